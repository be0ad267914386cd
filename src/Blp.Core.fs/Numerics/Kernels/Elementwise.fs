/// Entry-by-entry kernels on matrices.
module internal Blp.Core.Elementwise

open System.Numerics
open System.Runtime.Intrinsics

/// Exponents are raised to this floor, so that products of two results never become subnormal, which is slow.
[<Literal>]
let ExponentFloor = -300.0

// log 2 in two parts, the first short enough that its product with any exponent is exact.
[<Literal>]
let Log2High = 6.93147180369123816490e-01

[<Literal>]
let Log2Low = 1.90821492927058770002e-10

/// Adding 2^52 + 1023 rounds to an integer and leaves it, biased as an exponent, in the low bits.
[<Literal>]
let Rounder = 4503599627371519.0

/// e^x = 2^n e^r with |r| ≤ ½ log 2, by a Chebyshev fit of degree 11. Good to two units in the last place for x < 709.
/// With `Vector.Exp` and `Vector.Log` for this and the next, main jobs take almost a quarter longer under AVX2.
let inline expOf<'L, 'V when Lanes<'L, 'V>> (x: 'V) : 'V =
    let x = 'L.Max('L.Splat ExponentFloor, x)
    let biased = 'L.Fma(x, 'L.Splat 1.4426950408889634, 'L.Splat Rounder)
    let n: 'V = biased - 'L.Splat Rounder
    let r = 'L.Fma(n, 'L.Splat -Log2Low, 'L.Fma(n, 'L.Splat -Log2High, x))
    let square: 'V = r * r

    let inline plus (coefficient: float) (higher: 'V) =
        'L.Fma(square, higher, 'L.Splat coefficient)

    let odd =
        'L.Splat 2.5100375832561234e-08 |> plus 2.7557268480310024e-06 |> plus 0.00019841269863040545

    let even =
        'L.Splat 2.7620075879983367e-07 |> plus 2.4801521322368692e-05 |> plus 0.0013888888917196719

    let odd = odd |> plus 0.008333333333330065 |> plus 0.16666666666666669
    let even = even |> plus 0.041666666666624164 |> plus 0.5000000000000001
    let scale = 'L.IntoExponent biased
    'L.Fma('L.Fma(square, 'L.Fma(r, odd, even), r), scale, scale)

/// log x = n log 2 + 2 atanh((m − 1) / (m + 1)) with m = x / 2^n near one. x is raised to 1e-300.
let inline logOf<'L, 'V when Lanes<'L, 'V>> (x: 'V) : 'V =
    let x = 'L.Max('L.Splat 1e-300, x)

    let biased =
        'L.OutOfExponent(x * 'L.Splat 1.4142135623730951, 'L.Splat 4503599627370496.0)

    let n: 'V = biased - 'L.Splat Rounder
    let power = 'L.IntoExponent biased
    let z: 'V = (x - power) / (x + power)
    let square: 'V = z * z
    let series = 'L.Fma(square, 'L.Splat(2.0 / 21.0), 'L.Splat(2.0 / 19.0))

    let series =
        'L.Fma(square, 'L.Fma(square, series, 'L.Splat(2.0 / 17.0)), 'L.Splat(2.0 / 15.0))

    let series =
        'L.Fma(square, 'L.Fma(square, series, 'L.Splat(2.0 / 13.0)), 'L.Splat(2.0 / 11.0))

    let series =
        'L.Fma(square, 'L.Fma(square, series, 'L.Splat(2.0 / 9.0)), 'L.Splat(2.0 / 7.0))

    let series =
        'L.Fma(square, 'L.Fma(square, series, 'L.Splat(2.0 / 5.0)), 'L.Splat(2.0 / 3.0))

    let series = 'L.Fma(square, series, 'L.Splat 2.0)
    'L.Fma(n, 'L.Splat Log2High, 'L.Fma(z, series, n * 'L.Splat Log2Low))

let inline private mapAll<'L, 'V when Lanes<'L, 'V>> (matrix: RowMatrix) ([<InlineIfLambda>] f: 'V -> 'V) =
    let data, stop = matrix.Data, matrix.Start matrix.Rows
    let mutable at = matrix.Origin

    while at < stop do
        'L.Store(f ('L.Load(data, at)), data, at)
        at <- at + 'L.Width

let inline private centre<'L, 'V when Lanes<'L, 'V>> (shift: RowMatrix) (values: RowMatrix) (largest: RowMatrix) =
    let data, stride = values.Data, values.Stride
    let tops = &largest.Data[largest.Origin]
    let last = values.Rows - 1

    // Two rows at a time, in the order that they lie in memory.
    for j in 0..2..last do
        let next = min (j + 1) last
        let upper = &data[values.Start j]
        let lower = &data[values.Start next]
        let first, second = 'L.Splat shift[j], 'L.Splat shift[next]
        let mutable at = 0n

        while at < nativeint stride do
            let greater = 'L.Max('L.At(&upper, at) + first, 'L.At(&lower, at) + second)
            'L.Put('L.Max('L.At(&tops, at), greater), &tops, at)
            at <- at + nativeint 'L.Width

    for j in 0 .. values.Rows - 1 do
        let row = &data[values.Start j]
        let offset = 'L.Splat shift[j]
        let mutable at = 0n

        while at < nativeint stride do
            let sum: 'V = 'L.At(&row, at) + offset
            'L.Put(expOf<'L, 'V>(sum - 'L.At(&tops, at)), &row, at)
            at <- at + nativeint 'L.Width

/// Replaces each entry by its exponential. The padding becomes one.
let exponentiate (matrix: RowMatrix) : unit =
    if Wide.IsFast then
        mapAll<Wide, _> matrix (fun x -> expOf<Wide, _> x)
    else
        mapAll<Native, _> matrix (fun x -> expOf<Native, _> x)

/// Replaces each entry, which must be positive, by its logarithm. The padding stays finite.
let logarithm (matrix: RowMatrix) : unit =
    if Wide.IsFast then
        mapAll<Wide, _> matrix (fun x -> logOf<Wide, _> x)
    else
        mapAll<Native, _> matrix (fun x -> logOf<Native, _> x)

let inline private dotOf<'L, 'V when Lanes<'L, 'V>> (a: RowMatrix) (i: int) (b: RowMatrix) (j: int) : float =
    let left = &a.Data[a.Start i]
    let right = &b.Data[b.Start j]
    let width, stride = nativeint 'L.Width, nativeint a.Stride
    let mutable even = 'L.Splat 0.0
    let mutable odd = even
    let mutable r = 0n

    while r + width < stride do
        even <- 'L.Fma('L.At(&left, r), 'L.At(&right, r), even)
        odd <- 'L.Fma('L.At(&left, r + width), 'L.At(&right, r + width), odd)
        r <- r + width + width

    'L.Sum((if r < stride then 'L.Fma('L.At(&left, r), 'L.At(&right, r), even) else even) + odd)

/// Row k of C = f (row i of A) (row j of B) (itself), entry by entry.
let inline private combine<'L, 'V when Lanes<'L, 'V>>
    (a: RowMatrix)
    (i: int)
    (b: RowMatrix)
    (j: int)
    (c: RowMatrix)
    (k: int)
    ([<InlineIfLambda>] f: 'V -> 'V -> 'V -> 'V)
    =
    let left = &a.Data[a.Start i]
    let right = &b.Data[b.Start j]
    let result = &c.Data[c.Start k]
    let stride = nativeint a.Stride
    let mutable r = 0n

    while r < stride do
        'L.Put(f ('L.At(&left, r)) ('L.At(&right, r)) ('L.At(&result, r)), &result, r)
        r <- r + nativeint 'L.Width

let inline private requireAlike (a: RowMatrix) (i: int) (b: RowMatrix) (j: int) =
    RowMatrix.require (a.Stride = b.Stride && i < a.Rows && j < b.Rows)

/// The inner product of row i of A and row j of B. The padding of one of them must be zero.
let rowDot (a: RowMatrix) (i: int) (b: RowMatrix) (j: int) : float =
    requireAlike a i b j

    if Wide.IsFast then dotOf<Wide, _> a i b j else dotOf<Native, _> a i b j

/// Row j of B += factor × row i of A.
let addRow (factor: float) (a: RowMatrix) (i: int) (b: RowMatrix) (j: int) : unit =
    requireAlike a i b j

    if Wide.IsFast then
        combine<Wide, _> a i b j b j (fun x y _ -> Vector512.MultiplyAddEstimate(Vector512.Create factor, x, y))
    else
        combine<Native, _> a i b j b j (fun x y _ -> Native.fma (Vector factor) x y)

/// Negates row i of A. As x − 2x it is exact, leaves no negative zeros, and turns an infinity into NaN.
let negateRow (a: RowMatrix) (i: int) : unit = addRow -2.0 a i a i

/// Row k of C = row i of A times row j of B, entry by entry.
let multiplyRows (a: RowMatrix) (i: int) (b: RowMatrix) (j: int) (c: RowMatrix) (k: int) : unit =
    requireAlike a i b j
    requireAlike a i c k

    if Wide.IsFast then
        combine<Wide, _> a i b j c k (fun x y _ -> x * y)
    else
        combine<Native, _> a i b j c k (fun x y _ -> x * y)

/// Row k of C += factor × row i of A × row j of B, entry by entry.
let addMultiplied (factor: float) (a: RowMatrix) (i: int) (b: RowMatrix) (j: int) (c: RowMatrix) (k: int) : unit =
    requireAlike a i b j
    requireAlike a i c k

    if Wide.IsFast then
        combine<Wide, _> a i b j c k (fun x y sum -> Vector512.MultiplyAddEstimate(Vector512.Create factor * x, y, sum))
    else
        combine<Native, _> a i b j c k (fun x y sum -> Native.fma (Vector factor * x) y sum)

/// values[j, r] ← exp(shift[j] + values[j, r] − largest[r]), where largest[r] is the greater of zero and
/// column r's greatest sum. No exponent is positive, so nothing overflows. `outside` gets exp(−largest).
let centredExponentials (shift: RowMatrix) (values: RowMatrix) (largest: RowMatrix) (outside: RowMatrix) : unit =
    largest.Zero(1, values.Columns)

    if Wide.IsFast then
        centre<Wide, _> shift values largest
    else
        centre<Native, _> shift values largest

    outside.Zero(1, values.Columns)
    addRow -1.0 largest 0 outside 0
    exponentiate outside

/// target = diag(rows) source diag(columns).
let scale (rows: RowMatrix) (source: RowMatrix) (columns: RowMatrix) (target: RowMatrix) : unit =
    RowMatrix.require (columns.Columns = source.Columns)
    target.Reserve(source.Rows, source.Columns)

    for j in 0 .. source.Rows - 1 do
        let factor = rows[j]

        if Wide.IsFast then
            combine<Wide, _> source j columns 0 target j (fun x y _ -> Vector512.Create factor * x * y)
        else
            combine<Native, _> source j columns 0 target j (fun x y _ -> Vector factor * x * y)

/// Each column's least entry, in row 0 of `into`, and its greatest, in row 1.
let columnExtremes (values: RowMatrix) (into: RowMatrix) : unit =
    into.Reserve(2, values.Columns)

    RowMatrix.forLanes values (fun at ->
        let mutable least = Vector infinity
        let mutable greatest = Vector -infinity

        for row in 0 .. values.Rows - 1 do
            let entry = Native.load values.Data (values.Start row + at)
            least <- Vector.Min(least, entry)
            greatest <- Vector.Max(greatest, entry)

        into.SetLane(0, at, least)
        into.SetLane(1, at, greatest))
