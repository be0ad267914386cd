/// The generalised method of moments, by the nested fixed point of Berry, Levinsohn and Pakes (1995).
module internal Blp.Core.GmmEstimator

// 1. Weights

/// W = S⁻¹, with S the moments' variance at the point that a criterion led to. Where a two-way clustered S has no inverse,
/// the clusters are too few to weight by. Robust weights then stand in, and the flag is false.
let efficientWeights (setup: GmmSetup) (last: Criterion) (point: MomentPoint) : Criterion * bool * Note list =
    let runtime, options, blocks, solution =
        setup.Runtime, setup.Options, setup.System.Blocks, point.Solution

    let efficient =
        not (Variance.isRepaired runtime options.Errors blocks solution options.Centred)

    let errors = if efficient then options.Errors else Errors.Robust

    let variance, warnings =
        Variance.ofBlocks runtime errors blocks solution options.Centred
        |> Corrections.apply runtime errors blocks (lazy (Fitting.at last point), solution) options.Corrections

    Criterion(setup.System, Variance.weightRoot setup.Problem errors blocks variance),
    efficient,
    [ if not efficient then
          Code.twoWayRepaired.Says
              "The two-way clustered variance has no inverse, so the weights take the rows as independent. The standard errors are still two-way, but there is no Hansen's test."
      yield! warnings ]

/// The caller's weights, or else those of two-stage least squares.
let firstWeights (setup: GmmSetup) : Criterion =
    match setup.Options.Weights with
    | Some given -> Criterion(setup.System, given.RootFor setup.System.Blocks)
    | None when setup.Options.Scaled -> Criterion.scaled setup.System
    | None -> Criterion.twoStage setup.System

// 2. Search

/// Minimises the objective under the present weights, from the best of several starts if there are several.
let private search (setup: GmmSetup) (trail: Bend list ref) (stage: string) (sofar: GmmSteps) : GmmSteps =
    let start, optima =
        if setup.Options.Starts = 1 then
            sofar.Point, []
        else
            let best, distinct =
                Multistart.search setup sofar.Criterion stage sofar.Point (List.tryLast sofar.Optima)

            best, [ distinct ]

    let result =
        GmmSearch.minimiseAfter (if optima.IsEmpty then trail else ref []) setup sofar.Criterion stage start
        |> Mirrors.revisit setup sofar.Criterion stage start.Values

    { sofar with
        Point = result.Best.At
        Stops = sofar.Stops @ [ result.Stop ]
        Iterations = sofar.Iterations + result.Iterations
        Optima = sofar.Optima @ optima }

// 3. Update

/// Replaces the weights by the efficient ones at the best point so far.
let private update (setup: GmmSetup) (sofar: GmmSteps) : GmmSteps =
    let point = setup.Formulation.Settle setup.System sofar.Point

    let criterion, efficient, warnings =
        efficientWeights setup sofar.Criterion (sofar.Criterion.Complete point)

    { sofar with
        Point = Mirrors.leaveZero setup point
        Criterion = criterion
        Efficient = efficient
        Warnings = sofar.Warnings @ warnings }

/// Searches, and then updates the weights and searches again for each further step.
let takeSteps (setup: GmmSetup) (name: string) (theta: float[]) : GmmSteps =
    let options, (point, warnings) = setup.Options, GmmSearch.firstPoint setup theta

    let updatesFirst =
        options.UpdateFirst
        || options.Weights.IsNone && not (List.forall _.Standardised setup.System.Blocks)

    let trail = ref []

    let step (sofar: GmmSteps) (index: int) =
        (if index > 1 || updatesFirst then update setup sofar else sofar)
        |> search setup trail (name + " step " + string index)

    List.fold
        step
        { Point = point
          Criterion = firstWeights setup
          Efficient = false
          Stops = []
          Iterations = 0
          Optima = []
          Warnings = warnings }
        [ 1 .. options.Steps ]

/// Forms optimal instruments and surveys' scores where the steps ended, and takes the steps again with them.
let private again (setup: GmmSetup) (steps: GmmSteps) : GmmSetup * GmmSteps =
    let solution = (steps.Criterion.Complete steps.Point).Solution
    let theta = Starts.awayFromZero setup.Problem setup.Parameters solution.Values

    // At σ = 0 its score vanishes, so the scores are taken where the next search starts.
    let surveys, notes =
        if setup.Problem.Surveys |> List.exists _.Optimal then
            let values = Array.append (Array.take setup.Parameters.Linear solution.Values) theta

            let exact =
                GmmSearch.setUp (Formulation.nested ()) setup.Runtime setup.Options id setup.Problem

            Scores.apply setup.Runtime (GmmSearch.at exact "at the first estimate" values).Solution
        else
            setup.Problem.Surveys, []

    let name, instrumented =
        if setup.Options.OptimalInstruments then
            "Optimal instruments,", OptimalInstruments.apply setup.Runtime solution
        else
            "Scores,", setup.Problem

    let problem = { instrumented with Surveys = surveys }
    let options = { setup.Options with Starts = 1; UpdateFirst = false; Weights = None }
    GmmChecks.require options problem
    let second = GmmSearch.setUp setup.Formulation setup.Runtime options id problem

    let final = takeSteps second name theta

    second,
    { final with
        Optima = steps.Optima
        Warnings = steps.Warnings @ notes @ final.Warnings }

// 4. Errors

/// The surroundings of the estimate, for profile or robust intervals.
let explore (kind: IntervalKind) (setup: GmmSetup, steps: GmmSteps) : IntervalSearch =
    let options, estimate = setup.Options, steps.Criterion.Complete steps.Point

    IntervalSearch(
        setup.Runtime,
        SearchSpace.create
            kind
            steps.Criterion
            options.Errors
            options.Corrections
            (GmmFindings.critical setup steps)
            estimate
    )

/// The sandwich, with the last weights and the variance where the steps ended, and then any other intervals.
let conclude (setup: GmmSetup, steps: GmmSteps) : Fit =
    let options = setup.Options

    let fit =
        Optimum.at
            steps.Criterion
            options.Errors
            options.Corrections
            (steps.Criterion.Complete steps.Point)
            (options.Optimize && List.forall (fun (stop: StopReason) -> stop.IsSuccess) steps.Stops)
        |> GmmFindings.describe setup steps

    if options.Intervals.IsWald then
        fit
    else
        let intervals = explore options.Intervals (setup, steps)
        fit.With(ParameterSets.apply setup.Runtime intervals setup.Parameters.Free fit.Findings)

/// Every step, up to the errors.
let minimise
    (formulation: Formulation)
    (runtime: Runtime)
    (options: GmmOptions)
    (problem: Problem)
    : GmmSetup * GmmSteps =
    let setup =
        GmmSearch.setUp formulation (Runtime.aloneIf (GmmSearch.isTiny options problem) runtime) options id problem

    let steps = takeSteps setup "GMM" (Starts.theta problem)

    if options.OptimalInstruments || problem.Surveys |> List.exists _.Optimal then
        again setup steps
    else
        setup, steps

let run (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Fit =
    conclude (minimise (Formulation.nested ()) runtime options problem)

let create (options: GmmOptions) : Estimator =
    { Name = "gmm"
      Options = options
      Supports =
        [ Feature.zerosRemoved; Feature.consumers; Feature.knownCosts; Feature.time; Feature.lags ]
        @ [ Feature.vertical; Feature.pureCharacteristics; Feature.spending; Feature.formula ]
        @ [ Feature.fixedEffects; Feature.recovery; Feature.instruments; Feature.built; Feature.endogenous ]
        @ [ Feature.exogenousPrice; Feature.exogenousNests; Feature.nests; Feature.richNests ]
        @ [ Feature.random; Feature.shapes; Feature.agents; Feature.pairs; Feature.rule ]
        @ [ Feature.bounds; Feature.fixedValues; Feature.supply; Feature.movingCosts ]
        @ Feature.ofPricing
        @ [ Feature.adjustedConductTest; Feature.estimatedConduct ]
        @ [ Feature.surveys; Feature.scores; Feature.clusters; Feature.twoWayClusters ]
        @ [ Feature.unadjustedErrors; Feature.samplingCorrection; Feature.simulationCorrection ]
        @ [ Feature.optimalInstruments
            Feature.givenTastes
            Feature.profileIntervals
            Feature.robustIntervals ]
        @ [ Feature.restrictionTests; Feature.bootstrap; Feature.checkpoints; Feature.ranks ]
      Ignores = [ Feature.margins ]
      Conflicts = GmmChecks.conflicts
      Advice = [ Feature.noOutside; Feature.noInverse ]
      Uses = GmmChecks.uses options
      Needs = GmmChecks.require options
      Idle = GmmChecks.idle options
      Run = fun runtime -> run runtime options
      Reopen = Reopen.usual }
