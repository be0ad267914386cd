namespace Blp.Core

open System

/// The fast path for many small markets of random-coefficients logit: Newton's method of `LogitInversion`, to the same
/// tolerance, on a vector's width of markets at once. A market that it does not solve in a few
/// steps is reported as unsolved, for `MixedLogit` to take.
[<Sealed>]
type internal BatchedLogit(tastes: Tastes) =
    /// A market is solved once its squared gaps in log shares are this small.
    [<Literal>]
    static let Tolerance = 1e-26

    let batch, width, loadings = Batch(), BatchProducts.width (), tastes.Loadings
    let loaded = Array.zeroCreate<Agents> width
    let mutable theta: float[] = [||]
    let mutable usable = true
    let byAgent, byProduct = RowMatrix(), RowMatrix()

    // Each lane's step from its best point, and the squared gaps there.
    let taken, least = RowMatrix(), Array.zeroCreate<float> width

    let evaluate () =
        if tastes.Nested then NestedBatchKernels.evaluate batch else BatchKernels.evaluate batch

    let factor () =
        BatchSolver.gram batch

        if tastes.Nested then
            NestedBatchKernels.addNests batch

        BatchSolver.factor batch

    let loadTastes (values: float[]) =
        batch.Deviations.Zero(tastes.Terms, batch.Weights.Columns)

        for p in 0 .. loadings.Length - 1 do
            Elementwise.addRow values[p] batch.Draws loadings[p].Source batch.Deviations loadings[p].Term

    let loadAgents () =
        batch.AgentCount <- loaded |> Array.fold (fun most agents -> max most agents.Count) 0
        let columns, weights, draws = batch.AgentCount * width, batch.Weights, batch.Draws
        weights.Zero(1, columns)
        draws.Zero(tastes.Sources, columns)
        batch.Outside.Zero(1, columns)
        batch.Totals.Zero(1, columns)
        batch.Means.Zero(tastes.Terms, columns)

        for lane in 0 .. width - 1 do
            let agents = loaded[lane]

            for r in 0 .. agents.Count - 1 do
                weights[r * width + lane] <- agents.Weights[r]

                for source in 0 .. (defaultArg tastes.Given tastes).Sources - 1 do
                    draws[source, r * width + lane] <- agents.Draws[source * agents.Count + r]

        batch.IsEven <- weights.Row(0).Slice(width).SequenceEqual(weights.Row(0).Slice(0, columns - width))

        if tastes.Given.IsSome then
            CurvedTastes.apply tastes theta draws batch.Deviations byAgent
        else
            loadTastes theta

    let loadNests (markets: Market[]) (first: int) (count: int) =
        let nests, columns = markets[first].Nests, batch.Weights.Columns
        batch.Nests <- nests
        batch.Rho <- theta[tastes.FirstRho]
        usable <- batch.Rho < 1.0

        for t in first + 1 .. first + count - 1 do
            usable <- usable && ReadOnlySpan(nests).SequenceEqual(ReadOnlySpan markets[t].Nests)

        batch.Within.Reserve(batch.Count, columns)
        batch.Change.Reserve(batch.Count, columns)
        batch.Inclusive.Reserve(Array.max nests + 1, columns)
        batch.ByNest.Reserve(batch.Inclusive.Rows + 1, columns)

    let byProducts =
        [| batch.Odds
           batch.Present
           batch.Delta
           batch.Shares
           batch.Step
           batch.Growth
           batch.InversePivots |]

    /// The kernels go through products by fours.
    let clearProducts () =
        let padded = (batch.Count + 3) &&& ~~~3

        for row in byProducts do
            row.Zero(1, padded * width)

        batch.Derivatives.Zero(tastes.Count, padded * width)
        batch.Characteristics.Zero(tastes.Terms, padded * width)
        batch.Matrix.Reserve(padded, padded * width)
        batch.Probabilities.Reserve(padded, batch.Weights.Columns)
        batch.Gaps.Zero(1, width)
        batch.WorstPivot.Zero(1, width)

        for j in batch.Count .. padded - 1 do
            batch.Probabilities.Row(j).Clear()

    let loadProducts (lane: int) (market: Market) (warm: bool) =
        let odds, present, delta, x =
            batch.Odds, batch.Present, batch.Delta, batch.Characteristics

        let inverse, terms = 1.0 / market.Outside, tastes.Terms

        for j in 0 .. market.Count - 1 do
            let at = j * width + lane
            odds[at] <- market.Shares[j] * inverse
            present[at] <- 1.0

            if not warm then
                delta[at] <- log odds[at]

        for k in 0 .. terms - 1 do
            let target, first, source, step =
                x.Data, x.Start k + lane, market.Characteristics, width

            for j in 0 .. market.Count - 1 do
                target[first + j * step] <- source[j * terms + k]

        if tastes.Nested && not warm then
            for j, within in Array.indexed (market.LogWithinShares 0) do
                delta[j * width + lane] <- delta[j * width + lane] - batch.Rho * within

    /// The greatest entry of a single vector, among the lanes that have not failed.
    let greatest (lanes: RowMatrix) =
        let mutable worst = 0.0

        for lane in 0 .. width - 1 do
            if lanes[lane] > worst then
                worst <- lanes[lane]

        worst

    let isSolved (lane: int) =
        usable && batch.Gaps[lane] <= Tolerance && batch.WorstPivot[lane] < 0.0

    /// Takes the exponentials afresh. After long steps they, and those that were floored, are no longer exact enough.
    let restart () =
        batch.Growth.Row(0).Fill 1.0
        batch.Travelled.Zero(1, width)
        if tastes.Nested then NestedBatchKernels.anchor batch else BatchKernels.anchor batch

    /// A lane whose last step did not shorten its gaps goes most of the way back, instead of taking Newton's step.
    let safeguard () =
        let steps, gaps = batch.Step, batch.Gaps

        for lane in 0 .. width - 1 do
            let improved = gaps[lane] < least[lane] || gaps[lane] <= Tolerance

            if improved then
                least[lane] <- gaps[lane]

            for j in 0 .. batch.Count - 1 do
                let at = j * width + lane
                steps[at] <- if improved then steps[at] else -0.7 * taken[at]
                taken[at] <- if improved then steps[at] else 0.3 * taken[at]

    let converge () =
        restart ()
        evaluate ()
        let mutable before = 0.0
        let mutable rounds = 0
        taken.Zero(1, (if tastes.Nested then batch.Count * width else 0))
        Span(least).Fill infinity

        while greatest batch.Gaps > Tolerance && rounds < (if tastes.Nested then 24 else 12) do
            let gaps = greatest batch.Gaps
            let rate = gaps / before

            // The last factor serves if its step shortened the gaps a thousandfold, or if two more like it will do.
            if rounds = 0 || rate > 1e-6 && gaps * rate * rate > Tolerance then
                factor ()

            before <- gaps
            BatchSolver.solve batch batch.Step

            // With ρ near one, shares are far from linear in δ.
            if tastes.Nested then
                safeguard ()

            BatchKernels.advance batch

            if greatest batch.Travelled >= 400.0 then
                restart ()

            evaluate ()
            rounds <- rounds + 1

        factor ()

    /// −∂s_j/∂θ = Σ_r w_r v_r p_jr (x̄_r − x_j), for the draw v and the characteristic x that θ links.
    let differentiate () =
        let x, sources = batch.Characteristics, tastes.Sources
        BatchProducts.product x batch.Probabilities batch.Means
        byAgent.Reserve(sources + loadings.Length, batch.Weights.Columns)

        for source in 0 .. sources - 1 do
            Elementwise.multiplyRows batch.Weights 0 batch.Draws source byAgent source

        for p in 0 .. loadings.Length - 1 do
            Elementwise.multiplyRows byAgent loadings[p].Source batch.Means loadings[p].Term byAgent (sources + p)

        BatchProducts.byRows byAgent batch.Probabilities byProduct

        for p in 0 .. loadings.Length - 1 do
            byProduct.Row(sources + p).CopyTo(batch.Derivatives.Row p)
            Elementwise.addMultiplied -1.0 x loadings[p].Term byProduct loadings[p].Source batch.Derivatives p

    /// Copies one lane of a row.
    let take (lane: int) (source: RowMatrix) (row: int) (into: Span<float>) =
        let data, first, step = source.Data, source.Start row + lane, width

        for j in 0 .. into.Length - 1 do
            into[j] <- data[first + j * step]

    /// Whether batches are the faster way to δ and its derivatives. Curved tastes must come `Tastes.linearised`.
    static member SuitsInversion(problem: Problem) : bool =
        problem.Spec.Demand.Model.IsLogit
        && problem.Tastes.RhoNames.Length <= 1
        && problem.Tastes.Loadings.Length > 0
        && problem.Tastes.Family.IsNone
        && problem.Markets[0].Agents.Pairs.IsNone
        && problem.Peers.Sum(float problem.MarketCount) >= 16.0
        && problem.LargestMarket <= 32
        && problem.LargestMarket * problem.AgentCount <= 5000

    /// Whether batches serve all that the moments ask of them.
    static member Suits(problem: Problem) : bool =
        problem.Tastes.IsLinear && BatchedLogit.SuitsInversion problem

    /// How many markets go in a batch.
    member _.Width: int = width

    /// Takes the markets from `first` on, repeating the last to fill the lanes. δ starts as plain logit's.
    member _.Load(markets: Market[], first: int, count: int, parameters: float[], warm: bool) : unit =
        let mutable changed = not (obj.ReferenceEquals(theta, parameters))
        let mutable products = 0

        for lane in 0 .. width - 1 do
            let market = markets[first + min lane (count - 1)]
            changed <- changed || not (obj.ReferenceEquals(loaded[lane], market.Agents))
            loaded[lane] <- market.Agents
            products <- max products market.Count

        theta <- parameters

        if changed then
            loadAgents ()

        batch.Count <- products
        clearProducts ()

        if tastes.Nested then
            loadNests markets first count

        for lane in 0 .. width - 1 do
            loadProducts lane markets[first + min lane (count - 1)] warm

    /// Starts one lane from a δ of its own.
    member _.Start(lane: int, meanUtilities: RowMatrix) : unit =
        BatchProducts.setLane lane (Span.op_Implicit (meanUtilities.Row 0)) batch.Delta 0

    /// Takes the markets from `first` on at a δ that is known, and factors H there. None if it is singular in some lane.
    member this.At
        (markets: Market[], first: int, count: int, parameters: float[], meanUtilities: float[])
        : Batch voption =
        this.Load(markets, first, count, parameters, true)

        for lane in 0 .. width - 1 do
            let market = markets[first + min lane (count - 1)]
            BatchProducts.setLane lane (ReadOnlySpan(meanUtilities, market.First, market.Count)) batch.Delta 0

        if usable then
            restart ()
            evaluate ()
            factor ()

        if usable && Array.forall ((>) 0.0) (batch.WorstPivot.RowArray 0) then
            ValueSome batch
        else
            ValueNone

    /// Markets whose nests differ are left unsolved.
    member _.Solve() : unit =
        if usable then
            converge ()

            if tastes.Nested then
                NestedBatchKernels.differentiate batch loadings
            else
                differentiate ()

            BatchSolver.solve batch batch.Derivatives

    /// Solves for δ alone, and writes it end to end for the first `counts.Length` lanes. False if any lane is unsolved.
    member _.TryInvert(counts: int[], into: RowMatrix) : bool =
        converge ()
        let mutable solved = true
        let mutable at = 0

        for lane in 0 .. counts.Length - 1 do
            solved <- solved && isSolved lane
            take lane batch.Delta 0 (into.Row(0).Slice(at, counts[lane]))
            at <- at + counts[lane]

        solved

    /// After `TryInvert` without nests, adds u'∂δ/∂θ to `gradient`, by one solve: it is −λ'∂s/∂θ, where Hλ = u.
    member _.AddGradient(counts: int[], u: RowMatrix, gradient: RowMatrix) : unit =
        let lambda, x, terms = batch.Step, batch.Characteristics, tastes.Terms
        let mutable at = 0
        lambda.Row(0).Clear()

        for lane in 0 .. counts.Length - 1 do
            for j in 0 .. counts[lane] - 1 do
                lambda[j * width + lane] <- u[at + j]

            at <- at + counts[lane]

        BatchSolver.solve batch lambda

        // Each agent's means of x, of λ times each x, and of λ.
        byProduct.Reserve(terms + 1, lambda.Columns)
        byAgent.Shape(terms + 1, batch.Weights.Columns)
        lambda.Row(0).CopyTo(byProduct.Row terms)

        for k in 0 .. terms - 1 do
            Elementwise.multiplyRows lambda 0 x k byProduct k

        BatchProducts.product x batch.Probabilities batch.Means
        BatchProducts.product byProduct batch.Probabilities byAgent

        for k in 0 .. terms - 1 do
            Elementwise.addMultiplied -1.0 byAgent terms batch.Means k byAgent k
            Elementwise.multiplyRows byAgent k batch.Weights 0 byAgent k

        for p in 0 .. loadings.Length - 1 do
            gradient[p] <- gradient[p] - Elementwise.rowDot byAgent loadings[p].Term batch.Draws loadings[p].Source

    /// After `AddGradient`, takes another θ, and moves δ along its derivative in that direction.
    member _.Move(next: float[]) : unit =
        let terms = tastes.Terms
        loadTastes (Vectors.plusScaled next -1.0 theta)
        byAgent.Zero(terms + 1, batch.Weights.Columns)

        for k in 0 .. terms - 1 do
            Elementwise.multiplyRows batch.Deviations k batch.Weights 0 byAgent k
            Elementwise.addMultiplied 1.0 byAgent k batch.Means k byAgent terms

        BatchProducts.byRows byAgent batch.Probabilities byProduct
        byProduct.Row(terms).CopyTo(batch.Step.Row 0)

        for k in 0 .. terms - 1 do
            Elementwise.addMultiplied -1.0 byProduct k batch.Characteristics k batch.Step 0

        BatchSolver.solve batch batch.Step
        Elementwise.addRow 1.0 batch.Step 0 batch.Delta 0
        theta <- next
        loadTastes next

    /// The batch itself after `Solve`, if every lane was solved.
    member _.Solved: Batch voption =
        if Seq.forall isSolved (seq { 0 .. width - 1 }) then ValueSome batch else ValueNone

    /// Gives a lane's δ and ∂δ/∂θ, if it was solved.
    member _.TryTake(lane: int, count: int, meanUtilities: RowMatrix, derivatives: RowMatrix) : bool =
        meanUtilities.Shape(1, count)
        derivatives.Shape(tastes.Count, count)
        take lane batch.Delta 0 (meanUtilities.Row 0)

        for p in 0 .. tastes.Count - 1 do
            take lane batch.Derivatives p (derivatives.Row p)

        isSolved lane
