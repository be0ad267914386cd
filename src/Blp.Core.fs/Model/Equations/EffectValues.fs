/// Recovers the values of fixed effects that were projected out.
module internal Blp.Core.EffectValues

/// Splits a sum of fixed effects into each one's value in every row. The first effect carries the mean. Of all the
/// splits of the rest, conjugate gradients from zero reach the one with the least sum of squares.
let split (effects: (string * Categories)[]) (total: float[]) : float[][] =
    let ones = Array.create total.Length 1.0
    let counts = effects |> Array.map (fun (_, effect) -> Categories.totals effect ones)

    let means (values: float[]) =
        (effects, counts)
        ||> Array.map2 (fun (_, effect) count ->
            let sums = Categories.totals effect values
            Vectors.take effect.Codes (Array.map2 (/) sums count))

    let squares (parts: float[][]) =
        parts |> Array.sumBy (fun part -> Vectors.dot part part)

    let mean = Array.average total
    let rest = total |> Array.map (fun value -> value - mean)

    let found =
        effects |> Array.mapi (fun k _ -> Array.create total.Length (if k = 0 then mean else 0.0))

    let target = 1e-28 * Vectors.dot total total
    let mutable direction = means rest
    let mutable size = squares direction
    let mutable iterations = 0

    while size > target do
        if iterations = 100_000 then
            Refuse.unsolved
                $"The fixed effects {Text.quoted (Array.map fst effects)} could not be told apart in {iterations} iterations, because their levels are barely connected. Absorb fewer of them."

        let image =
            direction |> Array.reduce (fun sum part -> Vectors.plusScaled sum 1.0 part)

        let step = size / Vectors.dot image image
        Array.iter2 (fun part into -> Vectors.addScaled step part into) direction found
        Vectors.addScaled -step image rest
        let next = means rest
        let ratio = squares next / size
        direction <- Array.map2 (fun fresh old -> Vectors.plusScaled fresh ratio old) next direction
        size <- squares next
        iterations <- iterations + 1

    found

/// Each absorbed effect in every row, such that the outcome is Xβ plus the effects plus the error.
let ofEquation (equation: Equation) (outcome: float[]) (coefficients: float[]) : (string * float[]) list =
    match equation.Effects.Effects |> List.distinctBy fst |> List.toArray with
    | [||] -> []
    | effects ->
        let total = Vectors.plusScaled outcome -1.0 (equation.Errors(outcome, coefficients))
        equation.Terms |> Array.iteri (fun k term -> Vectors.addScaled -coefficients[k] term.Values total)
        Array.zip (Array.map fst effects) (split effects total) |> List.ofArray
