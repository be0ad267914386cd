/// Our own study of the bounds: do the sets for a merger cover its true effect, and would a bootstrap error for the estimate?
module internal Blp.Core.BoundsDecisionsStudy

/// Markets of 20 products, with Bertrand prices. Appeal rises with the firm's number, so that firm 1 seldom sells and
/// firm 5 always does. The design "nests" has three, with ρ = 0.4.
/// It gives the problems with the sales and with their expectations, and the true parameters.
let simulate (runtime: Runtime) (design: string) (markets: int) (seed: int) : Problem * Problem * Map<string, float> =
    let stream, rows, consumers =
        RandomStream(seed, Purpose.Simulation, 0), 20 * markets, 2000.0

    let firm (row: int) = float (row % 20 / 4)
    let x = Array.init rows (fun row -> firm row + stream.Uniform(0.0, 1.0))

    let w, nest =
        Array.init rows (fun _ -> stream.Uniform(0.0, 1.0)), Array.init rows (fun _ -> float (stream.Below 3))

    let xi = Vectors.scaled 0.3 (stream.Normals rows)

    let costs =
        Array.init rows (fun row -> 2.0 + w[row] + 0.3 * xi[row] + 0.1 * stream.Normal())

    // The appeal of a product's rivals in its nest moves its share of the nest.
    let rivals (row: int) =
        let others =
            [| for k in row / 20 * 20 .. row / 20 * 20 + 19 do
                   if k <> row && nest[k] = nest[row] then
                       k |]

        log (1.0 + (others |> Array.sumBy (fun k -> exp (2.0 * (x[k] - w[k])))))

    let products =
        Study.data
            [ "market_ids", Array.init rows (fun row -> float (row / 20))
              "firm_ids", Array.init rows (fun row -> firm row + 1.0)
              "nest", nest
              "x", x
              "w", w
              "rivals", Array.init rows rivals
              "prices", Array.map ((+) 1.0) costs ]

    let spec =
        Spec.logit "1 + prices + x"
        |> if design = "nests" then Spec.withNest "nest" >> Spec.withRho 0.4 else id

    let beta = if design = "nests" then [| -2.0; -1.5; 1.0 |] else [| -4.0; -1.5; 1.6 |]
    let prices, shares = Synthetic.equilibrium runtime spec products beta xi costs

    let problem (units: float[]) =
        Tidy.extended [ "prices", prices; "units", units ] products
        |> Problem.build
            runtime
            (spec
             |> Spec.withInstruments (if design = "nests" then [ "w"; "rivals" ] else [ "w" ])
             |> Spec.withQuantity "units" (Text.precise consumers))

    let sold = problem (Synthetic.sales seed consumers (Array.create markets 20) shares)

    sold,
    problem (Vectors.scaled consumers shares),
    Map(Array.zip (Parameters.ofProblem sold).Names (Array.append beta sold.Tastes.Start))

let private options (seed: int) : BoundsOptions =
    { BoundsOptions.standard with Resamples = 99; Seed = seed }

let private figures () : string list =
    [ "large firms' prices"; "surplus"; "small firm's purchase"; "prices with savings" ]

let private question (economy: Economy) : Result<Table, BlpError> =
    let summary (firms: string list) (savings: float) =
        let change = Change.merging firms Change.none |> Change.withSavings savings
        (Refuse.orRaise (Counterfactual.besideFit change economy)).Summary

    Refuse.catch (fun () ->
        let large, rise =
            summary [ "4"; "5" ] 0.0, Tidy.read "weighted_merging_price_change_percent"

        [ rise large
          Tidy.read "total_consumer_surplus_change" large
          rise (summary [ "1"; "5" ] 0.0)
          rise (summary [ "4"; "5" ] 0.05) ]
        |> List.zip (figures ())
        |> Study.data)

let private merger (design: string) (runtime: Runtime) (seed: int) : Recorded =
    let sold, expected, truth = simulate runtime design 100 seed

    let economy =
        Fits.bounds runtime (options seed) sold |> Economy.ofFit |> Economy.withRuntime runtime

    let effects = Refuse.orRaise (question (Study.atTruth expected truth economy))
    let sets = (Refuse.orRaise (BoundsSets.ofAnswer question economy)).Table

    [ "zeros", sold.Shares |> Array.averageBy (fun share -> Study.flag (share = 0.0))
      for name in figures () do
          let effect, lower, upper =
              (Tidy.read name effects)[0], (Tidy.read (name + "_lower") sets)[0], (Tidy.read (name + "_upper") sets)[0]

          // A set with a missing end may be empty, so it counts as a miss.
          name + ": true", effect
          name + ": estimate", (Tidy.read name sets)[0]
          name + ": covered", Study.flag (lower <= effect && effect <= upper)
          name + ": has both ends", Study.flag (System.Double.IsFinite(upper - lower))
          name + ": length", upper - lower ]

/// The estimate of the slope, which is the second parameter, and its standard deviation over plain resamples of markets.
let private bootstrapError (problem: Runtime -> int -> Problem * float) (runtime: Runtime) (seed: int) : Recorded =
    let problem, slope = problem runtime seed
    let minimum = Minimum.find runtime (options seed) problem
    let least, space = minimum.Least, MomentInequalities minimum.Setup

    // With κ = T, the weights of the critical value's bootstrap are those of the plain one.
    let plain =
        { options seed with KappaConstant = 1.0 / log (float problem.MarketCount) }

    let slopes =
        Array.init plain.Resamples (fun index ->
            space.Weigh(least.At, InequalitySetup.resampleWeights plain problem index, Starts.naturalScales problem)
            let criterion, point = space.Minimise(least.Point, None)
            space.Middle (point, criterion) 1)

    let error = sqrt (Vectors.variance slopes)

    [ "slope's miss", least.Beta[1] - slope
      "bootstrap error", error
      "slope covered", Study.covers slope least.Beta[1] (Some error) ]

let cells () : Cell list =
    let ours (design: string) (runtime: Runtime) (seed: int) =
        let sold, _, truth = simulate runtime design 200 seed in sold, truth["beta[prices]"]

    let theirs (spread: float) (runtime: Runtime) (seed: int) =
        GandhiLuShiStudy.simulate runtime "logit" spread seed, 1.0

    [ for design in [ "logit"; "nests" ] do
          [ Study.line "1" "zeros" Measure.Mean nan
            for name in figures () do
                for part in [ ": true"; ": estimate"; ": length" ] do
                    Study.line "1" (name + part) Measure.Median nan

                yield! Study.rates "1" [ name + ": covered"; name + ": has both ends" ] ]
          |> Study.cell ("merger " + design) ("bounds " + design) (200, 0) (merger design)

      for name, problem in
          [ "logit", ours "logit"
            "nests", ours "nests"
            "xi=5", theirs 5.0
            "xi=11", theirs 11.0
            "xi=17", theirs 17.0 ] do
          [ Study.line "2" "slope's miss" Measure.Mean nan
            Study.line "2" "slope's miss" Measure.Sd nan
            Study.line "2" "bootstrap error" Measure.Mean nan
            yield! Study.rates "2" [ "slope covered" ] ]
          |> Study.cell ("bootstrap-error " + name) ("bounds " + name) (200, 0) (bootstrapError problem) ]
