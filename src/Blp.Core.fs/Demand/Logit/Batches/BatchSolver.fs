/// Forms, factors and solves H in a batch. With a market in each lane, a 10 × 10 factorisation runs at full vector speed.
module internal Blp.Core.BatchSolver

let inline private gramIn<'L, 'V when Lanes<'L, 'V>> (batch: Batch) : unit =
    let p, matrix, last = batch.Probabilities, batch.Matrix, batch.Count - 1

    let panel, piece = batch.Panel, DotProducts.pieceOf p.Stride

    let scale: 'V =
        'L.Splat 0.0 - (if batch.IsEven then 'L.Get(batch.Weights, 0) else 'L.Splat 1.0)

    for part in 0 .. (p.Columns - 1) / piece do
        let from = part * piece
        panel.Reserve(4, min piece (p.Columns - from))

        for quad in 0 .. last / 4 do
            let source = if batch.IsEven then p else panel
            let origin = if batch.IsEven then p.Start(4 * quad) + from else panel.Origin

            if not batch.IsEven then
                DotProducts.weigh<'L, 'V> (p, 4 * quad, from) batch.Weights panel

            DotProducts.columns<'L, 'V>
                (p, 0, min last (4 * quad + 3), from, panel.Columns)
                (source, origin, 0, 3, 'L.Width, source.Stride)
                (fun j _ s t u v ->
                    BatchProducts.update<'L, 'V> (matrix, j, 4 * quad, last) (s, t, u, v) (fun was sum ->
                        'L.Fma(scale, sum, (if part = 0 then 'L.Splat 0.0 else was))))

let inline private factorIn<'L, 'V when Lanes<'L, 'V>> (batch: Batch) : unit =
    let width, matrix, last = 'L.Width, batch.Matrix, batch.Count - 1

    let stride, step, own =
        nativeint matrix.Stride, nativeint width, 'L.Splat(1.0 / (1.0 - batch.Rho))

    let mutable worst = 'L.Splat -infinity

    // Above the diagonal the finished rows hold −U, and below it (DU)'. They are taken off four rows at a time.
    for j in 0..last do
        let row = &matrix.Data[matrix.Start j]
        let diagonal = nativeint j * step

        if j % 4 = 0 && j > 0 then
            for quad in j / 4 .. last / 4 do
                DotProducts.columns<'L, 'V>
                    (matrix, j, min (j + 3) last, 0, j * width)
                    (matrix, matrix.Origin, 4 * quad, last, matrix.Stride, width)
                    (fun i k s t u v ->
                        // fsharplint:disable-next-line ReimplementsFunction
                        BatchProducts.update<'L, 'V> (matrix, i, k, last) (s, t, u, v) (fun was sum -> was + sum))

        for earlier in j &&& ~~~3 .. j - 1 do
            let above = &matrix.Data[matrix.Start earlier]
            let left = 'L.At(&row, nativeint earlier * step)

            for k in j..last do
                let at = nativeint k * step
                'L.Put('L.Fma(left, 'L.At(&above, at), 'L.At(&row, at)), &row, at)

        let absent: 'V = 'L.Splat 1.0 - 'L.Get(batch.Present, j)
        let pivot: 'V = 'L.Fma(own, 'L.Get(batch.Shares, j), 'L.At(&row, diagonal) + absent)
        let inverse: 'V = 'L.Splat -1.0 / pivot
        let column = &matrix.Data[matrix.Origin + j * width]
        worst <- 'L.Max(worst, 'L.Splat 0.0 - pivot)
        'L.Set(batch.InversePivots, j, 'L.Splat 0.0 - inverse)

        for k in j + 1 .. last do
            let entry = 'L.At(&row, nativeint k * step)
            'L.Put(entry, &column, nativeint k * stride)
            'L.Put(entry * inverse, &row, nativeint k * step)

    'L.Set(batch.WorstPivot, 0, worst)

let inline private solveIn<'L, 'V when Lanes<'L, 'V>> (batch: Batch) (rows: RowMatrix) : unit =
    let width, stride = nativeint 'L.Width, nativeint batch.Matrix.Stride
    let stop = nativeint batch.Count * width
    let inverses = &batch.InversePivots.Data[batch.InversePivots.Origin]
    let matrix = &batch.Matrix.Data[batch.Matrix.Origin]

    // Each sum waits on its last term, so two rows take little longer than one. An odd row is paired with itself.
    for pair in 0 .. (rows.Rows - 1) / 2 do
        let x = &rows.Data[rows.Start(2 * pair)]
        let y = &rows.Data[rows.Start(min (2 * pair + 1) (rows.Rows - 1))]

        for j in 1 .. batch.Count - 1 do
            let own = nativeint j * width
            let mutable first = 'L.At(&x, own)
            let mutable second = 'L.At(&y, own)
            let mutable at = 0n
            let mutable above = own

            while at < own do
                let entry = 'L.At(&matrix, above)
                first <- 'L.Fma(entry, 'L.At(&x, at), first)
                second <- 'L.Fma(entry, 'L.At(&y, at), second)
                at <- at + width
                above <- above + stride

            'L.Put(first, &x, own)
            'L.Put(second, &y, own)

        for j in batch.Count - 1 .. -1 .. 0 do
            let own, row = nativeint j * width, nativeint j * stride
            let mutable first: 'V = 'L.At(&x, own) * 'L.At(&inverses, own)
            let mutable second: 'V = 'L.At(&y, own) * 'L.At(&inverses, own)
            let mutable at = stop - width

            while at > own do
                let entry = 'L.At(&matrix, row + at)
                first <- 'L.Fma(entry, 'L.At(&x, at), first)
                second <- 'L.Fma(entry, 'L.At(&y, at), second)
                at <- at - width

            'L.Put(first, &x, own)
            'L.Put(second, &y, own)

/// Starts the matrix's upper triangle at −P W P'.
let gram (batch: Batch) : unit =
    if Wide.IsFast then gramIn<Wide, _> batch else gramIn<Native, _> batch

/// Adds diag(s) / (1 − ρ) to the matrix, which makes it H, and factors that as U'DU.
let factor (batch: Batch) : unit =
    if Wide.IsFast then factorIn<Wide, _> batch else factorIn<Native, _> batch

/// Replaces each row by H⁻¹ times it.
let solve (batch: Batch) (rows: RowMatrix) : unit =
    if Wide.IsFast then solveIn<Wide, _> batch rows else solveIn<Native, _> batch rows
