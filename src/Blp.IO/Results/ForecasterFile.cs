using System.Text.Json;
using Blp.Core;

namespace Blp.IO;

/// <summary>Reads and writes a forecaster: its settings, and its tables.</summary>
internal static class ForecasterFile
{
    /// <summary>The first field, which holds the format's version.</summary>
    public const string Mark = "blp_forecaster";

    private const int FormatVersion = 1;

    public static bool IsOne(string path) => Files.Reading(path, () =>
    {
        using var file = Files.OpenShared(path);
        var start = new byte[64];
        return start.AsSpan(0, file.ReadAtLeast(start, start.Length, throwOnEndOfStream: false)).IndexOf("\"blp_forecaster\""u8) >= 0;
    });

    public static void Write(Core.Forecaster model, Stream stream)
    {
        using var json = new Utf8JsonWriter(stream);
        var (writer, tables) = (new JsonValues(json), ForecasterTables.write(model));
        json.WriteStartObject();
        writer.Field(Mark, (double)FormatVersion);
        writer.Field("blp_version", Results.ThisVersion);
        writer.Object("model", model.Spec.ToSettings().Entries, entry => writer.Field(entry.Key, entry.Value));
        writer.Object("tables", tables, pair => writer.Columns(pair.Item1, pair.Item2));
        json.WriteEndObject();
    }

    /// <summary>Messages call the stream <paramref name="name"/>.</summary>
    public static Core.Forecaster Read(Stream stream, string name)
    {
        try
        {
            using var document = JsonDocument.Parse(stream);
            var root = document.RootElement;
            if (!root.TryGetProperty(Mark, out var version) || version.GetInt32() != FormatVersion)
            {
                throw new FileException(name, version.ValueKind == JsonValueKind.Number
                    ? $"{name} has format version {version}, and this Blp reads forecasters of version {FormatVersion}. Upgrade Blp."
                    : $"{name} is not a saved forecaster. If it holds a fit's results, open that fit, and save its forecaster.");
            }

            var settings = new Settings(root.GetProperty("model").EnumerateObject().Select(key => new Setting(key.Name, ResultsReader.Value(key.Value), null)));
            var tables = root.GetProperty("tables").EnumerateObject().ToDictionary(table => table.Name, table => ResultsReader.ToTable(table.Name, table.Value.EnumerateObject()));
            return Interop.Guard(() => ForecasterTables.read(ModelKeys.Keys.Read(settings), tables));
        }
        catch (Exception e) when (e is JsonException or KeyNotFoundException or InvalidOperationException or FormatException or ArgumentException or InvalidCastException or IndexOutOfRangeException or DataException)
        {
            throw new FileException(name, $"{name} is not a whole forecaster. Restore it, or save it again from its fit.", e);
        }
    }
}
