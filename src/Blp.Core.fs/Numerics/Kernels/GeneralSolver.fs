namespace Blp.Core

open System.Numerics

/// Solves a market's small unsymmetric system by elimination with row pivoting.
[<Sealed>]
type internal GeneralSolver() =
    let matrix, multipliers, sides = RowMatrix(), RowMatrix(), RowMatrix()
    let mutable order: int[] = [||]

    let swap (rows: RowMatrix) (a: int) (b: int) =
        RowMatrix.forLanes rows (fun column ->
            let held = rows.Lane(a, column)
            rows.SetLane(a, column, rows.Lane(b, column))
            rows.SetLane(b, column, held))

    /// Write the matrix here, then call `Factor`.
    member _.Matrix: RowMatrix = matrix

    /// False if the matrix is singular.
    member _.Factor() : bool =
        let n, stride, data = matrix.Rows, matrix.Stride, matrix.Data

        if order.Length < n then
            order <- Array.zeroCreate n

        multipliers.Reserve(n, n)

        for i in 0 .. n - 1 do
            order[i] <- i

        let mutable regular = true
        let mutable k = 0

        while regular && k < n do
            let mutable best = k

            for i in k + 1 .. n - 1 do
                if abs matrix[i, k] > abs matrix[best, k] then
                    best <- i

            if best <> k then
                let row = order[best]
                order[best] <- order[k]
                order[k] <- row
                swap matrix k best
                swap multipliers k best

            let pivot, above = matrix[k, k], matrix.Start k
            regular <- abs pivot > 1e-300

            for i in k + 1 .. n - 1 do
                let factor, row = matrix[i, k] / pivot, matrix.Start i
                let mutable column = k &&& ~~~7
                multipliers[i, k] <- factor

                while column < stride do
                    let updated =
                        Native.fma
                            (Vector -factor)
                            (Native.load data (above + column))
                            (Native.load data (row + column))

                    Native.store updated data (row + column)
                    column <- column + Vector<float>.Count

            k <- k + 1

        regular

    /// Solves for the entries of each row of `values` at the given columns, in place.
    member _.Solve(values: RowMatrix, columns: int[]) : unit =
        let n, count = matrix.Rows, values.Rows
        sides.Shape(n, count)

        for j in 0 .. n - 1 do
            let column = columns[order[j]]
            let side = sides.Row j

            for i in 0 .. count - 1 do
                side[i] <- values[i, column]

        Triangular.substitute (multipliers, multipliers.Stride, 1) true (fun _ -> -1.0) sides
        Triangular.substitute (matrix, matrix.Stride, 1) false (fun j -> -1.0 / matrix[j, j]) sides

        for j in 0 .. n - 1 do
            let column = columns[j]
            let side = sides.Row j

            for i in 0 .. count - 1 do
                values[i, column] <- side[i]
