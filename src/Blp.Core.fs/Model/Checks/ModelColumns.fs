/// The columns that a model reads, and their roles.
module internal Blp.Core.ModelColumns

/// Where clustered errors look for clusters, if the spec names none.
[<Literal>]
let UsualClusters = "clustering_ids"

/// The column that the spec names for a role, or else the usual one if the table has it.
let role (table: Table) (named: string option) (usual: string) : string list =
    match named with
    | Some name -> [ name ]
    | None -> if table.Has usual then [ usual ] else []

/// Each formula on the products, with its key.
let formulas (spec: Spec) : (string * string) list =
    [ for side in Side.all spec do
          side.Key, side.Formula

          for kind, source in side.Built do
              BuiltInstruments.key side.Name kind, source
      for key, source in
          [ "demand.random", spec.Demand.Random
            "demand.recover", spec.Demand.Recover
            Hausman.Key, spec.Demand.Hausman ] do
          if source.IsSome then
              key, source.Value ]

/// The columns of numbers that may be blank where they are unknown.
let partlyKnown (spec: Spec) : Use list =
    [ for key, named in [ "data.margin", spec.Data.Margin; "data.cost", spec.Data.KnownCosts ] do
          for name in Option.toList named -> { Column = name; Key = key; Numeric = true } ]

/// Every other column that the model reads, after checking that each is there and holds what it should.
let check (spec: Spec) (table: Table) : Use list =
    let used = ResizeArray<Use>()

    let remedy =
        if spec.Data.DropMissing then None else Some(ZeroSales.remedy spec table)

    let numbers (key: string) (names: string list) =
        used.AddRange(Validation.uses key [ for name in names -> name, true ])

    let ids (key: string) (names: string list) = used.AddRange(Validation.ids key names)

    let formula (parsed: Formula) =
        used.AddRange(Validation.ofFormula parsed)

    let ofQuantity (key: string) (source: string) =
        Validation.uses key (Expression.columns (Formula.quantity table key source))

    let roleOf (needed: bool) (named: string option) (usual: string) =
        if needed then [ defaultArg named usual ] else role table named usual

    let needsPrice = spec.Demand.Spending || not spec.Demand.Model.IsLogit

    let needsFirm =
        not spec.Supply.Stakes.IsEmpty
        || spec.Supply.Conduct <> 0.0
        || spec.Supply.Costs.IsSome
        || spec.Conduct <> (Spec.logit "").Conduct

    ids "data.market" spec.Data.Market
    numbers "data.price" (roleOf needsPrice spec.Data.Price "prices")
    ids "data.firm" (roleOf needsFirm spec.Data.Firm "firm_ids")
    ids "data.product" (role table spec.Data.Product "product_ids")
    ids "data.time" (Option.toList spec.Data.Time)
    ids "conduct.retailer" (Option.toList spec.Conduct.Retailer)
    ids "data.cluster" spec.Data.Clusters
    ids "demand.nest" (Nesting.columns spec)

    Refuse.unlessAll
        [ fun () ->
              match spec.Data.Quantity with
              | Some(quantity, size) ->
                  used.AddRange(Validation.uses "data.quantity" [ quantity, true ] @ ofQuantity "data.market_size" size)
              | None -> numbers "data.share" [ spec.Data.Share ]
          fun () -> spec.Data.Consumers |> Option.iter (ofQuantity "data.consumers" >> used.AddRange)
          for key, source in formulas spec do
              fun () -> formula (Formula.parse table key source)
          for side in Side.all spec do
              fun () -> ids (side.Name + ".absorb") (List.collect (FixedEffects.columnsOf table) side.Absorb)
              fun () -> formula (Side.instruments table side)
          fun () -> formula (Side.covarianceInstruments spec table)
          fun () -> Refuse.unlessAll (Validation.checks table None (partlyKnown spec))
          fun () -> Side.checkSupply spec
          fun () -> ConductModel.check spec
          fun () -> Shares.checkSpec spec
          fun () -> Characteristics.checkSpec spec
          fun () -> Tastes.check spec
          fun () -> Nesting.check spec
          fun () -> Refuse.unlessAll (Validation.checksByRows table remedy (List.ofSeq used)) ]

    List.ofSeq used

/// Gives the firm that a name means, as the data spell it.
let firmNamed (key: string) (spec: Spec) (table: Table) : string -> string =
    role table spec.Data.Firm "firm_ids"
    |> List.tryPick table.TryColumn
    |> Option.map (Ids.resolve key)
    |> Option.defaultValue id

/// The spec with the firms of its stakes and the markets of its agents spelled as the products spell them.
let withIdsOf (table: Table) (spec: Spec) : Spec =
    let firm = firmNamed "ownership.weights" spec table

    let markets (agents: Table) =
        [ for name in spec.Data.Market do
              for column in Option.toList (table.TryColumn name) do
                  let isUsual = spec.Data.Market.Length = 1 && (agents.TryColumn name).IsNone
                  (if isUsual then "market_ids" else name), column ]

    { spec with
        Supply.Stakes = [ for holder, held, weight in spec.Supply.Stakes -> firm holder, firm held, weight ]
        Data.Agents = spec.Data.Agents |> Option.map (fun agents -> Ids.align (markets agents) agents) }

/// The readers' warnings about columns that the model uses as numbers.
let cautions (spec: Spec) (table: Table) (used: Use list) : Note list =
    let about (table: Table) (columns: (string * bool) list) =
        [ for name, numeric in List.distinct columns do
              match (Table.require "in the model" name table).Traits.Caution with
              | NonNull caution when numeric ->
                  Code.columnReading.Says $"Column {Text.quote name} of {table.Name} {caution}"
              | _ -> () ]

    [ yield! about table [ for column in used @ partlyKnown spec -> column.Column, column.Numeric ]
      for agents in Option.toList spec.Data.Agents do
          yield! about agents (Formula.columns (Pairs.agentsFormula spec agents)) ]
