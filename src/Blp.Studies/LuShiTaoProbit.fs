/// Table 21 of Lu, Shi and Tao: elasticities from logit models, when the consumers' errors are normal.
module internal Blp.Core.LuShiTaoProbitStudy

let private products = 10
let private percentiles () = [ 10; 25; 50; 75; 90 ]

/// Each product's share and its derivative in its own utility, with independent standard normal errors. Product j is
/// chosen when its utility is u and every other is lower, which leaves one smooth integral over u.
let probit (utilities: float[]) : (float * float)[] =
    let step, low = 0.4, min 0.0 (Array.min utilities) / 2.0 - 7.0

    let levels = [| low..step .. max 0.0 (Array.max utilities) + 7.0 |]

    let below =
        utilities |> Array.map (fun v -> levels |> Array.map (fun u -> Gaussian.cdf (u - v)))

    let all = Array.fold Vectors.times (Array.map Gaussian.cdf levels) below

    utilities
    |> Array.mapi (fun j v ->
        let mass =
            levels
            |> Array.mapi (fun i u ->
                if all[i] > 0.0 then step * Gaussian.density (u - v) * (all[i] / below[j][i]) else 0.0)

        Vectors.sum mass, Vectors.dot mass (levels |> Array.map (fun u -> u - v)))

/// Design I with normal errors of this spread and exact shares, and each row's true semi-elasticities in x and price.
let private simulate (runtime: Runtime) (spread: float) (markets: int) (seed: int) : Problem * float[] * float[] =
    let table, xi = LuShiTaoStudy.characteristics [| "prices" |] markets products seed

    let x, prices, (weights, nodes) =
        Tidy.read "x" table, Tidy.read "prices" table, Quadrature.hermite 15

    let shares, ofX, ofPrice =
        Array.zeroCreate<float> x.Length, Array.zeroCreate<float> x.Length, Array.zeroCreate<float> x.Length

    for first in 0..products .. x.Length - 1 do
        for weight, node in Array.zip weights nodes do
            let taste = -2.0 + 0.5 * node

            [| for row in first .. first + products - 1 -> (-10.0 + x[row] + xi[row] + taste * prices[row]) / spread |]
            |> probit
            |> Array.iteri (fun j (share, slope) ->
                shares[first + j] <- shares[first + j] + weight * share
                ofX[first + j] <- ofX[first + j] + weight * slope / spread
                ofPrice[first + j] <- ofPrice[first + j] + weight * taste * slope / spread)

    Problem.build runtime (LuShiTaoStudy.model "prices") (Tidy.extended [ "shares", shares ] table),
    Array.map2 (/) ofX shares,
    Array.map2 (/) ofPrice shares

let private label (estimator: string) (term: string) (percentile: int) =
    $"{estimator}, {term} at {percentile}%%"

let private replicate (spread: float) (markets: int) (runtime: Runtime) (seed: int) : Recorded =
    let problem, ofX, ofPrice = simulate runtime spread markets seed

    let options =
        { LuShiTaoStudy.twoSteps seed with
            Terms = Some(3 + System.Int32.Log2(markets / 10)) }

    let first = SieveEstimator.firstStep runtime options problem

    // Half of x and of the prices are negative. The table's signs are those of the slopes, so it must use their sizes.
    let record (estimator: string) (inX: float[]) (inPrice: float[]) =
        [ for term, slopes in [ "x", inX; "prices", inPrice ] do
              let values = Tidy.read term problem.Source
              let order = Array.sortBy (Array.get values) (Array.init values.Length id)

              for percentile in percentiles () do
                  let row = order[percentile * values.Length / 100 - 1]
                  label estimator term percentile, abs values[row] * slopes[row] ]

    let implied (estimator: string) (estimate: unit -> OneTaste.Estimated) =
        Study.attempt (fun () ->
            let found = estimate ()
            let slopes = OneTaste.semiElasticities runtime problem found

            let own (coefficient: float -> float) =
                slopes |> Array.collect (fun slope -> Array.init products (fun j -> slope coefficient j j))

            record estimator (own (fun _ -> found.Beta[1])) (own id))

    [ yield! record "true" ofX ofPrice
      "unsold among 10,000", Vectors.mean (Tidy.read "shares" problem.Source |> Array.map (fun s -> (1.0 - s) ** 1e4))
      yield! implied "BLP" (fun () -> OneTaste.parametric runtime problem first |||> OneTaste.normal)
      for name, density in [ "normal", TasteDensity.Normal; "III", TasteDensity.Legendre ] do
          yield!
              implied name (fun () ->
                  LuShiTaoStudy.secondStep runtime { options with Density = Some density } problem first
                  ||> OneTaste.ofSieve first) ]

/// The paper gives no spread for its errors. At 1 almost nothing would sell to its 10,000 consumers, and 2.5 brings
/// the true elasticities near those that it prints.
let cells () : Cell list =
    [ for spread, text in [ 1.0, "1"; 2.5, "2.5" ] do
          for k, markets in List.indexed [ 10; 20; 40 ] do
              [ for estimator, term, figures in LuShiTaoFigures.probit () do
                    for i, percentile in List.indexed (percentiles ()) do
                        Study.line
                            "21"
                            (label estimator term percentile)
                            Measure.Mean
                            (Study.figures figures).[5 * k + i]
                Study.line "21" "unsold among 10,000" Measure.Mean nan ]
              |> Study.cell
                  $"table21 sd={text} T={markets}"
                  $"probit T={markets}"
                  (100, 1000)
                  (replicate spread markets) ]
