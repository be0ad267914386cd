/// The ids that a model knows of, by any of which errors might be correlated.
module internal Blp.Core.KnownIds

/// Each with its name. `effects` are the absorbed ones.
let ofModel (spec: Spec) (table: Table) (effects: (string * Categories) list) : (string * Categories) list =
    let roles =
        spec.Market
        @ ModelColumns.role table spec.Product "product_ids"
        @ ModelColumns.role table spec.Firm "firm_ids"
        @ Option.toList spec.Time
        @ Option.toList spec.Nest

    effects
    @ [ for name in roles do
            for column in Option.toList (table.TryColumn name) do
                if not (Array.contains -1 column.Categories.Codes) then
                    name, column.Categories ]
    |> List.distinctBy fst
