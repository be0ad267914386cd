using System.CommandLine;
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

    public static CancellationToken Cancellation => Interruption.Token;

    /// <summary>What to tell the user if the command is interrupted.</summary>
    public static string OnInterrupt { get; set; } = "No results were written.";

    /// <summary>Whether this process writes messages and files: under --mpi, only rank 0 does.</summary>
    public static bool Speaks { get; set; } = true;

    /// <summary>Standard output, buffered.</summary>
    public static TextWriter Out { get; } = new StreamWriter(Console.OpenStandardOutput(), Files.PlainUtf8, 1 << 14);

    private static TextWriter Error { get; } = new StreamWriter(Console.OpenStandardError(), Files.PlainUtf8) { AutoFlush = true };

    public static int Run(RootCommand root, string[] args)
    {
        // The first signal asks the work to stop; a second one ends the process at once.
        static void Interrupt(PosixSignalContext signal)
        {
            signal.Cancel = !Interruption.IsCancellationRequested;
            Interruption.Cancel();
        }

        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
        Speaks = !args.Contains("--mpi") || Environment.GetEnvironmentVariable("PMI_RANK") is null or "0";
        var parsed = root.Parse(args.Length == 0 ? ["--help"] : args, new ParserConfiguration { ResponseFileTokenReplacer = null });
        try
        {
            if (parsed.Errors.Count > 0)
            {
                var command = parsed.CommandResult.Command;
                var (fault, advice) = parsed.UnmatchedTokens is [var word, ..]
                    ? ($"{Core.Text.quote(word)} is not understood.", Core.Text.suggest(word, command.Subcommands.Select(c => c.Name).Concat(command.Options.Select(o => o.Name))))
                    : (parsed.Errors[0].Message, "");
                Say($"error: {fault}{advice} See blp {(command == root ? "" : command.Name + " ")}--help.");
                return BadInput;
            }

            return parsed.Invoke(new InvocationConfiguration { EnableDefaultExceptionHandler = false, Output = Out });
        }
        catch (BlpException e)
        {
            Say("error: " + e.Message);
            return e is RankException ? Failed : BadInput;
        }
        catch (OperationCanceledException)
        {
            Say("Interrupted. " + OnInterrupt);
            return Interrupted;
        }
        finally
        {
            Out.Flush();
        }
    }

    /// <summary>Writes a line to standard error, after any results so far.</summary>
    public static void Say(string message)
    {
        Out.Flush();
        (Speaks ? Error : TextWriter.Null).WriteLine(Grid.Printable(message, keepLines: true));
    }

    public static void Warn(IEnumerable<string> warnings)
    {
        foreach (var warning in warnings)
        {
            Say("warning: " + warning);
        }
    }
}
