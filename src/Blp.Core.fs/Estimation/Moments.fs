namespace Blp.Core

open System

/// Evaluates g = Z'ξ / N and its derivatives, in this process or across a cluster.
[<Sealed>]
type internal Moments(runtime: Runtime, problem: Problem, parameters: Parameters, relaxed: bool) =
    let markets, demand, priced =
        problem.Markets, problem.Demand, Parameters.priceCoefficients problem

    let directions = problem.Tastes.Count + (if relaxed then 1 else 0)

    let solver = MarketSolver(runtime, problem, parameters, relaxed)
    let mutable evaluations = 0
    let mutable failures = 0

    let cross =
        match problem.Supply with
        | Some supply ->
            Mat.init (demand.Moments + supply.Moments) parameters.Linear (fun m k ->
                let row, column = m - demand.Moments, k - demand.Terms.Length

                if row < 0 && column < 0 then demand.Cross.At(m, k)
                elif row >= 0 && column >= 0 then supply.Cross.At(row, column)
                else 0.0)
        | None -> demand.Cross

    /// Z'X / N, block by block.
    member _.Cross: Mat = cross

    /// The solution that inversions start from.
    member _.Kept: Solution = solver.Kept

    /// The solution last evaluated, until it is kept.
    member _.Trial: Solution = solver.Trial

    member _.Evaluations: int = evaluations
    member _.Failures: int = failures

    /// Refuses, with the first market in which the last evaluation failed.
    member _.Explain(at: string) : 'T =
        // The peer that holds the market names it. The others learn of that as they wait here.
        if solver.Failure.IsNone then
            problem.Peers.Sum 0.0 |> ignore

        let index, costsFailed = defaultArg solver.Failure (0, false)
        let market = markets[index]

        if costsFailed then
            Refuse.unsolved
                $"The implied costs in market {Text.quote market.Id} cannot be used {at}: demand does not respond to price, or a cost whose logarithm is needed is not positive. Start from a more negative price coefficient, or set supply.min_cost."
        else
            Systems.inversionFailed market at

    /// None if any market cannot be solved. The result is overwritten by the next evaluation, unless it is kept.
    /// A relaxed evaluation first takes the fraction `normal` of the kept step towards the constraints.
    member _.Evaluate(values: float[], ?normal: float) : Solution option =
        let own, trial = solver.Solve(values, defaultArg normal 1.0), solver.Trial

        let totals =
            problem.Peers.SumAt(
                values,
                Array.append (own.ToColumnMajorArray()) [| (if solver.Failure.IsSome then nan else 0.0) |]
            )

        let sums = Mat.ofColumnMajor own.RowCount own.ColumnCount totals
        evaluations <- evaluations + 1
        let rows = float problem.AllRows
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

        if Vectors.allFinite totals then
            Some trial
        else
            failures <- failures + 1
            None

    /// Makes the solution last evaluated the kept one.
    member _.Keep() : unit = solver.Keep()

    /// Starts the next inversions cold, as for a distant point.
    member _.Forget() : unit = solver.Forget()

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
