using Blp.Core;

namespace Blp.Reports;

/// <summary>The market that the estimate's report draws, and why it is that one.</summary>
internal sealed record ShownMarket(Market Market, string Reason)
{
    public static ShownMarket Of(Fit fit, string? wanted)
    {
        var problem = fit.Inner.Problem;
        if (wanted is not null)
        {
            return new(EconomyModule.markets(fit.InMarkets(wanted).Demand)[0], "the one that was asked for");
        }

        var (among, condition) = (Estimation.MergerMarkets(fit).Demand.Selected, fit.Results.Model.Text("merger.where"));
        if (among.Length == 1)
        {
            return new(problem.Markets[among[0]], condition is null ? "the only one" : "the one that the merger concerns");
        }

        var time = problem.Spec.Time is { } name ? problem.Table.TryColumn(name.Value)?.Value : null;
        double Sales(int t) => problem.Markets[t].Shares.Sum() * (problem.Consumers?.Value[t] ?? 1);

        // Periods that are not numbers are dates, which sort as text.
        var chosen = among
            .OrderBy(t => time?.Number(problem.Markets[t].First) ?? 0)
            .ThenBy(t => time?.Label(problem.Markets[t].First), StringComparer.Ordinal)
            .ThenBy(Sales).Last();
        var largest = problem.Consumers is null ? "the one where the products' total share is largest" : "the largest by sales";
        return new(problem.Markets[chosen], largest + (time is null ? "" : " in the latest period") + (condition is null ? "" : ", among those that the merger concerns"));
    }
}
