namespace Blp.Reports;

/// <summary>The thresholds of concentration that a review applies.</summary>
public enum Guidelines
{
    /// <summary>The 2023 Merger Guidelines of the US agencies.</summary>
    Us,

    /// <summary>The European Commission's 2004 guidelines on horizontal mergers.</summary>
    Ec,
}

/// <summary>Applies a set of guidelines to a merger's shares.</summary>
internal static class Thresholds
{
    public static string Rule(this Guidelines guidelines) => guidelines == Guidelines.Us
        ? "The 2023 US Merger Guidelines presume harm if the index rises by over 100, and either ends above 1,800 or the merged firm has over 30%."
        : "The European Commission's 2004 guidelines find concerns unlikely if the index ends below 1,000, or ends at up to 2,000 and rises by under 250, or rises by under 150. A merged share of at most 25% points the same way. Exceeding these levels does not presume harm.";

    /// <summary>Judges each market, from the HHI before, its change and the merged firm's percent of sales.</summary>
    public static string Verdict(this Guidelines guidelines, IReadOnlyList<(double Before, double Change, double Share)> markets)
    {
        var flagged = markets.Count(market => guidelines.Flags(market.Before + market.Change, market.Change, market.Share));
        var isSmall = guidelines == Guidelines.Ec && markets is [{ Share: <= 25 }] && flagged > 0;
        var (over, under) = guidelines == Guidelines.Us ? ("over the US threshold", "stays below the US threshold") : ("above the Commission's levels", "is within the Commission's levels");
        return markets.Count > 1 ? $"The merger is {over} in {Core.Text.whole(flagged)} of the {Core.Text.count(markets.Count, "market")}."
            : flagged > 0 ? $"This merger is {over}{(isSmall ? ", though the merged share is not over 25%" : "")}." : $"This merger {under}.";
    }

    private static bool Flags(this Guidelines guidelines, double after, double change, double share) => guidelines == Guidelines.Us
        ? change > 100 && (after > 1800 || share > 30)
        : after >= 1000 && change >= (after <= 2000 ? 250 : 150);
}
