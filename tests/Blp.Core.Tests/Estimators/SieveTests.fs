module Blp.Core.Tests.SieveTests

open Blp.Core
open Xunit

let private mixture = LuShiTaoStudy.simulate serial (LuShiTaoStudy.mixtureDesign ())

let private pair =
    LuShiTaoStudy.simulate
        serial
        { Tastes = [| Taste.normal -2.0 0.5; Taste.normal 1.0 0.5 |]
          Correlation = 0.5 }

let private sieve options problem =
    Sieve.estimateWith serial options problem |> ok

let private statistic row (fit: Fit) =
    (numbers "estimate" fit.Details["distribution"])[row]

/// Every family in one or two dimensions, at arbitrary parameters.
let private members (dimensions, moves: float list) =
    let pilot =
        if dimensions = 1 then
            { Means = [| -1.5 |]; Root = [| [| 0.6 |] |] }
        else
            { Means = [| -2.0; 1.0 |]; Root = [| [| 0.5 |]; [| 0.2; 0.4 |] |] }

    [ for family in
          [ Densities.normal
                [| for d in 0 .. pilot.Means.Length - 1 do
                       for l in 0..d -> d, l |]
                pilot
            Densities.quantile false 3 pilot
            Densities.quantile true 3 pilot
            Densities.grid 3 pilot
            Densities.legendre 3 pilot
            Densities.jointQuantile 2 pilot ] ->
          family,
          Array.map3
              (fun start spread z -> start + spread * z)
              family.Start
              family.Scatter
              (List.toArray (List.take family.Start.Length moves)) ]

let private anyMembers = Any.pair (Any.count (1, 2)) (Any.numbers 40 -2.0 2.0)

[<Seeded(MaxTest = 6)>]
let ``Every density integrates to one, and has the mean of its nodes`` () =
    forAll (anyMembers)
    <| fun case ->
        for family, theta in members case do
            let tastes, margin = family.On family.Rule theta, TasteSummary.margin family theta 0
            let values = TasteSummary.span margin

            let masses =
                TasteSummary.density margin values |> Vectors.scaled (values[1] - values[0])

            near 1e-5 1.0 (Vectors.sum tastes.Weights)
            near 1e-3 1.0 (Vectors.sum masses)
            near 1e-2 (Vectors.dot tastes.Weights tastes.Nodes[0]) (Vectors.dot masses values)

[<Seeded(MaxTest = 6)>]
let ``Each criterion's derivatives match differences`` () =
    forAll (Any.pair anyMembers (Any.count (25, 35)))
    <| fun (case, products) ->
        let first =
            SieveEstimator.firstStep
                serial
                SieveOptions.standard
                ((if fst case = 1 then mixture else pair) 2 products products)

        for criterion in [ SieveCriterion.MinimumDistance; SieveCriterion.Gmm1; SieveCriterion.Gmm2 ] do
            for family, theta in members case do
                let step, on = SecondStep(serial, criterion, first), family.On family.Rule

                let at point =
                    step.Evaluate(on, family.Shrunk, 0.5, point).Value

                for p in 0 .. theta.Length - 1 do
                    close 1e-6 (difference (fun h -> (at (bumped theta p h)).Values)) (Mat.column p (at theta).Jacobian)

[<Fact>]
let ``Step 1 is 2SLS with a block for each market`` () =
    let problem = mixture 3 30 1

    let options =
        SieveOptions.standard
        |> SieveOptions.withBasis InstrumentBasis.Power
        |> SieveOptions.withInstrumentDegree 4
        |> SieveOptions.withPsiDegree 2

    let inMarket t (term: string) = $"I((market_ids == {t}) * {term})"

    let blocks terms =
        [ for t in 0..2 do
              for term in terms -> inMarket t term ]

    let whole =
        Spec.logit ("1 + x + " + String.concat " + " (blocks [ "prices"; "prices ** 2" ]))
        |> Spec.withInstruments (blocks [ "1"; "x"; "w"; "w ** 2"; "w ** 3"; "w ** 4" ])

    let expected, fit =
        estimate oneStep whole problem.Source, sieve (SieveOptions.firstStepOnly options) problem

    close 1e-9 (Array.take 2 (values expected)) (values fit)
    close 1e-9 (Array.take 2 (errors expected)) (errors fit)
    Substitution.own (Economy.ofFit fit) |> refused [ "Step 1"; "estimator.density" ]

[<Fact>]
let ``With normal tastes and many products the fit approaches GMM's`` () =
    let gap products =
        let problem =
            LuShiTaoStudy.simulate serial (LuShiTaoStudy.normalDesign ()) 10 products 1

        let fit =
            sieve (SieveOptions.withDensity TasteDensity.Normal SieveOptions.standard) problem

        let spec =
            Spec.logit "1 + x + prices"
            |> Spec.withRandom "0 + prices"
            |> Spec.withInstruments [ "w"; "I(w ** 2)"; "I(w ** 3)" ]

        let gmm = values (estimate oneStep spec problem.Source)
        abs (statistic 0 fit - gmm[2]) + abs (statistic 1 fit - gmm[3])

    Assert.InRange(gap 1000, 0.0, min 0.015 (gap 25))

[<Fact>]
let ``Each density and criterion recovers a mixture's moments`` () =
    let problem = mixture 20 100 2

    for options in
        [ for density in [ TasteDensity.Quantile; TasteDensity.Grid; TasteDensity.Legendre ] ->
              SieveOptions.withDensity density
          for criterion in [ SieveCriterion.MinimumDistance; SieveCriterion.Gmm1 ] ->
              SieveOptions.withCriterion criterion
          yield SieveOptions.withSteps 2 ] do
        let fit =
            sieve
                (options SieveOptions.standard |> SieveOptions.withStarts 2 |> SieveOptions.withDensityTerms 4)
                problem

        Assert.True(fit.Converged, fit.Stop)
        near 0.12 -1.5 (statistic 0 fit)
        near 0.12 0.628 (statistic 1 fit)

[<Fact>]
let ``Dependent densities recover a correlation`` () =
    for density in [ TasteDensity.Normal; TasteDensity.Copula; TasteDensity.JointQuantile ] do
        let fit =
            sieve (SieveOptions.standard |> SieveOptions.withDensity density |> SieveOptions.withStarts 1) (pair 6 60 1)

        near 0.15 0.5 (statistic 11 fit)

[<Seeded(MaxTest = 3)>]
let ``Row order and threads change nothing, and the fit reproduces the shares`` () =
    forAll (Any.pair (Any.count (5, 7)) (Any.count (0, 1_000_000)))
    <| fun (markets, seed) ->
        let problem, options =
            mixture markets 40 seed, SieveOptions.withResamples 20 SieveOptions.standard

        let fit = sieve options problem

        let threaded =
            Sieve.estimateWith (Runtime.withThreads 3 serial) options problem |> ok

        same (numbers "upper" fit.Details["density"]) (numbers "upper" threaded.Details["density"])

        let shuffled =
            problemOf problem.Spec (problem.Source.Take((stream seed).Permutation problem.RowCount))

        let twoSteps =
            sieve (SieveOptions.withThirdStep false SieveOptions.standard) shuffled

        close 1e-8 (values fit) (values twoSteps)
        near 1e-5 (statistic 1 fit) (statistic 1 twoSteps)

        near
            1e-5
            (statistic 1 (sieve SieveOptions.standard problem))
            (statistic 1 (sieve SieveOptions.standard shuffled))

        let system, market, delta =
            Systems.create fit.Problem, fit.Problem.Markets[0], RowMatrix.ofVector fit.Demand.MeanUtilities.Value[..39]

        system.Load(market, fit.Demand.Theta)
        system.Evaluate delta
        close 1e-10 (Array.map log market.Shares) (Array.map log (system.Shares.RowArray 0))

[<Fact>]
let ``Small markets are named, and weak designs warn`` () =
    let problem = mixture 3 30 1

    let refit spec data =
        Sieve.estimate SieveOptions.standard (problemOf spec data)

    refit problem.Spec (problem.Source.Take [| 0..61 |]) |> refused [ "Market '2'"; "psi_degree" ]

    refit (Spec.logit "1 + prices" |> Spec.withRandom "0 + prices") problem.Source
    |> refused [ "remove it from demand.linear" ]

    warned
        "Assumption 7"
        (refit (Spec.withRandom "0 + prices + I(x > 0)" problem.Spec) (mixture 3 100 1).Source |> ok).Warnings

    let distant =
        problemOf (Spec.withRandom "0 + I(prices + 9)" problem.Spec) problem.Source

    warned "centre them" (sieve (SieveOptions.firstStepOnly SieveOptions.standard) distant).Warnings
    warned "centre it" (sieve SieveOptions.standard distant).Warnings

[<Fact>]
let ``Absorbed effects leave beta where it was, and its error is its spread`` () =
    let options = SieveOptions.firstStepOnly SieveOptions.standard

    let absorbed size seed =
        let problem, effects = mixture 12 30 seed, (stream seed).Normals 30

        let odds =
            problem.Markets
            |> Array.collect (fun m -> m.Shares |> Array.mapi (fun j s -> s / m.Outside * exp (size * effects[j])))

        let shares =
            odds
            |> Array.chunkBySize 30
            |> Array.collect (fun own -> Vectors.scaled (1.0 / (1.0 + Array.sum own)) own)

        let data =
            problem.Source |> put "shares" shares |> put "brand" (Array.init 360 (fun i -> float (i % 30)))

        find
            "beta[x]"
            (sieve
                options
                (problemOf ({ problem.Spec with Demand.Linear = "0 + x" } |> Spec.withAbsorbed [ "brand" ]) data))

    near 1e-6 (absorbed 0.0 1).Value (absorbed 1.0 1).Value
    let fits = Workers.map Runtime.standard 60 (absorbed 1.0)
    let estimates = fits |> Array.map _.Value
    near 0.02 1.0 (Vectors.mean estimates)
    near 0.25 1.0 (sqrt (Vectors.variance estimates) / (fits |> Array.averageBy _.StandardError.Value))

[<Fact>]
let ``The third step gives intervals, and the paper's two steps none`` () =
    let problem = mixture 10 50 1
    let table = (sieve SieveOptions.standard problem).Details["distribution"]
    between ((numbers "lower" table).[0]) ((numbers "upper" table).[0]) -1.5
    Assert.InRange((numbers "se" table).[0], 0.005, 0.06)

    Assert.True(
        ((sieve (SieveOptions.withThirdStep false SieveOptions.standard) problem).Details["distribution"].TryColumn "se")
            .IsNone
    )

    warned
        "lean towards least squares"
        (sieve (SieveOptions.firstStepOnly SieveOptions.standard) (mixture 5 20 1)).Warnings

    let same =
        LuShiTaoStudy.simulate serial { Tastes = [| Taste.normal -2.0 1e-6 |]; Correlation = 0.0 } 10 50

    let normal = SieveOptions.withDensity TasteDensity.Normal SieveOptions.standard

    Assert.Contains(
        Seq.init 8 (same >> sieve normal),
        fun fit -> fit.Warnings |> List.exists _.Contains("ended at zero")
    )
