/// The set for each figure of an answer under the bounds, by profiling (Gandhi, Lu and Shi, section 4).
/// At an end of a figure's set, the restriction that it has that value is the same as the restriction on its tangent.
/// So each end is that of a tangent's set, with the tangent renewed until it stays. The search starts from the ends of
/// the parameters' own sets, which count as accepted: at σ = 0 no tangent would show that σ matters.
module internal Blp.Core.BoundsAnswerSets

open System
open System.Collections.Generic

/// The most figures that are profiled one by one.
[<Literal>]
let private MostFigures = 100

/// All of an answer's figures at values of the inequalities' parameters. Those that do not exist there are NaN.
type Ask = float[] -> float[]

[<NoComparison; NoEquality>]
type Found =
    {
        /// The figures at the estimate.
        Here: float[]
        /// None for a figure that does not depend on the estimates. An end that the data do not bound is NaN.
        Ends: (float * float) option[]
        /// True if the inequalities reject every value of some parameter. No end then exists.
        IsEmpty: bool
        IsSettled: bool
    }

/// The answers on the way from the estimate to an edge. The first is the estimate's.
[<NoComparison; NoEquality>]
type private Way = { Edge: SetEdge; Answers: float[][] }

let private differ (a: float) (b: float) : bool =
    Double.IsFinite a && (Double.IsNaN b || abs (b - a) > 1e-8 * abs a + 1e-13)

/// The parameters that the answer may depend on. Most of β only restate δ, which the shares fix, and one trial shows that.
let private relevant (minimum: Minimum) (ask: Ask) (here: float[]) : int[] =
    let parameters, problem, centre =
        minimum.Parameters, minimum.Setup.Problem, minimum.Least.Values

    let isUsual (k: int) =
        k >= parameters.Linear
        || problem.Price |> Option.exists (fun price -> problem.Demand.Terms[k].Uses price.Name)

    let moves (chosen: int -> bool) =
        centre
        |> Array.mapi (fun k value ->
            if chosen k then value + 1e-3 * (abs value + 0.1) * sqrt (float (k + 2)) else value)
        |> ask
        |> Array.exists2 differ here

    let others = moves (isUsual >> not)

    minimum.Own
    |> Array.filter (fun k -> not (parameters.IsFixed k) && (isUsual k || others && moves ((=) k)))

/// The points between matter where the answer breaks off on the way, or where `always` asks for them.
let private wayTo (ask: Ask) (centre: float[], here: float[]) (always: bool) (edge: SetEdge) : Way =
    let last, move =
        ask edge.Point.Values, Vectors.plusScaled edge.Point.Values -1.0 centre

    let isWhole =
        Array.forall2 (fun a b -> Double.IsFinite b || not (Double.IsFinite a)) here last

    let parts =
        if edge.IsOpen || not isWhole then [ 0.002; 0.02; 0.1; 0.25; 0.5; 0.75; 0.9 ]
        elif always then [ 0.25; 0.5; 0.75 ]
        else []

    { Edge = edge
      Answers = [| here; yield! parts |> List.map (fun part -> ask (Vectors.plusScaled centre part move)); last |] }

/// The least and the greatest of a figure on some ways. Where a way has no end, or the figure breaks off, it has no
/// bound on the side to which it was heading.
let private range (figure: int) (ways: Way list) : float * float =
    let along (way: Way) =
        let seen =
            way.Answers |> Array.map (Array.item figure) |> Array.takeWhile Double.IsFinite

        let low, high = Array.min seen, Array.max seen

        match Array.rev seen |> Array.truncate 2 with
        | _ when seen.Length = way.Answers.Length && not way.Edge.IsOpen -> low, high
        | [| last; before |] when not (differ before last) -> low, high
        | [| last; before |] -> if last > before then low, infinity else -infinity, high
        | _ -> -infinity, infinity

    let lows, highs = ways |> List.map along |> List.unzip
    List.min lows, List.max highs

/// The ways to the edge at which a figure, times `sign`, is greatest. `widths` are the parameters' rough half widths.
let private extreme
    (minimum: Minimum)
    (widths: float[])
    (tangent: Least -> float[])
    (way: SetEdge -> Way)
    (figure: int, sign: float)
    (ends: Way list)
    : Way list =
    let gain (found: Way) =
        sign * ((Array.last found.Answers)[figure] - found.Answers[0][figure])

    let isClosed (found: Way) =
        not found.Edge.IsOpen && Double.IsFinite(gain found)

    let improve (found: Way list, best: Way, last: float[] option, isDone: bool) (_: int) =
        let scaled = if isDone then [||] else Vectors.times (tangent best.Edge.Point) widths
        let length = Vectors.norm scaled

        if
            not (length > 0.0 && length < infinity)
            || last |> Option.exists (fun before -> sign * Vectors.dot before scaled > 0.99995 * length)
        then
            found, best, last, true
        else
            // A slope within the solvers' tolerance is none.
            let direction =
                scaled |> Array.map (fun slope -> if abs slope < 1e-5 * length then 0.0 else sign * slope / length)

            let slopes =
                Array.map2 (fun slope width -> if slope = 0.0 then 0.0 else slope / width) direction widths

            let next =
                way (SetEdge.along minimum slopes (if last.IsSome then 0.03 else 0.1) best.Edge.Point)

            next :: found, next, Some direction, not (isClosed next && gain next > 1.003 * gain best)

    match List.filter isClosed ends with
    | [] -> []
    | closed ->
        let found, _, _, _ =
            List.fold improve ([], List.maxBy gain closed, None, false) [ 1..8 ]

        found

/// For each figure that moves, the first that moves in the same way at these points. They share their edges.
let private leaders (here: float[]) (ends: Way list) : int option[] =
    let known = ResizeArray<int * float[]>()

    // A figure that is the same wherever the question has an answer does not depend on the estimates.
    let isMoved (figure: int) =
        let seen =
            [ for way in ends do
                  yield! way.Answers |> Seq.skip 1 |> Seq.map (Array.item figure) |> Seq.filter Double.IsFinite ]

        Double.IsFinite here[figure]
        && not ends.IsEmpty
        && (seen.IsEmpty || List.exists (differ here[figure]) seen)

    Array.init here.Length (fun figure ->
        if isMoved figure then
            let moves =
                [| for way in ends ->
                       way.Answers
                       |> Array.map (fun answer -> answer[figure] - here[figure])
                       |> Array.findBack Double.IsFinite |]

            let direction = Vectors.scaled (1.0 / (Vectors.norm moves + 1e-300)) moves

            match known |> Seq.tryFind (fun (_, other) -> abs (Vectors.dot direction other) > 0.9998) with
            | Some(leader, _) -> Some leader
            | None ->
                known.Add(figure, direction)
                Some figure
        else
            None)

/// Each figure's slopes at a point, by differences.
let private tangents (runtime: Runtime) (ask: Ask) (widths: float[]) : int -> Least -> float[] =
    let known = Dictionary<Least, float[][]>(HashIdentity.Reference)

    fun figure point ->
        if not (known.ContainsKey point) then
            let at = point.Values

            known[point] <-
                Workers.map runtime (at.Length + 1) (fun k ->
                    if k = at.Length then ask at
                    elif widths[k] > 0.0 then ask (Array.updateAt k (at[k] + 1e-4 * widths[k]) at)
                    else [||])

        let answers = known[point]

        widths
        |> Array.mapi (fun k width ->
            if width > 0.0 then
                (answers[k][figure] - (Array.last answers)[figure]) / (1e-4 * width)
            else
                0.0)

/// `known` gives the ends of a parameter's set, by its name, if they were found before.
let find (runtime: Runtime) (minimum: Minimum) (known: string -> (float * float) option) (ask: Ask) : Found =
    let centre, names = minimum.Least.Values, minimum.Parameters.Names
    let here = ask centre
    let active = relevant minimum ask here

    let edges =
        active |> Array.map (fun k -> SetEdge.ofParameter minimum (known names[k]) k)

    let way = wayTo ask (centre, here) (active.Length = 1)

    if Array.exists Option.isNone edges then
        { Here = here
          Ends = here |> Array.map (fun _ -> Some(nan, nan))
          IsEmpty = true
          IsSettled = true }
    else
        let ends, widths =
            edges |> Seq.collect _.Value |> Seq.map way |> List.ofSeq, Array.zeroCreate centre.Length

        for k, sides in Array.zip active edges do
            // An open side was followed to a hundred times its rough width.
            widths[k] <-
                sides.Value
                |> Array.averageBy (fun edge ->
                    abs (edge.Point.Values[k] - centre[k]) / (if edge.IsOpen then 100.0 else 1.0))

        let follows, tangent = leaders here ends, tangents runtime ask widths
        let first = follows |> Array.choose id |> Array.distinct

        if active.Length > 1 && first.Length > MostFigures then
            Refuse.setting
                "intervals"
                $"The answer has over {MostFigures} figures that would each need a profile of their own. Ask about fewer markets, or add the rows up by firm or another column."

        // With one parameter, a figure's set is the image of that parameter's.
        let further (figure: int) =
            [ for sign, bound in [ -1.0, fst (range figure ends); 1.0, snd (range figure ends) ] do
                  if active.Length > 1 && Double.IsFinite bound then
                      yield! extreme minimum widths (tangent figure) way (figure, sign) ends ]

        let ways = dict [ for figure in first -> figure, ends @ further figure ]

        let finite (value: float) =
            if Double.IsFinite value then value else nan

        { Here = here
          Ends =
            follows
            |> Array.mapi (fun figure ->
                Option.map (fun leader -> let low, high = range figure ways[leader] in finite low, finite high))
          IsEmpty = false
          IsSettled = ways.Values |> Seq.forall (List.forall _.Edge.IsSettled) }
