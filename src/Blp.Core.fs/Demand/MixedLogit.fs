namespace Blp.Core

open System.Numerics

/// Random-coefficients logit. The exponentials of utility are taken once, at the first δ after `Load`;
/// shares at a nearby δ then cost two matrix-vector products.
[<Sealed>]
type internal MixedLogit(tastes: Tastes) =
    inherit LogitFamily(tastes)

    // exp(V_jr − largest_r) at δ = anchor, and the outside good's likewise.
    let anchor, exponentials, largest, outsideExponentials =
        Panel(), Panel(), Panel(), Panel()

    let moves, inverseTotals, outsideProbabilities, shares, probabilities =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let shareRoots, weightRoots, scaled, ones, work, other, sums =
        Panel(), Panel(), Panel(), Panel(), Panel(), Panel(), Panel()

    let solver = SymmetricSolver()
    let mutable anchored = false
    let mutable expanded = false
    let mutable byAgents = false
    let mutable outside = 0.0

    /// Further than this from the anchor, exponentials that were floored could start to matter.
    static let reach = 60.0

    member private this.Anchor(delta: Panel) =
        anchor.CopyFrom delta
        Products.product this.Characteristics this.Deviations exponentials
        Elementwise.centredExponentials anchor exponentials largest
        outsideExponentials.Zero(1, largest.Columns)
        Elementwise.addRow -1.0 largest 0 outsideExponentials 0
        Elementwise.exponentiate outsideExponentials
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

        Panel.forLanes inverseTotals (fun r ->
            let inverse = Vector<float>.One / inverseTotals.Lane(0, r)
            inverseTotals.SetLane(0, r, inverse)
            outsideProbabilities.SetLane(0, r, inverse * outsideExponentials.Lane(0, r)))

        Products.weighted inverseTotals this.Weights exponentials shares
        Elementwise.multiplyRows shares 0 moves 0 shares 0
        outside <- Elementwise.rowDot this.Weights 0 outsideProbabilities 0
        expanded <- false

    override _.Reset() = anchored <- false
    override _.Shares = shares
    override _.OutsideShare = outside
    override _.OutsideProbabilities() = outsideProbabilities

    override _.InclusiveValue(agent) =
        largest[agent] - log inverseTotals[agent]

    override _.RoundedUtility = 0.0
    override this.FactorIsDear = min this.Market.Count this.Weights.Columns > 40
    override this.WithinShares() = this.AgentShares()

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
                Elementwise.addRow -2.0 matrix i matrix i

            matrix[i, i] <- matrix[i, i] + (if byAgents then 1.0 else (1.0 + ridge) * shares[i])

        solver.Factor()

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

    /// ∂s_j/∂θ = Σ_r w_r v_r p_jr (x_j − x̄_r), for the draw v and the characteristic x that θ links.
    override this.ShareDerivatives(into) =
        let p, x, loadings, sources =
            this.AgentShares(), this.Characteristics, tastes.Loadings, tastes.Sources

        Products.transposed x p other
        work.Shape(sources + loadings.Length, p.Columns)

        for source in 0 .. sources - 1 do
            this.Draws.Row(source).CopyTo(work.Row source)

        for i in 0 .. loadings.Length - 1 do
            Elementwise.multiplyRows this.Draws loadings[i].Source other loadings[i].Term work (sources + i)

        Products.weighted work this.Weights p sums
        into.Shape(loadings.Length, p.Rows)

        for i in 0 .. loadings.Length - 1 do
            let term, source = loadings[i].Term, loadings[i].Source

            for j in 0 .. p.Rows - 1 do
                into[i, j] <- x[j, term] * sums[source, j] - sums[sources + i, j]
