using System.CommandLine;

namespace Blp.Cli;

internal static class DemoCommand
{
    public static Command Create()
    {
        var folder = new Argument<string>("DIR") { Description = "Where to write the data, the model and the results.", DefaultValueFactory = _ => "blp-demo" };
        var command = new Command("demo", "Simulates a market, estimates it, and prints the estimates beside the truth.") { folder };
        command.SetAction(parsed =>
        {
            var path = parsed.GetRequiredValue(folder);
            Outputs.RequireSimulationFolder(path);
            var data = Simulation.Standard.Generate(Shell.Cancellation);
            var (model, results) = (Path.Combine(path, "model.toml"), Path.Combine(path, "results.json"));
            if (File.Exists(model) && !IO.Files.Read(model).SequenceEqual(IO.Files.PlainUtf8.GetBytes(data.ModelText)))
            {
                throw new FileException(model, $"{model} is not the demo's own model, and would be overwritten. Choose another folder, or remove that file.");
            }

            data.Save(path);
            var fit = ModelFile.Load(model).Estimate(cancellation: Shell.Cancellation);
            fit.Save(results);
            var status = EstimateCommand.Print(fit);

            var parameters = fit.Parameters;
            Shell.Out.WriteLine("\nThe estimates beside the values that made the data");
            Table.FromColumns(
                ("parameter", parameters.Select(p => p.Name)),
                ("truth", parameters.Select(p => data.Truth[p.Name])),
                ("estimate", parameters.Select(p => p.Estimate)),
                ("std. error", parameters.Select(p => p.StandardError))).Write(Shell.Out, TableFormat.Text);
            Shell.Out.WriteLine($"\nEdit {model} and try:\n  blp estimate {model} --out {results}");
            return status;
        });
        return command;
    }
}
