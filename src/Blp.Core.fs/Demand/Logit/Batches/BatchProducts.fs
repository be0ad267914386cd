/// Matrix products of several small markets at once, with a market in each vector lane.
module internal Blp.Core.BatchProducts

/// The number of markets side by side.
let width () : int =
    if Wide.IsFast then 8 else System.Numerics.Vector<float>.Count

/// Writes one market's values into its lane of a row.
let setLane (lane: int) (values: System.ReadOnlySpan<float>) (into: RowMatrix) (row: int) : unit =
    let data, first, step = into.Data, into.Start row + lane, width ()

    for j in 0 .. values.Length - 1 do
        data[first + j * step] <- values[j]

/// Replaces four vectors of C's row i, from n on and up to `last`, by a function of each and of its sum.
let inline update<'L, 'V when Lanes<'L, 'V>>
    (c: RowMatrix, i: int, n: int, last: int)
    (s: 'V, t: 'V, u: 'V, v: 'V)
    ([<InlineIfLambda>] f: 'V -> 'V -> 'V)
    : unit =
    let data, first = c.Data, c.Start i + n * 'L.Width

    let inline put (k: int) (sum: 'V) =
        if k = 0 || n + k <= last then
            'L.Store(f ('L.Load(data, first + k * 'L.Width)) sum, data, first + k * 'L.Width)

    put 0 s
    put 1 t
    put 2 u
    put 3 v

let inline private multiplyIn<'L, 'V when Lanes<'L, 'V>> (a: RowMatrix) (b: RowMatrix) down across (c: RowMatrix) =
    let last = c.Columns / 'L.Width - 1

    for quad in 0 .. last / 4 do
        DotProducts.columns<'L, 'V>
            (a, 0, a.Rows - 1, 0, a.Columns)
            (b, b.Origin, 4 * quad, last, down, across)
            (fun i n s t u v -> update<'L, 'V> (c, i, n, last) (s, t, u, v) (fun _ sum -> sum))

let private multiply (a: RowMatrix) (b: RowMatrix) (down: int) (across: int) (c: RowMatrix) =
    if Wide.IsFast then
        multiplyIn<Wide, _> a b down across c
    else
        multiplyIn<Native, _> a b down across c

/// C = A B in each lane. A has a vector for each row of B.
let product (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Columns = b.Rows * width () && c.Rows = a.Rows && c.Columns = b.Columns)
    multiply a b b.Stride (width ()) c

/// C = A B' in each lane. C gets a vector for each row of B.
let byRows (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Columns = b.Columns)
    c.Shape(a.Rows, b.Rows * width ())
    multiply a b (width ()) b.Stride c
