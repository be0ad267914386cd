/// The least and the greatest that each figure of an answer can be, among the parameters that a test accepts.
module internal Blp.Core.AnswerSets

open System

/// The most figures that are profiled one by one.
[<Literal>]
let private MostFigures = 1000

/// All of an answer's figures at some parameters, or None if the question has no answer there.
type Ask = float[] -> float[] option

/// Every figure's slope in each coordinate and concentrated parameter, by differences.
let private derivatives
    (runtime: Runtime)
    (intervals: IntervalSearch)
    (ask: Ask)
    (active: int[])
    (at: float[], here: float[])
    : int -> LinearTarget =
    let searchSpace, count = intervals.SearchSpace, intervals.Centre.X.Length

    let columns =
        Workers.map runtime active.Length (fun a ->
            let i = active[a]
            let width = Vectors.norm ((intervals.Unit i).Response intervals.Centre)

            let size =
                1e-4 * (if i < count then min width (abs at[i] + searchSpace.Natural[i]) else width)

            let step = if i < count && at[i] + size > searchSpace.Upper[i] then -size else size

            ask (Array.updateAt i (at[i] + step) at)
            |> Option.map (fun moved ->
                // A change within the solvers' tolerance is none.
                Array.map2 (fun a b -> if abs (b - a) <= 1e-11 * abs a then 0.0 else (b - a) / step) here moved))

    fun figure ->
        let all = Array.zeroCreate<float> at.Length

        active
        |> Array.iteri (fun a i ->
            all[i] <- columns[a] |> Option.map (fun own -> own[figure]) |> Option.defaultValue nan)

        { OfX = Array.take count all; OfBeta = Array.skip count all }

/// Whether a coordinate, or after those a concentrated parameter, is the coefficient of a term with price in it.
let private isOfPrice (intervals: IntervalSearch) (i: int) : bool =
    let space = intervals.SearchSpace

    let k, terms =
        (Array.append space.Moving space.Parameters.Concentrated).[i], space.Problem.Demand.Terms

    k < terms.Length
    && space.Problem.Price |> Option.exists (fun own -> Expression.uses own.Name terms[k].Value)

/// The sum of those coefficients. Demand slopes upward where it is positive.
let private ofPrice (intervals: IntervalSearch) (at: float[]) : float =
    Vectors.sum (Vectors.take (Indices.where at.Length (isOfPrice intervals)) at)

/// Most concentrated parameters only restate δ, which the shares fix. One trial shows whether any but prices' matter.
let private relevant (intervals: IntervalSearch) (ask: Ask) (at: float[], here: float[]) : int[] =
    let matters (i: int) =
        i < intervals.Centre.X.Length || isOfPrice intervals i

    let others =
        at
        |> Array.mapi (fun i value ->
            if matters i then value else value + 1e-3 * (abs value + 0.1) * sqrt (float (i + 2)))

    let unmoved =
        ask others
        |> Option.exists (
            Array.forall2 (fun a b -> abs (b - a) <= 1e-9 * abs a + 1e-12 || System.Double.IsNaN(b - a)) here
        )

    Indices.where at.Length (fun i -> matters i || not unmoved)

/// An answer at the edge of a set, and the point there if a further round can start from it.
[<NoComparison; NoEquality>]
type private Edge =
    { Answer: float[]
      Point: float[] option
      Verdict: Verdict option
      Extrapolated: bool }

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type private Reached =
    | At of Edge
    | Unbounded
    /// No point on the way had an answer that could be used.
    | Lost

/// Where the question has no answer, as when one market has no equilibrium, the figures' logarithms are carried on in a
/// straight line from the furthest point on the way that has one.
let private answerAt (ask: Ask) (centre: float[], here: float[]) (usable: float[] -> bool) (at: float[]) : Edge option =
    let way = Vectors.plusScaled at -1.0 centre

    [ 1.0; 0.75; 0.5; 0.25; 0.1; 0.02 ]
    |> List.tryPick (fun part ->
        ask (if part = 1.0 then at else Vectors.plusScaled centre part way)
        |> Option.filter usable
        |> Option.map (fun answer ->
            // A figure that falls fast towards zero may well cross it, which its logarithm cannot.
            let carried (a: float) (b: float) =
                if b / a > 1.0 - 0.5 * part then a * (b / a) ** (1.0 / part) else a + (b - a) / part

            if part = 1.0 then
                { Answer = answer; Point = Some at; Verdict = None; Extrapolated = false }
            else
                { Answer = Array.map2 carried here answer
                  Point = None
                  Verdict = None
                  Extrapolated = true }))

/// Whether a figure grows without limit on the way to a point at which a price coefficient has the other sign. A margin does
/// so as demand goes flat, though the question may have no answer beyond.
let private hasPole
    (intervals: IntervalSearch)
    (ask: Ask)
    (centre: float[])
    (gain: float[] -> float)
    (at: float[])
    : bool =
    match
        Indices.where at.Length (fun i -> isOfPrice intervals i && at[i] * centre[i] <= 0.0 && at[i] <> centre[i])
    with
    | [||] -> false
    | turned ->
        let flat =
            turned |> Array.map (fun i -> centre[i] / (centre[i] - at[i])) |> Array.min

        let near (part: float) =
            ask (Vectors.plusScaled centre (part * flat) (Vectors.plusScaled at -1.0 centre)) |> Option.map gain

        match near 0.9, near 0.99 with
        | Some before, Some after -> before > 0.0 && after > 3.0 * before
        | _ -> false

/// A target part of the way from one to another, each in units of its own error.
let private blend (intervals: IntervalSearch) (a: LinearTarget) (part: float) (b: LinearTarget) : LinearTarget =
    let scaled (target: LinearTarget) (by: float) (pick: LinearTarget -> float[]) =
        Vectors.scaled (by / Vectors.norm (target.Response intervals.Centre)) (pick target)

    let both (pick: LinearTarget -> float[]) =
        Vectors.plusScaled (scaled a (1.0 - part) pick) 1.0 (scaled b part pick)

    { OfX = both _.OfX; OfBeta = both _.OfBeta }

/// Whether a figure passes its end at the far side of its set. Where the estimate has demand slope upward, the figure's
/// tangent points away from the parameters that make sense.
let private isPassed
    (intervals: IntervalSearch)
    (ask: Ask)
    (centre: float[])
    (found: Accepted)
    (passes: float[] -> bool)
    : bool =
    ofPrice intervals centre > 0.0
    && found.Verdicts
       |> Array.tryFind (fun verdict -> verdict.Excess <= 0.0)
       |> Option.map (fun verdict -> Array.append verdict.SpacePoint.X verdict.Beta)
       |> Option.filter (fun at -> ofPrice intervals at < 0.0)
       |> Option.bind ask
       |> Option.exists passes

/// The answer where one figure is at its greatest, times `sign`. None if it has no greatest. With it comes the set of its
/// first tangent. Each round finds the end of the figure's tangent at the last point, which converges fast because the
/// figure is flat along the set's edge there.
let private extreme
    (intervals: IntervalSearch)
    (ask: Ask)
    (tangent: float[] * float[] -> LinearTarget)
    (first: LinearTarget)
    (centre: float[], here: float[])
    (figure: int)
    (sign: float)
    : Edge option * Accepted =
    let gain (edge: Edge) =
        sign * (edge.Answer[figure] - here[figure])

    let bothWays = intervals.SearchSpace.Kind.IsRobust || ofPrice intervals centre > 0.0

    let tester = intervals.Tester()

    let scan (test: Hypothesis) : Accepted =
        Scan.run test false intervals.Centre (if bothWays then [ -1.0; 1.0 ] else [ 1.0 ])

    let scanFrom (edge: Edge) (target: LinearTarget) : Accepted =
        let test = tester target

        edge.Verdict
        |> Option.filter (fun _ -> test.IsGuided && not bothWays)
        |> Option.bind (fun last ->
            Scan.onward test (last.SpacePoint, target.At { last.SpacePoint with Beta = last.Beta }))
        |> Option.defaultWith (fun () -> scan test)

    /// The figure where the target is greatest.
    let reach (target: LinearTarget) (found: Accepted) : Reached =
        let edge (verdict: Verdict) =
            let keepsCourse (answer: float[]) =
                verdict.Value <= target.At intervals.Centre || sign * (answer[figure] - here[figure]) >= 0.0

            // Against its tangent, a figure that changes sign has passed through infinity, as a markup does where
            // demand is flat. One that does not is ruled by a few markets whose prices run away.
            let usable (answer: float[]) =
                Double.IsFinite answer[figure] && (keepsCourse answer || answer[figure] * here[figure] < 0.0)

            let at = Array.append verdict.SpacePoint.X verdict.Beta

            match answerAt ask (centre, here) usable at with
            | _ when hasPole intervals ask centre (fun answer -> sign * (answer[figure] - here[figure])) at ->
                Reached.Unbounded
            | Some reached when keepsCourse reached.Answer -> Reached.At { reached with Verdict = Some verdict }
            | Some _ -> Reached.Unbounded
            | None -> Reached.Lost

        let accepted = found.Verdicts |> Array.filter (fun verdict -> verdict.Excess <= 0.0)

        if found.Pieces |> List.exists (snd >> Double.IsPositiveInfinity) then
            // The tangent has no end, but the figure has one if it levels off.
            match accepted |> Array.rev |> Array.truncate 2 |> Array.map edge with
            | [| Reached.At last; Reached.At before |] when not last.Extrapolated && gain last <= 1.1 * gain before ->
                Reached.At { List.maxBy gain [ last; before ] with Point = None }
            | _ -> Reached.Unbounded
        else
            accepted |> Array.tryLast |> Option.map edge |> Option.defaultValue Reached.Lost

    let signed (target: LinearTarget) : LinearTarget =
        { OfX = Vectors.scaled sign target.OfX
          OfBeta = Vectors.scaled sign target.OfBeta }

    // A figure that bends sharply overshoots with its new tangent, and is turned only part of the way.
    let improve (target: LinearTarget, best: Reached, settled: bool) (_: int) =
        match best with
        | Reached.At({ Point = Some at } as edge) when not settled && at.Length > 1 ->
            let next = signed (tangent (at, edge.Answer))
            let a, b = target.Response intervals.Centre, next.Response intervals.Centre
            let hasTurned = Vectors.dot a b < 0.999 * Vectors.norm a * Vectors.norm b

            (if hasTurned then [ 1.0; 0.5; 0.2 ] else [])
            |> List.tryPick (fun part ->
                let turned = blend intervals target part next

                match reach turned (scanFrom edge turned) with
                | Reached.At further when gain further > gain edge ->
                    Some(turned, Reached.At further, gain further - gain edge < 0.02 * abs (gain further))
                | Reached.Unbounded -> Some(turned, Reached.Unbounded, true)
                | _ -> None)
            |> Option.defaultValue (target, best, true)
        | _ -> target, best, true

    let found = scan (tester (signed first))

    let passes (edge: Edge) (answer: float[]) =
        sign * (answer[figure] - edge.Answer[figure]) > 0.0

    match List.fold improve (signed first, reach (signed first) found, false) [ 1..8 ] with
    | _, Reached.At edge, _ when not (isPassed intervals ask centre found (passes edge)) -> Some edge, found
    | _ -> None, found

/// What the ends do not show, of some figure's set.
type Remarks = { IsExtrapolated: bool; IsEmpty: bool; IsInPieces: bool; FoundLower: bool }

/// For each figure that depends on the estimates, its ends. One that does not exist is NaN.
let ends (runtime: Runtime) (intervals: IntervalSearch) (ask: Ask) : (float * float) option[] * Remarks =
    let centre = Array.append intervals.Centre.X intervals.Centre.Beta

    let here =
        ask centre
        |> Option.defaultWith (fun () ->
            Refuse.unsolved "The question has no answer at the estimates, and so no intervals.")

    let active = relevant intervals ask (centre, here)
    let linearTargets = derivatives runtime intervals ask active (centre, here)

    // Figures that move with the moments in the same direction have their ends at the same parameters.
    let leaders = ResizeArray<int * float[]>()

    let follows =
        Array.init here.Length (fun figure ->
            let response = (linearTargets figure).Response intervals.Centre
            let length = Vectors.norm response

            if not (Double.IsFinite here[figure]) || length = 0.0 then
                None
            elif not (Double.IsFinite length) then
                Some(-1, 0.0)
            else
                let direction = Vectors.scaled (1.0 / length) response

                let find () =
                    leaders.FindIndex(fun (_, other) -> abs (Vectors.dot direction other) > 0.9995)

                if find () < 0 then
                    leaders.Add(figure, direction)

                if leaders.Count > MostFigures then
                    Refuse.setting
                        "intervals"
                        $"The answer has over {Text.whole MostFigures} figures that would each need a profile of their own. Ask about fewer markets, add the rows up by firm or another column, or use the bootstrap."

                Some(find (), Vectors.dot direction (snd leaders[find ()])))

    let reached, sets =
        Workers.mapCounting runtime "Intervals" (2 * leaders.Count) (fun job ->
            let figure = fst leaders[job / 2]

            let tangent (point: float[] * float[]) =
                derivatives (Runtime.inner runtime) intervals ask active point figure

            let sign = if job % 2 = 0 then -1.0 else 1.0

            let edge, set =
                extreme intervals ask tangent (linearTargets figure) (centre, here) figure sign

            edge,
            (set.Pieces.Length, set.Verdicts |> Array.exists (fun verdict -> Verdict.IsBelowEstimate verdict.Statistic)))
        |> Array.unzip

    follows
    |> Array.mapi (fun figure ->
        Option.map (fun (leader, cosine) ->
            let at (side: int) =
                match (if leader < 0 then None else reached[2 * leader + side]) with
                | Some edge -> edge.Answer[figure]
                | None -> nan

            let low, high = if cosine > 0.0 then at 0, at 1 else at 1, at 0

            // The profile always accepts the estimate.
            if intervals.SearchSpace.Kind.IsRobust then
                low, high
            else
                Math.Min(low, here[figure]), Math.Max(high, here[figure]))),
    { IsExtrapolated = reached |> Array.exists (Option.exists _.Extrapolated)
      IsEmpty = sets |> Array.exists (fun (pieces, _) -> pieces = 0)
      IsInPieces = sets |> Array.exists (fun (pieces, _) -> pieces > 1)
      FoundLower = Array.exists snd sets }
