namespace Blp.Core

open System
open System.Numerics

/// What logit demand has in common with and without nests. Agent r's utility from product j is
/// V_jr = δ_j + x_j'τ_r, with tastes τ_r = Σν_r + Πd_r. Matrices have a column for each agent.
[<AbstractClass>]
type internal LogitFamily(tastes: Tastes) as this =
    inherit DemandSystem()

    let weights, draws, coefficients, deviations, characteristics =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let priceDerivatives, pulls, priceScales, ones, extremes =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let bySource, means, scores = RowMatrix(), RowMatrix(), RowMatrix()
    let inversion = LogitInversion this

    let overall, withinNests = FirmSums(), [| FirmSums(); FirmSums() |]
    let ownShares, ownWithin, ownPulls = FirmRows(), FirmRows(), FirmRows()
    let commonPulls, inNests = RowMatrix(), RowMatrix()

    let plain = tastes.Loadings.Length = 0
    let mutable market = Unchecked.defaultof<Market>
    let mutable agents = Unchecked.defaultof<Agents>
    let mutable theta: float[] = [||]
    let mutable rhos: float[] = [||]
    let mutable greatestRho = 0.0
    let mutable cancellation = 1.0

    let given = defaultArg tastes.Given tastes
    let pairs, pairChange, derivativeRow = PairMatrices given, RowMatrix(), RowMatrix()

    let loadCurved () =
        draws.Zero(tastes.Sources, agents.Count)

        for source in 0 .. given.Sources - 1 do
            agents.Draws.AsSpan(source * agents.Count, agents.Count).CopyTo(draws.Row source)

        CurvedTastes.apply tastes theta draws deviations derivativeRow

    let loadMember (own: Discretised) =
        let count, parameters = agents.Count, own.Shifts.Length

        let moves (shift: Shift) =
            shift.Nodes |> Option.map snd |> Option.defaultWith (fun () -> Array.zeroCreate count)

        weights.Fill(1, count, own.Probabilities, 0)
        deviations.Fill(tastes.Terms, count, Array.concat own.Nodes, 0)
        draws.Fill(parameters, count, Array.collect moves own.Shifts, 0)
        scores.Fill(parameters, count, Array.concat (Array.init parameters own.Scores), 0)

    let loadTastes () =
        weights.Fill(1, agents.Count, agents.Weights, 0)

        if tastes.Family.IsSome then
            loadMember (tastes.Family.Value(Array.take tastes.Loadings.Length theta))
        elif tastes.Given.IsSome then
            loadCurved ()
        else
            draws.Fill(tastes.Sources, agents.Count, agents.Draws, 0)
            coefficients.Zero(tastes.Terms, tastes.Sources)

            for p in 0 .. tastes.Loadings.Length - 1 do
                coefficients[tastes.Loadings[p].Term, tastes.Loadings[p].Source] <- theta[p]

            Products.product coefficients draws deviations

        if agents.Pairs.IsSome then
            pairs.Load(market, agents.Pairs.Value)

        rhos <- tastes.Rhos theta
        greatestRho <- tastes.GreatestRho theta
        let mutable total = 0.0
        let mutable size = 0.0

        for weight in agents.Weights do
            total <- total + weight
            size <- size + abs weight

        cancellation <- size / total

    /// The plain logit solution, less the average agent's own utility.
    let coldStart (delta: RowMatrix) =
        PlainLogit.invert market rhos delta
        let total = Vectors.sum agents.Weights

        for k in 0 .. tastes.Terms - 1 do
            // A lognormal's mean is ruled by its far tail, so its geometric mean is taken.
            let average =
                if tastes.Shapes.Length > 0 && tastes.Shapes[k].IsLognormal then
                    let logs = Vectors.init agents.Count (fun r -> log (max 1e-30 deviations[k, r]))
                    exp (Vectors.dot agents.Weights logs / total)
                else
                    Elementwise.rowDot weights 0 deviations k / total

            for j in 0 .. market.Count - 1 do
                delta[j] <- delta[j] - average * characteristics[j, k]

    /// Widens the tastes from none to their full size, each solution starting the next. This reaches distributions
    /// so wide that shares are nearly flat in δ, where no local method can find its way.
    let continuation (delta: RowMatrix) =
        let full = theta
        PlainLogit.invert market rhos delta
        let mutable solved = delta.RowArray 0
        let mutable trend = Array.zeroCreate<float> market.Count
        let mutable reached = 0.0
        let mutable stride = 0.125
        let mutable attempts = 0

        while reached < 1.0 && stride > 1e-9 && attempts < 200 do
            let next = min 1.0 (reached + stride)

            this.Load(
                market,
                (if next = 1.0 then
                     full
                 else
                     full |> Array.mapi (fun p x -> if tastes.IsHeterogeneity p then next * x else x))
            )

            delta.Fill(1, market.Count, Vectors.plusScaled solved (next - reached) trend, 0)

            if inversion.Solve(market, delta, false) then
                trend <- Vectors.scaled (1.0 / (next - reached)) (Vectors.plusScaled (delta.RowArray 0) -1.0 solved)
                solved <- delta.RowArray 0
                stride <- 2.0 * (next - reached)
                reached <- next
            else
                stride <- 0.25 * (next - reached)

            attempts <- attempts + 1

        reached = 1.0

    member _.Tastes: Tastes = tastes
    member _.Market: Market = market
    member _.Theta: float[] = theta
    member _.Tree: NestTree = NestTree(market, rhos)
    member _.GreatestRho: float = greatestRho
    member _.Weights: RowMatrix = weights

    /// ∂τ/∂θ for each loading, in the row of its source. With normal tastes these are the agents' draws.
    member _.Draws: RowMatrix = draws

    /// Under a `Tastes.Family`, whose parameters move the weights too: adds that to their rows of the derivatives of
    /// Σ_r weights_r terms_jr.
    member _.AddReweighting(weights: RowMatrix, terms: RowMatrix, into: RowMatrix) : unit =
        if tastes.Family.IsSome then
            Products.weighted scores weights terms bySource

            for p in 0 .. scores.Rows - 1 do
                Elementwise.addRow 1.0 bySource p into p

    /// The parameters whose demographics vary by product. Their row of `Draws` is zero, and `PairChange` has their effect.
    member _.PairLoadings: int[] = pairs.Loadings

    /// x_j d_jr for one of `PairLoadings`, given the random terms x or their derivatives. The caller may spoil it.
    member _.PairChange(parameter: int, x: RowMatrix) : RowMatrix =
        pairChange.Zero(market.Count, agents.Count)
        pairs.Add(parameter, 1.0, x, pairChange)
        pairChange

    /// Adds the part of V that comes from pairs: their demographics, and availability.
    member _.AddPairUtilities(into: RowMatrix) : unit =
        if agents.Pairs.IsSome then
            for p in pairs.Loadings do
                pairs.Add(p, theta[p], characteristics, into)

            for j in 0 .. market.Count - 1 do
                Elementwise.addRow 1.0 pairs.Offsets j into j

    /// τ, with a row for each random term.
    member _.Deviations: RowMatrix = deviations

    member _.Characteristics: RowMatrix = characteristics

    /// ∂V_jr/∂p_j, in product j's `PriceRow`.
    member _.PriceDerivatives: RowMatrix = priceDerivatives

    /// Where utility is linear in price, all products share one row.
    member _.PriceRow(j: int) : int =
        if priceDerivatives.Rows = 1 then 0 else j

    /// w_r p_jr ∂V_jr/∂p_j.
    member _.Pulls: RowMatrix = pulls

    /// Some products' choice probabilities, and their `Pulls` as a matrix and what multiplies its columns. Where they
    /// share a `PriceRow`, the two matrices are one. All are good until the next call.
    member _.Block(products: int[]) : struct (RowMatrix * RowMatrix * RowMatrix) =
        let shares = ownShares.Of(products, this.AgentShares())

        if priceDerivatives.Rows = 1 then
            struct (shares, shares, commonPulls)
        else
            struct (shares, ownPulls.Of(products, pulls), ones)

    /// Called when the market or θ has changed.
    abstract Reset: unit -> unit

    abstract OutsideShare: float
    abstract Factor: ridge: float -> bool
    abstract SolveFactored: rows: RowMatrix -> unit

    /// Whether factoring H costs so many share evaluations that Anderson acceleration should go first.
    abstract FactorIsDear: bool

    /// The size of the utilities whose rounding shows in the shares, beyond δ's.
    abstract RoundedUtility: float

    /// Each agent's probabilities within a product's group at a level of nests.
    abstract WithinShares: level: int -> RowMatrix

    abstract OutsideProbabilities: unit -> RowMatrix

    /// Agent r's expected greatest utility.
    abstract InclusiveValue: agent: int -> float

    // As in `IAgentChoices`.
    abstract PullBack: derivatives: RowMatrix -> unit
    abstract AddTasteGradient: ofUtilities: RowMatrix * into: RowMatrix * row: int -> unit

    default _.PullBack(derivatives) =
        let p = this.AgentShares()
        means.Zero(1, p.Columns)

        for j in 0 .. p.Rows - 1 do
            RowMatrix.forLanes p (fun r ->
                means.SetLane(0, r, means.Lane(0, r) + p.Lane(j, r) * derivatives.Lane(j, r)))

        for j in 0 .. p.Rows - 1 do
            RowMatrix.forLanes p (fun r ->
                derivatives.SetLane(j, r, p.Lane(j, r) * (derivatives.Lane(j, r) - means.Lane(0, r))))

    default _.AddTasteGradient(ofUtilities, into, row) =
        if not plain then
            Products.weighted ofUtilities weights draws bySource

            for p in 0 .. tastes.Loadings.Length - 1 do
                let term, source = tastes.Loadings[p].Term, tastes.Loadings[p].Source
                let mutable sum = into[row, p]

                for j in 0 .. market.Count - 1 do
                    sum <- sum + characteristics[j, term] * bySource[j, source]

                into[row, p] <- sum

            for p in pairs.Loadings do
                let change = this.PairChange(p, characteristics)

                for j in 0 .. market.Count - 1 do
                    Elementwise.multiplyRows change j weights 0 change j
                    into[row, p] <- into[row, p] + Elementwise.rowDot change j ofUtilities j

    override _.Linearise(delta, warm, step) =
        if not warm then
            coldStart delta

        inversion.Linearise(market, delta, step)

    override _.IsSmooth = true
    override _.Choices = Some this

    override _.Load(next, parameters) =
        market <- next
        characteristics.Fill(next.Count, tastes.Terms, next.Characteristics, 0)

        if not (obj.ReferenceEquals(agents, next.Agents) && obj.ReferenceEquals(theta, parameters)) then
            agents <- next.Agents
            theta <- parameters
            loadTastes ()

        this.Reset()

    override _.Invert(delta, warm) =
        if plain then
            PlainLogit.invert market rhos delta
            this.Evaluate delta
            true
        else
            if not warm then
                coldStart delta

            inversion.Solve(market, delta, this.FactorIsDear) || continuation delta

    // These are the effects of prices that move δ one for one, and nothing else.
    override _.ShareJacobian(into) =
        this.SetPriceDerivatives(
            RowMatrix.ofVector (Array.create market.Count 1.0),
            RowMatrix.zeros market.Count tastes.Terms
        )

        this.PriceEffects(Array.init market.Count id, into)

    override _.SolveShareJacobian(rows) =
        if plain then
            PlainLogit.solve market rhos this.Shares this.OutsideShare rows
            true
        elif this.Factor 0.0 then
            this.SolveFactored rows
            true
        else
            false

    override _.MeanUtilityDerivatives(into) =
        if plain && tastes.Nested then
            let within = Array.init rhos.Length market.LogWithinShares |> Array.concat
            into.Fill(rhos.Length, market.Count, Vectors.scaled -1.0 within, 0)
            true
        elif tastes.Family.IsSome then
            this.ShareDerivatives into
            this.AddReweighting(weights, this.AgentShares(), into)

            for p in 0 .. into.Rows - 1 do
                Elementwise.negateRow into p

            this.SolveShareJacobian into
        else
            base.MeanUtilityDerivatives into

    override _.SetPriceDerivatives(ofMeanUtility, ofCharacteristics) =
        let p = this.AgentShares()

        let isLikeFirst (j: int) =
            ofMeanUtility[j] = ofMeanUtility[0]
            && ofCharacteristics.Row(j).SequenceEqual(ofCharacteristics.Row 0)

        let mutable areAlike = pairs.Loadings.Length = 0

        for j in 1 .. market.Count - 1 do
            areAlike <- areAlike && isLikeFirst j

        priceDerivatives.Reserve((if areAlike then min 1 market.Count else market.Count), agents.Count)
        pulls.Reserve(market.Count, agents.Count)
        ones.Shape(1, agents.Count)
        ones.Row(0).Fill 1.0
        priceScales.Shape(1, market.Count)

        let tree, derivatives, chances, results, masses =
            this.Tree, priceDerivatives.Data, p.Data, pulls.Data, weights.Data

        for j in 0 .. priceDerivatives.Rows - 1 do
            let own = Vector ofMeanUtility[j]
            RowMatrix.forLanes ones (fun r -> priceDerivatives.SetLane(j, r, own * ones.Lane(0, r)))

            // Few of the random terms involve price.
            for k in 0 .. tastes.Terms - 1 do
                if ofCharacteristics[j, k] <> 0.0 then
                    Elementwise.addRow ofCharacteristics[j, k] deviations k priceDerivatives j

        for parameter in pairs.Loadings do
            pairs.Add(parameter, theta[parameter], ofCharacteristics, priceDerivatives)

        if priceDerivatives.Rows = 1 then
            commonPulls.Reserve(1, agents.Count)
            Elementwise.multiplyRows weights 0 priceDerivatives 0 commonPulls 0

        for j in 0 .. market.Count - 1 do
            let derivative, chance, result, mass =
                priceDerivatives.Start(this.PriceRow j), p.Start j, pulls.Start j, weights.Origin

            let mutable sum = Vector<float>.Zero
            let mutable r = 0

            while r < pulls.Stride do
                let pull =
                    Native.load masses (mass + r)
                    * Native.load chances (chance + r)
                    * Native.load derivatives (derivative + r)

                Native.store pull results (result + r)
                sum <- sum + pull
                r <- r + Vector<float>.Count

            priceScales[j] <- Vector.Sum sum / (1.0 - tree.Rho j)

    override _.PriceScale(product) = priceScales[product]

    override _.PriceEffect(share, price) =
        let own = if share = price then this.PriceScale price else 0.0

        let tree = this.Tree
        let mutable nested = 0.0

        for level in 0 .. tree.Levels - 1 do
            let groups = market.Groups level

            if groups[share] = groups[price] then
                nested <-
                    nested
                    + tree.Closeness(level, price) * Elementwise.rowDot pulls price (this.WithinShares level) share

        own - nested - Elementwise.rowDot pulls price (this.AgentShares()) share

    override _.PriceEffects(products, into) =
        let struct (shares, blockPulls, factors), tree = this.Block products, this.Tree
        Products.weighted blockPulls factors shares into

        for level in 0 .. tree.Levels - 1 do
            let groups = market.Groups level
            Products.weighted blockPulls factors (ownWithin.Of(products, this.WithinShares level)) inNests

            for a in 0 .. products.Length - 1 do
                let group, closeness = groups[products[a]], tree.Closeness(level, products[a])

                for b in 0 .. products.Length - 1 do
                    if groups[products[b]] = group then
                        into[a, b] <- into[a, b] + closeness * inNests[a, b]

        for a in 0 .. products.Length - 1 do
            Elementwise.negateRow into a
            into[a, a] <- into[a, a] + priceScales[products[a]]

    override _.MarginEffects(owners, margins, into) =
        overall.Compute(owners, [||], margins, this.AgentShares())
        into.Shape(1, market.Count)

        for j in 0 .. market.Count - 1 do
            into[j] <- margins[j] * this.PriceScale j - Elementwise.rowDot pulls j overall.Sums (overall.RowOf j)

        let tree = this.Tree

        for level in 0 .. tree.Levels - 1 do
            let sums = withinNests[level]
            sums.Compute(owners, market.Groups level, margins, this.WithinShares level)

            for j in 0 .. market.Count - 1 do
                into[j] <- into[j] - tree.Closeness(level, j) * Elementwise.rowDot pulls j sums.Sums (sums.RowOf j)

    override _.OutsideEffect(price) =
        -Elementwise.rowDot pulls price (this.OutsideProbabilities()) 0

    override _.UpwardSloping() =
        Elementwise.columnExtremes priceDerivatives extremes
        let mutable weight = 0.0

        for r in 0 .. agents.Count - 1 do
            weight <- weight + (if extremes[1, r] <= 0.0 then 0.0 else weights[r])

        weight / Vectors.sum agents.Weights

    /// An agent's weighted surplus, once `extremes` are those of the price derivatives. NaN if its products' derivatives differ.
    member private _.SurplusOf(r: int) : float =
        let derivative = priceDerivatives[0, r]

        if extremes[1, r] - extremes[0, r] > 1e-10 * abs derivative then
            nan
        else
            -weights[r] * this.InclusiveValue r / derivative

    override _.Surplus() =
        Elementwise.columnExtremes priceDerivatives extremes
        let mutable sum = 0.0

        for r in 0 .. agents.Count - 1 do
            sum <- sum + this.SurplusOf r

        if Double.IsFinite sum then sum else nan

    override _.SurplusParts() =
        Elementwise.columnExtremes priceDerivatives extremes
        Vectors.init agents.Count this.SurplusOf

    interface IAgentChoices with
        member _.Market = market
        member _.Theta = theta
        member _.Weights = weights
        member _.Draws = draws
        member _.Characteristics = characteristics
        member _.AgentShares() = this.AgentShares()
        member _.OutsideProbabilities() = this.OutsideProbabilities()
        member _.PullBack derivatives = this.PullBack derivatives

        member _.AddTasteGradient(ofUtilities, into, row) =
            this.AddTasteGradient(ofUtilities, into, row)

    interface ISmoothShares with
        member _.Evaluate delta = this.Evaluate delta
        member _.Shares = this.Shares
        member _.OutsideShare = this.OutsideShare
        member _.Factor ridge = this.Factor ridge
        member _.Solve rows = this.SolveFactored rows
        member _.Damping = 1.0 - greatestRho

        member _.Resolution largest =
            // A lognormal taste can put δ so far out that any gap would pass for rounding.
            let size = if tastes.Shapes.Length > 0 then min largest 1e5 else largest

            2.3e-16 * (2.0 * (size + this.RoundedUtility) / (1.0 - greatestRho) + 16.0 * cancellation)
