using System.Text.Json.Nodes;

namespace Blp.Tests;

/// <summary>Each case is a model file with the results that another program gave for it.</summary>
public sealed class ReferenceCaseTests : InFolder
{
    private static readonly string Cases = Path.Combine(Root, "tests/Blp.Tests/Cases");

    public static TheoryData<string> Simulated => [.. Directory.GetDirectories(Cases).Select(folder => new DirectoryInfo(folder).Name).Where(name => name != "covariance").Order()];

    [Theory]
    [MemberData(nameof(Simulated))]
    public void MatchesTheReferenceOnSimulatedData(string name) => Matches(Path.Combine(Cases, name));

    [Fact]
    public void MpecMatchesTheReferenceOfTheNestedFixedPoint() => Matches(Path.Combine(Cases, "overlapping-draws"), null, "--set", "estimator.method=mpec");

    [SharedTheory]
    [InlineData("nevo-logit")]
    [InlineData("nevo-nested")]
    [InlineData("rho-by-nest")]
    [InlineData("two-level-nests")]
    [InlineData("nevo")]
    [InlineData("lognormal")]
    [InlineData("second-choices")]
    [InlineData("second-choices-fixed")]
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
    [InlineData("persistent-shocks")]
    [InlineData("thinned-juice")]
    [InlineData("unsold-rows")]
    [InlineData("conduct-nevo")]
    [InlineData("conduct-nevo-logit")]
    [InlineData("conduct-two-level-nests")]
    [InlineData("../troubles/node-columns")]
    public void MatchesTheReference(string name) => Matches(Path.Combine(Shared, "cases", name));

    // The reference's errors of these three leave out the price coefficient's part in the linear moments. The values here
    // are those of a sandwich with numerical derivatives, which a bootstrap of the rows bears out.
    [Fact]
    public void MatchesTheCovarianceReferenceWithItsErrorsCorrected()
    {
        var folder = Path.Combine(Cases, "covariance");
        var expected = Json(Path.Combine(folder, "expected.json"));
        foreach (var (name, error) in new[] { ("beta[1]", 0.09922451), ("beta[x]", 0.04843465), ("gamma[1]", 0.02884431) })
        {
            expected["parameters"]![name]!["se"]!["value"] = error;
        }

        Matches(folder, expected);
    }

    private void Matches(string folder, JsonNode? expected = null, params string[] more)
    {
        Succeeds(["estimate", Path.Combine(folder, "model.toml"), "--out", At("results.json"), "--quiet", .. more]);
        Compare(expected ?? Json(Path.Combine(folder, "expected.json")), Json(At("results.json")));
    }

    private static void Compare(JsonNode expected, JsonNode? actual)
    {
        Assert.True(actual is not null, $"{expected.GetPath()} is missing.");
        if (expected["within"] is { } within)
        {
            Assert.True(Math.Abs((double)actual - (double)expected["value"]!) <= (double)within, $"{expected.GetPath()} is {actual}, not {expected["value"]} within {within}.");
            return;
        }

        Assert.NotEmpty(expected.AsObject());
        Assert.All(expected.AsObject(), branch => Compare(branch.Value!, actual[branch.Key]));
    }
}
