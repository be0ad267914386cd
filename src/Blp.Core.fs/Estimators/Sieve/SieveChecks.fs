/// What the sieve estimator refuses, and what it warns of.
module internal Blp.Core.SieveChecks

/// What only the third step can honour, with the reason.
let private ofThirdStep: (Feature * string) list =
    let errors = "Theorem 2's errors are for independent rows and exact shares"

    [ Feature.nests,
      "with nests each has its own ψ, with a constant, so step 1 finds only β / (1 − ρ), and cannot part the two"
      Feature.supply, "markups need the mean utilities that fit the shares, and those steps invert none"
      Feature.fixedValues, "step 1 is a plain regression"
      Feature.bounds, "step 1 is a plain regression"
      Feature.rule, "each density has a rule of its own there"
      for feature in
          [ Feature.clusters
            Feature.unadjustedErrors
            Feature.samplingCorrection
            Feature.simulationCorrection ] do
          feature, errors ]

/// The features that the options ask for.
let uses (options: SieveOptions) (problem: Problem) : Feature list = GmmChecks.uses options.Moments problem

let private requireTwoSteps (options: SieveOptions) (problem: Problem) : (unit -> unit) list =
    let used = Feature.usedBy problem @ uses options problem

    let setting =
        if options.Density.IsNone then "⟦estimator.density = \"none\"⟧"
        elif options.ThirdStep.IsSome then "⟦estimator.third_step⟧"
        else "⟦estimator.resamples⟧"

    [ for feature, reason in ofThirdStep ->
          GmmChecks.refuseIf
              (List.contains feature used)
              feature.Key
              $"The paper's steps of the sieve do not work with {feature.Title}: {reason}. Remove {setting}, so that the third step is taken, or do without ⟦{feature.Key}⟧." ]

let private requireThirdStep (options: SieveOptions) (problem: Problem) : (unit -> unit) list =
    let spec, tastes = problem.Spec, problem.Tastes

    let ofDistribution =
        [| "sigma"
           "mu"
           for loading in tastes.Loadings do
               loading.Name
           for term in problem.Random do
               "beta[" + term.Name + "]" |]

    let named =
        [ for name, _ in spec.Demand.Fixed -> "demand.fixed", name ]
        @ [ for name, _, _ in spec.Demand.Bounds -> "demand.bounds", name ]
        |> List.filter (fun (_, name) -> (Text.findName name ofDistribution).IsSome)

    // The splines determine the distribution. Each other parameter needs an instrument, as it does under GMM.
    let others =
        { problem with
            Tastes = { tastes with Loadings = [||]; Shapes = [||]; Start = tastes.Rhos tastes.Start } }

    [ for key, name in named do
          GmmChecks.refuseIf
              true
              key
              $"⟦{key}⟧ names {Text.quote name}, but the sieve estimates the distribution of the random terms as a whole, with their means and spreads. Remove it, or use ⟦estimator.method = \"gmm\"⟧."
      if named.IsEmpty then
          fun () -> GmmChecks.require { options.Moments with Steps = 1; MaxIterations = 1 } others
      GmmChecks.refuseIf
          (SieveFamilies.hasRule problem && not problem.Population.Shared)
          "integration.rule"
          "The sieve integrates with one rule for all markets. Choose an ⟦integration.rule⟧ other than \"importance\", with ⟦integration.shared = true⟧, or leave the rule to the sieve." ]

let require (options: SieveOptions) (problem: Problem) : unit =
    let dimensions = problem.Random.Length

    let independent =
        options.Density
        |> Option.exists (fun density -> density.IsQuantile || density.IsGrid || density.IsLegendre)

    Refuse.unlessAll
        [ GmmChecks.refuseIf
              (dimensions = 0)
              "demand.random"
              "The sieve estimator needs ⟦demand.random⟧, such as \"0 + prices\"."
          GmmChecks.refuseIf
              (problem.Random |> Array.exists (fun term -> term.Name = "1"))
              "demand.random"
              "The sieve estimator cannot have a random intercept, since ψ has no constant. Start ⟦demand.random⟧ with \"0 +\"."
          for term in problem.Random do
              GmmChecks.refuseIf
                  (term.Name <> "1" && problem.Demand.Terms |> Array.exists (fun other -> other.Name = term.Name))
                  "demand.linear"
                  $"The term {Text.quote term.Name} is in both ⟦demand.linear⟧ and ⟦demand.random⟧. Under the sieve its mean belongs to the distribution: remove it from ⟦demand.linear⟧."
          GmmChecks.refuseIf
              (options.ThirdStep = Some true && options.Resamples > 0)
              "estimator.resamples"
              "The sieve's third step has intervals of its own, and the bootstrap is for the paper's two steps. Remove ⟦estimator.resamples⟧ or ⟦estimator.third_step⟧."
          GmmChecks.refuseIf
              (SieveFamilies.freeEntries problem |> Array.filter (fun (d, l) -> d = l) |> Array.length < dimensions)
              "demand.sigma"
              "Under the sieve every term of ⟦demand.random⟧ varies, so ⟦demand.sigma⟧ can have no zero on its diagonal. Move that term to ⟦demand.linear⟧."
          GmmChecks.refuseIf
              (independent && (SieveFamilies.freeEntries problem).Length > dimensions)
              "demand.sigma"
              "⟦demand.sigma⟧ has correlations, but this density takes the coefficients as independent. Use ⟦estimator.density = \"normal\"⟧, ⟦estimator.density = \"copula\"⟧ or ⟦estimator.density = \"joint-quantile\"⟧."
          GmmChecks.refuseIf
              (not (options.Penalty >= 0.0 && options.Penalty < infinity))
              "estimator.density_penalty"
              "⟦estimator.density_penalty⟧ must be zero or more."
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
          yield! (if options.TakesThirdStep then requireThirdStep else requireTwoSteps) options problem ]

let idle (options: SieveOptions) (problem: Problem) : Idle list =
    let spec, usual = problem.Spec, SieveOptions.standard

    [ if SieveFamilies.hasRule problem then
          yield! Idle.ofModel true problem
      else
          yield! Idle.ofDraws "each of the sieve's densities has its own integration rule" "" spec

      if not options.Errors.IsClustered then
          yield! Idle.ofModel false problem |> List.filter (fun each -> each.Key = "data.cluster")
      match options.Density with
      | None ->
          for key, changed in
              [ "demand.sigma", spec.Demand.Sigma.IsSome
                "demand.tastes", not spec.Demand.Shapes.IsEmpty
                "ownership.weights", not spec.Supply.Stakes.IsEmpty
                "ownership.conduct", spec.Supply.Conduct <> 0.0
                "estimator.density_terms", options.Terms.IsSome
                "estimator.density_penalty", options.Penalty <> usual.Penalty
                "estimator.criterion", options.Criterion <> usual.Criterion
                "estimator.starts", options.Starts <> usual.Starts
                "estimator.max_iterations", options.MaxIterations <> usual.MaxIterations
                "estimator.resamples", options.Resamples > 0
                "estimator.third_step", options.ThirdStep.IsSome
                "estimator.seed", options.Seed <> 0 ] do
              Idle.setting key changed "⟦estimator.density = \"none\"⟧ estimates no distribution of tastes" ""
      | Some density ->
          if density.IsNormal then
              Idle.setting "estimator.density_terms" options.Terms.IsSome "a normal density has no terms" ""

          if not density.IsLegendre then
              Idle.setting
                  "estimator.density_penalty"
                  (options.Penalty <> usual.Penalty)
                  "only the Legendre density is penalised"
                  ""

          if options.Starts = 1 && options.Resamples = 0 then
              Idle.setting
                  "estimator.seed"
                  (options.Seed <> 0)
                  "nothing in the estimator is random with one start and no resamples"
                  "" ]

/// Assumption 7 wants each random term to be continuous.
let discreteWarnings (problem: Problem) : Note list =
    [ for term in problem.Random do
          let levels = term.Values |> Seq.distinct |> Seq.truncate 11 |> Seq.length

          if levels <= 10 then
              Code.sieveLimits.Says
                  $"The random term {Text.quote term.Name} takes only {levels} values. The method needs it to be continuous (Assumption 7), so the shape of its coefficient's distribution is not identified. Move it to ⟦demand.linear⟧, or use ⟦estimator.density = \"normal\"⟧." ]

/// What is wrong with the paper's steps on these data. It matters little if they only give the third its start.
let dataWarnings (options: SieveOptions) (problem: Problem) (first: FirstStep) : Note list =
    let saturated =
        [ for market in first.Markets do
              if market.Saturated then
                  market.Market.Id ]

    [ yield! problem.Notes
      // The mean of X1 β is ψ carried from the data to zero.
      let means = problem.Demand.Terms |> Array.map (fun term -> Vectors.mean term.Values)
      let level = sqrt (Vectors.dot means (Mat.apply first.Covariance.Value means))

      if level > 0.5 && problem.Demand.Effects.IsEmpty then
          Code.notIdentified.Says
              $"The level of mean utility has a standard error of {Text.number level}, so the intercept and step 2's distribution are not to be trusted. It is found by carrying ψ to where the random terms are zero: centre them, as in I(log(prices) - 2), or lower ⟦estimator.psi_degree⟧."

      yield! discreteWarnings problem

      let moments = first.Markets |> Array.sumBy _.Moments.Length

      if 4 * moments > problem.RowCount && saturated.IsEmpty && problem.Demand.Excluded.Length > 0 then
          Code.sieveLimits.Says
              $"Steps 1 and 2 have {Text.whole moments} moments for {Text.whole problem.RowCount} rows. With so many, they lean towards least squares, which understates the response to price. Lower ⟦estimator.instrument_degree⟧, or use fewer instruments."

      if not saturated.IsEmpty then
          Code.sieveLimits.Says
              $"""In {Text.count saturated.Length "market"} ({Text.quoted saturated}) there are as many instrument functions as products, so price is treated as exogenous there. Lower ⟦estimator.instrument_degree⟧."""

      if
          options.Steps = 2
          && first.Markets |> Array.exists (fun market -> market.Market.Count < 10 * market.Moments.Length)
      then
          Code.sieveLimits.Says
              "Some markets have fewer than ten products for each moment, so their estimated weights are noisy and the standard errors too small. ⟦estimator.steps = 1⟧ is usually more accurate." ]

/// A warning for each coefficient whose standard deviation moves utility by almost nothing.
let deviationWarnings (problem: Problem) (tastes: Discretised) : Note list =
    let spreads =
        TasteSummary.statistics (problem.Random |> Array.map _.Name) tastes [||]
        |> Array.filter (fun (_, name, _) -> name = "sd")

    [ for term, (_, _, spread) in Array.zip problem.Random spreads do
          if spread * sqrt (Vectors.variance term.Values) < 0.02 then
              Code.atBound.Says
                  $"The standard deviation of the coefficient on {Text.quote term.Name} ended at zero, so the data show no difference in that taste, and its shape means nothing. Move the term to ⟦demand.linear⟧, or add instruments." ]

let notConverged (step: int) (stop: StopReason) : Note =
    Code.notConverged.Says
        $"Step {step} did not converge: {stop.Description}. Lower ⟦estimator.density_terms⟧, or raise ⟦estimator.starts⟧ or ⟦estimator.max_iterations⟧."
