using System.CommandLine;

namespace Blp.Cli;

/// <summary>The commands that print one table from a saved fit.</summary>
internal static class TableCommands
{
    public static Command[] Create()
    {
        Option<string> on = new("--on") { Description = "The formula that explains marginal cost.", HelpName = "\"1 + wages\"", Required = true };
        Option<string[]> absorb = new("--absorb") { Description = "A fixed effect to project out. It may be repeated.", HelpName = "COLUMN" };
        Option<bool> logs = new("--log") { Description = "Explains the logarithm of cost." };
        return
        [
            .. CaseCommands.Create(),
            .. PartCommands.Create(),
            Question.ForRows("markups", "Marginal costs, markups and profits.", [.. Question.Conduct, Question.Ownership], (_, e) => e.Markups()),
            Question.ForTable("costs", "The regression of marginal costs on their terms.", [on, absorb, logs, .. Question.Conduct], (parsed, e) =>
                e.RegressCosts(parsed.GetRequiredValue(on), parsed.GetValue(logs) ? CostForm.Log : CostForm.Linear, parsed.GetValue(absorb) ?? [])),
            Question.ForRows("surplus", "Consumer surplus in each market.", [], (_, e) => e.Surplus()),
            Question.ForRows("markets", "Aggregate elasticity, HHI, profit and surplus in each market.", Question.Conduct, (_, e) => e.Markets()),
            PartCommands.ForPairs("pass-through", "How costs pass through to prices.", [.. Question.Conduct, Question.Ownership], (_, e) => e.PassThrough()),
            Question.ForRows("upp", "Upward pricing pressure on the merging firms' products.", [MergerCommand.Firms, MergerCommand.Savings, .. Question.Conduct], (parsed, e) =>
                MergerCommand.Groups(parsed) is [var firms]
                    ? e.PricingPressureOnParties(firms, parsed.GetValue(MergerCommand.Savings))
                    : throw new ModelException("--firms", "Name the merging firms once, as --firms A,B.")),
        ];
    }
}
