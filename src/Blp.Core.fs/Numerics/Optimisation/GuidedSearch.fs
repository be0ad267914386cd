/// Least squares in few evaluations: each is where a quadratic model of the residuals has its least.
module internal Blp.Core.GuidedSearch

/// The evaluations after which the model is no longer worth following.
[<Literal>]
let private MostRounds = 20

/// The best point found, and whether the model there lowers the objective by no more than `enough` of it. None if no point
/// could be evaluated. `from` need not be in the search's box, and the first step moves each parameter by at most its unit.
let minimise
    (units: float[])
    (enough: float -> float)
    (modelAt: 'Point -> QuadraticResiduals)
    (search: Search<'Point>)
    (from: 'Point)
    : ('Point * bool) option =
    let propose (model: QuadraticResiduals) (reach: float) : Residuals =
        let edge (sign: float) =
            model.Centre.Point
            |> Array.mapi (fun i x -> max search.Lower[i] (min search.Upper[i] (x + sign * reach * units[i])))

        let inner = Search.inBox (edge -1.0, edge 1.0) 50 id (fun _ -> model.At >> Some)
        (LeastSquares.minimiseFrom None (enough >> (*) 0.02) None inner (model.At(edge 0.0))).Best

    // Each round gives the best point so far, how far the next step may reach, and the answer if there is one.
    let advance (best: 'Point option, reach: float, _) (round: int) =
        let anchor = defaultArg best from
        let at, proposed = search.Residuals anchor, propose (modelAt anchor) reach

        let length =
            Vectors.maxAbs (Array.map2 (/) (Vectors.plusScaled proposed.Point -1.0 at.Point) units)

        if best.IsSome && at.Objective - proposed.Objective <= enough at.Objective then
            best, reach, Some(length < 0.99 * reach)
        elif round = MostRounds then
            best, reach, Some false
        else
            match search.Evaluate anchor proposed.Point with
            | next when best.IsNone -> next, reach, (if next.IsNone then Some false else None)
            | Some next when (search.Residuals next).Objective < at.Objective ->
                Some next, max reach (2.0 * length), None
            | _ -> best, 0.5 * length, None

    Seq.scan advance (None, 1.0, None) (seq { 0..MostRounds })
    |> Seq.pick (fun (best, _, settled) ->
        settled |> Option.map (fun own -> best |> Option.map (fun point -> point, own)))
