using Blp.Core;

namespace Blp;

/// <summary>Guesses which columns are a model's ids, sales, price, instruments and characteristics.</summary>
internal sealed class Roles
{
    private const string Periods = "year yr quarter qtr month week wk day date period time wave";
    private const string Places = "store city country state county dma zip area region location chain retailer";
    private const string Prices = "price p pr";
    private const string Sales = "quantity qty qu q unit sold sale volume ounce move";
    private const string Outcomes = "share revenue profit margin markup rank delta xi utility residual";
    private const string Sizes = "size pop population household customer consumer traffic visit count";

    private readonly ColumnFacts[] columns;
    private readonly Dictionary<ColumnFacts, string> given = [], unused = [];
    private readonly Markets markets;

    public Roles(ColumnFacts[] all)
    {
        columns = all;
        Firm = Take("firm", "firm manufacturer mfr owner company producer maker supplier vendor parent", column => column.IsId);
        ColumnFacts[] instruments = [.. Free.Where(column => column.IsNumeric && column.Missing == 0 && column.Suits("instrument iv z w cost wholesale") >= 150 && column.Suits("supply") == 0)];
        Array.ForEach(instruments, column => given[column] = "instrument");
        Price = Take("price", Prices, column => column.IsAmount);
        markets = FindMarkets();
        Array.ForEach(Market, column => given[column] = "market");

        // Shares of total sales leave no outside good, so quantities serve better.
        var sold = Best(Sales, column => column.IsAmount);
        Share = Take("share", "share s", column => column.IsAmount && !column.Inner.Values.Any(value => value >= 1)
            && (sold is null || Market.Length == 0 || markets.Totals(row => column.Inner.Values[row]).Min() < 0.99));
        Quantity = Share is null ? Take("quantity", Sales, column => column.IsAmount) : null;
        Product = ProductIds.FirstOrDefault(column => markets.Repeats(column) == 0);
        if (Product is not null)
        {
            given[Product] = "product";
        }

        Size = Quantity is null ? null : Take("market size", Sizes, column => column.IsAmount && column.Missing == 0 && !markets.Varies(column));
        Nest = Take("nest", "nest nesting segment class category group", column => column.IsId && markets.Varies(column) && column.Distinct <= 50);

        var derived = new Derived(Nest is null ? [markets] : [markets, markets.With(Nest)], Share ?? Quantity, Price);
        Instruments = [.. instruments.Where(column => column.Mentions("demand_instruments") || !IsDerived(column, derived))];
        foreach (var column in Free.Where(column => column.IsIndex))
        {
            unused[column] = "none: an index";
        }

        Characteristics =
        [
            .. Free.Where(column => column.IsNumeric && column.Missing == 0 && !column.IsNamedAsId && markets.Varies(column)
                && column.Suits($"{Prices} {Sales} {Periods} {Outcomes} instrument ownership brand rival") == 0 && !column.Mentions("share price revenue quantit within")
                && !(column.Mentions("id") && column.Suits($"{ProductWords} {Places} firm market") > 0) && !IsDerived(column, derived)).Take(10),
        ];
    }

    public ColumnFacts[] Market => markets.Columns;

    /// <summary>The market's column of periods, if it has just one, beside a place.</summary>
    public ColumnFacts? Period => Market.Length > 1 && Array.FindAll(Market, column => column.Suits(Periods) > 0) is [var only] ? only : null;

    /// <summary>Whether the table looks like a till's records, with no rows for what did not sell.</summary>
    public bool LacksUnsold => Quantity is not null && Product is not null && ZeroSales.lookTruncated(Peers.Alone, (double)Product.Distinct * markets.Count, Quantity.Inner.Values);

    public ColumnFacts? Product { get; }

    public ColumnFacts? Firm { get; }

    public ColumnFacts? Price { get; }

    public ColumnFacts? Share { get; }

    public ColumnFacts? Quantity { get; }

    public ColumnFacts? Size { get; }

    public ColumnFacts? Nest { get; }

    public ColumnFacts[] Instruments { get; }

    public ColumnFacts[] Characteristics { get; }

    private static string ProductWords => "product upc sku item model good brand type";

    private IEnumerable<ColumnFacts> Free => columns.Where(column => !given.ContainsKey(column) && !unused.ContainsKey(column));

    /// <summary>The columns that may name products, the likeliest first.</summary>
    private IEnumerable<ColumnFacts> ProductIds =>
        Ranked(ProductWords).Union(Free.Where(column => column.IsNamedAsId && column.Suits("clustering") == 0 && column.Distinct < column.Inner.Length))
            .Union(Free.Where(column => column.IsNamedAsId && column.Suits("clustering") == 0)).Where(column => column.IsId);

    public string? Of(ColumnFacts column) => given.GetValueOrDefault(column);

    public string? WhyUnused(ColumnFacts column) => unused.GetValueOrDefault(column);

    /// <summary>Whether neither a row's market nor its product gives the column's value.</summary>
    public bool IsOwnToRow(ColumnFacts column) => markets.Varies(column) && new Markets(column.Inner.Length, [Product!]).Varies(column);

    /// <summary>The most that any market sells, over the size column if there is one.</summary>
    public double GreatestSales() => markets.Totals(row => Quantity!.Inner.Values[row] / (Size?.Inner.Values[row] ?? 1)).Max();

    /// <summary>A market's own column, or a period and a place, and then whichever others it takes for no product to appear twice.</summary>
    private Markets FindMarkets()
    {
        static bool Divides(ColumnFacts column) => column.IsId && column.Distinct > 1;
        var rows = columns[0].Inner.Length;
        var whole = Best("market mkt", column => column.IsId && column.Suits("market mkt") > 250);
        var first = new Markets(rows, whole is null ? new[] { Best(Periods, Divides), Best(Places, Divides) }.OfType<ColumnFacts>().Distinct() : [whole]);
        ColumnFacts[] parts = [.. Ranked($"{Periods} {Places}").Where(Divides)];

        // A row's own number never repeats, and so says nothing of the markets.
        ColumnFacts[] products = [.. ProductIds.Except(first.Columns).Where(column => column.Distinct < rows || column.Suits(ProductWords) > 0)];
        int Repeats(Markets some) => products.Except(some.Columns).Select(some.Repeats).DefaultIfEmpty(rows).Min();
        IEnumerable<Markets> Finer(Markets some, IEnumerable<ColumnFacts> by) => by.Select(some.With).Where(finer => finer.Count > some.Count && 2 * finer.Count <= rows);

        var (found, repeats) = (first, Repeats(first));
        while (repeats > 0 && Finer(found, parts).MinBy(Repeats) is { } finer && Repeats(finer) is var fewer && fewer < repeats)
        {
            (found, repeats) = (finer, fewer);
        }

        // With no product to go by, a quarter or a month may still need its year.
        var best = repeats == 0 ? found : whole is null ? Finer(first, Ranked(Periods).Where(Divides)).MaxBy(finer => finer.Count) ?? first : first;
        return best == first ? first : best.Trimmed();
    }

    private bool IsDerived(ColumnFacts column, Derived derived)
    {
        var isDerived = derived.Includes(column);
        if (isDerived)
        {
            given.Remove(column);
            unused[column] = "none: made from sales or price";
        }

        return isDerived;
    }

    private IEnumerable<ColumnFacts> Ranked(string words) => Free.Where(column => column.Suits(words) > 0).OrderByDescending(column => column.Suits(words));

    private ColumnFacts? Best(string words, Func<ColumnFacts, bool> fits) => Ranked(words).FirstOrDefault(fits);

    private ColumnFacts? Take(string role, string words, Func<ColumnFacts, bool> fits)
    {
        var best = Best(words, fits);
        if (best is not null)
        {
            given[best] = role;
        }

        return best;
    }
}
