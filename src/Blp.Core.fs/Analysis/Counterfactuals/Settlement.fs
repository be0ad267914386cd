/// The prices at which changed markets settle.
module internal Blp.Core.Settlement

/// A market with fewer products is solved about as fast as it is pooled.
[<Literal>]
let private FewestPooled = 50

/// The market in view once the prices that are not `held` have moved from `start`.
let private equilibrium
    (economy: Economy)
    (demand: PricedDemand, setting: PriceSetting)
    (owners: Owners option, curves: CostCurves)
    (held: bool[], start: float[])
    : State =
    let market = demand.Point.Market

    let received, status =
        match Indices.where market.Count (fun j -> not held[j]), demand.Received start with
        | [||], prices ->
            demand.Reprice prices
            prices, PriceStatus.Equilibrium
        | free, prices ->
            setting.Equilibrium
                (not economy.IsDraw)
                { Owners = owners.Value; Costs = curves; Prices = prices; Free = free }

    if market.Count = 0 || status.IsNotFound then
        let missing = Array.create market.Count nan

        { Prices = missing
          Shares = missing
          Costs = (if curves.Rise.IsSome then missing else curves.Levels)
          Profits = missing
          Surplus = (if market.Count = 0 then 0.0 else nan)
          SurplusParts = Array.create market.Agents.Count (if market.Count = 0 then 0.0 else nan)
          Concentration = nan
          Status = status }
    else
        let costs =
            Vectors.plusScaled (curves.At demand.Units) 1.0 (Vectors.plusScaled demand.Paid -1.0 received)

        let profits = CostCurves.profits curves received demand.Units

        { State.create economy demand owners (demand.System.Shares.RowArray 0) costs profits with
            Prices = Vectors.init market.Count (fun j -> if held[j] then start[j] else demand.Paid[j])
            Status = status }

/// Settles one of the scenario's markets, by its place among them, with a thread's demand.
let ofMarket (scenario: Scenario) : PricedDemand * PriceSetting -> NewMarkets -> NewTerms -> int -> State =
    let economy = scenario.Before
    let observed = OutputCosts(economy.Demand, economy.Problem.Table)
    let output = OutputCosts(economy.Demand, scenario.Table)

    // Costs that move with shares do not depend on the market's size.
    let growth (t: int) =
        if economy.Problem.Spec.Data.Quantity.IsSome then scenario.Growth[t] else 1.0

    let sizes =
        Economy.markets economy |> Array.mapi (fun t market -> growth t * observed.Size market)

    fun (demand, setting) changed terms t ->
        let market = changed.Markets[t]

        let curves, kept =
            output.Curves(market, sizes[t], market.Part terms.Costs, market.Part terms.Scales)
            |> Taxes.levy terms.Taxes market

        let point, held = Scenario.point scenario changed t, market.Part terms.Held

        if
            market.Count >= FewestPooled
            && Pooling.suits economy demand.Terms changed.Ownership
            && curves.Rise.IsNone
            && kept.IsNone
            && not (Array.contains true held)
        then
            let pooled =
                Pooling.create economy.Problem.Tastes demand.Terms point changed.Ownership.Value curves.Levels

            let prices = pooled.Point.Market.Prices
            demand.Load(pooled.Point, None)

            equilibrium
                economy
                (demand, setting)
                (Some pooled.Owners, CostCurves.constant pooled.Costs)
                (Array.create prices.Length false, prices)
            |> pooled.Unpool
        else
            demand.Load(point, kept)

            equilibrium
                economy
                (demand, setting)
                (changed.Ownership |> Option.map (fun all -> Ownership.selling all market), curves)
                (held, market.Part terms.Prices)

/// Each of the scenario's markets at its new prices.
let all (scenario: Scenario) (changed: NewMarkets) (terms: NewTerms) : State[] =
    let settle = ofMarket scenario
    Scenario.map scenario changed.Markets.Length (fun own -> settle own changed terms)
