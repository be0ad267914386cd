namespace Blp.Core

/// The taxes on each changed row. A buyer pays (the seller's price + `PerUnit`) × (1 + `Rates`).
[<NoComparison; NoEquality>]
type internal Taxes = { PerUnit: float[]; Rates: float[] }

module internal Taxes =
    /// The tax on each of these rows.
    let private sizes (scenario: Scenario) (levy: Levy) (rows: int[]) : float[] =
        match levy.Formula with
        | None -> Array.create rows.Length levy.Size
        | Some source ->
            let key, table = "the tax", scenario.Table.Take rows
            let formula = Formula.quantity scenario.Problem.Table key source

            for name, _ in Expression.columns formula do
                if name = scenario.Problem.Price.Value.Name then
                    Refuse.setting
                        key
                        $"The tax {Text.quote source} depends on the price, which it would itself move. Give it as a percentage of the price."

            Refuse.unlessAll (Validation.checks table None (Validation.uses key (Expression.columns formula)))
            Vectors.scaled levy.Size (Design.evaluate table key source formula)

    /// None if the change has no tax. Taxes of one kind on one product add up.
    let ofChange (change: Change) (scenario: Scenario) : Taxes option =
        let problem, table = scenario.Problem, scenario.Table

        let taxes =
            { PerUnit = Array.zeroCreate table.RowCount
              Rates = Array.zeroCreate table.RowCount }

        let levied =
            [ for selection, edit in change.Edits do
                  match edit with
                  | Edit.UnitTax amount -> selection, amount, taxes.PerUnit
                  | Edit.PercentTax rate -> selection, rate, taxes.Rates
                  | _ -> () ]

        for selection, size, into in levied do
            match scenario.Where(Scenario.selects problem table selection) with
            | [||] ->
                Refuse.setting "the tax" "The tax falls on no product that is sold in these markets. Select others."
            | rows -> Array.iter2 (fun row own -> into[row] <- into[row] + own) rows (sizes scenario size rows)

        if taxes.Rates |> Array.exists (fun rate -> rate <= -1.0) then
            Refuse.setting "the tax" "A subsidy must be less than 100% of the price."

        if levied.IsEmpty then None else Some taxes

    /// A market's costs with its taxes on each unit, and the part of each price that any percentage leaves to the seller.
    let levy (taxes: Taxes option) (market: Market) (curves: CostCurves) : CostCurves * float[] option =
        match taxes with
        | None -> curves, None
        | Some taxes ->
            let kept = market.Part taxes.Rates |> Array.map (fun rate -> 1.0 / (1.0 + rate))
            let levels = Vectors.plusScaled curves.Levels 1.0 (market.Part taxes.PerUnit)
            { curves with Levels = levels }, (if Array.forall ((=) 1.0) kept then None else Some kept)

    /// The outcome with the tax on each unit, the revenue, and who bears it. Those are measured in `basis`.
    let addTo (scenario: Scenario) (basis: Outcome) (outcome: Outcome) (taxes: Taxes) : Outcome =
        let ledger = Ledger.create scenario basis

        let before, after, all =
            ledger.Before, ledger.After, Array.init ledger.Lines.Length id

        let paid =
            ledger.Lines
            |> Array.mapi (fun i { New = row } ->
                if row < 0 then
                    0.0
                else
                    taxes.PerUnit[row] + after.Prices[i] * taxes.Rates[row] / (1.0 + taxes.Rates[row]))

        let rises = Array.map2 (-) after.Prices before.Prices
        let gains = Array.map2 (-) after.Profits before.Profits

        let figures (prefix: string) (divisor: float) (lines: int[]) =
            let revenue = Sales.sum after.Units paid lines
            let consumers, firms = ledger.SurplusOf lines, Sales.added gains lines
            let taxed = ledger.Continuing lines |> Array.filter (fun i -> paid[i] <> 0.0)

            [ prefix + "tax_revenue", revenue / divisor
              prefix + "deadweight_loss", -(consumers + firms + revenue) / divisor
              "consumer_burden_percent", (if taxed.Length = 0 then nan else 100.0 * consumers / (consumers + firms))
              "tax_pass_through_percent", 100.0 * Sales.sum before.Units rises taxed / Sales.sum before.Units paid taxed ]

        let byMarket =
            [ for t, lines in Array.groupBy (fun i -> ledger.Lines[i].Market) all ->
                  if ledger.IsTotal then figures "total_" 1.0 lines else figures "" ledger.Scales[t] lines ]

        let extended (rows: (string * float) list list) : Table -> Table =
            Tidy.extended [ for cells in List.transpose rows -> fst cells.Head, [| for _, value in cells -> value |] ]

        { outcome with
            Products = Table.put (Column.wrap "tax" paid) outcome.Products
            Markets = extended byMarket outcome.Markets
            Summary = extended [ figures (if ledger.IsTotal then "total_" else "mean_") 1.0 all ] outcome.Summary }
