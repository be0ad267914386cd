namespace Blp.Core

/// With nests, each direction's change in utility is followed through the choice probabilities in turn.
[<Sealed>]
type internal NestedMarginSlopes(system: NestedLogit) =
    inherit MarginSlopes(system)

    let overall, withinNests, change, withinChange, nestingEffects =
        FirmSums(), FirmSums(), Panel(), Panel(), Panel()

    /// The effect of the utility change held in `change`.
    member private this.Respond(into: Panel, row: int) : unit =
        let p, q, pulls, rho =
            system.AgentShares(), system.WithinShares(), system.Pulls, system.Rho

        system.Respond(change, withinChange)

        for j in 0 .. p.Rows - 1 do
            into[row, j] <- Elementwise.rowDot this.AgentConditions j change j
            Elementwise.multiplyRows change j p j change j
            Elementwise.multiplyRows withinChange j q j withinChange j

        overall.Compute(this.Owners, [||], this.Margins, change)
        withinNests.Compute(this.Owners, system.Market.Nests, this.Margins, withinChange)

        for j in 0 .. p.Rows - 1 do
            into[row, j] <-
                into[row, j]
                - Elementwise.rowDot pulls j overall.Sums (overall.RowOf j)
                - rho / (1.0 - rho) * Elementwise.rowDot pulls j withinNests.Sums (withinNests.RowOf j)

    override this.RecaptureInNests(into) =
        let pulls, rho = system.Pulls, system.Rho
        withinNests.Compute(this.Owners, system.Market.Nests, this.Margins, system.WithinShares())
        nestingEffects.Shape(1, into.Rows)

        for j in 0 .. into.Rows - 1 do
            let recaptured = Elementwise.rowDot pulls j withinNests.Sums (withinNests.RowOf j)
            Elementwise.addRow (-rho / (1.0 - rho)) withinNests.Sums (withinNests.RowOf j) into j

            nestingEffects[j] <-
                (this.Margins[j] * Elementwise.rowDot pulls j this.Ones 0 - recaptured)
                / ((1.0 - rho) * (1.0 - rho))

    override this.Through(slopes, into) =
        for p in 0 .. slopes.Rows - 1 do
            if p < system.Tastes.Count then
                system.UtilityChange(p, change)
            else
                change.Zero(slopes.Columns, this.Ones.Columns)

            for j in 0 .. slopes.Columns - 1 do
                Elementwise.addRow slopes[p, j] this.Ones 0 change j

            this.Respond(into, p)

        Elementwise.addRow 1.0 nestingEffects 0 into system.Tastes.Loadings.Length

    override this.OfMeanUtilities(into) =
        let count = system.Market.Count
        into.Shape(count, count)

        for k in 0 .. count - 1 do
            change.Zero(count, this.Ones.Columns)
            Elementwise.addRow 1.0 this.Ones 0 change k
            this.Respond(into, k)
