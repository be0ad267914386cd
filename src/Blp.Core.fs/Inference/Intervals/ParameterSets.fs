/// Replaces a fit's usual intervals by profile or robust ones.
module internal Blp.Core.ParameterSets

open System

let private shape (pieces: (float * float) list) : string =
    match pieces with
    | [] -> "empty"
    | _ when pieces |> List.exists (fun (low, high) -> Double.IsInfinity low || Double.IsInfinity high) -> "unbounded"
    | [ _ ] -> "interval"
    | _ -> "disconnected"

let private written (pieces: (float * float) list) : string =
    let one (value: float) =
        if Double.IsInfinity value then (if value < 0.0 then "-∞" else "∞") else Text.number value

    String.Join(" and ", [ for low, high in pieces -> $"[{one low}, {one high}]" ])

/// Where a free parameter is among the coordinates and then the concentrated parameters.
let private placeOf (searchSpace: SearchSpace) (k: int) : int =
    Array.IndexOf(Array.append searchSpace.Moving searchSpace.Parameters.Concentrated, k)

/// The set of one free parameter, in its own units.
let private ofParameter (searchSpace: SearchSpace) (k: int) (found: Accepted) : Accepted =
    let parameters, i = searchSpace.Parameters, placeOf searchSpace k
    let isCoordinate = i < searchSpace.Moving.Length

    let own (value: float) =
        if isCoordinate && searchSpace.Squared[i] then sqrt (max 0.0 value) else value

    // The search stops just short of zero, and where a taste settles every choice. Neither is a limit of the data's.
    let widened (low: float, high: float) =
        (if not (isCoordinate && low <= searchSpace.Lower[i]) then own low
         elif searchSpace.Lower[i] >= 0.0 then max 0.0 parameters.Lower[k]
         else parameters.Lower[k]),
        (if isCoordinate && high >= searchSpace.Upper[i] then parameters.Upper[k] else own high)

    { Verdicts = found.Verdicts |> Array.map (fun verdict -> { verdict with Value = own verdict.Value })
      Pieces = List.map widened found.Pieces }

let isItsWarning (note: Note) : bool =
    note.Kind = Code.profileSet || note.Kind = Code.profileDoubt

/// `apply`, where a large model's profile has only the points of `Scan.sketch` if it `isSketch`.
let applyAs
    (isSketch: bool)
    (runtime: Runtime)
    (intervals: IntervalSearch)
    (wanted: int[])
    (findings: Findings)
    : Findings =
    let kind = if intervals.SearchSpace.Kind.IsRobust then "robust" else "profile"
    let names = wanted |> Array.map (fun k -> findings.Estimates[k].Name)

    let space = intervals.SearchSpace

    // Threads share short jobs more evenly. A robust set's sides depend on each other.
    let sides =
        if space.Kind.IsRobust then [| [ -1.0; 1.0 ] |] else [| [ -1.0 ]; [ 1.0 ] |]

    Runtime.count runtime "Intervals" 0 (sides.Length * wanted.Length)

    let sets =
        Workers.mapCounting runtime "Intervals" (sides.Length * wanted.Length) (fun job ->
            let found =
                match intervals.Unit(placeOf space wanted[job / sides.Length]), sides[job % sides.Length] with
                | target, [ sign ] when isSketch -> Scan.sketch (intervals.Tester () target) intervals.Centre sign
                | target, signs -> intervals.Accepted(target, signs)

            // Only the figures are wanted, so each set's solutions can be freed.
            { found with
                Verdicts = found.Verdicts |> Array.map (fun verdict -> { verdict with SpacePoint = intervals.Centre }) })
        |> Array.chunkBySize sides.Length
        |> Array.mapi (fun i scans ->
            let found = ofParameter space wanted[i] (Array.reduce Scan.ofSides scans)

            found.Pieces,
            found.Verdicts |> Array.map (fun verdict -> verdict.Value, verdict.Statistic, verdict.Critical),
            found.Verdicts
            |> Array.forall (fun verdict -> verdict.Settled || verdict.Excess <= 0.0 || verdict.Excess > 1.0))

    let pieces, curves =
        sets |> Array.map (fun (own, _, _) -> own), sets |> Array.map (fun (_, curve, _) -> curve)

    let outermost (pick: (float * float) list -> float) =
        pieces |> Array.map (fun own -> if own.IsEmpty then None else Estimate.known (pick own))

    let lower, upper = outermost (List.head >> fst), outermost (List.last >> snd)

    let along (name: string) (pick: float * float * float -> float) =
        Column.wrap name (Array.collect (Array.map pick) curves)

    let named (test: int -> bool) =
        [ for i in 0 .. names.Length - 1 do
              if test i then
                  names[i] ]

    let lowered =
        named (fun i -> curves[i] |> Array.exists (fun (_, statistic, _) -> Verdict.IsBelowEstimate statistic))

    let unsettled = named (fun i -> let _, _, settled = sets[i] in not settled)

    let isOutdated (note: Note) =
        isItsWarning note || note.Kind = Code.doubtfulIntervals

    { findings with
        Estimates =
            findings.Estimates
            |> Array.mapi (fun k estimate ->
                match Array.IndexOf(wanted, k) with
                | -1 -> estimate
                | i -> { estimate with Lower = lower[i]; Upper = upper[i] })
        Details =
            [| yield!
                   findings.Details
                   |> Array.filter (fun (name, _) -> not (List.contains name [ "intervals"; "profile"; "pieces" ]))
               yield! Findings.pieces (Array.zip names pieces)
               "intervals",
               Table.create
                   "the intervals"
                   [ Column.ofLabels "target" names
                     Column.ofLabels "kind" (Array.create names.Length kind)
                     Column.wrap "lower" (lower |> Array.map (Option.defaultValue nan))
                     Column.wrap "upper" (upper |> Array.map (Option.defaultValue nan))
                     Column.ofLabels "shape" (Array.map shape pieces)
                     Column.ofLabels "set" (Array.map written pieces) ]
               "profile",
               Table.create
                   "the profile"
                   [ Column.ofLabels
                         "target"
                         (Array.concat (
                             Array.map2 (fun name (curve: _[]) -> Array.create curve.Length name) names curves
                         ))
                     along "value" (fun (value, _, _) -> value)
                     along "statistic" (fun (_, statistic, _) -> statistic)
                     along "critical" (fun (_, _, critical) -> critical) ] |]
        Warnings =
            [| yield! findings.Warnings |> Array.filter (isOutdated >> not)
               for name, own in Array.zip names pieces do
                   match shape own with
                   | "interval" -> ()
                   | "empty" ->
                       Code.profileSet.Says
                           $"The 95%% set for {name} is empty: the moments reject the model at every value tried. Look for an instrument that is not exogenous, or errors that need clustering."
                   | other ->
                       Code.profileSet.Says
                           $"The 95%% set for {name} is {other}: {written own}. The ends shown are its outermost. Stronger instruments would tighten it."
               if not lowered.IsEmpty then
                   Code.profileDoubt.Says
                       $"A lower objective than the estimate's turned up while the intervals were found, in that of {Text.list lowered}. Set ⟦estimator.starts⟧, and estimate again."
               if not unsettled.IsEmpty then
                   Code.profileSet.Says
                       $"A search stopped at its limit while the intervals were found, so that of {Text.list unsettled} may be too short. Compare with the other kind of interval." |] }

/// The findings, with the intervals of these parameters replaced.
let apply (runtime: Runtime) (intervals: IntervalSearch) (wanted: int[]) (findings: Findings) : Findings =
    applyAs false runtime intervals wanted findings
