using System.Diagnostics;
using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>Checked settings, with their tables.</summary>
internal sealed record Inputs(Settings Settings, Table Products, Table? Agents)
{
    public static Inputs Read(Settings settings)
    {
        Table? Load(string key) => settings.Text(key) is { } path ? Table.Load(path, settings.Text("data.decimal")?[0]) : null;
        return new(settings, Load("data.products")!, Load("data.agents"));
    }

    public Problem ToProblem(Runtime runtime) => ProblemModule.createWith(runtime, Settings.ToSpec(Agents?.Inner), Products.Inner).OrThrow();
}

/// <summary>Hands settings to the core's estimators, and gathers the results.</summary>
internal static class Estimation
{
    public static Checkup Check(Inputs inputs, Run run)
    {
        var (runtime, problems) = (run.ToCore(), new List<BlpException>());
        var problem = inputs.ToProblem(runtime);
        void Try(Action check)
        {
            try
            {
                Interop.Guard(() => { check(); return true; });
            }
            catch (BlpException e)
            {
                problems.AddRange(e.Faults);
            }
        }

        Try(() => Method.Of(inputs.Settings).Check(problem));
        if (inputs.Settings.ToMerger() is { } merger)
        {
            Try(() => Counterfactual.check(merger, problem).OrThrow());
        }

        return new(CheckupModule.run(runtime, problem), problems);
    }

    public static Fit Run(Inputs inputs, Run run, double readSeconds)
    {
        var clock = Stopwatch.StartNew();
        return Run(inputs.Settings, inputs.ToProblem(run.ToCore()), run, readSeconds, clock);
    }

    public static Fit Run(Settings settings, Problem problem, Run run, double readSeconds, Stopwatch clock)
    {
        var (runtime, merger) = (run.ToCore(), settings.ToMerger());
        if (merger is not null)
        {
            Counterfactual.check(merger, problem).OrThrow();
        }

        using var checkpoint = run.Checkpointing is { } where ? new CheckpointFile(where.Path, where.Resume, where.Seconds, () => Stamp(settings, problem)) : null;
        var shared = RuntimeModule.within(run.Cluster is null ? null : new(run.Cluster), checkpoint is null ? null : new(checkpoint.ToCore()), runtime);
        var fit = Method.Of(settings).Estimate(shared, problem).OrThrow();
        Figure[] seconds = [new("read", readSeconds), new("estimate", clock.Elapsed.TotalSeconds)];

        var economy = EconomyModule.withRuntime(runtime, EconomyModule.ofFit(fit));
        var summary = fit.Demand.IsComplete ? SummaryModule.ofEconomy(economy).OrThrow() : null;
        Figure[] means = summary is null ? [] :
        [
            new("mean_own_elasticity", summary.MeanOwnElasticity?.Value ?? double.NaN),
            new("mean_outside_diversion", summary.MeanOutsideDiversion?.Value ?? double.NaN),
            new("mean_markup", summary.MeanMarkup?.Value ?? double.NaN),
            new("mean_consumer_surplus", summary.MeanConsumerSurplus?.Value ?? double.NaN),
            new("positive_price_share", summary.PositivePriceShare?.Value ?? double.NaN),
            new("negative_costs", summary.NegativeCosts?.Value ?? double.NaN),
        ];
        var sample = new Sample(problem.RowCount, problem.MarketCount, fit.Demand.IsComplete ? fit.Problem.AgentCount : 0, fit.Problem.Population.Description);
        var (effects, notes) = merger is null ? ([], []) : Simulate(merger, economy);
        var findings = fit.Findings.Warning([.. summary?.Warnings ?? [], .. notes, .. checkpoint?.Finish() ?? []]);
        return new Fit(fit, new Results(findings, settings, sample, Fingerprint.ofProblem(problem), means, effects, seconds), run.Threads);
    }

    /// <summary>Text that differs if the version, the model or the data do, but not if the files have only moved.</summary>
    public static string Stamp(Settings settings, Problem problem) =>
        $"{typeof(Fit).Assembly.GetName().Version} {Fingerprint.ofProblem(problem)}\n" + Toml.Write(ResultsWriter.PathKeys.Aggregate(settings, (all, key) => all.With(key, null)));

    // A merger that cannot be simulated must not cost the user the estimates.
    private static (Figure[] Effects, string[] Warnings) Simulate(Core.Change merger, Core.Economy economy) =>
        Counterfactual.simulate(merger, economy) is var outcome && outcome.IsOk
            ? ([.. outcome.ResultValue.Summary.Columns.Select(column => new Figure(column.Name, column.Number(0)))], [.. outcome.ResultValue.Warnings.Select(note => "Merger: " + note)])
            : ([], ["The merger was not simulated. " + outcome.ErrorValue.Message]);
}
