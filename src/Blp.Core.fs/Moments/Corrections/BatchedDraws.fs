/// `ShareErrors.MomentsByDraw`, added up over many small markets that share their draws, a batch at a time.
module internal Blp.Core.BatchedDraws

let private isAlike (a: Agents) (b: Agents) : bool =
    obj.ReferenceEquals(a, b) || a.Weights = b.Weights

/// Whether the draws reach the moments through δ alone, in markets that can be batched and that weigh them alike.
let suits (problem: Problem) (exposures: (int * Exposure) list) : bool =
    problem.Population.Shared
    && problem.Supply.IsNone
    && not problem.Tastes.Nested
    && exposures |> List.forall (fun (_, exposure) -> exposure.ByAgent.Length = 0)
    && BatchedLogit.Suits problem
    && problem.Markets |> Array.forall (fun market -> isAlike market.Agents problem.Markets[0].Agents)

/// This rank's Σ_t h_tr, with a row for each draw. h is linear in a_t p_tr, so the markets are added first. None if some H is singular.
let total (runtime: Runtime) (solution: Solution) (size: int, exposures: (int * Exposure) list) : Mat option =
    let problem, theta, width = solution.Problem, solution.Theta, BatchProducts.width ()
    let agents = problem.Markets[0].Agents

    let add (batches: BatchedLogit, influence: RowMatrix, part: RowMatrix) (run: int) (sum: RowMatrix) =
        let count = min width (problem.MarketCount - run * width)

        match batches.At(problem.Markets, run * width, count, theta, solution.MeanUtilities) with
        | ValueNone -> sum[0, 0] <- nan
        | ValueSome batch ->
            influence.Zero(size, batch.Delta.Columns)

            for first, exposure in exposures do
                for lane in 0 .. count - 1 do
                    let market, into, stride =
                        problem.Markets[run * width + lane], influence.Data, influence.Stride

                    for j in 0 .. market.Count - 1 do
                        let row = exposure.Weights.Row(market.First + j)
                        let at = influence.Start first + j * width + lane

                        for m in 0 .. row.Length - 1 do
                            into[at + m * stride] <- into[at + m * stride] + row[m]

            BatchSolver.solve batch influence
            part.Shape(size, sum.Columns)
            BatchProducts.product influence batch.Probabilities part

            for m in 0 .. size - 1 do
                Elementwise.addRow 1.0 part m sum m

    let byLane =
        MarketLoop(
            runtime,
            (problem.MarketCount + width - 1) / width,
            fun () -> BatchedLogit problem.Tastes, RowMatrix(), RowMatrix()
        )
            .Sum(size, agents.Count * width, add)

    let parts = ShareErrors.Parts(problem, agents)

    let ofMoment (m: int) =
        let weighted =
            Mat.row m byLane |> Array.chunkBySize width |> Array.map Array.sum |> Vectors.times agents.Weights

        Vectors.plusScaled weighted -(Vectors.sum weighted) parts
        |> Array.chunkBySize agents.PerDraw
        |> Array.map Array.sum

    Some(Array.init size ofMoment)
    |> Option.filter (Array.forall Vectors.allFinite)
    |> Option.map (Mat.ofColumns (agents.Count / agents.PerDraw))
