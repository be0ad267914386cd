/// Finds the level that an id names, however it is spelled: `4.0` for `4`, or a Stata code for its label.
module internal Blp.Core.Ids

open System
open System.Collections.Generic

/// Each level's number, or NaN.
let numbers (column: Column) : float[] =
    let categories = column.Categories
    let numbers = Array.create categories.Count nan

    for row in 0 .. categories.Codes.Length - 1 do
        if categories.Codes[row] >= 0 then
            numbers[categories.Codes[row]] <- column.Values[row]

    numbers

/// Each level's other names.
let private aliases (column: Column) : string list[] =
    let traits = column.Traits

    (column.Categories.Levels, numbers column)
    ||> Array.map2 (fun level number ->
        [ match traits.Aliases with
          | null -> ()
          | coded -> yield! coded.Invoke number
          // Where commas are decimal marks, `1.000` is a thousand.
          if Double.IsNaN number || String.Equals(Spelling.whole level, Spelling.exact number) then
              Spelling.whole level
          if not (traits.Precision.IsDouble || Double.IsNaN number || Double.IsInteger number) then
              nonNull (Spelling.exact number)
              nonNull (Spelling.exact (Spelling.intended traits.Precision number)) ])

/// The levels that a name may mean.
let private findMeanings (column: Column) : string -> int list =
    let index = Dictionary<string, int list>()

    let find (name: string) =
        match index.TryGetValue name with
        | true, levels -> levels
        | _ -> []

    for level, others in Array.indexed (aliases column) do
        for name in List.distinct (column.Categories.Levels[level] :: others) do
            index[name] <- level :: find name

    fun name -> List.rev (if index.ContainsKey name then find name else find (Spelling.whole name))

// A question about one market must not pass over all the rows again.
let private meanings: Column -> string -> int list = Memo.perObject findMeanings

let private levelsOf: Column -> HashSet<string> =
    Memo.perObject (fun column -> HashSet column.Categories.Levels)

let isLevel (column: Column) (label: string) : bool = (levelsOf column).Contains label

/// Gives the level that a name means, or the name itself if it means none. It refuses a name that means several.
let resolve (key: string) (column: Column) : string -> string =
    let find = lazy (meanings column)

    fun name ->
        let levels = column.Categories.Levels

        match find.Value name with
        | [] -> name
        | [ level ] -> levels[level]
        | several ->
            let codes = numbers column
            let choices = several |> List.map (fun level -> Text.precise codes[level])

            Refuse.setting
                key
                $"{Text.quote name} (⟦{key}⟧) is ambiguous: in column {Text.quote column.Name} it stands for the codes {Text.list choices}. Name each one that you mean by its code, or give them one code in the data."

/// The column with each id that the reference also has spelled as it is there, so that the two can be joined.
let spelledLike (key: string) (reference: Column) (column: Column) : Column =
    let own, known = column.Categories, levelsOf reference

    if Array.forall known.Contains own.Levels then
        column
    else
        let inReference = resolve key reference

        // Two files may give one label different codes, so a code is matched only with an id that is written so.
        let levels =
            (own.Levels, aliases column)
            ||> Array.map2 (fun level others ->
                level :: others |> List.tryFind known.Contains |> Option.defaultWith (fun () -> inReference level))

        let spelling (row: int) : string | null =
            if own.Codes[row] < 0 then null else levels[own.Codes[row]]

        if levels = own.Levels then
            column
        else
            column.With(fun traits -> { traits with Spelling = Func<int, string | null> spelling; Source = None })

/// The table with each of these columns, if it has it, spelled like its reference.
let align (references: (string * Column) list) (table: Table) : Table =
    (table, references)
    ||> List.fold (fun table (name, reference) ->
        match table.TryColumn name with
        | Some column -> Table.put (spelledLike ("in " + table.Name) reference column) table
        | None -> table)
