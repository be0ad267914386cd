using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

/// <summary>Prints a new equilibrium.</summary>
internal static class OutcomeReport
{
    public enum Detail
    {
        Summary,
        Market,
        Product,
    }

    public static Option<Detail?> By { get; } = new("--by")
    {
        Description = "Which table to give. The default is the summary on screen, and products in a file.",
        HelpName = "summary|market|product",
    };

    public static Option<string> Size { get; } = new("--size")
    {
        Description = "The column with each market's potential consumers. Adds the total changes in surplus and profit.",
        HelpName = "COLUMN",
    };

    public static int Show(ParseResult parsed, Economy economy, Change change)
    {
        var sizes = parsed.GetValue(Size) is { } column ? Sizes(economy, column) : null;
        var outcome = economy.Simulate(change);
        var toFile = parsed.GetValue(Question.Out) is not null;
        var detail = parsed.GetValue(By) ?? (toFile ? Detail.Product : Detail.Summary);
        Table Pick(Outcome each) => detail switch { Detail.Summary => Totalled(each.Summary, each, sizes, Summed), Detail.Market => Totalled(each.Markets, each, sizes, values => values), _ => each.Products };
        var table = Question.Answer(parsed, economy, each => Pick(each.Simulate(change)), Pick(outcome));
        Question.Emit(parsed, () => table, (writer, format) => (detail == Detail.Summary && format != TableFormat.Csv ? Upright(table, outcome) : table).Write(writer, format));
        if (toFile && detail != Detail.Summary)
        {
            Upright(Totalled(outcome.Summary, outcome, sizes, Summed), outcome).Write(Shell.Out, TableFormat.Text);
        }

        Shell.Warn(table.Warnings);
        return outcome.FailedMarkets.Count == 0 ? Shell.Done : Shell.NotConverged;
    }

    private static double[] Sizes(Economy economy, string column)
    {
        var values = new Table(economy.Demand.Problem.Table).Numbers(column);
        return Array.ConvertAll(Core.EconomyModule.markets(economy.Demand), market =>
            values.Skip(market.First).Take(market.Count).Distinct().ToArray() is [> 0 and < double.PositiveInfinity and var size]
                ? size
                : throw new ModelException("--size", $"{Core.Text.quote(column)} is not one positive number throughout the market {Core.Text.quote(market.Id)}. Give --size the column with each market's potential consumers."));
    }

    private static double[] Summed(double[] values) => [values.Sum()];

    private static Table Totalled(Table table, Outcome outcome, double[]? sizes, Func<double[], double[]> gather)
    {
        if (sizes is null)
        {
            return table;
        }

        double[] Total(string name) => gather([.. sizes.Zip(outcome.Markets.Numbers(name + "_before"), outcome.Markets.Numbers(name + "_after")).Select(each => each.First * (each.Third - each.Second))]);
        var totalled = table.WithColumn("total_consumer_surplus_change", Total("consumer_surplus")).WithColumn("total_profit_change", Total("profit"));
        return new(totalled.Inner.Warned(table.Inner.Warnings)) { Voice = table.Voice };
    }

    // One row of many figures reads better as a line for each.
    private static Table Upright(Table means, Outcome outcome)
    {
        const string median = "median_price_change_percent";
        var summary = means.WithColumn(median, new[] { outcome.MedianPriceChangePercent });
        var all = summary.ColumnNames;
        var names = all.Where(name => !name.EndsWith("_lower", StringComparison.Ordinal) && !name.EndsWith("_upper", StringComparison.Ordinal)).ToList();
        names = [names[0], median, .. names[1..^1]];
        IEnumerable<double> Values(string suffix) => names.Select(name => all.Contains(name + suffix) ? summary.Numbers(name + suffix)[0] : double.NaN);
        var table = Table.FromColumns(("figure", names.Select(ResultsText.Label)), ("estimate", Values("")));
        return names.Count == all.Count ? table : table.WithColumn("95% lower", Values("_lower")).WithColumn("95% upper", Values("_upper"));
    }
}
