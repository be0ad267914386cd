namespace Blp.Core

/// What stays the same throughout a fit.
[<NoComparison; NoEquality>]
type internal GmmSetup =
    { Options: GmmOptions
      Formulation: Formulation
      System: MomentSystem }

    member this.Runtime: Runtime = this.System.Runtime
    member this.Problem: Problem = this.System.Problem
    member this.Parameters: Parameters = this.System.Parameters

/// One search for the least objective under given weights.
module internal GmmSearch =
    /// Whether there is one search, and its evaluations take only microseconds.
    let isTiny (options: GmmOptions) (problem: Problem) : bool =
        options.Starts = 1
        && options.Intervals.IsWald
        && problem.Spec.Demand.Model.IsLogit
        && problem.Surveys.IsEmpty
        && float problem.RowCount * float (max 1 problem.AgentCount) < 1e4

    /// `adjust` may change the parameters' bounds, and which of them are searched.
    let setUp
        (formulation: Formulation)
        (runtime: Runtime)
        (options: GmmOptions)
        (adjust: Parameters -> Parameters)
        (problem: Problem)
        : GmmSetup =
        let blocks = GmmOptions.blocks options problem

        { Options = options
          Formulation = formulation
          System =
            MomentSystem(
                runtime,
                problem,
                adjust (Block.parameters problem blocks),
                blocks,
                formulation.Inversion problem
            ) }

    let private solver (setup: GmmSetup) : FirstPoint.Solver =
        setup.Formulation.Begin(setup.Options.MeanUtilities |> Option.map Start.From |> Option.defaultValue Start.Cold)

    /// The model solved at these values, with no neighbour to start from.
    let tryAt (setup: GmmSetup) (values: float[]) : Result<MomentPoint, Unsolved> =
        solver setup setup.System (setup.Parameters.Clamp values)

    /// The same from mean utilities that are likely to be near, if there are any.
    let tryFrom (setup: GmmSetup) (meanUtilities: float[] option) (values: float[]) : Result<MomentPoint, Unsolved> =
        meanUtilities
        |> Option.filter (fun _ -> (setup.Formulation.Inversion setup.Problem).IsExact)
        |> Option.map (fun start -> setup.System.At(setup.Parameters.Clamp values, Start.From start))
        |> Option.filter Result.isOk
        |> Option.defaultWith (fun () -> tryAt setup values)

    /// `tryAt`, or a refusal that says where it failed.
    let at (setup: GmmSetup) (place: string) (values: float[]) : MomentPoint =
        tryAt setup values |> Result.defaultWith (Unsolved.refuse setup.Problem place)

    let firstPoint (setup: GmmSetup) (theta: float[]) : MomentPoint * Note list =
        FirstPoint.find
            (solver setup)
            (setup.Formulation.Inversion setup.Problem)
            setup.System
            setup.Options.Optimize
            theta

    /// The optimiser's view of a criterion. Under `optimize = false`, θ is held where it starts.
    let describe (setup: GmmSetup) (criterion: Criterion) (stage: string) (start: MomentPoint) : Search<Candidate> =
        let parameters = setup.Parameters

        let held (limits: float[]) =
            parameters.Searched
            |> Array.map (fun k ->
                if k >= parameters.Linear && not setup.Options.Optimize then
                    start.Values[k]
                else
                    limits[k])

        // With random tastes, shares sharpen as 1 / (1 − ρ), and a leap towards one leaves the inversions no good start.
        let reach (from: float[]) (target: float[]) =
            let tastes = setup.Problem.Tastes

            parameters.Searched
            |> Array.mapi (fun i k ->
                if
                    tastes.Nested
                    && tastes.Loadings.Length > 0
                    && k >= parameters.Linear + tastes.FirstRho
                    && target[i] > from[i]
                then
                    0.8 * (1.0 - from[i]) / (target[i] - from[i])
                else
                    1.0)
            |> Array.fold min 1.0

        let report (iteration: int) (best: Candidate) =
            let values = best.At.Values
            Runtime.note setup.Runtime stage (fun () -> values)

            Runtime.iteration setup.Runtime stage iteration best.Residuals.Objective

        setup.Formulation.Adapt
            criterion
            { Lower = held parameters.Lower
              Upper = held parameters.Upper
              MaxIterations = setup.Options.MaxIterations
              Kinked = not setup.Problem.Spec.Demand.Model.IsLogit
              Reach = reach
              Residuals = _.Residuals
              Evaluate = fun near point -> criterion.Near(near, point)
              Restore = fun _ -> None
              Accepted = report
              Discard = fun candidate -> setup.System.Discard candidate.At }

    /// Searches from a point, or from the stage's checkpoint. The caller gives the point up. `trail` has how the moments'
    /// Jacobian changed over the steps that led there, which holds under any weights, and gains this search's.
    let minimiseAfter
        (trail: Bend list ref)
        (setup: GmmSetup)
        (criterion: Criterion)
        (stage: string)
        (from: MomentPoint)
        : SearchResult<Candidate> =
        let start =
            Runtime.recall setup.Runtime stage
            |> Option.map (fun saved -> at setup "at the checkpoint" saved)
            |> Option.defaultValue from
            |> criterion.Judge

        Runtime.iteration setup.Runtime stage 0 start.Residuals.Objective

        // A μ is a logarithm, whose size says only what unit its characteristic is in.
        let sizes =
            let linear = setup.Parameters.Linear

            setup.Parameters.Searched
            |> Array.mapi (fun i k ->
                if k >= linear && setup.Problem.Tastes.IsLocation(k - linear) then
                    1.0
                else
                    start.Residuals.Point[i])

        let search = describe setup criterion stage start.At

        let evaluate (near: Candidate) (point: float[]) =
            let found = search.Evaluate near point

            for next in Option.toList found do
                trail.Value <-
                    Secants.remember
                        { Along = Vectors.plusScaled point -1.0 near.Residuals.Point
                          JacobianChange = next.At.Jacobian - near.At.Jacobian }
                        trail.Value

            found

        let known =
            if
                search.Kinked
                || not (setup.Formulation.Inversion setup.Problem).IsExact
                || setup.Problem.Tastes.Family.IsSome
            then
                None
            else
                Some(
                    ref
                        [ for bend in trail.Value ->
                              { bend with JacobianChange = criterion.OfSearched bend.JacobianChange } ]
                )

        let result =
            LeastSquares.minimiseFrom (Some sizes) (fun _ -> 0.0) known { search with Evaluate = evaluate } start

        if result.Best.At.Solution.Gap > 0.0 then
            { result with Stop = StopReason.EvaluationFailed }
        else
            result

    let minimise
        (setup: GmmSetup)
        (criterion: Criterion)
        (stage: string)
        (from: MomentPoint)
        : SearchResult<Candidate> =
        minimiseAfter (ref []) setup criterion stage from
