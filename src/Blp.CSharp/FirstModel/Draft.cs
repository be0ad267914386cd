using System.Globalization;
using System.Text;
using Blp.IO;

namespace Blp;

/// <summary>A commented model file, from the columns' guessed roles.</summary>
/// <param name="Data">The data's path, as the file gives it.</param>
/// <param name="Roles">The guesses.</param>
/// <param name="Terms">The characteristics that stay in the formula.</param>
/// <param name="Absorbs">Whether products and the parts of a market get fixed effects.</param>
internal sealed record Draft(string Data, Roles Roles, ColumnFacts[] Terms, bool Absorbs)
{
    private static readonly string[] Usual = ["market_ids", "product_ids", "firm_ids", "prices", "shares"];

    /// <summary>Whether a role rests on more than a standard name.</summary>
    public static bool IsGuess(ColumnFacts column) => !Usual.Contains(column.Name) && !IsUsualInstrument(column);

    private static bool IsUsualInstrument(ColumnFacts column) => column.Name.StartsWith("demand_instruments", StringComparison.Ordinal);

    private ColumnFacts[] Effects => Absorbs ? [Roles.Product!, .. Roles.Market.Length > 1 ? Roles.Market : []] : [];

    /// <summary>Whether instruments built from the characteristics were tried, and hardly move price.</summary>
    public bool BuiltAreWeak { get; init; }

    public bool BuildsInstruments => Roles.Instruments.Length == 0 && Roles.Firm is not null && Terms.Length > 0 && !BuiltAreWeak;

    private bool HasZeros => (Roles.Quantity ?? Roles.Share)?.Inner.Values.Contains(0) == true;

    private ColumnFacts[] BlankIds => [.. new[] { Roles.Product, Roles.Firm }.Concat(Roles.Market).OfType<ColumnFacts>().Where(column => column.Missing > 0)];

    /// <summary>Whether some row that sold nothing has no price. Dropping such rows would select on sales.</summary>
    private bool HasUnpricedZeros => Roles.Price is { } price
        && (Roles.Quantity ?? Roles.Share)?.Inner.Values.Zip(price.Inner.Values).Any(row => row.First == 0 && !(row.Second > 0)) == true;

    /// <summary>Whether the model completes the records of what did not sell, which needs products, places and periods.</summary>
    private bool Completes => Roles is { Period: not null, Product: not null, Price: not null } && BlankIds.Length == 0 && (Roles.LacksUnsold || HasUnpricedZeros);

    /// <summary>What the user must decide, beyond checking the guesses.</summary>
    public IEnumerable<string> Notes()
    {
        if (Roles.Quantity is not null && Size().IsMadeUp)
        {
            yield return "data.market_size is made up, so that no market sells more than half of it. Set it to what all the potential buyers could buy; elasticities depend on it.";
        }

        if (Roles.LacksUnsold || HasUnpricedZeros)
        {
            yield return (Roles.LacksUnsold ? "The products that did not sell seem to have no rows. " : "Some rows that sold nothing have no price. ") + (Completes
                ? "Leaving them out makes demand look less elastic than it is, so data.unsold completes them from the other places and periods."
                : "Leaving them out makes demand look less elastic than it is. Give those rows with their prices, or see data.unsold in the manual.");
        }

        if (Roles.Instruments.Length == 0)
        {
            yield return BuildsInstruments
                ? "No column looks like an instrument for price, so some are built from rivals' characteristics. They are often weak, and a cost shifter is better."
                : $"No column looks like an instrument{(BuiltAreWeak ? ", and those built from rivals' characteristics are weak" : "")}, so price is taken as exogenous. That usually makes demand look less elastic than it is.";
        }

        foreach (var column in BlankIds)
        {
            yield return $"Column {Core.Text.quote(column.Name)} is blank in {Core.Text.count(column.Missing, "row")}. Fill them in"
                + (HasUnpricedZeros ? "." : ": until then the model drops those rows, and their sales count as the outside good's.");
        }

        if (Roles.Firm is null)
        {
            yield return "No column looks like the firm. Markups and mergers need data.firm.";
        }

        if (Roles.Market.Length == 0)
        {
            yield return "No column looks like the market, so all the rows are taken as one. If there are several, set data.market.";
        }
    }

    public override string ToString()
    {
        var text = new StringBuilder($"# A first model. Check each line that is marked as a guess: it rests on a column's name or label.\n");
        void Line(string key, object value, string note, bool isOn = true) =>
            text.Append($"{(isOn ? "" : "# ")}{key} = {Toml.Format(value)}".PadRight(note.Length == 0 ? 0 : 38)).Append(note.Length == 0 ? "" : "  # " + Grid.Printable(note)).Append('\n');
        void Role(string key, ColumnFacts? column, string meaning) =>
            Line(key, column?.Name ?? "COLUMN", column is null ? "not found: " + meaning : IsGuess(column) ? "a guess: " + meaning : "", column is not null);
        static object[] Names(IEnumerable<ColumnFacts> columns) => [.. columns.Select(column => column.Name)];

        text.Append("[data]\n");
        Line("products", Data, "");
        Line("market", Roles.Market.Length == 0 ? ["COLUMN"] : Names(Roles.Market), Roles.Market.All(column => !IsGuess(column)) && Roles.Market.Length > 0 ? "" : "a guess: the columns that tell markets apart", Roles.Market.Length > 0);
        Role("product", Roles.Product, "what names a product");
        Role("firm", Roles.Firm, "who sets its price");
        Role("price", Roles.Price, "its price");
        if (Roles.Quantity is null)
        {
            Role("share", Roles.Share, "its share of all potential buyers, or else give quantity and market_size");
        }
        else
        {
            Role("quantity", Roles.Quantity, "how much it sold");
            Line("market_size", Size().Value, Size().IsMadeUp ? "made up: what all potential buyers could buy" : "a guess: the potential buyers. A term such as \"I(pop / 4)\" works too");
        }

        if (Completes)
        {
            Role("time", Roles.Period, "the period");
            Line("unsold.add", true, "adds the rows of products that were on the shelf and did not sell", Roles.LacksUnsold);
            Line("unsold.fill", Names([Roles.Price!, .. Terms.Concat(Roles.Instruments).Where(Roles.IsOwnToRow)]), "what is unknown where nothing sold");
        }

        if (!HasUnpricedZeros && (BlankIds.Length > 0 || new[] { Roles.Price, Roles.Quantity, Roles.Share }.Any(column => column?.Missing > 0)))
        {
            Line("missing", "drop", $"some rows have no {(BlankIds.Length > 0 ? "id" : "price or no sales")}; each fit says how many it drops", BlankIds.Length > 0);
        }

        text.Append("\n[demand]\n");
        Line("linear", string.Join(" + ", [Absorbs ? "0" : "1", Roles.Price?.Term ?? "PRICE", .. Terms.Select(column => column.Term)]), "a guess: what all buyers value");
        if (Absorbs)
        {
            Line("absorb", Names(Effects), "fixed effects, which hold what stays the same within each of these");
        }

        if (Roles.Instruments.Length > 0)
        {
            var usual = Roles.Instruments.Any(IsUsualInstrument);
            Line("instruments", usual ? ["demand_instruments*"] : Roles.Instruments.Select(column => column.Term).ToArray<object>(), usual ? "" : "a guess: these must move price, but not demand");
        }

        if (BuildsInstruments)
        {
            Line("built_instruments.sums", string.Join(" + ", ["1", .. Terms.Select(column => column.Term)]), "instruments for price, from the other products");
        }

        var isExogenous = Roles.Instruments.Length == 0 && !BuildsInstruments;
        if (Roles.Nest is { } nest)
        {
            text.Append("# To make products in the same nest closer substitutes, remove the # from the next ").Append(BuildsInstruments ? "two lines.\n" : "line.\n");
            Line("nest", nest.Name, "a guess", false);
            if (BuildsInstruments)
            {
                Line("built_instruments.within_nests", true, "", false);
            }
        }

        Line("exogenous", new object[] { "price" }, "takes price as its own instrument: least squares", isExogenous);
        Line("random", "0 + " + (Roles.Price?.Term ?? "PRICE"), "lets the taste for these terms vary over buyers", false);
        text.Append("\n[estimator]\n");
        var counts = (HasZeros || Completes) && Roles.Quantity?.IsWhole == true;
        Line("method", counts ? "counts" : "gmm", counts ? "some products sold nothing, and this method keeps them" : "blp check says which method suits the data");
        return text.ToString();
    }

    // Where no column will do, one is scaled, or a number chosen, to two digits.
    private (object Value, bool IsMadeUp) Size()
    {
        var greatest = Roles.GreatestSales();
        var unit = Math.Pow(10, Math.Floor(Math.Log10(Math.Max(2 * greatest, 1e-9))) - 1);
        var twice = double.Parse((Math.Ceiling(2 * greatest / unit) * unit).ToString("G3", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);
        return Roles.Size is null ? (twice, true) : greatest < 1 ? (Roles.Size.Term, false) : ($"I({Settings.AsText(twice)} * {Roles.Size.Term})", true);
    }
}
