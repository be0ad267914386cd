using Blp.Core;

namespace Blp.IO;

/// <summary>Reads a table from a file of any supported kind, which is told by its content and not its name.</summary>
internal static class TableFiles
{
    /// <param name="path">The file.</param>
    /// <param name="decimalMark">"." or ",", for text files whose numbers leave it open.</param>
    public static Core.Table Load(string path, string? decimalMark = null) => Parse(path, Files.Read(path), decimalMark);

    public static Core.Table Parse(string path, byte[] bytes, string? decimalMark = null)
    {
        var mark = decimalMark switch { "." => Mark.Point, "," => Mark.Comma, _ => Mark.None };
        return StataReader.Recognises(bytes) ? new StataReader(path, bytes).Read() : new DelimitedReader(path, bytes, mark).Read();
    }

    public static void RequireShape(string name, long rows, long columns)
    {
        if (rows > Limits.Rows || columns > Limits.Columns || rows * columns > Limits.Cells)
        {
            throw new LimitException(
                $"{name} has {Text.whole(rows)} rows and {Text.whole(columns)} columns. The limits are {Text.whole(Limits.Rows)} rows, "
                + $"{Text.whole(Limits.Columns)} columns and {Text.whole(Limits.Cells)} cells. Keep only the rows and columns that the model uses.");
        }
    }
}
