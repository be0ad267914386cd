/// Answers come sorted by market, which the data need not be.
[<RequireQualifiedAccess>]
module Blp.Core.DataOrder

open System.Collections.Generic

let private arrange (problem: Problem) (answer: Table) : Table =
    let refuse () : 'T =
        Refuse.setting
            "the answer"
            "Only an answer with one row for each product or market can be put in the data's order, by the fit that gave it."

    let markets = answer.TryColumn "market" |> Option.defaultWith refuse
    let products, found = answer.TryColumn "product", Dictionary<string * string, int>()

    let cell (column: Column) (row: int) = defaultArg (column.Text row) ""

    for row in 0 .. answer.RowCount - 1 do
        let product = products |> Option.map (fun column -> cell column row)

        if not (found.TryAdd((cell markets row, defaultArg product ""), row)) then
            refuse ()

    // A row keeps its line through filtering and sorting.
    let byLine = Dictionary<int, int>()

    for market in problem.Markets do
        for row in market.Rows do
            let product = if products.IsSome then problem.ProductLabel row else ""
            byLine[problem.Table.Line row] <- found.GetValueOrDefault((market.Id, product), -1)

    let rows =
        problem.Lines
        |> Option.defaultWith (fun () -> Array.init problem.Source.RowCount problem.Source.Line)
        |> Array.map (fun line -> byLine.GetValueOrDefault(line, -1))

    let left = Array.init answer.RowCount id |> Array.except rows

    if left.Length > 0 && left.Length = answer.RowCount then
        refuse ()

    (Table.create answer.Name (answer.Columns |> Seq.map (Column.cells rows))).Warned
        [ yield! answer.Notes
          if left.Length > 0 then
              Code.rowsLeftOut.Says
                  $"""The data have no place for {Text.count left.Length "row"} of the answer ({answer.Place left}), as for a new product or an unsold one. Read those in the answer itself.""" ]

/// An answer with a row for each row of the table that was fitted, in that table's order, so that its columns can go
/// beside the data. A market's figures are repeated in each of its rows, and a row that has no answer is empty.
let ofAnswer (economy: Economy) (answer: Table) : Result<Table, BlpError> =
    Refuse.catch (fun () -> arrange economy.Problem answer)

/// The line of the data that each row of an answer is about, if it has one row for each of some fitted products. Its cost
/// depends on the answer's markets alone.
let internal lines (problem: Problem) (answer: Table) : int[] option =
    match answer.TryColumn "market", answer.TryColumn "product" with
    | Some markets, Some products ->
        let find, left =
            MarketLookup.finder problem, Dictionary<string, Dictionary<string, int>>()

        let linesOf (id: string) =
            match Refuse.catch (fun () -> problem.Markets[find id]) with
            | Ok market ->
                Dictionary(dict [ for row in market.Rows -> problem.ProductLabel row, problem.Table.Line row ])
            | Error _ -> Dictionary()

        let found =
            Seq.init answer.RowCount (fun row ->
                let unused, product =
                    Memo.find left (defaultArg (markets.Text row) "") linesOf, defaultArg (products.Text row) ""

                let line = unused.GetValueOrDefault(product, -1)
                unused.Remove product |> ignore
                line)
            |> Seq.takeWhile ((<) 0)
            |> Seq.toArray

        if found.Length = answer.RowCount then Some found else None
    | _ -> None
