/// Picks the demand system that a problem calls for.
module internal Blp.Core.Systems

let logit (tastes: Tastes) : LogitFamily =
    if tastes.Nested then NestedLogit tastes else MixedLogit tastes

let create (problem: Problem) : DemandSystem = logit problem.Tastes

let inversionFailed (market: Market) (at: string) : 'T =
    Refuse.unsolved
        $"No mean utilities reproduce the shares of market {Text.quote market.Id} {at}. Try smaller sigma and pi, more integration nodes, or a rule without negative weights."

/// δ in every row, from a cold start.
let meanUtilities (runtime: Runtime) (problem: Problem) (theta: float[]) : float[] =
    MarketLoop(runtime, problem.MarketCount, fun () -> create problem, Panel())
        .Map(fun (system, delta) t ->
            system.Load(problem.Markets[t], theta)

            if not (system.Invert(delta, false)) then
                inversionFailed problem.Markets[t] "at these parameters"

            delta.RowArray 0)
    |> Array.concat
