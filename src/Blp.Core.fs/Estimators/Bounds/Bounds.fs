/// Demand from data with zero sales, by the moment inequalities and generalized profiling of Gandhi, Lu and Shi.
module internal Blp.Core.BoundsEstimator

type private Sets = (Target * float * ConfidenceSet)[]

let private setWarnings (name: string) (set: ConfidenceSet) : Note list =
    let pieces =
        Text.list [ for low, high in set.Pieces -> $"[{Text.number low}, {Text.number high}]" ]

    match set.Shape with
    | "interval" -> []
    | "empty" ->
        [ Code.boundsSet.Says
              $"The confidence set for {name} is empty: no value meets the moment inequalities, so do not use the estimate. The likeliest cause is shocks that markets share, as stores do in a week: name that column in ⟦data.cluster⟧. Others are too many cubes, an omitted control, and an instrument that is not exogenous." ]
    | shape ->
        [ Code.boundsSet.Says
              $"The confidence set for {name} is {shape}: {pieces}. The ends shown are its outermost. More markets or stronger instruments would tighten it." ]

let private warnings (minimum: Minimum) (observed: Problem) (sets: Sets) (unfinished: string list) : Note list =
    let options, cubes, zeroFree =
        minimum.Options, minimum.Setup.Cubes, minimum.ZeroFree

    let units = snd (InequalitySetup.units observed)

    [ if not minimum.IsEstimate then
          Code.thinCubes.Says
              $"The data give no lower bounds on utility: only {Text.percent zeroFree} of the rows lie in cubes with no zeros. There is therefore no point estimate, and no elasticities or mergers. The sets still hold, but say little. Use ⟦estimator.method = \"counts\"⟧."
      elif Array.contains 0.0 observed.Shares && zeroFree < 0.2 then
          Code.thinCubes.Says
              $"Only {Text.percent zeroFree} of the rows lie in cubes with no zeros, and only those bound utility from below. The point estimate, and every answer from it, is noisy: read the sets, and compare with ⟦estimator.method = \"counts\"⟧."
      if not unfinished.IsEmpty then
          Code.notConverged.Says
              $"""A search over the tastes stopped at its limit of {Text.count options.MaxIterations "round"}, for {Text.list unfinished}. The sets may be too short. Raise ⟦estimator.max_iterations⟧, or give other starting values."""
      for name in options.CubeInstruments |> Option.toList |> List.collect (Cubes.endogenousAmong observed) do
          Code.doubtfulInstrument.Says
              $"⟦estimator.cube_instruments⟧ has {Text.quote name}, which the model takes as endogenous. The sets hold only if it is not. Remove it from the instruments."
      yield! observed.Notes
      for target, _, set in sets do
          yield! setWarnings target.Name set
      if cubes.Smallest < 10.0 then
          Code.thinCubes.Says
              $"The smallest cubes hold {Text.number cubes.Smallest} rows on average, and the method wants 10 to 50. Lower ⟦estimator.cube_levels⟧, or name fewer variables in ⟦estimator.cube_instruments⟧."
      if units < 30 then
          Code.fewClusters.Says
              $"The sets rest on resampling {units} markets or clusters, which is few. They may be too wide or too short."
      yield! Resampling.tooFew 1 options.Level options.Resamples "Raise ⟦estimator.resamples⟧." ]

let private setsTable (sets: Sets) : Table =
    let figures (name: string) (pick: float -> ConfidenceSet -> float) =
        Column.wrap name [| for _, estimate, set in sets -> defaultArg (Estimate.known (pick estimate set)) nan |]

    Table.create
        "the confidence sets"
        [ Column.ofLabels "target" [| for target, _, _ in sets -> target.Name |]
          figures "estimate" (fun estimate _ -> estimate)
          figures "lower" (fun _ set -> fst set.Ends)
          figures "upper" (fun _ set -> snd set.Ends)
          Column.ofLabels "shape" [| for _, _, set in sets -> set.Shape |] ]

let private profileTable (sets: Sets) : Table =
    let names, tests =
        Array.unzip
            [| for target, _, set in sets do
                   for tested in set.Profile -> target.Name, tested |]

    Table.create
        "the profile"
        [ Column.ofLabels "target" names
          Column.wrap "value" (tests |> Array.map _.Value)
          Column.wrap "statistic" (tests |> Array.map _.Statistic)
          Column.wrap "critical" (tests |> Array.map _.Critical) ]

let private describe (options: BoundsOptions) (cubes: Cubes) (observed: Problem) : string =
    "Bounds for zero shares, "
    + Text.count cubes.Count "cube"
    + " in "
    + Text.count cubes.CubeOf.Length "level"
    + ", "
    + Text.whole options.Resamples
    + (if options.Subsample.IsSome then " subsamples" else " bootstrap resamples")
    + (if observed.Clusters.IsEmpty then
           " of markets"
       else
           " of clusters by " + fst observed.Clusters.Head)

let private estimatesOf (minimum: Minimum) (sets: Sets) : Estimate[] =
    [| for k in minimum.Own do
           let lower, upper =
               sets
               |> Array.tryPick (fun (target, _, set) -> if target.Parameter = Some k then Some set.Ends else None)
               |> Option.defaultValue (nan, nan)

           { Estimate.normal minimum.Parameters.Names[k] (minimum.Point minimum.Least.Values[k]) nan nan with
               Lower = Estimate.known lower
               Upper = Estimate.known upper } |]

let private findings (runtime: Runtime) (options: BoundsOptions) (observed: Problem) : Findings =
    let minimum = Minimum.find runtime options observed

    let sets, cubes, least =
        Minimum.sets runtime minimum, minimum.Setup.Cubes, minimum.Least

    let estimates = estimatesOf minimum sets
    let naive, naiveWarnings = NaiveFits.beside runtime observed estimates

    let unfinished =
        [ if not least.Finished then
              "the estimate"
          for target, _, set in sets do
              if not set.IsSettled then
                  "the set of " + target.Name ]

    let tuned (variant: Variant) =
        if variant.Options = options then
            sets
        else
            Minimum.sets runtime (Minimum.find runtime variant.Options observed)

    let tuning =
        [ if options.Sensitivity then
              Tuning.table (Tuning.variants options cubes observed) (tuned >> Tuning.ofSets) ]

    { Method = "bounds"
      Description = describe options cubes observed
      Estimates = estimates
      Covariance = Array.create estimates.Length (Array.create estimates.Length nan)
      Objective = least.Statistic
      Converged = unfinished.IsEmpty
      Stop =
        if not unfinished.IsEmpty then
            "a search over the tastes stopped at its limit"
        elif not minimum.IsEstimate then
            "the sets were found, but the data give no point estimate"
        elif least.Statistic = 0.0 then
            "every inequality holds on a set, whose middle is the estimate"
        else
            "the criterion is at its least"
      Statistics =
        [| "level", options.Level
           "zero_shares", float (observed.Shares |> Array.filter ((=) 0.0)).Length
           "zero_free_share", minimum.ZeroFree
           "cubes", float cubes.Count
           "cube_levels", float cubes.CubeOf.Length
           "rows_in_smallest_cubes", cubes.Smallest |]
      Details =
        [| "confidence_sets", setsTable sets
           yield! Findings.pieces [| for target, _, set in sets -> target.Name, List.ofSeq set.Pieces |]
           "naive_fits", naive
           "profile", profileTable sets
           for table, _ in tuning do
               Tuning.Detail, table |]
      Warnings = Array.ofList (warnings minimum observed sets unfinished @ naiveWarnings @ List.collect snd tuning)
      Weights = None }

let private run (runtime: Runtime) (options: BoundsOptions) (observed: Problem) : Fit =
    let found = findings runtime options observed
    let smoothed, smoothing = PosteriorShares.ofProblem runtime observed
    Reopen.usual { found with Statistics = Array.append found.Statistics smoothing } smoothed

let create (options: BoundsOptions) : Estimator =
    { Name = "bounds"
      Options = options
      Supports =
        [ Feature.zeroSales; Feature.consumers; Feature.knownCosts; Feature.time; Feature.spending ]
        @ [ Feature.formula; Feature.instruments; Feature.built; Feature.endogenous; Feature.exogenousPrice ]
        @ [ Feature.nests; Feature.random; Feature.agents; Feature.rule; Feature.bounds ]
        @ [ Feature.fixedValues; Feature.clusters; Feature.fixedEffects ]
        @ Feature.ofPricing
      Ignores = [ Feature.margins; Feature.recovery ]
      Conflicts = []
      Advice =
        [ Feature.noInfluence
          Feature.noOutside
          Feature.estimatedConduct, "It needs a supply side."
          Feature.zerosRemoved, "It handles the zeros itself."
          Feature.vertical, "Its bounds on utility come from the logit error."
          Feature.pureCharacteristics, "Its bounds on utility come from the logit error."
          Feature.exogenousNests, "A product's share of its nest is part of the utility that it bounds."
          Feature.supply, "Markups need the true shares, which the sales only bound."
          Feature.movingCosts, "Markups need the true shares, which the sales only bound."
          Feature.twoWayClusters, "It resamples whole clusters, which must not overlap."
          Feature.unadjustedErrors, "Its sets come from resampling, and use no formula for a variance."
          Feature.samplingCorrection, "Its bounds already allow for the sampling of consumers."
          Feature.optimalInstruments, "An inequality survives only instruments that are never negative."
          Feature.profileIntervals, "Its own sets are profiled already, for parameters and for answers."
          Feature.robustIntervals, "Its own sets, which are profiled, need no strong instrument."
          Feature.restrictionTests, "Its criterion has no chi-squared distribution."
          Feature.bootstrap, "Its estimate is not normal. Profile intervals give an answer's set." ]
      Uses = Feature.ofClusters
      Needs = BoundsChecks.require options
      Idle = BoundsChecks.idle options
      Run = fun runtime -> run runtime options
      Reopen = fun findings -> PosteriorShares.ofSaved PosteriorShares.laplace findings >> Reopen.usual findings }
