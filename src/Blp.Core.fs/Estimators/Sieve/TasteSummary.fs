/// What is reported of an estimated taste distribution.
module internal Blp.Core.TasteSummary

/// A margin as pieces of probability, each spread evenly between two values.
[<NoComparison; NoEquality>]
type Margin = { Low: float[]; High: float[]; Mass: float[] }

let private normalised (weights: float[]) =
    Vectors.scaled (1.0 / Vectors.sum weights) weights

/// Coefficient d's margin: a fine line of nodes in its own variable, for each of some values of the others.
let margin (family: Family) (theta: float[]) (d: int) : Margin =
    let dimensions, fine = family.Rule.Scores.Length, 401
    let lines = if dimensions = 1 then 1 else 128
    let mass, scores = Lattice.scoreAxis fine 6.0
    let others = if dimensions = 1 then [||] else snd (Lattice.sobol dimensions lines)

    let rule =
        Lattice.ofScores
            (Vectors.init (fine * lines) (fun r -> mass[r % fine]))
            (Array.init dimensions (fun l ->
                Vectors.init (fine * lines) (fun r -> if l = d then scores[r % fine] else others[l][r / fine])))

    let tastes = family.On rule theta
    let values, pieces = tastes.Nodes[d], (fine - 1) * lines

    let byPiece (pick: float -> float -> float) (source: float[]) =
        Vectors.init pieces (fun i -> let r = i + i / (fine - 1) in pick source[r] source[r + 1])

    { Low = byPiece min values
      High = byPiece max values
      Mass = normalised (byPiece (+) tastes.Weights) }

let cdf (margin: Margin) (value: float) : float =
    let mutable total = 0.0

    for i in 0 .. margin.Mass.Length - 1 do
        if value >= margin.High[i] then
            total <- total + margin.Mass[i]
        elif value > margin.Low[i] then
            total <- total + margin.Mass[i] * (value - margin.Low[i]) / (margin.High[i] - margin.Low[i])

    total

let quantile (margin: Margin) (probability: float) : float =
    let halve (low: float, high: float) _ =
        let middle = 0.5 * (low + high)
        if cdf margin middle < probability then middle, high else low, middle

    snd (List.fold halve (Array.min margin.Low, Array.max margin.High) [ 1..36 ])

/// The mean density in the cell around each of some evenly spaced values.
let density (margin: Margin) (values: float[]) : float[] =
    let step = values[1] - values[0]

    let edges =
        Vectors.init (values.Length + 1) (fun i -> cdf margin (values[0] + (float i - 0.5) * step))

    Vectors.init values.Length (fun i -> max 0.0 (edges[i + 1] - edges[i]) / step)

/// Evenly spaced values that span the margin.
let span (margin: Margin) : float[] =
    let low, high = quantile margin 0.0005, quantile margin 0.9995
    let width = max (high - low) (1e-6 * max (abs low) 1e-100)
    Vectors.init 201 (fun i -> low + width * (1.2 * float i / 200.0 - 0.1))

/// Each term's moments, its correlations with the terms before it, and its quantiles if `margins` are given.
let statistics (names: string[]) (tastes: Discretised) (margins: Margin[]) : (string * string * float)[] =
    let weights = normalised tastes.Weights
    let means = tastes.Nodes |> Array.map (Vectors.dot weights)

    let moment (terms: int list) =
        terms
        |> List.fold (fun product d -> Array.map2 (fun p v -> p * (v - means[d])) product tastes.Nodes[d]) weights
        |> Vectors.sum

    let sd (d: int) = sqrt (moment [ d; d ])

    [| for d, name in Array.indexed names do
           name, "mean", means[d]
           name, "sd", sd d
           name, "skewness", moment [ d; d; d ] / pown (sd d) 3

           for l in 0 .. d - 1 do
               name, "correlation[" + names[l] + "]", moment [ d; l ] / (sd d * sd l)

           if margins.Length > 0 then
               for label, probability in [ "q05", 0.05; "q25", 0.25; "median", 0.5; "q75", 0.75; "q95", 0.95 ] do
                   name, label, quantile margins[d] probability |]
