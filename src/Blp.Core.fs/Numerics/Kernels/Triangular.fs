/// Substitution through a triangle, for many right sides at once.
module internal Blp.Core.Triangular

/// Replaces each row j of X in turn by `scale j` × (x_j + Σ_k A[j, k] x_k), over the rows k that have had their turn.
/// A[j, k] lies at `j * down + k * across`. Four rows at a time take all the earlier ones by a matrix product.
let inline substitute
    (a: RowMatrix, down: int, across: int)
    (forward: bool)
    ([<InlineIfLambda>] scale: int -> float)
    (x: RowMatrix)
    : unit =
    let n = x.Rows

    for block in 0 .. (n + 3) / 4 - 1 do
        let count = if n - 4 * block < 4 then n - 4 * block else 4
        let top = if forward then 4 * block else n - 4 * block - count

        if block > 0 then
            RowProducts.add
                { Origin = a.Origin
                  Down = down
                  Across = across
                  Rows = top, top + count
                  Inner = (if forward then struct (0, top) else struct (top + count, n))
                  UpperOnly = false
                  Overwrites = false }
                a
                x
                x

        for turn in 0 .. count - 1 do
            let j = if forward then top + turn else top + count - 1 - turn

            let first, factor =
                (if forward then top else j + 1), System.Numerics.Vector(scale j)

            RowMatrix.forLanes x (fun column ->
                let mutable sum = x.Lane(j, column)

                for k in first .. first + turn - 1 do
                    sum <- Native.fma (System.Numerics.Vector a[j * down + k * across]) (x.Lane(k, column)) sum

                x.SetLane(j, column, factor * sum))
