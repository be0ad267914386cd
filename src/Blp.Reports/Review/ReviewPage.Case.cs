namespace Blp.Reports;

// The sections that a case is argued over: the relevant market, the parties' remedy, and the assumptions.
internal sealed partial class ReviewPage
{
    private void Relevant()
    {
        if (merger.Relevant is not { } relevant)
        {
            return;
        }

        Section("The relevant market", $"Within {merger.Describe(relevant.Selection)}, {relevant.Headline(merger.Parties)} {relevant.Findings(merger.Guidelines)}");
        var firms = Cells(relevant.Shares, "firm");
        var shares = new Table(relevant.Shares.Inner.Take([.. Enumerable.Range(0, firms.Length).OrderBy(row => !merger.Parties.Contains(firms[row]))]));
        Figures[] columns = [Of("Products", shares, "products", Whole), Of("Units sold (%)", shares, "units_percent", Tenths), Of("Revenue (%)", shares, "revenue_percent", Tenths)];
        Show(new("Relevant shares", "Shares within the relevant market", [("Firm", Cells(shares, "firm"))], columns) { Marked = firms.Count(merger.Parties.Contains), Shown = 8, Plotted = 1 });
        Show(relevant.ToSheet());
    }

    private void Remedy()
    {
        if (merger.RemediedFirms is not { } firms)
        {
            return;
        }

        var sold = merger.Divested;
        var names = sold.GroupBy(each => (each.Owner, each.Buyer)).Select(sale => $"{sale.Key.Owner} sells {Core.Text.listUpTo(12, sale.Select(each => each.Product))} to {(sale.Key.Buyer == "(new buyer)" ? "a new firm" : sale.Key.Buyer)}.");
        Section("The parties' remedy", $"{string.Join(' ', names)} The products that are sold keep their costs and their customers, and get none of the merger's savings.");
        double[] Both(string name) => [merger[name], merger[MergerCase.WithRemedy + name]];
        Show(new("Remedy", "The merger with and without the remedy", [("Case", ["No remedy", "With the remedy"])],
        [
            new("Change in HHI", Both("hhi_change_at_old_shares"), Whole),
            new("Prices of the merged firm (%)", Both("weighted_merging_price_change_percent"), Hundredths),
            new("Prices of all firms (%)", Both("weighted_price_change_percent"), Hundredths),
            .. merger.HasTotals ? money.Columns(("Change for consumers", Both("total_consumer_surplus_change")), ("Change in all profits", Both("total_profit_change"))) : [],
        ])
        { Note = "With the remedy, the merged firm's prices are those of the products that it keeps." });
        Show(new("Remedy by firm", "Prices with the remedy, by each product's new owner", [("Firm", Cells(firms, "firm"))],
            [Of("Price change (%)", firms, "weighted_price_change_percent", Hundredths), Of("Share of sales after (%)", firms, "sales_percent_after", Tenths)])
        { Marked = Cells(firms, "firm").Count(merger.Parties.Contains), Shown = merger.Parties.Length + 4, Plotted = 0 });
        Keep(new("Divested", "", [("Product", [.. sold.Select(each => each.Product)]), ("Owner", [.. sold.Select(each => each.Owner)]), ("Buyer", [.. sold.Select(each => each.Buyer)])], []));
    }

    private void Assumptions()
    {
        if (merger.Assumptions is not { } trials)
        {
            return;
        }

        var (isBudget, inside) = (merger.Fit.Problem.Spec.Demand.Spending, ReviewSummary.Percent(merger.InsidePercent));
        var size = double.IsNaN(merger.Size) ? $"The model takes these products to have {inside} of their potential market."
            : $"The model takes the potential market to be {(isBudget ? "a budget of " + money.Say(merger.Size) : Whole(merger.Size) + " units")}, of which these products have {inside}.";
        Section(
            "What the answer rests on",
            $"{size} The larger that market is, the more of a firm's lost sales leave it and the fewer go to its partner. "
            + $"Conduct is the way that firms compete{(merger.HasRetailers ? "" : ", and where it has retailers, one is taken to sell everything")}. Price sensitivity is how strongly consumers respond to a change from today's prices.");
        Show(trials.ToSheet(money) with
        {
            Note = merger.IsCalibrated
                ? "The model is calibrated again for each market size and conduct. At another price sensitivity it no longer meets the figures that it was given."
                : "The estimates are held in every row, and costs are inferred again. Estimating the model at another market size could move its estimates too.",
        });
    }
}
