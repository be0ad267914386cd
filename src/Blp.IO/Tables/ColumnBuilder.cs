using System.Globalization;
using Blp.Core;

namespace Blp.IO;

/// <summary>Collects one column's cells. A cell's text is kept only where its number would not give it back.</summary>
internal sealed class ColumnBuilder(string name, int capacity, bool typed = false)
{
    private readonly int[] marks = new int[5];
    private double[] numbers = [];
    private int[]? ends;
    private char[] text = [];
    private int textLength;
    private int count;
    private int numeric;
    private int decorated;
    private int words;
    private char currency;
    private string? doubt;
    private string? ambiguous;
    private int singles;
    private int halves;
    private bool forgot;
    private string?[]? recent;

    public string Name => name;

    /// <summary>Whether to leave out the spelling of decimals such as 1.50, which only an id needs. See <see cref="Build"/>.</summary>
    public bool Forgets { get; init; }

    /// <summary>Whether there are numbers, and no other text.</summary>
    public bool HoldsNumbers => numeric > 0 && words == 0;

    /// <summary>Whether the cells leave it to the other columns to show the decimal mark.</summary>
    public bool NeedsMark => ambiguous is not null && Evidence == Mark.None;

    /// <summary>The decimal mark that the cells prove, if they are mostly numbers and prove one.</summary>
    public Mark Evidence =>
        words > numeric || marks[(int)Mark.Point] + marks[(int)Mark.Comma] == 0 ? Mark.None
        : marks[(int)Mark.Point] >= marks[(int)Mark.Comma] ? Mark.Point : Mark.Comma;

    /// <summary>An empty builder like this one.</summary>
    public ColumnBuilder Anew() => new(name, capacity, typed) { Forgets = Forgets };

    /// <summary>The mark that a file's columns agree on, or None if none proves one or they differ.</summary>
    /// <param name="columns">All the file's columns.</param>
    /// <param name="otherwise">The mark to take if no column proves one.</param>
    /// <param name="usual">The mark that goes with the file's separator. One column, which may hold dates or lists, cannot overrule it.</param>
    public static Mark Agreed(ColumnBuilder[] columns, Mark otherwise, Mark usual = Mark.None)
    {
        var (points, commas) = (0, 0);
        foreach (var column in columns)
        {
            points += column.Evidence == Mark.Point ? 1 : 0;
            commas += column.Evidence == Mark.Comma ? 1 : 0;
        }

        return (points, commas, usual) switch
        {
            (0, 0, _) => otherwise,
            (1, 0, Mark.Comma) or (0, 1, Mark.Point) => Mark.None,
            (_, 0, _) => Mark.Point,
            (0, _, _) => Mark.Comma,
            _ => Mark.None,
        };
    }

    /// <summary>Adds a cell that the file holds as a number, or NaN for a missing one.</summary>
    public void Add(double value)
    {
        numeric += double.IsNaN(value) ? 0 : 1;
        Append(value, default);
    }

    public void Add(float value)
    {
        singles++;
        Add((double)value);
    }

    public void Add(Half value)
    {
        halves++;
        Add((double)value);
    }

    /// <summary>Adds a cell of text. In quotes, <c>NA</c> may be a name.</summary>
    public void Add(ReadOnlySpan<char> cell, bool quoted)
    {
        if (cell.Length > 0 && NumberText.TryPlain(cell, out var value, out var mark, out var keepText))
        {
            Note(mark, cell);
            if (keepText && Forgets && mark != Mark.None)
            {
                (forgot, keepText) = (true, false);
            }

            Append(value, keepText || (typed && mark != Mark.None) ? cell : default);
        }
        else if (NumberText.IsMissing(cell))
        {
            Append(double.NaN, quoted ? cell : default);
        }
        else
        {
            var number = NumberText.Parse(cell);
            if (number.IsNumber)
            {
                Note(number.Mark, cell);
                NoteCurrency(number.Currency);
                decorated++;
            }
            else
            {
                words++;
            }

            Append(number.WithPoint, cell);
        }
    }

    /// <param name="stated">The decimal mark that the user gave, or None.</param>
    /// <param name="agreed">The mark that the rest of the file shows, or None.</param>
    /// <param name="whole">The same cells read again with their spelling, if this builder <see cref="Forgets"/>.</param>
    public Column Build(Mark stated, Mark agreed, Lazy<ColumnBuilder>? whole = null)
    {
        Array.Resize(ref numbers, count);
        var mark = stated != Mark.None ? stated : Evidence != Mark.None ? Evidence : agreed;
        if (forgot && mark == Mark.Comma)
        {
            return whole!.Value.Build(stated, agreed);
        }

        if (mark == Mark.None && ambiguous is not null)
        {
            doubt = $"has numbers such as {Text.quote(ambiguous)}, and the file does not show whether that is a decimal mark or a thousands separator. Set ⟦data.decimal⟧ to \".\" or \",\".";
        }

        var values = numbers;
        if (mark == Mark.Comma && (decorated > 0 || marks[(int)Mark.None] < numeric))
        {
            values = new double[count];
            for (var row = 0; row < count; row++)
            {
                // A number that the file held as a number has no decimal mark to reread.
                values[row] = typed && Spelling(row) is null ? numbers[row] : NumberText.Parse(Spelling(row) ?? Written(row)).WithComma;
            }
        }

        // A cell that the chosen mark cannot read keeps its text, so that it is refused as no number.
        Func<int, string?>? spelling = values != numbers ? row => Spelling(row) ?? Written(row) : forgot ? row => whole!.Value.Spelling(row) : ends is null ? null : Spelling;
        var precision = halves > 0 ? Precision.Half : singles > 0 ? Precision.Single : Precision.Double;
        return new Column(name, new Lazy<int>(count), new Lazy<double[]>(values), new Lazy<Traits>(Traits.Of(spelling, doubt, precision)));
    }

    private string? Written(int row) => double.IsNaN(numbers[row]) ? null : numbers[row].ToString("R", CultureInfo.InvariantCulture);

    private string? Spelling(int row)
    {
        var start = row == 0 || ends is null ? 0 : ends[row - 1];
        var cell = text.AsSpan(start, ends is null ? 0 : ends[row] - start);
        if (cell.IsEmpty || (words == 0 && NumberText.IsMissing(cell)))
        {
            return null;
        }

        // Ids repeat, so the latest texts are kept. Threads may overwrite each other's, which does no harm.
        var (kept, slot) = (recent ??= new string?[256], string.GetHashCode(cell) & 255);
        return kept[slot] is { } known && cell.SequenceEqual(known) ? known : kept[slot] = new string(cell);
    }

    private void Note(Mark mark, ReadOnlySpan<char> cell)
    {
        numeric++;
        marks[(int)mark]++;
        if (ambiguous is null && mark is Mark.PointOrGroup or Mark.CommaOrGroup)
        {
            ambiguous = new string(cell);
        }
    }

    private void NoteCurrency(char sign)
    {
        if (sign != default && currency != default && sign != currency)
        {
            doubt ??= $"mixes the currencies {currency} and {sign}. Convert them to one.";
        }

        currency = sign == default ? currency : sign;
    }

    private void Append(double value, ReadOnlySpan<char> spelling)
    {
        if (count == numbers.Length)
        {
            Array.Resize(ref numbers, Math.Max(Math.Max(capacity, 4), 2 * count));
        }

        if (!spelling.IsEmpty || ends is not null)
        {
            if (ends is null || count >= ends.Length)
            {
                Array.Resize(ref ends, numbers.Length);
            }

            if (textLength + spelling.Length > text.Length)
            {
                // A thousand rows show how much the rest will need.
                long needed = textLength + spelling.Length;
                var likely = count < 1000 ? 0 : Math.Min(needed * numbers.Length / count, 16L * numbers.Length) * 5 / 4;
                Array.Resize(ref text, (int)Math.Min(Array.MaxLength, Math.Max(likely, needed * 3 / 2)));
            }

            spelling.CopyTo(text.AsSpan(textLength));
            ends[count] = textLength += spelling.Length;
        }

        numbers[count++] = value;
    }
}
