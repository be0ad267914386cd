module Blp.Core.Tests.IntervalTests

open Blp.Core
open Xunit

let private design name =
    (dict (CoverageStudy.designs ())).[name]

let private fitOf design seed =
    let problem, options = CoverageStudy.simulate serial design seed
    Gmm.estimateWith serial options problem |> ok, options

let private profiled kind (fit, options) =
    Profiles.ofParameters serial kind options [] fit |> ok

let private ends (e: Estimate) = [| e.Lower.Value; e.Upper.Value |]
let private length (e: Estimate) = e.Upper.Value - e.Lower.Value

[<Seeded(MaxTest = 3)>]
let ``the objective at a profile's end is the critical rise, by a fit that holds the parameter there`` () =
    forAll (Any.world (30, 40))
    <| fun case ->
        // With unadjusted errors and one step, λ is the variance of ξ, which each fit gives.
        let world, options =
            Cases.world case, GmmOptions.withErrors Errors.Unadjusted oneStep

        let fit =
            estimate (GmmOptions.withIntervals IntervalKind.Profile options) world.Model world.Data

        let variance (own: Fit) =
            let shocks = (Evaluation.ofFit own |> ok).DemandShocks
            Vectors.variance shocks * (1.0 - 1.0 / float shocks.Length)

        for name in [ "beta[prices]"; "sigma[x1]" ] do
            for value in ends (find name fit) |> Array.filter ((<>) 0.0) do
                let held = estimate options (Spec.withFixed name value world.Model) world.Data
                near 0.03 3.841 ((held.Objective - fit.Objective) / max (variance fit) (variance held))

[<Fact>]
let ``under strong instruments all three kinds agree`` () =
    let made = fitOf { design "strong" with Markets = 300 } 1

    for kind in [ IntervalKind.Profile; IntervalKind.Robust ] do
        for usual, other in List.zip (fst made).Estimates (profiled kind made).Estimates do
            near 0.1 1.0 (length other / length usual)
            near (0.15 * length usual) (Array.average (ends usual)) (Array.average (ends other))

[<Fact>]
let ``an answer's interval is that of the parameter that it is a function of`` () =
    let fit, options = fitOf (design "weak-sigma") 2

    let cube (economy: Economy) =
        Ok(table [ "cube", [| pown economy.Demand.Beta[1] 3 |]; "fixed", [| 7.0 |] ])

    for kind in [ IntervalKind.Profile; IntervalKind.Robust ] do
        let answer = (Profiles.ofAnswer kind options cube (Economy.ofFit fit) |> ok).Table

        let expected =
            ends (find "beta[prices]" (profiled kind (fit, options))) |> Array.map (fun x -> pown x 3)

        close 1e-2 expected (Array.append (numbers "cube_lower" answer) (numbers "cube_upper" answer))
        Assert.True((answer.TryColumn "fixed_lower").IsNone)

[<Fact>]
let ``a sigma at zero is marked, has an interval from zero, and varies in the bootstrap`` () =
    let fit, options =
        Seq.init 20 (fitOf (design "zero-sigma"))
        |> Seq.find (fun (own, _) -> (find "sigma[x]" own).StandardError.IsNone)

    Assert.Contains("sigma[x]", Array.init 2 (fit.Details["doubtful"].Columns[0].Text >> Option.get))
    let set = find "sigma[x]" (profiled IntervalKind.Profile (fit, options))
    Assert.Equal(0.0, set.Lower.Value)
    Assert.InRange(set.Upper.Value, 0.05, 1.0)

    let drawn =
        Bootstrap.intervals 400 0.95 1 (fun economy -> Ok(table [ "sigma", economy.Demand.Theta ])) (Economy.ofFit fit)
        |> ok

    between (0.7 * set.Upper.Value) (2.0 * set.Upper.Value) ((numbers "sigma_upper" drawn.Table).[0])
    warned "profile intervals" drawn.Warnings

[<Fact>]
let ``an instrument that moves nothing leaves the set unbounded, and says so`` () =
    let problem, options =
        CoverageStudy.simulate serial { design "zero-sigma" with Shifter = 0.0 } 1

    let fit =
        estimate
            (GmmOptions.withIntervals IntervalKind.Profile options)
            (Spec.logit "1 + prices + x" |> Spec.withInstruments [ "z_w" ])
            problem.Source

    let price = find "beta[prices]" fit
    Assert.True(price.Lower.IsNone && price.Upper.IsNone)
    warned "beta[prices] is unbounded" fit.Warnings

[<Fact>]
let ``threads change no interval, and other methods are refused`` () =
    let fit, options = fitOf (design "weak-sigma") 3

    let threaded =
        Profiles.ofParameters (Runtime.withThreads 3 serial) IntervalKind.Profile options [] fit |> ok

    Assert.Equal<Estimate>((profiled IntervalKind.Profile (fit, options)).Estimates, threaded.Estimates)
    Profiles.ofParameters serial IntervalKind.Profile oneStep [] fit |> refused [ "other estimates" ]

    Fits.counts serial Errors.Robust (CountsStudy.simulate 10 "logit" 0.2 serial 1)
    |> Profiles.ofParameters serial IntervalKind.Profile options []
    |> refused [ "\"counts\""; "profile intervals" ]

[<Fact>]
let ``shared shocks get a warning until they are clustered, and few clusters widen the interval`` () =
    let problem, options =
        CoverageStudy.simulate serial { design "few-clusters" with Markets = 400 } 1

    let spec = { problem.Spec with Data.Market = [ "group"; "market_ids" ] }

    warned
        "clustered by 'group'"
        (estimate GmmOptions.standard { spec with Data.Clusters = [] } problem.Source).Warnings

    let clustered = estimate (GmmOptions.withSteps 1 options) spec problem.Source
    Assert.False(clustered.Notes |> List.exists (fun note -> note.Kind = Code.needsClustering))

    Assert.False(
        (fst (fitOf (design "strong") 1)).Notes
        |> List.exists (fun note -> note.Kind = Code.needsClustering)
    )
    // Student's t with 19 degrees of freedom is 2.093.
    let price = find "beta[prices]" clustered
    near 1e-3 (2.093 * sqrt (20.0 / 19.0)) (0.5 * length price / price.StandardError.Value)

[<Fact>]
let ``Laplace's interval for a sigma can start at zero`` () =
    let problem, _ = CoverageStudy.simulate serial (design "zero-sigma") 1

    let sampler =
        { SamplerOptions.standard with Chains = 2; Warmup = 100; Draws = Some 200 }

    Assert.Equal(
        Some 0.0,
        (find "sigma[x]" (Fits.laplace serial { LaplaceOptions.standard with Sampler = sampler } problem)).Lower
    )

[<Fact>]
let ``a guided profile has the ends and the statistics of a plain one, in full or as a sketch`` () =
    let world =
        simulate (
            Simulation.standard
            |> Simulation.withMarkets 60
            |> Simulation.withCharacteristics (List.replicate 4 (Taste.normal 0.5 0.8))
        )

    let spec = world.Model |> Spec.withRule Rule.Halton |> Spec.withRuleSize 850
    let fit = estimate oneStep spec world.Data

    let search =
        GmmEstimator.explore IntervalKind.Profile (Profiles.lastStep serial oneStep fit)

    let space, centre = search.SearchSpace, search.Centre

    for target in [ search.Unit 0; search.Unit(centre.X.Length + 2) ] do
        let plain = Hypothesis(Evaluator(serial, space), space, centre, [||], [||], target)
        Assert.Equal((false, true), (plain.IsGuided, (search.Tester () target).IsGuided))
        let low, high = List.exactlyOne (Scan.run plain true centre [ -1.0; 1.0 ]).Pieces

        let sketch =
            Scan.ofSides
                (Scan.sketch (search.Tester () target) centre -1.0)
                (Scan.sketch (search.Tester () target) centre 1.0)

        Assert.Equal(5, sketch.Verdicts.Length)

        for found in [ search.Accepted(target, [ -1.0; 1.0 ]); sketch ] do
            // An end shows the critical value itself.
            for verdict in found.Verdicts |> Array.filter (fun own -> own.Excess <> 0.0) do
                near 1e-3 (plain.Test(verdict.Value, verdict.SpacePoint)).Value.Statistic verdict.Statistic

            near (2e-3 * (high - low)) low (fst (List.exactlyOne found.Pieces))
            near (2e-3 * (high - low)) high (snd (List.exactlyOne found.Pieces))
