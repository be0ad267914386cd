using System.Text.RegularExpressions;
using Blp.Core;

namespace Blp.IO;

/// <summary>Which rows a table of fits has, and what they are called.</summary>
internal static class ComparisonRows
{
    public const string Hansen = "Hansen's p";

    /// <summary>A row below the estimates. A fit's cell is text, a whole number, a figure, a flag, or null.</summary>
    public sealed record Fact(string Name, Func<Results, object?> Of, Func<double, bool>? IsImpossible = null);

    public static List<Fact> Facts(Results[] fits)
    {
        IEnumerable<Fact> Effects(string key, string title) => fits.SelectMany(fit => fit.Model.Texts(key) ?? []).Distinct()
            .Select(name => new Fact($"{title}: {name}", fit => fit.Model.Texts(key)?.Contains(name) == true));
        static Column? Stage(Results fit, string name) => fit.Detail("first_stage")?.TryColumn(name)?.Value;
        static string[] Endogenous(Results fit) => Stage(fit, "term") is { } terms ? [.. Enumerable.Range(0, terms.Length).Select(row => terms.Label(row)!)] : [];
        static IEnumerable<Figure> Means(Results fit) => fit.Summary.Concat(fit.Merger).Where(f => f.Name.Split('_')[0] is "mean" or "median" && !double.IsNaN(f.Value));
        List<Fact> all =
        [
            .. Effects("demand.absorb", "Fixed effects"),
            .. Effects("supply.absorb", "Cost effects"),
            new("Excluded instruments", fit => (int?)Stage(fit, "instruments")?.Number(0)),
            .. fits.SelectMany(Endogenous).Distinct().Select(term => new Fact("First-stage F: " + term, fit => Array.IndexOf(Endogenous(fit), term) is >= 0 and var row ? Stage(fit, "robust_F")?.Number(row) : null)),
            new(Hansen, fit => fit.Statistic("hansen_p") is var p && double.IsNaN(p) ? null : p),
            new("Method", fit => fit.Findings.Method),
            new("Converged", fit => fit.Findings.Converged ? "yes" : "NO"),
            new("Rows", fit => fit.Sample.Rows),
            new("Markets", fit => fit.Sample.Markets),
            new("Objective", fit => fit.Findings.Objective),
            .. fits.SelectMany(Means).Select(figure => figure.Name).Distinct().Select(name => new Fact(
                ResultsText.Label(name),
                fit => Means(fit).FirstOrDefault(figure => figure.Name == name)?.Value,
                value => name.EndsWith("own_elasticity", StringComparison.Ordinal) ? value > 0 : name.EndsWith("_markup", StringComparison.Ordinal) && value is < 0 or > 1)),
            new("Warnings", fit => fit.Findings.Warnings.Length),
        ];
        return all.FindAll(fact => fits.Any(fit => fact.Of(fit) is not null));
    }

    /// <summary>Whether no model of choice, or of conduct, has such a value.</summary>
    public static bool IsImpossible(Estimate estimate) => estimate.Name.Split('[')[0] switch
    {
        "rho" => estimate.Value is < 0 or >= 1,
        "kappa" => estimate.Value is < 0 or > 1,
        _ => false,
    };

    /// <summary>The names that match, in the order of the patterns. A pattern that matches none is refused.</summary>
    public static List<string> Matching(IEnumerable<string> patterns, List<string> names) =>
    [
        .. patterns.SelectMany(pattern => names.FindAll(name => Regex.IsMatch(name, "^" + Regex.Escape(pattern).Replace(@"\*", ".*") + "$", RegexOptions.IgnoreCase)) is [_, ..] found
            ? found
            : throw new ModelException(pattern, $"No row of the table matches {Text.quote(pattern)}.{Text.suggest(pattern, names)}")).Distinct(),
    ];

    /// <summary>Gives each row's label, and refuses a label that no row would use.</summary>
    public static Func<string, string> Labeller(ComparisonStyle style, List<string> names)
    {
        var known = names.Concat(names.SelectMany(name => Parts(name).Terms)).ToList();
        if (style.Labels.Keys.Except(known).FirstOrDefault() is { } idle)
        {
            throw new ModelException(idle, $"There is no row or term {Text.quote(idle)} to label.{Text.suggest(idle, known.Distinct())}");
        }

        string Term(string term) => style.Labels.GetValueOrDefault(term) ?? (term == "1" ? "Constant" : term);
        return name => style.Labels.GetValueOrDefault(name) ?? (style is { Labels.Count: 0, Booktabs: false } ? name : Parts(name) switch
        {
            ("beta", [var term]) => Term(term),
            ("pi", var terms) => string.Join(" × ", terms.Select(Term)),
            (var kind, var terms) => kind switch { "sigma" => "σ", "rho" => "ρ", "mu" => "μ", "phi" => "φ", "kappa" => "κ", "gamma" => "Cost", _ => kind } + (terms is [] ? "" : ": " + string.Join(", ", terms.Select(Term))),
        });
    }

    // Commas within a term's own brackets do not part it.
    private static (string Kind, string[] Terms) Parts(string name) =>
        Regex.Match(name, @"^([a-z_]+)\[(.*)\]$") is { Success: true } parameter ? (parameter.Groups[1].Value, Overrides.Split(parameter.Groups[2].Value, ','))
        : name.Split(": ", 2) is [var title, var term] ? (title, [term])
        : (name, []);
}
