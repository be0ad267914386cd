namespace Blp.Core

/// Where GMM's steps have come to.
[<NoComparison; NoEquality>]
type internal GmmSteps =
    {
        Point: MomentPoint
        /// The objective under the latest weights.
        Criterion: Criterion
        /// Whether those are the inverse of the moments' variance.
        Efficient: bool
        /// Why each step's search ended.
        Stops: StopReason list
        Iterations: int
        /// Each step's distinct optima, if there were several starts.
        Optima: Multistart.Found list list
        Warnings: Note list
    }

/// Gathers a GMM estimate, its errors and its diagnostics into a fit.
module internal GmmFindings =
    /// The squared critical value that allows for the last step's weights having been estimated.
    let critical (setup: GmmSetup) (steps: GmmSteps) : float =
        let options, extra =
            setup.Options, setup.System.Cross.RowCount - setup.Parameters.Free.Length

        if options.Steps = 1 || not steps.Efficient then
            CriticalValues.oneStep setup.Problem options.Errors
        else
            CriticalValues.twoStep
                setup.Problem
                options.Errors
                (max 0 extra)
                (steps.Criterion.Judge steps.Point).Residuals.Objective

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
            let search = GmmSearch.describe setup steps.Criterion "" steps.Point

            if SecondOrder.suits setup.System best.At.Solution then
                Curvature.examineWith (SecondOrder.ofObjective steps.Criterion) search best
            elif problem.Spec.Demand.Model.IsLogit then
                Curvature.examine search best
            else
                [], false

        let hansen, rejected =
            if options.Steps = 1 then
                Inference.hansen problem parameters optimum None
            elif steps.Efficient then
                Inference.hansen problem parameters optimum (Some best.Residuals.Objective)
            else
                [], []

        let surveys =
            SurveyFindings.at parameters setup.System.Blocks optimum inferred.Estimates optimum.Searched

        let few =
            if CriticalValues.areFew problem options.Errors && options.Optimize then
                Some(critical setup steps)
            else
                None

        let clusters, underClustered =
            ClusterCheck.ofMoments setup.Runtime setup.System.Blocks optimum inferred.Response

        let doubtful, doubts =
            if options.Optimize then
                WaldWarnings.find problem parameters inferred.Estimates firstStage
            else
                [], []

        let findings =
            { Method = setup.Formulation.Method
              Description =
                setup.Formulation.Title
                + ", "
                + Text.count options.Steps "step"
                + ", "
                + GmmChecks.describe options problem
              Estimates =
                few
                |> Option.fold (fun all squared -> Array.map (CriticalValues.widen squared) all) inferred.Estimates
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
                   for squared in Option.toList few do
                       "critical_value", sqrt squared
                   yield! curvature
                   yield! hansen
                   yield! surveys.Statistics |]
              Details =
                [| yield! firstStage
                   yield! inferred.Details
                   yield! surveys.Details
                   yield! clusters
                   yield! doubtful
                   if not steps.Optima.IsEmpty then
                       "optima", Multistart.table parameters steps.Optima
                   if problem.Spec.Demand.Recover.IsSome then
                       "recovered", MinimumDistance.recover setup.Runtime options.Errors setup.System.Blocks optimum |]
              Warnings =
                [| if unfinished.IsSome then
                       Code.notConverged.Says
                           $"Step {unfinished.Value + 1} did not converge: {steps.Stops[unfinished.Value].Description}. The estimates are the best point found. Try other starting values, or raise ⟦estimator.max_iterations⟧."
                   elif isSaddle then
                       Code.notConverged.Says
                           "The objective curves down in some direction from the point found, so it is not a minimum. Start elsewhere, or set ⟦estimator.starts⟧."
                   yield! problem.Notes
                   yield! steps.Warnings
                   yield! Multistart.warnings steps.Optima
                   yield! GmmChecks.warnings options optimum.Solution
                   yield! weak
                   yield! rejected
                   yield! surveys.Warnings
                   yield! underClustered
                   yield! inferred.Warnings
                   yield! doubts |]
                |> Array.distinct
              Weights = Some { Root = Mat.toRows steps.Criterion.Root; Efficient = steps.Efficient } }

        Fit(
            findings,
            Parameters.demandAt
                problem
                parameters
                (inferred.Estimates |> Array.map _.Value)
                (Some optimum.Solution.MeanUtilities)
        )
