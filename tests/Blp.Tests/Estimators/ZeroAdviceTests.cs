namespace Blp.Tests;

/// <summary>What the estimators and the checkup say of data with zero sales.</summary>
public sealed class ZeroAdviceTests : InFolder
{
    private static readonly Table Thin = Simulation.Standard.WithMarkets(40).WithProducts(10).WithConsumers(150).WithCharacteristics(1.0, 0.5).Generate().Products;

    private static readonly Table Unequal =
        Simulation.Standard.WithMarkets(300).WithProducts(10).WithConsumers(3000).WithCharacteristics(1.0, 0.5).WithUnequalSpread(6).Generate().Products;

    [Theory]
    [InlineData("gmm")]
    [InlineData("mpec")]
    [InlineData("laplace")]
    [InlineData("sieve")]
    public void AnEstimatorThatInvertsSharesCountsTheZerosAndNamesAMethodForThem(string method)
    {
        var model = Model(Thin, 150, "linear = \"0 + prices + x2\"\nabsorb = [\"product_ids\"]\nrandom = \"0 + x1\"\ninstruments = [\"w\", \"I(x1 ** 2)\"]");
        var exit = Cli("estimate", model, "--set", "method=" + method, "--out", At("fit.json"));
        Assert.Equal(2, exit.Status);
        Says(exit.Error, $"{Thin.Numbers("units").Count(units => units == 0)} zero shares", "estimator.method = \"counts\"");
    }

    [Theory]
    [InlineData("bounds", "linear = \"1 + prices + x1 + x2\"\nexogenous = [\"price\"]")]
    [InlineData("bounds", "linear = \"1 + prices + x1 + x2\"\ninstruments = [\"w\"]\n[estimator]\nsteps = 1")]
    [InlineData("bounds", "linear = \"0 + prices + x1 + x2\"\ninstruments = [\"w\"]\nabsorb = [\"firm_ids\"]")]
    [InlineData("counts", "linear = \"0 + prices + x1 + x2\"\ninstruments = [\"w\"]\nabsorb = [\"market_ids\"]")]
    public void TheRecommendedMethodRuns(string expected, string demand)
    {
        var model = Model(Unequal, 3000, demand);
        var checkup = ModelFile.Load(model).Check();
        Assert.Equal(expected, checkup.Method);
        Assert.Equal(demand.Contains("steps"), checkup.ToString().Contains("remove estimator.steps"));
        Assert.InRange(ModelFile.Load(model, "steps=", "method=" + checkup.Method).Estimate()["beta[prices]"].Estimate, -3, -0.5);
    }

    [Fact]
    public void AModelThatNoMethodForZerosTakesIsSaidToNeedChanging()
    {
        var model = Model(Thin, 150, "linear = \"1 + prices + x1\"\ninstruments = [\"w\"]\n[supply]\ncosts = \"1 + w\"");
        Says(ModelFile.Load(model).Check().ToString(), "change it first", "supply.costs");
    }

    [Fact]
    public void TheBoundsSayWhenASearchStopsAtItsLimit()
    {
        var data = Simulation.Standard.WithMarkets(60).WithProducts(8).WithConsumers(100_000).Generate().Products;
        var model = DemandModel.Logit("1 + prices + x1 + x2").WithQuantity("units", "100000").WithInstruments("w").WithRandomCoefficients("0 + x1", 8);
        var bounds = new Bounds { Resamples = 20, Profile = ["beta[prices]"] };
        var stopped = model.Estimate(data, bounds with { MaxIterations = 1 });
        Assert.False(stopped.Converged);
        Assert.Contains(stopped.Warnings, warning => warning.Contains("Bounds.MaxIterations"));
        Assert.True(model.Estimate(data, bounds with { MaxIterations = 2000 }).Converged);
    }

    private string Model(Table data, int consumers, string demand)
    {
        data.Save(At("sales.csv"));
        return Write("model.toml", $"[data]\nproducts = \"sales.csv\"\nquantity = \"units\"\nmarket_size = {consumers}\n[demand]\n{demand}\n");
    }
}
