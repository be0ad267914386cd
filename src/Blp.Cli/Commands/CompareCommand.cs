using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class CompareCommand
{
    public static Command Create()
    {
        var results = new Argument<string[]>("RESULTS") { Description = "Results files. Their data are not needed.", Arity = ArgumentArity.OneOrMore };
        var command = new Command("compare", "Shows fits side by side.") { results, Question.Format, Question.Out };
        command.SetAction(parsed =>
        {
            var paths = parsed.GetRequiredValue(results);
            Outputs.Require(parsed.GetValue(Question.Out), paths);
            var distinct = paths.DistinctBy(Path.GetFileNameWithoutExtension).Count() == paths.Length;
            var fits = paths.Select(path => (distinct ? Path.GetFileNameWithoutExtension(path) : Path.ChangeExtension(path, null), ResultsReader.Load(path))).ToList();
            Question.Emit(parsed, (writer, format) => Table.Write(Comparison.Of(fits, format == TableFormat.Csv), writer, format));
            return Shell.Done;
        });
        return command;
    }
}
