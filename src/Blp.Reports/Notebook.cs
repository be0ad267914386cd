using Blp.IO;

namespace Blp.Reports;

/// <summary>Display in .NET Interactive. The kernel is found by reflection, so that the library does not depend on it.</summary>
public sealed class Notebook
{
    private Notebook() { }

    /// <summary>Makes fits, tables and charts display as HTML. End a cell with it: what it returns puts plotly.js on the page.</summary>
    public static Notebook Enable()
    {
        var formatter = Type.GetType("Microsoft.DotNet.Interactive.Formatting.Formatter, Microsoft.DotNet.Interactive.Formatting")
            ?? throw new InvalidOperationException("This is not a .NET Interactive notebook. Use Report.Save or Chart.Save instead.");
        void Show<T>(Func<T, string> html)
        {
            Action<object, TextWriter> write = (value, writer) => writer.Write($"<div class=\"blp\">{html((T)value)}</div>");
            formatter.GetMethod("Register", [typeof(Type), write.GetType(), typeof(string)])!.Invoke(null, [typeof(T), write, "text/html"]);
        }

        Show<Notebook>(_ => Html.Head() + "Fits, tables and charts now display here.");
        Show<Chart>(chart => chart.ToHtml());
        Show<Table>(table => Html.Of(table.Inner) + Html.Warnings(table.Warnings));
        Show<Core.Table>(table => Html.Of(table) + Html.Warnings(table.Warnings));
        Show<Outcome>(outcome => Html.Of(outcome.Summary.Inner) + Html.Warnings(outcome.Warnings));
        Show<Intervals>(intervals => Html.Of(intervals.Table.Inner) + Html.Warnings(intervals.Warnings));
        Show<StudyResult>(study => Html.Of(study.Table.Inner) + Html.Warnings(study.Warnings));
        Show<Core.Fit>(fit => Html.Of(ResultsText.Estimates(fit.Findings), fit.Findings.Description) + Html.Warnings(fit.Warnings));
        Show<Fit>(fit => Html.Of(ResultsText.Estimates(fit.Results.Findings), fit.Results.Findings.Description)
            + Html.Pairs(ResultsText.Facts(fit.Results)) + Html.Details(fit.Results) + Html.Warnings(fit.Warnings));
        return new();
    }
}
