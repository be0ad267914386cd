using System.CommandLine;

namespace Blp.Cli;

/// <summary>The questions that a merger case turns on: substitution, savings, remedies and market definition.</summary>
internal static class CaseCommands
{
    public const string Ranking = "divestitures";

    public static Command[] Create() => [Elasticities(), Diversion(), Savings(), Divestitures(), Monopolist(), Concentration(), Assumptions()];

    public static int Show(ParseResult parsed, Economy economy, Func<Economy, Table> ask)
    {
        var table = Question.Answer(parsed, economy, ask);
        TableOutput.Emit(parsed, table);
        Shell.Warn(table.Inner.Notes);
        return Shell.Done;
    }

    private static Command Elasticities()
    {
        var own = new Option<bool>("--own") { Description = "Only each product's own elasticity, and its diversion to the outside good." };
        var of = new Option<string>("--of") { Description = "Elasticities to this characteristic, in place of price.", HelpName = "COLUMN" };
        return PartCommands.ForPairs("elasticities", "Own- and cross-price elasticities, of products or groups.", [own, of, Question.By, Question.Size], (parsed, e) =>
            (parsed.GetValue(own), parsed.GetValue(of), parsed.GetValue(Question.By)) switch
            {
                (true, null, _) => Question.AddedUp(parsed, e, e.OwnElasticities()),
                (false, null, null) => e.Elasticities(),
                (false, null, { } by) => e.GroupElasticities(by),
                (false, { } column, null) => e.CharacteristicElasticities(column),
                _ => throw new ModelException("--of", "--of gives a row for each pair of products. Remove --own and --by."),
            });
    }

    private static Command Diversion()
    {
        var withdrawn = new Option<bool>("--withdrawn") { Description = "Where sales go when a product or group is withdrawn, and not when its price rises." };
        return PartCommands.ForPairs("diversion", "Diversion ratios, between products or groups.", [withdrawn, Question.By, Question.Size], (parsed, e) =>
            (parsed.GetValue(withdrawn), parsed.GetValue(Question.By)) switch
            {
                (true, var by) => e.WithdrawalDiversion(by ?? "product"),
                (false, { } by) => e.GroupDiversion(by),
                _ => e.Diversion(),
            });
    }

    private static Command Savings()
    {
        var by = new Option<string>("--by") { Description = "The summary, or the column to add up by, weighting by sales. The default is a row for each product.", HelpName = "summary|firm|COLUMN" };
        var whole = new Option<bool>("--break-even") { Description = "The one saving at which consumers as a whole neither gain nor lose, though some prices rise." };
        Option[] options = [MergerCommand.Firms, whole, MergerTerms.Divest, MergerTerms.Buyer, MergerTerms.Conduct, .. Question.Conduct, by, Question.Size];
        return Question.ForTable("savings", "The cost savings that would keep prices unchanged after a merger.", options, (parsed, e) => parsed.GetValue(by) switch
        {
            null when parsed.GetValue(whole) => e.BreakEvenSaving(Merger(parsed)),
            _ when parsed.GetValue(whole) => throw new ModelException("--by", "--break-even gives one figure, with nothing to add up. Remove --by."),
            null => e.SavingsNeeded(Merger(parsed)),
            "summary" => e.SavingsNeededSummary(Merger(parsed)),
            var column => e.AddUp(e.SavingsNeeded(Merger(parsed)), column),
        });
    }

    private static Command Divestitures()
    {
        var by = new Option<string>("--by") { Description = "The column whose values are the candidates. The default is the product.", HelpName = "COLUMN" };
        return Question.ForTable(Ranking, "Candidate divestitures, ranked by the prices that they leave.", [MergerCommand.Firms, MergerCommand.Savings, .. MergerTerms.All, .. Question.Conduct, by, Question.Size], (parsed, e) =>
            e.RankDivestitures(Merger(parsed), parsed.GetValue(by) ?? "product", parsed.GetValue(MergerTerms.Buyer)));
    }

    private static Command Monopolist()
    {
        var candidate = new Option<string>("--candidate") { Description = "The products of the candidate market.", HelpName = "COLUMN=A,B|all", Required = true };
        var rise = new Option<double?>("--rise") { Description = "The fraction by which their prices rise.", HelpName = "0.05" };
        return Question.ForTable("monopolist", "The hypothetical monopolist test of a candidate market.", [candidate, rise, .. Question.Conduct], (parsed, e) =>
            e.MonopolistTest(ChangeOptions.Select(parsed.GetRequiredValue(candidate)), parsed.GetValue(rise) ?? 0.05));
    }

    private static Command Concentration()
    {
        var within = new Option<string>("--within") { Description = "The products of the relevant market. The default is all.", HelpName = "COLUMN=A,B" };
        return Question.ForTable("concentration", "Firms' shares by units and revenue, or with --firms a merger's HHI, within some products.", [within, MergerCommand.Firms, MergerTerms.Divest, MergerTerms.Buyer, Question.Size], (parsed, e) =>
        {
            var candidate = ChangeOptions.Select(parsed.GetValue(within) ?? "all");
            return MergerCommand.Groups(parsed) is [] && parsed.GetValue(MergerTerms.Divest) is null or [] && parsed.GetValue(MergerTerms.Buyer) is null
                ? e.SharesWithin(candidate)
                : e.ConcentrationWithin(candidate, Merger(parsed));
        });
    }

    private static Command Assumptions() => Question.ForTable(
        "assumptions",
        "A merger's effects at other market sizes, conducts and price sensitivities.",
        [MergerCommand.Firms, MergerCommand.Savings, .. MergerTerms.All, .. Question.Conduct, Question.Size],
        (parsed, e) => Question.WantsIntervals(parsed)
            ? throw new ModelException("--bootstrap", "This table varies assumptions and not estimates, so it has no intervals. Ask blp merger for those.")
            : e.VaryAssumptions(Merger(parsed)));

    private static Change Merger(ParseResult parsed) =>
        MergerCommand.Groups(parsed) is [] ? throw new ModelException("--firms", "Name the merging firms, as --firms A,B.") : MergerCommand.Mergers(parsed);
}
