/// The first two blocks: instruments are orthogonal to ξ in demand, and to ω in costs.
module internal Blp.Core.EquationBlocks

/// Adds Z' times a market's outcome, and then times each of its derivatives.
let private adder (equation: Equation) (outcome: SolvedMarket -> RowMatrix) (jacobian: SolvedMarket -> RowMatrix) () =
    let stacked, instruments = RowMatrix(), RowMatrix()

    fun (solved: SolvedMarket) (total: RowMatrix) ->
        let derivatives = jacobian solved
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
            problem.Supply.Value, problem.Demand.Terms.Length, Parameters.ofMargins problem
        else
            problem.Demand, 0, [||]

    let name, linear, rows =
        (if isSupply then "supply" else "demand"), problem.LinearCount, float problem.AllRows

    let level (solution: Solution) (sums: Mat) =
        Vectors.scaled (1.0 / rows) (Mat.row 0 sums),
        Mat.init equation.Moments (linear + solution.Directions) (fun m k ->
            if k >= linear then
                sums.At(1 + k - linear, m) / rows
            else
                match System.Array.IndexOf(priced, k) with
                | -1 -> 0.0
                | i -> sums.At(1 + solution.Directions + i, m) / rows)

    let errors = Innovations.errors isSupply

    { Name = name
      Labels = equation.InstrumentNames |> Array.map (fun instrument -> name + "[" + instrument + "]")
      Searched = priced
      Cross =
        Mat.init equation.Moments linear (fun m k ->
            if k >= first && k < first + equation.Terms.Length then
                equation.Cross.At(m, k - first)
            else
                0.0)
      BlockSum =
        Some
            { Shape = fun directions -> 1 + directions + priced.Length, equation.Moments
              NeedsSystem = fun _ -> false
              Adder =
                fun () ->
                    { Market =
                        if isSupply then
                            adder equation _.Costs.Value.Outcome _.Costs.Value.Derivatives ()
                        else
                            adder equation _.MeanUtilities _.Derivatives ()
                      Batch = fun _ _ _ -> false } }
      Level = level
      VarianceFrom =
        VarianceFrom.ByRow(fun solution -> { Instruments = equation.Instruments; Errors = errors solution })
      Exposures = Some(fun _ _ -> [ { ToCosts = isSupply; Weights = equation.Instruments; ByAgent = [||] } ])
      Standardised = true
      Basis = equation.Basis }

/// Z'(ξ − φ lag ξ) / N, or its difference. That is the moments at φ = 0 plus φ times their derivative, and both are linear.
let private ofPersistent (problem: Problem) (isSupply: bool) : Block =
    let own, k =
        Innovations.equation problem isSupply, (Innovations.place problem isSupply).Value

    let shocks, count, linear =
        own.Sample.Value.Shocks, own.Moments, problem.LinearCount

    let wide =
        { Innovations.shifted [| Subsample.filter shocks 0.0; Subsample.filterDerivative shocks |] own with
            Sample = own.Sample }

    let both =
        ofEquation (if isSupply then { problem with Supply = Some wide } else { problem with Demand = wide }) isSupply

    let level (solution: Solution) (sums: Mat) =
        let (levels, jacobian), phi = both.Level solution sums, solution.Values[k]

        let moments =
            Vectors.plusScaled levels -1.0 (Mat.apply both.Cross (Array.take linear solution.Values))

        let derivative (m: int) (j: int) =
            jacobian.At(m, j) - (if j < linear then both.Cross.At(m, j) else 0.0)

        Vectors.init count (fun m -> moments[m] + phi * moments[count + m]),
        Mat.init count jacobian.ColumnCount (fun m j ->
            if j = k then moments[count + m] else derivative m j + phi * derivative (count + m) j)

    let exposures _ (solution: Solution) =
        [ { ToCosts = isSupply
            Weights = (Innovations.shifted [| Subsample.filter shocks solution.Values[k] |] own).Instruments
            ByAgent = [||] } ]

    let first = if isSupply then problem.Demand.Terms.Length else 0

    { both with
        Searched = Array.concat [ both.Searched; Array.init own.Terms.Length ((+) first); [| k |] ]
        Cross = Mat.zeros count linear
        Level = level
        VarianceFrom =
            VarianceFrom.ByRow(fun solution ->
                { Instruments = own.Instruments; Errors = Innovations.errors isSupply solution })
        // The residuals hold a part of any error that is independent across markets, which lags spread over two of them.
        Exposures =
            if problem.Consumers.IsNone && (problem.Population.Shared || problem.Population.Sampling.IsExact) then
                Some exposures
            else
                None }

let private ofSide (problem: Problem) (isSupply: bool) : Block =
    (if (Innovations.equation problem isSupply).Persists then ofPersistent else ofEquation) problem isSupply

let demand (problem: Problem) : Block = ofSide problem false

let supply (problem: Problem) : Block =
    if problem.Supply.IsNone then
        Refuse.setting
            "supply.costs"
            "The supply moments need a cost equation, and the model has none. Set ⟦supply.costs⟧, or leave those moments out."

    ofSide problem true
