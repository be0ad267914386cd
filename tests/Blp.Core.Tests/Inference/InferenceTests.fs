module Blp.Core.Tests.InferenceTests

open Blp.Core
open Xunit

[<Fact>]
let ``a sigma at zero leaves the other errors as they are just beside it`` () =
    let world = simulate (small 2)

    let at sigma spec =
        (estimate asGiven (spec |> Spec.withSigma [ 1.0 ] |> Spec.withBounds "sigma" 0.0 10.0) world.Data).Problem
        |> fun problem -> { problem with Tastes = { problem.Tastes with Start = [| sigma |] } }
        |> Fits.gmm serial asGiven

    let others (fit: Fit) =
        [| for e in List.take 4 fit.Estimates -> e.StandardError.Value |]

    let beside = others (at 0.002 world.Model)
    close 1e-4 beside (others (at 0.0 world.Model))
    Assert.True((find "sigma[x1]" (at 0.0 world.Model)).StandardError.IsNone)
    // Shared draws make the derivative in σ a multiple of the mean's, which is no lack of identification.
    close 0.01 beside (others (at 0.0 (world.Model |> Spec.withRule Rule.Sobol)))

[<Fact>]
let ``a fixed coefficient needs no instrument, and is the regression with its term taken off`` () =
    let data = (simulate (small 3)).Data

    let fit =
        estimate oneStep (Spec.logit "1 + prices + x1" |> Spec.withFixed "beta[prices]" -1.5) data

    let problem = fit.Problem

    let outcome =
        problem.Markets
        |> Array.collect (fun m -> Array.map2 (fun s p -> log (s / m.Outside) + 1.5 * p) m.Shares m.Prices)

    let x =
        Mat.ofColumns outcome.Length [| Array.create outcome.Length 1.0; numbers "x1" problem.Table |]

    let expected = x.QR().Solve(Mat.ofColumns outcome.Length [| outcome |])
    close 1e-10 [| expected[0, 0]; -1.5; expected[1, 0] |] (values fit)
    Assert.True((find "beta[prices]" fit).StandardError.IsNone)
    Assert.Empty fit.Warnings

[<Fact>]
let ``fixing a parameter at its estimate changes no other, and adds a degree of freedom`` () =
    let world = simulate (small 3 |> Simulation.withNests 3 0.3)
    let spec = Spec.withCosts "1 + x1 + x2 + w" world.Model
    let free = estimate oneStep spec world.Data

    for name in [ "rho"; "sigma[x1]"; "beta[prices]"; "gamma[w]" ] do
        let held =
            estimate oneStep (Spec.withFixed name (find name free).Value spec) world.Data

        close 1e-6 (values free) (values held)
        Assert.Equal(free.Statistics["hansen_df"] + 1.0, held.Statistics["hansen_df"])

    Problem.create (Spec.withFixed "sigma[x9]" 1.0 spec) world.Data
    |> Result.bind (Gmm.estimate oneStep)
    |> refused [ "sigma[x9]"; "sigma[x1]" ]

[<Fact>]
let ``a model that Hansen's test rejects gets a warning`` () =
    let world = simulate Simulation.standard

    warned
        "Hansen's test rejects"
        (estimate oneStep (Spec.withInstruments [ "w"; "true_xi" ] world.Model) world.Data).Warnings

    Assert.DoesNotContain((estimate oneStep world.Model world.Data).Warnings, fun warning -> warning.Contains "Hansen")

[<Theory>]
[<InlineData("product_ids")>]
[<InlineData("halves")>]
[<InlineData("market_ids")>]
let ``a recovered coefficient's error is its spread, whatever the clusters`` (clusters: string) =
    let products, rows = 30, 30 * 40
    let sugar = Array.init rows (fun i -> sin (float (i % products)))

    let runs =
        Workers.map Runtime.standard 200 (fun seed ->
            let random = stream seed

            let data =
                table
                    [ "market_ids", Array.init rows (fun i -> float (i / products))
                      "product_ids", Array.init rows (fun i -> float (i % products))
                      "halves", Array.init rows (fun i -> float (i % (2 * products)))
                      "x", random.Normals rows
                      "sugar", sugar ]

            let shares =
                Synthetic.shares serial (Spec.logit "1 + x + sugar") data [| -5.0; 0.5; 0.4 |] (random.Normals rows)

            let spec =
                Spec.logit "x"
                |> Spec.withAbsorbed [ "product_ids" ]
                |> Spec.withRecovered "1 + sugar"
                |> Spec.withClusters [ clusters ]

            let found =
                (estimate (GmmOptions.withErrors Errors.Clustered oneStep) spec (put "shares" shares data)).Details["recovered"]

            (numbers "estimate" found).[1], (numbers "se" found).[1])

    near 0.2 1.0 (Array.averageBy snd runs / sqrt (Vectors.variance (Array.map fst runs)))

[<Fact>]
let ``a search that crossed zero keeps the lower of the minima on its two sides`` () =
    let world = simulate (small 2)

    let problem =
        problemOf (world.Model |> Spec.withRule Rule.MonteCarlo |> Spec.withRuleSize 30) world.Data

    let setup = GmmSearch.setUp (Formulation.nested ()) serial oneStep id problem

    let criterion, at =
        Criterion.twoStage setup.System, fun sigma -> Array.append (Array.zeroCreate 4) [| sigma |]

    let from sigma =
        GmmSearch.at setup "here" (at sigma) |> GmmSearch.minimise setup criterion "test"

    let objective (found: SearchResult<Candidate>) = found.Best.Residuals.Objective
    let left, right = objective (from -1.5), objective (from 1.5)
    Assert.True(abs (left - right) > 1e-3 * left)

    for sigma in [ -1.5; 1.5 ] do
        near 1e-8 (min left right) (objective (Mirrors.revisit setup criterion "test" (at -sigma) (from sigma)))
        near 1e-8 (objective (from sigma)) (objective (Mirrors.revisit setup criterion "test" (at sigma) (from sigma)))

let private secondOrderMatchesDifferences panel =
    forAll panel (fun (case: Cases.PanelCase) ->
        let problem = Cases.model { case with Nests = None } ||> problemOf
        let setup = GmmSearch.setUp (Formulation.nested ()) serial oneStep id problem
        let criterion = Criterion.twoStage setup.System

        let point =
            GmmSearch.at setup "here" (Array.append (Array.zeroCreate 4) problem.Tastes.Start)

        let at = criterion.Judge point

        let differences (p: int) =
            difference (fun h ->
                Mat.applyTransposed
                    (criterion.Near(at, bumped at.Residuals.Point p h)).Value.Residuals.Jacobian
                    at.Residuals.Values)

        if problem.Tastes.Count > 0 then
            Assert.True(SecondOrder.suits setup.System point.Solution)

            close
                1e-5
                (Array.concat (Array.init problem.Tastes.Count differences))
                ((SecondOrder.ofObjective criterion at).Value.ToColumnMajorArray()))

[<Seeded(MaxTest = 15)>]
let ``the adjoint's second-order term matches differences of the Jacobian`` () = secondOrderMatchesDifferences Any.panel

[<Seeded(MaxTest = 8)>]
let ``it does so in markets that are many enough to go in batches`` () =
    secondOrderMatchesDifferences (Any.panelOf (17, 23) (1, 9))
