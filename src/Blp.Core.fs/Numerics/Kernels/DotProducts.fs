/// Matrix products whose sums run along the rows of both factors, as sums over agents do.
module internal Blp.Core.DotProducts

open System.Runtime.CompilerServices

let inline private lesser (a: int) (b: int) = if a < b then a else b

/// Σ_r A[i, r] B[r, n] in each lane, for `rows` rows of A from i on and four columns of B. `rows` must be a constant, so
/// that the sums stay in registers.
let inline private tile<'L, 'V when Lanes<'L, 'V>>
    (rows: int)
    (a: RowMatrix, i: int, from: int, depth: int)
    (b: RowMatrix, origin: int, n: int, lastColumn: int, down: int, across: int)
    ([<InlineIfLambda>] store: int -> int -> 'V -> 'V -> 'V -> 'V -> unit)
    : unit =
    let b0 = &b.Data[origin + n * across]
    let b1 = &Unsafe.Add(&b0, lesser 1 (lastColumn - n) * across)
    let b2 = &Unsafe.Add(&b0, lesser 2 (lastColumn - n) * across)
    let b3 = &Unsafe.Add(&b0, lesser 3 (lastColumn - n) * across)
    let a0 = &a.Data[a.Start i + from]
    let a1 = &Unsafe.Add(&a0, (if rows > 1 then a.Stride else 0))
    let a2 = &Unsafe.Add(&a1, (if rows > 2 then a.Stride else 0))
    let a3 = &Unsafe.Add(&a2, (if rows > 3 then a.Stride else 0))
    let zero = 'L.Splat 0.0
    let mutable s00, s01, s02, s03 = zero, zero, zero, zero
    let mutable s10, s11, s12, s13 = zero, zero, zero, zero
    let mutable s20, s21, s22, s23 = zero, zero, zero, zero
    let mutable s30, s31, s32, s33 = zero, zero, zero, zero
    let stop, step = nativeint depth, nativeint down
    let mutable r = 0n
    let mutable at = 0n

    while r < stop do
        let x0 = 'L.At(&a0, r)
        let x1 = if rows > 1 then 'L.At(&a1, r) else zero
        let x2 = if rows > 2 then 'L.At(&a2, r) else zero
        let x3 = if rows > 3 then 'L.At(&a3, r) else zero
        let y = 'L.At(&b0, at)
        s00 <- 'L.Fma(x0, y, s00)
        s10 <- if rows > 1 then 'L.Fma(x1, y, s10) else zero
        s20 <- if rows > 2 then 'L.Fma(x2, y, s20) else zero
        s30 <- if rows > 3 then 'L.Fma(x3, y, s30) else zero
        let y = 'L.At(&b1, at)
        s01 <- 'L.Fma(x0, y, s01)
        s11 <- if rows > 1 then 'L.Fma(x1, y, s11) else zero
        s21 <- if rows > 2 then 'L.Fma(x2, y, s21) else zero
        s31 <- if rows > 3 then 'L.Fma(x3, y, s31) else zero
        let y = 'L.At(&b2, at)
        s02 <- 'L.Fma(x0, y, s02)
        s12 <- if rows > 1 then 'L.Fma(x1, y, s12) else zero
        s22 <- if rows > 2 then 'L.Fma(x2, y, s22) else zero
        s32 <- if rows > 3 then 'L.Fma(x3, y, s32) else zero
        let y = 'L.At(&b3, at)
        s03 <- 'L.Fma(x0, y, s03)
        s13 <- if rows > 1 then 'L.Fma(x1, y, s13) else zero
        s23 <- if rows > 2 then 'L.Fma(x2, y, s23) else zero
        s33 <- if rows > 3 then 'L.Fma(x3, y, s33) else zero
        r <- r + nativeint 'L.Width
        at <- at + step

    store i n s00 s01 s02 s03

    if rows > 1 then
        store (i + 1) n s10 s11 s12 s13

    if rows > 2 then
        store (i + 2) n s20 s21 s22 s23

    if rows > 3 then
        store (i + 3) n s30 s31 s32 s33

/// Σ_r A[i, r] B[r, n] in each lane, for some rows of A and four columns of B from n on. r runs over the vectors in `depth`
/// entries of A's rows, starting at `from`, and B[r, n] lies at `origin + r * down + n * across`. A column past the
/// last repeats it. `store` gets i, n and the four sums.
let inline columns<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix, firstRow: int, lastRow: int, from: int, depth: int)
    (b: RowMatrix, origin: int, n: int, lastColumn: int, down: int, across: int)
    ([<InlineIfLambda>] store: int -> int -> 'V -> 'V -> 'V -> 'V -> unit)
    : unit =
    let mutable i = firstRow

    while i <= lastRow do
        // Only the wide vectors have the registers for four rows.
        if 'L.Width = 8 && i + 3 <= lastRow then
            tile<'L, 'V> 4 (a, i, from, depth) (b, origin, n, lastColumn, down, across) store
            i <- i + 4
        elif 'L.Width < 8 && i + 2 <= lastRow && i + 3 <> lastRow then
            tile<'L, 'V> 3 (a, i, from, depth) (b, origin, n, lastColumn, down, across) store
            i <- i + 3
        elif i < lastRow then
            tile<'L, 'V> 2 (a, i, from, depth) (b, origin, n, lastColumn, down, across) store
            i <- i + 2
        else
            tile<'L, 'V> 1 (a, i, from, depth) (b, origin, n, lastColumn, down, across) store
            i <- i + 1

/// The entries of a weighted block.
[<Literal>]
let private Room = 16384

/// Each thread's weighted block of A.
let private blocks =
    new System.Threading.ThreadLocal<RowMatrix>(fun () -> RowMatrix.zeros 1 Room)

/// The length of equal pieces of a row, of which eight fit in the first cache.
let inline pieceOf (stride: int) : int =
    let pieces = (stride + 383) / 384
    if pieces <= 1 then stride else (stride / 8 + pieces - 1) / pieces * 8

/// Fills `into` with pieces of A's rows from `first` on, each times the same piece of w.
let inline weigh<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix, first: int, from: int)
    (w: RowMatrix)
    (into: RowMatrix)
    : unit =
    let weights = &w.Data[w.Origin + from]
    let stop = nativeint into.Columns

    for i in 0 .. into.Rows - 1 do
        let source = &a.Data[a.Start(first + i) + from]
        let target = &into.Data[into.Start i]
        let mutable r = 0n

        while r < stop do
            'L.Put(('L.At(&weights, r) * 'L.At(&source, r): 'V), &target, r)
            r <- r + nativeint 'L.Width

/// A block of A, weighted once, stays in the second cache while four rows of B stay in the first.
let inline private addIn<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix)
    (w: RowMatrix)
    (b: RowMatrix)
    (c: RowMatrix)
    upperOnly
    =
    let block, stride, last = blocks.Value, a.Stride, b.Rows - 1
    let most = if a.Rows = 1 then lesser stride 2048 else pieceOf stride
    let band = if a.Rows * most <= Room then a.Rows else Room / most &&& ~~~3
    let mutable first = 0

    while first < a.Rows do
        let mutable from = 0

        while from < stride do
            let depth, top = lesser most (stride - from), first
            block.Reserve(lesser band (a.Rows - first), depth)
            weigh<'L, 'V> (a, first, from) w block

            // From the last row of B back, since a pass that has just gone the other way has left those in the cache.
            let mutable n = last &&& ~~~3

            while n >= (if upperOnly then first else 0) do
                columns<'L, 'V>
                    (block, 0, (if upperOnly then lesser (n + 4 - first) block.Rows else block.Rows) - 1, 0, depth)
                    (b, b.Origin + from, n, last, 'L.Width, stride)
                    (fun i column s t u v -> 'L.AddSums(s, t, u, v, &c.Data[c.Start(top + i) + column]))

                n <- n - 4

            from <- from + most

        first <- first + band

/// C += A diag(w) B', or at least its upper triangle. It spoils C's padding.
let add (a: RowMatrix) (w: RowMatrix) (b: RowMatrix) (c: RowMatrix) (upperOnly: bool) : unit =
    if Wide.IsFast then
        addIn<Wide, _> a w b c upperOnly
    else
        addIn<Native, _> a w b c upperOnly
