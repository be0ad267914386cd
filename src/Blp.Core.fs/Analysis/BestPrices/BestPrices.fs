namespace Blp.Core

/// The prices that earn a firm most under its rules. Amounts are totals if the markets' sizes are known, and otherwise
/// means for each potential consumer. Each table carries the warnings.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type BestPrices =
    {
        /// Each of the firm's products: its `price` and `units` beside today's, and whether that price is `outside_data`.
        Products: Table
        /// Each market's or zone's profit and units, and how its prices were searched for.
        Markets: Table
        /// Each `rule`, the number of markets or zones that it `binds_in`, and the profit that dropping it would add, its `cost`.
        Rules: Table
        /// One row: profit before and after, and the `gain` with its 95% interval.
        Summary: Table
        /// The markets or zones that have no answer, and keep their prices.
        Failed: string list
    }

/// Finds `BestPrices`.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module BestPrices =
    /// With endings, every choice of prices is tried if there are at most this many.
    [<Literal>]
    let internal MostChoices = 5000

    [<NoComparison; NoEquality>]
    type private Priced =
        {
            Today: float[]
            Found: Result<RuledPrices.Found, string>
            /// Each shop's own prices and units.
            Shops: (float[] * float[])[]
            RuleCosts: float[]
        }

        member this.Totals: float[] =
            this.Found |> Result.map _.Totals |> Result.defaultValue this.Today

    let private price (most: int) (firm: PricingFirm) (view: MarketView) (places: int[]) : Priced =
        let region, all = PricingFirm.region firm view places, firm.Rules.Rules
        let rules, most = all |> List.filter (_.IsZone >> not), most / places.Length

        let found =
            match RuledPrices.solve most region rules [] with
            | Some best when best.Search.IsUnbounded ->
                Error "profit rises without limit as some price moves, so add a rule such as max_change"
            | Some best -> Ok best
            | None ->
                match RuledPrices.conflict most region rules with
                | [] -> Error "rivals have no equilibrium to reply with"
                | some ->
                    Error
                        $"""no prices were found that keep {Text.list (some |> List.map _.Name)}{(if some.Length > 1 then " together" else "")}{(if places.Length > 1 then " across the zone" else "")}"""

        let apart () =
            places
            |> Array.sumBy (fun t ->
                match RuledPrices.solve most (PricingFirm.region firm view [| t |]) rules [] with
                | Some own -> if own.Search.IsUnbounded then infinity else own.Totals[0]
                | None -> nan)

        let cost (best: RuledPrices.Found) (rule: PriceRule) =
            if not rule.IsZone then RuledPrices.costOf most region rules best rule
            elif places.Length > 1 then apart () - best.Totals[0]
            else 0.0

        let outcome (shop: Shop) =
            let market = shop.Point.Market

            let prices, units =
                match found with
                | Ok best -> region.Till.Outcome(shop, best.Prices)
                | Error _ -> market.Prices, Vectors.scaled shop.Size (view.Sold market)

            Vectors.take shop.Own prices, Vectors.take shop.Own units

        { Today = region.Today
          Found = found
          Shops = Array.map outcome region.Till.Shops
          RuleCosts =
            [| for rule in all -> found |> Result.map (fun best -> cost best rule) |> Result.defaultValue 0.0 |] }

    let private ranges: Problem -> float[] * float[] =
        Memo.perObject (fun problem ->
            if problem.IsForecast then
                Tidy.read (fst Forecast.rangeColumns) problem.Table,
                Tidy.read (snd Forecast.rangeColumns) problem.Table
            else
                let products =
                    defaultArg problem.Products { Codes = Array.zeroCreate problem.RowCount; Levels = [| "" |] }

                let lowest, highest = Learning.priceRanges products problem.Price.Value.Values
                Vectors.take products.Codes lowest, Vectors.take products.Codes highest)

    let private byProduct (firm: PricingFirm) (priced: Priced[]) : Table * Note list =
        let economy, own =
            firm.Economy, Indices.where firm.IsOwn.Length (Array.get firm.IsOwn)

        let problem, rows = economy.Problem, Economy.rows economy

        let prices, units =
            Array.map2 (fun (_, places) (found: Priced) -> Array.zip places found.Shops) firm.Regions priced
            |> Array.concat
            |> Array.sortBy fst
            |> Array.map snd
            |> Array.unzip
            |> fun (prices, units) -> Array.concat prices, Array.concat units

        let ofOwn (values: float[]) =
            own |> Array.map (fun i -> values[rows[i]])

        let before, (lowest, highest) = ofOwn problem.Price.Value.Values, ranges problem
        let low, high = ofOwn lowest, ofOwn highest

        let sizes =
            Array.map2 (fun (market: Market) -> Array.create market.Count) (Economy.markets economy) firm.Sizes
            |> Array.concat

        let isOutside (i: int) =
            prices[i] < low[i] || prices[i] > high[i]

        let outside = Indices.where own.Length isOutside

        (Tidy.byProduct economy []).Take own
        |> Tidy.extended
            [ "cost", Vectors.take own firm.Costs
              "price_before", before
              "price", prices
              "price_change_percent", Sales.percentChanges before prices
              "units_before",
              Vectors.times (Vectors.take own sizes) (Units.ofShares problem.Spec before (ofOwn problem.Shares))
              "units", units ]
        |> Table.put (
            Column.ofLabels "outside_data" (Array.init own.Length (fun i -> if isOutside i then "yes" else "no"))
        ),
        [ if outside.Length > 0 then
              let first = outside[0]

              Code.priceRange.Says
                  $"""The new price is outside its product's range in the data in {Text.count outside.Length "row"}, such as {Text.number prices[first]} for {Text.quote (problem.ProductLabel rows[own[first]])}, against {Text.number low[first]} to {Text.number high[first]}. Sales there rest on the model's form alone: add a rule, or try such prices in a few markets first.""" ]

    /// The gain from the chosen prices, under any draw of demand.
    let private gain (firm: PricingFirm) (priced: Priced[]) (economy: Economy) : Result<Table, BlpError> =
        Refuse.catch (fun () ->
            let gains =
                PricingFirm.map firm economy (fun view index ->
                    match priced[index].Found with
                    | Ok best ->
                        ((PricingFirm.region firm view (snd firm.Regions[index])).Till.Exact best.Prices)[0]
                        - priced[index].Today[0]
                    | Error _ -> 0.0)

            let total, before =
                Vectors.sum gains, priced |> Array.sumBy (fun own -> own.Today[0])

            Tidy.ofFigures
                "the answer"
                [ "gain", [| total |]
                  "gain_percent", [| (if before > 0.0 then 100.0 * total / before else nan) |] ])

    let private withInterval (draws: int) (firm: PricingFirm) (priced: Priced[]) : Table =
        let economy, question = firm.Economy, gain firm priced

        if draws > 0 && economy.Fit.Estimator.Takes Feature.bootstrap then
            (Refuse.orRaise (Bootstrap.intervals draws 0.95 0 question economy)).Table
        elif draws > 0 && (BoundsAnswers.optionsOf economy.Fit).IsSome then
            (Refuse.orRaise (BoundsSets.ofAnswer question economy)).Table
        else
            Refuse.orRaise (question economy)
            |> Tidy.noting
                [ if draws > 0 then
                      Code.intervalLimits.Says
                          "The gain has no interval, because this fit has no covariance to draw its parameters from." ]

    let private warnings (firm: PricingFirm) (priced: Priced[]) : Note list =
        let problem = firm.Economy.Problem

        let where (test: Priced -> bool) =
            Indices.where priced.Length (Array.get priced >> test)
            |> Array.map (fun index -> fst firm.Regions[index])

        let reasons =
            priced
            |> Array.choose (fun own ->
                match own.Found with
                | Error reason -> Some reason
                | Ok _ -> None)
            |> Array.distinct

        let failures =
            [ for reason in reasons ->
                  $"""In {Text.quoted (
                              where (fun own ->
                                  match own.Found with
                                  | Error other -> other = reason
                                  | Ok _ -> false)
                          )}, {reason}.""" ]

        if priced |> Array.forall (fun own -> Result.isError own.Found) then
            Refuse.setting "the rules" (String.concat " " (List.truncate 3 failures) + " Change the rules.")

        [ for failure in failures do
              Code.rulesConflict.Says(failure + " Prices there stay as they are.")
          match where (_.Found >> Result.exists _.Search.IsUnsettled) with
          | [||] -> ()
          | names ->
              Code.noEquilibrium.Says
                  $"The search did not settle in {Text.quoted names}. Its prices keep the rules, but others may earn more."
          if List.contains "price" problem.Spec.Demand.Exogenous then
              Code.doubtfulInstrument.Says
                  "The fit takes price as exogenous. That serves a forecast while prices are set as before, but misjudges new ones if past prices followed demand. Instrument price before relying on the gain."
          if problem.CostsMove then
              Code.knownCosts.Says
                  "The best prices take marginal costs as constant, though ⟦supply.costs⟧ has them move with output."
          if firm.Rules.RivalsRespond && Array.forall id firm.IsOwn then
              Code.idleChange.Says "The firm sells everything in these markets, so no rival responds." ]

    let internal findWith
        (most: int)
        (draws: int)
        (firms: string list)
        (rules: PriceRules)
        (economy: Economy)
        : BestPrices =
        let firm = PricingFirm.create firms rules economy

        let priced =
            PricingFirm.map firm firm.Economy (fun view index -> price most firm view (snd firm.Regions[index]))

        let own, (products, ranged) = warnings firm priced, byProduct firm priced

        let gains, each =
            withInterval draws firm priced, fun (figure: Priced -> float) -> Array.map figure priced

        let notes =
            Caveats.ofAnswer Topic.Substitution firm.Economy @ own @ ranged @ gains.Notes

        let before, after =
            each (fun found -> found.Today[0]), each (fun found -> found.Totals[0])

        let units, later =
            each (fun found -> found.Today[1]), each (fun found -> found.Totals[1])

        let costs =
            [| for k in 0 .. firm.Rules.Rules.Length - 1 -> each (fun found -> found.RuleCosts[k]) |]

        let searched (found: Priced) =
            match found.Found |> Result.map _.Search with
            | Ok RuledPrices.Search.Exhaustive -> "every choice"
            | Ok RuledPrices.Search.Unsettled -> "unsettled"
            | Ok _ -> "local"
            | Error _ -> "failed"

        { BestPrices.Products = products.Warned notes
          Markets =
            (Table.create
                "the markets"
                [ Column.ofLabels
                      (if List.exists (fun (rule: PriceRule) -> rule.IsZone) rules.Rules then
                           "zone"
                       else
                           "market")
                      (Array.map fst firm.Regions)
                  Column.wrap "profit_before" before
                  Column.wrap "profit" after
                  Column.wrap "gain" (Vectors.plusScaled after -1.0 before)
                  Column.wrap "units_change_percent" (Sales.percentChanges units later)
                  Column.ofLabels "search" (Array.map searched priced) ])
                .Warned
                notes
          Rules =
            (Table.create
                "the rules"
                [ Column.ofLabels "rule" [| for rule in firm.Rules.Rules -> rule.Name |]
                  Column.wrap
                      "binds_in"
                      (costs
                       |> Array.map (fun own ->
                           float (Indices.where own.Length (fun t -> own[t] > 1e-8 * priced[t].Today[2])).Length))
                  Column.wrap "cost" (Array.map Array.sum costs)
                  Column.wrap
                      "cost_percent"
                      (costs |> Array.map (fun own -> 100.0 * Array.sum own / abs (Vectors.sum before))) ])
                .Warned
                notes
          Summary =
            (Table.create
                "the summary"
                [ Column.wrap "profit_before" [| Vectors.sum before |]
                  Column.wrap "profit" [| Vectors.sum after |]
                  yield! gains.Columns
                  Column.wrap "units_change_percent" [| 100.0 * (Vectors.sum later / Vectors.sum units - 1.0) |] ])
                .Warned
                notes
          Failed =
            [ for (name, _), found in Array.zip firm.Regions priced do
                  if Result.isError found.Found then
                      name ] }

    /// The prices that earn these firms most together, at known costs. With no firm named, one owner prices everything, as a
    /// retailer does. The gain's interval is from `draws` draws of the parameters, and zero leaves it out.
    let find (firms: string seq) (rules: PriceRules) (draws: int) (economy: Economy) : Result<BestPrices, BlpError> =
        Refuse.catch (fun () -> findWith MostChoices draws (List.ofSeq firms) rules economy)
