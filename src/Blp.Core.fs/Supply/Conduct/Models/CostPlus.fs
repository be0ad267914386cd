/// Prices that follow from costs alone: p = (1 + μ) c.
module internal Blp.Core.CostPlus

let private create (name: string) (markup: float) : Conduct =
    Conduct.ofMargins name [ ConductTrait.IgnoresOwners; ConductTrait.IgnoresDemand ] (fun demand _ ->
        Vectors.scaled (markup / (1.0 + markup)) demand.Prices)

let competitive: Conduct = create "Pricing at marginal cost" 0.0

let ruleOfThumb (markup: float) : Conduct =
    create $"Pricing at {Text.number (1.0 + markup)} times cost" markup
