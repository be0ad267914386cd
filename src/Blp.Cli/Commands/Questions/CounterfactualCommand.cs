using System.CommandLine;
using System.Globalization;

namespace Blp.Cli;

internal static class CounterfactualCommand
{
    public static Command Create()
    {
        var data = new Option<string>("--data") { Description = "The products as they would be, laid out like the data.", HelpName = "CHANGED" };
        var remove = new Option<string[]>("--remove") { Description = "Withdraws products.", HelpName = "COLUMN=A,B" };
        var hold = new Option<string[]>("--hold") { Description = "Holds prices as they are.", HelpName = "COLUMN=A,B|all" };
        var scale = new Option<string[]>("--scale-costs") { Description = "Multiplies marginal costs.", HelpName = "FACTOR[:COLUMN=A,B]" };
        var add = new Option<string[]>("--add-to-costs") { Description = "Adds to marginal costs.", HelpName = "AMOUNT[:COLUMN=A,B]" };
        var tax = new Option<string[]>("--tax") { Description = "Taxes each unit by an amount, or the price by a percentage.", HelpName = "AMOUNT|RATE%[:COLUMN=A,B]" };
        var elasticities = new Option<bool>("--elasticities") { Description = "Gives the price elasticities at the new prices, in place of the outcome." };
        Option[] changes = [data, remove, hold, scale, add, tax, MergerCommand.Firms, .. MergerTerms.All];

        return Question.Create("counterfactual", "The equilibrium after a change to costs, prices or products.", [.. changes, .. Question.Conduct, elasticities, MergerCommand.Savings, OutcomeReport.By, Question.Size], (parsed, fit, economy) =>
        {
            if (changes.All(option => parsed.GetResult(option) is null))
            {
                throw new ModelException("--data", "Nothing is changed. Give the changed products as --data CHANGED, or see blp counterfactual --help.");
            }

            TableOutput.Require(parsed, [parsed.GetValue(data)]);
            var change = MergerCommand.Mergers(parsed);
            void Each(Option<string[]> option, Func<string, Change> apply) => Array.ForEach(parsed.GetValue(option) ?? [], text => change = apply(text));
            change = Table.LoadFor(fit.Results.Model, parsed.GetValue(data)) is { } table ? change.WithProducts(table) : change;
            Each(remove, text => change.Remove(Select(text)));
            Each(hold, text => change.HoldPrices(Select(text)));
            Each(scale, text => WithAmount(text, change.ScaleCosts));
            Each(add, text => WithAmount(text, change.AddToCosts));
            Each(tax, text => text.Split(':', 2) is var parts && parts[0].EndsWith('%')
                ? WithAmount(text.Remove(parts[0].Length - 1, 1), (products, percent) => change.TaxValue(products, percent / 100))
                : WithAmount(text, change.TaxUnits));
            if (parsed.GetValue(elasticities))
            {
                return parsed.GetValue(OutcomeReport.By) is null
                    ? CaseCommands.Show(parsed, economy, each => each.ElasticitiesAfter(change))
                    : throw new ModelException("--by", "--elasticities gives a row for each pair of products. Remove --by.");
            }

            return OutcomeReport.Show(parsed, economy, change);
        });
    }

    public static Products Select(string text) => text.Split('=', 2) switch
    {
        ["all"] => Products.All,
        [var column, var values] => Products.Where(column.Trim(), Flags.List(values)),
        _ => throw new ModelException(text, $"{Core.Text.quote(text)} does not select products. Write COLUMN=VALUE, such as firm_ids=1,2, or all."),
    };

    public static Change WithAmount(string text, Func<Products, double, Change> apply) =>
        text.Split(':', 2) is var parts && double.TryParse(parts[0], NumberStyles.Float, CultureInfo.InvariantCulture, out var amount) && double.IsFinite(amount)
            ? apply(parts is [_, var selection] ? Select(selection) : Products.All, amount)
            : throw new ModelException(text, $"{Core.Text.quote(text)} does not start with a number. Write 1.1, or 1.1:firm_ids=2 for some products.");
}
