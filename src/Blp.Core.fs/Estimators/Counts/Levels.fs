/// Fixed effects under weights: taken off by subtraction, or by rescaling.
module internal Blp.Core.Levels

open System.Collections.Generic

[<Literal>]
let private MostSweeps = 10_000

/// Adjusts for each effect in turn, until `adjust` reports no change above the tolerance, or once if that is exact.
let private sweep (effects: Categories[]) (isExact: bool) (tolerance: float) (adjust: int -> float) : unit =
    let once () =
        Seq.init effects.Length adjust |> Seq.fold max 0.0

    if not (Seq.init MostSweeps (fun _ -> once ()) |> Seq.exists (fun change -> change <= tolerance || isExact)) then
        Refuse.unsolved
            "The fixed effects have no finite values that fit these sales, which are too few for them. Absorb fewer effects in ⟦demand.absorb⟧, or pool markets."

/// The cells that two effects make together: each row's cell, and each cell's two levels.
let private cellsOf (first: Categories) (second: Categories) : Categories * int[] * int[] =
    let seen, lefts, rights =
        Dictionary<int64, int>(), ResizeArray<int>(), ResizeArray<int>()

    let codes = Array.zeroCreate<int> first.Codes.Length

    for row in 0 .. codes.Length - 1 do
        let key = int64 first.Codes[row] * int64 second.Count + int64 second.Codes[row]

        if not (seen.TryGetValue(key, &codes[row])) then
            codes[row] <- seen.Count
            seen[key] <- seen.Count
            lefts.Add first.Codes[row]
            rights.Add second.Codes[row]

    { Codes = codes; Levels = Array.create seen.Count "" }, lefts.ToArray(), rights.ToArray()

/// Projects effects out of columns, under any weights. The sweeps go over the cells of each two effects, which are far fewer than the rows.
[<Sealed>]
type Absorber(effects: Categories[]) =
    let pairs =
        lazy
            [| for e in 0 .. effects.Length - 1 do
                   for f in e + 1 .. effects.Length - 1 do
                       e, f, cellsOf effects[e] effects[f] |]

    /// `links` has, for each effect, each other one with their cells' own levels, other levels and weights.
    let residual (sizes: float[][]) (links: (int * int[] * int[] * float[])[][]) (weights: float[]) (column: float[]) =
        let rest = Vectors.times weights column
        let totals = effects |> Array.map (fun effect -> Categories.totals effect rest)
        let values = totals |> Array.map (fun own -> Array.zeroCreate<float> own.Length)

        sweep effects (effects.Length = 1) (1e-9 * Vectors.maxAbs column) (fun e ->
            let left, size, before = Array.copy totals[e], sizes[e], values[e]

            for f, own, other, mass in links[e] do
                let theirs = values[f]

                for cell in 0 .. mass.Length - 1 do
                    left[own[cell]] <- left[own[cell]] - mass[cell] * theirs[other[cell]]

            values[e] <- Vectors.init left.Length (fun level -> left[level] / max size[level] 1e-300)
            Vectors.maxAbs (Vectors.plusScaled values[e] -1.0 before))

        column.CopyTo(rest, 0)

        for effect, own in Array.zip effects values do
            let codes = effect.Codes

            for row in 0 .. rest.Length - 1 do
                rest[row] <- rest[row] - own[codes[row]]

        rest

    member _.Effects: Categories[] = effects

    /// Each column less its weighted projection on the effects.
    member _.Residuals(runtime: Runtime, weights: float[], columns: float[][]) : float[][] =
        let sizes = effects |> Array.map (fun effect -> Categories.totals effect weights)

        let masses =
            pairs.Value |> Array.map (fun (_, _, (cells, _, _)) -> Categories.totals cells weights)

        let links =
            Array.init effects.Length (fun own ->
                [| for (e, f, (_, lefts, rights)), mass in Array.zip pairs.Value masses do
                       if e = own then
                           f, lefts, rights, mass
                       elif f = own then
                           e, rights, lefts, mass |])

        Workers.map runtime columns.Length (Array.get columns >> residual sizes links weights)

/// The values scaled, level by level, until their weighted total in each level is the target's.
let rescaled (effects: Categories[]) (weights: float[]) (target: float[]) (values: float[]) : float[] =
    let scaled, goals =
        Array.copy values, effects |> Array.map (fun effect -> Categories.totals effect target)

    sweep effects (effects.Length = 1) 1e-9 (fun e ->
        let codes, goal, sums =
            effects[e].Codes, goals[e], Array.zeroCreate<float> effects[e].Count

        for row in 0 .. codes.Length - 1 do
            sums[codes[row]] <- sums[codes[row]] + weights[row] * scaled[row]

        let factors =
            Vectors.init sums.Length (fun level -> goal[level] / max sums[level] 1e-300)

        for row in 0 .. codes.Length - 1 do
            scaled[row] <- scaled[row] * factors[codes[row]]

        Vectors.maxAbs (
            Vectors.init sums.Length (fun level -> if goal[level] > 0.0 then factors[level] - 1.0 else 0.0)
        ))

    scaled

/// The values, level by level, times a factor to each row's own power, until their weighted mean in each level is one.
let raised (effects: Categories[]) (weights: float[]) (powers: float[]) (values: float[]) : float[] =
    let scaled, goals =
        Array.copy values, effects |> Array.map (fun effect -> Categories.totals effect weights)

    sweep effects false 1e-9 (fun e ->
        let codes, goal, weighted = effects[e].Codes, goals[e], Vectors.times weights scaled

        let sums, slopes =
            Categories.totals effects[e] weighted, Categories.totals effects[e] (Vectors.times powers weighted)

        // Newton's step for the logarithm of the level's total, which is convex in that of the factor.
        let steps =
            Vectors.init goal.Length (fun level ->
                if goal[level] > 0.0 then
                    log (goal[level] / sums[level]) * sums[level] / slopes[level]
                else
                    0.0)

        for row in 0 .. codes.Length - 1 do
            scaled[row] <- scaled[row] * exp (powers[row] * steps[codes[row]])

        Vectors.maxAbs steps)

    scaled
