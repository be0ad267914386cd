using System.Globalization;
using System.Text.RegularExpressions;
using Blp.Core;

namespace Blp.IO;

/// <summary>The design file of <c>blp simulate</c>. Every key has a default.</summary>
internal static partial class DesignFile
{
    private static readonly Kind Coefficient = new("a number, or a distribution such as \"normal(1, 0.5)\"", value => value is double or string);

    public static Schema Keys { get; } = new(new()
    {
        ["markets.count"] = Kind.Integer,
        ["markets.products"] = new("a whole number, or [fewest, most]", value => Settings.AsArray(value) is { Length: 1 or 2 } ends && Array.TrueForAll(ends, Kind.Integer.Accepts)),
        ["markets.firms"] = Kind.Integer,
        ["markets.consumers"] = Kind.Number,
        ["markets.seed"] = Kind.Integer,
        ["demand.model"] = ModelKeys.Models,
        ["demand.price_taste"] = Kind.OneOf([.. ModelKeys.PriceTastes.Keys]),
        ["demand.shares_of"] = Kind.OneOf("units", "spending"),
        ["demand.intercept"] = Coefficient,
        ["demand.price"] = Coefficient,
        ["demand.lognormal_price"] = new("[mu, sigma]", value => value is object[] and [double, double]),
        ["demand.distance"] = Kind.Number,
        ["demand.characteristics"] = new("a list of numbers or distributions", value => Array.TrueForAll(Settings.AsArray(value), Coefficient.Accepts)),
        ["demand.correlation"] = Kind.Number,
        ["demand.nests"] = new("a whole number, or [nests, inner nests in each]", value => Settings.AsArray(value) is { Length: 1 or 2 } counts && Array.TrueForAll(counts, Kind.Integer.Accepts)),
        ["demand.rho"] = Kind.Numbers,
        ["supply.intercept"] = Kind.Number,
        ["supply.slope"] = Kind.Number,
        ["supply.shifter"] = Kind.Number,
        ["supply.form"] = Kind.OneOf("linear", "log"),
        ["supply.output"] = Kind.Number,
        ["ownership.conduct"] = Kind.Number,
        ["conduct.model"] = Kind.Text,
        ["survey.respondents"] = Kind.Integer,
        ["survey.pi"] = Kind.Number,
        ["survey.second_choices"] = Kind.Flag,
        ["shocks.persistence"] = Kind.Number,
        ["shocks.unequal_spread"] = Kind.Number,
        ["shocks.demand"] = Kind.Number,
        ["shocks.cost"] = Kind.Number,
        ["shocks.correlation"] = Kind.Number,
    });

    public static Simulation Load(string path, IEnumerable<string> overrides)
    {
        var s = Overrides.Apply(new(Toml.Load(path).Entries.Select(entry => entry with { Key = entry.Key.Replace("survey.1.", "survey.", StringComparison.Ordinal) })), Keys, overrides);

        // The schema knows a survey's keys only under its number.
        var numbered = s.Entries.Select(entry => entry.Key.Split('.') is ["survey", var word] ? entry with { Key = "survey.1." + word } : entry);
        if (Keys.Faults(new(numbered)).ToList() is [_, ..] faults)
        {
            throw Interop.Combine(faults);
        }

        if (s.Under("survey.").FirstOrDefault(entry => SurveySettings.Unnumbered(entry.Key) != entry.Key) is { } further)
        {
            throw further.Fault("belongs to a second survey, and a design has only one. Remove it.");
        }

        if (s["demand.rho"] is { } rho && s["demand.nests"] is null)
        {
            throw rho.Fault("would be ignored without demand.nests. Give the number of nests.");
        }

        if (s["demand.price"] is { } price && s["demand.lognormal_price"] is not null)
        {
            throw price.Fault("would be ignored, because demand.lognormal_price is given. Keep one of them.");
        }

        Taste[]? Tastes(string key) => s[key] is { } entry ? Array.ConvertAll(Settings.AsArray(entry.Value), value => ToTaste(entry, value)) : null;

        // With the other tastes, the dearest product often has no best price.
        var taste = ModelKeys.PriceTastes[s.Text("demand.price_taste") ?? "lognormal"];
        var usual = s.Text("demand.model") switch
        {
            "vertical" => SimulationModule.vertical(taste),
            "pure-characteristics" => SimulationModule.pureCharacteristics(taste),
            _ => ModelSchema.IgnoredPriceTaste(s) is { } ignored ? throw ignored : SimulationModule.standard,
        };
        var design = usual
            .Apply(s.Integer("markets.count"), SimulationModule.withMarkets)
            .Apply(s.Numbers("markets.products"), (ends, all) => SimulationModule.withProducts((int)ends[0], (int)ends[^1], all))
            .Apply(s.Integer("markets.firms"), SimulationModule.withFirms)
            .Apply(s.Number("markets.consumers"), SimulationModule.withConsumers)
            .Apply(s.Number("shocks.persistence"), SimulationModule.withPersistence)
            .Apply(s.Number("shocks.unequal_spread"), SimulationModule.withUnequalSpread)
            .Apply(s.Integer("markets.seed"), SimulationModule.withSeed)
            .Apply(Tastes("demand.intercept")?[0], SimulationModule.withIntercept)
            .Apply(Tastes("demand.price")?[0], SimulationModule.withPriceCoefficient)
            .Apply(s.Numbers("demand.lognormal_price"), (index, all) => SimulationModule.withLognormalPrice(index[0], index[1], all))
            .Apply(s.Number("demand.distance"), SimulationModule.withDistance)
            .Apply(Tastes("demand.characteristics"), SimulationModule.withCharacteristics)
            .Apply(s.Number("demand.correlation"), SimulationModule.withTasteCorrelation)
            .Apply(s.Numbers("demand.nests"), (counts, all) => WithNests(s, counts, all))
            .ApplyIf(s.Under("survey.").Any(), all => SimulationModule.withSurvey(s.Integer("survey.respondents") ?? 2000, s.Number("survey.pi") ?? 0.5, s.Flag("survey.second_choices") ?? true, all))
            .ApplyIf(s.Text("demand.shares_of") == "spending", SimulationModule.withSpendingShares)
            .Apply(s.Number("supply.output"), SimulationModule.withOutputCost)
            .Apply(s.Number("ownership.conduct"), SimulationModule.withConduct)
            .Apply(s.Text("conduct.model"), SimulationModule.withConductModel)
            .ApplyIf(s.Text("supply.form") == "log", SimulationModule.withLogCosts);
        design = SimulationModule.withCosts(
            s.Number("supply.intercept") ?? usual.CostIntercept, s.Number("supply.slope") ?? usual.CostSlope, s.Number("supply.shifter") ?? usual.CostShifter, design);
        return SimulationModule.withShocks(
            s.Number("shocks.demand") ?? usual.DemandShock, s.Number("shocks.cost") ?? usual.CostShock, s.Number("shocks.correlation") ?? usual.ShockCorrelation, design);
    }

    private static Simulation WithNests(Settings s, double[] counts, Simulation design) => (counts, s.Numbers("demand.rho") ?? (counts.Length == 1 ? [0.5] : [0.3, 0.6])) switch
    {
        ([var count], [var rho]) => SimulationModule.withNests((int)count, rho, design),
        ([var count], var rhos) when rhos.Length == count => SimulationModule.withRhoByNest(rhos, design),
        ([var count, var each], [var outer, var inner]) => SimulationModule.withSubnests((int)each, inner, SimulationModule.withNests((int)count, outer, design)),
        _ => throw s["demand.rho"]!.Fault(counts.Length == 1 ? "must be one number, or a list with one for each nest." : "must be [outer, inner], since demand.nests has two levels."),
    };

    /// <summary>Reads "normal(1, 0.5)", or a mixture such as "0.3 constant(0) + 0.7 uniform(1, 2)".</summary>
    private static Taste ToTaste(Setting entry, object value)
    {
        if (value is double constant)
        {
            return double.IsFinite(constant) ? TasteModule.constant(constant) : throw entry.Fault("must be a finite number.");
        }

        ModelException Fault() => entry.Fault(
            $"cannot be {Text.quote((string)value)}. Write normal(mean, sd), lognormal(mean, sd), uniform(low, high) or constant(value), or a weighted sum such as \"0.5 normal(-1, 0.2) + 0.5 normal(-2, 0.5)\".");
        double Number(string text) => double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var x) && double.IsFinite(x) ? x : throw Fault();
        var matches = Part().Matches((string)value);
        var parts = matches.Select(match => Tuple.Create(
            match.Groups[1].Length == 0 ? 1 : Number(match.Groups[1].Value),
            (match.Groups[2].Value, Array.ConvertAll(match.Groups[3].Value.Split(','), Number)) switch
            {
                ("constant", [var at]) => TasteModule.constant(at),
                ("normal", [var mean, >= 0 and var sd]) => TasteModule.normal(mean, sd),
                ("lognormal", [not 0 and var mean, >= 0 and var sd]) => TasteModule.lognormal(mean, sd),
                ("uniform", [var low, var high]) when low <= high && double.IsFinite(high - low) => TasteModule.uniform(low, high),
                _ => throw Fault(),
            })).ToList();
        return parts.Count == 0 || matches.Sum(match => match.Length) != ((string)value).Length || parts.Exists(part => part.Item1 <= 0) ? throw Fault()
            : parts is [var only] ? only.Item2 : TasteModule.mixture(parts);
    }

    [GeneratedRegex(@"\G(?>\s*)([\d.]*)(?>[\s*]*)([a-z]+)\(([^()]*)\)\s*(?:\+|$)")]
    private static partial Regex Part();
}
