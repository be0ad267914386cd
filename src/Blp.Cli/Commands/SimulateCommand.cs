using System.CommandLine;

namespace Blp.Cli;

internal static class SimulateCommand
{
    public static Command Create()
    {
        var design = new Argument<string>("DESIGN") { Description = "The design file (TOML)." };
        var folder = new Option<string>("--out") { Description = "Where to write products.csv, model.toml and truth.csv.", HelpName = "DIR", Required = true };
        var command = new Command("simulate", "Writes equilibrium data and a model file from known parameters.") { design, folder, Flags.Set };
        command.SetAction(parsed =>
        {
            var (simulation, path) = (Simulation.Load(parsed.GetRequiredValue(design), parsed.GetValue(Flags.Set) ?? []), parsed.GetRequiredValue(folder));
            Outputs.RequireSimulationFolder(path, parsed.GetValue(design));
            Shell.OnOutOfMemory = ("simulate these markets", "Lower markets.count or markets.products");
            var data = simulation.Generate(Shell.Cancellation);
            data.Save(path);
            Shell.Out.WriteLine($"Wrote {Core.Text.count(data.Products.RowCount, "row")} to {Path.Combine(path, "products.csv")}. Estimate them with:\n  blp estimate {Path.Combine(path, "model.toml")}");
            return Shell.Done;
        });
        return command;
    }
}
