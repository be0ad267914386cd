using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>How a computation runs.</summary>
internal sealed record Run(int? Threads = null, IProgress<Progress>? Progress = null, CancellationToken Cancellation = default)
{
    public Checkpointing? Checkpointing { get; init; }

    /// <summary>Whether the fit will only be printed and saved, so that it need not keep all its data.</summary>
    public bool ResultsOnly { get; init; }

    /// <summary>Whether freed memory goes back to the system between a fit's stages, as it should where ranks share a node's. Taking it again costs time.</summary>
    public bool ReturnsMemory { get; init; }

    public Runtime ToCore() => RuntimeModule.withCancellation(Cancellation, RuntimeModule.standard)
        .Apply(Threads, (threads, runtime) => RuntimeModule.withThreads(threads >= 1 ? threads : throw new ModelException("threads", "The number of threads must be at least 1."), runtime))
        .Apply(Progress, (progress, runtime) => RuntimeModule.withProgress(
            FuncConvert.FromAction<Core.Progress>(p => progress.Report(new(p.Stage, p.Completed, p.Total.OrNull(), p.Objective.OrNull()))), runtime));
}

/// <summary>Where a long fit keeps its progress. GMM, MPEC and the Laplace-type estimator's chains do.</summary>
/// <param name="Path">The file. It is removed when the fit ends.</param>
/// <param name="Resume">Whether to continue from the file, if it is there.</param>
/// <param name="Seconds">The least time between writes, and before the first.</param>
public sealed record Checkpointing(string Path, bool Resume = false, double Seconds = 10);
