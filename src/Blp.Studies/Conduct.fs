/// Our own study: the size and power of the test between models of conduct, and the supply side under other conducts.
module internal Blp.Core.ConductStudy

[<Literal>]
let private Costs = "1 + x1 + x2 + w"

/// Markets of 5 to 15 products, so that the number of rivals moves margins.
let private simulate (runtime: Runtime) (markets: int) (truth: string) (seed: int) =
    Simulation.standard
    |> Simulation.withMarkets markets
    |> Simulation.withProducts 5 15
    |> Simulation.withConductModel truth
    |> Simulation.withSeed seed
    |> Simulation.run runtime

let private between (labels: string list) : ConductTest =
    ConductTest.between labels |> ConductTest.withCosts Costs

let private byRivals: ConductTest -> ConductTest =
    ConductTest.withBuiltInstruments Built.Sums "1 + x1 + w"

let private economyOf (runtime: Runtime) (options: GmmOptions) (spec: Spec) (data: Table) : Economy =
    Problem.build runtime spec data
    |> Fits.gmm runtime options
    |> Study.converged
    |> Economy.ofFit
    |> Economy.withRuntime runtime

/// The weight above a half that fits as badly as none does, where the truth is a half. It is found once, at the true demand,
/// in a hundred times the markets.
let private equallyWrong: Lazy<string> =
    lazy
        (let runtime = Runtime.withThreads 1 Runtime.standard
         let world = simulate runtime 20_000 "profit-weights:0.5" -1

         let fitted =
             economyOf runtime (GmmOptions.withSteps 1 GmmOptions.standard) world.Model world.Data

         let economy = Study.atTruth fitted.Problem world.Truth fitted

         let label (weight: float) =
             "profit-weights:" + weight.ToString("R", System.Globalization.CultureInfo.InvariantCulture)

         let gap (weight: float) =
             let test =
                 between [ "bertrand"; label weight ] |> byRivals |> ConductTest.withKnownDemand

             (Tidy.read "t" (Competition.testAs test economy).Pairs)[0]

         label (BreakEven.between gap 0.5 1.0))

let private judge (test: ConductTest) (economy: Economy) : Recorded =
    let pair = (Competition.testAs test economy).Pairs

    let unadjusted =
        (Tidy.read "t" (Competition.testAs (ConductTest.withKnownDemand test) economy).Pairs)[0]

    let first (name: string) = (Tidy.read name pair)[0]

    [ "second rejected", Study.flag (first "t" < -Gaussian.Critical)
      "either rejected", Study.flag (abs (first "t") > Gaussian.Critical)
      "either rejected, with demand taken as known", Study.flag (abs unadjusted > Gaussian.Critical)
      "strong for power", Study.flag (first "f" >= first "f_for_power")
      "F", first "f" ]

let private testing
    (truth: string)
    (rivals: Lazy<string list>)
    (isNoise: bool)
    (runtime: Runtime)
    (seed: int)
    : Recorded =
    let world, random =
        simulate runtime 200 truth seed, RandomStream(seed, Purpose.Simulation, -1)

    let noise = [ "noise1"; "noise2"; "noise3" ]

    let data =
        Tidy.extended [ for name in noise -> name, random.Normals world.Data.RowCount ] world.Data

    let instruments = if isNoise then ConductTest.withInstruments noise else byRivals
    judge (instruments (between rivals.Value)) (economyOf runtime GmmOptions.standard world.Model data)

/// The bias and coverage of one parameter, with the supply side estimated too.
let private supply
    (truth: string)
    (model: Spec -> Spec)
    (name: string, value: float)
    (runtime: Runtime)
    (seed: int)
    : Recorded =
    let world = simulate runtime 200 truth seed

    let spec =
        model world.Model |> Spec.withCosts Costs |> Spec.withBuiltSupplyInstruments Built.Sums "1 + x1 + w"

    let found =
        Study.estimate name (economyOf runtime GmmOptions.standard spec world.Data).Fit

    let lower, upper = defaultArg found.Lower nan, defaultArg found.Upper nan

    [ name, found.Value
      "covered", Study.flag (lower <= value && value <= upper)
      "length", upper - lower ]

let cells () : Cell list =
    let test (name: string) (replications: int) (truth: string) (rivals: Lazy<string list>) (isNoise: bool) =
        Study.rates
            "1"
            [ "second rejected"
              "either rejected"
              "either rejected, with demand taken as known"
              "strong for power" ]
        @ [ Study.line "1" "F" Measure.Median nan ]
        |> Study.cell name "" (replications, 0) (testing truth rivals isNoise)

    let estimated (name: string) (truth: string) (model: Spec -> Spec) (parameter: string, value: float) =
        [ Study.line "2" parameter (Measure.Bias value) nan
          Study.line "2" "covered" Measure.Rate nan
          Study.line "2" "length" Measure.Median nan ]
        |> Study.cell name "" (200, 0) (supply truth model (parameter, value))

    let fromNone = Spec.withConductModel "profit-weights:0" >> Spec.withEstimatedConduct

    [ test "size equally-wrong" 500 "profit-weights:0.5" (lazy [ "bertrand"; equallyWrong.Value ]) false
      test "size noise" 500 "bertrand" (lazy [ "bertrand"; "cournot" ]) true
      for truth, rival in
          [ "bertrand", "cournot"
            "cournot", "bertrand"
            "bertrand", "monopoly"
            "bertrand", "competitive"
            "bargaining:0.5", "bertrand" ] do
          test $"power {truth} against {rival}" 200 truth (lazy [ truth; rival ]) false
      estimated "supply cournot" "cournot" id ("beta[prices]", -1.5)
      estimated "supply kappa=0.3" "profit-weights:0.3" fromNone ("kappa", 0.3)
      estimated "supply kappa=0" "bertrand" fromNone ("kappa", 0.0) ]
