using Blp.IO;

namespace Blp.Reports;

/// <summary>One HTML file that describes a fit and works offline. Its size does not grow with the data.</summary>
public static class Report
{
    private const int MostCharts = 8;

    /// <summary>Writes the report. A failure leaves any earlier file whole.</summary>
    public static void Save(Fit fit, string path) => Files.WriteText(path, writer => writer.Write(ToHtml(fit)));

    /// <summary>The report's text.</summary>
    public static string ToHtml(Fit fit)
    {
        var (results, omitted) = (fit.Results, new List<string>());
        var charts = string.Concat(Wanted(fit).Select(make =>
        {
            try
            {
                return make().ToHtml();
            }
            catch (BlpException e)
            {
                omitted.Add("A chart is left out. " + e.Message);
                return "";
            }
        }));
        return Html.Page("Demand estimates", $"""
            <h1>Demand estimates</h1>
            <p>{Html.Escape(results.Findings.Description)}<br>{Html.Escape(ResultsText.Describe(results.Sample))}</p>
            {Html.Warnings(fit.Warnings)}
            <h2>Estimates</h2>{Html.Of(ResultsText.Estimates(results.Findings))}{Html.Pairs(ResultsText.Facts(results))}{Html.Details(results)}
            <h2>Charts</h2><div class="charts">{charts}</div>{Html.Warnings(omitted.Distinct())}
            <h2>Data</h2>{Html.Of(DataSummary(fit.Inner.Problem))}
            <h2>To reproduce</h2>
            <p>Save this model as model.toml{(results.Model["data.products"] is null ? ", add the data's file as data.products," : "")} and run <code>blp estimate model.toml</code>.</p>
            <pre>{Html.Escape(Toml.Write(results.Model))}</pre>
            {Html.Pairs([
                ["Blp", typeof(Fit).Assembly.GetName().Version!.ToString(3)],
                ["Fingerprint of the data", results.DataHash],
                .. results.Seconds.Select(figure => new[] { "Seconds to " + figure.Name, Grid.Round(figure.Value, 2) })])}
            """);
    }

    private static IEnumerable<Func<Chart>> Wanted(Fit fit)
    {
        var (details, problem) = (fit.Details, fit.Inner.Problem);
        IEnumerable<string> Each(string detail, string column) => details.TryGetValue(detail, out var table) ? Charts.Labels(table, column).Distinct().Take(MostCharts) : [];
        List<Func<Chart>> charts = [() => Charts.Coefficients(fit)];
        charts.AddRange(details.ContainsKey("error_budget") ? [() => Charts.ErrorBudget(fit)] : []);
        charts.AddRange(Each("profile", "target").Select(target => (Func<Chart>)(() => Charts.Profile(fit, target))));
        charts.AddRange(Each("density", "term").Select(term => (Func<Chart>)(() => Charts.Density(fit, term))));
        foreach (var parameter in details.ContainsKey("draws") ? fit.Parameters.TakeLast(MostCharts) : [])
        {
            charts.AddRange([() => Charts.Trace(fit, parameter.Name), () => Charts.Posterior(fit, parameter.Name)]);
        }

        // A larger market's table of pairs would take longer to make than the fit.
        if (fit.Summary.ContainsKey("mean_own_elasticity") && Array.Find(problem.Markets, market => market.Count is > 1 and <= 1000) is { } shown)
        {
            charts.AddRange([() => Charts.Elasticities(fit, shown.Id), () => Charts.Diversion(fit, shown.Id)]);
        }

        charts.AddRange(fit.Results.Model.ToMerger() is { } merger ? [() => Charts.PriceEffects(Estimation.MergerMarkets(fit).Simulate(new Change(merger)))] : []);
        return charts;
    }

    private static Core.Table DataSummary(Core.Problem problem)
    {
        List<(string Name, double[] Values)> rows =
        [
            ("products in a market", Array.ConvertAll(problem.Markets, market => (double)market.Count)),
            ("share", problem.Shares),
            ("outside share", Array.ConvertAll(problem.Markets, market => market.Outside)),
            .. problem.Demand.Terms.Concat(problem.Random).Concat(problem.Demand.Excluded).Where(term => term.Name != "1").DistinctBy(term => term.Name).Select(term => (term.Name, term.Values)),
        ];
        return Table.FromColumns(
            ("variable", rows.Select(row => row.Name)),
            ("mean", rows.Select(row => row.Values.Average())),
            ("sd", rows.Select(row => Math.Sqrt(Core.Vectors.variance(row.Values)))),
            ("least", rows.Select(row => row.Values.Min())),
            ("greatest", rows.Select(row => row.Values.Max()))).Inner;
    }
}
