using System.Globalization;
using Blp.IO;

namespace Blp.Reports;

/// <summary>A column of figures: its heading in words, and how the page shows them.</summary>
internal sealed record Figures(string Heading, double[] Values, Func<double, string> Show);

/// <summary>One table of the review. The page shows its first rows, rounded, and the workbook holds it all, exactly.</summary>
/// <param name="Name">The name of its sheet in the workbook.</param>
/// <param name="Caption">Its title on the page.</param>
/// <param name="Labels">The columns of text, which come first.</param>
/// <param name="Columns">The columns of figures.</param>
internal sealed record Sheet(string Name, string Caption, (string Heading, string[] Cells)[] Labels, Figures[] Columns)
{
    public string Note { get; init; } = "";

    /// <summary>How many rows the page shows.</summary>
    public int Shown { get; init; } = 10;

    /// <summary>How many of the first rows stand out.</summary>
    public int Marked { get; init; }

    /// <summary>The column that is also drawn as bars.</summary>
    public int? Plotted { get; init; }

    public static Func<double, string> Fixed(int decimals) => value =>
        double.IsFinite(value) ? (Math.Round(value, decimals) + 0.0).ToString("N" + decimals, CultureInfo.InvariantCulture).Replace('-', '−') : "–";

    /// <summary>To three significant digits, and never in powers of ten.</summary>
    public static string Brief(double value) => Fixed(value == 0 || !double.IsFinite(value) ? 0 : Math.Clamp(2 - (int)Math.Floor(Math.Log10(Math.Abs(value))), 0, 12))(value);

    public Core.Table ToTable() => Core.TableModule.create(
        Name,
        [.. Labels.Select(label => Core.ColumnModule.ofLabels(label.Heading, label.Cells)), .. Columns.Select(column => Core.ColumnModule.ofNumbers(column.Heading, column.Values))]);

    public string ToHtml()
    {
        var count = Labels[0].Cells.Length;
        var rows = Enumerable.Range(0, Math.Min(count, Math.Max(Shown, Marked))).ToArray();
        var plotted = Plotted is { } k ? Array.ConvertAll(rows, row => double.IsFinite(Columns[k].Values[row]) ? Columns[k].Values[row] : 0) : null;
        string Bar(double[] values, double value)
        {
            var (low, high) = (Math.Min(0, values.Min()), Math.Max(0, values.Max()));
            var scale = high > low ? 100 / (high - low) : 0;
            return FormattableString.Invariant($"<td class=\"plot\"><span class=\"bar\" style=\"margin-left:{(Math.Min(value, 0) - low) * scale:F1}%;width:{Math.Abs(value) * scale:F1}%\"></span></td>");
        }

        string Row(int row) =>
            $"<tr{(row < Marked ? " class=\"party\"" : "")}>"
            + string.Concat(Labels.Select(label => $"<td>{Html.Escape(label.Cells[row])}</td>"))
            + string.Concat(Columns.Select(column => $"<td class=\"number\">{Html.Escape(column.Show(column.Values[row]))}</td>"))
            + (plotted is null ? "" : Bar(plotted, plotted[row])) + "</tr>\n";
        var header = string.Concat(Labels.Select(label => $"<th>{Html.Escape(label.Heading)}</th>"))
            + string.Concat(Columns.Select(column => $"<th class=\"number\">{Html.Escape(column.Heading)}</th>"))
            + (Plotted is { } drawn ? $"<th>{Html.Escape(Columns[drawn].Heading)}</th>" : "");
        var note = Note + (rows.Length < count ? $" The workbook has {Core.Text.count(count - rows.Length, "more row")}." : "");
        return $"<div class=\"sheet\"><table><caption>{Html.Escape(Caption)}</caption><thead><tr>{header}</tr></thead>\n{string.Concat(rows.Select(Row))}</table><p class=\"note\">{Html.Escape(note)}</p></div>\n";
    }
}
