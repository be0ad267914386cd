namespace Blp.Reports;

/// <summary>Shares, concentration and the hypothetical monopolist test within a group of products.</summary>
internal sealed class RelevantMarket(Economy economy, Products group, Change merger, Change? remedied)
{
    private const double Rise = 0.05;

    private readonly Table concentration = economy.ConcentrationWithin(group, merger), test = economy.MonopolistTest(group, Rise);
    private readonly Table? afterRemedy = remedied is null ? null : economy.ConcentrationWithin(group, remedied);

    public Core.Selection Selection => group.Inner;

    public Table Shares { get; } = economy.SharesWithin(group);

    public IEnumerable<string> Warnings => concentration.Warnings.Concat(test.Warnings);

    /// <summary>The merging firms' shares, and with one market what the merger does to the HHI.</summary>
    public string Headline(string[] parties)
    {
        string Share(string column) => ReviewSummary.Percent(Shares.Text("firm").Zip(Shares.Numbers(column)).Where(row => parties.Contains(row.First)).Sum(row => row.Second));
        var index = concentration.RowCount > 1 ? "" : $", and the merger raises the HHI by {Whole(concentration, "units_hhi_change")}";
        return $"the merging firms have {Share("units_percent")} of units sold and {Share("revenue_percent")} of revenue{index}.";
    }

    public string Findings(Guidelines guidelines)
    {
        string Judged(Table table) => guidelines.Verdict([.. table.Numbers("units_hhi_before").Zip(table.Numbers("units_hhi_change"), table.Numbers("units_share_after"))]);
        var remedy = afterRemedy is null ? "" : " With the remedy, " + char.ToLowerInvariant(Judged(afterRemedy)[0]) + Judged(afterRemedy)[1..];
        var (gain, best) = (test.Numbers("profit_change_percent"), test.Numbers("best_rise_percent")[0]);
        var lead = $"One owner of all these products who raised their prices by {Sheet.Fixed(0)(100 * Rise)}%, with other prices unchanged, would";
        var monopolist = test.RowCount > 1 ? $"{lead} gain in {Core.Text.whole(gain.Count(each => each > 0))} of the {Core.Text.count(test.RowCount, "market")}, where they pass the hypothetical monopolist test."
            : $"{lead} lose {ReviewSummary.Percent(test.Numbers("units_lost_percent")[0])} of their sales, and its profit would {(gain[0] > 0 ? "rise" : "fall")} by {ReviewSummary.Percent(Math.Abs(gain[0]))}. "
                + $"They therefore {(gain[0] > 0 ? "pass" : "fail")} the hypothetical monopolist test.{(double.IsFinite(best) ? $" The rise that would earn it most is {ReviewSummary.Percent(best)}{(best > 50 ? ", which is too far from today's prices to be more than a sign that it is large" : "")}." : "")}";
        return $"{Judged(concentration)}{remedy} {monopolist}";
    }

    public Sheet ToSheet()
    {
        (string Heading, Table Table)[] cases = afterRemedy is null ? [("The merger", concentration)] : [("No remedy", concentration), ("With the remedy", afterRemedy)];
        var rows = (from market in Enumerable.Range(0, concentration.RowCount) from each in cases from measure in (string[])["units", "revenue"] select (market, each, measure)).ToArray();
        Figures Of(string heading, string column, int decimals) => new(heading, Array.ConvertAll(rows, row => row.each.Table.Numbers($"{row.measure}_{column}")[row.market]), Sheet.Fixed(decimals));
        (string, string[])[] markets = concentration.RowCount > 1 ? [("Market", Array.ConvertAll(rows, row => concentration.Text("market")[row.market] ?? ""))] : [];
        return new(
            "Relevant HHI",
            "Concentration within the relevant market, at today's sales",
            [.. markets, ("Case", Array.ConvertAll(rows, row => row.each.Heading)), ("Measured by", Array.ConvertAll(rows, row => row.measure))],
            [Of("Merged firm's share (%)", "share_after", 1), Of("HHI before", "hhi_before", 0), Of("Change in HHI", "hhi_change", 0)])
        { Shown = 8 };
    }

    private static string Whole(Table table, string column) => Sheet.Fixed(0)(table.Numbers(column)[0]);
}
