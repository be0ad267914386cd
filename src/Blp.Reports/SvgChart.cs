using System.Net;
using OxyPlot;
using OxyPlot.Axes;
using OxyPlot.Legends;
using OxyPlot.Series;
using Series = System.Tuple<string, string, string[][], double[][]>;

namespace Blp.Reports;

/// <summary>Draws a chart as SVG. Plotly.NET needs a browser for that, and OxyPlot needs nothing.</summary>
internal static class SvgChart
{
    // Okabe and Ito's colours, as on the pages.
    private static readonly OxyColor[] Colours = Array.ConvertAll(["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"], OxyColor.Parse);

    public static string Of(string[] axes, Series[] all, int height)
    {
        var model = new PlotModel { DefaultFont = "Helvetica", DefaultFontSize = 13, Background = OxyColors.White, PlotAreaBorderColor = OxyColors.Gray, Padding = new(12), Culture = System.Globalization.CultureInfo.InvariantCulture };
        var (rows, isMap) = (all.SelectMany(one => one.Item3.LastOrDefault() ?? []).Distinct().ToList(), all is [{ Item1: "heat" }]);
        model.Axes.Add(Axis(AxisPosition.Bottom, axes[0], isMap ? [.. all[0].Item3[0]] : []));
        model.Axes.Add(Axis(AxisPosition.Left, axes[1], rows));
        model.Legends.Add(new Legend { IsLegendVisible = all.Length > 1, LegendPlacement = LegendPlacement.Outside, LegendPosition = LegendPosition.TopLeft, LegendOrientation = LegendOrientation.Horizontal });
        if (isMap)
        {
            model.Axes.Add(new LinearColorAxis { Position = AxisPosition.Right, Palette = OxyPalette.Interpolate(64, OxyColor.Parse("#DEEBF7"), OxyColor.Parse("#08306B")), InvalidNumberColor = OxyColors.White });
        }

        var stacked = new double[rows.Count];
        foreach (var (index, (kind, name, labels, values)) in all.Index())
        {
            var drawn = Draw(kind, values, Colours[index % Colours.Length], [.. (labels.LastOrDefault() ?? []).Select(label => rows.IndexOf(label))], stacked);
            drawn[^1].Title = Words(name);
            Array.ForEach(drawn, model.Series.Add);
        }

        return SvgExporter.ExportToString(model, 640, height, isDocument: true, new Ruler());
    }

    // A chart's text is escaped for plotly.js, and OxyPlot would read these pairs as TeX.
    private static string Words(string text) => WebUtility.HtmlDecode(text).Replace("^{", "^ {").Replace("_{", "_ {");

    private static Axis Axis(AxisPosition position, string title, List<string> labels)
    {
        var isDown = position == AxisPosition.Left;
        Axis axis = labels is []
            ? new LinearAxis { MajorGridlineStyle = LineStyle.Solid, MajorGridlineColor = OxyColor.Parse("#E8E8E8"), MinimumPadding = 0.03, MaximumPadding = 0.03, MinorTickSize = 0 }
            : new CategoryAxis { IsTickCentered = true, Angle = isDown ? 0 : -90, StartPosition = isDown ? 1 : 0, EndPosition = isDown ? 0 : 1, Minimum = -0.5, Maximum = labels.Count - 0.5 };
        (axis as CategoryAxis)?.Labels.AddRange(labels.Select(Words));
        (axis.Position, axis.Title, axis.AxisTitleDistance) = (position, Words(title), 10);
        return axis;
    }

    /// <summary><paramref name="places"/> are the rows of the series' labels, and <paramref name="stacked"/> is how far each row's bars reach so far.</summary>
    private static OxyPlot.Series.Series[] Draw(string kind, double[][] values, OxyColor ink, int[] places, double[] stacked)
    {
        static IEnumerable<DataPoint> Points(IEnumerable<double> x, IEnumerable<double> y) => x.Zip(y, (across, up) => double.IsFinite(across + up) ? new DataPoint(across, up) : DataPoint.Undefined);
        LineSeries Line(IEnumerable<DataPoint> points, bool isDots = false)
        {
            var line = new LineSeries { Color = ink, StrokeThickness = 1.6, LineStyle = isDots ? LineStyle.None : LineStyle.Solid, MarkerType = isDots ? MarkerType.Circle : MarkerType.None, MarkerFill = ink };
            line.Points.AddRange(points);
            return line;
        }

        RectangleBarSeries Bars(IEnumerable<RectangleBarItem> items)
        {
            var bars = new RectangleBarSeries { FillColor = OxyColor.FromAColor(kind == "stack" ? (byte)255 : (byte)166, ink), StrokeThickness = 0 };
            items.Where(item => double.IsFinite(item.X1 + item.Y1)).ToList().ForEach(bars.Items.Add);
            return bars;
        }

        switch (kind)
        {
            case "line" or "points":
                return [Line(Points(values[0], values[1]), kind == "points")];
            case "columns":
                var half = (values[0][1] - values[0][0]) / 2;
                return [Bars(values[0].Zip(values[1], (x, y) => new RectangleBarItem(x - half, 0, x + half, y)))];
            case "stack":
                return [Bars(places.Zip(values[0], (row, size) => new RectangleBarItem(stacked[row], row - 0.35, stacked[row] += double.IsFinite(size) ? size : 0, row + 0.35)))];
            case "band":
                var band = new AreaSeries { Color = OxyColors.Transparent, Color2 = OxyColors.Transparent, Fill = OxyColor.FromAColor(51, Colours[0]) };
                band.Points.AddRange(Points(values[0], values[1]));
                band.Points2.AddRange(Points(values[0], values[2]));
                return [band];
            case "intervals":
                var spans = places.SelectMany((row, k) => Points([values[1][k], values[2][k], double.NaN], [row, row, row]));
                return [Line(spans), Line(Points(values[0], places.Select(row => (double)row)), isDots: true)];
            default:
                var cells = new RectangleSeries();
                cells.Items.AddRange(values.SelectMany((row, i) => row.Select((value, j) => new RectangleItem(j - 0.5, j + 0.5, i - 0.5, i + 0.5, value))).Where(cell => double.IsFinite(cell.Value)));
                return [cells];
        }
    }

    /// <summary>Measures text generously, since a viewer may lack Helvetica and draw a wider font. It draws nothing.</summary>
    private sealed class Ruler : ClippingRenderContext
    {
        public override OxySize MeasureText(string text, string fontFamily, double fontSize, double fontWeight) => new(0.62 * fontSize * (text?.Length ?? 0), 1.2 * fontSize);

        public override void DrawLine(IList<ScreenPoint> points, OxyColor stroke, double thickness, EdgeRenderingMode edgeRenderingMode, double[] dashArray, LineJoin lineJoin) { }

        public override void DrawPolygon(IList<ScreenPoint> points, OxyColor fill, OxyColor stroke, double thickness, EdgeRenderingMode edgeRenderingMode, double[] dashArray, LineJoin lineJoin) { }

        public override void DrawText(ScreenPoint p, string text, OxyColor fill, string fontFamily, double fontSize, double fontWeight, double rotate, HorizontalAlignment halign, VerticalAlignment valign, OxySize? maxSize) { }

        protected override void SetClip(OxyRect clippingRectangle) { }

        protected override void ResetClip() { }
    }
}
