using static Blp.Reports.Html;

namespace Blp.Reports;

/// <summary>The review's opening: who merges, where, what happens to prices and consumers, and how sure that is.</summary>
internal sealed class ReviewSummary(MergerCase merger, Money money)
{
    private const string Rise = "weighted_price_change_percent";
    private const string PartiesRise = "weighted_merging_price_change_percent";
    private const string Surplus = "total_consumer_surplus_change";

    /// <summary>Each paragraph, with the words that open it.</summary>
    public (string Topic, string Text)[] Paragraphs() => merger.IsSolved
        ? [("The merger", Parties()), .. KnownCosts(), ("Prices", Prices()), ("Consumers", Consumers()), .. Remedy(), ("What would offset it", Offsets()), .. Assumptions(), ("How sure this is", Certainty())]
        : [("The merger", Parties()), ("No prediction", "The model finds no prices at which the firms would settle after the merger in every market, so it cannot say what happens to prices or to consumers overall. See the warnings at the end.")];

    public string ToHtml()
    {
        List<(string Value, string Label)> figures = [(Percent(merger.PartiesShare), "the merging firms' share of sales"), (Signed(merger["hhi_change_at_old_shares"], 0), "change in concentration (HHI)")];
        if (merger.IsSolved)
        {
            figures.Add((Signed(merger[Rise], Decimals(merger[Rise])) + "%", "prices of all firms, weighted by sales"));
            figures.AddRange(double.IsFinite(merger[Surplus]) && money.IsKnown ? [(money.Say(merger[Surplus]), merger[Surplus] > 0 ? "gain to consumers" : "harm to consumers")] : []);
            var (left, rise) = (merger[MergerCase.WithRemedy + Surplus], merger[MergerCase.WithRemedy + Rise]);
            figures.AddRange(double.IsFinite(left) && money.IsKnown ? [(money.Say(left), (left > 0 ? "gain" : "harm") + " with the remedy")]
                : merger.RemedyIsSolved ? [(Signed(rise, Decimals(rise)) + "%", "prices of all firms, with the remedy")] : []);
        }

        return $"<div class=\"figures\">{string.Concat(figures.Select(figure => $"<div><b>{Escape(figure.Value)}</b>{Escape(figure.Label)}</div>"))}</div>\n"
            + $"<div class=\"lead\">{string.Concat(Paragraphs().Select(part => $"<p><strong>{part.Topic}.</strong> {Escape(part.Text)}</p>\n"))}</div>";
    }

    public static string Percent(double value) => Sheet.Fixed(Decimals(value))(value) + "%";

    private static int Decimals(double percent) => Math.Abs(percent) < 1 ? 2 : 1;

    private static string Signed(double value, int decimals) => (Math.Round(value, decimals) > 0 ? "+" : "") + Sheet.Fixed(decimals)(value);

    private static string Moves(double percent) => $"{(percent < 0 ? "fall" : "rise")} by {Percent(Math.Abs(percent))}";

    private string Range(string name, Func<double, string> say) => Range(merger.Interval(name), say);

    // An end that the data do not bound must not pass for a figure with no doubt.
    private string Range((double Lower, double Upper) ends, Func<double, string> say) => (double.IsFinite(ends.Lower), double.IsFinite(ends.Upper)) switch
    {
        (true, true) => $" (range {say(ends.Lower)} to {say(ends.Upper)})",
        (true, false) => $" (range from {say(ends.Lower)}, with no upper end)",
        (false, true) => $" (range up to {say(ends.Upper)}, with no lower end)",
        _ => merger.HasIntervals ? " (the data give no range)" : "",
    };

    private string Parties()
    {
        var shares = merger.Parties.Zip(merger.Firms.Numbers("sales_percent_before"), (firm, share) => $"{firm} has {Percent(share)}");
        return $"{merger.Title} merge in {merger.Place}. {Core.Text.listUpTo(20, shares)} of {merger.SalesWord}, or {Percent(merger.PartiesShare)} together."
            + (merger.RecordedShare is { } recorded && double.IsFinite(recorded) ? $" Some products sold nothing, so these shares are estimates, which lean towards each product's usual sales. Of the sales as recorded, they have {Percent(recorded)}." : "")
            + (merger.Relevant is { } relevant ? $" Within {merger.Describe(relevant.Selection)}, {relevant.Headline(merger.Parties)}" : "");
    }

    private (string, string)[] KnownCosts() => merger.HasKnownCosts
        ? [("Costs", $"Marginal costs were given with the data. At those costs the model's firms would let prices {Moves(merger.Drift)} with no merger, which is not its effect, so the changes below are measured from there.")]
        : [];

    private string Prices()
    {
        var each = merger.Parties.Zip(merger.Firms.Numbers(Rise), (firm, rise) => $"those of {firm} {Moves(rise)}");
        var savings = (merger.HasSavings ? $"With marginal costs cut {merger.SavingsClaimed}" : "With no cost savings")
            + (merger.Terms.Conduct is { Value: var weight } ? $", with every firm then putting a weight of {Core.Text.number(weight)} on its rivals' profits" : "")
            + (merger.Remedied is null ? "" : ", and with no remedy");
        return $"{savings}, the merging firms' prices are predicted to {Moves(merger[PartiesRise])}{Range(PartiesRise, Percent)}: {Core.Text.listUpTo(20, each)}. "
            + $"Over all firms, prices {Moves(merger[Rise])}{Range(Rise, Percent)}. These averages are weighted by sales.{WorstMarket()}";
    }

    // An average over markets can hide the one where the harm is.
    private string WorstMarket()
    {
        var markets = merger.Markets;
        var (name, rise) = markets.Text("market").Zip(markets.Numbers(Rise)).MaxBy(market => market.Second);
        return markets.RowCount > 1 && rise > 0 ? $" They rise most in market {name}, by {Percent(rise)}." : "";
    }

    private string Consumers()
    {
        var (isTotal, relative) = (!double.IsNaN(merger[Surplus]), merger.SurplusPercent());
        if (!double.IsFinite(relative))
        {
            return "This model puts no money value on the effect on consumers, because of the way that price enters it.";
        }

        var verb = relative > 0 ? "gain" : "lose";
        if (!isTotal)
        {
            return $"Consumers {verb} the equivalent of {Percent(Math.Abs(relative))} of what they now spend on these products. No total can be given, because the size of the market is not known.";
        }

        // The range is of the gain or the loss, whichever the sentence speaks of.
        var (lower, upper) = merger.Interval(Surplus);
        string Amount(double value) => (value < 0 ? "−" : "") + money.Say(value);
        var range = Range(relative > 0 ? (lower, upper) : (-upper, -lower), Amount);
        var profit = merger["total_profit_change"];
        return $"Consumers {verb} {money.Say(merger[Surplus])}{range}{(money.IsKnown ? "" : " in the units of the data's prices")}, which equals {Percent(Math.Abs(relative))} of what they now spend on these products. "
            + $"The profits of all firms {(profit < 0 ? "fall" : "rise")} by {money.Say(profit)}. Both amounts are for the period that these sales cover.";
    }

    private (string, string)[] Remedy()
    {
        const string with = MergerCase.WithRemedy;
        if (merger.Remedied is null)
        {
            return [];
        }

        var offer = $"The parties would sell {merger.Offer}, which is {Core.Text.count(merger.Divested.Length, "product")}.";
        if (!merger.RemedyIsSolved)
        {
            return [("The remedy", offer + " The model finds no prices at which the firms would then settle in every market.")];
        }

        var (left, (lower, upper), relative) = (merger[with + Surplus], merger.Interval(with + Surplus), merger.SurplusPercent(with));
        var consumers = double.IsFinite(left) ? $" Consumers then {(left > 0 ? "gain" : "lose")} {money.Say(left)}{Range(left > 0 ? (lower, upper) : (-upper, -lower), value => (value < 0 ? "−" : "") + money.Say(value))}."
            : double.IsFinite(relative) ? $" Consumers then {(relative > 0 ? "gain" : "lose")} the equivalent of {Percent(Math.Abs(relative))} of their spending." : "";
        var removed = 100 * (1 - (relative / merger.SurplusPercent()));
        var part = merger.SurplusPercent() >= 0 || !double.IsFinite(removed) ? "" : removed >= 100 ? " The remedy removes all the harm." : removed > 0 ? $" The remedy removes {Sheet.Fixed(0)(removed)}% of the harm." : " The remedy adds to the harm.";
        return [("The remedy", $"{offer} With that sale, prices over all firms {Moves(merger[with + Rise])}{Range(with + Rise, Percent)}.{consumers}{part}")];
    }

    private (string, string)[] Assumptions() => merger.Assumptions is not { } trials ? [] :
    [(
        "What it rests on",
        "The market's size, the way that firms compete and consumers' sensitivity to price were each varied. "
        + (trials.Remedied is { } remedied ? $"With no remedy, {AssumptionTrials.Finding(trials.Plain)} With the remedy, {AssumptionTrials.Finding(remedied)}" : "In short, " + AssumptionTrials.Finding(trials.Plain)))];

    private string Offsets()
    {
        var saving = double.IsFinite(merger[MergerCase.Saving])
            ? $"{(merger.HasKnownCosts ? "To offset the merger's pressure on prices" : "To keep prices where they are")}, the merging firms' marginal costs would have to fall by {Percent(merger[MergerCase.Saving])}{Range(MergerCase.Saving, Percent)} on average."
            : "The cost saving that would keep prices where they are cannot be given as a percentage, because the model puts some costs at zero or below.";
        saving += merger.BreakEven > 0 ? $" A saving of {Percent(merger.BreakEven)} on all their products would leave consumers as a whole no worse off, though some prices would still rise." : "";
        saving += merger.Remedied is null ? "" : " These savings are for the merger with no remedy.";
        return merger.Remedied is null && merger.Remedies is { } remedies && remedies.Numbers(Rise)[0] is var rise && rise < merger[Rise] && merger[Rise] > 0
            ? $"{saving} Of the {Core.Text.count(remedies.RowCount, "single divestiture")} tried, selling {merger.RemedyColumn} {merger.Candidate(remedies.Text("divested")[0])} to a new firm leaves prices lowest: over all firms they then {Moves(rise)}."
            : saving;
    }

    private string Certainty()
    {
        var basis = merger.IsCalibrated ? "The model was calibrated to a few given figures, such as margins, and not estimated. It has no statistical margin of error, and is only as good as those figures."
            : merger.HasSets ? $"The ranges are {merger.Level} confidence sets, which allow for the products that did not sell. They take the products' shares as estimated, and do not allow for the model being wrong."
            : merger.HasIntervals ? $"The ranges are 95% {(merger.Kind is { } kind ? Words.Of(kind) + " " : "")}intervals for the statistical error in estimated demand. They do not allow for the model being wrong."
            : "These are best estimates, and no margin of error was computed for them.";
        var doubts = (merger.Fit.Converged ? "" : " The estimation did not converge, so do not rely on these figures.")
            + (merger.IsPoorlyIdentified ? " The data say little about some of the model's parameters, so the prediction rests in part on assumption." : "")
            + (merger.Outcome.FailedMarkets.Count > 0 ? " In some markets the predicted prices are not ones that every firm would keep." : "")
            + (merger.NegativeCosts > 0 ? $" The model {(merger.HasKnownCosts ? "has" : "implies")} a cost below zero for {Core.Text.count(merger.NegativeCosts, "product")}, which is a reason to doubt it." : "");
        var warnings = merger.Warnings.Count > 0 ? $" Have an economist read the {Core.Text.count(merger.Warnings.Count, "warning")} in the last section." : "";
        return $"{basis} The prediction assumes that no firm enters{(merger.Terms.Conduct is null ? ", changes its products or begins to collude" : " or changes its products")}.{doubts}{warnings}";
    }
}
