namespace Blp.Core

open System
open System.Collections.Generic

/// The file that a table was read from, unchanged.
type internal TableFile = { Path: string; DecimalMark: string | null }

/// An immutable table of named columns, all of one length.
[<Sealed; StructuredFormatDisplay("{Printed}")>]
type Table internal (name: string, columns: Column[], rows: int, lines: int[] | null, lineWord: string) =
    /// What messages call the table: its file's name, or a description.
    member _.Name: string = name

    /// The number of rows.
    member _.RowCount: int = rows

    /// The columns, in order.
    member _.Columns: IReadOnlyList<Column> = Array.AsReadOnly columns

    member val internal File: TableFile option = None with get, set
    member val internal Kept: Note list = [] with get, set

    /// For an answer from a fit, what to know before trusting it, each with its code. Other tables have none.
    member this.Notes: Note list = this.Kept

    /// The texts of the `Notes`.
    member this.Warnings: string list = Notes.texts this.Kept

    member internal _.Warned(warnings: Note list) : Table =
        Table(name, columns, rows, lines, lineWord, Kept = warnings)

    member internal this.Print(most: int) : string =
        let cells (column: Column) =
            let cell (row: int) =
                if column.IsPlain && Double.IsFinite(column.Number row) then
                    (column.Number row).ToString("G5", Globalization.CultureInfo.InvariantCulture)
                else
                    defaultArg (column.Text row) "-"

            let all = column.Name :: List.init (min most rows) cell
            let width = all |> List.map _.Length |> List.max
            [ for text in all -> if column.IsPlain then text.PadLeft width else text.PadRight width ]

        String.concat
            "\n"
            [ for line in List.transpose (Seq.map cells columns) do
                  String.concat "  " line
              if rows > most then
                  "... and " + Text.count (rows - most) "more row"
              for note in this.Kept do
                  "Warning: " + note.TextIn Wording.FSharp ]

    /// The first 20 rows and any warnings, as F# Interactive shows them.
    member this.Printed: string = this.Print 20

    /// The first 20 rows, and any warnings.
    override this.ToString() : string = this.Printed

    member internal _.Matches(wanted: string) : Column[] =
        let plain (text: string) = Folding.decomposed (text.Trim())
        let mutable found: Column[] = [||]

        for column in columns do
            if column.Name = wanted then
                found <- Array.insertAt found.Length column found

        if found.Length = 0 then
            for column in columns do
                if (plain column.Name).Equals(plain wanted, StringComparison.OrdinalIgnoreCase) then
                    found <- Array.insertAt found.Length column found

        found

    member internal _.Held: Column[] = columns
    member internal this.Has(name: string) : bool = (this.Matches name).Length > 0

    /// The column of this name. Case and surrounding spaces matter only where they tell two columns apart.
    member this.TryColumn(name: string) : Column option = Array.tryExactlyOne (this.Matches name)

    member internal _.Line(row: int) : int =
        match lines with
        | null -> row + 1
        | lines -> lines[row]

    /// "line 7", or "rows 3, 4 and 9". A row that was added has a negative number, and no place in the file.
    member internal this.Place(rows: int seq) : string =
        let given, added =
            rows |> Seq.map this.Line |> Seq.sort |> Seq.toArray |> Array.partition ((<) 0)

        String.concat
            " and "
            [ if given.Length > 0 || added.Length = 0 then
                  lineWord + (if given.Length = 1 then " " else "s ") + Text.listUpTo 5 (Seq.map string given)
              if added.Length > 0 then
                  Text.count added.Length "added row" ]

    /// These columns, which hold its rows `kept` and then `added` more.
    member internal this.Extended(others: Column[], kept: int[], added: int) : Table =
        let numbers =
            Array.append (Array.map this.Line kept) (Array.init added (fun k -> -1 - k))

        Table(name, others, numbers.Length, numbers, lineWord)

    member internal this.Take(kept: int[]) : Table =
        Table(
            name,
            columns |> Array.map (fun column -> column.Take kept),
            kept.Length,
            Array.map this.Line kept,
            lineWord,
            Kept = this.Kept
        )

    /// A table of other columns that stands for `count` rows from `first` on, and names their places as this one does.
    member internal this.Part(others: Column[], first: int, count: int) : Table =
        Table(name, others, count, Array.init count (fun row -> this.Line(first + row)), lineWord)

    member internal this.WithColumns(others: Column[]) : Table =
        Table(name, others, rows, lines, lineWord, Kept = this.Kept)

    /// The table with its ids spelled as in results files of format 1.
    member internal this.Former() : Table =
        this.WithColumns(columns |> Array.map _.Former())

/// Makes and changes tables.
[<RequireQualifiedAccess>]
module Table =
    let internal create (name: string) (columns: Column seq) : Table =
        let columns = Seq.toArray columns
        let rows = if columns.Length = 0 then 0 else columns[0].Length

        for column in columns do
            if column.Length <> rows then
                Refuse.values
                    column.Name
                    $"""Column {Text.quote column.Name} has {Text.count column.Length "value"}, but {Text.quote columns[0].Name} has {rows}. Give every column one value for each row."""

        Table(name, columns, rows, null, "row")

    /// A table of the given columns, which must have one length.
    let ofColumns (columns: Column seq) : Result<Table, BlpError> =
        Refuse.catch (fun () -> create "the table" columns)

    let internal put (column: Column) (table: Table) : Table =
        let columns = table.Held

        if columns.Length > 0 && column.Length <> table.RowCount then
            create table.Name [ columns[0]; column ] |> ignore

        match table.TryColumn column.Name with
        | Some old ->
            table.WithColumns(
                columns
                |> Array.map (fun other -> if obj.ReferenceEquals(other, old) then column.Renamed old.Name else other)
            )
        | None when columns.Length = 0 -> create table.Name [ column ]
        | None -> table.WithColumns(Array.append columns [| column |])

    /// A copy with this column added, or put in place of the one of the same name.
    let withColumn (column: Column) (table: Table) : Result<Table, BlpError> =
        Refuse.catch (fun () -> put column table)

    /// A copy with the rows, counted from zero, that `keep` accepts.
    let filter (keep: int -> bool) (table: Table) : Table =
        table.Take(Indices.where table.RowCount keep)

    /// The column, or a refusal that says what it was wanted for.
    let internal require (role: string) (name: string) (table: Table) : Column =
        match table.Matches name with
        | [| column |] ->
            column.RequireReadable()
            column
        | [||] ->
            let names = table.Columns |> Seq.map _.Name |> Seq.filter ((<>) "")

            Refuse.missing
                name
                $"There is no column {Text.quote name} in {table.Name} (⟦{role}⟧).{Text.suggest name names}"
        | several ->
            Refuse.missing
                name
                $"{several.Length} columns of {table.Name} are named {Text.quote name} (⟦{role}⟧). Rename all but one."

    /// Refuses the rows that `isBad` picks, if any. `describe` gets them in the order of the file.
    let inline internal refuseRows
        (table: Table)
        (column: string)
        ([<InlineIfLambda>] isBad: int -> bool)
        (describe: int[] -> string)
        : unit =
        let bad = ResizeArray<int>()

        for row in 0 .. table.RowCount - 1 do
            if isBad row then
                bad.Add row

        if bad.Count > 0 then
            let lines =
                bad |> Seq.map table.Line |> Seq.filter ((<) 0) |> Seq.sort |> Seq.truncate 100 |> Seq.toList

            Refuse.because (BlpError.BadValues(column, lines, describe (bad |> Seq.sortBy table.Line |> Seq.toArray)))
