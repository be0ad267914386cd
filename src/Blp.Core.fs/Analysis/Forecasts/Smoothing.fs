/// Forecasts a shock from its own past. Each series starts at its product's mean, and moves a part of the way to each
/// value that it sees: 1 / (n + k) at the nth, as a mean would, but never less than the weight w.
module internal Blp.Core.Smoothing

/// Rows in time. `ByPeriod` has each period's rows, with the earliest first.
[<NoComparison; NoEquality>]
type History = { Series: Categories; Products: Categories; ByPeriod: int[][] }

[<NoComparison; NoEquality>]
type Smoothed =
    {
        Weight: float
        /// Each row's forecast from the periods before it.
        Forecasts: float[]
        /// For the future: each series' state, and each product's mean.
        States: float[]
        Means: float[]
    }

let private run (history: History) (values: float[]) (weight: float, prior: float) : Smoothed =
    let series, products = history.Series.Codes, history.Products.Codes
    let sums = Categories.totals history.Products values
    let counts = Categories.totals history.Products (Array.create values.Length 1.0)

    let states, seen =
        Array.zeroCreate<float> history.Series.Count, Array.zeroCreate<float> history.Series.Count

    let forecasts, overall = Array.zeroCreate<float> values.Length, Vectors.mean values

    for rows in history.ByPeriod do
        for row in rows do
            let others = counts[products[row]] - 1.0

            // A row is left out of the mean that forecasts it, or the errors would look too small.
            forecasts[row] <-
                if seen[series[row]] > 0.0 then states[series[row]]
                elif others > 0.0 then (sums[products[row]] - values[row]) / others
                else overall

        for row in rows do
            let own = series[row]

            let state =
                if seen[own] > 0.0 then states[own] else sums[products[row]] / counts[products[row]]

            seen[own] <- seen[own] + 1.0
            states[own] <- state + max weight (1.0 / (seen[own] + prior)) * (values[row] - state)

    { Weight = weight
      Forecasts = forecasts
      States = states
      Means = Array.map2 (/) sums counts }

/// With the w and k whose forecasts, one period ahead, have the least squared error.
let best (history: History) (values: float[]) : Smoothed =
    let error (found: Smoothed) =
        Vectors.norm (Vectors.plusScaled values -1.0 found.Forecasts)

    if history.ByPeriod.Length < 2 then
        run history values (1.0, 0.0)
    else
        Seq.allPairs [ 0.0; 0.02; 0.05; 0.1; 0.2; 0.35; 0.5; 0.75; 1.0 ] [ 0.0; 2.0; 10.0; infinity ]
        |> Seq.map (run history values)
        |> Seq.minBy error

/// The columns, other than the time, that say where a market is.
let places (problem: Problem) : string list =
    let table, spec = problem.Table, problem.Spec

    match spec.Data.Time with
    | None -> spec.Data.Market
    | Some time ->
        let codes (name: string) =
            (Table.require "data.time" name table).Categories.Codes

        let markets =
            problem.Markets |> Array.collect (fun market -> Array.create market.Count market.First)

        let isPlace (name: string) =
            Periods.determines markets (codes name)
            && not (Periods.determines (codes name) (codes time) || Periods.determines (codes time) (codes name))

        // A market's id may hold its place and period in one, and then an absorbed effect may name the place.
        match List.filter isPlace spec.Data.Market with
        | [] ->
            spec.Demand.Absorb
            |> List.collect (FixedEffects.columnsOf table)
            |> List.distinct
            |> List.filter isPlace
        | named -> named

/// Each row's ids in some columns, as one text.
let keys (columns: string list) (table: Table) : string[] =
    Tidy.keys "for the forecast" columns "\n" table

let grouped (keys: string[]) : Categories =
    let levels = Array.distinct keys
    let index = Indices.ofLabels levels
    { Codes = keys |> Array.map (fun key -> index[key]); Levels = levels }

/// Each period's rows, with the earliest first. Data with no time have one period.
let byPeriod (spec: Spec) (table: Table) : int[][] =
    match spec.Data.Time with
    | None -> [| Array.init table.RowCount id |]
    | Some name ->
        let time = Table.require "data.time" name table

        let positions, (order, starts) =
            Periods.positions table time, Categories.grouped time.Categories

        Array.init positions.Length id
        |> Array.sortBy (Array.get positions)
        |> Array.map (fun level -> order[starts[level] .. starts[level + 1] - 1])
        |> Array.filter (Array.isEmpty >> not)

let history (problem: Problem) : History =
    let product = Option.toList (Scenario.nameOf problem "data.product")

    { Series = grouped (keys (product @ places problem) problem.Table)
      Products = grouped (keys product problem.Table)
      ByPeriod = byPeriod problem.Spec problem.Table }
