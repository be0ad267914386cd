/// Bertrand pricing by firms that count their rivals' profits, in part or in full.
module internal Blp.Core.Collusion

/// B(O + κ(1 − O)).
let profitWeights (kappa: float) : Conduct =
    Bertrand.conduct
    |> Conduct.playedBy
        $"Pricing with a weight of {Text.number kappa} on rivals' profits"
        [ ConductTrait.SetsWeight; ConductTrait.Aggregative ]
        (Ownership.weighing kappa)

let monopoly: Conduct =
    Conduct.playedBy "Monopoly pricing" [ ConductTrait.IgnoresOwners ] Ownership.alone Bertrand.conduct

/// ∂m/∂κ under Bertrand's `setting`. The conditions are linear in κ, so their derivative is their change from κ − 1.
let weightDerivative (setting: PriceSetting) (kappa: float) (owners: Owners) (margins: float[]) : float[] =
    setting.Savings (Ownership.weighing (kappa - 1.0) owners) margins (Ownership.weighing kappa owners)
