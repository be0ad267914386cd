using System.Text.Json.Serialization;

namespace Blp;

/// <summary>One chain of the Laplace-type estimator: each parameter's draws, in order.</summary>
public sealed record Chain(int Number, IReadOnlyDictionary<string, double[]> Draws);

/// <summary>A confidence set of the bounds, or a profile or robust one.</summary>
/// <param name="Target">A parameter, or an answer that was profiled.</param>
/// <param name="Shape">Such as <c>interval</c>, <c>empty</c> or <c>unbounded</c>.</param>
/// <param name="Pieces">The intervals that make it up, with an infinite end where it has none. A results file of format 1 or 2 kept only the outermost ends.</param>
/// <param name="Profile">The values that were tested.</param>
public sealed record ConfidenceSet(string Target, string Shape, IReadOnlyList<Interval> Pieces, IReadOnlyList<ProfilePoint> Profile);

/// <summary>The values from one end to the other.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed record Interval(double Lower, double Upper);

/// <summary>A value is in its set if its statistic is at most the critical value.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed record ProfilePoint(double Value, double Statistic, double Critical);

/// <summary>The sieve's distribution of a term's coefficient at one value, with the density's pointwise band if the fit has one.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed record DensityPoint(string Term, double Value, double Density, double Cumulative, double? Lower, double? Upper);

/// <summary>The shares of an estimate's variance that come from the model's shocks, the draws and the consumers. One that was not measured is null.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed record ErrorShares(string Parameter, double Model, double? Simulation, double? Sampling);

/// <summary>The papers' own outputs. Each is empty for a fit that has none.</summary>
public static class MethodOutputs
{
    /// <summary>The draws of Hong, Li and Li's Laplace-type estimator.</summary>
    public static IReadOnlyList<Chain> Chains(this Fit fit) =>
    [
        .. Rows(fit, "draws", row => row).GroupBy(row => (int)row["chain"])
            .Select(own => new Chain(own.Key, own.First().Columns.Keys.Except(["chain", "draw"]).ToDictionary(name => name, name => own.Select(row => row[name]).ToArray()))),
    ];

    /// <summary>Gandhi, Lu and Shi's confidence sets, or those of <see cref="Fit.WithIntervals(IntervalKind, string[])"/>.</summary>
    public static IReadOnlyList<ConfidenceSet> ConfidenceSets(this Fit fit)
    {
        var pieces = Rows(fit, "pieces", row => row).ToLookup(row => row.Text("target"), Ends);
        var profile = Rows(fit, "profile", row => row).ToLookup(row => row.Text("target"), row => new ProfilePoint(row["value"], row["statistic"], row["critical"]));
        ConfidenceSet Read(AnswerRows row)
        {
            var (target, shape) = (row.Text("target")!, row.Text("shape")!);
            return new(target, shape, pieces.Contains(target) ? [.. pieces[target]] : shape == "empty" ? [] : [Ends(row)], [.. profile[target]]);
        }

        return [.. Rows(fit, "confidence_sets", Read), .. Rows(fit, "intervals", Read)];
    }

    /// <summary>Lu, Shi and Tao's estimate of each random coefficient's distribution, on a grid.</summary>
    public static IReadOnlyList<DensityPoint> Density(this Fit fit) =>
        Rows(fit, "density", row => new DensityPoint(row.Text("term")!, row["value"], row["density"], row["cdf"], Maybe(row, "lower"), Maybe(row, "upper")));

    /// <summary>Berry, Linton and Pakes's division of each estimate's variance.</summary>
    public static IReadOnlyList<ErrorShares> ErrorBudget(this Fit fit) =>
        Rows(fit, "error_budget", row => new ErrorShares(row.Text("parameter")!, row["model"], Maybe(row, "simulation"), Maybe(row, "sampling")));

    private static T[] Rows<T>(Fit fit, string detail, Func<AnswerRows, T> read) => Given(fit).Results.Detail(detail) is { } table ? AnswerRows.Of(new Table(table), read) : [];

    private static double? Maybe(AnswerRows row, string column) => row.Columns.ContainsKey(column) && !double.IsNaN(row[column]) ? row[column] : null;

    private static Interval Ends(AnswerRows row) => new(Maybe(row, "lower") ?? double.NegativeInfinity, Maybe(row, "upper") ?? double.PositiveInfinity);
}
