using Blp.Core;

namespace Blp;

/// <summary>Guesses which columns are a model's ids, sales, price, instruments and characteristics.</summary>
internal sealed class Roles
{
    private const string Periods = "year yr quarter month week day date period time";
    private const string Places = "store city country state county dma zip area region location chain retailer";
    private const string Prices = "price p pr";
    private const string Sales = "quantity qty qu q unit sold sale volume ounce move";
    private const string Sizes = "size pop population household customer consumer traffic count";

    private readonly ColumnFacts[] columns;
    private readonly Dictionary<ColumnFacts, string> given = [];
    private readonly int[] markets;

    public Roles(ColumnFacts[] all)
    {
        columns = all;
        Firm = Take("firm", "firm manufacturer owner company producer maker supplier vendor parent", column => column.IsId);
        Instruments = [.. Free.Where(column => column.IsNumeric && column.Missing == 0 && column.Suits("instrument iv z w cost wholesale") >= 150 && column.Suits("supply") == 0)];
        Array.ForEach(Instruments, column => given[column] = "instrument");
        Price = Take("price", Prices, column => column.IsAmount);
        Share = Take("share", "share s", column => column.IsAmount && !column.Inner.Values.Any(value => value >= 1));
        Quantity = Share is null ? Take("quantity", Sales, column => column.IsAmount) : null;
        Market = Take("market", "market mkt", column => column.IsId && column.Suits("market mkt") > 250) is { } whole
            ? [whole]
            : [.. new[] { Periods, Places }.Select(words => Take("market", words, column => column.IsId && column.Distinct > 1)).OfType<ColumnFacts>()];
        markets = Codes(Market);

        // A quarter or a month may need its year too.
        if (Best(ProductWords, Tells) is null && Best(Periods, column => column.IsId && column.Distinct > 1) is { } finer && Market.All(column => column.Suits("market mkt") < 250))
        {
            (given[finer], Market) = ("market", [.. Market, finer]);
            markets = Codes(Market);
        }

        Product = Take("product", ProductWords, Tells);
        if (Product is null && Free.FirstOrDefault(column => column.IsNamedAsId && column.Suits("clustering") == 0 && Tells(column)) is { } named)
        {
            (given[named], Product) = ("product", named);
        }

        Size = Quantity is null ? null : Take("market size", Sizes, column => column.IsAmount && column.Missing == 0 && !Varies(column));
        Nest = Take("nest", "nest nesting segment class category group", column => column.IsId && Varies(column) && column.Distinct <= 50);
        Characteristics =
        [
            .. Free.Where(column => column.IsNumeric && column.Missing == 0 && !column.IsNamedAsId && Varies(column)
                && column.Suits($"{Prices} {Sales} {Periods} share revenue profit margin markup instrument ownership brand rival") == 0).Take(10),
        ];
    }

    public ColumnFacts[] Market { get; }

    public ColumnFacts? Product { get; }

    public ColumnFacts? Firm { get; }

    public ColumnFacts? Price { get; }

    public ColumnFacts? Share { get; }

    public ColumnFacts? Quantity { get; }

    public ColumnFacts? Size { get; }

    public ColumnFacts? Nest { get; }

    public ColumnFacts[] Instruments { get; }

    public ColumnFacts[] Characteristics { get; }

    public int MarketCount => markets.DefaultIfEmpty().Max() + 1;

    private static string ProductWords => "product upc sku item model good brand type";

    private IEnumerable<ColumnFacts> Free => columns.Where(column => !given.ContainsKey(column));

    public string? Of(ColumnFacts column) => given.GetValueOrDefault(column);

    /// <summary>The most that any market sells, over the size column if there is one.</summary>
    public double GreatestSales()
    {
        var totals = new double[MarketCount];
        for (var row = 0; row < markets.Length; row++)
        {
            totals[markets[row]] += Quantity!.Inner.Values[row] / (Size?.Inner.Values[row] ?? 1) is var part && double.IsFinite(part) ? part : 0;
        }

        return totals.Max();
    }

    private int[] Codes(ColumnFacts[] ids) =>
        ids.Length == 0 ? new int[columns[0].Inner.Length] : ids.Select(column => column.Inner.Categories).Aggregate(CategoriesModule.combine).Codes;

    private bool Tells(ColumnFacts column) => column.IsId && markets.Zip(column.Inner.Categories.Codes).Distinct().Count() == markets.Length;

    private bool Varies(ColumnFacts column)
    {
        var first = new int?[MarketCount];
        return Enumerable.Range(0, markets.Length).Any(row => (first[markets[row]] ??= row) is var other
            && (column.IsNumeric ? column.Inner.Values[row] != column.Inner.Values[other] : column.Inner.Label(row) != column.Inner.Label(other)));
    }

    private ColumnFacts? Best(string words, Func<ColumnFacts, bool> fits) =>
        Free.Where(column => column.Suits(words) > 0).OrderByDescending(column => column.Suits(words)).FirstOrDefault(fits);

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
