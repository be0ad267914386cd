using static Blp.Tests.Support;

namespace Blp.Tests;

/// <summary>A till's records, from the C# API and the command line.</summary>
public sealed class UnsoldRowTests : InFolder
{
    private static readonly Table Shelf = Stores(Simulation.Standard.WithMarkets(120).WithConsumers(60).Generate().Products);
    private static readonly double[] Units = Shelf.Numbers("units");
    private static readonly Table Till = Shelf.Where(row => Units[row] > 0);

    private static readonly DemandModel Model = DemandModel.Logit("1 + prices + x1").WithMarket("store", "week").WithTime("week")
        .WithQuantity("units", "60").WithInstruments("w").WithUnsoldFilled("prices", "x1", "w");

    [Fact]
    public void RowsThatAreAbsentAndRowsWithNoPriceGiveOneFit()
    {
        var added = Model.WithUnsoldRows().Estimate(Till, new Counts());
        Close(Model.Estimate(Shelf.Map("prices", (price, row) => Units[row] > 0 ? price : 0), new Counts()).Estimates(), added.Estimates(), 1e-7);
        Assert.Contains(added.Notes, note => note.Code == "unsold-added");
        Same(Till.Numbers("prices"), added.InDataOrder(added.Markups()).Numbers("price"));

        added.Save(At("fit.json"));
        Close(added.Markups().Numbers("cost"), Fit.Load(At("fit.json"), Till).Markups().Numbers("cost"), 1e-12);
    }

    [Fact]
    public void InitCompletesSuchAFileAndItsCostsCanBeExplained()
    {
        Table.FromColumns(((string[])["store", "week", "product_ids", "firm_ids", "units", "prices", "w"]).Select(name => (name, (System.Collections.IEnumerable)Till.Numbers(name)))).Save(At("sales.csv"));
        Says(string.Join('\n', FirstModel.Write(At("sales.csv"), At("model.toml")).Notes), "seem to have no rows");
        Says(File.ReadAllText(At("model.toml")), "\nunsold.add = true", "unsold.fill = [\"prices\", \"w\"]", "method = \"counts\"");
        Succeeds("estimate", At("model.toml"), "--out", At("fit.json"));
        Succeeds("costs", At("fit.json"), "--on", "1 + w", "--bootstrap", "40", "--out", At("costs.csv"));
        var (costs, direct) = (Table.Load(At("costs.csv")), Fit.Load(At("fit.json")).RegressCosts("1 + w"));
        Close(direct.Numbers("estimate"), costs.Numbers("estimate"), 1e-12);
        Between(2 * direct.Numbers("standard_error")[1], 1, costs.Numbers("estimate_upper")[1] - costs.Numbers("estimate_lower")[1]);
    }

    private static Table Stores(Table data) => data
        .WithColumn("store", data.Numbers("market_ids").Select(market => market % 12))
        .WithColumn("week", data.Numbers("market_ids").Select(market => Math.Floor((market - 1) / 12)));
}
