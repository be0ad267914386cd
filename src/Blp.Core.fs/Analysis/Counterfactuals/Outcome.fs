namespace Blp.Core

open System

/// The markets before and after a change. Profits and surplus are for each potential consumer, unless named `total_`.
[<NoComparison; NoEquality>]
type Outcome =
    {
        /// Each product's price, share, cost and profit, before and after. Rows are sorted by market, and within one are
        /// in the order of the data or of the changed table, with those that it withdraws last.
        Products: Table
        /// Each market's `status`, mean price change, inside share, surplus, profit and HHI.
        Markets: Table
        /// One row of unweighted means, such as `mean_price_change_percent`, and what `Economy.withTotals` adds.
        /// They are missing if any market has no equilibrium.
        Summary: Table
        /// The markets that fail the first- or the second-order conditions.
        Failed: string list
        /// What to know before trusting the figures.
        Warnings: string list
    }

    /// The percent change in price of each product that stays, from all the peers.
    member internal this.PriceChanges(peers: Peers) : float[] =
        peers.Join(Tidy.read "price_change_percent" this.Products |> Array.filter Double.IsFinite)

    member internal this.MedianPriceChange(peers: Peers) : float =
        if Double.IsFinite((Tidy.read "mean_price_change_percent" this.Summary)[0]) then
            Vectors.quantile 0.5 (this.PriceChanges peers)
        else
            nan

    /// The median percent change in price over the products that stay, or NaN if any market has no equilibrium.
    member this.MedianPriceChangePercent: float = this.MedianPriceChange Peers.Alone

    /// The `Warnings`, each with its code.
    member this.Notes: Note list = this.Summary.Notes

    /// A figure of the summary that is the change's own effect: at known costs, net of the move to equilibrium. NaN if absent.
    member internal this.Effect(name: string) : float =
        match this.Summary.TryColumn("net_" + name) |> Option.orElse (this.Summary.TryColumn name) with
        | Some column -> column.Number 0
        | None -> nan

    /// The change in consumer surplus: the total if it is known, and otherwise the mean for each potential consumer.
    member internal this.ConsumerEffect: float =
        let isTotal = (this.Summary.TryColumn "total_consumer_surplus_change").IsSome
        this.Effect((if isTotal then "total" else "mean") + "_consumer_surplus_change")

    /// The outcome, with these warnings on it and on each of its tables.
    member internal this.Warned(warnings: Note list) : Outcome =
        { this with
            Products = this.Products.Warned warnings
            Markets = this.Markets.Warned warnings
            Summary = this.Summary.Warned warnings
            Warnings = Notes.texts warnings }

/// A line of the products' table: its market's place, its row in the problem and its changed row, with -1 for none.
[<Struct; RequireQualifiedAccess>]
type internal OutcomeLine =
    { Market: int
      Old: int
      New: int }

    /// Whether the product is sold both before and after.
    member this.Stays: bool = this.Old >= 0 && this.New >= 0

/// One market at one set of prices.
[<NoComparison; NoEquality>]
type internal State =
    {
        Prices: float[]
        Shares: float[]
        Costs: float[]
        Profits: float[]
        Surplus: float
        /// Each agent's part of it, if the economy asks for those.
        SurplusParts: float[]
        Concentration: float
        Status: PriceStatus
    }

module internal State =
    /// The market in view, as an equilibrium.
    let create
        (economy: Economy)
        (demand: PricedDemand)
        (owners: Owners option)
        (shares: float[])
        (costs: float[])
        (profits: float[])
        : State =
        { Prices = demand.Paid
          Shares = shares
          Costs = costs
          Profits = profits
          Surplus = demand.Surplus()
          SurplusParts = if economy.ByAgent then demand.SurplusParts() else [||]
          Concentration =
            match owners with
            | Some owners -> Pricing.concentration owners shares
            | None -> nan
          Status = PriceStatus.Equilibrium }

module internal Outcome =
    /// Whether a percent change in price is beyond what data can show.
    let isAbsurd (rise: float) : bool = abs rise > 100.0

    let private idsWhere (test: PriceStatus -> bool) (markets: Market[]) (states: State[]) : string[] =
        Indices.where markets.Length (fun t -> test states[t].Status) |> Array.map (fun t -> markets[t].Id)

    let private warnings (peers: Peers) (markets: Market[]) (before: State[]) (after: State[]) : Note list =
        let having (status: PriceStatus) =
            peers.JoinTexts(idsWhere ((=) status) markets after)

        let unsold =
            before |> Array.sumBy (fun state -> (state.Shares |> Array.filter ((=) 0.0)).Length)

        let named (ids: string[]) =
            Text.count ids.Length "market" + " (" + Text.listUpTo 20 (Array.map Text.quote ids) + ")"

        [ match having PriceStatus.NotFound with
          | [||] -> ()
          | ids ->
              Code.noEquilibrium.Says
                  $"No prices meet the first-order conditions in {named ids}, so their figures and the means are missing. There may be no equilibrium when some consumers like high prices, or barely mind them, as with an exponential or uniform price taste."
          match having PriceStatus.NotMaximum with
          | [||] -> ()
          | ids ->
              Code.noEquilibrium.Says
                  $"The prices in {named ids} meet the first-order conditions but not the second: some firm is not at a maximum of its profit. Do not read them as an equilibrium; they are counted in the means."
          match int (peers.Sum(float unsold)) with
          | 0 -> ()
          | unsold ->
              Code.rowsLeftOut.Says
                  $"""{Text.count unsold "row"} had no sales, so no cost or quality is known for them, and they stay out of the market.""" ]

    /// A withdrawn product comes after its market's others.
    let lines (scenario: Scenario) : OutcomeLine[] =
        let found = ResizeArray<OutcomeLine> scenario.Origin.Length

        for t, market in Array.indexed (Economy.markets scenario.Before) do
            let kept = Array.zeroCreate<bool> market.Count

            for row in scenario.Starts[t] .. scenario.Starts[t + 1] - 1 do
                found.Add { Market = t; Old = scenario.Origin[row]; New = row }

                if scenario.Origin[row] >= 0 then
                    kept[scenario.Origin[row] - market.First] <- true

            for j in 0 .. market.Count - 1 do
                if not kept[j] then
                    found.Add { Market = t; Old = market.First + j; New = -1 }

        found.ToArray()

    /// `isParty` says which of the changed rows belong to merging firms.
    let create
        (scenario: Scenario)
        (changed: NewMarkets)
        (isParty: (int -> bool) option)
        (before: State[])
        (after: State[])
        : Outcome =
        let problem, markets, oldRows =
            scenario.Problem, Economy.markets scenario.Before, Economy.rows scenario.Before

        // On a cluster the summary and the warnings cover every rank's markets, and the other tables this rank's.
        let lines, peers = lines scenario, problem.Peers

        let at (places: int[]) (states: State[]) (absent: float) (pick: State -> float[]) =
            let values = Array.collect pick states
            Vectors.init places.Length (fun i -> if places[i] < 0 then absent else values[places[i]])

        let earlier =
            at [| for line in lines -> if line.Old < 0 then -1 else Array.BinarySearch(oldRows, line.Old) |] before

        let later = at (lines |> Array.map _.New) after
        let newLabel = lazy (Scenario.productLabel scenario)

        let label (name: string) (text: OutcomeLine -> string) =
            Column.labels name lines.Length (fun i -> text lines[i])

        let rises = Sales.percentChanges (earlier nan _.Prices) (later nan _.Prices)
        let continuing = Indices.where lines.Length (fun i -> lines[i].Stays)
        let meanRise (indices: int[]) = peers.Mean(Vectors.take indices rises)

        let absurd =
            { Problem = problem
              Rows = continuing |> Array.map (fun i -> lines[i].Old)
              Values = Vectors.take continuing rises }
            |> Extremes.ofProducts isAbsurd
            |> Option.map (fun (rows, worst) ->
                Code.extremePriceChange.Says
                    $"The price changes by more than 100%% in {rows}, which is far beyond what the data can show. {worst} Unless the change sets those prices, check the products' elasticities and costs.")

        let byMarket = markets |> Array.map (fun _ -> ResizeArray<float>())

        for i in continuing do
            byMarket[lines[i].Market].Add rises[i]

        let both (name: string) (pick: State -> float) =
            [ Column.wrap (name + "_before") (Array.map pick before)
              Column.wrap (name + "_after") (Array.map pick after) ]

        let changes (pick: State -> float) =
            Array.map2 (fun old now -> pick now - pick old) before after

        let profit (state: State) = Vectors.sum state.Profits

        let status (state: State) =
            match state.Status with
            | PriceStatus.Equilibrium -> "equilibrium"
            | PriceStatus.NotFound -> "fails first-order conditions"
            | PriceStatus.NotMaximum -> "fails second-order conditions"

        { Products =
            Table.create
                "the outcome"
                [ label "market" (fun line -> markets[line.Market].Id)
                  label "product" (fun line ->
                      if line.Old >= 0 then problem.ProductLabel line.Old else newLabel.Value line.New)
                  if problem.Ownership.IsSome then
                      label "firm" (fun line ->
                          if line.New >= 0 then
                              changed.Ownership.Value.Firms.Label line.New
                          else
                              problem.Ownership.Value.Firms.Label line.Old)
                  Column.wrap "price_before" (earlier nan _.Prices)
                  Column.wrap "price_after" (later nan _.Prices)
                  Column.wrap "price_change_percent" rises
                  for name, absent, pick in
                      [ "share", 0.0, (fun (s: State) -> s.Shares); "cost", nan, _.Costs; "profit", 0.0, _.Profits ] do
                      Column.wrap (name + "_before") (earlier absent pick)
                      Column.wrap (name + "_after") (later absent pick) ]
          Markets =
            Table.create
                "the outcome"
                [ Tidy.marketIds markets (fun _ -> 1)
                  Column.ofLabels "status" (Array.map status after)
                  Column.wrap "price_change_percent" (byMarket |> Array.map (_.ToArray() >> Vectors.mean))
                  Column.wrap "consumer_surplus_change" (changes _.Surplus)
                  yield! both "inside_share" (fun state -> Vectors.sum state.Shares)
                  yield! both "consumer_surplus" _.Surplus
                  yield! both "profit" profit
                  yield! both "hhi" _.Concentration ]
          Summary =
            Tidy.ofFigures
                "the outcome"
                [ "mean_price_change_percent", [| meanRise continuing |]
                  for isParty in Option.toList isParty do
                      let parties = continuing |> Array.filter (fun i -> isParty lines[i].New)
                      "merging_price_change_percent", [| meanRise parties |]
                  "mean_consumer_surplus_change", [| peers.Mean(changes _.Surplus) |]
                  "mean_profit_change", [| peers.Mean(changes profit) |] ]
          Failed = List.ofArray (idsWhere (_.IsEquilibrium >> not) markets after)
          Warnings = [] }
            .Warned(warnings peers markets before after @ Option.toList absurd)
