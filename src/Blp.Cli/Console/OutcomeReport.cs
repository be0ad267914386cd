using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

/// <summary>Prints a new equilibrium.</summary>
internal static class OutcomeReport
{
    private const int PanelWidth = 110;

    public static Option<string> By { get; } = new("--by")
    {
        Description = "Which table to give, or the column to add up by. The default is the summary on screen, and products in a file. With --report, the column of candidate divestitures.",
        HelpName = "summary|market|product|firm|COLUMN",
    };

    public static int Show(ParseResult parsed, Economy economy, Change change)
    {
        var outcome = economy.Simulate(change);
        var by = parsed.GetValue(By) ?? (parsed.GetValue(TableOutput.Out) is null ? "summary" : "product");
        var detail = by.ToLowerInvariant();
        Table Pick(Outcome each) => detail switch { "summary" => each.Summary, "market" => each.Markets, "product" => each.Products, _ => each.By(by) };

        // The bounds' estimate says little without its set.
        IntervalKind? usual = economy.HasSets && detail == "summary" && outcome.FailedMarkets.Count == 0 ? IntervalKind.Profile : null;
        var level = economy.HasSets ? economy.Demand.Fit.Statistics["level"] : 0.95;
        var table = Question.Answer(parsed, economy, each => Pick(each.Simulate(change)), Pick(outcome), usual);
        TableOutput.Emit(parsed, () => table, (writer, format) =>
        {
            if (format == TableFormat.Text && detail is not ("summary" or "market" or "product"))
            {
                WritePanels(table, writer);
                return [];
            }

            return TableWriter.Write((detail == "summary" && !format.IsExact() && table.RowCount == 1 ? Upright(table, outcome, level) : table).Inner, writer, format);
        });
        if (TableOutput.FileOf(parsed, TableOutput.Out) is not null && detail != "summary")
        {
            Upright(outcome.Summary, outcome).Write(Shell.Out, TableFormat.Text);
        }

        Shell.Warn(table.Inner.Notes);
        return outcome.FailedMarkets.Count == 0 ? Shell.Done : Shell.NotConverged;
    }

    // The groups' table is wider than a screen, so it comes in parts that each repeat the groups' names.
    private static void WritePanels(Table table, TextWriter writer)
    {
        var columns = table.Inner.Columns;
        List<List<Core.Column>> panels = [[columns[0]]];
        foreach (var column in columns.Skip(1))
        {
            var follows = Array.Exists(["_after", "_lower", "_upper"], end => column.Name.EndsWith(end, StringComparison.Ordinal));
            if (!follows && panels[^1].Sum(shown => shown.Name.Length + 2) + (2 * column.Name.Length) > PanelWidth)
            {
                panels.Add([columns[0]]);
            }

            panels[^1].Add(column);
        }

        foreach (var panel in panels)
        {
            writer.Write(panel == panels[0] ? "" : writer.NewLine);
            new Table(table.Inner.WithColumns([.. panel])).Write(writer, TableFormat.Text);
        }
    }

    // One row of many figures reads better as a line for each. The weighted figures and the totals are the headlines.
    public static Table Upright(Table means, Outcome outcome, double level = 0.95)
    {
        const string median = "median_price_change_percent";
        var summary = means.WithColumn(median, new[] { outcome.MedianPriceChangePercent });
        var all = summary.ColumnNames;
        var names = all.Where(name => !name.EndsWith("_lower", StringComparison.Ordinal) && !name.EndsWith("_upper", StringComparison.Ordinal)).ToList();
        names = [names[0], median, .. names[1..^1]];
        names = [.. names.OrderBy(name => name.Split('_')[0] switch { "weighted" => 0, "total" => 1, "hhi" => 2, _ => 3 })];
        IEnumerable<double> Values(string suffix) => names.Select(name => all.Contains(name + suffix) ? summary.Numbers(name + suffix)[0] : double.NaN);
        var table = Table.FromColumns(("figure", names.Select(Label)), ("estimate", Values("")));
        return names.Count == all.Count ? table : table.WithColumn(Core.Text.percent(level) + " lower", Values("_lower")).WithColumn(Core.Text.percent(level) + " upper", Values("_upper"));
    }

    private static string Label(string name) => ResultsText.Label(name) + name switch
    {
        "mean_price_change_percent" or "merging_price_change_percent" => ", unweighted",
        "mean_consumer_surplus_change" or "mean_profit_change" => ", for each potential consumer",
        _ => "",
    };
}
