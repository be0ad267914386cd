namespace Blp.Core

open System

/// The model solved at one trial value of the parameters.
[<Sealed>]
type internal Solution(problem: Problem, directions: int) =
    /// All the parameters. Only the searched ones have meaning here.
    member val Values: float[] = [||] with get, set

    /// δ in every row.
    member val MeanUtilities: float[] = Array.zeroCreate problem.RowCount

    /// ∂δ/∂θ, market by market with a row for each parameter. It predicts where the next inversion should start.
    /// A relaxed solution has one more row: the step towards the share constraints.
    member val Slopes: float[] = Array.zeroCreate (Checked.(*) problem.RowCount directions)

    /// Cost or its logarithm in every row, if there is a supply side.
    member val Costs: float[] = Array.zeroCreate (if problem.Supply.IsSome then problem.RowCount else 0)

    /// Z'δ / N, stacked over Z'c / N: the moments before the linear terms are taken off.
    member val Level: float[] = [||] with get, set

    /// The root mean square gap in log shares. Zero unless the solution is relaxed.
    member val Violation: float = 0.0 with get, set

    /// The derivatives of the moments g with respect to every parameter: G.
    member val Jacobian: Mat = Mat.zeros 0 0 with get, set

[<Sealed>]
type private MomentWorkspace(system: DemandSystem, costs: DemandSystem -> CostSide option, batch: BatchedLogit option) =
    member _.System: DemandSystem = system
    member _.Batch: BatchedLogit option = batch
    member val Costs: CostSide option = costs system
    member val Delta = Panel()
    member val Slopes = Panel()
    member val Normal = Panel()
    member val Stacked = Panel()
    member val Instruments = Panel()
    member val Part = Panel()

/// Evaluates g = Z'ξ / N and its derivatives. Only Z'δ and Z'∂δ/∂θ leave a market, and their like for costs.
/// If `relaxed`, δ is a variable of the search and is never solved for: the share constraints are only linearised,
/// and the moments are those that the step towards them would give, to first order.
[<Sealed>]
type internal Moments(runtime: Runtime, problem: Problem, parameters: Parameters, relaxed: bool) =
    let markets, tastes, demand, equations =
        problem.Markets, problem.Tastes.Count, problem.Demand, problem.Equations

    let directions = if relaxed then tastes + 1 else tastes
    let costs = CostSide.factory problem

    let batched = not relaxed && problem.Supply.IsNone && BatchedLogit.Suits problem

    // Markets go to threads in runs of the widest batch, whatever the machine's width.
    let run = if batched then 8 else 1

    let loop =
        MarketLoop(
            runtime,
            (markets.Length + run - 1) / run,
            fun () ->
                MomentWorkspace(
                    Systems.create problem,
                    costs,
                    (if batched then Some(BatchedLogit problem.Tastes) else None)
                )
        )

    let owners =
        if problem.Supply.IsSome then Array.map (CostSide.owners problem) markets else [||]

    let priced = Parameters.priceCoefficients problem
    let mutable kept = Solution(problem, directions)
    let mutable trial = Solution(problem, directions)
    let mutable evaluations = 0
    let mutable failures = 0
    let mutable failure = Int32.MaxValue
    let mutable costsFailed = false

    let cross =
        match problem.Supply with
        | Some supply ->
            Mat.init (demand.Moments + supply.Moments) parameters.Linear (fun m k ->
                let row, column = m - demand.Moments, k - demand.Terms.Length

                if row < 0 && column < 0 then demand.Cross.At(m, k)
                elif row >= 0 && column >= 0 then supply.Cross.At(row, column)
                else 0.0)
        | None -> demand.Cross

    /// Puts the step towards the constraints under ∂δ/∂θ, and adds the squared gaps to the total's last row.
    let linearise (space: MomentWorkspace) (warm: bool) (total: Panel) : bool =
        let violation =
            (space.System :?> LogitFamily).Linearise(space.Delta, warm, space.Normal)

        let solved =
            Double.IsFinite violation && space.System.MeanUtilityDerivatives space.Part

        if solved then
            space.Slopes.Shape(directions, space.Delta.Columns)

            for p in 0..tastes do
                (if p < tastes then space.Part.Row p else space.Normal.Row 0).CopyTo(space.Slopes.Row p)

            total[total.Rows - 1, 0] <- total[total.Rows - 1, 0] + violation

        solved

    /// The kept δ, moved along its slopes.
    let predict (space: MomentWorkspace) (market: Market) (move: float[]) =
        space.Delta.Fill(1, market.Count, kept.MeanUtilities, market.First)
        let delta = space.Delta.Row 0
        let slopes = kept.Slopes.AsSpan(market.First * directions)

        for p in 0 .. directions - 1 do
            for j in 0 .. delta.Length - 1 do
                delta[j] <- delta[j] + move[p] * slopes[p * delta.Length + j]

    let solveDemand (space: MomentWorkspace) (market: Market) (theta: float[]) (move: float[]) (total: Panel) : bool =
        let warm = kept.Values.Length > 0
        space.System.Load(market, theta)

        if warm then
            predict space market move

        if relaxed then
            linearise space warm total
        else
            space.System.Invert(space.Delta, warm) && space.System.MeanUtilityDerivatives space.Slopes

    let solveBatch (space: MomentWorkspace) (batch: BatchedLogit) (first: int) (theta: float[]) (move: float[]) =
        let count, warm = min batch.Width (markets.Length - first), kept.Values.Length > 0
        batch.Load(markets, first, count, theta, warm)

        if warm then
            for lane in 0 .. batch.Width - 1 do
                predict space markets[first + min lane (count - 1)] move
                batch.Start(lane, space.Delta)

        batch.Solve()

    /// Adds Z' times an outcome and its derivatives to the equation's columns of the total.
    let add
        (space: MomentWorkspace)
        (market: Market)
        (equation: int)
        (outcome: Panel)
        (derivatives: Panel)
        (total: Panel)
        =
        let stacked, part = space.Stacked, space.Part
        stacked.Shape(1 + derivatives.Rows, market.Count)
        outcome.Row(0).CopyTo(stacked.Row 0)

        for p in 0 .. derivatives.Rows - 1 do
            derivatives.Row(p).CopyTo(stacked.Row(1 + p))

        space.Instruments.View(equations[equation].Instruments, market.First, market.Count)

        if equations.Length = 1 && not relaxed then
            Products.addProduct stacked space.Instruments total
        else
            Products.product stacked space.Instruments part

            for i in 0 .. part.Rows - 1 do
                for m in 0 .. part.Columns - 1 do
                    total[i, equation * demand.Moments + m] <- total[i, equation * demand.Moments + m] + part[i, m]

    let fail (t: int) (inCosts: bool) =
        lock loop (fun () ->
            if t < failure then
                failure <- t
                costsFailed <- inCosts)

    /// Z'X / N, block by block.
    member _.Cross: Mat = cross

    /// The solution that inversions start from.
    member _.Kept: Solution = kept

    /// The solution last evaluated, until it is kept.
    member _.Trial: Solution = trial

    member _.Evaluations: int = evaluations
    member _.Failures: int = failures

    /// Refuses, with the first market in which the last evaluation failed.
    member _.Explain(at: string) : 'T =
        let market = markets[if failure < markets.Length then failure else 0]

        if costsFailed then
            Refuse.unsolved
                $"The implied costs in market {Text.quote market.Id} cannot be used {at}: demand does not respond to price, or a cost whose logarithm is needed is not positive. Start from a more negative price coefficient, or set supply.min_cost."
        else
            Systems.inversionFailed market at

    /// None if any market cannot be solved. The result is overwritten by the next evaluation, unless it is kept.
    /// A relaxed evaluation first takes the fraction `normal` of the kept step towards the constraints.
    member _.Evaluate(values: float[], ?normal: float) : Solution option =
        let theta = parameters.Theta values

        let move =
            if kept.Values.Length = 0 then
                theta
            else
                Array.append (Vectors.plusScaled theta -1.0 (parameters.Theta kept.Values)) [| defaultArg normal 1.0 |]

        evaluations <- evaluations + 1
        failure <- Int32.MaxValue

        let addMarket (space: MomentWorkspace) (t: int) (total: Panel) =
            let market = markets[t]

            let fromBatch (batch: BatchedLogit) =
                if t % batch.Width = 0 then
                    solveBatch space batch t theta move

                batch.TryTake(t % batch.Width, market.Count, space.Delta, space.Slopes)

            if batched && fromBatch space.Batch.Value || solveDemand space market theta move total then
                space.Delta.Row(0).CopyTo(trial.MeanUtilities.AsSpan market.First)

                for p in 0 .. directions - 1 do
                    space.Slopes.Row(p).CopyTo(trial.Slopes.AsSpan(market.First * directions + p * market.Count))

                add space market 0 space.Delta space.Slopes total

                match space.Costs with
                | Some side when side.Solve(market, owners[t], values) && side.Differentiate(market, space.Slopes) ->
                    side.Outcome.Row(0).CopyTo(trial.Costs.AsSpan market.First)
                    add space market 1 side.Outcome side.Derivatives total
                | Some _ -> fail t true
                | None -> ()
            else
                fail t false

        // Markets after a failed one are skipped, so the first failure is the one that is named.
        let sums =
            loop.Sum(
                1 + directions + priced.Length + (if relaxed then 1 else 0),
                cross.RowCount,
                fun space index total ->
                    for t in index * run .. min markets.Length (index * run + run) - 1 do
                        if t < failure then
                            addMarket space t total
            )

        let rows = float problem.RowCount
        trial.Values <- values
        trial.Level <- Vectors.scaled (1.0 / rows) (Mat.row 0 sums)

        if relaxed then
            Vectors.addScaled (1.0 / rows) (Mat.row directions sums) trial.Level
            trial.Violation <- sqrt (sums.At(sums.RowCount - 1, 0) / rows)

        trial.Jacobian <-
            Mat.init cross.RowCount parameters.Count (fun m k ->
                if k >= parameters.Linear then
                    sums.At(1 + k - parameters.Linear, m) / rows
                else
                    match Array.IndexOf(priced, k) with
                    | -1 -> -cross.At(m, k)
                    | i -> sums.At(1 + directions + i, m) / rows - cross.At(m, k))

        if failure = Int32.MaxValue && Vectors.allFinite (sums.ToColumnMajorArray()) then
            Some trial
        else
            failures <- failures + 1
            None

    /// Makes the solution last evaluated the kept one.
    member _.Keep() : unit =
        let earlier = kept
        kept <- trial
        trial <- earlier

    /// Starts the next inversions cold, as for a distant point.
    member _.Forget() : unit = kept.Values <- [||]

    /// g at the given parameters, whose searched part must be the solution's.
    member _.At(solution: Solution, values: float[]) : float[] =
        Vectors.plusScaled solution.Level -1.0 (Mat.apply cross (Array.take parameters.Linear values))

    /// ξ, and ω if there is a supply side.
    member _.Errors(solution: Solution, values: float[]) : float[][] =
        let split = demand.Terms.Length

        [| demand.Errors(solution.MeanUtilities, Array.take split values)
           if problem.Supply.IsSome then
               problem.Supply.Value.Errors(solution.Costs, Array.sub values split (parameters.Linear - split)) |]

    /// ∂δ/∂θ_p in every row.
    member _.Slope(solution: Solution, p: int) : float[] =
        markets
        |> Array.collect (fun market ->
            Array.sub solution.Slopes (market.First * directions + p * market.Count) market.Count)
