/// The only code that sees Plotly.NET. It runs in a load context of its own, so only the framework's types cross.
module Blp.Reports.Plotly.Figure

open System.IO
open Plotly.NET
open Plotly.NET.LayoutObjects
open Plotly.NET.TraceObjects

/// Okabe and Ito's colours, which stay distinct under colour blindness.
let private colour (index: int) : string =
    [| "#0072B2"; "#D55E00"; "#009E73"; "#CC79A7"; "#E69F00"; "#56B4E9"; "#555555" |][index % 7]

let private trace (index: int) (kind: string, name: string, labels: string[][], values: float[][]) : GenericChart =
    let ink = Color.fromString (colour index)

    match kind with
    | "line" -> Chart.Line(values[0], values[1], Name = name, LineColor = ink, LineWidth = 1.6, UseDefaults = false)
    | "points" -> Chart.Point(values[0], values[1], Name = name, MarkerColor = ink, UseDefaults = false)
    | "columns" ->
        Chart.Column(values[1], Keys = values[0], Name = name, MarkerColor = ink, Opacity = 0.65, UseDefaults = false)
    | "stack" -> Chart.StackedBar(values[0], Keys = labels[0], Name = name, MarkerColor = ink, UseDefaults = false)
    | "band" ->
        Chart.Line(
            Array.append values[0] (Array.rev values[0]),
            Array.append values[1] (Array.rev values[2]),
            Name = name,
            LineWidth = 0.0,
            Fill = StyleParam.Fill.ToSelf,
            FillColor = Color.fromString "rgba(0,114,178,0.2)",
            UseDefaults = false
        )
    | "intervals" ->
        Chart.Point(values[0], labels[0], Name = name, MarkerColor = ink, UseDefaults = false)
        |> Chart.withXError (
            Error.init (
                Symmetric = false,
                Arrayminus = Seq.cast (Array.map2 (-) values[0] values[1]),
                Array = Seq.cast (Array.map2 (-) values[2] values[0])
            )
        )
    | _ ->
        Chart.Heatmap(
            values,
            X = labels[0],
            Y = labels[1],
            Name = name,
            ColorScale =
                StyleParam.Colorscale.Custom [ 0.0, Color.fromString "#DEEBF7"; 1.0, Color.fromString "#08306B" ],
            UseDefaults = false
        )

/// The figure as JSON. Each series has a kind, a name, its labels and its numbers.
let json (axes: string[]) (series: (string * string * string[][] * float[][])[]) : string =
    let has (kinds: string list) =
        series |> Array.exists (fun (kind, _, _, _) -> List.contains kind kinds)

    let axis (title: string) (named: bool) (downwards: bool) =
        LinearAxis.init (
            Title = Title.init (Text = title, Standoff = 12),
            AxisType = (if named then StyleParam.AxisType.Category else StyleParam.AxisType.Linear),
            AutoRange = (if downwards then StyleParam.AutoRange.Reversed else StyleParam.AutoRange.True),
            ShowGrid = not (has [ "heat" ]),
            ZeroLineColor = Color.fromString "#999999"
        )

    // Margins and angles are fixed: plotly.js's own search for them can fail to settle.
    let room =
        45
        + 7
          * Array.max
              [| yield 0
                 for _, _, labels, _ in series do
                     for label in Array.concat labels -> min 28 label.Length |]

    let angle = if has [ "heat" ] then -90 else 0
    let rows = has [ "heat"; "stack"; "intervals" ]

    Array.mapi trace series
    |> Chart.combine
    |> Chart.withXAxis (axis axes[0] (has [ "heat" ]) false |> LinearAxis.style (TickAngle = angle))
    |> Chart.withYAxis (axis axes[1] rows rows)
    |> Chart.withMarginSize (
        Left = (if rows then room else 70),
        Right = (if has [ "heat" ] then 80 else 20),
        Top = (if series.Length > 1 then 55 else 15),
        Bottom = (if has [ "heat" ] then room else 55)
    )
    |> Chart.withLegend (
        Legend.init (
            Orientation = StyleParam.Orientation.Horizontal,
            X = 0.0,
            Y = 1.0,
            YAnchor = StyleParam.YAnchorPosition.Bottom
        )
    )
    |> Chart.withLayout (
        Layout.init (
            ShowLegend = (series.Length > 1),
            BarGap = (if rows then 0.3 else 0.0),
            BarMode = (if rows then StyleParam.BarMode.Stack else StyleParam.BarMode.Overlay)
        )
    )
    |> FigureJson.write

/// plotly.js, as Plotly.NET carries it.
let script () : string =
    let assembly = typeof<GenericChart>.Assembly
    let name = assembly.GetManifestResourceNames() |> Array.find _.EndsWith(".min.js")
    use reader = new StreamReader(nonNull (assembly.GetManifestResourceStream name))
    reader.ReadToEnd()
