using Blp.IO;

namespace Blp;

/// <summary>One's own products, at the prices and sales that given parameters imply. It answers the questions that a fit does.</summary>
public sealed class SolvedMarkets : Economy
{
    private SolvedMarkets(Tuple<Core.Table, Core.Economy> solved) : base(solved.Item2) => Products = new(solved.Item1);

    /// <summary>The table as it was given, with its prices and sales, ready to estimate from.</summary>
    public Table Products { get; }

    internal static SolvedMarkets Of(Job job, IEnumerable<KeyValuePair<string, double>> parameters, string xi, string omega, Run run, MessageStyle style) =>
        new(Interop.Guard(() => Core.OwnData.solveWith(run.ToCore(), parameters.Select(pair => Tuple.Create(pair.Key, pair.Value)), xi, omega, job.Spec, job.Products))) { Style = style };
}
