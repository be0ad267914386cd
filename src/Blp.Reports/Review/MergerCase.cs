using Blp.IO;
using Microsoft.FSharp.Collections;

namespace Blp.Reports;

/// <summary>The figures that a review reports. Tables of firms have the merging firms first, and then the largest.</summary>
internal sealed class MergerCase
{
    public const string Saving = "weighted_saving_percent";

    /// <summary>What starts the name of a headline figure with the parties' remedy.</summary>
    public const string WithRemedy = "remedy ";

    private const string Rise = "weighted_price_change_percent";

    // Each candidate is a simulation over all the rows.
    private const double MostRemedyRows = 2e6;

    /// <summary>The figures of the summary that the page gives a range. Each costs a search if the range is a profile.</summary>
    private static readonly string[] Ranged = [Rise, "weighted_merging_price_change_percent", "total_consumer_surplus_change"];

    private readonly Economy economy;
    private readonly Change change;
    private readonly Table headlines, ranges;

    public MergerCase(Economy economy, string[] firms, MergerReview options)
    {
        (this.economy, Fit, Savings) = (economy, economy.Demand.Fit, options.Savings);
        Parties = [.. Interop.Guard(() => Core.EconomyModule.firms(Fit.Problem, ListModule.OfArray(firms))).Distinct()];
        (Guidelines, Terms, Names) = (options.Guidelines, Checked(options.Terms), new(economy.Demand, options.ProductNames));
        var proposal = options.Terms.Merge(Parties).WithSavings(Savings);
        change = new(Core.ChangeModule.withoutDivestitures(proposal.Inner));
        var bare = new Change(Core.ChangeModule.withoutSavings(change.Inner));
        Outcome = economy.Simulate(change);
        Remedied = Terms.Divestitures.IsEmpty ? null : economy.Simulate(proposal);
        Firms = FirmsOf(Outcome);
        if (Parties.Except(Firms.Where(Firms.Numbers("sales_percent_before").Select(share => share > 0).ToArray().ElementAt).Text("firm")).FirstOrDefault() is { } absent)
        {
            throw new ModelException("merger.firms", $"{Core.Text.quote(absent)} sells nothing in these markets, so there is no merger to review. Ask about other markets.");
        }

        var needed = economy.SavingsNeeded(bare);
        SavingsByFirm = PartiesFirst(economy.AddUp(needed, "firm"), "firm").Where(row => row < Parties.Length);
        Pressure = PartiesFirst(economy.AddUp(economy.PricingPressureOnParties(Parties), "firm"), "firm");

        // The bounds' point estimate says little without its set.
        HasSets = economy.HasSets;
        HasIntervals = HasSets || options.Draws is not null || options.Intervals is not null;
        Kind = options.Intervals ?? (HasSets || (HasIntervals && Fit.Details.ContainsKey(Core.WaldWarnings.Detail)) ? IntervalKind.Profile : null);
        Table Ask(Economy each) => Headlines(each, each.Simulate(change), Remedied is null ? null : each.Simulate(proposal), Ranged.Contains);
        headlines = Headlines(economy, Outcome, Remedied, _ => true);
        ranges = Kind is { } kind ? economy.Profile(Ask, kind).Table : options.Draws is { } draws ? economy.Bootstrap(Ask, draws, seed: options.Seed).Table : headlines;
        RemedyColumn = options.DivestBy ?? "product";
        (Remedies, NoRemedies) = Rank(options.DivestBy);
        var even = economy.BreakEvenSaving(bare);
        BreakEven = even.Numbers("saving_percent")[0];
        Assumptions = IsSolved ? new(economy.VaryAssumptions(change), Remedied is null ? null : economy.VaryAssumptions(proposal)) : null;
        Relevant = options.RelevantMarket is { } group ? new(economy, group, change, Remedied is null ? null : proposal) : null;
        IEnumerable<string>?[] all = [Outcome.Warnings, needed.Warnings, ranges.Warnings, Remedies?.Warnings, even.Warnings, Assumptions?.Warnings, Relevant?.Warnings];
        var common = all.SelectMany(own => own ?? []).Distinct().ToList();
        Warnings = [.. common, .. (Remedied?.Warnings ?? []).Except(common).Select(warning => "With the remedy: " + warning)];
        var (markets, owners, shares) = (Outcome.Products.Text("market"), Outcome.Products.Text("firm"), Outcome.Products.Numbers("share_before"));
        PartiesShares = [.. Enumerable.Range(0, shares.Length).GroupBy(row => markets[row])
            .Select(rows => 100 * rows.Where(row => Parties.Contains(owners[row])).Sum(row => shares[row]) / rows.Sum(row => shares[row]))];
    }

    public Core.Fit Fit { get; }

    /// <summary>The kind of the intervals, unless they are the bootstrap's.</summary>
    public IntervalKind? Kind { get; }

    public string[] Parties { get; }

    public Guidelines Guidelines { get; }

    public Core.Change Terms { get; }

    public ProductNames Names { get; }

    /// <summary>The outcome with the parties' remedy, if they offer one.</summary>
    public Outcome? Remedied { get; }

    /// <summary>The percent of the merging firms' costs whose saving would leave consumers whole.</summary>
    public double BreakEven { get; }

    public AssumptionTrials? Assumptions { get; }

    public RelevantMarket? Relevant { get; }

    public Core.Conduct Conduct => economy.Demand.Conduct;

    /// <summary>The products that the remedy sells, each with its owner now and its buyer.</summary>
    public (string Product, string Owner, string Buyer)[] Divested => Remedied is null ? [] :
        [.. Outcome.Products.Text("product").Zip(Outcome.Products.Text("firm"), Remedied.Products.Text("firm")).Where(row => row.Second != row.Third)
            .Select(row => (Names.Of(row.First), row.Second!, row.Third!)).Distinct()];

    /// <summary>The remedy in the words that it was given in, such as "brand Audi and Seat to Ford".</summary>
    public string Offer => Core.Text.list(Terms.Divestitures.Select(sale => $"{Describe(sale.Item1)} to {sale.Item2?.Value ?? "a new firm"}"));

    /// <summary>The savings that the review assumes, in words.</summary>
    public string SavingsClaimed => Core.Text.list([
        .. Savings > 0 ? [$"by {ReviewSummary.Percent(100 * Savings)}"] : Array.Empty<string>(),
        .. Terms.Edits.Select(edit => $"by {ReviewSummary.Percent(100 * ((Core.Edit.Save)edit.Item2).Item)} on {Describe(edit.Item1)}")]);

    public bool HasRetailers => economy.Demand.Retailer is not null;

    public bool HasSavings => Savings > 0 || !Terms.Edits.IsEmpty;

    /// <summary>The percent of the potential market that buys one of the products, over the markets of the review.</summary>
    public double InsidePercent => 100 * Core.EconomyModule.markets(economy.Demand).Zip(Core.Sales.scales(Core.Peers.Alone, economy.Demand), (market, size) => size * market.Shares.Sum()).Sum()
        / Core.Sales.scales(Core.Peers.Alone, economy.Demand).Sum();

    /// <summary>The potential consumers, or the budget, of all the markets of the review. NaN if they are not known.</summary>
    public double Size => Core.Sales.sizes(economy.Demand)?.Value.Sum() ?? double.NaN;

    public double Savings { get; }

    public Outcome Outcome { get; }

    public Table Firms { get; }

    public Table? RemediedFirms => Remedied is null ? null : FirmsOf(Remedied);

    public Table Markets => Net(Outcome.Markets);

    public Table Products => Net(Outcome.Products);

    public bool HasKnownCosts => Fit.Problem.Spec.Data.KnownCosts is not null;

    /// <summary>With known costs, the percent by which prices would move with no merger, weighted by sales.</summary>
    public double Drift
    {
        get
        {
            var (products, ids) = (Outcome.Products, Outcome.Markets.Text("market"));
            var sizes = ids.Zip(Core.Sales.scales(Core.Peers.Alone, economy.Demand)).ToDictionary(market => market.First!, market => market.Second);
            var before = products.Numbers("price_before");
            var units = Core.Units.ofShares(Fit.Problem.Spec, before, products.Numbers("share_before")).Zip(products.Text("market"), (sold, market) => sold * sizes[market!]).ToArray();
            return 100 * units.Zip(before, products.Numbers("price_baseline")).Sum(row => row.First * ((row.Third / row.Second) - 1)) / units.Sum();
        }
    }

    public Table SavingsByFirm { get; }

    public Table Pressure { get; }

    /// <summary>The candidate divestitures, best first, or null with the reason in <see cref="NoRemedies"/>.</summary>
    public Table? Remedies { get; }

    public string NoRemedies { get; }

    public string RemedyColumn { get; }

    public bool HasIntervals { get; }

    /// <summary>Whether the ranges are the bounds' confidence sets.</summary>
    public bool HasSets { get; }

    /// <summary>The ranges' level, as a percentage.</summary>
    public string Level => Core.Text.percent(HasSets ? Fit.Statistics["level"] : 0.95);

    public IReadOnlyList<string> Warnings { get; }

    /// <summary>The merging firms' percent of each market's sales.</summary>
    public double[] PartiesShares { get; }

    public double PartiesShare => Firms.Numbers("sales_percent_before").Take(Parties.Length).Sum();

    /// <summary>If the model's shares are not the observed ones, the merging firms' percent of the sales as recorded.</summary>
    public double? RecordedShare
    {
        get
        {
            var (data, firms) = (Fit.Observed, Fit.Problem.Ownership!.Value.Firms);
            double Sold(Func<int, bool> counts) => economy.Demand.Selected.Sum(t => data.Consumers!.Value[t] * data.Markets[t].Rows.Where(counts).Sum(row => data.Shares[row]));
            return Fit.Problem.Smoothing is null ? null : 100 * Sold(row => Parties.Contains(firms.Label(row))) / Sold(_ => true);
        }
    }

    public bool IsPoorlyIdentified => Fit.Notes.Any(note => note.Kind.Equals(Core.Code.notIdentified) || note.Kind.Equals(Core.Code.weakInstruments));

    public string Title => Core.Text.listUpTo(20, Parties);

    public string SalesWord => Fit.Problem.Spec.Demand.Spending ? "spending" : "units sold";

    public bool IsCalibrated => Fit.Method == "calibrate";

    public bool IsSolved => double.IsFinite(this[Rise]);

    public bool RemedyIsSolved => double.IsFinite(this[WithRemedy + Rise]);

    public bool HasTotals => Outcome.Summary.ColumnNames.Contains("total_profit_change");

    public int NegativeCosts => Outcome.Products.Numbers("cost_before").Count(cost => cost < 0);

    /// <summary>The change in consumer surplus, as a percentage of spending before.</summary>
    public double SurplusPercent(string prefix = "") => 100 * this[prefix + (HasTotals ? "total_consumer_surplus_change" : "mean_consumer_surplus_change")] / Firms.Numbers(HasTotals ? "total_revenue_before" : "revenue_before").Sum();

    /// <summary>The markets, in the data's own words.</summary>
    public string Place
    {
        get
        {
            var (markets, problem) = (Core.EconomyModule.markets(economy.Demand), Fit.Problem);
            string Cell(string column, Core.Market market) => problem.Table.TryColumn(column)!.Value.Label(market.First) ?? "";
            return markets.Length > 1 ? $"{(markets.Length == problem.MarketCount ? "all " : "")}{Core.Text.count(markets.Length, "market")} ({Core.Text.listUpTo(5, markets.Select(market => market.Id))})"
                : problem.Spec.Data.Market.SequenceEqual(["market_ids"]) ? (problem.MarketCount == 1 ? "the market that the data describe" : "market " + markets[0].Id)
                : "the market with " + Core.Text.list(problem.Spec.Data.Market.Select(column => $"{column} {Cell(column, markets[0])}"));
        }
    }

    /// <summary>The ends of the interval for each firm's price change.</summary>
    public (double[] Lower, double[] Upper) FirmIntervals
    {
        get
        {
            var ends = Enumerable.Range(0, Firms.RowCount).Select(row => Interval("firm " + row)).ToArray();
            return (Array.ConvertAll(ends, end => end.Lower), Array.ConvertAll(ends, end => end.Upper));
        }
    }

    /// <summary>A headline figure, or NaN if there is none.</summary>
    public double this[string name] => Find(headlines, name, "value");

    public (double Lower, double Upper) Interval(string name) => (Find(ranges, name, "value_lower"), Find(ranges, name, "value_upper"));

    /// <summary>For each merging firm, the percent of its lost sales that goes to each target: the merging firms, then the others by size of gain.</summary>
    public (string[] Targets, double[][] Ratios) Diversion()
    {
        var table = new Table(IO.Interop.OrThrow(Core.GroupSubstitution.diversionFrom("firm", [.. Parties], economy.Demand), economy.Style));
        var (from, to, values) = (table.Text("from"), table.Text("to"), table.Numbers("diversion"));
        var rows = Array.ConvertAll(Parties, firm => Enumerable.Range(0, values.Length).Where(row => from[row] == firm).ToArray());
        var order = Enumerable.Range(0, rows[0].Length).OrderBy(k => Position(to[k])).ThenByDescending(k => rows.Sum(own => values[own[k]])).ToArray();
        return (Array.ConvertAll(order, k => k == order.Length - 1 ? "Buying none of these products" : to[k]!), Array.ConvertAll(rows, own => Array.ConvertAll(order, k => 100 * values[own[k]])));
    }

    /// <summary>The merging firms that own a candidate divestiture.</summary>
    public string[] Owners(IEnumerable<string> candidates)
    {
        var (problem, rows) = (Fit.Problem, Core.EconomyModule.rows(economy.Demand));
        var (column, firms) = (problem.Table.TryColumn(Core.ScenarioModule.columnFor(problem, RemedyColumn))!.Value, problem.Ownership!.Value.Firms);
        var owners = rows.Where(row => Parties.Contains(firms.Label(row))).ToLookup(row => column.Id(row)?.Value, firms.Label);
        return [.. candidates.Select(name => Core.Text.list(owners[name].Distinct()))];
    }

    /// <summary>A candidate divestiture, by its name if it is a product.</summary>
    public string Candidate(string? value) => RemedyColumn == "product" ? Names.Of(value) : value ?? "";

    public string Describe(Core.Selection selection) => selection is Core.Selection.Where some
        ? $"{some.column} {Core.Text.listUpTo(20, Core.ScenarioModule.columnFor(Fit.Problem, some.column) == Core.ScenarioModule.columnFor(Fit.Problem, "product") ? some.values.Select(Names.Of) : some.values)}"
        : "all products";

    private static Core.Change Checked(Change terms) => terms.Inner is { Mergers.IsEmpty: true, Savings: 0, Data: null } own && own.Edits.All(edit => edit.Item2.IsSave)
        ? own
        : throw new ModelException("terms", "A review's terms are savings on some products, divestitures and a new conduct. Give the merging firms and their general saving to the review itself, and simulate other changes apart.");

    // Observed prices need not be an equilibrium at known costs, and the review is of the merger's own effect.
    private static Table Net(Table table)
    {
        var netted = table.ColumnNames.Where(name => table.ColumnNames.Contains("net_" + name))
            .Aggregate(table.Inner, (all, name) => Core.TableModule.put(all.TryColumn("net_" + name)!.Value.Renamed(name), all));
        return new(netted) { Style = table.Style };
    }

    private static double Find(Table figures, string name, string column) =>
        Array.IndexOf(figures.Text("figure"), name) is >= 0 and var row && figures.ColumnNames.Contains(column) ? figures.Numbers(column)[row] : double.NaN;

    private int Position(string? firm) => Array.IndexOf(Parties, firm) is >= 0 and var place ? place : Parties.Length;

    private Table PartiesFirst(Table table, string column)
    {
        var names = table.Text(column);
        return new(table.Inner.Take([.. Enumerable.Range(0, names.Length).OrderBy(row => Position(names[row]))]));
    }

    private Table FirmsOf(Outcome outcome) => PartiesFirst(Net(outcome.By("firm")), "firm");

    // One table, so that one set of draws serves every interval.
    private Table Headlines(Economy each, Outcome outcome, Outcome? remedied, Func<string, bool> isWanted)
    {
        IEnumerable<(string, double)> Of(Table summary, string prefix) =>
            summary.ColumnNames.Where(name => isWanted(name) && !name.StartsWith("net_", StringComparison.Ordinal)).Select(name => (prefix + name, summary.Numbers(name)[0]));
        (string Name, double Value)[] figures =
        [
            .. Of(Net(outcome.Summary), ""),
            .. remedied is null ? [] : Of(Net(remedied.Summary), WithRemedy),
            (Saving, each.SavingsNeededSummary(change).Numbers(Saving)[0]),
            .. HasIntervals ? FirmsOf(outcome).Numbers(Rise).Select((rise, row) => ("firm " + row, rise)) : [],
        ];
        return Table.FromColumns(("figure", figures.Select(figure => figure.Name)), ("value", figures.Select(figure => figure.Value)));
    }

    private (Table?, string) Rank(string? by)
    {
        var (owners, products) = (Outcome.Products.Text("firm"), Outcome.Products.Text("product"));
        var candidates = products.Where((_, row) => Parties.Contains(owners[row])).Distinct().Count();
        const string remedy = " To rank them, name a column that holds the candidates, such as the brand.";
        return by is not null ? (Net(economy.RankDivestitures(change, by)), "")
            : Fit.Problem.Products is null ? (null, "No divestitures were tried, because the model does not name its products." + remedy)
            : (double)candidates * products.Length > MostRemedyRows ? (null, $"No divestitures were tried, because the merging firms' {Core.Text.count(candidates, "product")} are too many to try one by one." + remedy)
            : (Net(economy.RankDivestitures(change)), "");
    }
}
