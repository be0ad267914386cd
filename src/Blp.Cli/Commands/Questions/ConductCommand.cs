using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

/// <summary>Compares and tests models of conduct for a saved fit. Its options take the place of the model file's keys.</summary>
internal static class ConductCommand
{
    private static readonly string[] Usual = ["bertrand", "cournot", "monopoly", "double-marginalisation", "bargaining:0.5"];

    private static Option<string> Compare { get; } = new("--compare") { Description = "The models whose markups and merger to compare. The default is the model file's, or else five usual ones.", HelpName = "A,B" };

    private static Option<string> Test { get; } = new("--test") { Description = "The models to test between.", HelpName = "A,B" };

    private static Option<string[]> Instrument { get; } = new("--instrument") { Description = "For the test: a column or term that moves margins and not costs. It may be repeated.", HelpName = "TERM" };

    private static Option<string> Sums { get; } = new("--sums") { Description = "For the test: instruments from these characteristics of the firm's other products and of its rivals'.", HelpName = "\"1 + size\"" };

    private static Option<string> Costs { get; } = new("--costs") { Description = "For the test: the cost shifters.", HelpName = "\"1 + wages\"" };

    private static Option<string[]> Absorb { get; } = new("--absorb") { Description = "For the test: a fixed effect in cost. It may be repeated.", HelpName = "COLUMN" };

    private static Option<string[]> Set { get; } = new("--set") { Description = "Changes any other key of conduct.test.", HelpName = "key=value" };

    private static Option<string> Which { get; } = new Option<string>("--table") { Description = "Only this table.", HelpName = "compared|tested|pairs" }.AcceptOnlyFromAmong("compared", "tested", "pairs");

    public static Command Create() => Question.Create(
        "conduct",
        "Markups and a merger under several models of conduct, and the test between them.",
        [Compare, MergerCommand.Firms, MergerCommand.Savings, .. MergerTerms.All, Question.Retailer, Test, Instrument, Sums, Costs, Absorb, Set, Which, Question.Size],
        Run);

    private static int Run(ParseResult parsed, Fit fit, Economy economy)
    {
        var asked = ModelKeys.ConductKeys.Read(Keys(parsed, fit.Results.Model)).Conduct;
        var hasTest = !asked.Test.Equals(Core.ConductTestModule.between([]));
        var wantsComparison = parsed.GetValue(Compare) is not null || MergerCommand.Groups(parsed) is not [];
        var (compares, tests) = parsed.GetValue(Which) is { } one ? (one == "compared", one != "compared")
            : parsed.GetValue(Test) is not null ? (wantsComparison, true)
            : (!hasTest || wantsComparison || !asked.Compare.IsEmpty, hasTest && !wantsComparison);
        if (compares && tests && TableOutput.IsAsked(parsed))
        {
            throw new ModelException("--table", "--out and --format take one table, and there are three. Add --table compared, tested or pairs.");
        }

        Shell.Warn(!compares && (wantsComparison || Question.WantsIntervals(parsed)) ? "Models to compare, a merger and intervals have no effect on the test. Ask for --table compared." : null);
        var verdict = tests ? Marketwide(parsed, fit, economy).TestConduct(asked.Test) : null;
        List<Core.Note> notes = [.. verdict?.Models.Inner.Notes ?? []];
        if (compares)
        {
            var table = Compared(parsed, fit, economy, asked.Compare.IsEmpty ? Usual : [.. asked.Compare]);
            TableOutput.Emit(parsed, table);
            notes.AddRange(table.Inner.Notes);
        }

        if (verdict is not null)
        {
            Table[] tables = parsed.GetValue(Which) == "pairs" ? [verdict.Pairs] : parsed.GetValue(Which) is not null || TableOutput.IsAsked(parsed) ? [verdict.Models] : [verdict.Pairs, verdict.Models];
            foreach (var table in tables)
            {
                Shell.Out.Write(compares || table != tables[0] ? "\n" : "");
                TableOutput.Emit(parsed, table);
            }

            TableOutput.Conclude(parsed, verdict.Sentence);
        }

        Shell.Warn(notes.DistinctBy(note => note.Text));
        return Shell.Done;
    }

    private static Table Compared(ParseResult parsed, Fit fit, Economy economy, string[] labels)
    {
        if (MergerCommand.Groups(parsed) is not [])
        {
            return Question.Answer(parsed, economy, each => each.CompareConduct(labels, MergerCommand.Mergers(parsed)));
        }

        if (MergerTerms.All.Append(MergerCommand.Savings).FirstOrDefault(option => parsed.GetResult(option) is { Implicit: false }) is { } idle)
        {
            throw new ModelException(idle.Name, $"{idle.Name} would have no effect without --firms. Give both, or neither.");
        }

        if (fit.OwnMerger is not { } own)
        {
            Shell.Say("Add --firms A,B for a merger under each model.");
            return Question.Answer(parsed, economy, each => each.CompareConduct(labels));
        }

        Shell.Say("The merger is the model file's. Give --firms for another.");
        return Question.Answer(parsed, economy, each => each.CompareConduct(labels, own, inOwnMarkets: !Question.ChoosesMarkets(parsed)));
    }

    // The markets of merger.where are the merger's, and the test needs them all.
    private static Economy Marketwide(ParseResult parsed, Fit fit, Economy economy) =>
        !Question.ChoosesMarkets(parsed) && fit.Results.Model["merger.where"] is not null
            ? economy.Seeing(Core.EconomyModule.whole(economy.Demand))
            : economy;

    private static Settings Keys(ParseResult parsed, Settings model)
    {
        (string Key, object? Value)[] given =
        [
            ("compare", parsed.GetValue(Compare) is { } compared ? Flags.List(compared) : null),
            ("test.models", parsed.GetValue(Test) is { } tested ? Flags.List(tested) : null),
            ("test.instruments", parsed.GetValue(Instrument) is [_, ..] instruments ? instruments : null),
            ("test.built_instruments.sums", parsed.GetValue(Sums)),
            ("test.costs", parsed.GetValue(Costs)),
            ("test.absorb", parsed.GetValue(Absorb) is [_, ..] effects ? effects : null),
        ];
        var schema = new Schema(ModelKeys.ConductKeys.Where(key => key.Key.StartsWith("conduct.test.", StringComparison.Ordinal)).ToDictionary());
        var test = Overrides.Apply(new(model.Under("conduct.test.")), schema, parsed.GetValue(Set) ?? []);
        if (schema.Faults(test).ToList() is [_, ..] faults)
        {
            throw Interop.Combine(faults);
        }

        return given.Where(each => each.Value is not null)
            .Aggregate(test.With("conduct.compare", model.Texts("conduct.compare")), (all, each) => all.With("conduct." + each.Key, each.Value));
    }
}
