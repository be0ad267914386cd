using Blp.IO;

namespace Blp;

/// <summary>The prices that earn a firm most under its rules. Amounts are totals if the markets' sizes are known. Each table carries the warnings.</summary>
public sealed class BestPrices
{
    internal BestPrices(Core.BestPrices found, MessageStyle style)
    {
        Table Of(Core.Table table) => new(table) { Style = style };
        (Products, Markets, Rules, Summary, Failed) = (Of(found.Products), Of(found.Markets), Of(found.Rules), Of(found.Summary), [.. found.Failed]);
    }

    /// <summary>Each of the firm's products: its <c>price</c> and <c>units</c> beside today's, and whether that price is <c>outside_data</c>.</summary>
    public Table Products { get; }

    /// <summary>Each market's or zone's profit and units, and how its prices were searched for.</summary>
    public Table Markets { get; }

    /// <summary>Each <c>rule</c>, the number of markets or zones that it <c>binds_in</c>, and the profit that dropping it would add, its <c>cost</c>.</summary>
    public Table Rules { get; }

    /// <summary>One row: profit before and after, and the <c>gain</c> with its 95% interval.</summary>
    public Table Summary { get; }

    /// <summary>The markets or zones that have no answer, and keep their prices.</summary>
    public IReadOnlyList<string> Failed { get; }

    /// <summary>What to know before using the prices.</summary>
    public IReadOnlyList<string> Warnings => Summary.Warnings;

    /// <summary>The gain in a sentence, and what each rule costs.</summary>
    public override string ToString() => Sentence + "\n" + (Rules.RowCount > 0 ? Rules.ToString() : string.Concat(Warnings.Select(warning => $"Warning: {Grid.Printable(warning)}\n")));

    internal string Sentence
    {
        get
        {
            double At(string name) => Summary.Inner.TryColumn(name)?.Value.Number(0) ?? double.NaN;
            static string Percent(double value) => (value > 0 ? "+" : "") + Grid.Round(value, 3) + "%";
            var range = double.IsNaN(At("gain_percent_lower") + At("gain_percent_upper")) ? "" : $", 95% interval {Percent(At("gain_percent_lower"))} to {Percent(At("gain_percent_upper"))}";
            var change = double.IsNaN(At("gain_percent")) ? "" : $" ({Percent(At("gain_percent"))}{range})";
            return $"Profit goes from {Grid.Round(At("profit_before"))} to {Grid.Round(At("profit"))}{change}, and units by {Percent(At("units_change_percent"))}.";
        }
    }
}

// Prices under a firm's rules.
public partial class Economy
{
    /// <summary>The prices that earn a firm most under its rules, at known costs.</summary>
    /// <param name="rules">The rules, and whether rivals respond.</param>
    /// <param name="firms">The firms whose prices are set together. With none, one owner prices everything, as a retailer does.</param>
    /// <param name="draws">The draws of the parameters for the gain's interval. Zero leaves it out.</param>
    public BestPrices Optimise(PriceRules rules, IEnumerable<string>? firms = null, int draws = 200) =>
        new(Core.BestPricesModule.find(Given(firms ?? []), Given(rules).Inner, draws, Demand).OrThrow(Style), Style);
}
