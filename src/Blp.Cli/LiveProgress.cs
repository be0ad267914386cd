using System.Diagnostics;
using Blp.IO;
using Spectre.Console;
using Grid = Blp.IO.Grid;

namespace Blp.Cli;

/// <summary>Shows progress on standard error: a live bar on a terminal, and an occasional line elsewhere.</summary>
internal sealed class LiveProgress(Action<Progress> show) : IProgress<Progress>
{
    public void Report(Progress value) => show(value);

    public static T Show<T>(bool quiet, Func<IProgress<Progress>?, T> work) =>
        quiet ? work(null) : Console.IsErrorRedirected ? WithLines(work) : WithBar(work);

    private static string Describe(Progress progress) =>
        $"{progress.Stage}: {progress.Completed}"
        + (progress.Total is { } total ? $" of {total}" : progress.Completed == 1 ? " iteration" : " iterations")
        + (progress.Objective is { } objective ? $", objective {Grid.Round(objective, 8)}" : "");

    private static T WithLines<T>(Func<IProgress<Progress>?, T> work)
    {
        var clock = Stopwatch.StartNew();
        return work(new LiveProgress(progress =>
        {
            if (clock.Elapsed.TotalSeconds > 5)
            {
                Shell.Say(Describe(progress));
                clock.Restart();
            }
        }));
    }

    private static T WithBar<T>(Func<IProgress<Progress>?, T> work) =>
        AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(Console.Error) })
            .Progress()
            .AutoClear(true)
            .Columns(new SpinnerColumn(), new ProgressBarColumn { Width = 20 }, new ElapsedTimeColumn(), new TaskDescriptionColumn { Alignment = Justify.Left })
            .Start(context =>
            {
                var task = context.AddTask("Reading").IsIndeterminate();
                return work(new LiveProgress(progress =>
                {
                    task.Description = Markup.Escape(Grid.Printable(Describe(progress)));
                    task.IsIndeterminate = progress.Total is null;

                    // One short of the end, or the first stage would finish the task and stop its clock.
                    task.MaxValue = (progress.Total ?? 0) + 1;
                    task.Value = progress.Total is null ? 0 : progress.Completed;
                }));
            });
}
