namespace Blp.Core

/// Without nests, a change dV in utility moves F_j by Σ_r [c_jr dV_jr − g_jr m_r − u_jr Σ_k O_jk η_k p_kr dV_kr], where c
/// is the agent's part in the condition, u its pull, m_r = Σ_k p_kr dV_kr, and g = c − u Σ_k O_jk η_k p_kr. Every
/// direction has dV_jr = d_j + x_j ν_r, so all are taken at once by matrix products.
[<Sealed>]
type internal MixedMarginDerivatives(system: MixedLogit) =
    inherit MarginDerivatives(system)

    let moves, means, losses, sums, effects =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let profits, first, work = RowMatrix(), RowMatrix(), RowMatrix()
    let loadings = system.Tastes.Loadings

    /// Makes sums over products of each direction's d into those of its dV. The sums of each x are in `terms`, from a row on.
    let combine (terms: RowMatrix, from: int) (parts: RowMatrix) =
        for p in 0 .. loadings.Length - 1 do
            Elementwise.addMultiplied 1.0 system.Draws loadings[p].Source terms (from + loadings[p].Term) parts p

    /// −g.
    member private this.Losses() : RowMatrix =
        let pulls, conditions, firms = system.Pulls, this.AgentConditions, this.FirmSums
        losses.Reserve(pulls.Rows, pulls.Columns)

        for j in 0 .. pulls.Rows - 1 do
            let sums, firm = firms.Sums, firms.RowOf j

            RowMatrix.forLanes pulls (fun r ->
                losses.SetLane(j, r, pulls.Lane(j, r) * sums.Lane(firm, r) - conditions.Lane(j, r)))

        losses

    /// Adds the effects of the parameters whose dV is not of that form, since their demographics vary by product.
    member private this.ThroughPairs(into: RowMatrix) : unit =
        let shares = system.AgentShares()

        for p in system.PairLoadings do
            let change = system.PairChange(p, system.Characteristics)
            work.Zero(1, shares.Columns)

            for j in 0 .. shares.Rows - 1 do
                RowMatrix.forLanes work (fun r ->
                    work.SetLane(0, r, work.Lane(0, r) + shares.Lane(j, r) * change.Lane(j, r)))

            for j in 0 .. shares.Rows - 1 do
                Elementwise.addRow -1.0 work 0 change j

            this.AddResponse(change, into, p)

    override _.RecaptureInNests(_) = ()

    override this.Through(derivatives, into) =
        let x, directions, owners, margins =
            system.Characteristics, derivatives.Rows, this.Owners, this.Margins

        moves.Shape(directions + x.Columns, x.Rows)

        for p in 0 .. directions - 1 do
            derivatives.Row(p).CopyTo(moves.Row p)

        for term in 0 .. x.Columns - 1 do
            for j in 0 .. x.Rows - 1 do
                moves[directions + term, j] <- x[j, term]

        // One pass over c takes each m, a row of ones, and each source.
        Products.product derivatives (system.AgentShares()) sums
        combine (system.TermMeans(), 0) sums
        means.Reserve(directions + 1 + system.Draws.Rows, sums.Columns)
        means.CopyRows(0, sums, directions)
        means.CopyRows(directions, this.Ones, 1)
        means.CopyRows(directions + 1, system.Draws, system.Draws.Rows)
        Products.weighted means this.Ones this.AgentConditions effects

        for p in 0 .. directions - 1 do
            for j in 0 .. x.Rows - 1 do
                into[p, j] <- effects[directions, j] * derivatives[p, j] - effects[p, j]

        for p in 0 .. loadings.Length - 1 do
            let term, source =
                directions + loadings[p].Term, directions + 1 + loadings[p].Source

            Elementwise.addMultiplied 1.0 moves term effects source into p

        this.ThroughPairs into

        for products in owners.Blocks do
            let struct (shares, pulls, factors) = system.Block products

            // Each firm in the block is taken at its first product.
            for a in 0 .. (if owners.AreRivals then 0 else products.Length - 1) do
                let firm = owners.Firm[products[a]]

                if a = 0 || Array.findIndex (fun j -> owners.Firm[j] = firm) products = a then
                    profits.Shape(moves.Rows, products.Length)

                    for b in 0 .. products.Length - 1 do
                        let margin = owners.Weight(products[a], products[b]) * margins[products[b]]

                        for row in 0 .. moves.Rows - 1 do
                            profits[row, b] <- margin * moves[row, products[b]]

                    Products.product profits shares sums
                    combine (sums, directions) sums

                    for p in 0 .. directions - 1 do
                        Elementwise.addMultiplied -1.0 this.FirmSums.Sums firm means p sums p

                    first.View(sums, 0, directions)
                    Products.weighted first factors pulls effects

                    for b in 0 .. products.Length - 1 do
                        if owners.Firm[products[b]] = firm then
                            for p in 0 .. directions - 1 do
                                into[p, products[b]] <- into[p, products[b]] - effects[p, b]

    override this.OfMeanUtilities(into) =
        let owners, margins = this.Owners, this.Margins
        Products.weighted (system.AgentShares()) this.Ones (this.Losses()) into

        for products in owners.Blocks do
            let struct (shares, pulls, factors) = system.Block products
            Products.weighted shares factors pulls effects

            for a in 0 .. products.Length - 1 do
                let j = products[a]
                into[j, j] <- into[j, j] + Elementwise.rowDot this.AgentConditions j this.Ones 0

                for b in 0 .. products.Length - 1 do
                    let k = products[b]
                    into[k, j] <- into[k, j] - owners.Weight(j, k) * margins[k] * effects[b, a]
