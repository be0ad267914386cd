namespace Blp.Tests;

/// <summary>The bounds' sets reach the user wherever a merger is asked about.</summary>
public sealed class BoundsSetTests : InFolder
{
    private const string Rise = "merging_price_change_percent";

    private static readonly Table Sales =
        Simulation.Standard.WithMarkets(80).WithProducts(10).WithConsumers(1500).WithCharacteristics(2.0).WithUnequalSpread(4).Generate().Products;

    private static readonly DemandModel Model = DemandModel.Logit("1 + prices + x1").WithQuantity("units", "1500").WithInstruments("w").WithMerger("1", "2");

    private static readonly Bounds Quick = new() { Resamples = 40 };

    [Fact]
    public void TheModelsMergerASavedFitAndTheCommandLineGiveTheSameSet()
    {
        Sales.Save(At("sales.csv"));
        var model = Write("model.toml", """
            [data]
            products = "sales.csv"
            quantity = "units"
            market_size = 1500
            [demand]
            linear = "1 + prices + x1"
            instruments = ["w"]
            [estimator]
            method = "bounds"
            resamples = 40
            level = 0.9
            [merger]
            firms = [[1, 2]]
            """);
        Says(Cli("estimate", model, "--out", At("fit.json")).Out, "Merger: ", "% (set: +");
        var fit = Fit.Load(At("fit.json"));
        var (lower, upper) = (fit.Merger[Rise + "_lower"], fit.Merger[Rise + "_upper"]);
        Assert.True(0 < lower && lower < fit.Merger[Rise] && fit.Merger[Rise] < upper);
        Assert.Equal(upper, fit.Profile(each => each.SimulateMerger("1", "2").Summary).Table.Numbers(Rise + "_upper")[0], 8);
        Assert.Equal(0, Cli("merger", At("fit.json"), "--firms", "1,2", "--by", "summary", "--out", At("merger.csv")).Status);
        Assert.Equal(lower, Table.Load(At("merger.csv")).Numbers(Rise + "_lower")[0], 8);
        Says(Cli("merger", At("fit.json"), "--firms", "1,2").Out, "90% lower");
        Says(Cli("merger", At("fit.json"), "--firms", "1,2", "--market", "3").Error, "estimated shares");
        Says(Cli("merger", At("fit.json"), "--firms", "1,2", "--bootstrap", "50").Error, "Profile intervals");
    }

    [Fact]
    public void EachLineOfTheTableOfSensitivityIsTheFitAtThatSetting()
    {
        var tuning = Model.Estimate(Sales, Quick with { Sensitivity = true }).Details["tuning"];
        var (targets, settings, values) = (tuning.Text("target"), tuning.Text("setting"), tuning.Numbers("value"));
        Assert.Contains(Sales.Numbers("units").Where(units => units > 0).Min() / 1500 / 1e5, values);
        foreach (var setting in new[] { "as fitted", "min_probability", "kappa_constant", "cube_levels" })
        {
            int Row(string target) => Enumerable.Range(0, tuning.RowCount).Last(row => targets[row] == target && settings[row] == setting);
            var value = values[Row(Rise)];
            var again = Model.Estimate(Sales, setting switch
            {
                "min_probability" => Quick with { MinProbability = value },
                "kappa_constant" => Quick with { KappaConstant = value },
                "cube_levels" => Quick with { CubeLevels = (int)value },
                _ => Quick,
            });
            Assert.Equal(again["beta[prices]"].Lower ?? double.NaN, tuning.Numbers("lower")[Row("beta[prices]")], 8);
            Assert.Equal(again.Merger[Rise], tuning.Numbers("estimate")[Row(Rise)], 8);
            Assert.Equal(again.Merger.GetValueOrDefault(Rise + "_upper", double.NaN), tuning.Numbers("upper")[Row(Rise)], 8);
        }
    }

    [Fact]
    public void AnExogenousPriceIsItsOwnInstrument()
    {
        var logit = DemandModel.Logit("1 + prices + x1").WithQuantity("units", "1500");
        var exogenous = logit.WithExogenous("price").Estimate(Sales, Quick)["beta[prices]"];
        var copied = logit.WithInstruments("copy").Estimate(Sales.WithColumn("copy", Sales.Numbers("prices")), Quick)["beta[prices]"];
        Assert.Equal(copied.Estimate, exogenous.Estimate, 6);
        Assert.Equal(copied.Upper!.Value, exogenous.Upper!.Value, 4);
    }
}
