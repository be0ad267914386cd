using Blp.Core;

namespace Blp.Reports;

/// <summary>The usual charts of a fit and its answers.</summary>
public static class Charts
{
    internal const int MostInMap = 20;
    private const int MostRows = 40;

    /// <summary>The estimates with their intervals. Of many, it shows the first 40 that are not dummies.</summary>
    public static Chart Coefficients(Fit fit)
    {
        var all = Given(fit).Parameters;
        var shown = all.Count <= MostRows ? all : [.. all.OrderBy(p => p.Name.Contains("C(", StringComparison.Ordinal)).Take(MostRows)];
        double[] Each(Func<Parameter, double?> pick) => [.. shown.Select(p => pick(p) ?? p.Estimate)];
        static bool IsOpen(Parameter p) => p.Lower is null || p.Upper is null;
        var note = (shown.Count < all.Count ? $" ({MostRows} of {all.Count})" : "") + (shown.Any(IsOpen) ? ". Those marked ? have no interval, or one that lacks an end" : "");
        return new Chart("Estimates and intervals" + note, "estimate", "")
            .With("intervals", "estimate", [[.. shown.Select(p => IsOpen(p) ? "? " + p.Name : p.Name)]], [Each(p => p.Estimate), Each(p => p.Lower), Each(p => p.Upper)]);
    }

    /// <summary>The cross-price elasticities of a market's 20 largest products. The own ones are left out, since they would swamp the scale.</summary>
    public static Chart Elasticities(Economy economy, string market) =>
        Heat($"Cross-price elasticities in market {market}", Given(economy).InMarkets(Given(market)).Elasticities(), ("product", "price_of", "elasticity"), Ranked(economy, market, byFirm: false));

    /// <summary>The diversion ratios between a market's 20 largest products.</summary>
    public static Chart Diversion(Economy economy, string market) =>
        Heat($"Diversion between products in market {market}", Given(economy).InMarkets(Given(market)).Diversion(), ("from", "to", "diversion"), Ranked(economy, market, byFirm: false));

    internal static Chart FirmElasticities(Economy economy, string market) =>
        Heat($"Cross-price elasticities between firms in market {market}", economy.InMarkets(market).GroupElasticities("firm"), ("group", "price_of", "elasticity"), Ranked(economy, market, byFirm: true));

    internal static Chart FirmDiversion(Economy economy, string market) =>
        Heat($"Diversion between firms in market {market}", economy.InMarkets(market).GroupDiversion("firm"), ("from", "to", "diversion"), Ranked(economy, market, byFirm: true));

    /// <summary>The held-out periods' total sales, beside each forecast's.</summary>
    public static Chart Backtest(Backtest backtest)
    {
        var periods = Given(backtest).Periods;
        var labels = periods.Text("period");
        var areNumbers = labels.All(label => double.TryParse(label, System.Globalization.CultureInfo.InvariantCulture, out _));
        double[] x = [.. labels.Select((label, k) => areNumbers ? double.Parse(label!, System.Globalization.CultureInfo.InvariantCulture) : k + 1)];
        var chart = new Chart("Total sales in the held-out periods", areNumbers ? "period" : $"periods from {labels[0]}", "sales").Points("sold", x, periods.Numbers("sold"));
        return periods.ColumnNames.Skip(2).Aggregate(chart, (all, name) => x.Length > 1 ? all.Line(name, x, periods.Numbers(name)) : all.Points(name, x, periods.Numbers(name)));
    }

    /// <summary>How a merger or other change moves prices.</summary>
    public static Chart PriceEffects(Outcome outcome) => PriceEffects(Given(outcome).Products.Numbers("price_change_percent"));

    internal static Chart PriceEffects(double[] changes) =>
        new Chart("Price changes, over products and markets", "price change (%)", "density").Histogram("products", changes);

    /// <summary>The shares of each estimate's variance that come from the model, the draws and the consumers.</summary>
    public static Chart ErrorBudget(Fit fit)
    {
        var budget = Detail(Given(fit), "error_budget").Where(row => row < MostRows);
        return budget.ColumnNames.Intersect(["model", "simulation", "sampling"]).Aggregate(
            new Chart("Where each estimate's variance comes from", "share of variance", ""),
            (chart, source) => chart.With("stack", source, [Labels(budget, "parameter")], [budget.Numbers(source)]));
    }

    /// <summary>A parameter's path in each chain of the Laplace-type estimator, thinned to 500 draws.</summary>
    public static Chart Trace(Fit fit, string parameter)
    {
        var draws = Detail(Given(fit), "draws");
        var (chains, order) = (draws.Numbers("chain"), draws.Numbers("draw"));
        return chains.Distinct().Take(8).Aggregate(new Chart($"Trace of {parameter}", "draw", Given(parameter)), (chart, chain) =>
        {
            var step = Math.Ceiling(order[^1] / 500);
            var own = draws.Where(row => chains[row] == chain && order[row] % step == 0);
            return chart.Line($"chain {chain}", own.Numbers("draw"), own.Numbers(parameter));
        });
    }

    /// <summary>A parameter's quasi-posterior.</summary>
    public static Chart Posterior(Fit fit, string parameter) =>
        new Chart($"Quasi-posterior of {parameter}", Given(parameter), "density").Histogram("draws", Detail(Given(fit), "draws").Numbers(parameter));

    /// <summary>The bounds estimator's profiled statistic and its critical value. The set is where the first is lower.</summary>
    public static Chart Profile(Fit fit, string target)
    {
        var all = Rows(Detail(Given(fit), "profile"), "target", Given(target));
        var (statistic, critical) = (all.Numbers("statistic"), all.Numbers("critical"));

        // The search goes far out, where the statistic would dwarf the part that matters.
        var ceiling = 4 * Math.Max(statistic.Min(), critical.Where((value, row) => statistic[row] <= value).DefaultIfEmpty().Max());
        var near = all.Where(row => statistic[row] <= ceiling) is { RowCount: > 2 } kept ? kept : all;
        var chart = new Chart($"Profile of {target}", target, "statistic")
            .Line("statistic", near.Numbers("value"), near.Numbers("statistic")).Line("critical value", near.Numbers("value"), near.Numbers("critical"));

        // Each run of accepted values is shaded up to the critical value.
        var (values, tops) = (near.Numbers("value"), near.Numbers("critical"));
        var accepted = near.Numbers("statistic").Select((value, row) => value <= tops[row] * (1 + 1e-6)).ToArray();
        for (var start = Array.IndexOf(accepted, true); start >= 0;)
        {
            var stop = Array.IndexOf(accepted, false, start) is >= 0 and var next ? next : accepted.Length;
            chart = chart.With("band", "confidence set", [], [values[start..stop], new double[stop - start], tops[start..stop]]);
            start = Array.IndexOf(accepted, true, stop);
        }

        return chart;
    }

    /// <summary>The sieve's density of a random coefficient, with its band if the fit has one.</summary>
    public static Chart Density(Fit fit, string term)
    {
        var rows = Rows(Detail(Given(fit), "density"), "term", Given(term));
        var chart = new Chart($"Density of the coefficient on {term}", "coefficient", "density").Line("estimate", rows.Numbers("value"), rows.Numbers("density"));
        return rows.ColumnNames.Contains("lower") ? chart.With("band", "pointwise 95% band", [], [rows.Numbers("value"), rows.Numbers("lower"), rows.Numbers("upper")]) : chart;
    }

    /// <summary>One of a study's figures in each design, with two Monte Carlo errors each way, beside the published one.</summary>
    public static Chart MonteCarlo(StudyResult study, string quantity, string statistic)
    {
        var rows = Rows(Rows(Given(study).Table, "quantity", Given(quantity)), "statistic", Given(statistic));
        var (designs, published) = (Labels(rows, "design"), rows.Numbers("published"));
        double[] Shifted(double by) => [.. rows.Numbers("value").Zip(rows.Numbers("mc_error"), (value, error) => value + (by * error))];
        var chart = new Chart($"{quantity}: {statistic}", statistic, "").With("intervals", "Blp", [designs], [Shifted(0), Shifted(-2), Shifted(2)]);
        return Array.Exists(published, double.IsFinite) ? chart.With("intervals", "published", [designs], [published, published, published]) : chart;
    }

    internal static string[] Labels(Table table, string column) => Array.ConvertAll(table.Text(column), label => label ?? "");

    private static Table Detail(Fit fit, string name) => fit.Details.GetValueOrDefault(name)
        ?? throw new ModelException(name, $"This fit, by the method {Text.quote(fit.Method)}, has no {name} to draw.");

    private static Table Rows(Table table, string column, string wanted) => Labels(table, column) is var labels && labels.Contains(wanted)
        ? table.Where(row => labels[row] == wanted)
        : throw new ModelException(column, $"There is no {column} {Text.quote(wanted)}.{Text.suggest(wanted, labels.Distinct())}");

    /// <summary>A market's products or firms, from the largest share down.</summary>
    private static string[] Ranked(Economy economy, string id, bool byFirm)
    {
        var chosen = economy.InMarkets(id).Demand;
        var (problem, market) = (chosen.Problem, EconomyModule.markets(chosen)[0]);
        string Name(int j) => byFirm ? problem.Ownership!.Value.Firms.Label(market.First + j) : problem.ProductLabel(market.First + j);
        return [.. Enumerable.Range(0, market.Count).GroupBy(Name).OrderByDescending(own => own.Sum(j => market.Shares[j])).Select(own => own.Key)];
    }

    private static Chart Heat(string title, Table pairs, (string Down, string Across, string Value) names, string[] all)
    {
        var (down, across, value) = names;
        var (rows, columns, values) = (Labels(pairs, down), Labels(pairs, across), pairs.Numbers(value));
        string[] shown = [.. all.Take(MostInMap)];
        var places = shown.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
        var cells = Array.ConvertAll(shown, _ => Array.ConvertAll(shown, _ => double.NaN));
        for (var k = 0; k < values.Length; k++)
        {
            if (places.TryGetValue(rows[k], out var i) && places.TryGetValue(columns[k], out var j) && i != j)
            {
                cells[i][j] = values[k];
            }
        }

        return new Chart(title + (all.Length > MostInMap ? $" (the {MostInMap} largest of {all.Length})" : ""), across.Replace('_', ' '), value == "elasticity" ? "sales of" : down).With("heat", value, [shown, shown], cells);
    }
}
