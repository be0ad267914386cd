module Blp.Core.Tests.SupplyTests

open Blp.Core
open Xunit

[<Seeded(MaxTest = 16)>]
let ``the supply derivatives match differences`` () =
    forAll (Any.pair Any.panel (Any.oneOf [ false; true; true ])) (fun (case, logCosts) ->
        let spec, data = Cases.model case

        let problem =
            { spec with Demand.Linear = "1 + prices + prices:x2 + x1" }
            |> Spec.withCosts "1 + x1 + w"
            |> Spec.withSupplyInstruments [ "I(x1 ** 2)" ]
            |> Spec.withProfitWeight "1" "2" 0.3
            |> (if logCosts then Spec.withLogCosts >> Spec.withMinCost 1.2 else id)
            |> problemOf
            <| data

        jacobianMatchesDifferences problem)

/// The first market's costs respond to each mean utility as differences say, with every linear coefficient at `beta`.
let internal costsRespondAsDifferences tolerance (problem: Problem) (beta: float) (delta: float[]) =
    let (system, side), market, response =
        CostSide.factory problem (), problem.Markets[0], RowMatrix()

    system.Load(market, problem.Tastes.Start)

    let costsAt (meanUtilities: float[]) =
        let at, owners = RowMatrix.ofVector meanUtilities, CostSide.owners problem market
        system.Evaluate at
        Assert.True(side.Value.Solve(market, owners, Array.create 4 beta, problem.Tastes.Start, at))
        side.Value.Outcome.RowArray 0

    costsAt delta |> ignore
    Assert.True(side.Value.Respond(Along.MeanUtilities, response))

    for k in 0 .. market.Count - 1 do
        close tolerance (difference (bumped delta k >> costsAt)) (response.RowArray k)

[<Seeded(MaxTest = 10)>]
let ``the costs' response to each mean utility matches differences, with firms interleaved`` () =
    forAll Any.panel (fun case ->
        let spec, data = Cases.model case

        let problem =
            problemOf (spec |> Spec.withCosts "1 + w" |> Spec.withProfitWeight "1" "2" 0.3) data

        [| for product in case.Markets.Head -> 2.0 * (product.Delta + product.Price) - 1.0 |]
        |> costsRespondAsDifferences 1e-8 problem -1.0)

[<Theory>]
[<InlineData(false)>]
[<InlineData(true)>]
let ``joint estimation gives back demand and costs, with a linear price coefficient`` (logCosts: bool) =
    let design =
        if logCosts then
            Simulation.standard |> Simulation.withLogCosts |> Simulation.withCosts 0.1 0.1 0.3
        else
            Simulation.standard

    let world = simulate design

    let spec =
        world.Model
        |> Spec.withCosts "1 + x1 + x2 + w"
        |> Spec.withBuiltSupplyInstruments Built.Sums "0 + x1"

    for options in [ GmmOptions.standard; GmmOptions.withOptimalInstruments GmmOptions.standard ] do
        recovers world (estimate options (if logCosts then Spec.withLogCosts spec else spec) world.Data)

[<Fact>]
let ``costs under the floor are counted`` () =
    let world = simulate (small 1)

    warned
        "supply.min_cost in"
        (estimate oneStep (world.Model |> Spec.withCosts "1 + w" |> Spec.withMinCost 1.5) world.Data).Warnings

[<Seeded>]
let ``built instruments equal their definitions over all pairs`` () =
    forAll (Any.panelOf (3, 5) (1, 20))
    <| fun case ->
        let products = List.concat case.Markets

        let rows, starts =
            products.Length, case.Markets |> List.map List.length |> List.scan (+) 0 |> List.toArray
        // Halves, so that there are ties.
        let x = [| for product in products -> round (4.0 * product.X1) / 2.0 |]

        let firms =
            (Column.wrap "firm" [| for product in products -> float product.Firm |]).Categories

        let market j =
            starts |> Array.findIndexBack (fun start -> start <= j)

        let others j =
            [| for k in 0 .. rows - 1 do
                   if k <> j && market k = market j then
                       k |]

        let deviation =
            sqrt (
                Array.average
                    [| for j in 0 .. rows - 1 do
                           for k in others j -> pown (x[j] - x[k]) 2 |]
            )

        for kind, pair in
            [ Built.Sums, (fun _ k -> x[k])
              Built.Quadratic, (fun j k -> pown (x[j] - x[k]) 2)
              Built.Local, (fun j k -> Study.flag (abs (x[j] - x[k]) < deviation)) ] do
            let built =
                BuiltInstruments.build
                    (table [ "x", x ])
                    "demand"
                    starts
                    []
                    (Some firms)
                    (Array.map (fun _ -> false))
                    [ kind, "0 + x" ]

            for i, own in [ 0, true; 1, false ] do
                close
                    1e-13
                    (Array.init rows (fun j ->
                        others j
                        |> Array.filter (fun k -> (firms.Codes[k] = firms.Codes[j]) = own)
                        |> Array.sumBy (pair j)))
                    built[i].Values

[<Fact>]
let ``the linear approximation starts near the estimate`` () =
    let world =
        simulate (
            Simulation.standard
            |> Simulation.withCharacteristics [ Taste.normal 1.0 0.7 ]
            |> Simulation.withShocks 0.02 0.1 0.5
        )

    near 0.1 0.7 (Starts.theta (problemOf world.Model world.Data)).[0]

[<Fact>]
let ``several starts find the optimum that one misses, and list both`` () =
    let world = simulate Simulation.standard
    let spec = world.Model |> Spec.withRule Rule.MonteCarlo |> Spec.withRuleSize 10

    let singles =
        [ for start in [ -1.0; 1.0 ] -> (estimate oneStep (Spec.withSigma [ start ] spec) world.Data).Objective, start ]

    let fit =
        estimate (GmmOptions.withStarts 12 oneStep) (Spec.withSigma [ snd (List.max singles) ] spec) world.Data

    close 1e-9 (singles |> List.map fst |> List.sort |> List.toArray) (numbers "objective" fit.Details["optima"])
    near 1e-9 (fst (List.min singles)) fit.Objective
    Assert.Equal(12.0, Array.sum (numbers "starts" fit.Details["optima"]))

[<Fact>]
let ``the first-stage F is the usual one, and falls when two terms share one instrument's strength`` () =
    let data = (simulate Simulation.standard).Data

    let random, ones, prices =
        stream 1, Array.create data.RowCount 1.0, numbers "prices" data

    let noisy =
        data
        |> put "noise" (random.Normals data.RowCount)
        |> put "twin" (Vectors.plusScaled prices 0.5 (random.Normals data.RowCount))

    let unexplained columns =
        pown (Vectors.norm (Orthogonal.residual (Orthogonal.factor 1e-9 columns) prices)) 2

    let full = unexplained [| ones; numbers "w" data; numbers "noise" noisy |]

    let fit formula endogenous =
        estimate
            oneStep
            (Spec.logit formula |> Spec.withInstruments [ "w"; "noise" ] |> Spec.withEndogenous endogenous)
            noisy

    close
        1e-10
        [| (unexplained [| ones |] - full) / 2.0 / (full / float (data.RowCount - 3)) |]
        (numbers "F" (fit "prices" []).Details["first_stage"])

    warned "weak for 'prices' and 'twin'" (fit "prices + twin" [ "twin" ]).Warnings

[<Fact>]
let ``the reported curvature is the objective's`` () =
    let world = simulate (small 4)
    let fit = estimate oneStep world.Model world.Data

    let at step =
        (estimate asGiven (Spec.withSigma [ (find "sigma[x1]" fit).Value + step ] world.Model) world.Data).Objective

    close 1e-4 [| (at 1e-3 - 2.0 * at 0.0 + at -1e-3) / 1e-6 |] [| fit.Statistics["hessian_least_eigenvalue"] |]
    near 1e-5 0.0 fit.Statistics["gradient_norm"]

[<Fact>]
let ``a Wald test of one restriction is the squared t`` () =
    let world = simulate (small 4)
    let fit = estimate oneStep world.Model world.Data
    let x1, x2 = find "beta[x1]" fit, find "beta[x2]" fit
    near 1e-8 0.05 (Wald.test [ $"beta[x1] = {x1.Upper.Value:R}" ] fit |> ok).PValue

    let variance =
        fit.Covariance(2, 2) - 2.0 * fit.Covariance(2, 3) + fit.Covariance(3, 3)

    near 1e-9 (pown (x1.Value - x2.Value) 2 / variance) (Wald.test [ "beta[x1] = beta[x2]" ] fit |> ok).Statistic
    Wald.test [ "beta[x1]"; "2 * beta[x1]" ] fit |> refused [ "repeat" ]
    Wald.test [ "beta[x3]" ] fit |> refused [ "Did you mean" ]

[<Fact>]
let ``two-way clustering adds the one-way variances and takes off the overlap`` () =
    let world = simulate Simulation.standard

    let variances kind clusters =
        estimate
            (GmmOptions.withErrors kind oneStep)
            (Spec.logit "prices" |> Spec.withInstruments [ "w" ] |> Spec.withClusters clusters)
            world.Data
        |> errors
        |> Array.map (fun se -> se * se)

    let both =
        Array.map3
            (fun a b c -> a + b - c)
            (variances Errors.Clustered [ "market_ids" ])
            (variances Errors.Clustered [ "product_ids" ])
            (variances Errors.Robust [])

    close 1e-12 both (variances Errors.Clustered [ "market_ids"; "product_ids" ])

[<Fact>]
let ``minimum distance recovers a characteristic that product effects absorb`` () =
    let world = simulate Simulation.standard
    let sugar = numbers "product_ids" world.Data |> Array.map sin

    let form =
        Spec.logit "1 + prices + x1 + sugar" |> Spec.withRandom "0 + x1" |> Spec.withSigma [ 1.0 ]

    let data = put "sugar" sugar world.Data

    let data =
        put "shares" (Synthetic.shares serial form data [| -1.0; -1.5; 1.0; 0.4 |] (numbers "true_xi" data)) data

    for effects in [ [ "product_ids" ]; [ "market_ids"; "product_ids" ] ] do
        let recovered =
            (estimate
                oneStep
                ({ world.Model with Demand.Linear = "prices + x1" }
                 |> Spec.withAbsorbed effects
                 |> Spec.withRecovered "1 + sugar")
                data)
                .Details["recovered"]

        Assert.InRange((numbers "se" recovered).[1], 0.005, 0.02)

        Array.iteri
            (fun k truth -> near (3.0 * (numbers "se" recovered).[k]) truth (numbers "estimate" recovered).[k])
            [| -1.0; 0.4 |]
