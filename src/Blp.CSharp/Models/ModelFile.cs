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
        RequireNoData(Given(path), "Read it with Table.Load, and describe its model with DemandModel.");
        return Of(path, settings => Overrides.Apply(settings, ModelSchema.Keys, Given(overrides)));
    }

    /// <summary>A file's settings, or none, after a change whose paths start from the current folder.</summary>
    internal static ModelFile Of(string? path, Func<Settings, Settings> change)
    {
        var settings = path is null ? Settings.Empty : Anchor(Toml.Load(path), Path.GetDirectoryName(Path.GetFullPath(path))!);
        settings = Anchor(change(settings), Environment.CurrentDirectory).Checked();
        return settings["data.products"] is null
            ? throw new ModelException("data.products", path is null ? "The model has no ⟦data.products⟧. Give the table of products first." : $"{path} has no ⟦data.products⟧. Name the data file under [data], as products = \"products.csv\".")
            : new(settings);
    }

    /// <summary>Reads the data and estimates the model.</summary>
    /// <param name="threads">The most threads to use. The default is every core.</param>
    /// <param name="progress">Told of each iteration.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <param name="checkpointing">Where to keep progress, so that a fit that is stopped can be resumed.</param>
    public Fit Estimate(int? threads = null, IProgress<Progress>? progress = null, CancellationToken cancellation = default, Checkpointing? checkpointing = null) =>
        Job.Run(() => Job.Read(Settings, threads), new Run(threads, progress, cancellation) { Checkpointing = checkpointing });

    /// <summary><see cref="Estimate"/> on another thread.</summary>
    public Task<Fit> EstimateAsync(int? threads = null, IProgress<Progress>? progress = null, Checkpointing? checkpointing = null, CancellationToken cancellation = default) =>
        Task.Run(() => Estimate(threads, progress, cancellation, checkpointing), cancellation);

    /// <summary>Reads the file's table of products.</summary>
    public Table LoadProducts() => Table.LoadFor(Settings, Settings.Text("data.products"))!;

    /// <summary>
    /// The model, to change in code. It reads any agents, pairs and respondents. It keeps the file's estimator, unless it is estimated with another.
    /// </summary>
    public DemandModel ToDemandModel() => new(Core.SpecModule.withWritten([], Settings.ToSpec(key => Table.LoadFor(Settings, Settings.Text(key))?.Inner)), Settings.ToEstimator());

    /// <summary>Reads and validates the data without estimating, and recommends an estimator.</summary>
    public Checkup Check(CancellationToken cancellation = default) => Check(null, cancellation);

    /// <summary>Validates the data and recommends an estimator, with progress reports from its trial fit.</summary>
    public Checkup Check(IProgress<Progress>? progress, CancellationToken cancellation) => Check(new Run(null, progress, cancellation));

    internal Checkup Check(Run run) => Job.Read(Settings, run.Threads).Check(run, MessageStyle.ModelFile);

    /// <summary>A file that holds data is refused with the caller's own <paramref name="remedy"/>.</summary>
    internal static void RequireNoData(string path, string remedy)
    {
        if (path.Split('#')[0].ToLowerInvariant().Split('.') is [_, .., "csv" or "tsv" or "dta" or "parquet" or "xlsx" or "xls" or "gz"] && !path.EndsWith(".toml.gz", StringComparison.OrdinalIgnoreCase))
        {
            throw new FileException(path, $"{path} is a data file, and a model file is needed here. {remedy}");
        }
    }

    private static Settings Anchor(Settings settings, string folder) => settings.PathKeys().Aggregate(settings, (all, key) =>
        all[key] is { Value: string path } entry && path.Length > 0 && !path.Contains('\0')
            ? all.With(key, Path.GetFullPath(path.Replace('\\', '/'), folder), entry.Place)
            : all);
}
