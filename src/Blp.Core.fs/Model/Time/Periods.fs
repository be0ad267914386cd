/// Puts rows in time: each one's period, its series, and the row one period before it.
module internal Blp.Core.Periods

open System
open System.Collections.Generic

[<Literal>]
let private Key = "data.time"

/// `wanted` is the setting or term that needs a time.
let column (spec: Spec) (wanted: string) (table: Table) : Column =
    match spec.Data.Time with
    | Some name -> Table.require Key name table
    | None -> Refuse.setting Key $"{wanted} needs to know each row's period. Name the column in ⟦data.time⟧."

let private date (label: string) : DateTime option = Dates.span label |> Option.map fst

/// Each level's place on a line. Dates in different months count in months, whose lengths differ.
let positions (table: Table) (time: Column) : float[] =
    let levels = time.Categories
    let numbers, dates = Ids.numbers time, Array.map date levels.Levels

    let months =
        dates |> Array.choose (Option.map (fun day -> float (12 * day.Year + day.Month)))

    let isDated = months.Length = levels.Count

    if isDated && (Array.distinct months).Length = levels.Count then
        months
    // Stata's dates count their own periods, but 20200131 is no count.
    elif
        Vectors.allFinite numbers
        && not (isDated && levels.Levels |> Array.forall (String.forall Char.IsAsciiDigit))
    then
        numbers
    elif isDated then
        dates |> Array.map (fun day -> (day.Value - DateTime.UnixEpoch).TotalDays)
    else
        let odd =
            Seq.init levels.Count id
            |> Seq.tryFind (fun level -> dates[level].IsNone && not (Double.IsFinite numbers[level]))

        Refuse.setting
            Key
            $"Column {Text.quote time.Name} of {table.Name} (⟦data.time⟧) has {Text.quote levels.Levels[defaultArg odd 0]}, which cannot be put in order with the rest. Give numbers throughout, or dates such as 2020-01-31, 2020-01 or 2020Q1."

/// For each level, the level one period before it, or -1. A period is the shortest step between two of them.
let private before (places: float[]) : int[] =
    let steps =
        Array.init places.Length id |> Array.sortBy (Array.get places) |> Array.pairwise

    let least =
        steps |> Array.fold (fun least (a, b) -> min least (places[b] - places[a])) infinity

    let earlier = Array.create places.Length -1

    for a, b in steps do
        if places[b] - places[a] <= 1.2 * least && (least < 2.0 || places[b] - places[a] <= least + 1e-6) then
            earlier[b] <- a

    earlier

/// Whether the first codes fix the second, in the rows that have both.
let determines (first: int[]) (second: int[]) : bool =
    let seen = Dictionary<int, int>()
    Array.forall2 (fun a b -> a < 0 || b < 0 || seen.TryAdd(a, b) || seen[a] = b) first second

/// A code for each combination, or -1 where a part is missing.
let crossed (first: int[]) (second: int[]) : int[] =
    let seen = Dictionary<struct (int * int), int>()

    (first, second)
    ||> Array.map2 (fun a b ->
        if a < 0 || b < 0 then
            -1
        else
            seen.TryAdd(struct (a, b), seen.Count) |> ignore
            seen[struct (a, b)])

let product (spec: Spec) (table: Table) : Column =
    let role = "⟦data.product⟧, which says which rows are the same product"
    Table.require role (defaultArg spec.Data.Product "product_ids") table

/// The columns that a series keeps over time: the product, and those of the market that do not just tell the period.
let series (spec: Spec) (time: Column) (table: Table) : Column list =
    let periods = time.Categories.Codes

    product spec table
    :: (spec.Data.Market
        |> List.map (fun name -> Table.require "data.market" name table)
        |> List.filter (fun place ->
            not (determines place.Categories.Codes periods || determines periods place.Categories.Codes)))

/// Each row's row one period before, or -1. `calendar` has all the periods, of which `table` may have lost some.
let previous (spec: Spec) (wanted: string) (calendar: Table) (table: Table) : int[] =
    let time, whole = column spec wanted table, column spec wanted calendar

    let keys =
        series spec whole calendar |> List.map (fun key -> Table.require Key key.Name table)

    let own = keys |> List.map _.Categories.Codes |> List.reduce crossed
    let earlier = before (positions calendar whole)
    let rows = Dictionary<struct (int * int), int>()
    let index = Indices.ofLabels whole.Categories.Levels
    let places = time.Categories.Levels |> Array.map (fun level -> index[level])

    let periods =
        time.Categories.Codes |> Array.map (fun code -> if code < 0 then -1 else places[code])

    for row in 0 .. own.Length - 1 do
        let place = struct (own[row], periods[row])

        if own[row] >= 0 && periods[row] >= 0 && not (rows.TryAdd(place, row)) then
            Refuse.setting
                Key
                $"""Product {Text.quote (keys.Head.Categories.Label row)} appears twice in period {Text.quote (time.Categories.Label row)}, at {table.Place [ rows[place]; row ]} of {table.Name}, and no column of ⟦data.market⟧ tells the two apart over time. Name the place and the period apart, as in ⟦data.market = ["city", "quarter"]⟧."""

    let found =
        Array.init own.Length (fun row ->
            match rows.TryGetValue(struct (own[row], (if periods[row] < 0 then -1 else earlier[periods[row]]))) with
            | true, other -> other
            | _ -> -1)

    if Array.forall ((>) 0) found then
        Refuse.setting
            Key
            $"{wanted} needs rows that follow one another, but no row of {table.Name} has another with the same {Text.quoted (keys |> List.map _.Name)} one period before. A period is the shortest step in {Text.quote time.Name}. Check ⟦data.time⟧, ⟦data.product⟧ and ⟦data.market⟧."

    found
