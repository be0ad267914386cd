module Blp.Core.Tests.BestPriceTests

open Blp.Core
open FsCheck.FSharp
open Xunit

/// One market of a few products under a logit, with its table.
let private marketOf (count: int) (seed: int) =
    let world =
        small seed |> Simulation.withProducts count count |> Simulation.withFirms 2 |> simulate

    let fit =
        Spec.logit "1 + prices + x1 + x2"
        |> Spec.withInstruments [ "w" ]
        |> Spec.withFixed "beta[prices]" -1.5
        |> Spec.withKnownCosts "true_cost"
        |> fun spec -> estimate oneStep spec world.Data

    Economy.ofFit fit |> Economy.withRuntime serial |> Economy.inMarkets [ "3" ] |> ok,
    Table.filter (fun row -> (numbers "market_ids" world.Data)[row] = 3.0) world.Data

/// Profit, units and revenue by the logit's own formula.
let private takings (market: Table) (prices: float[]) =
    let shares, costs = numbers "shares" market, numbers "true_cost" market

    let odds =
        Array.map3
            (fun share before price -> share * exp (-1.5 * (price - before)))
            shares
            (numbers "prices" market)
            prices

    let sold = Vectors.scaled (1.0 / (1.0 - Array.sum shares + Array.sum odds)) odds
    Vectors.dot sold (Vectors.plusScaled prices -1.0 costs), Array.sum sold, Vectors.dot sold prices

let private rules =
    gen {
        let! seed = Gen.choose (1, 1000)
        let! volume = Gen.choose (60, 105)
        let! margin = Gen.choose (0, 40)
        let! gap = Gen.choose (-30, 5)
        return seed, float volume / 100.0, float margin / 100.0 + 1e-4, float gap / 10.0 + 0.05
    }

/// With no choices to spare the search must climb, as it does on large problems.
[<Seeded(MaxTest = 40)>]
let ``no allowed prices earn more than the best, nor 1 percent more than those that a climb finds`` () =
    forAll (Arb.fromGen rules) (fun (seed, volume, margin, gap) ->
        let economy, market = marketOf 4 seed

        let before, ids =
            numbers "prices" market, numbers "product_ids" market |> Array.map string

        let _, units, _ = takings market before

        let allowed (prices: float[]) =
            let profit, sold, revenue = takings market prices
            sold >= volume * units && profit >= margin * revenue && prices[0] - prices[1] >= gap

        let choices (price: float) =
            [ for dimes in 0..300 -> float dimes / 10.0 + 0.09 ]
            |> List.filter (fun own -> abs (own / price - 1.0) <= 0.12)

        let profits =
            Array.foldBack
                (fun price rest ->
                    [ for own in choices price do
                          for others in rest -> own :: others ])
                before
                [ [] ]
            |> List.map Array.ofList
            |> List.filter allowed
            |> List.map (takings market >> fun (profit, _, _) -> profit)

        let all =
            PriceRules.none
            |> PriceRules.withMaxChange 0.12
            |> PriceRules.withEndings [ "x.x9" ]
            |> PriceRules.withMinVolume volume
            |> PriceRules.withMinMargin margin
            |> PriceRules.withGap ids[0] ids[1] gap infinity

        for most in [ 1_000_000; 0 ] do
            match profits, Refuse.catch (fun () -> BestPrices.findWith most 0 [] all economy) with
            | [], found -> refused [ "no prices were found" ] found
            | _, found ->
                let prices = numbers "price" (ok found).Products
                let profit, _, _ = takings market prices
                Assert.True(allowed prices)
                between ((if most = 0 then 0.99 else 1.0) * List.max profits - 1e-12) (List.max profits + 1e-12) profit
                close 1e-10 [| profit |] (numbers "profit" (ok found).Summary))

[<Seeded(MaxTest = 8)>]
let ``with no rules a logit's owner sets one margin, and a rule costs what dropping it adds`` () =
    forAll (Arb.fromGen (Gen.choose (1, 1000))) (fun seed ->
        let economy, market = marketOf 7 seed

        let best rules =
            BestPrices.find [] rules 0 economy |> ok

        let free, ruled =
            best PriceRules.none, best (PriceRules.withMaxChange 0.02 PriceRules.none)

        let prices = numbers "price" free.Products
        let _, inside, _ = takings market prices

        close
            1e-6
            (Array.create 7 (1.0 / (1.5 * (1.0 - inside))))
            (Vectors.plusScaled prices -1.0 (numbers "true_cost" market))

        close
            1e-9
            (Vectors.plusScaled (numbers "profit" free.Summary) -1.0 (numbers "profit" ruled.Summary))
            (numbers "cost" ruled.Rules))

[<Seeded(MaxTest = 6)>]
let ``a firm that foresees its rivals' reply prices higher than one that does not`` () =
    forAll (Arb.fromGen (Gen.choose (1, 1000))) (fun seed ->
        let economy, _ = marketOf 6 seed

        let prices rules =
            numbers "price" (BestPrices.find [ "1" ] rules 0 economy |> ok).Products

        Assert.True(
            Array.forall2 (<) (prices PriceRules.none) (prices (PriceRules.withRespondingRivals PriceRules.none))
        ))

[<Fact>]
let ``only the rules that conflict are named`` () =
    let economy, _ = marketOf 5 1

    let found =
        BestPrices.find
            []
            (PriceRules.none
             |> PriceRules.withMinMargin 0.01
             |> PriceRules.withMaxChange 0.01
             |> PriceRules.withMinVolume 1.2)
            0
            economy

    refused [ "keep max_change and min_volume together" ] found
