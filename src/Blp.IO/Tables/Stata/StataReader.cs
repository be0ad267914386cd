using System.Globalization;
using System.Text;
using System.Text.Unicode;
using Blp.Core;

namespace Blp.IO;

/// <summary>Reads Stata's .dta formats 108, 110, 111, 113-115 and 117-119.</summary>
internal sealed class StataReader(string path, byte[] bytes, Mark mark)
{
    // The newer formats' type codes, which the older ones are translated to. Lower codes are strings of that width.
    private const int LongString = 32768, Double = 65526, Float = 65527, Long = 65528, Int = 65529, Byte = 65530;

    private readonly Dictionary<string, List<(int Code, string Label)>> labels = [];
    private readonly Dictionary<(long, long), string> longStrings = [];
    private long position;
    private bool bigEndian;
    private int format;
    private int[] types = [];
    private string[] names = [], displays = [], labelNames = [];
    private long rows, dataStart;

    /// <summary>Each column's variable label, once the file is read.</summary>
    public string[] Descriptions { get; private set; } = [];

    private int NameWidth => format >= 118 ? 129 : format >= 110 ? 33 : 9;

    public static bool Recognises(ReadOnlySpan<byte> bytes) => bytes.StartsWith("<stata_dta>"u8) || bytes is [>= 102 and <= 116, 1 or 2, 1, ..];

    public Core.Table Read()
    {
        if (bytes[0] == '<')
        {
            ReadTagged();
        }
        else
        {
            ReadUntagged();
        }

        var (columns, offset, width) = (new Column[types.Length], 0L, types.Sum(Width));
        for (var k = 0; k < columns.Length; offset += Width(types[k++]))
        {
            columns[k] = ReadColumn(k, offset, width);
        }

        return new Core.Table(Path.GetFileName(path), columns, (int)rows, null, "observation");
    }

    private void ReadUntagged()
    {
        format = RequireFormat((int)Unsigned(1), [108, 110, 111, 113, 114, 115]);
        bigEndian = Unsigned(1) == 1;
        Take(2);
        var count = Unsigned(2);
        SetRows(Unsigned(4), count);
        Take(81 + 18);
        types = Repeat(count, () => OldType((int)Unsigned(1)));
        names = Repeat(count, () => Text(NameWidth));
        Take(2 * (count + 1));
        displays = Repeat(count, () => Text(format <= 113 ? 12 : 49));
        labelNames = Repeat(count, () => Text(NameWidth));
        Descriptions = Repeat(count, () => Text(81));
        while ((Unsigned(1), Unsigned(format == 108 ? 2 : 4)) is var (kind, length) && (kind != 0 || length != 0))
        {
            Take(length);
        }

        SkipData();
        while (position < bytes.Length)
        {
            ReadLabels();
        }
    }

    private int OldType(int code) => format >= 111
        ? (code > 250 ? Byte - (code - 251) : code)
        : code switch { 'b' => Byte, 'i' => Int, 'l' => Long, 'f' => Float, 'd' => Double, _ => code - 127 };

    private void ReadTagged()
    {
        Expect("<stata_dta><header><release>"u8);
        format = RequireFormat(int.TryParse(Take(3), CultureInfo.InvariantCulture, out var release) ? release : 0, [117, 118, 119]);
        Expect("</release><byteorder>"u8);
        bigEndian = Take(3).SequenceEqual("MSF"u8);
        Expect("</byteorder><K>"u8);
        var count = Unsigned(format == 119 ? 4 : 2);
        Expect("</K><N>"u8);
        SetRows(Unsigned(format == 117 ? 4 : 8), count);
        Expect("</N><label>"u8);
        Take(Unsigned(format == 117 ? 1 : 2));
        Expect("</label><timestamp>"u8);
        Take(Unsigned(1));
        Expect("</timestamp></header><map>"u8);
        var map = Repeat(14, () => Unsigned(8));

        Expect("<variable_types>"u8, map[2]);
        types = Repeat(count, () => (int)Unsigned(2));
        Expect("<varnames>"u8, map[3]);
        names = Repeat(count, () => Text(NameWidth));
        Expect("<formats>"u8, map[5]);
        displays = Repeat(count, () => Text(format == 117 ? 49 : 57));
        Expect("<value_label_names>"u8, map[6]);
        labelNames = Repeat(count, () => Text(NameWidth));

        // Stata 13 left this entry of the map at zero, so the labels are found by their tags.
        Expect("</value_label_names><variable_labels>"u8);
        Descriptions = Repeat(count, () => Text(format == 117 ? 81 : 321));
        Expect("<data>"u8, map[9]);
        SkipData();
        Expect("</data><strls>"u8);
        while (Accept("GSO"u8))
        {
            var key = (Unsigned(4), Unsigned(format == 117 ? 4 : 8));
            Take(1);
            longStrings[key] = Text(Unsigned(4));
        }

        Expect("</strls><value_labels>"u8);
        while (Accept("<lbl>"u8))
        {
            ReadLabels();
            Expect("</lbl>"u8);
        }

        Expect("</value_labels>"u8);
    }

    private void ReadLabels()
    {
        Take(4);
        var name = Text(NameWidth);
        Take(3);
        var (count, length) = (Unsigned(4), Unsigned(4));
        var (offsets, codes, start) = (Repeat(count, () => Unsigned(4)), Repeat(count, () => (int)Unsigned(4)), position);
        var table = labels[name] = [];
        for (var i = 0; i < count; i++)
        {
            position = start + offsets[i];
            table.Add((codes[i], Text(Math.Min(length - offsets[i], 32001))));
        }

        position = start;
        Take(length);
    }

    private Column ReadColumn(int k, long offset, long width)
    {
        var type = types[k];
        if (type <= LongString)
        {
            var column = new ColumnBuilder(names[k], (int)rows, typed: true);
            for (var row = 0; row < rows; row++)
            {
                position = dataStart + (row * width) + offset;
                TypedCells.Add(column, type == LongString ? ReadLongString() : Text(type));
            }

            return column.Build(mark, Mark.None);
        }

        var values = new double[rows];
        for (var row = 0; row < rows; row++)
        {
            position = dataStart + (row * width) + offset;
            values[row] = ReadNumber(type);
        }

        var precision = type == Float ? Precision.Single : Precision.Double;
        var traits = labels.TryGetValue(labelNames[k], out var table) ? StataLabels.Describe(values, table, precision)
            : StataDates.Describe(values, displays[k], precision) ?? Traits.Of(null, null, precision);
        return new Column(names[k], new Lazy<int>(values.Length), new Lazy<double[]>(values), new Lazy<Traits>(traits));
    }

    // Each type's 27 missing values, . and .a to .z, lie above its greatest number. Before format 113 there was only one.
    private double ReadNumber(int type)
    {
        var bits = Unsigned((int)Width(type));
        var (value, greatest) = type switch
        {
            Byte => ((sbyte)bits, format < 113 ? 126 : 100),
            Int => ((short)bits, format < 113 ? 32766 : 32740),
            Long => ((int)bits, format < 113 ? 2147483646 : 2147483620),
            Float => (BitConverter.Int32BitsToSingle((int)bits), 1.7014118e38),
            _ => (BitConverter.Int64BitsToDouble(bits), 8.988465674311579e307),
        };
        return value <= greatest ? value : double.NaN;
    }

    private string ReadLongString()
    {
        var split = format switch { 117 => 4, 118 => 2, _ => 3 };
        var key = (Unsigned(split), Unsigned(8 - split));
        return key == (0, 0) ? "" : longStrings.GetValueOrDefault(key) ?? throw Damaged();
    }

    private long Width(int type) => type switch
    {
        Byte => 1,
        Int => 2,
        Long or Float => 4,
        Double or LongString => 8,
        >= 1 and <= 2045 => type,
        _ => throw Damaged(),
    };

    private void SetRows(long count, long columns)
    {
        rows = count >= 0 ? count : throw Damaged();
        TableFiles.RequireShape(Path.GetFileName(path), rows, columns);
    }

    private void SkipData()
    {
        dataStart = position;
        Take(rows * types.Sum(Width));
    }

    private int RequireFormat(int found, int[] known) => known.Contains(found)
        ? found
        : throw new FileException(path, $"{Path.GetFileName(path)} is in Stata format {found}, and Blp reads 108, 110, 111, 113-115 and 117-119. Save it again with saveold, or export it as CSV.");

    private T[] Repeat<T>(long count, Func<T> read) => count <= bytes.Length - position ? [.. Enumerable.Range(0, (int)count).Select(_ => read())] : throw Damaged();

    private ReadOnlySpan<byte> Take(long length)
    {
        if (length < 0 || position < 0 || length > bytes.Length - position)
        {
            throw Damaged();
        }

        position += length;
        return bytes.AsSpan((int)(position - length), (int)length);
    }

    private long Unsigned(int length)
    {
        var taken = Take(length);
        long value = 0;
        for (var i = 0; i < length; i++)
        {
            value = (value << 8) | taken[bigEndian ? i : length - 1 - i];
        }

        return value;
    }

    // Before format 118 the encoding was the saving machine's, and is not recorded.
    private string Text(long length)
    {
        var text = Take(length);
        text = text.IndexOf((byte)0) is >= 0 and var end ? text[..end] : text;
        return (Utf8.IsValid(text) ? Encoding.UTF8 : Files.Windows1252()).GetString(text);
    }

    private bool Accept(ReadOnlySpan<byte> tag)
    {
        var found = position >= 0 && position <= bytes.Length && bytes.AsSpan((int)position).StartsWith(tag);
        position += found ? tag.Length : 0;
        return found;
    }

    private void Expect(ReadOnlySpan<byte> tag, long? at = null)
    {
        position = at ?? position;
        if (!Accept(tag))
        {
            throw Damaged();
        }
    }

    private FileException Damaged() => new(path, $"{Path.GetFileName(path)} starts as a Stata file, but is cut short or damaged near byte {position}. Copy or save it again.");
}
