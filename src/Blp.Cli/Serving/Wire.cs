using System.Collections;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.Json;

namespace Blp.Cli;

/// <summary>A session's messages: a count of parts, and then each part's length and bytes. The first part is JSON, and the others are columns.</summary>
internal static class Wire
{
    /// <summary>Null once the other program has gone.</summary>
    public static (JsonDocument, byte[][])? Read(Stream input)
    {
        using var reader = new BinaryReader(input, IO.Files.PlainUtf8, leaveOpen: true);
        try
        {
            var parts = new byte[reader.ReadInt32()][];
            for (var k = 0; k < parts.Length; k++)
            {
                input.ReadExactly(parts[k] = new byte[reader.ReadInt32()]);
            }

            return (JsonDocument.Parse(parts[0]), parts[1..]);
        }
        catch (EndOfStreamException)
        {
            return null;
        }
    }

    /// <summary><paramref name="fields"/> may add to the columns as it writes.</summary>
    public static void Write(Stream output, Action<Utf8JsonWriter> fields, List<byte[]> columns)
    {
        using var head = new MemoryStream();
        using (var json = new Utf8JsonWriter(head))
        {
            json.WriteStartObject();
            fields(json);
            json.WriteEndObject();
        }

        using var writer = new BinaryWriter(output, IO.Files.PlainUtf8, leaveOpen: true);
        writer.Write(columns.Count + 1);
        foreach (var part in columns.Prepend(head.ToArray()))
        {
            writer.Write(part.Length);
            writer.Write(part);
        }
    }

    public static byte[] Bytes<T>(T[] values) where T : struct => MemoryMarshal.AsBytes(values.AsSpan()).ToArray();

    public static Core.Table ToTable(string name, JsonElement columns, Queue<byte[]> buffers)
    {
        IEnumerable Cells(JsonElement column, byte[] bytes)
        {
            if (column.TryGetProperty("levels", out var given))
            {
                string?[] levels = [.. given.EnumerateArray().Select(level => level.GetString())];
                return Array.ConvertAll(MemoryMarshal.Cast<byte, int>(bytes).ToArray(), code => code < 0 ? null : levels[code]);
            }

            return column.GetProperty("bits").GetInt32() == 32 ? MemoryMarshal.Cast<byte, float>(bytes).ToArray() : MemoryMarshal.Cast<byte, double>(bytes).ToArray();
        }

        var table = Table.FromColumns([.. columns.EnumerateArray().Select(column => (column.GetProperty("name").GetString()!, Cells(column, buffers.Dequeue())))]);
        return Core.TableModule.create("the table " + Core.Text.quote(name), table.Inner.Columns);
    }

    /// <summary>Ids that are all plain whole numbers are marked, so that they can go back as the numbers that they probably were.</summary>
    public static void WriteColumns(Utf8JsonWriter json, Core.Table table, List<byte[]> buffers)
    {
        json.WriteStartArray("columns");
        foreach (var column in table.Columns)
        {
            json.WriteStartObject();
            json.WriteString("name", column.Name);
            if (column.IsPlain || HoldsFractions(column))
            {
                buffers.Add(Bytes(column.Values));
            }
            else
            {
                var levels = new OrderedDictionary<string, int>();
                int Code(int row) => column.Label(row) is not { } label ? -1 : levels.TryAdd(label, levels.Count) ? levels.Count - 1 : levels[label];
                buffers.Add(Bytes([.. Enumerable.Range(0, table.RowCount).Select(Code)]));
                new IO.JsonValues(json).Field("levels", levels.Keys.ToArray());
                json.WriteBoolean("whole", levels.Keys.All(label => long.TryParse(label, CultureInfo.InvariantCulture, out var id) && id.ToString(CultureInfo.InvariantCulture) == label));
            }

            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    // A file's numbers may keep their spelling, as 1.50 does, and are numbers still.
    private static bool HoldsFractions(Core.Column column) =>
        column.Values.Any(value => double.IsFinite(value) && !double.IsInteger(value)) && Enumerable.Range(0, column.Length).All(row => column.Label(row) is null || !double.IsNaN(column.Number(row)));
}
