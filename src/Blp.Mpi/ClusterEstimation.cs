using System.Diagnostics;
using System.Runtime.CompilerServices;
using Blp.Core;
using Blp.IO;

namespace Blp.Mpi;

/// <summary>Every rank runs the estimator on its own markets, and they add up their sums as they go.</summary>
internal static class ClusterEstimation
{
    /// <summary>The fit, with only this rank's data: see <see cref="Fit.Rejoined"/>. It is null on the ranks that have no more to do.</summary>
    public static Fit? Run(World world, Func<ModelFile> load, Run run)
    {
        // Only rank 0 heeds an interruption and keeps the checkpoint.
        var threads = run.Threads ?? World.Threads;
        var own = (world.Rank == 0 ? run : new Run(threads) { ResultsOnly = run.ResultsOnly }) with { Threads = threads, ReturnsMemory = true };
        if (world.Size == 1)
        {
            // A lone rank has nothing to divide, so it needs no copy of its markets.
            var alone = Job.Run(() => Job.Read(Divisible(load().Settings), threads), own);
            return new(alone.Inner, alone.Results with { Seconds = [.. alone.Results.Seconds, new("communicate", 0)] }, threads);
        }

        var (clock, before) = (new Stopwatch(), 0.0);
        var fit = world.Together(() =>
        {
            var (settings, shard, whole, read) = Divide(world, load, own, clock);
            before = world.Seconds;
            return Job.Hosting(Estimation.estimate, settings.ToEstimator(), settings, shard, own, read, clock, whole);
        });
        if (fit is null || (world.Rank > 0 && !fit.IsDivided))
        {
            return null;
        }

        fit = new(fit.Inner, fit.Results with { Seconds = [.. fit.Results.Seconds, new("communicate", world.Seconds - before)] }, threads);
        return fit.OwnMerger is { } merger ? WithMerger(world, fit, merger, own) : fit;
    }

    /// <summary>Ranks that read their own markets simulate the merger together. Otherwise rank 0 reads the data again.</summary>
    private static Fit WithMerger(World world, Fit fit, Core.Change merger, Run run)
    {
        Fit Simulate()
        {
            fit = fit.Rejoined(run);
            var (merged, effects) = Failures.NeedingMemory(() => Interop.Guard(() => Estimation.merge(run.ToCore(), merger, fit.Inner)), () => ("find the new prices", "Use fewer threads"));
            return new(merged, fit.Results with { Merger = Job.Figures(effects), Findings = merged.Findings }, run.Threads);
        }

        try
        {
            return fit.IsDivided ? world.Together(Simulate) ?? fit : Simulate();
        }
        catch (BlpException e)
        {
            return new(fit.Inner, fit.Results with { Findings = Estimation.unmerged(e.Marked, fit.Inner).Findings }, run.Threads);
        }
    }

    private static Settings Divisible(Settings settings) => settings.ToEstimator().Takes(FeatureModule.ranks)
        ? settings
        : throw new ModelException("--mpi", $"The method {Text.quote(settings.Method())} is not divided among ranks. Remove --mpi.");

    // Apart from Run, so that nothing on its stack holds the whole data.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static (Settings Settings, Problem Shard, Extent Whole, double Read) Divide(World world, Func<ModelFile> load, Run run, Stopwatch clock)
    {
        clock.Start();
        var settings = Divisible(load().Settings);
        var estimator = settings.ToEstimator();
        if (OwnPart(world, settings) is { } own)
        {
            var seconds = clock.Elapsed.TotalSeconds;
            clock.Restart();
            return Interop.Guard(() =>
            {
                var part = OwnMarkets.build(world, run.ToCore(), own.Spec, own.Spec.Merger.Where, own.Products);
                var all = Extent.Of(estimator, part);
                world.RequireAlike(Job.Stamp(settings, all.DataHash));
                Estimation.checkMerger(part);
                return (settings, run.ResultsOnly && Estimation.canLighten(estimator, part) ? Shard.withoutRawInstruments(part) : part, all, seconds);
            });
        }

        var (job, read) = (Job.Read(settings, run.Threads), clock.Elapsed.TotalSeconds);
        clock.Restart();
        var problem = job.ToProblem(run.ToCore());
        Interop.Guard(() => Estimation.checkMerger(problem));
        var whole = Extent.Of(estimator, problem);
        world.RequireAlike(Job.Stamp(settings, whole.DataHash));
        return Interop.Guard(() =>
        {
            // On the whole data, so that every fault is counted and all the ranks find the same ones.
            Estimation.check(run.ToCore(), estimator, problem);
            return (settings, Shard.take(problem, world, world.Size, world.Rank), whole, read);
        });
    }

    /// <summary>This rank's own markets, if the model and the file let each rank read only those.</summary>
    private static Job? OwnPart(World world, Settings settings)
    {
        var path = settings.Text("data.products")!;
        if (!TableFiles.Divides(path, world.Size))
        {
            return null;
        }

        var spec = settings.ToSpec(key => Table.LoadFor(settings, settings.Text(key))?.Inner);
        return OwnMarkets.suits(spec) && Table.LoadFor(settings, path, world.Rank, world.Size)!.Inner is var own && OwnMarkets.areApart(world, spec, own) ? new(spec, settings.ToEstimator(), own) : null;
    }
}
