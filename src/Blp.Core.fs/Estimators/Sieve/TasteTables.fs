/// The details `distribution` and `density`, with intervals from any bootstrap estimates.
module internal Blp.Core.TasteTables

let create
    (runtime: Runtime)
    (names: string[])
    (estimate: Family * float[])
    (resampled: (Family * float[])[])
    : (string * Table)[] =
    let marginsOf (family, theta) =
        Array.init names.Length (TasteSummary.margin family theta)

    let margins = marginsOf estimate
    let spans = Array.map TasteSummary.span margins

    let describe (family: Family, theta: float[]) (margins: TasteSummary.Margin[]) =
        TasteSummary.statistics names (family.On family.Rule theta) margins,
        Array.concat (Array.map2 TasteSummary.density margins spans)

    let statistics, density = describe estimate margins

    let others =
        Workers.map runtime resampled.Length (fun b -> describe resampled[b] (marginsOf resampled[b]))

    let value (_, _, value: float) = value

    let spread (count: int) (samples: float[][]) =
        let over (summary: float[] -> float) =
            Vectors.init count (fun i -> summary (samples |> Array.map (fun sample -> sample[i])))

        [ if samples.Length > 1 then
              Column.wrap "se" (over (Vectors.variance >> sqrt))
              Column.wrap "lower" (over (Resampling.quantile 0.025))
              Column.wrap "upper" (over (Resampling.quantile 0.975)) ]

    [| "distribution",
       Table.create
           "the taste distribution"
           [ Column.ofLabels "term" (statistics |> Array.map (fun (term, _, _) -> term))
             Column.ofLabels "statistic" (statistics |> Array.map (fun (_, name, _) -> name))
             Column.wrap "estimate" (Array.map value statistics)
             yield! spread statistics.Length (others |> Array.map (fst >> Array.map value)) ]
       "density",
       Table.create
           "the taste density"
           [ Column.ofLabels
                 "term"
                 (Array.concat (Array.map2 (fun name (span: float[]) -> Array.create span.Length name) names spans))
             Column.wrap "value" (Array.concat spans)
             Column.wrap "cdf" (Array.concat (Array.map2 (TasteSummary.cdf >> Array.map) margins spans))
             Column.wrap "density" density
             yield! spread density.Length (Array.map snd others) ] |]
