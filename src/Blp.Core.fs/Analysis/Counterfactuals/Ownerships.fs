/// Any ownership of the fitted products, from a table.
[<RequireQualifiedAccess>]
module Blp.Core.Ownerships

/// The markets that the table covers, and the ownership of all the problem's rows.
let internal read (table: Table) (economy: Economy) : Economy * Ownership =
    let problem, before, key =
        economy.Problem, Economy.ownership economy.Problem, "the ownership"

    let scenario =
        ChangedRows.read economy (OwnershipColumns.numbered problem.Spec table)

    let origin, given = scenario.Origin, scenario.Given

    if Array.sort origin <> Economy.rows scenario.Before then
        Refuse.setting key $"{table.Name} must have a row for each fitted product of its markets, and no other."

    let firmColumn = (Scenario.nameOf problem "data.firm").Value

    if not (given.Has firmColumn || given.Has "ownership0") then
        Refuse.missing
            firmColumn
            $"{table.Name} says nothing of ownership. Give it the column {Text.quote firmColumn}, or the weights in 'ownership0', 'ownership1', ..."

    let firms =
        let labels = Array.init problem.RowCount before.Firms.Label
        Validation.requireFilled scenario.Table (Validation.ids key [ firmColumn ])
        let own = (Table.require key firmColumn scenario.Table).Categories
        origin |> Array.iteri (fun row old -> labels[old] <- own.Label row)
        (Column.ofLabels firmColumn labels).Categories

    let isByProduct, covered = given.Has "ownership0", Economy.markets scenario.Before

    let markets =
        covered |> Array.mapi (fun t market -> { market with First = scenario.Starts[t] })

    let rules =
        if isByProduct then
            { problem.Spec with Supply.Stakes = []; Supply.Conduct = 0.0 }
        else
            problem.Spec

    let stakes =
        rules.Supply.Stakes
        |> List.filter (fun (a, b, _) -> Array.contains a firms.Levels && Array.contains b firms.Levels)

    let byFirm = { Ownership.create firms stakes with Conduct = rules.Supply.Conduct }

    let weights =
        [| if isByProduct then
               for market in problem.Markets do
                   let owners = Ownership.inMarket before market.First market.Count
                   for j in 0 .. market.Count - 1 -> Vectors.init market.Count (fun k -> owners.Weight(j, k)) |]

    if isByProduct then
        let stated = (OwnershipColumns.ownership rules given markets firms).ByProduct

        for old, market in Array.zip covered markets do
            for row in market.Rows do
                market.Rows
                |> Array.iteri (fun k other -> weights[origin[row]][origin[other] - old.First] <- stated[row][k])

    scenario.Before, { byFirm with ByProduct = weights }

/// The table's markets, with costs and prices that follow its ownership. It has the market and product columns, and either
/// the firm column or PyBLP's weights: `ownershipK` is the weight on the profit of its market's row K, counted from zero.
let assuming (table: Table) (economy: Economy) : Result<Economy, BlpError> =
    Refuse.catch (fun () ->
        let covered, owners = read table economy
        let problem = { economy.Problem with Ownership = Some owners }
        Conducts.require "the ownership" problem economy.Conduct
        { covered with Demand = { economy.Demand with Problem = problem } })
