using System.CommandLine;

namespace Blp.Cli;

/// <summary>The options that go with a merger: divestitures, savings on some products, and new conduct.</summary>
internal static class MergerTerms
{
    public static Option<string[]> Divest { get; } = new("--divest") { Description = "The merging firms sell these products of theirs.", HelpName = "COLUMN=A,B" };

    public static Option<string> Buyer { get; } = new("--buyer") { Description = "The firm that buys what is divested. The default is a new firm.", HelpName = "FIRM" };

    public static Option<double?> Conduct { get; } = new("--conduct") { Description = "The weight on rivals' profits afterwards, from 0 to 1.", HelpName = "0.2" };

    private static Option<string[]> SavingsOn { get; } = new("--savings-on") { Description = "The saving of one party or of some products, in place of --savings. It may be repeated.", HelpName = "0.05:COLUMN=A,B" };

    public static Option[] All => [SavingsOn, Divest, Buyer, Conduct];

    /// <summary>The change that these options describe, before any firms merge.</summary>
    public static Change Of(ParseResult parsed)
    {
        var (sold, buyer) = (parsed.GetValue(Divest) ?? [], parsed.GetValue(Buyer));
        if (buyer is not null && sold is [] && parsed.CommandResult.Command.Name != CaseCommands.Ranking)
        {
            throw new ModelException("--buyer", "--buyer would have no effect without --divest. Give both, or neither.");
        }

        var change = parsed.GetValue(Conduct) is { } weight ? Change.None.WithConduct(weight) : Change.None;
        change = sold.Aggregate(change, (each, text) => each.Divest(ChangeOptions.Select(text), buyer));
        return (parsed.GetValue(SavingsOn) ?? []).Aggregate(change, (each, text) => ChangeOptions.WithAmount(text, each.WithSavingsOn));
    }
}
