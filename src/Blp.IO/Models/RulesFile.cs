using Blp.Core;
using static Blp.Core.PriceRulesModule;

namespace Blp.IO;

/// <summary>The file of a firm's rules for its prices.</summary>
internal static class RulesFile
{
    private static Schema Keys { get; } = new(new()
    {
        ["cost"] = Kind.Text,
        ["max_change"] = Kind.Number,
        ["lowest"] = Kind.Amount,
        ["highest"] = Kind.Amount,
        ["bounds"] = Kind.ListOf("a list of a product and its two limits, such as [[\"A\", 1.99, inf]]", row => row is [string or double, double, double]),
        ["gaps"] = Kind.ListOf("a list of two products and the limits of their gap, such as [[\"A\", \"B\", 0.2, inf]]", row => row is [string or double, string or double, double, double]),
        ["endings"] = Kind.Texts,
        ["min_volume"] = Kind.Number,
        ["min_margin"] = Kind.Number,
        ["zone"] = Kind.Text,
        ["rivals"] = Kind.OneOf("hold", "respond"),
    });

    /// <summary>With no file, the changes are all the rules.</summary>
    public static Core.PriceRules Load(string? path, IEnumerable<string> changes)
    {
        var file = Overrides.Apply(path is null ? Settings.Empty : Toml.Load(path), Keys, changes);
        if (Keys.Faults(file).ToList() is [_, ..] faults)
        {
            throw Interop.Combine(faults);
        }

        var rules = none.Apply(file.Number("max_change"), withMaxChange).Apply(file.Text("lowest"), withLowest).Apply(file.Text("highest"), withHighest);
        rules = (file.Rows("bounds") ?? []).Aggregate(rules, (all, row) => withBounds(Settings.AsText(row[0]), (double)row[1], (double)row[2], all));
        rules = (file.Rows("gaps") ?? []).Aggregate(rules, (all, row) => withGap(Settings.AsText(row[0]), Settings.AsText(row[1]), (double)row[2], (double)row[3], all));
        return rules.Apply(file.Number("min_volume"), withMinVolume)
            .Apply(file.Number("min_margin"), withMinMargin)
            .Apply(file.Texts("endings"), withEndings)
            .Apply(file.Text("zone"), withZone)
            .Apply(file.Text("cost"), withCost)
            .ApplyIf(file.Text("rivals") == "respond", withRespondingRivals);
    }
}
