namespace Blp.Core

/// The inequalities a_i'x ≤ b_i, and the criterion Σ_i w_i (a_i'x − b_i)₊² that measures their violation.
[<Sealed>]
type internal Inequalities() =
    /// A column for each inequality.
    member val Slopes = Panel()

    member val Limits = Panel()
    member val Weights = Panel()

    /// If positive, inequalities i and i + Pairs, for i below it, count only by the greater violation of the two.
    member val Pairs = 0 with get, set

/// Minimises a violation criterion, which is convex and piecewise quadratic, by a semismooth Newton method:
/// least squares on the violated inequalities, with a line search. It ends in a few steps.
[<Sealed>]
type internal ViolationSolver() =
    let excess, change, active, slopes, point, gradient =
        Panel(), Panel(), Panel(), Panel(), Panel(), Panel()

    let packed, packedWeights, ridge, solver =
        Panel(), Panel(), Panel(), SymmetricSolver()

    let part = Panel()
    let mutable system = Inequalities()
    let mutable violated: int[] = [||]

    /// The criterion a fraction along `change`. Leaves the counted violations in `active`.
    let criterion (fraction: float) : float =
        let count, pairs = excess.Columns, system.Pairs
        active.CopyFrom excess
        Elementwise.addRow fraction change 0 active 0
        let values = active.Row 0
        let weights = system.Weights.Row 0
        let mutable sum = 0.0

        for i in 0 .. pairs - 1 do
            if values[i] > values[i + pairs] then values[i + pairs] <- 0.0 else values[i] <- 0.0

        for i in 0 .. count - 1 do
            let value = System.Double.MaxNative(values[i], 0.0)
            values[i] <- value
            sum <- sum + weights[i] * value * value

        sum

    /// The Hessian over the violated inequalities alone, with a trace of the whole so that it is never singular.
    let factor () : bool =
        let size, values = slopes.Rows, active.Data
        let mutable count = 0

        for i in 0 .. active.Columns - 1 do
            violated[count] <- i
            count <- count + (if values[active.Origin + i] > 0.0 then 1 else 0)

        solver.Matrix.Zero(size, size)

        // A few at a time, so that the product finds them in cache however many there are.
        for first in 0..256 .. count - 1 do
            let chosen = System.ReadOnlySpan(violated, first, min 256 (count - first))
            packed.Shape(size, chosen.Length)
            packedWeights.Shape(1, chosen.Length)

            for k in 0..size do
                let source = if k < size then slopes.Row k else system.Weights.Row 0
                let target = if k < size then packed.Row k else packedWeights.Row 0

                for i in 0 .. chosen.Length - 1 do
                    target[i] <- source[chosen[i]]

            Products.rowGram packed packedWeights part

            for k in 0 .. size - 1 do
                Elementwise.addRow 1.0 part k solver.Matrix k

        for k in 0 .. size - 1 do
            for l in k .. size - 1 do
                solver.Matrix[k, l] <- solver.Matrix[k, l] * (if k = l then 1.0 + 1e-13 else 1.0) + 1e-10 * ridge[k, l]

        solver.Factor()

    /// Takes a system, of which only the first `size` variables are to move; the others are zero.
    member _.Load(inequalities: Inequalities, size: int, soft: Panel) : unit =
        system <- inequalities
        slopes.View(system.Slopes, 0, size)
        Products.rowGram slopes soft ridge

        for k in 0 .. size - 1 do
            ridge[k, k] <- ridge[k, k] * (1.0 + 1e-6) + 1e-200

        if violated.Length <= slopes.Columns then
            violated <- Array.zeroCreate (slopes.Columns + 1)

    /// The least criterion from `start`, and where it is. With a restriction (c, γ), only among the x with c'x = γ.
    member _.Minimise(start: float[], restriction: (float[] * float) option) : float * float[] =
        let size, x = start.Length, Array.copy start

        for normal, level in Option.toArray restriction do
            let k =
                Array.init size id |> Array.maxBy (fun k -> abs normal[k] / sqrt ridge[k, k])

            x[k] <- x[k] + (level - Vectors.dot normal x) / normal[k]

        point.Fill(1, size, x, 0)
        Products.product point slopes excess
        Elementwise.addRow -1.0 system.Limits 0 excess 0
        change.Zero(1, excess.Columns)
        let mutable value = criterion 0.0
        let negligible = 1e-20 * value
        let mutable rounds = 0

        while value > negligible && rounds < 200 && factor () do
            Products.weighted active system.Weights slopes gradient
            let slope = gradient.RowArray 0
            solver.Solve gradient
            let step = Vectors.scaled -1.0 (gradient.RowArray 0)

            for normal, _ in Option.toArray restriction do
                point.Fill(1, size, normal, 0)
                solver.Solve point
                let along = point.RowArray 0
                Vectors.addScaled (-Vectors.dot normal step / Vectors.dot normal along) along step

            let promised = -Vectors.dot slope step
            point.Fill(1, size, step, 0)
            Products.product point slopes change
            let mutable fraction = 1.0
            let mutable next = if promised > 1e-13 * value then criterion 1.0 else nan

            while next > value - 1e-4 * fraction * promised && fraction > 1e-14 do
                // The minimum of the parabola through what is known, kept within reason.
                fraction <-
                    fraction * max 0.05 (min 0.5 (fraction * promised / (next - value + 2.0 * fraction * promised)))

                next <- criterion fraction

            if next < value then
                Vectors.addScaled fraction step x
                Elementwise.addRow fraction change 0 excess 0
                value <- next
                rounds <- rounds + 1
            else
                rounds <- 200

        (if value > negligible then value else 0.0), x
