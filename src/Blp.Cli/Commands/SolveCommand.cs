using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class SolveCommand
{
    public static Command Create()
    {
        var parameters = new Option<string[]>("--parameters") { Description = "A parameter's value, such as \"beta[prices]=-2\". Repeat it for each β and γ. Tastes default to the model's starting values.", HelpName = "NAME=VALUE" };
        var xi = new Option<string>("--xi") { Description = "The column or formula of demand shocks, with any absorbed effects.", HelpName = "xi", DefaultValueFactory = _ => "xi" };
        var omega = new Option<string>("--omega") { Description = "The same for the supply side's costs.", HelpName = "omega", DefaultValueFactory = _ => "omega" };
        var respondents = new Option<int?>("--respondents") { Description = "Gives this many survey respondents, in place of the products.", HelpName = "N" };
        var seed = new Option<int?>("--seed") { Description = "The seed of the respondents.", HelpName = "N" };
        var command = new Command("solve", "The prices and sales that given parameters imply for your own products and agents.") { Flags.Model, parameters, xi, omega, respondents, seed, Flags.Set, TableOutput.Out, TableOutput.Format };
        command.SetAction(parsed =>
        {
            var model = Flags.LoadModel(parsed).Settings;
            TableOutput.Require(parsed, [parsed.GetValue(Flags.Model), .. model.PathKeys().Select(model.Text)]);
            Shell.Warn(parsed.GetValue(seed) is not null && parsed.GetValue(respondents) is null ? "--seed has no effect without --respondents." : null);
            var values = Flags.Pairs(parsed, parameters).ToDictionary(pair => pair.Key, pair => Flags.Number(parameters, pair.Value));

            // Every column is to be written out again, so a large file is read whole.
            var products = Table.Load(model.Text("data.products")!, model.Text("data.decimal")?[0]).Inner;
            var job = Job.Of(model, key => key == "data.products" ? products : Table.LoadFor(model, model.Text(key))?.Inner);
            var solved = Flags.Running(parsed, run => SolvedMarkets.Of(job, values, parsed.GetRequiredValue(xi), parsed.GetRequiredValue(omega), run, MessageStyle.ModelFile));
            Shell.Reply?.Subject = (parsed.GetValue(respondents) is null ? model.Text("data.products") : null, null);
            TableOutput.Emit(parsed, parsed.GetValue(respondents) is { } count ? solved.DrawRespondents(count, parsed.GetValue(seed) ?? 0) : solved.Products);
            Shell.Warn(solved.Products.Inner.Notes);
            return Shell.Done;
        });
        return command;
    }
}
