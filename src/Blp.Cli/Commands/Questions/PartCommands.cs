using System.CommandLine;

namespace Blp.Cli;

/// <summary>The commands for what the answers are made of.</summary>
internal static class PartCommands
{
    public const string Respondents = "respondents";

    private static readonly Option<bool> Matrix = new("--matrix") { Description = "Gives one market's figures, or those of groups, as a matrix." };

    public static Command[] Create()
    {
        Option<string> prices = new("--prices") { Description = "A price for each product of the markets asked about, in the data's order.", HelpName = "P,Q", Required = true };
        Option<int> count = new("--count") { Description = "How many to draw.", HelpName = "N", Required = true };
        return
        [
            Question.ForTable("shares", "Shares at other prices.", [prices], (parsed, e) => e.SharesAt(Array.ConvertAll(Flags.List(parsed.GetRequiredValue(prices)), text => Flags.Number(prices, text)))),
            Question.ForTable("probabilities", "Each agent's probability of buying each product.", [], (_, e) => e.ChoiceProbabilities()),
            ForPairs("jacobian", "The derivatives of shares in prices.", [], (_, e) => e.ShareJacobian()),
            Question.ForTable("hessian", "The second derivatives of shares in prices.", [], (_, e) => e.ShareHessian()),
            Question.ForTable("instruments", "The excluded instruments that the fit used, built ones included.", [], (_, e) => e.Instruments()),
            Question.ForTable("parameters", "The parameters' values. With --bootstrap N --each-draw, their draws.", [], (_, e) => e.ParameterValues()),
            Question.ForTable(Respondents, "Draws a survey's respondents from the fitted model.", [count, Question.Size], (parsed, e) => Question.WantsIntervals(parsed)
                ? throw new ModelException("--bootstrap", "Respondents have no intervals. To draw them at other parameters, give --at-draw.")
                : e.DrawRespondents(parsed.GetValue(count), parsed.GetValue(Question.Seed))),
        ];
    }

    /// <summary>A command whose answer has a row for each pair, or on request is a matrix.</summary>
    public static Command ForPairs(string name, string description, Option[] own, Func<ParseResult, Economy, Table> ask) =>
        Question.ForTable(name, description, [.. own, Matrix], (parsed, economy) =>
        {
            Shell.Reply?.IsMatrix = parsed.GetValue(Matrix) && !parsed.GetValue(Question.EachDraw);
            return parsed.GetValue(Matrix) ? ask(parsed, economy).ToMatrix() : ask(parsed, economy);
        });
}
