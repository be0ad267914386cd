/// Remedies for a merger, compared.
[<RequireQualifiedAccess>]
module Blp.Core.Divestitures

open System

let private ranked (by: string) (buyer: string option) (merger: Change) (economy: Economy) : Table =
    let problem = economy.Problem

    if merger.Mergers.IsEmpty then
        Refuse.setting "merger.firms" "A divestiture is a remedy for a merger, and no firms merge. Name them."

    let solved = Counterfactual.run merger (Economy.withTotals economy)
    let unremedied, scenario = solved.Outcome, solved.Scenario
    let ledger, name = Ledger.create scenario unremedied, Scenario.columnFor problem by
    let column = Table.require "for the candidate divestitures" name scenario.Table
    let owners = (Table.require "the outcome" "firm" unremedied.Products).Categories
    let parties = set (Economy.firms problem (List.concat merger.Mergers))

    let candidates =
        [| for i, { New = row } in Array.indexed ledger.Lines do
               if row >= 0 && parties.Contains(owners.Label i) then
                   match column.Id row with
                   | Some value -> value, i
                   | None ->
                       Refuse.setting
                           "by"
                           $"Column {Text.quote name} is empty at {scenario.Table.Place [ row ]} of {scenario.Table.Name}, which is a merging firm's. Fill it in, or rank by another column." |]
        |> Array.groupBy fst

    if candidates.Length = 0 then
        Refuse.setting "merger.firms" "The merging firms have nothing to divest in these markets. Ask about others."

    let price, hasNet = "weighted_price_change_percent", solved.Baseline.IsSome

    // With known costs, a remedy can remove only the merger's own part of the rise.
    let rows =
        candidates
        |> Array.map (snd >> Array.map snd)
        |> Remedies.each solved ledger buyer
        |> Array.map2 (fun (value, lines) remedied -> value, Array.map snd lines, remedied) candidates
        |> Array.sortBy (fun (value, _, remedied) ->
            (if Double.IsNaN remedied.Net.Rise then infinity else remedied.Net.Rise), value)

    let each (value: Remedies.Remedied -> float) =
        rows |> Array.map (fun (_, _, remedied) -> value remedied)

    let surplus =
        (if ledger.IsTotal then "total_" else "mean_") + "consumer_surplus_change"

    let rise, sales = unremedied.Effect price, ledger.Before.Sales
    let allSales = Vectors.sum sales

    let figures =
        [ "rank", Vectors.init rows.Length (fun i -> float (i + 1))
          "products", rows |> Array.map (fun (_, lines, _) -> float lines.Length)
          "sales_percent", rows |> Array.map (fun (_, lines, _) -> 100.0 * Sales.added sales lines / allSales)
          price, each _.Whole.Rise
          if hasNet then
              "net_" + price, each _.Net.Rise
          "rise_removed_percent", each (fun own -> if rise > 1e-9 then 100.0 * (1.0 - own.Net.Rise / rise) else nan)
          surplus, each _.Whole.Surplus
          if hasNet then
              "net_" + surplus, each _.Net.Surplus ]

    let table =
        Table.create
            "the answer"
            [ Column.ofLabels "divested" (rows |> Array.map (fun (value, _, _) -> value))
              for title, values in figures do
                  Column.wrap title values ]

    table.Warned
        [ yield! Caveats.ofAnswer Topic.Everything scenario.Before
          yield! unremedied.Notes
          for value, _, remedied in rows do
              for warning in remedied.Notes do
                  Notes.from $"With {Text.quote value} divested: " warning ]

/// Simulates the merger once for each value of a column among the merging firms' products, with those products sold to
/// the buyer, or to a new firm. The candidate that leaves the lowest prices, weighted by sales, comes first.
let rank (by: string) (buyer: string option) (merger: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () -> ranked by buyer merger economy)
