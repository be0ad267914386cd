/// Makes the `Scenario` that a change describes.
module internal Blp.Core.Scenarios

let private requireAmounts (change: Change) : unit =
    for _, edit in change.Edits do
        match edit with
        | Edit.ScaleCosts factor
        | Edit.HoldPrices factor when not (factor >= 0.0 && factor < infinity) ->
            Refuse.setting
                "the change"
                $"Costs and prices cannot be multiplied by {Text.number factor}. Give the new level over the old: 0.9 for a fall of 10%%."
        | Edit.AddToCosts amount when not (System.Double.IsFinite amount) ->
            Refuse.setting
                "the change"
                $"The amount to add to costs is {Text.number amount}, but must be a finite number, in the price's units."
        | Edit.UnitTax levy
        | Edit.PercentTax levy when not (System.Double.IsFinite levy.Size) ->
            Refuse.setting "the tax" $"The tax is {Text.number levy.Size}, but must be a finite number."
        | _ -> ()

/// Costs are carried at the template's output, or at a typical one, and move from there as prices are found.
let private withStartingSales (scenario: Scenario) : Scenario =
    let problem = scenario.Problem

    if problem.CostsMove then
        let sales = Shares.column problem.Spec problem.Table
        let start = scenario.OfTemplate(Vectors.mean sales.Values, sales.Values)
        { scenario with Table = Tidy.extended [ sales.Name, start ] scenario.Table }
    else
        scenario

let private ofTable (change: Change) (economy: Economy) (changed: Table) : Scenario =
    if economy.Problem.IsForecast then
        Refuse.setting
            "the change"
            "These markets are a forecast, which keeps no fixed effects to judge a changed table by. Forecast the changed table itself."

    let rows = ChangedRows.read economy changed

    // A draw's table was checked with the answer itself.
    let warnings = if economy.IsDraw then [] else ChangedColumns.check change rows
    let growth = ChangedColumns.growth rows
    let scenario = withStartingSales rows |> Quality.add

    { scenario with
        Growth = growth
        Notes =
            [ yield! scenario.Notes
              yield! warnings
              if not economy.IsDraw then
                  yield! Quality.ofCosts scenario
              if not economy.Totals && Array.exists ((<>) 1.0) growth then
                  Code.changeReading.Says
                      $"{changed.Name} changes a market's size, which moves its totals and not the figures for each potential consumer. Ask for totals, or add the outcome up by a column." ] }

let private asObserved (economy: Economy) : Scenario =
    let rows = Economy.rows economy
    let table = economy.Problem.Table.Take rows

    { Before = economy
      Given = table.WithColumns [||]
      Table = table
      Starts = Economy.markets economy |> Array.scan (fun start market -> start + market.Count) 0
      Origin = rows
      Template = rows
      Quality = Array.zeroCreate rows.Length
      Growth = Array.create economy.Selected.Length 1.0
      Consumers = None
      Owners = None
      Notes = [] }

let create (change: Change) (economy: Economy) : Scenario =
    requireAmounts change
    let problem = economy.Problem

    if
        change.NewOwners.IsSome
        && not (change.Data.IsNone && change.Mergers.IsEmpty && change.Divestitures.IsEmpty && change.Conduct.IsNone)
    then
        Refuse.setting
            "the change"
            "A table of ownership gives every weight for the products as they are. Leave out the changed products, mergers, divestitures and new conduct."

    let whole =
        match change.Data, change.NewOwners with
        | Some table, _ -> ofTable change economy table
        | _, Some table ->
            let covered, owners = Ownerships.read table economy
            { asObserved covered with Owners = Some owners }
        | _ -> asObserved economy
        |> Option.foldBack ChangedAgents.add change.NewAgents

    let removals, others = change.Edits |> List.partition (snd >> _.IsRemove)

    let removed = removals |> List.map (fst >> Scenario.selects problem whole.Table)

    // Neither the cost nor the quality of an unsold product is known, so it stays out.
    let isUnsold (row: int) =
        whole.Template[row] >= 0 && problem.Shares[whole.Template[row]] = 0.0

    let rest =
        Scenario.without (fun row -> isUnsold row || removed |> List.exists (fun isRemoved -> isRemoved row)) whole

    let idle =
        [ for selection, _ in removals do
              yield! Scenario.unmatched "The withdrawal" problem whole.Table selection
          for selection, edit in others do
              let what =
                  match edit with
                  | Edit.HoldPrices _ -> "The hold on prices"
                  | Edit.Save _ -> "The saving"
                  | Edit.UnitTax _
                  | Edit.PercentTax _ -> "The tax"
                  | _ -> "The change in costs"

              yield! Scenario.unmatched what problem rest.Table selection
          for selection, _ in change.Divestitures do
              yield! Scenario.unmatched "The divestiture" problem rest.Table selection ]

    { rest with Notes = rest.Notes @ List.distinct idle }
