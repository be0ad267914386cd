module Blp.Core.Tests.SamplerTests

open Blp.Core
open Xunit

/// Standard deviations 1 and 20, with correlation 0.95, about (3, −5).
let private gaussian (x: float[]) =
    let a, b = x[0] - 3.0, (x[1] + 5.0) / 20.0
    let scale = 1.0 / (1.0 - 0.95 * 0.95)
    -0.5 * scale * (a * a - 1.9 * a * b + b * b), [| -scale * (a - 0.95 * b); -scale * (b - 0.95 * a) / 20.0 |]

let private long =
    SamplerOptions.standard |> SamplerOptions.withWarmup 400 |> SamplerOptions.withDraws 50_000

[<Theory>]
[<InlineData(0)>]
[<InlineData(5)>]
let ``recovers a correlated Gaussian`` (leapfrogs: int) =
    let draws =
        Sampler.sample
            (if leapfrogs = 0 then long else SamplerOptions.withFixedLength leapfrogs long)
            1
            gaussian
            [| 0.0; 0.0 |]

    let a, b =
        Array.concat draws[0] |> Array.map (fun x -> x - 3.0),
        Array.concat draws[1] |> Array.map (fun x -> (x + 5.0) / 20.0)

    close
        0.03
        [| 0.0; 0.0; 1.0; 1.0; 0.95 |]
        [| Vectors.mean a
           Vectors.mean b
           Vectors.variance a
           Vectors.variance b
           Vectors.dot a b / float a.Length |]

    Assert.InRange((Mixing.ofChains draws[0]).RHat, 0.99, 1.01)

// The logarithm of a Gamma(2) variable: its mean is ψ(2), its variance ψ'(2) and its third moment ψ''(2).
[<Fact>]
let ``recovers a skewed density`` () =
    let draws =
        Array.concat (Sampler.sample long 2 (fun x -> 2.0 * x[0] - exp x[0], [| 2.0 - exp x[0] |]) [| 0.0 |]).[0]

    let mean = Vectors.mean draws

    close
        0.03
        [| 0.422784; 0.644934; -0.404114 |]
        [| mean; Vectors.variance draws; draws |> Array.averageBy (fun x -> pown (x - mean) 3) |]

[<Fact>]
let ``bounces off a wall, and rejects where the density fails`` () =
    let halfNormal lower evaluate =
        let density () =
            { Evaluate = Visit.plain evaluate
              Report = (fun _ x -> x)
              Lower = [| lower |]
              Upper = [| infinity |] }

        let chains = Chains.run serial long 3 (density, None) [| 1.0 |] (Mat.identity 1)
        near 0.02 (sqrt (2.0 / System.Math.PI)) (Vectors.mean (Array.concat (Chains.quantity chains 0)))
        Vectors.sum (Array.concat (Chains.quantity chains -1))

    let normal (x: float[]) = Some(-0.5 * x[0] * x[0], [| -x[0] |])
    Assert.Equal(0.0, halfNormal 0.0 normal)
    Assert.True(halfNormal -infinity (fun x -> if x[0] < 0.0 then None else normal x) > 0.0)

// The density is a half-normal's. The first approximation is off in its mean and its width, and the second is useless.
[<Theory>]
[<InlineData(0.5, 0.8, true)>]
[<InlineData(3.0, 0.3, false)>]
let ``moves along an approximation keep the exact density, and stop if it is far off`` (mean, sd, isUsed) =
    let normal mean sd (x: float[]) =
        -0.5 * pown ((x[0] - mean) / sd) 2, [| (mean - x[0]) / (sd * sd) |]

    let density () =
        { Evaluate = Visit.plain (normal 0.0 1.0 >> Some)
          Report = (fun _ x -> x)
          Lower = [| 0.0 |]
          Upper = [| infinity |] }

    let run proxy =
        Chains.run serial long 4 (density, proxy) [| 1.0 |] (Mat.identity 1)

    let chains =
        run (Some { PositionOf = Array.take 1; FitTo = fun _ -> Some(normal mean sd) })

    let draws = Array.concat (Chains.quantity chains 0)

    close
        0.01
        [| sqrt (2.0 / System.Math.PI); 1.0 |]
        [| Vectors.mean draws; Vectors.dot draws draws / float draws.Length |]

    let evaluations chains =
        Vectors.sum (Array.concat (Chains.quantity chains -2))

    Assert.Equal(isUsed, evaluations chains < 0.8 * evaluations (run None))

[<Seeded>]
let ``the integrator is reversible, bounces and all`` (seed: int) =
    let random = stream seed

    let system =
        { Target = Visit.plain (gaussian >> Some)
          Scale = Mat.ofRows 2 [| [| 1.0; 0.0 |]; [| 15.0; 8.0 |] |]
          Lower = [| 2.5; -infinity |]
          Upper = [| 4.0; 5.0 |] }

    let start =
        { fst (Hamiltonian.at system [| 3.0; -5.0 |]) with Momentum = random.Normals 2 }

    let travel step from =
        List.fold (fun point _ -> fst (Hamiltonian.leapfrog system step point)) from [ 1..15 ]

    let back = travel -0.2 (travel 0.2 start)
    close 1e-9 (Array.append start.Position start.Momentum) (Array.append back.Position back.Momentum)

[<Seeded>]
let ``halving the step quarters the energy error`` (seed: int) =
    let momentum = (stream seed).Normals 2

    let error steps =
        let energies =
            Sampler.trajectory gaussian (2.0 / float steps) steps [| 2.0; -20.0 |] momentum |> List.map snd

        List.reduce max energies - List.reduce min energies

    near 0.15 4.0 (error 100 / error 200)

[<Fact>]
let ``the diagnostics know an autoregression's worth, and chains that disagree`` () =
    let chain seed =
        (stream seed).Normals 5000 |> Array.scan (fun x shock -> 0.8 * x + 0.6 * shock) 0.0 |> Array.tail

    let chains = Array.init 4 chain
    near 0.15 1.0 ((Mixing.ofChains chains).BulkSize / (20000.0 * 0.2 / 1.8))
    Assert.True((Mixing.ofChains (Array.updateAt 0 (Array.map ((+) 1.5) chains[0]) chains)).RHat > 1.1)
    Assert.True((Mixing.ofChains (Array.updateAt 0 (Vectors.scaled 3.0 chains[0]) chains)).RHat > 1.1)
