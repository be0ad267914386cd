using System.Diagnostics;
using Blp.Core;
using Blp.IO;

namespace Blp.Mpi;

/// <summary>Rank 0 runs the estimator, and every rank solves its own markets.</summary>
internal static class ClusterEstimation
{
    /// <summary>The fit on rank 0, and null on the others.</summary>
    public static Fit? Run(World world, Func<ModelFile> load, Run run)
    {
        var (clock, read, cluster) = (Stopwatch.StartNew(), 0.0, world.ToCluster());

        // Only rank 0 heeds an interruption, and then tells the others.
        var own = new Run(run.Threads ?? World.Threads);
        var (settings, problem) = world.Agree(() =>
        {
            var settings = load().Settings;
            if (settings.Method() is not ("gmm" or "mpec" or "laplace"))
            {
                throw new ModelException("--mpi", $"The method {Text.quote(settings.Method())} is not divided among ranks. Remove --mpi.");
            }

            var inputs = Inputs.Read(settings);
            read = clock.Elapsed.TotalSeconds;
            clock.Restart();
            var whole = inputs.ToProblem(own.ToCore());
            return ((settings, world.Rank == 0 ? whole : Interop.Guard(() => Shard.take(whole, world.Size, world.Rank))), Estimation.Stamp(settings, whole));
        });
        if (world.Rank > 0)
        {
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            Ranks.serve(own.ToCore(), cluster, problem);
            return null;
        }

        try
        {
            var before = world.Seconds;
            var fit = Estimation.Run(settings, problem, run with { Threads = own.Threads, Cluster = cluster }, read, clock);
            return new(fit.Inner, fit.Results with { Seconds = [.. fit.Results.Seconds, new("communicate", world.Seconds - before)] }, own.Threads);
        }
        finally
        {
            Ranks.stop(cluster);
        }
    }
}
