using Blp.IO;

namespace Blp;

/// <summary>Writes tables in each <see cref="TableFormat"/>, and gives what the user should know of the result.</summary>
internal static class TableWriter
{
    /// <summary>Whether the format is for programs, and so has exact numbers.</summary>
    public static bool IsExact(this TableFormat format) => format is TableFormat.Csv or TableFormat.Json;

    public static TableKind Kind(this TableFormat format) => format.IsExact() ? TableKind.Exact : format == TableFormat.Latex ? TableKind.Latex : TableKind.Reader;

    public static TableFormat FormatOf(FileKind kind) =>
        kind switch { FileKind.Markdown => TableFormat.Markdown, FileKind.Latex => TableFormat.Latex, FileKind.Json => TableFormat.Json, _ => TableFormat.Csv };

    public static List<string> Write(Core.Table table, TextWriter writer, TableFormat format, int digits = 5)
    {
        if (format != TableFormat.Json)
        {
            return Write(Grid.Of(table, format.IsExact() ? null : digits), writer, format);
        }

        JsonTable.Write(table, writer);
        return [];
    }

    /// <summary>A grid is all text, so JSON is written from a table and never from here.</summary>
    public static List<string> Write(Grid grid, TextWriter writer, TableFormat format)
    {
        if (format == TableFormat.Latex)
        {
            return Latex.Write(grid, writer);
        }

        Action<TextWriter> write = format switch { TableFormat.Csv => grid.WriteCsv, TableFormat.Markdown => grid.WriteMarkdown, _ => grid.WriteText };
        write(writer);
        return [];
    }
}
