using Blp.IO;

namespace Blp.Reports;

/// <summary>One HTML file that describes a fit and works offline. Its size does not grow with the data.</summary>
public static class Report
{
    private const int MostCharts = 8;
    private const int MostRows = 100;

    /// <summary>Writes the report. A failure leaves any earlier file whole.</summary>
    public static void Save(Fit fit, string path) => Save(fit, path, null, null, default);

    /// <summary>Writes the report, with its heat maps drawn for this market.</summary>
    public static void Save(Fit fit, string path, string market) => Save(fit, path, Given(market), null, default);

    /// <summary>Writes the report, with progress reports and cancellation, since it may have to find profile intervals. The market may be null.</summary>
    public static void Save(Fit fit, string path, string? market, IProgress<Progress>? progress, CancellationToken cancellation) =>
        Write(Given(fit), Given(path), market, new(fit.Demand.Runtime.Threads, progress, cancellation), onCommandLine: false);

    /// <summary>The report's text.</summary>
    public static string ToHtml(Fit fit) => Page(Given(fit), null, new(fit.Demand.Runtime.Threads), onCommandLine: false);

    /// <summary>If the fit <see cref="Fit.IsDivided"/>, every rank must call this, and all but one with no path.</summary>
    internal static void Write(Fit fit, string? path, string? market, Run run, bool onCommandLine)
    {
        var page = Page(fit, market, run, onCommandLine);
        run.Cancellation.ThrowIfCancellationRequested();
        if (path is not null)
        {
            Files.WriteText(path, writer => writer.Write(page));
        }
    }

    /// <summary>The report's charts, with the fit's own intervals. <paramref name="omit"/> is told why any is left out.</summary>
    internal static List<Chart> AllCharts(Fit fit, string? market, Action<IEnumerable<string>> omit)
    {
        var omitted = new List<string>();
        var charts = Made(Wanted(fit).Concat(ShownMarket.Of(fit, market) is { } shown ? Maps(fit, shown.Market) : []), omitted, default);
        omit(omitted);
        return charts;
    }

    private static List<Chart> Made(IEnumerable<Func<Chart>> wanted, List<string> omitted, CancellationToken cancellation)
    {
        var charts = new List<Chart>();
        foreach (var make in wanted)
        {
            try
            {
                cancellation.ThrowIfCancellationRequested();
                charts.Add(make());
            }
            catch (BlpException e)
            {
                omitted.Add("A chart is left out. " + e.Message);
            }
        }

        return charts;
    }

    private static string Page(Fit fit, string? market, Run run, bool onCommandLine)
    {
        var (omitted, shown, peers) = (new List<string>(), ShownMarket.Of(fit, market), fit.Inner.Problem.Peers);
        fit = Profiled(fit, run, omitted);
        var results = fit.Results;
        string Drawn(IEnumerable<Func<Chart>> wanted) => string.Concat(Made(wanted, omitted, run.Cancellation).Select(chart => chart.ToHtml()));
        var charts = Drawn(Wanted(fit));
        var maps = shown is null ? "" : Drawn(Maps(new Fit(fit.Inner.Alone, results, null), shown.Market));
        var substitution = string.Concat(peers.JoinTexts(shown is null || maps.Length == 0 ? [] : [$"""
            <h2>Substitution</h2><p>The maps show market {Html.Escape(shown.Market.Id)}, which is {shown.Reason}.</p><div class="charts">{maps}</div>
            """]));
        using var style = new StreamReader(typeof(Report).Assembly.GetManifestResourceStream("estimate.css")!);
        return Html.Page("Demand estimates", $"""
            <style>{style.ReadToEnd()}</style><div class="estimate">
            <h1>Demand estimates</h1>
            <p class="lead">{Html.Escape(results.Findings.Description)}<br>{Html.Escape(ResultsText.Describe(results.Sample))}</p>
            {Html.Warnings(fit.Warnings)}
            <h2>Estimates</h2>{Html.Of(Estimates(results.Findings))}{string.Concat(ResultsText.Footnotes(results, onCommandLine).Select(note => $"<p class=\"aside\">{Html.Escape(note)}</p>"))}{Html.Pairs(ResultsText.Facts(results))}{(results.ConductVerdict is { } verdict ? $"<p>{Html.Escape(verdict)}</p>" : "")}{Details(results)}{Precision.ToHtml(fit)}
            <h2>Charts</h2><div class="charts">{charts}</div>{substitution}{Html.Warnings(peers.JoinTexts(omitted).Distinct())}
            <h2>Data</h2>{Html.Of(Grid.Of(DataSummary(fit.Inner.Problem), 4, MostRows).Worded())}
            <h2>To reproduce</h2>
            <p>Save this model as model.toml{(results.Model["data.products"] is null ? ", add the data's file as data.products," : " beside its data,")} and {(onCommandLine ? "run <code>blp estimate model.toml</code>" : "call <code>ModelFile.Load(\"model.toml\").Estimate()</code>")}.</p>
            <pre>{Html.Escape(Toml.Write(WithoutFolders(results.Model)))}</pre>
            {Html.Pairs([
                ["Blp", results.Version ?? "before 0.3.0"],
                ["Fingerprint of the data", results.DataHash],
                .. results.Seconds.Select(figure => new[] { "Seconds to " + figure.Name, Grid.Round(figure.Value, 2) })])}</div>
            """);
    }

    // A report's reader cannot run a command, so intervals that cannot be trusted are replaced here.
    private static Fit Profiled(Fit fit, Run run, List<string> omitted)
    {
        if (fit.Doubtful is not [_, ..] names || fit.Results.Detail("intervals") is not null)
        {
            return fit;
        }

        if (fit.IsDivided)
        {
            omitted.Add("Profile intervals are left out, because they are not divided among ranks. For a report with them, run blp intervals on the results, with --report.");
            return fit;
        }

        try
        {
            return fit.WithIntervals(run.ToCore(), IntervalKind.Profile, names, isSketch: true);
        }
        catch (BlpException e)
        {
            omitted.Add("Profile intervals are left out. " + e.Message);
            return fit;
        }
    }

    private static Grid Estimates(Core.Findings findings)
    {
        var grid = ResultsText.Estimates(findings).Worded();
        return new([grid.Header[0], "What it measures", .. grid.Header[1..]], [false, .. grid.IsNumeric], grid.Rows.Select(row => (string[])[row[0], Headings.Meaning(row[0].TrimEnd(' ', '*')), .. row[1..]]));
    }

    // A table that has no heading of its own here keeps the screen's, unless it is one that Precision puts in words.
    private static string Details(Results results) => string.Concat(Headings.Details
        .Concat(ResultsText.ShownDetails.Where(shown => shown.Name is not ("error_budget" or "sample_sizes")).Select(shown => (shown.Name, shown.Title, Reading: "")))
        .DistinctBy(shown => shown.Name)
        .Select(shown => results.Detail(shown.Name) is not { } table ? "" :
            $"<h3>{Html.Escape(shown.Title)}</h3>{(shown.Reading.Length > 0 ? $"<p class=\"aside\">{Html.Escape(shown.Reading)}</p>" : "")}{Html.Of(Grid.Of(table, 4, MostRows).Worded())}"
            + (table.RowCount > MostRows ? $"<p>The results file has {Core.Text.count(table.RowCount - MostRows, "more row")}.</p>" : "")));

    // The report is passed on, and the author's folders are no business of its readers.
    private static Settings WithoutFolders(Settings model) =>
        new(model.Entries.Select(entry => entry.Value is string path && Path.IsPathFullyQualified(path) ? entry with { Value = Path.GetFileName(Path.TrimEndingDirectorySeparator(path)) } : entry));

    private static Func<Chart>[] Maps(Fit fit, Core.Market market)
    {
        var firms = fit.Inner.Problem.Ownership?.Value.Firms.Codes.Skip(market.First).Take(market.Count).Distinct().Count() ?? 0;

        // A larger market's table of pairs would take longer to make than the fit.
        return !fit.Summary.ContainsKey("mean_own_elasticity") || market.Count < 2 ? []
            : market.Count > Charts.MostInMap && firms is > 2 and <= 1000 ? [() => Charts.FirmElasticities(fit, market.Id), () => Charts.FirmDiversion(fit, market.Id)]
            : market.Count <= 1000 ? [() => Charts.Elasticities(fit, market.Id), () => Charts.Diversion(fit, market.Id)]
            : [];
    }

    private static IEnumerable<Func<Chart>> Wanted(Fit fit)
    {
        var details = fit.Details;
        IEnumerable<string> Each(string detail, string column) => details.TryGetValue(detail, out var table) ? Charts.Labels(table, column).Distinct().Take(MostCharts) : [];
        List<Func<Chart>> charts = fit.Parameters.Any(p => !double.IsNaN(p.Estimate)) ? [() => Charts.Coefficients(fit)] : [];
        charts.AddRange(Precision.IsWorthAChart(fit) ? [() => Charts.ErrorBudget(fit)] : []);
        charts.AddRange(Each("profile", "target").Select(target => (Func<Chart>)(() => Charts.Profile(fit, target))));
        charts.AddRange(Each("density", "term").Select(term => (Func<Chart>)(() => Charts.Density(fit, term))));
        foreach (var parameter in details.ContainsKey("draws") ? fit.Parameters.TakeLast(MostCharts) : [])
        {
            charts.AddRange([() => Charts.Trace(fit, parameter.Name), () => Charts.Posterior(fit, parameter.Name)]);
        }

        if (fit.OwnMerger is { } merger && !(fit.IsDivided && fit.Inner.Problem.Peers.Min(fit.Merger.Count) == 0))
        {
            charts.Add(() => Charts.PriceEffects(Core.Counterfactual.besideFit(merger, fit.MergerMarkets).OrThrow().PriceChanges(fit.Inner.Problem.Peers)));
        }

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
        var peers = problem.Peers;
        double[] Each(Func<double[], double> figure) => [.. rows.Select(row => figure(row.Values))];
        return Table.FromColumns(
            ("variable", rows.Select(row => row.Name)),
            ("mean", Each(peers.Mean)),
            ("sd", Each(values => Math.Sqrt(peers.Variance(values)))),
            ("least", Each(values => peers.Min(values.Min()))),
            ("greatest", Each(values => peers.Max(values.Max())))).Inner;
    }
}
