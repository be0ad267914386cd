/// Demand from data with zero sales, by the moment inequalities and generalized profiling of Gandhi, Lu and Shi.
module internal Blp.Core.BoundsEstimator

/// Normal tastes have σ ≥ 0, and the bounds on δ hold only for ρ in [0, 1). σ stops where the logit error no longer matters.
let private parametersOf (problem: Problem) : Parameters =
    let all, scales = Parameters.ofProblem problem, Starts.naturalScales problem

    let isRho (k: int) =
        problem.Tastes.Nested && k = all.Count - 1

    let limit (k: int) =
        if k < all.Linear then infinity
        elif isRho k then 0.99
        else 30.0 * scales[k - all.Linear]

    { all with
        Lower =
            all.Lower
            |> Array.mapi (fun k bound ->
                if isRho k || Parameters.isStandardDeviation problem all k then max bound 0.0
                elif bound > -infinity then bound
                else -(limit k))
        Upper =
            all.Upper
            |> Array.mapi (fun k bound -> if bound < infinity && not (isRho k) then bound else min bound (limit k)) }

let private check (options: BoundsOptions) (problem: Problem) : unit =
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

let private idle (options: BoundsOptions) (problem: Problem) : Idle list =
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

/// The sample's machinery, and its least criterion.
let internal prepare
    (runtime: Runtime)
    (options: BoundsOptions)
    (observed: Problem)
    : InequalitySetup * Profiler * Least =
    let problem = Problem.withLaplaceShares observed

    let parameters, cubes =
        parametersOf problem, Cubes.create problem options.CubeInstruments options.CubeLevels

    Limits.requireCells
        (2.0 * float cubes.Count * float parameters.Count)
        (fun () -> "The cubes' moments")
        "Lower ⟦estimator.cube_levels⟧."

    let plain = InequalitySetup.plain problem parameters cubes

    let bounds =
        UtilityBounds(runtime, observed, problem, plain.Packed, options.LeastProbability)

    let first = Profiler(runtime, plain, bounds, options.MaxIterations)
    let start = first.Minimise(Starts.theta problem, Array.zeroCreate parameters.Linear)

    for dependence in
        (Orthogonal.factor
            Collinear.Computed
            (Array.init parameters.Linear (first.Sample.System.Column >> Array.take cubes.Count)))
            .Dependent do
        let names =
            [ for k in Array.append [| dependence.Column |] dependence.On -> parameters.Names[k] ]

        Refuse.unidentified
            names
            $"""The {Text.count cubes.Count "cube"} cannot tell {Text.list names} apart. Add instruments, or raise ⟦estimator.cube_levels⟧."""

    let least = first.Centre start

    if options.Violation.IsPlain then
        plain, first, least
    else
        let setup =
            { InequalitySetup.standardised plain least.At least.Beta with
                GreaterOnly = options.Violation.IsMax }

        let second = Profiler(runtime, setup, bounds, options.MaxIterations)
        setup, second, second.Centre(second.Minimise(least.At.Theta, least.Beta))

/// One-step GMM with the zeros dropped and on the Laplace shares, beside the estimates.
let private naiveFits (runtime: Runtime) (problem: Problem) (estimates: Estimate[]) : Table * Note list =
    let options = { GmmOptions.standard with Steps = 1; Errors = Errors.Clustered }

    let fits =
        [ for name, zeros in [ "zeros_dropped", Zeros.Drop; "laplace_shares", Zeros.Laplace ] do
              name,
              Refuse.catch (fun () ->
                  let built =
                      Problem.build runtime { problem.Spec with Data.Zeros = zeros } problem.Source

                  let markets =
                      { Codes =
                          built.Markets |> Array.mapi (fun t market -> Array.create market.Count t) |> Array.concat
                        Levels = built.Markets |> Array.map _.Id }

                  let naive = { built with Clusters = [ "market", markets ]; Consumers = None }
                  naive.RequirePositiveShares()
                  GmmChecks.require options naive
                  GmmEstimator.run (Runtime.withProgress ignore runtime) options naive) ]

    let column (name: string) (fit: Result<Fit, BlpError>) (pick: Estimate -> float option) =
        Column.wrap
            name
            (estimates
             |> Array.map (fun e ->
                 Result.toOption fit
                 |> Option.filter _.Converged
                 |> Option.bind (fun fit -> fit.TryFind e.Name)
                 |> Option.bind pick
                 |> Option.defaultValue nan))

    Table.create
        "the naive fits"
        [ Column.ofLabels "parameter" (estimates |> Array.map _.Name)
          Column.wrap "bounds" (estimates |> Array.map _.Value)
          for name, fit in fits do
              column name fit (fun e -> Some e.Value)
              column (name + "_se") fit _.StandardError ],
    [ for name, fit in fits do
          match fit with
          | Error error -> Code.naiveFit.Says $"The naive fit '{name}' could not be made for comparison. {error.Marked}"
          | Ok fit when not fit.Converged ->
              Code.naiveFit.Says $"The naive fit '{name}' did not converge, and is left out of the comparison."
          | Ok _ -> () ]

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

let private run (runtime: Runtime) (options: BoundsOptions) (observed: Problem) : Fit =
    let setup, profiler, least = prepare runtime options observed
    let problem, parameters, cubes = setup.Problem, setup.Parameters, setup.Cubes

    let zeroFree, units =
        cubes.ZeroFree observed.Shares, snd (InequalitySetup.units observed)

    let hasZeros = Array.contains 0.0 observed.Shares
    let oneSided = hasZeros && zeroFree < Cubes.LeastZeroFree
    // The minimiser then only reflects how far below a zero's bound was put.
    let point (value: float) = if oneSided then nan else value

    let values, given =
        Array.append least.Beta least.At.Theta |> Array.map point, Parameters.ofProblem problem

    let sets =
        [| for target in Target.select runtime problem parameters options.Profile do
               let estimate, set = ConfidenceSet.ofTarget options profiler parameters least target

               // A taste that is accepted out to the search's own limit is not bounded by the data.
               let opened (k: int) (low: float, high: float) =
                   (if low < 0.0 && low = parameters.Lower[k] && given.Lower[k] = -infinity then
                        -infinity
                    else
                        low),
                   (if high = parameters.Upper[k] && given.Upper[k] = infinity && given.Names[k] <> "rho" then
                        infinity
                    else
                        high)

               target,
               point estimate,
               { set with
                   Pieces = target.Parameter |> Option.fold (fun pieces k -> List.map (opened k) pieces) set.Pieces } |]

    let ends (set: ConfidenceSet) =
        if set.Pieces.IsEmpty then nan, nan else fst set.Pieces.Head, snd (List.last set.Pieces)

    let bySet (pick: Target -> float -> ConfidenceSet -> 'T) =
        sets |> Array.map (fun (target, estimate, set) -> pick target estimate set)

    let byTest (pick: Tested -> float) =
        bySet (fun _ _ set -> Array.map pick set.Profile) |> Array.concat

    let estimates =
        parameters.Names
        |> Array.mapi (fun k name ->
            let lower, upper =
                sets
                |> Array.tryFind (fun (target, _, _) -> target.Parameter = Some k)
                |> Option.map (fun (_, _, set) -> ends set)
                |> Option.defaultValue (nan, nan)

            { Estimate.normal name values[k] nan nan with
                Lower = Estimate.known lower
                Upper = Estimate.known upper })

    let unfinished =
        [ if not least.Finished then
              "the estimate"
          for target, _, set in sets do
              if not set.IsSettled then
                  "the set of " + target.Name ]

    let naive, naiveWarnings = naiveFits runtime observed estimates
    let smoothed, smoothing = PosteriorShares.ofProblem runtime observed

    let findings =
        { Method = "bounds"
          Description =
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
          Estimates = estimates
          Covariance = Array.create values.Length (Array.create values.Length nan)
          Objective = least.Statistic
          Converged = unfinished.IsEmpty
          Stop =
            if not unfinished.IsEmpty then
                "a search over the tastes stopped at its limit"
            elif oneSided then
                "the sets were found, but the data give no point estimate"
            elif least.Statistic = 0.0 then
                "every inequality holds on a set, whose middle is the estimate"
            else
                "the criterion is at its least"
          Statistics =
            [| "level", options.Level
               "zero_shares", float (observed.Shares |> Array.filter ((=) 0.0)).Length
               "zero_free_share", zeroFree
               "cubes", float cubes.Count
               "cube_levels", float cubes.CubeOf.Length
               "rows_in_smallest_cubes", cubes.Smallest
               yield! smoothing |]
          Details =
            [| "confidence_sets",
               Table.create
                   "the confidence sets"
                   [ Column.ofLabels "target" (bySet (fun target _ _ -> target.Name))
                     Column.wrap "estimate" (bySet (fun _ estimate _ -> estimate))
                     Column.wrap "lower" (bySet (fun _ _ set -> defaultArg (Estimate.known (fst (ends set))) nan))
                     Column.wrap "upper" (bySet (fun _ _ set -> defaultArg (Estimate.known (snd (ends set))) nan))
                     Column.ofLabels "shape" (bySet (fun _ _ set -> set.Shape)) ]
               "naive_fits", naive
               "profile",
               Table.create
                   "the profile"
                   [ Column.ofLabels
                         "target"
                         (bySet (fun target _ set -> Array.create set.Profile.Length target.Name) |> Array.concat)
                     Column.wrap "value" (byTest _.Value)
                     Column.wrap "statistic" (byTest _.Statistic)
                     Column.wrap "critical" (byTest _.Critical) ] |]
          Warnings =
            [| if oneSided then
                   Code.thinCubes.Says
                       $"The data give no lower bounds on utility: only {Text.percent zeroFree} of the rows lie in cubes with no zeros. There is therefore no point estimate, and no elasticities or mergers. The sets still hold, but say little. Use ⟦estimator.method = \"counts\"⟧."
               elif hasZeros && zeroFree < 0.2 then
                   Code.thinCubes.Says
                       $"Only {Text.percent zeroFree} of the rows lie in cubes with no zeros, and only those bound utility from below. The point estimate, and every answer from it, is noisy: read the sets, and compare with ⟦estimator.method = \"counts\"⟧."
               if not unfinished.IsEmpty then
                   Code.notConverged.Says
                       $"""A search over the tastes stopped at its limit of {Text.count options.MaxIterations "round"}, for {Text.list unfinished}. The sets may be too short. Raise ⟦estimator.max_iterations⟧, or give other starting values."""
               for name in options.CubeInstruments |> Option.toList |> List.collect (Cubes.endogenousAmong observed) do
                   Code.doubtfulInstrument.Says
                       $"⟦estimator.cube_instruments⟧ has {Text.quote name}, which the model takes as endogenous. The sets hold only if it is not. Remove it from the instruments."
               yield! observed.Notes
               yield! bySet (fun target _ set -> setWarnings target.Name set) |> List.concat
               if cubes.Smallest < 10.0 then
                   Code.thinCubes.Says
                       $"The smallest cubes hold {Text.number cubes.Smallest} rows on average, and the method wants 10 to 50. Lower ⟦estimator.cube_levels⟧, or name fewer variables in ⟦estimator.cube_instruments⟧."
               if units < 30 then
                   Code.fewClusters.Says
                       $"The sets rest on resampling {units} markets or clusters, which is few. They may be too wide or too short."
               yield! Resampling.tooFew 1 options.Level options.Resamples "Raise ⟦estimator.resamples⟧."
               yield! naiveWarnings |]
          Weights = None }

    Fit(findings, Parameters.demandAt smoothed parameters values None)

let create (options: BoundsOptions) : Estimator =
    { Name = "bounds"
      Options = options
      Supports =
        [ Feature.zeroSales; Feature.consumers; Feature.knownCosts; Feature.time; Feature.spending ]
        @ [ Feature.formula; Feature.instruments; Feature.built; Feature.endogenous; Feature.exogenousPrice ]
        @ [ Feature.nests; Feature.random; Feature.agents; Feature.rule; Feature.bounds ]
        @ [ Feature.fixedValues; Feature.profitWeights; Feature.clusters ]
      Ignores = [ Feature.margins; Feature.recovery ]
      Conflicts = []
      Advice =
        [ Feature.fixedEffects,
          "Taking out a mean would mix upper bounds with lower ones, but they can be written in ⟦demand.linear⟧ as C(COLUMN), and are then profiled out."
          Feature.zerosRemoved, "It handles the zeros itself." ]
      Uses = Feature.ofClusters
      Needs = check options
      Idle = idle options
      Run = fun runtime -> run runtime options
      Reopen = fun findings -> PosteriorShares.ofSaved PosteriorShares.laplace findings >> Reopen.usual findings }
