using System.Text.Encodings.Web;
using System.Text.Json;
using Blp.Core;
using Microsoft.FSharp.Core;

namespace Blp.IO;

/// <summary>Writes the results file: strict JSON, with null for any number that is not finite.</summary>
internal sealed class ResultsWriter(Utf8JsonWriter json)
{
    public const int FormatVersion = 2;

    public static void Save(Results results, string path) => Files.Write(path, stream =>
    {
        var options = new JsonWriterOptions { Indented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
        using (var json = new Utf8JsonWriter(stream, options))
        {
            new ResultsWriter(json).Write(results, Path.GetDirectoryName(Path.GetFullPath(path))!);
        }

        stream.WriteByte((byte)'\n');
    });

    private void Write(Results results, string folder)
    {
        var found = results.Findings;
        json.WriteStartObject();
        Field("format_version", (double)results.Format);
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

        Field("warnings", found.Warnings);
        Figures("seconds", results.Seconds);
        Object("statistics", found.Statistics, pair => Field(pair.Item1, pair.Item2));
        json.WriteStartObject("sample");
        Field("rows", (double)results.Sample.Rows);
        Field("markets", (double)results.Sample.Markets);
        Field("agents", (double)results.Sample.Agents);
        Field("integration", results.Sample.Integration);
        json.WriteEndObject();

        // Both paths are kept, so that the data are found whether or not they move with the results.
        var paths = results.Model.Entries.Where(entry => results.Model.PathKeys().Contains(entry.Key)).ToList();
        Object("model", results.Model.Entries, entry =>
            Field(entry.Key, paths.Contains(entry) ? Path.GetRelativePath(folder, (string)entry.Value).Replace('\\', '/') : entry.Value));
        Object("data_paths", paths, entry => Field(entry.Key, entry.Value));
        Field("data_hash", results.DataHash);
        Field("covariance", found.Covariance);
        Object("details", found.Details, pair => Object(pair.Item1, pair.Item2.Columns, column =>
            Field(column.Name, column.IsPlain ? column.Values : Enumerable.Range(0, column.Length).Select(column.Label).ToArray())));
        json.WriteEndObject();
    }

    private void Parameter(Estimate estimate)
    {
        void Maybe(string name, FSharpOption<double>? value) => Field(name, value?.Value);
        json.WriteStartObject(estimate.Name);
        Field("estimate", estimate.Value);
        Maybe("se", estimate.StandardError);
        Maybe("se_uncorrected", estimate.UncorrectedError);
        Maybe("lower", estimate.Lower);
        Maybe("upper", estimate.Upper);
        if (estimate.PosteriorSd is not null)
        {
            Maybe("posterior_sd", estimate.PosteriorSd);
        }

        json.WriteEndObject();
    }

    private void Figures(string name, Figure[] figures) => Object(name, figures, figure => Field(figure.Name, figure.Value));

    private void Object<T>(string name, IEnumerable<T> items, Action<T> write)
    {
        json.WriteStartObject(name);
        foreach (var item in items)
        {
            write(item);
        }

        json.WriteEndObject();
    }

    private void Field(string name, object? value)
    {
        json.WritePropertyName(name);
        Value(value);
    }

    private void Value(object? value)
    {
        switch (value)
        {
            case string text:
                json.WriteStringValue(text);
                break;
            case bool flag:
                json.WriteBooleanValue(flag);
                break;
            case double number when double.IsFinite(number):
                json.WriteNumberValue(number);
                break;
            case Array items:
                json.WriteStartArray();
                foreach (var item in items)
                {
                    Value(item);
                }

                json.WriteEndArray();
                break;
            default:
                json.WriteNullValue();
                break;
        }
    }
}
