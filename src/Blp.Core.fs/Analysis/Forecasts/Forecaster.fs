namespace Blp.Core

open System.Collections.Generic

/// A figure for each combination of ids in some columns, and the one for any other.
[<NoComparison; NoEquality>]
type internal Lookup = { Columns: string list; Known: Dictionary<string, float>; Other: float }

/// All that a fit needs to answer about new markets, without its data. It is immutable, and safe to share between threads.
[<NoComparison; NoEquality>]
type Forecaster =
    internal
        {
            /// The columns' roles, the nests and the conduct. It has no formulas.
            Spec: Spec
            /// β and θ, with their covariance and the fit's warnings.
            Findings: Findings
            /// These have no values.
            Linear: Term[]
            Random: Term[]
            Tastes: Tastes
            /// Each column of ids, with a row for each of its levels.
            Ids: Column list
            /// The columns whose every level needs a coefficient.
            Categorical: string list
            Effects: Lookup list
            /// ξ by product and place, and by product alone.
            Shocks: Lookup
            ProductShocks: Lookup
            /// By product, in the data.
            Lowest: Lookup
            Highest: Lookup
            /// Each place's latest market size.
            Sizes: Lookup
            /// Each product's latest firm.
            Firms: Dictionary<string, string>
            /// Each place's latest agents, if markets differ in them, and those of any other place.
            Agents: Dictionary<string, Agents>
            Pooled: Agents
            Errors: SalesErrors
        }

    /// The smoothing weight that the fitted periods chose.
    member this.SmoothingWeight: float = snd this.Findings.Statistics[0]

/// Learns from a fit what its forecasts need.
module internal Learning =
    let private lookup (columns: string list) (other: float) (pairs: (string * float) seq) : Lookup =
        let known = Dictionary<string, float>()
        pairs |> Seq.iter (fun (key, value) -> known[key] <- value)
        { Columns = columns; Known = known; Other = other }

    let private meanUtilities (runtime: Runtime) (fitted: FittedDemand) : float[] =
        let problem = fitted.Problem

        let invert (system: DemandSystem, delta: RowMatrix) (t: int) =
            system.Load(problem.Markets[t], fitted.Theta)

            if not (system.Invert(delta, false)) then
                Systems.inversionFailed problem.Markets[t] "at the estimates"

            delta.RowArray 0

        fitted.MeanUtilities
        |> Option.defaultWith (fun () ->
            Array.concat (
                MarketLoop(runtime, problem.MarketCount, fun () -> Systems.create problem, RowMatrix()).Map invert
            ))

    /// The markets' shares at other mean utilities.
    let sharesAt
        (runtime: Runtime)
        (model: Model, tastes: Tastes, theta: float[])
        (markets: Market[])
        (utilities: float[])
        : float[] =
        MarketLoop(runtime, markets.Length, fun () -> Systems.ofModel model tastes, RowMatrix())
            .Map(fun (system, delta) t ->
                delta.Fill(1, markets[t].Count, utilities, markets[t].First)
                system.Load(markets[t], theta)
                system.Evaluate delta
                system.Shares.RowArray 0)
        |> Array.concat

    /// The effects that outlast a period, and what is left of `rest` without them. An effect of one period is a shock.
    let private lastingEffects (problem: Problem) (periods: int[][]) (rest: float[]) : Lookup list * float[] =
        let period = Array.zeroCreate<int> rest.Length

        let groups =
            if problem.Spec.Data.Time.IsSome then periods else problem.Markets |> Array.map _.Rows

        groups |> Array.iteri (fun t rows -> rows |> Array.iter (fun row -> period[row] <- t))

        let lasting =
            problem.Demand.Effects.Effects
            |> List.distinctBy fst
            |> List.filter (fun (_, effect) -> not (Periods.determines effect.Codes period))

        if lasting.IsEmpty then
            [], rest
        else
            let shocks = FixedEffects(lasting).Residual rest

            let values =
                EffectValues.split (Array.ofList lasting) (Vectors.plusScaled rest -1.0 shocks)

            [ for (name, effect), own in Seq.zip lasting values do
                  let columns = FixedEffects.columnsOf problem.Table name
                  let firsts = Array.init rest.Length id |> Array.distinctBy (Array.get effect.Codes)

                  Array.zip (Smoothing.keys columns (problem.Table.Take firsts)) (Vectors.take firsts own)
                  |> lookup columns (Vectors.mean own) ],
            shocks

    /// An estimated distribution of tastes as plain agents, each of whose nodes is a taste.
    let private frozen (fitted: FittedDemand) : Tastes * float[] * Agents option =
        let tastes = fitted.Problem.Tastes

        match tastes.Family with
        | None -> tastes, fitted.Theta, None
        | Some family ->
            let own, count =
                family (Array.take tastes.Loadings.Length fitted.Theta), tastes.Terms

            let theta = Array.append (Array.create count 1.0) (tastes.Rhos fitted.Theta)

            { tastes with
                Nodes = count
                NodeTerms = Array.init count id
                Sources = count
                Loadings = Array.init count (fun k -> { Name = "scale[" + string k + "]"; Term = k; Source = k })
                Shapes = [||]
                Given = None
                Family = None
                Start = theta },
            theta,
            Some
                { Weights = own.Probabilities
                  Draws = Array.concat own.Nodes
                  PerDraw = 1
                  Pairs = None }

    /// The agents of evenly spread markets together, to about 2,000.
    let private pooled (all: Agents[]) : Agents =
        let some =
            all |> Array.splitInto (max 1 (2000 / all[0].Count)) |> Array.map Array.head

        let sources = all[0].Draws.Length / all[0].Count

        { Weights = some |> Array.collect (_.Weights >> Vectors.scaled (1.0 / float some.Length))
          Draws =
            [| for source in 0 .. sources - 1 do
                   for own in some do
                       yield! Array.sub own.Draws (source * own.Count) own.Count |]
          PerDraw = 1
          Pairs = None }

    let private findings (fit: Fit) (tastes: Tastes, theta: float[]) (weight: float) : Findings =
        let fitted = fit.Demand

        let names =
            Array.append (fitted.Problem.Demand.Terms |> Array.map (fun term -> "beta[" + term.Name + "]")) tastes.Names

        let isDrawn = fit.Estimator.Takes Feature.bootstrap && fitted.Variation.IsNone

        let covariance (a: string) (b: string) =
            if isDrawn then fit.Covariance(fit.IndexOf a, fit.IndexOf b) else nan

        { fit.Findings with
            Estimates =
                Array.map2
                    (fun name value -> Estimate.normal name value (covariance name name) nan)
                    names
                    (Array.append fitted.Beta theta)
            Covariance = names |> Array.map (fun a -> Array.map (covariance a) names)
            Statistics = [| "smoothing_weight", weight |]
            Details = fit.Findings.Details |> Array.filter (fun (name, _) -> name = "variance_at_zero")
            Warnings =
                fit.Findings.Warnings
                |> Array.filter (fun note -> not (note.Kind.Concern.IsRun || note.Kind.Concern.IsAnswer))
            Weights = None }

    /// The model's settings that answers read, with each column's role spelled out.
    let private roles (fitted: FittedDemand) : Spec =
        let problem, plain = fitted.Problem, Spec.logit ""
        let own = problem.Spec

        let conduct =
            match problem.WeightPlace with
            | Some _ -> "profit-weights:" + Text.precise (max 0.0 (min 1.0 (Array.last fitted.Gamma)))
            | None -> own.Conduct.Model

        { plain with
            Data =
                { plain.Data with
                    Market = own.Data.Market
                    Quantity = own.Data.Quantity
                    Price = problem.Price |> Option.map _.Name
                    Firm = Scenario.nameOf problem "data.firm"
                    Product = Scenario.nameOf problem "data.product"
                    KnownCosts = own.Data.KnownCosts
                    Time = own.Data.Time }
            Demand =
                { plain.Demand with
                    Model = own.Demand.Model
                    Spending = own.Demand.Spending
                    Nest = own.Demand.Nest
                    Subnest = own.Demand.Subnest
                    RhoByNest = Nesting.isByNest own
                    Exogenous = own.Demand.Exogenous }
            Supply = { plain.Supply with Stakes = own.Supply.Stakes; Conduct = own.Supply.Conduct }
            Conduct = { plain.Conduct with Model = conduct; Retailer = own.Conduct.Retailer } }

    /// Each product's lowest and highest price.
    let priceRanges (products: Categories) (prices: float[]) : float[] * float[] =
        let lowest, highest =
            Array.create products.Count infinity, Array.create products.Count -infinity

        for row in 0 .. prices.Length - 1 do
            lowest[products.Codes[row]] <- min lowest[products.Codes[row]] prices[row]
            highest[products.Codes[row]] <- max highest[products.Codes[row]] prices[row]

        lowest, highest

    let ofFit (runtime: Runtime) (fit: Fit) : Forecaster =
        let fitted = fit.Demand
        let problem, spec, table = fitted.Problem, roles fitted, fitted.Problem.Table
        fitted.Require "forecasts"

        if Pairs.areUsed problem.Spec then
            Refuse.setting
                "data.pairs"
                "Forecasts are not built for demographics or availability that vary by product, which each new market would need too. Estimate the model without them."

        let history, places, product =
            Smoothing.history problem, Smoothing.places problem, Option.toList spec.Data.Product

        let delta = meanUtilities runtime fitted

        let effects, shocks =
            Array.fold2
                (fun rest (term: Term) beta -> Vectors.plusScaled rest -beta term.Values)
                delta
                problem.Demand.Terms
                fitted.Beta
            |> lastingEffects problem history.ByPeriod

        let smoothed, (tastes, theta, common) = Smoothing.best history shocks, frozen fitted

        let prices, sizes =
            problem.Price |> Option.map _.Values |> Option.defaultValue [||], Sales.sizes (Economy.ofFit fit)

        let sales (shares: float[]) =
            match sizes with
            | Some known ->
                Vectors.times
                    (Array.map2 (fun (market: Market) size -> Array.create market.Count size) problem.Markets known
                     |> Array.concat)
                    (Units.ofShares spec prices shares)
            | None -> shares

        let ahead =
            Vectors.plusScaled (Vectors.plusScaled delta -1.0 shocks) 1.0 smoothed.Forecasts
            |> sharesAt runtime (spec.Demand.Model, problem.Tastes, fitted.Theta) problem.Markets

        // Later entries replace earlier ones, so each key keeps its latest.
        let inTime, marketOf =
            Array.concat history.ByPeriod, Array.zeroCreate<int> problem.RowCount

        problem.Markets
        |> Array.iteri (fun t market -> System.Array.Fill(marketOf, t, market.First, market.Count))

        let placeKeys = Smoothing.keys places table

        let latest =
            inTime
            |> Array.rev
            |> Array.distinctBy (Array.get placeKeys)
            |> Array.map (fun row -> placeKeys[row], marketOf[row])

        let agents =
            latest |> Array.map (fun (place, t) -> place, problem.Markets[t].Agents)

        let areAlike =
            common.IsSome
            || agents
               |> Array.forall (fun (_, own) ->
                   own.Draws = (snd agents[0]).Draws && own.Weights = (snd agents[0]).Weights)

        let lowest, highest = priceRanges history.Products prices

        let byProduct (other: float) (values: float[]) =
            lookup product other (if product.IsEmpty then [||] else Array.zip history.Products.Levels values)

        let bare = Array.map (fun (term: Term) -> { term with Values = [||] })

        let categorical =
            problem.Categorical
            |> List.filter (fun name -> Array.append problem.Demand.Terms problem.Random |> Array.exists _.Uses(name))

        { Spec = spec
          Findings = findings fit (tastes, theta) smoothed.Weight
          Linear = bare problem.Demand.Terms
          Random = bare problem.Random
          Tastes = tastes
          Ids =
            [ for name in
                  List.distinct (product @ places @ List.collect _.Columns effects @ categorical @ Nesting.columns spec) ->
                  Column.ofText name ((Table.require "in the model" name table).Categories.Levels |> Array.map withNull) ]
          Categorical = categorical
          Effects = effects
          Shocks =
            lookup
                (product @ places)
                nan
                (if product.IsEmpty then [||] else Array.zip history.Series.Levels smoothed.States)
          ProductShocks = byProduct (Vectors.mean shocks) smoothed.Means
          Lowest = byProduct nan lowest
          Highest = byProduct nan highest
          Sizes =
            lookup
                places
                nan
                [ for known in Option.toList sizes do
                      for place, t in latest -> place, known[t] ]
          Firms =
            Dictionary(
                dict
                    [ for owners in Option.toList problem.Ownership do
                          for row in (if product.IsEmpty then [||] else inTime) ->
                              history.Products.Label row, owners.Firms.Label row ]
            )
          Agents = Dictionary(dict (if areAlike then [||] else agents))
          Pooled =
            common
            |> Option.defaultWith (fun () -> if areAlike then snd agents[0] else pooled (Array.map snd agents))
          Errors = SalesErrors.create (sales ahead) (sales fit.Observed.Shares) }
