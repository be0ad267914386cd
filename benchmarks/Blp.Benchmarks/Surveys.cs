using System.Diagnostics;
using BenchmarkDotNet.Attributes;
using Blp.Core;

namespace Blp.Benchmarks;

/// <summary>What surveys add to one evaluation of the moments and their derivatives, on one thread.</summary>
public class SurveyEvaluation
{
    private Action without = null!, with = null!;

    /// <summary>Markets, products and agents: the sizes of Petrin's cars and of Nevo's cereals, and one large market.</summary>
    [Params("13x185x1000", "94x24x20", "1x1000x1000")]
    public string Size { get; set; } = "";

    [GlobalSetup]
    public void Setup()
    {
        var sizes = Array.ConvertAll(Size.Split('x'), int.Parse);
        var (markets, products, agents) = (sizes[0], sizes[1], sizes[2]);
        var random = new RandomStream(1, Purpose.Simulation, 0);
        Table Made(int rows, params (string Name, Func<int, double> Value)[] columns) =>
            TableModule.create("made", columns.Select(column => ColumnModule.wrap(column.Name, [.. Enumerable.Range(0, rows).Select(column.Value)])));

        var data = Made(
            markets * products, ("market_ids", row => row / products), ("shares", _ => random.Uniform(0.1, 0.7) / products), ("prices", _ => random.Uniform(1, 3)),
            ("x", _ => random.Normal()), ("y", _ => random.Normal()), ("kind", _ => random.Below(6)), ("w", _ => random.Normal()));
        var people = Made(
            agents, ("weights", _ => 1.0 / agents), ("income", _ => random.Normal()), ("age", _ => random.Normal()),
            ("nodes0", _ => random.Normal()), ("nodes1", _ => random.Normal()), ("nodes2", _ => random.Normal()), ("nodes3", _ => random.Normal()));

        var spec = SpecModule.withInstruments(["w", .. Enumerable.Range(2, 5).SelectMany(power => "wxy".Select(name => $"I({name} ** {power})"))], SpecModule.logit("1 + prices + x + y"));
        spec = SpecModule.withSigma([0.5, 0.3, 0.5, 0.5], SpecModule.withRandom("1 + prices + x + y", SpecModule.withAgents(people, spec)));
        spec = SpecModule.withPi([[0.5, 0.3], [0.2, 0.0], [0.2, 0.0], [0.0, 0.3]], SpecModule.withDemographics("0 + income + age", spec));
        without = Evaluating(spec, data);
        with = Evaluating(Surveys(markets).Aggregate(spec, (all, survey) => SpecModule.withSurvey(survey, all)), data);
    }

    [Benchmark(Baseline = true)]
    public void Without() => without();

    [Benchmark]
    public void With() => with();

    [GlobalCleanup]
    public void Report() => Console.WriteLine($"Peak memory so far: {Process.GetCurrentProcess().PeakWorkingSet64 / 1e6:F0} MB");

    /// <summary>The cars have ten statistics of first choices. The others have three, and three of second choices in up to four markets.</summary>
    private static Survey[] Surveys(int markets)
    {
        static Survey Asking(string name, params string[] statistics) =>
            statistics.Aggregate(SurveyModule.create(name, 1000), (survey, text) => SurveyModule.withStatistic(text, 0.3, survey));

        if (markets == 13)
        {
            var byKind = Enumerable.Range(1, 4).SelectMany(kind => new[] { $"E[age | kind == {kind}]", $"E[income | kind == {kind}]" });
            return [Asking("buyers", [.. byKind, "P[inside | income > 0]", "P[inside | income > 1]"])];
        }

        var poll = Asking("poll", "P[second.outside]", "Corr[x, second.x | second.inside]", "P[second.y > 0 | y > 0 and second.inside]");
        return
        [
            Asking("households", "E[income | inside]", "Cov[income, prices | inside]", "E[age | y > 0] - E[age | outside]"),
            SurveyModule.inMarkets(Enumerable.Range(0, Math.Min(4, markets)).Select(t => $"{t}"), SurveyModule.withWeight("inside", poll)),
        ];
    }

    /// <summary>A search's typical step, from a neighbour a hundredth away. The variance is taken once, so that its memory counts.</summary>
    private static Action Evaluating(Spec spec, Table data)
    {
        var runtime = RuntimeModule.withThreads(1, RuntimeModule.standard);
        var problem = ProblemModule.build(runtime, spec, data);
        var system = EvaluationModule.system(runtime, problem, GmmOptionsModule.blocks(GmmOptionsModule.standard, problem));
        double[] values = [.. new double[system.Parameters.Linear], .. problem.Tastes.Start];
        var neighbour = EvaluationModule.solve(system, Start.Cold, values).Solution;
        Variance.ofBlocks(runtime, Errors.Robust, system.Blocks, neighbour, true);
        var moved = Array.ConvertAll(values, value => 1.01 * value);
        return () => EvaluationModule.solve(system, Start.NewNear(neighbour, 0), moved);
    }
}
