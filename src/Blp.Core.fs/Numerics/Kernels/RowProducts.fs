/// Matrix products that add multiples of the second factor's rows, as sums over products do.
module internal Blp.Core.RowProducts

open System.Runtime.CompilerServices

let inline private lesser (a: int) (b: int) = if a < b then a else b

/// Rows of B handled in one pass, so that they stay in cache while the tiles of C go by.
[<Literal>]
let private Depth = 48

/// Adds to a tile of C from row i and column j on, or writes it if it `isFresh`. The tile has `rows` rows, and four vectors
/// if it `isBroad` or else two. Those must be constants, so that the sums stay in registers.
let inline private tile<'L, 'V when Lanes<'L, 'V>>
    (rows: int, isBroad: bool)
    (a: RowMatrix, origin: int, down: int, across: int)
    (b: RowMatrix, first: int, depth: int)
    (c: RowMatrix, i: int, j: int, isFresh: bool)
    : unit =
    let width, stride, zero = nativeint 'L.Width, b.Stride, 'L.Splat 0.0
    // At the end of a row the second vector may repeat the first.
    let next =
        if isBroad then width else nativeint (lesser 'L.Width (stride - 'L.Width - j))

    let a0 = &a.Data[origin + i * down + first * across]
    let a1 = &Unsafe.Add(&a0, (if rows > 1 then down else 0))
    let a2 = &Unsafe.Add(&a1, (if rows > 2 then down else 0))
    let a3 = &Unsafe.Add(&a2, (if rows > 3 then down else 0))
    let mutable s00, s01, s02, s03 = zero, zero, zero, zero
    let mutable s10, s11, s12, s13 = zero, zero, zero, zero
    let mutable s20, s21, s22, s23 = zero, zero, zero, zero
    let mutable s30, s31, s32, s33 = zero, zero, zero, zero
    let top = &b.Data[b.Start first + j]

    let stepA, stepB, stop =
        nativeint across, nativeint stride, nativeint depth * nativeint stride

    let mutable p = 0n
    let mutable q = 0n

    while q < stop do
        let here = &Unsafe.Add(&top, q)
        let x0 = 'L.Splat(Unsafe.Add(&a0, p))
        let x1 = if rows > 1 then 'L.Splat(Unsafe.Add(&a1, p)) else zero
        let x2 = if rows > 2 then 'L.Splat(Unsafe.Add(&a2, p)) else zero
        let x3 = if rows > 3 then 'L.Splat(Unsafe.Add(&a3, p)) else zero
        let y = 'L.At(&here, 0n)
        s00 <- 'L.Fma(x0, y, s00)
        s10 <- if rows > 1 then 'L.Fma(x1, y, s10) else zero
        s20 <- if rows > 2 then 'L.Fma(x2, y, s20) else zero
        s30 <- if rows > 3 then 'L.Fma(x3, y, s30) else zero
        let y = 'L.At(&here, next)
        s01 <- 'L.Fma(x0, y, s01)
        s11 <- if rows > 1 then 'L.Fma(x1, y, s11) else zero
        s21 <- if rows > 2 then 'L.Fma(x2, y, s21) else zero
        s31 <- if rows > 3 then 'L.Fma(x3, y, s31) else zero

        if isBroad then
            let y = 'L.At(&here, 2n * width)
            s02 <- 'L.Fma(x0, y, s02)
            s12 <- if rows > 1 then 'L.Fma(x1, y, s12) else zero
            s22 <- if rows > 2 then 'L.Fma(x2, y, s22) else zero
            s32 <- if rows > 3 then 'L.Fma(x3, y, s32) else zero
            let y = 'L.At(&here, 3n * width)
            s03 <- 'L.Fma(x0, y, s03)
            s13 <- if rows > 1 then 'L.Fma(x1, y, s13) else zero
            s23 <- if rows > 2 then 'L.Fma(x2, y, s23) else zero
            s33 <- if rows > 3 then 'L.Fma(x3, y, s33) else zero

        p <- p + stepA
        q <- q + stepB

    let inline put (row: int) (s: 'V) (t: 'V) (u: 'V) (v: 'V) =
        let into = &c.Data[c.Start(i + row) + j]
        let left: 'V = if isFresh then s else s + 'L.At(&into, 0n)
        'L.Put((if isFresh then t else t + 'L.At(&into, next)), &into, next)
        'L.Put(left, &into, 0n)

        if isBroad then
            'L.Put((if isFresh then u else u + 'L.At(&into, 2n * width)), &into, 2n * width)
            'L.Put((if isFresh then v else v + 'L.At(&into, 3n * width)), &into, 3n * width)

    put 0 s00 s01 s02 s03

    if rows > 1 then
        put 1 s10 s11 s12 s13

    if rows > 2 then
        put 2 s20 s21 s22 s23

    if rows > 3 then
        put 3 s30 s31 s32 s33

/// `tile`, for a number of rows that is not a constant.
let inline private anyTile<'L, 'V when Lanes<'L, 'V>>
    (rows: int, isBroad: bool)
    (a: RowMatrix, origin: int, down: int, across: int)
    (b: RowMatrix, first: int, depth: int)
    (c: RowMatrix, i: int, j: int, isFresh: bool)
    : unit =
    match rows with
    | 4 -> tile<'L, 'V> (4, isBroad) (a, origin, down, across) (b, first, depth) (c, i, j, isFresh)
    | 3 when 'L.Width < 8 -> tile<'L, 'V> (3, isBroad) (a, origin, down, across) (b, first, depth) (c, i, j, isFresh)
    | 2 -> tile<'L, 'V> (2, isBroad) (a, origin, down, across) (b, first, depth) (c, i, j, isFresh)
    | _ -> tile<'L, 'V> (1, isBroad) (a, origin, down, across) (b, first, depth) (c, i, j, isFresh)

/// A part of a product C = A B, in which A[i, k] lies at `Origin + i * Down + k * Across`.
[<Struct; NoEquality; NoComparison>]
type Part =
    {
        Origin: int
        Down: int
        Across: int
        /// The rows of C, and those of B, each up to but without the last.
        Rows: struct (int * int)
        Inner: struct (int * int)
        /// Whether entries below the diagonal may be left out.
        UpperOnly: bool
        Overwrites: bool
    }

let inline private addIn<'L, 'V when Lanes<'L, 'V>> (part: Part) (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) =
    let struct (top, bottom) = part.Rows
    let struct (start, stop) = part.Inner
    let stride, origin, down, across = b.Stride, part.Origin, part.Down, part.Across
    // A few bands of tiles share a strip of B. Many bands go along whole rows, which C then streams by.
    let strip = if bottom - top > 32 || bottom - top <= 4 then stride else 64
    let mutable first = start

    while first < stop do
        let depth, isFresh = lesser Depth (stop - first), part.Overwrites && first = start
        let mutable left = 0

        while left < stride do
            let right = lesser (left + strip) stride
            let mutable i = top

            while i < bottom do
                let mutable j = if part.UpperOnly && i &&& ~~~7 > left then i &&& ~~~7 else left

                let rows =
                    match bottom - i with
                    | 4 -> 4
                    | left when left > 2 && 'L.Width < 8 -> 3
                    | left -> if left > 4 then 4 else lesser 2 left

                // Sixteen sums need the registers of the wide vectors.
                while ('L.Width = 8 || rows < 4) && j + 4 * 'L.Width <= right do
                    anyTile<'L, 'V> (rows, true) (a, origin, down, across) (b, first, depth) (c, i, j, isFresh)
                    j <- j + 4 * 'L.Width

                while j < right do
                    anyTile<'L, 'V> (rows, false) (a, origin, down, across) (b, first, depth) (c, i, j, isFresh)
                    j <- j + 2 * 'L.Width

                i <- i + rows

            left <- right

        first <- first + Depth

/// c += a B for a single row a. B is read once, four rows at a time, in the order that it lies in memory.
let inline private addRows<'L, 'V when Lanes<'L, 'V>> (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) =
    let result = &c.Data[c.Origin]
    let stride, last = nativeint b.Stride, b.Rows - 1
    let mutable k = 0

    while k <= last do
        let a0 = 'L.Splat a[k]
        let a1 = 'L.Splat(if k + 1 <= last then a[k + 1] else 0.0)
        let a2 = 'L.Splat(if k + 2 <= last then a[k + 2] else 0.0)
        let a3 = 'L.Splat(if k + 3 <= last then a[k + 3] else 0.0)
        let b0 = &b.Data[b.Start k]
        let b1 = &b.Data[b.Start(lesser (k + 1) last)]
        let b2 = &b.Data[b.Start(lesser (k + 2) last)]
        let b3 = &b.Data[b.Start(lesser (k + 3) last)]
        let mutable j = 0n

        while j < stride do
            let s = 'L.Fma(a1, 'L.At(&b1, j), 'L.Fma(a0, 'L.At(&b0, j), 'L.At(&result, j)))
            'L.Put('L.Fma(a3, 'L.At(&b3, j), 'L.Fma(a2, 'L.At(&b2, j), s)), &result, j)
            j <- j + nativeint 'L.Width

        k <- k + 4

/// Adds the part to C, or writes it. B and C may be one matrix, if their rows differ.
let add (part: Part) (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    if Wide.IsFast then addIn<Wide, _> part a b c else addIn<Native, _> part a b c

/// c += a B for a single row a.
let addSingleRow (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    if Wide.IsFast then addRows<Wide, _> a b c else addRows<Native, _> a b c
