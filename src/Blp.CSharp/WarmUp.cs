using System.Runtime.CompilerServices;
using Blp.Core;

namespace Blp;

/// <summary>While the caller reads the files, a spare core compiles the estimator. This happens once in a process.</summary>
internal static class WarmUp
{
    private static volatile string? data;
    private static int started;

    public static void Start()
    {
        if (Environment.ProcessorCount > 1 && RuntimeFeature.IsDynamicCodeSupported && Interlocked.Exchange(ref started, 1) == 0)
        {
            new Thread(Rehearse) { IsBackground = true }.Start();
        }
    }

    /// <summary>Names the data file, whose size says how long the core will stay spare.</summary>
    public static void Expect(string? path) => data = path;

    private static void Rehearse()
    {
        try
        {
            Rehearsal.small();
            if (File.Exists(data) && new FileInfo(data) is { Exists: true, Length: > 8_000_000 })
            {
                Rehearsal.large();
            }
        }
        catch (Exception e) when (IO.Failures.IsOutOfMemory(e))
        {
            // The fit has taken the memory, and says so itself if it needs more.
        }
    }
}
