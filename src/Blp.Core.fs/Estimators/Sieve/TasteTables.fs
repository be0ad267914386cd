/// The details `distribution` and `density`, with their intervals.
module internal Blp.Core.TasteTables

/// Where intervals come from.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Uncertainty =
    /// Percentiles of these estimates. With none, there are no intervals.
    | Resampled of (Family * float[])[]
    /// The delta method at a member, from its parameters' covariance and a critical value.
    | Normal of (Family * float[]) * Mat * float

/// The delta method's differences are over this much of a standard error.
[<Literal>]
let private Step = 1e-3

/// The columns `se`, `lower` and `upper` for some figures. `figures` gives them for each of `varied`, and `isSd` marks the standard deviations.
let private intervals
    (uncertainty: Uncertainty)
    (centres: float[], floor: float, isSd: int -> bool)
    (figures: float[][])
    : Column list =
    let over (summary: int -> float[] -> float) =
        Vectors.init centres.Length (fun i -> summary i (figures |> Array.map (fun own -> own[i])))

    match uncertainty with
    | Uncertainty.Normal(_, _, critical) ->
        let errors =
            over (fun _ own -> Vectors.norm (Array.tail own |> Array.map (fun x -> x - own[0])) / Step)

        // Shares respond to the variance, so it is the variance whose estimate is near normal.
        let reach (sign: float) (i: int) =
            if isSd i then
                sqrt (max 0.0 (pown centres[i] 2 + sign * critical * 2.0 * figures[0][i] * errors[i]))
            else
                max floor (centres[i] + sign * critical * errors[i])

        [ Column.wrap "se" errors
          Column.wrap "lower" (Vectors.init centres.Length (reach -1.0))
          Column.wrap "upper" (Vectors.init centres.Length (reach 1.0)) ]
    | Uncertainty.Resampled _ when figures.Length < 2 -> []
    | Uncertainty.Resampled _ ->
        [ Column.wrap "se" (over (fun _ -> Vectors.variance >> sqrt))
          Column.wrap "lower" (over (fun _ -> Resampling.quantile 0.025))
          Column.wrap "upper" (over (fun _ -> Resampling.quantile 0.975)) ]

/// The resampled estimates, or the delta method's member and then a step from it in each direction.
let private varied (uncertainty: Uncertainty) : (Family * float[])[] =
    match uncertainty with
    | Uncertainty.Resampled all -> all
    | Uncertainty.Normal((family, theta), covariance, _) ->
        let root = Mat.semidefiniteRoot covariance

        [| family, theta
           for k in 0 .. root.ColumnCount - 1 do
               family, Vectors.plusScaled theta Step (Mat.column k root) |]

let create
    (runtime: Runtime)
    (names: string[])
    (estimate: Family * float[])
    (uncertainty: Uncertainty)
    : (string * Table)[] =
    let marginsOf (family, theta) =
        Array.init names.Length (TasteSummary.margin family theta)

    let margins = marginsOf estimate
    let spans = Array.map TasteSummary.span margins

    let describe (family: Family, theta: float[]) (margins: TasteSummary.Margin[]) =
        TasteSummary.statistics names (family.On family.Rule theta) margins,
        Array.concat (Array.map2 TasteSummary.density margins spans)

    let (statistics, density), members = describe estimate margins, varied uncertainty

    let others =
        Workers.map runtime members.Length (fun b -> describe members[b] (marginsOf members[b]))

    let terms, labels, values = Array.unzip3 statistics

    [| "distribution",
       Table.create
           "the taste distribution"
           [ Column.ofLabels "term" terms
             Column.ofLabels "statistic" labels
             Column.wrap "estimate" values
             yield!
                 others
                 |> Array.map (fst >> Array.map (fun (_, _, value) -> value))
                 |> intervals uncertainty (values, -infinity, fun i -> labels[i] = "sd") ]
       "density",
       Table.create
           "the taste density"
           [ Column.ofLabels
                 "term"
                 (Array.concat (Array.map2 (fun name (span: float[]) -> Array.create span.Length name) names spans))
             Column.wrap "value" (Array.concat spans)
             Column.wrap "cdf" (Array.concat (Array.map2 (TasteSummary.cdf >> Array.map) margins spans))
             Column.wrap "density" density
             yield! intervals uncertainty (density, 0.0, fun _ -> false) (Array.map snd others) ] |]
