/// The taste distribution without assuming normality or inverting shares, by the two steps of Lu, Shi and Tao.
[<RequireQualifiedAccess>]
module Blp.Core.Sieve

/// The entries of Σ that the model frees.
let private freeEntries (problem: Problem) : (int * int)[] =
    problem.Tastes.Loadings |> Array.map (fun loading -> loading.Term, loading.Source)

let internal check (options: SieveOptions) (problem: Problem) : unit =
    let spec, dimensions = problem.Spec, problem.Random.Length

    let refuseIf (wrong: bool) (key: string) (message: string) () =
        if wrong then
            Refuse.setting key message

    let unused (given: bool) (key: string) (remedy: string) =
        refuseIf given key $"The sieve estimator does not use {key}. {remedy}"

    let independent =
        options.Density
        |> Option.exists (fun density -> density.IsQuantile || density.IsGrid || density.IsLegendre)

    Refuse.unlessAll
        [ refuseIf
              (not spec.Model.IsLogit)
              "demand.model"
              "The sieve estimator is for models with a logit error. Remove demand.model."
          refuseIf (dimensions = 0) "demand.random" "The sieve estimator needs demand.random, such as \"0 + prices\"."
          refuseIf
              (problem.Random |> Array.exists (fun term -> term.Name = "1"))
              "demand.random"
              "The sieve estimator cannot have a random intercept, since ψ has no constant. Start demand.random with \"0 +\"."
          for term in problem.Random do
              refuseIf
                  (term.Name <> "1" && problem.Demand.Terms |> Array.exists (fun other -> other.Name = term.Name))
                  "demand.linear"
                  $"The term {Text.quote term.Name} is in both demand.linear and demand.random. Under the sieve its mean belongs to the distribution: remove it from demand.linear."
          unused (not spec.Absorb.IsEmpty) "demand.absorb" "Write the effects in demand.linear, as C(COLUMN)."
          unused spec.Nest.IsSome "demand.nest" "Remove it."
          unused spec.Costs.IsSome "supply.costs" "Remove [supply]."
          unused spec.Agents.IsSome "data.agents" "Remove it: the distribution is estimated."
          unused
              (spec.Rule.IsSome || spec.Size.IsSome)
              "integration.rule"
              "Remove [integration]: each density has its own rule."
          unused (not spec.Bounds.IsEmpty) "demand.bounds" "Remove it."
          unused
              (not spec.Clusters.IsEmpty)
              "data.cluster"
              "Remove it: its errors take the rows of a market as independent."
          refuseIf
              (freeEntries problem |> Array.filter (fun (d, l) -> d = l) |> Array.length < dimensions)
              "demand.sigma"
              "Under the sieve every term of demand.random varies, so demand.sigma can have no zero on its diagonal. Move that term to demand.linear."
          refuseIf
              (independent && (freeEntries problem).Length > dimensions)
              "demand.sigma"
              "demand.sigma has correlations, but this density takes the coefficients as independent. Use \"normal\", \"copula\" or \"joint-quantile\"."
          refuseIf
              (not (options.Penalty >= 0.0 && options.Penalty < infinity))
              "estimator.density_penalty"
              "estimator.density_penalty must be zero or more."
          GmmChecks.between "estimator.steps" 1 2 options.Steps
          GmmChecks.between "estimator.psi_degree" 1 12 (defaultArg options.PsiDegree 1)
          GmmChecks.between "estimator.instrument_degree" 1 20 (defaultArg options.InstrumentDegree 1)
          GmmChecks.between
              "estimator.density_terms"
              (if options.Density = Some TasteDensity.Grid then 2 else 1)
              (if dimensions = 1 then 10
               elif dimensions = 2 then 6
               else 4)
              (defaultArg options.Terms 3)
          GmmChecks.between "estimator.starts" 1 1000 options.Starts
          GmmChecks.between "estimator.max_iterations" 1 1_000_000 options.MaxIterations
          GmmChecks.between "estimator.resamples" 20 100_000 (if options.Resamples = 0 then 20 else options.Resamples)
          fun () -> problem.ZeroFault |> Option.iter Refuse.because ]

let internal firstStep (runtime: Runtime) (options: SieveOptions) (problem: Problem) : FirstStep =
    problem.Markets
    |> Array.map (fun market -> market.Shares |> Array.map (fun share -> log (share / market.Outside)))
    |> FirstStep.estimate runtime options.Steps problem.Demand.Terms (FirstStep.prepare runtime options problem)

/// Table 1's order: 3 for 250 rows, and one more each time that they double.
let private termsOf (options: SieveOptions) (problem: Problem) : int =
    let usual = 3 + int (round (System.Math.Log2(float problem.RowCount / 250.0)))
    defaultArg options.Terms (if problem.Random.Length > 1 then 3 else max 3 (min 7 usual))

/// Fits the normal family, and from it the sieve.
let internal secondStep
    (options: SieveOptions)
    (problem: Problem)
    (first: FirstStep)
    (step: SecondStep)
    : Family * SearchResult =
    let density, dimensions, terms =
        options.Density.Value, problem.Random.Length, termsOf options problem

    let free =
        if density.IsCopula || density.IsJointQuantile then
            [| for d in 0 .. dimensions - 1 do
                   for l in 0..d -> d, l |]
        else
            freeEntries problem

    let rootOf (entries: (int * int)[]) (values: float[]) =
        Array.init dimensions (fun d ->
            Array.init (d + 1) (fun l ->
                entries |> Array.tryFindIndex ((=) (d, l)) |> Option.fold (fun _ p -> values[p]) 0.0))

    let scale (d: int) =
        1.0 / sqrt (Vectors.variance problem.Random[d].Values)

    let search (family: Family) (starts: int) =
        let start (k: int) =
            let noise =
                RandomStream(options.Seed, Purpose.Starts, k).Normals family.Start.Length

            family.Start
            |> Array.mapi (fun p value -> if k = 0 then value else value + family.Spread[p] * noise[p])

        family, step.Minimise(family, Array.init starts start, options)

    let guess =
        { Means =
            Orthogonal.solve (Orthogonal.factor 1e-12 (problem.Random |> Array.map _.Values)) (Array.concat first.Psi)
          Root =
            Array.map2
                (fun (d, _) given -> if System.Double.IsNaN given then 0.5 * scale d else given)
                (freeEntries problem)
                problem.Tastes.Start
            |> rootOf (freeEntries problem) }

    let normal =
        search (Densities.normal free guess) (if density.IsNormal then options.Starts else min 2 options.Starts)

    let found = (snd normal).Best.Point
    let root = rootOf free (Array.skip dimensions found)

    // A pilot with no spread would give the sieve nothing to shape.
    for d in 0 .. dimensions - 1 do
        if Vectors.norm root[d] < 0.05 * scale d then
            root[d][d] <- 0.05 * scale d

    let pilot = { Means = Array.take dimensions found; Root = root }

    match density with
    | TasteDensity.Normal -> normal
    | TasteDensity.Quantile
    | TasteDensity.Copula -> search (Densities.quantile density.IsCopula terms pilot) options.Starts
    | TasteDensity.Grid -> search (Densities.grid terms pilot) options.Starts
    | TasteDensity.Legendre -> search (Densities.legendre terms pilot) options.Starts
    | TasteDensity.JointQuantile -> search (Densities.jointQuantile terms pilot) options.Starts

/// The wild bootstrap: each sample turns the sign of each ξ at random, finds the shares, and takes both steps again.
let private resample
    (runtime: Runtime)
    (options: SieveOptions)
    (problem: Problem)
    (first: FirstStep)
    (tastes: Discretised)
    (exact: float[][])
    : (Family * float[])[] =
    let inner, markets =
        Runtime.inner runtime, FirstStep.prepare runtime options problem

    let explained =
        Array.map3
            (fun y psi xi -> Array.map3 (fun y psi xi -> y - psi - xi) y psi xi)
            first.Outcome
            first.Psi
            first.Errors

    Workers.mapCounting runtime "Resamples" options.Resamples (fun b ->
        let stream = RandomStream(options.Seed, Purpose.Bootstrap, b)

        let turn (mean: float) (delta: float) =
            if stream.Uniform() < 0.5 then delta else 2.0 * mean - delta

        let delta = Array.map2 (Array.map2 turn) explained exact

        Refuse.catch (fun () ->
            let outcome =
                SecondStep(inner, SieveCriterion.Gmm1, first).Map(tastes, [||], delta, fun _ rows -> rows[0])

            let again =
                FirstStep.estimate inner options.Steps problem.Demand.Terms markets outcome

            secondStep { options with Starts = 1 } problem again (SecondStep(inner, options.Criterion, again)))
        |> Result.toOption
        |> Option.filter (fun (_, result) -> result.Stop.IsSuccess)
        |> Option.map (fun (family, result) -> family, result.Best.Point))
    |> Array.choose id

let private tables
    (runtime: Runtime)
    (names: string[])
    (estimate: Family * float[])
    (resampled: (Family * float[])[])
    : (string * Table)[] =
    let marginsOf (family, theta) =
        Array.init names.Length (TasteSummary.margin family theta)

    let margins = marginsOf estimate
    let spans = Array.map TasteSummary.span margins

    let describe (family: Family, theta: float[]) (margins: TasteSummary.Margin[]) =
        TasteSummary.statistics names (family.On family.Rule theta) margins,
        Array.concat (Array.map2 TasteSummary.density margins spans)

    let statistics, density = describe estimate margins

    let others =
        Workers.map runtime resampled.Length (fun b -> describe resampled[b] (marginsOf resampled[b]))

    let value (_, _, value: float) = value

    let spread (count: int) (samples: float[][]) =
        let over (summary: float[] -> float) =
            Vectors.init count (fun i -> summary (samples |> Array.map (fun sample -> sample[i])))

        [ if samples.Length > 1 then
              Column.wrap "se" (over (Vectors.variance >> sqrt))
              Column.wrap "lower" (over (Vectors.quantile 0.025))
              Column.wrap "upper" (over (Vectors.quantile 0.975)) ]

    [| "distribution",
       Table.create
           "the taste distribution"
           [ Column.ofLabels "term" (statistics |> Array.map (fun (term, _, _) -> term))
             Column.ofLabels "statistic" (statistics |> Array.map (fun (_, name, _) -> name))
             Column.wrap "estimate" (Array.map value statistics)
             yield! spread statistics.Length (others |> Array.map (fst >> Array.map value)) ]
       "density",
       Table.create
           "the taste density"
           [ Column.ofLabels
                 "term"
                 (Array.concat (Array.map2 (fun name (span: float[]) -> Array.create span.Length name) names spans))
             Column.wrap "value" (Array.concat spans)
             Column.wrap "cdf" (Array.concat (Array.map2 (TasteSummary.cdf >> Array.map) margins spans))
             Column.wrap "density" density
             yield! spread density.Length (Array.map snd others) ] |]

let private dataWarnings (options: SieveOptions) (problem: Problem) (first: FirstStep) : string list =
    let saturated =
        [ for market in first.Markets do
              if market.Saturated then
                  market.Market.Id ]

    [ yield! problem.Warnings
      // The mean of X1 β is ψ carried from the data to zero.
      let means = problem.Demand.Terms |> Array.map (fun term -> Vectors.mean term.Values)
      let level = sqrt (Vectors.dot means (Mat.apply first.Covariance.Value means))

      if level > 0.5 then
          $"The level of mean utility has a standard error of {Text.number level}, so the intercept and step 2's distribution are not to be trusted. It is found by carrying ψ to where the random terms are zero: centre them, as in I(log(prices) - 2), or lower estimator.psi_degree."

      for term in problem.Random do
          let levels = term.Values |> Seq.distinct |> Seq.truncate 11 |> Seq.length

          if levels <= 10 then
              $"The random term {Text.quote term.Name} takes only {levels} values. The method needs it to be continuous (Assumption 7), so the shape of its coefficient's distribution is not identified. Move it to demand.linear, or use density = \"normal\"."

      if not saturated.IsEmpty then
          $"""In {Text.count saturated.Length "market"} ({Text.quoted saturated}) there are as many instrument functions as products, so price is treated as exogenous there. Lower estimator.instrument_degree."""

      if
          options.Steps = 2
          && first.Markets |> Array.exists (fun market -> market.Market.Count < 10 * market.Moments.Length)
      then
          "Some markets have fewer than ten products for each moment, so their estimated weights are noisy and the standard errors too small. estimator.steps = 1 is usually more accurate." ]

let internal run (runtime: Runtime) (options: SieveOptions) (problem: Problem) : Fit =
    check options problem
    let first = firstStep runtime options problem
    let covariance = first.Covariance.Value

    let findings =
        { Method = "sieve"
          Description = "Sieve, step 1 alone"
          Estimates =
            problem.Demand.Terms
            |> Array.mapi (fun k term ->
                Estimate.normal ("beta[" + term.Name + "]") first.Beta[k] (covariance.At(k, k)) (covariance.At(k, k)))
          Covariance = Mat.toRows covariance
          Objective = first.Objective
          Converged = true
          Stop = StopReason.NoSearch.Description
          Statistics =
            [| "first_step_objective", first.Objective
               "psi_terms", first.Markets |> Array.sumBy (fun market -> float market.Psi.Length)
               "moments", first.Markets |> Array.sumBy (fun market -> float market.Moments.Length) |]
          Details = [||]
          Warnings = Array.ofList (dataWarnings options problem first) }

    match options.Density with
    | None -> Fit(findings, SieveDemand.calibrate problem first.Beta None)
    | Some density ->
        let step = SecondStep(runtime, options.Criterion, first)
        let family, result = secondStep options problem first step
        let tastes = family.On family.Rule result.Best.Point
        let nodes = SieveDemand.nodesTable tastes
        let demand = SieveDemand.calibrate problem first.Beta (Some nodes)
        let exact = SieveDemand.invert runtime demand step.MeanUtilities

        let resampled =
            if options.Resamples = 0 then
                [||]
            else
                resample runtime options problem first tastes exact

        let shape =
            match density with
            | TasteDensity.Normal -> "normal tastes"
            | TasteDensity.Quantile -> "quantile polynomials"
            | TasteDensity.Grid -> "grid weights"
            | TasteDensity.Legendre -> "Legendre densities"
            | TasteDensity.Copula -> "a Gaussian copula with quantile polynomials"
            | TasteDensity.JointQuantile -> "joint quantile polynomials"

        let criterion =
            if options.Criterion.IsGmm2 then "GMM2"
            elif options.Criterion.IsGmm1 then "GMM1"
            else "MD"

        let complete =
            { findings with
                Description =
                    "Sieve, "
                    + shape
                    + (if density.IsNormal then "" else " of degree " + string (termsOf options problem))
                    + ", by "
                    + criterion
                Objective = result.Best.Objective
                Converged = result.Stop.IsSuccess
                Stop = result.Stop.Description
                Statistics =
                    Array.append
                        findings.Statistics
                        [| "iterations", float result.Iterations; "resamples", float resampled.Length |]
                Details =
                    Array.append
                        (tables runtime (problem.Random |> Array.map _.Name) (family, result.Best.Point) resampled)
                        [| SieveDemand.Nodes, nodes |] }

        Fit(
            complete.Warning
                [ if not result.Stop.IsSuccess then
                      $"Step 2 did not converge: {result.Stop.Description}. Lower estimator.density_terms, or raise estimator.starts or estimator.max_iterations."
                  if resampled.Length < options.Resamples then
                      $"{options.Resamples - resampled.Length} of the {options.Resamples} bootstrap samples did not converge, and the intervals leave them out. Lower estimator.density_terms." ],
            { demand with MeanUtilities = Some(Array.concat exact) }
        )

/// `estimate`, with control of threads, progress and cancellation.
let estimateWith (runtime: Runtime) (options: SieveOptions) (problem: Problem) : Result<Fit, BlpError> =
    Refuse.catch (fun () -> run runtime options problem)

/// Estimates the model. The fit's estimates are step 1's; its `Details` hold the `distribution` and the `density`.
let estimate (options: SieveOptions) (problem: Problem) : Result<Fit, BlpError> =
    estimateWith Runtime.standard options problem
