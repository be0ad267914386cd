/// Register-tiled matrix products. A tile that hangs over the edge repeats the last row or column,
/// which writes the same value twice and needs no second code path.
module internal Blp.Core.Products

open System.Runtime.CompilerServices

let inline private lesser (a: int) (b: int) = if a < b then a else b

/// Rows of B handled in one pass, so that they stay in cache while the tiles of C go by.
[<Literal>]
let private Depth = 128

/// C += A B, or C = A B if it `overwrites`, with A[i, k] at `i * down + k * across`.
let inline private addTiles<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix)
    (down: int)
    (across: int)
    (b: RowMatrix)
    (c: RowMatrix)
    (upperOnly: bool, overwrites: bool)
    =
    let width, stride, lastRow = 'L.Width, b.Stride, c.Rows - 1
    // With one band of tiles nothing of B is used twice, and a few long rows at a time stream best from memory.
    let most = if lastRow < 4 && stride > 256 then 8 else Depth
    let mutable first = 0

    while first < b.Rows do
        let depth, isFresh = lesser most (b.Rows - first), overwrites && first = 0
        let mutable i = 0

        while i <= lastRow do
            let i1, i2, i3 =
                lesser (i + 1) lastRow, lesser (i + 2) lastRow, lesser (i + 3) lastRow

            let a0 = &a.Data[a.Origin + i * down + first * across]
            let a1 = &Unsafe.Add(&a0, (i1 - i) * down)
            let a2 = &Unsafe.Add(&a0, (i2 - i) * down)
            let a3 = &Unsafe.Add(&a0, (i3 - i) * down)
            let mutable j = if upperOnly then i &&& ~~~7 else 0

            while j < stride do
                let next = lesser width (stride - width - j)

                let result, c0, c1, c2, c3 =
                    c.Data, c.Start i + j, c.Start i1 + j, c.Start i2 + j, c.Start i3 + j

                let mutable s00 = 'L.Splat 0.0
                let mutable s01 = 'L.Splat 0.0
                let mutable s10 = 'L.Splat 0.0
                let mutable s11 = 'L.Splat 0.0
                let mutable s20 = 'L.Splat 0.0
                let mutable s21 = 'L.Splat 0.0
                let mutable s30 = 'L.Splat 0.0
                let mutable s31 = 'L.Splat 0.0

                if not isFresh then
                    s00 <- 'L.Load(result, c0)
                    s01 <- 'L.Load(result, c0 + next)
                    s10 <- 'L.Load(result, c1)
                    s11 <- 'L.Load(result, c1 + next)
                    s20 <- 'L.Load(result, c2)
                    s21 <- 'L.Load(result, c2 + next)
                    s30 <- 'L.Load(result, c3)
                    s31 <- 'L.Load(result, c3 + next)

                let left = &b.Data[b.Start first + j]
                let right = &Unsafe.Add(&left, next)

                let stepA, stepB, stop =
                    nativeint across, nativeint stride, nativeint depth * nativeint stride

                let mutable p = 0n
                let mutable q = 0n

                while q < stop do
                    let b0 = 'L.At(&left, q)
                    let b1 = 'L.At(&right, q)
                    let x0 = 'L.Splat(Unsafe.Add(&a0, p))
                    s00 <- 'L.Fma(x0, b0, s00)
                    s01 <- 'L.Fma(x0, b1, s01)
                    let x1 = 'L.Splat(Unsafe.Add(&a1, p))
                    s10 <- 'L.Fma(x1, b0, s10)
                    s11 <- 'L.Fma(x1, b1, s11)
                    let x2 = 'L.Splat(Unsafe.Add(&a2, p))
                    s20 <- 'L.Fma(x2, b0, s20)
                    s21 <- 'L.Fma(x2, b1, s21)
                    let x3 = 'L.Splat(Unsafe.Add(&a3, p))
                    s30 <- 'L.Fma(x3, b0, s30)
                    s31 <- 'L.Fma(x3, b1, s31)
                    p <- p + stepA
                    q <- q + stepB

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

        first <- first + most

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

/// Σ_r A[i, r] w[r] B[r, n] in each lane, two rows by four columns at a time. r runs over the vectors in `depth`
/// entries of A's rows, starting at `from`, and B[r, n] lies at `r * down + n * across`. `store` gets i, n and the sums of four columns from n on.
let inline dotTiles<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix, firstRow: int, lastRow: int, from: int, depth: int)
    (isWeighted: bool, w: RowMatrix)
    (b: RowMatrix, firstColumn: int, lastColumn: int, down: int, across: int)
    (upperOnly: bool)
    ([<InlineIfLambda>] store: int -> int -> 'V -> 'V -> 'V -> 'V -> unit)
    : unit =
    let weights = &w.Data[w.Origin]
    let stop, step = nativeint depth, nativeint down
    let mutable n = firstColumn

    while n <= lastColumn do
        let b0 = &b.Data[b.Origin + n * across]
        let b1 = &Unsafe.Add(&b0, lesser 1 (lastColumn - n) * across)
        let b2 = &Unsafe.Add(&b0, lesser 2 (lastColumn - n) * across)
        let b3 = &Unsafe.Add(&b0, lesser 3 (lastColumn - n) * across)
        let mutable i = firstRow

        while i <= (if upperOnly then lesser (n + 3) lastRow else lastRow) do
            let a0 = &a.Data[a.Start i + from]
            let mutable s00 = 'L.Splat 0.0
            let mutable s01 = s00
            let mutable s02 = s00
            let mutable s03 = s00
            let mutable r = 0n
            let mutable at = 0n

            if i < lastRow then
                let a1 = &Unsafe.Add(&a0, a.Stride)
                let mutable s10 = s00
                let mutable s11 = s00
                let mutable s12 = s00
                let mutable s13 = s00

                while r < stop do
                    let x0: 'V =
                        if isWeighted then 'L.At(&weights, r) * 'L.At(&a0, r) else 'L.At(&a0, r)

                    let x1: 'V =
                        if isWeighted then 'L.At(&weights, r) * 'L.At(&a1, r) else 'L.At(&a1, r)

                    let y0 = 'L.At(&b0, at)
                    s00 <- 'L.Fma(x0, y0, s00)
                    s10 <- 'L.Fma(x1, y0, s10)
                    let y1 = 'L.At(&b1, at)
                    s01 <- 'L.Fma(x0, y1, s01)
                    s11 <- 'L.Fma(x1, y1, s11)
                    let y2 = 'L.At(&b2, at)
                    s02 <- 'L.Fma(x0, y2, s02)
                    s12 <- 'L.Fma(x1, y2, s12)
                    let y3 = 'L.At(&b3, at)
                    s03 <- 'L.Fma(x0, y3, s03)
                    s13 <- 'L.Fma(x1, y3, s13)
                    r <- r + nativeint 'L.Width
                    at <- at + step

                store (i + 1) n s10 s11 s12 s13
            else
                while r < stop do
                    let x0: 'V =
                        if isWeighted then 'L.At(&weights, r) * 'L.At(&a0, r) else 'L.At(&a0, r)

                    s00 <- 'L.Fma(x0, 'L.At(&b0, at), s00)
                    s01 <- 'L.Fma(x0, 'L.At(&b1, at), s01)
                    s02 <- 'L.Fma(x0, 'L.At(&b2, at), s02)
                    s03 <- 'L.Fma(x0, 'L.At(&b3, at), s03)
                    r <- r + nativeint 'L.Width
                    at <- at + step

            store i n s00 s01 s02 s03
            i <- i + 2

        n <- n + 4

/// C[i, j] = Σ_r A[i, r] w[r] B[j, r].
let inline private dots<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix)
    (w: RowMatrix)
    (b: RowMatrix)
    (c: RowMatrix)
    upperOnly
    =
    dotTiles<'L, 'V>
        (a, 0, a.Rows - 1, 0, a.Stride)
        (true, w)
        (b, 0, b.Rows - 1, 'L.Width, b.Stride)
        upperOnly
        (fun i j s t u v ->
            let sums = &c.Data[c.Start i + j]
            sums <- 'L.Sum s
            Unsafe.Add(&sums, 1) <- 'L.Sum t
            Unsafe.Add(&sums, 2) <- 'L.Sum u
            Unsafe.Add(&sums, 3) <- 'L.Sum v)

/// Each thread's four weighted rows of B.
let private panels =
    new System.Threading.ThreadLocal<RowMatrix>(fun () -> RowMatrix.zeros 4 512)

/// `dots` into a cleared C, for an A of many rows. A band of A stays in the second cache while four rows of B, weighted
/// once, stay in the first.
let inline private panelDots<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix)
    (w: RowMatrix)
    (b: RowMatrix)
    (c: RowMatrix)
    upperOnly
    =
    let panel, stride = panels.Value, a.Stride
    let parts, band = (stride + 511) / 512, max 8 (30000 / stride &&& ~~~3)
    let most = (stride / 8 + parts - 1) / parts * 8
    let mutable first = 0

    while first < a.Rows do
        let mutable n = if upperOnly then first else 0

        while n < b.Rows do
            let last, column =
                lesser (first + band) (if upperOnly then lesser (n + 4) a.Rows else a.Rows) - 1, n

            let mutable from = 0

            while from < stride do
                let depth = lesser most (stride - from)
                let weights = &w.Data[w.Origin + from]

                for k in 0..3 do
                    let source = &b.Data[b.Start(lesser (n + k) (b.Rows - 1)) + from]
                    let target = &panel.Data[panel.Start k]
                    let mutable r = 0n

                    while r < nativeint depth do
                        'L.Put(('L.At(&weights, r) * 'L.At(&source, r): 'V), &target, r)
                        r <- r + nativeint 'L.Width

                dotTiles<'L, 'V>
                    (a, first, last, from, depth)
                    (false, w)
                    (panel, 0, 3, 'L.Width, 512)
                    false
                    (fun i _ s t u v ->
                        let sums = &c.Data[c.Start i + column]
                        sums <- sums + 'L.Sum s
                        Unsafe.Add(&sums, 1) <- Unsafe.Add(&sums, 1) + 'L.Sum t
                        Unsafe.Add(&sums, 2) <- Unsafe.Add(&sums, 2) + 'L.Sum u
                        Unsafe.Add(&sums, 3) <- Unsafe.Add(&sums, 3) + 'L.Sum v)

                from <- from + most

            n <- n + 4

        first <- first + band

let private addStrided
    (a: RowMatrix)
    (down: int)
    (across: int)
    (b: RowMatrix)
    (c: RowMatrix)
    (upperOnly: bool)
    (overwrites: bool)
    =
    if Wide.IsFast then
        addTiles<Wide, _> a down across b c (upperOnly, overwrites)
    else
        addTiles<Native, _> a down across b c (upperOnly, overwrites)

let private addSingleRow (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) =
    if Wide.IsFast then addRows<Wide, _> a b c else addRows<Native, _> a b c

let private dotRows (a: RowMatrix) (w: RowMatrix) (b: RowMatrix) (c: RowMatrix) (upperOnly: bool) =
    if Wide.IsFast then dots<Wide, _> a w b c upperOnly else dots<Native, _> a w b c upperOnly

let private dotPanels (a: RowMatrix) (w: RowMatrix) (b: RowMatrix) (c: RowMatrix) (upperOnly: bool) =
    if Wide.IsFast then
        panelDots<Wide, _> a w b c upperOnly
    else
        panelDots<Native, _> a w b c upperOnly

let private suitsPanels (a: RowMatrix) : bool = a.Rows >= 10 && a.Stride >= 400

/// C += A B.
let addProduct (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Columns = b.Rows && c.Rows = a.Rows && c.Columns = b.Columns)
    if a.Rows = 1 then addSingleRow a b c else addStrided a a.Stride 1 b c false false

/// C = A B.
let product (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    if a.Rows > 1 && b.Rows > 0 then
        RowMatrix.require (a.Columns = b.Rows)
        c.Reserve(a.Rows, b.Columns)
        addStrided a a.Stride 1 b c false true
    else
        c.Zero(a.Rows, b.Columns)
        addProduct a b c

/// C += A'B.
let addTransposed (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Rows = b.Rows && c.Rows = a.Columns && c.Columns = b.Columns)
    addStrided a 1 a.Stride b c false false

/// C = A'B.
let transposed (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    c.Zero(a.Columns, b.Columns)
    addTransposed a b c

/// The upper triangle of C += A'A.
let addColumnGram (a: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (c.Rows = a.Columns && c.Columns = a.Columns)
    addStrided a 1 a.Stride a c true false

/// The upper triangle of C = A'A.
let columnGram (a: RowMatrix) (c: RowMatrix) : unit =
    c.Zero(a.Columns, a.Columns)
    addColumnGram a c

/// C = A diag(w) B'.
let weighted (a: RowMatrix) (w: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Columns = b.Columns && w.Columns = a.Columns && w.Rows > 0)

    if suitsPanels a then
        c.Zero(a.Rows, b.Rows)
        dotPanels a w b c false
    else
        c.Reserve(a.Rows, b.Rows)
        dotRows a w b c false

    c.ClearPadding()

/// The upper triangle of C = A diag(w) A'.
let rowGram (a: RowMatrix) (w: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (w.Columns = a.Columns && w.Rows > 0)
    c.Zero(a.Rows, a.Rows)
    if suitsPanels a then dotPanels a w a c true else dotRows a w a c true
    c.ClearPadding()
