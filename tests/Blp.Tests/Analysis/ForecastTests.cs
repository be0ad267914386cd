namespace Blp.Tests;

public sealed class ForecastTests : InFolder
{
    private const int Periods = 30, Fitted = 24;

    private static readonly Table Data = Panel();

    private static readonly Table Past = Weeks(week => week < Fitted), Future = Weeks(week => week >= Fitted);

    private static readonly DemandModel Plain = DemandModel.Logit("1 + prices + x1 + x2").WithInstruments("w", "I(w ** 2)", "I(x1 ** 2)", "x1:x2", "w:x1", "nest_size")
        .WithMarket("store", "week").WithTime("week").WithQuantity("units", "size");

    private static readonly DemandModel WithEffects = DemandModel.Logit("0 + prices + x1 + x2").WithFixedEffects("store:product_ids").WithInstruments("w")
        .WithMarket("store", "week").WithTime("week").WithQuantity("units", "size");

    private static readonly Dictionary<string, Func<Fit>> Fits = new()
    {
        ["effects"] = () => WithEffects.Estimate(Past),
        ["nests"] = () => Plain.WithNests("nest_ids").Estimate(Past),
        ["a taste"] = () => Plain.WithRandomCoefficients("0 + x1", 0.5).Estimate(Past),
        ["counts"] = () => Plain.Estimate(Past, new Counts()),
    };

    public static TheoryData<string> Kinds => [.. Fits.Keys];

    [Theory]
    [MemberData(nameof(Kinds))]
    public void ASavedForecasterGivesTheFitsForecastsFromAnyThread(string kind)
    {
        var fit = Fits[kind]();
        var expected = fit.Forecast(Future);
        using var stream = new MemoryStream();
        fit.ToForecaster().Save(stream);
        stream.Position = 0;
        var loaded = Forecaster.Load(stream);
        Parallel.For(0, 8, _ => Assert.All((string[])["share", "units", "units_lower", "units_upper", "mean_units"], name => Same(expected.Numbers(name), loaded.Forecast(Future).Numbers(name))));
        Same(fit.ToForecaster().In(Future).OwnElasticities().Numbers("own_elasticity"), loaded.In(Future).OwnElasticities().Numbers("own_elasticity"));

        // It beats each product's mean, and its intervals hold about their share.
        var (sold, lower, upper) = (Future.Numbers("units"), expected.Numbers("units_lower"), expected.Numbers("units_upper"));
        Between(0, 0.8 * sold.Sum(units => Math.Abs(units - sold.Average())), expected.Numbers("units").Zip(sold).Sum(pair => Math.Abs(pair.First - pair.Second)));
        Between(0.7, 0.9, sold.Select((units, row) => lower[row] <= units && units <= upper[row] ? 1.0 : 0).Average());
    }

    [Fact]
    public void ALogitsForecastMovesWithPriceAsItsCoefficientSays()
    {
        var fit = Fits["effects"]();
        var one = Future.Where(row => row < 8);
        double Odds(Table markets) => fit.Forecast(markets).Numbers("share") is var shares ? Math.Log(shares[0] / (1 - shares.Sum())) : 0;
        Near(0.3 * fit["beta[prices]"].Estimate, Odds(one.Map("prices", (price, row) => row == 0 ? price + 0.3 : price)) - Odds(one), 1e-10);
    }

    [Fact]
    public void RowsComeBackInTheirOrderAndSalesAreNeverRead()
    {
        var fit = Fits["nests"]();
        var backwards = Table.FromColumns(Future.ColumnNames.Except(["units", "shares"]).Select(name => (name, (System.Collections.IEnumerable)Future.Numbers(name).Reverse().ToArray())));
        Close(fit.Forecast(Future).Numbers("units").Reverse(), fit.Forecast(backwards).Numbers("units"), 1e-12);
    }

    [Fact]
    public void ANewProductIsNamedAndCanBeLikeAnother()
    {
        var (fit, one) = (Fits["effects"](), Future.Where(row => row < 8));
        var renamed = one.Map("product_ids", (id, _) => id == 3 ? 99 : id);
        Assert.Contains(fit.Forecast(renamed).Notes, note => note.Code == "no-history" && note.Text.Contains("'99'"));
        var alike = fit.Forecast(renamed.WithColumn("like", one.Numbers("product_ids").Select(id => id == 3 ? "3" : null)));
        Same(fit.Forecast(one).Numbers("share"), alike.Numbers("share"));
        Assert.DoesNotContain(alike.Notes, note => note.Code == "no-history");
        Refused<DataException>(() => fit.Forecast(renamed.WithColumn("like", Enumerable.Repeat("77", 8))), "'77'", "no history");
    }

    [Fact]
    public void NothingInABacktestsForecastsDependsOnTheHeldOutSales()
    {
        var weeks = Data.Numbers("week");
        var (honest, altered) = (WithEffects.Backtest(Data, Periods - Fitted), WithEffects.Backtest(Data.Map("units", (units, row) => weeks[row] >= Fitted ? Math.Ceiling(units / (2 + (row % 3))) : units), Periods - Fitted));
        var forecasts = honest.Rows.ColumnNames.Except(["market", "product", "period", "sold"]).ToArray();
        Assert.True(forecasts.Length >= 6);
        Assert.All(forecasts, name => Same(honest.Rows.Numbers(name), altered.Rows.Numbers(name)));
        Assert.NotEqual(honest.Scores.Numbers("error")[0], altered.Scores.Numbers("error")[0]);

        var (forecast, sold) = (Fits["effects"]().Forecast(Future).Numbers("units"), Future.Numbers("units"));
        Near(100 * forecast.Zip(sold).Sum(pair => Math.Abs(pair.First - pair.Second)) / sold.Sum(), honest.Scores.Numbers("error")[0], 1e-8);
    }

    [Fact]
    public void TheCommandsCarryAWeekFromTheFitToItsPrices()
    {
        Data.Save(At("sales.csv"));
        Weeks(week => week == Periods - 1).Save(At("plan.csv"));
        var model = Write("model.toml", """
            [data]
            products = "sales.csv"
            market = ["store", "week"]
            time = "week"
            quantity = "units"
            market_size = "size"
            cost = "true_cost"
            [demand]
            linear = "0 + prices + x1 + x2"
            absorb = ["store:product_ids"]
            instruments = ["w"]
            """);
        Says(Succeeds("backtest", model, "--last", "4", "--report", At("backtest.html")), "log_log", "intervals cover");
        Assert.True(File.Exists(At("backtest.html")));
        Succeeds("estimate", model, "--out", At("fit.json"));
        Succeeds("forecast", At("fit.json"), "--data", At("plan.csv"), "--out", At("first.csv"), "--save", At("small.json"));
        File.Delete(At("sales.csv"));
        Succeeds("forecast", At("small.json"), "--data", At("plan.csv"), "--out", At("second.csv"));
        Same(Table.Load(At("first.csv")).Numbers("units"), Table.Load(At("second.csv")).Numbers("units"));

        var rules = Write("rules.toml", "max_change = 0.1\nendings = ['x.x9']\nrivals = 'respond'");
        Succeeds("optimise", At("small.json"), "--data", At("plan.csv"), "--firm", "1", "--rules", rules, "--out", At("prices.csv"));
        var prices = Table.Load(At("prices.csv"));
        Assert.All(prices.Numbers("price"), price => Near(9, (100 * price) % 10, 1e-6));
        Assert.All(prices.Numbers("price_change_percent"), change => Between(-10, 10, change));

        var clash = Cli("optimise", At("small.json"), "--data", At("plan.csv"), "--firm", "all", "--rules", rules, "--set", "min_volume=3");
        Assert.NotEqual(0, clash.Status);
        Says(clash.Error, "min_volume");
        Says(Cli("optimise", At("small.json"), "--data", At("plan.csv"), "--firm", "all", "--set", "max_chnage=0.1").Error, "max_change");
    }

    [Fact]
    public void AZoneHasOnePriceAndPaysForIt()
    {
        var week = WithEffects.WithKnownCosts("true_cost").Estimate(Past).Where("week == 20");
        var (apart, together) = (week.Optimise(PriceRules.None, draws: 0), week.Optimise(PriceRules.None.WithZone("zone"), draws: 0));
        var prices = together.Products.Numbers("price");
        Assert.Equal(2 * 8, prices.Distinct().Count());
        Near(apart.Summary.Numbers("profit")[0] - together.Summary.Numbers("profit")[0], together.Rules.Numbers("cost")[0], 1e-6 * apart.Summary.Numbers("profit")[0]);
        Assert.True(together.Rules.Numbers("cost")[0] > 0);
    }

    private static Table Weeks(Func<double, bool> keep) => Data.Numbers("week") is var weeks ? Data.Where(row => keep(weeks[row])) : Data;

    private static Table Panel()
    {
        var data = Simulation.Standard.WithMarkets(4 * Periods).WithProducts(8).WithFirms(3).WithNests(2, 0.2).WithSeed(5).Generate().Products;
        var markets = data.Numbers("market_ids");
        return data.WithColumn("store", markets.Select(market => Math.Floor((market - 1) / Periods))).WithColumn("week", markets.Select(market => (market - 1) % Periods))
            .WithColumn("zone", markets.Select(market => Math.Floor((market - 1) / Periods / 2)))
            .WithColumn("size", markets.Select(_ => 1e6)).WithColumn("units", data.Numbers("shares").Select(share => Math.Ceiling(1e6 * share)));
    }
}
