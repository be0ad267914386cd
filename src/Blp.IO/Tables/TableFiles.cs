using Blp.Core;

namespace Blp.IO;

/// <summary>Reads a table from a file of any supported kind, which is told by its content and not its name.</summary>
internal static class TableFiles
{
    /// <param name="path">The file, or WORKBOOK#SHEET.</param>
    /// <param name="decimalMark">"." or ",", for text whose numbers leave it open.</param>
    public static Core.Table Load(string path, string? decimalMark = null) =>
        FileOf(path) is var file && file != path
            ? Parse(file, Files.Read(file), decimalMark, path[(file.Length + 1)..])
            : Parse(path, Files.Read(path), decimalMark);

    /// <summary>The path without its #SHEET, if it names one in a workbook that exists.</summary>
    public static string FileOf(string path) => path.LastIndexOf('#') is > 0 and var at && !File.Exists(path) && File.Exists(path[..at]) ? path[..at] : path;

    public static Core.Table Parse(string path, byte[] bytes, string? decimalMark = null, string? sheet = null)
    {
        var mark = decimalMark switch { "." => Mark.Point, "," => Mark.Comma, _ => Mark.None };
        return bytes switch
        {
            [(byte)'P', (byte)'K', 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..] => ByLibrary(path, "an Excel workbook", () => ExcelTable.Read(path, bytes, mark, sheet)),
            _ when sheet is not null => throw new FileException(path, $"{path} is not a workbook, so it has no sheet {Text.quote(sheet)}. Remove that from its name."),
            [(byte)'P', (byte)'A', (byte)'R', (byte)'1', < 32, ..] => ByLibrary(path, "a Parquet file", () => ParquetTable.Read(path, bytes, mark)),
            _ when StataReader.Recognises(bytes) => new StataReader(path, bytes, mark).Read(),
            _ => new DelimitedReader(path, bytes, mark).Read(),
        };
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

    // The libraries report damage by exceptions of many types.
    private static Core.Table ByLibrary(string path, string kind, Func<Core.Table> read)
    {
        try
        {
            return read();
        }
        catch (Exception e) when (e is not BlpException)
        {
            throw new FileException(path, $"{path} cannot be read as {kind}: {e.Message.TrimEnd('.')}. If it is damaged, zipped or has a password, save it again without.", e);
        }
    }
}
