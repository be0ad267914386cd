namespace Blp.Core

/// The density exp(−½ N g'Wg) times the priors, over the searched parameters. Given those,
/// the concentrated parameters are Gaussian with one covariance, so they integrate out and are drawn exactly.
[<Sealed>]
type internal QuasiPosterior(weighted: Criterion, priors: (int * Prior) list, mode: Residuals) =
    let problem, parameters, root =
        weighted.System.Problem, weighted.System.Parameters, weighted.Root

    // A parameter whose bounds meet is a constant.
    let free =
        Array.init parameters.Searched.Length id
        |> Array.filter (fun i -> parameters.Lower[parameters.Searched[i]] < parameters.Upper[parameters.Searched[i]])

    let indices = free |> Array.map (fun i -> parameters.Searched[i])

    let priorOf =
        indices |> Array.map (fun k -> priors |> List.tryFind (fst >> (=) k) |> Option.map snd)

    /// A normal approximation. Where the moments are flat, as at σ = 0, the natural scales keep it finite.
    let centre, covariance =
        let jacobian, scales =
            Mat.pickColumns free mode.Jacobian, Starts.naturalScales problem

        let precision, pull =
            Mat.cross jacobian jacobian, Array.zeroCreate<float> free.Length

        for i, k in Array.indexed indices do
            precision[i, i] <-
                precision[i, i] * (1.0 + 1e-9)
                + (if k >= parameters.Linear then pown scales[k - parameters.Linear] -2 else 1e-100)

            for location, width in priorOf[i] |> Option.map Prior.location |> Option.toList do
                precision[i, i] <- precision[i, i] + pown width -2
                pull[i] <- (location - mode.Point[free[i]]) / (width * width)

        let covariance = (Mat.invertDefinite precision).Value
        Vectors.plusScaled (Vectors.take free mode.Point) 1.0 (Mat.apply covariance pull), covariance

    /// The logarithm of p_m in Hong, Li and Li's Theorem 8, up to a constant, with the ½ that its proof has and its
    /// statement lacks. `derivative` is half the objective's gradient.
    let logDensity (position: float[]) (objective: float) (derivative: float[]) : float * float[] =
        let ofPrior (prior: Prior option) (x: float) =
            match prior with
            | Some given -> Prior.logDensity given x
            | None -> 0.0, 0.0

        let logPriors, priorDerivatives = Array.unzip (Array.map2 ofPrior priorOf position)
        -0.5 * objective + Vectors.sum logPriors, Vectors.plusScaled priorDerivatives -1.0 derivative

    let visited (position: float[]) (objective: float) (derivative: float[]) (values: float[]) onward : Visit =
        let density, gradient = logDensity position objective derivative
        { Log = density; Gradient = gradient; Found = values; Onward = onward }

    let expand (position: float[]) =
        let searched = Array.copy mode.Point
        free |> Array.iteri (fun i at -> searched[at] <- position[i])
        weighted.Expand searched

    /// The moments are nearly quadratic over most quasi-posteriors, however far those are from normal.
    let approximation (positions: float[][]) : (float[] -> float * float[]) option =
        let wanted = min positions.Length (3 * free.Length + 10)

        let points =
            Array.init wanted (fun i -> positions[i * positions.Length / wanted])
            |> Array.choose (fun position ->
                weighted.System.At(expand position, Start.Cold)
                |> Result.toOption
                |> Option.map (fun point ->
                    let found = (weighted.Judge point).Residuals
                    weighted.System.Discard point
                    { found with Point = position; Jacobian = Mat.pickColumns free found.Jacobian }))

        (if points.Length > free.Length + 1 then QuadraticResiduals.fit points else None)
        |> Option.map (fun model position ->
            let at = model.At position
            logDensity position at.Objective at.Gradient)

    /// Along one parameter a trajectory has few steps to save, and without a proxy a seed gives the draws that it always has.
    member _.Proxy: Proxy option =
        if free.Length > 1 then
            Some { PositionOf = Vectors.take indices; FitTo = approximation }
        else
            None

    member _.Centre: float[] = centre

    member _.Scale: Mat =
        defaultArg
            (Mat.cholesky covariance)
            (Mat.init free.Length free.Length (fun a b -> if a = b then sqrt (covariance.At(a, a)) else 0.0))

    /// A density with a workspace of its own. It reports all the parameters.
    member _.Density(runtime: Runtime) : Density =
        let system =
            MomentSystem(runtime, problem, parameters, weighted.System.Blocks, Inversion.exact)

        let criterion = Criterion(system, root)

        let resident =
            if ResidentMarkets.Suits(problem, system.Blocks) then
                Some(ResidentMarkets(runtime, problem))
            else
                None

        // The general method starts a chain off, and takes over for `wait` visits wherever the resident markets fail.
        // fsharplint:disable EnsureTailCallDiagnosticsInRecursiveFunctions
        let rec visit (wait: int) (near: MomentPoint option) (position: float[]) : Visit option =
            system.At(
                expand position,
                near |> Option.map (fun point -> Start.Near(point.Solution, 1.0)) |> Option.defaultValue Start.Cold
            )
            |> Result.toOption
            |> Option.map (fun point ->
                Option.iter system.Discard near
                let residuals = (criterion.Judge point).Residuals

                (if resident.IsSome && wait = 0 then
                     visitResident (ref false) point
                 else
                     visit (max 0 (wait - 1)) (Some point))
                |> visited
                    position
                    residuals.Objective
                    (Vectors.take free residuals.Gradient)
                    (criterion.Complete point).Values)

        and visitResident (loaded: bool ref) (seed: MomentPoint) (position: float[]) : Visit option =
            let values, markets = expand position, resident.Value
            let theta = parameters.Theta values

            match (if loaded.Value then markets.Level theta else markets.LevelNear(seed.Solution, theta)) with
            | None ->
                loaded.Value <- false
                visit 8 (Some seed) position
            | Some level ->
                let objective, best, pull = criterion.Reverse(level, values)

                let derivatives =
                    Array.append (Vectors.scaled -1.0 (Mat.applyTransposed system.Cross pull)) (markets.Gradient pull)

                loaded.Value <- true
                Some(visited position objective (Vectors.take indices derivatives) best (visitResident loaded seed))
        // fsharplint:enable EnsureTailCallDiagnosticsInRecursiveFunctions

        let report (stream: RandomStream) (best: float[]) =
            let values = Array.copy best

            Orthogonal.solve criterion.Linear (stream.Normals root.RowCount)
            |> Array.iteri (fun i noise ->
                values[parameters.Concentrated[i]] <- values[parameters.Concentrated[i]] + noise)

            values

        { Evaluate = visit 0 None
          Report = report
          Lower = Vectors.take indices parameters.Lower
          Upper = Vectors.take indices parameters.Upper }
