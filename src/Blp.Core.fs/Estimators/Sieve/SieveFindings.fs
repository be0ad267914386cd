/// Gathers the third step's estimates, errors and diagnostics into findings.
module internal Blp.Core.SieveFindings

/// What the data leave open about each taste, and what they say against a normal one.
let private tasteWarnings
    (options: SieveOptions)
    (problem: Problem)
    (distribution: Table)
    (departures: Normality.Departures option, test: (string * float) list)
    : Note list =
    let lowerSds =
        [| for lower in Option.toList (distribution.TryColumn "lower") do
               for row in 0 .. distribution.RowCount - 1 do
                   if distribution.Columns[1].Text row = Some "sd" then
                       lower.Number row |]

    let skewness = departures |> Option.map Normality.skewnessErrors

    [ for d, lower in Array.indexed lowerSds do
          let name = Text.quote problem.Random[d].Name

          if lower <= 0.0 then
              Code.notIdentified.Says
                  $"The data do not identify the taste for {name}: the interval for its standard deviation reaches zero, so neither the spread nor the shape that is shown can be relied on. Add instruments that move that term, centre it if it is far from zero, or move it to ⟦demand.linear⟧."
          elif skewness |> Option.forall (fun errors -> Gaussian.Critical * errors[d] > 2.0) then
              Code.notIdentified.Says
                  $"The data do not identify the shape of the taste for {name}: they cannot tell a normal from a distribution as skewed as the exponential. The shape shown owes more to the family and its penalty, and passing the test of normality says little. Add markets or stronger instruments, or read only the mean and the standard deviation."

      for name, p in test do
          if name = "normality_p" && p < 0.01 && options.Density.Value.IsNormal then
              Code.modelRejected.Says
                  "The test of normality rejects these tastes, with p below 0.01. Remove ⟦estimator.density⟧, so that their shape is estimated." ]

/// The tables of the distribution. They have intervals if all its parameters have errors.
let private tasteTables
    (problem: Problem)
    (step: ThirdStep, near: ThirdStep)
    (covariance: Mat)
    (critical: float)
    : (string * Table)[] =
    if Vectors.allFinite (Mat.diagonal covariance) then
        TasteTables.Uncertainty.Normal((near.Family, near.Member), covariance, critical)
    else
        TasteTables.Uncertainty.Resampled [||]
    |> TasteTables.create step.Setup.Runtime (problem.Random |> Array.map _.Name) (step.Family, step.Member)

/// The tests and tables that GMM has too, with their warnings.
let private diagnose
    (problem: Problem)
    (step: ThirdStep)
    (optimum: Optimum)
    (inferred: Inferred)
    : (string * float) list * (string * Table) list * Note list =
    let setup = step.Setup
    let means = ThirdStep.withMeans setup.Runtime problem

    let firstStage, weak =
        FirstStage.diagnose setup.Runtime means (Parameters.ofProblem means) setup.Options.Errors

    let clusters, underClustered =
        ClusterCheck.ofMoments setup.Runtime setup.System.Blocks optimum inferred.Response

    let hansen, rejected =
        Inference.hansen
            setup.Problem
            setup.Parameters
            { optimum with Searched = step.Converged }
            (if step.Steps.Efficient then Some step.Objective else None)

    hansen,
    firstStage @ inferred.Details @ clusters,
    GmmChecks.warnings setup.Options step.Solution
    @ weak
    @ rejected
    @ underClustered
    @ inferred.Warnings

/// `problem` is as it was given, and `normal` is the third step under normal tastes. The errors are those at `near`.
let ofThirdStep
    (options: SieveOptions)
    (problem: Problem, instrumented: Problem)
    (normal: ThirdStep, step: ThirdStep, tastes: Discretised)
    (pilot: Pilot, near: ThirdStep)
    : Findings =
    let setup, steps = near.Setup, near.Steps
    let parameters, errors = setup.Parameters, options.Errors

    // A sieve may have more terms than the data can tell apart, which is cause for a warning and not for a refusal.
    let optimum =
        Optimum.at steps.Criterion errors options.Corrections steps.Point false

    let inferred = Inference.infer setup.Problem parameters optimum
    let few = CriticalValues.areFew problem errors

    let squared =
        if few then GmmFindings.critical setup steps else pown Gaussian.Critical 2

    let own = Array.init step.Member.Length ((+) parameters.Linear)
    let shown = Array.except own [| 0 .. parameters.Count - 1 |]

    let tables =
        tasteTables problem (step, near) (Mat.pick own own inferred.Covariance) (sqrt squared)

    let hansen, details, warnings = diagnose problem near optimum inferred

    let departures =
        if normal.Converged then Normality.departures options instrumented normal else None

    let test =
        Option.toList departures
        |> List.collect (Normality.statistics (CriticalValues.units problem errors))

    let stop =
        steps.Stops |> List.tryFind (_.IsSuccess >> not) |> Option.defaultValue (List.last steps.Stops)

    { Method = "sieve"
      Description =
        $"Sieve, {SieveFamilies.describe options problem}, third step, {GmmChecks.describe options.Moments problem}"
      Estimates =
        shown
        |> Array.map (fun k ->
            CriticalValues.widen squared { inferred.Estimates[k] with Value = step.Solution.Values[k] })
      Covariance = Mat.toRows (Mat.pick shown shown inferred.Covariance)
      Objective = step.Objective
      Converged = step.Converged
      Stop = stop.Description
      Statistics =
        [| "moments", float optimum.Moments.Length
           "iterations", float steps.Iterations
           if few then
               "critical_value", sqrt squared
           yield! hansen
           yield! test
           if problem.Tastes.Shapes.Length > 0 then
               "normality_of_index", 1.0 |]
      Details =
        [| yield! tables
           SieveDemand.Nodes, SieveDemand.nodesTable tastes
           SieveVariation.Detail, SieveVariation.table parameters.Names optimum.Values inferred.Covariance pilot
           yield! details |]
      Warnings =
        [| if not step.Converged then
               SieveChecks.notConverged 3 stop
           yield! problem.Notes @ steps.Warnings @ SieveChecks.discreteWarnings problem
           let vanished = SieveChecks.deviationWarnings problem tastes
           yield! vanished

           if vanished.Length < problem.Random.Length then
               yield! tasteWarnings options problem (snd tables[0]) (departures, test)

           yield! warnings |]
      Weights = None }
