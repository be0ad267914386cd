/// Fixed effects under weights: taken off by subtraction, or by rescaling.
module internal Blp.Core.Levels

[<Literal>]
let private MostSweeps = 10_000

/// Adjusts for each effect in turn, until `adjust` reports no change above the tolerance, or once if that is exact.
let private sweep (effects: Categories[]) (isExact: bool) (tolerance: float) (adjust: int -> float) : unit =
    let once () =
        Seq.init effects.Length adjust |> Seq.fold max 0.0

    if not (Seq.init MostSweeps (fun _ -> once ()) |> Seq.exists (fun change -> change <= tolerance || isExact)) then
        Refuse.unsolved
            "The fixed effects have no finite values that fit these sales, which are too few for them. Absorb fewer effects in ⟦demand.absorb⟧, or pool markets."

/// The column less its weighted projection on the effects.
let residual (effects: Categories[]) (weights: float[]) (column: float[]) : float[] =
    let rest, sizes =
        Array.copy column, effects |> Array.map (fun effect -> Categories.totals effect weights)

    sweep effects (effects.Length = 1) (1e-9 * Vectors.maxAbs column) (fun e ->
        let codes, means = effects[e].Codes, Array.zeroCreate<float> effects[e].Count

        for row in 0 .. codes.Length - 1 do
            means[codes[row]] <- means[codes[row]] + weights[row] * rest[row]

        for level in 0 .. means.Length - 1 do
            means[level] <- means[level] / max (sizes[e][level]) 1e-300

        for row in 0 .. codes.Length - 1 do
            rest[row] <- rest[row] - means[codes[row]]

        Vectors.maxAbs means)

    rest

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
