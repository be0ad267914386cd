using System.CommandLine;
using System.Globalization;
using Blp.IO;

namespace Blp.Cli;

/// <summary>The options that describe a change to costs, prices, products, consumers or owners.</summary>
internal static class ChangeOptions
{
    private static readonly Option<string> Data = new("--data") { Description = "The products as they would be, laid out like the data.", HelpName = "CHANGED" };
    private static readonly Option<string> Agents = new("--new-agents") { Description = "The agents as they would be, laid out like the model's.", HelpName = "TABLE" };
    private static readonly Option<string> Owners = new("--new-ownership") { Description = "The ownership afterwards, as a table like that of --ownership.", HelpName = "TABLE" };
    private static readonly Option<string[]> Remove = new("--remove") { Description = "Withdraws products.", HelpName = "COLUMN=A,B" };
    private static readonly Option<string[]> Hold = new("--hold") { Description = "Holds prices as they are.", HelpName = "COLUMN=A,B|all" };
    private static readonly Option<string[]> Scale = new("--scale-costs") { Description = "Multiplies marginal costs.", HelpName = "FACTOR[:COLUMN=A,B]" };
    private static readonly Option<string[]> Add = new("--add-to-costs") { Description = "Adds to marginal costs.", HelpName = "AMOUNT[:COLUMN=A,B]" };
    private static readonly Option<string[]> Tax = new("--tax") { Description = "Taxes each unit by an amount, or the price by a percentage. Either may be a formula, such as \"0.002 * sugar\".", HelpName = "AMOUNT|RATE%[:COLUMN=A,B]" };

    public static Option[] All => [.. Changes, MergerCommand.Savings, .. Question.Conduct, Question.Ownership, Question.Size];

    private static Option[] Changes => [Data, Agents, Owners, Remove, Hold, Scale, Add, Tax, MergerCommand.Firms, .. MergerTerms.All];

    /// <summary>The change, or null if the options describe none.</summary>
    public static Change? Of(ParseResult parsed, Fit fit)
    {
        var change = MergerCommand.Mergers(parsed);
        void Each(Option<string[]> option, Func<string, Change> apply) => Array.ForEach(parsed.GetValue(option) ?? [], text => change = apply(text));
        change = Question.TableOf(parsed, Data, fit) is { } products ? change.WithProducts(products) : change;
        change = Question.TableOf(parsed, Agents, fit) is { } agents ? change.WithAgents(agents) : change;
        change = Question.TableOf(parsed, Owners, fit) is { } owners ? change.WithOwnership(owners) : change;
        Each(Remove, text => change.Remove(Select(text)));
        Each(Hold, text => change.HoldPrices(Select(text)));
        Each(Scale, text => WithAmount(text, change.ScaleCosts));
        Each(Add, text => WithAmount(text, change.AddToCosts));
        Each(Tax, text => Taxed(change, text));
        return Changes.Any(option => parsed.GetResult(option) is not null) || parsed.GetValue(MergerCommand.Savings) != 0 ? change : null;
    }

    public static Products Select(string text) => text.Split('=', 2) switch
    {
        ["all"] => Products.All,
        [var column, var values] => Products.Where(column.Trim(), Flags.List(values)),
        _ => throw new ModelException(text, $"{Core.Text.quote(text)} does not select products. Write COLUMN=VALUE, such as firm_ids=1,2, or all."),
    };

    public static Change WithAmount(string text, Func<Products, double, Change> apply) =>
        text.Split(':', 2) is var parts && IsNumber(parts[0], out var amount)
            ? apply(parts is [_, var selection] ? Select(selection) : Products.All, amount)
            : throw new ModelException(text, $"{Core.Text.quote(text)} does not start with a number. Write 1.1, or 1.1:firm_ids=2 for some products.");

    private static bool IsNumber(string text, out double number) => double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out number) && double.IsFinite(number);

    private static Change Taxed(Change change, string text)
    {
        var size = Overrides.Split(text, ':')[0];
        var (products, isRate, source) = (size == text ? Products.All : Select(text[(size.Length + 1)..]), size.EndsWith('%'), size.TrimEnd('%'));
        return IsNumber(source, out var number)
            ? isRate ? change.TaxValue(products, number / 100) : change.TaxUnits(products, number)
            : isRate ? change.TaxValueBy(products, $"({source}) / 100") : change.TaxUnitsBy(products, source);
    }
}
