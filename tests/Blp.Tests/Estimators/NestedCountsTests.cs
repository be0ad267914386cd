namespace Blp.Tests;

public sealed class NestedCountsTests : InFolder
{
    private static readonly Table Sales = Table.Load(Path.Combine(Root, "tests/Blp.Tests/Cases/counts-nested-taste/products.csv"));

    private static readonly DemandModel Nested = DemandModel.Logit("0 + prices + x").WithQuantity("units", "120").WithFixedEffects("product_ids")
        .WithInstruments("w", "I(x ** 2)", "nest_x", "nest_w", "nest_gap").WithNests("nest");

    private static readonly DemandModel Both = Nested.WithRandomCoefficients("0 + x");

    [Fact]
    public void NestsWithATasteAreClusteredByMarketUnlessAskedOtherwise()
    {
        var (usual, robust) = (Both.Estimate(Sales, new Counts()), Both.Estimate(Sales, new Counts { Errors = Errors.Robust }));
        var named = Both.WithClusters("market_ids").Estimate(Sales, new Counts { Errors = Errors.Clustered });
        Near(named["rho"].StandardError!.Value, usual["rho"].StandardError!.Value, 1e-12);
        Says(usual.ToString(), "clustered by market");
        Says(robust.ToString(), "robust errors");
        Assert.Contains(robust.Notes, note => note.Code == "needs-clustering");
        Assert.DoesNotContain(usual.Notes, note => note.Code == "needs-clustering");
        Says(Nested.Estimate(Sales, new Counts()).ToString(), "robust errors");

        usual.Save(At("fit.json"));
        Same(usual.Markups().Numbers("markup"), Fit.Load(At("fit.json"), Sales).Markups().Numbers("markup"));
    }
}
