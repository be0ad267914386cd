using System.Text.Json;
using Blp.IO;

namespace Blp.Cli;

/// <summary>What one command of a session has given.</summary>
internal sealed class Reply
{
    /// <summary>The model that the call's keys describe, which stands in place of a file.</summary>
    public ModelFile? Model { get; set; }

    /// <summary>The table whose rows an answer is about. With no problem, the answer has a row for each of them, in order.</summary>
    public (string? Path, Core.Problem? Problem) Subject { get; set; }

    public bool IsMatrix { get; set; }

    /// <summary>The tables and fits that the session took from this call.</summary>
    public List<string> Held { get; } = [];

    public StringWriter Text { get; } = new() { NewLine = "\n" };

    public List<Core.Table> Tables { get; } = [];

    public List<string> Messages { get; } = [];

    public List<Note> Warnings { get; } = [];

    public Fit? Fit { get; set; }

    public string? Error { get; set; }

    public BlpException? Fault { get; set; }

    public void Write(Stream output)
    {
        var buffers = new List<byte[]>();
        Wire.Write(output, json =>
        {
            var values = new JsonValues(json);
            values.Field("held", Held.ToArray());
            values.Field("warnings", Warnings.Select(note => (object)new[] { note.Code, note.Text }).ToArray());
            if (Error is not null)
            {
                WriteError(json);
                return;
            }

            values.Field("messages", Messages.ToArray());
            json.WriteString("text", Fit is null ? Text.ToString() : Summary(Fit));
            json.WriteString("results", Fit is null ? null : Session.Text(Fit));
            json.WriteStartArray("tables");
            Tables.ForEach(table => WriteTable(json, table, buffers));
            json.WriteEndArray();
        }, buffers);
    }

    private static string Summary(Fit fit)
    {
        var (estimates, warnings, more) = new Screen(fit.Results, OnCommandLine: true, "details(format=\"text\")").Compose();
        return estimates + string.Concat(warnings.Select(warning => $"Warning: {Grid.Printable(warning)}\n")) + more;
    }

    private void WriteError(Utf8JsonWriter json)
    {
        json.WriteStartObject("error");
        json.WriteString("kind", Fault?.GetType().Name[..^"Exception".Length] ?? "Blp");
        json.WriteString("message", Error);
        json.WriteString("key", (Fault as ModelException)?.Key);
        json.WriteString("column", (Fault as DataException)?.Column);
        json.WriteString("market", (Fault as DataException)?.Market);
        json.WriteEndObject();
    }

    private void WriteTable(Utf8JsonWriter json, Core.Table table, List<byte[]> buffers)
    {
        // A lent table's lines count its rows from one.
        var lent = LentTables.Find(Subject.Path);
        var rows = lent is null || IsMatrix ? null
            : Subject.Problem is { } problem ? Core.DataOrder.lines(problem, table)?.Value.Select(line => line - 1)
            : table.RowCount == lent.RowCount ? Enumerable.Range(0, lent.RowCount)
            : null;
        json.WriteStartObject();
        json.WriteBoolean("matrix", IsMatrix);
        json.WriteString("rows_of", rows is null ? null : Path.GetRelativePath(LentTables.PathOf(""), Subject.Path!).Replace('\\', '/'));
        buffers.AddRange(rows is null ? [] : [Wire.Bytes([.. rows])]);
        Wire.WriteColumns(json, table, buffers);
        json.WriteEndObject();
    }
}
