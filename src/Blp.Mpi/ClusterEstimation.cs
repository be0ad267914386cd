using System.Diagnostics;
using System.Runtime.CompilerServices;
using Blp.Core;
using Blp.IO;

namespace Blp.Mpi;

/// <summary>Every rank runs the estimator on its own markets, and they add up their sums as they go.</summary>
internal static class ClusterEstimation
{
    /// <summary>The fit on rank 0, and null on the others. It has its results but not the data: see <see cref="Fit.Rejoined"/>.</summary>
    public static Fit? Run(World world, Func<ModelFile> load, Run run)
    {
        // Only rank 0 heeds an interruption and keeps the checkpoint.
        var threads = run.Threads ?? World.Threads;
        var own = world.Rank == 0 ? run with { Threads = threads } : new Run(threads);
        var (clock, before) = (new Stopwatch(), 0.0);
        var fit = world.Together(() =>
        {
            var (settings, shard, whole, read) = Divide(world, load, own, clock);
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            before = world.Seconds;
            return Estimation.Estimate(settings, shard, own, read, clock, whole);
        });
        if (fit is null || world.Rank > 0)
        {
            return null;
        }

        fit = new(fit.Inner, fit.Results with { Seconds = [.. fit.Results.Seconds, new("communicate", world.Seconds - before)] }, threads);
        return Estimation.WithMerger(fit, own);
    }

    // Apart from Run, so that nothing on its stack holds the whole data.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static (Settings Settings, Problem Shard, Extent Whole, double Read) Divide(World world, Func<ModelFile> load, Run run, Stopwatch clock)
    {
        clock.Start();
        var settings = load().Settings;
        if (!settings.UsesMoments())
        {
            throw new ModelException("--mpi", $"The method {Text.quote(settings.Method())} is not divided among ranks. Remove --mpi.");
        }

        var (inputs, read) = (Inputs.Read(settings), clock.Elapsed.TotalSeconds);
        clock.Restart();
        var problem = inputs.ToProblem(run.ToCore());
        Estimation.RequireMerger(settings, problem);
        var whole = Extent.Of(settings, problem);
        world.RequireAlike(Estimation.Stamp(settings, whole.DataHash));
        return Interop.Guard(() =>
        {
            // On the whole data, so that every fault is counted and all the ranks find the same ones.
            IdleSettings.Refuse(settings, problem);
            Method.Of(settings).Check(problem);
            return (settings, Shard.take(problem, world, world.Size, world.Rank), whole, read);
        });
    }
}
