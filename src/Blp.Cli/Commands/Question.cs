using System.CommandLine;

namespace Blp.Cli;

/// <summary>What the commands that question a saved fit share: opening it, choosing markets, intervals and output.</summary>
internal static class Question
{
    public static Argument<string> Results { get; } = new("RESULTS") { Description = "A results file, from blp estimate --out." };

    public static Option<string> Out { get; } = new("--out") { Description = "Writes the table to a file: CSV, unless --format says otherwise.", HelpName = "FILE" };

    public static Option<TableFormat?> Format { get; } = new("--format") { Description = "How to write the table.", HelpName = "text|csv|markdown|latex" };

    private static Option<string[]> Market { get; } = new("--market") { Description = "Only this market. It may be repeated.", HelpName = "ID" };

    private static Option<int?> Draws { get; } = new("--bootstrap") { Description = "Adds 95% intervals from this many draws of the parameters.", HelpName = "N" };

    private static Option<int> Seed { get; } = new("--seed") { Description = "The seed of the bootstrap.", HelpName = "N" };

    private static Option<string> Products { get; } = new("--products") { Description = "Where the products file is, if it has moved.", HelpName = "FILE" };

    private static Option<string> Agents { get; } = new("--agents") { Description = "Where the agents file is, if it has moved.", HelpName = "FILE" };

    public static Command Create(string name, string description, Option[] own, Func<ParseResult, Economy, int> action)
    {
        var command = new Command(name, description) { Results };
        Array.ForEach([.. own, Market, Out, Format, Draws, Seed, Products, Agents, Flags.Threads, Flags.Quiet], command.Add);
        command.SetAction(parsed =>
        {
            Table? Moved(Option<string> option) => parsed.GetValue(option) is { } path ? Table.Load(path) : null;
            var source = parsed.GetRequiredValue(Results);
            var fit = Fit.Load(source, Moved(Products), Moved(Agents));
            Outputs.Require(parsed.GetValue(Out), [source, .. IO.ResultsWriter.PathKeys.Select(fit.Results.Model.Text)]);
            if (!fit.Converged)
            {
                Shell.Warn([$"The fit in {source} did not converge, and these figures rest on it."]);
            }

            var economy = fit.Using(parsed.GetValue(Flags.Threads), cancellation: Shell.Cancellation);
            return action(parsed, parsed.GetValue(Market) is [_, ..] ids ? economy.InMarkets(ids) : economy);
        });
        return command;
    }

    /// <summary>A command whose whole answer is one table.</summary>
    public static Command ForTable(string name, string description, Option[] own, Func<ParseResult, Economy, Table> ask) =>
        Create(name, description, own, (parsed, economy) =>
        {
            Emit(parsed, Answer(parsed, economy, each => ask(parsed, each)).Write);
            return Shell.Done;
        });

    /// <summary>The answer, with intervals if they were asked for. <paramref name="known"/> saves asking again without them.</summary>
    public static Table Answer(ParseResult parsed, Economy economy, Func<Economy, Table> ask, Table? known = null)
    {
        if (parsed.GetValue(Draws) is not { } draws)
        {
            return known ?? ask(economy);
        }

        var intervals = LiveProgress.Show(parsed.GetValue(Flags.Quiet), progress =>
            economy.Using(parsed.GetValue(Flags.Threads), progress, Shell.Cancellation).Bootstrap(ask, draws, seed: parsed.GetValue(Seed)));
        Shell.Warn(intervals.Warnings);
        return intervals.Table;
    }

    public static void Emit(ParseResult parsed, Action<TextWriter, TableFormat> write)
    {
        if (parsed.GetValue(Out) is { } path)
        {
            IO.Files.WriteText(path, writer => write(writer, parsed.GetValue(Format) ?? TableFormat.Csv));
        }
        else
        {
            write(Shell.Out, parsed.GetValue(Format) ?? TableFormat.Text);
        }
    }
}
