/// Picks the demand system that a problem calls for.
module internal Blp.Core.Systems

let logit (tastes: Tastes) : LogitFamily =
    if tastes.Nested then NestedLogit tastes else MixedLogit tastes

let create (problem: Problem) : DemandSystem =
    match problem.Spec.Model with
    | Model.Logit -> logit problem.Tastes
    | Model.Vertical taste
    | Model.PureCharacteristics taste -> PureCharacteristics(problem.Tastes, taste)

let inversionFailed (market: Market) (at: string) : 'T =
    Refuse.unsolved
        $"No mean utilities reproduce the shares of market {Text.quote market.Id} {at}. Try smaller sigma and pi, more integration nodes, or a rule without negative weights."
