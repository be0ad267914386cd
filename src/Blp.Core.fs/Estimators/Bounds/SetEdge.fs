namespace Blp.Core

/// Where a search in one direction left the values that the test accepts.
[<NoComparison; NoEquality>]
type internal SetEdge =
    {
        Point: Least
        /// True if it never left them, so that `Point` is only the furthest that was tried.
        IsOpen: bool
        /// False if a search over the tastes stopped early at a rejected value, so that the edge may lie further out.
        IsSettled: bool
    }

module internal SetEdge =
    /// The points at the two ends of a parameter's set, or None if it is empty. `known` are those ends, if the fit has them.
    let ofParameter (minimum: Minimum) (known: (float * float) option) (k: int) : SetEdge[] option =
        let target = Target.parameter minimum.Parameters k

        let at (isSettled: bool) (value: float, isOpen: bool) =
            match minimum.Profiler.Restricted(target, value, minimum.Least) with
            | Some point -> { Point = point; IsOpen = isOpen; IsSettled = isSettled }
            | None -> { Point = minimum.Least; IsOpen = true; IsSettled = isSettled }

        match known with
        | Some(low, high) -> Some(Array.map (at true) [| low, false; high, false |])
        | None ->
            let set = snd (Minimum.set minimum target)
            let accepted = set.Profile |> Array.filter _.IsAccepted |> Array.map _.Value

            let side (value: float) (furthest: float[] -> float) =
                if System.Double.IsFinite value then value, false else furthest accepted, true

            if set.Pieces.IsEmpty then
                None
            else
                Some(Array.map (at set.IsSettled) [| side (fst set.Ends) Array.min; side (snd set.Ends) Array.max |])

    /// One value of a target. The roots of the statistic and its critical value are nearly linear in it.
    [<NoComparison; NoEquality>]
    type private Trial = { Value: float; Found: Least; Excess: float }

    /// The upper end of the set for a linear function of the parameters, from `start` outwards in growing multiples of `stride`.
    let along (minimum: Minimum) (slopes: float[]) (stride: float) (start: Least) : SetEdge =
        let parameters, profiler = minimum.Parameters, minimum.Profiler
        let target, first = Target.linear parameters slopes, Vectors.dot slopes start.Values

        let limit =
            slopes
            |> Array.mapi (fun k slope ->
                if slope = 0.0 then
                    0.0
                else
                    max (slope * parameters.Lower[k]) (slope * parameters.Upper[k]))
            |> Array.sum

        let test (value: float) (near: Least) =
            profiler.Towards(target, value, near)
            |> Option.map (fun found ->
                let critical =
                    profiler.Critical(minimum.Options, [| found |], "Resamples for the answer")

                { Value = value
                  Found = found
                  Excess = sqrt found.Statistic - sqrt critical[0] })

        let crossing (least: float) (inside: Trial, outside: Trial) =
            let part = inside.Excess / (inside.Excess - outside.Excess)
            inside.Value + max least (min (1.0 - least) part) * (outside.Value - inside.Value)

        let narrow (inside: Trial, outside: Trial) (_: int) =
            if min -inside.Excess outside.Excess < 0.003 * sqrt inside.Found.Statistic then
                inside, outside
            else
                match test (crossing 0.1 (inside, outside)) inside.Found with
                | Some trial when trial.Excess <= 0.0 -> trial, outside
                | Some trial -> inside, trial
                | None -> inside, outside

        // The state is the last accepted trial, the first rejected one, and whether the shares could still be inverted.
        let advance (inside: Trial, outside: Trial option, isSolved: bool) (multiple: float) =
            if outside.IsSome || not isSolved || inside.Value >= limit then
                inside, outside, isSolved
            else
                match test (min limit (first + multiple * stride)) inside.Found with
                | Some trial when trial.Excess <= 0.0 -> trial, None, true
                | trial -> inside, trial, trial.IsSome

        match test first start with
        | None -> { Point = start; IsOpen = true; IsSettled = true }
        | Some trial when trial.Excess > 0.0 -> { Point = start; IsOpen = false; IsSettled = trial.Found.Finished }
        | Some trial ->
            match List.fold advance (trial, None, true) [ 1.0; 3.0; 7.0; 20.0; 60.0; 200.0; 1000.0 ] with
            | inside, None, _ -> { Point = inside.Found; IsOpen = inside.Value < limit; IsSettled = true }
            | inside, Some outside, _ ->
                let inside, outside = List.fold narrow (inside, outside) [ 1..4 ]

                { Point =
                    profiler.Towards(target, crossing 0.0 (inside, outside), inside.Found)
                    |> Option.defaultValue outside.Found
                  IsOpen = false
                  IsSettled = outside.Found.Finished }
