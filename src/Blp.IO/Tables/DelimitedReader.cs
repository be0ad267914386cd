using Blp.Core;
using nietras.SeparatedValues;

namespace Blp.IO;

/// <summary>Reads CSV and its relatives.</summary>
internal sealed class DelimitedReader(string path, byte[] bytes, Mark decimalMark)
{
    private readonly string name = Path.GetFileName(path);
    private readonly List<int> lines = [];
    private ColumnBuilder[]? columns;
    private bool quoting;

    public Core.Table Read()
    {
        // The layout is judged from 60 lines, which most files have near their start.
        var size = bytes.AsSpan(0, Math.Min(bytes.Length, 1 << 15)).Count((byte)'\n') > 100 ? 1 << 15 : 1 << 20;
        var sample = new char[Math.Min(bytes.Length, size)];
        using var start = Files.Decode(bytes);
        var length = start.ReadBlock(sample);
        if (sample.AsSpan(0, length).Contains('\0'))
        {
            throw new FileException(path, $"{name} is not a text file, nor a kind that Blp reads. Save it as CSV, Stata, Parquet or Excel.");
        }

        var layout = Layout.Detect(sample.AsSpan(0, length), start.Peek() < 0);
        quoting = OpensQuotes(layout.Separator);
        try
        {
            ReadRecords(layout);
        }
        catch (Exception e) when (e is InvalidDataException or NotSupportedException)
        {
            throw new FileException(path, $"{name} has a row too long to read after line {lines.LastOrDefault()}. Look there for a quote that is never closed.", e);
        }

        if (columns is null)
        {
            throw new FileException(path, $"{name} is empty. Give it a header and a row for each product in each market.");
        }

        TableFiles.RequireHeader(path, columns);

        // Where commas part the cells, a point is the decimal mark unless the numbers prove otherwise.
        var usual = layout.Separator switch { ',' => Mark.Point, ';' => Mark.Comma, _ => Mark.None };
        var agreed = ColumnBuilder.Agreed(columns, layout.Separator == ',' && !quoting ? Mark.Point : Mark.None, usual);
        return new Core.Table(name, Array.ConvertAll(columns, column => column.Build(decimalMark, agreed)), lines.Count, [.. lines], "line");
    }

    // Where no cell starts with a quote, quotes are plain signs, as in: 12" pizza.
    private bool OpensQuotes(char separator)
    {
        for (int at = 0, next; (next = bytes.AsSpan(at).IndexOf((byte)'"')) >= 0; at += next + 1)
        {
            var before = bytes.AsSpan(0, at + next).TrimEnd(" \0"u8);
            if (before.Length <= 3 || before[^1] == separator || before[^1] is (byte)'\n' or (byte)'\r')
            {
                return true;
            }
        }

        return false;
    }

    private void ReadRecords(Layout layout)
    {
        using var text = Files.Decode(bytes);
        using var reader = new SepReaderOptions(new Sep(layout.Separator))
        {
            HasHeader = false,
            DisableColCountCheck = true,
            DisableQuotesParsing = !quoting,
        }.From(text);
        for (var record = 0; reader.MoveNext(); record++)
        {
            var row = reader.Current;
            if (record < layout.Header || IsBlank(row.Span, layout.Separator))
            {
                continue;
            }

            if (columns is null)
            {
                ReadHeader(row, layout);
            }
            else
            {
                ReadRow(row, columns);
            }
        }
    }

    private static bool IsBlank(ReadOnlySpan<char> row, char separator)
    {
        foreach (var c in row)
        {
            if (c != separator && c != '"' && !char.IsWhiteSpace(c))
            {
                return false;
            }
        }

        return true;
    }

    private void ReadHeader(SepReader.Row row, Layout layout)
    {
        var rows = Math.Max(bytes.AsSpan().Count((byte)'\n'), bytes.AsSpan().Count((byte)'\r'));
        TableFiles.RequireShape(name, rows, row.ColCount);

        // Usually exact, which saves a copy. Each cell takes a byte at least, which bounds the room that blank lines can claim.
        var capacity = Math.Min(rows - layout.Header - 1 + (bytes[^1] is (byte)'\n' or (byte)'\r' ? 0 : 1), bytes.Length / row.ColCount);
        var skipped = layout.RowNames ? 1 : 0;
        columns = new ColumnBuilder[row.ColCount + skipped];
        for (var k = 0; k < columns.Length; k++)
        {
            var title = k < skipped ? "" : new string(Unquote(row[k - skipped].Span, row.LineNumberFrom, out _));
            columns[k] = new ColumnBuilder(title, capacity);
        }
    }

    private void ReadRow(SepReader.Row row, ColumnBuilder[] into)
    {
        var (cells, line) = (row.ColCount, row.LineNumberFrom);
        while (cells > into.Length && row[cells - 1].Span.IsWhiteSpace())
        {
            cells--;
        }

        if (cells != into.Length)
        {
            var remedy = cells > into.Length ? "Put quotes round any cell that holds the separator." : "Complete the line, or remove it if it is a note.";
            throw new FileException(path, $"Line {line} of {name} has {Text.count(cells, "cell")}, but the header has {into.Length}. {remedy}");
        }

        for (var k = 0; k < cells; k++)
        {
            into[k].Add(CsvGuard.Remove(Unquote(row[k].Span, line, out var quoted)), quoted);
        }

        lines.Add(line);
    }

    private ReadOnlySpan<char> Unquote(ReadOnlySpan<char> cell, int line, out bool quoted)
    {
        if (cell.Length > Limits.CellLength)
        {
            throw new LimitException($"Line {line} of {name} has a cell longer than the limit of {Text.whole(Limits.CellLength)} characters. Look there for a quote that is never closed.");
        }

        cell = cell.Trim();
        quoted = quoting && cell is ['"', .., '"'];
        if (quoted)
        {
            cell = cell[1..^1].Trim();
        }

        if (!quoting || !cell.Contains('"'))
        {
            return cell;
        }

        // A stray quote would join lines, and lose a row.
        if (cell.ContainsAny('\n', '\r') && (!quoted || cell.ToString().Replace("\"\"", "").Contains('"')))
        {
            throw new FileException(path, $"Line {line} of {name} has a quote that is not closed. Put the whole cell in quotes, and double each quote inside it.");
        }

        return quoted ? cell.ToString().Replace("\"\"", "\"") : cell;
    }
}
