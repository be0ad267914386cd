using System.CommandLine;

namespace Blp.Cli;

/// <summary>The commands that print one table from a saved fit.</summary>
internal static class TableCommands
{
    public static Command[] Create()
    {
        var own = new Option<bool>("--own") { Description = "Only each product's own elasticity, and its diversion to the outside good." };
        return
        [
            Question.ForTable("elasticities", "Own- and cross-price elasticities.", [own], (parsed, e) => parsed.GetValue(own) ? e.OwnElasticities() : e.Elasticities()),
            Question.ForTable("diversion", "Diversion ratios.", [], (_, e) => e.Diversion()),
            Question.ForTable("markups", "Marginal costs, markups and profits.", [], (_, e) => e.Markups()),
            Question.ForTable("surplus", "Consumer surplus in each market.", [], (_, e) => e.Surplus()),
            Question.ForTable("markets", "Aggregate elasticity, HHI, profit and surplus in each market.", [], (_, e) => e.Markets()),
            Question.ForTable("pass-through", "How costs pass through to prices.", [], (_, e) => e.PassThrough()),
            Question.ForTable("upp", "Upward pricing pressure from a merger.", [MergerCommand.Firms, MergerCommand.Savings], (parsed, e) =>
                MergerCommand.Groups(parsed) is [var firms]
                    ? e.PricingPressure(firms, parsed.GetValue(MergerCommand.Savings))
                    : throw new ModelException("--firms", "Name the merging firms once, as --firms A,B.")),
        ];
    }
}
