namespace Blp.Core

open System
open System.Collections.Generic

/// How δ is found in a market.
[<NoComparison; NoEquality>]
type internal Inversion =
    {
        /// The directions in which it moves δ beside θ's. The moments are taken after a unit step along each.
        Further: int
        /// Whether it is the exact inversion, which batches of markets can stand in for.
        IsExact: bool
        /// Makes one thread's function. From the loaded system, δ and whether that is a start, it leaves δ and its
        /// derivatives, and gives the sum of squared gaps in log shares. That is not finite if it fails.
        Create: unit -> Func<DemandSystem, RowMatrix, bool, RowMatrix, float>
    }

module internal Inversion =
    let exact: Inversion =
        { Further = 0
          IsExact = true
          Create =
            fun () ->
                Func<_, _, _, _, _>(fun (system: DemandSystem) delta warm derivatives ->
                    if system.Invert(delta, warm) && system.MeanUtilityDerivatives derivatives then
                        0.0
                    else
                        nan) }

/// Where the inversions start. It changes their result only by rounding.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Start =
    | Cold
    | From of meanUtilities: float[]
    /// A neighbour's δ, moved along its derivatives: by the change in θ, and by this much in each further direction.
    | Near of Solution * further: float

/// Why there is no solution: the first of this rank's markets that failed, and whether that was in its costs.
type internal Unsolved = { Market: (int * bool) option }

[<Sealed>]
type private Workspace
    (
        problem: Problem,
        inversion: Inversion,
        blockSums: BlockSum[],
        batched: bool,
        create: unit -> DemandSystem * CostSide option
    ) =
    let (system, side), delta, derivatives = create (), RowMatrix(), RowMatrix()
    member _.System: DemandSystem = system
    member _.Costs: CostSide option = side
    member _.Delta: RowMatrix = delta
    member _.Derivatives: RowMatrix = derivatives
    member val Batch: BatchedLogit option = if batched then Some(BatchedLogit problem.Tastes) else None
    member val Invert = inversion.Create()
    member val Adders = blockSums |> Array.map (fun blockSum -> blockSum.Adder())

    /// For each sum, whether it has taken the whole of the present batch.
    member val Taken = Array.zeroCreate<bool> blockSums.Length

    member val Solved: SolvedMarket =
        { Index = 0
          Market = problem.Markets[0]
          System = system
          MeanUtilities = delta
          Derivatives = derivatives
          Costs = side }

/// Solves every market, and adds up the sums as it goes. `Solve` is a pure function: the threads' workspaces and the
/// spare arrays carry nothing from one call to the next. They do keep two calls from running at once.
[<Sealed>]
type internal MarketSolver
    (runtime: Runtime, problem: Problem, parameters: Parameters, inversion: Inversion, blockSums: BlockSum[]) =
    let markets, directions = problem.Markets, problem.Tastes.Count + inversion.Further

    let batched =
        inversion.IsExact && problem.Supply.IsNone && BatchedLogit.Suits problem

    // Markets go to threads in runs of the widest batch, whatever the machine's width.
    let run, create = (if batched then 8 else 1), CostSide.factory problem

    let loop =
        MarketLoop(
            runtime,
            (markets.Length + run - 1) / run,
            fun () -> Workspace(problem, inversion, blockSums, batched, create)
        )

    let owners =
        if problem.Supply.IsSome then Array.map (CostSide.owners problem) markets else [||]

    // The last total is of the squared gaps.
    let shapes =
        Array.append (blockSums |> Array.map (fun blockSum -> blockSum.Shape directions)) [| 1, 1 |]

    let spare = Stack<Solution>()

    /// Offers a batch to each sum that would need a system for some market of it.
    let offer (space: Workspace) (first: int) (count: int) (totals: RowMatrix[]) =
        for i in 0 .. blockSums.Length - 1 do
            let mutable wanted = false

            for t in first .. first + count - 1 do
                wanted <- wanted || blockSums[i].NeedsSystem t

            space.Taken[i] <-
                match if wanted then space.Batch.Value.Solved else ValueNone with
                | ValueSome batch -> space.Adders[i].Batch first batch totals[i]
                | ValueNone -> false

    let needsSystem (space: Workspace) (t: int) =
        let mutable needs = false

        for i in 0 .. blockSums.Length - 1 do
            needs <- needs || not space.Taken[i] && blockSums[i].NeedsSystem t

        needs

    /// Every entry is written by the thread that solves its market.
    let blank (values: float[]) : Solution =
        let column (_: int) =
            GC.AllocateUninitializedArray<float> problem.RowCount

        let costDirections =
            if problem.Supply.IsSome then directions + (Parameters.ofMargins problem).Length else 0

        if spare.Count > 0 then
            { spare.Pop() with Values = values }
        else
            { Problem = problem
              Parameters = parameters
              Values = values
              MeanUtilities = column 0
              Directions = directions
              Derivatives = Array.init directions column
              Costs = if problem.Supply.IsSome then column 0 else [||]
              CostDerivatives = Array.init costDirections column
              Gap = 0.0 }

    let store (rows: RowMatrix) (columns: float[][]) (t: int) =
        for p in 0 .. rows.Rows - 1 do
            rows.Row(p).CopyTo(columns[p].AsSpan markets[t].First)

    /// Writes a market's starting δ. `move` is from the neighbour, if there is one.
    let predict (start: Start) (move: float[]) (t: int) (into: RowMatrix) =
        match start with
        | Start.Cold -> ()
        | Start.From given -> into.Fill(1, markets[t].Count, given, markets[t].First)
        | Start.Near(near, _) -> Solution.predict near move t into

    /// δ and its derivatives in the workspace, and the sum of squared gaps.
    let solveDemand
        (space: Workspace)
        (start: Start)
        (move: float[])
        (theta: float[])
        (t: int)
        (totals: RowMatrix[])
        : float =
        let fromBatch (batch: BatchedLogit) =
            if t % batch.Width = 0 then
                let count = min batch.Width (markets.Length - t)
                batch.Load(markets, t, count, theta, not start.IsCold)

                if not start.IsCold then
                    for lane in 0 .. batch.Width - 1 do
                        predict start move (t + min lane (count - 1)) space.Delta
                        batch.Start(lane, space.Delta)

                batch.Solve()
                offer space t count totals

            batch.TryTake(t % batch.Width, markets[t].Count, space.Delta, space.Derivatives)

        if batched && fromBatch space.Batch.Value then
            if needsSystem space t then
                space.System.Load(markets[t], theta)
                space.System.Evaluate space.Delta

            0.0
        else
            space.System.Load(markets[t], theta)
            predict start move t space.Delta
            space.Invert.Invoke(space.System, space.Delta, not start.IsCold, space.Derivatives)

    let solveCosts (space: Workspace) (values: float[]) (theta: float[]) (t: int) : bool =
        match space.Costs with
        | Some side ->
            side.Solve(markets[t], owners[t], values, theta, space.Delta)
            && side.Differentiate space.Derivatives
        | None -> true

    let record (space: Workspace) (t: int) (into: Solution) (totals: RowMatrix[]) =
        space.Delta.Row(0).CopyTo(into.MeanUtilities.AsSpan markets[t].First)
        store space.Derivatives into.Derivatives t

        match space.Costs with
        | Some side ->
            side.Outcome.Row(0).CopyTo(into.Costs.AsSpan markets[t].First)
            store side.Derivatives into.CostDerivatives t
        | None -> ()

        space.Solved.Index <- t
        space.Solved.Market <- markets[t]

        for i in 0 .. blockSums.Length - 1 do
            if not space.Taken[i] then
                space.Adders[i].Market space.Solved totals[i]

    /// The solution and each sum's total, over the markets of all the peers.
    member _.Solve(values: float[], start: Start) : Result<Solution * Mat[], Unsolved> =
        let theta, solution = parameters.Theta values, blank values

        let move =
            match start with
            | Start.Near(near, further) ->
                Array.append
                    (Vectors.plusScaled theta -1.0 near.Theta)
                    (Array.create (near.Directions - theta.Length) further)
            | _ -> [||]

        // Markets after a failed one are skipped, so the first failure is the one that is named.
        let failure = ref (Int32.MaxValue, false)

        let fail (t: int) (inCosts: bool) =
            lock failure (fun () -> failure.Value <- min failure.Value (t, inCosts))

        let addRun (space: Workspace) (index: int) (totals: RowMatrix[]) =
            for t in index * run .. min markets.Length (index * run + run) - 1 do
                if t < fst failure.Value then
                    let gaps = solveDemand space start move theta t totals

                    if not (Double.IsFinite gaps) then
                        fail t false
                    elif not (solveCosts space values theta t) then
                        fail t true
                    else
                        record space t solution totals
                        totals[blockSums.Length][0] <- totals[blockSums.Length][0] + gaps

        let own = loop.Sums(shapes, addRun)
        let failed = if fst failure.Value < Int32.MaxValue then Some failure.Value else None

        if failed.IsSome then
            own[blockSums.Length][0, 0] <- nan

        let totals =
            problem.Peers.SumAt(values, own |> Array.collect _.ToColumnMajorArray())

        if Vectors.allFinite totals then
            let sums, _ =
                shapes
                |> Array.mapFold
                    (fun at (rows, columns) -> Mat.ofColumnMajor rows columns totals[at..], at + rows * columns)
                    0

            Ok(
                { solution with Gap = sqrt (Array.last totals / float problem.AllRows) },
                Array.take blockSums.Length sums
            )
        else
            spare.Push solution
            Error { Market = failed }

    /// Lends a solution's arrays to a later one. Only for one that came from here, and that nothing refers to any more.
    member _.Discard(solution: Solution) : unit = spare.Push solution

module internal Unsolved =
    /// Refuses, with the market at fault.
    let refuse (problem: Problem) (at: string) (unsolved: Unsolved) : 'T =
        match unsolved.Market with
        | Some(t, true) ->
            Refuse.unsolved
                $"The implied costs in market {Text.quote problem.Markets[t].Id} cannot be used {at}: demand does not respond to price, or a cost whose logarithm is needed is not positive. Start from a more negative price coefficient, or set ⟦supply.min_cost⟧."
        | Some(t, false) -> Systems.inversionFailed problem.Markets[t] at
        | None ->
            // If a peer holds the market, it names it, and the others learn of that as they wait here.
            problem.Peers.Sum 0.0 |> ignore
            Refuse.unsolved $"The moments are not finite {at}. Try other starting values."
