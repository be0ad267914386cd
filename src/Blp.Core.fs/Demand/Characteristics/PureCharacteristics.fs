namespace Blp.Core

/// Demand with no logit error: u_jr = δ_j + x_j'τ_r − α p_j, with the price taste α integrated exactly for each agent
/// r (Berry and Pakes 2007; equation (44) of Berry, Linton and Pakes).
/// With no other random taste it is the vertical model, and uses that model's closed forms.
/// Only consumers at the envelope's edges ever switch, so every derivative is a sum over edges.
[<Sealed>]
type internal PureCharacteristics(tastes: Tastes, taste: PriceTaste) as this =
    inherit DemandSystem()

    let envelope, solver, inversion =
        Envelope taste, SymmetricSolver(), ConvexInversion this

    let draws, coefficients, characteristics, own =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let shares, agentShares = RowMatrix(), RowMatrix()
    let edges, isVertical = envelope.Edges, tastes.Loadings.Length = 0
    let mutable market = Unchecked.defaultof<Market>

    /// The market's own prices, if some are tied. `market` then has them slightly apart.
    let mutable tied: float[] option = None

    // Each product's edges, for the price effects.
    let mutable incident: int[] = [||]
    let mutable starts: int[] = [||]

    /// Σ over product j's edges whose other end `accepts`, of the share that a unit rise in price moves across.
    let crossing (j: int) (accepts: int -> bool) =
        let mutable sum = 0.0

        for i in starts[j] .. starts[j + 1] - 1 do
            let edge = edges[incident[i]]

            if accepts (edge.Cheaper + edge.Dearer - j) then
                sum <- sum + edge.Flow * edge.Threshold

        sum

    let hessian (into: RowMatrix) =
        Limits.requireCells
            (float market.Count ** 2.0)
            (fun () -> "The share Jacobian of one market")
            "Split the market, or use the vertical model."

        into.Zero(market.Count, market.Count)

        for edge in edges do
            let j, k = edge.Cheaper, edge.Dearer
            into[k, k] <- into[k, k] + edge.Flow

            if j >= 0 then
                into[j, j] <- into[j, j] + edge.Flow
                into[min j k, max j k] <- into[min j k, max j k] - edge.Flow

    /// The vertical solution for the average agent.
    let coldStart (delta: RowMatrix) =
        Vertical.invert taste market envelope.Order delta
        let weights = market.Agents.Weights
        let total = Vectors.sum weights

        for r in 0 .. weights.Length - 1 do
            Elementwise.addRow (-weights[r] / total) own r delta 0

    /// At tied prices an agent's share jumps from one product to another, and the solution has an agent who is
    /// indifferent and splits. Parting the prices by a relative `gap` lets the price taste do the splitting, and moves δ
    /// by about as much.
    let separate (gap: float) (prices: float[]) =
        let parted, order =
            Array.copy prices, Array.init prices.Length id |> Array.sortBy (fun j -> prices[j], j)

        for i in 1 .. order.Length - 1 do
            parted[order[i]] <- max parted[order[i]] (parted[order[i - 1]] * (1.0 + gap))

        market <- { market with Prices = parted }
        envelope.Sort parted

    let hasTies () =
        let order, prices = envelope.Order, market.Prices
        let mutable found = false

        for i in 1 .. order.Length - 1 do
            found <- found || prices[order[i]] < prices[order[i - 1]] * (1.0 + Characteristics.TieGap)

        found

    override _.IsSmooth = false
    override _.Shares = shares

    override _.Load(next, theta) =
        market <- next
        envelope.Sort market.Prices
        tied <- if not isVertical && hasTies () then Some market.Prices else None
        tied |> Option.iter (separate Characteristics.TieGap)
        draws.Fill(tastes.Sources, market.Agents.Count, market.Agents.Draws, 0)
        characteristics.Fill(market.Count, tastes.Terms, market.Characteristics, 0)
        coefficients.Zero(tastes.Sources, market.Count)

        for p in 0 .. tastes.Loadings.Length - 1 do
            for j in 0 .. market.Count - 1 do
                coefficients[tastes.Loadings[p].Source, j] <-
                    coefficients[tastes.Loadings[p].Source, j] + theta[p] * characteristics[j, tastes.Loadings[p].Term]

        Products.transposed draws coefficients own

    override _.Evaluate(delta) =
        let weights = market.Agents.Weights
        envelope.Trace(weights, delta, own, market.Shares)
        shares.Zero(1, market.Count)

        for i in 0 .. edges.Count - 1 do
            let edge = edges[i]

            let above =
                if i + 1 < edges.Count && edges[i + 1].Agent = edge.Agent then edges[i + 1].Below else 0.0

            shares[edge.Dearer] <- shares[edge.Dearer] + weights[edge.Agent] * (edge.Below - above)

    override _.Invert(delta, warm) =
        if isVertical then
            Vertical.invert taste market envelope.Order delta
            this.Evaluate delta
            true
        else
            let reach =
                1e-3 + 0.1 * Vectors.maxAbs (Array.append (own.RowArray 0) (own.RowArray(own.Rows - 1)))

            let solve (warm: bool) =
                warm && inversion.Solve(market, delta, reach, 300)
                || (coldStart delta
                    inversion.Solve(market, delta, reach, 50_000))

            match tied with
            | None -> solve warm
            | Some prices ->
                // Newton's method cannot find so sharp a bend from afar, so the prices close in by stages.
                separate 1e-2 prices
                let mutable solved = solve warm

                for gap in [ 1e-3; 1e-4; 1e-5; 1e-6; 1e-7; 1e-8; Characteristics.TieGap ] do
                    separate gap prices
                    solved <- inversion.Solve(market, delta, reach, 5_000)

                solved

    override _.AgentShares() =
        agentShares.Zero(market.Count, market.Agents.Count)

        for edge in edges do
            agentShares[edge.Dearer, edge.Agent] <- agentShares[edge.Dearer, edge.Agent] + edge.Below

            if edge.Cheaper >= 0 then
                agentShares[edge.Cheaper, edge.Agent] <- agentShares[edge.Cheaper, edge.Agent] - edge.Below

        agentShares

    override _.ShareDerivatives(into) =
        into.Zero(tastes.Count, market.Count)

        for p in 0 .. tastes.Count - 1 do
            let term, source = tastes.Loadings[p].Term, tastes.Loadings[p].Source

            for edge in edges do
                let j, k = edge.Cheaper, edge.Dearer

                let moved =
                    edge.Flow
                    * draws[source, edge.Agent]
                    * (characteristics[k, term] - (if j < 0 then 0.0 else characteristics[j, term]))

                into[p, k] <- into[p, k] + moved

                if j >= 0 then
                    into[p, j] <- into[p, j] - moved

    override _.ShareJacobian(into) =
        hessian into

        for j in 1 .. market.Count - 1 do
            for k in 0 .. j - 1 do
                into[j, k] <- into[k, j]

    override _.SolveShareJacobian(rows) =
        if isVertical then
            Vertical.solve taste market envelope.Order rows
            true
        else
            hessian solver.Matrix

            solver.Factor()
            && (solver.Solve rows
                true)

    // Price enters only through α, so the derivatives are zero. This indexes the edges by product.
    override _.SetPriceDerivatives(_, _) =
        let ends =
            Array.init (2 * edges.Count) (fun i ->
                1 + (if i % 2 = 0 then edges[i / 2].Cheaper else edges[i / 2].Dearer))

        let order, bounds =
            Categories.grouped { Codes = ends; Levels = Array.zeroCreate (market.Count + 1) }

        incident <- order |> Array.map (fun i -> i / 2)
        starts <- Array.tail bounds

    override _.PriceEffect(share, price) =
        if share = price then
            -crossing price (fun _ -> true)
        else
            crossing price (fun other -> other = share)

    override _.OutsideEffect(price) = crossing price (fun other -> other < 0)
    override _.PriceScale(product) = this.PriceEffect(product, product)
    override _.UpwardSloping() = 0.0

    override _.MarginEffects(owners, margins, into) =
        into.Zero(1, market.Count)

        for edge in edges do
            let j, k, moved = edge.Cheaper, edge.Dearer, edge.Flow * edge.Threshold
            into[k] <- into[k] - moved * (margins[k] - (if j < 0 then 0.0 else owners.Weight(k, j) * margins[j]))

            if j >= 0 then
                into[j] <- into[j] - moved * (margins[j] - owners.Weight(j, k) * margins[k])

    override this.Surplus() = Vectors.sum (this.SurplusParts())

    override _.SurplusParts() =
        let parts = Array.zeroCreate<float> market.Agents.Count

        // The mean gain from each upgrade along the envelope.
        for edge in edges do
            let gap =
                market.Prices[edge.Dearer] - (if edge.Cheaper < 0 then 0.0 else market.Prices[edge.Cheaper])

            parts[edge.Agent] <-
                parts[edge.Agent]
                + market.Agents.Weights[edge.Agent] * gap * PriceTastes.moneyGain taste edge.Threshold edge.Below

        parts

    interface IConvexShares with
        member _.Evaluate delta = this.Evaluate delta
        member _.Shares = shares

        member _.Entries(delta, into) =
            envelope.Entries(delta, own, shares, market.Shares, into)

        member _.Hessian into = hessian into

        member _.Welfare() = envelope.Welfare
