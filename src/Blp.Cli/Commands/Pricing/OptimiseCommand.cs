using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class OptimiseCommand
{
    private const int MostPrinted = 60;

    private static Option<string> Firm { get; } = new("--firm") { Description = "The firm, or several, whose prices to set. Write all for a retailer that prices everything.", HelpName = "A,B|all", Required = true };

    private static Option<string> Rules { get; } = new("--rules") { Description = "The rules that the prices must keep (TOML).", HelpName = "FILE" };

    private static Option<string> Which { get; } = new Option<string>("--table") { Description = "Only this table. The default for a file is the products.", HelpName = "products|markets|rules|summary" }
        .AcceptOnlyFromAmong("products", "markets", "rules", "summary");

    private static Option<int?> Draws { get; } = new("--bootstrap") { Description = "The draws for the gain's interval. The default is 200, and 0 leaves it out.", HelpName = "N" };

    public static Command Create()
    {
        var command = new Command("optimise", "The prices that earn a firm most under its rules, at known costs.")
        {
            ForecastCommand.Source, Firm, Rules, Flags.Set, ForecastCommand.Data, Question.Market, Question.Where, Question.Size, Question.Assume, Draws, Which, TableOutput.Out, TableOutput.Format,
        };
        command.Aliases.Add("optimize");
        Array.ForEach(DataOptions.All, command.Add);
        command.SetAction(Run);
        return command;
    }

    private static int Run(ParseResult parsed)
    {
        var rules = new PriceRules(RulesFile.Load(parsed.GetValue(Rules), parsed.GetValue(Flags.Set) ?? []));
        var economy = Question.Competing(parsed, Markets(parsed), [Question.Assume]);
        Shell.Warn(parsed.GetValue(Question.Assume) is not null && !rules.Inner.RivalsRespond ? "--assume has no effect, because rivals hold their prices." : null);
        var named = parsed.GetRequiredValue(Firm);
        var isAll = named == "all" && economy.Demand.Problem.Ownership?.Value.Firms.Levels.Contains(named) != true;
        var found = economy.Optimise(rules, isAll ? [] : Flags.List(named), parsed.GetValue(Draws) ?? 200);
        Table[] tables = parsed.GetValue(Which) switch
        {
            "markets" => [found.Markets],
            "rules" => [found.Rules],
            "summary" => [found.Summary],
            null when !TableOutput.IsAsked(parsed) => [found.Products.RowCount > MostPrinted ? found.Markets : found.Products, .. found.Rules.RowCount > 0 ? [found.Rules] : Array.Empty<Table>()],
            _ => [found.Products],
        };
        foreach (var table in tables)
        {
            Shell.Out.Write(table == tables[0] ? "" : "\n");
            TableOutput.Emit(parsed, table);
        }

        TableOutput.Conclude(parsed, found.Sentence + (parsed.GetValue(Which) is null && tables[0] == found.Markets ? " For the prices, add --out FILE or --table products." : ""));
        Shell.Warn(found.Summary.Inner.Notes);
        return found.Failed.Count == 0 ? Shell.Done : Shell.NotConverged;
    }

    private static Economy Markets(ParseResult parsed)
    {
        var (source, size) = (parsed.GetRequiredValue(ForecastCommand.Source), parsed.GetValue(Question.Size));
        if (parsed.GetValue(ForecastCommand.Data) is { } future)
        {
            var model = ForecastCommand.Open(parsed, null, parsed.GetValue(Rules)).Inner;
            var markets = Core.Forecast.marketsWith(ForecastCommand.Runtime(parsed), size.ToOption(), Table.Load(future).Inner, model).OrThrow();
            Shell.Reply?.Subject = (future, markets.Problem);
            return Question.Chosen(parsed, new(markets), null);
        }

        var fit = Question.Open(parsed, source);
        TableOutput.Require(parsed, [parsed.GetValue(Rules)]);
        var (problem, all) = (fit.Inner.Problem, fit.Using(parsed.GetValue(Flags.Threads), cancellation: Shell.Cancellation));
        all = size is null ? all : all.WithSize(size);
        if (Question.ChoosesMarkets(parsed) || problem.Spec.Data.Time is null)
        {
            return Question.Chosen(parsed, all, null);
        }

        var latest = Interop.Guard(() => Core.Smoothing.byPeriod(problem.Spec, problem.Table))[^1].ToHashSet();
        Shell.Say("The markets are those of the last period. Give --where for others, or --data for future ones.");
        return all.InMarkets([.. problem.Markets.Where(market => latest.Contains(market.First)).Select(market => market.Id)]);
    }
}
