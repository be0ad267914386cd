/// Critical values for the effective F of Duarte, Magnolfi, Sølvsten and Sullivan (2024), simulated from the limit of the
/// test. There T = U'V / √(U'U + V'V + 2r U'V), for normal K-vectors whose matching elements have correlation r.
module internal Blp.Core.StrengthThresholds

open System.Collections.Concurrent
open MathNet.Numerics.Statistics

[<Literal>]
let private Draws = 400_000

/// Of two independent normal vectors x and e: x'x, e'e, x'e, and their first elements.
[<Struct>]
type private Pair = { Xx: float; Ee: float; Xe: float; X: float; E: float }

let private draw (instruments: int) : Pair[] =
    let random = RandomStream(0, Purpose.Simulation, instruments)

    Array.init Draws (fun _ ->
        let x, e = random.Normal(), random.Normal()
        let mutable pair = { Xx = x * x; Ee = e * e; Xe = x * e; X = x; E = e }

        for _ in 2..instruments do
            let x, e = random.Normal(), random.Normal()
            pair <- { pair with Xx = pair.Xx + x * x; Ee = pair.Ee + e * e; Xe = pair.Xe + x * e }

        pair)

/// F's 95th percentile at the greatest strength B that is still too weak, or zero if none is. U's strength is `ratio` B, and
/// `excess` is positive for a rate of rejection that is too poor.
let private threshold (pairs: Pair[]) (instruments: int) (r: float) (ratio: float) (excess: float -> float) : float =
    let rest = sqrt (1.0 - r * r)

    let inline moments (i: int) (b: float) =
        let own, a = pairs[i], ratio * b
        let y = r * own.X + rest * own.E
        let yy = r * r * own.Xx + 2.0 * r * rest * own.Xe + rest * rest * own.Ee

        struct (own.Xx + yy + 2.0 * (a * own.X + b * y) + a * a + b * b,
                r * own.Xx + rest * own.Xe + a * y + b * own.X + a * b)

    let rate (count: int) (b: float) =
        let mutable rejected = 0

        for i in 0 .. count - 1 do
            let struct (squares, cross) = moments i b

            rejected <-
                rejected
                + (if cross * cross > Gaussian.Critical * Gaussian.Critical * (squares + 2.0 * r * cross) then
                       1
                   else
                       0)

        float rejected / float count

    // A part of the draws settles it, unless the rate is within five of its errors of the limit.
    let isWeak (b: float) =
        let settled (count: int) =
            let gap = excess (rate count b)

            if count = Draws || abs gap > 5.0 * sqrt (0.07 / float count) then
                Some(gap > 0.0)
            else
                None

        List.pick settled [ 5_000; 40_000; Draws ]

    // The rate is not monotone in B, so the search comes down from above.
    match seq { 80.0 .. -0.5 .. 0.0 } |> Seq.tryFind isWeak with
    | None -> 0.0
    | Some first ->
        let last =
            [ 0.25; 0.125; 0.0625; 0.03125; 0.015625 ]
            |> List.fold (fun b step -> if isWeak (b + step) then b + step else b) first

        let statistics =
            Vectors.init Draws (fun i -> let struct (squares, cross) = moments i last in squares - 2.0 * r * cross)

        ArrayStatistics.QuantileInplace(statistics, 0.95) / float (2 * instruments)

// A study asks for the same few values in every replication.
let private known = ConcurrentDictionary<int * int, float * float>()

/// For each ρ: the F above which a 5% test rejects equally good models at most 7.5% of the time, and the F above which
/// its best power is at least 95%. |ρ| is rounded to two digits, as in the paper's table.
let find (runtime: Runtime) (instruments: int) (rhos: float[]) : (float * float)[] =
    let pairs = lazy (draw instruments)

    Workers.map runtime rhos.Length (fun i ->
        if System.Double.IsNaN rhos[i] then
            nan, nan
        else
            let hundredths = min 99 (int (round (100.0 * abs rhos[i])))

            known.GetOrAdd(
                (instruments, hundredths),
                fun _ ->
                    let at = threshold pairs.Value instruments (float hundredths / 100.0)
                    at 0.0 (fun rate -> rate - 0.075), at 1.0 (fun rate -> 0.95 - rate)
            ))
