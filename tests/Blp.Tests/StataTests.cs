namespace Blp.Tests;

public sealed class StataTests
{
    [Theory]
    [InlineData("113")]
    [InlineData("114")]
    [InlineData("114-big-endian")]
    [InlineData("115")]
    [InlineData("117")]
    [InlineData("118")]
    [InlineData("118-big-endian")]
    [InlineData("119")]
    public void ReadsEveryTypeWithLabelsAndMissingValues(string format)
    {
        var table = Table.Load(Fixture(format + ".dta"));
        Assert.Equal([-3, double.NaN, 100], table.Numbers("tiny"));
        Assert.Equal([-300, double.NaN, 32740], table.Numbers("small"));
        Assert.Equal([-70000, double.NaN, 2147483620], table.Numbers("large"));
        Assert.Equal([0.5, double.NaN, -2.25], table.Numbers("single"));
        Assert.Equal([0.1, double.NaN, 1e300], table.Numbers("exact"));
        Assert.Equal<string?>(["007", null, "Citroën"], table.Text("code").AsEnumerable());
        Assert.Equal<string?>(["Skoda", null, "Citroën"], table.Text("maker").AsEnumerable());
        Assert.Equal([1, double.NaN, 0], table.Numbers("maker"));
    }

    [Theory]
    [InlineData("117")]
    [InlineData("118")]
    [InlineData("119")]
    public void ReadsLongStrings(string format) =>
        Assert.Equal<string?>([string.Concat(Enumerable.Repeat("long ", 500)) + "é", null, "short"], Table.Load(Fixture(format + ".dta")).Text("note").AsEnumerable());
}
