namespace Blp.Core

open System
open System.Collections.Generic
open System.Globalization

/// Rows sorted into named groups: markets, firms, nests, clusters or the levels of an effect.
[<NoComparison; NoEquality>]
type internal Categories =
    {
        /// Each row's index into `Levels`, or -1 where the value is missing.
        Codes: int[]
        /// Numbers in rising order, then text in ordinal order, so that row order changes nothing.
        Levels: string[]
    }

    member this.Count: int = this.Levels.Length
    member this.Label(row: int) : string = this.Levels[this.Codes[row]]

/// One named column. A cell has a number, a text, both (`007`, or a labelled code), or neither.
[<Sealed>]
type Column
    internal (name: string, numbers: Lazy<float[]>, spelling: Func<int, string | null> | null, doubt: string | null) =
    let spelled (row: int) : string | null =
        match spelling with
        | null -> null
        | spelling -> spelling.Invoke row

    let text (row: int) : string | null =
        match spelled row with
        | null when Double.IsNaN numbers.Value[row] -> null
        | null when abs numbers.Value[row] < 1e17 && Double.IsInteger numbers.Value[row] ->
            (int64 numbers.Value[row]).ToString CultureInfo.InvariantCulture
        | null -> numbers.Value[row].ToString("R", CultureInfo.InvariantCulture)
        | text -> text

    let categorise () =
        let values = numbers.Value
        let byBits, byText = Dictionary<int64, int>(), Dictionary<string, int>()
        let levels, keys = ResizeArray<string>(), ResizeArray<float>()
        let codes = Array.zeroCreate<int> values.Length

        let codeOf (row: int) (label: string | null) =
            match label with
            | null -> -1
            | label ->
                match byText.TryGetValue label with
                | true, code -> code
                | _ ->
                    byText[label] <- levels.Count
                    levels.Add label
                    keys.Add(if Double.IsNaN values[row] then infinity else values[row])
                    levels.Count - 1

        for row in 0 .. values.Length - 1 do
            match spelled row with
            // Ids mostly come in runs.
            | null when row > 0 && isNull spelling && values[row] = values[row - 1] -> codes[row] <- codes[row - 1]
            | null ->
                let bits = BitConverter.DoubleToInt64Bits values[row]

                if not (byBits.TryGetValue(bits, &codes[row])) then
                    codes[row] <- codeOf row (text row)
                    byBits[bits] <- codes[row]
            | label -> codes[row] <- codeOf row label

        let order = Array.init levels.Count id

        Array.Sort(
            order,
            Comparison(fun a b ->
                if keys[a] = keys[b] then
                    String.CompareOrdinal(levels[a], levels[b])
                else
                    compare keys[a] keys[b])
        )

        let rank = Array.zeroCreate<int> order.Length

        for position in 0 .. order.Length - 1 do
            rank[order[position]] <- position

        for row in 0 .. codes.Length - 1 do
            if codes[row] >= 0 then
                codes[row] <- rank[codes[row]]

        { Codes = codes; Levels = order |> Array.map (fun level -> levels[level]) }

    let categories = lazy (categorise ())

    /// The column's name.
    member _.Name: string = name

    /// The number of cells.
    member _.Length: int = numbers.Value.Length

    /// The cell as a number, or NaN if it is missing or is not one.
    member _.Number(row: int) : float = numbers.Value[row]

    /// The cell as it was written, or None if it is missing.
    member _.Text(row: int) : string option = Option.ofObj (text row)

    /// Whether the column holds text and no numbers.
    member _.IsText: bool =
        let values = numbers.Value
        not (isNull spelling) && Array.forall Double.IsNaN values && categories.Value.Count > 0

    /// Whether every cell is just its number.
    member internal _.IsPlain: bool = isNull spelling

    member internal _.Values: float[] = numbers.Value
    member internal _.Label(row: int) : string | null = text row
    member internal _.Categories: Categories = categories.Value

    /// Why the numbers cannot be trusted, if the file's format leaves them ambiguous.
    member internal _.Doubt: string | null = doubt

    member internal _.Renamed(other: string) : Column = Column(other, numbers, spelling, doubt)

    member internal _.Take(rows: int[]) : Column =
        let moved: Func<int, string | null> | null =
            match spelling with
            | null -> null
            | spelling -> Func<int, string | null>(fun row -> spelling.Invoke rows[row])

        Column(name, lazy (Vectors.take rows numbers.Value), moved, doubt)

/// Makes columns.
[<RequireQualifiedAccess>]
module Column =
    /// Takes the array as it is: the caller gives it up.
    let internal wrap (name: string) (values: float[]) : Column =
        Column(name, Lazy<float[]> values, null, null)

    let internal labels (name: string) (count: int) (label: int -> string) : Column =
        Column(name, lazy (Array.create count nan), Func<int, string | null>(label >> withNull), null)

    let internal ofLabels (name: string) (cells: string[]) : Column =
        labels name cells.Length (Array.get cells)

    /// A column of numbers, with NaN for a missing one.
    let ofNumbers (name: string) (values: float seq) : Column = wrap name (Seq.toArray values)

    /// A column of text, with null or "" for a missing cell. Cells that spell a number can be used as numbers.
    let ofText (name: string) (values: (string | null) seq) : Column =
        let cells =
            values |> Seq.map (fun cell -> if String.IsNullOrWhiteSpace cell then null else cell) |> Seq.toArray

        let parse (cell: string | null) =
            match Double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture) with
            | true, value -> value
            | _ -> nan

        Column(name, lazy (Array.map parse cells), Func<int, string | null>(fun row -> cells[row]), null)

/// An immutable table of named columns, all of one length.
[<Sealed>]
type Table internal (name: string, columns: Column[], rows: int, lines: int[] | null, lineWord: string) =
    /// What messages call the table: its file's name, or a description.
    member _.Name: string = name

    /// The number of rows.
    member _.RowCount: int = rows

    /// The columns, in order.
    member _.Columns: IReadOnlyList<Column> = Array.AsReadOnly columns

    member val internal Notes: string list = [] with get, set

    /// For an answer from a fit, what to know before trusting it. Other tables have none.
    member this.Warnings: string list = this.Notes

    member internal _.Warned(warnings: string list) : Table =
        Table(name, columns, rows, lines, lineWord, Notes = warnings)

    member internal _.Matches(wanted: string) : Column[] =
        let plain (text: string) = text.Trim().Normalize()

        match columns |> Array.filter (fun column -> column.Name = wanted) with
        | [||] ->
            columns
            |> Array.filter (fun column -> (plain column.Name).Equals(plain wanted, StringComparison.OrdinalIgnoreCase))
        | exact -> exact

    /// The column of this name. Case and surrounding spaces matter only where they tell two columns apart.
    member this.TryColumn(name: string) : Column option = Array.tryExactlyOne (this.Matches name)

    member internal _.Line(row: int) : int =
        match lines with
        | null -> row + 1
        | lines -> lines[row]

    /// "line 7", or "rows 3, 4 and 9".
    member internal this.Place(rows: int seq) : string =
        let numbers = rows |> Seq.map this.Line |> Seq.sort |> Seq.map string |> Seq.toArray
        lineWord + (if numbers.Length = 1 then " " else "s ") + Text.listUpTo 5 numbers

    member internal this.Take(kept: int[]) : Table =
        Table(
            name,
            columns |> Array.map (fun column -> column.Take kept),
            kept.Length,
            Array.map this.Line kept,
            lineWord,
            Notes = this.Notes
        )

    /// A table of other columns that stands for `count` rows from `first` on, and names their places as this one does.
    member internal this.Part(others: Column[], first: int, count: int) : Table =
        Table(name, others, count, Array.init count (fun row -> this.Line(first + row)), lineWord)

    member internal this.WithColumns(others: Column[]) : Table =
        Table(name, others, rows, lines, lineWord, Notes = this.Notes)

/// Makes and changes tables.
[<RequireQualifiedAccess>]
module Table =
    let internal create (name: string) (columns: Column seq) : Table =
        let columns = Seq.toArray columns
        let rows = if columns.Length = 0 then 0 else columns[0].Length

        for column in columns do
            if column.Length <> rows then
                let message =
                    $"""Column {Text.quote column.Name} has {Text.count column.Length "value"}, but {Text.quote columns[0].Name} has {rows}. Give every column one value for each row."""

                Refuse.because (BlpError.BadValues(column.Name, [], message))

        Table(name, columns, rows, null, "row")

    /// A table of the given columns, which must have one length.
    let ofColumns (columns: Column seq) : Result<Table, BlpError> =
        Refuse.catch (fun () -> create "the table" columns)

    let internal put (column: Column) (table: Table) : Table =
        let columns = Seq.toArray table.Columns
        create table.Name (Seq.append (Seq.truncate 1 columns) [ column ]) |> ignore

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
        table.Take(Array.init table.RowCount id |> Array.filter keep)

    /// The column, or a refusal that says what it was wanted for.
    let internal require (role: string) (name: string) (table: Table) : Column =
        match table.Matches name with
        | [| column |] -> column
        | [||] ->
            let advice =
                Text.suggest name (table.Columns |> Seq.map _.Name |> Seq.filter ((<>) ""))

            Refuse.because (
                BlpError.MissingColumn(name, $"There is no column {Text.quote name} in {table.Name} ({role}).{advice}")
            )
        | several ->
            let message =
                $"{several.Length} columns of {table.Name} are named {Text.quote name} ({role}). Rename all but one."

            Refuse.because (BlpError.MissingColumn(name, message))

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
            let lines = bad |> Seq.map table.Line |> Seq.sort |> Seq.truncate 100 |> Seq.toList
            Refuse.because (BlpError.BadValues(column, lines, describe (bad |> Seq.sortBy table.Line |> Seq.toArray)))
