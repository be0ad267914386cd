/// The simple forecasts that a backtest scores beside the model's.
module internal Blp.Core.Baselines

/// The rows of all the periods. Of `Sold`, only the rows that are `Fitted` may be read.
[<NoComparison; NoEquality>]
type Split =
    { Whole: Problem
      History: Smoothing.History
      Fitted: int[]
      Held: int[]
      Sold: float[] }

/// A figure of each held-out row's own past sales, or else of its product's anywhere, or else of all. The latest are last.
let private ofPast (split: Split) (figure: float[] -> float) : float[] =
    let past (groups: Categories) =
        split.Fitted
        |> Array.groupBy (Array.get groups.Codes)
        |> Array.map (fun (code, rows) -> code, Vectors.take rows split.Sold)
        |> dict

    let series, products = split.History.Series, split.History.Products

    let own, anywhere, all =
        past series, past products, lazy (Vectors.quantile 0.5 (Vectors.take split.Fitted split.Sold))

    split.Held
    |> Array.map (fun row ->
        match own.TryGetValue series.Codes[row], anywhere.TryGetValue products.Codes[row] with
        | (true, sales), _ -> figure sales
        | _, (true, sales) -> Vectors.quantile 0.5 sales
        | _ -> all.Value)

let last (split: Split) : float[] = ofPast split Array.last

let median (periods: int) (split: Split) : float[] =
    ofPast split (fun sales -> Vectors.quantile 0.5 sales[max 0 (sales.Length - periods) ..])

/// For each product, least squares of log sales on log price and the model's other numeric columns, with an effect for each
/// place. The residual is smoothed as the model's shocks are. A zero counts as half the least sale.
let logLog (split: Split) : float[] =
    let problem, history, fitted = split.Whole, split.History, split.Fitted
    let price = problem.Price |> Option.map _.Name

    let columns =
        [| for name, isNumeric in
               Array.append problem.Demand.Terms problem.Random
               |> Seq.collect (_.Value >> Expression.columns)
               |> Seq.distinct do
               let values = (Table.require "in the model" name problem.Table).Values

               if isNumeric then
                   if Some name = price && Array.min values > 0.0 then Array.map log values else values |]

    let least =
        fitted |> Seq.map (Array.get split.Sold) |> Seq.filter ((<) 0.0) |> Seq.min

    let among (groups: Categories) =
        { groups with Codes = fitted |> Array.map (Array.get groups.Codes) }

    let outcome =
        fitted |> Array.map (fun row -> log (max (0.5 * least) split.Sold[row]))

    let effects = FixedEffects [ "series", among history.Series ]

    let y, x =
        effects.Residual outcome, columns |> Array.map (Vectors.take fitted >> effects.Residual)

    let slopes =
        Array.create history.Products.Count (Array.zeroCreate<float> columns.Length)

    for product, rows in Array.init fitted.Length id |> Array.groupBy (fun i -> history.Products.Codes[fitted[i]]) do
        let varying =
            Indices.where columns.Length (fun k ->
                Vectors.maxAbs (Vectors.take rows x[k]) > 1e-9 * Vectors.maxAbs columns[k])

        let qr =
            Orthogonal.factor Collinear.Data (varying |> Array.map (fun k -> Vectors.take rows x[k]))

        let own = Array.zeroCreate<float> columns.Length

        Orthogonal.solve qr (Vectors.take rows y)
        |> Array.iteri (fun i slope ->
            if System.Double.IsFinite slope then
                own[varying[i]] <- slope)

        slopes[product] <- own

    let explained (row: int) =
        Vectors.dot slopes[history.Products.Codes[row]] (columns |> Array.map (fun column -> column[row]))

    let rest = Vectors.plusScaled outcome -1.0 (Array.map explained fitted)
    let residuals = effects.Residual rest
    let position = dict (fitted |> Array.mapi (fun i row -> row, i))

    let smoothed =
        Smoothing.best
            { Series = among history.Series
              Products = among history.Products
              ByPeriod =
                history.ByPeriod
                |> Array.filter (fun rows -> position.ContainsKey rows[0])
                |> Array.map (Array.map (fun row -> position[row])) }
            residuals

    let levels = Array.create history.Series.Count nan
    fitted |> Array.iteri (fun i row -> levels[history.Series.Codes[row]] <- rest[i] - residuals[i])

    (split.Held, median 13 split)
    ||> Array.map2 (fun row fallback ->
        let series = history.Series.Codes[row]

        if System.Double.IsNaN levels[series] then
            fallback
        else
            exp (explained row + levels[series] + smoothed.States[series]))
