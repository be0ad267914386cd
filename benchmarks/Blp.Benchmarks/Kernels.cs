using BenchmarkDotNet.Attributes;
using Blp.Core;

namespace Blp.Benchmarks;

/// <summary>The per-market kernels, on one market of J products and R agents.</summary>
public class Kernels
{
    private readonly RowMatrix utilities = new(), scratch = new(), result = new(), weights = new(), square = new(), delta = new();
    private DemandSystem system = null!;
    private Market market = null!;
    private double[] theta = [], start = [];

    [Params("20x100", "200x1000")]
    public string Size { get; set; } = "";

    [GlobalSetup]
    public void Setup()
    {
        var (products, agents) = (int.Parse(Size.Split('x')[0]), int.Parse(Size.Split('x')[1]));
        var random = new RandomStream(1, Purpose.Simulation, 0);
        var equal = Enumerable.Repeat(1.0 / agents, agents).ToArray();
        utilities.Fill(products, agents, random.Normals(products * agents), 0);
        square.Fill(products, products, random.Normals(products * products), 0);
        weights.Fill(1, agents, equal, 0);

        theta = [0.3, 1.0, 0.7, 0.4];
        system = Systems.logit(new Tastes(4, 4, [0, 1, 2, 3], 4, [.. Enumerable.Range(0, 4).Select(k => new Loading("", k, k))], [], null, null, [], theta));
        var shares = Enumerable.Range(0, products).Select(_ => random.Uniform() / products).ToArray();
        market = new Market("1", 0, products, shares, 1 - shares.Sum(), [], random.Normals(4 * products), [], [], [], new Agents(equal, random.Normals(4 * agents), 1, null));

        // A search's typical start: the solution, off by about a hundredth.
        system.Load(market, theta);
        system.Invert(delta, false);
        start = [.. delta.RowArray(0).Select(value => value + (0.01 * random.Normal()))];
    }

    /// <summary>J R exponentials, which no evaluation can avoid.</summary>
    [Benchmark(Baseline = true)]
    public void Exponentials()
    {
        scratch.CopyFrom(utilities);
        Elementwise.exponentiate(scratch);
    }

    /// <summary>2 J² R floating-point operations.</summary>
    [Benchmark]
    public void Product() => Products.product(square, utilities, result);

    /// <summary>2 J² R floating-point operations.</summary>
    [Benchmark]
    public void WeightedProduct() => Products.weighted(utilities, weights, utilities, result);

    /// <summary>One market's part of an objective and its gradient: the inversion to 1e-13, and four derivatives.</summary>
    [Benchmark]
    public bool ObjectiveAndGradient()
    {
        system.Load(market, theta);
        delta.Fill(1, start.Length, start, 0);
        return system.Invert(delta, true) && system.MeanUtilityDerivatives(result);
    }
}
