namespace Blp.IO;

/// <summary>How a delimited file is laid out, judged from its first lines.</summary>
/// <param name="Separator">What parts the cells.</param>
/// <param name="Header">The number of records before the header.</param>
/// <param name="RowNames">Whether rows start with a name that the header leaves out, as R writes them.</param>
internal sealed record Layout(char Separator, int Header, bool RowNames)
{
    private readonly record struct Record(int Cells, int Filled, bool Quoted);

    public static Layout Detect(ReadOnlySpan<char> sample, bool whole)
    {
        var (best, bestScore) = (new Layout(',', 0, false), 0);

        // On a tie the earlier wins: commas inside numbers can look as regular as the semicolons between them.
        foreach (var separator in "\t;|,")
        {
            var records = Split(sample, separator, whole);
            var (width, agreeing, fullest) = (0, 0, 0);
            foreach (var record in records)
            {
                var same = record.Cells > 1 && record.Filled > 0 ? records.Count(r => r.Cells == record.Cells && r.Filled > 0) : 0;
                (width, agreeing) = same > agreeing ? (record.Cells, same) : (width, agreeing);
                fullest = Math.Max(fullest, record.Filled);
            }

            if (agreeing > bestScore)
            {
                var header = records.FindIndex(r => IsHeader(r.Filled, fullest));
                var rowNames = header + 1 < records.Count && records[header] is { Quoted: true } names
                    && names.Cells == width - 1 && records[header + 1].Quoted;
                (best, bestScore) = (new Layout(separator, header, rowNames), agreeing);
            }
        }

        return best;
    }

    /// <summary>A title or a note above the header fills few cells.</summary>
    public static bool IsHeader(int filled, int fullest) => 2 * filled > fullest;

    private static List<Record> Split(ReadOnlySpan<char> text, char separator, bool whole)
    {
        var records = new List<Record>();
        var (cells, filled, content, inQuotes, quoted) = (1, 0, false, false, false);
        for (var at = 0; at < text.Length && records.Count < 60; at++)
        {
            var c = text[at];
            if (c == '"' && (inQuotes || !content || text[at - 1] == '"'))
            {
                quoted |= cells == 1;
                inQuotes = !inQuotes;
            }
            else if (inQuotes || (c != separator && c is not ('\n' or '\r')))
            {
                content |= !char.IsWhiteSpace(c);
            }
            else if (c == separator)
            {
                (cells, filled, content) = (cells + 1, filled + (content ? 1 : 0), false);
            }
            else
            {
                records.Add(new(cells, filled + (content ? 1 : 0), quoted));
                (cells, filled, content, quoted) = (1, 0, false, false);
                at += text[at..] is ['\r', '\n', ..] ? 1 : 0;
            }
        }

        if (whole || records.Count == 0)
        {
            records.Add(new(cells, filled + (content ? 1 : 0), quoted));
        }

        return records;
    }
}
