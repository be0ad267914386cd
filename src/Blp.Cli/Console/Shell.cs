using System.CommandLine;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Blp.IO;

namespace Blp.Cli;

/// <summary>What every command shares: exit statuses, errors, warnings and Ctrl-C.</summary>
internal static class Shell
{
    public const int Done = 0;
    public const int Failed = 1;
    public const int BadInput = 2;
    public const int NotConverged = 3;
    public const int Interrupted = 130;

    private static readonly CancellationTokenSource Interruption = new();
    private static readonly StandardStream Output = new(Console.OpenStandardOutput());
    private static readonly StreamWriter Buffered = new(Output, Files.PlainUtf8, 1 << 14);
    private static readonly HashSet<string> Warned = [];

    public static CancellationToken Cancellation => Interruption.Token;

    /// <summary>What to tell the user if the command is interrupted.</summary>
    public static Func<string> OnInterrupt { get; set; } = () => "No results were written.";

    /// <summary>What to say needed the memory if it runs out, and how to need less, unless the library says so itself.</summary>
    public static (string Need, string Remedy) OnOutOfMemory { get; set; } = ("run this command", "Use smaller data or fewer threads");

    /// <summary>Whether this process writes messages and files: under --mpi, only rank 0 does.</summary>
    public static bool Speaks { get; set; } = true;

    /// <summary>The lines of progress and warnings so far.</summary>
    public static int LinesSaid { get; private set; }

    /// <summary>Whether mpiexec or srun started this process. Its output is then a log, though Open MPI 5 gives each rank a terminal.</summary>
    public static bool IsLaunched { get; } = Array.Exists(["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK"], name => Environment.GetEnvironmentVariable(name) is not null);

    /// <summary>Standard output, buffered, or the reply's text.</summary>
    public static TextWriter Out => Reply?.Text ?? (TextWriter)Buffered;

    /// <summary>Within blp serve, what gathers the command's output in place of the console.</summary>
    public static Reply? Reply { get; private set; }

    private static TextWriter Error { get; } = TextWriter.Synchronized(new StreamWriter(new StandardStream(Console.OpenStandardError()), Files.PlainUtf8) { AutoFlush = true });

    public static int Run(RootCommand root, string[] args)
    {
        if (IsLaunched)
        {
            // Or the console would write its terminal's codes for the keypad.
            Environment.SetEnvironmentVariable("TERM", "dumb");
        }

        // The first signal asks the work to stop; a second one ends the process at once.
        static void Interrupt(PosixSignalContext signal)
        {
            signal.Cancel = !Interruption.IsCancellationRequested;
            (Speaks && !signal.Cancel ? Error : TextWriter.Null).WriteLine(Grid.Printable("Interrupted. " + OnInterrupt()));
            Interruption.Cancel();
        }

        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
        using var console = OperatingSystem.IsWindows() ? new Utf8Console() : null;
        Speaks = !args.Contains("--mpi") || IsFirstRank();
        var status = Guarded(() => Invoke(Parse(root, args.Length == 0 ? ["--help"] : args)));
        Out.Flush();
        return Output.Failure is { } failure
            ? Fail($"Standard output cannot be written: {Failures.Reason(failure)} Make room there, or send it elsewhere.", BadInput)
            : status;
    }

    public static ParseResult Parse(RootCommand root, IReadOnlyList<string> args) => root.Parse(args, new ParserConfiguration { ResponseFileTokenReplacer = null });

    /// <summary>Runs one command for another program.</summary>
    public static void Answer(Reply reply, Func<int> work)
    {
        Reply = reply;
        Warned.Clear();
        Guarded(work);
        Reply = null;
    }

    public static int Invoke(ParseResult parsed) => parsed.Errors.Count > 0
        ? throw new ModelException("the command", Usage.Fault(parsed))
        : parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false, Output = Out });

    /// <summary>Writes a line to standard error, after any results so far.</summary>
    public static void Say(string message)
    {
        if (Reply is not null)
        {
            Reply.Messages.Add(message);
            return;
        }

        Out.Flush();
        LinesSaid++;
        (Speaks ? Error : TextWriter.Null).WriteLine(Grid.Printable(message, keepLines: true));
    }

    /// <summary>A warning that has no code of the library's is about how the command was used.</summary>
    public static void Warn(string? warning, string code = "usage")
    {
        if (warning is null || !Warned.Add(warning))
        {
            return;
        }

        if (Reply is null)
        {
            Say("warning: " + warning);
        }
        else
        {
            Reply.Warnings.Add(new(code, warning));
        }
    }

    // An answer repeats its fit's warnings, with their origin.
    public static void Warn(IEnumerable<Core.Note?> notes) =>
        notes.OfType<Core.Note>().Where(note => note.Origin.Length == 0 || Warned.Add(Core.Notes.gist(note))).ToList().ForEach(note => Warn(note.Text, note.Code));

    public static void Warn(IEnumerable<string> warnings) => warnings.ToList().ForEach(warning => Warn(warning));

    // Apart, so that its library loads only when it is called.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool IsFirstRank() => Mpi.Launcher.IsFirst;

    private static int Guarded(Func<int> work)
    {
        try
        {
            return work();
        }
        catch (Exception e) when (MemoryLimit.IsLackOfMemory(e))
        {
            return Fail(Failures.OutOfMemory(OnOutOfMemory.Need, OnOutOfMemory.Remedy));
        }
        catch (BlpException e)
        {
            return Fail(e);
        }
        catch (Exception e) when (e.GetBaseException() is OperationCanceledException)
        {
            Say("Interrupted. " + OnInterrupt());
            return Interrupted;
        }
        catch (Exception e)
        {
            return Fail(Environment.GetEnvironmentVariable("BLP_TRACE") == "1"
                ? e.ToString()
                : $"Blp failed through a fault of its own: {Failures.Reason(e, "An internal step went wrong")} Please report it, with what the command prints when BLP_TRACE=1 is set.", Failed);
        }
    }

    private static int Fail(BlpException e)
    {
        Reply?.Fault = e;
        return Fail(e.Message, e is RankException ? Failed : BadInput);
    }

    private static int Fail(string message, int status)
    {
        Reply?.Error = message;
        Say("error: " + message);
        MemoryLimit.IsReported = true;
        return status;
    }
}
