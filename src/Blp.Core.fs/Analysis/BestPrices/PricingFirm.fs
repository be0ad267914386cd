namespace Blp.Core

open System

/// A firm's products in the markets that it is to price, with the rules' figures for each row of those markets.
[<NoComparison; NoEquality>]
type internal PricingFirm =
    {
        Economy: Economy
        Rules: PriceRules
        /// The markets' rows, and where each market starts among them.
        Table: Table
        Starts: int[]
        IsOwn: bool[]
        Costs: float[]
        Sizes: float[]
        /// The values of `lowest` and `highest`.
        Limits: Map<string, float[]>
        /// The name of each market or zone, and its markets' places among the economy's.
        Regions: (string * int[])[]
    }

module internal PricingFirm =
    let private resolved (problem: Problem) (sold: string[]) (rule: PriceRule) : PriceRule =
        let find (name: string) =
            let spelled =
                Ids.resolve rule.Name (Periods.product problem.Spec problem.Table) name

            if not (Array.contains spelled sold) then
                Refuse.setting
                    rule.Name
                    $"The rule {rule.Name} names {Text.quote name}, which is not a product of the firm in these markets.{Text.suggest name sold}"

            spelled

        match rule with
        | PriceRule.Bounds(product, low, high) -> PriceRule.Bounds(find product, low, high)
        | PriceRule.Gap(dearer, cheaper, least, most) -> PriceRule.Gap(find dearer, find cheaper, least, most)
        | _ -> rule

    let private regions (economy: Economy) (table: Table) (starts: int[]) (zone: string option) : (string * int[])[] =
        let markets = Economy.markets economy

        match zone with
        | None -> markets |> Array.mapi (fun t market -> market.Id, [| t |])
        | Some column ->
            Periods.product economy.Problem.Spec table |> ignore

            let columns =
                column :: List.filter table.Has (Option.toList economy.Problem.Spec.Data.Time)

            Validation.requireFilled table (Validation.ids "zone" columns)
            let zones = Categories.ofColumns "zone" columns table

            for t, market in Array.indexed markets do
                if (Array.distinct zones.Codes[starts[t] .. starts[t + 1] - 1]).Length > 1 then
                    Refuse.market
                        market.Id
                        $"The rule zone names {Text.quote column}, which differs within market {Text.quote market.Id}. Name a column that groups whole markets."

            Array.init markets.Length id |> Array.groupBy (fun t -> zones.Label starts[t])

    /// With no firms named, the one firm prices everything.
    let create (firms: string list) (rules: PriceRules) (whole: Economy) : PricingFirm =
        PriceRules.check rules
        let problem = whole.Problem
        Economy.priceTerms problem |> ignore

        let isOwn: int -> bool =
            if firms.IsEmpty then
                fun row -> problem.Shares[row] > 0.0
            else
                let all = (Economy.ownership problem).Firms

                let codes =
                    Economy.firms problem firms |> List.map (Ownership.firmCode "the firm" all)

                fun row -> problem.Shares[row] > 0.0 && List.contains all.Codes[row] codes

        let economy =
            { whole with
                Selected = whole.Selected |> Array.filter (fun t -> Array.exists isOwn problem.Markets[t].Rows) }

        if economy.Selected.Length = 0 then
            Refuse.setting "the firm" $"{Text.quoted firms} sells nothing in these markets. Ask about others."

        Economy.requirePriceEffects economy
        let rows = Economy.rows economy
        let table, own = problem.Table.Take rows, Array.map isOwn rows

        let starts =
            Economy.markets economy |> Array.scan (fun start market -> start + market.Count) 0

        let numbers (key: string) (source: string) =
            let formula = Formula.quantity table key source
            Refuse.unlessAll (Validation.checks table None (Validation.uses key (Expression.columns formula)))
            Expression.evaluate table formula

        let costs =
            match Option.orElse problem.Spec.Data.KnownCosts rules.Cost with
            | Some name -> numbers "the costs" (if table.Has name then "`" + name + "`" else name)
            | None ->
                Refuse.setting
                    "data.cost"
                    "The best prices need known marginal costs: at the implied ones, today's prices are the best already. Name their column in the rules' cost, or in ⟦data.cost⟧."

        let prices = Vectors.take rows problem.Price.Value.Values

        Table.refuseRows
            table
            "cost"
            (fun row -> own[row] && not (Double.IsFinite costs[row] && prices[row] > 0.0))
            (fun bad ->
                $"The firm's product at {table.Place bad} of {table.Name} lacks a cost or a positive price. Fill that in.")

        let sold =
            lazy (rows |> Array.filter isOwn |> Array.map problem.ProductLabel |> Array.distinct)

        { Economy = economy
          Rules =
            { rules with
                Rules =
                    rules.Rules
                    |> List.map (fun rule ->
                        if rule.IsBounds || rule.IsGap then resolved problem sold.Value rule else rule) }
          Table = table
          Starts = starts
          IsOwn = own
          Costs = costs
          Sizes = Sales.scales Peers.Alone economy
          Limits =
            Map
                [ for rule in rules.Rules do
                      match rule with
                      | PriceRule.Lowest source
                      | PriceRule.Highest source -> rule.Name, numbers rule.Name source
                      | _ -> () ]
          Regions =
            regions
                economy
                table
                starts
                (rules.Rules
                 |> List.tryPick (function
                     | PriceRule.Zone column -> Some column
                     | _ -> None)) }

    /// The markets at these places among the economy's, which share one price for each product.
    let region (firm: PricingFirm) (view: MarketView) (places: int[]) : RuledPrices.Region =
        let problem = view.Problem

        let markets =
            places |> Array.map (fun t -> problem.Markets[firm.Economy.Selected[t]])

        let owned =
            places
            |> Array.mapi (fun i t -> Indices.where markets[i].Count (fun j -> firm.IsOwn[firm.Starts[t] + j]))

        let labels =
            owned |> Array.mapi (fun i -> Array.map (fun j -> problem.ProductLabel(markets[i].First + j)))

        let products = Array.distinct (Array.concat labels)
        let index = Indices.ofLabels products

        let shopAt (i: int) (market: Market) : Shop =
            view.Observe market

            let others =
                Indices.where market.Count (fun j ->
                    market.Shares[j] > 0.0 && not firm.IsOwn[firm.Starts[places[i]] + j])

            { Point = view.Demand.Point
              Size = firm.Sizes[places[i]]
              Own = owned[i]
              Costs = owned[i] |> Array.map (fun j -> firm.Costs[firm.Starts[places[i]] + j])
              Choices = labels[i] |> Array.map (fun label -> index[label])
              Rivals =
                if firm.Rules.RivalsRespond && others.Length > 0 then
                    let margins = Pricing.solved market (view.Setting.Margins view.Owners.Value)

                    Some
                        { Owners = view.Owners.Value
                          Costs = CostCurves.constant (Vectors.plusScaled market.Prices -1.0 margins)
                          Prices = market.Prices
                          Free = others }
                else
                    None }

        let shops = Array.mapi shopAt markets

        // Each of the firm's rows: its price's place, its row of the firm's table, its price, and its units.
        let cells =
            [| for i, shop in Array.indexed shops do
                   let sold = view.Sold markets[i]

                   for k, j in Array.indexed shop.Own ->
                       shop.Choices[k], firm.Starts[places[i]] + j, markets[i].Prices[j], shop.Size * sold[j] |]

        let tightest (low: int -> float -> float) (high: int -> float -> float) =
            let lower, upper =
                Array.create products.Length -infinity, Array.create products.Length infinity

            // A blank limit is NaN, and so never the tighter.
            for k, row, price, _ in cells do
                lower[k] <- if low row price > lower[k] then low row price else lower[k]
                upper[k] <- if high row price < upper[k] then high row price else upper[k]

            Some(lower, upper)

        let limits (rule: PriceRule) =
            let none (_: int) (_: float) = nan

            match rule with
            | PriceRule.MaxChange part ->
                tightest (fun _ price -> (1.0 - part) * price) (fun _ price -> (1.0 + part) * price)
            | PriceRule.Lowest _ -> tightest (fun row _ -> firm.Limits[rule.Name][row]) none
            | PriceRule.Highest _ -> tightest none (fun row _ -> firm.Limits[rule.Name][row])
            | PriceRule.Bounds(product, low, high) ->
                Some(
                    products |> Array.map (fun own -> if own = product then low else -infinity),
                    products |> Array.map (fun own -> if own = product then high else infinity)
                )
            | _ -> None

        { Till = Till(view.Demand, view.Setting, shops, products.Length)
          Products = products
          Start =
            cells
            |> Array.groupBy (fun (k, _, _, _) -> k)
            |> Array.sortBy fst
            |> Array.map (snd >> Array.averageBy (fun (_, _, price, _) -> price))
          Today =
            [| cells |> Array.sumBy (fun (_, row, price, sold) -> (price - firm.Costs[row]) * sold)
               cells |> Array.sumBy (fun (_, _, _, sold) -> sold)
               cells |> Array.sumBy (fun (_, _, price, sold) -> price * sold) |]
          Limits = limits }

    /// Works on each market or zone, under an economy that may be a draw of the firm's.
    let map (firm: PricingFirm) (economy: Economy) (work: MarketView -> int -> 'T) : 'T[] =
        let terms, conduct = Economy.priceTerms economy.Problem, economy.Conduct
        MarketLoop(economy.Runtime, firm.Regions.Length, fun () -> MarketView(economy.Demand, conduct, terms)).Map work
