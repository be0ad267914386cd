/// Nash-in-Nash bargaining over each wholesale price, while retail prices are being set (Draganska, Klapper and
/// Villas-Boas 2010). A failed bargain withdraws that product alone.
module internal Blp.Core.Bargaining

/// r + u, with r = B(R) and u = ((1 − λ) / λ) (O ∘ L)⁻¹ (R ∘ L) r.
let private margins (weight: float) (column: string option) (demand: PricedDemand) : Owners -> float[] =
    let retailersOf, solver, work =
        Retail.retailers column demand, MarginSolver demand, (GeneralSolver(), RowMatrix())

    fun owners ->
        let retailers = retailersOf owners
        let retail, lost = solver.Solve(retailers, demand.Units), demand.Withdrawals().Units

        let retailersGain (j: int) =
            let mutable sum = 0.0

            for k in 0 .. demand.Count - 1 do
                if retailers.Firm[j] = retailers.Firm[k] then
                    sum <- sum + lost.At(j, k) * retail[k]

            sum

        Conduct.solveMasked work owners (fun j k -> lost.At(j, k)) (Vectors.init demand.Count retailersGain)
        |> Vectors.plusScaled retail ((1.0 - weight) / weight)

/// `weight` is the retailer's.
let conduct (weight: float) (retailer: string option) : Conduct =
    Conduct.ofMargins
        $"Bargaining with retailers whose weight is {Text.number weight}"
        [ ConductTrait.OfChain; ConductTrait.ConstantCosts ]
        (margins weight retailer)
