using Blp.IO;

namespace Blp.Cli;

/// <summary>Checks output paths before the work starts.</summary>
internal static class Outputs
{
    /// <summary>Refuses a path that cannot be written, or that is one of the command's own inputs.</summary>
    public static void Require(string? path, IEnumerable<string?> inputs)
    {
        if (path is null)
        {
            return;
        }

        Files.RequireWritable(path);
        if (inputs.Any(input => input is not null && Path.GetFullPath(TableFiles.FileOf(input)) == Path.GetFullPath(path)))
        {
            throw new FileException(path, $"{path} is an input of this command, and would be overwritten. Choose another name.");
        }
    }

    /// <summary>Refuses to put simulated data over files that the simulator did not write.</summary>
    public static void RequireSimulationFolder(string folder)
    {
        bool Has(string name) => File.Exists(Path.Combine(folder, name));
        if ((Has("products.csv") || Has("model.toml")) && !Has("truth.csv"))
        {
            throw new FileException(folder, $"{folder} already has a products.csv or model.toml, which would be overwritten. Choose another folder.");
        }

        Files.CreateDirectory(folder);
        Files.RequireWritable(Path.Combine(folder, "products.csv"));
    }
}
