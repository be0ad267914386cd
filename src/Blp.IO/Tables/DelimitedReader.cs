using Blp.Core;
using nietras.SeparatedValues;

namespace Blp.IO;

/// <summary>Reads CSV and its relatives.</summary>
internal sealed class DelimitedReader(string path, TextSource source, Mark decimalMark, Portion portion)
{
    private readonly string name = Path.GetFileName(path);
    private readonly List<int> lines = [];
    private string[]? titles;
    private ColumnBuilder?[] columns = [];
    private int[] markets = [];
    private (long Bytes, long Lines, bool IsUtf8, bool OpensQuotes) facts;

    private bool Forgets { get; init; } = source.IsStreamed && decimalMark != Mark.Comma;

    private bool Quoting => facts.OpensQuotes;

    public Core.Table Read()
    {
        // The layout is judged from 60 lines, which most files have near their start.
        var head = source.Head;
        var size = head.AsSpan(0, Math.Min(head.Length, 1 << 15)).Count((byte)'\n') > 100 ? 1 << 15 : 1 << 20;
        var sample = new char[Math.Min(head.Length, size)];
        using var start = source.Decode(isUtf8: true);
        var length = start.ReadBlock(sample);
        if (sample.AsSpan(0, length).Contains('\0'))
        {
            throw new FileException(path, $"{name} is not a text file, nor a kind that Blp reads. Save it as CSV, Stata, Parquet or Excel.");
        }

        var layout = Layout.Detect(sample.AsSpan(0, length), start.Peek() < 0);
        facts = source.Survey(layout.Separator);
        if (source.IsStreamed)
        {
            Files.RequireWholeGzip(path, facts.Bytes);
        }

        ReadAll(layout);
        if (titles is null)
        {
            throw new FileException(path, $"{name} is empty. Give it a header and a row for each product in each market.");
        }

        ColumnBuilder[] read = [.. columns.OfType<ColumnBuilder>()];
        TableFiles.RequireHeader(path, read);

        // Where commas part the cells, a point is the decimal mark unless the numbers prove otherwise.
        var usual = layout.Separator switch { ',' => Mark.Point, ';' => Mark.Comma, _ => Mark.None };
        var agreed = ColumnBuilder.Agreed(read, layout.Separator == ',' && !Quoting ? Mark.Point : Mark.None, usual);
        return new Core.Table(name, [.. columns.Select((cells, k) => Build(cells, k, layout, agreed))], lines.Count, [.. lines], "line");
    }

    private Column Build(ColumnBuilder? cells, int k, Layout layout, Mark agreed)
    {
        var again = new DelimitedReader(path, source, decimalMark, portion with { Wants = titles![k].Equals }) { facts = facts, Forgets = false };
        var (whole, stated) = (again.Later(layout, k), decimalMark);
        if (source.IsStreamed && portion.Ranks > 1 && cells is not null)
        {
            // A rank's columns are cut to length, and each can take the room that the last one left. Without this, two ranks of the job huge peak 16% higher.
            GC.Collect();
        }

        return cells?.Build(stated, agreed, whole) ?? ColumnModule.deferred(titles[k], lines.Count, new(() => whole.Value.Build(stated, agreed)));
    }

    private Lazy<ColumnBuilder> Later(Layout layout, int k) => new(() =>
    {
        ReadAll(layout);
        return columns[k]!;
    });

    private void ReadAll(Layout layout)
    {
        try
        {
            ReadRecords(layout);
        }
        catch (Exception e) when (e is InvalidDataException or NotSupportedException)
        {
            throw new FileException(path, $"{name} has a row too long to read after line {lines.LastOrDefault()}. Look there for a quote that is never closed.", e);
        }
    }

    // Turning text into numbers takes most of the time, so in a long file a second thread takes half of the columns.
    private void ReadRecords(Layout layout)
    {
        ColumnBuilder?[]? own = null;
        Task? helper = null;
        ColumnBuilder?[] Share(SepReader.Row first)
        {
            if (facts.Bytes <= 250_000 || portion is not { Ranks: 1, OneThread: false } || Environment.ProcessorCount == 1 || columns.OfType<ColumnBuilder>().Count() <= 3)
            {
                return columns;
            }

            var (kept, given, lead) = (new ColumnBuilder?[columns.Length], new ColumnBuilder?[columns.Length], 0);
            for (var k = 0; k < columns.Length; k++)
            {
                // A number of over 15 digits takes the slow road.
                var length = k < first.ColCount ? first[k].Span.Length : 0;
                var cost = columns[k] is null ? 0 : length + (length > 16 ? 40 : 10);
                (lead <= 0 ? kept : given)[k] = columns[k];
                lead += lead <= 0 ? cost : -cost;
            }

            helper = Task.Run(() =>
            {
                // Builders that lay among the other thread's would share its cache lines.
                foreach (var k in Enumerable.Range(0, given.Length).Where(k => given[k] is not null))
                {
                    columns[k] = given[k] = given[k]!.Anew();
                }

                Scan(layout, _ => { }, row => ReadRow(row, given, null));
            });
            return kept;
        }

        try
        {
            Scan(layout, header => ReadHeader(header, layout), row => ReadRow(row, own ??= Share(row), lines));
        }
        catch when (helper is not null)
        {
            Task.WaitAny(helper);
            throw;
        }

        helper?.GetAwaiter().GetResult();
    }

    private void Scan(Layout layout, Action<SepReader.Row> onHeader, Action<SepReader.Row> onRow)
    {
        using var text = source.Decode(facts.IsUtf8);
        using var reader = new SepReaderOptions(new Sep(layout.Separator))
        {
            HasHeader = false,
            DisableColCountCheck = true,
            DisableQuotesParsing = !Quoting,
        }.From(text);
        var next = onHeader;
        for (var record = 0; reader.MoveNext(); record++)
        {
            var row = reader.Current;
            if (record >= layout.Header && !IsBlank(row.Span, layout.Separator))
            {
                next(row);
                next = onRow;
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
        var skipped = layout.RowNames ? 1 : 0;
        titles = new string[row.ColCount + skipped];
        for (var k = 0; k < titles.Length; k++)
        {
            titles[k] = k < skipped ? "" : new string(Unquote(row[k - skipped].Span, row.LineNumberFrom, out _));
        }

        var wanted = Array.ConvertAll(titles, title => portion.Wants(title));
        var rows = (facts.Lines - layout.Header - 1) / portion.Ranks;
        TableFiles.RequireShape(name, 1, row.ColCount);
        TableFiles.RequireShape(name, rows, wanted.Count(each => each));

        // Usually exact, which saves a copy. Each cell takes a byte at least, which bounds the room that blank lines can claim.
        var capacity = (int)Math.Clamp(portion.Ranks == 1 ? rows : rows + (rows / 20), 0, facts.Bytes / row.ColCount);
        columns = [.. titles.Select((title, k) => wanted[k] ? new ColumnBuilder(title, capacity) { Forgets = Forgets && layout.Separator != ';' } : null)];
        lines.Capacity = capacity;

        // A file that lacks a market column is left whole, for the model to refuse.
        markets = portion.Ranks == 1 ? [] : Array.ConvertAll(portion.Markets, market => Array.FindIndex(titles, title => title.Equals(market, StringComparison.OrdinalIgnoreCase)));
        markets = markets.Contains(-1) ? [] : markets;
    }

    private void ReadRow(SepReader.Row row, ColumnBuilder?[] into, List<int>? places)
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

        var market = 0UL;
        foreach (var k in markets)
        {
            market = Portion.Hash(market, CsvGuard.Remove(Unquote(row[k].Span, line, out _)));
        }

        if (markets.Length > 0 && market % (ulong)portion.Ranks != (ulong)portion.Rank)
        {
            return;
        }

        for (var k = 0; k < cells; k++)
        {
            if (into[k] is not { } column)
            {
                continue;
            }

            // Most cells are bare numbers, which have nothing to trim or unquote.
            var cell = row[k].Span;
            if (cell is [>= '-' and <= '9', ..] and [.., >= '0' and <= '9'] and { Length: < 40 } && !(Quoting && cell.Contains('"')))
            {
                column.Add(cell, quoted: false);
            }
            else
            {
                column.Add(CsvGuard.Remove(Unquote(cell, line, out var quoted)), quoted);
            }
        }

        places?.Add(line);
    }

    private ReadOnlySpan<char> Unquote(ReadOnlySpan<char> cell, int line, out bool quoted)
    {
        if (cell.Length > Limits.CellLength)
        {
            throw new LimitException($"Line {line} of {name} has a cell longer than the limit of {Text.whole(Limits.CellLength)} characters. Look there for a quote that is never closed.");
        }

        cell = cell.Trim();
        quoted = Quoting && cell is ['"', .., '"'];
        if (quoted)
        {
            cell = cell[1..^1].Trim();
        }

        if (!Quoting || !cell.Contains('"'))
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
