/// The Monte Carlo designs of Lu, Shi and Tao: Tables 2-4, 6-10, 13, 15, 17, 19 and 22.
module internal Blp.Core.LuShiTaoStudy

open System.Diagnostics

/// The true tastes. The first is for price, and the others for exogenous terms.
[<NoComparison; NoEquality>]
type Design = { Tastes: Taste[]; Correlation: float }

let normalDesign () : Design =
    { Tastes = [| Taste.normal -2.0 0.5 |]; Correlation = 0.0 }

let mixtureDesign () : Design =
    { Tastes = [| Taste.mixture [ 0.5, Taste.normal -1.0 0.2; 0.5, Taste.normal -2.0 0.5 ] |]
      Correlation = 0.0 }

let designs () : (string * Design) list =
    [ "normal", normalDesign (); "mixture", mixtureDesign () ]

let private mixtureDensity (v: float) =
    0.5 * Gaussian.density ((v + 1.0) / 0.2) / 0.2 + 0.5 * Gaussian.density ((v + 2.0) / 0.5) / 0.5

/// The columns of section 5.1, with a price that depends on ξ, and ξ itself. `names` are the random terms.
let characteristics (names: string[]) (markets: int) (products: int) (seed: int) : Table * float[] =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), markets * products

    let x, w, xi =
        stream.Normals rows, stream.Normals rows, Vectors.scaled 0.3 (stream.Normals rows)

    Study.data
        [ "market_ids", Array.init rows (fun row -> float (row / products))
          "x", x
          "w", w
          "prices", Array.init rows (fun row -> 0.5 * x[row] + w[row] + xi[row] + 0.1 * stream.Normal())
          for name in Array.tail names do
              name, stream.Normals rows ],
    xi

let model (random: string) : Spec =
    Spec.logit "1 + x" |> Spec.withRandom ("0 + " + random) |> Spec.withInstruments [ "w" ]

/// Section 5.1: α = −10 and β = 1.
let simulate (runtime: Runtime) (design: Design) (markets: int) (products: int) (seed: int) : Problem =
    let dimensions = design.Tastes.Length

    let names =
        Array.init dimensions (fun d -> if d = 0 then "prices" else "x" + string (d + 1))

    let table, xi = characteristics names markets products seed
    let root = Mat.identity dimensions

    if design.Correlation <> 0.0 then
        root.At(1, 0, design.Correlation)
        root.At(1, 1, sqrt (1.0 - pown design.Correlation 2))

    let terms = String.concat " + " names

    let truth =
        Spec.logit ("1 + x + " + terms)
        |> Spec.withRandom ("0 + " + terms)
        |> Spec.withSigma (Array.create dimensions 1.0)
        |> Spec.withAgents (Taste.agents true design.Tastes root)

    let means = design.Tastes |> Array.map (Taste.moments >> fst)

    let shares =
        Synthetic.shares runtime truth table (Array.append [| -10.0; 1.0 |] means) xi

    let correlated =
        { model terms with Demand.Sigma = Some [| [| 0.4 |]; [| 0.1; 0.4 |] |] }

    Tidy.extended [ "shares", shares ] table
    |> Problem.build runtime (if design.Correlation = 0.0 then model terms else correlated)

let private label (statistic: string) (d: int) =
    if statistic = "correlation[prices]" && d = 1 then
        "correlation"
    else
        statistic + string (d + 1)

/// The density's modes, counting one where it falls by a twentieth of its height on both sides.
let private modes (density: float[]) =
    let margin = 0.05 * Array.max density

    let step (count: int, rising: bool, extreme: float) (value: float) =
        if rising && value < extreme - margin then count + 1, false, value
        elif rising then count, true, max extreme value
        elif value > extreme + margin then count, true, value
        else count, false, min extreme value

    let count, _, _ = Array.fold step (0, false, 0.0) density
    float count

/// The paper's estimator, without our third step.
let twoSteps (seed: int) : SieveOptions =
    SieveOptions.standard |> SieveOptions.withThirdStep false |> SieveOptions.withSeed seed

let converged (family: Family, result: SearchResult<Residuals>) : Family * float[] =
    if result.Stop.IsSuccess then
        family, result.Best.Point
    else
        Refuse.unsolved $"Step 2 did not converge: {result.Stop.Description}."

let secondStep (runtime: Runtime) (options: SieveOptions) (problem: Problem) (first: FirstStep) : Family * float[] =
    converged (SieveEstimator.secondStep options problem first (SecondStep(runtime, options.Criterion, first)))

/// A name in the tables, with its family and its criterion.
type private Variant = string * TasteDensity * SieveCriterion

/// Table 8's integrated squared error under the mixture, and whether the density has its two modes.
let private shape (name: string) (family: Family) (theta: float[]) : Recorded =
    let values = Array.init 251 (fun i -> 0.02 * float i - 4.5)
    let fitted = TasteSummary.density (TasteSummary.margin family theta 0) values

    [ name + " ISE",
      0.02
      * Array.sum (Array.map2 (fun v f -> pown (f - mixtureDensity v) 2 * mixtureDensity v) values fitted)
      name + " two modes", Study.flag (modes fitted = 2.0) ]

/// It records what the `wanted` quantities need.
let private replicate
    (design: Design)
    (variants: Variant list)
    (wanted: string list)
    (markets: int, products: int)
    (runtime: Runtime)
    (seed: int)
    : Recorded =
    let problem, options = simulate runtime design markets products seed, twoSteps seed
    let clock, names = Stopwatch.StartNew(), problem.Random |> Array.map _.Name
    let first = SieveEstimator.firstStep runtime options problem
    let errors = Mat.diagonal first.Covariance.Value |> Array.map sqrt
    let firstSeconds = clock.Elapsed.TotalSeconds

    let bySieve (name: string, density: TasteDensity, criterion: SieveCriterion) () =
        clock.Restart()

        let family, theta =
            secondStep runtime { options with Density = Some density; Criterion = criterion } problem first

        [ "seconds, " + name, firstSeconds + clock.Elapsed.TotalSeconds
          for term, statistic, value in TasteSummary.statistics names (family.On family.Rule theta) [||] do
              name + " " + label statistic (System.Array.IndexOf(names, term)), value
          if List.contains (name + " ISE") wanted then
              yield! shape name family theta ]

    let byInversion () =
        let beta, mean, sd = OneTaste.parametric runtime problem first
        [ "BLP alpha", beta[0]; "BLP beta", beta[1]; "BLP mean1", mean; "BLP sd1", sd ]

    [ "seconds, step 1", firstSeconds
      for k, name, truth in [ 0, "alpha", -10.0; 1, "beta", 1.0 ] do
          name, first.Beta[k]
          name + " se", errors[k]
          name + " covered", Study.covers truth first.Beta[k] (Some errors[k])
      for variant in variants do
          yield! Study.attempt (bySieve variant)
      if List.contains "BLP mean1" wanted then
          yield! Study.attempt byInversion ]

/// The true mean and standard deviation of the taste for price, each with its interval from markets of 50 products.
let intervals
    (options: SieveOptions)
    (design: Design)
    (markets: int)
    (runtime: Runtime)
    (seed: int)
    : (string * float * (float * float)) list =
    let fit =
        simulate runtime design markets 50 seed |> Fits.sieve runtime { options with Seed = seed }

    let table, (mean, sd) =
        (Study.converged fit).Details["distribution"], Taste.moments design.Tastes[0]

    let ends = Array.zip (Tidy.read "lower" table) (Tidy.read "upper" table)
    [ "mean", mean, ends[0]; "sd", sd, ends[1] ]

let private coverage (design: Design) (runtime: Runtime) (seed: int) : Recorded =
    let options = { SieveOptions.standard with Resamples = 100 }

    [ for name, truth, (lower, upper) in intervals options design 10 runtime seed ->
          name + " covered", Study.flag (lower <= truth && truth <= upper) ]

/// The true value of a quantity such as "III mean1", from its last word.
let private truth (design: Design) (quantity: string) : float =
    let word = Array.last (quantity.Split ' ')

    let moments () =
        Taste.moments design.Tastes[int (word.Substring(word.Length - 1)) - 1]

    match word with
    | "alpha" -> -10.0
    | "beta" -> 1.0
    | "correlation" -> design.Correlation
    | "skewness1" ->
        let (mean, sd), (weights, nodes) = moments (), Quadrature.hermite 5

        design.Tastes[0].Parts
        |> List.sumBy (fun (weight, map) ->
            weight * Vectors.dot weights (nodes |> Array.map (fun node -> pown ((map node - mean) / sd) 3)))
    | _ when word.StartsWith "mean" -> fst (moments ())
    | _ -> snd (moments ())

/// A design's cells, one for each size. Those with the same `data` fit the same data sets. Each of `others` has a
/// figure for each size, or is empty.
let private sized
    (name: string, data: string, replications: int)
    (design: Design, variants: Variant list, sizes: (int * int) list)
    (accuracy: LuShiTaoFigures.Accuracy list)
    (others: (string * string * Measure * string) list)
    : Cell list =
    let published =
        [ for table, quantity, rmse, bias in accuracy do
              table, quantity, Measure.Rmse(truth design quantity), rmse
              table, quantity, Measure.Bias(truth design quantity), bias
          yield! others ]

    let wanted = [ for _, quantity, _, _ in published -> quantity ]

    [ for k, (markets, products) in List.indexed sizes do
          let size = $" T={markets} J={products}"

          [ for table, quantity, measure, figures in published ->
                Study.line table quantity measure (if figures = "" then nan else (Study.figures figures)[k]) ]
          |> Study.cell
              (name + size)
              (data + size)
              (replications, 1000)
              (replicate design variants wanted (markets, products)) ]

let cells () : Cell list =
    let usual (name: string, density: TasteDensity) = name, density, SieveCriterion.Gmm2
    let normal, sieve = ("normal", TasteDensity.Normal), ("III", TasteDensity.Legendre)

    let sieves, both =
        [ "I", TasteDensity.Quantile; "II", TasteDensity.Grid; sieve ], [ usual sieve; usual normal ]

    let underEach (densities: (string * TasteDensity) list) =
        [ for name, density in densities do
              $"{name} MD", density, SieveCriterion.MinimumDistance
              $"{name} GMM1", density, SieveCriterion.Gmm1
              $"{name} GMM2", density, SieveCriterion.Gmm2 ]

    let main, several =
        List.allPairs [ 10; 20; 40 ] [ 25; 50; 100 ], List.allPairs [ 10; 20 ] [ 50; 100 ]

    let three =
        { Tastes = [| for mean in [ -2.0; 1.0; 1.0 ] -> Taste.normal mean 0.5 |]
          Correlation = 0.0 }

    let correlated =
        { Tastes = [| Taste.normal -2.0 0.5; Taste.normal 1.0 0.5 |]
          Correlation = 0.5 }

    let joint =
        List.map usual [ "IV", TasteDensity.Copula; "V", TasteDensity.JointQuantile; normal ]

    List.concat
        [ sized
              ("design1", "design1", 200)
              (normalDesign (), both, main)
              (LuShiTaoFigures.normalTastes ())
              (LuShiTaoFigures.errorsAndTimes ())
          sized
              ("design2", "design2", 200)
              (mixtureDesign (), both, main)
              (LuShiTaoFigures.mixedTastes ())
              (LuShiTaoFigures.densities ())
          sized
              ("table15", "design1", 50)
              (normalDesign (), underEach (sieves @ [ normal ]), main)
              (LuShiTaoFigures.means ())
              []
          sized ("table17", "design2", 50) (mixtureDesign (), underEach sieves, main) (LuShiTaoFigures.skewnesses ()) []
          sized
              ("small", "small", 200)
              (normalDesign (), both, List.allPairs [ 10; 20; 40 ] [ 5; 10 ])
              (LuShiTaoFigures.smallMarkets ())
              []
          sized ("three", "three", 50) (three, both, several) (LuShiTaoFigures.threeTastes ()) []
          sized ("correlated", "correlated", 50) (correlated, joint, several) (LuShiTaoFigures.correlatedTastes ()) []
          [ for tastes, design in designs () do
                let name = $"bootstrap {tastes} T=10 J=50"

                Study.cell
                    name
                    name
                    (100, 1000)
                    (coverage design)
                    (Study.rates "extra" [ "mean covered"; "sd covered" ]) ] ]
