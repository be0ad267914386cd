using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class EstimateCommand
{
    public static Command Create()
    {
        var output = new Option<string>("--out") { Description = "Writes the results file (JSON).", HelpName = "FILE" };
        var command = new Command("estimate", "Estimates the model in a model file.") { Flags.Model, output, Flags.Set, Flags.Threads, Flags.Quiet };
        command.SetAction(parsed =>
        {
            var (source, path) = (parsed.GetRequiredValue(Flags.Model), parsed.GetValue(output));
            var model = ModelFile.Load(source, parsed.GetValue(Flags.Set) ?? []);
            Outputs.Require(path, [source, .. ResultsWriter.PathKeys.Select(model.Settings.Text)]);
            var fit = LiveProgress.Show(parsed.GetValue(Flags.Quiet), progress => model.Estimate(parsed.GetValue(Flags.Threads), progress, Shell.Cancellation));
            var status = Print(fit);
            if (path is not null)
            {
                fit.Save(path);
            }

            return status;
        });
        return command;
    }

    public static int Print(Fit fit)
    {
        Shell.Out.Write(ResultsText.Render(fit.Results, withWarnings: false));
        Shell.Warn(fit.Warnings);
        return fit.Converged ? Shell.Done : Shell.NotConverged;
    }
}
