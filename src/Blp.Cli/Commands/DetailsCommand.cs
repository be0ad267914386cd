using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class DetailsCommand
{
    public static Command Create()
    {
        var name = new Argument<string>("TABLE") { Description = "Such as draws, error_budget, optima, profile or density." };
        var command = new Command("details", "Prints one of the tables that a results file holds.") { Question.Results, name, Question.Out, Question.Format };
        command.SetAction(parsed =>
        {
            var (path, wanted) = (parsed.GetRequiredValue(Question.Results), parsed.GetRequiredValue(name));
            var results = ResultsReader.Load(path);
            Question.RequireOut(parsed, Outputs.FilesOf(path, results));
            var table = results.Detail(wanted)
                ?? throw new ModelException(wanted, $"{path} has no table {Core.Text.quote(wanted)}.{Core.Text.suggest(wanted, results.Findings.Details.Select(pair => pair.Item1))}");
            Question.Emit(parsed, new Table(table));
            return Shell.Done;
        });
        return command;
    }
}
