/// Writes a chart as JSON. Plotly.NET's own writer works by reflection, which the native tool does not have.
module internal Blp.Reports.Plotly.FigureJson

// This walks a tree whose depth the chart's options fix.
// fsharplint:disable EnsureTailCallDiagnosticsInRecursiveFunctions

open System
open System.Collections
open System.IO
open System.Text
open System.Text.Json
open DynamicObj
open Plotly.NET

let rec private add (json: Utf8JsonWriter) (item: objnull) : unit =
    match item with
    | null -> json.WriteNullValue()
    | :? string as text -> json.WriteStringValue text
    | :? bool as flag -> json.WriteBooleanValue flag
    | :? Color as colour -> add json colour.Value
    | :? DynamicObj as options ->
        json.WriteStartObject()

        match options with
        | :? Trace as trace -> json.WriteString("type", trace.``type``)
        | _ -> ()

        for option in options.Properties do
            json.WritePropertyName option.Key
            add json option.Value

        json.WriteEndObject()
    | :? IEnumerable as items ->
        json.WriteStartArray()
        Seq.cast<obj> items |> Seq.iter (add json)
        json.WriteEndArray()
    | _ ->
        let number = Convert.ToDouble item
        if Double.IsFinite number then json.WriteNumberValue number else json.WriteNullValue()

let write (chart: GenericChart) : string =
    use bytes = new MemoryStream()
    use json = new Utf8JsonWriter(bytes)
    json.WriteStartObject()
    json.WritePropertyName "data"
    add json (GenericChart.getTraces chart)
    json.WritePropertyName "layout"
    add json (GenericChart.getLayout chart)
    json.WriteEndObject()
    json.Flush()
    Encoding.UTF8.GetString(bytes.ToArray())
