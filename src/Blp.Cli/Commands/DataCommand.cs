using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class DataCommand
{
    public static Command Create()
    {
        var name = new Argument<string?>("NAME") { Description = "The data set to get. With none, they are listed.", Arity = ArgumentArity.ZeroOrOne };
        var output = new Option<string>("--out") { Description = "Where to put the data and their model file. The default is a folder of the data set's name.", HelpName = "DIR" };
        var source = new Option<string>("--from") { Description = "A folder that holds the files, or a mirror's address. The default is BLP_DATA, or else GitHub.", HelpName = "DIR" };
        var command = new Command("data", "Lists the public data sets, or gets one with a model file.") { name, output, source };
        command.SetAction(parsed =>
        {
            if (parsed.GetValue(name) is not { } wanted)
            {
                foreach (var each in (parsed.GetValue(output) ?? parsed.GetValue(source)) is null ? Datasets.All : throw new ModelException("NAME", "--out and --from need a data set. Name one, as in: blp data nevo"))
                {
                    Shell.Out.WriteLine($"{each.Name,-10}{each.Description}.\n{"",-10}{each.Credit}");
                }

                Shell.Out.WriteLine("\nTo get one, run: blp data NAME");
                return Shell.Done;
            }

            var (set, folder) = (Datasets.Get(wanted), parsed.GetValue(output) ?? wanted);
            set.Save(folder, parsed.GetValue(source), Shell.Cancellation);
            Shell.Out.WriteLine($"{set.Description}.\nPlease credit them: {set.Credit}\n\nThe data and a model are in {Grid.Printable(folder)}. To estimate it, run:");
            Shell.Out.WriteLine(Grid.Printable($"  blp estimate {Path.Combine(folder, "model.toml")} --out {Path.Combine(folder, "results.json")}"));
            return Shell.Done;
        });
        return command;
    }
}
