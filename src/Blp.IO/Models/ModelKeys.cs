using Blp.Core;
using static Blp.Core.SpecModule;

namespace Blp.IO;

/// <summary>The model file's keys for a <see cref="Spec"/>, in both directions.</summary>
internal static class ModelKeys
{
    public static Dictionary<string, Rule> Rules { get; } = new() { ["gauss-hermite"] = Rule.GaussHermite, ["sparse-grid"] = Rule.SparseGrid, ["halton"] = Rule.Halton, ["sobol"] = Rule.Sobol, ["mlhs"] = Rule.Mlhs, ["monte-carlo"] = Rule.MonteCarlo, ["importance"] = Rule.Importance };

    public static Dictionary<string, PriceTaste> PriceTastes { get; } = new() { ["exponential"] = PriceTaste.Exponential, ["lognormal"] = PriceTaste.Lognormal, ["uniform"] = PriceTaste.Uniform };

    public static Dictionary<string, TasteShape> Shapes { get; } = new() { ["normal"] = TasteShape.Normal, ["lognormal"] = TasteShape.Lognormal, ["logit-normal"] = TasteShape.LogitNormal };

    public static Dictionary<string, Shocks> Persistence { get; } = new() { ["independent"] = Shocks.Independent, ["ar1"] = Shocks.Ar1, ["ar1-differenced"] = Shocks.Ar1Differenced };

    public static Dictionary<string, Built> Recipes { get; } = new() { ["sums"] = Built.Sums, ["quadratic"] = Built.Quadratic, ["local"] = Built.Local };

    private static Dictionary<string, Zeros> ZeroRules { get; } = new() { ["refuse"] = Zeros.Refuse, ["drop"] = Zeros.Drop, ["laplace"] = Zeros.Laplace };

    public static Kind Models { get; } = Kind.OneOf("logit", "vertical", "pure-characteristics");

    public static Kind Triples { get; } = Kind.ListOf("a list such as [[\"A\", \"B\", 0.3]]", row => row is [string or double, string or double, double]);

    public static KeyList<Spec> ConductKeys { get; } = new(logit(""))
    {
        { "conduct.model", withConductModel, s => s.Conduct.Model },
        { "conduct.estimate", (false, true), withEstimatedConduct, s => s.Conduct.Estimate },
        { "conduct.retailer", withRetailer, s => s.Conduct.Retailer?.Value },
        { "conduct.compare", withComparedConduct, s => s.Conduct.Compare },
        { TestKeys, withConductTest, s => s.Conduct.Test },
    };

    public static KeyList<Spec> Keys { get; } = new(logit(""))
    {
        { "data.products", Kind.Text, _ => null },
        { "data.agents", Kind.Text, s => s.Data.Agents?.Value.File?.Value.Path },
        { "data.pairs", Kind.Text, s => s.Data.Pairs?.Value.File?.Value.Path },
        { "data.decimal", Kind.OneOf(".", ","), _ => null },
        { "data.market", withMarket, s => s.Data.Market },
        { "data.share", withShare, s => s.Data.Quantity is null ? s.Data.Share : null },
        { "data.quantity", Kind.Text, (file, s) => withQuantity(file.Text("data.quantity")!, file.Text("data.market_size")!, s), s => s.Data.Quantity?.Value.Item1 },
        { "data.market_size", Kind.Amount, s => s.Data.Quantity?.Value.Item2 is { } size ? Toml.ParseValue(size) as double? ?? (object)size : null },
        { "data.price", withPrice, s => s.Data.Price?.Value },
        { "data.firm", withFirm, s => s.Data.Firm?.Value },
        { "data.product", withProduct, s => s.Data.Product?.Value },
        { "data.margin", withMargins, s => s.Data.Margin?.Value },
        { "data.cost", withKnownCosts, s => s.Data.KnownCosts?.Value },
        { "data.cluster", withClusters, s => s.Data.Clusters },
        { "data.where", where, s => s.Data.Where?.Value },
        { "data.time", withTime, s => s.Data.Time?.Value },
        { "data.consumers", withConsumers, s => s.Data.Consumers?.Value, Kind.Amount },
        { "data.missing", ("refuse", "drop"), droppingMissing, s => s.Data.DropMissing },
        { "data.zeros", ZeroRules, withZeros, s => s.Data.Zeros },
        { "data.unsold.add", (false, true), withUnsoldRows, s => s.Data.Unsold.Add },
        { "data.unsold.fill", withUnsoldFilled, s => s.Data.Unsold.Fill },
        { "data.unsold.longest_gap", withLongestGap, s => s.Data.Unsold.LongestGap?.Value },
        { "data.unsold.nearest_period", (false, true), withNearestPeriod, s => s.Data.Unsold.Nearest },
        { "demand.model", Models, (file, s) => withModel(ModelOf(file.Text("demand.model"), PriceTastes[file.Text("demand.price_taste") ?? "exponential"]), s), s => Models.Choices![s.Demand.Model.Tag] },
        { "demand.price_taste", Kind.OneOf([.. PriceTastes.Keys]), s => PriceTastes.WordFor((s.Demand.Model as Model.Vertical)?.Item ?? (s.Demand.Model as Model.PureCharacteristics)?.Item) },
        { "demand.shares_of", ("units", "spending"), withSpendingShares, s => s.Demand.Spending },
        { "demand.linear", withLinear, s => s.Demand.Linear },
        { "demand.absorb", withAbsorbed, s => s.Demand.Absorb },
        { "demand.recover", withRecovered, s => s.Demand.Recover?.Value },
        { "demand.shocks", Persistence, withShocks, s => s.Demand.Shocks },
        { "demand.random", withRandom, s => s.Demand.Random?.Value },
        { "demand.sigma", new("a list of numbers, or the rows of a lower triangle", value => Kind.Numbers.Accepts(value) || Kind.Matrix.Accepts(value)), WithSigma, s => SigmaOf(s.Demand.Sigma?.Value) },
        { "demand.mu", Kind.Numbers, (file, s) => withMu(file.Numbers("demand.mu")!, s), s => s.Demand.Mu?.Value },
        { "demand.demographics", withDemographics, s => s.Demand.Demographics?.Value },
        { "demand.pi", Kind.Matrix, (file, s) => withPi(file.Matrix("demand.pi")!, s), s => s.Demand.Pi?.Value },
        { "demand.nest", NestColumns, WithNests, s => s.Demand.Subnest is null ? s.Demand.Nest?.Value : Nesting.columns(s) },
        { "demand.rho", Rho, (file, s) => file["demand.rho"]!.Value is double rho ? withRho(rho, s) : withRhoByNest(s), s => !s.Demand.Rhos.IsEmpty ? null : s.Demand.RhoByNest ? "by-nest" : s.Demand.Rho?.Value },
        { "demand.instruments", withInstruments, s => s.Demand.Instruments?.Value },
        { "demand.endogenous", withEndogenous, s => s.Demand.Endogenous },
        { "demand.exogenous", withExogenous, s => s.Demand.Exogenous },
        { BuiltKeys(logit(""), "demand", withBuiltInstruments, s => s.Demand.Built), (part, _) => part, s => s },
        { "demand.built_instruments.hausman", withHausmanInstruments, s => s.Demand.Hausman?.Value },
        { "demand.built_instruments.within_nests", (false, true), withInstrumentsWithinNests, s => s.Demand.WithinNests },
        { "demand.tastes.*", Kind.OneOf([.. Shapes.Keys]), (term, word, s) => withTasteShape(term, Shapes[(string)word], s), s => s.Demand.Shapes.Select(each => (each.Item1, (object?)Shapes.WordFor(each.Item2))) },
        { "demand.rho.*", Kind.Number, (name, rho, s) => withRhoOf(name, (double)rho, s), s => s.Demand.Rhos.Select(Entry) },
        { "demand.bounds.*", Kind.Pair("[lower, upper], with inf for no bound"), (name, ends, s) => withBounds(name, Settings.AsNumbers(ends)[0], Settings.AsNumbers(ends)[1], s), s => s.Demand.Bounds.Select(each => (each.Item1, (object?)new[] { each.Item2, each.Item3 })) },
        { "demand.fixed.*", Kind.Number, (name, value, s) => withFixed(name, (double)value, s), s => s.Demand.Fixed.Select(Entry) },
        { "supply.costs", withCosts, s => s.Supply.Costs?.Value },
        { "supply.form", ("linear", "log"), withLogCosts, s => s.Supply.LogCosts },
        { "supply.min_cost", withMinCost, s => s.Supply.MinCost?.Value },
        { "supply.absorb", withSupplyAbsorbed, s => s.Supply.Absorb },
        { "supply.instruments", withSupplyInstruments, s => s.Supply.Instruments?.Value },
        { "supply.shocks", Persistence, withSupplyShocks, s => s.Supply.Shocks },
        { "supply.covariance_instruments", withCovarianceInstruments, s => s.Supply.CovarianceInstruments },
        { "supply.covariance", withCovariance, s => s.Supply.Covariance?.Value },
        { BuiltKeys(logit(""), "supply", withBuiltSupplyInstruments, s => s.Supply.Built), (part, _) => part, s => s },
        { "ownership.weights", Triples, (file, s) => WithTriples(file.Rows("ownership.weights")!, withProfitWeight, s), s => s.Supply.Stakes.Select(Row) },
        { "ownership.conduct", withConduct, s => s.Supply.Conduct },
        { ConductKeys, (part, _) => part, s => s },
        { "integration.rule", Rules, withRule, s => s.Integration.Rule?.Value },
        { "integration.size", withRuleSize, s => s.Integration.Size?.Value },
        { "integration.shared", withSharedDraws, s => s.Integration.Shared },
        { "integration.seed", withDrawSeed, s => s.Integration.Seed },
        { "merger.firms", Groups, (file, s) => file.Rows("merger.firms")!.Aggregate(s, (all, firms) => withMerger(firms.Select(Settings.AsText), all)), s => s.Merger.Firms },
        { "merger.savings", withMergerSavings, s => s.Merger.Savings?.Value },
        { "merger.where", withMergerWhere, s => s.Merger.Where?.Value },
    };

    private static KeyList<ConductTest> TestKeys => new(ConductTestModule.between([]))
    {
        { "conduct.test.models", ConductTestModule.withModels, t => t.Models },
        { "conduct.test.instruments", ConductTestModule.withInstruments, t => t.Instruments },
        { BuiltKeys(ConductTestModule.between([]), "conduct.test", ConductTestModule.withBuiltInstruments, t => t.Built), (part, _) => part, t => t },
        { "conduct.test.costs", ConductTestModule.withCosts, t => t.Costs },
        { "conduct.test.absorb", ConductTestModule.withAbsorbed, t => t.Absorb },
        { "conduct.test.form", ("linear", "log"), ConductTestModule.withLogCosts, t => t.LogCosts },
        { "conduct.test.cluster", ConductTestModule.withCluster, t => t.Cluster?.Value },
        { "conduct.test.known_demand", (false, true), ConductTestModule.withKnownDemand, t => t.KnownDemand },
    };

    private static Kind NestColumns => new("a column in quotes, or a list of two: the outer nests' and the inner nests'", value => value is string or object[] { Length: 1 or 2 } && Kind.Texts.Accepts(value));

    private static Kind Rho => new("a number, \"by-nest\", or a table of numbers by nest or by level's column, such as { EU = 0.2, US = 0.5 }", value => value is "by-nest" || Kind.Number.Accepts(value));

    private static Kind Groups => Kind.ListOf("a list of groups of two or more firms, such as [[\"A\", \"B\"]]", row => row.Length > 1 && Array.TrueForAll(row, Kind.Amount.Accepts));

    /// <summary>The model of checked settings. <paramref name="table"/> gives the table of each key that can name one.</summary>
    public static Spec ToSpec(this Settings file, Func<string, Table?> table) => withSurveys(file.ToSurveys(table), Keys.Read(file))
        .Apply(table("data.agents"), withAgents)
        .Apply(table("data.pairs"), withPairs)
        .Apply(file.Entries.Where(entry => entry.Place is not null).Select(entry => entry.Key), withWritten);

    public static Settings ToSettings(this Spec spec) => spec.Surveys.Aggregate(Keys.Write(spec), (all, survey) => all.WithSurvey(survey));

    public static Model ModelOf(string? word, PriceTaste taste) => word switch { "vertical" => Model.NewVertical(taste), "pure-characteristics" => Model.NewPureCharacteristics(taste), _ => Model.Logit };

    public static T WithTriples<T>(object[][] rows, Func<string, string, double, T, T> add, T start) =>
        rows.Aggregate(start, (all, row) => add(Settings.AsText(row[0]), Settings.AsText(row[1]), (double)row[2], all));

    public static object[] Row(Tuple<string, string, double> triple) => [triple.Item1, triple.Item2, triple.Item3];

    public static (string, object?) Entry(Tuple<string, double> pair) => (pair.Item1, pair.Item2);

    private static Spec WithNests(Settings file, Spec spec) => file.Texts("demand.nest") is [var outer, var inner] ? withTwoLevelNests(outer, inner, spec) : withNest(file.Texts("demand.nest")![0], spec);

    private static Spec WithSigma(Settings file, Spec spec) =>
        file["demand.sigma"]!.Value is object[] and [object[], ..] ? withCorrelatedSigma(file.Matrix("demand.sigma")!, spec) : withSigma(file.Numbers("demand.sigma")!, spec);

    private static object? SigmaOf(double[][]? rows) => rows?.Index().All(row => row.Item.Length == row.Index + 1 && row.Item[..^1].All(x => x == 0)) == true ? rows.Select(row => row[^1]) : rows;

    private static KeyList<T> BuiltKeys<T>(T standard, string side, Func<Built, string, T, T> add, Func<T, IEnumerable<Tuple<Built, string>>> get)
    {
        KeyList<T> keys = new(standard);
        foreach (var (word, kind) in Recipes)
        {
            keys.Add($"{side}.built_instruments.{word}", (string formula, T s) => add(kind, formula, s), s => string.Join(" + ", get(s).Where(each => each.Item1.Equals(kind)).Select(each => each.Item2)));
        }

        return keys;
    }
}
