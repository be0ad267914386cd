using static Blp.Tests.Support;

namespace Blp.Tests;

public sealed class ReplicateTests : InFolder
{
    [SharedTheory]
    [InlineData("log(hpwt)", 1.36)]
    [InlineData("moments", 84)]
    public void PooledMomentsOnTheCarsGiveWhatASeparateRegressionGave(string quantity, double expected)
    {
        var study = new Study("lu-shi-tao") { Only = ["cars pooled"], Replications = 50, Products = Table.Load(Path.Combine(Shared, "data", "cars", "products.csv")) };
        var row = study.Run().Table.Rows.Single(each => (string?)each["quantity"] == quantity);
        Assert.Equal(expected, (double)row["value"]!, 0.005);
        Assert.Equal(1, (double)row["replications"]!);
    }

    [Fact]
    public void OnlyTheTablesOnCarsTakeProductsAndTheyNeedThem()
    {
        SavedWorld();
        Says(Cli("replicate", "lu-shi-tao", "--only", "cars").Error, "blp data cars", "--products");
        Says(Cli("replicate", "counts", "--products", At("products.csv")).Error, "simulates all its data");
    }
}
