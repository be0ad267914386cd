using System.Xml.Linq;
using Blp.Reports;

namespace Blp.Tests;

public sealed class PaperTests : InFolder
{
    private static readonly Table Products = Simulation.Standard.WithNests(2, 0.3).Generate().Products;

    private static readonly Fit Plain = DemandModel.Logit("1 + prices + x1").WithInstruments("w", "x2").Estimate(Products);

    // An instrument that is the shock itself takes ρ above one.
    private static readonly Fit Nested = DemandModel.Logit("0 + prices + x1").WithFixedEffects("firm_ids").WithInstruments("w", "true_xi").WithNests("nest_ids").Estimate(Products);

    [Fact]
    public void APapersTableHasTheChosenRowsInWords()
    {
        var style = new ComparisonStyle { Labels = new Dictionary<string, string> { ["prices"] = "Price & tax", ["firm_ids"] = "Firm" }, Digits = 2, Keep = ["rho", "beta[p*"], Drop = ["Objective", "Mean*", "Median*"], Stars = true, Booktabs = true };
        var latex = Fit.Compare(TableFormat.Latex, style, ("Logit", Plain), ("Nested", Nested));
        Says(latex, @"\toprule", @"\bottomrule", $@"Price \& tax & $-${-Plain["beta[prices]"].Estimate:F2}\rlap{{$^{{***}}$}}", $@"{Nested["rho"].Estimate:F2}\rlap{{$^{{***\dagger}}$}}", "cannot have", "Fixed effects: Firm & no & yes", "Excluded instruments & 2 & 2");
        Says(latex, $"First-stage F: Price \\& tax & {Plain.Details["first_stage"].Numbers("robust_F")[0]:F2}", Plain.Statistics["hansen_p"] is >= 0.01 and var p ? $"Hansen's p & {p:F2}" : @"Hansen's p & \textless{}0.01");
        Assert.True(latex.IndexOf(@"\rho", StringComparison.Ordinal) < latex.IndexOf("Price", StringComparison.Ordinal));
        Assert.All((string[])["x1", "Objective", "elasticity", @"\hline"], absent => Assert.DoesNotContain(absent, latex));
    }

    [Fact]
    public void AStyleThatWouldDoNothingIsRefused()
    {
        Refused<ModelException>(() => Fit.Compare(TableFormat.Text, new ComparisonStyle { Keep = ["beta[price]"] }, ("a", Plain)), "beta[prices]");
        Refused<ModelException>(() => Fit.Compare(TableFormat.Text, new ComparisonStyle { Labels = new Dictionary<string, string> { ["price"] = "P" } }, ("a", Plain)), "'prices'");
        Refused<ModelException>(() => Fit.Compare(TableFormat.Text, new ComparisonStyle { Booktabs = true }, ("a", Plain)), "LaTeX");
        Refused<ModelException>(() => Fit.Compare(TableFormat.Csv, new ComparisonStyle { Digits = 2 }, ("a", Plain)), "exact");
    }

    [Fact]
    public void AChartIsSvgWhoseTextStaysText()
    {
        new Chart("t", "<b>&x", "y").Line("a < b", [1, 2, 3], [1, 4, double.NaN]).Histogram("h", [1, 2, 2, 3]).Save(At("chart.svg"));
        var words = XDocument.Load(At("chart.svg")).Descendants().Where(each => each.Name.LocalName == "text").Select(each => each.Value).ToList();
        Assert.All((string[])["<b>&x", "a < b"], text => Assert.Contains(text, words));

        Succeeds("estimate", SavedWorld(), "--out", At("fit.json"));
        Succeeds("charts", At("fit.json"), "--out", At("figures"));
        var files = Directory.GetFiles(At("figures"));
        Assert.True(files.Length >= 3);
        Assert.All(files, file => Assert.True(XDocument.Load(file).Descendants().Count() > 30 && !File.ReadAllText(file).Contains("NaN") && !File.ReadAllText(file).Contains("Exception")));
    }

    [Fact]
    public void ThePapersOutputsAreTyped()
    {
        var model = DemandModel.Logit("1 + prices + x1 + x2").WithRandomCoefficients("0 + x1").WithInstruments("w", "I(x1 ** 2)").WithIntegration(IntegrationRule.MonteCarlo, 30);
        var sampled = model.Estimate(World.Products, new Laplace { Chains = 2, Warmup = 30, Draws = 40 });
        Same(sampled.Details["draws"].Numbers("sigma[x1]"), sampled.Chains().SelectMany(chain => chain.Draws["sigma[x1]"]));
        Assert.Equal([1, 2], sampled.Chains().Select(chain => chain.Number));

        var profiled = model.Estimate(World.Products).WithIntervals(IntervalKind.Profile, "beta[x2]");
        var set = Assert.Single(profiled.ConfidenceSets());
        Assert.Equal(new Interval(profiled["beta[x2]"].Lower!.Value, profiled["beta[x2]"].Upper!.Value), Assert.Single(set.Pieces));
        Assert.Contains(set.Profile, point => point.Statistic > point.Critical);
        Assert.All(profiled.ErrorBudget(), row => Near(1, row.Model + row.Simulation!.Value, 1e-12));
        Assert.Empty(profiled.Chains());

        var density = ModelFile.Load(Path.Combine(Root, "tests/Blp.Tests/Cases/sieve/model.toml")).Estimate().Density();
        Near(density[^1].Cumulative - density[0].Cumulative, density.Sum(point => point.Density) * (density[1].Value - density[0].Value), 0.01);
    }
}
