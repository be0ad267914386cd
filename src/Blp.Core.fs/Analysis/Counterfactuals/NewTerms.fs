namespace Blp.Core

open System

/// What the firms face in each changed row.
[<NoComparison; NoEquality>]
type internal NewTerms =
    {
        Costs: float[]
        /// As `OutputCosts.Curves` takes them.
        Scales: float[]
        /// The prices to start from.
        Prices: float[]
        Held: bool[]
        Taxes: Taxes option
    }

module internal NewTerms =
    let private orElse (fallback: float) (value: float) : float =
        if Double.IsNaN value then fallback else value

    /// A spreadsheet rounds what it saves, so a figure must move by more than that to count as changed.
    let private differs (before: float) (after: float) : bool = abs (after - before) > 1e-6 * abs after

    /// The cost equation's effects in each changed row, from the costs of all the fit's markets.
    let private costEffects (scenario: Scenario) (supply: Equation) : float[] =
        let economy = Economy.whole scenario.Before
        let problem = economy.Problem
        let floor = defaultArg problem.Spec.Supply.MinCost -infinity

        let costs =
            economy
            |> Economy.map (fun view market -> view.Costs(market, Pricing.margins view market))
            |> Array.concat
            |> Array.map (fun cost -> if problem.Spec.Supply.LogCosts then log (max floor cost) else max floor cost)

        Absorbed.inRows problem supply scenario.Table costs (Array.take supply.Terms.Length economy.Demand.Gamma)

    /// The template's cost, moved by the cost equation if one was estimated. NaN where there is none.
    let private carryCosts (scenario: Scenario) (given: float[]) (before: int -> float) : float[] =
        let demand, start = scenario.Before.Demand, Scenario.carry scenario [||] [||] before
        let isNew (row: int) = scenario.Template[row] < 0

        match demand.Problem.Supply with
        | None -> start |> Array.mapi (fun row cost -> if isNew row then nan else cost)
        | Some supply ->
            let effects =
                lazy
                    (if supply.Effects.IsEmpty then
                         Array.zeroCreate<float> start.Length
                     else
                         costEffects scenario supply)

            Scenario.carry scenario supply.Terms demand.Gamma (fun _ -> 0.0)
            |> Array.mapi (fun row move ->
                match isNew row, demand.Problem.Spec.Supply.LogCosts with
                | false, true -> start[row] * exp move
                | false, false -> start[row] + move
                | _ when not (Double.IsNaN given[row]) -> nan
                | _, true -> exp (effects.Value[row] + move)
                | _, false -> effects.Value[row] + move)

    /// The costs that the table gives outright, and a note if they replace costs that were only implied.
    let private givenCosts (scenario: Scenario) (before: int -> float) : float[] * Note list =
        let problem, table, origin = scenario.Problem, scenario.Table, scenario.Origin
        let named = Scenario.extra scenario "new_cost"
        let stated = Scenario.statedCosts scenario

        Table.refuseRows table "new_cost" (fun row -> origin[row] >= 0 && differs stated[row] named[row]) (fun rows ->
            $"Columns 'new_cost' and {Text.quote problem.Spec.Data.KnownCosts.Value} of {table.Name} give different new costs at {table.Place rows}. Change only one of them.")

        let given, isKnown = Array.map2 orElse stated named, KnownCosts.isKnown problem

        let replaced =
            scenario.Where(fun row ->
                origin[row] >= 0 && not (isKnown origin[row]) && differs (before origin[row]) given[row])

        given,
        [ if replaced.Length > 0 then
              let mean (costs: int -> float) (rows: int[]) =
                  Text.number (Array.averageBy costs rows)

              let column =
                  if replaced |> Array.forall (fun row -> Double.IsNaN named[row]) then
                      problem.Spec.Data.KnownCosts.Value
                  else
                      "new_cost"

              Code.changeReading.Says
                  $"""Column {Text.quote column} of {table.Name} is a change from the implied costs in {Text.count replaced.Length "row"}: from a mean of {mean before (replaced |> Array.map (Array.get origin))} to {mean (Array.get given) replaced}. Profit before is at the implied costs. If you know what costs were, name their column in ⟦data.cost⟧.""" ]

    /// Which prices the table holds, and a note if that was inferred.
    let private heldPrices (scenario: Scenario) (prices: float[]) : bool[] * Note list =
        let table, observed = scenario.Table, scenario.Problem.Price.Value.Values
        let flags = Scenario.extra scenario "hold_price"

        let isChanged (row: int) =
            scenario.Origin[row] >= 0 && differs observed[scenario.Origin[row]] prices[row]

        let inferred = scenario.Where(fun row -> Double.IsNaN flags[row] && isChanged row)

        flags |> Array.mapi (fun row flag -> if Double.IsNaN flag then isChanged row else flag <> 0.0),
        [ if inferred.Length > 0 then
              Code.changeReading.Says
                  $"""{table.Name} changes the price in {Text.count inferred.Length "row"} ({table.Place inferred}), and those prices are held there. If they were only rounded, add a column 'hold_price' with 0 for each price that is free to move.""" ]

    /// A new product's price is only where the search starts, unless it is held.
    let private freedPrices (scenario: Scenario) (prices: float[]) (held: bool[]) : Note list =
        let table, observed = scenario.Table, scenario.Problem.Price.Value.Values
        let flags = Scenario.extra scenario "hold_price"

        let freed =
            scenario.Where(fun row ->
                scenario.Origin[row] < 0
                && not held[row]
                && Double.IsNaN flags[row]
                && (scenario.Template[row] < 0 || differs observed[scenario.Template[row]] prices[row]))

        [ if freed.Length > 0 then
              Code.newProduct.Says
                  $"The new product at {table.Place freed} of {table.Name} takes the price that is best for its firm, and not the one given. To keep that, add a column 'hold_price' with 1 there." ]

    /// The terms after the change, with notes on how its table was read. `before` has the costs in the problem's rows.
    let create
        (change: Change)
        (scenario: Scenario)
        (isParty: int -> bool)
        (before: int -> float)
        : NewTerms * Note list =
        let problem, table = scenario.Problem, scenario.Table
        let given, costNotes = givenCosts scenario before
        let unshifted = Array.map2 orElse (carryCosts scenario given before) given

        let costs =
            Array.map2 (fun cost shift -> cost + orElse 0.0 shift) unshifted (Scenario.extra scenario "cost_change")

        // A cost that is given for a product with no template goes with no known output, and stays constant.
        let scales =
            OutputCosts(scenario.Before.Demand, table).Scales unshifted
            |> Array.mapi (fun row scale ->
                if scenario.Template[row] < 0 && not (Double.IsNaN given[row]) then 0.0 else scale)

        let scale (row: int) (factor: float) =
            costs[row] <- factor * costs[row]
            scales[row] <- factor * scales[row]

        let prices =
            Array.copy (Table.require "data.price" problem.Price.Value.Name table).Values

        let held, priceNotes = heldPrices scenario prices

        Efficiencies.claimed change scenario isParty
        |> Array.iteri (fun row saving -> scale row (1.0 - saving))

        for selection, edit in change.Edits do
            let selected = Scenario.selects problem table selection

            for row in 0 .. costs.Length - 1 do
                match edit with
                | Edit.ScaleCosts factor when selected row -> scale row factor
                | Edit.AddToCosts amount when selected row -> costs[row] <- costs[row] + amount
                | Edit.HoldPrices factor when selected row ->
                    prices[row] <- factor * prices[row]
                    held[row] <- true
                | _ -> ()

        if Array.contains false held then
            Economy.ownership problem |> ignore

            Table.refuseRows table "new_cost" (fun row -> Double.IsNaN unshifted[row]) (fun rows ->
                $"The product at {table.Place rows} of {table.Name} has no marginal cost. Give a new product one in a column 'new_cost', or name a product that it is like in a column 'like'.")

        if Array.exists Double.IsInfinity costs || not (Vectors.allFinite prices) then
            Refuse.setting
                "the change"
                "The change makes a cost or a price too large to compute with. Check its amounts and factors."

        { Costs = costs
          Scales = scales
          Prices = prices
          Held = held
          Taxes = Taxes.ofChange change scenario },
        [ yield! costNotes
          yield! priceNotes
          yield! freedPrices scenario prices held
          match scenario.Where(fun row -> scenario.Template[row] < 0 && Double.IsNaN costs[row]) with
          | rows when rows.Length > 0 && (problem.Ownership.IsSome || problem.Spec.Data.KnownCosts.IsSome) ->
              Code.newProduct.Says
                  $"The new product at {table.Place rows} of {table.Name} has no marginal cost, so its profit and the sums of profit are missing. Give one in a column 'new_cost'."
          | _ -> () ]
