/// What every estimator built on the GMM moments requires of a problem, and says about it.
module internal Blp.Core.GmmChecks

let between (key: string) (low: int) (high: int) (value: int) () : unit =
    if value < low || value > high then
        Refuse.setting key $"⟦{key}⟧ is {value}, but must be from {low} to {Text.whole (float high)}."

/// A check for `Refuse.unlessAll`.
let refuseIf (wrong: bool) (key: string) (message: string) () : unit =
    if wrong then
        Refuse.setting key message

let ofErrors (errors: Errors) (problem: Problem) : Feature list =
    match errors with
    | Errors.Robust -> []
    | Errors.Clustered -> Feature.clusters :: Feature.ofClusters problem
    | Errors.Unadjusted -> [ Feature.unadjustedErrors ]

/// The features that the options ask for.
let uses (options: GmmOptions) (problem: Problem) : Feature list =
    [ yield! ofErrors options.Errors problem
      for source in options.Corrections do
          if source.IsSampling then Feature.samplingCorrection else Feature.simulationCorrection
      if options.OptimalInstruments then
          Feature.optimalInstruments
      if not options.Optimize then
          Feature.givenTastes
      if not options.Intervals.IsWald then
          if options.Intervals.IsRobust then Feature.robustIntervals else Feature.profileIntervals ]

let conflicts: (Feature * Feature * string) list =
    [ for feature in [ Feature.recovery; Feature.optimalInstruments ] do
          feature, Feature.lags, "they need a moment in every row, whose error is the shock itself"
      Feature.optimalInstruments,
      Feature.pureCharacteristics,
      "with no unobserved quality some products would sell nothing"
      Feature.optimalInstruments, Feature.exogenousNests, "they would replace the share that is its own instrument"
      Feature.samplingCorrection, Feature.movingCosts, "sampling error would move the costs too"
      for intervals in [ Feature.profileIntervals; Feature.robustIntervals ] do
          intervals, Feature.givenTastes, "they search the objective"
          intervals, Feature.ranks, "they are found in one process, which a saved fit can do afterwards"
      for study in [ Feature.comparedConduct; Feature.conductTest ] do
          study, Feature.ranks, "it is made in one process, which a saved fit can do afterwards"
      Feature.adjustedConductTest,
      Feature.supply,
      "the estimates have assumed a conduct already, which would tilt the test"
      Feature.robustIntervals, Feature.twoWayClusters, "they take clusters of one kind, unlike profile intervals" ]

let require (options: GmmOptions) (problem: Problem) : unit =
    let parameters, blocks =
        lazy (Parameters.ofProblem problem), lazy (GmmOptions.blocks options problem)

    Refuse.unlessAll
        [ fun () ->
              Parameters.requireEnoughMoments problem parameters.Value (Block.count blocks.Value) (not options.Optimize)
          fun () ->
              if problem.Spec.Demand.Recover.IsSome then
                  MinimumDistance.plan problem |> ignore
          fun () ->
              if options.OptimalInstruments && problem.Covariance.IsSome && problem.Demand.Excluded.Length = 0 then
                  Refuse.setting
                      "estimator.optimal_instruments"
                      "⟦estimator.optimal_instruments⟧ predicts price from excluded instruments, which ⟦supply.covariance_instruments⟧ are not. Add some in ⟦demand.instruments⟧, or leave it out."
          between "estimator.steps" 1 100 options.Steps
          fun () -> options.MeanUtilities |> Option.iter (Evaluation.requireRows problem)
          fun () -> options.Weights |> Option.iter (fun given -> given.RootFor blocks.Value |> ignore)
          fun () ->
              for block in blocks.Value do
                  if block.Exposures.IsNone && not options.Corrections.IsEmpty then
                      Refuse.setting
                          "estimator.corrections"
                          (if problem.PersistencePlaces.Length > 0 && options.Blocks.IsNone then
                               "With ⟦demand.shocks⟧ or ⟦supply.shocks⟧, ⟦estimator.corrections⟧ works only for draws that all markets share, in data with no count of consumers. Leave it out, and cluster the errors over time."
                           else
                               $"The corrections cannot tell how errors in the shares reach the moments {Text.quote block.Name}. Leave out ⟦estimator.corrections⟧, or those moments.")
          fun () ->
              if List.contains Correction.Sampling options.Corrections && problem.Consumers.IsNone then
                  Refuse.setting
                      "data.consumers"
                      "The sampling correction needs to know how many consumers stand behind each market's shares. Set ⟦data.consumers⟧."
          fun () ->
              if
                  options.OptimalInstruments
                  && problem.Supply.IsSome
                  && List.contains "price" problem.Spec.Demand.Exogenous
              then
                  Refuse.setting
                      "estimator.optimal_instruments"
                      "⟦estimator.optimal_instruments⟧ would make price an instrument for the cost shocks, since ⟦demand.exogenous⟧ has it, but firms price on those shocks. Remove one of the two."
          between "estimator.starts" 1 10_000 options.Starts
          between "estimator.max_iterations" 0 1_000_000 options.MaxIterations
          fun () ->
              if options.Starts > 1 && (not options.Optimize || problem.Tastes.Count = 0) then
                  Refuse.setting
                      "estimator.starts"
                      "⟦estimator.starts⟧ would be ignored, because there are no taste parameters to search over. Remove it."
          fun () ->
              if options.Errors.IsClustered then
                  for name, clusters in Variance.clusters problem do
                      if clusters.Count < 2 then
                          Refuse.setting
                              "data.cluster"
                              $"{Text.quote name} makes a single cluster, which gives no standard errors. Cluster by something finer."
          fun () ->
              if not options.Optimize && not (Vectors.allFinite problem.Tastes.Start) then
                  Refuse.setting
                      "estimator.optimize"
                      "⟦estimator.optimize = false⟧ keeps the given sigma, pi and rho, but some are not given. Give them in ⟦demand.sigma⟧, ⟦demand.pi⟧ and ⟦demand.rho⟧."
          fun () ->
              for p in 0 .. problem.Tastes.Count - 1 do
                  let all, value = parameters.Value, problem.Tastes.Start[p]
                  let k = all.Linear + p

                  if value < all.Lower[k] || value > all.Upper[k] then
                      Refuse.setting
                          "demand.bounds"
                          $"{all.Names[k]} starts at {Text.number value}, outside its bounds [{Text.number all.Lower[k]}, {Text.number all.Upper[k]}]. Change the start, or ⟦demand.bounds⟧." ]

/// The settings of the weights that have no effect. `updates` is whether a later step replaces the first weights.
let idleWeights (updates: bool) (options: GmmOptions) (problem: Problem) : Idle list =
    let estimatesFirst = options.Weights.IsNone && not problem.Surveys.IsEmpty

    [ if not (updates || options.UpdateFirst || estimatesFirst || options.Blocks.IsSome) then
          Idle.setting
              "estimator.centre_moments"
              (not options.Centred)
              "one step never updates the weights"
              ", or raise ⟦estimator.steps⟧"
      elif options.Errors.IsUnadjusted then
          Idle.setting "estimator.centre_moments" (not options.Centred) "unadjusted weights are always centred" ""
      if options.Weights.IsSome && not options.UpdateFirst then
          Idle.setting "estimator.initial_weights" (not options.Scaled) "the first weights are given" ""
      elif estimatesFirst && not options.UpdateFirst then
          Idle.setting
              "estimator.initial_weights"
              (not options.Scaled)
              "with surveys the first weights are always those at the starting values"
              "" ]

let idle (options: GmmOptions) (problem: Problem) : Idle list =
    let searchesBeta =
        problem.Supply.IsSome
        || not problem.Spec.Demand.Bounds.IsEmpty
        || problem.Demand.Persists
        || options.Blocks.IsSome

    [ yield! Idle.ofModel options.Errors.IsClustered problem
      yield! idleWeights (options.Steps > 1) options problem
      if options.Starts = 1 then
          Idle.setting
              "estimator.seed"
              (options.Seed <> 0)
              "nothing in the estimator is random with one start"
              ", or set ⟦estimator.starts⟧; the seed of the draws is ⟦integration.seed⟧"
      if problem.Tastes.Count = 0 && not options.Optimize then
          Idle.setting "estimator.optimize" true "the model has no sigma, pi or rho to hold" ""
      if (problem.Tastes.Count = 0 || not options.Optimize) && not searchesBeta then
          Idle.setting
              "estimator.max_iterations"
              (options.MaxIterations <> GmmOptions.standard.MaxIterations)
              "there is nothing to search over"
              "" ]

/// The settings that matter to a reader of the results.
let describe (options: GmmOptions) (problem: Problem) : string =
    String.concat
        ", "
        [ match problem.Spec.Demand.Model with
          | Model.Logit -> ()
          | Model.Vertical taste
          | Model.PureCharacteristics taste ->
              (if problem.Spec.Demand.Model.IsVertical then "vertical" else "pure characteristics")
              + " model scaled by its "
              + (match taste with
                 | PriceTaste.Exponential -> "unit exponential"
                 | PriceTaste.Lognormal -> "standard lognormal"
                 | PriceTaste.Uniform -> "unit uniform")
              + " price taste"
          match options.Errors with
          | Errors.Robust -> "robust errors"
          | Errors.Unadjusted -> "unadjusted errors"
          | Errors.Clustered ->
              "errors clustered by "
              + Text.list
                  [ for name, clusters in Variance.clusters problem ->
                        name + " (" + Text.count clusters.Count "cluster" + ")" ]
          if not options.Corrections.IsEmpty then
              "corrected for " + Text.list (List.map ErrorBudget.name options.Corrections)
          if not problem.Spec.Demand.Exogenous.IsEmpty then
              Text.list
                  [ for word in List.distinct problem.Spec.Demand.Exogenous ->
                        if word = "nest" then "nest shares" else word ]
              + " taken as exogenous"
          if problem.Supply.IsSome then
              match ConductModel.ofSpec problem.Spec with
              | ConductModel.Bertrand -> "with Bertrand supply"
              | _ when problem.WeightPlace.IsSome -> "with supply under an estimated profit weight"
              | _ -> "with supply under " + problem.Spec.Conduct.Model
          if options.Blocks.IsNone && problem.Covariance.IsSome then
              "covariance restrictions"
          for side, shocks in [ "demand", problem.Spec.Demand.Shocks; "cost", problem.Spec.Supply.Shocks ] do
              if not shocks.IsIndependent then
                  (if shocks.IsAr1 then "AR(1) " else "differenced AR(1) ") + side + " shocks"
          if options.Blocks.IsNone && not problem.Surveys.IsEmpty then
              (if problem.Surveys.Length = 1 then "matching the survey " else "matching the surveys ")
              + Text.quoted (problem.Surveys |> List.map _.Name)
          for blocks in Option.toList options.Blocks do
              "matching the moments " + Text.quoted (blocks |> List.map _.Name)
          if options.Weights.IsSome then
              "from given weights"
          if not options.Centred then
              "uncentred weights"
          if options.OptimalInstruments then
              "optimal instruments"
          if problem.Surveys |> List.exists _.Optimal then
              "surveys' scores"
          if not options.Optimize then
              "tastes held as given" ]

let warnings (options: GmmOptions) (solution: Solution) : Note list =
    let problem = solution.Problem

    [ if options.Errors.IsClustered then
          for name, clusters in Variance.clusters problem do
              if clusters.Count < 30 then
                  Code.fewClusters.Says
                      $"""{Text.quote name} has only {Text.count clusters.Count "cluster"}, and clustered standard errors tend to be too small with fewer than about 30. Compare with finer clusters."""
      if
          (problem.Spec.Demand.Shocks.IsAr1Differenced || problem.Spec.Supply.Shocks.IsAr1Differenced)
          && not options.Errors.IsClustered
      then
          Code.needsClustering.Says
              "Differenced innovations are correlated from one period to the next, which these standard errors ignore. Set ⟦estimator.errors = \"clustered\"⟧, with the product or the place in ⟦data.cluster⟧."
      for k in Option.toList problem.WeightPlace do
          if not (solution.Values[k] >= 0.0 && solution.Values[k] <= 1.0) then
              Code.conductLimits.Says
                  $"kappa is {Text.number solution.Values[k]}, outside the range from 0, for competition, to 1, for a cartel. Answers use that value. If its interval reaches the range, assume the nearest end; if not, doubt the supply side."
      for k in problem.PersistencePlaces do
          if abs solution.Values[k] >= 1.0 then
              Code.lastingShocks.Says
                  $"{solution.Parameters.Names[k]} is {Text.number solution.Values[k]}, so the shocks never die away. Lasting differences between products look like that: absorb them, or use \"ar1-differenced\"."
      for floor in Option.toList problem.Spec.Supply.MinCost do
          let lowest = if problem.Spec.Supply.LogCosts then log floor else floor

          let clipped =
              int (problem.Peers.Sum(float (solution.Costs |> Array.filter (fun cost -> cost <= lowest)).Length))

          if clipped > 0 then
              Code.costFloor.Says(
                  "The implied cost was raised to ⟦supply.min_cost⟧ in "
                  + Text.count clipped "row"
                  + ". The estimates depend on that floor: check that they hold with another."
              ) ]
