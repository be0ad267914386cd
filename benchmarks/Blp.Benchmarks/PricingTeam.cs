extern alias facade;

using System.Diagnostics;
using facade::Blp;

namespace Blp.Benchmarks;

/// <summary>A pricing team's two waits, on Dominick's orange juice: a week's prices in every store, and a what-if in one.</summary>
internal static class PricingTeam
{
    private const double MostSeconds = 2, MostMilliseconds = 0.2, MostKilobytes = 100;

    /// <summary>False if one of them misses its target.</summary>
    public static bool Report(string path)
    {
        var data = Table.Load(path);
        var (weeks, stores) = (data.Numbers("week"), data.Numbers("store"));
        var fit = DemandModel.Logit("0 + prices + deal + feat").WithFixedEffects("store:product_ids").WithExogenous("price")
            .WithMarket("store", "week").WithTime("week").WithQuantity("ounces", "market_size").WithKnownCosts("cost")
            .Estimate(data.Where(row => weeks[row] <= 150));

        // The last fitted week in which every store reported.
        var week = weeks.Zip(stores).Distinct().Where(each => each.First <= 150).CountBy(each => each.First).MaxBy(each => (each.Value, each.Key));
        var rules = PriceRules.None.WithMaxChange(0.1).WithEndings("x.x9");
        double Seconds(PriceRules own)
        {
            var clock = Stopwatch.StartNew();
            var found = fit.Where($"week == {week.Key}").Optimise(own);
            Console.WriteLine($"{week.Value} stores under {found.Rules.RowCount} rules, with their costs and the gain's interval: {clock.Elapsed.TotalSeconds:F2} s");
            return clock.Elapsed.TotalSeconds;
        }

        var slowest = Math.Max(Seconds(rules), Seconds(rules.WithMinVolume(0.95)));
        var (one, next, forecaster) = (data.Where(row => (stores[row], weeks[row]) == (2, 150)), data.Where(row => (stores[row], weeks[row]) == (2, 151)), fit.ToForecaster());
        var (cut, repriced) = (Change.None.HoldPrices(Products.All).HoldPrices(Products.Where("product_ids", "1"), 0.9), one.WithColumn("prices", one.Numbers("prices").Select(price => 0.9 * price)));
        bool[] passed =
        [
            WhatIf("elasticities", () => fit.InMarkets("2-150").Elasticities()),
            WhatIf("a price cut", () => fit.InMarkets("2-150").Simulate(cut).Products),
            WhatIf("a forecast", () => forecaster.Forecast(next)),
        ];

        // This one also checks a table against the data's, and is shown without a target.
        WhatIf("a changed table", () => fit.InMarkets("2-150").Simulate(Change.None.WithProducts(repriced).HoldPrices(Products.All)).Products);
        return slowest < MostSeconds && passed.All(each => each);
    }

    /// <summary>A service's steady cost, once .NET has optimised the code.</summary>
    private static bool WhatIf(string name, Func<Table> ask)
    {
        const int Calls = 2000;
        for (var warming = Stopwatch.StartNew(); warming.Elapsed.TotalSeconds < 1.5;)
        {
            ask();
        }

        var (bytes, clock) = (GC.GetTotalAllocatedBytes(true), Stopwatch.StartNew());
        for (var call = 0; call < Calls; call++)
        {
            ask();
        }

        var (milliseconds, kilobytes) = (clock.Elapsed.TotalMilliseconds / Calls, (GC.GetTotalAllocatedBytes(true) - bytes) / 1000.0 / Calls);
        Console.WriteLine($"{name} in one market: {milliseconds:F3} ms, {kilobytes:F0} KB");
        return milliseconds < MostMilliseconds && kilobytes < MostKilobytes;
    }
}
