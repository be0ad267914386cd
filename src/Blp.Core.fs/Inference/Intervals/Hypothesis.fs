namespace Blp.Core

open MathNet.Numerics
open MathNet.Numerics.Distributions

/// A value of a target, tested at the parameters that suit it best.
[<NoComparison; NoEquality>]
type internal Verdict =
    {
        Value: float
        Statistic: float
        Critical: float
        SpacePoint: SpacePoint
        /// The concentrated parameters under the hypothesis.
        Beta: float[]
        /// False if the search stopped early, so that the statistic may be too high.
        Settled: bool
    }

    /// Positive if the value is rejected. It is nearly linear in the value.
    member this.Excess: float = sqrt (max 0.0 this.Statistic / this.Critical) - 1.0

    /// Whether a statistic shows a lower objective than the estimate has.
    static member IsBelowEstimate(statistic: float) : bool = statistic < -0.01

module internal Andrews =
    /// a, and the point at this level of (1 + a) χ²(1) + a χ²(k − 1), where a makes the usual critical value's level 90%.
    let private find (k: int, level: float) : float * float =
        let usual = Gaussian.Critical * Gaussian.Critical

        let cdf (x: float) (a: float) =
            let inner (z: float) =
                2.0 * Gaussian.density z * ChiSquared.CDF(float (k - 1), max 0.0 (x - (1.0 + a) * z * z) / a)

            if k = 1 then
                ChiSquared.CDF(1.0, x / (1.0 + a))
            else
                Integrate.GaussLegendre(inner, 0.0, sqrt (x / (1.0 + a)), 64)

        let a = RootFinding.Brent.FindRoot((fun a -> cdf usual a - 0.9), 1e-5, 5.0, 1e-9)
        a, RootFinding.Brent.FindRoot((fun x -> cdf x a - level), usual, 50.0, 1e-9)

    let private known =
        System.Collections.Concurrent.ConcurrentDictionary<int * float, float * float>()

    let combination (k: int) (level: float) : float * float = known.GetOrAdd((max 1 k, level), find)

/// Tests values of one target, by the search space's rule. `centre` is the estimate, and a search may also begin at one of `otherStarts`.
/// With `neighbours`, which are a small step from the estimate along each coordinate, a model of the residuals guides the searches.
[<Sealed>]
type internal Hypothesis
    (
        evaluator: Evaluator,
        space: SearchSpace,
        centre: SpacePoint,
        otherStarts: SpacePoint[],
        neighbours: SpacePoint[],
        target: LinearTarget
    ) =
    let squares (values: float[]) = Vectors.dot values values
    let bread, isRobust = squares (target.Response centre), space.Kind.IsRobust

    let inflation =
        if isRobust then 1.0 else evaluator.Inflation(target, centre, centre.Beta)

    let hasBeta = Vectors.maxAbs target.OfBeta > 0.0

    let coordinate =
        match target.OfX |> Array.indexed |> Array.filter (fun (_, derivative) -> derivative <> 0.0) with
        | [| i, derivative |] when not hasBeta -> Some(i, derivative)
        | _ -> None

    let share, critical =
        if isRobust then
            Andrews.combination (centre.Rest.Length - centre.Beta.Length + (if hasBeta then 1 else 0)) 0.95
        else
            0.0, space.Critical

    /// The variance of the target at fixed coordinates. If it has none, a small one makes the restriction a stiff penalty.
    let slack (point: SpacePoint) =
        max (squares (point.OnLinear.Dual target.OfBeta)) (1e-6 * bread)

    /// How far each endogenous coefficient is outside its own robust set, in a penalty. Without it, a huge coefficient
    /// would drown any other parameter in noise, and so excuse every value of it. The sets hold together 99% of the time.
    let outside (point: SpacePoint) : float[] =
        space.Instrumented
        |> Array.map (fun own ->
            let weight, limit =
                Andrews.combination
                    (point.Rest.Length - point.Beta.Length)
                    (1.0 - 0.01 / float space.Instrumented.Length)

            let through =
                point.OnDerivatives.Dual(
                    Vectors.init point.X.Length (fun i -> if i = own.Coordinate then 1.0 else 0.0)
                )

            let score = pown (Vectors.dot through point.Rest) 2 / max 1e-300 (squares through)
            4.0 * max 0.0 (sqrt (score + weight * squares point.Rest) - sqrt limit))

    let ownCoefficient =
        space.Instrumented |> Array.tryFind (fun own -> Option.map fst coordinate = Some own.Coordinate)

    let isGuarded = ownCoefficient.IsNone || space.Instrumented.Length > 1

    /// The concentrated parameters meet the restriction, which adds one residual to the objective.
    let values (value: float) (point: SpacePoint) : float[] =
        let gap = value - target.At point
        let restricted = Array.append point.Rest [| gap / sqrt (slack point) |]

        if isRobust then
            let through = point.OnDerivatives.Dual(target.Total point)

            let score =
                (gap + Vectors.dot through point.Rest)
                / sqrt (1e-300 + squares (point.OnLinear.Dual target.OfBeta) + squares through)

            Array.concat
                [ Vectors.scaled (sqrt share) restricted; [| score |]; (if isGuarded then outside point else [||]) ]
        else
            restricted

    /// The statistic that a linear model expects if only the endogenous coefficients move to meet the restriction,
    /// and the coordinates then. It shows which start is in the best valley.
    let followed (value: float) (point: SpacePoint) : float * float[] =
        let own = space.Instrumented |> Array.map _.Coordinate

        let onOwn =
            Projection(point.Rest.Length, own |> Array.map (Array.get point.Derivatives))

        let free, dual =
            onOwn.Solve point.Rest, onOwn.Dual(Vectors.take own (target.Total point))

        let gap, variance =
            value - target.At point + Vectors.dot dual point.Rest, slack point + squares dual

        let x = Array.copy point.X

        Vectors.plusScaled free (-gap / variance) (onOwn.Solve dual)
        |> Array.iter2 (fun i step -> x[i] <- x[i] - step) own

        pown (values value point).[point.Rest.Length + 1] 2
        + share * (squares (onOwn.Residual point.Rest) + gap * gap / variance),
        x

    // The robust rule's weights move too, so its derivatives are by differences.
    let derivatives (value: float) (point: SpacePoint) (held: int -> bool) : float[][] =
        if isRobust then
            let here = values value point

            point.X
            |> Array.mapi (fun i x ->
                let size = 1e-5 * (abs x + min 1.0 (0.01 * space.Natural[i]))
                let step = if x + size > space.Upper[i] then -size else size

                (if held i then
                     None
                 else
                     evaluator.At(Some point.Solution, Array.updateAt i (x + step) point.X))
                |> Option.map (fun near ->
                    Vectors.scaled (1.0 / step) (Vectors.plusScaled (values value near) -1.0 here))
                |> Option.defaultValue (Array.zeroCreate here.Length))
        else
            let total = target.Total point

            point.Derivatives
            |> Array.mapi (fun i column -> Array.append column [| -total[i] / sqrt (slack point) |])

    let residuals (value: float) (held: int -> bool) (point: SpacePoint) : Residuals =
        let here = values value point

        { Point = point.X
          Values = here
          Jacobian = Mat.ofColumns here.Length (derivatives value point held) }

    /// The half-width of an interval of this variance, or for a coordinate a step that moves utility by two units if that is less.
    let widthOf (variance: float) (own: (int * float) option) : float =
        let usual = sqrt (space.Critical * inflation * variance)

        own
        |> Option.fold
            (fun _ (i, derivative) -> min usual (abs derivative * (abs centre.X[i] + 2.0 * space.Natural[i])))
            usual

    let guide: Guide option =
        let count = centre.X.Length

        let unit (i: int) =
            widthOf (squares (centre.OnDerivatives.Dual(Mat.column i (Mat.identity count)))) (Some(i, 1.0))

        Guide.create evaluator (centre, neighbours) (Vectors.init count unit) (residuals 0.0 (fun _ -> false))

    /// The values tested so far, from the latest back, with their best points and what their statistics were divided by.
    let tested = ResizeArray [ target.At centre, centre, inflation ]

    let nearest (value: float) =
        tested |> Seq.minBy (fun (own, _, _) -> abs (own - value))

    /// A statistic is wanted to a ten-thousandth.
    let tolerance = 1e-4 * inflation

    /// How much of the objective a search may leave, if only its verdict is wanted: a fiftieth of what would turn that.
    let decisive (value: float) : float -> float =
        let _, _, divisor = nearest value
        let turning = squares centre.Rest + critical * divisor
        fun objective -> max tolerance (0.02 * (abs (objective - turning) - 0.01 * divisor))

    /// Where the search under a hypothesis begins. `pinned` holds the target's own coordinate, if it is one.
    let firstPoint (value: float) (near: SpacePoint) (pinned: float[] -> float[]) : SpacePoint option =
        let start =
            if coordinate.IsSome || space.Instrumented.Length > 0 then
                near
            else
                Array.append [| near |] otherStarts |> Array.minBy (values value >> squares)

        // The other coordinates start where a linear model would put them, unless staying is better.
        let predicted =
            let response = target.Response start

            Vectors.plusScaled
                start.X
                ((target.At start - value) / squares response)
                (start.OnDerivatives.Solve response)

        let from (x: float[]) =
            if Vectors.allFinite x then
                evaluator.At(Some start.Solution, pinned (space.Clamp x))
            else
                None

        let isPoor (point: SpacePoint) =
            squares (values value point) > squares (values value start)

        (match from predicted with
         | Some point when coordinate.IsSome && point.X.Length = 1 || not (isPoor point) -> Some point
         | Some point -> point :: Option.toList (from start.X) |> List.minBy (values value >> squares) |> Some
         | None -> from start.X)
        |> Option.toList
        |> List.append
            [ if
                  space.Instrumented.Length > 0
                  && (coordinate.IsNone || ownCoefficient.IsSome)
                  && otherStarts.Length > 0
              then
                  let _, x =
                      Array.append [| near |] otherStarts |> Array.map (followed value) |> Array.minBy fst

                  yield! Option.toList (from x) ]
        |> List.sortBy (values value >> squares)
        |> List.tryHead

    member _.Estimate: float = target.At centre

    member _.Width: float = widthOf bread coordinate

    /// Whether a model guides the searches, which then cost little near the values tested so far.
    member _.IsGuided: bool = guide.IsSome

    /// The scale on which the statistic changes near a value, given the usual one. Under a weak instrument the estimate
    /// can be anywhere, and says nothing of it.
    member _.Scale(value: float, usual: float) : float =
        match ownCoefficient with
        | Some own ->
            let derivative = snd coordinate.Value
            min usual (abs (value - derivative * own.Ordinary) + abs derivative * own.Scale)
        | None -> usual

    /// Values that a walk must not step over. Under a weak instrument the usual width is so great that it would.
    member this.Landmarks: float list =
        match ownCoefficient with
        | Some own when this.Width > 0.25 * abs (snd coordinate.Value) * own.Scale ->
            [ for angle in -7 .. 7 ->
                  snd coordinate.Value * (own.Ordinary + own.Scale * tan (System.Math.PI * float angle / 16.0)) ]
        | _ -> []

    /// Whether the statistic levels off, as a robust one does where an endogenous coefficient is huge.
    member _.LevelsOff: bool = space.Instrumented.Length > 0

    /// The values that the parameters' bounds allow.
    member _.Range: float * float =
        match coordinate with
        | Some(i, derivative) ->
            let a, b = derivative * space.Lower[i], derivative * space.Upper[i]
            min a b, max a b
        | None -> -infinity, infinity

    member private _.Judge(value: float, near: SpacePoint, enough: float -> float) : Verdict option =
        let pinned (x: float[]) =
            match coordinate with
            | Some(i, derivative) -> Array.updateAt i (value / derivative) x
            | None -> x

        let lower, upper = pinned space.Lower, pinned space.Upper

        let judged (point: SpacePoint) : SpacePoint * Residuals =
            point, residuals value (fun i -> lower[i] = upper[i]) point

        let evaluate (point: SpacePoint, _) (x: float[]) =
            evaluator.At(Some point.Solution, x) |> Option.map judged

        let search =
            { Search.inBox (lower, upper) 200 snd evaluate with
                Kinked = isRobust || not space.Problem.Spec.Demand.Model.IsLogit }

        let finish (first: SpacePoint) : SpacePoint * bool =
            let result =
                LeastSquares.minimiseFrom (Some first.X) enough None search (judged first)

            fst result.Best, not result.Stop.IsIterationLimit

        let guided (own: Guide) =
            let _, known, _ = nearest value

            let from =
                [ near; known ] |> List.minBy (fun point -> abs (target.At point - value))

            // The estimate is its own best point.
            if value = target.At centre then
                Some(centre, true)
            else
                GuidedSearch.minimise own.Units enough own.ModelAt search (judged from)
                |> Option.map (fun ((point, _), settled) -> if settled then point, true else finish point)

        Option.bind guided guide
        |> Option.orElseWith (fun () -> firstPoint value near pinned |> Option.map finish)
        |> Option.map (fun (point, settled) ->
            let objective = squares (values value point)

            let pull =
                Vectors.scaled ((value - target.At point) / slack point) (point.OnLinear.Dual target.OfBeta)

            let beta = Vectors.plusScaled point.Beta 1.0 (point.OnLinear.Solve pull)

            let divisor =
                if isRobust || obj.ReferenceEquals(point, centre) && value = target.At centre then
                    inflation
                else
                    System.Double.MaxNumber(inflation, evaluator.Inflation(target, point, beta))

            if value <> target.At centre then
                tested.Insert(0, (value, point, divisor))

            { Value = value
              Statistic = (objective - (if isRobust then 0.0 else squares centre.Rest)) / divisor
              Critical = critical
              SpacePoint = point
              Beta = beta
              Settled = settled })

    /// None if the model cannot be solved under the hypothesis.
    member this.Test(value: float, near: SpacePoint) : Verdict option =
        this.Judge(value, near, fun _ -> tolerance)

    /// `Test`, where the statistic will not be shown. A guided search then stops once the verdict is plain, and so goes on to
    /// the full tolerance only at the end of a set.
    member this.Decide(value: float, near: SpacePoint) : Verdict option =
        let enough = if guide.IsSome then decisive value else fun _ -> tolerance

        match this.Judge(value, near, enough) with
        // The search took the verdict to be plain, by the divisor of another value.
        | Some verdict when abs verdict.Excess < 1e-3 && enough (squares (values value verdict.SpacePoint)) > tolerance ->
            this.Test(value, verdict.SpacePoint) |> Option.orElse (Some verdict)
        | verdict -> verdict
