using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>Public data sets. Each file is fetched once, checked against its SHA-256, and kept in a cache.</summary>
public static class Datasets
{
    private const string Pyblp = "jeffgortmaker/pyblp/3a9479cc8d3da021a5678145eddd51fc868cde50/pyblp/data/";
    private const string ByPyblp = "as Christopher Conlon and Jeff Gortmaker distribute them with PyBLP";

    /// <summary>Every data set. Listing them fetches nothing.</summary>
    public static IReadOnlyList<Dataset> All { get; } =
    [
        new("nevo", "Semi-fabricated sales of 24 cereals in 94 markets", $"Aviv Nevo's (2000) data, {ByPyblp}.", [
            new("products.csv", Pyblp + "nevo_products.csv", "7e1c812f9147d20f24cf0f693714613b5a9dc774286ce96fa183bb6b04ebf206"),
            new("agents.csv", Pyblp + "nevo_agents.csv", "9e8999b0b7596ba78d44f8bacc299efa14d88288a464dbc17599a0c571df1204")]),
        new("cars", "US cars, 1971-1990", $"Berry, Levinsohn and Pakes's (1995) data, by way of Andrews, Gentzkow and Shapiro (2017), {ByPyblp}.", [
            new("products.csv", Pyblp + "blp_products.csv", "d203985e5caf6fbcf518ef4ca81748b06f749a3822277dddf8e77bc004859a01"),
            new("agents.csv", Pyblp + "blp_agents.csv", "40d0c6c0fcdaf6ae2b238f89d4ae7674f9419c81191908bd5c0cf86605a05cc8")]),
        new("minivans", "US cars, 1981-1993, with households", $"Amil Petrin's (2002) data, {ByPyblp}.", [
            new("products.csv", Pyblp + "petrin_products.csv", "f224cb11de3f41904fee159037a6b2fb1429277082efa5c1574d9164e815bc12"),
            new("agents.csv", Pyblp + "petrin_agents.csv", "9542ae0239c500f2082c0174aa637a22534ce106c8f0e75ce848623952ee75dc")]),
        new("eu-cars", "Cars in five European countries, 1970-1999", "Pinelopi Goldberg and Frank Verboven's data, as Jonas Björnerstedt and Frank Verboven distribute them with mergersim.", [
            new("cars.dta", "bjornerstedt/mergersim/5b5dbeec2edfe2382a0410602a80fd507fb6494b/mergersim1/cars1.dta", "6adae88e43a98f57e7cca4aabcaf6878c4da14294d54d5112e4e3ddc4b915ff9")]),
    ];

    /// <summary>The data set of this name: <c>nevo</c>, <c>cars</c>, <c>minivans</c> or <c>eu-cars</c>.</summary>
    public static Dataset Get(string name) => All.FirstOrDefault(set => set.Name == Given(name))
        ?? throw new ModelException("data", $"There is no data set {Text.quote(name)}.{Text.suggest(name, All.Select(set => set.Name))}");
}

/// <summary>A public data set, with a model for it.</summary>
public sealed class Dataset
{
    private readonly PublicFile[] files;

    internal Dataset(string name, string description, string credit, PublicFile[] files) => (Name, Description, Credit, this.files) = (name, description, credit, files);

    /// <summary>What <see cref="Datasets.Get"/> knows it by.</summary>
    public string Name { get; }

    /// <summary>What the data are.</summary>
    public string Description { get; }

    /// <summary>Who made the data. Cite them if you use it.</summary>
    public string Credit { get; }

    /// <summary>Gets the data if the cache lacks them, and gives their model. The cache is the folder that <c>BLP_CACHE</c> names, or else one of the user's.</summary>
    /// <param name="source">A folder that holds the files, or a mirror's address. The default is <c>BLP_DATA</c>, or else the public files on GitHub.</param>
    /// <param name="cancellation">Stops a download.</param>
    public ModelFile Load(string? source = null, CancellationToken cancellation = default)
    {
        var path = Path.Combine(Cache(source, cancellation), "model.toml");
        Files.WriteText(path, writer => writer.Write(ModelText()));
        return ModelFile.Load(path);
    }

    /// <summary>Copies the data and their <c>model.toml</c> to a folder, and gives that model. A file there that differs is never replaced.</summary>
    /// <param name="folder">The folder, which is made if need be.</param>
    /// <param name="source">As in <see cref="Load"/>.</param>
    /// <param name="cancellation">Stops a download.</param>
    public ModelFile Save(string folder, string? source = null, CancellationToken cancellation = default)
    {
        var (model, cache) = (Path.Combine(Given(folder), "model.toml"), Cache(source, cancellation));
        var all = files.Select(file => (Path: Path.Combine(folder, file.Name), Bytes: Files.Read(Path.Combine(cache, file.Name)))).Append((Path: model, Bytes: Files.PlainUtf8.GetBytes(ModelText()))).ToList();
        if (all.Find(file => File.Exists(file.Path) && !Files.Read(file.Path).AsSpan().SequenceEqual(file.Bytes)).Path is { } edited)
        {
            throw new FileException(edited, $"{edited} differs from the data set's own, and would be overwritten. Choose another folder, or remove that file.");
        }

        Files.CreateDirectory(folder);
        all.ForEach(file => Files.Write(file.Path, stream => stream.Write(file.Bytes)));
        return ModelFile.Load(model);
    }

    private static string? Setting(string name) => Environment.GetEnvironmentVariable(name) is { Length: > 0 } value ? value : null;

    private string Cache(string? source, CancellationToken cancellation)
    {
        var own = Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData, Environment.SpecialFolderOption.DoNotVerify);
        var folder = Path.Combine(Setting("BLP_CACHE") ?? Path.Combine(own, "blp", "data"), Name);
        Array.ForEach(files, file => file.Cache(Name, folder, source ?? Setting("BLP_DATA"), cancellation));
        return folder;
    }

    private string ModelText()
    {
        using var reader = new StreamReader(typeof(Dataset).Assembly.GetManifestResourceStream(Name + ".toml")!);
        return $"# {Description}.\n# {Credit}\n{reader.ReadToEnd()}";
    }
}
