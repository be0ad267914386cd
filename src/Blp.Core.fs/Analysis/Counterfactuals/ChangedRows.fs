/// Lines a changed table's rows up with the data's, and fills in the columns that it leaves out.
module internal Blp.Core.ChangedRows

open System.Collections.Generic

/// The table with its ids spelled as the data's, and its numbers compared as theirs are.
let private likeData (problem: Problem) (table: Table) : Table =
    let inData (name: string) =
        Table.require "in the model" name problem.Source

    let numeric, ids = problem.Used |> List.partition _.Numeric

    let stored (table: Table) (used: Use) =
        match table.TryColumn used.Column with
        | Some column -> Table.put (Column.storedLike (inData used.Column) column) table
        | None -> table

    List.fold stored table numeric
    |> Ids.align
        [ for name in ids |> List.map _.Column |> List.distinct do
              name, inData name
          for name in Option.toList (Scenario.nameOf problem "data.product") do
              "like", inData name ]

/// A table about the only market in question need not name it.
let private withMarket (economy: Economy) (table: Table) : Table =
    match Economy.markets economy with
    | [| only |] ->
        economy.Problem.Spec.Data.Market
        |> List.filter (fun name -> not (table.Has name))
        |> List.fold
            (fun (table: Table) name ->
                let column = Table.require "data.market" name economy.Problem.Table
                Table.put (column.Take(Array.create table.RowCount only.First)) table)
            table
    | _ -> table

let private keys (names: string list) : string -> Table -> string[] = Tidy.keys "to match rows" names

let private unfittedOf: Problem -> HashSet<string> =
    Memo.perObject (MarketLookup.unfitted >> HashSet)

let private rowKeys (problem: Problem) : Table -> string[] =
    keys ((Scenario.nameOf problem "data.product").Value :: problem.Spec.Data.Market) "\n"

let private droppedOf: Problem -> HashSet<string> =
    Memo.perObject (fun problem ->
        let dropped = HashSet(rowKeys problem problem.Source)
        dropped.ExceptWith(rowKeys problem problem.Table)
        dropped)

/// The table less the markets that were not fitted.
let private withoutUnfitted (problem: Problem) (table: Table) : Table * Note list =
    let unfitted, ids = unfittedOf problem, keys problem.Spec.Data.Market "-" table

    match ids |> Array.filter unfitted.Contains |> Array.distinct with
    | [||] -> table, []
    | left ->
        let kept = Table.filter (fun row -> not (unfitted.Contains ids[row])) table

        if kept.RowCount = 0 then
            Refuse.market
                left[0]
                $"Market {Text.quote left[0]} of {table.Name} was not fitted. {MarketLookup.whyUnfitted problem}"

        kept,
        [ Code.rowsLeftOut.Says
              $"""{table.Name} has {Text.count left.Length "market"} that the fit left out ({Text.quoted left}), and so does the answer. To simulate one, estimate again with it in.""" ]

/// The table less the rows that the fit dropped, unless they say how to enter. They would pass for new products.
let private withoutDropped (problem: Problem) (table: Table) : Table * Note list =
    match Scenario.nameOf problem "data.product" with
    | Some _ when problem.Source.RowCount > problem.RowCount ->
        let dropped, own = droppedOf problem, rowKeys problem table
        let entries = List.choose table.TryColumn [ "like"; "new_cost" ]

        let kept =
            table
            |> Table.filter (fun row ->
                not (dropped.Contains own[row]) || entries |> List.exists (fun column -> (column.Text row).IsSome))

        kept,
        [ if kept.RowCount < table.RowCount then
              Code.rowsDropped.Says
                  $"""The fit dropped {Text.count (table.RowCount - kept.RowCount) "row"} of {table.Name}, and they stay out of the market. To bring one in, give it a 'like' or a 'new_cost'.""" ]
    | _ -> table, []

/// Each row's origin and template in one market.
let private lineUp (problem: Problem) (table: Table) (market: Market) (rows: int[]) : (int * int)[] =
    match problem.Products, Scenario.nameOf problem "data.product" with
    | Some products, Some name ->
        let before = dict [ for row in market.Rows -> products.Label row, row ]
        let ids = (Table.require "data.product" name table).Categories
        let like = table.TryColumn "like"

        Problem.requireDistinctProducts
            (table.Take rows)
            { ids with Codes = rows |> Array.map (fun row -> ids.Codes[row]) }
            [| market.Id |]
            [| 0; rows.Length |]

        rows
        |> Array.map (fun row ->
            match before.TryGetValue(ids.Label row), like |> Option.bind (fun column -> column.Id row) with
            | (true, own), _ -> own, own
            | _, None -> -1, -1
            | _, Some other when before.ContainsKey other -> -1, before[other]
            | _, Some other ->
                Refuse.market
                    market.Id
                    $"The new product at {table.Place [ row ]} of {table.Name} is like {Text.quote other}, which is not sold in market {Text.quote market.Id}.{Text.suggest other before.Keys}")
    | _ ->
        let sales = (Shares.column problem.Spec problem.Table).Name

        let before, after =
            Table.require "sales" sales problem.Table,
            Table.require "to match rows, as the model has no product column" sales table

        let matches (j: int, row: int) =
            abs (after.Number row - before.Number(market.First + j)) <= 1e-4 * before.Number(market.First + j)

        if rows.Length <> market.Count || not (Array.forall matches (Array.indexed rows)) then
            Refuse.market
                market.Id
                $"The rows of market {Text.quote market.Id} in {table.Name} cannot be matched to the data's, because the model has no product column. Keep the rows, their order and their sales as they were, or set ⟦data.product⟧ and estimate again."

        Array.zip market.Rows market.Rows

/// For each group, one of its rows, if the column never varies within a group.
let private steadyBy (groups: Categories) (column: Column) : int[] option =
    let first, cells = Array.create groups.Count -1, column.Categories.Codes

    for row in cells.Length - 1 .. -1 .. 0 do
        first[groups.Codes[row]] <- row

    let isSteady (group: int) (cell: int) = cells[first[group]] = cell
    if Array.forall2 isSteady groups.Codes cells then Some first else None

/// The data's row that each changed row takes a column from: its template's, or else any of its product's or its
/// market's, if the column belongs to products or to markets. -1 if there is none.
let private donors (scenario: Scenario) (column: Column) : int[] =
    let problem, table = scenario.Problem, scenario.Given

    let from (key: string) (names: string list) : int -> int =
        let groups = Categories.ofColumns key names problem.Table

        match steadyBy groups column with
        | Some first when groups.Count < problem.RowCount ->
            let rows = dict (Array.zip groups.Levels first)
            let own = Categories.ofColumns key names table

            fun row -> if rows.ContainsKey(own.Label row) then rows[own.Label row] else -1
        | _ -> fun _ -> -1

    match Scenario.nameOf problem "data.product" with
    | Some product when Array.contains -1 scenario.Template && isNull column.Traits.Fault ->
        let ofProduct = from "data.product" [ product ]
        let ofMarket = from "data.market" problem.Spec.Data.Market

        scenario.Template
        |> Array.mapi (fun row template -> if template >= 0 then template else max (ofProduct row) (ofMarket row))
    | _ -> scenario.Template

/// The scenario with each of the data's columns that its table lacks. They are worked out only if they are read.
let private completed (scenario: Scenario) : Scenario =
    let data, given = scenario.Problem.Table, scenario.Given

    let filled =
        [| for column in data.Columns do
               if not (Scenario.gives scenario column) then
                   Column.deferred column.Name given.RowCount (lazy (Column.cells (donors scenario column) column)) |]

    { scenario with
        Table = given.WithColumns(Array.append (Seq.toArray given.Columns) filled) }

/// The markets that the table names, as it describes them. Its cells are not yet checked.
let read (economy: Economy) (changed: Table) : Scenario =
    let problem = economy.Problem

    if changed.RowCount = 0 then
        Refuse.setting "the change" $"{changed.Name} has no rows. Give all the products of each market to simulate."

    let fitted, unfitted =
        withMarket economy changed |> likeData problem |> withoutUnfitted problem

    let given, dropped = withoutDropped problem fitted

    problem.Used
    |> List.filter (fun used -> used.Key = "data.market" || used.Key = "data.product")
    |> Validation.checks given (Some "Fill them in.")
    |> Refuse.unlessAll

    let ids = Categories.ofColumns "data.market" problem.Spec.Data.Market given
    let order, starts = Categories.grouped ids

    let before =
        { economy with
            Selected = Economy.among (Seq.map (MarketLookup.finder problem) ids.Levels) economy }

    if before.Selected.Length = 0 then
        Refuse.setting
            "the change"
            $"{given.Name} has no fitted rows in the markets asked about. Give all the products of each market to simulate."

    let levels = Indices.ofLabels ids.Levels

    let rows =
        Economy.markets before
        |> Array.map (fun market -> order[starts[levels[market.Id]] .. starts[levels[market.Id] + 1] - 1])

    let origin, template =
        Array.map2 (lineUp problem given) (Economy.markets before) rows |> Array.concat |> Array.unzip

    let table = given.Take(Array.concat rows)

    completed
        { Before = before
          Given = table
          Table = table
          Starts = rows |> Array.scan (fun start market -> start + market.Length) 0
          Origin = origin
          Template = template
          Quality = Array.zeroCreate origin.Length
          Growth = Array.create rows.Length 1.0
          Consumers = None
          Owners = None
          Notes = unfitted @ dropped }
