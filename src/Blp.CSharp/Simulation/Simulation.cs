using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>The distribution of one coefficient over consumers, for simulation. A number converts to a constant taste.</summary>
public sealed class Taste
{
    private Taste(Core.Taste inner) => Inner = inner;

    internal Core.Taste Inner { get; }

    /// <summary>The same for every consumer.</summary>
    public static implicit operator Taste(double value) => new(TasteModule.constant(value));

    /// <summary>Normal.</summary>
    public static Taste Normal(double mean, double sd) => new(TasteModule.normal(mean, sd));

    /// <summary>Lognormal with this mean and standard deviation. A negative mean gives the mirror image, which suits price.</summary>
    public static Taste Lognormal(double mean, double sd) => new(TasteModule.lognormal(mean, sd));

    /// <summary>Uniform between two values.</summary>
    public static Taste Uniform(double low, double high) => new(TasteModule.uniform(low, high));

    /// <summary>Any distribution, by its quantile function.</summary>
    public static Taste FromQuantile(Func<double, double> quantile) => new(TasteModule.ofQuantile(FuncConvert.FromFunc(Given(quantile))));

    /// <summary>A mixture. Constant parts make a discrete distribution.</summary>
    public static Taste Mixture(params (double Weight, Taste Taste)[] parts) => new(TasteModule.mixture(Given(parts).Select(part => Tuple.Create(part.Weight, part.Taste.Inner))));
}

/// <summary>
/// An immutable design for simulating equilibrium data from known parameters. The characteristics
/// <c>x1</c>, <c>x2</c>, ... and the cost shifter <c>w</c> are uniform on (0, 2).
/// </summary>
public sealed class Simulation
{
    private readonly Core.Simulation inner;

    private Simulation(Core.Simulation inner) => this.inner = inner;

    /// <summary>100 markets of 20 products and 5 firms, with two characteristics and normal tastes for the first.</summary>
    public static Simulation Standard => new(SimulationModule.standard);

    /// <summary>The vertical model. Marginal cost is e^δ / 2, convex in quality, so that every product can sell.</summary>
    public static Simulation Vertical(PriceTaste taste = PriceTaste.Lognormal) => new(SimulationModule.vertical(ModelKeys.PriceTastes.Of(taste)));

    /// <summary>The pure characteristics model, with costs as in <see cref="Vertical"/> and normal tastes for both characteristics.</summary>
    public static Simulation PureCharacteristics(PriceTaste taste = PriceTaste.Lognormal) =>
        new(SimulationModule.pureCharacteristics(ModelKeys.PriceTastes.Of(taste)));

    /// <summary>Reads a design file, with any changes such as <c>markets.seed=2</c>.</summary>
    public static Simulation Load(string path, params IEnumerable<string> overrides) => new(DesignFile.Load(Given(path), Given(overrides)));

    /// <summary>The number of markets.</summary>
    public Simulation WithMarkets(int count) => new(SimulationModule.withMarkets(count, inner));

    /// <summary>The number of products in each market, or the fewest and the most.</summary>
    public Simulation WithProducts(int count, int? most = null) => new(SimulationModule.withProducts(count, most ?? count, inner));

    /// <summary>The number of firms.</summary>
    public Simulation WithFirms(int count) => new(SimulationModule.withFirms(count, inner));

    /// <summary>Draws sales from this many consumers in each market, so that shares have sampling error and may be zero.</summary>
    public Simulation WithConsumers(long count) => new(SimulationModule.withConsumers(count, inner));

    /// <summary>The seed of all draws.</summary>
    public Simulation WithSeed(int seed) => new(SimulationModule.withSeed(seed, inner));

    /// <summary>The taste for buying at all.</summary>
    public Simulation WithIntercept(Taste taste) => new(SimulationModule.withIntercept(Given(taste).Inner, inner));

    /// <summary>The price coefficient.</summary>
    public Simulation WithPriceCoefficient(Taste taste) => new(SimulationModule.withPriceCoefficient(Given(taste).Inner, inner));

    /// <summary>Makes the price coefficient −exp(μ + σν), in the data and in the model that estimates them.</summary>
    public Simulation WithLognormalPrice(double mu, double sigma) => new(SimulationModule.withLognormalPrice(mu, sigma, inner));

    /// <summary>Gives each market ten neighbourhoods. A unit of distance to a product adds <paramref name="pi"/> to its utility.</summary>
    public Simulation WithDistance(double pi) => new(SimulationModule.withDistance(pi, inner));

    /// <summary>One taste for each characteristic.</summary>
    public Simulation WithCharacteristics(params Taste[] tastes) => new(SimulationModule.withCharacteristics(Given(tastes).Select(taste => taste.Inner), inner));

    /// <summary>The correlation between each pair of random tastes, through a normal copula.</summary>
    public Simulation WithTasteCorrelation(double correlation) => new(SimulationModule.withTasteCorrelation(correlation, inner));

    /// <summary>Puts the products in nests.</summary>
    public Simulation WithNests(int count, double rho) => new(SimulationModule.withNests(count, rho, inner));

    /// <summary>Puts the products in as many nests as there are values, each with its own ρ.</summary>
    public Simulation WithRhoByNest(params double[] rhos) => new(SimulationModule.withRhoByNest(Given(rhos), inner));

    /// <summary>Splits each nest into this many inner nests, with their own ρ.</summary>
    public Simulation WithSubnests(int count, double rho) => new(SimulationModule.withSubnests(count, rho, inner));

    /// <summary>Makes shares those of spending. The price coefficient is then that of <c>log(prices)</c>.</summary>
    public Simulation WithSpendingShares() => new(SimulationModule.withSpendingShares(inner));

    /// <summary>Adds the product's share to the cost equation, with this coefficient.</summary>
    public Simulation WithOutputCost(double slope) => new(SimulationModule.withOutputCost(slope, inner));

    /// <summary>The weight, from 0 to 1, that each firm puts on every rival's profit.</summary>
    public Simulation WithConduct(double weight) => new(SimulationModule.withConduct(weight, inner));

    /// <summary>How firms set prices: a label such as <c>cournot</c>. Where it has retailers, one sells everything.</summary>
    public Simulation WithConductModel(string label) => new(SimulationModule.withConductModel(Given(label), inner));

    /// <summary>Gives consumers an <c>income</c>, which shifts their taste for <c>x1</c> by <paramref name="pi"/>, and surveys this many of them.</summary>
    public Simulation WithSurvey(int respondents, double pi = 0.5, bool secondChoices = true) => new(SimulationModule.withSurvey(respondents, pi, secondChoices, inner));

    /// <summary>Marginal cost, or its logarithm: an intercept, a slope on each characteristic, and a slope on the cost shifter.</summary>
    public Simulation WithCosts(double intercept, double slope, double shifter, CostForm form = CostForm.Linear) =>
        new(SimulationModule.withCosts(intercept, slope, shifter, SimulationModule.withLinearCosts(inner)).ApplyIf(form == CostForm.Log, SimulationModule.withLogCosts));

    /// <summary>The standard deviations of the shocks to demand and cost, and their correlation.</summary>
    public Simulation WithShocks(double demand, double cost, double correlation) => new(SimulationModule.withShocks(demand, cost, correlation, inner));

    /// <summary>Multiplies the demand shocks of products with <c>x1</c> below 1 by this factor, so that their spread moves with an instrument.</summary>
    public Simulation WithUnequalSpread(double factor) => new(SimulationModule.withUnequalSpread(factor, inner));

    /// <summary>Makes the markets successive periods, over which each product's demand shock follows an AR(1) with this φ.</summary>
    public Simulation WithPersistence(double phi) => new(SimulationModule.withPersistence(phi, inner));

    /// <summary>Draws the products, and solves for their equilibrium prices and shares.</summary>
    public SimulatedData Generate(CancellationToken cancellation = default) => Generate(null, cancellation);

    /// <summary>Draws the products and solves for their equilibrium, with a progress report for each market.</summary>
    public SimulatedData Generate(IProgress<Progress>? progress, CancellationToken cancellation) => Generate(new Run(null, progress, cancellation));

    internal SimulatedData Generate(Run run) => new(SimulationModule.generateWith(run.ToCore(), inner).OrThrow());
}
