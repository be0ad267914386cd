using System.Globalization;

namespace Blp.IO;

/// <summary>Fits side by side.</summary>
internal static class Comparison
{
    /// <summary>For a typed file. A column cannot mix numbers and words, so each row of words, such as the method, becomes a column for each fit.</summary>
    public static Core.Table Typed(IReadOnlyList<(string Name, Results Results)> fits, ComparisonStyle style)
    {
        static double? Number(string cell) => cell.Length == 0 ? double.NaN : double.TryParse(cell, CultureInfo.InvariantCulture, out var number) ? number : null;
        var exact = Of(fits, TableKind.Exact, style);
        var byKind = exact.Rows.ToLookup(row => row.Skip(1).All(cell => Number(cell) is not null));
        var (rows, fields) = (byKind[true].ToList(), Enumerable.Range(1, exact.Header.Length - 1));
        var figures = fields.Select(k => Core.ColumnModule.ofNumbers(exact.Header[k], rows.Select(row => Number(row[k])!.Value)));
        var words = byKind[false].SelectMany(fact => fields.Where(k => fact[k].Length > 0)
            .Select(k => Core.ColumnModule.ofLabels($"{exact.Header[k]} {fact[0].ToLowerInvariant()}", [.. rows.Select(_ => fact[k])])));
        return Core.TableModule.create("the comparison", [Core.ColumnModule.ofLabels(exact.Header[0], [.. rows.Select(row => row[0])]), .. figures, .. words]);
    }

    /// <summary>For reading, each estimate has its error or interval on the line below; for CSV, exact figures have columns of their own.</summary>
    public static Grid Of(IReadOnlyList<(string Name, Results Results)> fits, TableKind kind, ComparisonStyle style)
    {
        Require(style, kind);
        Results[] all = [.. fits.Select(fit => fit.Results)];
        var (facts, parameters) = (ComparisonRows.Facts(all), all.SelectMany(fit => fit.Findings.Estimates).Select(estimate => estimate.Name).Distinct().ToList());
        List<string> names = [.. parameters, .. facts.Select(fact => fact.Name)];
        var (label, dropped, cells) = (ComparisonRows.Labeller(style, names), ComparisonRows.Matching(style.Drop, names), new Cells(kind, style));
        var rows = new List<string[]>();
        foreach (var name in (style.Keep is [] ? parameters : ComparisonRows.Matching(style.Keep, parameters)).Except(dropped))
        {
            var found = Array.ConvertAll(all, fit => Array.Find(fit.Findings.Estimates, estimate => estimate.Name == name));
            rows.AddRange(kind == TableKind.Exact ? [[label(name), .. found.SelectMany(cells.Exact)]] : [[label(name), .. found.Select(cells.Estimate)], ["", .. found.Select(cells.Spread)]]);
        }

        var estimates = rows.Count;
        string[] padding = kind == TableKind.Exact ? ["", "", ""] : [];
        rows.AddRange(facts.Where(fact => !dropped.Contains(fact.Name)).Select(fact => (string[])[label(fact.Name), .. all.SelectMany(fit => padding.Prepend(cells.Fact(fact, fit)))]));
        string[] header = [style.Booktabs ? "" : "parameter", .. StoredColumn.Distinct([.. fits.Select(fit => fit.Name)]).SelectMany(name => kind == TableKind.Exact ? [name, name + " se", name + " lower", name + " upper"] : new[] { name })];
        var stopped = dropped.Contains("Converged") ? fits.Where(fit => !fit.Results.Findings.Converged).Select(fit => $"{fit.Name} did not converge.") : [];
        return new(header, [.. header.Select((_, k) => k > 0)], rows) { Notes = kind == TableKind.Exact ? [] : [.. cells.Notes, .. stopped], Booktabs = style.Booktabs, RuleBefore = estimates };
    }

    private static void Require(ComparisonStyle style, TableKind kind)
    {
        var fault = style.Digits is < 0 or > 15 ? "The digits must be from 0 to 15."
            : style.Booktabs && kind != TableKind.Latex ? "Booktabs is for LaTeX. Ask for that format, or leave it out."
            : kind == TableKind.Exact && (style.Digits is not null || style.Stars) ? "Digits and stars are for a table to read, and this format has exact numbers. Ask for text, Markdown or LaTeX, or leave them out."
            : null;
        if (fault is not null)
        {
            throw new ModelException("the comparison", fault);
        }
    }

    /// <summary>Spells the cells, and keeps the notes that they call for.</summary>
    private sealed class Cells(TableKind kind, ComparisonStyle style)
    {
        private readonly SortedDictionary<int, string> notes = [];

        public IEnumerable<string> Notes => notes.Values;

        public string[] Exact(Core.Estimate? e) => [Show(e?.Value), Show(e?.StandardError?.Value), Show(e?.Lower?.Value), Show(e?.Upper?.Value)];

        public string Estimate(Core.Estimate? e) => e is null ? "" : Show(e.Value) + Stars(e) + Dagger(ComparisonRows.IsImpossible(e));

        public string Spread(Core.Estimate? e) => e switch
        {
            { StandardError: { } error } => Noted($"({Show(error.Value)})", 0, "Standard errors are in parentheses.", style.Booktabs),
            { Lower: not null } or { Upper: not null } =>
                Noted((e.Lower is { } lower ? "[" + Show(lower.Value) : "(-inf") + ", " + (e.Upper is { } upper ? Show(upper.Value) + "]" : "inf)"), 1, "Confidence sets are in brackets.", style.Booktabs),
            _ => "",
        };

        public string Fact(ComparisonRows.Fact fact, Results fit) => fact.Of(fit) switch
        {
            double p when fact.Name == ComparisonRows.Hansen && kind != TableKind.Exact && Math.Pow(10, -(style.Digits ?? 4)) is var least && p < least =>
                "<" + least.ToString("0.###############", CultureInfo.InvariantCulture),
            double value => Show(value) + Dagger(kind != TableKind.Exact && fact.IsImpossible?.Invoke(value) == true),
            int whole => whole.ToString(style.Booktabs ? "N0" : "D", CultureInfo.InvariantCulture),
            bool flag => kind == TableKind.Exact ? (flag ? "1" : "0") : flag ? "yes" : "no",
            var text => (string?)text ?? "",
        };

        private string Noted(string cell, int place, string note, bool wanted = true)
        {
            if (wanted)
            {
                notes[place] = note;
            }

            return cell;
        }

        private string Dagger(bool impossible) => impossible ? Noted("†", 3, "† marks a value that the model cannot have.") : "";

        private string Stars(Core.Estimate e) => style.Stars && e.StandardError is { Value: > 0 and var error }
            ? Noted(new('*', Math.Abs(e.Value / error) switch { > 2.575829 => 3, > 1.959964 => 2, > 1.644854 => 1, _ => 0 }), 2, "* p < 0.1, ** p < 0.05, *** p < 0.01.")
            : "";

        private string Show(double? value) => value is not { } x || double.IsNaN(x) ? ""
            : kind == TableKind.Exact ? x.ToString("R", CultureInfo.InvariantCulture)
            : (style.Digits is { } digits ? x.ToString("F" + digits, CultureInfo.InvariantCulture) : Grid.Round(x, 4)) is var text && style.Booktabs ? text.Replace('-', '−')
            : text;
    }
}

/// <summary>Who a table of fits is for.</summary>
internal enum TableKind
{
    Reader,
    Latex,
    Exact,
}
