module Blp.Core.Tests.HeldNoiseTests

open Blp.Core
open Xunit

let private noiseOf kind source (problem: Problem) =
    let system = systemOf problem
    let solution = (pointAt -1.5 system).Solution
    solution, (Corrections.compute serial kind system.Blocks solution [ source ]).Head

/// Over redraws, the errors in δ and costs add to S what the correction leaves out for them.
let private residualsHold kind source (problemWith: int -> Problem) =
    let problems = Workers.map Runtime.standard 300 problemWith

    let runs =
        Workers.map Runtime.standard problems.Length (fun i -> noiseOf kind source problems[i])

    let problem = problems[0]

    let outcomes (solution: Solution) =
        Array.take problem.Equations.Length [| solution.MeanUtilities; solution.Costs |]

    let means =
        runs
        |> Array.map (fst >> outcomes)
        |> Array.transpose
        |> Array.map (Array.transpose >> Array.map Array.average)

    let seen, stated =
        runs
        |> Array.map (fun (solution, noise) ->
            let errors =
                Array.map2 (fun own mean -> Vectors.plusScaled own -1.0 mean) (outcomes solution) means

            Mat.diagonal (
                Variance.ofRows
                    serial
                    problem
                    kind
                    (Array.map2
                        (fun (e: Equation) own -> { Instruments = e.Instruments; Errors = own })
                        problem.Equations
                        errors)
                    false
            ),
            Mat.diagonal (noise.Variance - noise.Rest.Value))
        |> Array.unzip

    // Unadjusted errors lose their overall mean, which is a small part of the sampling error.
    Array.iter2
        (fun a b -> near 0.2 1.0 (Array.average a / Array.average b))
        (Array.transpose seen)
        (Array.transpose stated)

let private sampled (spec: Spec) data seed =
    let exact = problemOf spec data

    let units =
        exact.Markets
        |> Array.mapi (fun t m -> RandomStream(seed, Purpose.Simulation, t).Multinomial(1e8, m.Shares))

    problemOf (Spec.withQuantity "units" "1e8" spec) (put "units" (Array.concat units) exact.Table)

[<Theory>]
[<InlineData("logit", "robust")>]
[<InlineData("nested", "robust")>]
[<InlineData("nested", "unadjusted")>]
[<InlineData("nested", "clustered")>]
[<InlineData("vertical", "robust")>]
[<InlineData("supply", "robust")>]
[<InlineData("supply", "clustered")>]
let ``the residuals hold the part of the sampling error that is left out`` (model: string, errors: string) =
    let rich, data = richModel 1

    let plain =
        Spec.logit "1 + prices + x1" |> Spec.withInstruments [ "w"; "nest_size" ]

    let spec, data =
        match model with
        | "logit" -> plain, data
        | "nested" -> plain |> Spec.withNest "nest_ids" |> Spec.withRho 0.6, data
        | "vertical" -> Spec.vertical PriceTaste.Lognormal "1 + x1", data
        | _ -> Spec.withCosts "1 + x1 + w" rich, data

    let kind =
        match errors with
        | "robust" -> Errors.Robust
        | "unadjusted" -> Errors.Unadjusted
        | _ -> Errors.Clustered

    residualsHold kind Correction.Sampling (sampled (Spec.withClusters [ "firm_ids" ] spec) data)

[<Fact>]
let ``the residuals hold the part of each market's own simulation error that is left out`` () =
    let world = simulate (small 1 |> Simulation.withMarkets 8)

    let spec =
        world.Model
        |> Spec.withSigma [ 1.0 ]
        |> Spec.withCosts "1 + w"
        |> Spec.withRule Rule.MonteCarlo
        |> Spec.withRuleSize 300
        |> Spec.withSharedDraws false

    residualsHold Errors.Robust Correction.Simulation (fun seed -> problemOf (Spec.withDrawSeed seed spec) world.Data)

[<Fact>]
let ``with 2,000 consumers a logit's corrected error is its spread`` () =
    let markets, products, spec = 20, 10, Spec.logit "1 + x"
    let rows = markets * products

    let slopes =
        Workers.map Runtime.standard 2000 (fun seed ->
            let random = stream seed
            let x = Vectors.scaled 0.5 (random.Normals rows)

            let data =
                table [ "market_ids", Array.init rows (fun i -> float (i / products)); "x", x ]

            let shares =
                Synthetic.shares serial spec data [| -2.5; 1.0 |] (Vectors.scaled 0.05 (random.Normals rows))

            let units =
                Array.chunkBySize products shares |> Array.collect (fun own -> random.Multinomial(2000.0, own))

            estimate
                (GmmOptions.withCorrections [ Correction.Sampling ] oneStep)
                (Spec.withQuantity "units" "2000" spec)
                (put "units" units data)
            |> find "beta[x]")

    let spread, stated =
        sqrt (Vectors.variance (slopes |> Array.map _.Value)), slopes |> Array.averageBy _.StandardError.Value

    near 0.1 1.0 (stated / spread)

[<Fact>]
let ``a rest that leaves the variance indefinite gives way to the whole term`` () =
    let part rest =
        { Source = Correction.Sampling
          Variance = Mat.identity 2 * 3.0
          Rest = lazy (matrix 2 2 (fun i j -> if i = j then 0.0 else rest))
          Contained = false }

    let added rest =
        Corrections.add [ Correction.Sampling ] [ part rest ] (Mat.identity 2)

    Assert.Equal(((fst (added 0.5)).At(0, 1), snd (added 0.5)), (0.5, []))
    Assert.Equal(4.0, (fst (added 1.5)).At(0, 0))
    warned "indefinite" (snd (added 1.5))
