/// Warnings about the estimates of ρ.
module internal Blp.Core.NestFindings

/// With two levels, the inner nests must be the closer.
let order (problem: Problem) (rhos: float[]) : Note list =
    let names = problem.Tastes.RhoNames

    [ if problem.Spec.Demand.Subnest.IsSome && rhos[0] > rhos[1] then
          Code.rhoOutOfRange.Says
              $"The outer nests' {names[0]} is {Text.number rhos[0]}, above the inner nests' {names[1]} of {Text.number rhos[1]}, so the nests are not consistent with utility maximisation. Swap the two columns of ⟦demand.nest⟧, or keep only the first." ]

let warnings (problem: Problem) (parameters: Parameters) (values: float[]) : Note list =
    let spec, names = problem.Spec, problem.Tastes.RhoNames
    let rhos = problem.Tastes.Rhos(parameters.Theta values)
    let advice = lazy (Nesting.advice spec problem.Markets problem.Demand)

    let outside =
        [ for name, rho in Array.zip names rhos do
              if rho < 0.0 || rho >= 1.0 then
                  $"{name} is {Text.number rho}" ]

    let estimated =
        parameters.Free |> Array.exists (fun k -> k >= parameters.Count - names.Length)

    let isBuilt (term: Term) =
        [ "sums("; "quadratic("; "local(" ]
        |> List.exists (fun kind -> term.Name.StartsWith(kind, System.StringComparison.Ordinal))

    // Listed instruments may know the nests, and other moments may identify ρ. Those built over whole markets cannot.
    let blind =
        estimated
        && problem.Surveys.IsEmpty
        && problem.Supply.IsNone
        && Array.forall isBuilt problem.Demand.Excluded

    let remedy () =
        advice.Value
        |> Option.defaultValue (
            if Nesting.isExogenous spec then
                "Least squares tends to overstate rho: remove \"nest\" from ⟦demand.exogenous⟧ and give instruments, or try other nests."
            else
                "Absorb product and market effects in ⟦demand.absorb⟧, try other columns in ⟦demand.nest⟧, or hold rho at a value in ⟦demand.fixed⟧."
        )

    [ if not outside.IsEmpty then
          Code.rhoOutOfRange.Says
              $"{Text.list outside}, outside [0, 1), so the nests are not consistent with utility maximisation. {remedy ()}"
      elif blind && advice.Value.IsSome then
          Code.nestsNotInstrumented.Says
              $"No instrument knows the nests, since all are built over whole markets, so rho is poorly identified. {remedy ()}"
      yield! order problem rhos ]
