namespace Blp.Core

open System.Numerics

/// Random-coefficients logit. The exponentials of utility are taken once, at the first δ after `Load`;
/// shares at a nearby δ then cost two matrix-vector products.
[<Sealed>]
type internal MixedLogit(tastes: Tastes) =
    inherit LogitFamily(tastes)

    // exp(V_jr − largest_r) at δ = anchor, and the outside good's likewise.
    let anchor, exponentials, largest, outsideExponentials =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let moves, inverseTotals, outsideProbabilities, shares, probabilities =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let shareRoots, weightRoots, scaled, ones, work, other, sums =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let moved, termMeans, solver, gradients =
        RowMatrix(), RowMatrix(), SymmetricSolver(), ShareGradients()

    let mutable anchored = false
    let mutable expanded = false
    let mutable averaged = false
    let mutable byAgents = false
    let mutable outside = 0.0

    /// Further than this from the anchor, exponentials that were floored could start to matter.
    static let reach = 60.0

    member private this.Anchor(delta: RowMatrix) =
        anchor.CopyFrom delta
        Products.product this.Characteristics this.Deviations exponentials
        this.AddPairUtilities exponentials
        Elementwise.centredExponentials anchor exponentials largest outsideExponentials
        anchored <- true

    override this.Evaluate(delta) =
        let count = this.Market.Count
        let mutable near = anchored
        moves.Zero(1, count)

        if anchored then
            for j in 0 .. count - 1 do
                moves[j] <- delta[j] - anchor[j]
                near <- near && abs moves[j] < reach

        if not near then
            this.Anchor delta
            moves.Zero(1, count)

        Elementwise.exponentiate moves
        inverseTotals.CopyFrom outsideExponentials
        Products.addProduct moves exponentials inverseTotals
        outsideProbabilities.Reserve(1, inverseTotals.Columns)

        RowMatrix.forLanes inverseTotals (fun r ->
            let inverse = Vector<float>.One / inverseTotals.Lane(0, r)
            inverseTotals.SetLane(0, r, inverse)
            outsideProbabilities.SetLane(0, r, inverse * outsideExponentials.Lane(0, r)))

        Products.weighted inverseTotals this.Weights exponentials shares
        Elementwise.multiplyRows shares 0 moves 0 shares 0
        outside <- Elementwise.rowDot this.Weights 0 outsideProbabilities 0
        expanded <- false
        averaged <- false

    override _.Reset() = anchored <- false
    override _.Shares = shares
    override _.OutsideShare = outside
    override _.OutsideProbabilities() = outsideProbabilities

    override _.InclusiveValue(agent) =
        largest[agent] - log inverseTotals[agent]

    override _.RoundedUtility = 0.0
    override this.FactorIsDear = min this.Market.Count this.Weights.Columns > 40
    override this.WithinShares(_) = this.AgentShares()

    override _.AgentShares() =
        if not expanded then
            Elementwise.scale moves exponentials inverseTotals probabilities
            expanded <- true

        probabilities

    /// H = diag(s) − P W P'. With fewer agents than products, Woodbury's identity needs only an agents × agents factor.
    override this.Factor(ridge) =
        let p, count, weights, matrix =
            this.AgentShares(), this.Market.Count, this.Weights, solver.Matrix

        byAgents <- 4 * weights.Columns < 3 * count && count > 32 && Array.min this.Market.Agents.Weights >= 0.0

        if byAgents then
            shareRoots.Shape(1, count)
            ones.Shape(1, weights.Columns)
            weightRoots.Shape(1, weights.Columns)

            for j in 0 .. count - 1 do
                shareRoots[j] <- 1.0 / sqrt ((1.0 + ridge) * shares[j])

            for r in 0 .. weights.Columns - 1 do
                weightRoots[r] <- sqrt weights[r]
                ones[r] <- 1.0

            Elementwise.scale shareRoots p weightRoots scaled
            Products.columnGram scaled matrix
        else
            work.Zero(1, weights.Columns)
            Elementwise.addRow -1.0 weights 0 work 0
            Products.rowGram p work matrix

        for i in 0 .. matrix.Rows - 1 do
            if byAgents then
                Elementwise.negateRow matrix i

            matrix[i, i] <- matrix[i, i] + (if byAgents then 1.0 else (1.0 + ridge) * shares[i])

        solver.Factor()

    override this.SolveShareJacobian(rows) =
        let iterates =
            ShareGradients.Suits(rows.Rows, this.Market.Count, this.Weights.Columns)

        if iterates then
            work.CopyFrom this.Weights

            for _ in 1..2 do
                Elementwise.multiplyRows work 0 inverseTotals 0 work 0

        iterates && gradients.TrySolve(moves, exponentials, work, shares, rows)
        || base.SolveShareJacobian rows

    override _.SolveFactored(rows) =
        if byAgents then
            for i in 0 .. rows.Rows - 1 do
                Elementwise.multiplyRows rows i shareRoots 0 rows i

            Products.product rows scaled work
            solver.Solve work
            Products.weighted work ones scaled other

            for i in 0 .. rows.Rows - 1 do
                Elementwise.addRow 1.0 other i rows i
                Elementwise.multiplyRows rows i shareRoots 0 rows i
        else
            solver.Solve rows

    /// x̄_r = Σ_j p_jr x_j, with a row for each random term.
    member this.TermMeans() : RowMatrix =
        let x = this.Characteristics

        if not averaged then
            // p_jr is moves_j × exponentials_jr × inverseTotals_r. Scaling the small factors spares a pass over the large one.
            moved.Shape(x.Columns, x.Rows)

            for term in 0 .. x.Columns - 1 do
                for j in 0 .. x.Rows - 1 do
                    moved[term, j] <- moves[j] * x[j, term]

            Products.product moved exponentials termMeans

            for term in 0 .. x.Columns - 1 do
                Elementwise.multiplyRows termMeans term inverseTotals 0 termMeans term

            averaged <- true

        termMeans

    /// ∂s_j/∂θ = Σ_r w_r v_r p_jr (x_j − x̄_r), for the draw v and the characteristic x that θ links.
    override this.ShareDerivatives(into) =
        let x, loadings, sources, count =
            this.Characteristics, tastes.Loadings, tastes.Sources, this.Market.Count

        let means = this.TermMeans()
        work.Shape(sources + loadings.Length, exponentials.Columns)

        for source in 0 .. sources - 1 do
            Elementwise.multiplyRows this.Draws source inverseTotals 0 work source

        for i in 0 .. loadings.Length - 1 do
            Elementwise.multiplyRows work loadings[i].Source means loadings[i].Term work (sources + i)

        Products.weighted work this.Weights exponentials sums
        into.Shape(loadings.Length, count)

        for i in 0 .. loadings.Length - 1 do
            let term, source = loadings[i].Term, loadings[i].Source

            for j in 0 .. count - 1 do
                into[i, j] <- moves[j] * (x[j, term] * sums[source, j] - sums[sources + i, j])

        for p in this.PairLoadings do
            let change = this.PairChange(p, x)
            this.PullBack change

            for j in 0 .. count - 1 do
                into[p, j] <- Elementwise.rowDot this.Weights 0 change j
