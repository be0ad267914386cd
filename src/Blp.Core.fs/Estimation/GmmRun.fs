namespace Blp.Core

/// One run of GMM: the moments, and the searches and weight updates made on them.
[<Sealed>]
type internal GmmRun(runtime: Runtime, options: GmmOptions, problem: Problem, parameters: Parameters) =
    // Where the constraints have a closed form there is nothing to relax.
    let moments =
        Moments(runtime, problem, parameters, options.Constrained && problem.Tastes.Loadings.Length > 0)

    /// How far a trial point may miss the share constraints before their linearisation is distrusted.
    static let funnel = 1.0

    let mutable restorations = 0
    let mutable warnings: string list = []

    /// A step towards the share constraints at the kept parameters. False if the violation is at most `enough`, or cannot be lowered.
    let restore (enough: float) : bool =
        let violation, values = moments.Kept.Violation, moments.Kept.Values

        let lowers (halvings: int) =
            moments.Evaluate(values, 0.5 ** float halvings)
            |> Option.exists (fun next -> next.Violation < violation)

        let moved =
            violation > enough && restorations < 2000 && Seq.exists lowers (seq { 0..12 })

        if moved then
            moments.Keep()
            restorations <- restorations + 1

        moved

    let restoreTo (enough: float) : bool =
        restorations <- 0

        while restore enough do
            ()

        moments.Kept.Violation <= enough

    member _.Problem: Problem = problem
    member _.Warnings: string list = warnings
    member _.Parameters: Parameters = parameters
    member _.Moments: Moments = moments

    member _.Criterion(root: Mat) : Criterion =
        Criterion(problem, parameters, moments, root)

    /// The instruments are rotated so that these are the weights of two-stage least squares.
    member this.FirstCriterion: Criterion =
        this.Criterion(Mat.identity moments.Cross.RowCount)

    /// Solves the model from a cold start, and keeps the solution. False if it cannot be solved at these values.
    member _.StartAt(values: float[]) : bool =
        moments.Forget()
        let solved = (moments.Evaluate(parameters.Clamp values)).IsSome

        if solved then
            moments.Keep()

        solved && restoreTo (0.01 * funnel)

    /// The linear parameters to start from. Only price coefficients matter, and those come from demand alone.
    member private _.LinearStart(theta: float[]) : float[] =
        let start = Array.zeroCreate<float> parameters.Linear

        if (Parameters.priceCoefficients problem).Length > 0 then
            let demand =
                { problem with
                    Supply = None
                    Spec =
                        { problem.Spec with
                            Bounds = []
                            Fixed =
                                [ for k in 0 .. problem.Demand.Terms.Length - 1 do
                                      if parameters.IsFixed k then
                                          parameters.Names[k], parameters.Lower[k] ] } }

            let alone = GmmRun(runtime, options, demand, Parameters.ofProblem demand)
            alone.Begin theta |> ignore

            start[.. problem.Demand.Terms.Length - 1] <-
                alone.FirstCriterion.Complete alone.Moments.Kept |> Array.take problem.Demand.Terms.Length

        start

    /// Starts at θ, or as near it as the model can be solved, with a warning in that case.
    member this.Begin(theta: float[]) : string list =
        let linear = this.LinearStart theta

        let narrowed (factor: float) =
            theta
            |> Array.mapi (fun p value -> if p < problem.Tastes.Loadings.Length then factor * value else value)
        // A steeper price coefficient means smaller markups, and so costs that have logarithms.
        let steepenings =
            if Vectors.maxAbs linear > 0.0 then [ 1.0; 2.0; 4.0; 16.0 ] else [ 1.0 ]

        let attempts =
            List.allPairs (if options.Optimize then [ 1.0; 0.1; 0.01; 1e-4 ] else [ 1.0 ]) steepenings

        match
            attempts
            |> List.tryFind (fun (narrow, steep) ->
                this.StartAt(Array.append (Vectors.scaled steep linear) (narrowed narrow)))
        with
        | Some(1.0, _) -> []
        | Some(factor, _) ->
            [ $"The model could not be solved at the starting sigma and pi, so the search began at {Text.number factor} times them. Check their scale." ]
        | None -> moments.Explain "at the starting values"

    /// The search from the kept solution. The best point's solution is kept in its place.
    member _.Search(criterion: Criterion, stage: string) : Search =
        let start = moments.Kept.Values

        let held (limits: float[]) =
            parameters.Searched
            |> Array.map (fun k -> if k >= parameters.Linear && not options.Optimize then start[k] else limits[k])

        { Lower = held parameters.Lower
          Upper = held parameters.Upper
          MaxIterations = options.MaxIterations
          Kinked = not problem.Spec.Model.IsLogit
          Evaluate = criterion.Evaluate >> Option.filter (fun _ -> moments.Trial.Violation <= funnel)
          Restore = fun () -> if restore 0.0 then Some(criterion.Residuals moments.Kept) else None
          Accepted =
            fun iteration best ->
                moments.Keep()
                let values = moments.Kept.Values
                Runtime.note runtime stage (fun () -> values)

                runtime.Report
                    { Stage = stage
                      Completed = iteration
                      Total = None
                      Objective = Some best.Objective } }

    member this.Minimise(criterion: Criterion, stage: string) : SearchResult =
        if Runtime.recall runtime stage |> Option.exists (this.StartAt >> not) then
            moments.Explain "at the checkpoint"

        let start = criterion.Residuals moments.Kept
        runtime.Report { Stage = stage; Completed = 0; Total = None; Objective = Some start.Objective }
        let result = LeastSquares.minimise (this.Search(criterion, stage)) start

        if moments.Kept.Violation > 0.0 then
            { result with Stop = StopReason.EvaluationFailed }
        else
            result

    /// S at the kept solution and these linear parameters, without corrections.
    member _.Variance(values: float[], centred: bool) : Mat =
        Variance.ofMoments
            runtime
            problem
            options.Errors
            problem.Equations
            (moments.Errors(moments.Kept, values))
            centred

    member private _.Noise(sources: Correction list) : Noise list =
        Corrections.compute runtime problem parameters options.Errors moments.Kept sources

    /// The efficient criterion for the kept solution.
    member this.Reweight(criterion: Criterion) : Criterion =
        restoreTo 0.0 |> ignore

        let variance, notes =
            Corrections.add
                options.Corrections
                (this.Noise options.Corrections)
                (this.Variance(criterion.Complete moments.Kept, true))

        warnings <- notes
        this.Criterion(Variance.weightRoot problem options.Errors variance)

    /// G, with the derivative in σ² for each σ at zero: that in σ itself is only rounding, or the draws' noise.
    member private _.Jacobian(values: float[]) : Mat =
        let jacobian = moments.Kept.Jacobian.Clone()

        for k in parameters.Free do
            if problem.Spec.Model.IsLogit && Inference.vanishes problem parameters values k then
                let step = 1e-3 / Inference.reach problem parameters k

                for near in Option.toList (moments.Evaluate(Array.updateAt k (values[k] + step) values)) do
                    jacobian.SetColumn(k, (near.Jacobian.Column k - jacobian.Column k) / (2.0 * step))

        jacobian

    member this.Optimum(criterion: Criterion, values: float[], searched: bool) : Optimum =
        { Values = values
          Moments = moments.At(moments.Kept, values)
          Jacobian = this.Jacobian values
          Root = criterion.Root
          Variance = this.Variance(values, false)
          Noise = this.Noise(Corrections.present problem)
          Corrections = options.Corrections
          Searched = searched }
