using System.Collections;
using System.Diagnostics.CodeAnalysis;
using System.Text.Json.Serialization;
using Blp.Core;
using Blp.IO;
using Microsoft.Data.Analysis;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>How to write a table.</summary>
public enum TableFormat
{
    /// <summary>Aligned columns, with numbers rounded.</summary>
    Text,

    /// <summary>Comma-separated values, with numbers exact.</summary>
    Csv,

    /// <summary>A Markdown table, with numbers rounded.</summary>
    Markdown,

    /// <summary>A LaTeX <c>tabular</c>, with numbers rounded. One that would not fit a page comes as several.</summary>
    Latex,

    /// <summary>A list with an object for each row. Numbers are exact, and null stands for what is missing or not finite.</summary>
    Json,
}

/// <summary>An immutable table of named columns. Data go in as tables, and answers come out as tables.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed class Table
{
    private const string Rounded = "is in single precision, to which DataFrame.LoadCsv rounds numbers unless it is given dataTypes. Load it as double, or pass allowSinglePrecision: true.";

    internal Table(Core.Table inner) => Inner = inner;

    internal Core.Table Inner { get; }

    /// <summary>The file that the table was loaded from, unchanged.</summary>
    internal string? Source => Inner.File?.Value.Path;

    internal MessageStyle Style { get; init; } = MessageStyle.ModelFile;

    /// <summary>The number of rows.</summary>
    public int RowCount => Inner.RowCount;

    /// <summary>The columns' names, in order.</summary>
    public IReadOnlyList<string> ColumnNames => [.. Inner.Columns.Select(column => column.Name)];

    /// <summary>For an answer from a fit, what to know before trusting it. Other tables have none.</summary>
    public IReadOnlyList<string> Warnings => Style.Say(Inner.Notes);

    /// <summary>The <see cref="Warnings"/>, each with its code.</summary>
    public IReadOnlyList<Note> Notes => Style.Notes(Inner.Notes);

    /// <summary>Each row's cells by column: a <c>double</c>, a <c>string</c> in a column of text or ids, or null if it is missing. This is what JSON holds.</summary>
    public IEnumerable<IReadOnlyDictionary<string, object?>> Rows
    {
        get
        {
            var columns = Inner.Columns.Select(column => (column.Name, Cell: Cells(column))).ToList();
            return Enumerable.Range(0, RowCount).Select(row => new Named<object?>("column", columns.Select(column => (column.Name, column.Cell(row)))));
        }
    }

    /// <summary>Reads a CSV, TSV, Stata, Parquet or Excel file. Its kind, encoding, separator and number format are told from its content.</summary>
    /// <param name="path">The file, or <c>WORKBOOK#SHEET</c>.</param>
    /// <param name="decimalMark"><c>'.'</c> or <c>','</c>, for a text file whose numbers leave it open.</param>
    public static Table Load(string path, char? decimalMark = null) => Load(Given(path), decimalMark, null);

    internal static Table Load(string path, char? decimalMark, Func<Portion>? portion, bool oneThread = false)
    {
        if (decimalMark is not (null or '.' or ','))
        {
            throw new ArgumentOutOfRangeException(nameof(decimalMark), "The decimal mark is '.' or ','.");
        }

        if (LentTables.Find(path) is { } lent)
        {
            return new(lent);
        }

        var table = Failures.NeedingMemory(() => TableFiles.Load(path, decimalMark?.ToString(), portion, oneThread), () => ($"read {path}", "Keep only the rows and columns that the model uses"));
        table.File = new TableFile(Path.GetFullPath(path), decimalMark?.ToString());
        return new(table);
    }

    /// <summary>Makes a table from columns of numbers, text, dates, flags or enums, or F# options of them. Null, None and NaN are missing values. Any other type is refused.</summary>
    public static Table FromColumns(params IEnumerable<(string Name, IEnumerable Values)> columns) =>
        new(TableModule.ofColumns([.. Given(columns).Select(column => ToColumn(Given(column.Name), column.Values ?? throw new ArgumentNullException(nameof(columns))))]).OrThrow());

    /// <summary>Copies a data frame.</summary>
    /// <param name="frame">The data frame.</param>
    /// <param name="allowSinglePrecision">
    /// <c>DataFrame.LoadCsv</c> rounds numbers to single precision unless it is given types. A model may use such a column only if this is set.
    /// </param>
    public static Table FromDataFrame(DataFrame frame, bool allowSinglePrecision = false)
    {
        Column Copy(DataFrameColumn column) =>
            !allowSinglePrecision && column is IEnumerable<float?> singles && singles.Any(x => x is { } value && (value % 1 is > 0 or < 0 || Math.Abs(value) >= 1 << 24))
                ? new(column.Name, new Lazy<double[]>(ToColumn(column.Name, column).Values), null, Rounded)
                : ToColumn(column.Name, column);
        return new(TableModule.ofColumns([.. Given(frame).Columns.Select(Copy)]).OrThrow());
    }

    /// <summary>
    /// Makes a table with a row for each record, and a column for each public property and field, key of a dictionary, or item of a tuple
    /// (<c>Item1</c>, ...). Their values are as for <see cref="FromColumns"/>.
    /// </summary>
    public static Table FromRecords<[DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicProperties | DynamicallyAccessedMemberTypes.PublicFields)] T>(IEnumerable<T> records) =>
        FromColumns(Records.Columns(typeof(T), [.. Given(records)]));

    /// <summary>A copy of a column's numbers, with NaN where a cell is missing or is text. It refuses numbers that the file leaves in doubt.</summary>
    public double[] Numbers(string column) => Find(Given(column)) is var found && found.Ambiguity is null or Rounded
        ? [.. found.Values]
        : throw new DataException($"Column {Core.Text.quote(found.Name)} of {Inner.Name} {found.Ambiguity}") { Column = found.Name };

    /// <summary>A column's cells as they were written, with null where one is missing.</summary>
    public string?[] Text(string column) => [.. Enumerable.Range(0, RowCount).Select(Find(Given(column)).Label)];

    /// <summary>A copy as a data frame, with columns of <c>double</c> and of <c>string</c>.</summary>
    public DataFrame ToDataFrame() => new(Inner.Columns.Select<Column, DataFrameColumn>(column => HoldsText(column)
        ? new StringDataFrameColumn(column.Name, Text(column.Name))
        : new DoubleDataFrameColumn(column.Name, Numbers(column.Name).Select(value => double.IsNaN(value) ? (double?)null : value))));

    /// <summary>A copy with this column added, or put in place of the one of the same name.</summary>
    public Table WithColumn(string name, IEnumerable values) => new(TableModule.withColumn(ToColumn(Given(name), values ?? throw new ArgumentNullException(nameof(values))), Inner).OrThrow());

    /// <summary>An answer with a figure for each pair, such as one market's elasticities or diversion, as a matrix.</summary>
    public Table ToMatrix() => new(Parts.matrix(Inner).OrThrow(Style)) { Style = Style };

    /// <summary>A copy with the rows, counted from zero, that <paramref name="keep"/> accepts.</summary>
    public Table Where(Func<int, bool> keep) => new(TableModule.filter(FuncConvert.FromFunc(Given(keep)), Inner));

    /// <summary>
    /// Writes the table in the format that the name ends with: <c>.xlsx</c>, <c>.parquet</c>, <c>.json</c>, <c>.md</c>, <c>.tex</c>, or else CSV.
    /// The name of a format that Blp does not write, such as <c>.dta</c>, is refused. A failure leaves any earlier file whole.
    /// </summary>
    public void Save(string path)
    {
        switch (FileKinds.OfTable(Given(path)))
        {
            case FileKind.Workbook:
                Workbook.Save(path, (Path.GetFileNameWithoutExtension(path), Inner));
                break;
            case FileKind.Parquet:
                ParquetFile.Save(path, Inner);
                break;
            case var kind:
                Files.WriteText(path, writer => Write(writer, TableWriter.FormatOf(kind)));
                break;
        }
    }

    /// <summary>Writes the whole table.</summary>
    public void Write(TextWriter writer, TableFormat format) => TableWriter.Write(Inner, Given(writer), format);

    /// <summary>The first rows, in aligned columns.</summary>
    public override string ToString() =>
        Grid.Render(Grid.Of(Inner, 5, 40).WriteText) + (RowCount > 40 ? $"... and {Core.Text.count(RowCount - 40, "more row")}\n" : "")
        + string.Concat(Warnings.Select(warning => $"Warning: {Grid.Printable(warning)}\n"));

    /// <summary>Reads a file, if one is named, with the model's decimal mark.</summary>
    internal static Table? LoadFor(Settings model, string? path, int rank = 0, int ranks = 1, int? threads = null) =>
        path is null ? null : Load(path, model.Text("data.decimal")?[0], () => Portion.Of(model) with { Rank = rank, Ranks = ranks }, threads == 1);

    // Digits whose spelling is kept are ids, such as 007 or an answer's markets.
    private static bool HoldsText(Column column) => !column.IsPlain && Enumerable.Range(0, column.Length).Where(row => column.Label(row) is not null).ToList() is var rows
        && (column.Traits.Aliases is not null || rows.Exists(row => double.IsNaN(column.Number(row))) || rows.TrueForAll(row => column.Label(row)!.All(char.IsAsciiDigit)));

    private Func<int, object?> Cells(Column column)
    {
        var values = HoldsText(column) ? null : Numbers(column.Name);
        return row => values is null ? column.Label(row) : double.IsNaN(values[row]) ? null : values[row];
    }

    private Column Find(string column) => Interop.Guard(() => TableModule.require("asked for", column, Inner));

    private static Column ToColumn(string name, IEnumerable values) =>
        values is IEnumerable<double> numbers ? ColumnModule.ofNumbers(name, numbers) : TypedCells.ToColumn(name, Records.Cells(name, values));
}
