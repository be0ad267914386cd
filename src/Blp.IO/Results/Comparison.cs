using System.Globalization;

namespace Blp.IO;

/// <summary>Fits side by side.</summary>
internal static class Comparison
{
    /// <summary>For reading, each estimate has its error or interval on the line below; for CSV, exact figures have columns of their own.</summary>
    public static Grid Of(IReadOnlyList<(string Name, Results Results)> fits, bool exact)
    {
        string Show(double? value) => value is not { } x || double.IsNaN(x) ? "" : exact ? x.ToString("R", CultureInfo.InvariantCulture) : Grid.Round(x, 4);
        string[] padding = exact ? ["", "", ""] : [];
        var rows = new List<string[]>();
        void Add(string label, Func<Results, string[]> cells) => rows.Add([label, .. fits.SelectMany(fit => cells(fit.Results))]);
        void AddFact(string label, Func<Results, string> cell) => Add(label, results => [cell(results), .. padding]);

        foreach (var name in fits.SelectMany(fit => fit.Results.Findings.Estimates).Select(estimate => estimate.Name).Distinct())
        {
            Core.Estimate? Find(Results results) => Array.Find(results.Findings.Estimates, estimate => estimate.Name == name);
            if (exact)
            {
                Add(name, results => Find(results) is { } e ? [Show(e.Value), Show(e.StandardError?.Value), Show(e.Lower?.Value), Show(e.Upper?.Value)] : ["", .. padding]);
                continue;
            }

            AddFact(name, results => Show(Find(results)?.Value));
            AddFact("", results => Find(results) switch
            {
                { StandardError: { } error } => $"({Show(error.Value)})",
                { Lower: { } lower, Upper: { } upper } => $"[{Show(lower.Value)}, {Show(upper.Value)}]",
                { Lower: { } lower } => $"[{Show(lower.Value)}, inf)",
                { Upper: { } upper } => $"(-inf, {Show(upper.Value)}]",
                _ => "",
            });
        }

        AddFact("Method", results => results.Findings.Method);
        AddFact("Converged", results => results.Findings.Converged ? "yes" : "NO");
        AddFact("Rows", results => Show(results.Sample.Rows));
        AddFact("Markets", results => Show(results.Sample.Markets));
        AddFact("Objective", results => Show(results.Findings.Objective));
        static IEnumerable<Figure> Means(Results results) => results.Summary.Concat(results.Merger).Where(f => f.Name.Split('_')[0] is "mean" or "median" && !double.IsNaN(f.Value));
        foreach (var name in fits.SelectMany(fit => Means(fit.Results)).Select(figure => figure.Name).Distinct())
        {
            AddFact(ResultsText.Label(name), results => Show(Means(results).FirstOrDefault(figure => figure.Name == name)?.Value));
        }

        AddFact("Warnings", results => Show(results.Findings.Warnings.Length));
        string[] header = ["parameter", .. fits.SelectMany(fit => exact ? [fit.Name, fit.Name + " se", fit.Name + " lower", fit.Name + " upper"] : new[] { fit.Name })];
        return new(header, [.. header.Select((_, k) => k > 0)], rows);
    }
}
