/// The generalised method of moments, by the nested fixed point of Berry, Levinsohn and Pakes (1995).
[<RequireQualifiedAccess>]
module Blp.Core.Gmm

/// Where the steps ended.
[<NoComparison; NoEquality>]
type internal Steps =
    {
        Criterion: Criterion
        Results: SearchResult list
        /// Each step's distinct optima, if there were several starts.
        Optima: Multistart.Found list list
        Warnings: string list
    }

let internal takeSteps (name: string) (options: GmmOptions) (run: GmmRun) (theta: float[]) : Steps =
    let problem, warnings = run.Problem, run.Begin theta
    let first = run.Moments.Kept.Values

    let step (sofar: Steps) (index: int) =
        let criterion =
            if index > 1 || options.UpdateFirst then run.Reweight sofar.Criterion else sofar.Criterion

        let stage = name + " step " + string index

        let optima =
            match List.tryLast sofar.Optima with
            | _ when options.Starts = 1 -> []
            | Some earlier ->
                [ Multistart.search
                      problem
                      run
                      criterion
                      stage
                      [ for found in earlier do
                            if found.Result.IsSome then
                                found.Values, found.Starts ] ]
            | None ->
                let scatter (start: int) =
                    Array.append
                        (Array.take run.Parameters.Linear first)
                        (Starts.scattered problem (run.Parameters.Theta first) options.Seed start)

                [ Multistart.search
                      problem
                      run
                      criterion
                      stage
                      ((first, 1) :: [ for start in 2 .. options.Starts -> scatter start, 1 ]) ]

        { sofar with
            Criterion = criterion
            Results = sofar.Results @ [ run.Minimise(criterion, stage) ]
            Optima = sofar.Optima @ optima }

    List.fold
        step
        { Criterion = run.FirstCriterion
          Results = []
          Optima = []
          Warnings = warnings }
        [ 1 .. options.Steps ]

/// Standard errors and diagnostics at the point where the steps ended.
let internal conclude (runtime: Runtime) (options: GmmOptions) (run: GmmRun) (steps: Steps) : Fit =
    let problem, parameters, kept, last =
        run.Problem, run.Parameters, run.Moments.Kept, List.last steps.Results

    let unfinished =
        steps.Results |> List.tryFindIndex (fun result -> not result.Stop.IsSuccess)

    let values = steps.Criterion.Complete kept

    let optimum =
        run.Optimum(steps.Criterion, values, options.Optimize && unfinished.IsNone)

    let inferred = Inference.infer problem parameters optimum
    let firstStage, weak = FirstStage.diagnose runtime problem parameters options.Errors

    // Where the Jacobian jumps, its differences say nothing of curvature.
    let curvature, isSaddle =
        if problem.Spec.Model.IsLogit then
            Curvature.examine (run.Search(steps.Criterion, "")) last.Best
        else
            [], false

    let recovered () =
        let sensitivity, _ = Inference.sensitivity problem parameters optimum

        MinimumDistance.recover
            runtime
            problem
            options.Errors
            values
            sensitivity
            kept.MeanUtilities
            (fun p -> run.Moments.Slope(kept, p))
            (run.Moments.Errors(kept, values))

    let hansen, rejected =
        Inference.hansen problem parameters optimum (if options.Steps > 1 then Some last.Best.Objective else None)

    let findings =
        { Method = if options.Constrained then "mpec" else "gmm"
          Description =
            (if options.Constrained then "GMM by MPEC, " else "GMM, ")
            + Text.count options.Steps "step"
            + ", "
            + GmmChecks.describe options problem
          Estimates = inferred.Estimates
          Covariance = Mat.toRows inferred.Covariance
          Objective = last.Best.Objective
          Converged = unfinished.IsNone && not isSaddle
          Stop =
            if isSaddle && unfinished.IsNone then
                "the search ended at a saddle point"
            else
                steps.Results[defaultArg unfinished (steps.Results.Length - 1)].Stop.Description
          Statistics =
            [| "moments", float optimum.Moments.Length
               "iterations", float (steps.Results |> List.sumBy _.Iterations)
               "evaluations", float run.Moments.Evaluations
               "failed_evaluations", float run.Moments.Failures
               yield! curvature
               yield! hansen |]
          Details =
            [| yield! firstStage
               yield! inferred.Details
               if not steps.Optima.IsEmpty then
                   "optima", Multistart.table parameters steps.Optima
               if problem.Spec.Recover.IsSome then
                   "recovered", recovered () |]
          Warnings =
            [| if unfinished.IsSome then
                   $"Step {unfinished.Value + 1} did not converge: {steps.Results[unfinished.Value].Stop.Description}. The estimates are the best point found. Try other starting values, or raise estimator.max_iterations."
               elif isSaddle then
                   "The objective curves down in some direction from the point found, so it is not a minimum. Start elsewhere, or set estimator.starts."
               yield! problem.Warnings
               yield! steps.Warnings
               yield! Multistart.warnings steps.Optima
               yield! GmmChecks.warnings options problem kept
               yield! weak
               yield! rejected
               yield! List.distinct (inferred.Warnings @ run.Warnings) |] }

    Fit(
        findings,
        Parameters.calibrate problem parameters (inferred.Estimates |> Array.map _.Value) (Some kept.MeanUtilities)
    )

let internal run (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Fit =
    GmmChecks.require options problem

    let first = GmmRun(runtime, options, problem, Parameters.ofProblem problem)
    let steps = takeSteps "GMM" options first (Starts.theta problem)

    if options.OptimalInstruments then
        let kept, values = first.Moments.Kept, steps.Criterion.Complete first.Moments.Kept

        let improved =
            OptimalInstruments.apply
                runtime
                problem
                first.Parameters
                values
                kept.MeanUtilities
                (first.Moments.Errors(kept, values))

        let again = { options with Starts = 1; UpdateFirst = false }
        GmmChecks.require again improved
        let second = GmmRun(runtime, again, improved, first.Parameters)

        let final =
            takeSteps "Optimal instruments," again second (Starts.awayFromZero problem first.Parameters values)

        conclude runtime again second { final with Optima = steps.Optima; Warnings = steps.Warnings @ final.Warnings }
    else
        conclude runtime options first steps

/// `estimate`, with control of threads, progress and cancellation.
let estimateWith (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
    Refuse.catch (fun () -> run runtime options problem)

/// Estimates the model. A search that stops early still gives a fit, with `Converged` false.
let estimate (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
    estimateWith Runtime.standard options problem
