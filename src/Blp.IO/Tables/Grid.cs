using System.Globalization;
using System.Text;
using Blp.Core;

namespace Blp.IO;

/// <summary>A table's cells as text, ready to lay out. Users' text stays text in every format.</summary>
/// <param name="Header">The columns' titles.</param>
/// <param name="IsNumeric">Which columns hold numbers, and so align right and need no guard.</param>
/// <param name="Rows">The cells. They may be read twice.</param>
internal sealed record Grid(string[] Header, bool[] IsNumeric, IEnumerable<string[]> Rows)
{
    /// <summary>Sentences to go below the table, for a reader.</summary>
    public string[] Notes { get; init; } = [];

    /// <summary>Whether LaTeX is to be a paper's table, with the rules of the booktabs package and one more before the row <see cref="RuleBefore"/>.</summary>
    public bool Booktabs { get; init; }

    public int RuleBefore { get; init; }

    /// <summary>Numbers are shown to <paramref name="digits"/> significant digits, or exactly if that is null.</summary>
    public static Grid Of(Core.Table table, int? digits, int most = int.MaxValue)
    {
        var columns = table.Columns.ToArray();
        var numeric = Array.ConvertAll(columns, column => column.IsPlain);
        string Cell(int k, int row) => digits is { } shown && numeric[k] ? Round(columns[k].Number(row), shown) : Spelled(columns[k], row);
        var rows = Enumerable.Range(0, Math.Min(most, table.RowCount)).Select(row => Enumerable.Range(0, columns.Length).Select(k => Cell(k, row)).ToArray());
        return new(Array.ConvertAll(columns, column => column.Name), numeric, rows);
    }

    // A number read with a decimal comma is written with a point, or it would be read back as another.
    public static string Spelled(Column column, int row) =>
        column.Label(row) is not { } text ? ""
        : !column.IsPlain && double.IsFinite(column.Number(row)) && NumberText.Parse(text) is var read && read.WithComma == column.Number(row) && read.WithPoint != read.WithComma
            ? read.WithComma.ToString("R", CultureInfo.InvariantCulture)
            : text;

    /// <summary>Plain decimals where they are short, so that a column reads at a glance.</summary>
    public static string Round(double value, int digits = 5)
    {
        var size = Math.Abs(value);
        var format = size < 1e15 && value == Math.Round(value) ? "F0"
            : size is < 1e-4 or >= 1e9 ? "0.###e0"
            : "F" + Math.Max(0, digits - 1 - (int)Math.Floor(Math.Log10(size))).ToString(CultureInfo.InvariantCulture);
        return double.IsNaN(value) ? "" : (value + 0.0).ToString(format, CultureInfo.InvariantCulture);
    }

    /// <summary>Control characters could move a terminal's cursor or change its colours.</summary>
    public static string Printable(string text, bool keepLines = false)
    {
        var shown = text.ToCharArray();
        for (var i = 0; i < shown.Length; i++)
        {
            shown[i] = !char.IsControl(shown[i]) || (keepLines && shown[i] == '\n') ? shown[i] : char.IsWhiteSpace(shown[i]) ? ' ' : '\uFFFD';
        }

        return new string(shown);
    }

    public void WriteText(TextWriter writer)
    {
        var widths = new int[Header.Length];
        foreach (var row in Rows.Prepend(Header))
        {
            for (var k = 0; k < row.Length; k++)
            {
                widths[k] = Math.Max(widths[k], row[k].Length);
            }
        }

        foreach (var row in Rows.Prepend(Array.ConvertAll(widths, width => new string('-', width))).Prepend(Header))
        {
            var cells = row.Select((cell, k) => IsNumeric[k] ? Printable(cell).PadLeft(widths[k]) : Printable(cell).PadRight(widths[k]));
            writer.WriteLine(string.Join("  ", cells).TrimEnd());
        }

        Array.ForEach(Notes, note => writer.WriteLine(Printable(note)));
    }

    public void WriteCsv(TextWriter writer)
    {
        foreach (var row in Rows.Prepend(StoredColumn.Distinct(Header)))
        {
            writer.WriteLine(string.Join(',', row.Select(CsvCell)));
        }
    }

    public void WriteMarkdown(TextWriter writer)
    {
        static string Line(IEnumerable<string> cells) => "| " + string.Join(" | ", cells) + " |";
        static string Cell(string cell) => Escape(cell, c => "\\`*_[]<>|&$~".Contains(c) ? "\\" + c : null);
        writer.WriteLine(Line(Header.Select(Cell)));
        writer.WriteLine(Line(IsNumeric.Select(right => right ? "---:" : "---")));
        foreach (var row in Rows)
        {
            writer.WriteLine(Line(row.Select(Cell)));
        }

        Array.ForEach(Notes, note => writer.WriteLine(writer.NewLine + Cell(note)));
    }

    public static string Render(Action<TextWriter> write)
    {
        using var writer = new StringWriter { NewLine = "\n" };
        write(writer);
        return writer.ToString();
    }

    private static string Escape(string cell, Func<char, string?> replacement)
    {
        var escaped = new StringBuilder();
        foreach (var c in Printable(cell))
        {
            escaped.Append(replacement(c) ?? c.ToString());
        }

        return escaped.ToString();
    }

    // A spreadsheet would run a cell that starts with one of these signs; a leading apostrophe makes it text.
    private static string CsvCell(string cell)
    {
        var guarded = CsvGuard.IsNeeded(cell) ? "'" + cell : cell;
        var quote = guarded.AsSpan().ContainsAny(",;\"\n\r\t") || (cell.Length > 0 && NumberText.IsMissing(cell));
        return quote ? '"' + guarded.Replace("\"", "\"\"") + '"' : guarded;
    }
}

/// <summary>Which cells a spreadsheet would take for formulas.</summary>
internal static class CsvGuard
{
    public static bool IsNeeded(ReadOnlySpan<char> cell) =>
        cell.TrimStart('\'') is ['=' or '+' or '-' or '@' or '\t' or '\r', _, ..]
        && !double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out _);

    /// <summary>Takes the guard off again, so that ids read back as they were.</summary>
    public static ReadOnlySpan<char> Remove(ReadOnlySpan<char> cell) => cell is ['\'', ..] && IsNeeded(cell[1..]) ? cell[1..] : cell;
}
