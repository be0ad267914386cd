module Blp.Core.Tests.ThirdStepTests

open Blp.Core
open Xunit

let private quick =
    SieveOptions.standard |> SieveOptions.withStarts 1 |> SieveOptions.withDensityTerms 3

let private normal = SieveOptions.withDensity TasteDensity.Normal quick

let private sieve options problem =
    Sieve.estimateWith serial options problem |> ok

let private simulate design seed =
    fst (SieveStudy.simulate serial design seed)

let private respecified (change: Spec -> Spec) (problem: Problem) =
    problemOf (change problem.Spec) problem.Source

let private withCosts (spec: Spec) =
    { spec with Supply.Costs = Some "1 + x1 + x2 + w" }

let private rise (economy: Economy) =
    Counterfactual.merger [ "1"; "2" ] economy |> Result.map _.Summary

/// The ends of the interval for the first market's mean price change.
let private riseInterval (fit: Fit) =
    let table =
        (Bootstrap.intervals 599 0.95 1 rise { Economy.ofFit fit with Selected = [| 0 |] } |> ok).Table

    (numbers "mean_price_change_percent_lower" table)[0], (numbers "mean_price_change_percent_upper" table)[0]

let private hasCode (code: WarningCode) (fit: Fit) =
    fit.Notes |> List.exists (fun note -> note.Kind = code)

[<Seeded(MaxTest = 4)>]
let ``The moments' derivatives match differences in every family, with supply and nests`` () =
    forAll (Any.pair (Any.count (0, 1)) (Any.numbers 12 -1.0 1.0))
    <| fun (nested, moves) ->
        let design =
            { snd (SieveStudy.designs () |> List.find (fst >> _.StartsWith("random-price"))) with
                Products = 8
                Rho = 0.3 * float nested }

        let given = simulate design 1

        let problem =
            problemOf (withCosts given.Spec) (given.Source.Take [| 0..63 |]) |> ThirdStep.instrumented serial 2

        let pilot = { Means = [| -1.5 |]; Root = [| [| 0.2 |] |] }

        for family in
            [ Densities.legendre 3 pilot
              Densities.grid 3 pilot
              Densities.quantile false 2 pilot
              Densities.nearNormal [| 0, 0 |] pilot
              Densities.ofIndex [| TasteShape.Lognormal |] (Densities.legendre 2 pilot) ] do
            let own =
                family.Start |> Array.mapi (fun p start -> start + family.Scatter[p] * 0.5 * moves[p])

            let system = (ThirdStep.setUp serial quick 0.25 (family, own) problem).System

            let values =
                Array.concat [ Array.create problem.LinearCount 0.5; own; Array.create nested 0.3 ]

            let at (point: float[]) =
                Evaluation.solve system Start.Cold point

            for k in problem.LinearCount .. values.Length - 1 do
                close
                    1e-5
                    (difference (fun h -> let point = bumped values k h in system.Moments(at point, point)))
                    (Mat.column k (at values).Jacobian)

[<Fact>]
let ``Under normal tastes it is GMM with its instruments, whatever else the model has`` () =
    let plain =
        simulate { SieveStudy.twoPeaks 15 0.2 with Taste = Taste.normal 1.5 1.0; Rho = 0.3 } 1

    let cases: ((Spec -> Spec) * (SieveOptions -> SieveOptions)) list =
        [ id, id
          (fun spec -> { spec with Data.Clusters = [ "market_ids" ] }), SieveOptions.withErrors Errors.Clustered
          (fun spec -> { spec with Demand.Exogenous = [ "price" ]; Demand.Fixed = [ "beta[x2]", 0.9 ] }), id
          withCosts, SieveOptions.withSteps 2
          (fun spec ->
              { spec with Data.Consumers = Some "20000" } |> Spec.withRule Rule.MonteCarlo |> Spec.withRuleSize 40),
          SieveOptions.withCorrections [ Correction.Sampling; Correction.Simulation ] ]

    for change, choose in cases do
        let problem, options = respecified change plain, choose normal

        let fit, instrumented =
            sieve options problem, (ThirdStep.instrumented serial 2 problem).Demand

        let usual =
            problem |> respecified (fun spec -> { spec with Demand.Linear = spec.Demand.Linear + " + x1" })

        let demand =
            Equation.create
                serial
                ""
                usual.Demand.Effects
                usual.Demand.Terms
                usual.Demand.Endogenous
                instrumented.Excluded
                usual.RowCount

        let gmm =
            Gmm.estimateWith serial options.Moments { usual with Demand = demand } |> ok

        for own in fit.Estimates do
            let other = find own.Name gmm
            near 1e-4 other.Value own.Value
            near 1e-4 (defaultArg other.StandardError 0.0) (defaultArg own.StandardError 0.0)

        if problem.Supply.IsSome then
            let (lower, upper), (low, high) = riseInterval fit, riseInterval gmm
            near 0.25 1.0 ((upper - lower) / (high - low))

[<Fact>]
let ``It removes step 1's bias, and its merger's interval holds the truth`` () =
    let problem, truth = SieveStudy.simulate serial (SieveStudy.twoPeaks 40 0.5) 1

    let fit, paper =
        sieve quick problem, sieve (SieveOptions.withThirdStep false quick) problem

    let price = find "beta[prices]"
    between (price fit).Lower.Value (price fit).Upper.Value -1.5
    Assert.True((price paper).Lower.Value > -1.5)
    let lower, upper = riseInterval fit

    let effect =
        rise { Economy.ofFit fit with Demand = truth; Selected = [| 0 |]; IsDraw = true } |> ok

    between lower upper (numbers "mean_price_change_percent" effect).[0]
    Assert.InRange(upper / lower, 1.05, 1.5)
    Assert.True(hasCode Code.notIdentified fit)
    Bootstrap.intervals 99 0.95 1 rise (Economy.ofFit paper) |> refused [ "no joint covariance" ]

[<Fact>]
let ``The test of normality rejects two peaks, and not a normal`` () =
    let design = SieveStudy.twoPeaks 60 0.03
    let peaks = sieve normal (simulate design 1)
    Assert.InRange(peaks.Statistics["normality_p"], 0.0, 0.001)
    warned "rejects these tastes" peaks.Warnings
    let bell = sieve normal (simulate { design with Taste = Taste.normal 1.5 1.0 } 1)
    Assert.InRange(bell.Statistics["normality_p"], 0.01, 1.0)
    Assert.False(hasCode Code.notIdentified bell)

[<Fact>]
let ``A spread that ends at zero still leaves the answers finite intervals`` () =
    let alike = { SieveStudy.twoPeaks 20 0.3 with Taste = Taste.normal 1.5 1e-6 }

    for options in [ normal; quick ] do
        let fit =
            Seq.init 12 (simulate alike >> sieve options) |> Seq.find (hasCode Code.atBound)

        let lower, upper = riseInterval fit
        Assert.InRange(upper / lower, 1.02, 2.0)

[<Fact>]
let ``A lognormal term keeps its sign, and with a normal index is GMM's lognormal`` () =
    let design =
        Simulation.standard
        |> Simulation.withMarkets 20
        |> Simulation.withProducts 40 40
        |> Simulation.withShocks 0.05 0.15 0.5

    let world =
        design
        |> Simulation.withCharacteristics [ Taste.constant 1.0 ]
        |> Simulation.withLognormalPrice 0.4 0.3
        |> Simulation.run serial

    let problem =
        problemOf { Spec.withInstruments [ "w" ] world.Model with Demand.Built = [] } world.Data

    let gmm =
        Gmm.estimateWith serial oneStep (ThirdStep.instrumented serial 2 problem) |> ok

    let mean =
        exp ((find "mu[I(-prices)]" gmm).Value + 0.5 * pown (find "sigma[I(-prices)]" gmm).Value 2)

    near 1e-4 mean (numbers "estimate" (sieve normal problem).Details["distribution"]).[0]
    let fit = sieve quick problem
    Assert.True(Array.min (numbers "nodes0" fit.Details["taste_nodes"]) > 0.0)

    between
        (numbers "lower" fit.Details["distribution"]).[0]
        (numbers "upper" fit.Details["distribution"]).[0]
        (exp 0.445)

[<Fact>]
let ``Prices that lie between two peaks of profit are noticed`` () =
    let problem, truth =
        SieveStudy.simulate
            serial
            (List.find (fst >> (=) "random-price J=40 shock=0.5") (SieveStudy.designs ()) |> snd)
            1

    let warnings (demand: FittedDemand) =
        let delta =
            SieveDemand.invert
                serial
                demand
                (problem.Markets |> Array.map (fun market -> Array.zeroCreate market.Count))

        ObservedPrices.warnings serial { demand with MeanUtilities = Some(Array.concat delta) }
        |> Notes.texts

    Assert.Empty(warnings truth)

    let twoKinds =
        { Weights = [| 0.99; 0.01 |]; Nodes = [| [| -3.0; -0.2 |] |]; Shifts = [||] }

    warned "not a maximum" (warnings (SieveDemand.under problem truth.Beta twoKinds))

[<Fact>]
let ``What a step cannot honour is refused with the reason`` () =
    let problem = simulate { SieveStudy.twoPeaks 20 0.3 with Rho = 0.3 } 1

    let refit options change =
        Sieve.estimateWith serial options (respecified change problem)

    refit (SieveOptions.withThirdStep false quick) id
    |> refused [ "nests"; "β / (1 − ρ)"; "third_step" ]

    refit quick (fun spec -> { spec with Demand.Fixed = [ "sigma[x1]", 1.0 ] })
    |> refused [ "as a whole" ]

    refit quick (Spec.withInstruments [ "w" ]) |> refused [ "rho"; "excluded instrument" ]

    refit quick (Spec.withRule Rule.MonteCarlo >> fun spec -> { spec with Integration.Shared = false })
    |> refused [ "one rule" ]

    refit (SieveOptions.withCorrections [ Correction.Sampling ] quick) id
    |> refused [ "data.consumers" ]
