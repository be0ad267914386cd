/// Cournot's closed forms in plain logit, and Bertrand's against what its margins alone imply.
module Blp.Core.Tests.ConductTests

open Blp.Core
open Xunit

let private masked (owners: Owners) (effects: Mat) =
    matrix effects.RowCount effects.RowCount (fun j k -> -owners.Weight(j, k) * effects[k, j])

let private cournot = Cournot.conduct

let private plainBertrand =
    Conduct.ofMargins "Bertrand pricing" [] (fun demand owners ->
        Mat.apply ((masked owners (demand.Jacobian())).Inverse()) demand.Units)

let private alpha = 3.0
let private merger = Change.merging [ "1"; "2" ] Change.none

let private after (change: Change) (economy: Economy) =
    let outcome = Counterfactual.simulate change economy |> ok
    Assert.Empty outcome.Failed
    fun name -> numbers name outcome.Products

/// The first market of a plain logit with the price coefficient −α, under Cournot competition, and each product's firm.
let private inPlainLogit (property: Economy -> Market -> int[] -> unit) =
    forAll Any.panel (fun case ->
        let spec =
            Spec.logit "1 + prices + x1" |> Spec.withInstruments [ "w" ] |> Spec.withFixed "beta[prices]" -alpha

        let fit = estimate oneStep spec (snd (Cases.model case))

        let economy =
            { Economy.ofFit fit with Assumed = Some(fun _ -> cournot) } |> Economy.inMarkets [ "1" ] |> ok

        property economy fit.Problem.Markets[0] [| for p in case.Markets.Head -> p.Firm |])

/// (1 + S / s_0) / α, where S is the firm's share. Under a percentage tax, each term is times what the seller keeps.
let private closedForm (kept: float[]) (firms: int[]) (shares: float[]) =
    let own (j: int) =
        Array.sum (shares |> Array.mapi (fun k s -> if firms[k] = firms[j] then kept[k] * s else 0.0))

    Array.init shares.Length (fun j -> (kept[j] + own j / (1.0 - Array.sum shares)) / alpha)

let private untaxed (firms: int[]) =
    closedForm (Array.create firms.Length 1.0) firms

[<Seeded(MaxTest = 15)>]
let ``Cournot's costs and its merger have their closed forms in plain logit`` () =
    inPlainLogit (fun economy market firms ->
        let costs = Array.map2 (-) market.Prices (untaxed firms market.Shares)
        close 1e-12 costs (Pricing.markups economy |> ok |> numbers "cost")
        let prices, merged = after merger economy "price_after", Array.map (max 2) firms

        let shares =
            Array.map3
                (fun s now before -> log (s / market.Outside) - alpha * (now - before))
                market.Shares
                prices
                market.Prices
            |> Definitions.logit

        close 1e-10 (Array.map2 (+) costs (untaxed merged shares)) prices

        let widening =
            Array.map2 (-) (untaxed merged market.Shares) (untaxed firms market.Shares)

        close 1e-12 widening (Pricing.pressure [ "1"; "2" ] 0.0 economy |> ok |> numbers "upp")
        close 1e-12 (Array.filter ((<) 0.0) widening) (Efficiencies.needed merger economy |> ok |> numbers "saving"))

[<Seeded(MaxTest = 10)>]
let ``Cournot's prices under a percentage tax have their closed form, and its pass-through matches differences`` () =
    inPlainLogit (fun economy market firms ->
        let first = Selection.Where("product_ids", [ "1" ])

        let taxed, kept =
            after (Change.taxingValue first 0.25 Change.none) economy, bumped (Array.create market.Count 1.0) 0 -0.2

        Array.map3 (fun part price cost -> part * price - cost) kept (taxed "price_after") (taxed "cost_before")
        |> close 1e-10 (closedForm kept firms (taxed "share_after"))

        let passed = Pricing.passThrough economy |> ok |> numbers "pass_through"

        Array.init market.Count (fun j -> passed[j * market.Count])
        |> close 1e-5 (difference (fun h -> after (Change.addingToCosts first h Change.none) economy "price_after")))

[<Seeded(MaxTest = 10)>]
let ``the Jacobian and the Hessian of plain logit have their closed forms`` () =
    inPlainLogit (fun economy market _ ->
        let s, one = market.Shares, (fun j k -> if j = k then 1.0 else 0.0)
        let effect j k = -alpha * s[j] * (one j k - s[k])

        let entries entry =
            (matrix market.Count market.Count entry).ToColumnMajorArray()

        economy
        |> Economy.map (fun view _ ->
            (view.Demand.Hessian 1).ToColumnMajorArray()
            |> close 1e-10 (entries (fun j k -> -alpha * (effect j 1 * (one j k - s[k]) - s[j] * effect k 1)))

            close 1e-14 (entries effect) (view.Demand.Jacobian().ToColumnMajorArray()))
        |> ignore)

[<Fact>]
let ``Newton's method finds the prices where the fixed point is far too slow`` () =
    let world = simulate (small 1 |> Simulation.withProducts 12 12)
    let rounds = ref 0

    // Each price is drawn to 110% of what it was, the last at a rate of 4e-5 a round.
    let sluggish =
        Conduct.ofMargins "Sluggish pricing" [] (fun demand _ ->
            rounds.Value <- rounds.Value + 1

            let pull j (price: float) =
                0.4 ** float j * sinh (1.1 * demand.Point.Market.Prices[j] - price)

            demand.Prices |> Array.mapi (fun j price -> price + pull j price))

    let economy =
        { Economy.ofFit (estimate oneStep world.Model world.Data) with
            Assumed = Some(fun _ -> sluggish) }

    let outcome =
        after (Change.scalingCosts Selection.All 0.0 Change.none) (Economy.inMarkets [ "1" ] economy |> ok)

    close 1e-7 (Vectors.scaled 1.1 (outcome "price_before")) (outcome "price_after")
    Assert.InRange(rounds.Value, 2000, 3000)

[<Seeded(MaxTest = 20)>]
let ``Bertrand's margins alone give the supply side's costs and every derivative of them`` () =
    forAll (Any.pair Any.panel PricingPropertyTests.rules) (fun (case, rules) ->
        let problem = PricingPropertyTests.problemFor rules case
        let market, theta = problem.Markets[0], problem.Tastes.Start

        let figures (conduct: Conduct) =
            let demand, delta, moves, rows =
                PricedDemand.create problem (Economy.priceTerms problem), RowMatrix(), RowMatrix(), RowMatrix()

            let side = CostSide(problem.Spec, conduct, demand, None)
            demand.System.Load(market, theta)
            Assert.True(demand.System.Invert(delta, false) && demand.System.MeanUtilityDerivatives moves)
            Assert.True(side.Solve(market, CostSide.owners problem market, [| 0.0; -6.0; 0.0; 0.0 |], theta, delta))

            [ side.Outcome.RowArray 0
              for along in [ Along.Parameters moves; Along.MeanUtilities; Along.Weights ] do
                  Assert.True(side.Respond(along, rows))
                  yield! Array.init rows.Rows rows.RowArray ]

        List.iter2 (close 1e-9) (figures Bertrand.conduct) (figures plainBertrand))

[<Seeded(MaxTest = 20)>]
let ``Bertrand's margins alone give its mergers, taxes, savings and pass-through`` () =
    forAll (Any.pair Any.panel PricingPropertyTests.rules) (fun (case, rules) ->
        let economy, _, _ =
            PricingPropertyTests.firstMarket (
                PricingPropertyTests.economyOf (PricingPropertyTests.problemFor rules case)
            )

        let answers (economy: Economy) =
            [ after merger economy "price_after"
              after (Change.taxingValue (Selection.Where("product_ids", [ "1" ])) 0.1 merger) economy "price_after"
              Efficiencies.needed merger economy |> ok |> numbers "saving"
              Pricing.passThrough economy |> ok |> numbers "pass_through" ]

        List.iter2 (close 1e-7) (answers economy) (answers { economy with Assumed = Some(fun _ -> plainBertrand) }))

[<Theory>]
[<InlineData(false)>]
[<InlineData(true)>]
let ``with no logit error too, a percentage tax on everything prices as a rise in costs does`` (quantities: bool) =
    let world =
        simulate (
            Simulation.vertical PriceTaste.Lognormal
            |> Simulation.withMarkets 10
            |> Simulation.withProducts 4 4
            |> Simulation.withFirms 4
        )

    let economy =
        { Economy.ofFit (estimate oneStep world.Model world.Data) with
            Assumed = Some(fun _ -> if quantities then cournot else Bertrand.conduct) }

    let dearer = after (Change.scalingCosts Selection.All 1.01 Change.none) economy
    close 1e-9 (dearer "price_after") (after (Change.taxingValue Selection.All 0.01 Change.none) economy "price_after")
    Assert.True(Vectors.maxAbs (dearer "price_change_percent") > 0.1)

/// The derivatives of the costs in an economy's first market, row by row, as the supply moments take them.
let private costDerivatives (along: Along) (economy: Economy) =
    let problem, fitted, delta, rows =
        economy.Problem, economy.Demand, RowMatrix(), RowMatrix()

    let demand, market =
        PricedDemand.create problem (Economy.priceTerms problem), problem.Markets[0]

    let side = CostSide(problem.Spec, economy.Conduct, demand, None)
    demand.System.Load(market, fitted.Theta)
    Assert.True(demand.System.Invert(delta, false))
    Assert.True(side.Solve(market, CostSide.owners problem market, fitted.Beta, fitted.Theta, delta))
    Assert.True(side.Respond(along, rows))
    Array.init rows.Rows rows.RowArray

[<Seeded(MaxTest = 10)>]
let ``Cournot's costs fall with the price coefficient by the margin over alpha`` () =
    inPlainLogit (fun economy market firms ->
        Assert.Single(costDerivatives (Along.Parameters(RowMatrix.zeros 0 market.Count)) economy)
        |> close 1e-10 (Vectors.scaled (-1.0 / alpha) (untaxed firms market.Shares)))

[<Fact>]
let ``Bertrand's costs have derivatives where demand has no closed forms`` () =
    let world =
        simulate (
            Simulation.vertical PriceTaste.Lognormal
            |> Simulation.withMarkets 10
            |> Simulation.withProducts 3 3
            |> Simulation.withFirms 3
        )

    let economy = Economy.ofFit (estimate oneStep world.Model world.Data)

    let prices, delta =
        economy.Problem.Markets[0].Prices, (Economy.meanUtilities economy)[..2]

    let firms = (numbers "firm_ids" world.Data)[..2]

    let ownership =
        [| for own in firms -> [| for other in firms -> if own = other then 1.0 else 0.0 |] |]

    let margins (at: float[]) =
        Definitions.margins ownership (OneMarket.vertical PriceTaste.Lognormal >> OneMarket.shares at) prices

    for j, row in Array.indexed (costDerivatives Along.MeanUtilities economy) do
        close
            1e-4
            (Array.map2
                (fun up down -> (down - up) / 2e-4)
                (margins (bumped delta j 1e-4))
                (margins (bumped delta j -1e-4)))
            row
