// Writes the Parquet files that ParquetTests reads, with Apache Arrow's writer. Run it in this folder: dotnet fsi make_parquet.fsx
#r "nuget: ParquetSharp, 25.0.1.2"

open System
open System.IO
open ParquetSharp

let column (name: string) (kind: LogicalType) (values: 'T[]) =
    Column<'T>(name, kind) :> Column,
    fun (group: RowGroupWriter) ->
        use writer = group.NextColumn().LogicalWriter<'T>()
        writer.WriteBatch values

let write (path: string) (settings: WriterPropertiesBuilder -> WriterPropertiesBuilder) columns =
    Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath path)) |> ignore
    let properties = (settings (new WriterPropertiesBuilder())).Build()

    use file =
        new ParquetFileWriter(path, List.map fst columns |> List.toArray, properties)

    let group = file.AppendRowGroup()
    columns |> List.iter (fun (_, fill) -> fill group)
    file.Close()

let rows (value: int -> 'T) = Array.init 40 value

let gapped (value: int -> 'T) =
    rows (fun i -> if i % 7 = 3 then Nullable() else Nullable(value i))

let types =
    [ column "flag" null (gapped (fun i -> i > 20 || i % 3 = 0))
      column "sure" null (rows (fun i -> i % 3 = 0))
      column "half" null (gapped (fun i -> Half.op_Explicit (float i / 10.0): Half))
      column "single" null (rows (fun i -> float32 (float i / 10.0)))
      column "cents" (LogicalType.Decimal(9, 2)) (gapped (fun i -> decimal (i - 5) / 4m))
      column "money" (LogicalType.Decimal(18, 3)) (rows (fun i -> decimal (i - 5) / 8m))
      column "wide" (LogicalType.Decimal(29, 10)) (rows (fun i -> decimal (i - 5) / 8m))
      column "tiny" null (rows (fun i -> sbyte (i - 5)))
      column "code" null (rows (fun i -> UInt64.MaxValue - uint64 i))
      column "day" null (rows (fun i -> DateOnly(2020, 1, 1).AddDays i))
      column "time" null (rows (fun i -> DateTime(2020, 1, 1).AddHours(float i)))
      column "text" null (rows (fun i -> Text.Encoding.UTF8.GetBytes $"é{i % 4}"))
      column "bytes" null (rows (fun i -> [| 255uy; byte (i % 4) |]))
      column "list" null (rows (fun i -> [| i; i |])) ]

write "types-v1.parquet" _.Compression(Compression.Gzip) types

for name, codec in [ "snappy", Compression.Snappy; "zstd", Compression.Zstd ] do
    types
    |> write $"types-v2-{name}.parquet" (fun settings ->
        let paged =
            settings.Compression(codec).DataPageVersion(ParquetDataPageVersion.V2).DisableDictionary()

        ([ "tiny"; "day"; "time" ]
         |> List.fold (fun (s: WriterPropertiesBuilder) c -> s.Encoding(c, Encoding.DeltaBinaryPacked)) paged)
            .Encoding("flag", Encoding.Rle)
            .Encoding("sure", Encoding.Rle))

for market in 1..3 do
    [ column "shares" null (Array.init 4 (fun j -> float (j + market) / 50.0))
      column "x" null (Array.init 4 (fun j -> float (j * market % 5)))
      if market = 1 then
          column "extra" null [| 1; 2; 3; 4 |] ]
    |> write $"parts/market_ids=M{market}/part-0.parquet" id
