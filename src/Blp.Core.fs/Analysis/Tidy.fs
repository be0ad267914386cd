namespace Blp.Core

/// Builds the long tables that answers come in.
module internal Tidy =
    /// The figures in a column of one of our own answers.
    let read (name: string) (answer: Table) : float[] =
        (Table.require "the answer" name answer).Values

    /// Each row's ids in some columns, joined.
    let keys (role: string) (names: string list) (between: string) (table: Table) : string[] =
        let columns = names |> List.map (fun name -> Table.require role name table)

        Array.init table.RowCount (fun row ->
            String.concat between [ for own in columns -> defaultArg (own.Id row) "" ])

    /// A table of these columns of figures.
    let ofFigures (name: string) (figures: (string * float[]) list) : Table =
        Table.create name [ for title, values in figures -> Column.wrap title values ]

    /// An answer with more columns of figures.
    let extended (figures: (string * float[]) list) (answer: Table) : Table =
        figures |> List.fold (fun table (name, values) -> Table.put (Column.wrap name values) table) answer

    /// An answer with more warnings.
    let noting (notes: Note list) (answer: Table) : Table = answer.Warned(answer.Notes @ notes)

    let marketIds (markets: Market[]) (rowsOf: Market -> int) : Column =
        let ids = markets |> Array.collect (fun own -> Array.create (rowsOf own) own.Id)
        Column.labels "market" ids.Length (fun i -> ids[i])

    /// A row for each product.
    let byProduct (economy: Economy) (columns: (string * float[]) list) : Table =
        let problem, rows = economy.Problem, Economy.rows economy

        Table.create
            "the answer"
            [ marketIds (Economy.markets economy) _.Count
              Column.labels "product" rows.Length (fun i -> problem.ProductLabel rows[i])
              if problem.Ownership.IsSome then
                  Column.labels "firm" rows.Length (fun i -> problem.Ownership.Value.Firms.Label rows[i])
              for name, values in columns do
                  Column.wrap name values ]

    /// A row for each market.
    let byMarket (economy: Economy) (columns: (string * float[]) list) : Table =
        let ids = marketIds (Economy.markets economy) (fun _ -> 1)
        Table.create "the answer" (ids :: [ for name, values in columns -> Column.wrap name values ])

    /// A row for each pair of products in a market. `entries` gives each market's matrix, row by row; with `outside`,
    /// each row ends with the outside good.
    let pairs
        (markets: Market[])
        (product: int -> string)
        (first: string, second: string, value: string)
        (outside: bool)
        (entries: unit -> float[][])
        : Table =
        let width (market: Market) =
            market.Count + (if outside then 1 else 0)

        let total =
            markets |> Array.sumBy (fun market -> float market.Count * float (width market))

        if total > float Limits.Rows then
            Refuse.tooLarge
                $"The table would have {Text.whole total} rows, and the limit is {Text.whole Limits.Rows}. Ask for one market, or for own effects only."

        let rowsBy (pick: Market -> int -> int) =
            markets |> Array.collect (fun market -> Array.init (market.Count * width market) (pick market))

        let firsts = rowsBy (fun market at -> market.First + at / width market)

        let seconds =
            rowsBy (fun market at -> if at % width market = market.Count then -1 else market.First + at % width market)

        Table.create
            "the answer"
            [ marketIds markets (fun market -> market.Count * width market)
              Column.labels first firsts.Length (fun i -> product firsts[i])
              Column.labels second seconds.Length (fun i -> if seconds[i] < 0 then "(outside)" else product seconds[i])
              Column.wrap value (Array.concat (entries ())) ]

    /// `pairs`, in the economy's markets.
    let byPair
        (economy: Economy)
        (names: string * string * string)
        (outside: bool)
        (entries: MarketView -> Market -> float[])
        : Table =
        pairs (Economy.markets economy) economy.Problem.ProductLabel names outside (fun () ->
            Economy.map entries economy)
