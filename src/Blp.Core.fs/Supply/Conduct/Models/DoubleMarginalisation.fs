/// Manufacturers post wholesale prices, and foresee how the retailers will pass them on (Villas-Boas 2007).
module internal Blp.Core.DoubleMarginalisation

/// r + u, with the retail margin r = B(R) and the wholesale margin u = −(O ∘ (DP)')⁻¹ q. The retailers' pass-through is
/// P = G⁻¹(R ∘ D'), where G holds the derivatives of their conditions in the prices.
let private margins (column: string option) (demand: PricedDemand) : Owners -> float[] =
    let retailersOf, retailSolver = Retail.retailers column demand, MarginSolver demand

    let solver, passed, effects, work =
        GeneralSolver(), RowMatrix(), RowMatrix(), (GeneralSolver(), RowMatrix())

    fun owners ->
        let retailers, sold, count =
            retailersOf owners, Ownership.onSale owners, demand.Count

        let retail = retailSolver.Solve(retailers, demand.Units)
        let bends, d = demand.Curvature(retailers, retail), demand.Jacobian()

        let own (j: int) (k: int) =
            if retailers.Firm[j] = retailers.Firm[k] then d.At(k, j) else 0.0

        solver.Matrix.Shape(sold.Length, sold.Length)
        passed.Zero(count, count)
        effects.Zero(count, count)

        for a, j in Array.indexed sold do
            for b in 0 .. sold.Length - 1 do
                let l = sold[b]
                solver.Matrix[a, b] <- d.At(j, l) + own j l + bends.At(j, l)
                passed[l, j] <- own j l
                effects[j, l] <- d.At(j, l)

        if Vectors.allFinite retail && solver.Factor() then
            // Row j becomes every retail price's response to the wholesale price j.
            solver.Solve(passed, sold)

            Conduct.solveMasked work owners (fun j k -> -Elementwise.rowDot passed j effects k) demand.Units
            |> Vectors.plusScaled retail 1.0
        else
            Array.create count nan

let conduct (retailer: string option) : Conduct =
    Conduct.ofMargins "Double marginalisation" [ ConductTrait.OfChain ] (margins retailer)
