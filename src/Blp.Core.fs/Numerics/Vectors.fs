/// Arithmetic on whole columns of data.
module internal Blp.Core.Vectors

open System.Numerics

let dot (a: float[]) (b: float[]) : float =
    let width = Vector<float>.Count
    let mutable even = Vector<float>.Zero
    let mutable odd = Vector<float>.Zero
    let mutable i = 0

    while i + 2 * width <= a.Length do
        even <- Native.fma (Vector<float>(a, i)) (Vector<float>(b, i)) even
        odd <- Native.fma (Vector<float>(a, i + width)) (Vector<float>(b, i + width)) odd
        i <- i + 2 * width

    let mutable sum = Vector.Sum(even + odd)

    for k in i .. a.Length - 1 do
        sum <- sum + a[k] * b[k]

    sum

let norm (a: float[]) : float = sqrt (dot a a)

/// target += factor × source.
let addScaledSpan (factor: float) (source: System.ReadOnlySpan<float>) (target: System.Span<float>) : unit =
    let width = Vector<float>.Count
    let mutable i = 0

    while i + width <= target.Length do
        (Native.fma (Vector factor) (Vector<float>(source.Slice i)) (Vector<float>(target.Slice i)))
            .CopyTo(target.Slice i)

        i <- i + width

    // Rounded as the vectors are, so that an entry's position changes no bit of it.
    for k in i .. target.Length - 1 do
        target[k] <- System.Double.MultiplyAddEstimate(factor, source[k], target[k])

let addScaled (factor: float) (source: float[]) (target: float[]) : unit =
    addScaledSpan factor (System.ReadOnlySpan source) (System.Span target)

/// `Array.init` with the function inlined, for columns of millions.
let inline init (length: int) ([<InlineIfLambda>] value: int -> float) : float[] =
    let result = Array.zeroCreate<float> length

    for i in 0 .. length - 1 do
        result[i] <- value i

    result

let scaled (factor: float) (values: float[]) : float[] =
    init values.Length (fun i -> factor * values[i])

/// a + factor × b.
let plusScaled (a: float[]) (factor: float) (b: float[]) : float[] =
    init a.Length (fun i -> a[i] + factor * b[i])

/// a × b, entry by entry.
let times (a: float[]) (b: float[]) : float[] = init a.Length (fun i -> a[i] * b[i])

/// Σ_k coefficients[k] rows[k].
let combine (coefficients: float[]) (rows: float[][]) : float[] =
    let sum = Array.zeroCreate<float> rows[0].Length
    coefficients |> Array.iteri (fun k coefficient -> addScaled coefficient rows[k] sum)
    sum

let take (rows: int[]) (values: float[]) : float[] =
    init rows.Length (fun i -> values[rows[i]])

/// A compensated sum: an outside share of 1e-12 is the small difference of such sums.
let sum (values: float[]) : float =
    let mutable total = 0.0
    let mutable lost = 0.0

    for value in values do
        let next = total + value
        let taken = next - total
        lost <- lost + (total - (next - taken) + (value - taken))
        total <- next

    if System.Double.IsFinite total then total + lost else total

let mean (values: float[]) : float = sum values / float values.Length

/// The variance about the mean, with divisor n − 1.
let variance (values: float[]) : float =
    let centre = mean values
    let deviations = init values.Length (fun i -> values[i] - centre)
    dot deviations deviations / float (values.Length - 1)

/// The quantile that interpolates linearly between order statistics.
let quantile (probability: float) (values: float[]) : float =
    MathNet.Numerics.Statistics.Statistics.QuantileCustom(
        values,
        probability,
        MathNet.Numerics.Statistics.QuantileDefinition.R7
    )

/// NaN if any value is.
let maxAbs (values: float[]) : float =
    // Without their signs, the numbers' bits are in the same order as they are, with NaN last.
    let whole = values.Length - values.Length % Vector<float>.Count
    let mutable lanes = Vector<int64>.Zero
    let mutable largest = 0L

    for block in 0 .. values.Length / Vector<float>.Count - 1 do
        lanes <- Vector.Max(lanes, Vector.AsVectorInt64(Vector.Abs(Native.load values (block * Vector<float>.Count))))

    for lane in 0 .. Vector<float>.Count - 1 do
        largest <- max largest lanes[lane]

    for i in whole .. values.Length - 1 do
        largest <- max largest (System.BitConverter.DoubleToInt64Bits(abs values[i]))

    System.BitConverter.Int64BitsToDouble largest

let allFinite (values: float[]) : bool = System.Double.IsFinite(maxAbs values)
