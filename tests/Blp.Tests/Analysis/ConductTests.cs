namespace Blp.Tests;

public sealed class ConductTests : InFolder
{
    private static readonly DemandModel Logit = DemandModel.Logit("1 + prices + x1 + x2").WithInstruments("w");
    private static readonly Lazy<Fit> Plain = new(() => Logit.Estimate(World.Products));
    private static readonly Change Merger = Change.None.Merge("1", "2");

    private static ConductTest Test => new() { Models = ["bertrand", "monopoly"], Costs = "1 + x1 + x2 + w", BuiltInstruments = [(BuiltInstruments.Sums, "0 + x1 + w")] };

    [Fact]
    public void A_conduct_in_the_model_is_the_one_that_a_question_would_assume()
    {
        var fit = Logit.WithConductModel("bargaining:0.7").WithRetailer("firm_ids").Estimate(World.Products);
        fit.Save(At("fit.json"));
        var assumed = Plain.Value.Assuming("bargaining:0.7").WithRetailer("firm_ids");
        Close(assumed.Markups().Numbers("cost"), Fit.Load(At("fit.json"), World.Products).Markups().Numbers("cost"), 1e-12);
        var compared = Plain.Value.WithRetailer("firm_ids").InMarkets("1").CompareConduct(["bertrand", "bargaining:0.7"], Merger);
        Near(fit.InMarkets("1").Simulate(Merger).Summary.Numbers("mean_price_change_percent")[0], compared.Numbers("mean_price_change_percent")[1], 1e-9);
        Assert.Contains(assumed.Markups().Notes, note => note.Code == "conduct-limits");
    }

    [Fact]
    public void An_estimated_weight_is_recovered_saved_and_drawn()
    {
        var world = Simulation.Standard.WithProducts(5, 15).WithConductModel("profit-weights:0.4").Generate();
        var fit = world.Model.WithConductModel("profit-weights:0").WithEstimatedConduct().WithSupply("1 + x1 + x2 + w")
            .WithBuiltSupplyInstruments(BuiltInstruments.Sums, "1 + x1 + w").Estimate(world.Products);
        var kappa = fit["kappa"];
        Near(0.4, kappa.Estimate, Math.Min(0.25, 3.5 * kappa.StandardError!.Value));
        fit.Save(At("fit.json"));
        var held = fit.Assuming(FormattableString.Invariant($"profit-weights:{kappa.Estimate:R}")).InMarkets("1");
        Close(held.Markups().Numbers("cost"), Fit.Load(At("fit.json"), world.Products).InMarkets("1").Markups().Numbers("cost"), 1e-9);
        double Width(Economy each) => each.Bootstrap(e => e.Markups(), 60).Table is var ends ? ends.Numbers("cost_upper")[0] - ends.Numbers("cost_lower")[0] : 0;
        Assert.True(Width(fit.InMarkets("1")) > Width(held));
    }

    [Fact]
    public void What_a_conduct_cannot_do_is_refused_with_the_reason()
    {
        var fit = Plain.Value;
        Refused<ModelException>(() => fit.Assuming("cornot"), "'cournot'");
        Refused<ModelException>(() => fit.Assuming("bargaining:0"), "above 0");
        Refused<ModelException>(() => fit.Assuming("cournot").Simulate(Merger.HoldPrices(Products.Where("firm_ids", "3"))), "cannot be held");
        Refused<ModelException>(() => fit.Assuming("profit-weights:0.2").Simulate(Merger.WithConduct(0.5)), "keeps that weight");
        Refused<ModelException>(() => Logit.WithEstimatedConduct().Estimate(World.Products), "supply side");
        Refused<ModelException>(() => fit.TestConduct(Test with { BuiltInstruments = [] }), "no instrument");
        Refused<ModelException>(() => fit.TestConduct(Test with { Instruments = ["prices"] }), "price or sales");
        Refused<ModelException>(() => Logit.WithSupply("1 + w").Estimate(World.Products).TestConduct(Test), "assumed a conduct");
        Assert.Contains(fit.Assuming("monopoly").Simulate(Merger).Notes, note => note.Code == "idle-change");

        var logged = DemandModel.Logit("1 + log(prices) + x1 + x2").WithInstruments("w").Estimate(World.Products).CompareConduct(["cournot", "buyer-bargaining:0.3"]);
        Assert.True(double.IsFinite(logged.Numbers("mean_markup")[0]) && double.IsNaN(logged.Numbers("mean_markup")[1]));
        Says(string.Concat(logged.Warnings), "linearly");
    }

    [Fact]
    public void Another_estimator_is_tested_only_with_demand_taken_as_known()
    {
        var fit = Logit.WithQuantity("units", "300").Estimate(Simulation.Standard.WithConsumers(300).Generate().Products, new Counts());
        Refused<ModelException>(() => fit.TestConduct(Test), "KnownDemand");
        Says(string.Concat(fit.TestConduct(Test with { KnownDemand = true }).Models.Warnings), "takes demand as known");
    }

    [Fact]
    public void The_command_gives_a_saved_fit_the_test_of_its_model_file()
    {
        string[] keys = ["conduct.test.models=[\"bertrand\",\"cournot\"]", "conduct.test.costs=1 + w", "conduct.test.built_instruments.sums=0 + x1"];
        Succeeds(["estimate", SavedWorld(), "--out", At("tested.json"), .. keys.SelectMany(key => (string[])["--set", key])]);
        Succeeds("estimate", At("model.toml"), "--out", At("fit.json"));
        Succeeds("conduct", At("fit.json"), "--test", "bertrand,cournot", "--costs", "1 + w", "--sums", "0 + x1", "--table", "pairs", "--out", At("pairs.csv"));
        var saved = Json(At("tested.json"))["conduct"]!;
        Near((double)saved["pairs"]!["bertrand against cournot"]!["t"]!, Table.Load(At("pairs.csv")).Numbers("t")[0], 1e-6);
        Says(Succeeds("conduct", At("tested.json")), (string)saved["verdict"]!);
        Succeeds("markups", At("fit.json"), "--assume", "competitive", "--out", At("markups.csv"));
        Assert.All(Table.Load(At("markups.csv")).Numbers("markup"), markup => Assert.Equal(0, markup));
    }
}
