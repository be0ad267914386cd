using Blp.Reports;

namespace Blp.Tests;

/// <summary>What a case turns on: remedies, the relevant market, the assumptions, and calibration from shares alone.</summary>
public sealed class ReviewedCaseTests : InFolder
{
    private static readonly Table Coffee = Table.Load(Path.Combine(Root, "examples/calibration/products.csv"));
    private static readonly Change Merger = Change.None.Merge("Alder", "Birch");

    private static Fit Sized(double size, string conduct = "bertrand") =>
        DemandModel.ForCalibration().WithQuantity("units", FormattableString.Invariant($"{size:R}")).WithMargins("margin").WithConductModel(conduct).Estimate(Coffee, new Calibrate());

    private static double Gain(Economy economy, Change change) => economy.WithTotals().Simulate(change).Summary.Numbers("total_consumer_surplus_change")[0];

    [Fact]
    public void Each_assumption_gives_what_a_calibration_under_it_gives()
    {
        var change = Merger.WithSavings(0.05);
        var table = Sized(10500).VaryAssumptions(change);
        var (values, gains) = (table.Text("value"), table.Numbers("total_consumer_surplus_change"));
        Near(Gain(Sized(10500), change), gains[0], 1e-6);
        Near(Gain(Sized(52500), change), gains[Array.IndexOf(values, "5 times")], 1e-3);
        Near(Gain(Sized(10500, "cournot"), change), gains[Array.IndexOf(values, "cournot")], 1e-3);
        Near(0, Gain(Sized(10500 * table.Numbers("multiple")[Array.IndexOf(table.Text("conclusion"), "even")]), change), 1e-2);

        var steeper = DemandModel.ForCalibration().WithQuantity("units", "10500").WithFixedParameter("beta[prices]", 1.5 * Sized(10500)["beta[prices]"].Estimate).Estimate(Coffee, new Calibrate());
        Near(Gain(steeper, change), gains[Array.IndexOf(values, "1.5 times")], 1e-6);
    }

    [Fact]
    public void The_break_even_saving_leaves_consumers_whole_and_is_less_than_the_largest_that_holds_a_price()
    {
        var fit = Sized(15000);
        var saving = fit.BreakEvenSaving(Merger.WithSavings(0.3)).Numbers("saving_percent")[0];
        Near(0, Gain(fit, Merger.WithSavings(saving / 100)), 1e-3);
        Between(1, fit.SavingsNeededSummary(Merger).Numbers("largest_saving_percent")[0], saving);
    }

    [Fact]
    public void Concentration_within_a_group_follows_from_its_sales()
    {
        var found = Sized(15000).ConcentrationWithin(Products.Where("segment", "branded"), Merger.Divest(Products.Where("product", "Alder Dark"), "Cedar"));
        static double Index(params double[] sales) => sales.Sum(each => Math.Pow(100 * each / sales.Sum(), 2));
        Near(100 * 5400.0 / 6700, found.Numbers("units_share_before")[0], 1e-9);
        Near(100 * 4300.0 / 6700, found.Numbers("units_share_after")[0], 1e-9);
        Near(Index(4300, 2400) - Index(3500, 1900, 1300), found.Numbers("units_hhi_change")[0], 1e-8);
        Near(Index(7680 + 3960, 5890, 5070), found.Numbers("revenue_hhi_before")[0], 1e-8);
    }

    [Fact]
    public void The_review_has_the_merger_with_and_without_its_remedy()
    {
        var coded = Coffee.WithColumn("name", Coffee.Text("product_ids")).WithColumn("product_ids", Enumerable.Range(1, 6).Select(code => (double)code));
        var fit = DemandModel.ForCalibration().WithQuantity("units", "10500").WithMargins("margin").Estimate(coded, new Calibrate());
        var terms = Change.None.Divest(Products.Where("product", "2"), "Dale");
        new MergerReview(fit, "Alder", "Birch") { Savings = 0.05, Terms = terms, RelevantMarket = Products.Where("segment", "branded"), Guidelines = Guidelines.Ec }.Save(At("review.html"));
        Close([Gain(fit, Merger.WithSavings(0.05)), Gain(fit, terms.Merge("Alder", "Birch").WithSavings(0.05))], Table.Load(At("review.xlsx#Remedy")).Numbers("Change for consumers"), 1e-9);
        Says(File.ReadAllText(At("review.html")), "Alder sells Alder Dark to Dale", "10,500 units", "over 3.71 times as large", "2004 guidelines", "80.6% of units sold", "hypothetical monopolist test");
        Refused<ModelException>(() => new MergerReview(fit, "Alder", "Birch") { Terms = Change.None.Remove(Products.All) }.ToHtml(), "terms");
    }

    [Theory]
    [InlineData(100, true)]
    [InlineData(1, false)]
    public void Shares_of_the_total_a_margin_and_an_elasticity_give_the_outside_share(double total, bool hasPrices)
    {
        double[] inside = [0.4, 0.25, 0.25, 0.1], prices = hasPrices ? [2, 3, 2.5, 1] : [100, 100, 100, 100];
        var table = Table.FromColumns(("firm_ids", (string[])["A", "B", "C", "D"]), ("shares", inside.Select(share => total * share)), ("margin", (double[])[0.4, double.NaN, double.NaN, double.NaN]));
        table = hasPrices ? table.WithColumn("prices", prices) : table;
        DemandModel.ForCalibration().WithMargins("margin").Estimate(table, new Calibrate { MarketElasticity = -1 }).Save(At("fit.json"));
        var fit = Fit.Load(At("fit.json"), table);

        // Plain logit's margin is 1 / (α p (1 − S)), and its market elasticity −α s₀ times the mean price.
        var (alpha, outside) = (-fit["beta[prices]"].Estimate, fit["outside_share"].Estimate);
        Near(0.4, 1 / (alpha * prices[0] * (1 - (0.4 * (1 - outside)))), 1e-6);
        Near(1, alpha * outside * prices.Zip(inside, (price, share) => price * share).Sum(), 1e-6);
        Near(0.4, fit.Markups().Numbers("markup")[0], 1e-6);
        Assert.Equal(!hasPrices, fit.Notes.Any(note => note.Code == "index-prices"));
        Refused<IdentificationException>(() => DemandModel.ForCalibration().WithMargins("margin").Estimate(table, new Calibrate()), "outside_share");
    }
}
