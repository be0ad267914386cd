namespace Blp.Core

open System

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

/// Solves the markets, and adds up their moments. Only Z'δ and Z'∂δ/∂θ leave a market, and their like for costs.
/// If `relaxed`, δ is a variable of the search and is never solved for: the share constraints are only linearised,
/// and the moments are those that the step towards them would give, to first order.
[<Sealed>]
type internal MarketSolver(runtime: Runtime, problem: Problem, parameters: Parameters, relaxed: bool) =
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
    let mutable failure = Int32.MaxValue
    let mutable costsFailed = false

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

    member _.Kept: Solution = kept
    member _.Trial: Solution = trial

    /// The first market in which the last `Solve` failed, and whether it was in its costs.
    member _.Failure: (int * bool) option =
        if failure = Int32.MaxValue then None else Some(failure, costsFailed)

    /// Z' times the outcome, and then times its derivatives, with a row for each. It fills the trial solution.
    /// A relaxed solution first takes the fraction `normal` of the kept step towards the constraints.
    member _.Solve(values: float[], normal: float) : Mat =
        let theta = parameters.Theta values

        let move =
            if kept.Values.Length = 0 then
                theta
            else
                Array.append (Vectors.plusScaled theta -1.0 (parameters.Theta kept.Values)) [| normal |]

        failure <- Int32.MaxValue
        trial.Values <- values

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
                equations |> Array.sumBy _.Moments,
                fun space index total ->
                    for t in index * run .. min markets.Length (index * run + run) - 1 do
                        if t < failure then
                            addMarket space t total
            )

        sums

    /// Makes the solution last evaluated the kept one.
    member _.Keep() : unit =
        let earlier = kept
        kept <- trial
        trial <- earlier

    /// Starts the next inversions cold, as for a distant point.
    member _.Forget() : unit = kept.Values <- [||]
