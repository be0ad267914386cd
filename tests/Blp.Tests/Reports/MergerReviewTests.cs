using System.Diagnostics;
using System.Globalization;
using System.IO.Compression;
using Blp.Reports;

namespace Blp.Tests;

public sealed class MergerReviewTests : InFolder
{
    private const string Hostile = "=1+1</td><script>console.log(1)</script>";

    private static readonly Lazy<Fit> Named = new(() => DemandModel.Logit("1 + prices + x1 + x2").WithInstruments("w").Estimate(World.Products
        .WithColumn("firm_ids", World.Products.Text("firm_ids").Select(id => id == "1" ? Hostile : "Firm " + id))
        .WithColumn("people", World.Products.Numbers("shares").Select(_ => 1e6))));

    private static Economy OneMarket => Named.Value.InMarkets("1").WithSize("people");

    [Needs("chromium")]
    public void ThePageShowsItsSectionsInOrderAndNamesStayText()
    {
        new MergerReview(OneMarket, Hostile, "Firm 2").Save(At("review.html"));
        string[] flags = ["--headless", "--no-sandbox", "--disable-gpu", "--enable-logging=stderr", "--dump-dom", "--user-data-dir=" + At("profile"), new Uri(At("review.html")).AbsoluteUri];
        var browser = Finish(Process.Start(new ProcessStartInfo("chromium", flags) { RedirectStandardOutput = true, RedirectStandardError = true })!);
        Assert.DoesNotContain("CONSOLE", browser.Error);
        Assert.DoesNotContain("<script", browser.Out);
        Says(browser.Out, "<td>=1+1&lt;/td&gt;&lt;script&gt;console.log(1)&lt;/script&gt;</td>", "weighted by sales", "no margin of error");
        Assert.Equal(
            ["Shares and concentration", "Closeness of competition", "Price effects by firm", "Efficiencies needed", "Remedies", "What the answer rests on", "The model and its warnings"],
            browser.Out.Split("<h2>")[1..].Select(section => section[..section.IndexOf('<')]));
    }

    [Fact]
    public void TheWorkbookHoldsTheFiguresAndNoFormula()
    {
        var outcome = new MergerReview(OneMarket, Hostile, "Firm 2") { PriceUnit = "€1000", Savings = 0.01, Draws = 40 }.Save(At("review.html"));
        var (sheet, firms) = (Table.Load(At("review.xlsx#Prices")), OneMarket.Simulate(Change.None.Merge(Hostile, "Firm 2").WithSavings(0.01)).By("firm"));
        var row = Array.IndexOf(firms.Text("firm"), Hostile);
        Assert.Equal(Hostile, sheet.Text("Firm")[0]);
        Near(firms.Numbers("weighted_price_change_percent")[row], sheet.Numbers("Price change (%)")[0], 1e-10);
        Near(1000 * firms.Numbers("price_after")[row], sheet.Numbers("Price after (€)")[0], 1e-7);
        Between(sheet.Numbers("95% range, from")[0], sheet.Numbers("95% range, to")[0], sheet.Numbers("Price change (%)")[0]);
        var harm = -outcome.Summary.Numbers("total_consumer_surplus_change")[0] / 1000;
        Says(Table.Load(At("review.xlsx#Summary")).Text("Finding")[2]!, $"Consumers lose €{harm.ToString("G3", CultureInfo.InvariantCulture)}", "million (range");
        using var book = ZipFile.OpenRead(At("review.xlsx"));
        Assert.All(book.Entries, entry => Assert.DoesNotContain("<f>", new StreamReader(entry.Open()).ReadToEnd()));
    }

    [Theory]
    [InlineData("counts", "95% intervals")]
    [InlineData("bounds", "95% confidence sets")]
    [InlineData("laplace", "95% intervals")]
    [InlineData("sieve", "95% intervals")]
    public void EachEstimatorsReviewHasItsOwnRange(string method, string kind)
    {
        var (logit, tastes) = (DemandModel.Logit("1 + prices + x1 + x2").WithInstruments("w"), DemandModel.Logit("1 + prices + x2").WithRandomCoefficients("0 + x1", 1.0).WithInstruments("w", "I(x1 ** 2)", "w:x1"));
        Table Sales(int consumers) => Simulation.Standard.WithConsumers(consumers).Generate().Products;
        var fit = method switch
        {
            "counts" => logit.WithQuantity("units", "200").Estimate(Sales(200), new Counts()),
            "bounds" => logit.WithQuantity("units", "20000").Estimate(Sales(20000), new Bounds { Resamples = 39, CubeLevels = 1 }),
            "laplace" => World.Model.Estimate(World.Products, new Laplace { Chains = 2, Warmup = 20, Draws = 50 }),
            _ => tastes.Estimate(World.Products, new Sieve { Density = SieveDensity.Normal, PsiDegree = 1, InstrumentDegree = 1 }),
        };
        new MergerReview(fit.InMarkets("1"), "1", "2") { Draws = method == "bounds" ? null : 40 }.Save(At("review.html"));
        var sheet = Table.Load(At("review.xlsx#Prices"));
        var (lower, rise) = (sheet.Numbers("95% range, from")[0], sheet.Numbers("Price change (%)")[0]);
        Assert.True(lower > 0 && lower < rise && !(sheet.Numbers("95% range, to")[0] <= rise));
        Says(File.ReadAllText(At("review.html")), kind, "(range ");
        Assert.Equal(fit.Notes.Any(note => note.Code == "answer-shares"), File.ReadAllText(At("review.html")).Contains("Of the sales as recorded"));
    }

    [Fact]
    public void AReviewThatWouldMisleadIsRefused()
    {
        Refused<ModelException>(() => new MergerReview(OneMarket, "Firm 2", "Firm 2").ToHtml(), "two firms");
        Refused<ModelException>(() => new MergerReview(OneMarket, "Firm 2", "Firm 3") { PriceUnit = "€1.000" }.ToHtml(), "no separator");
        Refused<FileException>(() => new MergerReview(OneMarket, "Firm 2", "Firm 3").Save(At("review.pdf")), ".html");
    }

    [Fact]
    public void TheCommandLinePicksMarketsAndAddsUp()
    {
        Succeeds("estimate", SavedWorld(), "--out", At("fit.json"), "--set", "merger.firms=[[1,2]]", "--set", "merger.where=market_ids <= 2");
        Succeeds("merger", At("fit.json"), "--firms", "1,2", "--report", At("review.html"));
        Assert.Equal(["1", "2"], Table.Load(At("review.xlsx#Markets")).Text("Market").Order());
        Assert.DoesNotContain(Folder, File.ReadAllText(At("review.html")));
        Succeeds("upp", At("fit.json"), "--firms", "1,2", "--where", "market_ids == 3", "--by", "firm", "--out", At("upp.csv"));
        Assert.Equal(["1", "2"], Table.Load(At("upp.csv")).Text("firm").Order());
    }
}
