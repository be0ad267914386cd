/// Firms choose prices at once, each with the weights O on every product's profit.
module internal Blp.Core.Bertrand

/// From logit's closed forms, the change in the conditions a_j q_j + Σ_k O_jk m_k ∂q_k/∂p_j at fixed margins m. Bertrand's
/// have every a_j at one, and no `parts`.
let differentiate
    (demand: PricedDemand)
    (forms: MarginDerivatives)
    (owners: Owners, parts: float[] option, margins: float[])
    (along: Along)
    (into: RowMatrix)
    : unit =
    let market, linear = demand.Point.Market, demand.Terms.Linear

    let part (j: int) =
        if parts.IsSome then parts.Value[j] else 1.0

    if demand.OfSpending then
        // In shares of spending and markups m, the conditions are the usual ones with s (a − m) / p in the place of s.
        let markups = Array.map2 (/) margins market.Prices
        forms.Prepare(owners, markups)

        markups
        |> Array.iteri (fun j markup -> forms.AddShare(j, (part j - markup) / market.Prices[j] - 1.0))
    else
        forms.Prepare(owners, margins)
        parts |> Option.iter (Array.iteri (fun j own -> forms.AddShare(j, own - 1.0)))

    match along with
    | Along.Parameters moves ->
        into.Shape(moves.Rows + linear.Length, market.Count)
        forms.OfTastes(moves, demand.TermDerivatives, into)

        for i in 0 .. linear.Length - 1 do
            for j in 0 .. market.Count - 1 do
                into[moves.Rows + i, j] <-
                    linear[i].DerivativeAt(market.First + j, market.Prices[j]) * forms.OfPriceCoefficient j
    | Along.MeanUtilities -> forms.OfMeanUtilities into
    | Along.Weights ->
        into.Shape(market.Agents.Count, market.Count)

        for j in 0 .. market.Count - 1 do
            for r in 0 .. market.Agents.Count - 1 do
                into[r, j] <- forms.AgentConditions[j, r]

let private over (demand: PricedDemand) : PriceSetting =
    let solver = MarginSolver demand
    let margins (owners: Owners) = solver.Solve(owners, demand.Units)

    /// What a change of owners adds to each condition.
    let gains (before: Owners) (margins: float[]) (after: Owners) =
        Vectors.plusScaled (demand.MarginEffects(after, margins)) -1.0 (demand.MarginEffects(before, margins))

    { Margins = margins
      Derivatives =
        fun owners found along into ->
            match demand.Forms with
            | Some forms ->
                differentiate demand forms.Derivatives.Value (owners, None, found) along into
                solver.SolveAgain(owners, into)
            | None -> demand.Differentiate((fun () -> margins owners), along, into)
      // Farrell and Shapiro (2010), and Werden (1996).
      Pressure =
        fun before margins after ->
            gains before margins after |> Array.mapi (fun j gain -> gain / -demand.PriceEffect(j, j))
      Savings = fun before margins after -> solver.Solve(after, gains before margins after)
      Equilibrium =
        fun checkMaximum game ->
            if demand.System.IsSmooth then
                SmoothPricing(demand, game).Solve checkMaximum
            else
                KinkedPricing(demand, solver, game).Solve checkMaximum
      PassThrough =
        fun game ->
            PriceSolver.passThrough demand game (SmoothPricing(demand, game).Conditions) (fun j k ->
                -game.Owners.Weight(j, k) * demand.PriceEffect(k, j)) }

let conduct: Conduct =
    { Name = "Bertrand pricing"
      Traits = [ ConductTrait.Aggregative ]
      Over = over }
