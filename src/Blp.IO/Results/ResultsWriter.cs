using System.Buffers;
using System.Text.Json;
using Blp.Core;
using Microsoft.FSharp.Core;

namespace Blp.IO;

/// <summary>Writes the results file.</summary>
internal sealed class ResultsWriter(Utf8JsonWriter json) : JsonValues(json)
{
    public const int FormatVersion = 3;

    public static void Save(Results results, string path) => Files.Write(path, stream => Write(results, stream, path));

    /// <summary>Writes the results as they would stand in the file <paramref name="path"/>, from which the data's paths start.</summary>
    public static void Write(Results results, Stream stream, string path)
    {
        // The checksums are of the fields as a reader will find them.
        var fields = new ArrayBufferWriter<byte>();
        using (var draft = new Utf8JsonWriter(fields))
        {
            new ResultsWriter(draft).Write(results, path);
        }

        using var document = JsonDocument.Parse(fields.WrittenMemory);
        using (var whole = new Utf8JsonWriter(stream, Indented))
        {
            whole.WriteStartObject();
            document.RootElement.EnumerateObject().ToList().ForEach(field => field.WriteTo(whole));
            new JsonValues(whole).Object(Edits.Field, Edits.Checksums(document.RootElement, results.Model.PathKeys()), part => whole.WriteString(part.Part, part.Sum));
            whole.WriteEndObject();
        }

        stream.WriteByte((byte)'\n');
    }

    private void Write(Results results, string path)
    {
        var found = results.Findings;
        Json.WriteStartObject();
        Field("format_version", (double)results.Format);
        Field("blp_version", results.Version);
        Field("method", found.Method);
        Field("description", found.Description);
        Field("converged", found.Converged);
        Field("stop", found.Stop);
        Field("objective", found.Objective);
        Object("parameters", found.Estimates, estimate => Parameter(estimate));
        Figures("summary", results.Summary);
        if (results.Merger.Length > 0)
        {
            Figures("merger", results.Merger);
        }

        if (results.Detail("distribution") is { } distribution)
        {
            var (terms, names, values) = (distribution.Columns[0], distribution.Columns[1], distribution.Columns[2].Values);
            Object("distribution", Enumerable.Range(0, values.Length).GroupBy(terms.Label), rows =>
                Object(rows.Key!, rows, row => Field(names.Label(row)!, values[row])));
        }

        if (results.Detail("surveys") is { } surveys)
        {
            Object("surveys", Enumerable.Range(0, surveys.RowCount).GroupBy(surveys.Columns[0].Label), rows =>
                Object(rows.Key!, rows, row =>
                    Object(surveys.Columns[1].Label(row)!, surveys.Columns.Skip(2), column => Field(column.Name, column.Number(row)))));
        }

        Conduct(results);
        Field("warnings", Array.ConvertAll(found.Warnings, note => note.Text));
        Field("warning_codes", Array.ConvertAll(found.Warnings, note => note.Code));
        Figures("seconds", results.Seconds);
        Object("statistics", found.Statistics, pair => Field(pair.Item1, pair.Item2));
        Json.WriteStartObject("sample");
        Field("rows", (double)results.Sample.Rows);
        Field("markets", (double)results.Sample.Markets);
        Field("agents", (double)results.Sample.Agents);
        Field("integration", results.Sample.Integration);
        Json.WriteEndObject();

        var paths = results.Model.Entries.Where(entry => results.Model.PathKeys().Contains(entry.Key)).ToList();
        void Setting(Setting entry) => Field(entry.Key, paths.Contains(entry) ? SavedPaths.Relative((string)entry.Value, path) : entry.Value);
        Object("model", results.Model.Entries, Setting);
        if (results.Format < 3)
        {
            // The readers of those formats look here for the keys that are paths.
            Object("data_paths", paths, Setting);
        }

        Field("data_hash", results.DataHash);
        Field("covariance", found.Covariance);
        if (found.Weights?.Value is { } weights)
        {
            Json.WriteStartObject("weights");
            Field("efficient", weights.Efficient);
            Field("root", weights.Root);
            Json.WriteEndObject();
        }

        Object("details", found.Details, pair => Columns(pair.Item1, pair.Item2));
        if (results.Held.Length > 0)
        {
            Object("tables", results.Held, held =>
            {
                Json.WritePropertyName(held.Key);
                HeldTables.Write(Json, held.Rows);
            });
        }

        // A program that reformats JSON may sort its keys.
        Json.WriteStartObject("order");
        Field("parameters", Array.ConvertAll(found.Estimates, estimate => estimate.Name));
        Field("model", results.Model.Entries.Select(entry => entry.Key).ToArray());
        Array.ForEach(found.Details, pair => Field(pair.Item1, pair.Item2.Columns.Select(column => column.Name).ToArray()));
        Json.WriteEndObject();
        Json.WriteEndObject();
    }

    private void Conduct(Results results)
    {
        string[] parts = ["compared", "tested", "pairs"];
        if (parts.Where(part => results.Detail("conduct_" + part) is not null).ToList() is not [_, ..] present)
        {
            return;
        }

        Json.WriteStartObject("conduct");
        foreach (var part in present)
        {
            var table = results.Detail("conduct_" + part)!;
            string Name(int row) => string.Join(" against ", table.Columns.Take(part == "pairs" ? 2 : 1).Select(column => column.Label(row)));
            Object(part, Enumerable.Range(0, table.RowCount), row => Object(Name(row), table.Columns.Where(column => column.IsPlain), column => Field(column.Name, column.Number(row))));
        }

        if (results.ConductVerdict is { } verdict)
        {
            Field("verdict", verdict);
        }

        Json.WriteEndObject();
    }

    private void Parameter(Estimate estimate)
    {
        void Maybe(string name, FSharpOption<double>? value) => Field(name, value?.Value);
        Json.WriteStartObject(estimate.Name);
        Field("estimate", estimate.Value);
        Maybe("se", estimate.StandardError);
        Maybe("se_uncorrected", estimate.UncorrectedError);
        Maybe("lower", estimate.Lower);
        Maybe("upper", estimate.Upper);
        if (estimate.PosteriorSd is not null)
        {
            Maybe("posterior_sd", estimate.PosteriorSd);
        }

        Json.WriteEndObject();
    }

    private void Figures(string name, Figure[] figures) => Object(name, figures, figure => Field(figure.Name, figure.Value));
}
