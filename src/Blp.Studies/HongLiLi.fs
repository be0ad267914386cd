/// Tables 2-5 of Hong, Li and Li. The paper's design has 9 moments for 11 parameters, so two observed cost shifters are
/// added, and differentiation instruments join its rival sums, or take their place. GMM takes one step: weights from 50 draws
/// are too noisy to help. It starts at the true σ, except in the design with scattered starts.
module internal Blp.Core.HongLiLiStudy

let private products = 20
let private characteristics () = [ "hpwt"; "air"; "mpd"; "size" ]

/// Table 1, in the order of the paper's columns.
let truth () : (string * float) list =
    List.zip
        [ for term in "prices" :: "1" :: characteristics () -> $"beta[{term}]" ]
        [ -0.2; -7.304; 2.185; 0.579; -0.049; 2.604 ]
    @ List.zip [ for term in "1" :: characteristics () -> $"sigma[{term}]" ] [ 2.009; 1.586; 1.215; 0.670; 1.510 ]

let private form () =
    let terms = String.concat " + " (characteristics ())
    Spec.logit ("0 + prices + 1 + " + terms) |> Spec.withRandom ("1 + " + terms)

/// Characteristics are normal with the moments of the US cars of 1971-1990, and each product is a firm.
/// Firms set prices by a rule with `pricing` nodes for each taste. The shares always have five.
let private simulate (runtime: Runtime) (pricing: int) (markets: int) (seed: int) : Table * Spec =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), markets * products

    let covariance =
        [| [| 0.00934; 0.01350; -0.00492; 0.00110 |]
           [| 0.01350; 0.18340; -0.04010; 0.01732 |]
           [| -0.00492; -0.04010; 0.48728; -0.10402 |]
           [| 0.00110; 0.01732; -0.10402; 0.05647 |] |]

    let root = (Mat.cholesky (Mat.ofRows 4 covariance)).Value

    let x =
        Array.init rows (fun _ ->
            Vectors.plusScaled [| 0.3944; 0.2418; 2.0849; 1.3102 |] 1.0 (Mat.apply root (stream.Normals 4)))

    let shifter, common =
        Array.init rows (fun _ -> stream.Uniform(0.0, 3.0)), Vectors.scaled (sqrt 0.5) (stream.Normals rows)

    let xi = Vectors.plusScaled common (sqrt 0.5) (stream.Normals rows)

    // An input price common to a market moves its outside share, which is what identifies the constant's σ.
    let inputPrices = Array.init markets (fun _ -> stream.Uniform(0.0, 2.0))
    let input = Array.init rows (fun i -> inputPrices[i / products])

    let costs =
        Array.init rows (fun i ->
            0.726
            + Vectors.dot [| 0.313; 0.290; 0.293; 1.499 |] x[i]
            + shifter[i]
            + input[i]
            + 0.001 * (common[i] + stream.Normal()))

    let table =
        Study.data
            [ "market_ids", Array.init rows (fun i -> float (i / products))
              "firm_ids", Array.init rows (fun i -> float (i % products))
              "prices", Array.map ((+) 5.0) costs
              "w", shifter
              "input", input
              for k, name in List.indexed (characteristics ()) do
                  name, x |> Array.map (fun row -> row[k]) ]

    let beta, sigma = truth () |> List.map snd |> List.splitAt 6

    let exact =
        form () |> Spec.withSigma sigma |> Spec.withRule Rule.GaussHermite |> Spec.withRuleSize 5

    let byTerm = [| beta[1]; beta[0]; yield! List.skip 2 beta |]

    let prices, _ =
        Synthetic.equilibrium runtime (Spec.withRuleSize pricing exact) table byTerm xi costs

    let priced = Table.put (Column.wrap "prices" prices) table
    Table.put (Column.wrap "shares" (Synthetic.shares runtime exact priced byTerm xi)) priced, exact

let private spreadNames () =
    [ "mean"; "min"; "10th"; "25th"; "50th"; "75th"; "90th"; "max" ]

/// The first product's own elasticity over markets.
let private elasticities (economy: Economy) : float list =
    let values =
        economy |> Economy.map (fun view market -> (Substitution.ownElasticities view market)[0])

    Vectors.mean values
    :: [ for level in [ 0.0; 0.1; 0.25; 0.5; 0.75; 0.9; 1.0 ] -> Vectors.quantile level values ]

/// One data set with the model that estimates it, that model's options, and the true model.
let draw
    (runtime: Runtime)
    (pricing: int)
    (built: Built list)
    (markets: int, draws: int)
    (seed: int)
    : Problem * GmmOptions * Spec =
    let table, exact = simulate runtime pricing markets seed
    let rivals = "0 + w + " + String.concat " + " (characteristics ())

    let spec =
        { form () with
            Demand.Instruments = Some [ "w"; "input" ]
            Demand.Built = [ for kind in built -> kind, rivals ]
            Data.Clusters = [ "market_ids" ] }
        |> Spec.withSigma (truth () |> List.skip 6 |> List.map snd)
        |> Spec.withRule Rule.MonteCarlo
        |> Spec.withRuleSize draws
        |> Spec.withDrawSeed seed

    // Without the firm column there are only rivals, and no empty own-firm instruments to drop.
    let data =
        table.WithColumns(table.Columns |> Seq.filter (fun column -> column.Name <> "firm_ids") |> Seq.toArray)

    Problem.build runtime spec data,
    { GmmOptions.standard with
        Steps = 1
        Errors = Errors.Clustered
        Corrections = [ Correction.Simulation ]
        Seed = seed },
    exact

let shortChains (options: GmmOptions) : LaplaceOptions =
    { LaplaceOptions.standard with
        Moments = options
        Sampler = { SamplerOptions.standard with Chains = 2; Warmup = 100; Draws = Some 200 } }

let private replicate (method: string) (built: Built list) (sizes: int * int) (runtime: Runtime) (seed: int) =
    let problem, options, exact = draw runtime 5 built sizes seed

    let fit =
        if method = "laplace" then
            Fits.laplace runtime (shortChains options) problem
        else
            Study.converged ((if method = "mpec" then Fits.mpec else Fits.gmm) runtime options problem)

    let known = Map.ofList (truth ())
    let economy = Economy.ofFit fit |> Economy.withRuntime runtime
    let truly = Study.atTruth (Problem.build runtime exact problem.Source) known economy

    [ for e in fit.Estimates do
          // The sign of a σ is the draws' affair, and is no error.
          let value = if e.Name.StartsWith "sigma" then abs e.Value else e.Value
          e.Name, value
          e.Name + " covered, corrected", Study.covers known[e.Name] value e.StandardError
          e.Name + " covered, uncorrected", Study.covers known[e.Name] value e.UncorrectedError
      for name, estimated, real in List.zip3 (spreadNames ()) (elasticities economy) (elasticities truly) do
          "error in elasticity, " + name, estimated - real
      "mixed", Study.flag fit.Converged ]

/// The estimators that the design with scattered starts compares.
let private started () =
    [ "GMM from the truth"
      "GMM from a scattered start"
      "GMM, best of four starts"
      "Laplace from a scattered start" ]

/// The paper's case for its estimator is local minima. Each σ starts anywhere from 0 to 6, which is three times the largest.
/// GMM searches from four such points, and the Laplace-type estimator starts from the first two.
let private scattered (markets: int) (runtime: Runtime) (seed: int) : Recorded =
    let problem, options, _ =
        draw runtime 2 [ Built.Sums; Built.Quadratic ] (markets, 50) seed

    let starts =
        [ for k in 1..4 ->
              let stream = RandomStream(seed, Purpose.Starts, k)

              Problem.build
                  runtime
                  (Spec.withSigma (List.init 5 (fun _ -> stream.Uniform(0.0, 6.0))) problem.Spec)
                  problem.Source ]

    let usual, searched =
        Fits.gmm runtime options problem, List.map (Fits.gmm runtime options) starts

    let sampled =
        List.take 2 starts |> List.map (Fits.laplace runtime (shortChains options))

    let sigmas (fit: Fit) = Array.map abs fit.Demand.Theta

    let distance (a: float[]) (b: float[]) =
        Vectors.norm (Vectors.plusScaled a -1.0 b)

    let objectives = usual :: searched |> List.map _.Objective |> List.sort
    let differ (lower: float, higher: float) = higher > 1.0001 * lower
    let known = truth () |> List.map snd |> Array.ofList

    [ "GMM, distinct minima", 1.0 + List.sumBy (differ >> Study.flag) (List.pairwise objectives)
      "GMM, starts that converge", searched |> List.averageBy (_.Converged >> Study.flag)
      "GMM, starts that reach the lowest",
      searched |> List.averageBy (fun fit -> Study.flag (not (differ (objectives.Head, fit.Objective))))
      "GMM, distance between two starts' sigmas", distance (sigmas searched[0]) (sigmas searched[1])
      "Laplace, distance between two starts' sigmas", distance (sigmas sampled[0]) (sigmas sampled[1])
      "Laplace, starts that mix", sampled |> List.averageBy (_.Converged >> Study.flag)
      for name, fit in
          List.zip
              (started ())
              [ usual; searched.Head; List.minBy (fun (fit: Fit) -> fit.Objective) searched; sampled.Head ] do
          name + ", distance from the true sigmas", distance (sigmas fit) (Array.skip 6 known)

          for k, term in [ 0, "price"; 1, "constant" ] do
              let estimate = Study.estimate (fst (truth ()).[k]) fit
              $"{name}, {term}", estimate.Value
              $"{name}, {term} covered", Study.holds known[k] estimate ]

let private scatteredCell (markets: int) : Cell =
    [ for name in [ "distinct minima"; "starts that converge"; "starts that reach the lowest" ] do
          Study.line "starts" ("GMM, " + name) Measure.Mean nan
      Study.line "starts" "Laplace, starts that mix" Measure.Mean nan
      for name in [ "GMM"; "Laplace" ] do
          Study.line "starts" (name + ", distance between two starts' sigmas") Measure.Mean nan
      for name in started () do
          Study.line "starts" (name + ", distance from the true sigmas") (Measure.Rmse 0.0) nan

          for term, (_, value) in Seq.zip [ "price"; "constant" ] (truth ()) do
              yield! Study.accuracy "starts" ($"{name}, {term}", value) ]
    |> Study.cell $"scattered T={markets} R=50" $"T={markets}" (30, 0) (scattered markets)

/// For each method and design: the biases of β and σ, the coverage of β with and without the correction, and Table 5's biases.
let private published (method: string) (design: int) : float list list =
    let table =
        match method with
        | "laplace" ->
            [ "0.148 -0.696 -0.128 -0.039 -0.114 -0.282 -0.370 0.292 0.870 0.501 0.280 | .99 .99 .99 .99 .99 .98 | .28 .28 .19 .29 .20 .29 | 1.211 1.347 1.272 1.245 1.214 1.183 1.154 0.844"
              "0.220 -1.125 -0.135 -0.073 -0.087 -0.413 0.072 0.870 0.473 -0.197 0.604 | .941 .941 .952 .941 .941 .941 | .262 .262 .286 .262 .238 .262 | 1.776 1.895 1.858 1.831 1.793 1.747 1.684 1.202"
              "-0.503 2.676 0.271 0.172 0.153 0.895 -0.599 0.257 0.999 0.855 -0.474 | .95 .95 .95 .95 .95 .95 | .1 .1 .1 .1 .1 .1 | -3.917 -4.685 -4.309 -4.199 -4.058 -3.833 -3.336 -1.056" ]
        | "mpec" ->
            [ "-5.320 28.357 2.450 1.845 1.486 9.054 -0.804 0.951 1.151 0.085 0.786 | .47 .47 .45 .44 .52 .53 | .11 .10 .07 .08 .13 .11 | -42.290 -49.785 -45.613 -44.503 -43.169 -41.339 -37.929 -20.388"
              "-2.173 11.714 0.763 0.804 0.568 3.597 -1.099 0.590 0.698 0.017 0.218 | .36 .35 .33 .37 .37 .36 | .06 .05 .06 .06 .07 .05 | -17.473 -19.849 -18.628 -18.215 -17.723 -17.106 -16.106 -9.899"
              "-0.475 2.506 -0.202 0.151 0.063 0.820 -0.664 0.514 0.642 0.023 -0.113 | .60 .59 .59 .58 .57 .59 | .11 .10 .08 .08 .11 .12 | -3.830 -4.388 -4.087 -3.996 -3.888 -3.753 -3.540 -1.824" ]
        | _ ->
            [ "2.375 7.382 -11.180 0.783 0.539 -2.789 -1.068 0.540 0.898 -0.052 -0.257 | 1 1 1 1 1 1 | 1 1 .83 1 1 1 | 18.682 7.042 16.413 18.355 19.256 19.820 20.245 21.073"
              "1.845 7.677 -12.786 0.835 0.470 -2.855 -1.004 0.490 0.950 -0.049 -0.189 | 1 1 .98 1 1 1 | 1 1 .77 .99 1 1 | 14.495 6.135 12.663 14.183 14.943 15.403 15.744 16.361"
              "9.197 3.370 10.410 2.877 1.993 -1.599 -0.639 1.095 0.681 0.039 0.485 | 1 1 .96 1 1 1 | 1 .98 .70 .98 1 .98 | 73.632 1.865 68.367 74.944 77.361 79.309 80.874 85.884" ]

    [ for part in table[design].Split '|' -> Study.figures part ]

let private cell (name: string) (method: string) (built: Built list) (design: int) (markets: int, draws: int) : Cell =
    let figures = published method design

    let number, replications =
        match method with
        | "laplace" -> "2", 30
        | "mpec" -> "3", 30
        | _ -> "4", 200

    { Name = $"{name} T={markets} R={draws}"
      Data = $"T={markets}"
      Replications = replications
      PublishedReplications = if method = "laplace" && markets = 1000 then 50 else 100
      Run = replicate method built (markets, draws)
      Lines =
        [ for (name, value), bias in List.zip (truth ()) figures[0] do
              Study.line number name (Measure.Bias value) bias
              Study.line number name (Measure.Rmse value) nan
          for suffix, rates in [ "corrected", figures[1]; "uncorrected", figures[2] ] do
              for (name, _), rate in Seq.zip (truth ()) rates do
                  Study.line number $"{name} covered, {suffix}" Measure.Rate rate
          if method = "laplace" then
              Study.line number "mixed" Measure.Rate nan
          for name, bias in List.zip (spreadNames ()) figures[3] do
              Study.line "5" ("error in elasticity, " + name) Measure.Mean bias ] }

let cells () : Cell list =
    // This design is nearest the paper's. Its constant undercovers, and still does with many draws.
    [ for draws in [ 50; 800 ] do
          let sums = cell "rival sums" "gmm" [ Built.Sums; Built.Quadratic ] 0 (500, draws)

          { sums with
              Lines = [ for line in sums.Lines -> { line with Table = "1"; Published = nan } ] }
      yield! List.map scatteredCell [ 100; 500 ]
      for method in [ "laplace"; "mpec"; "gmm" ] do
          for design, sizes in List.indexed [ 500, 50; 500, 100; 1000, 50 ] do
              cell method method [ Built.Quadratic ] design sizes ]
