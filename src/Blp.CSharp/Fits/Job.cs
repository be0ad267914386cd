using System.Diagnostics;
using System.Runtime.CompilerServices;
using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>What the results say of the data as a whole.</summary>
internal sealed record Extent(Sample Sample, string DataHash)
{
    public static Extent Of(Core.Estimator estimator, Problem problem) =>
        new(new(problem.AllRows, (int)problem.Peers.Sum(problem.MarketCount), problem.AgentCount, problem.Population.Description), Hash(estimator, problem));

    public static string Hash(Core.Estimator estimator, Problem problem) => Fingerprint.ofProblem(problem, Estimators.momentOptions(estimator).Errors.IsClustered);
}

/// <summary>A model with its estimator and its data. It hands them to the core's pipeline, and wraps what comes back.</summary>
internal sealed record Job(Spec Spec, Core.Estimator Estimator, Core.Table Products)
{
    /// <summary>The model file's own settings, if it came from one.</summary>
    public Settings? File { get; init; }

    public static Job Of(Settings file, Func<string, Core.Table?> table) => new(file.ToSpec(table), file.ToEstimator(), table("data.products")!) { File = file };

    public static Job Read(Settings file, int? threads = null)
    {
        var products = Table.LoadFor(file, file.Text("data.products"), threads: threads)!.Inner;
        return Of(file, key => key == "data.products" ? products : Table.LoadFor(file, file.Text(key), threads: threads)?.Inner);
    }

    public static Fit Run(Func<Job> read, Run run)
    {
        var clock = Stopwatch.StartNew();
        var (estimator, file, problem, whole, readSeconds) = Prepare(read, run, clock);
        return Hosting(Estimation.run, estimator, file, problem, run, readSeconds, clock, whole);
    }

    /// <summary>Lends the pipeline the checkpoint's file, the clock and the collector. If the problem is one rank's markets, <paramref name="whole"/> describes all the ranks'.</summary>
    public static Fit Hosting(Func<Runtime, Estimation.Host, Core.Estimator, Problem, Estimation.Finished> pipeline, Core.Estimator estimator, Settings? file, Problem problem, Run run, double readSeconds, Stopwatch clock, Extent? whole)
    {
        var (model, hash) = (file ?? ModelSchema.Describe(problem.Given, estimator, problem.File?.Value), new Lazy<string>(() => whole?.DataHash ?? Extent.Hash(estimator, problem)));
        CheckpointFile? kept = null;
        var host = new Estimation.Host(
            FuncConvert.FromFunc<FSharpOption<Checkpoints>?>(() => run.Checkpointing is { } where ? FSharpOption<Checkpoints>.Some((kept = new(where.Path, where.Resume, where.Seconds, () => Stamp(model, hash.Value))).ToCore()) : null),
            run.Checkpointing is { Resume: true },
            FuncConvert.FromAction(() => GC.Collect(GC.MaxGeneration, run.ReturnsMemory ? GCCollectionMode.Aggressive : GCCollectionMode.Forced, blocking: true, compacting: run.ReturnsMemory)),
            FuncConvert.FromAction(clock.Stop));
        try
        {
            var finished = Failures.NeedingMemory(() => Interop.Guard(() => pipeline(run.ToCore(), host, estimator, problem)), () => MemoryNeeds.OfFit(estimator, problem));
            var results = Wrap(finished, model, whole?.Sample, hash.Value) with { Seconds = [new("read", readSeconds), new("estimate", clock.Elapsed.TotalSeconds)] };
            return new(finished.Fit, results with { Findings = results.Findings.Warning(kept?.Finish() ?? []) }, run.Threads);
        }
        finally
        {
            kept?.Dispose();
        }
    }

    public static Results Wrap(Estimation.Finished finished, Settings model, Sample? whole, string hash)
    {
        var (fit, problem, spec) = (finished.Fit, finished.Fit.Problem, finished.Fit.Observed.Given);
        (string Key, Core.Table? Rows)[] tables = [("data.agents", spec.Data.Agents?.Value), ("data.pairs", spec.Data.Pairs?.Value), .. model.Surveys().Zip(spec.Surveys, (own, survey) => (own + "data", survey.Data?.Value))];
        var sample = whole ?? new(problem.RowCount, problem.MarketCount, fit.Demand.IsComplete ? problem.AgentCount : 0, problem.Population.Description);
        return new(fit.Findings, model, sample, hash, Figures(finished.Summary), Figures(finished.Merger), []) { Held = [.. tables.Where(table => table.Rows is not null && model[table.Key] is null)] };
    }

    /// <summary>Text that differs if the version, the model or the data do, but not if the files have only moved.</summary>
    public static string Stamp(Settings settings, string dataHash) =>
        $"{typeof(Fit).Assembly.GetName().Version} {dataHash}\n" + Toml.Write(settings.PathKeys().Aggregate(settings, (all, key) => all.With(key, null)));

    public Problem ToProblem(Runtime runtime) =>
        Failures.NeedingMemory(() => Interop.Guard(() => Estimation.problem(runtime, Estimator, Spec, Products)), () => MemoryNeeds.OfModel(Spec, Products));

    public Checkup Check(Run run, MessageStyle style)
    {
        var problem = ToProblem(run.ToCore());
        var found = Failures.NeedingMemory(() => Interop.Guard(() => CheckupModule.examine(run.ToCore(), Estimator, problem)), () => MemoryNeeds.OfFit(Estimator, problem));
        return new(found, (File ?? ModelSchema.Describe(problem.Given, Estimator, null)).KeysForeignTo(found.Found.Method), style);
    }

    public static Figure[] Figures(Tuple<string, double>[] pairs) => Array.ConvertAll(pairs, pair => new Figure(pair.Item1, pair.Item2));

    // Apart from Run, so that nothing on its stack holds the tables.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static (Core.Estimator, Settings?, Problem, Extent?, double) Prepare(Func<Job> read, Run run, Stopwatch clock)
    {
        var (job, seconds) = (read(), clock.Elapsed.TotalSeconds);
        clock.Restart();
        var problem = job.ToProblem(run.ToCore());
        Interop.Guard(() => Estimation.checkMerger(problem));
        if (!run.ResultsOnly || !Estimation.canLighten(job.Estimator, problem))
        {
            return (job.Estimator, job.File, problem, null, seconds);
        }

        // The fingerprint belongs to saving, and is taken now only because it needs every column.
        clock.Stop();
        var whole = Extent.Of(job.Estimator, problem);
        clock.Start();
        return (job.Estimator, job.File, Shard.withoutRawInstruments(problem), whole, seconds);
    }
}
