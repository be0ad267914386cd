/// The counts estimator on markets of 50 products with product effects and an endogenous price, as more and more of them sell nothing.
module internal Blp.Core.CountsStudy

/// The number of consumers at which this share of the rows is expected to sell nothing.
let consumersFor (zeros: float) (shares: float[]) : float =
    let excess (logSize: float) =
        (shares |> Array.averageBy (fun s -> exp (-s * exp logSize))) - zeros

    round (exp (MathNet.Numerics.RootFinding.Brent.FindRoot(excess, 0.0, 25.0, 1e-4)))

/// `variant` is "logit", "nests" (ρ = 0.4 in five nests) or "taste" (σ = 0.5 on a characteristic). The price coefficient is −1.
let simulate (markets: int) (variant: string) (zeros: float) (runtime: Runtime) (seed: int) : Problem =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), 50 * markets

    let effects, z, v =
        Vectors.scaled 1.5 (stream.Normals 50), Vectors.scaled 0.5 (stream.Normals rows), stream.Normals rows

    let prices =
        Array.init rows (fun i -> 2.0 + 0.2 * effects[i % 50] + z[i] + 0.2 * v[i] + 0.2 * stream.Normal())

    // The cost shocks of a nest's products, weighted by their appeal, move the nest's share.
    let appeal = effects |> Array.map exp

    let inNest (i: int) =
        let rivals = [| for j in i % 5 .. 5 .. 49 -> j |]

        (rivals |> Array.sumBy (fun j -> appeal[j] * z[i / 50 * 50 + j]))
        / (rivals |> Array.sumBy (Array.get appeal))

    let table =
        Study.data
            [ "market_ids", Array.init rows (fun i -> float (i / 50))
              "product_ids", Array.init rows (fun i -> float (i % 50))
              "firm_ids", Array.init rows (fun i -> float (i % 50 / 5))
              "nest", Array.init rows (fun i -> float (i % 5))
              "prices", prices
              "z", z
              "nest_z", Array.init rows inNest
              "x", stream.Normals rows ]

    let shape, instruments =
        match variant with
        | "nests" -> Spec.withNest "nest" >> Spec.withRho 0.4, [ "z"; "nest_z" ]
        | "taste" -> Spec.withRandom "0 + x" >> Spec.withSigma [ 0.5 ] >> Spec.withRuleSize 9, [ "z"; "I(x ** 2)" ]
        | _ -> id, [ "z" ]

    let shocks = Array.init rows (fun i -> 1.2 * effects[i % 50] + 0.7 * v[i])

    let shares =
        Synthetic.shares runtime (shape (Spec.logit "1 + prices")) table [| -5.0; -1.0 |] shocks

    let consumers = consumersFor zeros shares
    let units = Synthetic.sales seed consumers (Array.create markets 50) shares

    Spec.logit (if variant = "taste" then "0 + prices + x" else "0 + prices")
    |> shape
    |> Spec.withAbsorbed [ "product_ids" ]
    |> Spec.withInstruments instruments
    |> Spec.withQuantity "units" (Text.precise consumers)
    |> fun spec -> Problem.build runtime spec (Tidy.extended [ "units", units ] table)

let private advice (runtime: Runtime) (problem: Problem) (fit: Fit) : Recorded =
    [ "spread warning", Study.flag (fit.Statistics["spread_t"] > SpreadTest.Limit)
      "counts recommended",
      Study.flag ((fst (ZeroAdvice.recommend runtime Estimators.all.Head problem)).Name = "counts") ]

let private replicate (variant: string) (zeros: float) (runtime: Runtime) (seed: int) : Recorded =
    let problem = simulate 200 variant zeros runtime seed
    let fit = Fits.counts runtime Errors.Robust problem
    let price = Study.estimate "beta[prices]" fit

    [ "price", price.Value
      "price covered", Study.covers -1.0 price.Value price.StandardError
      yield! advice runtime problem fit ]

/// Gandhi, Lu and Shi's design, in which the spread of ξ does move with the instrument.
let private unequalSpread (spread: float) (runtime: Runtime) (seed: int) : Recorded =
    let problem = GandhiLuShiStudy.simulate runtime "exogenous" spread seed
    let fit = Fits.counts runtime Errors.Robust problem
    ("slope", (Study.estimate "beta[x]" fit).Value) :: advice runtime problem fit

/// Ten stores over 40 weeks, with five products whose characteristic and unobserved quality all stores share in a week.
/// It gives the bounds' set for the slope, which is 1.
let sharedShocks (clusters: string list) (runtime: Runtime) (seed: int) : Estimate =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), 40 * 10 * 5

    let weekly (scale: float) =
        let own = stream.Normals(40 * 5)
        Array.init rows (fun i -> scale * own[i / 50 * 5 + i % 5])

    let data =
        Study.data
            [ "market_ids", Array.init rows (fun i -> float (i / 5))
              "week", Array.init rows (fun i -> float (i / 50))
              "x", weekly 1.0 ]

    let spec = Spec.logit "1 + x"

    let units =
        Synthetic.shares runtime spec data [| -4.0; 1.0 |] (weekly 0.3)
        |> Synthetic.sales seed 5000.0 (Array.create 400 5)

    Tidy.extended [ "units", units ] data
    |> Problem.build runtime (spec |> Spec.withQuantity "units" "5000" |> Spec.withClusters clusters)
    |> Fits.bounds runtime { BoundsOptions.standard with Resamples = 99; CubeLevels = Some 5 }
    |> Study.estimate "beta[x]"

let cells () : Cell list =
    let cell (name: string) (data: string) = Study.cell name data (400, 0)

    [ for variant, percent in [ "logit", 20; "logit", 50; "logit", 75; "nests", 50; "taste", 50 ] do
          Study.line "1" "price" (Measure.Bias -1.0) nan
          :: Study.rates "1" [ "price covered"; "spread warning"; "counts recommended" ]
          |> cell $"{variant} zeros={percent}" $"counts {variant} {percent}" (replicate variant (float percent / 100.0))
      for spread in [ 5.0; 11.0; 17.0 ] do
          Study.line "2" "slope" (Measure.Bias 1.0) nan
          :: Study.rates "2" [ "spread warning"; "counts recommended" ]
          |> cell $"unequal-spread xi={spread}" "counts unequal" (unequalSpread spread)
      for name, clusters in [ "weeks", [ "week" ]; "markets", [] ] do
          let run (runtime: Runtime) (seed: int) =
              let set = sharedShocks clusters runtime seed

              [ "set empty", Study.flag (set.Lower.IsNone && set.Upper.IsNone)
                "slope covered", Study.holds 1.0 set ]

          cell $"shared-shocks {name}" "counts shared" run (Study.rates "3" [ "set empty"; "slope covered" ]) ]
