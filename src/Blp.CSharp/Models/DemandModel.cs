using Blp.IO;
using static Blp.Core.SpecModule;

namespace Blp;

/// <summary>An immutable demand model. Each <c>With</c> method returns a changed copy, and mirrors keys of the model file.</summary>
public sealed class DemandModel
{
    /// <summary>That of the model's file, or else two-step GMM.</summary>
    private readonly Core.Estimator usual;

    internal DemandModel(Core.Spec spec, Core.Estimator? usual = null) => (Spec, this.usual) = (spec, usual ?? new Gmm().ToCore());

    internal Core.Spec Spec { get; }

    /// <summary>
    /// Logit demand with this formula for mean utility. Columns have the usual names unless others are given:
    /// <c>market_ids</c>, <c>shares</c>, <c>prices</c>, <c>firm_ids</c>, <c>product_ids</c> and <c>demand_instruments*</c>.
    /// </summary>
    public static DemandModel Logit(string linear) => new(logit(Given(linear)));

    /// <summary>Logit demand with no formula, for <see cref="Calibrate"/>.</summary>
    public static DemandModel ForCalibration() => new(logit(""));

    /// <summary>The column of known margins, (price − cost) / price, for <see cref="Calibrate"/>. It is blank where the margin is unknown.</summary>
    public DemandModel WithMargins(string column) => With(withMargins(Given(column), Spec));

    /// <summary>The column of known marginal costs, which answers start from in place of those that conduct implies. It is blank where the cost is unknown. The estimates do not use it.</summary>
    public DemandModel WithKnownCosts(string column) => With(withKnownCosts(Given(column), Spec));

    /// <summary>The vertical model, u = δ − α p, with this formula for quality δ. Zero shares are allowed.</summary>
    public static DemandModel Vertical(string linear, PriceTaste taste = PriceTaste.Exponential) =>
        new(vertical(ModelKeys.PriceTastes.Of(taste), Given(linear)));

    /// <summary>The pure characteristics model: the vertical one, with random coefficients and no logit error.</summary>
    public static DemandModel PureCharacteristics(string linear, PriceTaste taste = PriceTaste.Exponential) => new(pureCharacteristics(ModelKeys.PriceTastes.Of(taste), Given(linear)));

    /// <summary>The columns that together identify a market.</summary>
    public DemandModel WithMarket(params string[] columns) => With(withMarket(Given(columns), Spec));

    /// <summary>The column of shares of the potential market.</summary>
    public DemandModel WithShare(string column) => With(withShare(Given(column), Spec));

    /// <summary>Shares as quantity over market size. The size is a column, a number or a term such as <c>I(pop / 4)</c>.</summary>
    public DemandModel WithQuantity(string column, string marketSize) => With(withQuantity(Given(column), Given(marketSize), Spec));

    /// <summary>The price column. Every term that involves it is endogenous.</summary>
    public DemandModel WithPrice(string column) => With(withPrice(Given(column), Spec));

    /// <summary>The column that says which firm sells each product.</summary>
    public DemandModel WithFirm(string column) => With(withFirm(Given(column), Spec));

    /// <summary>The column that names each product.</summary>
    public DemandModel WithProduct(string column) => With(withProduct(Given(column), Spec));

    /// <summary>One column to cluster errors by, or two for two-way clustering.</summary>
    public DemandModel WithClusters(params string[] columns) => With(withClusters(Given(columns), Spec));

    /// <summary>How many consumers stand behind each market's shares: a column, a number or a term.</summary>
    public DemandModel WithConsumers(string consumers) => With(withConsumers(Given(consumers), Spec));

    /// <summary>Drops rows with a missing value in a used column, with a warning, instead of refusing them.</summary>
    public DemandModel WithMissingRowsDropped() => With(droppingMissing(Spec));

    /// <summary>Adds a row with no sales for each product that is absent from a market, if it sold in that place at some time and in that period somewhere. It needs <see cref="WithTime"/>.</summary>
    public DemandModel WithUnsoldRows() => With(withUnsoldRows(Spec));

    /// <summary>The columns, such as price, that are unknown where nothing sold. They are filled from the rows that did sell.</summary>
    public DemandModel WithUnsoldFilled(params string[] columns) => With(withUnsoldFilled(Given(columns), Spec));

    /// <summary>The longest run of periods without a sale in which a product still counts as on the shelf. The default is any.</summary>
    public DemandModel WithLongestGap(int periods) => With(withLongestGap(periods, Spec));

    /// <summary>Where a product sold nowhere in a period, takes its values from the nearest period. They are poor, so it warns.</summary>
    public DemandModel WithNearestPeriod() => With(withNearestPeriod(Spec));

    /// <summary>Drops the rows that sold nothing, with a warning. That biases elasticities; <see cref="Bounds"/> does not.</summary>
    public DemandModel WithZerosDropped() => With(withZeros(Core.Zeros.Drop, Spec));

    /// <summary>Adds one sale to every product, with a warning. That biases the estimates; <see cref="Bounds"/> does not.</summary>
    public DemandModel WithLaplaceShares() => With(withZeros(Core.Zeros.Laplace, Spec));

    /// <summary>Fixed effects to absorb: columns, or interactions such as <c>store:week</c>.</summary>
    public DemandModel WithFixedEffects(params string[] effects) => With(withAbsorbed(Given(effects), Spec));

    /// <summary>The excluded instruments: columns, trailing-* patterns or terms.</summary>
    public DemandModel WithInstruments(params string[] instruments) => With(withInstruments(Given(instruments), Spec));

    /// <summary>Adds instruments built from the characteristics in a formula.</summary>
    public DemandModel WithBuiltInstruments(BuiltInstruments kind, string formula) => With(withBuiltInstruments(ModelKeys.Recipes.Of(kind), Given(formula), without("demand.built_instruments." + Words.Of(kind), Spec)));

    /// <summary>Terms or columns that are endogenous, beyond those that involve price.</summary>
    public DemandModel WithEndogenous(params string[] terms) => With(withEndogenous(Given(terms), Spec));

    /// <summary>Independent normal tastes for the terms of a formula.</summary>
    /// <param name="formula">The random terms. It has an intercept unless it starts with <c>0 +</c>.</param>
    /// <param name="sigma">Starting standard deviations, chosen automatically if left out. A zero stays zero.</param>
    public DemandModel WithRandomCoefficients(string formula, params double[] sigma) =>
        With(withRandom(Given(formula), Given(sigma) is [] ? without("demand.sigma", Spec) : withSigma(sigma, Spec)));

    /// <summary>Correlated normal tastes, starting from the rows of the lower triangle Σ. A zero stays zero.</summary>
    public DemandModel WithCorrelatedCoefficients(string formula, params double[][] sigma) => With(withRandom(Given(formula), withCorrelatedSigma(Given(sigma), Spec)));

    /// <summary>The distribution of one random term's coefficient. The default is normal.</summary>
    public DemandModel WithTasteShape(string term, TasteShape shape) => With(withTasteShape(Given(term), ModelKeys.Shapes.Of(shape), Spec));

    /// <summary>Starting values for μ: one for each random term that is not normal, in the order of the formula.</summary>
    public DemandModel WithMu(params double[] mu) => With(withMu(Given(mu), Spec));

    /// <summary>A row for each market, <c>agent_ids</c> and product that is available. Its other columns are demographics.</summary>
    public DemandModel WithPairs(Table pairs) => With(withPairs(Given(pairs).Inner, Spec));

    /// <summary>A table of agents: <c>weights</c>, <c>nodes0</c>, ... and demographics. With no market column, all markets share it.</summary>
    public DemandModel WithAgents(Table agents) => With(withAgents(Given(agents).Inner, Spec));

    /// <summary>Gives the survey of this name its respondents' rows, and statistics to compute from them. A new name adds a survey.</summary>
    /// <param name="survey">The survey's name.</param>
    /// <param name="rows">Each respondent's market, product, any <c>second.</c> product, and demographics.</param>
    /// <param name="statistics">Such as <c>E[income | inside]</c>.</param>
    /// <param name="optimal">Adds a second round that matches the scores of the respondents' likelihood.</param>
    public DemandModel WithRespondents(string survey, Table rows, IEnumerable<string> statistics, bool optimal = false) =>
        WithSurvey(Given(survey), own => Core.SurveyModule.withRows(Given(rows).Inner, Given(statistics), optimal, own ?? Core.SurveyModule.ofRespondents(survey, rows.Inner)));

    /// <summary>The sampling covariance of a survey's observed statistics, in place of the model's.</summary>
    public DemandModel WithSurveyCovariance(string survey, double[][] covariance) =>
        WithSurvey(Given(survey), own => Core.SurveyModule.withCovariance(Given(covariance), own ?? throw new ModelException("survey.covariance", $"The model has no survey {Core.Text.quote(survey)}. Add it first.")));

    /// <summary>Demographics that shift tastes.</summary>
    /// <param name="formula">Terms in the agents' columns.</param>
    /// <param name="pi">Starting values, with a row for each random term. A zero stays zero. Left out, all are free.</param>
    public DemandModel WithDemographics(string formula, params double[][] pi) => With(withDemographics(Given(formula), Given(pi) is [] ? without("demand.pi", Spec) : withPi(pi, Spec)));

    /// <summary>Puts products in nests by a column, with an optional starting ρ.</summary>
    public DemandModel WithNests(string column, double? rho = null) => With(withNest(Given(column), without("demand.rho", Spec)).Apply(rho, withRho));

    /// <summary>Two levels of nests: the inner column splits each of the outer column's nests. Each level has its own ρ.</summary>
    public DemandModel WithTwoLevelNests(string outer, string inner) => With(withTwoLevelNests(Given(outer), Given(inner), Spec));

    /// <summary>Gives each nest its own ρ.</summary>
    public DemandModel WithRhoByNest() => With(Spec.Demand.Rhos.IsEmpty ? withRhoByNest(without("demand.rho", Spec)) : Spec);

    /// <summary>The starting ρ of one nest, which gives each nest its own. With two levels, the name is the level's column.</summary>
    public DemandModel WithRhoOf(string name, double rho) => With(withRhoOf(Given(name), rho, without("demand.rho", Spec)));

    /// <summary>Builds each of demand's built instruments again within the nests, at each level.</summary>
    public DemandModel WithInstrumentsWithinNests() => With(withInstrumentsWithinNests(Spec));

    /// <summary>Takes <c>price</c>, <c>nest</c> (the log within-nest shares) or both as their own instruments, as least squares does.</summary>
    public DemandModel WithExogenous(params string[] words) => With(withExogenous(Given(words), Spec));

    /// <summary>Keeps a parameter, such as <c>sigma[prices]</c>, or a group, such as <c>sigma</c>, between two values.</summary>
    public DemandModel WithBounds(string parameter, double lower, double upper) => With(withBounds(Given(parameter), lower, upper, Spec));

    /// <summary>Holds a parameter, such as <c>beta[prices]</c>, at a value. It then needs no instrument, and has no standard error.</summary>
    public DemandModel WithFixedParameter(string parameter, double value) => With(withFixed(Given(parameter), value, Spec));

    /// <summary>How to integrate over tastes where no agents give nodes.</summary>
    /// <param name="rule">The rule.</param>
    /// <param name="size">Nodes in each dimension, level, or number of draws.</param>
    /// <param name="shared">Whether all markets share one set of draws.</param>
    /// <param name="seed">The seed of the draws.</param>
    public DemandModel WithIntegration(IntegrationRule rule, int? size = null, bool shared = true, int seed = 0) =>
        With(withRule(ModelKeys.Rules.Of(rule), withSharedDraws(shared, withDrawSeed(seed, without("integration.size", Spec)))).Apply(size, withRuleSize));

    /// <summary>Uses only the rows that meet a condition, such as <c>year >= 1990 and country != 'UK'</c>. A second call narrows the first.</summary>
    public DemandModel Where(string condition) => With(where(Given(condition), Spec));

    /// <summary>The column of periods, as numbers or dates. It makes <c>lag(x)</c> a term.</summary>
    public DemandModel WithTime(string column) => With(withTime(Given(column), Spec));

    /// <summary>How demand shocks are related over time. An AR(1) adds the parameter <c>phi</c>.</summary>
    public DemandModel WithShocks(Shocks shocks) => With(withShocks(ModelKeys.Persistence.Of(shocks), Spec));

    /// <summary>How cost shocks are related over time. An AR(1) adds the parameter <c>phi[supply]</c>.</summary>
    public DemandModel WithSupplyShocks(Shocks shocks) => With(withSupplyShocks(ModelKeys.Persistence.Of(shocks), Spec));

    /// <summary>Adds, as instruments, the product's mean of each term in the other markets of the same period.</summary>
    public DemandModel WithHausmanInstruments(string formula) => With(withHausmanInstruments(Given(formula), Spec));

    /// <summary>Restricts the covariance of demand and cost shocks.</summary>
    /// <param name="instruments">Each gives a moment. <c>"1"</c> is the usual one.</param>
    /// <param name="covariance">The covariance to impose.</param>
    public DemandModel WithCovarianceRestrictions(string[] instruments, double covariance = 0) =>
        With(withCovarianceInstruments(Given(instruments), withCovariance(covariance, Spec)));

    /// <summary>Recovers, by minimum distance, the coefficients of characteristics that a fixed effect absorbs.</summary>
    public DemandModel WithRecovered(string formula) => With(withRecovered(Given(formula), Spec));

    /// <summary>Adds a supply side under the model's conduct, estimated jointly with demand.</summary>
    /// <param name="costs">The formula for marginal cost.</param>
    /// <param name="form">Whether it explains cost or its logarithm.</param>
    /// <param name="minCost">A floor for implied costs while estimating.</param>
    public DemandModel WithSupply(string costs, CostForm form = CostForm.Linear, double? minCost = null) =>
        With(withCosts(Given(costs), without("supply.form", Spec)).ApplyIf(form == CostForm.Log, withLogCosts).Apply(minCost, withMinCost));

    /// <summary>The cost equation's excluded instruments. The default is <c>supply_instruments*</c>.</summary>
    public DemandModel WithSupplyInstruments(params string[] instruments) => With(withSupplyInstruments(Given(instruments), Spec));

    /// <summary>Adds instruments for the cost equation, built from the characteristics in a formula.</summary>
    public DemandModel WithBuiltSupplyInstruments(BuiltInstruments kind, string formula) => With(withBuiltSupplyInstruments(ModelKeys.Recipes.Of(kind), Given(formula), without("supply.built_instruments." + Words.Of(kind), Spec)));

    /// <summary>Fixed effects to absorb in the cost equation.</summary>
    public DemandModel WithSupplyFixedEffects(params string[] effects) => With(withSupplyAbsorbed(Given(effects), Spec));

    /// <summary>Partial ownership: the weight, from 0 to 1, that one firm puts on another's profit when it sets prices.</summary>
    public DemandModel WithProfitWeight(string holder, string held, double weight) =>
        With(withProfitWeight(Given(holder), Given(held), weight, Spec));

    /// <summary>The weight, from 0 to 1, that each firm puts on every rival's profit. <see cref="WithProfitWeight"/> overrides it for a pair.</summary>
    public DemandModel WithConduct(double weight) => With(withConduct(weight, Spec));

    /// <summary>How firms set prices, in the supply side and in every answer: a label such as <c>cournot</c> or <c>bargaining:0.7</c>.</summary>
    public DemandModel WithConductModel(string label) => With(withConductModel(Given(label), Spec));

    /// <summary>The supply side estimates the κ of <c>profit-weights:κ</c>, as the parameter <c>kappa</c>. The label gives its start.</summary>
    public DemandModel WithEstimatedConduct() => With(withEstimatedConduct(Spec));

    /// <summary>The column that says which retailer sells each product. Without it, one retailer sells everything in a market.</summary>
    public DemandModel WithRetailer(string column) => With(withRetailer(Given(column), Spec));

    /// <summary>Shares are of spending: price times quantity, over a market size that is a budget.</summary>
    public DemandModel WithSpendingShares() => With(withSpendingShares(Spec));

    /// <summary>Adds a survey, whose statistics the model is to match beside its other moments.</summary>
    public DemandModel WithSurvey(Survey survey) => With(withSurvey(Given(survey).Inner, Spec));

    /// <summary>Has the fit simulate a merger of these firms, and keep its effects in <see cref="Fit.Merger"/>. Call it again for another group.</summary>
    public DemandModel WithMerger(params string[] firms) => With(withMerger(Given(firms), Spec));

    /// <summary>In the model's merger, the merging firms' marginal costs fall by this fraction.</summary>
    public DemandModel WithMergerSavings(double fraction) => With(withMergerSavings(fraction, Spec));

    /// <summary>The model's merger concerns only the markets that meet a condition. A second call narrows the first.</summary>
    public DemandModel WithMergerWhere(string condition) => With(withMergerWhere(Given(condition), Spec));

    /// <summary>Estimates the model. A search that stops early still gives a fit, with <see cref="Fit.Converged"/> false.</summary>
    /// <param name="products">A row for each product in each market, in any order.</param>
    /// <param name="estimator">The method and its settings. The default is two-step <see cref="Gmm"/>, or that of the model's file.</param>
    /// <param name="progress">Told of each iteration.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="BlpException">The model or the data cannot be used.</exception>
    public Fit Estimate(Table products, Estimator? estimator = null, IProgress<Progress>? progress = null, CancellationToken cancellation = default) =>
        Using(Given(products), estimator, (job, style) =>
        {
            var fit = Job.Run(() => job, new Run(estimator?.Threads, progress, cancellation) { Checkpointing = estimator?.Checkpointing });
            return new Fit(fit.Inner, fit.Results, estimator?.Threads) { Style = style };
        });

    /// <summary><see cref="Estimate"/> on another thread.</summary>
    public Task<Fit> EstimateAsync(Table products, Estimator? estimator = null, IProgress<Progress>? progress = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(products);
        return Task.Run(() => Estimate(products, estimator, progress, cancellation), cancellation);
    }

    /// <summary>Fits without the last periods, and scores the forecast of them beside simple ones. It needs <see cref="WithTime"/>.</summary>
    /// <param name="products">All the periods.</param>
    /// <param name="last">How many to hold out.</param>
    /// <param name="estimator">The default is GMM.</param>
    /// <param name="level">That of the forecasts' intervals.</param>
    /// <param name="cancellation">Stops the work.</param>
    public Backtest Backtest(Table products, int last, Estimator? estimator = null, double level = 0.8, CancellationToken cancellation = default) =>
        Using(Given(products), estimator, (job, style) => new Backtest(job, last, level, new Run(estimator?.Threads, null, cancellation), style));

    /// <summary>The prices and sales that parameters and shocks imply for these products. Prices are solved for if the model has known costs or a supply side.</summary>
    /// <param name="products">They need no sales, and no prices if those are solved for.</param>
    /// <param name="parameters">Every β and γ by name, and any taste that is not to be the model's starting value.</param>
    /// <param name="xi">The column or formula of demand shocks, which include any absorbed effects.</param>
    /// <param name="omega">The same for the supply side's costs.</param>
    public SolvedMarkets Solve(Table products, IReadOnlyDictionary<string, double> parameters, string xi = "xi", string omega = "omega") =>
        Using(Given(products), null, (job, style) => SolvedMarkets.Of(job, Given(parameters), Given(xi), Given(omega), new(), style));

    /// <summary>Validates the data without estimating, and recommends an estimator.</summary>
    /// <exception cref="BlpException">The model or the data cannot be used by any estimator.</exception>
    public Checkup Check(Table products, Estimator? estimator = null) => Check(products, estimator, null);

    /// <summary>Validates the data and recommends an estimator, with progress reports from its trial fit, and cancellation.</summary>
    public Checkup Check(Table products, Estimator? estimator, IProgress<Progress>? progress, CancellationToken cancellation = default) =>
        Using(Given(products), estimator, (job, style) => job.Check(new Run(estimator?.Threads, progress, cancellation), style));

    /// <summary>Solves the model at given taste parameters, with β and γ by two-stage least squares.</summary>
    /// <param name="products">A row for each product in each market, in any order.</param>
    /// <param name="tastes">θ: the free entries of Σ and Π, and then ρ.</param>
    /// <param name="startingUtilities">A δ to start the inversions from, in the order of <see cref="Evaluation.Products"/>.</param>
    public Evaluation Evaluate(Table products, IEnumerable<double> tastes, IEnumerable<double>? startingUtilities = null) => Using(Given(products), null, (job, style) =>
    {
        var problem = job.ToProblem(new Run().ToCore());
        return new Evaluation((startingUtilities is null ? Core.EvaluationModule.at(problem, Given(tastes)) : Core.EvaluationModule.startingFrom(startingUtilities, problem, tastes)).OrThrow(), style);
    });

    /// <summary>One market's demand at given taste parameters. No shares are inverted, so they may have zeros.</summary>
    public MarketDemand InMarket(Table products, string id, IEnumerable<double> tastes) =>
        Using(Given(products), null, (job, _) => new MarketDemand(Core.MarketDemandModule.create(job.ToProblem(new Run().ToCore()), Given(id), Given(tastes)).OrThrow()));

    /// <summary>The model as a model file would give it, without the names of its data files.</summary>
    public override string ToString()
    {
        var settings = Spec.ToSettings().With(usual.ToSettings());
        return Toml.Write(settings.PathKeys().Aggregate(settings, (all, key) => all.With(key, null)));
    }

    /// <summary>Does work on this model, with its failures in the words of C#.</summary>
    private T Using<T>(Table products, Estimator? estimator, Func<Job, MessageStyle, T> work)
    {
        var job = new Job(estimator?.Amend(Spec) ?? Spec, estimator?.ToCore() ?? usual, products.Inner);
        var style = MessageStyle.CSharp(job.Spec, job.Estimator);
        return style.Run(() => work(job, style));
    }

    /// <summary>Changes the survey of this name, or adds one if there is none.</summary>
    private DemandModel WithSurvey(string name, Func<Core.Survey?, Core.Survey> change) =>
        With(Spec.Surveys.Any(own => own.Name == name) ? withSurveys(Spec.Surveys.Select(own => own.Name == name ? change(own) : own), Spec) : withSurvey(change(null), Spec));

    private DemandModel With(Core.Spec changed) => new(changed, usual);
}
