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

/// What a reader knows of a column, besides its numbers.
[<NoComparison; NoEquality>]
type internal Traits =
    {
        /// A row's text, where its number would not give it back.
        Spelling: Func<int, string | null> | null
        /// Why the numbers cannot be trusted, if the file's format leaves them ambiguous.
        Ambiguity: string | null
        /// Why the column cannot be used at all, as a whole message.
        Fault: string | null
        /// What to warn of if the column is used as numbers.
        Caution: string | null
        Precision: Precision
        /// The other names of a coded value: a Stata label's code, or a month's `2020m1`.
        Aliases: Func<float, string[]> | null
        /// For rows taken from a longer column, its levels. An id keeps the spelling that it has there.
        Source: Lazy<HashSet<string>> option
        /// For one rank's rows: the levels on all the ranks, and each local label's place among them.
        Shared: (string[] * Dictionary<string, int>) option
        /// The text that a coded value had when results files of format 1 were made, if that was another.
        Former: Func<float, string | null> | null
    }

    static member Of
        (spelling: Func<int, string | null> | null, ambiguity: string | null, precision: Precision)
        : Traits =
        { Spelling = spelling
          Ambiguity = ambiguity
          Fault = null
          Caution = null
          Precision = precision
          Aliases = null
          Source = None
          Shared = None
          Former = null }

/// One named column. A cell has a number, a text, both (`007`, or a labelled code), or neither.
[<Sealed>]
type Column internal (name: string, length: Lazy<int>, numbers: Lazy<float[]>, traits: Lazy<Traits>) =
    let spelled (row: int) : string | null =
        match traits.Value.Spelling with
        | null -> null
        | spelling -> spelling.Invoke row

    let text (row: int) : string | null =
        match spelled row with
        | null -> Spelling.exact numbers.Value[row]
        | text -> text

    let requireReadable () =
        match traits.Value.Fault with
        | null -> ()
        | fault -> Refuse.values name fault

    /// Where one whole number has several spellings, such as `1` and `1.0`, its rows move to one level with the plainest.
    let unify (levels: ResizeArray<string>) (keys: ResizeArray<float>) (byText: Dictionary<string, int>) : int[] =
        Array.init levels.Count (fun level ->
            let plain = Spelling.whole levels[level]

            if plain = levels[level] || not (String.Equals(plain, Spelling.exact keys[level])) then
                level
            elif byText.TryAdd(plain, level) then
                if traits.Value.Source |> Option.exists (fun source -> source.Value.Contains plain) then
                    levels[level] <- plain

                level
            else
                levels[byText[plain]] <- plain
                byText[plain])

    let categorise () =
        requireReadable ()
        let values, isPlain = numbers.Value, isNull traits.Value.Spelling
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
            | null when row > 0 && isPlain && values[row] = values[row - 1] -> codes[row] <- codes[row - 1]
            | null ->
                let bits = BitConverter.DoubleToInt64Bits values[row]

                if not (byBits.TryGetValue(bits, &codes[row])) then
                    codes[row] <- codeOf row (Spelling.exact (Spelling.intended traits.Value.Precision values[row]))
                    byBits[bits] <- codes[row]
            | label -> codes[row] <- codeOf row label

        let home = if isPlain then Array.init levels.Count id else unify levels keys byText
        let order = Indices.where levels.Count (fun level -> home[level] = level)

        Array.Sort(
            order,
            Comparison(fun a b ->
                if keys[a] = keys[b] then
                    String.CompareOrdinal(levels[a], levels[b])
                else
                    compare keys[a] keys[b])
        )

        let rank = Array.zeroCreate<int> levels.Count

        for position in 0 .. order.Length - 1 do
            rank[order[position]] <- position

        for row in 0 .. codes.Length - 1 do
            if codes[row] >= 0 then
                codes[row] <- rank[home[codes[row]]]

        { Codes = codes; Levels = order |> Array.map (fun level -> levels[level]) }

    let amongRanks (own: Categories) =
        match traits.Value.Shared with
        | None -> own
        | Some(levels, places) ->
            let codes = own.Levels |> Array.map (fun label -> places[label])

            { Codes = own.Codes |> Array.map (fun code -> if code < 0 then code else codes[code])
              Levels = levels }

    // An answer makes dozens of columns and groups few, so this is lighter than a Lazy.
    let mutable grouped: Categories option = None

    let categories () =
        if grouped.IsNone then
            Threading.Interlocked.CompareExchange(&grouped, Some(amongRanks (categorise ())), None) |> ignore

        grouped.Value

    static let plain = Lazy<Traits>(Traits.Of(null, null, Precision.Double))

    internal new
        (name: string, numbers: Lazy<float[]>, spelling: Func<int, string | null> | null, ambiguity: string | null) =
        let traits =
            if isNull spelling && isNull ambiguity then
                plain
            else
                Lazy<Traits>(Traits.Of(spelling, ambiguity, Precision.Double))

        Column(
            name,
            (if numbers.IsValueCreated then
                 Lazy<int> numbers.Value.Length
             else
                 lazy numbers.Value.Length),
            numbers,
            traits
        )

    /// The column's name.
    member _.Name: string = name

    /// The number of cells.
    member _.Length: int = length.Value

    /// The cell as a number, or NaN if it is missing or is not one.
    member _.Number(row: int) : float = numbers.Value[row]

    /// The cell as it was written, or None if it is missing.
    member _.Text(row: int) : string option = Option.ofObj (text row)

    /// Whether the column holds text and no numbers.
    member _.IsText: bool =
        let values = numbers.Value

        not (isNull traits.Value.Spelling)
        && Array.forall Double.IsNaN values
        && Seq.exists (text >> isNull >> not) (seq { 0 .. values.Length - 1 })

    /// Whether every cell is just its number.
    member internal _.IsPlain: bool = isNull traits.Value.Spelling

    member internal _.Values: float[] = numbers.Value
    member internal _.Label(row: int) : string | null = text row
    member internal _.Categories: Categories = categories ()

    member internal _.Traits: Traits = traits.Value
    member internal _.Ambiguity: string | null = traits.Value.Ambiguity
    member internal _.RequireReadable() : unit = requireReadable ()

    /// The cell's level, which is the same for every spelling of one id, or None if it is missing.
    member internal _.Id(row: int) : string option =
        if categories().Codes[row] < 0 then None else Some(categories().Label row)

    member internal _.Renamed(other: string) : Column = Column(other, length, numbers, traits)

    member internal _.With(change: Traits -> Traits) : Column =
        Column(name, length, numbers, lazy (change traits.Value))

    member internal _.Take(rows: int[]) : Column =
        let moved () =
            match traits.Value.Spelling with
            | null -> traits.Value
            | spelling ->
                { traits.Value with
                    Spelling = Func<int, string | null>(fun row -> spelling.Invoke rows[row])
                    Source = traits.Value.Source |> Option.orElse (Some(lazy HashSet(categories().Levels))) }

        let isPlain = traits.IsValueCreated && isNull traits.Value.Spelling

        Column(
            name,
            Lazy<int> rows.Length,
            lazy (Vectors.take rows numbers.Value),
            (if isPlain then traits else lazy (moved ()))
        )

    /// The column with its ids spelled as in results files of format 1.
    member internal this.Former() : Column =
        let formerly (own: Traits) (row: int) : string | null =
            match own.Former with
            | null -> text row
            | former ->
                match former.Invoke numbers.Value[row] with
                | null -> Spelling.exact numbers.Value[row]
                | label -> label

        this.With(fun own ->
            if isNull own.Former && own.Precision.IsDouble then
                own
            else
                { own with Spelling = Func<int, string | null>(formerly own) })

/// Makes columns.
[<RequireQualifiedAccess>]
module Column =
    /// Takes the array as it is: the caller gives it up.
    let internal wrap (name: string) (values: float[]) : Column =
        Column(name, Lazy<float[]> values, null, null)

    let internal labels (name: string) (count: int) (label: int -> string) : Column =
        let traits =
            Traits.Of(Func<int, string | null>(label >> withNull), null, Precision.Double)

        Column(name, Lazy<int> count, lazy (Array.create count nan), Lazy<Traits> traits)

    /// A column that is read when it is first used.
    let internal deferred (name: string) (count: int) (read: Lazy<Column>) : Column =
        Column(name, Lazy<int> count, lazy read.Value.Values, lazy read.Value.Traits)

    /// A column that is refused with this message if it is used.
    let internal unreadable (fault: string) (column: Column) : Column =
        column.With(fun traits -> { traits with Fault = fault })

    /// The column, taken to hold numbers that were once stored as the other's are.
    let internal storedLike (other: Column) (column: Column) : Column =
        column.With(fun traits ->
            if traits.Precision.IsDouble then
                { traits with Precision = other.Traits.Precision }
            else
                traits)

    let internal ofLabels (name: string) (cells: string[]) : Column =
        labels name cells.Length (Array.get cells)

    /// A column's cells in these rows, and an empty one for -1.
    let internal cells (rows: int[]) (column: Column) : Column =
        let taken = column.Take(rows |> Array.map (max 0))

        if Array.contains -1 rows then
            let blanked (traits: Traits) =
                match traits.Spelling with
                | null -> traits
                | spelling ->
                    { traits with
                        Spelling =
                            Func<int, string | null>(fun row -> if rows[row] < 0 then null else spelling.Invoke row) }

            Column(
                column.Name,
                Lazy<int> rows.Length,
                lazy (Vectors.init rows.Length (fun row -> if rows[row] < 0 then nan else column.Values[rows[row]])),
                lazy (blanked taken.Traits)
            )
        else
            taken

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
