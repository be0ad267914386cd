using System.Diagnostics;
using Blp.IO;

namespace Blp;

/// <summary>A model file: the data's paths, the model and the estimator, in TOML.</summary>
public sealed class ModelFile
{
    private ModelFile(Settings settings) => Settings = settings;

    internal Settings Settings { get; }

    /// <summary>Reads and checks a model file.</summary>
    /// <param name="path">The file. Paths inside it are relative to it.</param>
    /// <param name="overrides">Changes such as <c>estimator.steps=1</c>. An empty value removes the key.</param>
    public static ModelFile Load(string path, params IEnumerable<string> overrides)
    {
        var settings = Anchor(Toml.Load(path), Path.GetDirectoryName(Path.GetFullPath(path))!);
        settings = Anchor(Overrides.Apply(settings, ModelSchema.Keys, overrides), Environment.CurrentDirectory).Checked();
        return settings["data.products"] is null
            ? throw new ModelException("data.products", $"{path} has no data.products. Name the data file under [data], as products = \"products.csv\".")
            : new(settings);
    }

    /// <summary>Reads the data and estimates the model.</summary>
    /// <param name="threads">The most threads to use. The default is every core.</param>
    /// <param name="progress">Told of each iteration.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <param name="checkpointing">Where to keep progress, so that a fit that is stopped can be resumed.</param>
    public Fit Estimate(int? threads = null, IProgress<Progress>? progress = null, CancellationToken cancellation = default, Checkpointing? checkpointing = null)
    {
        var clock = Stopwatch.StartNew();
        var inputs = Inputs.Read(Settings);
        return Estimation.Run(inputs, new Run(threads, progress, cancellation) { Checkpointing = checkpointing }, clock.Elapsed.TotalSeconds);
    }

    /// <summary>Reads and validates the data without estimating, and recommends an estimator.</summary>
    public Checkup Check(CancellationToken cancellation = default) => Estimation.Check(Inputs.Read(Settings), new Run(Cancellation: cancellation));

    private static Settings Anchor(Settings settings, string folder) => settings.PathKeys().Aggregate(settings, (all, key) =>
        all[key] is { Value: string path } entry && path.Length > 0 && !path.Contains('\0')
            ? all.With(key, Path.GetFullPath(path.Replace('\\', '/'), folder), entry.Place)
            : all);
}
