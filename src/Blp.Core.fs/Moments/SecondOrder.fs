/// The second derivatives of the mean utilities, by an adjoint. They give the objective's exact Hessian in one pass over the
/// markets, where differences take an evaluation for each parameter.
module internal Blp.Core.SecondOrder

/// One thread's workspace. Twice differentiating s(δ(θ), θ) = S gives u'∂²δ = −λ'∂²s, where Hλ = u. If two directions move
/// utility by a and b, an agent's λ'∂²p is Σ q a b − ā Σ q b − b̄ Σ q a, with q_j = p_j (λ_j − λ̄) and bars for means over p.
[<Sealed>]
type private Workspace(solution: Solution, pulls: RowMatrix) =
    let problem, theta = solution.Problem, solution.Theta

    let system, loadings, sources =
        MixedLogit problem.Tastes, problem.Tastes.Loadings, problem.Tastes.Sources

    let ones, count =
        RowMatrix.ofVector (Array.create pulls.Columns 1.0), loadings.Length

    let delta, instruments, lambda, moves, means, q =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let sums, powers, byProduct, crossed, left, right =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    /// The row of `powers` that holds the product of two sources. Before those come a row of ones and each source.
    let pairRow (a: int) (b: int) =
        1 + sources + max a b * (max a b + 1) / 2 + min a b

    /// Direction p moves utility by ∂δ_j/∂θ_p + x_j ν_r. The rows are the first parts, and then each x.
    let loadMoves (market: Market) =
        moves.Shape(count + problem.Tastes.Terms, market.Count)

        for p in 0 .. count - 1 do
            System.ReadOnlySpan(solution.Derivatives[p], market.First, market.Count).CopyTo(moves.Row p)

        for term in 0 .. problem.Tastes.Terms - 1 do
            for j in 0 .. market.Count - 1 do
                moves[count + term, j] <- system.Characteristics[j, term]

    /// Each agent's Σ_j m_jr a_jr, with a row for each direction.
    let overProducts (matrix: RowMatrix) (into: RowMatrix) (view: RowMatrix) =
        Products.product moves matrix into

        for p in 0 .. count - 1 do
            Elementwise.addMultiplied 1.0 system.Draws loadings[p].Source into (count + loadings[p].Term) into p

        view.View(into, 0, count)

    let loadPowers () =
        powers.Shape(pairRow sources 0, system.Weights.Columns)
        powers.Row(0).Fill 1.0

        for a in 0 .. sources - 1 do
            system.Draws.Row(a).CopyTo(powers.Row(1 + a))

            for b in 0..a do
                Elementwise.multiplyRows system.Draws a system.Draws b powers (pairRow a b)

    /// Σ_j u_j v_j Q_j for two rows of `moves` and one of `byProduct`.
    let triple (u: int) (v: int) (power: int) =
        Elementwise.multiplyRows moves u moves v delta 0
        Elementwise.rowDot delta 0 byProduct power

    member _.Add(t: int, total: RowMatrix) : unit =
        let market = problem.Markets[t]
        delta.Fill(1, market.Count, solution.MeanUtilities, market.First)
        system.Load(market, theta)
        system.Evaluate delta
        instruments.View(problem.Demand.Instruments, market.First, market.Count)
        Products.weighted pulls ones instruments lambda

        if not (system.SolveShareJacobian lambda) then
            total[0, 0] <- nan

        let chances = system.AgentShares()
        Products.product lambda chances means
        q.Reserve(chances.Rows, chances.Columns)

        for j in 0 .. market.Count - 1 do
            let own = System.Numerics.Vector lambda[j]
            RowMatrix.forLanes q (fun r -> q.SetLane(j, r, chances.Lane(j, r) * (own - means.Lane(0, r))))

        loadMoves market
        loadPowers ()
        overProducts chances means left
        overProducts q sums right
        Products.weighted left system.Weights right crossed
        Products.weighted powers system.Weights q byProduct

        for a in 0 .. count - 1 do
            for b in 0..a do
                let x, y, u, v =
                    count + loadings[a].Term, count + loadings[b].Term, loadings[a].Source, loadings[b].Source

                total[a, b] <-
                    total[a, b] + crossed[a, b] + crossed[b, a]
                    - (triple a b 0 + triple a y (1 + v) + triple x b (1 + u) + triple x y (pairRow u v))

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

    let lower =
        MarketLoop(system.Runtime, problem.MarketCount, fun () -> Workspace(solution, pulls))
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
