using Blp.Reports;
using static Blp.Tests.Support;

namespace Blp.Tests;

public sealed class IntervalTests : InFolder
{
    private static readonly SimulatedData Faint = Simulation.Standard.WithMarkets(20).WithProducts(8, 8).WithCharacteristics(Taste.Normal(1, 0.3), Taste.Normal(0.5, 0)).Generate();

    private static readonly DemandModel Model = DemandModel.Logit("1 + prices + x1 + x2").WithRandomCoefficients("0 + x1").WithInstruments("w", "I(x1 ** 2)", "I(w ** 2)");

    [Fact]
    public void ADoubtfulRowIsMarkedUntilItIsProfiled()
    {
        var fit = Model.Estimate(Faint.Products);
        Says(fit.ToString(), "sigma[x1] *", "Fit.WithIntervals");
        Says(fit.ToDetailedString(), "Gmm.Intervals");
        var (later, atOnce) = (fit.WithIntervals(), Model.Estimate(Faint.Products, new Gmm { Intervals = IntervalKind.Profile }));
        Assert.Equal(atOnce.Parameters.Select(p => (p.Lower, p.Upper)), later.Parameters.Select(p => (p.Lower, p.Upper)));
        Assert.Equal(0, later["sigma[x1]"].Lower);
        Assert.DoesNotContain("*", later.ToString());
        Says(Report.ToHtml(fit), "are profile intervals", "Profile of sigma[x1]", "confidence set");
        Says(new MergerReview(fit.InMarkets("1"), "1", "2") { Draws = 50 }.ToHtml(), "95% profile intervals");
    }

    [Fact]
    public void TheCommandLineProfilesASavedFitAndItsAnswers()
    {
        Succeeds("estimate", SavedWorld(), "--out", At("fit.json"), "--quiet");
        Says(Succeeds("intervals", At("fit.json"), "sigma[x1]", "--intervals", "robust", "--out", At("robust.json")), "sigma[x1]", "interval");
        var (usual, robust) = (Fit.Load(At("fit.json"))["sigma[x1]"], Fit.Load(At("robust.json"))["sigma[x1]"]);
        Assert.InRange((robust.Upper - robust.Lower)!.Value / (usual.Upper - usual.Lower)!.Value, 0.9, 1.3);
        Assert.NotEqual(usual.Lower, robust.Lower);

        Succeeds("markups", At("fit.json"), "--market", "1", "--by", "firm", "--intervals", "profile", "--out", At("markups.csv"));
        var table = Table.Load(At("markups.csv"));
        var name = table.ColumnNames.First(each => each.EndsWith("markup", StringComparison.Ordinal));
        Assert.All(table.Numbers(name).Zip(table.Numbers(name + "_lower"), table.Numbers(name + "_upper")), row => Between(row.Second + 1e-4, row.Third - 1e-4, row.First));
        Says(Cli("markups", At("fit.json"), "--intervals", "profile", "--bootstrap", "50").Error, "Give one of them");
    }

    [Fact]
    public void AWeakInstrumentForPriceIsSentToRobustIntervals()
    {
        var fit = DemandModel.Logit("1 + prices + x1 + x2").WithInstruments("market_ids").Estimate(Faint.Products);
        Says(fit.ToString(), "Fit.WithIntervals(IntervalKind.Robust)");
        Says(string.Join(' ', fit.Warnings), "IntervalKind.Robust");
        Says(string.Join(' ', fit.WithIntervals(IntervalKind.Robust).Warnings), "beta[prices] is unbounded");
    }

    [Fact]
    public void BoundsWithNoEstimateAreSavedAndTheRefusalOfZerosNamesOneMethod()
    {
        var data = Simulation.Standard.WithMarkets(60).WithConsumers(15).Generate().Products;
        var model = DemandModel.Logit("1 + prices + x2").WithInstruments("w").WithQuantity("units", "15");
        var refusal = Refused<DataException>(() => model.Estimate(data), "Keep them with", "Counts");
        Assert.DoesNotContain("new Bounds", refusal.Message);
        model.Estimate(data, new Bounds { Resamples = 20 }).Save(At("bounds.json"));
        var fit = Fit.Load(At("bounds.json"), data);
        Assert.True(double.IsNaN(fit["beta[prices]"].Estimate));
        Refused<ModelException>(() => fit.Markups(), "no point estimate");
        Says(Report.ToHtml(fit), "Rows that sold nothing");
    }
}
