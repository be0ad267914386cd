/// The cost savings that would offset a merger.
[<RequireQualifiedAccess>]
module Blp.Core.Efficiencies

/// The fraction that each changed row is said to save.
let internal claimed (change: Change) (scenario: Scenario) (isParty: int -> bool) : float[] =
    let savings =
        Vectors.init scenario.Table.RowCount (fun row -> if isParty row then change.Savings else 0.0)

    for selection, edit in change.Edits do
        match edit with
        | Edit.Save fraction ->
            Pricing.checkMerger [||] [] fraction
            let selected = Scenario.selects scenario.Problem scenario.Table selection

            match scenario.Where(fun row -> isParty row && selected row) with
            | [||] ->
                Refuse.setting
                    "merger.savings"
                    "A saving selects no product that a merging firm keeps in these markets. Name the merging firms and products of theirs, or scale the costs instead."
            | rows -> rows |> Array.iter (fun row -> savings[row] <- fraction)
        | _ -> ()

    savings

/// The table, and which of its rows are the merging firms'.
let private byProduct (change: Change) (economy: Economy) : Table * int[] =
    let problem, rows = economy.Problem, Economy.rows economy
    let before = Economy.ownership problem
    let groups = List.map (Economy.firms problem) change.Mergers

    Economy.requirePriceEffects economy
    Scenario.requireOneWeight change economy
    Pricing.checkMerger before.Firms.Levels (if groups.IsEmpty then [ [] ] else groups) 0.0

    if
        change.Data.IsSome
        || change.NewAgents.IsSome
        || change.NewOwners.IsSome
        || change.Edits |> List.exists (fun (_, edit) -> not edit.IsSave)
    then
        Refuse.setting
            "the change"
            "The saving needed is for a change of owners or of conduct alone. Leave out the changes to products, agents, costs, prices and taxes, and any table of ownership."

    let all, parties = Array.init problem.RowCount id, set (List.concat groups)
    let named, markets = { change with Mergers = groups }, problem.Markets

    let after =
        Scenario.ownership named problem problem.Table all (markets, markets) before.Firms

    let isParty (row: int) =
        parties.Contains(before.Firms.Label row)

    // Output is as before, so costs do not move along their curves.
    let margins, savings, concerned =
        economy
        |> Economy.map (fun view market ->
            let old, owners = view.Owners.Value, Ownership.selling after market
            let margins = Pricing.margins view market
            let concerned = Array.create market.Count false

            let isShared = change.Conduct.IsSome || economy.Conduct.Has ConductTrait.SetsWeight

            for block in Array.append old.Blocks owners.Blocks do
                if isShared || block |> Array.exists (fun j -> isParty (market.First + j)) then
                    block |> Array.iter (fun j -> concerned[j] <- true)

            margins, Pricing.solved market (view.Setting.Savings old margins owners), concerned)
        |> Array.unzip3
        |> fun (margins, savings, concerned) -> Array.concat margins, Array.concat savings, Array.concat concerned

    let prices = Vectors.take rows problem.Price.Value.Values
    let costs = Vectors.plusScaled prices -1.0 margins
    let kept = Indices.where rows.Length (Array.get concerned)
    let own, others = kept |> Array.partition (fun i -> isParty rows[i])

    if own.Length = 0 then
        Refuse.setting "merger.firms" "The merging firms sell nothing in these markets. Ask about others."

    let count (test: int -> bool) (among: int[]) =
        match (Array.filter test among).Length with
        | 0 -> []
        | found -> [ Text.count found "product" ]

    let percents =
        Array.map2 (fun saving cost -> if cost > 0.0 then 100.0 * saving / cost else nan) savings costs

    let table =
        Tidy.byProduct economy [ "price", prices; "cost", costs; "saving", savings; "saving_percent", percents ]

    let warnings =
        [ yield! Caveats.ofAnswer Topic.Costs economy
          yield! Pricing.idleMergers problem.Peers problem.Ownership rows groups
          for selection, _ in change.Divestitures do
              yield! Scenario.unmatched "The divestiture" problem (problem.Table.Take rows) selection
          if change.Savings <> 0.0 || not change.Edits.IsEmpty then
              Code.idleChange.Says
                  "The savings that the change claims have no effect here: this is the whole saving needed, to compare with them."
          if problem.Spec.Data.KnownCosts.IsSome then
              Code.knownCosts.Says
                  "The savings offset the merger's own pressure on the observed prices. At the costs of ⟦data.cost⟧, firms may want other prices with or without it."
          for found in count (fun i -> abs savings[i] > 1e-9 * abs prices[i]) others do
              Code.savingsLimits.Says
                  $"Prices stay the same only if costs also change for {found} of other firms, which buy a divested product or weigh their rivals' profits. The table by product lists them, and the summary leaves them out."
          for found in count (fun i -> costs[i] <= 0.0) kept do
              Code.savingsLimits.Says
                  $"The cost is not positive for {found}, so the saving has no percentage there, nor has any mean that includes it. Read the column 'saving', which is in the price's units."
          for found in count (fun i -> costs[i] > 0.0 && savings[i] >= costs[i]) kept do
              Code.savingsLimits.Says
                  $"The saving needed is the whole cost or more for {found}, so no real saving would keep prices unchanged." ]

    (table.Take kept).Warned warnings, Indices.where kept.Length (fun i -> isParty rows[kept[i]])

/// The fall in each product's marginal cost that would keep every price as it is after a merger: the `saving` in the
/// price's units, and `saving_percent` of the `cost`. It is the whole saving, whatever the change already claims.
let needed (merger: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () -> fst (byProduct merger economy))

/// One row over the merging firms' products: the saving needed as an unweighted mean, as a mean weighted by units sold,
/// and at its largest.
let summary (merger: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let table, own = byProduct merger economy
        let problem, markets = economy.Problem, Economy.markets economy
        let firms = (Economy.ownership problem).Firms
        let parties = set (Economy.firms problem (List.concat merger.Mergers))
        let sold = Units.ofShares problem.Spec problem.Price.Value.Values problem.Shares

        let units =
            [| for market, scale in Array.zip markets (Sales.scales Peers.Alone economy) do
                   for row in market.Rows do
                       if problem.Shares[row] > 0.0 && parties.Contains(firms.Label row) then
                           scale * sold[row] |]

        let percents = Vectors.take own (Tidy.read "saving_percent" table)

        let figures =
            [ "products", float own.Length
              "weighted_saving_percent", Vectors.dot units percents / Vectors.sum units
              "mean_saving_percent", Vectors.mean percents
              "largest_saving_percent", Array.reduce max percents ]

        (Table.create "the answer" [ for name, value in figures -> Column.wrap name [| value |] ]).Warned table.Notes)
