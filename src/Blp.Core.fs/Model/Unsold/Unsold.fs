/// Completes sales records, in which a product that did not sell has no row, or a row with no price.
module internal Blp.Core.Unsold

open System
open System.Collections.Generic

[<Literal>]
let private Fill = "data.unsold.fill"

let private check (spec: Spec) (table: Table) : unit =
    let own, sales = spec.Data.Unsold, Shares.column spec table

    if not own.Add && own.Fill.IsEmpty then
        Refuse.setting
            (if own.Nearest then "data.unsold.nearest_period" else "data.unsold.longest_gap")
            "⟦data.unsold.longest_gap⟧ and ⟦data.unsold.nearest_period⟧ need ⟦data.unsold.add = true⟧ or ⟦data.unsold.fill⟧. Set one of those, or remove these."

    if own.LongestGap |> Option.exists (fun periods -> periods < 1) then
        Refuse.setting "data.unsold.longest_gap" "⟦data.unsold.longest_gap⟧ must be at least one period."

    if OwnershipColumns.areRead spec table then
        Refuse.setting
            "data.unsold.add"
            "The columns 'ownership0', ... go by a product's place in its market, which adding or removing unsold rows would change. Give ⟦ownership.weights⟧ in their place, or complete the file yourself."

    Refuse.unlessAll (Validation.checks table None (Validation.uses Fill [ for name in own.Fill -> name, true ]))

    let ids =
        Periods.product spec table
        :: List.choose table.TryColumn (Option.toList spec.Data.Time @ spec.Data.Market)

    for column in List.choose table.TryColumn own.Fill do
        if sales :: ids |> List.exists (fun other -> obj.ReferenceEquals(other, column)) then
            Refuse.setting
                Fill
                $"⟦data.unsold.fill⟧ has {Text.quote column.Name}, which holds the sales or says which row is which. Remove it from the list."

    if not (sales.Values |> Array.exists ((<) 0.0)) then
        Refuse.values sales.Name $"Column {Text.quote sales.Name} of {table.Name} has no sales. Check ⟦data.quantity⟧."

let private notes
    (own: UnsoldSpec)
    (table: Table)
    (gaps: Gap[], onShelf: Gap[], removed: int[])
    (fits: (string * float) list)
    : Note list =
    let added = onShelf |> Array.filter _.Row.IsNone
    let borrowed = (onShelf |> Array.filter (_.SoldElsewhere >> not)).Length
    let absent = (gaps |> Array.filter _.Row.IsNone).Length - added.Length

    let offShelf =
        "the product never sold in that place"
        + (if own.Nearest then "" else ", or sold nowhere in that period")
        + (if own.LongestGap.IsSome then
               ", or went unsold for longer than ⟦data.unsold.longest_gap⟧"
           else
               "")

    let sentences =
        [ if own.Add && added.Length = 0 then
              "No unsold product had to be added."
          elif own.Add then
              $"""Added {Text.count added.Length "row"} of products that did not sell, in runs of up to {Text.count (added |> Seq.map _.Run |> Seq.max) "period"}."""

              if own.LongestGap.IsNone then
                  "If so long a run means that a product was off the shelf, set ⟦data.unsold.longest_gap⟧."
          if own.Add && absent > 0 then
              $"""Another {Text.whole absent} were taken to be off the shelf."""
          if not fits.IsEmpty && onShelf.Length > borrowed then
              let shares =
                  Text.listUpTo 20 [ for name, fit in fits -> $"{Text.percent fit} for {Text.quote name}" ]

              $"""Filled {Text.count (onShelf.Length - borrowed) "row"} from effects of product by period and by place. Where products sold, those explain this much of the variance within products: {shares}. The standard errors take the filled values as known."""
          elif not own.Add && onShelf.Length = 0 then
              "No row with no sales was filled in." ]

    [ if not sentences.IsEmpty then
          Code.unsoldAdded.Says(String.concat " " sentences)
      if removed.Length > 0 then
          Code.rowsDropped.Says
              $"""Left out {Text.count removed.Length "row"} with no sales ({table.Place removed} of {table.Name}) as off the shelf: {offShelf}."""
      if borrowed > 0 && not fits.IsEmpty then
          Code.nearestPeriod.Says
              $"""{Text.count borrowed "row"} took values from the nearest period in which the product sold. Promotions cause sales, so those are too often a promotion's, which biases its coefficient and that of price. Give the shelf's own values if you can.""" ]

/// The table with a row, and with values, for each product that was on the shelf and did not sell.
let private completed (spec: Spec) (table: Table) : Table * Note list =
    let own = spec.Data.Unsold

    let shelves =
        Shelves.read spec (if own.Add then "⟦data.unsold.add⟧" else "⟦data.unsold.fill⟧") table

    check spec table

    let gaps =
        Shelves.gaps own.Nearest shelves |> Array.filter (fun gap -> own.Add || gap.Row.IsSome)

    if gaps.Length > 0 && not own.Nearest && not (Array.exists _.SoldElsewhere gaps) then
        Refuse.setting
            Fill
            $"Wherever a product of {table.Name} did not sell, it sold in no other place in that period, so nothing shows that it was on the shelf, or at what price. Give those rows with their prices, or name the places in ⟦data.market⟧. As a poor substitute, ⟦data.unsold.nearest_period = true⟧ takes the nearest period's."

    let onShelf =
        gaps
        |> Array.filter (fun gap -> (gap.SoldElsewhere || own.Nearest) && gap.Run <= defaultArg own.LongestGap gap.Run)

    let present, added = Array.partition _.Row.IsSome onShelf
    let stays = HashSet(Array.choose _.Row present)

    // A row that the user gave with its values stays, unless it is in too long a run.
    let leaves (row: int) =
        shelves.IsKnown row && shelves.Sales[row] = 0.0 && not (stays.Contains row)

    let tooLong =
        HashSet(gaps |> Array.filter (fun gap -> gap.Run > defaultArg own.LongestGap gap.Run) |> Array.choose _.Row)

    let removed, kept =
        Array.init table.RowCount id
        |> Array.partition (if own.Fill.IsEmpty then tooLong.Contains else leaves)

    let ordered = Array.append present added

    let filled =
        [ for column in own.Fill |> List.choose table.TryColumn |> List.distinctBy _.Name do
              let fitted, fit = Filling.byEffects shelves ordered column.Values

              let nearest, all =
                  Filling.fromNearest shelves column.Values, Array.copy column.Values

              let values =
                  Array.map2
                      (fun gap value -> if Double.IsNaN value && own.Nearest then nearest gap else value)
                      ordered
                      fitted

              present |> Array.iteri (fun i gap -> all[gap.Row.Value] <- values[i])
              let whole = Array.append (Vectors.take kept all) values[present.Length ..]
              column.Name, (Column.wrap column.Name whole |> Column.storedLike column, fit) ]

    let sales = Shares.column spec table

    let extend (column: Column) =
        match List.tryFind (fst >> (=) column.Name) filled with
        | Some(_, (whole, _)) -> whole
        | None when obj.ReferenceEquals(column, sales) ->
            Validation.checks table None (Validation.uses "data.quantity" [ sales.Name, true ])
            |> Refuse.unlessAll

            Column.wrap column.Name (Array.append (Vectors.take kept column.Values) (Array.zeroCreate added.Length))
        | None ->
            let cells () =
                Column.cells
                    (Array.append kept (if added.Length = 0 then [||] else Filling.donors shelves added column))
                    column

            Column.deferred column.Name (kept.Length + added.Length) (lazy cells ())

    table.Extended(table.Columns |> Seq.map extend |> Seq.toArray, kept, added.Length),
    notes own table (gaps, onShelf, removed) [ for name, (_, fit) in filled -> name, fit ]

/// The table as `data.unsold` completes it, and what was done.
let complete (spec: Spec) (table: Table) : Table * Note list =
    if spec.Data.Unsold = (Spec.logit "").Data.Unsold then table, [] else completed spec table
