/// What the bounds estimator asks of its options and its data.
module internal Blp.Core.BoundsChecks

let require (options: BoundsOptions) (problem: Problem) : unit =
    let spec, markets = problem.Spec, snd (InequalitySetup.units problem)

    Refuse.unlessAll
        [ GmmChecks.refuseIf
              problem.Consumers.IsNone
              "data.consumers"
              "The bounds estimator needs to know how many consumers stand behind each market's shares. Set ⟦data.consumers⟧, or give ⟦data.quantity⟧ and ⟦data.market_size⟧."
          GmmChecks.refuseIf
              (markets < 8)
              "estimator.method"
              $"""The bounds estimator resamples markets, or the clusters of ⟦data.cluster⟧, and needs many; the data have {markets}."""
          GmmChecks.refuseIf
              (not (spec.Data.Clusters.IsEmpty || Corrections.clustersHoldMarkets problem Errors.Clustered))
              "data.cluster"
              "The bounds estimator resamples whole markets, so ⟦data.cluster⟧ must be one column that is the same throughout each market, such as the week."
          fun () ->
              for fault in Option.toList (Controls.fault problem (fst (InequalitySetup.units problem))) do
                  Refuse.setting
                      "demand.absorb"
                      $"The bounds take fixed effects as dummies, and those of ⟦demand.absorb⟧ are too many: {fault}. Use ⟦estimator.method = \"counts\"⟧, which absorbs any number, or keep only a coarse effect, such as the brand's."
          GmmChecks.refuseIf
              (not (options.Level > 0.0 && options.Level < 1.0))
              "estimator.level"
              "⟦estimator.level⟧ must be between 0 and 1, such as 0.95."
          GmmChecks.refuseIf
              (not (options.KappaConstant > 0.0 && options.KappaConstant < infinity))
              "estimator.kappa_constant"
              "⟦estimator.kappa_constant⟧ must be positive."
          GmmChecks.refuseIf
              (not (options.LeastProbability >= 1e-300 && options.LeastProbability < 0.5))
              "estimator.min_probability"
              "⟦estimator.min_probability⟧ must be positive, and below one half."
          GmmChecks.between "estimator.resamples" 20 1_000_000 options.Resamples
          GmmChecks.between "estimator.max_iterations" 1 1_000_000 options.MaxIterations
          GmmChecks.between "estimator.cube_levels" 1 1000 (defaultArg options.CubeLevels 1)
          GmmChecks.between "estimator.subsample_size" 0 (max 0 (markets - 1)) (defaultArg options.Subsample 0)
          fun () -> Target.select Runtime.standard problem (Parameters.ofProblem problem) options.Profile |> ignore ]

let idle (options: BoundsOptions) (problem: Problem) : Idle list =
    [ yield! Idle.ofModel true problem
      if problem.Tastes.Count = 0 then
          Idle.setting
              "estimator.max_iterations"
              (options.MaxIterations <> BoundsOptions.standard.MaxIterations)
              "the model has no sigma, pi or rho to search over"
              ""
      if options.CubeInstruments.IsSome then
          Idle.setting
              "demand.built_instruments"
              (not problem.Spec.Demand.Built.IsEmpty || problem.Spec.Demand.Hausman.IsSome)
              "the bounds take their instruments from ⟦estimator.cube_instruments⟧"
              ", or leave out ⟦estimator.cube_instruments⟧"
      if options.Subsample.IsSome then
          Idle.setting
              "estimator.kappa_constant"
              (options.KappaConstant <> BoundsOptions.standard.KappaConstant)
              "subsampling selects no moments"
              "" ]
