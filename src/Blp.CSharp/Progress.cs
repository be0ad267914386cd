using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>A report from a computation in progress.</summary>
/// <param name="Stage">What is being done, such as "GMM step 1".</param>
/// <param name="Completed">The iterations, draws or replications finished in this stage.</param>
/// <param name="Total">How many there will be, where that is known.</param>
/// <param name="Objective">The lowest objective so far, where the stage has one.</param>
public sealed record Progress(string Stage, int Completed, int? Total, double? Objective);

/// <summary>How a computation runs.</summary>
internal sealed record Run(int? Threads = null, IProgress<Progress>? Progress = null, CancellationToken Cancellation = default)
{
    public Checkpointing? Checkpointing { get; init; }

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
