/// Sales in markets that were not fitted: later periods, or other places.
[<RequireQualifiedAccess>]
module Blp.Core.Forecast

open System

/// The columns of a forecast economy's table that hold each product's range of prices in the fitted data.
let internal rangeColumns: string * string = "(lowest price)", "(highest price)"

/// What the fit needs to answer about new markets: its effects, each product's smoothed shock, and its past errors.
let learn (economy: Economy) : Result<Forecaster, BlpError> =
    Refuse.catch (fun () -> Learning.ofFit economy.Runtime economy.Fit)

/// The new markets in order, with their forecast shares.
[<NoComparison; NoEquality>]
type private Predicted =
    { Order: int[]
      Table: Table
      Used: Use list
      Linear: Term[]
      Random: Term[]
      Markets: Market[]
      MeanUtilities: float[]
      Shares: float[]
      Sizes: float[] option
      Notes: Note list }

let private beta (model: Forecaster) : float[] =
    model.Findings.Estimates[.. model.Linear.Length - 1] |> Array.map _.Value

let private theta (model: Forecaster) : float[] =
    model.Findings.Estimates[model.Linear.Length ..] |> Array.map _.Value

let private usesOf: Forecaster -> Use list = Memo.perObject FutureRows.uses

let private predict (runtime: Runtime) (size: string option) (future: Table) (model: Forecaster) : Predicted =
    let spec, used = model.Spec, usesOf model
    let given = FutureRows.read model used future
    let ids = Categories.ofColumns "data.market" spec.Data.Market given
    let order, starts = Categories.grouped ids
    let table = if ids.Count = 1 then given else given.Take order

    for name in Option.toList spec.Data.Product do
        Problem.requireDistinctProducts table (Table.require "data.product" name table).Categories ids.Levels starts

    let linear, random =
        FutureRows.terms model "demand.linear" table model.Linear,
        FutureRows.terms model "demand.random" table model.Random

    let delta, notes = FutureRows.quality model table
    Array.iter2 (fun (term: Term) own -> Vectors.addScaled own term.Values delta) linear (beta model)

    let prices =
        spec.Data.Price
        |> Option.map (fun name -> (Table.require "data.price" name table).Values)
        |> Option.defaultValue [||]

    let nests, places =
        Nesting.read spec model.Tastes table, lazy (Smoothing.keys model.Sizes.Columns table)

    let isPooled (t: int) =
        model.Agents.Count > 0 && not (model.Agents.ContainsKey places.Value[starts[t]])

    let even, columns =
        Array.create table.RowCount (0.5 / float table.RowCount), random |> Array.map _.Values

    let markets =
        Array.init ids.Count (fun t ->
            let agents =
                if model.Agents.Count = 0 || isPooled t then
                    model.Pooled
                else
                    model.Agents[places.Value[starts[t]]]

            Problem.market ids.Levels[t] starts[t] (starts[t + 1] - starts[t]) even prices columns nests agents)

    let sizes, sizeNotes = FutureRows.sizes model size table (ids.Levels, starts)
    let pooled = Indices.where ids.Count isPooled

    { Order = order
      Table = table
      Used = used
      Linear = linear
      Random = random
      Markets = markets
      MeanUtilities = delta
      Shares = Learning.sharesAt runtime (spec.Demand.Model, model.Tastes, theta model) markets delta
      Sizes = sizes
      Notes =
        [ yield! notes @ sizeNotes
          yield!
              FutureRows.outOfRange
                  table
                  prices
                  (FutureRows.values model model.Lowest table, FutureRows.values model model.Highest table)
          if pooled.Length > 0 then
              Code.noHistory.Says
                  $"""The fit has no agents for {Text.count pooled.Length "market"} ({Text.quoted (Array.map (Array.get ids.Levels) pooled)}), so each has a mix of the other places' consumers.""" ] }

let internal salesWith
    (runtime: Runtime)
    (size: string option)
    (level: float)
    (future: Table)
    (model: Forecaster)
    : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        if not (level > 0.0 && level <= 0.99) then
            Refuse.setting
                "level"
                $"The intervals' level is {Text.number level}, but must be above 0 and at most 0.99: 0.8 for 80%%."

        let found, spec = predict runtime size future model, model.Spec
        let prices, count = found.Markets |> Array.collect _.Prices, found.Shares.Length

        let units =
            match found.Sizes with
            | Some sizes -> Vectors.times sizes (Units.ofShares spec prices found.Shares)
            | None -> Array.create count nan

        let classes =
            (if spec.Data.Quantity.IsSome then units else found.Shares)
            |> Array.map (SalesErrors.classOf model.Errors)

        let name, sales =
            if found.Sizes.IsSome then "units", units else "share", found.Shares

        let times (ratio: int -> float) =
            Array.map2 (fun own sold -> ratio own * sold) classes sales

        let product =
            spec.Data.Product |> Option.map (fun name -> Table.require "data.product" name found.Table)

        let table =
            Table.create
                "the forecast"
                [ Tidy.marketIds found.Markets _.Count
                  for ids in Option.toList product do
                      Column.labels "product" count ids.Categories.Label
                  Column.wrap "share" found.Shares
                  Column.wrap "units" units
                  Column.wrap (name + "_lower") (times (SalesErrors.ratio model.Errors (0.5 - 0.5 * level)))
                  Column.wrap (name + "_upper") (times (SalesErrors.ratio model.Errors (0.5 + 0.5 * level)))
                  Column.wrap ("mean_" + name) (times (Array.get model.Errors.Means)) ]

        let places = Array.zeroCreate<int> count
        found.Order |> Array.iteri (fun at row -> places[row] <- at)

        (if found.Markets.Length = 1 then table else table.Take places).Warned
            [ for note in model.Findings.Warnings do
                  if note.Kind.Concern.IsEstimates then
                      Notes.from "From the fit: " note
              yield! found.Notes
              if found.Sizes.IsNone then
                  Code.changeReading.Says
                      "The markets' sizes are not known, so the units are missing, and the intervals are for shares. Name a column of sizes to have them." ])

/// A row for each row of the table, in its order. `share` and `units` are at the expected shock, and so near the median.
/// `mean_units` allows for sales' being skewed, and is the one to add up. `units_lower` and `units_upper` hold the sales
/// with the probability `level`. A column `like` gives a new product the history of another.
let sales (level: float) (future: Table) (model: Forecaster) : Result<Table, BlpError> =
    salesWith Runtime.standard None level future model

/// The table with what answers read beside it: the forecast sales, the firms that it does not name, and the ranges of prices.
let private completed (model: Forecaster) (found: Predicted) : Spec * Table =
    let spec, table = model.Spec, found.Table

    let firms =
        [ for name in Option.toList spec.Data.Firm do
              if not (table.Has name) && spec.Data.Product.IsSome then
                  let products = Smoothing.keys [ FutureRows.Basis ] table

                  if Array.forall model.Firms.ContainsKey products then
                      Column.ofLabels name (products |> Array.map (fun product -> model.Firms[product])) ]

    let prices = found.Markets |> Array.collect _.Prices

    let whole =
        List.foldBack Table.put firms table
        |> Tidy.extended
            [ "forecast_share", found.Shares
              fst rangeColumns, FutureRows.values model model.Lowest table
              snd rangeColumns, FutureRows.values model model.Highest table
              for sizes in Option.toList found.Sizes do
                  "forecast_units", Vectors.times sizes (Units.ofShares spec prices found.Shares)
                  "forecast_size", sizes ]

    { spec with
        Data =
            { spec.Data with
                Share = "forecast_share"
                Quantity = found.Sizes |> Option.map (fun _ -> "forecast_units", "forecast_size")
                Firm = spec.Data.Firm |> Option.filter whole.Has
                KnownCosts = spec.Data.KnownCosts |> Option.filter whole.Has } },
    whole

let private problemOf (model: Forecaster) (future: Table) (found: Predicted) : Problem =
    let spec, table = completed model found

    let column (key: string) =
        Option.map (fun name -> Table.require key name table)

    let used = found.Used @ Validation.ids "data.firm" (Option.toList spec.Data.Firm)
    Validation.requireFilled table used
    Refuse.unlessAll (Validation.checks table None (ModelColumns.partlyKnown spec))

    let markets =
        found.Markets
        |> Array.map (fun market ->
            let shares = market.Part found.Shares

            { market with
                Shares = shares
                Outside = Vectors.sum market.Agents.Weights - Vectors.sum shares })

    let equation: Equation =
        { Terms = found.Linear
          Endogenous = Array.create found.Linear.Length false
          Excluded = [||]
          Effects = FixedEffects []
          Regressors = found.Linear |> Array.map _.Values
          Instruments = RowMatrix()
          InstrumentNames = [||]
          Basis = Mat.zeros 0 0
          Cross = Mat.zeros 0 0
          AllRows = table.RowCount
          Sample = None
          Warnings = [] }

    { Spec = spec
      Source = table
      Given = spec
      File = None
      Table = table
      Used = used
      Markets = markets
      Shares = found.Shares
      Price = column "data.price" spec.Data.Price
      Ownership =
        column "data.firm" spec.Data.Firm
        |> Option.map (fun firms ->
            OwnershipColumns.ownership spec (OwnershipColumns.numbered spec table) markets firms.Categories)
      Products = column "data.product" spec.Data.Product |> Option.map _.Categories
      Clusters = []
      Ids = lazy (KnownIds.ofModel spec table [])
      Consumers = None
      Categorical = model.Categorical
      Random = found.Random
      Recovered = [||]
      Tastes = model.Tastes
      Population =
        { ByMarket = markets |> Array.map _.Agents
          TableRows = [||]
          Shared = false
          Sampling = Sampling.Exact
          Symmetric = false
          Description = ""
          Warnings = [] }
      Demand = equation
      Supply = None
      Covariance = None
      Surveys = []
      ZeroFault = None
      Smoothing = None
      Lines = Some(Array.init future.RowCount future.Line)
      Notes = [] }

let internal marketsWith
    (runtime: Runtime)
    (size: string option)
    (future: Table)
    (model: Forecaster)
    : Result<Economy, BlpError> =
    Refuse.catch (fun () ->
        let found = predict runtime size future model
        let problem = problemOf model future found

        // Every answer about these markets is to repeat what was said of them.
        let notes =
            found.Notes
            |> List.map (fun note -> { note with Kind = { note.Kind with Concern = Concern.Estimates } })

        let demand: FittedDemand =
            { Problem = problem
              Beta = beta model
              Gamma = [||]
              Theta = theta model
              MeanUtilities = Some found.MeanUtilities
              Variation = None }

        Unfitted.economy (model.Findings.Warning notes) demand |> Economy.withRuntime runtime)

/// The table's markets at their forecast sales, for any question: elasticities, a merger, or the best prices. Marginal
/// costs are constant there. To change a product's characteristics or add one, change the table.
let markets (future: Table) (model: Forecaster) : Result<Economy, BlpError> =
    marketsWith Runtime.standard None future model
