using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class BacktestCommand
{
    public static Command Create()
    {
        var last = new Option<int>("--last") { Description = "How many of the last periods to hold out.", HelpName = "N", Required = true };
        var report = new Option<string>("--report") { Description = "Writes the scores and a chart (HTML).", HelpName = "FILE" };
        var which = new Option<string>("--table") { Description = "The table to give. The default is the scores.", HelpName = "scores|periods|rows" }.AcceptOnlyFromAmong("scores", "periods", "rows");
        var command = new Command("backtest", "Fits without the last periods, and scores their forecast beside simple ones.")
        {
            Flags.Model, last, ForecastCommand.Level, report, which, Flags.Set, TableOutput.Out, TableOutput.Format,
        };
        command.SetAction(parsed =>
        {
            var (model, page) = (Flags.LoadModel(parsed).Settings, parsed.GetValue(report));
            string?[] inputs = [parsed.GetValue(Flags.Model), .. model.PathKeys().Select(model.Text)];
            TableOutput.Require(parsed, inputs);
            if (page is not null)
            {
                FileKinds.RequirePage(page);
                Outputs.Require(page, inputs);
            }

            var found = Flags.Running(parsed, run => new Backtest(Job.Read(model, run.Threads), parsed.GetValue(last), parsed.GetValue(ForecastCommand.Level) ?? 0.8, run, MessageStyle.ModelFile));
            TableOutput.Emit(parsed, parsed.GetValue(which) switch { "periods" => found.Periods, "rows" => found.Rows, _ => found.Scores });
            TableOutput.Conclude(parsed, found.Sentence);
            if (page is not null)
            {
                Files.WriteText(page, writer => writer.Write(Reports.BacktestPage.Of(found)));
                Shell.Say($"The chart is in {page}.");
            }

            Shell.Warn(found.Scores.Inner.Notes);
            return found.Scores.Inner.Notes.Any(note => note.Kind.Equals(Core.Code.notConverged)) ? Shell.NotConverged : Shell.Done;
        });
        return command;
    }
}
