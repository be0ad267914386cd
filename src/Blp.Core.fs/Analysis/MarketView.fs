namespace Blp.Core

/// One thread's view of a fitted market: its demand, who sets its prices and how, and its costs.
[<Sealed>]
type internal MarketView(fitted: FittedDemand, conduct: Conduct, terms: PriceTerms) =
    do fitted.Require "elasticities, markups or mergers"

    let problem, delta = fitted.Problem, RowMatrix()
    let demand = PricedDemand.create problem terms
    let output = OutputCosts(fitted, problem.Table)
    let setting, known = conduct.Over demand, lazy (MarketView.KnownCosts problem)
    let mutable owners: Lazy<Owners option> = lazy None

    /// Each row's cost in `data.cost`, with NaN where it is blank.
    static member KnownCosts(problem: Problem) : float[] option =
        problem.Spec.Data.KnownCosts
        |> Option.map (fun name -> (Table.require "data.cost" name problem.Table).Values)

    member _.Problem: Problem = problem
    member _.Demand: PricedDemand = demand
    member _.Setting: PriceSetting = setting
    member _.Output: OutputCosts = output

    /// Who sells the products of the market last observed, if the data say.
    member _.Owners: Owners option = owners.Value

    /// Puts a market in view at its observed prices.
    member _.Observe(market: Market) : unit =
        match fitted.MeanUtilities with
        | Some all -> delta.Fill(1, market.Count, all, market.First)
        | None ->
            demand.System.Load(market, fitted.Theta)

            if not (demand.System.Invert(delta, false)) then
                Systems.inversionFailed market "at these parameters"

        owners <- lazy (problem.Ownership |> Option.map (fun all -> Ownership.selling all market))

        demand.Load(
            { Market = market
              Beta = fitted.Beta
              Theta = fitted.Theta
              MeanUtilities = delta.RowArray 0 },
            None
        )

    /// The units that the market was observed to sell.
    member _.Sold(market: Market) : float[] =
        Units.ofShares problem.Spec market.Prices market.Shares

    /// Each product's profit in the observed market, at these margins over marginal cost.
    member this.Profits(market: Market, margins: float[]) : float[] =
        if problem.CostsMove then
            let curves = output.Observed(market, Vectors.plusScaled market.Prices -1.0 margins)
            CostCurves.profits curves market.Prices (this.Sold market)
        else
            Array.map2 (*) margins (this.Sold market)

    /// The margins that answers start from: over the known costs, or else those that conduct implies. NaN if neither.
    member this.StartingMargins(market: Market) : float[] =
        let implied =
            lazy
                (match this.Owners with
                 | Some owners -> setting.Margins owners
                 | None -> Array.create market.Count nan)

        match known.Value with
        | None -> implied.Value
        | Some costs ->
            Vectors.init market.Count (fun j ->
                if market.Shares[j] = 0.0 then 0.0
                elif System.Double.IsNaN costs[market.First + j] then implied.Value[j]
                else market.Prices[j] - costs[market.First + j])

    /// The costs behind those margins. A known one is as it was given, to the last digit.
    member _.Costs(market: Market, margins: float[]) : float[] =
        Vectors.init market.Count (fun j ->
            match known.Value with
            | Some costs when not (System.Double.IsNaN(costs[market.First + j] + margins[j])) ->
                costs[market.First + j]
            | _ -> market.Prices[j] - margins[j])
