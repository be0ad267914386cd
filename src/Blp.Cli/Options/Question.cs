using System.CommandLine;

namespace Blp.Cli;

/// <summary>What the commands that question a saved fit share: opening it, choosing markets, intervals and output.</summary>
internal static class Question
{
    public static Argument<string> Results { get; } = new("RESULTS") { Description = "A results file, from blp estimate --out." };

    public static Option<string[]> Market { get; } = new("--market") { Description = "Only this market. It may be repeated.", HelpName = "ID" };

    public static Option<string> Where { get; } = new("--where") { Description = "Only the markets that meet this condition, such as \"year == 1998\".", HelpName = "CONDITION" };

    public static Option<string> By { get; } = new("--by") { Description = "Adds up by firm, by market or by any column of the data, weighting by sales.", HelpName = "COLUMN" };

    public static Option<string> Size { get; } = new("--size") { Description = "The column with each market's potential consumers, for totals and weights. A model with quantities has them already.", HelpName = "COLUMN" };

    public static Option<int?> Draws { get; } = new("--bootstrap") { Description = "Adds 95% intervals from this many draws of the parameters.", HelpName = "N" };

    public static Option<IntervalKind?> Intervals { get; } = new("--intervals") { Description = "Adds 95% intervals that hold where a sigma is weak or near zero. They need a GMM fit. Under the bounds, profile gives confidence sets.", HelpName = "profile|robust" };

    public static Option<int> Seed { get; } = new("--seed") { Description = "The seed of the bootstrap.", HelpName = "N" };

    public static Option<bool> EachDraw { get; } = new("--each-draw") { Description = "Gives the answer at each draw of --bootstrap, in place of intervals." };

    public static Option<int?> AtDraw { get; } = new("--at-draw") { Description = "Answers at one of the bootstrap's draws of the parameters, counted from 1.", HelpName = "K" };

    public static Option<string> Ownership { get; } = new("--ownership") { Description = "The ownership to assume: a table of products with their firms, or with PyBLP's ownership columns.", HelpName = "TABLE" };

    public static Option<string> Assume { get; } = new("--assume") { Description = "The conduct to assume, in place of the model's: such as cournot, monopoly or bargaining:0.7.", HelpName = "LABEL" };

    public static Option<string> Retailer { get; } = new("--retailer") { Description = "The column of retailers, for a conduct that has them. Without one, one retailer sells everything.", HelpName = "COLUMN" };

    /// <summary>The options of every question about costs or prices.</summary>
    public static Option[] Conduct => [Assume, Retailer];

    public static Command Create(string name, string description, Option[] own, Func<ParseResult, Fit, Economy, int> action)
    {
        var command = new Command(name, description) { Results };
        Array.ForEach([.. own, Market, Where, TableOutput.Out, TableOutput.Format, Draws, EachDraw, AtDraw, Intervals, Seed, .. DataOptions.All], command.Add);
        command.SetAction(parsed =>
        {
            RequireOneKind(parsed);
            Shell.Warn(own.Contains(Size) && parsed.GetValue(Size) is not null && !AddsUp(parsed) ? "--size has no effect here, because this table adds nothing up over markets." : null);
            Shell.OnOutOfMemory = ($"work out the table of blp {name}", "Ask for fewer markets with --market, use fewer --bootstrap draws or --threads");
            var fit = Open(parsed);
            var economy = fit.Using(parsed.GetValue(Flags.Threads), cancellation: Shell.Cancellation);
            economy = own.Contains(Size) && parsed.GetValue(Size) is { } size ? economy.WithSize(size) : economy.WithTotals();
            economy = Competing(parsed, economy, own);
            economy = own.Contains(Ownership) && TableOf(parsed, Ownership, fit) is { } owners ? economy.WithOwnership(owners) : economy;
            economy = parsed.GetValue(AtDraw) is { } draw ? economy.AtDraw(draw, parsed.GetValue(Seed)) : economy;
            var isOfMerger = own.Contains(MergerCommand.Firms) && parsed.GetValue(MergerCommand.Firms) is [_, ..];
            return action(parsed, fit, Chosen(parsed, economy, isOfMerger ? fit.Results.Model.Text("merger.where") : null));
        });
        return command;
    }

    /// <summary>The table that an option names, which no output may overwrite.</summary>
    public static Table? TableOf(ParseResult parsed, Option<string> option, Fit fit)
    {
        TableOutput.Require(parsed, [parsed.GetValue(option)]);
        return Table.LoadFor(fit.Results.Model, parsed.GetValue(option));
    }

    public static Economy Competing(ParseResult parsed, Economy economy, Option[] own)
    {
        if (own.Contains(Assume) && parsed.GetValue(Assume) is { } label)
        {
            economy = economy.Seeing(IO.Interop.Guard(() => Core.EconomyModule.assumingAs("--assume", label, economy.Demand)));
        }

        if (!own.Contains(Retailer) || parsed.GetValue(Retailer) is not { } column)
        {
            return economy;
        }

        var isIdle = own.Contains(Assume) && parsed.GetResult("--report") is null && !economy.Demand.Conduct.Has(Core.ConductTrait.OfChain);
        Shell.Warn(isIdle ? "--retailer has no effect, because this conduct has no retailers. Give --assume double-marginalisation or bargaining:0.5." : null);
        return economy.WithRetailer(column);
    }

    private static void RequireOneKind(ParseResult parsed)
    {
        var (isDrawn, isAtDraw) = (parsed.GetValue(Draws) is not null, parsed.GetValue(AtDraw) is not null);
        var usesSeed = isDrawn || isAtDraw || parsed.CommandResult.Command.Name == PartCommands.Respondents;
        Shell.Warn(parsed.GetResult(Seed) is { Implicit: false } && !usesSeed ? "--seed has no effect without --bootstrap." : null);
        var (option, fault) = isDrawn && parsed.GetValue(Intervals) is not null ? ("--intervals", "--intervals and --bootstrap are two ways to the same columns. Give one of them.")
            : parsed.GetValue(EachDraw) && (!isDrawn || parsed.GetResult("--report") is not null) ? ("--each-draw", "--each-draw gives a table of the draws of --bootstrap N. Give that too, and no --report.")
            : isAtDraw && (WantsIntervals(parsed) || parsed.GetResult("--report") is not null || parsed.GetResult("--test") is not null) ? ("--at-draw", "--at-draw answers at one draw, which has no intervals, test or report of its own. Remove one of them.")
            : default;
        if (fault is not null)
        {
            throw new ModelException(option, fault);
        }
    }

    private static bool AddsUp(ParseResult parsed)
    {
        bool Has(string option) => parsed.GetResult(option) is not null;
        return parsed.CommandResult.Command.Name switch
        {
            "savings" => Has("--by") || Has("--break-even") && parsed.GetValue<bool>("--break-even"),
            "elasticities" or "upp" => Has("--by"),
            "diversion" => Has("--by") || parsed.GetValue<bool>("--withdrawn"),
            "counterfactual" => !parsed.GetValue<bool>("--elasticities"),
            _ => true,
        };
    }

    /// <summary>The markets that the options name. If they name none, those that meet <paramref name="usual"/>, or else all.</summary>
    public static Economy Chosen(ParseResult parsed, Economy economy, string? usual)
    {
        Economy Meeting(Economy among, string key, string condition) => among.Seeing(IO.Interop.OrThrow(Core.EconomyModule.whereAs(key, condition, among.Demand)));
        if (parsed.GetValue(Market) is [_, ..] ids)
        {
            (economy, usual) = (economy.InMarkets(ids), null);
        }

        if (parsed.GetValue(Where) is { } condition)
        {
            return Meeting(economy, "--where", condition);
        }

        if (usual is null)
        {
            return economy;
        }

        Shell.Say($"The markets are those of merger.where: {usual}. Give --where for others.");
        return Meeting(economy, "merger.where", usual);
    }

    /// <summary>The saved fit, joined to its data wherever those now are.</summary>
    public static Fit Open(ParseResult parsed, string? source = null)
    {
        source ??= parsed.GetRequiredValue(Results);
        var results = ResultsOf(source);
        TableOutput.Require(parsed, [.. DataOptions.Files(parsed, results.Model), .. Outputs.FilesOf(source, results)]);
        var fit = Session.Fits.TryGetValue(source, out var held) && DataOptions.Files(parsed, results.Model).All(file => file is null)
            ? held
            : DataOptions.Join(parsed, source, results, new Run(parsed.GetValue(Flags.Threads), null, Shell.Cancellation));
        Shell.Reply?.Subject = (fit.Results.Model.Text("data.products"), fit.Inner.Problem);
        Shell.Warn([fit.Results.Edited]);
        Shell.Warn(fit.Converged ? null : $"The fit{(held is null ? " in " + source : "")} did not converge, and these figures rest on it.", Core.Code.notConverged.Name);
        return fit;
    }

    public static IO.Results ResultsOf(string source) => Session.Fits.GetValueOrDefault(source)?.Results ?? IO.ResultsReader.Load(source);

    /// <summary>A command whose whole answer is one table.</summary>
    public static Command ForTable(string name, string description, Option[] own, Func<ParseResult, Economy, Table> ask) =>
        Create(name, description, own, (parsed, _, economy) =>
        {
            var table = Answer(parsed, economy, each => ask(parsed, each));
            TableOutput.Emit(parsed, table);
            Shell.Warn(table.Inner.Notes);
            return Shell.Done;
        });

    /// <summary>A command whose answer has a row for each product or market, which --by adds up.</summary>
    public static Command ForRows(string name, string description, Option[] own, Func<ParseResult, Economy, Table> ask) =>
        ForTable(name, description, [.. own, By, Size], (parsed, economy) => AddedUp(parsed, economy, ask(parsed, economy)));

    public static Table AddedUp(ParseResult parsed, Economy economy, Table answer) => parsed.GetValue(By) is { } column ? economy.AddUp(answer, column) : answer;

    /// <summary>The answer, with intervals if they were asked for. <paramref name="known"/> saves asking again without them, and <paramref name="usual"/> are those to give unasked.</summary>
    public static Table Answer(ParseResult parsed, Economy economy, Func<Economy, Table> ask, Table? known = null, IntervalKind? usual = null)
    {
        Table Find(Economy each) =>
            (WantsIntervals(parsed) ? parsed.GetValue(Intervals) : usual) is { } kind ? each.Profile(ask, kind).Table
            : parsed.GetValue(EachDraw) ? each.BootstrapDraws(ask, parsed.GetValue(Draws)!.Value, parsed.GetValue(Seed))
            : each.Bootstrap(ask, parsed.GetValue(Draws)!.Value, seed: parsed.GetValue(Seed)).Table;
        return WantsIntervals(parsed) || usual is not null
            ? LiveProgress.Show(parsed.GetValue(Flags.Quiet), progress => Find(economy.Using(parsed.GetValue(Flags.Threads), progress, Shell.Cancellation)))
            : known ?? ask(economy);
    }

    public static bool ChoosesMarkets(ParseResult parsed) => parsed.GetValue(Where) is not null || parsed.GetValue(Market) is [_, ..];

    public static bool WantsIntervals(ParseResult parsed) => parsed.GetValue(Draws) is not null || parsed.GetValue(Intervals) is not null;
}
