/// Nash-in-Nash bargaining over each price, with a buyer who acts for the consumers, as an insurer does with hospitals.
module internal Blp.Core.BuyerBargaining

let private requireMoney (demand: PricedDemand) : unit =
    let refuse (reason: string) =
        Refuse.market
            demand.Point.Market.Id
            $"Bargaining with buyers needs consumer surplus in money, and {reason}, or assume another conduct."

    if demand.OfSpending || not demand.Terms.AreLinear then
        refuse "price does not enter utility linearly. Let it do so"
    elif demand.System.UpwardSloping() > 0.0 then
        refuse
            $"some consumers in market {Text.quote demand.Point.Market.Id} like higher prices. Give price a lognormal taste in ⟦demand.tastes⟧"

/// −(O ∘ (D' − (λ / (1 − λ)) diag(q / b) L))⁻¹ q, where b is the surplus that withdrawing each product would lose.
let private margins (weight: float) (demand: PricedDemand) : Owners -> float[] =
    let work = GeneralSolver(), RowMatrix()

    fun owners ->
        requireMoney demand
        let lost, d, received = demand.Withdrawals(), demand.Jacobian(), demand.Prices

        // Under a percentage tax, the buyer pays more for a rise than the seller gets.
        let resistance =
            Vectors.init demand.Count (fun j ->
                let tax = if demand.IsTaxed then demand.Paid[j] / received[j] else 1.0
                weight / (1.0 - weight) * tax * demand.Units[j] / lost.Surplus[j])

        Conduct.solveMasked work owners (fun j k -> resistance[j] * lost.Units.At(j, k) - d.At(k, j)) demand.Units

/// `weight` is the buyer's.
let conduct (weight: float) : Conduct =
    Conduct.ofMargins
        $"Bargaining with buyers whose weight is {Text.number weight}"
        [ ConductTrait.ConstantCosts ]
        (margins weight)
