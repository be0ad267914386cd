namespace Blp.Core

open System.Collections.Generic

/// A product in a market in which it did not sell.
type internal Gap =
    {
        /// A row of the same product and place, and one of the same market.
        Series: int
        Market: int
        /// Its own row, if it has one.
        Row: int option
        /// Whether the product sold anywhere in that period.
        SoldElsewhere: bool
        /// The length of the run of such periods that it is in.
        Run: int
    }

/// Where and when each product sold. Every array has a code for each row, which is -1 where an id is missing.
[<NoComparison; NoEquality>]
type internal Shelves =
    {
        Products: int[]
        Periods: int[]
        Places: int[]
        Markets: int[]
        /// The product in its place.
        Series: int[]
        /// Each period's position in time.
        Positions: float[]
        Sales: float[]
    }

    member this.IsKnown(row: int) : bool =
        this.Series[row] >= 0 && this.Markets[row] >= 0

    member this.Sold(row: int) : bool =
        this.IsKnown row && this.Sales[row] > 0.0

module internal Shelves =
    /// A place is the market's columns other than the period. `wanted` is the setting that needs them.
    let read (spec: Spec) (wanted: string) (table: Table) : Shelves =
        let time = Periods.column spec wanted table
        let product, periods = Periods.product spec table, time.Categories.Codes

        let crossed (columns: Column list) =
            columns
            |> List.map _.Categories.Codes
            |> List.fold Periods.crossed (Array.zeroCreate table.RowCount)

        let places = crossed (Periods.series spec time table).Tail

        let markets =
            crossed [ for name in spec.Data.Market -> Table.require "data.market" name table ]

        let cells = Periods.crossed places periods

        if not (Periods.determines cells markets && Periods.determines markets cells) then
            Refuse.setting
                "data.market"
                $"{wanted} needs each market to be one place in one period, and ⟦data.market⟧ and ⟦data.time⟧ do not say so. Name the place and the period apart, as in ⟦data.market = [\"store\", \"week\"]⟧."

        { Products = product.Categories.Codes
          Periods = periods
          Places = places
          Markets = cells
          Series = Periods.crossed product.Categories.Codes places
          Positions = Periods.positions table time
          Sales = (Shares.column spec table).Values }

    /// The markets of its place in which each product did not sell, if it sold there at some time. A period in which it sold
    /// nowhere is part of a run only if `anyPeriod`: it may well not have been on sale.
    let gaps (anyPeriod: bool) (shelves: Shelves) : Gap[] =
        let known = Indices.where shelves.Sales.Length shelves.IsKnown

        let sold, rows =
            Array.filter shelves.Sold known, Dictionary<struct (int * int), int>()

        for row in known do
            rows[struct (shelves.Series[row], shelves.Periods[row])] <- row

        let selling =
            HashSet(sold |> Array.map (fun row -> struct (shelves.Products[row], shelves.Periods[row])))

        let calendars =
            known
            |> Array.distinctBy (Array.get shelves.Markets)
            |> Array.sortBy (fun row -> shelves.Positions[shelves.Periods[row]])
            |> Array.groupBy (Array.get shelves.Places)
            |> dict

        let found, run = ResizeArray<Gap>(), ResizeArray<Gap>()

        let close () =
            let length =
                run |> Seq.sumBy (fun gap -> if anyPeriod || gap.SoldElsewhere then 1 else 0)

            found.AddRange(run |> Seq.map (fun gap -> { gap with Run = length }))
            run.Clear()

        // In order of product, so that the order of the file changes nothing.
        for series in sold |> Array.distinctBy (Array.get shelves.Series) |> Array.sortBy (Array.get shelves.Products) do
            for market in calendars[shelves.Places[series]] do
                let period = shelves.Periods[market]

                match rows.TryGetValue(struct (shelves.Series[series], period)) with
                | true, row when shelves.Sales[row] <> 0.0 -> close ()
                | has, row ->
                    run.Add
                        { Series = series
                          Market = market
                          Row = if has then Some row else None
                          SoldElsewhere = selling.Contains(struct (shelves.Products[series], period))
                          Run = 0 }

            close ()

        found.ToArray()
