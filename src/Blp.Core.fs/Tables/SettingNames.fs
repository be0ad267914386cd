/// What each setting is called in the model file, in C# and in F#. `Wording` rewrites messages by this table.
module internal Blp.Core.SettingNames

/// A row is a key, its C# spelling and its F# spelling. A spelling is one of:
/// - `Type.Member`, or `Type.Member(argument)` where the setting is one argument of several;
/// - either of those with `:Enum`, where the key's words are the cases of that type;
/// - several of those joined by `|`, where the member depends on the estimator or the demand model;
/// - nothing, where the language has no counterpart, and the key stays.
/// A row for `key = value` spells that one choice in full. A key that ends in `.*` stands for all that start so.
let rows () : (string * string * string) list =
    [ "data.products", "", ""
      "data.agents", "DemandModel.WithAgents", "Spec.withAgents"
      "data.pairs", "DemandModel.WithPairs", "Spec.withPairs"
      "data.market", "DemandModel.WithMarket", "Spec.withMarket"
      "data.share", "DemandModel.WithShare", "Spec.withShare"
      "data.quantity", "DemandModel.WithQuantity", "Spec.withQuantity"
      "data.market_size", "DemandModel.WithQuantity(marketSize)", "Spec.withQuantity(marketSize)"
      "data.price", "DemandModel.WithPrice", "Spec.withPrice"
      "data.firm", "DemandModel.WithFirm", "Spec.withFirm"
      "data.product", "DemandModel.WithProduct", "Spec.withProduct"
      "data.margin", "DemandModel.WithMargins", "Spec.withMargins"
      "data.cluster", "DemandModel.WithClusters", "Spec.withClusters"
      "data.where", "DemandModel.Where", "Spec.where"
      "data.time", "DemandModel.WithTime", "Spec.withTime"
      "demand.shocks", "DemandModel.WithShocks:Shocks", "Spec.withShocks:Shocks"
      "supply.shocks", "DemandModel.WithSupplyShocks:Shocks", "Spec.withSupplyShocks:Shocks"
      "demand.built_instruments.hausman", "DemandModel.WithHausmanInstruments", "Spec.withHausmanInstruments"
      "supply.covariance_instruments", "DemandModel.WithCovarianceRestrictions", "Spec.withCovarianceInstruments"
      "supply.covariance", "DemandModel.WithCovarianceRestrictions(covariance)", "Spec.withCovariance"
      "data.consumers", "DemandModel.WithConsumers", "Spec.withConsumers"
      "data.missing", "DemandModel.WithMissingRowsDropped", "Spec.droppingMissing"
      "data.missing = drop", "DemandModel.WithMissingRowsDropped()", "Spec.droppingMissing"
      "data.zeros", "DemandModel.WithZerosDropped or DemandModel.WithLaplaceShares", "Spec.withZeros:Zeros"
      "data.zeros = drop", "DemandModel.WithZerosDropped()", "Spec.withZeros Zeros.Drop"
      "data.zeros = laplace", "DemandModel.WithLaplaceShares()", "Spec.withZeros Zeros.Laplace"
      "data.decimal", "Table.Load(decimalMark)", ""
      "demand.model",
      "DemandModel.Vertical or DemandModel.PureCharacteristics",
      "Spec.vertical or Spec.pureCharacteristics"
      "demand.model = logit", "DemandModel.Logit", "Spec.logit"
      "demand.model = vertical", "DemandModel.Vertical", "Spec.vertical"
      "demand.model = pure-characteristics", "DemandModel.PureCharacteristics", "Spec.pureCharacteristics"
      "demand.price_taste",
      "DemandModel.Vertical(taste):PriceTaste|DemandModel.PureCharacteristics(taste):PriceTaste",
      "Spec.vertical(taste):PriceTaste|Spec.pureCharacteristics(taste):PriceTaste"
      "demand.linear",
      "DemandModel.Logit(linear)|DemandModel.Vertical(linear)|DemandModel.PureCharacteristics(linear)",
      "Spec.logit(linear)|Spec.vertical(linear)|Spec.pureCharacteristics(linear)"
      "demand.absorb", "DemandModel.WithFixedEffects", "Spec.withAbsorbed"
      "demand.instruments", "DemandModel.WithInstruments", "Spec.withInstruments"
      "demand.endogenous", "DemandModel.WithEndogenous", "Spec.withEndogenous"
      "demand.random", "DemandModel.WithRandomCoefficients", "Spec.withRandom"
      "demand.sigma", "DemandModel.WithRandomCoefficients(sigma)", "Spec.withSigma"
      "demand.tastes.*", "DemandModel.WithTasteShape", "Spec.withTasteShape"
      "demand.mu", "DemandModel.WithMu", "Spec.withMu"
      "demand.demographics", "DemandModel.WithDemographics", "Spec.withDemographics"
      "demand.pi", "DemandModel.WithDemographics(pi)", "Spec.withPi"
      "demand.nest", "DemandModel.WithNests", "Spec.withNest"
      "demand.rho", "DemandModel.WithNests(rho)", "Spec.withRho"
      "demand.rho = by-nest", "DemandModel.WithRhoByNest", "Spec.withRhoByNest"
      "demand.rho.*", "DemandModel.WithRhoOf", "Spec.withRhoOf"
      "demand.exogenous", "DemandModel.WithExogenous", "Spec.withExogenous"
      "demand.built_instruments.within_nests",
      "DemandModel.WithInstrumentsWithinNests",
      "Spec.withInstrumentsWithinNests"
      "demand.bounds.*", "DemandModel.WithBounds", "Spec.withBounds"
      "demand.fixed.*", "DemandModel.WithFixedParameter", "Spec.withFixed"
      "demand.built_instruments.*", "DemandModel.WithBuiltInstruments", "Spec.withBuiltInstruments"
      "demand.shares_of", "DemandModel.WithSpendingShares", "Spec.withSpendingShares"
      "demand.shares_of = spending", "DemandModel.WithSpendingShares()", "Spec.withSpendingShares"
      "demand.recover", "DemandModel.WithRecovered", "Spec.withRecovered"
      "supply.costs", "DemandModel.WithSupply", "Spec.withCosts"
      "supply.form", "DemandModel.WithSupply(form):CostForm", "Spec.withLogCosts"
      "supply.form = log", "DemandModel.WithSupply(form: CostForm.Log)", "Spec.withLogCosts"
      "supply.min_cost", "DemandModel.WithSupply(minCost)", "Spec.withMinCost"
      "supply.absorb", "DemandModel.WithSupplyFixedEffects", "Spec.withSupplyAbsorbed"
      "supply.instruments", "DemandModel.WithSupplyInstruments", "Spec.withSupplyInstruments"
      "supply.built_instruments.*", "DemandModel.WithBuiltSupplyInstruments", "Spec.withBuiltSupplyInstruments"
      "ownership.weights", "DemandModel.WithProfitWeight", "Spec.withProfitWeight"
      "ownership.conduct", "DemandModel.WithConduct", "Spec.withConduct"
      "survey.name", "Survey.Create(name)", "Survey.create(name)"
      "survey.respondents", "Survey.Create(respondents)", "Survey.create(respondents)"
      "survey.markets", "Survey.InMarkets", "Survey.inMarkets"
      "survey.weight", "Survey.WithWeight", "Survey.withWeight"
      "survey.removed", "Survey.Removing", "Survey.removing"
      "survey.statistics.*", "Survey.WithStatistic", "Survey.withStatistic"
      "integration.rule", "DemandModel.WithIntegration(rule):IntegrationRule", "Spec.withRule:Rule"
      "integration.size", "DemandModel.WithIntegration(size)", "Spec.withRuleSize"
      "integration.shared", "DemandModel.WithIntegration(shared)", "Spec.withSharedDraws"
      "integration.seed", "DemandModel.WithIntegration(seed)", "Spec.withDrawSeed"
      "estimator.method", "DemandModel.Estimate(estimator)", ""
      "estimator.method = gmm", "new Gmm()", "Gmm.estimate"
      "estimator.method = mpec", "new Mpec()", "Mpec.estimate"
      "estimator.method = laplace", "new Laplace()", "Laplace.estimate"
      "estimator.method = bounds", "new Bounds()", "Bounds.estimate"
      "estimator.method = sieve", "new Sieve()", "Sieve.estimate"
      "estimator.method = calibrate", "new Calibrate()", "Calibrate.estimate"
      "estimator.market_elasticity", "Calibrate.MarketElasticity", "CalibrateOptions.withMarketElasticity"
      "estimator.diversions", "Calibrate.Diversions", "CalibrateOptions.withDiversion"
      "estimator.sweep", "Calibrate.Sweep", "CalibrateOptions.withSweep"
      "estimator.sweep_range", "Calibrate.Sweep", "CalibrateOptions.withSweep"
      "estimator.sweep_points", "Calibrate.SweepPoints", "CalibrateOptions.withSweepPoints"
      "estimator.steps", "Gmm.Steps|Sieve.Steps", "GmmOptions.withSteps|SieveOptions.withSteps"
      "estimator.errors", "Gmm.Errors:Errors|Laplace.Errors:Errors", "GmmOptions.withErrors:Errors"
      "estimator.initial_weights", "Gmm.UpdateWeightsFirst", "GmmOptions.updatingWeightsFirst"
      "estimator.initial_weights = start", "Gmm.UpdateWeightsFirst = true", "GmmOptions.updatingWeightsFirst"
      "estimator.optimize", "Gmm.Optimize", "GmmOptions.withoutOptimizing"
      "estimator.optimize = false", "Gmm.Optimize = false", "GmmOptions.withoutOptimizing"
      "estimator.max_iterations",
      "Gmm.MaxIterations|Laplace.MaxIterations|Sieve.MaxIterations",
      "GmmOptions.withMaxIterations|SieveOptions.withMaxIterations"
      "estimator.starts", "Gmm.Starts|Laplace.Starts|Sieve.Starts", "GmmOptions.withStarts|SieveOptions.withStarts"
      "estimator.seed",
      "Gmm.Seed|Laplace.Seed|Bounds.Seed|Sieve.Seed",
      "GmmOptions.withSeed|BoundsOptions.withSeed|SieveOptions.withSeed"
      "estimator.optimal_instruments", "Gmm.OptimalInstruments", "GmmOptions.withOptimalInstruments"
      "estimator.optimal_instruments = true", "Gmm.OptimalInstruments = true", "GmmOptions.withOptimalInstruments"
      "estimator.corrections",
      "Gmm.Corrections:Corrections|Laplace.Corrections:Corrections",
      "GmmOptions.withCorrections:Correction"
      "estimator.chains", "Laplace.Chains", "SamplerOptions.withChains"
      "estimator.warmup", "Laplace.Warmup", "SamplerOptions.withWarmup"
      "estimator.draws", "Laplace.Draws", "SamplerOptions.withDraws"
      "estimator.leapfrog_steps", "Laplace.LeapfrogSteps", "SamplerOptions.withFixedLength"
      "estimator.target_acceptance", "Laplace.TargetAcceptance", "SamplerOptions.withAcceptance"
      "estimator.point", "Laplace.Median", "LaplaceOptions.usingMedian"
      "estimator.point = median", "Laplace.Median = true", "LaplaceOptions.usingMedian"
      "estimator.priors.*", "Laplace.Priors", "LaplaceOptions.withPrior"
      "estimator.profile", "Bounds.Profile", "BoundsOptions.withProfile"
      "estimator.cube_levels", "Bounds.CubeLevels", "BoundsOptions.withCubeLevels"
      "estimator.cube_instruments", "Bounds.CubeInstruments", "BoundsOptions.withCubeInstruments"
      "estimator.criterion",
      "Bounds.Criterion:BoundsCriterion|Sieve.Criterion:SieveCriterion",
      "BoundsOptions.withViolation:Violation|SieveOptions.withCriterion:SieveCriterion"
      "estimator.criterion = md",
      "Sieve.Criterion = SieveCriterion.Md",
      "SieveOptions.withCriterion SieveCriterion.MinimumDistance"
      "estimator.resamples",
      "Bounds.Resamples|Sieve.Resamples",
      "BoundsOptions.withResamples|SieveOptions.withResamples"
      "estimator.critical_values", "Bounds.Subsampling", "BoundsOptions.withSubsampling"
      "estimator.critical_values = subsampling", "Bounds.Subsampling = true", "BoundsOptions.withSubsampling"
      "estimator.subsample_size", "Bounds.SubsampleSize", "BoundsOptions.withSubsampling"
      "estimator.kappa_constant", "Bounds.KappaConstant", "BoundsOptions.withKappaConstant"
      "estimator.level", "Bounds.Level", "BoundsOptions.withLevel"
      "estimator.min_probability", "Bounds.MinProbability", "BoundsOptions.withLeastProbability"
      "estimator.psi_degree", "Sieve.PsiDegree", "SieveOptions.withPsiDegree"
      "estimator.instrument_basis", "Sieve.InstrumentBasis:InstrumentBasis", "SieveOptions.withBasis:InstrumentBasis"
      "estimator.instrument_degree", "Sieve.InstrumentDegree", "SieveOptions.withInstrumentDegree"
      "estimator.density", "Sieve.Density:SieveDensity", "SieveOptions.withDensity:TasteDensity"
      "estimator.density = none", "Sieve.Density = SieveDensity.None", "SieveOptions.firstStepOnly"
      "estimator.density_terms", "Sieve.DensityTerms", "SieveOptions.withDensityTerms"
      "estimator.density_penalty", "Sieve.DensityPenalty", "SieveOptions.withPenalty"
      "survey.data", "DemandModel.WithRespondents", "Survey.ofRespondents"
      "survey.optimal", "DemandModel.WithRespondents(optimal)", "Survey.withOptimal"
      "survey.covariance", "DemandModel.WithSurveyCovariance", "Survey.withCovariance"
      "merger.firms", "Change.Merge", "Change.merging"
      "merger.where", "Economy.Where", "Economy.where"
      "merger.savings", "Change.WithSavings", "Change.withSavings" ]
