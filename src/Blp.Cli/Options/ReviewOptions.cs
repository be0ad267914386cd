using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

/// <summary>The merger review, as <c>blp merger --report</c> writes it.</summary>
internal static class ReviewOptions
{
    public static Option<string> Report { get; } = new("--report") { Description = "Writes the merger review (HTML), and its tables in an Excel workbook beside it.", HelpName = "FILE" };

    public static Option<string> PriceUnit { get; } = new("--price-unit") { Description = "For the review: what a price of 1 stands for.", HelpName = "€1000" };

    private static Option<string> Relevant { get; } = new("--relevant") { Description = "For the review: the products of a relevant market, for their shares, HHI and monopolist test.", HelpName = "COLUMN=A,B" };

    private static Option<Reports.Guidelines?> Guidelines { get; } = new("--guidelines") { Description = "For the review: whose thresholds of concentration to apply. The default is us.", HelpName = "us|ec" };

    private static Option<string> Names { get; } = new("--names") { Description = "For the review: the column that names the products.", HelpName = "COLUMN" };

    public static Option[] All => [Report, PriceUnit, Relevant, Guidelines, Names];

    public static bool AreGiven(ParseResult parsed) => parsed.GetValue(Report) is null && Array.Find(All, option => parsed.GetResult(option) is not null) is { } idle
        ? throw new ModelException(idle.Name, $"{idle.Name} would have no effect without --report. Give both, or neither.")
        : parsed.GetValue(Report) is not null;

    public static int Write(ParseResult parsed, Fit fit, Economy economy)
    {
        string[] used = [.. All.Concat(MergerTerms.All).Concat(Question.Conduct).Select(option => option.Name), "--firms", "--savings", "--by", "--size", "--market", "--where", "--bootstrap", "--intervals", "--seed", "--products", "--agents", "--pairs", "--respondents", "--threads", "--quiet"];
        if (parsed.CommandResult.Command.Options.FirstOrDefault(option => !used.Contains(option.Name) && parsed.GetResult(option) is { Implicit: false }) is { } idle)
        {
            throw new ModelException(idle.Name, $"The review does not take {idle.Name}. Remove it, or ask for that table in a command without --report.");
        }

        var firms = MergerCommand.Groups(parsed) is [var one] ? one : throw new ModelException("--firms", "A review is of one merger. Name its firms once, as --firms A,B.");
        var page = parsed.GetRequiredValue(Report);
        var workbook = Reports.MergerReview.WorkbookOf(page);
        FileKinds.RequirePage(page);
        string?[] inputs = [.. DataOptions.Files(parsed, fit.Results.Model), .. Outputs.FilesOf(parsed.GetRequiredValue(Question.Results), fit.Results)];
        Array.ForEach([page, workbook], path => Outputs.Require(path, inputs));
        var outcome = LiveProgress.Show(parsed.GetValue(Flags.Quiet) || !Question.WantsIntervals(parsed), progress =>
            new Reports.MergerReview(economy.Using(parsed.GetValue(Flags.Threads), progress, Shell.Cancellation), firms)
            {
                Savings = parsed.GetValue(MergerCommand.Savings),
                Terms = MergerTerms.Of(parsed),
                RelevantMarket = parsed.GetValue(Relevant) is { } group ? ChangeOptions.Select(group) : null,
                Guidelines = parsed.GetValue(Guidelines) ?? Reports.Guidelines.Us,
                ProductNames = parsed.GetValue(Names),
                Draws = parsed.GetValue(Question.Draws),
                Intervals = parsed.GetValue(Question.Intervals),
                Seed = parsed.GetValue(Question.Seed),
                DivestBy = parsed.GetValue(OutcomeReport.By),
                PriceUnit = parsed.GetValue(PriceUnit),
            }.Save(page));
        OutcomeReport.Upright(outcome.Summary, outcome).Write(Shell.Out, TableFormat.Text);
        var remedy = parsed.GetValue(MergerTerms.Divest) is [_, ..] ? " It has the remedy too, which the figures above leave out." : "";
        Shell.Say($"The review is in {page}, and its tables are in {workbook}.{remedy}");
        Shell.Warn(outcome.Warnings);
        return outcome.FailedMarkets.Count == 0 ? Shell.Done : Shell.NotConverged;
    }
}
