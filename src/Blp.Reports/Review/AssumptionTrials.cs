namespace Blp.Reports;

/// <summary>The merger under other assumptions, without the parties' remedy and with it.</summary>
internal sealed record AssumptionTrials(Table Plain, Table? Remedied)
{
    public IEnumerable<string> Warnings => Plain.Warnings.Concat(Remedied?.Notes.Where(note => note.Code == Core.Code.assumptionsLimits.Name).Select(note => note.Text) ?? []);

    /// <summary>Whether the conclusion holds in every row, and if not, where it turns.</summary>
    public static string Finding(Table trials)
    {
        var (kinds, values, verdicts) = (trials.Text("assumption"), trials.Text("value"), trials.Text("conclusion"));
        var (multiples, rows) = (trials.Numbers("multiple"), Enumerable.Range(1, trials.RowCount - 1).ToList());
        var (given, opposite) = verdicts[0] == "gain" ? ("gain", "harm") : ("lose", "gain");
        if (verdicts[0] is not ("gain" or "harm"))
        {
            return verdicts[0] == "even" ? "consumers neither gain nor lose as the model stands." : "the model gives no prediction.";
        }

        var turns = rows.Where(row => verdicts[row] == "even" && kinds[row] != "conduct")
            .Select(row => $"if {(kinds[row] == "market size" ? "the market were" : "consumers' sensitivity to price were")} {(multiples[row] > 1 ? "over" : "under")} {values[row]} {(kinds[row] == "market size" ? "as large" : "as great")}")
            .Concat(rows.Where(row => verdicts[row] == opposite && (kinds[row] == "conduct" || !rows.Exists(other => kinds[other] == kinds[row] && verdicts[other] == "even")))
                .Select(row => kinds[row] == "conduct" ? "under " + Conduct(values[row]!) : $"at {values[row]} the {kinds[row]}")).ToList();
        var unknown = rows.Count(row => verdicts[row] == "unknown");
        var gaps = unknown > 0 ? $" There is no prediction for {Core.Text.whole(unknown)} of them." : "";
        var isEven = rows.Exists(row => verdicts[row] == "even" && kinds[row] == "conduct");
        return turns is [] ? $"consumers {given}{(isEven ? " or are unaffected" : "")} under every assumption tried.{gaps}" : $"the conclusion that consumers {given} would turn {string.Join(", or ", turns)}.{gaps}";
    }

    /// <summary>A model of conduct in a lawyer's words.</summary>
    public static string Conduct(string label) => label.Split(':') switch
    {
        ["bertrand"] => "competition in prices (Bertrand)",
        ["cournot"] => "competition in quantities (Cournot)",
        ["monopoly"] => "full collusion",
        ["competitive"] => "pricing at cost",
        ["double-marginalisation"] => "selling through retailers at posted prices",
        ["profit-weights", var weight] => $"partial collusion (weight {weight})",
        ["rule-of-thumb", var markup] => $"a fixed markup on cost ({markup})",
        ["bargaining", var weight] => $"bargaining with retailers (their weight {weight})",
        ["buyer-bargaining", var weight] => $"bargaining with buyers (their weight {weight})",
        _ => label,
    };

    public Sheet ToSheet(Money money)
    {
        // Each table has its own turning points, so the rows are those of either, in order.
        static IEnumerable<(string Kind, string Value, double Multiple)> Keys(Table? trials) => trials is null ? [] : trials.Text("assumption").Zip(trials.Text("value"), trials.Numbers("multiple")).Select(row => (row.First!, row.Second ?? "", row.Third));
        var kinds = Plain.Text("assumption").Distinct().ToList();
        var keys = Keys(Plain).Union(Keys(Remedied)).OrderBy(key => kinds.IndexOf(key.Kind)).ThenBy(key => key.Multiple).ToArray();
        double[] Of(Table trials, string column) => Array.ConvertAll(keys, key => Keys(trials).ToList().IndexOf(key) is >= 0 and var row ? trials.Numbers(column)[row] : double.NaN);
        bool Turns(Table? trials, (string Kind, string, double) key) => key.Kind != "conduct" && Keys(trials).ToList().IndexOf(key) is > 0 and var row && trials!.Text("conclusion")[row] == "even";
        var hasTotals = Plain.ColumnNames.Contains("total_consumer_surplus_change") && double.IsFinite(Plain.Numbers("total_consumer_surplus_change")[0]);
        (string Heading, Table Trials)[] cases = Remedied is null ? [("", Plain)] : [(", no remedy", Plain), (", with the remedy", Remedied)];
        var consumers = hasTotals
            ? money.Columns([.. cases.Select(each => ("Change for consumers" + each.Heading, Of(each.Trials, "total_consumer_surplus_change")))])
            : [.. cases.Select(each => new Figures($"Change for consumers{each.Heading} (% of spending)", Of(each.Trials, "consumer_surplus_change_percent"), Sheet.Fixed(2)))];
        var negative = new Figures("Costs below zero", Of(Plain, "negative_costs"), Sheet.Fixed(0));
        string Value((string Kind, string Value, double) key) => key.Kind == "conduct" ? Conduct(key.Value) : key.Value + (Turns(Plain, key) || Turns(Remedied, key) ? ": the turning point" : "");
        return new(
            "Assumptions",
            "The prediction with one assumption changed at a time",
            [("Assumption", [.. keys.Select(key => char.ToUpperInvariant(key.Kind[0]) + key.Kind[1..])]), ("Changed to", Array.ConvertAll(keys, Value))],
            [.. cases.Select(each => new Figures($"Prices of all firms{each.Heading} (%)", Of(each.Trials, "weighted_price_change_percent"), Sheet.Fixed(2))), .. consumers.Where(column => column.Values.Any(double.IsFinite)), .. negative.Values.Any(count => count > 0) ? [negative] : Array.Empty<Figures>()])
        {
            Marked = 1,
            Shown = keys.Length,
        };
    }
}
