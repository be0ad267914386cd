/// Shares and concentration within a relevant market: a group of the products in each market of the data.
[<RequireQualifiedAccess>]
module Blp.Core.Concentration

/// The candidate's rows that sold, in each market that has some, with their units and revenue at each market's scale.
let private sales (candidate: Selection) (economy: Economy) : (Market * (int * float * float)[])[] =
    let problem = economy.Problem
    Economy.priceTerms problem |> ignore
    let isCandidate = Scenario.selects problem problem.Table candidate

    let found =
        [| for market, scale in Array.zip (Economy.markets economy) (Sales.scales Peers.Alone economy) do
               let units = Units.ofShares problem.Spec market.Prices market.Shares

               let rows =
                   [| for j in 0 .. market.Count - 1 do
                          if units[j] > 0.0 && isCandidate (market.First + j) then
                              market.First + j, scale * units[j], scale * units[j] * market.Prices[j] |]

               if rows.Length > 0 then
                   market, rows |]

    if found.Length = 0 then
        Refuse.setting
            "the relevant market"
            "None of the relevant market's products is sold in these markets. Select others."

    found

let private measures: (string * (int * float * float -> float)) list =
    [ "units", (fun (_, units, _) -> units); "revenue", (fun (_, _, revenue) -> revenue) ]

let private warned (candidate: Selection) (economy: Economy) (table: Table) : Table =
    let problem = economy.Problem

    table.Warned(
        Option.toList problem.Smoothing
        @ Scenario.unmatched "The relevant market" problem (problem.Table.Take(Economy.rows economy)) candidate
    )

/// Each `firm`'s `products`, `units_percent` and `revenue_percent` among the candidate's products, with the largest first.
let shares (candidate: Selection) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let firms, all =
            (Economy.ownership economy.Problem).Firms, Array.collect snd (sales candidate economy)

        let byFirm =
            all
            |> Array.groupBy (fun (row, _, _) -> firms.Label row)
            |> Array.sortByDescending (snd >> Array.sumBy (snd measures.Head))

        Table.create
            "the answer"
            [ Column.ofLabels "firm" (Array.map fst byFirm)
              Column.wrap "products" (byFirm |> Array.map (fun (_, own) -> float own.Length))
              for name, measure in measures do
                  let total = Array.sumBy measure all

                  Column.wrap
                      (name + "_percent")
                      (byFirm |> Array.map (fun (_, own) -> 100.0 * Array.sumBy measure own / total)) ]
        |> warned candidate economy)

/// For each market, among the candidate's products at today's sales, by `units_` and by `revenue_`: the merging firms'
/// `share_before` and `share_after` any divestiture, in percent, and the `hhi_before` and `hhi_change`.
let ofMerger (candidate: Selection) (merger: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let problem, found = economy.Problem, sales candidate economy

        let before, groups =
            Economy.ownership problem, List.map (Economy.firms problem) merger.Mergers

        Pricing.checkMerger before.Firms.Levels (if groups.IsEmpty then [ [] ] else groups) 0.0

        let after =
            Scenario.ownership
                { merger with Mergers = groups }
                problem
                problem.Table
                (Array.init problem.RowCount id)
                (problem.Markets, problem.Markets)
                before.Firms

        let parties = set (List.concat groups)

        let percent (owners: Ownership) (measure: int * float * float -> float) (rows: (int * float * float)[]) =
            let own =
                rows |> Array.filter (fun (row, _, _) -> parties.Contains(owners.Firms.Label row))

            100.0 * Array.sumBy measure own / Array.sumBy measure rows

        let index (owners: Ownership) (measure: int * float * float -> float) (rows: (int * float * float)[]) =
            let total = Array.sumBy measure rows

            rows
            |> Array.groupBy (fun (row, _, _) -> owners.Manager[owners.Firms.Codes[row]])
            |> Array.sumBy (fun (_, own) -> pown (100.0 * Array.sumBy measure own / total) 2)

        let column (name: string) (figure: (int * float * float)[] -> float) =
            Column.wrap name (found |> Array.map (snd >> figure))

        Table.create
            "the answer"
            [ Tidy.marketIds (Array.map fst found) (fun _ -> 1)
              for name, measure in measures do
                  column (name + "_share_before") (percent before measure)
                  column (name + "_share_after") (percent after measure)
                  column (name + "_hhi_before") (index before measure)
                  column (name + "_hhi_change") (fun rows -> index after measure rows - index before measure rows) ]
        |> warned candidate economy)
