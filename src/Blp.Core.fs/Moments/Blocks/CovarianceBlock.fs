/// Covariance restrictions (MacKay and Miller 2025): Z'(ξω − covariance) / N. Shocks that persist give way to their innovations.
module internal Blp.Core.CovarianceBlock

let private target (problem: Problem) =
    defaultArg problem.Spec.Supply.Covariance 0.0

let private rows (solution: Solution) : RowMoments =
    let own = solution.Problem.Covariance.Value

    let products =
        (Innovations.errors false solution, Innovations.errors true solution)
        ||> Array.map2 (fun xi omega -> xi * omega - target solution.Problem)

    { Instruments = own.Instruments; Errors = own.Filtered(0.0, products) }

/// For each moment, its weights on one side's errors: the instrument times the other side's.
let private weights (isSupply: bool) (solution: Solution) : float[][] =
    let other = Innovations.errors (not isSupply) solution

    Innovations.columns solution.Problem.Covariance.Value.Instruments
    |> Array.map (Array.map2 (*) other)

let private level (solution: Solution) : float[] * Mat =
    let problem, linear = solution.Problem, solution.Parameters.Linear

    let derivatives =
        Mat.zeros problem.Covariance.Value.Moments (linear + solution.Directions)

    let add (each: float[][]) (k: int) (sign: float) (column: float[]) =
        each
        |> Array.iteri (fun m weight -> derivatives[m, k] <- derivatives[m, k] + sign * Vectors.dot weight column)

    for isSupply in [ false; true ] do
        let own, onErrors = Innovations.equation problem isSupply, weights isSupply solution
        let onOutcome = onErrors |> Array.map (Innovations.onOutcome isSupply solution)
        let first = if isSupply then problem.Demand.Terms.Length else 0
        own.Regressors |> Array.iteri (fun k regressor -> add onOutcome (first + k) -1.0 regressor)

        for p in 0 .. solution.Directions - 1 do
            add
                onOutcome
                (linear + p)
                1.0
                ((if isSupply then Solution.costDerivative else Solution.derivative) p solution)

        if isSupply then
            Parameters.ofMargins problem
            |> Array.iteri (fun i k -> add onOutcome k 1.0 (Solution.costDerivative (solution.Directions + i) solution))

        for k in Option.toList (Innovations.place problem isSupply) do
            let sample = own.Sample.Value

            add
                onErrors
                k
                1.0
                (Subsample.apply
                    sample
                    (Subsample.filterDerivative sample.Shocks)
                    (Innovations.shocks isSupply solution))

    Variance.mean problem (rows solution), problem.Peers.Sum derivatives / float problem.AllRows

let create (problem: Problem) : Block =
    match problem.Covariance with
    | None ->
        Refuse.setting
            "supply.covariance_instruments"
            "The covariance moments need instruments, and the model has none. Set ⟦supply.covariance_instruments⟧, or leave those moments out."
    | Some own ->
        let exposure (solution: Solution) (isSupply: bool) =
            { ToCosts = isSupply
              Weights =
                weights isSupply solution
                |> Array.map (Innovations.onOutcome isSupply solution)
                |> Innovations.matrix problem.RowCount
              ByAgent = [||] }

        { Name = "covariance"
          Labels = own.InstrumentNames |> Array.map (fun name -> "covariance[" + name + "]")
          Searched = Array.init problem.LinearCount id
          Cross = Mat.zeros own.Moments problem.LinearCount
          BlockSum = None
          Level = fun solution _ -> level solution
          VarianceFrom = VarianceFrom.ByRow rows
          Exposures = Some(fun _ solution -> [ exposure solution false; exposure solution true ])
          Standardised = true
          Basis = own.Basis }

/// Price coefficients at the restriction's lower root, which is MacKay and Miller's. `solve` gives the model at some
/// price coefficients, with the other linear parameters at their best. As demand steepens without limit the covariance
/// grows without limit, so the lower root is the first that is met on the way from there towards zero.
let lowerRoot (problem: Problem) (free: int[]) (solve: float[] -> Solution option) : Solution option =
    let peers, prices = problem.Peers, problem.Price.Value.Values
    let terms = free |> Array.map (fun k -> problem.Demand.Terms[k].Values)

    let against (column: float[]) =
        terms |> Array.map (fun term -> peers.Dot(term, column))

    // The mix of the price terms that is most like price, scaled to an elasticity of about one.
    let unit =
        Orthogonal.solve (Orthogonal.factor Collinear.Computed (Array.map against terms)) (against prices)
        |> Vectors.scaled (-1.0 / peers.Mean(Array.map abs prices))

    let at (power: float) =
        solve (Vectors.scaled (2.0 ** power) unit)
        |> Option.map (fun solution -> power, peers.Mean (rows solution).Errors, solution)

    let met = ResizeArray<float * float * Solution>()

    let hasCrossed () =
        met.Count > 0 && (let _, gap, _ = met[met.Count - 1] in gap <= 0.0)

    for power in 10.0 .. -0.5 .. -5.0 do
        if not (hasCrossed ()) then
            at power |> Option.iter met.Add

    if met.Count > 1 && hasCrossed () then
        let halve (steep, flat) _ =
            match at (0.5 * (steep + flat)) with
            | Some(power, gap, _ as point) ->
                met.Add point
                if gap > 0.0 then power, flat else steep, power
            | None -> steep, flat

        let (steep, _, _), (flat, _, _) = met[met.Count - 2], met[met.Count - 1]
        List.fold halve (steep, flat) [ 1..8 ] |> ignore

    if met.Count = 0 then
        None
    else
        let _, _, best = met |> Seq.minBy (fun (_, gap, _) -> abs gap)
        Some best
