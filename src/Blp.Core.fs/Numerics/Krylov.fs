/// Linear algebra with a matrix that is known only by its products with vectors. It takes few products when the matrix
/// is near the identity but for a part of low rank, as a market's scaled price effects are.
module internal Blp.Core.Krylov

/// The x with A x = b, by GMRES (Saad and Schultz 1986). None unless the residual falls to `tolerance` times b
/// within `most` products.
let solve (tolerance: float) (most: int) (apply: float[] -> float[]) (b: float[]) : float[] option =
    let size = Vectors.norm b

    let basis, columns =
        ResizeArray [ Vectors.scaled (1.0 / size) b ], ResizeArray<float[]>()

    let cosines, sines, residuals =
        Array.zeroCreate<float> most, Array.zeroCreate<float> most, Array.zeroCreate<float>(most + 1)

    residuals[0] <- size

    while columns.Count < most && abs residuals[columns.Count] > tolerance * size do
        let k = columns.Count
        let next, column = apply basis[k], Array.zeroCreate<float>(k + 1)

        // One pass leaves too much rounding when the product lies almost within the basis.
        for _ in 1..2 do
            for i in 0..k do
                let along = Vectors.dot next basis[i]
                column[i] <- column[i] + along
                Vectors.addScaled -along basis[i] next

        for i in 0 .. k - 1 do
            let upper, lower = column[i], column[i + 1]
            column[i] <- cosines[i] * upper + sines[i] * lower
            column[i + 1] <- cosines[i] * lower - sines[i] * upper

        let rest = Vectors.norm next
        let pivot = System.Double.Hypot(column[k], rest)
        cosines[k] <- column[k] / pivot
        sines[k] <- rest / pivot
        column[k] <- pivot
        residuals[k + 1] <- -sines[k] * residuals[k]
        residuals[k] <- cosines[k] * residuals[k]
        columns.Add column
        basis.Add(Vectors.scaled (1.0 / rest) next)

    if abs residuals[columns.Count] <= tolerance * size then
        let x = Array.zeroCreate<float> b.Length

        for k in columns.Count - 1 .. -1 .. 0 do
            let weight = residuals[k] / columns[k][k]
            Vectors.addScaled weight basis[k] x

            for i in 0 .. k - 1 do
                residuals[i] <- residuals[i] - weight * columns[k][i]

        Some x
    else
        None

/// Whether a symmetric matrix is positive definite, by conjugate gradients from a random vector. While every direction
/// curves up, the residual cannot shrink along an eigenvector that does not; so if it vanishes, there is none.
let isPositiveDefinite (size: int) (apply: float[] -> float[]) : bool =
    let residual = RandomStream(0, Purpose.Starts, 0).Normals size
    let start = Vectors.dot residual residual
    let mutable direction = Array.copy residual
    let mutable left = start
    let mutable curvesUp = true
    let mutable rounds = 0

    while curvesUp && left > 1e-22 * start && rounds < 2000 do
        let product = apply direction
        let curvature = Vectors.dot direction product
        curvesUp <- curvature > 0.0
        Vectors.addScaled (-left / curvature) product residual
        let next = Vectors.dot residual residual
        direction <- Vectors.plusScaled residual (next / left) direction
        left <- next
        rounds <- rounds + 1

    curvesUp && left <= 1e-22 * start
