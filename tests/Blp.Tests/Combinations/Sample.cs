namespace Blp.Tests.Combinations;

/// <summary>One simulated data set with the columns that every feature needs, in a folder. It can be disguised in ways that should change no answer.</summary>
internal sealed class Sample
{
    private const int Regions = 6, Periods = 8, Items = 12, Consumers = 100_000;

    private static readonly string[] IdColumns = ["market_ids", "product_ids", "second.product_ids", "firm_ids", "nest_ids", "subnest_ids", "region", "series", "agent_ids"];

    private readonly string folder;

    /// <param name="folder">Where its files go.</param>
    /// <param name="seed">The seed of the data.</param>
    /// <param name="unit">What prices are multiplied by.</param>
    /// <param name="order">0 leaves rows and ids alone. Otherwise the rows are shuffled and the ids are words, in the same order for 1 and in reverse for -1.</param>
    public Sample(string folder, int seed, double unit, int order)
    {
        (this.folder, Unit) = (Directory.CreateDirectory(folder).FullName, unit);
        Spell = (column, number) => order == 0 ? $"{number}" : $"{column.Replace("second.", "")[..2]} é{(order > 0 ? 1000 + number : 9000 - number)}";
        var world = Simulation.Standard.WithMarkets(Regions * Periods).WithProducts(Items).WithFirms(4).WithNests(2, 0.2).WithSubnests(2, 0.35)
            .WithPersistence(0.3).WithSurvey(120).WithSeed(seed).Generate();
        var random = new Random(seed);
        var data = WithMoreColumns(world.Products, random);
        var shares = data.Numbers("shares");
        var (agents, responses) = (world.Agents!, world.Respondents!);
        agents = agents.WithColumn("agent_ids", Enumerable.Range(0, agents.RowCount).Select(row => row % (agents.RowCount / (Regions * Periods))));
        var pairs = agents.Numbers("market_ids").Zip(agents.Numbers("agent_ids"))
            .SelectMany(agent => Enumerable.Range(1, Items).Select(product => (Market: agent.First, Agent: agent.Second, Product: product, Distance: random.NextDouble() * (1 + (product % 3))))).ToArray();
        Table Sold(int size) => data.WithColumn("size", shares.Select(_ => size))
            .WithColumn("units", shares.Select(share => Math.Max(size == Consumers ? 1 : 0, Math.Floor((share * size) + random.NextDouble()))).ToArray());
        (string, Table)[] files =
        [
            ("products", Sold(Consumers)), ("thin", Sold(400)), ("agents", agents), ("responses", responses),
            ("inside", data.Where(row => row < Items).Map("shares", (share, _) => share / shares[..Items].Sum())),
            ("pairs", Table.FromColumns(("market_ids", pairs.Select(p => p.Market)), ("agent_ids", pairs.Select(p => p.Agent)), ("product_ids", pairs.Select(p => p.Product)), ("distance", pairs.Select(p => p.Distance)))),
        ];
        foreach (var (name, table) in files)
        {
            (order == 0 ? Placed(table) : Disguised(Placed(table), seed)).Save(Path.Combine(folder, name + ".csv"));
        }
    }

    public double Unit { get; }

    public Func<string, int, string> Spell { get; }

    /// <summary>A path in its folder that nothing else uses.</summary>
    public string NewPath(string extension) => Path.Combine(folder, Guid.NewGuid().ToString("N") + extension);

    private static Table Placed(Table table) => table
        .WithColumn("region", table.Numbers("market_ids").Select(market => Math.Floor((market - 1) / Periods)))
        .WithColumn("period", table.Numbers("market_ids").Select(market => (market - 1) % Periods));

    private Table WithMoreColumns(Table data, Random random)
    {
        var (markets, products, prices, costs) = (data.Numbers("market_ids"), data.Numbers("product_ids"), data.Numbers("prices"), data.Numbers("true_cost"));
        var (nests, subnests, rows) = (data.Numbers("nest_ids"), data.Numbers("subnest_ids"), Enumerable.Range(0, data.RowCount).ToArray());
        var (x1, x2, w) = (data.Numbers("x1"), data.Numbers("x2"), data.Numbers("w"));
        var regions = Array.ConvertAll(markets, market => Math.Floor((market - 1) / Periods));
        return data.WithColumn("prices", prices.Select(price => Unit * price)).WithColumn("cost", costs.Select(cost => 0.95 * Unit * cost))
            .WithColumn("margin", rows.Select(row => row < 30 && row % 5 == 0 ? 1 - (costs[row] / prices[row]) : (double?)null))
            .WithColumn("series", rows.Select(row => (regions[row] * Items) + products[row]))
            .WithColumn("weight", products.Select(Math.Sqrt)).WithColumn("first_nest", nests.Select(nest => nest == 1 ? 1 : 0))
            .WithColumn("subnest_size", rows.Select(row => rows.Count(other => (markets[other], nests[other], subnests[other]) == (markets[row], nests[row], subnests[row]))))
            .WithColumn("quality", data.Numbers("true_xi")).WithColumn("shock", rows.Select(row => costs[row] - (0.3 * (x1[row] + x2[row])) - (0.5 * w[row])))
            .WithColumn("gappy", rows.Select(row => row % 37 == 20 ? null : (double?)random.NextDouble()).ToArray());
    }

    private Table Disguised(Table table, int seed)
    {
        var order = Enumerable.Range(0, table.RowCount).ToArray();
        new Random(seed).Shuffle(order);
        System.Collections.IEnumerable Cells(string column)
        {
            if (IdColumns.Contains(column))
            {
                var ids = table.Text(column);
                return order.Select(row => int.TryParse(ids[row], out var number) ? Spell(column, number) : ids[row]).ToArray();
            }

            var numbers = table.Numbers(column);
            return order.Select(row => numbers[row]).ToArray();
        }

        return Table.FromColumns(table.ColumnNames.Select(column => (column, Cells(column))));
    }
}
