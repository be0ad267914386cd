/// Ownership by product, from PyBLP's columns. `ownershipK` is the weight that a row's price setter puts on the profit
/// of its market's product K, counted from zero in the table as it was given.
module internal Blp.Core.OwnershipColumns

open System
open System.Collections.Generic

/// A column that keeps each row's number within its market, through dropping and sorting.
[<Literal>]
let private Place = "(place in the market)"

let private name (place: int) : string = "ownership" + string place

let areRead (spec: Spec) (table: Table) : bool =
    not spec.FirstFormat && table.Has(name 0)

/// The table, ready for `read` whatever rows are then dropped.
let numbered (spec: Spec) (source: Table) : Table =
    if areRead spec source then
        let markets =
            spec.Data.Market |> List.map (fun column -> Table.require "data.market" column source)

        let seen = Dictionary<string option list, float>(HashIdentity.Structural)

        let next (row: int) =
            let market = markets |> List.map (fun column -> column.Id row)
            seen[market] <- (if seen.ContainsKey market then seen[market] + 1.0 else 0.0)
            seen[market]

        Table.put (Column.wrap Place (Array.init source.RowCount next)) source
    else
        source

let private read (table: Table) (market: Market) : float[][] =
    let places = market.Part((Table.require "ownership" Place table).Values)

    let order =
        "The columns go by the order of each market's rows, so build them again after sorting or removing rows."

    let columns =
        places
        |> Array.map (fun place ->
            table.TryColumn(name (int place))
            |> Option.defaultWith (fun () ->
                Refuse.market
                    market.Id
                    $"{table.Name} has no column {Text.quote (name (int place))}, which market {Text.quote market.Id} needs for its product number {int place + 1}. Give an ownership column for each product of the largest market."))

    Array.init market.Count (fun j ->
        Vectors.init market.Count (fun k ->
            let weight = columns[k].Number(market.First + j)

            let refuse (rule: string) =
                let cell = defaultArg (columns[k].Text(market.First + j)) ""

                Refuse.market
                    market.Id
                    $"Column {Text.quote columns[k].Name} of {table.Name} has {Text.quote cell} at {table.Place [ market.First + j ]}, in market {Text.quote market.Id}. {rule} {order}"

            if not (weight >= 0.0 && weight < infinity) then
                refuse "A weight on a product's profit is a number, and not negative."
            elif j = k && weight <> 1.0 then
                refuse "That is the product's weight on its own profit, which must be 1."
            else
                weight + 0.0))

/// The model's ownership: by firm, or by product if the table has the columns. The table is from `numbered`.
let ownership (spec: Spec) (table: Table) (markets: Market[]) (firms: Categories) : Ownership =
    if not (spec.Supply.Conduct >= 0.0 && spec.Supply.Conduct <= 1.0) then
        Refuse.setting
            "ownership.conduct"
            $"⟦ownership.conduct⟧ is {Text.number spec.Supply.Conduct}, but must be from 0, for competition, to 1, for a cartel."

    let byFirm =
        { Ownership.create firms spec.Supply.Stakes with Conduct = spec.Supply.Conduct }

    if areRead spec table then
        for key, given in
            [ "ownership.weights", not spec.Supply.Stakes.IsEmpty
              "ownership.conduct", spec.Supply.Conduct > 0.0 ] do
            if given then
                Refuse.setting
                    key
                    $"⟦{key}⟧ cannot be used with the columns 'ownership0', ... of {table.Name}, which already give every weight. Remove it, or them."

        { byFirm with ByProduct = Array.collect (read table) markets }
    else
        byFirm

/// The weights on a changed table's rows, each of which has a `template` row in `before`, or -1. A pair keeps its
/// weight, unless it is new or has come together or apart: then it has one within a firm, and zero between firms.
let carried (before: Ownership) (firms: Categories) (template: int[]) (old: Market[]) (markets: Market[]) : float[][] =
    let weight (first: int) (j: int) (k: int) =
        let together = firms.Codes[j] = firms.Codes[k]
        let a, b = template[j], template[k]

        if a >= 0 && b >= 0 && together = (before.Firms.Codes[a] = before.Firms.Codes[b]) then
            before.ByProduct[a][b - first]
        else
            (if together then 1.0 else 0.0)

    [| if before.ByProduct.Length > 0 then
           for was, market in Array.zip old markets do
               for j in market.First .. market.First + market.Count - 1 do
                   Vectors.init market.Count (fun k -> weight was.First j (market.First + k)) |]

/// Refuses a changed table whose weights were edited, since `carried` does not read them.
let requireUnchanged (before: Table) (changed: Table) (origin: int[]) : unit =
    for old in Seq.initInfinite (name >> before.TryColumn) |> Seq.takeWhile _.IsSome |> Seq.choose id do
        for column in Option.toList (changed.TryColumn old.Name) do
            let isEdited (row: int) =
                origin[row] >= 0 && abs (column.Number row - old.Number origin[row]) > 1e-6

            Table.refuseRows changed column.Name isEdited (fun rows ->
                $"Column {Text.quote column.Name} is changed at {changed.Place rows} of {changed.Name}, but a counterfactual takes its weights from the data. Leave the ownership columns as they were, and merge firms, change the firm column, or give the new weights as a table of ownership.")
