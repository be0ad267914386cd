using System.Text.Encodings.Web;
using System.Text.Json;

namespace Blp.IO;

/// <summary>Writes strict JSON, with null for any number that is not finite.</summary>
internal class JsonValues(Utf8JsonWriter json)
{
    public static JsonWriterOptions Indented { get; } = new() { Indented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public Utf8JsonWriter Json => json;

    public static double Number(JsonElement value) => value.ValueKind == JsonValueKind.Null ? double.NaN : value.GetDouble();

    public void Object<T>(string name, IEnumerable<T> items, Action<T> write)
    {
        json.WriteStartObject(name);
        foreach (var item in items)
        {
            write(item);
        }

        json.WriteEndObject();
    }

    /// <summary>A table, as a list for each column.</summary>
    public void Columns(string name, Core.Table table) => Object(name, table.Columns, column =>
        Field(column.Name, column.IsPlain ? column.Values : Enumerable.Range(0, column.Length).Select(column.Label).ToArray()));

    public void Field(string name, object? value)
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
