namespace Blp.Core

open System.Numerics
open System.Runtime.CompilerServices
open System.Runtime.Intrinsics

module private Elimination =
    /// Takes the finished rows off the four from j on.
    let takeOff (matrix: RowMatrix) (pivots: RowMatrix) (multipliers: RowMatrix) (j: int) : unit =
        for k in 0 .. j - 1 do
            let entries = Vector256.LoadUnsafe(&matrix.Data[matrix.Start k + j])
            Vector256.StoreUnsafe(entries * -pivots[1, k], &multipliers.Data[multipliers.Origin + 4 * k])

        RowProducts.add
            { Origin = multipliers.Origin - j
              Down = 1
              Across = 4
              Rows = j, min (j + 4) matrix.Rows
              Inner = 0, j
              UpperOnly = true
              Overwrites = false }
            multipliers
            matrix
            matrix

    /// Overwrites the matrix with U less its diagonal, row by row. The pivots' inverses go in the first row of
    /// `pivots`, and the pivots in the second.
    let inline factor<'L, 'V when Lanes<'L, 'V>>
        (matrix: RowMatrix)
        (pivots: RowMatrix)
        (multipliers: RowMatrix)
        (mask: float[])
        : bool =
        let n, stride, data, width = matrix.Rows, matrix.Stride, matrix.Data, 'L.Width
        let factors = &multipliers.Data[multipliers.Origin]
        let earlier = &pivots.Data[pivots.Start 1]
        let mutable j = 0
        let mutable definite = true

        while definite && j < n do
            let row, start = matrix.Start j, j &&& ~~~(width - 1)
            let block = j &&& ~~~3
            let above = &data[matrix.Start block + j]

            if j = block && j > 0 then
                takeOff matrix pivots multipliers j

            // The pivot comes first, in plain arithmetic, so that its division overlaps the row's update.
            let mutable pivot = data[row + j]

            for k in 0 .. j - block - 1 do
                let entry = Unsafe.Add(&above, k * stride)
                let factor = -entry * Unsafe.Add(&earlier, block + k)
                Unsafe.Add(&factors, k) <- factor
                pivot <- pivot + factor * entry

            definite <- pivot > 1e-300
            pivots[0, j] <- 1.0 / pivot
            Unsafe.Add(&earlier, j) <- pivot
            let inverse = 'L.Splat(1.0 / pivot)
            let mutable kept: 'V = inverse * 'L.Load(mask, 7 - (j - start))
            let mutable column = start

            while column < stride do
                // Three vectors at a time; past the end, the last one is repeated.
                let room = stride - width - column

                let o1, o2 =
                    (if room < width then room else width), (if room < 2 * width then room else 2 * width)

                let first = &data[matrix.Start block + column]
                let second = &Unsafe.Add(&first, o1)
                let third = &Unsafe.Add(&first, o2)
                let mutable s0 = 'L.Load(data, row + column)
                let mutable s1 = 'L.Load(data, row + column + o1)
                let mutable s2 = 'L.Load(data, row + column + o2)
                let mutable at = 0n

                for k in 0 .. j - block - 1 do
                    let factor = 'L.Splat(Unsafe.Add(&factors, k))
                    s0 <- 'L.Fma(factor, 'L.At(&first, at), s0)
                    s1 <- 'L.Fma(factor, 'L.At(&second, at), s1)
                    s2 <- 'L.Fma(factor, 'L.At(&third, at), s2)
                    at <- at + nativeint stride

                'L.Put(s2 * inverse, &third, at)
                'L.Put(s1 * inverse, &second, at)
                'L.Put(s0 * kept, &first, at)
                kept <- inverse
                column <- column + 3 * width

            j <- j + 1

        definite

/// Solves a market's symmetric positive definite system by A = U'DU, with U unit upper triangular.
[<Sealed>]
type internal SymmetricSolver() =
    let matrix = RowMatrix()
    let inversePivots = RowMatrix()
    let multipliers, sides = RowMatrix(), RowMatrix()

    // A window into this is zero up to a row's diagonal and one after it.
    let mask = Array.init 16 (fun i -> if i < 8 then 0.0 else 1.0)

    /// Write the upper triangle here, then call `Factor`. The rest must be finite.
    member _.Matrix: RowMatrix = matrix

    /// False if the matrix is not positive definite to working precision.
    member _.Factor() : bool =
        inversePivots.Shape(2, matrix.Rows)
        multipliers.Reserve(1, 4 * matrix.Rows)

        if Wide.IsFast then
            Elimination.factor<Wide, _> matrix inversePivots multipliers mask
        else
            Elimination.factor<Native, _> matrix inversePivots multipliers mask

    /// D's diagonal, after `Factor`, when `Matrix` holds U above its own.
    member _.Pivot(j: int) : float = inversePivots[1, j]

    member private _.SolveOne(values: float[], row: int) : unit =
        let n, stride, data, width =
            matrix.Rows, matrix.Stride, matrix.Data, Vector<float>.Count

        for j in 0 .. n - 1 do
            let upper, factor = matrix.Start j, Vector -values[row + j]
            let mutable column = j - j % width

            while column < stride do
                let updated =
                    Native.fma factor (Native.load data (upper + column)) (Native.load values (row + column))

                Native.store updated values (row + column)
                column <- column + width

        for j in n - 1 .. -1 .. 0 do
            let upper = matrix.Start j
            let mutable sum = Vector<float>.Zero
            let mutable column = j - j % width

            while column < stride do
                sum <- Native.fma (Native.load data (upper + column)) (Native.load values (row + column)) sum
                column <- column + width

            values[row + j] <- values[row + j] * inversePivots[0, j] - Vector.Sum sum

    /// Replaces each row b of `rows` by A⁻¹b.
    member this.Solve(rows: RowMatrix) : unit =
        RowMatrix.require (rows.Columns = matrix.Rows)

        if rows.Rows = 1 then
            this.SolveOne(rows.Data, rows.Origin)
        else
            sides.Transpose rows
            Triangular.substitute (matrix, 1, matrix.Stride) true (fun _ -> -1.0) sides

            for j in 0 .. matrix.Rows - 1 do
                let inverse = Vector inversePivots[0, j]
                RowMatrix.forLanes sides (fun i -> sides.SetLane(j, i, inverse * sides.Lane(j, i)))

            Triangular.substitute (matrix, matrix.Stride, 1) false (fun _ -> -1.0) sides
            rows.Transpose sides
