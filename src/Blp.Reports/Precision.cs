using Blp.IO;

namespace Blp.Reports;

/// <summary>The error budget in the estimate's report: a line for a source of error that is small, and a table for the others.</summary>
internal static class Precision
{
    private const double Matters = 0.05;

    private static readonly (string Column, string Unit, string Words)[] Sources =
        [("simulation", "draws", "Error from the simulation draws"), ("sampling", "consumers", "Error from the sample of consumers")];

    public static bool IsWorthAChart(Fit fit) => fit.Details.TryGetValue("error_budget", out var budget) && Array.Exists(Sources, source => Worst(budget, source.Column) > Matters);

    public static string ToHtml(Fit fit) => !fit.Details.TryGetValue("error_budget", out var budget) ? "" : "<h3>Other sources of error</h3>" + string.Concat(
        Sources.Where(source => budget.ColumnNames.Contains(source.Column)).Select(source =>
        {
            var worst = Worst(budget, source.Column);
            if (worst <= Matters)
            {
                return double.IsNegativeInfinity(worst)
                    ? $"<p>{source.Words} could not be measured.</p>"
                    : $"<p>{source.Words} is {(worst < 1e-4 ? "under 0.01%" : "at most " + Percent(worst))} of any estimate's variance, which is too little to matter.</p>";
            }

            var sizes = fit.Details["sample_sizes"];
            var size = sizes.Numbers("size")[Array.IndexOf(sizes.Text("source"), source.Column)];
            var rows = Charts.Labels(budget, "parameter").Zip(budget.Numbers(source.Column), budget.Numbers(source.Unit + "_for_5_percent"))
                .Where(row => row.Second > Matters).OrderByDescending(row => row.Second)
                .Select(row => new[] { row.First, Percent(row.Second), double.IsFinite(row.Third) ? Core.Text.whole(row.Third) : "many more" });
            return $"<p>{source.Words} is over 5% of the variance of these estimates, with {Core.Text.whole(size)} {source.Unit}.</p>"
                + Html.Of(new Grid(["Parameter", "Share of its variance", Headings.Column(source.Unit + "_for_5_percent")], [false, true, true], rows));
        }));

    private static double Worst(Table budget, string column) =>
        (budget.ColumnNames.Contains(column) ? budget.Numbers(column) : []).Where(double.IsFinite).DefaultIfEmpty(double.NegativeInfinity).Max();

    private static string Percent(double share) => Grid.Round(100 * share, 2) + "%";
}
