using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class DetailsCommand
{
    private const string Rows = "rows", Parameters = "parameters";

    public static Command Create()
    {
        var name = new Argument<string?>("TABLE")
        {
            Description = "Such as parameters, summary, merger, warnings, first_stage or draws; or rows, for each row's delta, xi, omega and fixed effects. With none, the fit in full.",
            Arity = ArgumentArity.ZeroOrOne,
        };
        var command = new Command("details", "Prints a saved fit in full, or one of its tables.") { Question.Results, name, TableOutput.Out, TableOutput.Format };
        Array.ForEach(DataOptions.All, command.Add);
        command.SetAction(parsed =>
        {
            var (path, wanted) = (parsed.GetRequiredValue(Question.Results), parsed.GetValue(name));
            if (Rows.Equals(wanted, StringComparison.OrdinalIgnoreCase))
            {
                TableOutput.Emit(parsed, Question.Open(parsed).Evaluate().ToTable());
                return Shell.Done;
            }

            if (Array.Find(DataOptions.All, option => parsed.GetResult(option) is not null) is { } idle)
            {
                throw new ModelException(idle.Name, $"{idle.Name} would have no effect, because only the table '{Rows}' reads the data. Remove it.");
            }

            var results = Question.ResultsOf(path);
            TableOutput.Require(parsed, Outputs.FilesOf(path, results));
            var tables = Tables(results);
            if (wanted is null && parsed.GetValue(TableOutput.Out) is null && parsed.GetValue(TableOutput.Format) is null or TableFormat.Text)
            {
                FitOutput.PrintInFull(results);
            }
            else if (wanted is null or Parameters)
            {
                TableOutput.Emit(parsed, () => FitOutput.Estimates(results), (writer, format) => FitOutput.WriteEstimates(results, writer, format));
            }
            else
            {
                TableOutput.Emit(parsed, tables.GetValueOrDefault(wanted)
                    ?? throw new ModelException(wanted, $"{path} has no table {Core.Text.quote(wanted)}.{Core.Text.suggest(wanted, tables.Keys.Append(Parameters).Append(Rows))}"));
            }

            Shell.Warn([results.Edited]);
            return Shell.Done;
        });
        return command;
    }

    private static Dictionary<string, Table> Tables(Results results)
    {
        var tables = results.Findings.Details.DistinctBy(pair => pair.Item1).ToDictionary(pair => pair.Item1, pair => new Table(pair.Item2));
        (string, Figure[])[] groups = [("summary", results.Summary), ("merger", results.Merger), ("statistics", Array.ConvertAll(results.Findings.Statistics, pair => new Figure(pair.Item1, pair.Item2)))];
        foreach (var (name, figures) in groups.Where(group => group.Item2.Length > 0))
        {
            tables.TryAdd(name, Table.FromColumns(("figure", figures.Select(figure => figure.Name)), ("value", figures.Select(figure => figure.Value))));
        }

        tables.TryAdd("warnings", Table.FromColumns(("warning", results.Findings.Warnings.Select(note => note.Text)), ("code", results.Findings.Warnings.Select(note => note.Code))));
        return tables;
    }
}
