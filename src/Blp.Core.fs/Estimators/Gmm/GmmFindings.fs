namespace Blp.Core

/// Where GMM's steps have come to.
[<NoComparison; NoEquality>]
type internal GmmSteps =
    {
        Point: MomentPoint
        /// The objective under the latest weights.
        Criterion: Criterion
        /// Why each step's search ended.
        Stops: StopReason list
        Iterations: int
        /// Each step's distinct optima, if there were several starts.
        Optima: Multistart.Found list list
        Warnings: string list
    }

/// Gathers a GMM estimate, its errors and its diagnostics into a fit.
module internal GmmFindings =
    let describe (setup: GmmSetup) (steps: GmmSteps) (optimum: Optimum) : Fit =
        let options, problem, parameters = setup.Options, setup.Problem, setup.Parameters

        let best, unfinished =
            steps.Criterion.Judge steps.Point, steps.Stops |> List.tryFindIndex (fun stop -> not stop.IsSuccess)

        let inferred = Inference.infer problem parameters optimum

        let firstStage, weak =
            FirstStage.diagnoseAt
                (Innovations.phi problem false optimum.Values)
                setup.Runtime
                problem
                parameters
                options.Errors

        // Where the Jacobian jumps, its differences say nothing of curvature.
        let curvature, isSaddle =
            if problem.Spec.Model.IsLogit then
                Curvature.examine (GmmSearch.describe setup steps.Criterion "" steps.Point) best
            else
                [], false

        let hansen, rejected =
            Inference.hansen
                problem
                parameters
                optimum
                (if options.Steps > 1 then Some best.Residuals.Objective else None)

        let surveys =
            SurveyFindings.at parameters setup.System.Blocks optimum inferred.Estimates optimum.Searched

        let findings =
            { Method = setup.Formulation.Method
              Description =
                setup.Formulation.Title
                + ", "
                + Text.count options.Steps "step"
                + ", "
                + GmmChecks.describe options problem
              Estimates = inferred.Estimates
              Covariance = Mat.toRows inferred.Covariance
              Objective = best.Residuals.Objective
              Converged = unfinished.IsNone && not isSaddle
              Stop =
                if isSaddle && unfinished.IsNone then
                    "the search ended at a saddle point"
                else
                    steps.Stops[defaultArg unfinished (steps.Stops.Length - 1)].Description
              Statistics =
                [| "moments", float optimum.Moments.Length
                   "iterations", float steps.Iterations
                   "evaluations", float setup.System.Evaluations
                   "failed_evaluations", float setup.System.Failures
                   yield! curvature
                   yield! hansen
                   yield! surveys.Statistics |]
              Details =
                [| yield! firstStage
                   yield! inferred.Details
                   yield! surveys.Details
                   if not steps.Optima.IsEmpty then
                       "optima", Multistart.table parameters steps.Optima
                   if problem.Spec.Recover.IsSome then
                       "recovered", MinimumDistance.recover setup.Runtime options.Errors setup.System.Blocks optimum |]
              Warnings =
                [| if unfinished.IsSome then
                       $"Step {unfinished.Value + 1} did not converge: {steps.Stops[unfinished.Value].Description}. The estimates are the best point found. Try other starting values, or raise estimator.max_iterations."
                   elif isSaddle then
                       "The objective curves down in some direction from the point found, so it is not a minimum. Start elsewhere, or set estimator.starts."
                   yield! problem.Warnings
                   yield! steps.Warnings
                   yield! Multistart.warnings steps.Optima
                   yield! GmmChecks.warnings options optimum.Solution
                   yield! weak
                   yield! rejected
                   yield! surveys.Warnings
                   yield! inferred.Warnings |]
                |> Array.distinct }

        Fit(
            findings,
            Parameters.calibrate
                problem
                parameters
                (inferred.Estimates |> Array.map _.Value)
                (Some optimum.Solution.MeanUtilities)
        )
