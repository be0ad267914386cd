/// Calibration: the price coefficient, and any nests' ρ, from a market's prices and shares and a few known figures.
module internal Blp.Core.CalibrateEstimator

let private prepare (options: CalibrateOptions) (problem: Problem) =
    let space, targets = Matching.space problem, Targets.read options problem
    Matching.requireEnough space targets
    space, targets, Sweep.plan options targets

let private warnings
    (space: Matching.Space)
    (targets: KnownFigure[])
    (found: Matching.Matched)
    (other: float[] option)
    =
    let missed =
        [ for target, value in Array.zip targets found.Fitted do
              if abs (value / target.Given - 1.0) > 0.1 then
                  Targets.describe target value ]

    // One market is what a calibration expects.
    [| yield! space.Problem.Notes |> List.filter (fun note -> note.Kind <> Code.oneMarket)
       if not missed.IsEmpty then
           Code.targetsMissed.Says
               $"The model cannot meet all the targets, and misses some by more than a tenth: {Text.list missed}. Check them, or add nests, or calibrate to each in turn and compare the answers."
       if
           not space.Problem.LacksOutside
           && space.Problem.Markets
              |> Array.forall (fun market -> market.Outside < 0.021 && market.Outside > 0.001)
       then
           Code.noOutsideGood.Says
               "The shares leave almost no one buying nothing. If they are rounded shares of the products' own total, write them as percentages, and the outside share is calibrated too."
       if not found.IsExact && found.AtEdge.Length > 0 then
           Code.atBound.Says
               $"The targets push {Text.list found.AtEdge} to the edge of the valid values, so they do not support these nests. Try others, or none."
       for values in Option.toList other do
           Code.severalOptima.Says
               $"Other parameters meet the targets too: {space.Describe values}. Add a target to choose between them."
       if not (found.IsExact || found.Ending.IsSuccess) then
           Code.notConverged.Says
               $"The search ended early, because {found.Ending.Description}. The parameters are the closest that it found." |]

let private run (runtime: Runtime) (options: CalibrateOptions) (problem: Problem) : Fit =
    let space, targets, sweep = prepare options problem
    let found, other = Matching.solve space targets
    let names, given = space.Parameters.Names, targets |> Array.map _.Given

    let fit (details: (string * Table)[]) (notes: Note[]) (at: Matching.Matched) =
        let model = if problem.Tastes.Nested then "Nested logit" else "Logit"
        let shares = if problem.Spec.Demand.Spending then " in shares of spending" else ""

        let findings: Findings =
            { Method = "calibrate"
              Description = $"""{model}{shares}, calibrated to {Text.count targets.Length "target"}"""
              Estimates = Array.map2 (fun name value -> Estimate.normal name value nan nan) names at.Found
              Covariance = names |> Array.map (fun _ -> Array.create names.Length nan)
              Objective = if at.IsExact then 0.0 else at.SquaredGaps
              Converged = at.IsExact || at.Ending.IsSuccess
              Stop =
                if at.IsExact then "every target is met"
                elif at.Ending.IsConverged then "no valid parameters come closer to the targets"
                else at.Ending.Description
              Statistics = [| "targets", float targets.Length |]
              Details = details
              Warnings = notes
              Weights = None }

        Fit(findings, space.DemandAt at.Found)

    let gap (value: float) (wanted: float) =
        System.Math.Round(value - wanted, 9) + 0.0

    let met =
        Table.create
            "the targets"
            [ Column.ofLabels "target" (targets |> Array.map _.Label)
              Column.wrap "given" given
              Column.wrap "fitted" found.Fitted
              Column.wrap "gap" (Array.map2 gap found.Fitted given) ]

    fit
        [| if targets.Length > 0 then
               "targets", met
           for plan in Option.toList sweep do
               "sweep", Sweep.run runtime options space targets (fit [||] [||]) plan |]
        (warnings space targets found other)
        found

let create (options: CalibrateOptions) : Estimator =
    { Name = "calibrate"
      Options = options
      Supports =
        [ Feature.zerosRemoved
          Feature.margins
          Feature.insideShares
          Feature.knownCosts
          Feature.spending
          Feature.nests ]
        @ [ Feature.richNests; Feature.fixedValues ]
        @ Feature.ofPricing
      Ignores = [ Feature.consumers; Feature.time; Feature.recovery; Feature.rule ]
      Conflicts = []
      Advice =
        [ Feature.noInfluence
          Feature.estimatedConduct, "It needs a supply side."
          Feature.formula,
          "It takes each product's quality from its share, so the formula is \"0 + prices\", or \"0 + log(prices)\" for shares of spending."
          Feature.noInverse
          Feature.fixedEffects, "It takes each product's quality from its share, which leaves nothing for an effect."
          for unneeded in
              [ Feature.instruments; Feature.built; Feature.endogenous; Feature.exogenousPrice ]
              @ [ Feature.exogenousNests; Feature.optimalInstruments; Feature.lags; Feature.supply ] do
              unneeded, "It matches known figures, and has no moments of the shocks."
          for unneeded in
              [ Feature.clusters; Feature.twoWayClusters; Feature.unadjustedErrors; Feature.samplingCorrection ]
              @ [ Feature.simulationCorrection
                  Feature.profileIntervals
                  Feature.robustIntervals
                  Feature.restrictionTests ] do
              unneeded, "It has no sampling error to measure."
          Feature.bootstrap,
          "A calibrated model has no sampling error. To see how much an answer depends on a target, set ⟦estimator.sweep⟧ and calibrate again." ]
      Uses = Feature.ofClusters
      Needs = fun problem -> let space, targets, _ = prepare options problem in Matching.solve space targets |> ignore
      Idle =
        fun problem ->
            [ yield! Idle.ofModel true problem
              if options.Sweep.IsNone then
                  Idle.setting
                      "estimator.sweep_points"
                      (options.Points <> CalibrateOptions.standard.Points)
                      "nothing is swept"
                      "" ]
      Run =
        fun runtime problem ->
            let merger = Option.orElse (Change.ofSpec problem.Spec) options.Merger
            run runtime { options with Merger = merger } problem
      Reopen =
        fun findings problem ->
            let space = Matching.space problem
            let found = Reopen.matching space.Parameters.Names findings
            Fit(found, space.DemandAt(found.Estimates |> Array.map _.Value)) }
