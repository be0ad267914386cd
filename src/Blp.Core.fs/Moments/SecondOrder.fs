/// The second derivatives of the mean utilities, by an adjoint. They give the objective's exact Hessian in one pass over the
/// markets, where differences take an evaluation for each parameter.
module internal Blp.Core.SecondOrder

open System
open System.Numerics

/// One thread's workspace. Twice differentiating s(δ(θ), θ) = S gives u'∂²δ = −λ'∂²s, where Hλ = u. If two directions move
/// utility by a and b, an agent's λ'∂²p is Σ q a b − ā Σ q b − b̄ Σ q a, with q_j = p_j (λ_j − λ̄) and bars for means over p.
[<Sealed>]
type private Workspace(solution: Solution, pulls: RowMatrix, batched: bool) =
    let problem, theta = solution.Problem, solution.Theta

    let system, loadings, sources =
        MixedLogit problem.Tastes, problem.Tastes.Loadings, problem.Tastes.Sources

    let batches = if batched then Some(BatchedLogit problem.Tastes) else None

    let ones, count, terms =
        RowMatrix.ofVector (Array.create pulls.Columns 1.0), loadings.Length, problem.Tastes.Terms

    let work, instruments, lambda, moves, means, q =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let sums, powers, byProduct, crossed, left, right =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    /// The row of `powers` that holds the product of two sources. Before those come a row of ones and each source.
    let pairRow (a: int) (b: int) =
        1 + sources + max a b * (max a b + 1) / 2 + min a b

    /// u = Zv, in `into`.
    let loadPulls (market: Market) (into: RowMatrix) =
        instruments.View(problem.Demand.Instruments, market.First, market.Count)
        Products.weighted pulls ones instruments into

    let derivativeIn (market: Market) (p: int) =
        ReadOnlySpan(solution.Derivatives[p], market.First, market.Count)

    /// Σ_j u_j v_j Q_j for two rows of `moves` and one of `byProduct`.
    let triple (u: int) (v: int) (power: int) =
        Elementwise.multiplyRows moves u moves v work 0
        Elementwise.rowDot work 0 byProduct power

    /// Direction p moves utility by ∂δ_j/∂θ_p + x_j ν_r. `moves` has the first parts, and then each x. The matrices are
    /// one market's if `width` is one, and else a batch's.
    let add (width: int) (chances: RowMatrix, draws: RowMatrix, weights: RowMatrix) (total: RowMatrix) =
        let overProducts (rows: RowMatrix) (matrix: RowMatrix) (into: RowMatrix) =
            if width = 1 then
                Products.product rows matrix into
            else
                into.Shape(rows.Rows, matrix.Columns)
                BatchProducts.product rows matrix into

        // Each agent's Σ_j m_jr a_jr, with a row for each direction.
        let along (matrix: RowMatrix) (into: RowMatrix) (view: RowMatrix) =
            overProducts moves matrix into

            for p in 0 .. count - 1 do
                Elementwise.addMultiplied 1.0 draws loadings[p].Source into (count + loadings[p].Term) into p

            view.View(into, 0, count)

        overProducts lambda chances means
        q.Reserve(chances.Rows, chances.Columns)

        for j in 0 .. chances.Rows - 1 do
            RowMatrix.forLanes q (fun r ->
                let own =
                    if width = 1 then Vector lambda[j] else lambda.Lane(0, j * width + (r &&& width - 1))

                q.SetLane(j, r, chances.Lane(j, r) * (own - means.Lane(0, r))))

        along chances means left
        along q sums right
        Products.weighted left weights right crossed
        powers.Reserve(pairRow sources 0, weights.Columns)

        if width = 1 then powers.Row(0).Fill 1.0 else powers.CopyRows(0, weights, 1)
        powers.ClearPadding()

        for a in 0 .. sources - 1 do
            Elementwise.multiplyRows powers 0 draws a powers (1 + a)

            for b in 0..a do
                Elementwise.multiplyRows powers (1 + a) draws b powers (pairRow a b)

        if width = 1 then
            Products.weighted powers weights q byProduct
        else
            BatchProducts.byRows powers q byProduct

        work.Reserve(1, moves.Columns)

        for a in 0 .. count - 1 do
            for b in 0..a do
                let x, y, u, v =
                    count + loadings[a].Term, count + loadings[b].Term, loadings[a].Source, loadings[b].Source

                total[a, b] <-
                    total[a, b] + crossed[a, b] + crossed[b, a]
                    - (triple a b 0 + triple a y (1 + v) + triple x b (1 + u) + triple x y (pairRow u v))

    let addMarket (market: Market) (total: RowMatrix) =
        work.Fill(1, market.Count, solution.MeanUtilities, market.First)
        system.Load(market, theta)
        system.Evaluate work
        loadPulls market lambda

        if not (system.SolveShareJacobian lambda) then
            total[0, 0] <- nan

        moves.Shape(count + terms, market.Count)

        for p in 0 .. count - 1 do
            (derivativeIn market p).CopyTo(moves.Row p)

        for term in 0 .. terms - 1 do
            for j in 0 .. market.Count - 1 do
                moves[count + term, j] <- system.Characteristics[j, term]

        add 1 (system.AgentShares(), system.Draws, system.Weights) total

    /// A lane with no market of its own has no λ, and so adds nothing.
    let addBatch (first: int) (markets: int) (batch: Batch) (total: RowMatrix) =
        lambda.Zero(1, batch.Delta.Columns)
        moves.Zero(count + terms, lambda.Columns)
        moves.CopyRows(count, batch.Characteristics, terms)

        for lane in 0 .. markets - 1 do
            let market = problem.Markets[first + lane]
            loadPulls market work
            BatchProducts.setLane lane (Span.op_Implicit (work.Row 0)) lambda 0

            for p in 0 .. count - 1 do
                BatchProducts.setLane lane (derivativeIn market p) moves p

        BatchSolver.solve batch lambda
        add (BatchProducts.width ()) (batch.Probabilities, batch.Draws, batch.Weights) total

    /// The markets that go together.
    member _.Add(run: int, total: RowMatrix) : unit =
        match batches with
        | None -> addMarket problem.Markets[run] total
        | Some own ->
            let first = run * own.Width
            let markets = min own.Width (problem.MarketCount - first)

            match own.At(problem.Markets, first, markets, theta, solution.MeanUtilities) with
            | ValueSome batch -> addBatch first markets batch total
            | ValueNone -> total[0, 0] <- nan

/// Whether the moments are demand's alone, under normal tastes with no nests.
let suits (system: MomentSystem) (solution: Solution) : bool =
    let problem, tastes = system.Problem, system.Problem.Tastes

    problem.Spec.Demand.Model.IsLogit
    && tastes.IsLinear
    && tastes.Loadings.Length > 0
    && tastes.Family.IsNone
    && not (tastes.Nested || Pairs.areUsed problem.Spec || problem.Demand.Persists)
    && solution.Directions = tastes.Count
    && (system.Blocks |> List.map (fun block -> block.Name, block.Standardised)) = [ "demand", true ]

/// Σ r_i ∇²r_i over the searched parameters, as `LeastSquares.secondOrderTerm` gives it. None if some H is singular.
let ofObjective (criterion: Criterion) (at: Candidate) : Mat option =
    let system, solution = criterion.System, at.At.Solution
    let problem, parameters = system.Problem, system.Parameters

    let pulls =
        RowMatrix.ofVector (
            Vectors.scaled (1.0 / sqrt (float problem.AllRows)) (Mat.applyTransposed criterion.Root at.Residuals.Values)
        )

    let batched = BatchedLogit.Suits problem
    let run = if batched then BatchProducts.width () else 1

    let lower =
        MarketLoop(system.Runtime, (problem.MarketCount + run - 1) / run, fun () -> Workspace(solution, pulls, batched))
            .Sum(solution.Directions, solution.Directions, fun space t total -> space.Add(t, total))
        |> problem.Peers.Sum

    let places = parameters.Searched |> Array.map (fun k -> k - parameters.Linear)

    Mat.init places.Length places.Length (fun a b ->
        if min places[a] places[b] < 0 then
            0.0
        else
            lower.At(max places[a] places[b], min places[a] places[b]))
    |> Some
    |> Option.filter (_.ToColumnMajorArray() >> Vectors.allFinite)
