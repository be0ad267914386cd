module Blp.Core.Tests.NestedCountsTests

open Blp.Core
open Xunit

let private fit problem =
    Fits.counts serial Errors.Clustered problem

let private sales markets model zeros =
    fst (NestedCountsStudy.simulate markets model zeros serial 1)

let private changed (change: Spec -> Spec) (problem: Problem) =
    problemOf (change problem.Spec) problem.Source

let private has code (found: Fit) =
    found.Notes |> List.exists (fun note -> note.Kind = code)

[<Theory>]
[<InlineData("nests two-tastes")>]
[<InlineData("nests demographics")>]
[<InlineData("two-levels")>]
[<InlineData("by-nest")>]
[<InlineData("two-levels taste")>]
[<InlineData("by-nest taste")>]
let ``sales that are a third zero give back their parameters`` (model: string) =
    let problem, truth = NestedCountsStudy.simulate 150 model 0.33 serial 1
    let found = fit problem
    Assert.True found.Converged
    Assert.False(has Code.notIdentified found || has Code.thinNests found || has Code.unequalVariance found)

    for name, value in truth do
        let e = find name found
        between 0.005 0.1 e.StandardError.Value
        near (3.5 * e.StandardError.Value) value e.Value

/// A small problem of one of the kinds, its outcomes, and some θ.
let private anyOutcomes (seed: int) =
    let models, random =
        [| "taste"; "nests two-tastes"; "nests demographics"; "two-levels taste"; "by-nest taste" |], stream seed

    // From sixteen markets on, they are solved in batches.
    let problem, _ =
        NestedCountsStudy.simulate (if random.Below 2 = 0 then 10 else 24) models[random.Below 5] 0.5 serial seed

    let problem =
        if random.Below 2 = 0 then
            problem
        else
            changed (Spec.withLinear "0 + prices" >> Spec.withTasteShape "x" TasteShape.Lognormal) problem

    let data = CountData.ofProblem problem

    problem,
    data,
    CountOutcomes(serial, problem, data),
    Array.init problem.Tastes.Count (fun _ -> random.Uniform(0.2, 0.7))

[<Seeded(MaxTest = 15)>]
let ``a row's own sale moves its delta as it is said to`` (seed: int) =
    let problem, data, outcomes, theta = anyOutcomes seed
    let row = data.Sold |> Array.findIndex (fun sold -> sold > 0.0)

    let delta (step: float) =
        [| SoldMarkets(serial, problem, { data with Sold = bumped data.Sold row step }).Invert(theta, None).Delta[row] |]

    close 1e-5 (difference delta) [| outcomes.At(theta, None).Inverted.OwnSale[row] |]

[<Seeded(MaxTest = 15)>]
let ``the outcome's slopes are its derivatives with the correction held`` (seed: int) =
    let _, _, outcomes, theta = anyOutcomes seed
    let at = outcomes.At(theta, None)

    for p in 0 .. theta.Length - 1 do
        let uncorrected (step: float) =
            let moved = outcomes.At(bumped theta p step, Some at)
            Vectors.plusScaled moved.Utility 1.0 moved.Correction

        close 1e-5 (difference uncorrected) at.Slopes[p]

[<Seeded(MaxTest = 15)>]
let ``with no spread in tastes the correction vanishes`` (seed: int) =
    let problem, _, outcomes, theta = anyOutcomes seed

    let same =
        theta |> Array.mapi (fun p value -> if problem.Tastes.IsHeterogeneity p then 0.0 else value)

    near 1e-10 0.0 (Vectors.maxAbs (outcomes.At(same, None).Correction))
    between 1e-3 infinity (Vectors.maxAbs (outcomes.At(theta, None).Correction))

[<Fact>]
let ``a sigma held at zero leaves the nested logit, with its intercept and its errors`` () =
    for change in
        [ id
          (fun (spec: Spec) ->
              { spec with Demand.Absorb = [] } |> Spec.withLinear "1 + prices + x + y + C(product_ids)") ] do
        let problem = sales 60 "nests no-spread" 0.3 |> changed change
        let held = fit (changed (Spec.withFixed "sigma[x]" 0.0) problem)

        let nested =
            changed
                (fun (spec: Spec) -> { spec with Demand.Random = None; Integration = (Spec.logit "").Integration })
                problem

        let data = CountData.ofProblem nested
        let short = { data with CountData.Design.IsShort = true }

        let plain =
            CountModels.linear serial nested short (Multiplicative.weights serial short.Design data.Sold data.Consumers)

        let variance =
            CountData.covariance
                (CountData.clustered nested)
                Errors.Clustered
                (plain.Estimates |> Array.map _.Influence)

        let others =
            held.Estimates |> List.filter (fun e -> e.Name <> "sigma[x]") |> Array.ofList

        close 1e-5 (plain.Estimates |> Array.map _.Value) (others |> Array.map _.Value)
        close 1e-5 (Array.map sqrt (Mat.diagonal variance)) (others |> Array.map _.StandardError.Value)
        Assert.Equal(None, (find "sigma[x]" held).StandardError)

[<Fact>]
let ``holding a parameter at its estimate moves no other`` () =
    let problem = sales 60 "by-nest taste" 0.3
    let free = fit problem

    for name in [ "beta[prices]"; "sigma[x]"; "rho[1]" ] do
        close 1e-4 (values free) (values (fit (changed (Spec.withFixed name (find name free).Value) problem)))

[<Fact>]
let ``row order, threads and the units of a taste change nothing`` () =
    let problem = sales 60 "nests taste" 0.4
    let found = values (fit problem)

    close
        1e-5
        found
        (values (fit (problemOf problem.Spec (problem.Source.Take((stream 1).Permutation problem.RowCount)))))

    same found (values (Fits.counts (Runtime.withThreads 3 serial) Errors.Clustered problem))

    let cents =
        fit (problemOf problem.Spec (put "x" (Vectors.scaled 100.0 (numbers "x" problem.Source)) problem.Source))

    close 1e-5 found (Vectors.times [| 1.0; 100.0; 1.0; 100.0; 1.0 |] (values cents))

[<Fact>]
let ``a taste that the instruments do not know is said to be unidentified, and thin nests to be thin`` () =
    let blind =
        sales 60 "nests taste" 0.3
        |> changed (Spec.withRandom "0 + y" >> Spec.withInstruments [ "w"; "nest_w"; "I(w ** 2)"; "gap_w" ])

    warned "do not identify sigma[y]" (fit blind).Warnings
    Assert.True(has Code.thinNests (fit (sales 60 "nests" 0.75)))

[<Fact>]
let ``a sigma at zero has an interval from zero, which the bootstrap draws from`` () =
    let atZero (seed: int) =
        Some(fit (fst (NestedCountsStudy.simulate 60 "nests no-spread" 0.3 serial seed)))
        |> Option.filter (fun found -> (find "sigma[x]" found).StandardError.IsNone)

    let found = Seq.pick atZero [ 1..10 ]
    let sigma = find "sigma[x]" found
    Assert.True found.Converged
    Assert.Equal(Some 0.0, sigma.Lower)
    between 0.05 0.8 sigma.Upper.Value

    let drawn =
        Economy.ofFit found
        |> Bootstrap.intervals 400 0.95 0 (fun economy -> Ok(table [ "sigma", [| economy.Demand.Theta[0] |] ]))
        |> ok

    close 0.1 [| sigma.Upper.Value |] (numbers "sigma_upper" drawn.Table)

[<Fact>]
let ``with nests and a taste, the spread test tells a spread that moves with the cost shifter`` () =
    let problem = sales 150 "nests taste" 0.3

    let shifter, shocks =
        numbers "w" problem.Source, (stream 2).Normals problem.RowCount

    let statistic (slope: float) =
        let xi =
            Array.map2 (fun w shock -> (if w > 0.0 then 0.2 + slope else 0.2) * shock) shifter shocks

        let spec =
            Spec.logit "1 + prices"
            |> Spec.withNest "nest"
            |> Spec.withRho 0.4
            |> Spec.withRandom "0 + x"
            |> Spec.withSigma [ 1.0 ]

        let units =
            Synthetic.shares serial spec problem.Source [| -1.0; -1.0 |] xi
            |> Synthetic.sales 3 1000.0 (Array.create 150 30)

        (fit (problemOf (Spec.withQuantity "units" "1000" problem.Spec) (put "units" units problem.Source))).Statistics["spread_t"]

    between 0.0 SpreadTest.Limit (statistic 0.0)
    between SpreadTest.Limit infinity (statistic 0.4)

[<Fact>]
let ``a rho whose nests offer no choice is refused`` () =
    sales 20 "nests" 0.3
    |> changed (Spec.withTwoLevelNests "nest" "product_ids")
    |> Counts.estimate Errors.Clustered
    |> refused [ "rho[product_ids]"; "wider nests" ]

[<Fact>]
let ``a narrow lognormal taste for price finds the price coefficient`` () =
    let problem =
        sales 150 "nests" 0.01
        |> changed (
            Spec.withLinear "0 + x + y"
            >> Spec.withRandom "0 + I(-prices)"
            >> Spec.withTasteShape "I(-prices)" TasteShape.Lognormal
            >> Spec.withRuleSize 5
            >> Spec.withFixed "sigma[I(-prices)]" 0.05
        )

    let found = fit problem
    Assert.True found.Converged
    near 0.06 0.0 (find "mu[I(-prices)]" found).Value
    near 0.05 0.4 (find "rho" found).Value
