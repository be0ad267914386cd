/// How often each kind of 95% interval holds the truth, on strong, weak and boundary designs.
module internal Blp.Core.CoverageStudy

/// Markets of ten products and five firms, with utility 1 + (1 + σν) x − p + ξ.
type Design =
    {
        Markets: int
        Sigma: float
        /// The spread of ξ, and the effect on price of the cost shifter w.
        Shock: float
        Shifter: float
        /// Whether x² and the distances between products are instruments. They are what identifies σ.
        Sharp: bool
        /// Further instruments that are pure noise.
        Noise: int
        /// If not zero, the markets fall into this many clusters, which share half the variance of ξ, x and w.
        Clusters: int
        /// Whether the model is estimated with the random taste, or as plain logit.
        Mixed: bool
    }

let strong () : Design =
    { Markets = 100
      Sigma = 2.0
      Shock = 0.5
      Shifter = 1.0
      Sharp = true
      Noise = 0
      Clusters = 0
      Mixed = true }

let designs () : (string * Design) list =
    let weak = { strong () with Markets = 50; Sigma = 0.5; Shock = 1.0; Sharp = false }

    [ "strong", strong ()
      "zero-sigma", { strong () with Markets = 50; Sigma = 0.0 }
      "weak-sigma", weak
      "weak-price", { weak with Sigma = 2.0; Sharp = true; Shifter = 0.1 }
      "weak-price-logit", { weak with Sigma = 0.0; Shifter = 0.1; Mixed = false }
      "faint-price-logit", { weak with Sigma = 0.0; Shifter = 0.03; Mixed = false }
      "many-weak", { weak with Sigma = 2.0; Noise = 25 }
      "few-clusters", { strong () with Markets = 60; Clusters = 20 } ]

let simulate (runtime: Runtime) (design: Design) (seed: int) : Problem * GmmOptions =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), 10 * design.Markets
    let cluster (row: int) = row / 10 % max 1 design.Clusters

    let draw () =
        let own, shared = stream.Normals rows, stream.Normals(10 * design.Clusters)

        if design.Clusters = 0 then
            own
        else
            Array.init rows (fun i -> sqrt 0.5 * (own[i] + shared[10 * cluster i + i % 10]))

    let x, w, xi = draw (), draw (), Vectors.scaled design.Shock (draw ())

    let rivals (value: int -> int -> float) =
        Array.init rows (fun i -> Seq.init 10 ((+) (i / 10 * 10)) |> Seq.filter ((<>) i) |> Seq.sumBy (value i))

    let table =
        Study.data
            [ "market_ids", Array.init rows (fun i -> float (i / 10))
              "product_ids", Array.init rows (fun i -> float (i % 10))
              "firm_ids", Array.init rows (fun i -> float (1 + i % 5))
              "group", Array.init rows (cluster >> float)
              "x", x
              "z_w", w
              "prices", Array.init rows (fun i -> 5.0 + design.Shifter * w[i] + 0.5 * xi[i] + 0.3 * stream.Normal())
              "z_rival_x", rivals (fun _ k -> x[k])
              "z_rival_w", rivals (fun _ k -> w[k])
              if design.Sharp then
                  "z_square", Vectors.times x x
                  "z_distance", rivals (fun i k -> pown (x[i] - x[k]) 2)
              for k in 1 .. design.Noise do
                  $"z_noise{k}", stream.Normals rows ]

    let plain = Spec.logit "1 + prices + x"

    let mixed (sigma: float) =
        plain |> Spec.withRandom "0 + x" |> Spec.withSigma [ sigma ] |> Spec.withRuleSize 15

    let truth = if design.Sigma = 0.0 then plain else mixed design.Sigma
    let shares = Synthetic.shares runtime truth table [| 1.0; -1.0; 1.0 |] xi

    let clusters, errors =
        if design.Clusters > 0 then [ "group" ], Errors.Clustered else [], Errors.Robust

    let spec =
        { (if design.Mixed then mixed 1.0 else plain) with
            Demand.Instruments = Some [ "z_*" ]
            Data.Clusters = clusters }

    Problem.build runtime spec (Tidy.extended [ "shares", shares ] table), { GmmOptions.standard with Errors = errors }

/// A merger's mean price change and the mean own elasticity.
let question (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let summary = (Refuse.orRaise (Counterfactual.merger [ "1"; "2" ] economy)).Summary
        let elasticities = Array.concat (Economy.map Substitution.ownElasticities economy)
        let rise = Tidy.read "mean_price_change_percent" summary
        Tidy.ofFigures "the answer" [ "merger", rise; "elasticity", [| Vectors.mean elasticities |] ])

/// Whether the interval holds the truth, and its length. An end that does not exist rules nothing out.
let private judge (label: string) (truth: float) (lower: float, upper: float) : Recorded =
    [ label + " covered", Study.flag (not (lower > truth || upper < truth))
      label + " bounded", Study.flag (System.Double.IsFinite(upper - lower))
      label + " length", (if System.Double.IsNaN(upper - lower) then infinity else upper - lower) ]

let private ofEstimates (kind: string) (truths: (string * float) list) (findings: Findings) : Recorded =
    [ for name, truth in truths do
          let estimate = findings.Estimates |> Array.find (fun own -> own.Name = name)

          let isEmpty =
              findings.Details
              |> Array.exists (fun (title, sets) ->
                  title = "intervals"
                  && Seq.init sets.RowCount id
                     |> Seq.exists (fun row ->
                         sets.Columns[0].Text row = Some name && sets.Columns[4].Text row = Some "empty"))

          let ends = defaultArg estimate.Lower nan, defaultArg estimate.Upper nan
          yield! judge $"{name}, {kind}" truth (if isEmpty then (infinity, infinity) else ends) ]

let private truths (design: Design) =
    [ "beta[1]", 1.0
      "beta[prices]", -1.0
      if design.Mixed then
          "sigma[x]", design.Sigma ]

let private replicate (design: Design) (runtime: Runtime) (seed: int) : Recorded =
    let problem, options = simulate runtime design seed
    let steps = GmmEstimator.minimise (Formulation.nested ()) runtime options problem
    let found, parameters = GmmEstimator.conclude steps, Parameters.ofProblem problem

    let fit =
        Fit(found.Findings, found.Demand, Some(GmmEstimator.create options, problem))

    let places = [| for name, _ in truths design -> fit.IndexOf name |]
    let economy = { Economy.ofFit fit with Runtime = runtime; Selected = [| 0..4 |] }

    let truth =
        question
            { economy with
                Demand =
                    Parameters.demandAt
                        problem
                        parameters
                        (Array.take parameters.Count [| 1.0; -1.0; 1.0; design.Sigma |])
                        None
                IsDraw = true }
        |> Refuse.orRaise

    // An end that the bootstrap lacks is a failure, which is counted. One that a profile lacks is unbounded, unless its set is empty.
    let ofAnswer (kind: string) (find: Table -> Intervals) =
        Study.attempt (fun () ->
            let table = (find (Refuse.orRaise (question economy))).Table
            let isEmpty = table.Notes |> Seq.exists (fun note -> note.Kind = Code.profileSet)

            [ for column in truth.Columns do
                  let at (suffix: string) =
                      (Table.require "an end" (column.Name + suffix) table).Number 0

                  if kind <> "bootstrap" || not (System.Double.IsNaN(at "_lower" + at "_upper")) then
                      yield!
                          judge
                              $"{column.Name}, {kind}"
                              (column.Number 0)
                              (if isEmpty then (infinity, infinity) else (at "_lower", at "_upper")) ])

    [ yield! ofEstimates "wald" (truths design) fit.Findings
      yield! ofAnswer "bootstrap" (fun _ -> Refuse.orRaise (Bootstrap.intervals 99 0.95 seed question economy))
      for name, kind in [ "profile", IntervalKind.Profile; "robust", IntervalKind.Robust ] do
          let profiler = GmmEstimator.explore kind steps
          yield! ofEstimates name (truths design) (ParameterSets.apply runtime profiler places fit.Findings)
          yield! ofAnswer name (Profiles.within profiler question economy)
      "cluster warning", Study.flag (fit.Notes |> List.exists (fun note -> note.Kind = Code.needsClustering)) ]

let private sampled (design: Design) (runtime: Runtime) (seed: int) : Recorded =
    let problem, options = simulate runtime design seed
    let settings = HongLiLiStudy.shortChains { options with Seed = seed }
    ofEstimates "laplace" (truths design) (Fits.laplace runtime settings problem).Findings

/// Hong, Li and Li's design with the rival sums. The sign of a σ is the draws' affair, so either may hold the truth.
let private rivalSums (runtime: Runtime) (seed: int) : Recorded =
    let problem, options, _ =
        HongLiLiStudy.draw runtime 2 [ Built.Sums; Built.Quadratic ] (500, 50) seed

    let steps = GmmEstimator.minimise (Formulation.nested ()) runtime options problem
    let fit, known = GmmEstimator.conclude steps, dict (HongLiLiStudy.truth ())

    let wanted =
        [ "beta[1]", known["beta[1]"]
          "sigma[1]", System.Double.CopySign(known["sigma[1]"], (Study.estimate "sigma[1]" fit).Value) ]

    let profiler = GmmEstimator.explore IntervalKind.Profile steps
    let places = [| for name, _ in wanted -> fit.IndexOf name |]

    ofEstimates "wald" wanted fit.Findings
    @ ofEstimates "profile" wanted (ParameterSets.apply runtime profiler places fit.Findings)

let private sieve (design: LuShiTaoStudy.Design) (markets: int) (runtime: Runtime) (seed: int) : Recorded =
    [ for name, truth, ends in LuShiTaoStudy.intervals SieveOptions.standard design markets runtime seed do
          yield! judge $"{name}, third step" truth ends ]

let cells () : Cell list =
    let cell (table: string) (name: string) (replications: int) (run: Replication) (labels: string list) =
        [ for label in labels do
              Study.line table (label + " covered") Measure.Rate nan
              Study.line table (label + " length") Measure.Median nan ]
        |> Study.cell name ("coverage " + name.Replace("laplace ", "")) (replications, 0) run

    let each (targets: string list) (kinds: string list) =
        [ for target, kind in List.allPairs targets kinds -> $"{target}, {kind}" ]

    let parameters = List.map fst (truths (strong ()))

    [ for name, design in designs () do
          let own =
              each (List.map fst (truths design)) [ "wald"; "profile"; "robust" ]
              @ each [ "merger"; "elasticity" ] [ "bootstrap"; "profile"; "robust" ]
              |> cell "1" ("gmm " + name) 400 (replicate design)

          let bounded =
              [ for label in each [ "beta[prices]"; "merger" ] [ "robust" ] -> label + " bounded" ]

          { own with
              Lines = own.Lines @ Study.rates "1" (bounded @ [ "cluster warning" ]) }
      cell "2" "rival-sums" 400 rivalSums (each [ "beta[1]"; "sigma[1]" ] [ "wald"; "profile" ])
      for name, design in List.take 3 (designs ()) do
          cell "3" ("laplace " + name) 100 (sampled design) (each parameters [ "laplace" ])
      for (name, design), markets in List.allPairs (LuShiTaoStudy.designs ()) [ 10; 40 ] do
          cell "4" $"sieve {name} T={markets}" 200 (sieve design markets) (each [ "mean"; "sd" ] [ "third step" ]) ]
