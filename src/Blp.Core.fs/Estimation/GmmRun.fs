namespace Blp.Core

/// One run of the nested fixed point: the moments, and the searches and weight updates made on them.
[<Sealed>]
type internal GmmRun(runtime: Runtime, options: GmmOptions, problem: Problem) =
    let parameters = Parameters.ofProblem problem
    let moments = Moments(runtime, problem, parameters)

    let clamp (values: float[]) =
        values |> Array.mapi (fun k value -> max parameters.Lower[k] (min parameters.Upper[k] value))

    member _.Parameters: Parameters = parameters
    member _.Moments: Moments = moments

    member _.Criterion(root: Mat) : Criterion =
        Criterion(problem, parameters, moments, root)

    /// The instruments are rotated so that these are the weights of two-stage least squares.
    member this.FirstCriterion: Criterion =
        this.Criterion(Mat.identity moments.Cross.RowCount)

    /// Solves the model at θ from a cold start, and keeps the solution. False if it cannot be solved there.
    member _.StartAt(theta: float[]) : bool =
        moments.Forget()

        let solved =
            (moments.Evaluate(clamp (Array.append (Array.zeroCreate parameters.Linear) theta))).IsSome

        if solved then
            moments.Keep()

        solved

    /// The search from the kept solution. The best point's solution is kept in its place.
    member _.Search(criterion: Criterion, stage: string) : Search =
        let start = moments.Kept.Values

        let held (limits: float[]) =
            parameters.Searched
            |> Array.map (fun k -> if k >= parameters.Linear && not options.Optimize then start[k] else limits[k])

        { Lower = held parameters.Lower
          Upper = held parameters.Upper
          MaxIterations = options.MaxIterations
          Evaluate = criterion.Evaluate
          Accepted =
            fun iteration best ->
                moments.Keep()

                runtime.Report
                    { Stage = stage
                      Completed = iteration
                      Total = None
                      Objective = Some best.Objective } }

    member this.Minimise(criterion: Criterion, stage: string) : SearchResult =
        let start = criterion.Residuals moments.Kept
        runtime.Report { Stage = stage; Completed = 0; Total = None; Objective = Some start.Objective }
        LeastSquares.minimise (this.Search(criterion, stage)) start

    /// S at the kept solution and these linear parameters.
    member _.Variance(values: float[], centred: bool) : Mat =
        Variance.ofMoments
            runtime
            problem
            options.Errors
            (Parameters.equations problem)
            (moments.Errors(moments.Kept, values))
            centred

    /// The efficient criterion for the kept solution.
    member this.Reweight(criterion: Criterion) : Criterion =
        this.Criterion(
            Variance.weightRoot problem options.Errors (this.Variance(criterion.Complete moments.Kept, true))
        )

    member this.Optimum(criterion: Criterion, values: float[], searched: bool) : Optimum =
        { Values = values
          Moments = moments.At(moments.Kept, values)
          Jacobian = moments.Kept.Jacobian
          Root = criterion.Root
          Variance = this.Variance(values, false)
          Searched = searched }
