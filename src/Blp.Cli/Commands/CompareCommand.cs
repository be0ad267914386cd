using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class CompareCommand
{
    private static readonly Option<string> Names = new("--names") { Description = "The columns' headings. The default is the files' names.", HelpName = "A,B" };
    private static readonly Option<string[]> Label = new("--label") { Description = "Words for a row, or for a term in every row that has it. It may be repeated.", HelpName = "NAME=TEXT" };
    private static readonly Option<int?> Digits = new("--digits") { Description = "The decimal places. The default is four significant digits.", HelpName = "N" };
    private static readonly Option<string[]> Keep = new("--keep") { Description = "Only these parameters, in this order, where * is any text. It may be repeated.", HelpName = "PATTERN" };
    private static readonly Option<string[]> Drop = new("--drop") { Description = "Leaves out these rows, parameters or not. It may be repeated.", HelpName = "PATTERN" };
    private static readonly Option<bool> Stars = new("--stars") { Description = "Marks estimates that differ from zero at 10%, 5% and 1%." };
    private static readonly Option<bool> Booktabs = new("--booktabs") { Description = "LaTeX for a paper, which needs the booktabs package." };

    public static Command Create()
    {
        var results = new Argument<string[]>("RESULTS") { Description = "Results files. Their data are not needed.", Arity = ArgumentArity.OneOrMore };
        var command = new Command("compare", "Shows fits side by side.") { results, Names, Label, Digits, Keep, Drop, Stars, Booktabs, TableOutput.Format, TableOutput.Out };
        command.SetAction(parsed =>
        {
            var paths = parsed.GetRequiredValue(results);
            var fits = Headings(parsed, paths).Zip(paths.Select(Question.ResultsOf)).ToList();
            TableOutput.Require(parsed, paths.Zip(fits, (path, fit) => Outputs.FilesOf(path, fit.Second)).SelectMany(files => files));
            var style = new ComparisonStyle
            {
                Labels = Flags.Pairs(parsed, Label),
                Digits = parsed.GetValue(Digits),
                Keep = parsed.GetValue(Keep) ?? [],
                Drop = parsed.GetValue(Drop) ?? [],
                Stars = parsed.GetValue(Stars),
                Booktabs = parsed.GetValue(Booktabs),
            };
            if (style.Booktabs && parsed.GetValue(TableOutput.Format) is null && TableOutput.FileOf(parsed, TableOutput.Out) is null)
            {
                Shell.Warn(Latex.Write(Comparison.Of(fits, TableKind.Latex, style), Shell.Out));
            }
            else
            {
                TableOutput.Emit(parsed, () => new(Comparison.Typed(fits, style)), (writer, format) => TableWriter.Write(Comparison.Of(fits, format.Kind(), style), writer, format));
            }

            Shell.Warn(fits.Select(fit => fit.Second.Edited));
            return Shell.Done;
        });
        return command;
    }

    private static IEnumerable<string> Headings(ParseResult parsed, string[] paths)
    {
        if (parsed.GetValue(Names) is { } given)
        {
            return Flags.List(given) is var names && names.Length == paths.Length ? names : throw new ModelException("--names", $"--names needs one name for each of the {paths.Length} fits.");
        }

        var distinct = paths.DistinctBy(Path.GetFileNameWithoutExtension).Count() == paths.Distinct().Count();
        return paths.Select((path, k) => Session.Fits.ContainsKey(path) ? $"({k + 1})" : distinct ? Path.GetFileNameWithoutExtension(path) : Path.ChangeExtension(path, null));
    }
}
