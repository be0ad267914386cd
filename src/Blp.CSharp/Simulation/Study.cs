using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>A Monte Carlo study's table, and why any replications failed.</summary>
/// <param name="Table">Each figure with its Monte Carlo error, the published one, their <c>z</c>, and the count of failures.</param>
/// <param name="Warnings">The failures, counted by design.</param>
public sealed record StudyResult(Table Table, IReadOnlyList<string> Warnings);

/// <summary>A seeded Monte Carlo study. Its results do not depend on the threads, or on any interruption.</summary>
/// <param name="Name">One of <see cref="Names"/>.</param>
public sealed record Study(string Name)
{
    /// <summary>The studies that there are.</summary>
    public static IReadOnlyList<string> Names => Catalogue.names();

    /// <summary>The replications of every design. The default is each design's own.</summary>
    public int? Replications { get; init; }

    /// <summary>Only the designs whose names hold all the words of one of these, such as <c>T=500 R=50</c>.</summary>
    public IReadOnlyList<string> Only { get; init => field = Array.AsReadOnly<string>([.. Given(value)]); } = [];

    /// <summary>The products of the data set <c>cars</c>, which <c>lu-shi-tao</c> needs for its Tables 11 and 12.</summary>
    public Table? Products { get; init; }

    /// <summary>The seed of all replications.</summary>
    public int Seed { get; init; }

    /// <summary>Where to keep finished replications and the table. A study resumes from what it finds there.</summary>
    public string? Folder { get; init; }

    /// <summary>The most threads to use.</summary>
    public int? Threads { get; init; }

    /// <summary>Runs the replications that are not yet done.</summary>
    public StudyResult Run(IProgress<Progress>? progress = null, CancellationToken cancellation = default)
    {
        var cells = Cells();
        using var log = OpenLog();
        var record = FuncConvert.FromAction<Replicate>(replicate => log?.Append(replicate));
        return Conclude(cells, Core.Study.run(new Run(Threads, progress, cancellation).ToCore(), cells, Seed, log?.Earlier ?? [], record));
    }

    internal Cell[] Cells() => Interop.Guard(() => Catalogue.selectOn(Products is null ? null : FSharpOption<Core.Table>.Some(Products.Inner), Name, [.. Only], Replications.ToOption()));

    internal StudyResult Conclude(Cell[] cells, Replicate[] replicates)
    {
        var table = new Table(Core.Study.table(cells, replicates));
        if (Folder is not null)
        {
            table.Save(Path.Combine(Folder, Name + ".csv"));
        }

        var failures = replicates.Where(replicate => replicate.Failure.Length > 0).GroupBy(replicate => replicate.Cell);
        var lacking = Products is null && Only.Count == 0 ? OptionModule.ToArray(Catalogue.lacksProducts(Name)) : [];
        return new(table, [.. lacking, .. failures.Select(group => $"{Text.count(group.Count(), "replication")} of {group.Key} failed, and the figures leave them out. The first: {group.First().Failure}")]);
    }

    internal ReplicationLog? OpenLog()
    {
        if (Folder is null)
        {
            return null;
        }

        Files.CreateDirectory(Folder);
        return new(Path.Combine(Folder, Name + ".jsonl"), $"{Name}, seed {Seed}, Blp {typeof(Study).Assembly.GetName().Version}");
    }
}
