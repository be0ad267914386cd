using System.Net;
using Blp.IO;

namespace Blp.Reports;

/// <summary>The pieces of pages and notebook outputs. All text passes through <see cref="Escape"/>.</summary>
internal static class Html
{
    private const int MostRows = 100;

    public static string Escape(string text) => WebUtility.HtmlEncode(Grid.Printable(text, keepLines: true));

    /// <summary>The style sheet and plotly.js, which is hidden from any module loader so that it sets its global.</summary>
    public static string Head()
    {
        using var style = new StreamReader(typeof(Html).Assembly.GetManifestResourceStream("report.css")!);
        return $"<style>{style.ReadToEnd()}</style><script>(function (define, module, exports) {{ {PlotlyContext.Call("script")}\n}})();</script>";
    }

    public static string Page(string title, string body) => $"""
        <!DOCTYPE html>
        <html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
        <title>{Escape(title)}</title>{Head()}</head>
        <body class="blp">{body}</body></html>

        """;

    public static string Of(Grid grid, string caption = "")
    {
        string Row(string tag, string[] cells) =>
            $"<tr>{string.Concat(cells.Select((cell, k) => $"<{tag}{(grid.IsNumeric[k] ? " class=\"number\"" : "")}>{Escape(cell)}</{tag}>"))}</tr>\n";
        var header = Array.Exists(grid.Header, title => title.Length > 0) ? Row("th", grid.Header) : "";
        return $"<div class=\"scroll\"><table><caption>{Escape(caption)}</caption>{header}{string.Concat(grid.Rows.Select(row => Row("td", row)))}</table></div>";
    }

    public static string Of(Core.Table table, string caption = "") =>
        Of(Grid.Of(table, 4, MostRows), caption) + (table.RowCount > MostRows ? $"<p>... and {Core.Text.count(table.RowCount - MostRows, "more row")}</p>" : "");

    public static string Pairs(IEnumerable<string[]> pairs) => Of(new Grid(["", ""], [false, false], pairs));

    public static string Warnings(IEnumerable<string> warnings) => string.Concat(warnings.Select(warning => $"<p class=\"warning\">{Escape(warning)}</p>"));

    public static string Details(Results results) =>
        string.Concat(ResultsText.ShownDetails.Select(shown => results.Detail(shown.Name) is { } table ? Of(table, shown.Title) : ""));
}
