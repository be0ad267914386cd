/// The values that a product had on the shelf where it did not sell.
module internal Blp.Core.Filling

open System
open System.Collections.Generic

/// The groups of the rows that sold, and the group of any key, which is -1 if no such row has it.
let private groups (keys: 'Key[]) : Categories * ('Key -> int) =
    let codes = Dictionary<'Key, int>()

    for key in keys do
        codes.TryAdd(key, codes.Count) |> ignore

    { Codes = keys |> Array.map (fun key -> codes[key])
      Levels = Array.create codes.Count "" },
    fun key -> codes.GetValueOrDefault(key, -1)

/// Least squares on effects of product by period and of product by place, among the rows that sold. It gives each gap's
/// value, or NaN if one of its effects is unknown, and the part of the variance within products that the effects explain.
let byEffects (shelves: Shelves) (gaps: Gap[]) (column: float[]) : float[] * float =
    let rows =
        Indices.where column.Length (fun row -> shelves.Sold row && Double.IsFinite column[row])

    let times, timeOf =
        groups (rows |> Array.map (fun row -> struct (shelves.Products[row], shelves.Periods[row])))

    let places, placeOf = groups (rows |> Array.map (Array.get shelves.Series))
    let products, _ = groups (rows |> Array.map (Array.get shelves.Products))

    let values, effects =
        Vectors.take rows column, [ "product by period", times; "product by place", places ]

    // Taken about its product's mean, a value that no chain of sales ties to the others falls back towards that mean.
    let within = FixedEffects([ "product", products ]).Residual values
    let errors = FixedEffects(effects).Residual within

    let parts =
        EffectValues.split (Array.ofList effects) (Vectors.plusScaled within -1.0 errors)

    let byTime, byPlace =
        Array.zeroCreate<float> times.Count, Array.zeroCreate<float> places.Count

    for i in 0 .. rows.Length - 1 do
        byTime[times.Codes[i]] <- parts[0][i]
        byPlace[places.Codes[i]] <- parts[1][i] + values[i] - within[i]

    let fill (gap: Gap) =
        let time =
            timeOf (struct (shelves.Products[gap.Series], shelves.Periods[gap.Market]))

        let place = placeOf shelves.Series[gap.Series]
        if time < 0 || place < 0 then nan else byTime[time] + byPlace[place]

    let spread = Vectors.dot within within

    Array.map fill gaps,
    if spread > 1e-24 * Vectors.dot values values then
        1.0 - Vectors.dot errors errors / spread
    else
        1.0

/// The value in the nearest period in which the product sold in the same place, or in the earlier of two.
let fromNearest (shelves: Shelves) (column: float[]) : Gap -> float =
    let position (row: int) = shelves.Positions[shelves.Periods[row]]

    let bySeries =
        lazy
            (Indices.where column.Length (fun row -> shelves.Sold row && Double.IsFinite column[row])
             |> Array.groupBy (Array.get shelves.Series)
             |> dict)

    fun gap ->
        match bySeries.Value.TryGetValue shelves.Series[gap.Series] with
        | true, rows -> column[rows |> Array.minBy (fun row -> abs (position row - position gap.Market), position row)]
        | _ -> nan

/// For each gap, a row that has its cell of the column, or -1. That is one of its market if the column is constant within every
/// market, and else of its product, its product and place, or its product and period, on the same condition.
let donors (shelves: Shelves) (gaps: Gap[]) (column: Column) : int[] =
    let cells = column.Categories.Codes

    let by (key: int -> int -> int64) =
        let first = Dictionary<int64, int>()

        let agrees (row: int) =
            cells[row] < 0
            || not (shelves.IsKnown row)
            || first.TryAdd(key row row, row)
            || cells[first[key row row]] = cells[row]

        if Seq.forall agrees (seq { 0 .. cells.Length - 1 }) then
            Some(gaps |> Array.map (fun gap -> first.GetValueOrDefault(key gap.Series gap.Market, -1)))
        else
            None

    [ fun _ market -> int64 shelves.Markets[market]
      fun series _ -> int64 shelves.Products[series]
      fun series _ -> int64 shelves.Series[series]
      fun series market -> int64 shelves.Products[series] <<< 32 ||| int64 shelves.Periods[market] ]
    |> List.tryPick by
    |> Option.defaultValue (Array.create gaps.Length -1)
