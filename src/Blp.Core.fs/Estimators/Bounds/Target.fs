namespace Blp.Core

open System

/// A quantity to profile: a function of all the parameters, which for given θ is affine in β.
[<NoComparison; NoEquality>]
type internal Target =
    {
        Name: string
        /// Its place, if it is itself a parameter.
        Parameter: int option
        /// Its value at β = 0 and the θ of the linearisation, and its derivatives in β and θ at the given β.
        Linearise: Linearised -> float[] -> float * float[]
    }

module internal Target =
    let private key = "estimator.profile"

    let parameter (parameters: Parameters) (k: int) : Target =
        { Name = parameters.Names[k]
          Parameter = Some k
          Linearise =
            fun at _ ->
                (if k < parameters.Linear then 0.0 else at.Theta[k - parameters.Linear]),
                Vectors.init parameters.Count (fun i -> if i = k then 1.0 else 0.0) }

    /// A linear function of all the parameters, such as the tangent of an answer.
    let linear (parameters: Parameters) (slopes: float[]) : Target =
        { Name = "the answer"
          Parameter = None
          Linearise = fun at _ -> Vectors.dot (parameters.Theta slopes) at.Theta, slopes }

    /// The mean over rows of the own-price elasticity; or for a brand, the mean over markets of the elasticity of its
    /// total sales when all its prices rise together. Both are taken at the Laplace shares.
    let private elasticity (runtime: Runtime) (problem: Problem) (name: string) (brand: (int -> bool) option) : Target =
        let terms =
            PriceTerms.ofProblem problem
            |> Option.filter (fun terms -> terms.Linear.Length > 0)
            |> Option.defaultWith (fun () ->
                Refuse.setting key $"⟦{key}⟧ asks for an elasticity, which needs price in ⟦demand.linear⟧.")

        let value (beta: float[]) (theta: float[]) (meanUtilities: float[]) =
            MarketLoop(
                runtime,
                problem.MarketCount,
                fun () -> Systems.create problem, RowMatrix(), RowMatrix(), RowMatrix()
            )
                .Map(fun (system, delta, linear, random) t ->
                    let market = problem.Markets[t]
                    delta.Fill(1, market.Count, meanUtilities, market.First)
                    system.Load(market, theta)
                    system.Evaluate delta
                    terms.Derivatives(market, beta, linear, random)
                    system.SetPriceDerivatives(linear, random)

                    let over (products: int[]) =
                        (products
                         |> Array.sumBy (fun j ->
                             products |> Array.sumBy (fun k -> system.PriceEffect(j, k) * market.Prices[k])))
                        / Vectors.sum (Vectors.take products market.Shares)

                    match brand with
                    | None -> Vectors.init market.Count (fun j -> over [| j |])
                    | Some holds ->
                        [| Array.init market.Count id |> Array.filter (fun j -> holds (market.First + j)) |]
                        |> Array.filter (Array.isEmpty >> not)
                        |> Array.map over)
            |> Array.concat
            |> Vectors.mean

        let linearise (at: Linearised) (beta: float[]) =
            let zeros, scales =
                Array.zeroCreate<float> beta.Length, Starts.naturalScales problem

            let constant, current =
                value zeros at.Theta at.MeanUtilities, lazy (value beta at.Theta at.MeanUtilities)

            let inBeta (k: int) =
                if terms.Linear |> Array.exists (fun term -> term.Index = k) then
                    value (Array.updateAt k 1.0 zeros) at.Theta at.MeanUtilities - constant
                else
                    0.0

            let inTheta (p: int) =
                let step = 1e-6 * scales[p]

                (value
                    beta
                    (Array.updateAt p (at.Theta[p] + step) at.Theta)
                    (Vectors.plusScaled at.MeanUtilities step at.Derivatives[p])
                 - current.Value)
                / step

            constant, Array.append (Vectors.init beta.Length inBeta) (Vectors.init at.Theta.Length inTheta)

        // With no tastes it is the same everywhere.
        let once = ref None

        { Name = name
          Parameter = None
          Linearise =
            fun at beta ->
                if at.Theta.Length > 0 || once.Value.IsNone then
                    once.Value <- Some(linearise at beta)

                once.Value.Value }

    let private ofName (runtime: Runtime) (problem: Problem) (parameters: Parameters) (name: string) : Target list =
        match Text.findName name parameters.Names with
        | Some k -> [ parameter parameters k ]
        | None when name = "elasticity" -> [ elasticity runtime problem name None ]
        | None when name.StartsWith("elasticity[", StringComparison.Ordinal) && name.EndsWith ']' ->
            let parts =
                name["elasticity[".Length .. name.Length - 2].Split('=', 2, StringSplitOptions.TrimEntries)

            let brands = (Table.require key parts[0] problem.Table).Categories

            [ for level in
                  (if parts.Length = 2 then
                       [| Ids.resolve key (Table.require key parts[0] problem.Table) parts[1] |]
                   else
                       brands.Levels) do
                  match Array.IndexOf(brands.Levels, level) with
                  | -1 ->
                      Refuse.setting
                          key
                          $"No product has {Text.quote level} in column {Text.quote parts[0]} (⟦{key}⟧).{Text.suggest level brands.Levels}"
                  | code ->
                      elasticity
                          runtime
                          problem
                          $"elasticity[{parts[0]}={level}]"
                          (Some(fun row -> brands.Codes[row] = code)) ]
        | None ->
            Refuse.setting
                key
                $"""⟦{key}⟧ names {Text.quote name}, which is neither a parameter nor an elasticity.{Text.suggest name (Array.append parameters.Names [| "elasticity" |])}"""

    /// The named targets. By default: the terms that are endogenous or involve price, and the tastes, or else the first few terms that are not dummies.
    let select
        (runtime: Runtime)
        (problem: Problem)
        (parameters: Parameters)
        (names: string list option)
        : Target list =
        let indices = List.init parameters.Count id

        let isPlain (k: int) =
            problem.Demand.Terms[k].Name <> "1" && problem.Demand.Terms[k].Name = problem.Demand.Terms[k].Source

        let isPrice (k: int) =
            problem.Price
            |> Option.exists (fun price -> Expression.uses price.Name problem.Demand.Terms[k].Value)

        match names with
        | Some names -> names |> List.collect (ofName runtime problem parameters) |> List.distinctBy _.Name
        | None ->
            match
                indices
                |> List.filter (fun k -> k >= parameters.Linear || problem.Demand.Endogenous[k] || isPrice k)
            with
            | [] -> indices |> List.filter isPlain |> List.truncate 5
            | chosen -> chosen
            |> List.map (parameter parameters)
