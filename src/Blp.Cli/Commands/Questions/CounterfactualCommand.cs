using System.CommandLine;

namespace Blp.Cli;

internal static class CounterfactualCommand
{
    public static Command Create()
    {
        var elasticities = new Option<bool>("--elasticities") { Description = "Gives the price elasticities at the new prices, in place of the outcome." };
        return Question.Create("counterfactual", "The equilibrium after a change to costs, prices, products or consumers.", [.. ChangeOptions.All, elasticities, OutcomeReport.By], (parsed, fit, economy) =>
        {
            var change = ChangeOptions.Of(parsed, fit) ?? throw new ModelException("--data", "Nothing is changed. Give the changed products as --data CHANGED, or see blp counterfactual --help.");
            return !parsed.GetValue(elasticities) ? OutcomeReport.Show(parsed, economy, change)
                : parsed.GetValue(OutcomeReport.By) is null ? CaseCommands.Show(parsed, economy, each => each.ElasticitiesAfter(change))
                : throw new ModelException("--by", "--elasticities gives a row for each pair of products. Remove --by.");
        });
    }

    public static Command Welfare()
    {
        var by = new Option<string[]>("--by") { Description = "A column of the agents, or a formula of them. It may be repeated. Without it, each agent has a row.", HelpName = "COLUMN" };
        return Question.Create("welfare", "Consumer surplus by who people are, and how a change moves it.", [by, .. ChangeOptions.All], (parsed, fit, economy) =>
        {
            var (groups, change) = (parsed.GetValue(by) ?? [], ChangeOptions.Of(parsed, fit));
            var isIdle = change is null && Question.Conduct.Append(Question.Ownership).Any(option => parsed.GetResult(option) is not null);
            Shell.Warn(isIdle ? "The conduct and the ownership have no effect on surplus as it is. Give a change too." : null);
            return CaseCommands.Show(parsed, economy, each => change is null ? each.Welfare(groups) : each.WelfareChange(change, groups));
        });
    }
}
