using System.Text;
using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp.Mpi;

/// <summary>Rank 0 deals a study's replications out in rounds, and keeps the log.</summary>
internal static class ClusterStudy
{
    /// <summary>The table on rank 0, and null on the others.</summary>
    public static StudyResult? Run(World world, Study study, Run run)
    {
        var runtime = new Run(run.Threads ?? World.Threads).ToCore();
        var cells = world.Together(() =>
        {
            var chosen = study.Cells();
            world.RequireAlike($"{typeof(Study).Assembly.GetName().Version} {study.Name} {study.Seed} {chosen.Length} {string.Join(',', study.Only)}");
            return chosen;
        });
        if (cells is null)
        {
            return null;
        }

        // A round is a list of designs and indices, of which this rank takes every Size-th.
        byte[][] Work(byte[] round) => world.Gather(() =>
        {
            var mine = round.Chunk(8).Where((_, k) => k % world.Size == world.Rank).ToArray();
            var lines = Workers.map(runtime, mine.Length, FuncConvert.FromFunc((int k) =>
                ReplicationLog.Format(Core.Study.replicate(runtime, study.Seed, cells[BitConverter.ToInt32(mine[k])], BitConverter.ToInt32(mine[k], 4)))));
            return Encoding.UTF8.GetBytes(string.Join('\n', lines));
        });
        if (world.Rank > 0)
        {
            while (world.Broadcast([]) is [_, ..] round)
            {
                Work(round);
            }

            return null;
        }

        try
        {
            using var log = study.OpenLog();
            List<Replicate> done = [.. log?.Earlier ?? []];
            var (missing, earlier) = (Core.Study.missing(cells, done), done.Count);
            foreach (var round in missing.Chunk(4 * world.Size * runtime.Threads))
            {
                run.Cancellation.ThrowIfCancellationRequested();
                var replies = Work(world.Broadcast([.. round.SelectMany(each => new[] { Array.IndexOf(cells, each.Item1), each.Item2 }).SelectMany(BitConverter.GetBytes)]));
                foreach (var line in replies.SelectMany(reply => Encoding.UTF8.GetString(reply).Split('\n', StringSplitOptions.RemoveEmptyEntries)))
                {
                    done.Add(ReplicationLog.Parse(line, "a rank's reply", 1));
                    log?.Append(done[^1]);
                }

                run.Progress?.Report(new("Replications", done.Count - earlier, missing.Length, null));
            }

            return study.Conclude(cells, Core.Study.run(runtime, cells, study.Seed, done, FuncConvert.FromAction<Replicate>(_ => { })));
        }
        finally
        {
            world.Broadcast([]);
        }
    }
}
