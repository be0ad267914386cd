namespace Blp.Core

open System.Numerics

/// Nested logit, with or without random coefficients (Brenkers and Verboven 2006).
[<Sealed>]
type internal NestedLogit(tastes: Tastes) =
    inherit LogitFamily(tastes)

    let ownUtilities, logWithin, within, probabilities, shares =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let nestLargest, nestTotals, nestLogs, nestShares, largest =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let outsideProbabilities, totals, zeros, change, withinChange =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let solver, means = SymmetricSolver(), Panel()
    let mutable nestCount = 0
    let mutable spread = 0.0
    let mutable outside = 0.0

    override this.Reset() =
        Products.product this.Characteristics this.Deviations ownUtilities
        nestCount <- Array.max this.Market.Nests + 1
        spread <- 0.0

        for j in 0 .. ownUtilities.Rows - 1 do
            for r in 0 .. ownUtilities.Columns - 1 do
                if abs ownUtilities[j, r] > spread then
                    spread <- abs ownUtilities[j, r]

        this.AddPairUtilities ownUtilities

    /// The choice within each nest, and the nests' inclusive values I = (1 − ρ) log Σ exp(V / (1 − ρ)).
    member private this.ChooseWithinNests(delta: Panel) =
        let nests, agents, sharpness =
            this.Market.Nests, ownUtilities.Columns, 1.0 / (1.0 - this.Rho)

        logWithin.Reserve(nests.Length, agents)
        nestLargest.Reserve(nestCount, agents)

        for g in 0 .. nestCount - 1 do
            Panel.forLanes logWithin (fun r -> nestLargest.SetLane(g, r, Vector -infinity))

        for j in 0 .. nests.Length - 1 do
            Panel.forLanes logWithin (fun r ->
                let utility = (ownUtilities.Lane(j, r) + Vector delta[j]) * Vector sharpness
                logWithin.SetLane(j, r, utility)
                nestLargest.SetLane(nests[j], r, Vector.MaxNative(utility, nestLargest.Lane(nests[j], r))))

        for j in 0 .. nests.Length - 1 do
            Elementwise.addRow -1.0 nestLargest nests[j] logWithin j

        within.CopyFrom logWithin
        Elementwise.exponentiate within
        nestTotals.Zero(nestCount, agents)

        for j in 0 .. nests.Length - 1 do
            Elementwise.addRow 1.0 within j nestTotals nests[j]

        nestLogs.CopyFrom nestTotals
        Elementwise.logarithm nestLogs
        nestShares.Reserve(nestCount, agents)

        for j in 0 .. nests.Length - 1 do
            Elementwise.addRow -1.0 nestLogs nests[j] logWithin j
            Panel.forLanes within (fun r -> within.SetLane(j, r, within.Lane(j, r) / nestTotals.Lane(nests[j], r)))

        for g in 0 .. nestCount - 1 do
            Panel.forLanes within (fun r ->
                nestShares.SetLane(g, r, (nestLargest.Lane(g, r) + nestLogs.Lane(g, r)) / Vector sharpness))

    override this.Evaluate(delta) =
        let nests, agents = this.Market.Nests, ownUtilities.Columns
        this.ChooseWithinNests delta
        zeros.Zero(1, nestCount)
        Elementwise.centredExponentials zeros nestShares largest
        outsideProbabilities.Zero(1, agents)
        Elementwise.addRow -1.0 largest 0 outsideProbabilities 0
        Elementwise.exponentiate outsideProbabilities
        totals.CopyFrom outsideProbabilities

        for g in 0 .. nestCount - 1 do
            Elementwise.addRow 1.0 nestShares g totals 0

        for g in 0 .. nestCount - 1 do
            Panel.forLanes totals (fun r -> nestShares.SetLane(g, r, nestShares.Lane(g, r) / totals.Lane(0, r)))

        Panel.forLanes totals (fun r ->
            outsideProbabilities.SetLane(0, r, outsideProbabilities.Lane(0, r) / totals.Lane(0, r)))

        probabilities.Reserve(nests.Length, agents)
        shares.Shape(1, nests.Length)

        for j in 0 .. nests.Length - 1 do
            Elementwise.multiplyRows within j nestShares nests[j] probabilities j
            shares[j] <- Elementwise.rowDot this.Weights 0 probabilities j

        outside <- Elementwise.rowDot this.Weights 0 outsideProbabilities 0

    override _.Shares = shares
    override _.OutsideShare = outside
    override _.AgentShares() = probabilities
    override _.WithinShares() = within
    override _.OutsideProbabilities() = outsideProbabilities
    override _.InclusiveValue(agent) = largest[agent] + log totals[agent]
    override _.RoundedUtility = spread
    override _.FactorIsDear = false
    override _.SolveFactored(rows) = solver.Solve rows

    /// H = diag(s) / (1 − ρ) − P W P', less ρ / (1 − ρ) P W Q' within each nest.
    override this.Factor(ridge) =
        let nests, rho, matrix = this.Market.Nests, this.Rho, solver.Matrix
        Products.rowGram probabilities this.Weights matrix
        change.Reserve(1, probabilities.Columns)

        for j in 0 .. nests.Length - 1 do
            Elementwise.multiplyRows probabilities j this.Weights 0 change 0

            for k in j .. nests.Length - 1 do
                let nested =
                    if nests[j] = nests[k] then
                        rho / (1.0 - rho) * Elementwise.rowDot change 0 within k
                    else
                        0.0

                matrix[j, k] <- -matrix[j, k] - nested

            matrix[j, j] <- matrix[j, j] + (1.0 + ridge) * shares[j] / (1.0 - rho)

        solver.Factor()

    /// The change in V that has the same effect on choices as a unit change in a parameter. Raising ρ moves choices
    /// exactly as adding the log within-nest share to each utility would.
    member this.UtilityChange(parameter: int, into: Panel) : unit =
        if parameter = tastes.Loadings.Length then
            into.CopyFrom logWithin
        elif Array.contains parameter this.PairLoadings then
            into.CopyFrom(this.PairChange(parameter, this.Characteristics))
        else
            let loading = tastes.Loadings[parameter]
            into.Zero(this.Market.Count, this.Weights.Columns)

            for j in 0 .. into.Rows - 1 do
                Elementwise.addRow this.Characteristics[j, loading.Term] this.Draws loading.Source into j

    /// Turns a change in V into the change in log p, in place, and gives the change in the log within-nest shares.
    member this.Respond(moved: Panel, movedWithin: Panel) : unit =
        let nests, sharpness = this.Market.Nests, Vector(1.0 / (1.0 - this.Rho))
        // The last row is the mean over all products.
        means.Zero(nestCount + 1, moved.Columns)
        movedWithin.Reserve(moved.Rows, moved.Columns)

        for j in 0 .. moved.Rows - 1 do
            Panel.forLanes moved (fun r ->
                let own = moved.Lane(j, r)
                means.SetLane(nests[j], r, Native.fma (within.Lane(j, r)) own (means.Lane(nests[j], r)))
                means.SetLane(nestCount, r, Native.fma (probabilities.Lane(j, r)) own (means.Lane(nestCount, r))))

        for j in 0 .. moved.Rows - 1 do
            Panel.forLanes moved (fun r ->
                let nestMean = means.Lane(nests[j], r)
                let inNest = (moved.Lane(j, r) - nestMean) * sharpness
                movedWithin.SetLane(j, r, inNest)
                moved.SetLane(j, r, inNest + nestMean - means.Lane(nestCount, r)))

    // The probabilities' Jacobian in the utilities is symmetric.
    override this.PullBack(slopes) =
        this.Respond(slopes, withinChange)

        for j in 0 .. slopes.Rows - 1 do
            Elementwise.multiplyRows slopes j probabilities j slopes j

    override this.AddTasteGradient(ofUtilities, into, row) =
        base.AddTasteGradient(ofUtilities, into, row)
        let p = tastes.Loadings.Length
        change.Reserve(1, ofUtilities.Columns)

        for j in 0 .. ofUtilities.Rows - 1 do
            Elementwise.multiplyRows ofUtilities j logWithin j change 0
            into[row, p] <- into[row, p] + Elementwise.rowDot this.Weights 0 change 0

    override this.ShareDerivatives(into) =
        into.Shape(tastes.Count, shares.Columns)

        for p in 0 .. tastes.Count - 1 do
            this.UtilityChange(p, change)
            this.Respond(change, withinChange)

            for j in 0 .. shares.Columns - 1 do
                Elementwise.multiplyRows change j probabilities j change j
                into[p, j] <- Elementwise.rowDot this.Weights 0 change j
