namespace Blp.Tests;

public sealed class PaperMethodTests : InFolder
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void CharacteristicsModelsRecoverTheirTruthAndSimulateAMerger(bool pure)
    {
        var world = (pure ? Simulation.PureCharacteristics() : Simulation.Vertical()).WithMarkets(25).Generate();
        var fit = world.Model.Estimate(world.Products);
        Assert.All(fit.Parameters, p => Between(-4 * p.StandardError!.Value, 4 * p.StandardError.Value, p.Estimate - world.Truth[p.Name]));
        Assert.True(fit.InMarkets(world.Products.Text("market_ids")[..1]!).SimulateMerger("1", "2").MeanPriceChangePercent >= 0);
    }

    [Fact]
    public void CheckSendsZerosToAMethodThatKeepsThemAndItsFitReopens()
    {
        var world = Simulation.Standard.WithMarkets(60).WithConsumers(100).Generate();
        var model = DemandModel.Logit("1 + prices + x1").WithInstruments("w").WithQuantity("units", "100");
        Assert.Equal("counts", model.Check(world.Products).Method);
        SameAfterSaving(model.Estimate(world.Products, new Counts()), world.Products);
        var fit = model.Estimate(world.Products, new Bounds { Resamples = 40, Profile = ["beta[prices]", "elasticity[firm_ids]"] });
        Assert.Contains("elasticity[firm_ids=1]", fit.Details["confidence_sets"].Text("target"));
        SameAfterSaving(fit, world.Products);
    }

    [Fact]
    public void ASieveFitIsAnOrdinaryDemandSystem()
    {
        var world = Simulation.Standard.WithMarkets(20).WithProducts(60).WithCharacteristics(Taste.Normal(1, 0.8), 1).Generate();
        var model = DemandModel.Logit("1 + prices + x2").WithRandomCoefficients("0 + x1").WithInstruments("w");
        var fit = model.Estimate(world.Products, new Sieve { Density = SieveDensity.Normal });
        var gmm = world.Model.Estimate(world.Products);
        Assert.InRange(fit.Summary["mean_own_elasticity"] / gmm.Summary["mean_own_elasticity"], 0.85, 1.15);
        Assert.InRange(fit.SimulateMerger("1", "2").MeanPriceChangePercent / gmm.SimulateMerger("1", "2").MeanPriceChangePercent, 0.7, 1.3);
        SameAfterSaving(fit, world.Products);
        Assert.Equal(fit.Details["distribution"].Numbers("estimate")[0], (double)Json(At("fit.json"))["distribution"]!["x1"]!["mean"]!);

        var alone = model.Estimate(world.Products, new Sieve { Density = SieveDensity.None });
        Near(model.Estimate(world.Products, new Sieve { ThirdStep = false, Starts = 1 })["beta[prices]"].Estimate, alone["beta[prices]"].Estimate, 0);
        Assert.Throws<ModelException>(alone.Markups);
        Says(model.Estimate(world.Products, new Sieve { Density = SieveDensity.None, Starts = 3 }).Notes.Single(note => note.Code == "no-effect").Text, "Sieve.Starts");
    }

    [Theory]
    [InlineData(SieveDensity.Legendre)]
    [InlineData(SieveDensity.Grid)]
    public void ASieveFitWithClustersAndNestsHasTheSameIntervalsAfterSaving(SieveDensity density)
    {
        var world = Simulation.Standard.WithMarkets(30).WithProducts(30).WithNests(3, 0.3).Generate();
        var model = DemandModel.Logit("1 + prices + x2").WithRandomCoefficients("0 + x1").WithNests("nest_ids").WithInstruments("w", "nest_size").WithClusters("market_ids");
        var fit = model.Estimate(world.Products, new Sieve { Density = density, DensityTerms = 2, Starts = 1, Errors = Errors.Clustered });
        Between(fit["rho"].Lower!.Value, fit["rho"].Upper!.Value, 0.3);
        SameAfterSaving(fit, world.Products);
        static double[] Lengths(Fit each) => each.InMarkets("1").Bootstrap(own => own.OwnElasticities(), 99).Table is var table
            ? [.. table.Numbers("own_elasticity_upper").Zip(table.Numbers("own_elasticity_lower"), (upper, lower) => upper - lower)]
            : [];
        Assert.All(Lengths(fit), length => Assert.InRange(length, 0.01, 5));
        Close(Lengths(fit), Lengths(Fit.Load(At("fit.json"), world.Products)), 1e-6);
    }

    private void SameAfterSaving(Fit fit, Table products)
    {
        fit.Save(At("fit.json"));
        var reopened = Fit.Load(At("fit.json"), products);

        // A fit that was opened from a file words its advice as the file would.
        Assert.Equal(new Fit(fit.Inner, fit.Results, null).ToDetailedString(), reopened.ToDetailedString());
        Close(fit.OwnElasticities().Numbers("own_elasticity"), reopened.OwnElasticities().Numbers("own_elasticity"), 1e-9);
    }
}
