using System.Text;
using Blp.IO;
using static Blp.Reports.Html;

namespace Blp.Reports;

/// <summary>Lays out the review, section by section, and keeps its tables for the workbook.</summary>
internal sealed partial class ReviewPage
{
    private static readonly Func<double, string> Whole = Sheet.Fixed(0), Tenths = Sheet.Fixed(1), Hundredths = Sheet.Fixed(2);

    private readonly MergerCase merger;
    private readonly Money money;
    private readonly StringBuilder body = new();

    public ReviewPage(MergerCase merger, Money money)
    {
        (this.merger, this.money) = (merger, money);
        var summary = new ReviewSummary(merger, money);
        var title = $"Merger review: {merger.Title}";
        body.Append("<h1>" + Escape(title) + "</h1>\n" + summary.ToHtml());
        Keep(new("Summary", "", [("Topic", [.. summary.Paragraphs().Select(part => part.Topic)]), ("Finding", [.. summary.Paragraphs().Select(part => part.Text)])], []));
        Concentration();
        Relevant();
        Closeness();
        Prices();
        Efficiencies();
        Remedy();
        Remedies();
        Assumptions();
        Model();
        using var style = new StreamReader(typeof(ReviewPage).Assembly.GetManifestResourceStream("review.css")!);
        Text = $"""
            <!DOCTYPE html>
            <html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
            <title>{Escape(title)}</title><style>{style.ReadToEnd()}</style></head>
            <body>{body}</body></html>

            """;
    }

    public string Text { get; }

    public List<(string Name, Core.Table Table)> Tables { get; } = [];

    public Outcome Outcome => merger.Outcome;

    private static string[] Cells(Table table, string column) => Array.ConvertAll(table.Text(column), cell => cell ?? "");

    private static Figures Of(string heading, Table table, string column, Func<double, string> show, double factor = 1) =>
        new(heading, Array.ConvertAll(table.Numbers(column), value => factor * value), show);

    private void Section(string heading, string text) => body.Append("<h2>" + Escape(heading) + "</h2>\n<p>" + Escape(text) + "</p>\n");

    private void Keep(Sheet sheet) => Tables.Add((sheet.Name, sheet.ToTable()));

    private void Show(Sheet sheet)
    {
        Keep(sheet);
        body.Append(sheet.ToHtml());
    }

    private Sheet ByFirm(string name, string caption, params Figures[] columns) =>
        new(name, caption, [("Firm", Cells(merger.Firms, "firm"))], columns) { Marked = merger.Parties.Length, Shown = merger.Parties.Length + 6 };

    private void Concentration()
    {
        var (firms, markets) = (merger.Firms, merger.Markets);
        var (before, change) = (merger["hhi_before"], merger["hhi_change_at_old_shares"]);
        var verdict = merger.Guidelines.Verdict([.. markets.Numbers("hhi_before").Zip(markets.Numbers("hhi_change_at_old_shares"), merger.PartiesShares)]);
        Section(
            "Shares and concentration",
            $"Adding the merging firms' present shares takes the Herfindahl-Hirschman index (HHI) from {Whole(before)} to {Whole(before + change)}, a rise of {Whole(change)}"
            + $"{(markets.RowCount > 1 ? ", on average over the markets, weighted by sales" : "")}. The index is 10,000 for a monopoly. "
            + $"{merger.Guidelines.Rule()} {verdict} "
            + "The market here is the one in the data, which may not be the relevant market in law.");
        Show(ByFirm("Shares", $"Shares of {merger.SalesWord}", Of(markets.RowCount > 1 ? "Products, counted in each market" : "Products", firms, "products", Whole), Of("Before (%)", firms, "sales_percent_before", Tenths), Of("Predicted after (%)", firms, "sales_percent_after", Tenths)) with { Plotted = 1 });
        if (markets.RowCount > 1)
        {
            var order = Enumerable.Range(0, markets.RowCount).OrderByDescending(markets.Numbers("weighted_price_change_percent").ElementAt).ToArray();
            var sorted = new Table(markets.Inner.Take(order));
            Show(new("Markets", "The markets, with the largest price rises first", [("Market", Cells(sorted, "market"))],
            [
                new("Merging firms' share (%)", Array.ConvertAll(order, t => merger.PartiesShares[t]), Tenths),
                Of("HHI before", sorted, "hhi_before", Whole),
                Of("Change in HHI", sorted, "hhi_change_at_old_shares", Whole),
                Of("Price change (%)", sorted, "weighted_price_change_percent", Hundredths),
                .. merger.HasTotals ? money.Columns(("Change for consumers", sorted.Numbers("total_consumer_surplus_change"))) : [],
            ]));
        }
    }

    private void Closeness()
    {
        var (targets, ratios) = merger.Diversion();
        var sentences = merger.Parties.Select((firm, k) =>
            $"If {firm} raised all its prices a little, {ReviewSummary.Percent(ratios[k].Take(merger.Parties.Length).Where(double.IsFinite).Sum())} of the sales that it lost would go to "
            + $"{Core.Text.listUpTo(20, merger.Parties.Where(other => other != firm))}.");
        Section("Closeness of competition", $"{string.Join(' ', sentences)} After the merger those sales are no longer lost, which is why raising prices pays.");
        Show(new("Diversion", "Where a firm's lost sales go", [("To", targets)], [.. merger.Parties.Select((firm, k) => new Figures($"From {firm} (%)", ratios[k], Tenths))])
        {
            Marked = merger.Parties.Length,
            Shown = merger.Parties.Length + 7,
        });
    }

    private void Prices()
    {
        var (firms, products) = (merger.Firms, merger.Products);
        Section("Price effects by firm", "Every firm, merging or not, responds to the merger. A firm's price is the average over its products, weighted by their sales before the merger."
            + (merger.HasKnownCosts ? " The figures before are those observed, and those after include the move that prices would make with no merger. The price changes leave that move out." : ""));
        Figures[] prices = [Of("Price before", firms, "price_before", Sheet.Brief), Of("Price after", firms, "price_after", Sheet.Brief)];
        var (lower, upper) = merger.FirmIntervals;
        Show(ByFirm(
            "Prices",
            "Prices",
            [
                Of("Price change (%)", firms, "weighted_price_change_percent", Hundredths),
                .. merger.HasIntervals ? [new(merger.Level + " range, from", lower, Hundredths), new(merger.Level + " range, to", upper, Hundredths)] : Array.Empty<Figures>(),
                .. money.Prices(prices),
            ]) with
        { Plotted = 0, Note = "The price change averages the products' percentage changes, so it can differ from the change in the average price." });
        var prefix = merger.HasTotals ? "total_" : "";
        var each = merger.HasTotals ? "" : ", for each potential consumer";
        Show(ByFirm(
            "Profits",
            "Margins and profit" + each,
            [
                Of("Margin before (%)", firms, "markup_before", Tenths, 100),
                Of("Margin after (%)", firms, "markup_after", Tenths, 100),
                .. money.Columns(("Profit before" + each, firms.Numbers(prefix + "profit_before")), ("Profit after" + each, firms.Numbers(prefix + "profit_after"))),
            ]) with
        { Note = $"The margin is price less marginal cost, as a part of price. {(merger.HasKnownCosts ? "Costs are those given with the data" : "The model infers costs from prices: compare these margins with the firms' accounts")}. Profit is before fixed costs." });
        Keep(new("Products", "", [("Market", Cells(products, "market")), ("Product", Array.ConvertAll(products.Text("product"), merger.Names.Of)), ("Firm", Cells(products, "firm"))],
        [
            Of("Price change (%)", products, "price_change_percent", Hundredths),
            .. money.Prices(Of("Price before", products, "price_before", Sheet.Brief), Of("Price after", products, "price_after", Sheet.Brief), Of("Marginal cost before", products, "cost_before", Sheet.Brief)),
            Of("Share of the potential market before (%)", products, "share_before", Hundredths, 100),
            Of("Share of the potential market after (%)", products, "share_after", Hundredths, 100),
        ]));
    }

    private void Efficiencies()
    {
        var needed = merger.SavingsByFirm;
        Section(
            "Efficiencies needed",
            "If the merging firms' marginal costs fell by these amounts, product by product, "
            + (merger.HasKnownCosts ? "the merger would add no pressure on today's prices" : "no price would change") + ". Savings in fixed costs do not count, because they do not move prices."
            + (merger.HasSavings ? $" These are the whole savings needed, to compare with the cut {merger.SavingsClaimed} that this review assumes." : "")
            + (merger.BreakEven > 0 ? $" A saving of {ReviewSummary.Percent(merger.BreakEven)} on every product would leave consumers as a whole no worse off: those who gain from lower prices would then gain what the others lose." : ""));
        Show(new("Efficiencies", "The saving that would keep prices unchanged", [("Firm", Cells(needed, "firm"))],
        [
            Of("Saving needed (% of cost)", needed, "saving_percent", Tenths),
            .. money.Prices(Of("Saving on each unit", needed, "saving", Sheet.Brief), Of("Marginal cost", needed, "cost", Sheet.Brief)),
            Of("Pricing pressure (% of price)", merger.Pressure, "guppi", Tenths, 100),
        ])
        {
            Shown = needed.RowCount,
            Note = "Each is an average over the firm's products, weighted by sales. Pricing pressure (GUPPI) is the profit that a partner recovers when a sale is lost, as a part of that sale's price.",
        });
    }

    private void Remedies()
    {
        var heading = merger.Remedied is null ? "Remedies" : "Other remedies";
        if (merger.Remedies is not { } remedies)
        {
            Section(heading, merger.NoRemedies);
            return;
        }

        var names = Cells(remedies, "divested");
        Section(
            heading,
            $"Each row is the merger with one {merger.RemedyColumn} sold to a new, independent firm that has the same costs and keeps its customers. The effects of selling several do not simply add up."
            + (merger.IsSolved ? $" With no remedy, prices over all firms change by {ReviewSummary.Percent(merger["weighted_price_change_percent"])}." : ""));
        Show(new("Remedies", "Divestitures, with the lowest prices first", [($"Divested {merger.RemedyColumn}", Array.ConvertAll(names, merger.Candidate)), ("Owner", merger.Owners(names))],
        [
            Of("Share of sales (%)", remedies, "sales_percent", Tenths),
            Of("Price change, all firms (%)", remedies, "weighted_price_change_percent", Hundredths),
            Of("Rise removed (%)", remedies, "rise_removed_percent", Whole),
            .. merger.HasTotals ? money.Columns(("Change for consumers", remedies.Numbers("total_consumer_surplus_change"))) : [],
        ])
        { Shown = 8 });
    }

    private void Model()
    {
        var (fit, sample) = (merger.Fit, merger.Fit.Problem);
        Section(
            "The model and its warnings",
            $"Demand was {(merger.IsCalibrated ? "calibrated to" : "estimated from")} {Core.Text.count(sample.RowCount, "row")} of data in {Core.Text.count(sample.MarketCount, "market")}. {fit.Findings.Description.TrimEnd('.')}. "
            + (merger.Conduct.Name == Core.Bertrand.conduct.Name ? "Each firm is taken to set the prices that are best for it, given its rivals' prices" : $"The model of conduct is: {merger.Conduct.Name}")
            + ". Marginal costs are "
            + (merger.HasKnownCosts ? "those given with the data, or where none is given, " : "") + "those at which the firms would choose the observed prices. "
            + "The effect on consumers is the change in consumer surplus: it counts those who pay more, and those who switch or stop buying.");
        body.Append(Warnings(merger.Warnings));
        Figures Estimated(string heading, Func<Core.Estimate, double?> pick) => new(heading, [.. fit.Estimates.Select(estimate => pick(estimate) ?? double.NaN)], Sheet.Brief);
        Figures[] sets = [Estimated(merger.Level + " set, from", estimate => estimate.Lower?.Value), Estimated(merger.Level + " set, to", estimate => estimate.Upper?.Value)];
        Figures[] columns = [Estimated("Value", estimate => estimate.Value), Estimated("Standard error", estimate => estimate.StandardError?.Value), .. merger.HasSets ? sets : []];
        Show(new("Model", "The model's parameters, for the economist", [("Parameter", [.. fit.Estimates.Select(estimate => estimate.Name)])], [.. columns.Where(column => column.Values.Any(double.IsFinite))]) { Shown = 25 });
        if (merger.Warnings.Count > 0)
        {
            Keep(new("Warnings", "", [("Warning", [.. merger.Warnings])], []));
        }
    }
}
