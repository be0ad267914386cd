/// Whether the observed prices could be an equilibrium under an estimated distribution. A taste with several peaks can give
/// profit several too, and leave a price between two of them.
module internal Blp.Core.ObservedPrices

/// The markets where some firm is not at a maximum of its profit, at the costs that its prices imply. δ must be known.
let private notMaximal (runtime: Runtime) (fitted: FittedDemand) (terms: PriceTerms) (ownership: Ownership) : string[] =
    let problem = fitted.Problem

    let workspace () =
        let demand = PricedDemand.create problem terms
        demand, (Conducts.ofDemand problem.Spec.Conduct.Retailer fitted).Over demand

    MarketLoop(runtime, problem.MarketCount, workspace)
        .Map(fun (demand, setting) t ->
            let market = problem.Markets[t]
            let owners = Ownership.selling ownership market

            demand.Load(
                { Market = market
                  Beta = fitted.Beta
                  Theta = fitted.Theta
                  MeanUtilities = market.Part fitted.MeanUtilities.Value },
                None
            )

            let costs = Vectors.plusScaled market.Prices -1.0 (setting.Margins owners)

            let game: Game =
                { Owners = owners
                  Costs = { Levels = costs; Rise = None }
                  Prices = market.Prices
                  Free = Array.init market.Count id }

            if Vectors.allFinite costs && (snd (setting.Equilibrium true game)).IsNotMaximum then
                Some market.Id
            else
                None)
    |> Array.choose id

/// Known costs need not make the prices an equilibrium, and costs that rise with output bend profit down themselves.
let warnings (runtime: Runtime) (fitted: FittedDemand) : Note list =
    let problem = fitted.Problem

    match PriceTerms.ofProblem problem, problem.Ownership with
    | Some terms, Some ownership when problem.Spec.Data.KnownCosts.IsNone && not problem.CostsMove ->
        match notMaximal runtime fitted terms ownership with
        | [||] -> []
        | ids ->
            [ Code.sieveLimits.Says
                  $"""Under the estimated tastes, the observed prices are not a maximum of some firm's profit in {Text.count ids.Length "market"} ({Text.quoted ids}). Any change there, however small, can send prices to another equilibrium, so a merger's effect there means nothing. Lower ⟦estimator.density_terms⟧, and see that no consumer likes high prices.""" ]
    | _ -> []
