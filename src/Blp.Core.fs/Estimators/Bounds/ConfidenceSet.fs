namespace Blp.Core

/// The test of one value of a target.
type internal Tested =
    {
        Value: float
        Statistic: float
        Critical: float
        /// Whether the search for the least statistic ended before its limit.
        Finished: bool
    }

    member this.IsAccepted: bool = this.Statistic <= this.Critical

/// The set (4.4) of Gandhi, Lu and Shi: the values that the test does not reject.
[<NoComparison; NoEquality>]
type internal ConfidenceSet =
    {
        /// Its intervals, in order. An end that was never found is infinite.
        Pieces: (float * float) list
        Profile: Tested[]
    }

    /// A search that stops early can only overstate the statistic, so it matters where the value was rejected.
    member this.IsSettled: bool =
        this.Profile |> Array.forall (fun tested -> tested.Finished || tested.IsAccepted)

    /// The outermost ends, or NaN if it is empty.
    member this.Ends: float * float =
        if this.Pieces.IsEmpty then
            nan, nan
        else
            fst this.Pieces.Head, snd (List.last this.Pieces)

    member this.Shape: string =
        match this.Pieces with
        | [] -> "empty"
        | pieces when pieces |> List.exists (fun (low, high) -> low = -infinity || high = infinity) ->
            if pieces.Length > 1 then "unbounded and disconnected" else "unbounded"
        | [ _ ] -> "interval"
        | _ -> "disconnected"

module internal ConfidenceSet =
    /// Searches outwards from the estimate to a hundred times the set's rough width on each side, and then narrows every
    /// gap in which the verdict changes. `test` takes rising values; `lower` and `upper` are the target's own limits.
    let search
        (test: float[] -> Tested[])
        (estimate: float)
        (below: float)
        (above: float)
        (lower: float)
        (upper: float)
        : ConfidenceSet =
        let side (width: float) =
            [| 0.5; 1.0; 1.5; 2.0; 3.0; 5.0; 12.0; 100.0 |]
            |> Array.map (fun multiple -> estimate + multiple * width)

        let grid =
            Array.concat [ side -below; [| estimate |]; side above ]
            |> Array.map (max lower >> min upper)
            |> Array.distinct
            |> Array.sort

        let changes (tested: Tested[]) =
            Array.pairwise tested |> Array.filter (fun (a, b) -> a.IsAccepted <> b.IsAccepted)

        let crossing (a: Tested, b: Tested) =
            let first, second = a.Statistic - a.Critical, b.Statistic - b.Critical
            if System.Double.IsFinite(first - second) then first / (first - second) else 0.5

        let between (a: Tested) (b: Tested) (fraction: float) =
            a.Value + fraction * (b.Value - a.Value)

        // The middle always halves the gap; the two about the chord's crossing usually shrink it tenfold.
        let narrow (tested: Tested[]) (_: int) =
            let inside (a: Tested, b: Tested) =
                [| 0.5; max 0.02 (crossing (a, b) - 0.05); min 0.98 (crossing (a, b) + 0.1) |]
                |> Array.map (between a b)

            match changes tested |> Array.collect inside |> Array.sort with
            | [||] -> tested
            | values -> Array.append tested (test values) |> Array.sortBy _.Value

        let tested = List.fold narrow (test grid) [ 1..3 ]
        let first, last = tested[0], Array.last tested

        let ends =
            [ if first.IsAccepted then
                  (if first.Value = lower then lower else -infinity)
              for a, b in changes tested do
                  between a b (crossing (a, b))
              if last.IsAccepted then
                  (if last.Value = upper then upper else infinity) ]

        { Pieces = ends |> List.chunkBySize 2 |> List.map (fun pair -> pair[0], pair[1])
          Profile = tested }

    /// The set for a target, by inverting the profiled test.
    let ofTarget
        (options: BoundsOptions)
        (profiler: Profiler)
        (parameters: Parameters)
        (least: Least)
        (target: Target)
        : float * ConfidenceSet =
        let constant, derivatives = target.Linearise least.At least.Beta
        let estimate = constant + Vectors.dot derivatives least.Point

        let lower, upper =
            target.Parameter
            |> Option.map (fun k -> parameters.Lower[k], parameters.Upper[k])
            |> Option.defaultValue (-infinity, infinity)

        let known = ResizeArray [ estimate, least ]

        let restricted (value: float) =
            let found =
                profiler.Restricted(target, value, snd (known |> Seq.minBy (fun (at, _) -> abs (at - value))))

            found |> Option.iter (fun point -> known.Add(value, point))
            found

        let test (values: float[]) =
            // From the estimate outwards, so that each search starts beside the last.
            let points =
                values
                |> Array.sortBy (fun value -> abs (value - estimate))
                |> Array.map (fun value -> value, restricted value)
                |> Array.sortBy fst

            let solved =
                points |> Array.choose (fun (value, point) -> point |> Option.map (fun point -> value, point))

            if solved.Length < points.Length then
                Refuse.unsolved
                    $"The shares cannot be inverted at some values of {target.Name} that had to be tested. Keep it within a range by ⟦demand.bounds⟧."

            Array.map2
                (fun (value, point: Least) critical ->
                    { Value = value
                      Statistic = point.Statistic
                      Critical = critical
                      Finished = point.Finished })
                solved
                (profiler.Critical(options, Array.map snd solved, "Resamples for " + target.Name))

        // How far the statistic must go to rise by the critical value at the estimate: the sample alone gives that.
        let threshold =
            least.Statistic + max (test [| estimate |]).[0].Critical (1e-3 * least.Statistic)

        let width (direction: float) =
            let widths = Seq.init 45 (fun i -> 1e-5 * (abs estimate + 1e-3) * 2.0 ** float i)

            let isFar (width: float) =
                let value = estimate + direction * width in

                value <= lower
                || value >= upper
                || restricted value |> Option.forall (fun point -> point.Statistic > threshold)

            widths |> Seq.tryFind isFar |> Option.defaultValue (Seq.last widths)

        estimate, search test estimate (width -1.0) (width 1.0) lower upper
