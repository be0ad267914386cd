using Blp.IO;
using Series = System.Tuple<string, string, string[][], double[][]>;

namespace Blp.Reports;

/// <summary>An immutable chart. <see cref="Charts"/> makes the usual ones; the methods here add to any.</summary>
public sealed class Chart
{
    private readonly string[] axes;
    private readonly Series[] series;

    /// <summary>An empty chart, with its title and those of its axes.</summary>
    public Chart(string title, string x, string y) : this(Given(title), [Plain(Given(x)), Plain(Given(y))], []) { }

    private Chart(string title, string[] axes, Series[] series) => (Title, this.axes, this.series) = (title, axes, series);

    /// <summary>What the chart shows.</summary>
    public string Title { get; }

    /// <summary>A copy with a line added.</summary>
    public Chart Line(string name, IEnumerable<double> x, IEnumerable<double> y) => With("line", Given(name), [], Paired(Given(x), Given(y)));

    /// <summary>A copy with points added.</summary>
    public Chart Points(string name, IEnumerable<double> x, IEnumerable<double> y) => With("points", Given(name), [], Paired(Given(x), Given(y)));

    /// <summary>A copy with a histogram of the finite values added, scaled as a density.</summary>
    public Chart Histogram(string name, IEnumerable<double> values)
    {
        double[] finite = [.. Given(values).Where(double.IsFinite)];
        var (low, bins) = (finite.DefaultIfEmpty().Min(), Math.Clamp((int)Math.Sqrt(finite.Length), 5, 50));
        var (width, heights) = (Math.Max((finite.DefaultIfEmpty().Max() - low) / bins, 1e-9 * (Math.Abs(low) + 1e-9)), new double[bins]);
        Array.ForEach(finite, value => heights[Math.Min(bins - 1, (int)((value - low) / width))] += 1 / (width * finite.Length));
        return With("columns", Given(name), [], [[.. Enumerable.Range(0, bins).Select(bin => low + ((bin + 0.5) * width))], heights]);
    }

    /// <summary>Writes the chart as a page that works offline, or as SVG if the name ends with <c>.svg</c>.</summary>
    public void Save(string path) => Files.WriteText(Given(path), writer => writer.Write(path.EndsWith(".svg", StringComparison.OrdinalIgnoreCase) ? ToSvg() : Html.Page(Title, ToHtml())));

    /// <summary>The chart as an SVG figure for a paper. It has no title, which belongs in the caption.</summary>
    public string ToSvg() => SvgChart.Of(axes, series, Height);

    private int Height => series.Select(one => one.Item3.LastOrDefault()?.Length ?? 0).DefaultIfEmpty().Max() is > 0 and var rows
        ? Math.Clamp(140 + (22 * rows), 240, series[0].Item1 == "heat" ? 580 : 1200)
        : 340;

    internal Chart With(string kind, string name, string[][] labels, double[][] values) =>
        new(Title, axes, [.. series, new(kind, Plain(name), Array.ConvertAll(labels, row => row.Select(Short).Select(Plain).ToArray()), values)]);

    /// <summary>A fragment that draws itself once plotly.js is on the page.</summary>
    internal string ToHtml()
    {
        var (id, figure) = ("chart-" + Guid.NewGuid().ToString("N"), series.Length == 0 ? "{}" : PlotlyContext.Call("json", axes, series).Replace("<", "\\u003c"));
        return $$"""
            <figure><figcaption>{{Html.Escape(Title)}}</figcaption><div id="{{id}}" style="height:{{Height}}px"></div><script>
            (function draw() {
              if (!window.Plotly || document.readyState === "loading") return setTimeout(draw, 30);
              Plotly.newPlot("{{id}}", Object.assign({{figure}}, { config: { responsive: true, displaylogo: false, modeBarButtons: [["toImage"]], toImageButtonOptions: { format: "svg", filename: "chart" } } }));
            })();
            </script></figure>
            """;
    }

    // A long label would leave no room to plot. Its position keeps it apart from others that start alike.
    private static string Short(string label, int index) => label.Length <= 28 ? label : $"{label[..22]}… {index + 1}";

    // plotly.js reads tags and entities in its labels.
    private static string Plain(string text) => Grid.Printable(text).Replace("&", "&amp;").Replace("<", "&lt;").Replace(">", "&gt;");

    private static double[][] Paired(IEnumerable<double> x, IEnumerable<double> y) => (double[][])[[.. x], [.. y]] is var both && both[0].Length == both[1].Length
        ? both
        : throw new ArgumentException($"There are {both[0].Length} values of x, but {both[1].Length} of y.");
}
