module Blp.Core.Tests.CharacteristicsTests

open Blp.Core
open Xunit

/// One market in which every product sells, and the δ behind its shares. Σ is diagonal, at the given scale.
let private world (taste: PriceTaste, case: Cases.MarketCase) (sigma: float) =
    let products, agents = case.Products.Length, case.Tastes.Agents.Length + 1

    let x, y, xi =
        Array.unzip3 [| for product in case.Products -> product.X1, product.X2, product.Delta |]

    let delta = Array.init products (fun j -> 2.0 + x[j] + xi[j])

    let data =
        table
            [ "market_ids", Array.zeroCreate products
              "x", x
              "y", y
              "prices", delta |> Array.map (fun d -> exp d / 2.0) ]
    // One agent has no tastes of its own, and buys a little of everything.
    let nodes k =
        Array.append [| 0.0 |] [| for agent in case.Tastes.Agents -> agent.Nodes[k] |]

    let spec =
        if sigma = 0.0 then
            Spec.vertical taste "1 + x"
        else
            Spec.pureCharacteristics taste "1 + x"
            |> Spec.withRandom "0 + x + y"
            |> Spec.withSigma [ sigma; 0.3 * sigma ]
            |> Spec.withAgents (
                table [ "weights", Array.create agents (1.0 / float agents); "nodes0", nodes 0; "nodes1", nodes 1 ]
            )

    problemOf spec (put "shares" (Synthetic.shares serial spec data [| 2.0; 1.0 |] xi) data), delta

let private invert (problem: Problem) theta (start: float[] option) =
    let system, delta =
        Systems.create problem, RowMatrix.ofVector (defaultArg start [||])

    system.Load(problem.Markets[0], theta)
    Assert.True(system.Invert(delta, start.IsSome), "The inversion failed.")
    system, delta.RowArray 0

[<Seeded>]
let ``inversion undoes shares in both models, from any start`` () =
    forAll (Any.pair (Any.ladder (2, 62)) (Any.vector 62 -300.0 300.0)) (fun (case, far) ->
        for sigma in [ 0.0; 0.5; 2.0 ] do
            let problem, delta = world case sigma

            for start in [ None; Some(Array.init delta.Length (fun j -> far[j % far.Length])) ] do
                close 1e-9 delta (snd (invert problem problem.Tastes.Start start)))

[<Seeded>]
let ``with no other random taste, the pure characteristics model is the vertical one`` () =
    forAll (Any.ladder (10, 25)) (fun case ->
        let vertical, delta = world case 0.0

        let faint =
            { fst (world case 1e-13) with
                Markets = [| { (fst (world case 1e-13)).Markets[0] with Shares = vertical.Shares } |] }

        let (general, iterated), (closed, _) =
            invert faint faint.Tastes.Start (Some(Array.create delta.Length 1.0)), invert vertical [||] None

        close 1e-9 delta iterated
        let a, b = RowMatrix.ofVector delta, RowMatrix.ofVector delta
        Assert.True(general.SolveShareJacobian a && closed.SolveShareJacobian b)
        close 1e-6 (a.RowArray 0) (b.RowArray 0))

[<Seeded(MaxTest = 6)>]
let ``shares and surplus match a count of simulated choices`` () =
    forAll (Any.ladder (6, 9)) (fun case ->
        let problem, delta = world case 1.0
        let products, agents = delta.Length, problem.Markets[0].Agents.Count

        let random, market, counts, consumers =
            stream 1, problem.Markets[0], Array.zeroCreate<float>(products + 1), 300_000

        let mutable surplus = 0.0

        for i in 1..consumers do
            let r, u, taste = i % agents, random.Uniform(), fst case

            let alpha =
                if taste.IsExponential then -(log u)
                elif taste.IsLognormal then exp (Gaussian.quantile u)
                else u

            let utility j =
                if j = products then
                    0.0
                else
                    delta[j]
                    + market.Characteristics[2 * j] * market.Agents.Draws[r]
                    + 0.3 * market.Characteristics[2 * j + 1] * market.Agents.Draws[agents + r]
                    - alpha * market.Prices[j]

            let choice = Array.maxBy utility [| 0..products |]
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
            counts[.. products - 1]

        near (0.04 * surplus) surplus ((fst (invert problem problem.Tastes.Start None)).Surplus()))

[<Seeded(MaxTest = 12)>]
let ``derivatives in tastes and prices match differences`` () =
    forAll (Any.ladder (8, 14)) (fun case ->
        let problem, delta = world case 1.0

        let theta, market, derivatives =
            problem.Tastes.Start, problem.Markets[0], RowMatrix()

        Assert.True((fst (invert problem theta None)).MeanUtilityDerivatives derivatives)
        // Small steps, so that no kink lies between them.
        let derivative f =
            Vectors.scaled 1e3 (difference (fun h -> f (1e-3 * h)))

        for p in 0..1 do
            close 1e-4 (derivative (fun h -> snd (invert problem (bumped theta p h) None))) (derivatives.RowArray p)

        let view =
            MarketView(
                { Problem = problem
                  Beta = [| 2.0; 1.0 |]
                  Gamma = [||]
                  Theta = theta
                  MeanUtilities = Some delta
                  Variation = None },
                Bertrand.conduct,
                Economy.priceTerms problem
            )

        for k in 0 .. delta.Length - 1 do
            view.Observe market
            let effects = Array.init delta.Length (fun j -> view.Demand.PriceEffect(j, k))
            near 1e-12 0.0 (Array.sum effects + view.Demand.OutsideEffect k)

            close
                1e-5
                effects
                (derivative (fun h ->
                    view.Demand.Reprice(bumped market.Prices k h)
                    view.Demand.Units)))

[<Theory>]
[<InlineData(0)>]
[<InlineData(1)>]
[<InlineData(2)>]
let ``the sampling variance is that of redrawing consumers in one market`` (model: int) =
    let problem =
        if model < 2 then
            let cases =
                FsCheck.FSharp.Gen.sampleWithSeed (FsCheck.Rnd 1UL) 1 1 (Any.ladder (6, 6)).Generator

            fst (world (PriceTaste.Lognormal, snd cases[0]) (float model))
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
