using Blp.Core;
using Microsoft.FSharp.Core;

namespace Blp.IO;

/// <summary>The words and tables in which a fit is shown.</summary>
internal static class ResultsText
{
    /// <summary>The details that are short enough to print, with their titles.</summary>
    public static (string Name, string Title)[] ShownDetails { get; } =
    [
        ("targets", "How well each target is met"),
        ("sweep", "Calibrated again at other values of one target"),
        ("surveys", "Surveys: each statistic, with the sampling error of its observed value"),
        ("survey_influence", "What each statistic moves, in standard errors for a rise of one in it"),
        ("first_stage", "First stage: F of the excluded instruments (Sanderson-Windmeijer)"),
        ("posterior", "The quasi-posterior"),
        ("confidence_sets", "Confidence sets"),
        ("tuning", "The estimates and sets at other settings"),
        ("naive_fits", "Beside the naive fits"),
        ("distribution", "The taste distribution"),
        ("error_budget", "Error budget: shares of each estimate's variance"),
        ("sample_sizes", "Draws and consumers against the number of products"),
        ("conduct_compared", "Under each model of conduct"),
        ("conduct_tested", "The test between models of conduct"),
        ("conduct_pairs", "Each pair of models: t is negative if the first fits better"),
        ("recovered", "Absorbed characteristics, by minimum distance"),
        ("optima", "Distinct optima"),
    ];

    public static string Label(string name) => name switch
    {
        "mean_own_elasticity" => "Mean own-price elasticity",
        "mean_outside_diversion" => "Mean diversion to the outside good",
        "mean_markup" => "Mean markup (price less cost, over price)",
        "mean_consumer_surplus" => "Mean consumer surplus",
        "positive_price_share" => "Share of consumers who like higher prices",
        "negative_costs" => "Rows with a negative implied cost",
        "mean_price_change_percent" => "Mean price change (%)",
        "merging_price_change_percent" => "Mean price change of the merging firms (%)",
        "mean_consumer_surplus_change" => "Mean change in consumer surplus",
        "weighted_price_change_percent" => "Price change, weighted by sales (%)",
        "weighted_merging_price_change_percent" => "The merging firms' price change, weighted by sales (%)",
        "total_consumer_surplus_change" => "Total change in consumer surplus, in the price's units",
        "total_profit_change" => "Total change in profit, in the price's units",
        "total_revenue_change" => "Total change in revenue, in the price's units",
        "total_tax_revenue" => "Total tax revenue, in the price's units",
        "total_deadweight_loss" => "Total deadweight loss, in the price's units",
        "mean_tax_revenue" => "Mean tax revenue, for each potential consumer",
        "mean_deadweight_loss" => "Mean deadweight loss, for each potential consumer",
        "consumer_burden_percent" => "Consumers' part of the tax's burden (%)",
        "tax_pass_through_percent" => "Part of the tax passed through to prices (%)",
        "hhi_before" => "HHI before",
        "hhi_change" => "Change in HHI",
        "hhi_change_at_old_shares" => "Change in HHI, at the shares before",
        "mean_profit_change" => "Mean change in profit",
        _ when IsEnd(name) => $"{Label(name[..^6])}, {name[^5..]} end",
        _ when name.StartsWith("net_", StringComparison.Ordinal) => Label(name[4..]) + ", net of the move to equilibrium",
        _ when name.StartsWith("median_", StringComparison.Ordinal) => "Median" + Label("mean" + name[6..])[4..],
        _ => char.ToUpperInvariant(name[0]) + name[1..].Replace('_', ' '),
    };

    public static string Describe(Sample sample) =>
        $"{Text.count(sample.Rows, "row")} in {Text.count(sample.Markets, "market")}"
        + (sample.Agents > 0 ? $"; {Text.count(sample.Agents, "agent")} a market, from {sample.Integration}" : "");

    /// <summary>The parameters whose usual interval cannot be trusted, and has not been replaced.</summary>
    public static string[] Doubtful(Findings found) => [.. Named(found, WaldWarnings.Detail).Except(Named(found, "intervals"))];

    /// <summary>What the estimates' table leaves unsaid about its intervals.</summary>
    public static IEnumerable<string> Footnotes(Results results, bool onCommandLine)
    {
        if (results.Detail("intervals") is { } table)
        {
            var kind = table.Columns[1].Label(0);
            yield return table.RowCount >= results.Findings.Estimates.Count(e => e.StandardError is not null)
                ? $"These are {kind} intervals."
                : $"Those of {Text.list(Named(results.Findings, "intervals"))} are {kind} intervals.";
        }

        if (results.Statistic("critical_value") is var critical && !double.IsNaN(critical))
        {
            yield return $"With so few clusters, the critical value is {Grid.Round(critical, 3)}, not 1.96.";
        }

        if (Doubtful(results.Findings).Length > 0)
        {
            var isWeak = results.Findings.Warnings.Any(note => note.Kind.Equals(Code.weakInstruments));
            var remedy = onCommandLine ? "blp intervals RESULTS" + (isWeak ? " --intervals robust" : "") : "Fit.WithIntervals" + (isWeak ? "(IntervalKind.Robust)" : "");
            yield return $"* This interval cannot be trusted. {remedy} gives one that can.";
        }
    }

    public static Grid Estimates(Findings found)
    {
        var doubtful = Doubtful(found);
        (string Title, Func<Estimate, FSharpOption<double>?> Pick, bool Shown)[] all =
        [
            ("estimate", e => e.Value, Array.Exists(found.Estimates, e => !double.IsNaN(e.Value))),
            ("std. error", e => e.StandardError, Array.Exists(found.Estimates, e => e.StandardError is not null)),
            ("uncorrected", e => e.UncorrectedError, Array.Exists(found.Estimates, e => e.UncorrectedError?.Value != e.StandardError?.Value)),
            ("posterior sd", e => e.PosteriorSd, Array.Exists(found.Estimates, e => e.PosteriorSd is not null)),
            ("lower", e => e.Lower, found.Method != "calibrate"),
            ("upper", e => e.Upper, found.Method != "calibrate"),
        ];
        var columns = Array.FindAll(all, column => column.Shown);
        var level = Text.percent(Array.Find(found.Statistics, pair => pair.Item1 == "level")?.Item2 ?? 0.95);
        string[] Row(Estimate e) => [doubtful.Contains(e.Name) ? e.Name + " *" : e.Name, .. Array.ConvertAll(columns, column => column.Pick(e) is { } value ? Grid.Round(value.Value) : "-")];
        return new(
            ["parameter", .. Array.ConvertAll(columns, column => column.Title is "lower" or "upper" ? $"{level} {column.Title}" : column.Title)],
            [false, .. Array.ConvertAll(columns, _ => true)],
            Array.ConvertAll(found.Estimates, Row));
    }

    /// <summary>The objective, the tests and the means, as labels and values.</summary>
    public static List<string[]> Facts(Results results)
    {
        var found = results.Findings;
        List<string[]> facts = [["Objective", Grid.Round(found.Objective, 8)], ["Converged", (found.Converged ? "yes: " : "NO: ") + found.Stop]];
        facts.RemoveAll(fact => fact[0] == "Objective" && double.IsNaN(found.Objective));
        if (results.Zeros is var zeros && !double.IsNaN(zeros))
        {
            facts.Add(["Rows that sold nothing", $"{Text.whole(zeros)} ({Text.percent(zeros / results.Sample.Rows)})"]);
        }

        if (results.Statistic("zero_free_share") is var free && !double.IsNaN(free))
        {
            facts.Add(["Rows in cubes with no zeros", Text.percent(free)]);
        }

        if (results.Statistic("spread_t") is var spread && !double.IsNaN(spread))
        {
            facts.Add(["Spread test", $"t = {Grid.Round(spread, 3)}; above 4, the method's assumption fails"]);
        }

        if (results.Statistic("hansen_j") is var j && !double.IsNaN(j))
        {
            facts.Add(["Hansen's J", $"{Grid.Round(j)} on {Text.count((int)results.Statistic("hansen_df"), "degree")} of freedom, p = {Grid.Round(results.Statistic("hansen_p"), 3)}"]);
        }

        if (results.Statistic("normality_statistic") is var departure && !double.IsNaN(departure))
        {
            facts.Add([results.Statistic("normality_of_index") > 0 ? "Test of a normal index of tastes" : "Test of normal tastes", $"{Grid.Round(departure)} on {Text.count((int)results.Statistic("normality_df"), "degree")} of freedom, p = {Grid.Round(results.Statistic("normality_p"), 3)}"]);
        }

        if (results.Statistic("survey_agreement") is var gap && !double.IsNaN(gap))
        {
            facts.Add(["Surveys against market data", $"{Grid.Round(gap)} on {Text.count((int)results.Statistic("survey_agreement_df"), "degree")} of freedom, p = {Grid.Round(results.Statistic("survey_agreement_p"), 3)}"]);
        }

        if (results.Statistic("hessian_least_eigenvalue") is var least && !double.IsNaN(least))
        {
            facts.Add(["Gradient; Hessian's eigenvalues", $"{Grid.Round(results.Statistic("gradient_norm"), 2)}; {Grid.Round(least, 3)} to {Grid.Round(results.Statistic("hessian_greatest_eigenvalue"), 3)}"]);
        }

        void Add(Figure[] figures, string prefix) =>
            facts.AddRange(figures.Where(f => !double.IsNaN(f.Value) && !IsEnd(f.Name) && (f.Value != 0 || f.Name.StartsWith('m'))).Select(f => new[] { prefix + Label(f.Name), Grid.Round(f.Value) + SetOf(figures, f.Name, end => Grid.Round(end)) }));
        Add(results.Summary, "");
        Add(results.Merger, "Merger: ");
        return facts;
    }

    /// <summary>A figure's confidence set, in brackets to follow it, or nothing if it has none.</summary>
    public static string SetOf(Figure[] figures, string name, Func<double, string> write) =>
        (Array.Find(figures, f => f.Name == name + "_lower")?.Value, Array.Find(figures, f => f.Name == name + "_upper")?.Value) switch
        {
            (double.NaN, double.NaN) => " (its set has no ends)",
            ({ } lower, double.NaN) => $" (set: {write(lower)} or more)",
            (double.NaN, { } upper) => $" (set: {write(upper)} or less)",
            ({ } lower, { } upper) => $" (set: {write(lower)} to {write(upper)})",
            _ => "",
        };

    private static bool IsEnd(string name) => name.EndsWith("_lower", StringComparison.Ordinal) || name.EndsWith("_upper", StringComparison.Ordinal);

    private static string[] Named(Findings found, string detail) =>
        Array.Find(found.Details, pair => pair.Item1 == detail)?.Item2.Columns[0] is { } names ? [.. Enumerable.Range(0, names.Length).Select(row => names.Label(row)!)] : [];
}
