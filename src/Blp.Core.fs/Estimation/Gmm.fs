/// The generalised method of moments, by the nested fixed point of Berry, Levinsohn and Pakes (1995).
[<RequireQualifiedAccess>]
module Blp.Core.Gmm

let internal check (options: GmmOptions) (problem: Problem) : unit =
    let parameters = lazy (Parameters.ofProblem problem)

    Refuse.unlessAll
        [ fun () -> problem.ZeroFault |> Option.iter Refuse.because
          fun () -> Parameters.requireEnoughMoments problem parameters.Value (not options.Optimize)
          fun () ->
              if options.Steps < 1 || options.Steps > 100 then
                  Refuse.setting "estimator.steps" $"estimator.steps is {options.Steps}, but must be from 1 to 100."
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
                      "optimize = false keeps the given sigma, pi and rho, but some are not given. Give them in [demand]."
          fun () ->
              for p, value in Array.indexed problem.Tastes.Start do
                  let all = parameters.Value
                  let k = all.Linear + p

                  if value < all.Lower[k] || value > all.Upper[k] then
                      Refuse.setting
                          "demand.bounds"
                          $"{all.Names[k]} starts at {Text.number value}, outside its bounds [{Text.number all.Lower[k]}, {Text.number all.Upper[k]}]. Change the start, or demand.bounds." ]

/// Starts the run, narrowing the tastes if the model cannot be solved at the given ones. Returns a warning if it did.
let internal start (options: GmmOptions) (problem: Problem) (run: GmmRun) (theta: float[]) : string list =
    let narrowed (factor: float) =
        theta
        |> Array.mapi (fun p value -> if p < problem.Tastes.Loadings.Length then factor * value else value)

    match
        (if options.Optimize then [ 1.0; 0.1; 0.01; 1e-4 ] else [ 1.0 ])
        |> List.tryFind (narrowed >> run.StartAt)
    with
    | Some 1.0 -> []
    | Some factor ->
        [ $"The model could not be solved at the starting sigma and pi, so the search began at {Text.number factor} times them. Check their scale." ]
    | None -> Systems.inversionFailed run.Moments.FailedMarket "at the starting values"

let internal describeErrors (options: GmmOptions) (problem: Problem) : string =
    match options.Errors with
    | Errors.Robust -> "robust errors"
    | Errors.Unadjusted -> "unadjusted errors"
    | Errors.Clustered ->
        "errors clustered by "
        + Text.list
            [ for name, clusters in Variance.clusters problem -> name + " (" + Text.count clusters.Count "cluster" + ")" ]

let internal clusterWarnings (options: GmmOptions) (problem: Problem) : string list =
    [ if options.Errors.IsClustered then
          for name, clusters in Variance.clusters problem do
              if clusters.Count < 30 then
                  $"""{Text.quote name} has only {Text.count clusters.Count "cluster"}, and clustered standard errors tend to be too small with fewer than about 30. Compare with finer clusters.""" ]

let internal calibrate
    (problem: Problem)
    (parameters: Parameters)
    (estimates: Estimate[])
    (meanUtilities: Lazy<float[]>)
    : Calibration =
    let values = estimates |> Array.map _.Value

    { Problem = problem
      Beta = Array.take problem.Demand.Terms.Length values
      Theta = parameters.Theta values
      MeanUtilities = meanUtilities }

let internal run (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Fit =
    check options problem
    let run = GmmRun(runtime, options, problem)
    let startWarnings = start options problem run (Starts.theta problem)
    let results = ResizeArray<SearchResult>()
    let mutable criterion = run.FirstCriterion

    for step in 1 .. options.Steps do
        if step > 1 || options.UpdateFirst then
            criterion <- run.Reweight criterion

        results.Add(run.Minimise(criterion, "GMM step " + string step))

    let last = results[results.Count - 1]

    let unfinished =
        results |> Seq.tryFindIndex (fun result -> not result.Stop.IsSuccess)

    let optimum =
        run.Optimum(criterion, criterion.Complete run.Moments.Kept, options.Optimize && unfinished.IsNone)

    let estimates, covariance, warnings =
        Inference.estimates problem run.Parameters optimum

    let findings =
        { Method = "gmm"
          Description =
            "GMM, "
            + Text.count options.Steps "step"
            + ", "
            + describeErrors options problem
            + (if options.Optimize then "" else ", tastes held as given")
          Estimates = estimates
          Covariance = Mat.toRows covariance
          Objective = last.Best.Objective
          Converged = unfinished.IsNone
          Stop = results[defaultArg unfinished (results.Count - 1)].Stop.Description
          Statistics =
            [| "moments", float optimum.Moments.Length
               "iterations", float (results |> Seq.sumBy _.Iterations)
               "evaluations", float run.Moments.Evaluations
               yield! Inference.hansen problem optimum (if options.Steps > 1 then Some last.Best.Objective else None) |]
          Details = [||]
          Warnings =
            [| if unfinished.IsSome then
                   $"Step {unfinished.Value + 1} did not converge: {results[unfinished.Value].Stop.Description}. The estimates are the best point found. Try other starting values, or raise estimator.max_iterations."
               yield! problem.Warnings
               yield! startWarnings
               yield! clusterWarnings options problem
               yield! warnings |] }

    Fit(findings, calibrate problem run.Parameters estimates (Lazy<float[]> run.Moments.Kept.MeanUtilities))

/// `estimate`, with control of threads, progress and cancellation.
let estimateWith (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
    Refuse.catch (fun () -> run runtime options problem)

/// Estimates the model. A search that stops early still gives a fit, with `Converged` false.
let estimate (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
    estimateWith Runtime.standard options problem
