using System.Text.Json;
using Blp.Core;
using Microsoft.FSharp.Core;
using static Blp.IO.JsonValues;

namespace Blp.IO;

/// <summary>Reads a results file.</summary>
internal static class ResultsReader
{
    public static Results Load(string path) => Parse(Files.ReadText(path), path);

    /// <summary>The results that the text would be in the file <paramref name="path"/>.</summary>
    public static Results Parse(string text, string path)
    {
        try
        {
            using var document = JsonDocument.Parse(text);
            if (document.RootElement.TryGetProperty(ForecasterFile.Mark, out _))
            {
                throw new FileException(path, $"{path} is a forecaster, which has no data to ask about. Give it markets to forecast or to price, or use the results file that it came from.");
            }

            var version = document.RootElement.GetProperty("format_version").GetInt32();
            var results = version is >= 1 and <= ResultsWriter.FormatVersion
                ? Read(document.RootElement, path) with { Format = version }
                : throw new FileException(path, $"{path} has format version {version}, and this Blp reads versions 1 to {ResultsWriter.FormatVersion}. Upgrade Blp.");
            return results.WithEdit(Edits.Find(document.RootElement, results, path));
        }
        catch (Exception e) when (e is JsonException or KeyNotFoundException or InvalidOperationException or FormatException or ArgumentException or InvalidCastException)
        {
            throw new FileException(path, $"{path} is not a whole results file. Restore it, or estimate the model again and save its results.", e);
        }
    }

    private static Results Read(JsonElement root, string path)
    {
        string Text(string name) => root.GetProperty(name).GetString() ?? throw new FormatException();
        IEnumerable<JsonProperty> InOrder(string name, JsonElement group)
        {
            List<string?> order = root.TryGetProperty("order", out var all) && all.TryGetProperty(name, out var keys) ? [.. keys.EnumerateArray().Select(key => key.GetString())] : [];
            return group.EnumerateObject().OrderBy(item => (uint)order.IndexOf(item.Name));
        }

        T[] Each<T>(string name, Func<string, JsonElement, T> read) =>
            root.TryGetProperty(name, out var group) ? [.. InOrder(name, group).Select(item => read(item.Name, item.Value))] : [];
        Figure[] Figures(string name) => Each(name, (key, value) => new Figure(key, Number(value)));

        var estimates = Each("parameters", (name, p) => new Estimate(
            name, Number(p.GetProperty("estimate")), Maybe(p, "se"), Maybe(p, "se_uncorrected"), Maybe(p, "lower"), Maybe(p, "upper"), Maybe(p, "posterior_sd")));
        var covariance = Matrix(root.GetProperty("covariance"));
        if (covariance.Length != estimates.Length || covariance.Any(row => row.Length != estimates.Length))
        {
            throw new FileException(path, $"{path} has {Core.Text.count(estimates.Length, "parameter")}, and a covariance for {covariance.Length}, so it was edited. Restore it, or estimate again.");
        }

        var findings = new Findings(
            Text("method"),
            Text("description"),
            estimates,
            covariance,
            Number(root.GetProperty("objective")),
            root.GetProperty("converged").GetBoolean(),
            Text("stop"),
            Each("statistics", (name, value) => Tuple.Create(name, Number(value))),
            Each("details", (name, table) => Tuple.Create(name, ToTable(name, InOrder(name, table)))),
            Warnings(root),
            root.TryGetProperty("weights", out var weights) ? new(new(Matrix(weights.GetProperty("root")), weights.GetProperty("efficient").GetBoolean())) : null);

        var model = new Settings(Each("model", (key, value) => new Setting(key, Value(value), "in the results file")));
        var former = Each("data_paths", (key, value) => (key, value.GetString())).ToDictionary();
        string Found(Setting entry) => SavedPaths.Find((string)entry.Value, path, former.GetValueOrDefault(entry.Key));
        model = new(model.Entries.Select(entry => model.PathKeys().Contains(entry.Key) ? entry with { Value = Found(entry) } : entry));

        // Before format 3 the first weights were PyBLP's. They differ from today's only where costs are linear.
        if (root.GetProperty("format_version").GetInt32() < 3 && model["supply.costs"] is not null && model.Text("supply.form") != "log" && model["estimator.initial_weights"] is null)
        {
            model = model.With("estimator.initial_weights", "2sls");
        }

        var size = root.GetProperty("sample");
        var sample = new Sample(size.GetProperty("rows").GetInt32(), size.GetProperty("markets").GetInt32(), size.GetProperty("agents").GetInt32(), size.GetProperty("integration").GetString() ?? "");
        return new(findings, model.Checked(), sample, Text("data_hash"), Figures("summary"), Figures("merger"), Figures("seconds"))
        {
            Version = root.TryGetProperty("blp_version", out var version) ? version.GetString() : null,
            Held = Each("tables", (key, table) => (key, HeldTables.Read(table))),
            HasChecksums = root.TryGetProperty(Edits.Field, out _),
        };
    }

    private static double[][] Matrix(JsonElement rows) => [.. rows.EnumerateArray().Select(row => row.EnumerateArray().Select(Number).ToArray())];

    private static Core.Note[] Warnings(JsonElement root)
    {
        string[] codes = root.TryGetProperty("warning_codes", out var all) ? [.. all.EnumerateArray().Select(code => code.GetString() ?? "")] : [];
        return [.. root.GetProperty("warnings").EnumerateArray().Select(warning => warning.GetString() ?? "")
            .Select((text, k) => new Core.Note(k < codes.Length ? Code.named(codes[k]) : EarlierWarnings.CodeOf(text), [Fragment.NewWords(text)], ""))];
    }

    private static FSharpOption<double>? Maybe(JsonElement parent, string name) =>
        parent.TryGetProperty(name, out var value) && value.ValueKind != JsonValueKind.Null ? FSharpOption<double>.Some(value.GetDouble()) : null;

    public static Core.Table ToTable(string name, IEnumerable<JsonProperty> columns) => Interop.Guard(() => TableModule.create(name, columns.Select(column =>
        column.Value.EnumerateArray().Any(cell => cell.ValueKind == JsonValueKind.String)
            ? ColumnModule.ofLabels(column.Name, [.. column.Value.EnumerateArray().Select(cell => cell.GetString() ?? "")])
            : ColumnModule.ofNumbers(column.Name, column.Value.EnumerateArray().Select(Number)))));

    // JSON has no infinity, so a null among the settings is a bound's open end.
    public static object Value(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.String => value.GetString()!,
        JsonValueKind.Number => value.GetDouble(),
        JsonValueKind.Array => value.EnumerateArray()
            .Select((item, i) => item.ValueKind != JsonValueKind.Null ? Value(item) : i == 0 ? double.NegativeInfinity : double.PositiveInfinity).ToArray(),
        _ => value.GetBoolean(),
    };
}
