namespace Blp.Core

/// Every parameter of a moment-based model, in the order β, γ, φ, κ, θ.
[<NoComparison; NoEquality>]
type internal Parameters =
    {
        Names: string[]
        Lower: float[]
        Upper: float[]
        /// Where θ starts.
        Linear: int
        /// Those that the optimiser moves: θ, and any linear parameter that cannot be concentrated out.
        Searched: int[]
        Concentrated: int[]
    }

    member this.Count: int = this.Names.Length
    member this.IsFixed(k: int) : bool = this.Lower[k] = this.Upper[k]

    /// Those that are estimated.
    member this.Free: int[] = Indices.where this.Count (this.IsFixed >> not)

    member this.Theta(values: float[]) : float[] = values[this.Linear ..]

    member this.Clamp(values: float[]) : float[] =
        values |> Array.mapi (fun k value -> max this.Lower[k] (min this.Upper[k] value))

module internal Parameters =
    /// The linear terms that markups depend on, which a supply side keeps from being concentrated out.
    let priceCoefficients (problem: Problem) : int[] =
        match problem.Supply, problem.Price with
        | Some _, Some price ->
            Indices.where problem.Demand.Terms.Length (fun k -> problem.Demand.Terms[k].Uses price.Name)
        | _ -> [||]

    /// Those and κ: the parameters before θ that implied costs depend on.
    let ofMargins (problem: Problem) : int[] =
        Array.append (priceCoefficients problem) (Option.toArray problem.WeightPlace)

    let ofProblem (problem: Problem) : Parameters =
        let named (symbol: string) (equation: Equation) =
            equation.Terms |> Array.map (fun term -> symbol + "[" + term.Name + "]")

        let linear =
            [| yield! named "beta" problem.Demand
               for supply in Option.toList problem.Supply do
                   yield! named "gamma" supply
               if problem.Demand.Persists then
                   "phi"
               if problem.Supply |> Option.exists _.Persists then
                   "phi[supply]"
               if problem.WeightPlace.IsSome then
                   "kappa" |]

        let tastes = problem.Tastes
        let names = Array.append linear tastes.Names
        let lower = Array.create names.Length -infinity
        let upper = Array.create names.Length infinity

        // With random tastes or markups, the shares are undefined at ρ = 1. The plain model is linear, and needs no bounds.
        if
            tastes.Nested
            && (tastes.Loadings.Length > 0 || problem.Supply.IsSome || not problem.Surveys.IsEmpty)
        then
            for k in linear.Length + tastes.FirstRho .. names.Length - 1 do
                lower[k] <- 0.0
                upper[k] <- 0.99

        let isRho (name: string) =
            name = "rho" || name.StartsWith("rho[", System.StringComparison.Ordinal)

        let bounded = Array.create names.Length false

        for key, low, high in problem.Spec.Demand.Bounds do
            let wanted = key.Replace(" ", "")

            let matches (name: string) =
                name.Replace(" ", "") = wanted || name.StartsWith(wanted + "[", System.StringComparison.Ordinal)

            if not (Array.exists matches names) then
                Refuse.setting
                    "demand.bounds"
                    $"⟦demand.bounds⟧ names {Text.quote key}, which is not a parameter of the model.{Text.suggest key names}"

            if low > high || System.Double.IsNaN low || System.Double.IsNaN high then
                Refuse.setting
                    "demand.bounds"
                    $"The bounds of {Text.quote key} are {Text.number low} and {Text.number high}. Give the lower one first."

            if isRho wanted && high >= 1.0 && tastes.Loadings.Length > 0 then
                Refuse.setting
                    "demand.bounds"
                    "The upper bound of rho must be below 1, where the shares of a nested model are undefined."

            for k in 0 .. names.Length - 1 do
                if matches names[k] then
                    bounded[k] <- true
                    lower[k] <- low
                    upper[k] <- high

        for name, value in problem.Spec.Demand.Fixed do
            match Text.findName name names with
            | None ->
                Refuse.setting
                    "demand.fixed"
                    $"⟦demand.fixed⟧ names {Text.quote name}, which is not a parameter of the model.{Text.suggest name names}"
            | Some k when not (System.Double.IsFinite value) || isRho names[k] && not (value >= 0.0 && value < 1.0) ->
                Refuse.setting
                    "demand.fixed"
                    $"⟦demand.fixed⟧ holds {names[k]} at {Text.number value}. Give a finite number, and for rho one that is at least 0 and below 1."
            | Some k when bounded[k] && (value < lower[k] || value > upper[k]) ->
                Refuse.setting
                    "demand.fixed"
                    $"⟦demand.fixed⟧ holds {names[k]} at {Text.number value}, outside its bounds [{Text.number lower[k]}, {Text.number upper[k]}]. Change the value, or ⟦demand.bounds⟧."
            | Some k ->
                bounded[k] <- false
                lower[k] <- value
                upper[k] <- value

        let searched, concentrated =
            Array.init names.Length id
            |> Array.partition (fun k -> k >= problem.TermCount || lower[k] > -infinity || upper[k] < infinity)

        { Names = names
          Lower = lower
          Upper = upper
          Linear = linear.Length
          Searched = searched
          Concentrated = concentrated }

    /// The parameters with these among the searched ones too.
    let searching (more: int seq) (parameters: Parameters) : Parameters =
        let wanted = Set.ofSeq (Seq.append parameters.Searched more)

        let searched, concentrated =
            Array.init parameters.Count id |> Array.partition wanted.Contains

        { parameters with Searched = searched; Concentrated = concentrated }

    let isStandardDeviation (problem: Problem) (parameters: Parameters) (k: int) : bool =
        let p = k - parameters.Linear

        p >= 0
        && p < problem.Tastes.Loadings.Length
        && (let term = problem.Random[problem.Tastes.Loadings[p].Term].Name in
            parameters.Names[k] = Tastes.sigmaName term term)

    /// The most that a unit of this σ moves any utility, for a unit draw.
    let reach (problem: Problem) (parameters: Parameters) (k: int) : float =
        problem.Peers.MaxAbs problem.Random[problem.Tastes.Loadings[k - parameters.Linear].Term].Values

    /// A σ that moves no utility by a ten-thousandth. The moments are flat in it there, but for the draws' noise.
    let vanishes (problem: Problem) (parameters: Parameters) (values: float[]) (k: int) : bool =
        isStandardDeviation problem parameters k && abs values[k] * reach problem parameters k < 1e-4

    /// Refuses a model with fewer moments than parameters. `fixedTastes` are not estimated, and need none.
    let requireEnoughMoments (problem: Problem) (parameters: Parameters) (moments: int) (fixedTastes: bool) : unit =
        let demand = problem.Demand

        let estimated =
            parameters.Free |> Array.filter (fun k -> k < parameters.Linear || not fixedTastes)

        let needed = estimated.Length
        let linear = (estimated |> Array.filter (fun k -> k < demand.Terms.Length)).Length

        if parameters.Count = 0 then
            Refuse.setting "demand.linear" "The model has no parameters. Add a term to ⟦demand.linear⟧."

        // Moments beyond the two equations' own may stand in for instruments.
        let further = max 0 (moments - (problem.Equations |> Array.sumBy _.Moments))

        for supply in Option.toList problem.Supply do
            // After γ comes demand's φ, which has demand's instruments, and then supply's.
            let isOfCosts (k: int) =
                k >= demand.Terms.Length
                && k < problem.LinearCount
                && not (demand.Persists && k = problem.TermCount)

            let costs = Array.filter isOfCosts estimated

            if supply.Moments + further < costs.Length then
                let wanting =
                    [ for k in costs do
                          if k >= problem.TermCount || supply.Endogenous[k - demand.Terms.Length] then
                              parameters.Names[k] ]

                Refuse.unidentified
                    wanting
                    $"Margins, persistent cost shocks and cost terms that involve sales are endogenous, so each of {Text.list wanting} needs an excluded instrument. Add at least {costs.Length - supply.Moments - further} more in ⟦supply.instruments⟧: something that moves demand and not cost, such as rivals' characteristics."

        if moments < needed || demand.Moments + further < linear then
            let wanting =
                [ for k in estimated do
                      if k >= problem.TermCount || k < demand.Terms.Length && demand.Endogenous[k] then
                          parameters.Names[k] ]

            let short = max (needed - moments) (linear - demand.Moments - further)

            let message =
                $"""The model has {Text.count needed "parameter"} but only {Text.count moments "moment"}. Each of {Text.list wanting} needs an excluded instrument, and there {(if demand.Excluded.Length = 1 then "is" else "are")} {demand.Excluded.Length}. Add at least {short} more in ⟦demand.instruments⟧ or ⟦demand.built_instruments⟧, or remove parameters, or hold some in ⟦demand.fixed⟧."""

            let advice =
                if wanting |> List.exists (fun name -> Array.contains name problem.Tastes.RhoNames) then
                    Option.toList (Nesting.advice problem.Spec problem.Markets demand)
                else
                    []

            Refuse.unidentified wanting (String.concat " " (message :: advice @ List.map Notes.marked demand.Warnings))

        if problem.AllRows <= needed then
            Refuse.unidentified
                []
                $"""The model has {Text.count needed "parameter"} but the data only {Text.count problem.AllRows "row"}. Add markets, or remove terms."""

    /// With a symmetric rule, turning a column of Σ over changes nothing. These signs make its diagonal positive.
    let signs (problem: Problem) (parameters: Parameters) (values: float[]) : float[] =
        let signs, tastes = Array.create values.Length 1.0, problem.Tastes

        let mayTurn (k: int) =
            parameters.Lower[k] <= -values[k] && -values[k] <= parameters.Upper[k]

        if problem.Population.Symmetric then
            for node in 0 .. tastes.Nodes - 1 do
                let column =
                    Indices.where tastes.Loadings.Length (fun p -> tastes.Loadings[p].Source = node)
                    |> Array.map ((+) parameters.Linear)

                if values[column[0]] < 0.0 && Array.forall mayTurn column then
                    for k in column do
                        signs[k] <- -1.0

        signs

    /// Demand at these values of all the parameters.
    let demandAt
        (problem: Problem)
        (parameters: Parameters)
        (values: float[])
        (meanUtilities: float[] option)
        : FittedDemand =
        let split = problem.Demand.Terms.Length

        { Problem = problem
          Beta = Array.take split values
          Gamma = Array.sub values split (parameters.Linear - split)
          Theta = parameters.Theta values
          MeanUtilities = meanUtilities
          Variation = None }
