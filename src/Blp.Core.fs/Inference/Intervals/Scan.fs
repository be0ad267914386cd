namespace Blp.Core

/// The values of a target that are not rejected.
[<NoComparison; NoEquality>]
type internal Accepted =
    {
        /// Every value that was tested, in rising order. Those where the verdict turns have an excess of zero.
        Verdicts: Verdict[]
        /// An end is infinite if nothing out there was rejected.
        Pieces: (float * float) list
    }

/// Walks outwards from an estimate, and finds where a test's verdict turns.
module internal Scan =
    /// In half-widths of the usual interval.
    let private strides () : float list =
        [ 0.5; 1.0; 1.5; 2.25; 3.5; 5.0; 8.0; 13.0; 21.0; 35.0; 60.0; 100.0 ]

    /// The values to try on one side, from the estimate outwards. Where the statistic levels off, it may do so just
    /// above its critical value, and the set then ends very far out.
    let private route (test: Hypothesis) (sign: float) : float list =
        [ for stride in strides () @ (if test.LevelsOff then [ 400.0; 1e4 ] else []) do
              test.Estimate + sign * stride * test.Width
          yield! test.Landmarks |> List.filter (fun value -> sign * (value - test.Estimate) > 0.0) ]
        |> List.sortBy ((*) sign)

    /// The value between two at which the excess is zero, by secants, false position and halving.
    let private turn (test: Hypothesis) (a: Verdict) (b: Verdict) : Verdict =
        let between (inside: Verdict, outside: Verdict) =
            inside.Value + (outside.Value - inside.Value) * inside.Excess / (inside.Excess - outside.Excess)

        let isClose (inside: Verdict, outside: Verdict) =
            min -inside.Excess outside.Excess < 1e-3
            || abs (inside.Value - outside.Value) < 1e-4 * test.Scale(inside.Value, abs (inside.Value - test.Estimate))

        // While the excess falls fast, the line through the last two values is better than that through the ends.
        let narrow
            ((inside: Verdict, outside: Verdict as ends), (before: Verdict, latest: Verdict as last))
            (round: int)
            =
            let isFast = round > 1 && abs latest.Excess < 0.25 * abs before.Excess

            let value =
                if isFast && (between last - inside.Value) * (between last - outside.Value) < 0.0 then
                    between last
                elif round % 3 = 0 then
                    0.5 * (inside.Value + outside.Value)
                else
                    between ends

            match (if isClose ends then None else test.Decide(value, inside.SpacePoint)) with
            | Some next -> (if next.Excess <= 0.0 then next, outside else inside, next), (latest, next)
            | None -> ends, last

        let (inside, outside as ends), _ =
            List.fold
                narrow
                ((if a.Excess <= 0.0 then a, b else b, a), (if abs a.Excess < abs b.Excess then b, a else a, b))
                [ 1..24 ]

        let nearer = if outside.Excess < min 1e-3 -inside.Excess then outside else inside
        { nearer with Value = between ends; Statistic = nearer.Critical }

    /// The verdicts on one side, from the estimate outwards, and whether they end at a bound. Going on past the first
    /// rejection finds other pieces. Unless it is `thorough`, it stops where the statistic is four times its critical value,
    /// or is above it at the last stride.
    let private walk
        (test: Hypothesis)
        (isShown: bool)
        (first: Verdict)
        (thorough: bool)
        (sign: float)
        : Verdict list * bool =
        let limit = if sign > 0.0 then snd test.Range else fst test.Range

        let isBrief, judge =
            test.IsGuided && not isShown, (if isShown then test.Test else test.Decide)

        let step (found: Verdict list, stopped: bool) (wanted: float) =
            let last = found.Head

            // Past a rejection, a stride need go little further than where the walk will stop.
            let stride =
                match found with
                | _ :: before :: _ when isBrief && not thorough && last.Excess > max 0.0 before.Excess ->
                    let rise =
                        (last.Excess - before.Excess) * (wanted - last.Value) / (last.Value - before.Value)

                    if last.Excess + rise > 2.0 then (1.5 - last.Excess) / rise else 1.0
                | _ -> 1.0

            let next =
                if stride < 1.0 then last.Value + stride * (wanted - last.Value) else wanted

            let value = if sign * (next - limit) > 0.0 then limit else next

            let isPast =
                last.Excess > 1.0 && last.Excess > first.Excess
                || last.Excess > 0.0 && abs (last.Value - test.Estimate) > 99.0 * test.Width

            if stopped || last.Value = limit || isPast && not thorough then
                found, true
            else
                // Where the model cannot be solved, a nearer value may still be rejected.
                match
                    [ 1.0; 0.5; 0.25; 0.1 ]
                    |> List.tryPick (fun part ->
                        judge (
                            (if part = 1.0 then value else last.Value + part * (value - last.Value)),
                            last.SpacePoint
                        )
                        |> Option.filter (fun next -> System.Double.IsFinite next.Excess))
                with
                | Some next when (next.Excess <= 0.0) <> (last.Excess <= 0.0) ->
                    next :: turn test last next :: found, false
                | Some next -> next :: found, false
                | None -> found, true

        let found, _ = List.fold step ([ first ], false) (route test sign)
        List.tail (List.rev found), found.Head.Value = limit

    /// `sides` are the directions to look in: −1, 1 or both. Unless the statistic `isShown`, only the pieces and their
    /// ends' verdicts are sure to be exact.
    let run (test: Hypothesis) (isShown: bool) (centre: SpacePoint) (sides: float list) : Accepted =
        match
            test.Test(test.Estimate, centre)
            |> Option.filter (fun _ -> test.Width > 0.0 && test.Width < infinity)
        with
        | None -> { Verdicts = [||]; Pieces = [ -infinity, infinity ] }
        | Some first ->
            let side (thorough: bool) (sign: float) =
                if List.contains sign sides then walk test isShown first thorough sign else [], true

            let isOpen (verdicts: Verdict list, closed: bool) =
                not closed && (List.last (first :: verdicts)).Excess <= 0.0

            // A statistic that levels off has one limit in both directions. So a set with no end on one side comes back
            // on the other, however high the hill between.
            let (below, closedBelow), (above, closedAbove) =
                match side false -1.0, side false 1.0 with
                | low, high when not test.LevelsOff || isOpen low = isOpen high -> low, high
                | low, _ when isOpen low -> low, side true 1.0
                | _, high -> side true -1.0, high

            let all = Array.ofList (List.rev below @ first :: above)

            let accepts (i: int) =
                i >= 0 && i < all.Length && all[i].Excess <= 0.0

            let ends (step: int) (beyond: int -> float -> float) =
                [ for i in 0 .. all.Length - 1 do
                      if accepts i && not (accepts (i + step)) then
                          beyond i all[i].Value ]

            // A gap of no width is a search that stuck at one value, and got through beside it.
            let joined (pieces: (float * float) list) (low: float, high: float) =
                match pieces with
                | (first, last) :: rest when low - last < 0.01 * test.Scale(low, test.Width) -> (first, high) :: rest
                | _ -> (low, high) :: pieces

            { Verdicts = all
              Pieces =
                List.zip
                    (ends -1 (fun i value -> if i = 0 && not closedBelow then -infinity else value))
                    (ends 1 (fun i value -> if i = all.Length - 1 && not closedAbove then infinity else value))
                |> List.fold joined []
                |> List.rev }

    /// One side of a set, with just enough of its statistic for a chart: at the estimate, at the end and once between.
    /// A side with more to show than one end, or whose searches are not guided, is scanned in full.
    let sketch (test: Hypothesis) (centre: SpacePoint) (sign: float) : Accepted =
        let found = run test (not test.IsGuided) centre [ sign ]
        let accepted = found.Verdicts |> Array.filter (fun verdict -> verdict.Excess <= 0.0)

        let isPlain (verdict: Verdict) =
            verdict.Settled && not (Verdict.IsBelowEstimate verdict.Statistic)

        let isClosed () =
            found.Verdicts.Length > 0
            && (found.Verdicts |> Array.maxBy (fun verdict -> sign * verdict.Value)).Excess > 0.0

        let between (low: float, high: float) =
            let middle = 0.5 * (low + high)
            let near = accepted |> Array.minBy (fun verdict -> abs (verdict.Value - middle))
            test.Test((if near.Value > low && near.Value < high then near.Value else middle), near.SpacePoint)

        match found.Pieces with
        | _ when not test.IsGuided -> Some found
        | [ piece ] when isClosed () && Array.forall isPlain found.Verdicts ->
            between piece
            |> Option.filter (fun inner -> isPlain inner && inner.Excess < 0.0)
            |> Option.map (fun inner -> { found with Verdicts = [| accepted[0]; inner; Array.last accepted |] })
        | _ -> None
        |> Option.defaultWith (fun () -> run test true centre [ sign ])

    /// The set from scans of its two sides, each of which ends at the estimate.
    let ofSides (below: Accepted) (above: Accepted) : Accepted =
        { Verdicts = Array.append below.Verdicts above.Verdicts[1..]
          Pieces =
            match List.rev below.Pieces, above.Pieces with
            | (low, middle) :: lower, (from, high) :: higher when from <= middle ->
                List.rev lower @ (low, high) :: higher
            | _ -> below.Pieces @ above.Pieces }

    /// The upper end, from a point at the edge of the set that is near it, and the target's value there. It looks for no other
    /// piece, and gives None if the end is not within a few usual widths.
    let onward (test: Hypothesis) (near: SpacePoint, at: float) : Accepted option =
        // A little inside, since the point is at the edge only to within the scan's tolerance.
        let value = 0.01 * test.Estimate + 0.99 * at

        let step (last: Verdict option) (stride: float) =
            last
            |> Option.bind (fun inside ->
                if inside.Excess > 0.0 then
                    last
                else
                    test.Decide(value + stride * test.Width, inside.SpacePoint))

        List.scan
            step
            (test.Decide(value, near) |> Option.filter (fun first -> first.Excess <= 0.0))
            [ 0.15; 0.5; 1.0; 2.0 ]
        |> List.pairwise
        |> List.tryPick (function
            | Some inside, Some outside when inside.Excess <= 0.0 && outside.Excess > 0.0 && outside.Excess < infinity ->
                Some(turn test inside outside)
            | _ -> None)
        |> Option.map (fun edge -> { Verdicts = [| edge |]; Pieces = [ test.Estimate, edge.Value ] })

/// A search space with its estimate evaluated, ready for the intervals of any target.
[<Sealed>]
type internal IntervalSearch(runtime: Runtime, space: SearchSpace) =
    let evaluator = Evaluator(runtime, space)

    let centre =
        evaluator.At(Some space.Estimate, space.Centre)
        |> Option.defaultWith (fun () ->
            Refuse.unsolved
                "The intervals cannot be found, because the moments' variance is singular at the estimate. Use fewer instruments or finer clusters, or ⟦estimator.intervals = \"wald\"⟧.")

    let unit (index: int) : LinearTarget =
        let all =
            Vectors.init (centre.X.Length + centre.Beta.Length) (fun i -> if i = index then 1.0 else 0.0)

        { OfX = Array.take centre.X.Length all
          OfBeta = Array.skip centre.X.Length all }

    // A search from the last point can miss a better valley. With few coordinates, points along each show where one is.
    let otherStarts =
        let own = space.Instrumented |> Array.map _.Coordinate
        let others = Array.except own (Array.init centre.X.Length id)

        // The endogenous coefficients follow, as they would if they were concentrated out.
        let settled (point: SpacePoint) =
            let x = Array.copy point.X

            Projection(point.Rest.Length, own |> Array.map (Array.get point.Derivatives)).Solve point.Rest
            |> Array.iter2 (fun i step -> x[i] <- x[i] - step) own

            if own.Length = 0 then Some point else evaluator.At(Some point.Solution, space.Clamp x)

        [| if others.Length <= 3 then
               for i in others do
                   let width = Hypothesis(evaluator, space, centre, [||], [||], unit i).Width

                   for x in
                       [ -8.0; -4.0; -2.0; -1.0; -0.5; 0.5; 1.0; 2.0; 4.0; 8.0 ]
                       |> List.map (fun stride -> space.Clamp(Array.updateAt i (centre.X[i] + stride * width) centre.X))
                       |> List.filter Vectors.allFinite
                       |> List.distinct do
                       for point in evaluator.At(Some centre.Solution, x) |> Option.bind settled |> Option.toList do
                           { point with Solution = centre.Solution } |]

    let neighbours = Guide.neighbours evaluator space centre

    member _.SearchSpace: SearchSpace = space
    member _.Centre: SpacePoint = centre

    /// One coordinate, or after those one concentrated parameter.
    member _.Unit(index: int) : LinearTarget = unit index

    /// One thread's way of testing targets in turn. Each learns from the points that the earlier ones evaluated.
    member _.Tester() : LinearTarget -> Hypothesis =
        let own = Evaluator(Runtime.inner runtime, space)
        fun target -> Hypothesis(own, space, centre, otherStarts, neighbours, target)

    /// It may be called from several threads.
    member this.Accepted(target: LinearTarget, sides: float list) : Accepted =
        Scan.run (this.Tester () target) true centre sides
