using System.Text.Json.Nodes;

namespace Blp.Tests;

public sealed class ReferenceCaseTests : InFolder
{
    [SharedTheory]
    [InlineData("nevo-logit")]
    [InlineData("nevo-nested")]
    [InlineData("rho-by-nest")]
    [InlineData("two-level-nests")]
    [InlineData("nevo")]
    [InlineData("lognormal")]
    [InlineData("distances")]
    [InlineData("second-choices")]
    [InlineData("minivans-fixed")]
    [InlineData("minivans")]
    [InlineData("cars")]
    [InlineData("cars-nested-fixed")]
    [InlineData("orange-juice")]
    [InlineData("pain-relievers")]
    [InlineData("cars-supply-fixed")]
    [InlineData("cars-supply")]
    [InlineData("returns-to-scale")]
    [InlineData("spending")]
    [InlineData("eu-cars")]
    [InlineData("overlapping-draws")]
    [InlineData("laplace")]
    [InlineData("many-products")]
    [InlineData("vertical")]
    [InlineData("zero-shares")]
    [InlineData("sieve")]
    [InlineData("../troubles/node-columns")]
    public void MatchesTheReference(string name)
    {
        var folder = Path.Combine(Shared, "cases", name);
        Succeeds("estimate", Path.Combine(folder, "model.toml"), "--out", At("results.json"), "--quiet");
        Compare(Json(Path.Combine(folder, "expected.json")), Json(At("results.json")));
    }

    private static void Compare(JsonNode expected, JsonNode? actual)
    {
        Assert.True(actual is not null, $"{expected.GetPath()} is missing.");
        if (expected["within"] is { } within)
        {
            Assert.True(Math.Abs((double)actual - (double)expected["value"]!) <= (double)within, $"{expected.GetPath()} is {actual}, not {expected["value"]} within {within}.");
            return;
        }

        Assert.All(expected.AsObject(), branch => Compare(branch.Value!, actual[branch.Key]));
    }
}
