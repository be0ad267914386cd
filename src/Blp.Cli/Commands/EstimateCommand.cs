using System.CommandLine;
using System.Runtime.CompilerServices;
using Blp.IO;
using Blp.Mpi;

namespace Blp.Cli;

internal static class EstimateCommand
{
    private static readonly Option<string> Out = new("--out") { Description = "Writes the results file (JSON). With -, it goes to standard output, alone.", HelpName = "FILE" };
    private static readonly Option<bool> Details = new("--details") { Description = "Prints every figure, table and warning, in place of one screen." };
    private static readonly Option<string> Market = new("--report-market") { Description = "The market that the report's heat maps show.", HelpName = "ID" };
    private static readonly Option<string> Report = new("--report") { Description = "Writes a report with charts (HTML).", HelpName = "FILE" };
    private static readonly Option<string> Draws = new("--draws") { Description = "Writes the Laplace-type estimator's draws (.csv, .xlsx or .parquet).", HelpName = "FILE" };
    private static readonly Option<bool> Resume = new("--resume") { Description = "Continues from the checkpoint beside the results file, or else beside the model file." };
    private static readonly Option<double> Every = new("--checkpoint-every") { Description = "The time between checkpoints.", HelpName = "SECONDS", DefaultValueFactory = _ => 10 };

    public static Command Create()
    {
        var command = new Command("estimate", "Estimates the model in a model file.") { Flags.Model, Out, Details, TableOutput.Format, Report, Market, Draws, Flags.Set, Resume, Every, Flags.Mpi };
        command.SetAction(parsed =>
        {
            // A program that calls from memory gets no checkpoint beside a file that it never named.
            var isKept = Shell.Reply is null || TableOutput.FileOf(parsed, Out) is not null;
            if (!isKept && parsed.GetValue(Resume) || Shell.Reply is not null && parsed.GetValue(Flags.Mpi))
            {
                throw new ModelException("--resume", "From another program, --resume needs a file in --out to keep its checkpoint beside, and --mpi needs the command line itself.");
            }

            var checkpointing = isKept ? new Checkpointing(CheckpointPath(parsed), parsed.GetValue(Resume), parsed.GetValue(Every)) : null;
            var run = new Run(parsed.GetValue(Flags.Threads), null, Shell.Cancellation) { Checkpointing = checkpointing, ResultsOnly = parsed.GetValue(Report) is null && Shell.Reply is null };
            return parsed.GetValue(Flags.Mpi) ? OnCluster(parsed, run) : Alone(parsed, run);
        });
        return command;
    }

    private static TableFormat FormatOf(ParseResult parsed) => parsed.GetValue(TableOutput.Format) ?? (parsed.GetValue(Out) is TableOutput.Piped ? TableFormat.Json : TableFormat.Text);

    private static void Print(ParseResult parsed, Results results)
    {
        switch (FormatOf(parsed))
        {
            case TableFormat.Text when parsed.GetValue(Details):
                FitOutput.PrintInFull(results);
                break;
            case TableFormat.Text:
                FitOutput.Print(FitOutput.ScreenOf(results, TableOutput.FileOf(parsed, Out)));
                break;
            case TableFormat.Json:
                FitOutput.PrintResults(results);
                Shell.Warn(results.Findings.Warnings);
                break;
            case var format:
                Shell.Warn([.. FitOutput.WriteEstimates(results, Shell.Out, format), .. Core.Notes.texts(results.Findings.Warnings)]);
                break;
        }
    }

    private static string CheckpointPath(ParseResult parsed) => (TableOutput.FileOf(parsed, Out) ?? parsed.GetRequiredValue(Flags.Model)) + ".checkpoint";

    /// <summary>Says, when it is called, whether this fit has left a checkpoint.</summary>
    private static Func<string> CheckpointNews(ParseResult parsed, Settings model)
    {
        var path = CheckpointPath(parsed);
        DateTime? Written() => File.Exists(path) ? File.GetLastWriteTimeUtc(path) : null;
        var before = Written();
        return () => "No results were written. " + (
            !model.ToEstimator().Takes(Core.FeatureModule.checkpoints) ? $"There is no checkpoint, because the method {Core.Text.quote(model.Method())} keeps none."
            : Written() is not { } now ? "There is no checkpoint yet, so the fit would start again from the beginning."
            : now != before || parsed.GetValue(Resume) ? $"There is a checkpoint, {path}: run the same command with --resume to continue from it."
            : $"This run left no checkpoint; {path} is from an earlier one.");
    }

    private static int Alone(ParseResult parsed, Run run)
    {
        var model = Load(parsed);
        var fit = LiveProgress.Show(parsed.GetValue(Flags.Quiet), progress => Job.Run(() => Job.Read(model.Settings, run.Threads), run with { Progress = progress }));
        return Conclude(parsed, fit, writes: true);
    }

    /// <summary>Every rank that holds a part of the fit helps with the report, and one writes.</summary>
    private static int Conclude(ParseResult parsed, Fit fit, bool writes)
    {
        var status = writes ? Finish(parsed, fit) : Shell.Done;
        if (parsed.GetValue(Report) is { } page)
        {
            SaveReport(parsed, fit, writes ? page : null);
        }

        return status;
    }

    // This and SaveReport stand apart, so that their libraries load only when they are called.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static int OnCluster(ParseResult parsed, Run run)
    {
        using var world = World.Join();
        Shell.Speaks = world.Rank == 0;
        var fit = LiveProgress.Show(parsed.GetValue(Flags.Quiet) || !Shell.Speaks, progress => ClusterEstimation.Run(world, () => Load(parsed), run with { Progress = progress }));
        var status = Shell.Done;
        Fit End(Fit found)
        {
            status = Conclude(parsed, found, world.Rank == 0);
            return found;
        }

        _ = fit is null ? null : fit.IsDivided ? world.Together(() => End(fit)) : End(fit);
        return status;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void SaveReport(ParseResult parsed, Fit fit, string? path)
    {
        // The ranks of a divided fit must all go on to the end.
        var run = new Run(fit.Demand.Runtime.Threads, null, fit.IsDivided ? default : Shell.Cancellation);
        Reports.Report.Write(fit.Rejoined(run), path, parsed.GetValue(Market), run, onCommandLine: true);
    }

    private static ModelFile Load(ParseResult parsed)
    {
        var source = parsed.GetRequiredValue(Flags.Model);
        var model = Flags.LoadModel(parsed);
        Shell.OnInterrupt = CheckpointNews(parsed, model.Settings);
        List<string?> taken = [source, .. model.Settings.PathKeys().Select(model.Settings.Text)];
        Outputs.RequireApart(CheckpointPath(parsed), taken);
        taken.Add(CheckpointPath(parsed));
        if (parsed.GetValue(Market) is not null && parsed.GetValue(Report) is null)
        {
            throw new ModelException("--report-market", "--report-market would have no effect without --report. Add --report FILE, or remove it.");
        }

        if (parsed.GetValue(Details) && FormatOf(parsed) != TableFormat.Text)
        {
            throw new ModelException("--details", "--details prints text, and --format or --out - asks for something else. Remove one of them.");
        }

        Shell.Warn(parsed.GetResult(Every) is not { Implicit: false } ? null
            : !model.Settings.ToEstimator().Takes(Core.FeatureModule.checkpoints) ? $"--checkpoint-every has no effect: the method {Core.Text.quote(model.Settings.Method())} keeps no checkpoints."
            : parsed.GetValue(Every) switch { >= 0 => null, < 0 => "--checkpoint-every is negative, and is taken as 0.", _ => "--checkpoint-every is not a number, so no checkpoint is kept." });
        Outputs.RequireAll(parsed, taken, (Out, FileKinds.RequireResults), (Draws, path => FileKinds.OfTable(path)), (Report, FileKinds.RequirePage));
        return parsed.GetValue(Draws) is not null && model.Settings.ToEstimator().Options is not Core.LaplaceOptions
            ? throw new ModelException("--draws", "Only the method 'laplace' has draws. Remove --draws, or set estimator.method.")
            : model;
    }

    private static int Finish(ParseResult parsed, Fit fit)
    {
        if (Shell.Reply is null)
        {
            Print(parsed, fit.Results);
        }
        else
        {
            Shell.Reply.Fit = fit;
            Shell.Warn(fit.Results.Findings.Warnings);
        }

        if (TableOutput.FileOf(parsed, Out) is { } path)
        {
            Session.Save(fit, path);
            Shell.OnInterrupt = () => $"The fit had ended, so there is no checkpoint. Its results are in {path}.";
        }

        if (parsed.GetValue(Draws) is { } file)
        {
            fit.Details["draws"].Save(file);
        }

        return fit.Converged ? Shell.Done : Shell.NotConverged;
    }
}
