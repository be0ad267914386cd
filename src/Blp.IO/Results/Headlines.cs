using Blp.Core;

namespace Blp.IO;

/// <summary>What a fit found beyond its estimates, in a few plain lines.</summary>
internal static class Headlines
{
    /// <summary>What the parameters' names and the table's blanks mean.</summary>
    public static string Legend(Findings found)
    {
        var meanings = found.Estimates.Select(estimate => estimate.Name.Split('[')[0]).Distinct().Select(symbol => symbol switch
        {
            "beta" => "beta: mean taste",
            "gamma" => "gamma: effect on cost",
            "sigma" => "sigma: standard deviation of a taste",
            "pi" => "pi: a taste's shift with a demographic",
            "mu" => "mu: centre of a skewed taste's index",
            "rho" => "rho: likeness within a nest",
            "phi" => "phi: persistence of shocks",
            "kappa" => "kappa: weight on rivals' profits",
            "outside_share" => "outside_share: the part of the market that buys none of these",
            _ => null,
        });
        var constant = Array.Exists(found.Estimates, estimate => estimate.Name.Contains("[1]", StringComparison.Ordinal) || estimate.Name.Contains("[1,", StringComparison.Ordinal));
        var blank = ResultsText.Estimates(found).Rows.Any(row => row.Contains("-"));
        return string.Join("; ", meanings.Append(constant ? "1: the constant" : null).Append(blank ? "-: not estimated" : null).OfType<string>());
    }

    /// <summary>How the search ended, and the means that say most of a fit.</summary>
    public static string Outcome(Results results)
    {
        var found = results.Findings;
        var ending = found.Converged ? "Converged"
            : Array.Exists(found.Warnings, note => note.Kind.Equals(Code.notConverged) || note.Kind.Equals(Code.chainsNotMixed)) ? "NOT converged"
            : "NOT converged: " + found.Stop;
        return Sentences(
            ending + (double.IsNaN(found.Objective) || found.Method == "calibrate" ? "" : $", with objective {Grid.Round(found.Objective)}"),
            Clauses(
                Phrase(results.Summary, "mean_own_elasticity", value => $"Mean own-price elasticity {Grid.Round(value, 4)}"),
                Phrase(results.Summary, "mean_markup", value => $"mean markup {Grid.Round(100 * value, 3)}% of price")));
    }

    /// <summary>Hansen's test, unless it rejects the model, which a warning says.</summary>
    public static string? Test(Results results) => results.Statistic("hansen_p") is >= 0.001 and var p
        ? $"Hansen's J test that the moments agree: p = {Grid.Round(p, 3)}, from {Grid.Round(results.Statistic("hansen_j"), 4)} on {Text.count((int)results.Statistic("hansen_df"), "degree")} of freedom."
        : null;

    /// <summary>What the model or the method was chosen for, the weightiest first.</summary>
    public static IEnumerable<string> Purpose(Results results) =>
        new[] { Merger(results.Merger), results.ConductVerdict, Compared(results.Detail("conduct_compared")), Tastes(results.Detail("distribution")), Normality(results), Targets(results.Detail("targets")), Sweep(results.Detail("sweep")), Sets(results), Recovered(results.Detail("recovered")), Surveys(results.Detail("surveys")) }
            .OfType<string>();

    // At known costs, prices would move without the merger too.
    private static string? Merger(Figure[] effects) => Array.FindAll(effects, figure => figure.Name.StartsWith("net_", StringComparison.Ordinal)) is [_, ..] net
        ? Merger("Merger, net of the move to equilibrium: ", Array.ConvertAll(net, figure => figure with { Name = figure.Name["net_".Length..] }))
        : Merger("Merger: ", effects);

    private static string? Merger(string lead, Figure[] effects)
    {
        string? Effect(string name, string what, string unit) =>
            Phrase(effects, name, value => $"{what} {Signed(value)}{unit}{ResultsText.SetOf(effects, name, end => Signed(end) + unit)}");

        return effects is [] ? null : Sentences(lead + (Clauses(
            Effect("mean_price_change_percent", "mean price change", "%"),
            Effect("merging_price_change_percent", "the merging firms'", "%"),
            Effect("total_consumer_surplus_change", "total consumer surplus", "") ?? Effect("mean_consumer_surplus_change", "surplus for each consumer", ""))
            is { Length: > 0 } clauses ? clauses : "no mean effects, for the reason in the warnings"));
    }

    private static string? Compared(Core.Table? table)
    {
        if (table is null)
        {
            return null;
        }

        var (column, what, scale) = table.TryColumn("merging_price_change_percent") is null ? ("mean_markup", "the mean markup", 100) : ("merging_price_change_percent", "the merging firms' price change", 1);
        var known = Rows(table).Where(row => double.IsFinite(Cell(table, column, row))).OrderBy(row => Cell(table, column, row)).ToList();
        string Under(int row) => $"{Grid.Round(scale * Cell(table, column, row), 3)}% ({table.Columns[0].Label(row)})";
        return known is [] ? null : known is [var only] ? $"Under another conduct, {what} is {Under(only)}." : $"Over {known.Count} models of conduct, {what} runs from {Under(known[0])} to {Under(known[^1])}.";
    }

    private static string? Tastes(Core.Table? table)
    {
        if (table is null)
        {
            return null;
        }

        var terms = Rows(table).GroupBy(table.Columns[0].Label).Select(rows => (Name: rows.Key, Figures: rows.Select(row => new Figure(table.Columns[1].Label(row)!, table.Columns[2].Number(row))).ToArray())).ToList();
        string Shown(Figure[] figures, string name) => Phrase(figures, name, value => Grid.Round(value, 3)) ?? "-";
        return terms is [var (name, only)]
            ? $"Taste for {name}: mean {Shown(only, "mean")}, standard deviation {Shown(only, "sd")}; 90% of consumers between {Shown(only, "q05")} and {Shown(only, "q95")}."
            : $"Tastes, as mean (standard deviation): {string.Join(", ", terms.Select(term => $"{term.Name} {Shown(term.Figures, "mean")} ({Shown(term.Figures, "sd")})"))}.";
    }

    private static string? Normality(Results results) => results.Statistic("normality_p") is var p && double.IsNaN(p) ? null
        : $"Test that tastes are {(results.Statistic("normality_of_index") > 0 ? "normal in their index, as lognormal ones are" : "normal")}: p {(p < 0.001 ? "is below 0.001" : "= " + Grid.Round(p, 3))}, so they {(p < 0.05 ? "seem not to be" : "could be")}.";

    private static string? Targets(Core.Table? table) => table is null ? null : Worst(table, "target", 0, "given", row => Math.Abs((Cell(table, "fitted", row) / Cell(table, "given", row)) - 1));

    private static string? Surveys(Core.Table? table) => table is null ? null : Worst(table, "survey statistic", 1, "observed", row => Math.Abs(Cell(table, "fitted", row) - Cell(table, "observed", row)) / Cell(table, "se", row));

    private static string? Worst(Core.Table table, string noun, int label, string known, Func<int, double> gap)
    {
        if (table.RowCount == 0)
        {
            return null;
        }

        var row = Rows(table).MaxBy(gap);
        var lead = table.RowCount == 1 ? $"The {noun}" : gap(row) < 1e-6 ? $"All {table.RowCount} {noun}s are met, such as" : $"Least well met of {table.RowCount} {noun}s:";
        return $"{lead} {table.Columns[label].Label(row)}: {known} {Grid.Round(Cell(table, known, row), 3)}, fitted {Grid.Round(Cell(table, "fitted", row), 3)}.";
    }

    private static string? Sweep(Core.Table? table)
    {
        static string Range(Column column) => column.Values.Where(double.IsFinite).ToList() is [_, ..] values ? $"from {Grid.Round(values.Min(), 3)} to {Grid.Round(values.Max(), 3)}" : "nowhere";
        return table is null ? null
            : table.TryColumn("mean_price_change_percent") is { } rise ? $"With {table.Columns[0].Name} {Range(table.Columns[0])}, the merger's mean price change runs {Range(rise.Value)}%."
            : $"With {table.Columns[0].Name} {Range(table.Columns[0])}, {table.Columns[1].Name} runs {Range(table.Columns[1])}.";
    }

    // A parameter's set is in the table of estimates already.
    private static string? Sets(Results results)
    {
        string End(Core.Table table, string side, int row) => Cell(table, side, row) is var end && double.IsFinite(end) ? Grid.Round(end, 4) : "no bound";
        return results.Detail("confidence_sets") is { } sets && Rows(sets).Where(row => !Array.Exists(results.Findings.Estimates, e => e.Name == sets.Columns[0].Label(row))).ToList() is [_, ..] rows
            ? $"Confidence sets: {string.Join("; ", rows.Select(row => $"{sets.Columns[0].Label(row)} from {End(sets, "lower", row)} to {End(sets, "upper", row)}"))}."
            : null;
    }

    private static string? Recovered(Core.Table? table) => table is null ? null
        : "Tastes within the fixed effects (std. error): "
            + string.Join(", ", Rows(table).Select(row => $"{(table.Columns[0].Label(row) is "1" ? "constant" : table.Columns[0].Label(row))} {Grid.Round(Cell(table, "estimate", row), 4)} ({Grid.Round(Cell(table, "se", row), 3)})")) + ".";

    private static IEnumerable<int> Rows(Core.Table table) => Enumerable.Range(0, table.RowCount);

    private static double Cell(Core.Table table, string column, int row) => table.TryColumn(column)?.Value.Number(row) ?? double.NaN;

    private static string Signed(double value) => (value > 0 ? "+" : "") + Grid.Round(value, 3);

    private static string? Phrase(Figure[] figures, string name, Func<double, string> say) => Array.Find(figures, figure => figure.Name == name) is { Value: var value } && !double.IsNaN(value) ? say(value) : null;

    private static string Clauses(params string?[] clauses) => string.Join("; ", clauses.OfType<string>());

    private static string Sentences(params string[] sentences) => string.Join(' ', sentences.Where(sentence => sentence.Length > 0).Select(sentence => sentence + "."));
}
