using System.Globalization;

namespace Blp.IO;

/// <summary>What a number's spelling shows of the decimal mark.</summary>
internal enum Mark
{
    /// <summary>Nothing: <c>12</c>.</summary>
    None,
    Point,
    Comma,

    /// <summary><c>1.234</c>, which is about one or about a thousand.</summary>
    PointOrGroup,

    /// <summary><c>1,234</c>, likewise.</summary>
    CommaOrGroup,
}

/// <summary>A number as people write it, with its value under either decimal mark (NaN where that cannot be read).</summary>
internal readonly record struct NumberText(double WithPoint, double WithComma, char Currency)
{
    private static readonly double[] Powers = [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

    public bool IsNumber => !double.IsNaN(WithPoint) || !double.IsNaN(WithComma);

    public Mark Mark =>
        WithPoint.Equals(WithComma) ? Mark.None
        : double.IsNaN(WithComma) ? Mark.Point
        : double.IsNaN(WithPoint) ? Mark.Comma
        : Math.Abs(WithPoint) < Math.Abs(WithComma) ? Mark.PointOrGroup : Mark.CommaOrGroup;

    public static bool IsMissing(ReadOnlySpan<char> cell) =>
        cell is "" or "." or "NA" or "N/A" or "n/a" or "#N/A" or "NaN" or "nan" or "NULL" or "null" or "<NA>";

    /// <summary>
    /// Reads the common case, such as <c>-12.5</c> or <c>1e-05</c>. <paramref name="keepText"/> is set where two
    /// different ids could have this value, as <c>007</c> and <c>7</c> do.
    /// </summary>
    public static bool TryPlain(ReadOnlySpan<char> cell, out double value, out Mark mark, out bool keepText)
    {
        int start = cell[0] == '-' ? 1 : 0, point = -1, end = start;
        long digits = 0;
        for (; end < cell.Length; end++)
        {
            var digit = (uint)(cell[end] - '0');
            if (digit <= 9)
            {
                digits = (digits * 10) + digit;
            }
            else if (cell[end] == '.' && point < 0)
            {
                point = end;
            }
            else
            {
                break;
            }
        }

        int count = end - start - (point < 0 ? 0 : 1), decimals = point < 0 ? 0 : end - point - 1;
        var whole = end == cell.Length;
        var grouped = whole && decimals == 3 && point - start is >= 1 and <= 3 && cell[start] != '0';
        mark = point < 0 ? Mark.None : grouped ? Mark.PointOrGroup : Mark.Point;
        keepText = count > 0 && (point < 0
            ? !whole || count > 15 || (cell[start] == '0' && cell.Length > 1)
            : whole && count <= 15 && (cell[^1] is '0' or '.' || (cell[start] == '0' && point > start + 1)));
        if (whole && count is > 0 and <= 15)
        {
            // Both are exact, so the quotient is correctly rounded.
            value = (start == 1 ? -digits : digits) / Powers[decimals];
            return true;
        }

        value = 0;
        return count > 0 && (whole || cell[end] is 'e' or 'E')
            && double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out value);
    }

    /// <summary>Reads signs, currency and percent signs, groups of thousands, and either decimal mark.</summary>
    public static NumberText Parse(ReadOnlySpan<char> cell)
    {
        if (cell is "TRUE" or "True" or "true" or "FALSE" or "False" or "false")
        {
            var truth = cell[0] is 'T' or 't' ? 1 : 0;
            return new(truth, truth, default);
        }

        double sign = 0;
        var (currency, percent) = (default(char), false);
        static bool IsCurrency(char c) => char.GetUnicodeCategory(c) == UnicodeCategory.CurrencySymbol;
        while (cell.Length > 1)
        {
            if (sign == 0 && cell is ['(', .., ')'])
            {
                sign = -1;
                cell = cell[1..^1];
            }
            else if (sign == 0 && cell[0] is '-' or '+' or '\u2212')
            {
                sign = cell[0] == '+' ? 1 : -1;
                cell = cell[1..];
            }
            else if (currency == default && (IsCurrency(cell[0]) || IsCurrency(cell[^1])))
            {
                currency = IsCurrency(cell[0]) ? cell[0] : cell[^1];
                cell = currency == cell[0] ? cell[1..] : cell[..^1];
            }
            else if (!percent && cell[^1] == '%')
            {
                percent = true;
                cell = cell[..^1];
            }
            else
            {
                break;
            }

            cell = cell.Trim();
        }

        sign = sign == 0 ? 1 : sign;
        return new(sign * Unsigned(cell, '.', ',', percent), sign * Unsigned(cell, ',', '.', percent), currency);
    }

    private static double Unsigned(ReadOnlySpan<char> cell, char mark, char group, bool percent)
    {
        if (cell.Length is 0 or > 100 || !(char.IsAsciiDigit(cell[0]) || cell[0] == mark))
        {
            return double.NaN;
        }

        Span<char> plain = stackalloc char[104];
        int length = 0, run = 0, groups = 0, at = 0;
        for (; at < cell.Length && cell[at] != mark && cell[at] is not ('e' or 'E'); at++)
        {
            if (char.IsAsciiDigit(cell[at]))
            {
                plain[length++] = cell[at];
                run++;
                continue;
            }

            var separates = cell[at] == group || cell[at] is ' ' or '\u00A0' or '\u202F' or '\'' or '\u2019';
            if (!separates || cell[0] == '0' || (groups++ == 0 ? run > 3 : run != 3))
            {
                return double.NaN;
            }

            run = 0;
        }

        for (; at < cell.Length; at++)
        {
            plain[length++] = cell[at] == mark ? '.' : cell[at] == '.' ? '?' : cell[at];
        }

        // Shifting the exponent gives 12.3% exactly the value of 0.123.
        var shifted = percent && !cell.ContainsAny('e', 'E');
        if (shifted)
        {
            "e-2".CopyTo(plain[length..]);
            length += 3;
        }

        const NumberStyles Style = NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent;
        return (groups == 0 || run == 3) && double.TryParse(plain[..length], Style, CultureInfo.InvariantCulture, out var value)
            ? (percent && !shifted ? value / 100 : value)
            : double.NaN;
    }
}
