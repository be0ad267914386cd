/// Reads a table of new markets for a forecaster: each row's ids, its mean utility, and its market's size.
module internal Blp.Core.FutureRows

open System

/// The product whose history and coefficients a row takes: the one that it is `like`, or else its own.
[<Literal>]
let Basis = "(like)"

let private find (lookup: Lookup) (key: string) : float =
    match lookup.Known.TryGetValue key with
    | true, value -> value
    | _ -> nan

/// The product's column gives way to `Basis`.
let private keys (model: Forecaster) (columns: string list) (table: Table) : string[] =
    Smoothing.keys (columns |> List.map (fun name -> if Some name = model.Spec.Data.Product then Basis else name)) table

/// NaN where the ids are new.
let values (model: Forecaster) (lookup: Lookup) (table: Table) : float[] =
    keys model lookup.Columns table |> Array.map (find lookup)

/// The terms with their values in the table.
let terms (model: Forecaster) (key: string) (table: Table) : Term[] -> Term[] =
    Array.map (fun term ->
        let value =
            term.Value
            |> Expression.substitute (function
                | Expression.Level(name, text) when Some name = model.Spec.Data.Product ->
                    Some(Expression.Level(Basis, text))
                | _ -> None)

        { term with Value = value; Values = Design.evaluate table key term.Name value })

/// The columns that the model reads.
let uses (model: Forecaster) : Use list =
    let spec = model.Spec

    [ yield! Validation.ids "data.market" (spec.Data.Market @ model.Sizes.Columns)
      yield! Validation.ids "data.product" (Option.toList spec.Data.Product)
      yield! Validation.uses "data.price" [ for name in Option.toList spec.Data.Price -> name, true ]
      yield! Validation.ids "demand.nest" (Nesting.columns spec)
      yield! Validation.ids "demand.absorb" (List.collect _.Columns model.Effects)
      for key, own in [ "demand.linear", model.Linear; "demand.random", model.Random ] do
          yield!
              Validation.uses key (own |> List.ofArray |> List.collect (_.Value >> Expression.columns) |> List.distinct) ]

let private withBasis (model: Forecaster) (table: Table) : Table =
    match model.Spec.Data.Product, table.TryColumn "like" with
    | None, _ -> table
    | Some name, None -> Table.put ((Table.require "data.product" name table).Renamed Basis) table
    | Some name, Some given ->
        let known = model.Ids |> List.find (fun column -> column.Name = name)

        let own, like =
            Table.require "data.product" name table, Ids.spelledLike "like" known given

        Table.refuseRows
            table
            "like"
            (fun row -> like.Id row |> Option.exists (model.ProductShocks.Known.ContainsKey >> not))
            (fun rows ->
                let other = (like.Id rows[0]).Value
                $"The product at {table.Place [ rows[0] ]} of {table.Name} is like {Text.quote other}, which the fit has no history of.{Text.suggest other known.Categories.Levels}")

        Table.put
            (Column.ofLabels
                Basis
                (Array.init table.RowCount (fun row -> defaultArg (like.Id row) (own.Categories.Label row))))
            table

let private requireLevels (model: Forecaster) (table: Table) : unit =
    for name in model.Categorical do
        let isProduct, known =
            Some name = model.Spec.Data.Product, model.Ids |> List.find (fun column -> column.Name = name)

        let own =
            (Table.require "demand.linear" (if isProduct then Basis else name) table).Categories

        let isNew = own.Levels |> Array.map (Ids.isLevel known >> not)

        Table.refuseRows table name (fun row -> isNew[own.Codes[row]]) (fun rows ->
            $"Column {Text.quote name} of {table.Name} has {Text.quote (own.Label rows[0])} at {table.Place rows}, and the model has no coefficient for that level. "
            + (if isProduct then
                   "Add a column 'like' that names a product to take them from."
               else
                   "Use a level of the data, or absorb that column in ⟦demand.absorb⟧ and estimate again."))

/// The table, checked, with its ids spelled as the fit's were.
let read (model: Forecaster) (used: Use list) (given: Table) : Table =
    if given.RowCount = 0 then
        Refuse.setting "the forecast" $"{given.Name} has no rows. Give all the products of each market to forecast."

    for lag in
        used
        |> List.filter (fun own ->
            own.Column.StartsWith("lag(", StringComparison.Ordinal) && not (given.Has own.Column)) do
        Refuse.missing
            lag.Column
            $"The model has the term {Text.quote lag.Column}, and a forecast keeps no earlier rows. Give its values in a column of that name in {given.Name}."

    // Data that are one market need not say so.
    let whole =
        if
            model.Findings.Warnings |> Array.exists (fun note -> note.Kind = Code.oneMarket)
            || model.Findings.Method = "calibrate"
        then
            Conventions.withMarketColumn model.Spec given
        else
            given

    Validation.requireFilled whole used

    let table =
        whole |> Ids.align [ for column in model.Ids -> column.Name, column ] |> withBasis model

    requireLevels model table
    table

let private named (ids: string[]) (rows: int[]) : string =
    Text.quoted (rows |> Array.map (fun row -> ids[row].Replace('\n', '-')) |> Array.distinct)

/// Each row's fixed effects and smoothed shock, and what to say of the rows that have no history.
let quality (model: Forecaster) (table: Table) : float[] * Note list =
    let own, ofProduct =
        values model model.Shocks table, values model model.ProductShocks table

    let effects =
        model.Effects |> List.map (fun effect -> effect, values model effect table)

    let where (test: int -> bool) = Indices.where table.RowCount test

    let total =
        Vectors.init table.RowCount (fun row ->
            (if not (Double.IsNaN own[row]) then own[row]
             elif Double.IsNaN ofProduct[row] then model.ProductShocks.Other
             else ofProduct[row])
            + (effects
               |> List.sumBy (fun (effect, found) -> if Double.IsNaN found[row] then effect.Other else found[row])))

    let unknown = where (fun row -> Double.IsNaN ofProduct[row])

    let elsewhere =
        where (fun row ->
            not (Double.IsNaN ofProduct[row])
            && (Double.IsNaN own[row] || effects |> List.exists (fun (_, found) -> Double.IsNaN found[row])))

    total,
    [ match model.Spec.Data.Product with
      | None ->
          Code.noHistory.Says
              "The model has no product column, so no product has a history, and each gets the average unobserved quality. Name one in ⟦data.product⟧, and estimate again."
      | Some product ->
          if unknown.Length > 0 then
              Code.noHistory.Says
                  $"The fit has no history of the product {named (Smoothing.keys [ product ] table) unknown}, at {table.Place unknown} of {table.Name}, so it gets the average effects and quality, and its interval is too short. Add a column 'like' that names a similar product."

          if elsewhere.Length > 0 then
              let averaged =
                  effects
                  |> List.filter (fun (_, found) -> elsewhere |> Array.exists (fun row -> Double.IsNaN found[row]))

              Code.noHistory.Says(
                  $"""The fit has no history of the product in that place for {Text.count elsewhere.Length "row"} of {table.Name} ({table.Place elsewhere}), so each gets its product's average shock"""
                  + (if averaged.IsEmpty then
                         "."
                     else
                         $""", and the average effect of {Text.quoted [ for effect, _ in averaged -> String.concat ":" effect.Columns ]}. Their intervals are too short.""")
              ) ]

/// The rows whose prices are outside those of their product in the data.
let outOfRange (table: Table) (prices: float[]) (lowest: float[], highest: float[]) : Note list =
    [ match Indices.where prices.Length (fun row -> prices[row] < lowest[row] || prices[row] > highest[row]) with
      | [||] -> ()
      | rows ->
          Code.priceRange.Says
              $"""The price is outside its product's range in the data in {Text.count rows.Length "row"} of {table.Name} ({table.Place rows}), so sales there rest on the model's form alone.""" ]

/// Each row's market size: from a named column, or as the model finds it, or else its place's latest.
let sizes
    (model: Forecaster)
    (column: string option)
    (table: Table)
    (ids: string[], starts: int[])
    : float[] option * Note list =
    let key = "data.market_size"

    let evaluate (source: string) =
        Validation.requireFilled table (Validation.uses key (Expression.columns (Formula.quantity table key source)))

        Shares.perMarket table key source ids starts
        |> Array.mapi (fun t -> Array.create (starts[t + 1] - starts[t]))
        |> Array.concat

    match column, model.Spec.Data.Quantity with
    | Some name, _ -> Some(evaluate name), []
    | None, None -> None, []
    | None, Some(_, source) ->
        match Refuse.catch (fun () -> evaluate source), lazy (values model model.Sizes table) with
        | Ok found, _ -> Some found, []
        | Error(BlpError.MissingColumn _), Lazy latest when Vectors.allFinite latest ->
            Some latest,
            [ Code.changeReading.Says
                  $"{table.Name} lacks ⟦data.market_size⟧ ({source}), so each market has its place's latest size." ]
        | Error error, _ -> Refuse.because error
