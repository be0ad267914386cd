namespace Blp.Core

/// A source of error in the shares, beyond the model's own.
[<RequireQualifiedAccess>]
type Correction =
    /// From integrating over tastes with a finite number of draws (Hong, Li and Li).
    | Simulation
    /// From observing the choices of a finite number of consumers (Berry, Linton and Pakes).
    | Sampling

/// One thread's workspace: how an error in a market's shares, or in its agents' weights, reaches δ, costs and the moments.
/// Each exposure comes with the place of its first moment, among `size`.
[<Sealed>]
type internal ShareErrors(solution: Solution, size: int, exposures: (int * Exposure) list) =
    let problem, theta = solution.Problem, solution.Theta
    let system, costs = CostSide.factory problem ()

    let delta, instruments, influence, costDerivatives, directions =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let work, other, ofDelta, ofCosts =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let images = [| RowMatrix(); RowMatrix() |]
    let mutable market = Unchecked.defaultof<Market>

    let solve (rows: RowMatrix) =
        if not (system.SolveShareJacobian rows) then
            Systems.inversionFailed market "at the estimate"

    /// a_t = Z'H⁻¹, with a row for each moment; with a supply side, costs move with δ too.
    let loadInfluence () =
        influence.Zero(size, market.Count)

        for first, exposure in exposures do
            instruments.View(exposure.Weights, market.First, market.Count)

            if exposure.ToCosts then
                Products.product costDerivatives instruments work

            let response = if exposure.ToCosts then work else instruments

            for j in 0 .. market.Count - 1 do
                for m in 0 .. response.Columns - 1 do
                    influence[first + m, j] <- influence[first + m, j] + response[j, m]

        solve influence

    /// What each agent adds to costs at fixed δ, in `directions`.
    let loadAgentCosts (side: CostSide) =
        side.Respond(Along.Weights, directions) |> ignore

    /// Adds up the rows of the agents that make one random draw.
    let byDraw (rows: RowMatrix) =
        let each = market.Agents.PerDraw

        if each > 1 then
            work.Zero(rows.Rows / each, rows.Columns)

            for r in 0 .. rows.Rows - 1 do
                Elementwise.addRow 1.0 rows r work (r / each)

            rows.CopyFrom work

        rows

    /// Turns the errors in shares that `ofDelta` holds into errors in δ, and in costs.
    let toOutcomes () =
        solve ofDelta

        if costs.IsSome then
            Products.product ofDelta costDerivatives ofCosts
            [| ofDelta; ofCosts |]
        else
            [| ofDelta |]

    /// The part of the shares that each agent errs about. Importance weights are not rescaled to sum to one, so
    /// under them each draw errs about an equal part.
    static member Parts(problem: Problem, agents: Agents) : float[] =
        if
            abs (Vectors.sum agents.Weights - 1.0) < 1e-3
            && problem.Spec.Integration.Rule <> Some Rule.Importance
        then
            agents.Weights
        else
            Array.create agents.Count (1.0 / float agents.Count)

    member _.Load(next: Market) : unit =
        market <- next
        delta.Fill(1, market.Count, solution.MeanUtilities, market.First)
        system.Load(market, theta)
        system.Evaluate delta

        for side in Option.toArray costs do
            let solved =
                side.Solve(market, CostSide.owners problem market, solution.Values, theta, delta)

            if not (solved && side.Respond(Along.MeanUtilities, costDerivatives)) then
                Systems.inversionFailed market "at the estimate"

        loadInfluence ()

    /// Hong, Li and Li's h_r = w_r a (p_r − s): what the moments would lose if its weight doubled. A row for each draw.
    member _.MomentsByDraw(t: int) : RowMatrix =
        let agents, part = market.Agents, ShareErrors.Parts(problem, market.Agents)
        Products.product influence (system.AgentShares()) work
        other.Shape(agents.Count, size)

        for m in 0 .. size - 1 do
            let mean = Elementwise.rowDot system.Shares 0 influence m

            for r in 0 .. agents.Count - 1 do
                other[r, m] <- agents.Weights[r] * work[m, r] - mean * part[r]

        for side in Option.toArray costs do
            loadAgentCosts side

            for first, exposure in exposures do
                if exposure.ToCosts then
                    instruments.View(exposure.Weights, market.First, market.Count)
                    Products.product directions instruments work

                    for r in 0 .. agents.Count - 1 do
                        for m in 0 .. work.Columns - 1 do
                            other[r, first + m] <- other[r, first + m] - work[r, m]

        for first, exposure in exposures do
            if exposure.ByAgent.Length > 0 then
                let direct = exposure.ByAgent[t]

                for m in 0 .. direct.RowCount - 1 do
                    let total = Vectors.sum (Mat.row m direct)

                    for r in 0 .. agents.Count - 1 do
                        other[r, first + m] <- other[r, first + m] - (direct.At(m, r) - part[r] * total)

        byDraw other

    /// Adds a (diag(s) − s s') a' / n to `total`: the market's part in Φ₂.
    member _.AddSampling(consumers: float, total: RowMatrix) : unit =
        directions.Fill(1, market.Count, market.Shares, 0)
        Products.weighted influence directions influence work
        other.Shape(1, size)

        for m in 0 .. size - 1 do
            other[m] <- Elementwise.rowDot directions 0 influence m

        for m in 0 .. size - 1 do
            Elementwise.addRow -other[m] other 0 work m
            Elementwise.addRow (1.0 / consumers) work m total m

    /// What δ, and costs, would lose if a draw's weight doubled: a matrix for each equation, with a row for each draw.
    member _.OutcomesByDraw() : RowMatrix[] =
        let agents, part, p =
            market.Agents, ShareErrors.Parts(problem, market.Agents), system.AgentShares()

        ofDelta.Shape(agents.Count, market.Count)

        for j in 0 .. market.Count - 1 do
            for r in 0 .. agents.Count - 1 do
                ofDelta[r, j] <- agents.Weights[r] * p[j, r] - part[r] * system.Shares[j]

        let outcomes = toOutcomes ()

        for side in Option.toArray costs do
            loadAgentCosts side

            for r in 0 .. agents.Count - 1 do
                Elementwise.addRow -1.0 directions r ofCosts r

        Array.map byDraw outcomes

    /// The same for a consumer's choices `first` to `last`, of which the outside good is the last of all. The rows
    /// √(s_k / n) (e_k − s) have the shares' covariance as their sum of squares.
    member _.OutcomesByChoice(consumers: float, first: int, last: int) : RowMatrix[] =
        let shares = market.Shares
        ofDelta.Shape(last - first + 1, market.Count)

        for k in first..last do
            let size =
                sqrt ((if k < market.Count then shares[k] else max 0.0 (1.0 - Vectors.sum shares)) / consumers)

            for j in 0 .. market.Count - 1 do
                ofDelta[k - first, j] <- size * ((if j = k then 1.0 else 0.0) - shares[j])

        toOutcomes ()

    /// C times the exposures' weights, where C is the covariance of this source's errors in δ and costs: a matrix for each
    /// equation, with a row for each moment.
    member this.Covariances(source: Correction, t: int) : RowMatrix[] =
        if source.IsSimulation then
            let draws = this.MomentsByDraw t

            this.OutcomesByDraw()
            |> Array.mapi (fun side own ->
                Products.transposed draws own images[side]
                images[side])
        else
            let shares, consumers = market.Shares, problem.Consumers.Value[t]
            directions.Fill(1, market.Count, shares, 0)
            ofDelta.Shape(size, market.Count)

            for m in 0 .. size - 1 do
                let mean = Elementwise.rowDot directions 0 influence m

                for j in 0 .. market.Count - 1 do
                    ofDelta[m, j] <- shares[j] * (influence[m, j] - mean) / consumers

            toOutcomes ()

    /// Each δ's sampling variance, for the models that give it without a row for every choice.
    member _.SamplingVariances(consumers: float) : float[] option =
        let shares = market.Shares

        if costs.IsSome || problem.Tastes.Loadings.Length > 0 then
            None
        elif problem.Spec.Demand.Model.IsLogit then
            PlainLogit.samplingVariances market (problem.Tastes.Rhos theta)
            |> Array.map (fun variance -> variance / consumers)
            |> Some
        else
            // In the vertical model H⁻¹[j, k] is the lesser of A_j and A_k, where A is its row for the dearest product.
            let order = Array.init market.Count id |> Array.sortBy (Array.get market.Prices)
            ofDelta.Zero(1, market.Count)
            ofDelta[Array.last order] <- 1.0
            solve ofDelta
            let variances = Array.zeroCreate<float> market.Count
            let mutable dearer = Vectors.sum shares
            let mutable mean = 0.0
            let mutable square = 0.0

            for j in order do
                let own = ofDelta[j]
                variances[j] <- (square + dearer * own * own - pown (mean + dearer * own) 2) / consumers
                mean <- mean + shares[j] * own
                square <- square + shares[j] * own * own
                dearer <- dearer - shares[j]

            Some variances
