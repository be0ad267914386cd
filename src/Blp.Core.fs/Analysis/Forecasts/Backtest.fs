namespace Blp.Core

/// How a model forecast the periods that it was not fitted on. Each table carries the warnings.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Backtest =
    {
        /// A row for each `forecast`, in percent. `error` is Σ|forecast − sold| / Σ sold over rows, and `total_error` the
        /// same over the periods' totals. `bias` is the median row's, and `total_bias` that of all sales together.
        /// `coverage` is that of the model's intervals.
        Scores: Table
        /// Each held-out `period`'s total `sold`, beside each forecast's.
        Periods: Table
        /// Each held-out row's sales, forecasts and interval.
        Rows: Table
    }

/// Fits a model without its last periods, and scores its forecast of them.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Backtest =
    /// The rows of all the periods, of which the last are held out. Zeros stay, since leaving them out would select on sales.
    let private divide (runtime: Runtime) (last: int) (spec: Spec) (products: Table) : Baselines.Split =
        Periods.column spec "A backtest" products |> ignore

        let whole =
            Problem.build
                runtime
                { spec with
                    Data.Zeros = Zeros.Refuse
                    Demand.Exogenous = List.except [ "nest" ] spec.Demand.Exogenous }
                products

        Periods.product spec whole.Table |> ignore
        let history, sales = Smoothing.history whole, Shares.column spec whole.Table
        let kept = history.ByPeriod.Length - last

        if last < 1 || kept < 2 then
            Refuse.setting
                "last"
                $"""A backtest of the last {Text.count last "period"} needs at least one to hold out and two to fit, and {products.Name} has {history.ByPeriod.Length}. Hold out from 1 to {history.ByPeriod.Length - 2}."""

        for term in Array.append whole.Demand.Terms whole.Random do
            for name, _ in Expression.columns term.Value do
                if
                    name.StartsWith("lag(", System.StringComparison.Ordinal)
                    && name.Contains(sales.Name, System.StringComparison.OrdinalIgnoreCase)
                then
                    Refuse.setting
                        "demand.linear"
                        $"The term {Text.quote term.Name} would bring held-out sales into their own forecast. Remove it for the backtest."

        { Whole = whole
          History = history
          Fitted = Array.concat history.ByPeriod[.. kept - 1]
          Held = Array.concat history.ByPeriod[kept..]
          Sold = sales.Values }

    let private scores
        (sold: float[])
        (periods: int[][])
        (forecasts: (string * float[]) list)
        (coverage: float)
        : Table =
        let totals (values: float[]) =
            periods |> Array.map (Sales.added values)

        let error (actual: float[]) (forecast: float[]) =
            100.0 * Array.sumBy abs (Vectors.plusScaled forecast -1.0 actual) / Vectors.sum actual

        let selling = Indices.where sold.Length (fun row -> sold[row] > 0.0)

        let each (name: string) (figure: float[] -> float) =
            Column.ofNumbers name (forecasts |> Seq.map (snd >> figure))

        Table.create
            "the scores"
            [ Column.ofLabels "forecast" [| for name, _ in forecasts -> name |]
              each "error" (error sold)
              each "bias" (fun own -> Vectors.quantile 0.5 (Vectors.take selling (Sales.percentChanges sold own)))
              each "total_error" (totals >> error (totals sold))
              each "total_bias" (fun own -> 100.0 * (Vectors.sum own / Vectors.sum sold - 1.0))
              Column.ofNumbers "coverage" (Seq.init forecasts.Length (fun k -> if k = 0 then 100.0 * coverage else nan)) ]

    let internal runWith
        (runtime: Runtime)
        (estimate: Problem -> Fit)
        (last: int)
        (level: float)
        (spec: Spec)
        (products: Table)
        : Backtest =
        let split = divide runtime last spec products
        let table, time = split.Whole.Table, spec.Data.Time.Value
        let timeOf (rows: Table) = Table.require "data.time" time rows
        let given = timeOf products
        let positions = Periods.positions products given

        let cut =
            positions[System.Array.IndexOf(given.Categories.Levels, (timeOf table).Categories.Label split.Held[0])]

        // The fit never sees a held-out row, nor its forecast a held-out sale.
        let earlier =
            products
            |> Table.filter (fun row -> given.Categories.Codes[row] < 0 || positions[given.Categories.Codes[row]] < cut)

        let fit, sales =
            estimate (Problem.build runtime spec earlier), (Shares.column spec table).Name

        let model = Learning.ofFit runtime fit
        let future = table.Take split.Held

        let blind =
            future.WithColumns
                [| for column in future.Columns do
                       if column.Name <> sales then
                           column |]

        let forecast = Refuse.orRaise (Forecast.salesWith runtime None level blind model)

        let name, sold =
            (if spec.Data.Quantity.IsSome then "units" else "share"), Vectors.take split.Held split.Sold

        let lower, upper =
            Tidy.read (name + "_lower") forecast, Tidy.read (name + "_upper") forecast

        let known = { split with Sold = Array.copy split.Sold }
        split.Held |> Array.iter (fun row -> known.Sold[row] <- nan)

        let forecasts =
            [ "model", Tidy.read name forecast
              "model_mean", Tidy.read ("mean_" + name) forecast
              "last_period", Baselines.last known
              "median_of_13", Baselines.median 13 known
              "log_log", Baselines.logLog known ]

        let periods, labels = Smoothing.byPeriod spec future, (timeOf future).Categories

        let covered =
            Indices.where sold.Length (fun row -> lower[row] <= sold[row] && sold[row] <= upper[row])

        let figures = ("sold", sold) :: forecasts

        let notes =
            [ yield!
                  forecast.Notes
                  |> List.filter (fun note -> spec.Data.Quantity.IsSome || note.Kind <> Code.changeReading)
              if spec.Data.Unsold.Add || not spec.Data.Unsold.Fill.IsEmpty then
                  Code.changeReading.Says
                      "The held-out rows that sold nothing were added, and their prices filled, from the rows of those periods that sold. So the forecasts know which products were on sale somewhere, and at what prices." ]

        { Backtest.Scores = (scores sold periods forecasts (float covered.Length / float sold.Length)).Warned notes
          Periods =
            (Table.create
                "the periods"
                [ Column.ofLabels "period" (periods |> Array.map (fun rows -> labels.Label rows[0]))
                  for title, values in figures do
                      Column.wrap title (periods |> Array.map (Sales.added values)) ])
                .Warned
                notes
          Rows =
            (Table.create "the rows" (Seq.truncate 2 forecast.Columns)
             |> Tidy.extended (figures @ [ "model_lower", lower; "model_upper", upper ]))
                .Warned
                notes }

    /// Holds out the `last` periods of `data.time`, and gives intervals at `level`. `estimate` is such as `Gmm.estimate options`.
    let run
        (estimate: Problem -> Result<Fit, BlpError>)
        (last: int)
        (level: float)
        (spec: Spec)
        (products: Table)
        : Result<Backtest, BlpError> =
        Refuse.catch (fun () -> runWith Runtime.standard (estimate >> Refuse.orRaise) last level spec products)
