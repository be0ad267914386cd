namespace Blp.Core

open System.Numerics

/// Derivatives of the Bertrand conditions under logit demand, at fixed margins. The conditions are
/// F_j = Σ_r w_r p_jr (1 + α_jr C_jr), where α = ∂V/∂p and C_jr is η_j less what the firm would recapture from agent r.
/// `Margins.Solve` turns a change in F into the change in margins.
[<Sealed>]
type internal MarginSlopes(system: LogitFamily) =
    let overall, withinNests, change, withinChange =
        FirmSums(), FirmSums(), Panel(), Panel()

    let conditions, stakes, pulls, ones, nestingEffects =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let nested = system.Tastes.Nested
    let mutable owners = Unchecked.defaultof<Owners>
    let mutable margins = Panel()

    /// The effect of the utility change held in `change`.
    let respond (into: Panel) (row: int) =
        let p, count, rho = system.AgentShares(), system.Market.Count, system.Rho
        system.Respond(change, withinChange)

        for j in 0 .. count - 1 do
            into[row, j] <- Elementwise.rowDot conditions j change j
            Elementwise.multiplyRows change j p j change j

        overall.Compute(owners, [||], margins, change)

        for j in 0 .. count - 1 do
            into[row, j] <- into[row, j] - Elementwise.rowDot pulls j overall.Sums (overall.RowOf j)

        if nested then
            for j in 0 .. count - 1 do
                Elementwise.multiplyRows withinChange j (system.WithinShares()) j withinChange j

            withinNests.Compute(owners, system.Market.Nests, margins, withinChange)

            for j in 0 .. count - 1 do
                into[row, j] <-
                    into[row, j] - rho / (1.0 - rho) * Elementwise.rowDot pulls j withinNests.Sums (withinNests.RowOf j)

    /// Each agent's weighted part in each condition.
    member _.AgentConditions: Panel = conditions

    /// Call once the system has its price slopes, and the margins solve the conditions.
    member _.Prepare(marketOwners: Owners, solved: Panel) : unit =
        owners <- marketOwners
        margins <- solved
        let p, count, rho = system.AgentShares(), system.Market.Count, system.Rho
        overall.Compute(owners, [||], margins, p)

        if nested then
            withinNests.Compute(owners, system.Market.Nests, margins, system.WithinShares())

        conditions.Reserve(count, p.Columns)
        stakes.Reserve(count, p.Columns)
        pulls.Reserve(count, p.Columns)
        nestingEffects.Shape(1, count)
        ones.Shape(1, p.Columns)
        ones.Row(0).Fill 1.0

        for j in 0 .. count - 1 do
            let own, firm = Vector(margins[j] / (1.0 - rho)), overall.RowOf j

            Panel.forLanes p (fun r ->
                let inNest =
                    if nested then
                        Vector(rho / (1.0 - rho)) * withinNests.Sums.Lane(withinNests.RowOf j, r)
                    else
                        Vector<float>.Zero

                let weighted, slope =
                    system.Weights.Lane(0, r) * p.Lane(j, r), system.PriceSlopes.Lane(j, r)

                let stake = weighted * (own - inNest - overall.Sums.Lane(firm, r))
                stakes.SetLane(j, r, stake)
                pulls.SetLane(j, r, weighted * slope)
                conditions.SetLane(j, r, Native.fma slope stake weighted))

            if nested then
                let recaptured = Elementwise.rowDot pulls j withinNests.Sums (withinNests.RowOf j)

                nestingEffects[j] <-
                    (margins[j] * Elementwise.rowDot pulls j ones 0 - recaptured) / ((1.0 - rho) * (1.0 - rho))

    /// dF/dθ_p, with δ moving by row p of `meanUtilitySlopes`. `termSlopes` is ∂x/∂p for the random terms.
    member _.OfTaste(p: int, meanUtilitySlopes: Panel, termSlopes: Panel, into: Panel, row: int) : unit =
        let count, loadings = system.Market.Count, system.Tastes.Loadings
        system.UtilityChange(p, change)

        for j in 0 .. count - 1 do
            Elementwise.addRow meanUtilitySlopes[p, j] ones 0 change j

        respond into row

        for j in 0 .. count - 1 do
            if p = loadings.Length then
                into[row, j] <- into[row, j] + nestingEffects[j]
            elif termSlopes[j, loadings[p].Term] <> 0.0 then
                into[row, j] <-
                    into[row, j]
                    + termSlopes[j, loadings[p].Term] * Elementwise.rowDot stakes j system.Draws loadings[p].Source

    /// ∂F_j/∂α when every agent's price coefficient for product j moves alike.
    member _.OfPriceCoefficient(j: int) : float = Elementwise.rowDot stakes j ones 0

    /// The change in F when δ moves by one row of `directions`.
    member _.Along(directions: Panel, direction: int, into: Panel, row: int) : unit =
        change.Zero(system.Market.Count, ones.Columns)

        for j in 0 .. system.Market.Count - 1 do
            Elementwise.addRow directions[direction, j] ones 0 change j

        respond into row

    /// ∂F/∂δ_k, with a row for each k.
    member _.OfMeanUtilities(into: Panel) : unit =
        let count = system.Market.Count
        into.Shape(count, count)

        for k in 0 .. count - 1 do
            change.Zero(count, ones.Columns)
            Elementwise.addRow 1.0 ones 0 change k
            respond into k
