module Blp.Core.Tests.BoundsTests

open Blp.Core
open MathNet.Numerics
open MathNet.Numerics.LinearAlgebra
open MathNet.Numerics.Optimization
open Xunit

[<Theory>]
[<InlineData(5, 1e-15)>]
[<InlineData(40, 1e-15)>]
[<InlineData(40, 1e-3)>]
[<InlineData(150, 1e-6)>]
let ``The expected bounds bracket the log odds`` (n: int) (least: float) =
    let slack = LaplaceCorrection.slack (float n) least

    let grid =
        [ least; 1e3 * least; 0.001; 0.01; 0.1; 0.3; 0.5; 0.9; 0.99; 1.0 - least ]

    for inside, outside in List.allPairs grid grid |> List.filter (fun (a, b) -> a + b <= 1.0) do
        let expected pick =
            Seq.sum
                [ for k in 0..n do
                      for k0 in 0 .. n - k do
                          let rest = n - k - k0

                          let ways =
                              SpecialFunctions.BinomialLn(n, k) + SpecialFunctions.BinomialLn(n - k, k0)

                          let mass = exp (ways + float k * log inside + float k0 * log outside)

                          yield
                              mass
                              * pown (max 0.0 (1.0 - inside - outside)) rest
                              * pick (LaplaceCorrection.bounds slack (float k) (float k0)) ]

        between (expected fst - 1e-9) (expected snd + 1e-9) (log (inside / outside))

let private problemIn design change =
    problemOf
        (Spec.logit "1 + prices + x1"
         |> Spec.withInstruments [ "w" ]
         |> Spec.withQuantity "units" "100"
         |> change)
        (simulate (Simulation.withConsumers 100.0 design)).Data

let private problemWith change seed =
    problemIn (small seed |> Simulation.withMarkets 60) change

let private quick = BoundsOptions.standard |> BoundsOptions.withResamples 40

/// Equation (4.12) from the rows, with none of the estimator's aggregation.
let private fromRows (setup: InequalitySetup) (least: Least) (beta: float[]) =
    let cubes = setup.Cubes
    let upper, lower = Array.zeroCreate cubes.Count, Array.zeroCreate cubes.Count

    for row in 0 .. setup.Problem.RowCount - 1 do
        let bounds = least.At.Rows.RowArray row

        let mean =
            Vectors.dot beta (setup.Problem.Demand.Terms |> Array.map (fun term -> term.Values[row]))

        for level in cubes.CubeOf do
            let cube = level[cubes.AtomOf[row]]
            upper[cube] <- upper[cube] + bounds[0] - mean
            lower[cube] <- lower[cube] + mean - bounds[1]

    Array.sum (Array.map3 (fun w a b -> w * (pown (min 0.0 a) 2 + pown (min 0.0 b) 2)) cubes.Weights upper lower)

[<Seeded(MaxTest = 6)>]
let ``With dummies, the statistic is the rows' own criterion and no move lowers it`` () =
    forAll (Any.pair (Any.world (40, 60)) (Any.count (1, 2)))
    <| fun (case, levels) ->
        let problem =
            problemIn (Cases.design case) (fun spec -> { spec with Demand.Linear = "1 + prices + C(firm_ids) + x1" })

        let minimum =
            Minimum.find serial (BoundsOptions.withCubeLevels levels quick) problem

        let setup, least = minimum.Setup, minimum.Least

        let lowest, random = fromRows setup least least.Beta, stream case.Seed
        Assert.True(setup.Packed.Columns.Length < least.Beta.Length)
        near (1e-9 * lowest + 1e-12) (lowest / float case.MarketCount) least.Statistic

        for _ in 1..20 do
            let moved = Vectors.plusScaled least.Beta 1e-3 (random.Normals least.Beta.Length)
            Assert.True(fromRows setup least moved >= lowest * (1.0 - 1e-9) - 1e-12)

[<Seeded(MaxTest = 6)>]
let ``The profiled minimum is a general solver's`` () =
    forAll (Any.world (40, 60))
    <| fun case ->
        let minimum = Minimum.find serial quick (problemIn (Cases.design case) id)
        let setup, profiler, least = minimum.Setup, minimum.Profiler, minimum.Least

        let price = least.Beta[1] + 1.5

        let profiled =
            profiler.Restricted(Target.parameter setup.Parameters 1, price, least).Value

        let criterion (free: Vector<float>) =
            fromRows setup least [| free[0]; price; free[1] |]

        let solved =
            NelderMeadSimplex.Minimum(ObjectiveFunction.Value criterion, CreateVector.Dense [| 1.0; 1.0 |], 1e-13, 5000)

        let general = solved.FunctionInfoAtMinimum.Value
        near (1e-6 * general + 1e-9) general (criterion (CreateVector.Dense [| profiled.Beta[0]; profiled.Beta[2] |]))

[<Fact>]
let ``Empty, unbounded and disconnected sets are told apart`` () =
    let search statistic =
        ConfidenceSet.search
            (Array.map (fun v -> { Value = v; Statistic = statistic v; Critical = 1.0; Finished = true }))
            0.0
            1.0
            1.0
            -infinity
            infinity

    let interval = search (fun v -> pown (v / 1.3) 2)
    Assert.Equal("interval", interval.Shape)
    close 1e-3 [| -1.3; 1.3 |] [| fst interval.Pieces.Head; snd interval.Pieces.Head |]
    Assert.Equal("empty", (search (fun v -> 2.0 + v * v)).Shape)
    Assert.Equal("unbounded", (search (fun v -> max 0.0 v)).Shape)
    Assert.Equal("disconnected", (search (fun v -> min (v * v * 1.2) (pown (v - 5.0) 2))).Shape)

[<Fact>]
let ``The set covers the slope that dropping zeros misses`` () =
    let problem = GandhiLuShiStudy.simulate serial "logit" 11.0 3

    let fit =
        Bounds.estimate (quick |> BoundsOptions.withProfile [ "beta[x]" ]) problem |> ok

    let derivative = find "beta[x]" fit
    between derivative.Lower.Value derivative.Upper.Value 1.0
    Assert.InRange((numbers "zeros_dropped" fit.Details["naive_fits"])[1], 0.5, derivative.Lower.Value - 0.1)

[<Theory>]
[<InlineData("plain")>]
[<InlineData("sum")>]
[<InlineData("max")>]
[<InlineData("subsampling")>]
let ``Threads change nothing, and each set holds its estimate`` (variant: string) =
    let options =
        (match variant with
         | "sum" -> BoundsOptions.withViolation Violation.Sum quick
         | "max" -> BoundsOptions.withViolation Violation.Max quick
         | "subsampling" -> BoundsOptions.withSubsampling 0 quick
         | _ -> quick)
        |> BoundsOptions.withProfile [ "beta[prices]"; "elasticity" ]

    let sets threads =
        (Bounds.estimateWith (Runtime.withThreads threads serial) options (problemWith id 1) |> ok).Details["confidence_sets"]

    let one, three = sets 1, sets 3

    for column in [ "estimate"; "lower"; "upper" ] do
        same (numbers column one) (numbers column three)

    for k in 0..1 do
        between (numbers "lower" one).[k] (numbers "upper" one).[k] (numbers "estimate" one).[k]

[<Fact>]
let ``Zeros are refused by GMM unless a choice is made`` () =
    Gmm.estimate oneStep (problemWith id 1) |> refused [ "zero"; "Keep them with" ]
    warned "biased" (Gmm.estimate oneStep (problemWith (Spec.withZeros Zeros.Laplace) 1) |> ok).Warnings
    warned "zero" (Gmm.estimate oneStep (problemWith (Spec.withZeros Zeros.Drop) 1) |> ok).Warnings

[<Fact>]
let ``Few fixed effects are their dummies, and many are sent to the counts estimator`` () =
    let sold, _, _ = BoundsDecisionsStudy.simulate serial "logit" 60 1

    let fitted (linear: string) (effects: string list) =
        problemOf (sold.Spec |> Spec.withLinear linear |> Spec.withAbsorbed effects) sold.Source
        |> Bounds.estimateWith serial (BoundsOptions.withCubeLevels 1 quick)

    let price (fit: Blp.Core.Fit) =
        let own = find "beta[prices]" fit in [| own.Value; own.Lower.Value; own.Upper.Value |]

    // The third effect is implied by the other two.
    let absorbed = fitted "0 + prices + x" [ "firm_ids"; "nest"; "firm_ids:nest" ] |> ok
    close 1e-3 (price (ok (fitted "1 + prices + x + C(firm_ids) * C(nest)" []))) (price absorbed)
    Assert.Equal<string list>([ "beta[prices]"; "beta[x]" ], absorbed.Estimates |> List.map _.Name)
    fitted "0 + prices + x" [ "market_ids" ] |> refused [ "too many"; "in 1 of the markets"; "counts" ]
    fitted "0 + prices + x" [ "market_ids:firm_ids" ] |> refused [ "300 levels"; "counts" ]

[<Fact>]
let ``The cubes of footnote 17 have every side from 1 to 1 / 50, and hold the usual ones`` () =
    let problem = GandhiLuShiStudy.simulate serial "logit" 11.0 3

    let usual, every =
        Cubes.create problem None (Some 25), Cubes.inSteps 1 problem None (Some 50)

    let groups (cubes: Cubes) (level: int) =
        Array.init problem.RowCount id
        |> Array.groupBy (fun row -> cubes.CubeOf[level][cubes.AtomOf[row]])
        |> Array.map snd

    Assert.Equal<int list>([ 1; 2; 3 ], [ for level in 0..2 -> (groups every level).Length ])
    Assert.True(List.forall (fun level -> groups usual level = groups every (2 * level + 1)) [ 0; 7; 24 ])
