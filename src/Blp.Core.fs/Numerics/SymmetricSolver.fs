namespace Blp.Core

open System.Numerics

/// Solves a market's symmetric positive definite system by A = U'DU, with U unit upper triangular.
[<Sealed>]
type internal SymmetricSolver() =
    let matrix = Panel()
    let inversePivots = Panel()
    let multipliers = Panel()

    // A window into this is zero up to a row's diagonal and one after it.
    let mask = Array.init 16 (fun i -> if i < 8 then 0.0 else 1.0)

    /// Write the upper triangle here, then call `Factor`. The rest must be finite.
    member _.Matrix: Panel = matrix

    /// False if the matrix is not positive definite to working precision.
    member _.Factor() : bool =
        let n, stride, data, width =
            matrix.Rows, matrix.Stride, matrix.Data, Vector<float>.Count

        inversePivots.Shape(2, n)
        multipliers.Reserve(1, n)
        let factors, first = multipliers.Data, multipliers.Origin
        let mutable j = 0
        let mutable definite = true

        while definite && j < n do
            let row, start = matrix.Start j, j - j % width

            for k in 0 .. j - 1 do
                factors[first + k] <- -matrix[k, j] * inversePivots[1, k]

            let mutable column = start

            while column < stride do
                // Four vectors at a time; past the end, the last one is repeated.
                let room = stride - width - column
                let o1, o2, o3 = min width room, min (2 * width) room, min (3 * width) room
                let mutable s0 = Native.load data (row + column)
                let mutable s1 = Native.load data (row + column + o1)
                let mutable s2 = Native.load data (row + column + o2)
                let mutable s3 = Native.load data (row + column + o3)
                let mutable at = matrix.Origin + column

                for k in 0 .. j - 1 do
                    let factor = Vector factors[first + k]
                    s0 <- Native.fma factor (Native.load data at) s0
                    s1 <- Native.fma factor (Native.load data (at + o1)) s1
                    s2 <- Native.fma factor (Native.load data (at + o2)) s2
                    s3 <- Native.fma factor (Native.load data (at + o3)) s3
                    at <- at + stride

                Native.store s0 data (row + column)
                Native.store s1 data (row + column + o1)
                Native.store s2 data (row + column + o2)
                Native.store s3 data (row + column + o3)
                column <- column + 4 * width

            let pivot = data[row + j]
            definite <- pivot > 1e-300
            inversePivots[0, j] <- 1.0 / pivot
            inversePivots[1, j] <- pivot
            let inverse = Vector(1.0 / pivot)
            let kept = Native.load mask (7 - (j - start))
            Native.store (Native.load data (row + start) * kept * inverse) data (row + start)
            column <- start + width

            while column < stride do
                Native.store (Native.load data (row + column) * inverse) data (row + column)
                column <- column + width

            j <- j + 1

        definite

    /// Replaces each row b of `rows` by A⁻¹b. The rows advance together, so their waits overlap.
    member _.Solve(rows: Panel) : unit =
        let n, stride, data, width =
            matrix.Rows, matrix.Stride, matrix.Data, Vector<float>.Count

        if rows.Columns <> n then
            invalidArg (nameof rows) "The panels' shapes do not agree."

        let values = rows.Data

        for j in 0 .. n - 1 do
            for i in 0 .. rows.Rows - 1 do
                let row, upper = rows.Start i, matrix.Start j
                let factor = Vector -values[row + j]
                let mutable column = j - j % width

                while column < stride do
                    let updated =
                        Native.fma factor (Native.load data (upper + column)) (Native.load values (row + column))

                    Native.store updated values (row + column)
                    column <- column + width

        for j in n - 1 .. -1 .. 0 do
            for i in 0 .. rows.Rows - 1 do
                let row, upper = rows.Start i, matrix.Start j
                let mutable sum = Vector<float>.Zero
                let mutable column = j - j % width

                while column < stride do
                    sum <- Native.fma (Native.load data (upper + column)) (Native.load values (row + column)) sum
                    column <- column + width

                values[row + j] <- values[row + j] * inversePivots[0, j] - Vector.Sum sum
