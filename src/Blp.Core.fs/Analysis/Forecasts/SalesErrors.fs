namespace Blp.Core

/// How sales have compared with their forecasts, as ratios. Small sales are noisier, so forecasts are classed by size.
[<NoComparison; NoEquality>]
type internal SalesErrors =
    {
        /// The largest forecast of each class but the last.
        Edges: float[]
        /// For each class, the ratio's quantiles at 0, 1/200, ... 1.
        Quantiles: float[][]
        /// For each class, total sales over total forecasts.
        Means: float[]
    }

module internal SalesErrors =
    [<Literal>]
    let Steps = 200

    let create (forecasts: float[]) (sold: float[]) : SalesErrors =
        let order = Indices.where forecasts.Length (fun row -> forecasts[row] > 0.0)
        System.Array.Sort(Vectors.take order forecasts, order)
        let classes = order |> Array.splitInto (max 1 (min 10 (order.Length / 200)))

        let quantiles (rows: int[]) =
            let ratios = rows |> Array.map (fun row -> sold[row] / forecasts[row])
            System.Array.Sort ratios

            Vectors.init (Steps + 1) (fun k ->
                MathNet.Numerics.Statistics.SortedArrayStatistics.Quantile(ratios, float k / float Steps))

        { Edges = classes[.. classes.Length - 2] |> Array.map (fun rows -> forecasts[Array.last rows])
          Quantiles = Array.map quantiles classes
          Means = classes |> Array.map (fun rows -> Sales.added sold rows / Sales.added forecasts rows) }

    let classOf (errors: SalesErrors) (forecast: float) : int =
        errors.Edges
        |> Array.tryFindIndex (fun edge -> forecast <= edge)
        |> Option.defaultValue errors.Edges.Length

    /// The ratio that this fraction of a class's sales fell below.
    let ratio (errors: SalesErrors) (probability: float) (own: int) : float =
        let at = probability * float Steps
        let below, quantiles = min (Steps - 1) (int at), errors.Quantiles[own]
        quantiles[below] + (at - float below) * (quantiles[below + 1] - quantiles[below])
