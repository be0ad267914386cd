module Blp.Core.Tests.CharacteristicsTests

open Blp.Core
open Xunit

let private tasteOf seed =
    [ PriceTaste.Exponential; PriceTaste.Lognormal; PriceTaste.Uniform ].[abs (seed % 3)]

/// One market in which every product sells, and the δ behind its shares.
let private world seed products (sigma: float) =
    let random = stream seed

    let x, y, xi =
        Array.init products (fun _ -> random.Uniform(0.0, 1.5)),
        random.Normals products,
        Array.init products (fun _ -> random.Uniform())

    let delta = Array.init products (fun j -> 2.0 + x[j] + xi[j])

    let data =
        table
            [ "market_ids", Array.zeroCreate products
              "x", x
              "y", y
              "prices", delta |> Array.map (fun d -> exp d / 2.0) ]
    // One agent has no tastes of its own, and buys a little of everything.
    let nodes () =
        Array.append [| 0.0 |] (random.Normals 29)

    let spec =
        if sigma = 0.0 then
            Spec.vertical (tasteOf seed) "1 + x"
        else
            Spec.pureCharacteristics (tasteOf seed) "1 + x"
            |> Spec.withRandom "0 + x + y"
            |> Spec.withSigma [ sigma; 0.3 * sigma ]
            |> Spec.withAgents (
                table [ "weights", Array.create 30 (1.0 / 30.0); "nodes0", nodes (); "nodes1", nodes () ]
            )

    problemOf spec (put "shares" (Synthetic.shares serial spec data [| 2.0; 1.0 |] xi) data), delta

let private invert (problem: Problem) theta (start: float[] option) =
    let system, delta = Systems.create problem, Panel.ofVector (defaultArg start [||])
    system.Load(problem.Markets[0], theta)
    Assert.True(system.Invert(delta, start.IsSome), "The inversion failed.")
    system, delta.RowArray 0

[<Law>]
let ``inversion undoes shares in both models, from any start`` (seed: int) =
    let random = stream seed

    for sigma in [ 0.0; 0.5; 2.0 ] do
        let problem, delta = world seed (3 + random.Below 60) sigma

        for start in [ None; Some(Vectors.scaled 100.0 (random.Normals delta.Length)) ] do
            close 1e-9 delta (snd (invert problem problem.Tastes.Start start))

[<Law>]
let ``with no other random taste, the pure characteristics model is the vertical one`` (seed: int) =
    let vertical, delta = world seed 20 0.0

    let faint =
        { fst (world seed 20 1e-13) with
            Markets = [| { (fst (world seed 20 1e-13)).Markets[0] with Shares = vertical.Shares } |] }

    let (general, iterated), (closed, _) =
        invert faint faint.Tastes.Start (Some(Array.create 20 1.0)), invert vertical [||] None

    close 1e-9 delta iterated
    let a, b = Panel.ofVector delta, Panel.ofVector delta
    Assert.True(general.SolveShareJacobian a && closed.SolveShareJacobian b)
    close 1e-6 (a.RowArray 0) (b.RowArray 0)

[<Law(MaxTest = 6)>]
let ``shares and surplus match a count of simulated choices`` (seed: int) =
    let problem, delta = world seed 8 1.0

    let random, market, counts, consumers =
        stream (seed + 1), problem.Markets[0], Array.zeroCreate<float> 9, 300_000

    let mutable surplus = 0.0

    for i in 1..consumers do
        let r, u, taste = i % 30, random.Uniform(), tasteOf seed

        let alpha =
            if taste.IsExponential then -(log u)
            elif taste.IsLognormal then exp (Gaussian.quantile u)
            else u

        let utility j =
            if j = 8 then
                0.0
            else
                delta[j]
                + market.Characteristics[2 * j] * market.Agents.Draws[r]
                + 0.3 * market.Characteristics[2 * j + 1] * market.Agents.Draws[30 + r]
                - alpha * market.Prices[j]

        let choice = Array.maxBy utility [| 0..8 |]
        counts[choice] <- counts[choice] + 1.0 / float consumers

        surplus <-
            surplus
            + utility choice
              / (if taste.IsLognormal then alpha
                 elif taste.IsUniform then 0.5
                 else 1.0)
              / float consumers

    Array.iter2
        (fun share seen -> near (4.5 * sqrt (share / float consumers) + 1e-5) share seen)
        market.Shares
        counts[..7]

    near (0.04 * surplus) surplus ((fst (invert problem problem.Tastes.Start None)).Surplus())

[<Law(MaxTest = 12)>]
let ``derivatives in tastes and prices match differences`` (seed: int) =
    let problem, delta = world seed 12 1.0
    let theta, market, slopes = problem.Tastes.Start, problem.Markets[0], Panel()
    Assert.True((fst (invert problem theta None)).MeanUtilityDerivatives slopes)
    // Small steps, so that no kink lies between them.
    let slope f =
        Vectors.scaled 1e3 (difference (fun h -> f (1e-3 * h)))

    for p in 0..1 do
        close 1e-4 (slope (fun h -> snd (invert problem (bumped theta p h) None))) (slopes.RowArray p)

    let view =
        MarketView(
            { Problem = problem
              Beta = [| 2.0; 1.0 |]
              Gamma = [||]
              Theta = theta
              MeanUtilities = Some delta },
            Economy.priceTerms problem
        )

    for k in 0..11 do
        view.Observe market
        let effects = Array.init 12 (fun j -> view.System.PriceEffect(j, k))
        near 1e-12 0.0 (Array.sum effects + view.System.OutsideEffect k)

        close
            1e-5
            effects
            (slope (fun h ->
                view.Reprice(market, bumped market.Prices k h)
                view.System.Shares.RowArray 0))

[<Theory>]
[<InlineData(0)>]
[<InlineData(1)>]
[<InlineData(2)>]
let ``the sampling variance is that of redrawing consumers in one market`` (model: int) =
    let problem =
        if model < 2 then
            fst (world 1 6 (float model))
        else
            let spec, data = richModel 1

            problemOf
                (spec |> Spec.withCosts "1 + w" |> Spec.withInstruments [ "w" ])
                (data |> Table.filter (fun row -> (numbers "market_ids" data).[row] = 1.0))

    CorrectionTests.momentsMatchRedrawing Correction.Sampling (fun seed ->
        problemOf
            (Spec.withQuantity "units" "1e7" problem.Spec)
            (put "units" ((stream seed).Multinomial(1e7, problem.Shares)) problem.Table))

[<Theory>]
[<InlineData(false)>]
[<InlineData(true)>]
let ``simulated markets give back their parameters and costs, and a merger raises prices`` (withTastes: bool) =
    let design =
        if withTastes then
            Simulation.pureCharacteristics PriceTaste.Lognormal
        else
            Simulation.vertical PriceTaste.Lognormal

    let world =
        Simulation.generate (
            design |> Simulation.withMarkets 30 |> Simulation.withProducts 8 8 |> Simulation.withFirms 8
        )
        |> ok

    let fit = Gmm.estimate GmmOptions.standard (problemOf world.Model world.Data) |> ok
    recovers world fit
    let economy = Economy.ofFit fit

    let misses =
        Array.map2
            (fun truth cost -> abs (cost / truth - 1.0))
            (numbers "true_cost" world.Data)
            (Pricing.markups economy |> ok |> numbers "cost")

    near (if withTastes then 0.05 else 1e-8) 0.0 (Vectors.quantile 0.9 misses)
    let merger = Counterfactual.merger [ "1"; "2"; "3" ] economy |> ok

    // With kinks a market may have no equilibrium. It must then be named, and have no figures.
    Assert.InRange(merger.Failed.Length, 0, (if withTastes then 1 else 0))
    merger.Failed |> List.iter (fun id -> warned $"'{id}'" merger.Warnings)

    let changes =
        numbers "price_change_percent" merger.Products |> Array.filter System.Double.IsFinite

    Assert.Equal(8 * (30 - merger.Failed.Length), changes.Length)
    Assert.True(Array.average changes > 0.0)

[<Fact>]
let ``zero shares are allowed in the vertical model, and an unsold outside good is floored`` () =
    let data =
        table
            [ "market_ids", Array.zeroCreate 5
              "firm_ids", [| 1.0 .. 5.0 |]
              "prices", [| 1.0 .. 5.0 |]
              "units", [| 40.0; 0.0; 35.0; 25.0; 0.0 |] ]

    let fit =
        estimate oneStep (Spec.vertical PriceTaste.Exponential "1" |> Spec.withQuantity "units" "100") data

    close
        1e-12
        (Array.scan (+) 0.0 (Array.map (fun head -> -(log head)) [| 0.005; 0.4; 0.4; 0.75; 1.0 |])
         |> Array.tail)
        fit.Demand.MeanUtilities.Value

    warned "half a consumer" fit.Warnings

    Assert.Equal<bool>(
        [| true; false; true; true; false |],
        Economy.ofFit fit |> Pricing.markups |> ok |> numbers "cost" |> Array.map System.Double.IsFinite
    )

[<Fact>]
let ``tied prices are refused by product`` () =
    table [ "market_ids", Array.zeroCreate 3; "prices", [| 2.0; 1.0; 2.0 |]; "shares", Array.create 3 0.2 ]
    |> Table.put (Column.ofText "product_ids" [ "Ace"; "Bee"; "Cee" ])
    |> Problem.create (Spec.vertical PriceTaste.Uniform "1")
    |> refused [ "'Ace' and 'Cee'"; "same price" ]

[<Fact>]
let ``advice gives the ratio to J squared for logit, and to J for the vertical model`` () =
    let world = simulate (Simulation.standard |> Simulation.withMarkets 5)

    let advice =
        Checkup.ofProblem (problemOf (Spec.withConsumers "200" world.Model) world.Data)

    Assert.Equal<Correction>([ Correction.Sampling ], advice.Corrections)
    warned "consumers to J² is 0.5." advice.Reasons

    let vertical =
        simulate (Simulation.vertical PriceTaste.Lognormal |> Simulation.withConsumers 200.0)

    Assert.Equal(10.0, (numbers "ratio" (estimate oneStep vertical.Model vertical.Data).Details["sample_sizes"]).[0])

[<Fact>]
let ``a price that runs away is not taken for an equilibrium`` () =
    for design in [ Simulation.vertical; Simulation.pureCharacteristics ] do
        Simulation.generate (design PriceTaste.Exponential |> Simulation.withProducts 8 8)
        |> refused [ "No equilibrium" ]
