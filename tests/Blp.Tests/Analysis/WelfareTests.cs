namespace Blp.Tests;

public sealed class WelfareTests : InFolder
{
    private static readonly SimulatedData Data = Simulation.Standard.WithMarkets(30).WithProducts(6).WithFirms(3).WithSurvey(50).WithSeed(2).Generate();

    private static readonly Table Products = Data.Products.WithColumn("people", Data.Products.Numbers("market_ids").Select(market => 1000 + market));

    private static readonly DemandModel Model = DemandModel.Logit("1 + prices + x1 + x2").WithInstruments("w", "I(x1 ** 2)", "I(w ** 2)").WithRandomCoefficients("0 + x1", 1)
        .WithAgents(Data.Agents!).WithDemographics("0 + income", [0.5]).WithIntegration(IntegrationRule.Halton, 40, shared: false);

    private static readonly Gmm AsGiven = new() { Steps = 1, Optimize = false };

    private static readonly Fit Fit = Model.Estimate(Products, AsGiven);

    private static readonly Change Merger = Change.None.Merge("1", "2");

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void GroupsAndAgentsAddUpToEveryone(bool knownCosts)
    {
        var economy = (knownCosts ? Model.WithKnownCosts("true_cost").Estimate(Products, AsGiven) : Fit).Where("market_ids > 20").WithSize("people");
        var (summary, name) = (economy.Simulate(Merger).Summary, (knownCosts ? "net_" : "") + "total_consumer_surplus_change");
        foreach (var by in (string[][])[["income > 0"], ["income > 0", "income > 1"], []])
        {
            Close([economy.Surplus().Numbers("total_consumer_surplus").Sum()], [economy.Welfare(by).Numbers("total_consumer_surplus").Sum()], 1e-12);
            Close(summary.Numbers(name), [economy.WelfareChange(Merger, by).Numbers(name).Sum()], 1e-10);
        }

        Assert.Equal(100, economy.Welfare().RowCount);
    }

    [Fact]
    public void AnAgentsSurplusIsTheLogSumOfTheirOwnChoices()
    {
        var one = Fit.InMarkets("4");
        var choices = one.ChoiceProbabilities();
        var byPoint = choices.Text("agent").Zip(choices.Numbers("probability")).GroupBy(pair => pair.First, pair => pair.Second).Select(own => Math.Log(1 - own.Sum()) / Fit["beta[prices]"].Estimate);
        Close(byPoint.Chunk(4).Select(points => points.Average()), one.Welfare().Numbers("consumer_surplus"), 1e-10);
        Close(one.Markups().Numbers("share"), choices.Numbers("weight").Zip(choices.Numbers("probability"), (weight, chance) => weight * chance).Chunk(40).Select(own => own.Sum()), 1e-10);
    }

    [Fact]
    public void TheSameAgentsChangeNothingAndRicherOnesBuyMore()
    {
        var some = Fit.InMarkets("7", "12");
        Close([0, 0], some.Simulate(Change.None.WithAgents(Data.Agents!)).Markets.Numbers("consumer_surplus_change"), 1e-9);
        var richer = Change.None.WithAgents(Data.Agents!.Map("income", (income, _) => income + 1));
        var groups = some.WelfareChange(richer, "income > 0");
        Close([some.Simulate(richer).MeanConsumerSurplusChange], [groups.Numbers("mean_consumer_surplus_change").Sum()], 1e-10);
        Assert.True(groups.Numbers("population_share_after")[1] > groups.Numbers("population_share")[1] && groups.Numbers("mean_consumer_surplus_change").Sum() > 0);
        Refused<DataException>(() => some.Simulate(Change.None.WithAgents(Table.FromColumns(("weights", new[] { 1.0 })))), "income");
        Refused<ModelException>(() => DemandModel.Logit("1 + prices").WithInstruments("w").Estimate(Products).Welfare("income"), "table of agents");
    }

    [Fact]
    public void ATaxByFormulaIsThatAmountOnEachProduct()
    {
        var (one, x1) = (Fit.InMarkets("1"), Products.Numbers("x1")[..6]);
        var byHand = x1.Index().Aggregate(Change.None, (change, own) => change.TaxUnits(Blp.Products.Where("product_ids", $"{own.Index + 1}"), 0.2 * own.Item));
        Close(one.Simulate(byHand).Products.Numbers("price_after"), one.Simulate(Change.None.TaxUnitsBy(Blp.Products.All, "0.2 * x1")).Products.Numbers("price_after"), 1e-12);
        Same(one.Simulate(Change.None.TaxValue(Blp.Products.All, 0.1)).Products.Numbers("tax"), one.Simulate(Change.None.TaxValueBy(Blp.Products.All, "0.1 * (x1 > -99)")).Products.Numbers("tax"));
        Refused<ModelException>(() => one.Simulate(Change.None.TaxUnitsBy(Blp.Products.All, "0.1 * prices")), "percentage");
    }

    [Fact]
    public void AnyOwnershipGivesTheCostsAndPricesOfItsFirms()
    {
        // The rows are reversed, and the weights go by the table's own order.
        var (ids, firms) = (Products.Numbers("product_ids")[..6].Reverse().ToArray(), Products.Numbers("firm_ids")[..6].Reverse().Select(firm => Math.Max(2, firm)).ToArray());
        var bare = Table.FromColumns(("market_ids", ids.Select(_ => 1)), ("product_ids", ids));
        var merged = Model.Estimate(Products.Map("firm_ids", (firm, _) => Math.Max(2, firm)), AsGiven).InMarkets("1");
        foreach (var owners in (Table[])[bare.WithColumn("firm_ids", firms), firms.Index().Aggregate(bare, (table, own) => table.WithColumn($"ownership{own.Index}", firms.Select(firm => firm == own.Item ? 1 : 0)))])
        {
            Close(merged.Markups().Numbers("cost"), Fit.WithOwnership(owners).Markups().Numbers("cost"), 1e-10);
            Close(merged.Bootstrap(each => each.Markups(), 20).Table.Numbers("cost_lower"), Fit.WithOwnership(owners).Bootstrap(each => each.Markups(), 20).Table.Numbers("cost_lower"), 1e-8);
            Close(Fit.InMarkets("1").Simulate(Merger).Products.Numbers("price_after"), Fit.Simulate(Change.None.WithOwnership(owners)).Products.Numbers("price_after"), 1e-9);
        }

        Refused<ModelException>(() => Fit.WithOwnership(bare.WithColumn("firm_ids", firms).Where(row => row > 0)), "each fitted product");
    }

    [Fact]
    public void TheJacobianAndHessianAreTheDifferencesOfShares()
    {
        var (one, prices) = (Fit.InMarkets("1"), Products.Numbers("prices")[..6]);
        double[] Shares(double second, double fifth) => one.SharesAt(prices.Select((price, j) => price + (j == 1 ? second : j == 4 ? fifth : 0))).Numbers("share");
        const double H = 1e-3;
        var (jacobian, hessian) = (one.ShareJacobian().ToMatrix(), one.ShareHessian().Numbers("derivative"));
        Close(Shares(H, 0).Zip(Shares(-H, 0), (up, down) => (up - down) / (2 * H)), jacobian.Numbers("2"), 1e-7);
        Close(Enumerable.Range(0, 6).Select(j => (Shares(H, H)[j] - Shares(H, -H)[j] - Shares(-H, H)[j] + Shares(-H, -H)[j]) / (4 * H * H)), Enumerable.Range(0, 6).Select(j => hessian[(36 * j) + 6 + 4]), 1e-7);
        Refused<ModelException>(() => Fit.Elasticities().ToMatrix(), "one market");
        Same(Products.Numbers("w"), Fit.Instruments().Numbers("w"));
    }

    [Fact]
    public void TheDrawsAreThoseBehindTheIntervals()
    {
        static Table Ask(Economy each) => each.InMarkets("1").Surplus();
        var draws = Fit.BootstrapDraws(Ask, 39, seed: 3).Numbers("consumer_surplus");
        var ends = Fit.Bootstrap(Ask, 39, seed: 3).Table;
        Close([draws.Min(), draws.Max()], [ends.Numbers("consumer_surplus_lower")[0], ends.Numbers("consumer_surplus_upper")[0]], 1e-12);
        Same([draws[6]], Ask(Fit.AtDraw(7, seed: 3)).Numbers("consumer_surplus"));
    }

    [Fact]
    public void SolvingAtAFitsOwnShocksGivesBackItsData()
    {
        var model = Model.WithSupply("1 + x1 + x2 + w");
        var fit = model.Estimate(Products, AsGiven);
        var (rows, values) = (fit.Evaluate().ToTable(), fit.Parameters.ToDictionary(p => p.Name, p => p.Estimate));
        var blank = Table.FromColumns(Products.ColumnNames.Except(["prices", "shares"]).Select(name => (name, (System.Collections.IEnumerable)Products.Numbers(name))))
            .WithColumn("xi", rows.Numbers("xi")).WithColumn("omega", rows.Numbers("omega"));
        var solved = model.Solve(blank, values);
        Close(Products.Numbers("prices"), solved.Products.Numbers("prices"), 1e-8);
        Close(Products.Numbers("shares"), solved.Products.Numbers("shares"), 1e-8);
        Close([fit.Simulate(Merger).MeanPriceChangePercent], [solved.Simulate(Merger).MeanPriceChangePercent], 1e-6);
        Refused<ModelException>(() => model.Solve(blank, values.Where(pair => pair.Key != "beta[x2]").ToDictionary()), "beta[x2]");
        Refused<ModelException>(() => model.Solve(blank, values.Append(new("beta[x3]", 1)).ToDictionary()), "beta[x3]");
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void RespondentsChooseAsTheModelSays(bool nested)
    {
        const int Count = 40_000;
        var fit = nested ? Model.WithNests("firm_ids", 0.6).Estimate(Products, AsGiven) : Fit;
        var people = fit.InMarkets("3").DrawRespondents(Count, seed: 1);
        var (first, second, income) = (people.Text("product_ids"), people.Text("second.product_ids"), people.Numbers("income"));
        var buyers = Enumerable.Range(0, Count).Where(row => first[row] != "outside").ToArray();
        var expected = fit.InMarkets("3").SurveyStatistics(["P[inside]", "E[income | inside]", "P[second.outside | inside]", "P[second.product_ids == 1 | outside]"]).Numbers("fitted");
        double[] found = [buyers.Length / (double)Count, buyers.Average(row => income[row]), buyers.Average(row => second[row] == "outside" ? 1.0 : 0), Enumerable.Range(0, Count).Except(buyers).Average(row => second[row] == "1" ? 1.0 : 0)];
        Close(expected, found, 0.02);
        Assert.DoesNotContain(first.Zip(second), pair => pair.First == pair.Second);
    }

    [Fact]
    public void TheCommandLineReachesThemAll()
    {
        Data.Save(Folder);
        Succeeds("estimate", At("model.toml"), "--out", At("fit.json"));
        string Ask(params string[] words) => Succeeds([words[0], At("fit.json"), "--market", "1", .. words[1..]]);
        Says(Ask("welfare", "--by", "income > 0", "--tax", "10 * x1 %:firm_ids=1", "--bootstrap", "20"), "consumer_surplus_change_lower");
        Says(Ask("welfare", "--new-agents", At("agents.csv")), "population_share_after");
        Says(Ask("diversion", "--matrix"), "(outside)");
        Says(Ask("merger", "--firms", "1,2", "--bootstrap", "3", "--each-draw"), "draw");
        Says(Ask("respondents", "--count", "5"), "second.product_ids");
        Says(Cli("markups", At("fit.json"), "--each-draw").Error, "--bootstrap");
    }
}
