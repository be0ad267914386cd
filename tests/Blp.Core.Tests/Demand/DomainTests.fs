/// Public functions refuse what is outside their domain.
module Blp.Core.Tests.DomainTests

open System
open Blp.Core
open Xunit

[<Fact>]
let ``small functions throw on arguments outside their domain`` () =
    let vertical = OneMarket.vertical PriceTaste.Exponential
    let flat (x: float[]) = -0.5 * x[0] * x[0], [| -x[0] |]

    let calls: (unit -> obj) list =
        [ fun () -> vertical [| 0.0; 1.0 |]
          fun () -> vertical [| nan; 1.0 |]
          fun () -> vertical [||]
          fun () -> vertical [| 1.0; 1.0 |] |> OneMarket.shares [| 2.0; 2.0 |] |> box
          fun () -> vertical [| 1.0; 2.0 |] |> OneMarket.shares [| nan; 2.0 |] |> box
          fun () -> OneMarket.logit [| 1.0 |] [| infinity |]
          fun () -> OneMarket.pureCharacteristics PriceTaste.Uniform [| 1.0 |] [| 1.0; 2.0 |] [| 0.5 |]
          fun () -> Draws.sales 1 100 [| 0.7; 0.7 |]
          fun () -> Draws.sales 1 100 [| -0.1; 0.5 |]
          fun () -> Draws.sales 1 100 [| nan |]
          fun () -> Draws.sales 1 -1 [| 0.5 |]
          fun () -> Draws.normal 1 -1
          fun () -> Taste.normal 0.0 -1.0
          fun () -> Taste.lognormal 0.0 1.0
          fun () -> Taste.uniform 2.0 1.0
          fun () -> Taste.mixture [ -1.0, Taste.constant 0.0; 2.0, Taste.constant 1.0 ]
          fun () -> Taste.mixture []
          fun () -> GandhiLuShi.cube 4 1.5
          fun () -> GandhiLuShi.weight 1 0
          fun () -> GandhiLuShi.kappa 0.5 1
          fun () -> GandhiLuShi.resample 0 -1 10
          fun () -> LaplaceCorrection.slack 100.0 0.0
          fun () -> LaplaceCorrection.slack -5.0 1e-6
          fun () -> LaplaceCorrection.bounds 1.5 1.0 1.0
          fun () -> LaplaceCorrection.bounds 0.5 -1.0 1.0
          fun () -> Mixing.ofChains [| [| 1.0; 2.0; 3.0; 4.0 |]; [| 1.0; 2.0; 3.0; 4.0; 5.0 |] |]
          fun () -> Sampler.sample SamplerOptions.standard 1 flat [| nan |]
          fun () -> Sampler.trajectory flat 0.1 3 [| 0.0 |] [| 1.0; 1.0 |]
          fun () -> Sampler.trajectory flat 0.1 3 [| 0.0; 0.0 |] [| 1.0; 1.0 |] ]

    for call in calls do
        Assert.Throws<ArgumentException>(Func<obj> call) |> ignore

    Weights.ofMatrix [||] |> refused [ "positive definite" ]

[<Seeded>]
let ``an inversion by hand is refused, or gives the shares back`` (seed: int) =
    let random = stream seed
    let prices = Array.init 3 (fun _ -> float (1 + random.Below 4))
    let shares = Array.init 3 (fun _ -> random.Uniform(0.05, 0.3))

    for market in
        [ OneMarket.vertical PriceTaste.Lognormal prices
          OneMarket.pureCharacteristics PriceTaste.Lognormal prices (random.Normals 3) (random.Normals 7) ] do
        match OneMarket.invert shares market with
        | Ok delta -> close 1e-7 shares (OneMarket.shares delta market)
        | Error _ -> Assert.True((Array.distinct prices).Length < 3)

[<Fact>]
let ``a second condition narrows the first`` () =
    let world = simulate (small 1)

    let spec =
        Spec.logit "prices"
        |> Spec.withInstruments [ "w" ]
        |> Spec.where "market_ids < 3 or market_ids > 20"

    Assert.Equal(7, (problemOf spec world.Data).MarketCount)
    Assert.Equal(2, (problemOf (Spec.where "market_ids < 10" spec) world.Data).MarketCount)
