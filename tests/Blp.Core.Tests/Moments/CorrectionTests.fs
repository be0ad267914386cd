module Blp.Core.Tests.CorrectionTests

open Blp.Core
open Xunit

let private corrected sources =
    GmmOptions.withCorrections sources asGiven

let private added (fit: Fit) =
    [| for e in fit.Estimates -> pown e.StandardError.Value 2 - pown e.UncorrectedError.Value 2 |]

/// The estimates of the first parameters over redrawn inputs vary as much as the correction says, on average.
let matchesRedrawing (count: int) (fitWith: int -> Fit) =
    let fits = Workers.map Runtime.standard 300 fitWith

    for k in 0 .. count - 1 do
        near
            0.25
            1.0
            (Vectors.variance (fits |> Array.map (fun fit -> (values fit).[k]))
             / (fits |> Array.averageBy (fun fit -> (added fit).[k])))

/// The variance that a correction adds to each moment, against the variance of the moments over redraws.
let momentsMatchRedrawing (source: Correction) (problemWith: int -> Problem) =
    let levels, variances =
        Workers.map Runtime.standard 400 (fun seed ->
            let problem = problemWith seed
            let system = systemOf problem
            let point = pointAt -1.5 system

            point.Level, Mat.diagonal ((noiseAt Errors.Robust source system point).Variance / float problem.RowCount))
        |> Array.unzip

    Array.iter2
        (fun seen stated -> near 0.25 1.0 (Vectors.variance seen / Array.average stated))
        (Array.transpose levels)
        (Array.transpose variances)

[<Theory>]
[<InlineData(true, false)>]
[<InlineData(false, false)>]
[<InlineData(true, true)>]
let ``the simulation variance is that of redrawing the agents, with demographics, nests, effects and supply``
    (shared: bool, importance: bool)
    =
    let spec, data = richModel 1
    let rows = if shared then 200 else 8 * 200

    momentsMatchRedrawing Correction.Simulation (fun seed ->
        let random = stream seed
        // Importance sampling draws the first taste about one, and weights it back.
        let first = random.Normals rows |> Array.map ((+) (if importance then 0.7 else 0.0))

        let agents =
            table
                [ if not shared then
                      "market_ids", Array.init rows (fun r -> float (r / 200 + 1))
                  "weights",
                  first |> Array.map (fun x -> (if importance then 0.95 * exp (0.245 - 0.7 * x) else 1.0) / 200.0)
                  "nodes0", first
                  "nodes1", random.Normals rows
                  "income", Array.init rows (fun _ -> random.Uniform(1.0, 2.0)) ]

        problemOf
            (spec |> Spec.withAgents agents |> Spec.withAbsorbed [ "product_ids" ] |> Spec.withCosts "1 + x1 + w")
            data)

[<Fact>]
let ``corrected errors grow by the spread of the estimates over redraws`` () =
    let world = simulate (small 1)

    let spec =
        world.Model |> Spec.withSigma [ 1.5 ] |> Spec.withRule Rule.MonteCarlo |> Spec.withRuleSize 300

    matchesRedrawing 5 (fun seed ->
        estimate
            (GmmOptions.withCorrections [ Correction.Simulation ] oneStep)
            (Spec.withDrawSeed seed spec)
            world.Data)

[<Fact>]
let ``a correction that matters is asked for, and the draws it asks for are enough`` () =
    let world = simulate Simulation.standard

    let fit draws =
        estimate oneStep (world.Model |> Spec.withRule Rule.MonteCarlo |> Spec.withRuleSize draws) world.Data

    let budget = (fit 200).Details["error_budget"]
    warned "leave out simulation error" (fit 200).Warnings
    close 1e-12 (Array.create 5 1.0) (Array.map2 (+) (numbers "model" budget) (numbers "simulation" budget))

    near
        0.02
        0.05
        (numbers "simulation" (fit (int (numbers "draws_for_5_percent" budget).[4])).Details["error_budget"]).[4]

[<Fact>]
let ``nothing is added for quadrature, and little for errors clustered by market`` () =
    let world = simulate (small 1 |> Simulation.withMarkets 40)

    let spec =
        world.Model
        |> Spec.withSigma [ 1.5 ]
        |> Spec.withClusters [ "market_ids" ]
        |> Spec.withConsumers "1000"

    let own =
        spec |> Spec.withRule Rule.MonteCarlo |> Spec.withRuleSize 50 |> Spec.withSharedDraws false

    for fit, phrase, most in
        [ estimate (corrected [ Correction.Simulation ]) spec world.Data, "no simulation variance", 0.0
          estimate
              (corrected [ Correction.Simulation; Correction.Sampling ] |> GmmOptions.withErrors Errors.Clustered)
              own
              world.Data,
          "already contain",
          0.15 ] do
        for more, estimate in Seq.zip (added fit) fit.Estimates do
            Assert.InRange(more / pown estimate.UncorrectedError.Value 2, 0.0, most)

        warned phrase fit.Warnings

[<Seeded(MaxTest = 5)>]
let ``the simulation variance of batches is that of their markets one by one`` (seed: int) =
    let world = simulate (small seed |> Simulation.withMarkets (17 + abs (seed % 7)))

    let system =
        world.Model
        |> Spec.withSigma [ 1.5 ]
        |> Spec.withRule Rule.MonteCarlo
        |> Spec.withRuleSize 30
        |> Spec.withConsumers "1000"
        |> fun spec -> systemOf (problemOf spec world.Data)

    let point, both =
        pointAt -1.5 system, [ Correction.Simulation; Correction.Sampling ]

    Assert.True(BatchedDraws.suits system.Problem [])

    // Two sources together take the markets one by one.
    let single =
        Corrections.parts
            serial
            Errors.Robust
            system.Blocks
            (lazy (Fitting.at (Criterion.twoStage system) point), point.Solution)
            (both, both)
        |> List.find _.Source.IsSimulation

    close
        1e-10
        (single.Variance.ToColumnMajorArray())
        ((noiseAt Errors.Robust Correction.Simulation system point).Variance.ToColumnMajorArray())
