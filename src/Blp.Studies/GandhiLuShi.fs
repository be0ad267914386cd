/// Tables 3 and 4 of Gandhi, Lu and Shi, and the coverage of the bounds with an endogenous price and a random taste.
module internal Blp.Core.GandhiLuShiStudy

/// 100 markets of 50 products and 15,000 consumers. The paper's intercept of 1 would leave the outside good unsold
/// in most markets; −10 reproduces its naive slopes. The slope is 1, on x or on minus the price.
let internal simulate (runtime: Runtime) (design: string) (spread: float) (seed: int) : Problem =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), 5000
    let z = Array.init rows (fun _ -> stream.Uniform(0.0, 10.0))

    let xi =
        z |> Array.map (fun z -> stream.Uniform(-0.5, 0.5) * (if z >= 5.0 then 0.1 else spread))

    let common = Vectors.scaled 0.3 (stream.Normals rows)

    let columns =
        [ "market_ids", Array.init rows (fun row -> float (row / 50)); "x", z ]

    let spec, table, beta, shocks =
        match design with
        | "endogenous" ->
            Spec.logit "1 + prices" |> Spec.withInstruments [ "x" ],
            ("prices", Array.init rows (fun row -> 12.0 - z[row] + common[row])) :: columns,
            [| 2.0; -1.0 |],
            Vectors.plusScaled xi 1.0 common
        | "random" ->
            Spec.logit "1 + x" |> Spec.withRandom "0 + x" |> Spec.withSigma [ 0.3 ] |> Spec.withRuleSize 9,
            columns,
            [| -10.0; 1.0 |],
            xi
        | _ -> Spec.logit "1 + x", columns, [| -10.0; 1.0 |], xi

    let products = Study.data table

    let units =
        Synthetic.sales seed 15000.0 (Array.create 100 50) (Synthetic.shares runtime spec products beta shocks)

    Problem.build runtime (Spec.withQuantity "units" "15000" spec) (Tidy.extended [ "units", units ] products)

let private options (seed: int) =
    { BoundsOptions.standard with
        CubeLevels = Some 25
        Resamples = 200
        Seed = seed }

let private confidenceSets (design: string) (spread: float) (runtime: Runtime) (seed: int) : Recorded =
    let problem = simulate runtime design spread seed
    let sign = if design = "endogenous" then -1.0 else 1.0

    let plain =
        { problem.Spec with
            Data.Zeros = Zeros.Drop
            Demand.Random = None
            Demand.Sigma = None
            Integration.Size = None }

    let logit =
        Problem.build runtime plain problem.Source
        |> Fits.gmm runtime { GmmOptions.standard with Steps = 1 }

    let naive = logit.Findings.Estimates[1].Value
    let levels = if design = "random" then 10 else 25

    let minimum =
        Minimum.find runtime { options seed with CubeLevels = Some levels } problem

    let setAt (level: float) (k: int) =
        snd (Minimum.set { minimum with Options.Level = level } (Target.parameter minimum.Parameters k))

    let holds (set: ConfidenceSet) (value: float) =
        Study.flag (set.Pieces |> List.exists (fun (low, high) -> low <= value && value <= high))

    let wide = setAt 0.95 1

    [ "naive slope", sign * naive
      "positive shares", problem.Shares |> Array.averageBy (fun share -> Study.flag (share > 0.0))
      "95% set covers", holds wide sign
      "95% set excludes naive", 1.0 - holds wide naive
      "95% lower", fst wide.Ends
      "95% upper", snd wide.Ends
      "95% width", snd wide.Ends - fst wide.Ends
      if design = "logit" then
          let lower, upper = (setAt 0.5 1).Ends
          "50% lower", lower
          "50% upper", upper
      if design = "random" then
          "95% set for sigma covers", holds (setAt 0.95 2) 0.3 ]

let private constants () = [ 0.1; 0.3; 0.4; 0.5; 0.6; 0.7; 0.9 ]

/// Whether the set holds a false slope, and the true one, for each constant in κ. The cubes are those of the paper's
/// footnote 17, with sides of 1/r for r from 1 to 50, and `least` is its "machine zero".
let private falseCoverage (least: float) (spread: float) (slope: float) (runtime: Runtime) (seed: int) : Recorded =
    let problem = simulate runtime "logit" spread seed
    let cubes = Cubes.inSteps 1 problem None (Some 50)

    let minimum =
        Minimum.among runtime { options seed with LeastProbability = least } cubes problem

    let profiler, target = minimum.Profiler, Target.parameter minimum.Parameters 1

    let points =
        [| slope; 1.0 |] |> Array.map (fun value -> profiler.Restricted(target, value, minimum.Least).Value)

    [ for constant in constants () do
          let critical =
              profiler.Critical({ options seed with KappaConstant = constant }, points, "")

          $"false coverage, c={constant}", Study.flag (points[0].Statistic <= critical[0])
          $"coverage, c={constant}", Study.flag (points[1].Statistic <= critical[1]) ]

let cells () : Cell list =
    let cell (name: string) = Study.cell name name

    let columns =
        [ "naive slope"; "50% lower"; "50% upper"; "95% lower"; "95% upper"; "positive shares" ]

    [ for spread, slope, published in
          [ 11.0, 0.95, "1 .577 .510 .636 .894 .994 1"
            13.0, 0.94, "1 .960 .288 .256 .344 .591 .995"
            15.0, 0.93, "1 .768 .285 .244 .305 .483 .961"
            17.0, 0.91, "1 1 .644 .455 .477 .595 .936" ] do
          // "Machine zero" may be the precision of a double, or about the least that one can hold.
          for name, least, replications in [ "epsilon", 2.0 ** -52.0, 100; "tiny", 1e-300, 50 ] do
              [ for constant, rate in List.zip (constants ()) (Study.figures published) do
                    Study.line "3" $"false coverage, c={constant}" Measure.Rate rate
                    Study.line "3" $"coverage, c={constant}" Measure.Rate 1.0 ]
              |> Study.cell
                  $"table3 xi={spread} zero={name}"
                  $"table3 xi={spread}"
                  (replications, 1000)
                  (falseCoverage least spread slope)

      // Each row of the paper's Table 4 is one data set.
      for row in
          [ "1 .94 .98 1.02 .97 1.04 .824"
            "3 .90 .97 1.03 .96 1.06 .825"
            "5 .85 .97 1.04 .95 1.12 .823"
            "7 .77 .97 1.03 .95 1.15 .802"
            "9 .69 .97 1.03 .94 1.06 .789"
            "11 .61 .97 1.02 .94 1.05 .779"
            "13 .53 .97 1.02 .94 1.04 .767"
            "15 .44 .96 1.03 .94 1.05 .756"
            "17 .34 .94 1.04 .92 1.06 .741"
            "19 .24 .90 1.10 .84 1.26 .727"
            "20 .18 .86 1.16 .75 1.47 .718" ] do
          let figures = Study.figures row
          let replications = if List.contains figures[0] [ 5.0; 11.0; 17.0 ] then 200 else 20

          [ for name, published in List.zip columns figures.Tail do
                Study.line "4" name Measure.Median published
            Study.line "4" "95% width" Measure.Median (figures[5] - figures[4])
            yield! Study.rates "4" [ "95% set covers"; "95% set excludes naive" ] ]
          |> cell $"table4 xi={figures[0]}" (replications, 1) (confidenceSets "logit" figures[0])

      for design, more in [ "endogenous", []; "random", [ "95% set for sigma covers" ] ] do
          [ for name in [ "naive slope"; "95% lower"; "95% upper"; "positive shares" ] do
                Study.line "extra" name Measure.Median nan
            yield! Study.rates "extra" ("95% set covers" :: more) ]
          |> cell $"{design} xi=11" (100, 1) (confidenceSets design 11.0) ]
