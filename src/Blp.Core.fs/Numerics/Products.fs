/// Register-tiled matrix products on panels. A tile that hangs over the edge repeats the last row or column,
/// which writes the same value twice and needs no second code path.
module internal Blp.Core.Products

open System
open System.Numerics
open System.Runtime.Intrinsics

let inline private lesser (a: int) (b: int) = if a < b then a else b

/// Rows of B handled in one pass, so that they stay in cache while the tiles of C go by.
[<Literal>]
let private Depth = 128

/// C += A B, with A[i, k] at `i * down + k * across`.
let inline private addTiles<'L, 'V when Lanes<'L, 'V>> (a: Panel) down across (b: Panel) (c: Panel) upperOnly =
    let left, right, result = a.Data, b.Data, c.Data
    let width, stride, lastRow = 'L.Width, b.Stride, c.Rows - 1
    let mutable first = 0

    while first < b.Rows do
        let depth = lesser Depth (b.Rows - first)
        let mutable i = 0

        while i <= lastRow do
            let i1, i2, i3 =
                lesser (i + 1) lastRow, lesser (i + 2) lastRow, lesser (i + 3) lastRow

            let d1, d2, d3 = (i1 - i) * down, (i2 - i) * down, (i3 - i) * down
            let mutable j = if upperOnly then i &&& ~~~7 else 0

            while j < stride do
                let next = lesser width (stride - width - j)
                let c0, c1, c2, c3 = c.Start i + j, c.Start i1 + j, c.Start i2 + j, c.Start i3 + j
                let mutable s00 = 'L.Load(result, c0)
                let mutable s01 = 'L.Load(result, c0 + next)
                let mutable s10 = 'L.Load(result, c1)
                let mutable s11 = 'L.Load(result, c1 + next)
                let mutable s20 = 'L.Load(result, c2)
                let mutable s21 = 'L.Load(result, c2 + next)
                let mutable s30 = 'L.Load(result, c3)
                let mutable s31 = 'L.Load(result, c3 + next)
                let mutable p = a.Origin + i * down + first * across
                let mutable q = b.Start first + j

                for _ in 1..depth do
                    let b0, b1 = 'L.Load(right, q), 'L.Load(right, q + next)
                    let a0 = 'L.Splat left[p]
                    s00 <- 'L.Fma(a0, b0, s00)
                    s01 <- 'L.Fma(a0, b1, s01)
                    let a1 = 'L.Splat left[p + d1]
                    s10 <- 'L.Fma(a1, b0, s10)
                    s11 <- 'L.Fma(a1, b1, s11)
                    let a2 = 'L.Splat left[p + d2]
                    s20 <- 'L.Fma(a2, b0, s20)
                    s21 <- 'L.Fma(a2, b1, s21)
                    let a3 = 'L.Splat left[p + d3]
                    s30 <- 'L.Fma(a3, b0, s30)
                    s31 <- 'L.Fma(a3, b1, s31)
                    p <- p + across
                    q <- q + stride

                'L.Store(s00, result, c0)
                'L.Store(s01, result, c0 + next)
                'L.Store(s10, result, c1)
                'L.Store(s11, result, c1 + next)
                'L.Store(s20, result, c2)
                'L.Store(s21, result, c2 + next)
                'L.Store(s30, result, c3)
                'L.Store(s31, result, c3 + next)
                j <- j + 2 * width

            i <- i + 4

        first <- first + Depth

/// c += a B for a single row a. B is read once, four rows at a time, in the order that it lies in memory.
let inline private addRows<'L, 'V when Lanes<'L, 'V>> (a: Panel) (b: Panel) (c: Panel) =
    let right, result, target = b.Data, c.Data, c.Origin
    let stride, last = b.Stride, b.Rows - 1
    let mutable k = 0

    while k <= last do
        let a0 = 'L.Splat a[k]
        let a1 = 'L.Splat(if k + 1 <= last then a[k + 1] else 0.0)
        let a2 = 'L.Splat(if k + 2 <= last then a[k + 2] else 0.0)
        let a3 = 'L.Splat(if k + 3 <= last then a[k + 3] else 0.0)
        let b0, b1 = b.Start k, b.Start(lesser (k + 1) last)
        let b2, b3 = b.Start(lesser (k + 2) last), b.Start(lesser (k + 3) last)
        let mutable j = 0

        while j < stride do
            let s = 'L.Fma(a0, 'L.Load(right, b0 + j), 'L.Load(result, target + j))
            let s = 'L.Fma(a1, 'L.Load(right, b1 + j), s)
            let s = 'L.Fma(a2, 'L.Load(right, b2 + j), s)
            'L.Store('L.Fma(a3, 'L.Load(right, b3 + j), s), result, target + j)
            j <- j + 'L.Width

        k <- k + 4

/// C[i, j] = Σ_r A[i, r] w[r] B[j, r], two rows of A by four of B.
let inline private dotTiles<'L, 'V when Lanes<'L, 'V>> (a: Panel) (w: Panel) (b: Panel) (c: Panel) upperOnly =
    let left, weights, right = a.Data, w.Data, b.Data
    let stride, lastA, lastB, w0 = a.Stride, a.Rows - 1, b.Rows - 1, w.Origin
    let mutable j = 0

    while j <= lastB do
        let j1, j2, j3 = lesser (j + 1) lastB, lesser (j + 2) lastB, lesser (j + 3) lastB
        let b0, b1, b2, b3 = b.Start j, b.Start j1, b.Start j2, b.Start j3
        let stop = if upperOnly then j3 else lastA
        let mutable i = 0

        while i <= stop do
            let a0, a1 = a.Start i, a.Start(lesser (i + 1) lastA)
            let mutable s00 = 'L.Splat 0.0
            let mutable s01 = s00
            let mutable s02 = s00
            let mutable s03 = s00
            let mutable r = 0

            if i < lastA then
                let mutable s10 = s00
                let mutable s11 = s00
                let mutable s12 = s00
                let mutable s13 = s00

                while r < stride do
                    let weight = 'L.Load(weights, w0 + r)
                    let x0: 'V = weight * 'L.Load(left, a0 + r)
                    let x1: 'V = weight * 'L.Load(left, a1 + r)
                    let y0 = 'L.Load(right, b0 + r)
                    s00 <- 'L.Fma(x0, y0, s00)
                    s10 <- 'L.Fma(x1, y0, s10)
                    let y1 = 'L.Load(right, b1 + r)
                    s01 <- 'L.Fma(x0, y1, s01)
                    s11 <- 'L.Fma(x1, y1, s11)
                    let y2 = 'L.Load(right, b2 + r)
                    s02 <- 'L.Fma(x0, y2, s02)
                    s12 <- 'L.Fma(x1, y2, s12)
                    let y3 = 'L.Load(right, b3 + r)
                    s03 <- 'L.Fma(x0, y3, s03)
                    s13 <- 'L.Fma(x1, y3, s13)
                    r <- r + 'L.Width

                c[i + 1, j] <- 'L.Sum s10
                c[i + 1, j1] <- 'L.Sum s11
                c[i + 1, j2] <- 'L.Sum s12
                c[i + 1, j3] <- 'L.Sum s13
            else
                while r < stride do
                    let x0: 'V = 'L.Load(weights, w0 + r) * 'L.Load(left, a0 + r)
                    s00 <- 'L.Fma(x0, 'L.Load(right, b0 + r), s00)
                    s01 <- 'L.Fma(x0, 'L.Load(right, b1 + r), s01)
                    s02 <- 'L.Fma(x0, 'L.Load(right, b2 + r), s02)
                    s03 <- 'L.Fma(x0, 'L.Load(right, b3 + r), s03)
                    r <- r + 'L.Width

            c[i, j] <- 'L.Sum s00
            c[i, j1] <- 'L.Sum s01
            c[i, j2] <- 'L.Sum s02
            c[i, j3] <- 'L.Sum s03
            i <- i + 2

        j <- j + 4

// The kernels read without bounds checks, so shapes are checked here.
let private require (shapesAgree: bool) =
    if not shapesAgree then
        raise (ArgumentException "The panels' shapes do not agree.")

let private addStrided (a: Panel) (down: int) (across: int) (b: Panel) (c: Panel) (upperOnly: bool) =
    if Vector512.IsHardwareAccelerated then
        addTiles<Wide, Vector512<float>> a down across b c upperOnly
    else
        addTiles<Native, Vector<float>> a down across b c upperOnly

let private addSingleRow (a: Panel) (b: Panel) (c: Panel) =
    if Vector512.IsHardwareAccelerated then
        addRows<Wide, Vector512<float>> a b c
    else
        addRows<Native, Vector<float>> a b c

let private dotRows (a: Panel) (w: Panel) (b: Panel) (c: Panel) (upperOnly: bool) =
    if Vector512.IsHardwareAccelerated then
        dotTiles<Wide, Vector512<float>> a w b c upperOnly
    else
        dotTiles<Native, Vector<float>> a w b c upperOnly

/// C += A B.
let addProduct (a: Panel) (b: Panel) (c: Panel) : unit =
    require (a.Columns = b.Rows && c.Rows = a.Rows && c.Columns = b.Columns)
    if a.Rows = 1 then addSingleRow a b c else addStrided a a.Stride 1 b c false

/// C = A B.
let product (a: Panel) (b: Panel) (c: Panel) : unit =
    c.Zero(a.Rows, b.Columns)
    addProduct a b c

/// C += A'B.
let addTransposed (a: Panel) (b: Panel) (c: Panel) : unit =
    require (a.Rows = b.Rows && c.Rows = a.Columns && c.Columns = b.Columns)
    addStrided a 1 a.Stride b c false

/// C = A'B.
let transposed (a: Panel) (b: Panel) (c: Panel) : unit =
    c.Zero(a.Columns, b.Columns)
    addTransposed a b c

/// The upper triangle of C = A'A.
let columnGram (a: Panel) (c: Panel) : unit =
    c.Zero(a.Columns, a.Columns)
    addStrided a 1 a.Stride a c true

/// C = A diag(w) B'.
let weighted (a: Panel) (w: Panel) (b: Panel) (c: Panel) : unit =
    require (a.Columns = b.Columns && w.Columns = a.Columns && w.Rows > 0)
    c.Shape(a.Rows, b.Rows)
    dotRows a w b c false

/// The upper triangle of C = A diag(w) A'.
let rowGram (a: Panel) (w: Panel) (c: Panel) : unit =
    require (w.Columns = a.Columns && w.Rows > 0)
    c.Zero(a.Rows, a.Rows)
    dotRows a w a c true
