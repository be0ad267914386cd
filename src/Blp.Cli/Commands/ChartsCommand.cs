using System.CommandLine;

namespace Blp.Cli;

internal static class ChartsCommand
{
    public static Command Create()
    {
        var folder = new Option<string>("--out") { Description = "The folder to write them in.", HelpName = "DIR", Required = true };
        var market = new Option<string>("--market") { Description = "The market that the heat maps show.", HelpName = "ID" };
        var command = new Command("charts", "Saves each chart of a fit's report as SVG.") { Question.Results, folder, market };
        Array.ForEach(DataOptions.All, command.Add);
        command.SetAction(parsed =>
        {
            var path = parsed.GetRequiredValue(folder);
            Outputs.RequireNotPiped(path, "This command writes several files, so give a folder's name.");
            var fit = Question.Open(parsed);
            IO.Files.CreateDirectory(path);
            foreach (var (number, chart) in Reports.Report.AllCharts(fit, parsed.GetValue(market), Shell.Warn).Index())
            {
                var words = string.Concat(chart.Title.ToLowerInvariant().Select(c => char.IsAsciiLetterOrDigit(c) ? c : ' ')).Split(' ', StringSplitOptions.RemoveEmptyEntries).Take(5);
                var file = Path.Combine(path, $"{number + 1:D2}-{string.Join('-', words)}.svg");
                chart.Save(file);
                Shell.Out.WriteLine(IO.Grid.Printable(file));
            }

            return Shell.Done;
        });
        return command;
    }
}
