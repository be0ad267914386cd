/// Shares of spending, costs that move with output, conduct and ownership by product, alone and together.
module Blp.Core.Tests.PricingPropertyTests

open Blp.Core
open Xunit

type Control =
    | ByFirm
    | Conduct
    | ByProduct

type Rules =
    { Spending: bool
      Output: bool
      LogCosts: bool
      Control: Control }

    interface IReached with
        member this.Reached =
            [ $"%A{this.Control}"
              if this.Spending then
                  "spending"
              if this.Output then
                  "costs that move with output" ]

let internal rules =
    Any.oneOf
        [ for spending in [ false; true ] do
              for output, logCosts in [ false, false; true, false; true, true ] do
                  for control in [ ByFirm; Conduct; ByProduct ] do
                      { Spending = spending; Output = output; LogCosts = logCosts; Control = control } ]

/// Weights that are not symmetric, and differ among the products that they fall on.
let private byProduct (firm: float) (other: float) (product: float) =
    if firm = other then 1.0 else 0.05 * firm + 0.1 * (product % 3.0)

let private withColumns (weight: float -> float -> float -> float) (data: Table) =
    let markets, firms = numbers "market_ids" data, numbers "firm_ids" data

    let column (k: int) =
        Array.init data.RowCount (fun row ->
            let other = Array.findIndex ((=) markets[row]) markets + k

            if other < markets.Length && markets[other] = markets[row] then
                weight firms[row] firms[other] (float (k + 1))
            else
                nan)

    let most = markets |> Array.countBy id |> Array.map snd |> Array.max
    List.fold (fun sofar k -> put $"ownership{k}" (column k) sofar) data [ 0 .. most - 1 ]

let internal problemFor (rules: Rules) (case: Cases.PanelCase) =
    let spec, data = Cases.model case

    let worth =
        numbers "prices" data |> Array.map (fun p -> if rules.Spending then p else 1.0)

    let data =
        put "units" (Array.map2 (fun s p -> 10.0 * s / p) (numbers "shares" data) worth) data

    let logged (formula: string) =
        if rules.Spending then formula.Replace("prices", "log(prices)") else formula

    { spec with
        Demand.Linear = logged spec.Demand.Linear
        Demand.Random = Option.map logged spec.Demand.Random
        Demand.Spending = rules.Spending
        Supply.LogCosts = rules.LogCosts }
    |> Spec.withQuantity "units" "10"
    |> Spec.withCosts (if rules.Output then "1 + w + sqrt(units)" else "1 + w")
    |> Spec.withSupplyInstruments [ "x1"; "x2" ]
    |> (if rules.Control = Conduct then
            Spec.withConduct 0.3 >> Spec.withProfitWeight "1" "2" 0.1
        else
            id)
    |> problemOf
    <| (if rules.Control = ByProduct then withColumns byProduct data else data)

/// A price coefficient steep enough for every cost to be positive, and 0.2 on the root of output.
let internal economyOf (problem: Problem) =
    let fit =
        estimate oneStep (Spec.logit "prices" |> Spec.withInstruments [ "w" ]) problem.Source

    { Economy.ofFit fit with
        Runtime = serial
        Demand =
            { Problem = problem
              Beta = [| 0.0; -6.0; 0.0; 0.0 |]
              Theta = problem.Tastes.Start
              Gamma = Array.take problem.Supply.Value.Terms.Length [| 0.0; 0.0; 0.2 |]
              MeanUtilities = None
              Variation = None } }

let internal firstMarket (economy: Economy) =
    let market, view =
        economy.Problem.Markets[0], MarketView(economy.Demand, Bertrand.conduct, Economy.priceTerms economy.Problem)

    view.Observe market

    let unitsAt (prices: float[]) =
        view.Demand.Reprice prices
        Units.ofShares economy.Problem.Spec prices (view.Demand.System.Shares.RowArray 0)

    Economy.inMarkets [ market.Id ] economy |> ok, market, unitsAt

[<Seeded(MaxTest = 20)>]
let ``the moments' derivatives match differences`` () =
    forAll (Any.pair Any.panel rules) (fun (case, rules) ->
        jacobianMatchesDifferences (problemFor { rules with LogCosts = false } case))

[<Seeded>]
let ``the costs' response to each mean utility matches differences`` () =
    forAll (Any.pair Any.panel rules) (fun (case, rules) ->
        [| for product in case.Markets.Head -> product.Delta |]
        |> SupplyTests.costsRespondAsDifferences 1e-7 (problemFor { rules with LogCosts = false } case) -2.0)

[<Seeded>]
let ``elasticities and diversion are those of units`` () =
    forAll (Any.pair Any.panel rules) (fun (case, rules) ->
        let economy, market, unitsAt = firstMarket (economyOf (problemFor rules case))
        let units, count = unitsAt market.Prices, market.Count
        let elasticities = numbers "elasticity" (Substitution.elasticities economy |> ok)
        let outside = numbers "outside_diversion" (Substitution.own economy |> ok)

        for k in 0 .. count - 1 do
            let effects = difference (bumped market.Prices k >> unitsAt)
            near 1e-6 (Array.sum effects / effects[k]) outside[k]

            for j in 0 .. count - 1 do
                near 1e-6 (effects[j] * market.Prices[k] / units[j]) elasticities[j * count + k])

[<Seeded>]
let ``costs and then prices gives back the prices, and pass-through matches differences`` () =
    forAll (Any.pair Any.panel rules) (fun (case, rules) ->
        let economy, market, _ = firstMarket (economyOf (problemFor rules case))

        let after (change: Change) =
            numbers "price_after" (Counterfactual.simulate change economy |> ok).Products

        let start = Change.holdingPrices Selection.All 1.0 Change.none
        close 1e-12 market.Prices (after start)
        let away = economy.Problem.Table.Take [| 0 .. market.Count - 1 |]

        away
        |> put "prices" (Vectors.scaled 1.05 market.Prices)
        |> put "hold_price" (Array.zeroCreate market.Count)
        |> fun products -> close 1e-9 market.Prices (after (Change.withProducts products Change.none))

        let passed = numbers "pass_through" (Pricing.passThrough economy |> ok)

        close
            1e-5
            (difference (fun h -> after (Change.addingToCosts (Selection.Where("product_ids", [ "1" ])) h Change.none)))
            (Array.init market.Count (fun j -> passed[j * market.Count])))

[<Seeded>]
let ``after a merger no price can be moved for a gain`` () =
    forAll (Any.pair Any.panel rules) (fun (case, rules) ->
        let economy, market, unitsAt = firstMarket (economyOf (problemFor rules case))

        let outcome =
            Counterfactual.simulate (Change.merging [ "1"; "2" ] Change.none) economy |> ok

        Assert.Empty outcome.Failed

        let prices, costs =
            numbers "price_after" outcome.Products, numbers "cost_before" outcome.Products

        let firms, before = numbers "firm_ids" economy.Problem.Table, unitsAt market.Prices

        let variableCost (k: int) (units: float) =
            let root, start = sqrt (10.0 * units), sqrt (10.0 * before[k])

            if not rules.Output then
                costs[k] * units
            elif rules.LogCosts then
                // The series of ∫ exp(0.2 √(10 q)) dq.
                let terms = Seq.scan (fun term n -> term * 0.2 * root / float n) 1.0 [ 1..20 ]

                costs[k]
                * exp (-0.2 * start)
                * units
                * Seq.sum (Seq.mapi (fun n t -> t * 2.0 / float (n + 2)) terms)
            else
                (costs[k] + 0.2 * (root * 2.0 / 3.0 - start)) * units

        let profits (at: float[]) =
            unitsAt at |> Array.mapi (fun k units -> at[k] * units - variableCost k units)

        let weight (j: int) (k: int) =
            match rules.Control with
            | _ when firms[j] = firms[k] || max firms[j] firms[k] <= 2.0 -> 1.0
            | ByFirm -> 0.0
            | Conduct -> 0.3
            | ByProduct -> byProduct firms[j] firms[k] (float (k + 1))

        close 1e-9 (profits prices) (numbers "profit_after" outcome.Products)

        for j in 0 .. market.Count - 1 do
            let objective (step: float) =
                Vectors.dot (Array.init market.Count (weight j)) (profits (bumped prices j step))

            for step in [ -0.2; -0.01; -1e-4; 1e-4; 0.01; 0.2 ] do
                Assert.True(objective step < objective 0.0))

[<Seeded(MaxTest = 10)>]
let ``surplus from spending is the integral of demand`` () =
    forAll Any.panel (fun case ->
        let rules = { Spending = true; Output = false; LogCosts = false; Control = ByFirm }
        let economy, market, unitsAt = firstMarket (economyOf (problemFor rules case))

        let lost =
            Array.init 1000 (fun i ->
                let prices = Vectors.scaled (exp ((float i + 0.5) * 0.005)) market.Prices
                0.005 * Vectors.dot prices (unitsAt prices))

        let surplus = (numbers "consumer_surplus" (Pricing.surplus economy |> ok))[0]
        near (1e-4 * surplus) surplus (Array.sum lost))

[<Theory>]
[<InlineData(true, 0.0, 0.0)>]
[<InlineData(false, 4.0, 0.4)>]
let ``simulated data give back their parameters`` (spending: bool) (output: float) (conduct: float) =
    let world =
        Simulation.standard
        |> Simulation.withProducts 4 12
        |> Simulation.withMarkets 200
        |> (if spending then Simulation.withSpendingShares else id)
        |> Simulation.withOutputCost output
        |> Simulation.withConduct conduct
        |> simulate

    let spec =
        world.Model
        |> Spec.withCosts (if output = 0.0 then "1 + x1 + x2 + w" else "1 + x1 + x2 + w + shares")
        |> Spec.withBuiltSupplyInstruments Built.Sums "1 + x1 + x2 + w"

    for options in [ GmmOptions.standard; GmmOptions.withOptimalInstruments GmmOptions.standard ] do
        let fit = estimate options spec world.Data
        Assert.True(fit.Converged, fit.Stop)

        for e in fit.Estimates do
            // Shares are a few hundredths, so their coefficient is on a larger scale than the others.
            Assert.InRange(e.StandardError.Value, 0.0, (if e.Name = "gamma[shares]" then 1.0 else 0.4))
            near (3.5 * e.StandardError.Value) world.Truth[e.Name] e.Value

[<Fact>]
let ``conduct in a large market has the derivatives of its costs`` () =
    let world =
        simulate (small 1 |> Simulation.withMarkets 2 |> Simulation.withProducts 320 320 |> Simulation.withConduct 0.5)

    world.Model
    |> Spec.withSigma [ 1.0 ]
    |> Spec.withCosts "1 + w"
    |> fun spec -> jacobianMatchesDifferences (problemOf spec world.Data)

[<Fact>]
let ``ownership columns keep their meaning when rows are dropped, and are checked`` () =
    let world = simulate (small 2)

    let spec =
        Spec.logit "prices" |> Spec.withInstruments [ "w" ] |> Spec.droppingMissing

    let data = put "w" (bumped (numbers "w" world.Data) 1 nan) world.Data

    let columns =
        withColumns (fun firm other _ -> if firm = other then 1.0 else 0.4) data

    let margins spec data =
        numbers "margin" (estimate oneStep spec data |> Economy.ofFit |> Pricing.markups |> ok)

    close 1e-12 (margins (Spec.withConduct 0.4 spec) data) (margins spec columns)
    Problem.create (Spec.withConduct 0.4 spec) columns |> refused [ "ownership.conduct"; "ownership0" ]
    Problem.create spec (Table.filter ((<>) 0) columns) |> refused [ "own profit" ]
    Problem.create (Spec.withConduct 1.5 spec) data |> refused [ "ownership.conduct" ]

[<Fact>]
let ``a cost term in sales needs an instrument`` () =
    let world = simulate (small 2)

    problemOf (Spec.withCosts "1 + w + log(shares)" world.Model) world.Data
    |> Gmm.estimateWith serial oneStep
    |> refused [ "gamma[log(shares)]"; "supply.instruments" ]

[<Fact>]
let ``a condition picks whole markets`` () =
    let world = simulate (small 2)
    let economy = estimate oneStep world.Model world.Data |> Economy.ofFit
    Assert.Equal<int>([| 0; 2 |], (Economy.where "market_ids <= 3 and not market_ids == 2" economy |> ok).Selected)
    Economy.where "product_ids == 1" economy |> refused [ "part of market" ]
    Economy.where "market_ids > 100" economy |> refused [ "no market" ]

[<Seeded>]
let ``the one-pass pricing conditions are the general ones`` () =
    let rules =
        { Spending = false; Output = false; LogCosts = false; Control = ByProduct }

    forAll Any.panel (fun case ->
        let economy = economyOf (problemFor rules { case with Nests = None })

        economy
        |> Economy.map (fun view market ->
            let owners, demand, costs =
                view.Owners.Value, view.Demand, Vectors.scaled 0.7 market.Prices

            let prices =
                market.Prices |> Array.mapi (fun j price -> price * (1.0 + 0.1 * float (j % 3)))

            demand.Load(demand.Point, Some(Array.init market.Count (fun j -> 0.9 + 0.05 * float (j % 2))))
            let conditions, scales = demand.OnePass(owners, costs).Value prices
            demand.Reprice prices
            let effects = demand.MarginEffects(owners, Vectors.plusScaled prices -1.0 costs)
            close 1e-12 (Vectors.plusScaled effects 1.0 demand.Units) conditions
            close 1e-12 (Array.init market.Count demand.PriceScale) scales)
        |> ignore)

[<Seeded(MaxTest = 15)>]
let ``known costs are where every answer starts, and the move to their equilibrium is no effect of a change`` () =
    forAll (Any.pair Any.panel rules) (fun (case, rules) ->
        let whole = economyOf (problemFor rules case)
        let implied, _, _ = firstMarket whole
        let costs, problem = numbers "cost" (Pricing.markups whole |> ok), whole.Problem

        let knowing (factor: float) =
            { implied with
                Demand.Problem =
                    { problem with
                        Spec = Spec.withKnownCosts "known" problem.Spec
                        Table = put "known" (Vectors.scaled factor costs) problem.Table } }

        let products (change: Change) (economy: Economy) =
            (Counterfactual.simulate change economy |> ok).Products

        let pressure (economy: Economy) =
            numbers "upp" (Pricing.pressure [ "1"; "2" ] 0.05 economy |> ok)

        close 1e-8 (pressure implied) (pressure (knowing 1.0))

        let still = products Change.none (knowing 0.9)
        let cheaper = products (Change.scalingCosts Selection.All 0.9 Change.none) implied
        close 1e-12 (Vectors.scaled 0.9 (numbers "cost_before" cheaper)) (numbers "cost_before" still)
        close 1e-8 (numbers "price_after" still) (numbers "price_baseline" still)

        // A factor on costs also scales how linear costs rise with output, which known costs leave as estimated.
        if rules.LogCosts || not rules.Output then
            close 1e-8 (numbers "price_after" cheaper) (numbers "price_after" still))
