namespace Blp.Core

/// Why a search ended.
[<RequireQualifiedAccess>]
type StopReason =
    /// There was nothing to search over: the estimate has a closed form, or the parameters were held as given.
    | NoSearch
    /// No step could lower the objective by more than its rounding error.
    | Converged
    /// The objective has kinks. No step lowers it, and the gradient points within a tenth of a standard error.
    | AtKink
    /// The iteration limit came first. The best point so far is kept.
    | IterationLimit
    /// The gradient is not zero, yet no step along it lowered the objective. The best point so far is kept.
    | Stalled
    /// Every step from the best point led to parameters at which the model could not be evaluated.
    | EvaluationFailed

    /// Whether the search ended at an optimum.
    member this.IsSuccess: bool = this.IsNoSearch || this.IsConverged || this.IsAtKink

    /// The reason in a few words.
    member this.Description: string =
        match this with
        | NoSearch -> "no search was needed"
        | Converged -> "the gradient is zero to working precision"
        | AtKink -> "no step lowers the objective, which has a kink there"
        | IterationLimit -> "the iteration limit was reached"
        | Stalled -> "no step lowered the objective, though the gradient is not zero"
        | EvaluationFailed -> "the model could not be evaluated at any step from the best point"

/// A least-squares problem over points that carry whatever their evaluation found.
[<NoComparison; NoEquality>]
type internal Search<'Point> =
    {
        Lower: float[]
        Upper: float[]
        MaxIterations: int
        /// Whether the Jacobian may jump, so that a minimum need not have a zero gradient.
        Kinked: bool
        /// The part of the step from one point to another that is safe to try.
        Reach: float[] -> float[] -> float
        Residuals: 'Point -> Residuals
        /// Evaluates at some parameters, given the best point so far to start from. None rejects the step.
        Evaluate: 'Point -> float[] -> 'Point option
        /// For a search over points that need not meet their constraints: the point after a step towards them,
        /// or None if it meets them already.
        Restore: 'Point -> 'Point option
        /// Told of each iteration's best point.
        Accepted: int -> 'Point -> unit
        /// Told of each point that the search has finished with, so that its memory can be used again.
        Discard: 'Point -> unit
    }

module internal Search =
    /// A smooth search with no constraints but its box, which reports nothing and reuses no memory.
    let inBox
        (lower: float[], upper: float[])
        (iterations: int)
        (residuals: 'Point -> Residuals)
        (evaluate: 'Point -> float[] -> 'Point option)
        : Search<'Point> =
        { Lower = lower
          Upper = upper
          MaxIterations = iterations
          Kinked = false
          Reach = fun _ _ -> 1.0
          Residuals = residuals
          Evaluate = evaluate
          Restore = fun _ -> None
          Accepted = fun _ _ -> ()
          Discard = ignore }

[<NoComparison; NoEquality>]
type internal SearchResult<'Point> = { Best: 'Point; Stop: StopReason; Iterations: int }

/// Nonlinear least squares in a box: trust-region Gauss-Newton with Moré's (1978) scaling. When residuals stay large,
/// `Secants` supplies the curvature that Gauss-Newton leaves out.
module internal LeastSquares =
    /// Converged once the model's best step would lower the objective by less than this share of it.
    [<Literal>]
    let private Tolerance = 1e-16

    /// Changes smaller than this share of the objective may be the inversions' rounding.
    [<Literal>]
    let private Noise = 1e-11

    /// The most steps towards the constraints that are taken in a row.
    [<Literal>]
    let private Restorations = 2000

    /// The minimiser of g'd + ½ d'Bd over |d| ≤ radius, given B's eigenvalues and g in their basis.
    let private trustStep (curvatures: float[]) (derivatives: float[]) (radius: float) : float[] =
        let stepAt (shift: float) =
            Vectors.init derivatives.Length (fun i -> -derivatives[i] / (curvatures[i] + shift))

        let least = max 0.0 -curvatures[0] + 1e-15 * Vectors.maxAbs curvatures + 1e-300
        let mutable shift = least
        let mutable step = stepAt shift
        let mutable rounds = 0

        // Newton's method on 1/|d|, which is nearly linear in the shift and approaches from below.
        while Vectors.norm step > 1.02 * radius && rounds < 60 do
            let length, current = Vectors.norm step, shift
            let steps = step

            let change =
                Vectors.sum (
                    Vectors.init steps.Length (fun i -> pown (steps[i] / length) 2 / (curvatures[i] + current))
                )

            shift <- shift + (length / radius - 1.0) / change
            step <- stepAt shift
            rounds <- rounds + 1

        step

    /// The parameters that may move: all but those held at a bound by the gradient.
    let freeParameters (lower: float[]) (upper: float[]) (at: Residuals) : int[] =
        let derivative, x = at.Gradient, at.Point

        Array.init x.Length id
        |> Array.filter (fun i ->
            not (x[i] <= lower[i] && derivative[i] >= 0.0 || x[i] >= upper[i] && derivative[i] <= 0.0))

    /// The quadratic model over the free parameters, in scaled units.
    type private Model(at: Residuals, secant: Mat option, free: int[], scales: float[]) =
        let derivative = at.Gradient

        let hessian =
            let gaussNewton = Mat.cross at.Jacobian at.Jacobian
            secant |> Option.fold (+) gaussNewton

        let curvatures, directions =
            Mat.eigen (
                Mat.init free.Length free.Length (fun i j ->
                    hessian.At(free[i], free[j]) / (scales[free[i]] * scales[free[j]]))
            )

        let derivatives =
            Mat.applyTransposed directions (Vectors.init free.Length (fun i -> derivative[free[i]] / scales[free[i]]))

        /// How far an unconstrained step would lower the objective.
        member _.Attainable: float =
            let floor = 1e-15 * Vectors.maxAbs curvatures + 1e-300

            Vectors.sum (
                Vectors.init derivatives.Length (fun i ->
                    derivatives[i] * derivatives[i] / max (abs curvatures[i]) floor)
            )

        member _.Step(radius: float) : float[] =
            let scaled = Mat.apply directions (trustStep curvatures derivatives radius)
            let step = Array.zeroCreate<float> derivative.Length

            for i in 0 .. free.Length - 1 do
                step[free[i]] <- scaled[i] / scales[free[i]]

            step

        member _.Predicted(step: float[]) : float =
            -2.0 * Vectors.dot derivative step - Vectors.dot step (Mat.apply hessian step)

    let private columnLengths (m: Mat) =
        Vectors.init m.ColumnCount (fun j -> Vectors.norm (Mat.column j m))

    /// Σ r_i ∇²r_i, by forward differences of the analytic Jacobian. None if an evaluation fails.
    let secondOrderTerm (search: Search<'Point>) (point: 'Point) : Mat option =
        let at = search.Residuals point
        let x, lengths = at.Point, columnLengths at.Jacobian

        let columns =
            Array.init x.Length (fun p ->
                let natural =
                    if lengths[p] > 0.0 then min (sqrt at.Objective / lengths[p]) 1.0 else 1.0

                let size = 1e-6 * max (abs x[p]) (1e-2 * natural) + 1e-12
                let step = if x[p] + size > search.Upper[p] then -size else size

                if search.Lower[p] = search.Upper[p] then
                    Some(Array.zeroCreate x.Length)
                else
                    search.Evaluate point (Array.updateAt p (x[p] + step) x)
                    |> Option.map (fun moved ->
                        let change = (search.Residuals moved).Jacobian - at.Jacobian
                        search.Discard moved
                        Vectors.scaled (1.0 / step) (Mat.applyTransposed change at.Values)))

        if Array.forall Option.isSome columns then
            Some(Mat.symmetrised (Mat.ofColumns x.Length (Array.map Option.get columns)))
        else
            None

    /// The model's step, kept in the box. A parameter at a bound that the step would cross is held there.
    [<TailCall>]
    let rec private boxedStep
        (search: Search<'Point>)
        (at: Residuals)
        (build: int[] -> Model)
        (model: Model)
        free
        radius
        =
        let x, step = at.Point, model.Step radius

        let moving =
            free
            |> Array.filter (fun i ->
                not (x[i] <= search.Lower[i] && step[i] < 0.0 || x[i] >= search.Upper[i] && step[i] > 0.0))

        if moving.Length < free.Length && moving.Length > 0 then
            boxedStep search at build (build moving) moving radius
        else
            Vectors.init x.Length (fun i -> max search.Lower[i] (min search.Upper[i] (x[i] + step[i])))

    /// Steps towards the constraints until they are met. The caller gives up the point.
    let restoreFully (restore: 'Point -> 'Point option) (discard: 'Point -> unit) (start: 'Point) : 'Point =
        let step (point: 'Point) =
            restore point
            |> Option.map (fun next ->
                discard point
                next, next)

        Seq.unfold step start |> Seq.truncate Restorations |> Seq.fold (fun _ next -> next) start

    /// How far a step lowered the objective. Below the noise, the gradients at its two ends still measure that.
    let private fall (at: Residuals) (step: float[]) (next: Residuals) : float =
        if abs (at.Objective - next.Objective) > Noise * at.Objective then
            at.Objective - next.Objective
        else
            -(Vectors.dot at.Gradient step + Vectors.dot next.Gradient step)

    /// A search under way: its best point, its trust region and what it has learned of the curvature.
    [<Sealed>]
    type private Descent<'Point>
        (
            search: Search<'Point>,
            sizes: float[] option,
            enough: float -> float,
            known: Bend list ref option,
            first: 'Point
        ) =
        let start = search.Residuals first

        let scales =
            columnLengths start.Jacobian |> Array.map (fun length -> if length > 0.0 then length else 1.0)

        let scaledLength (v: float[]) = Vectors.norm (Vectors.times v scales)
        let mutable best = first
        let mutable restorations = 0

        let mutable radius =
            sizes |> Option.fold (fun _ own -> max (scaledLength own) (sqrt start.Objective)) 1.0

        let mutable secant =
            Secants.ofBends (known |> Option.map _.Value |> Option.defaultValue []) start

        let mutable useSecant =
            known |> Option.exists (fun bends -> not bends.Value.IsEmpty)

        let mutable exactSecant = false
        let mutable misses = 0
        let mutable iterations = 0
        let mutable lastFailed = false

        let accept (at: Residuals) (step: float[]) (point: 'Point) (next: Residuals) =
            search.Discard best
            best <- point
            iterations <- iterations + 1
            misses <- 0
            exactSecant <- false

            secant <-
                match known with
                | Some bends -> Secants.ofBends bends.Value next
                | None -> Secants.update secant at next step

            for i, length in Array.indexed (columnLengths next.Jacobian) do
                scales[i] <- max scales[i] length

                // A column that vanishes, as a σ's does at zero, gives no scale, and would hold every step to its own.
                if secant.At(i, i) > 1e4 * scales[i] * scales[i] then
                    scales[i] <- sqrt (secant.At(i, i))

            search.Accepted iterations best

        /// Tries the step to `whole`, or as much of it as is safe, and resizes the region by how well the model foretold it.
        let attempt (at: Residuals) (model: Model) (whole: float[]) =
            let trial =
                match search.Reach at.Point whole with
                | 1.0 -> whole
                | part -> Vectors.plusScaled at.Point part (Vectors.plusScaled whole -1.0 at.Point)

            let step = Vectors.plusScaled trial -1.0 at.Point
            let length, predicted = scaledLength step, model.Predicted step
            let reached = if predicted > 0.0 then search.Evaluate best trial else None
            let outcome = Option.map search.Residuals reached
            let actual = outcome |> Option.map (fall at step) |> Option.defaultValue -infinity
            lastFailed <- predicted > 0.0 && outcome.IsNone

            if outcome.IsSome then
                let bend = Vectors.dot step (Mat.apply secant step)
                let plain = if useSecant then predicted + bend else predicted

                for bends in Option.toList known do
                    bends.Value <-
                        Secants.remember
                            { Along = step; JacobianChange = outcome.Value.Jacobian - at.Jacobian }
                            bends.Value

                // An exact Jacobian's bends are always worth using, unless they all come from first steps that were too long.
                let isTrusted = exactSecant || known.IsSome && iterations > 0
                useSecant <- isTrusted || abs (plain - bend - actual) < abs (plain - actual)

            if actual > 1e-4 * predicted && predicted > 0.0 then
                accept at step reached.Value outcome.Value

                if actual > 0.75 * predicted then
                    radius <- max radius (2.0 * length)
                elif actual < 0.25 * predicted then
                    radius <- 0.5 * length
            else
                Option.iter search.Discard reached
                misses <- misses + 1

                if known.IsSome && not exactSecant then
                    secant <- Secants.ofBends known.Value.Value at

                radius <- 0.25 * (if predicted > 0.0 then length else radius)

        /// Takes a step towards the constraints, if there is one to take.
        let restore () : bool =
            let restored = if restorations < Restorations then search.Restore best else None

            for point in Option.toArray restored do
                search.Discard best
                restorations <- restorations + 1
                best <- point

            restored.IsSome

        /// One round, and the reason to stop if there is one.
        let advance () : StopReason option =
            let at = search.Residuals best
            let objective, free = at.Objective, freeParameters search.Lower search.Upper at

            let build (moving: int[]) =
                Model(at, (if useSecant then Some secant else None), moving, scales)

            let model = lazy (build free)
            let attainable = if free.Length = 0 then 0.0 else model.Value.Attainable

            // An exactly identified model ends at zero, where only the parameters' own size gives a scale.
            let floor = 1e-26 * pown (scaledLength at.Point) 2 + 1e-28
            let isStationary = attainable <= Tolerance * objective + floor + enough objective

            // A point that misses its constraints can neither end the search, nor be blamed for a rejected step.
            if (isStationary || misses > 0) && restore () then
                None
            elif isStationary then
                Some StopReason.Converged
            elif iterations >= search.MaxIterations then
                Some StopReason.IterationLimit
            elif misses >= 3 && attainable <= Noise * objective + 1e6 * floor then
                Some StopReason.Converged
            elif
                search.Kinked
                && misses > 0
                && max attainable (1e4 * radius * radius) <= 0.01 * objective / float at.Values.Length
            then
                Some StopReason.AtKink
            elif misses >= 4 && not (exactSecant || lastFailed || search.Kinked) then
                secant <- defaultArg (secondOrderTerm search best) secant
                useSecant <- true
                exactSecant <- true
                None
            elif misses >= 40 || radius <= 1e-14 * scaledLength at.Point then
                Some(if lastFailed then StopReason.EvaluationFailed else StopReason.Stalled)
            else
                attempt at model.Value (boxedStep search at build model.Value free radius)
                None

        member _.Run() : SearchResult<'Point> =
            let stop =
                if search.Lower = search.Upper then
                    StopReason.NoSearch
                else
                    Seq.initInfinite ignore |> Seq.pick advance

            { Best = restoreFully search.Restore search.Discard best
              Stop = stop
              Iterations = iterations }

    /// The first step is about as long as `sizes`, or else moves the residuals by about one. The search ends once the objective can fall by no more than `enough` of
    /// it. Where the Jacobian is exact and smooth, `known` holds what earlier steps showed of it, and gains these.
    let minimiseFrom
        (sizes: float[] option)
        (enough: float -> float)
        (known: Bend list ref option)
        (search: Search<'Point>)
        (first: 'Point)
        : SearchResult<'Point> =
        Descent(search, sizes, enough, known, first).Run()

    /// The caller gives up `first`, unless it comes back as the best point.
    let minimise (search: Search<'Point>) (first: 'Point) : SearchResult<'Point> =
        minimiseFrom (Some (search.Residuals first).Point) (fun _ -> 0.0) None search first
