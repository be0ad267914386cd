namespace Blp.Core

open System.Numerics

/// Nested logit, with or without random coefficients (Brenkers and Verboven 2006), and with one level of nests or two.
[<Sealed>]
type internal NestedLogit(tastes: Tastes) =
    inherit LogitFamily(tastes)

    let ownUtilities, probabilities, shares, nestShares, largest =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let outsideProbabilities, totals, zeros, change =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    // `within` is for the smallest nests. With two levels, `withinOuter` is for the nests that hold them.
    let products, subnests = NestChoice(), NestChoice()

    let within, withinOuter, withinChanges =
        products.Shares, RowMatrix(), [| RowMatrix(); RowMatrix() |]

    /// The ρ of each of the smallest nests, and with two levels the outer nest of each.
    let mutable rhos: float[] = [||]
    let mutable parents: int[] = [||]

    let solver, means, outerMeans = SymmetricSolver(), RowMatrix(), RowMatrix()
    let mutable nestCount = 0
    let mutable largestUtility = 0.0
    let mutable outside = 0.0

    override this.Reset() =
        Products.product this.Characteristics this.Deviations ownUtilities
        nestCount <- Array.max this.Market.Nests + 1
        largestUtility <- 0.0
        let smallest, tree = this.Market.Innermost, this.Tree
        rhos <- Array.zeroCreate (Array.max smallest + 1)
        parents <- Array.zeroCreate rhos.Length

        for j in 0 .. smallest.Length - 1 do
            rhos[smallest[j]] <- tree.Rho j
            parents[smallest[j]] <- this.Market.Nests[j]

        for j in 0 .. ownUtilities.Rows - 1 do
            for r in 0 .. ownUtilities.Columns - 1 do
                if abs ownUtilities[j, r] > largestUtility then
                    largestUtility <- abs ownUtilities[j, r]

        // A lognormal's far tail has vast utilities that settle its choices. They must not loosen the inversion's tolerance.
        if tastes.Shapes.Length > 0 then
            largestUtility <- min largestUtility 1e3

        this.AddPairUtilities ownUtilities

    override this.Evaluate(delta) =
        let nests, agents = this.Market.Nests, ownUtilities.Columns
        products.Choose(this.Market.Innermost, rhos, ownUtilities, delta, nestShares)
        zeros.Zero(1, rhos.Length)

        if this.Market.Levels = 2 then
            subnests.Choose(parents, Array.create nestCount (this.Tree.RhoAt(0, 0)), nestShares, zeros, nestShares)
            withinOuter.Reserve(nests.Length, agents)

            for j in 0 .. nests.Length - 1 do
                Elementwise.multiplyRows within j subnests.Shares this.Market.Subnests[j] withinOuter j

        let withinNest = this.WithinShares 0
        Elementwise.centredExponentials zeros nestShares largest outsideProbabilities
        totals.CopyFrom outsideProbabilities

        for g in 0 .. nestCount - 1 do
            Elementwise.addRow 1.0 nestShares g totals 0

        for g in 0 .. nestCount - 1 do
            RowMatrix.forLanes totals (fun r -> nestShares.SetLane(g, r, nestShares.Lane(g, r) / totals.Lane(0, r)))

        RowMatrix.forLanes totals (fun r ->
            outsideProbabilities.SetLane(0, r, outsideProbabilities.Lane(0, r) / totals.Lane(0, r)))

        probabilities.Reserve(nests.Length, agents)
        shares.Shape(1, nests.Length)

        for j in 0 .. nests.Length - 1 do
            Elementwise.multiplyRows withinNest j nestShares nests[j] probabilities j
            shares[j] <- Elementwise.rowDot this.Weights 0 probabilities j

        outside <- Elementwise.rowDot this.Weights 0 outsideProbabilities 0

    override _.Shares = shares
    override _.OutsideShare = outside
    override _.AgentShares() = probabilities

    override this.WithinShares(level) =
        if level = this.Market.Levels - 1 then within else withinOuter

    override _.OutsideProbabilities() = outsideProbabilities
    override _.InclusiveValue(agent) = largest[agent] + log totals[agent]
    override _.RoundedUtility = largestUtility
    override _.FactorIsDear = false
    override _.SolveFactored(rows) = solver.Solve rows

    /// H = diag(s) / (1 − ρ) − P W P', less κ P W Q' within each group of each level.
    override this.Factor(ridge) =
        let nests, tree, matrix = this.Market.Nests, this.Tree, solver.Matrix
        let inner, withinNest = this.Market.Subnests, this.WithinShares 0
        Products.rowGram probabilities this.Weights matrix
        change.Reserve(1, probabilities.Columns)

        for j in 0 .. nests.Length - 1 do
            Elementwise.multiplyRows probabilities j this.Weights 0 change 0

            let closeness = tree.Closeness(0, j)

            for k in j .. nests.Length - 1 do
                let nested =
                    if nests[j] = nests[k] then closeness * Elementwise.rowDot change 0 withinNest k else 0.0

                matrix[j, k] <- -matrix[j, k] - nested

                if inner.Length > 0 && inner[j] = inner[k] then
                    matrix[j, k] <- matrix[j, k] - tree.Closeness(1, j) * Elementwise.rowDot change 0 within k

            matrix[j, j] <- matrix[j, j] + (1.0 + ridge) * shares[j] / (1.0 - tree.Rho j)

        solver.Factor()

    /// The matrix and the row of what a product's ρ at a level multiplies: each agent's log share within the group.
    member private this.LogWithin(level: int, j: int) : struct (RowMatrix * int) =
        if level = this.Market.Levels - 1 then
            struct (products.LogShares, j)
        else
            struct (subnests.LogShares, this.Market.Subnests[j])

    /// The change in V that has the same effect on choices as a unit change in a parameter. Raising ρ moves choices
    /// exactly as adding the log within-nest share to each utility would.
    member this.UtilityChange(parameter: int, into: RowMatrix) : unit =
        if parameter >= tastes.FirstRho then
            into.Zero(this.Market.Count, this.Weights.Columns)

            for level in 0 .. this.Market.Levels - 1 do
                for j in 0 .. into.Rows - 1 do
                    if tastes.FirstRho + this.Market.RhoIndex(level, j) = parameter then
                        let struct (logs, row) = this.LogWithin(level, j)
                        Elementwise.addRow 1.0 logs row into j
        elif Array.contains parameter this.PairLoadings then
            into.CopyFrom(this.PairChange(parameter, this.Characteristics))
        else
            let loading = tastes.Loadings[parameter]
            into.Zero(this.Market.Count, this.Weights.Columns)

            for j in 0 .. into.Rows - 1 do
                Elementwise.addRow this.Characteristics[j, loading.Term] this.Draws loading.Source into j

    /// Turns a change in V into the change in log p, in place, and gives the change in each level's log `WithinShares`.
    member this.Respond(moved: RowMatrix, movedWithins: RowMatrix[]) : unit =
        let nests, tree, last = this.Market.Innermost, this.Tree, rhos.Length
        let movedWithin = movedWithins[tree.Levels - 1]
        // The last row is the mean over all products.
        means.Zero(last + 1, moved.Columns)
        movedWithin.Reserve(moved.Rows, moved.Columns)

        let changes, sums, all = moved.Data, means.Data, means.Start last
        let inNests, chances, results = within.Data, probabilities.Data, movedWithin.Data

        for j in 0 .. moved.Rows - 1 do
            let own, nest, inNest, chance =
                moved.Start j, means.Start nests[j], within.Start j, probabilities.Start j

            RowMatrix.forLanes moved (fun r ->
                let move = Native.load changes (own + r)

                let ofNest =
                    Native.fma (Native.load inNests (inNest + r)) move (Native.load sums (nest + r))

                let ofAll =
                    Native.fma (Native.load chances (chance + r)) move (Native.load sums (all + r))

                Native.store ofNest sums (nest + r)
                Native.store ofAll sums (all + r))

        for j in 0 .. moved.Rows - 1 do
            let sharpness = Vector(1.0 / (1.0 - rhos[nests[j]]))
            let own, nest, result = moved.Start j, means.Start nests[j], movedWithin.Start j

            RowMatrix.forLanes moved (fun r ->
                let nestMean = Native.load sums (nest + r)
                let inNest = (Native.load changes (own + r) - nestMean) * sharpness
                Native.store inNest results (result + r)
                Native.store (inNest + nestMean - Native.load sums (all + r)) changes (own + r))

        if tree.Levels = 2 then
            let movedOuter, closeness = movedWithins[0], Vector(tree.Closeness(0, 0))
            outerMeans.Zero(nestCount, moved.Columns)
            movedOuter.Reserve(moved.Rows, moved.Columns)

            for h in 0 .. last - 1 do
                RowMatrix.forLanes moved (fun r ->
                    let sofar = outerMeans.Lane(parents[h], r)
                    outerMeans.SetLane(parents[h], r, sofar + subnests.Shares.Lane(h, r) * means.Lane(h, r)))

            for j in 0 .. moved.Rows - 1 do
                RowMatrix.forLanes moved (fun r ->
                    let lead = means.Lane(nests[j], r) - outerMeans.Lane(parents[nests[j]], r)
                    movedOuter.SetLane(j, r, movedWithin.Lane(j, r) + lead + closeness * lead)
                    moved.SetLane(j, r, moved.Lane(j, r) + closeness * lead))

    // The probabilities' Jacobian in the utilities is symmetric.
    override this.PullBack(derivatives) =
        this.Respond(derivatives, withinChanges)

        for j in 0 .. derivatives.Rows - 1 do
            Elementwise.multiplyRows derivatives j probabilities j derivatives j

    override this.AddTasteGradient(ofUtilities, into, row) =
        base.AddTasteGradient(ofUtilities, into, row)
        change.Reserve(1, ofUtilities.Columns)

        for level in 0 .. this.Market.Levels - 1 do
            for j in 0 .. ofUtilities.Rows - 1 do
                let p = tastes.FirstRho + this.Market.RhoIndex(level, j)
                let struct (logs, at) = this.LogWithin(level, j)
                Elementwise.multiplyRows ofUtilities j logs at change 0
                into[row, p] <- into[row, p] + Elementwise.rowDot this.Weights 0 change 0

    override this.ShareDerivatives(into) =
        into.Shape(tastes.Count, shares.Columns)

        for p in 0 .. tastes.Count - 1 do
            this.UtilityChange(p, change)
            this.Respond(change, withinChanges)

            for j in 0 .. shares.Columns - 1 do
                Elementwise.multiplyRows change j probabilities j change j
                into[p, j] <- Elementwise.rowDot this.Weights 0 change j
