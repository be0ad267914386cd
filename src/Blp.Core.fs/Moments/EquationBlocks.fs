/// The first two blocks: instruments are orthogonal to ξ in demand, and to ω in costs.
module internal Blp.Core.EquationBlocks

/// Adds Z' times a market's outcome, and then times each of its slopes.
let private adder (equation: Equation) (outcome: SolvedMarket -> Panel) (slopes: SolvedMarket -> Panel) () =
    let stacked, instruments = Panel(), Panel()

    fun (solved: SolvedMarket) (total: Panel) ->
        let derivatives = slopes solved
        stacked.Shape(1 + derivatives.Rows, solved.Market.Count)
        (outcome solved).Row(0).CopyTo(stacked.Row 0)

        for p in 0 .. derivatives.Rows - 1 do
            derivatives.Row(p).CopyTo(stacked.Row(1 + p))

        instruments.View(equation.Instruments, solved.Market.First, solved.Market.Count)
        Products.addProduct stacked instruments total

/// Z'(y − Xβ) / N. The outcome y depends on θ, and on the linear parameters in `priced`.
let private ofEquation (problem: Problem) (isSupply: bool) : Block =
    let equation, first, priced =
        if isSupply then
            problem.Supply.Value, problem.Demand.Terms.Length, Parameters.priceCoefficients problem
        else
            problem.Demand, 0, [||]

    let name, linear, rows =
        (if isSupply then "supply" else "demand"),
        problem.Equations |> Array.sumBy _.Terms.Length,
        float problem.AllRows

    let level (solution: Solution) (sums: Mat) =
        Vectors.scaled (1.0 / rows) (Mat.row 0 sums),
        Mat.init equation.Moments (linear + solution.Directions) (fun m k ->
            if k >= linear then
                sums.At(1 + k - linear, m) / rows
            else
                match System.Array.IndexOf(priced, k) with
                | -1 -> 0.0
                | i -> sums.At(1 + solution.Directions + i, m) / rows)

    let errors = if isSupply then Solution.costErrors else Solution.demandErrors

    { Name = name
      Labels = equation.InstrumentNames |> Array.map (fun instrument -> name + "[" + instrument + "]")
      Searched = priced
      Cross =
        Mat.init equation.Moments linear (fun m k ->
            if k >= first && k < first + equation.Terms.Length then
                equation.Cross.At(m, k - first)
            else
                0.0)
      Tally =
        Some
            { Shape = fun directions -> 1 + directions + priced.Length, equation.Moments
              NeedsSystem = fun _ -> false
              Adder =
                if isSupply then
                    adder equation _.Costs.Value.Outcome _.Costs.Value.Derivatives
                else
                    adder equation _.MeanUtilities _.Slopes }
      Level = level
      Spread = Spread.ByRow(fun solution -> { Instruments = equation.Instruments; Errors = errors solution })
      Exposures = Some(fun _ _ -> [ { ToCosts = isSupply; Weights = equation.Instruments; ByAgent = [||] } ])
      Standardised = true
      Basis = equation.Basis }

let demand (problem: Problem) : Block = ofEquation problem false

let supply (problem: Problem) : Block =
    if problem.Supply.IsNone then
        Refuse.setting
            "supply.costs"
            "The supply moments need a cost equation, and the model has none. Set supply.costs, or leave those moments out."

    ofEquation problem true
