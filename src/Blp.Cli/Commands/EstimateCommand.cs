using System.CommandLine;
using System.Runtime.CompilerServices;
using Blp.IO;

namespace Blp.Cli;

internal static class EstimateCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out") { Description = "Writes the results file (JSON).", HelpName = "FILE" };
        var draws = new Option<string>("--draws") { Description = "Writes the Laplace-type estimator's draws (CSV).", HelpName = "FILE" };
        var report = new Option<string>("--report") { Description = "Writes a report with charts (HTML).", HelpName = "FILE" };
        var command = new Command("estimate", "Estimates the model in a model file.") { Flags.Model, output, report, draws, Flags.Set, Flags.Threads, Flags.Quiet };
        command.SetAction(parsed =>
        {
            var (source, path) = (parsed.GetRequiredValue(Flags.Model), parsed.GetValue(output));
            var model = ModelFile.Load(source, parsed.GetValue(Flags.Set) ?? []);
            string?[] inputs = [source, .. ResultsWriter.PathKeys.Select(model.Settings.Text)];
            Outputs.Require(path, inputs);
            Outputs.Require(parsed.GetValue(draws), [path, .. inputs]);
            Outputs.Require(parsed.GetValue(report), [path, parsed.GetValue(draws), .. inputs]);
            if (parsed.GetValue(draws) is not null && model.Settings.Method() != "laplace")
            {
                throw new ModelException("--draws", "Only the method 'laplace' has draws. Remove --draws, or set estimator.method.");
            }

            var fit = LiveProgress.Show(parsed.GetValue(Flags.Quiet), progress => model.Estimate(parsed.GetValue(Flags.Threads), progress, Shell.Cancellation));
            var status = Print(fit);
            if (path is not null)
            {
                fit.Save(path);
            }

            if (parsed.GetValue(draws) is { } file)
            {
                fit.Details["draws"].Save(file);
            }

            if (parsed.GetValue(report) is { } page)
            {
                SaveReport(fit, page);
            }

            return status;
        });
        return command;
    }

    // Apart, so that the chart libraries load only for a report.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void SaveReport(Fit fit, string path) => Reports.Report.Save(fit, path);

    public static int Print(Fit fit)
    {
        Shell.Out.Write(ResultsText.Render(fit.Results, withWarnings: false));
        Shell.Warn(fit.Warnings);
        return fit.Converged ? Shell.Done : Shell.NotConverged;
    }
}
