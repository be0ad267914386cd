using System.CommandLine;

namespace Blp.Cli;

internal static class WaldCommand
{
    public static Command Create()
    {
        var restrictions = new Argument<string[]>("RESTRICTION") { Description = "Such as \"beta[x1] = beta[x2]\". Several are tested jointly.", Arity = ArgumentArity.OneOrMore };
        var command = new Command("wald", "Tests restrictions on a saved fit's parameters.") { Question.Results, restrictions, Question.Format, Question.Products, Question.Agents, Question.Pairs };
        command.SetAction(parsed =>
        {
            var test = Question.Open(parsed).Wald(parsed.GetRequiredValue(restrictions));
            Table.FromRecords([new { chi_squared = test.Statistic, df = test.DegreesOfFreedom, p = test.PValue }]).Write(Shell.Out, parsed.GetValue(Question.Format) ?? TableFormat.Text);
            return Shell.Done;
        });
        return command;
    }
}
