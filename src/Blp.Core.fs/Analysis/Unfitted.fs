/// Markets whose sales come from a model, as a forecast's or a simulation's do, ready for questions.
module internal Blp.Core.Unfitted

/// Stands for an estimator, of which at most the covariance is left.
let private estimatorOf (findings: Findings) : Estimator =
    let unfitted () : 'T =
        Refuse.setting "estimator.method" "These markets have no observed sales to estimate from. Ask a fit."

    { Name = findings.Method
      Options = obj ()
      Supports =
        if findings.Estimates |> Array.exists _.StandardError.IsSome then
            [ Feature.bootstrap ]
        else
            []
      Ignores = []
      Conflicts = []
      Advice =
        [ for feature in Feature.all ->
              feature, "That is so in forecast or solved markets, which have nothing but parameters and any covariance." ]
      Uses = fun _ -> []
      Needs = ignore
      Idle = fun _ -> []
      Run = fun _ _ -> unfitted ()
      Reopen = fun _ _ -> unfitted () }

let economy (findings: Findings) (demand: FittedDemand) : Economy =
    Economy.ofFit (Fit(findings, demand, Some(estimatorOf findings, demand.Problem)))
