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

    public static int Show(ParseResult parsed, Economy economy, Change change)
    {
        var outcome = economy.Simulate(change);
        var toFile = parsed.GetValue(Question.Out) is not null;
        var detail = parsed.GetValue(By) ?? (toFile ? Detail.Product : Detail.Summary);
        Table Pick(Outcome each) => detail switch { Detail.Summary => each.Summary, Detail.Market => each.Markets, _ => each.Products };
        var table = Question.Answer(parsed, economy, each => Pick(each.Simulate(change)), Pick(outcome));
        Question.Emit(parsed, () => table, (writer, format) => (detail == Detail.Summary && format != TableFormat.Csv ? Upright(table, outcome) : table).Write(writer, format));
        if (toFile && detail != Detail.Summary)
        {
            Upright(outcome.Summary, outcome).Write(Shell.Out, TableFormat.Text);
        }

        Shell.Warn(table.Warnings);
        return outcome.FailedMarkets.Count == 0 ? Shell.Done : Shell.NotConverged;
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
