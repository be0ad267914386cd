namespace Blp.Core

open System

/// The model solved at one trial value of the parameters.
[<Sealed>]
type internal Solution(problem: Problem) =
    /// All the parameters. Only the searched ones have meaning here.
    member val Values: float[] = [||] with get, set

    /// δ in every row.
    member val MeanUtilities: float[] = Array.zeroCreate problem.RowCount

    /// ∂δ/∂θ, market by market with a row for each parameter. It predicts where the next inversion should start.
    member val Slopes: float[] = Array.zeroCreate (Checked.(*) problem.RowCount problem.Tastes.Count)

    /// Z'δ / N: the moments before the linear terms are taken off.
    member val Level: float[] = [||] with get, set

    /// The derivatives of the moments g with respect to every parameter: G.
    member val Jacobian: Mat = Mat.zeros 0 0 with get, set

[<Sealed>]
type private MomentWorkspace(problem: Problem) =
    member val System: DemandSystem = Systems.create problem
    member val Delta = Panel()
    member val Slopes = Panel()
    member val Stacked = Panel()
    member val Instruments = Panel()

/// Evaluates g = Z'ξ / N and its derivatives. Only Z'δ and Z'∂δ/∂θ leave a market.
[<Sealed>]
type internal Moments(runtime: Runtime, problem: Problem, parameters: Parameters) =
    let markets, tastes, demand = problem.Markets, problem.Tastes.Count, problem.Demand
    let loop = MarketLoop(runtime, markets.Length, fun () -> MomentWorkspace problem)
    let mutable kept = Solution problem
    let mutable trial = Solution problem
    let mutable evaluations = 0
    let mutable failure = Int32.MaxValue

    /// Inverts one market, starting from the kept solution moved along its slopes.
    let solveMarket (space: MomentWorkspace) (market: Market) (theta: float[]) (move: float[]) : bool =
        let count, delta, warm = market.Count, space.Delta, kept.Values.Length > 0
        space.System.Load(market, theta)

        if warm then
            delta.Fill(1, count, kept.MeanUtilities, market.First)
            space.Slopes.Fill(tastes, count, kept.Slopes, market.First * tastes)

            for p in 0 .. tastes - 1 do
                Elementwise.addRow move[p] space.Slopes p delta 0

        let solved =
            space.System.Invert(delta, warm) && space.System.MeanUtilityDerivatives space.Slopes

        if solved then
            delta.Row(0).CopyTo(trial.MeanUtilities.AsSpan market.First)

            for p in 0 .. tastes - 1 do
                space.Slopes.Row(p).CopyTo(trial.Slopes.AsSpan(market.First * tastes + p * count))

        solved

    let addMarket (space: MomentWorkspace) (market: Market) (total: Panel) =
        let stacked = space.Stacked
        stacked.Shape(1 + tastes, market.Count)
        space.Delta.Row(0).CopyTo(stacked.Row 0)

        for p in 0 .. tastes - 1 do
            space.Slopes.Row(p).CopyTo(stacked.Row(1 + p))

        space.Instruments.View(demand.Instruments, market.First, market.Count)
        Products.addProduct stacked space.Instruments total

    /// Z'X / N, block by block.
    member val Cross: Mat = demand.Cross

    /// The solution that inversions start from.
    member _.Kept: Solution = kept

    member _.Evaluations: int = evaluations

    /// A market in which the last evaluation failed.
    member _.FailedMarket: Market =
        markets[if failure < markets.Length then failure else 0]

    /// None if any market cannot be solved. The result is overwritten by the next evaluation, unless it is kept.
    member this.Evaluate(values: float[]) : Solution option =
        let theta = parameters.Theta values

        let move =
            if kept.Values.Length = 0 then
                theta
            else
                Vectors.plusScaled theta -1.0 (parameters.Theta kept.Values)

        evaluations <- evaluations + 1
        failure <- Int32.MaxValue

        let sums =
            loop.Sum(
                1 + tastes,
                demand.Moments,
                fun space t total ->
                    // Markets after a failed one are skipped, so the first failure is the one that is named.
                    if t < failure then
                        if solveMarket space markets[t] theta move then
                            addMarket space markets[t] total
                        else
                            lock loop (fun () -> failure <- min failure t)
            )

        let rows, cross = float problem.RowCount, this.Cross
        trial.Values <- values
        trial.Level <- Vectors.scaled (1.0 / rows) (Mat.row 0 sums)

        trial.Jacobian <-
            Mat.init cross.RowCount parameters.Count (fun m k ->
                if k < parameters.Linear then
                    -cross.At(m, k)
                else
                    sums.At(1 + k - parameters.Linear, m) / rows)

        if failure = Int32.MaxValue && Vectors.allFinite (sums.ToColumnMajorArray()) then
            Some trial
        else
            None

    /// Makes the solution last evaluated the kept one.
    member _.Keep() : unit =
        let earlier = kept
        kept <- trial
        trial <- earlier

    /// Starts the next inversions cold, as for a distant point.
    member _.Forget() : unit = kept.Values <- [||]

    /// g at the given parameters, whose searched part must be the solution's.
    member this.At(solution: Solution, values: float[]) : float[] =
        Vectors.plusScaled solution.Level -1.0 (Mat.apply this.Cross (Array.take parameters.Linear values))

    /// ξ, and ω if there is a supply side.
    member _.Errors(solution: Solution, values: float[]) : float[][] =
        [| demand.Errors(solution.MeanUtilities, Array.take demand.Terms.Length values) |]
