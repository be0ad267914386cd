/// Deterministic rules for the standard normal distribution. A rule is its weights, and its nodes by dimension.
module internal Blp.Core.Quadrature

open System.Collections.Generic
open MathNet.Numerics

/// Gauss-Hermite weights and nodes, exact for polynomials of degree 2n − 1.
let hermite (size: int) : float[] * float[] =
    let roots, _ =
        Mat.eigen (Mat.init size size (fun i j -> if abs (i - j) = 1 then sqrt (float (max i j)) else 0.0))

    // The orthonormal polynomials of degrees n − 1 and n.
    let polynomials (x: float) =
        let mutable previous = 0.0
        let mutable current = 1.0

        for k in 1..size do
            let next = (x * current - sqrt (float (k - 1)) * previous) / sqrt (float k)
            previous <- current
            current <- next

        previous, current

    // Eigenvectors give small weights only to absolute precision, so polish the roots and use the recurrence.
    let polish (x: float) =
        let below, at = polynomials x
        x - at / (sqrt (float size) * below)

    let nodes =
        Vectors.init size (fun i -> 0.5 * (polish roots[i] - polish roots[size - 1 - i]))

    Vectors.init size (fun i -> 1.0 / (float size * pown (fst (polynomials nodes[i])) 2)), nodes

/// Every combination of the nodes of one rule for each dimension.
let tensor (rules: (float[] * float[])[]) : float[] * float[][] =
    let total = rules |> Array.fold (fun count (weights, _) -> count * weights.Length) 1
    let weights = Array.create total 1.0
    let nodes = Array.init rules.Length (fun _ -> Array.zeroCreate<float> total)
    let mutable period = total

    for d in 0 .. rules.Length - 1 do
        let ruleWeights, ruleNodes = rules[d]
        period <- period / ruleWeights.Length

        for r in 0 .. total - 1 do
            let k = r / period % ruleWeights.Length
            weights[r] <- weights[r] * ruleWeights[k]
            nodes[d][r] <- ruleNodes[k]

    weights, nodes

/// The nodes that `sparseGrid` visits before it merges repeats.
let sparseGridSize (dimensions: int) (level: int) : float =
    seq { max 0 (level - dimensions) .. level - 1 }
    |> Seq.sumBy (fun excess -> SpecialFunctions.Binomial(excess + 2 * dimensions - 1, excess))

/// Smolyak's combination of Gauss-Hermite rules (Heiss and Winschel 2008), exact for total degree 2 × level − 1.
/// Some weights are negative.
let sparseGrid (dimensions: int) (level: int) : float[] * float[][] =
    let rules = Array.init level (fun i -> hermite (i + 1))
    let merged = SortedDictionary<float list, float>()

    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec splits (parts: int) (total: int) : int list list =
        if parts = 1 then
            [ [ total ] ]
        else
            [ for first in 0..total do
                  for rest in splits (parts - 1) (total - first) -> first :: rest ]

    for excess in max 0 (level - dimensions) .. level - 1 do
        let gap = level - 1 - excess
        let factor = pown -1.0 gap * SpecialFunctions.Binomial(dimensions - 1, gap)

        for split in splits dimensions excess do
            let weights, nodes = tensor [| for i in split -> rules[i] |]

            for r in 0 .. weights.Length - 1 do
                let point = [ for axis in nodes -> axis[r] ]
                let _, earlier = merged.TryGetValue point
                merged[point] <- earlier + factor * weights[r]

    Seq.toArray merged.Values, Array.init dimensions (fun d -> [| for point in merged.Keys -> point[d] |])
