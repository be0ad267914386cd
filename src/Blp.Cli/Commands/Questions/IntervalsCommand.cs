using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class IntervalsCommand
{
    public static Command Create()
    {
        var names = new Argument<string[]>("PARAMETER") { Description = "Such as \"sigma[prices]\". With none named, all.", Arity = ArgumentArity.ZeroOrMore };
        var kind = new Option<IntervalKind?>("--intervals") { Description = "Their kind. The default is profile.", HelpName = "profile|robust" };
        var saved = new Option<string>("--out") { Description = "Writes the results file again, with these intervals and their profiles (JSON). With - and no --format, it goes to standard output.", HelpName = "FILE" };
        var report = new Option<string>("--report") { Description = "Writes the report, with a chart of each profile (HTML).", HelpName = "FILE" };
        var command = new Command("intervals", "Intervals for a saved GMM fit that hold where a sigma is weak or near zero.")
        {
            Question.Results, names, kind, saved, report, TableOutput.Format,
        };
        Array.ForEach(DataOptions.All, command.Add);
        command.SetAction(parsed =>
        {
            var fit = Question.Open(parsed);
            var source = parsed.GetRequiredValue(Question.Results);
            List<string?> taken = [.. DataOptions.Files(parsed, fit.Results.Model), .. Outputs.FilesOf(source, fit.Results).Where(path => path != source)];
            Outputs.RequireAll(parsed, taken, (saved, FileKinds.RequireResults), (report, FileKinds.RequirePage));
            fit = Flags.Running(parsed, run => fit.WithIntervals(run.ToCore(), parsed.GetValue(kind) ?? IntervalKind.Profile, parsed.GetValue(names) ?? []));
            if (Shell.Reply is not null && parsed.GetValue(TableOutput.Format) is null)
            {
                Shell.Reply.Fit = fit;
            }
            else if (parsed.GetValue(saved) is TableOutput.Piped && parsed.GetValue(TableOutput.Format) is null)
            {
                FitOutput.PrintResults(fit.Results);
            }
            else
            {
                TableOutput.Print(parsed, saved, ToTable(fit));
            }

            Shell.Warn(fit.Results.Findings.Warnings.Where(Core.ParameterSets.isItsWarning));
            if (TableOutput.FileOf(parsed, saved) is { } path)
            {
                Session.Save(fit, path);
            }

            if (parsed.GetValue(report) is { } page)
            {
                Reports.Report.Write(fit, page, null, new(parsed.GetValue(Flags.Threads), null, Shell.Cancellation), onCommandLine: true);
            }

            return Shell.Done;
        });
        return command;
    }

    private static Table ToTable(Fit fit)
    {
        var sets = fit.Details["intervals"];
        var targets = sets.Text("target");
        return Table.FromColumns(("parameter", targets), ("estimate", targets.Select(name => fit[name!].Estimate)), ("lower", sets.Numbers("lower")), ("upper", sets.Numbers("upper")), ("shape", sets.Text("shape")));
    }
}
