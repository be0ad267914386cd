using System.CommandLine;

namespace Blp.Cli;

internal static class MergerCommand
{
    public static Option<string[]> Firms { get; } = new("--firms") { Description = "The firms that merge. Repeat it for separate mergers.", HelpName = "A,B" };

    public static Option<double> Savings { get; } = new("--savings") { Description = "The fraction by which the merging firms' costs fall.", HelpName = "0.05" };

    public static Command Create() =>
        Question.Create("merger", "The equilibrium after a merger.", [Firms, Savings, .. MergerTerms.All, .. Question.Conduct, OutcomeReport.By, Question.Size, .. ReviewOptions.All], (parsed, fit, economy) => Groups(parsed) is []
            ? throw new ModelException("--firms", "Name the merging firms, as --firms A,B.")
            : ReviewOptions.AreGiven(parsed) ? ReviewOptions.Write(parsed, fit, economy)
            : OutcomeReport.Show(parsed, economy, Mergers(parsed)));

    public static string[][] Groups(ParseResult parsed) => Array.ConvertAll(parsed.GetValue(Firms) ?? [], Flags.List);

    public static Change Mergers(ParseResult parsed) => Groups(parsed).Aggregate(MergerTerms.Of(parsed).WithSavings(parsed.GetValue(Savings)), (change, firms) => change.Merge(firms));
}
