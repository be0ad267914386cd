namespace Blp.Core

/// A model joined to data that have passed every check. Estimators start from it.
[<NoComparison; NoEquality>]
type Problem =
    internal
        {
            Spec: Spec
            /// The table as it was given, with its lags.
            Source: Table
            /// The model and the products' file as they were given, for a results file to name.
            Given: Spec
            File: TableFile option
            /// The rows that are used, in market order.
            Table: Table
            Used: Use list
            Markets: Market[]
            Shares: float[]
            Price: Column option
            Ownership: Ownership option
            Products: Categories option
            Clusters: (string * Categories) list
            /// See `KnownIds`.
            Ids: Lazy<(string * Categories) list>
            /// How many consumers stand behind each market's shares.
            Consumers: float[] option
            /// The columns whose levels have coefficients of their own.
            Categorical: string list
            Random: Term[]
            /// The terms of `demand.recover`.
            Recovered: Term[]
            Tastes: Tastes
            Population: Population
            Demand: Equation
            Supply: Equation option
            /// The covariance restrictions' instruments.
            Covariance: Equation option
            Surveys: SurveyPlan list
            /// Why the shares cannot be inverted, for the estimators that must invert them.
            ZeroFault: ((unit -> string) -> BlpError) option
            /// What stands for the observed shares in answers, if anything does.
            Smoothing: Note option
            /// The lines of the table as it was given, if `data.unsold` changed its rows.
            Lines: int[] option
            Notes: Note list
        }

    member internal this.RequirePositiveShares() : unit =
        this.ZeroFault |> Option.iter (fun fault -> Refuse.because (fault (fun () -> Shares.EitherMethod)))

    member internal this.Equations: Equation[] =
        Array.append [| this.Demand |] (Option.toArray this.Supply)

    /// Whether the shares are of the products' own total, so that the outside good's is still to be found.
    member internal this.LacksOutside: bool =
        Shares.areInside this.Spec this.Table this.Markets.Length

    /// Whether its shares are a forecast, so that it has no formulas or instruments.
    member internal this.IsForecast: bool = this.Spec.Demand.Linear = ""

    /// Whether a cost term involves sales.
    member internal this.CostsMove: bool =
        this.Supply |> Option.exists (fun supply -> Array.contains true supply.Endogenous)

    /// The number of β and γ.
    member internal this.TermCount: int = this.Equations |> Array.sumBy _.Terms.Length

    /// Where each side's φ is among the parameters.
    member internal this.PersistencePlaces: int[] =
        Array.init (this.Equations |> Array.filter _.Persists).Length ((+) this.TermCount)

    /// Where κ is among the parameters, if the supply side estimates it.
    member internal this.WeightPlace: int option =
        if this.Spec.Conduct.Estimate && this.Supply.IsSome then
            Some(this.TermCount + this.PersistencePlaces.Length)
        else
            None

    /// The number of parameters before θ: β, γ, each side's φ, and κ.
    member internal this.LinearCount: int =
        this.TermCount + this.PersistencePlaces.Length + Option.count this.WeightPlace

    /// On a cluster a problem holds only some markets, and its peers the rest.
    member internal this.Peers: Peers = this.Demand.Peers

    /// N: the rows of all the peers.
    member internal this.AllRows: int = this.Demand.AllRows

    /// Without a product column, a product goes by its line in the file.
    member internal this.ProductLabel(row: int) : string =
        match this.Products with
        | Some products -> products.Label row
        | None -> this.Table.Place [ row ]

    /// The number of product-market rows.
    member this.RowCount: int = this.Table.RowCount

    /// The rows that are used, sorted into markets. Every array with a value for each row is in this order.
    member this.Rows: Table = this.Table

    /// The names of the taste parameters θ: the free entries of Σ and Π, and then ρ.
    member this.TasteNames: string[] = this.Tastes.Names

    /// The number of markets.
    member this.MarketCount: int = this.Markets.Length

    /// The number of products in the largest market.
    member this.LargestMarket: int =
        this.Markets |> Array.fold (fun most market -> max most market.Count) 0

    /// The number of agents in the market that has most, or zero if tastes do not vary.
    member this.AgentCount: int =
        if this.Tastes.Loadings.Length = 0 then
            0
        else
            this.Markets |> Array.fold (fun most market -> max most market.Agents.Count) 0

    /// What was noticed in the data, each with what to do about it.
    member this.Warnings: string list = Notes.texts this.Notes

/// Joins a model to its data.
[<RequireQualifiedAccess>]
module Problem =
    let internal requireDistinctProducts (table: Table) (products: Categories) (ids: string[]) (starts: int[]) =
        let lastSeen = Array.create products.Count -1

        for t in 0 .. ids.Length - 1 do
            for row in starts[t] .. starts[t + 1] - 1 do
                let earlier = lastSeen[products.Codes[row]]

                if earlier >= starts[t] then
                    Refuse.market
                        ids[t]
                        $"Product {Text.quote (products.Label row)} appears twice in market {Text.quote ids[t]}, at {table.Place [ earlier; row ]} of {table.Name}. Add the rows together, or name all the columns that identify a market in ⟦data.market⟧."

                lastSeen[products.Codes[row]] <- row

    let private termsOf (table: Table) (key: string) (source: string option) : Term[] =
        Design.build table false (Formula.ofOptional table key source)

    /// The random terms, the nonlinear parameters and the agents.
    let private heterogeneity
        (runtime: Runtime)
        (spec: Spec)
        (source: Table, table: Table)
        (ids: string[], starts: int[])
        : Term[] * Tastes * Population =
        let check (agents: Table) (used: Use list) =
            Refuse.unlessAll (Validation.checks agents (Some "Fill them in, or remove those agents.") used)

        let random = termsOf table "demand.random" spec.Demand.Random
        let short = Equation.shorten runtime spec.Peers (random |> Array.map _.Values)
        Equation.requireIndependent "demand.random" (FixedEffects []) random short
        let pairs = Pairs.list spec source table ids starts

        let all =
            match pairs, spec.Data.Agents with
            | Some listing, _ -> Pairs.demographics spec listing
            | None, Some agents ->
                let formula = Agents.demographics spec agents
                check agents (Validation.ofFormula formula)
                Design.build agents false formula
            | None, None -> [||]

        let varies (term: Term) =
            pairs |> Option.exists (fun listing -> Pairs.varies listing term)

        let ofPairs, demographics = Array.partition varies all

        let tastes =
            Tastes.createWith spec (random |> Array.map _.Name) (all |> Array.map _.Name) (Array.map varies all)
            |> Nesting.withRhos spec table

        if pairs.IsSome && tastes.Loadings.Length = 0 then
            Refuse.setting
                "demand.sigma"
                "Availability that varies over agents needs an entry of ⟦demand.sigma⟧ or ⟦demand.pi⟧ that is not zero. For tastes that do not vary, give one, and hold it at zero in ⟦demand.fixed⟧."

        for agents in Option.toList spec.Data.Agents do
            let used = Agents.uses spec agents tastes
            check agents used

            if (Agents.marketColumns spec agents).IsEmpty && not spec.FirstFormat then
                used
                @ Validation.uses
                    "demand.demographics"
                    (List.ofArray demographics |> List.collect (_.Value >> Expression.columns))
                @ Validation.ids "data.pairs" (if pairs.IsSome then [ "agent_ids" ] else [])
                |> Conventions.requireSharedAgents spec table ids agents

        let population = Agents.create spec tastes demographics ids

        match pairs with
        | Some listing -> random, tastes, Pairs.attach spec listing ofPairs starts population
        | None -> random, tastes, population

    /// One market's slice of the columns.
    let internal market
        (id: string)
        (first: int)
        (count: int)
        (shares: float[])
        (prices: float[])
        (random: float[][])
        (nests: NestColumns option)
        (agents: Agents)
        : Market =
        let terms = random.Length
        let characteristics = Array.zeroCreate<float>(count * terms)

        for k in 0 .. terms - 1 do
            for j in 0 .. count - 1 do
                characteristics[j * terms + k] <- random[k][first + j]

        Limits.requireCells
            (float count * float agents.Count)
            (fun () -> $"The products and agents of market {Text.quote id}")
            "Use fewer draws."

        { Market.ofShares id first (Array.sub shares first count) agents with
            Prices = if prices.Length = 0 then prices else Array.sub prices first count
            Characteristics = characteristics }
        |> Nesting.place nests

    let private requireRoom (markets: Market[]) =
        for market in markets do
            let total () =
                market.Outside + Vectors.sum market.Shares

            if market.Outside <= 0.0 && total () < 1.0 - 1e-12 then
                Refuse.market
                    market.Id
                    $"The agents' weights sum to {Text.precise (total ())} in market {Text.quote market.Id}, which is no more than its shares, so no utilities can explain the sales. Rescale the weights to sum to one."

    /// The rows that are used, and what was left out.
    let private usedRows (spec: Spec) (source: Table) (used: Use list) : Table * Note list =
        let present, missing =
            let rows = OwnershipColumns.numbered spec source

            if spec.Data.DropMissing then
                Validation.dropMissing rows used (ZeroSales.leftOut spec rows)
            else
                rows, []

        let complete, unsold =
            if spec.Data.Zeros.IsDrop then Shares.dropZeros spec present else present, []

        if complete.RowCount = 0 then
            Refuse.setting
                "data.products"
                $"{source.Name} has no complete rows of data. Give it one for each product in each market."

        complete, missing @ unsold

    /// The rows in market order, the markets' ids, and each one's first row with the end last.
    let private byMarket (spec: Spec) (complete: Table) : Table * string[] * int[] =
        let marketIds =
            match Categories.ofColumns "data.market" spec.Data.Market complete with
            | all when spec.Peers.IsAlone -> all
            | all ->
                let codes, present = Categories.within all 0 complete.RowCount
                { Codes = codes; Levels = present |> Array.map (Array.get all.Levels) }

        let ids, (order, starts) = marketIds.Levels, Categories.grouped marketIds
        let mutable inOrder = true

        for row in 0 .. order.Length - 1 do
            inOrder <- inOrder && order[row] = row

        (if inOrder then complete else complete.Take order), ids, starts

    let private consumersOf (spec: Spec) (table: Table) (ids: string[], starts: int[]) : float[] option =
        match spec.Data.Consumers, spec.Data.Quantity with
        | Some source, _ -> Some(Shares.perMarket table "data.consumers" source ids starts)
        | None, Some _ when spec.Demand.Spending -> None
        | None, Some(_, size) -> Some(Shares.perMarket table "data.market_size" size ids starts)
        | None, None -> None

    /// The shares, tastes, consumers and equations. Each is checked even if another fails, so that one message can list them all.
    let private parts
        (runtime: Runtime)
        (spec: Spec)
        (calendar: Table, table: Table)
        (ids: string[], starts: int[])
        (price: Column option, products: Categories option, firms: Categories option)
        =
        let observed = lazy (Shares.read spec table ids starts)
        let tastes = lazy (heterogeneity runtime spec (calendar, table) (ids, starts))

        let randomTerms () =
            Refuse.catch tastes.Force |> Result.map (fun (random, _, _) -> random) |> Result.defaultValue [||]

        let nestShares (side: Side) =
            match Refuse.catch (fun () -> observed.Value, tastes.Value) with
            | Ok((shares, _), (_, tastes, _)) when side.Name = "demand" && Nesting.isExogenous spec ->
                Nesting.ownInstruments spec table starts tastes shares
            | _ -> [||]

        let equation (side: Side) =
            Side.equation runtime spec calendar table price (randomTerms ()) (nestShares side) starts firms side

        let demand = lazy (equation (Side.demand spec))
        let supply = lazy (Option.map equation (Side.supply spec))
        let consumers = lazy (consumersOf spec table (ids, starts))

        let priceNotes =
            Option.toList price |> List.collect (ZeroSales.priceWarnings spec table)

        // A refusal shows no warnings, so one that such a price may have caused carries this.
        let explainPrices () =
            match Refuse.catch (fun () -> observed.Value, tastes.Value, demand.Value), priceNotes with
            | Error(BlpError.BadValues _), [ note ] -> Refuse.values price.Value.Name (Notes.marked note)
            | _ -> ()

        Refuse.unlessAll
            [ fun () -> products |> Option.iter (fun products -> requireDistinctProducts table products ids starts)
              observed.Force >> ignore
              consumers.Force >> ignore
              tastes.Force >> ignore
              demand.Force >> ignore
              supply.Force >> ignore
              explainPrices ]

        observed.Value, tastes.Value, consumers.Value, (demand.Value, supply.Value), priceNotes

    let private marketsOf
        (runtime: Runtime)
        (spec: Spec)
        (table: Table)
        (ids: string[], starts: int[])
        (shares: float[], price: Column option)
        (random: Term[], tastes: Tastes, population: Population)
        : Market[] =
        let nests = Nesting.read spec tastes table
        let prices = price |> Option.map _.Values |> Option.defaultValue [||]
        let columns = random |> Array.map _.Values

        let slice () (t: int) =
            market ids[t] starts[t] (starts[t + 1] - starts[t]) shares prices columns nests population.ByMarket[t]

        let markets =
            MarketLoop(runtime, ids.Length, ignore).Map slice |> Importance.apply runtime spec tastes population

        requireRoom markets
        Array.iter (Pairs.requireReach table) markets
        markets

    let private join (calendar: Table) (runtime: Runtime) (spec: Spec) (source: Table) : Problem =
        if spec.Data.Market.IsEmpty || spec.Data.Clusters.Length > 2 then
            Refuse.setting "data.market" "⟦data.market⟧ needs at least one column, and ⟦data.cluster⟧ at most two."

        SurveyChecks.settings spec
        let used = ModelColumns.check spec source
        let spec = ModelColumns.withIdsOf source spec

        if not spec.FirstFormat then
            Conventions.requireSupported spec

        let complete, dropped = usedRows spec source used
        let table, ids, starts = byMarket spec complete

        let column (named: string option) (usual: string) =
            ModelColumns.role table named usual |> List.tryHead |> Option.bind table.TryColumn

        let price = column spec.Data.Price "prices"
        let products = column spec.Data.Product "product_ids" |> Option.map _.Categories
        let firms = column spec.Data.Firm "firm_ids" |> Option.map _.Categories

        let (shares, shareNotes), (random, tastes, population), consumers, (demand, supply), priceNotes =
            parts runtime spec (calendar, table) (ids, starts) (price, products, firms)

        let markets =
            marketsOf runtime spec table (ids, starts) (shares, price) (random, tastes, population)

        if not spec.Demand.Model.IsLogit then
            Characteristics.checkData spec table price.Value (Array.append demand.Terms random) tastes markets products

        let floored, floorNotes = Characteristics.floorOutside spec consumers markets

        let surveys, surveyNotes =
            SurveyChecks.plans (SurveyScope.create spec calendar table floored population.TableRows)

        let covariance = Side.covariance runtime spec table (demand :: Option.toList supply)

        { Spec = spec
          Source = source
          Table = table
          Used = used
          Markets = floored
          Shares = shares
          Price = price
          Ownership = firms |> Option.map (OwnershipColumns.ownership spec table markets)
          Products = products
          Clusters = [ for name in spec.Data.Clusters -> name, Categories.ofColumns "data.cluster" [ name ] table ]
          Ids = lazy (KnownIds.ofModel spec table demand.Effects.Effects)
          Consumers = consumers
          Categorical =
            [ for key, source in ModelColumns.formulas spec do
                  if key = "demand.linear" || key = "demand.random" || key = "supply.costs" then
                      yield! Design.categorical (Formula.parse table key source) ]
          Random = random
          Given = spec
          File = None
          Recovered = termsOf table "demand.recover" spec.Demand.Recover
          Tastes = tastes
          Population = { population with ByMarket = markets |> Array.map _.Agents }
          Demand = demand
          Supply = supply
          Covariance = covariance
          Surveys = surveys
          ZeroFault =
            if spec.Demand.Model.IsVertical || not spec.Demand.Model.IsLogit && tastes.Count = 0 then
                None
            else
                Shares.zeroFault spec table ids starts shares
          Smoothing = None
          Lines = None
          Notes =
            dropped
            @ Conventions.unused spec source used
            @ ModelColumns.cautions spec table used
            @ IdSpellings.warnings spec calendar source used surveys
            @ priceNotes
            @ ZeroSales.absent spec calendar products consumers starts shares
            @ surveyNotes
            @ shareNotes
            @ floorNotes
            @ population.Warnings
            @ (List.choose id [ Some demand; covariance; supply ] |> List.collect _.Warnings) }

    /// The problem at positive shares, which `smooth` makes from a market and its number of consumers.
    let internal withSmoothedShares (smooth: Market -> float -> float[]) (problem: Problem) : Problem =
        let smoothed (market: Market) (consumers: float) =
            let shares = smooth market consumers

            { market with
                Shares = shares
                Outside = Vectors.sum market.Agents.Weights - Vectors.sum shares }

        let markets = Array.map2 smoothed problem.Markets problem.Consumers.Value

        { problem with
            Markets = markets
            Shares = markets |> Array.collect _.Shares
            ZeroFault = None }

    /// The same sales, in markets that are `factor` times as large. Totals are still taken at the old sizes.
    let internal enlarged (factor: float) (problem: Problem) : Problem =
        let markets =
            problem.Markets
            |> Array.map (fun market ->
                let shares = Vectors.scaled (1.0 / factor) market.Shares

                { market with
                    Shares = shares
                    Outside = Vectors.sum market.Agents.Weights - Vectors.sum shares })

        { problem with Markets = markets; Shares = markets |> Array.collect _.Shares }

    /// The problem at the shares (k_j + 1) / (n + J + 1), from k_j sales to n consumers.
    let internal withLaplaceShares (problem: Problem) : Problem =
        if problem.Consumers.IsNone then
            Refuse.setting
                "data.consumers"
                "Laplace shares need to know how many consumers stand behind each market's shares. Set ⟦data.consumers⟧."

        problem
        |> withSmoothedShares (fun market consumers ->
            market.Shares
            |> Array.map (fun share -> (consumers * share + 1.0) / (consumers + float market.Count + 1.0)))

    /// A table with no market column is one market, unless its rows cannot be.
    let private joinOneMarket (calendar: Table) (runtime: Runtime) (spec: Spec) (source: Table) : Problem =
        let taken =
            $"{source.Name} has no column 'market_ids', so all its rows were taken as one market."

        let remedy = "If there are several, name their column in ⟦data.market⟧."

        match Refuse.catch (fun () -> join calendar runtime spec (Conventions.withMarketColumn spec source)) with
        | Ok problem ->
            { problem with
                Notes = Code.oneMarket.Says $"{taken} {remedy}" :: problem.Notes }
        | Error((BlpError.BadMarket _ as first) | BlpError.Several((BlpError.BadMarket _ as first) :: _)) ->
            Refuse.missing "market_ids" $"{taken} {remedy} As one market they are refused: {first.Marked}"
        | Error other -> Refuse.because other

    let internal build (runtime: Runtime) (spec: Spec) (given: Table) : Problem =
        let priced, indexed = Shares.withIndexPrices spec given
        let completed, unsold = Unsold.complete spec priced
        let whole, source, left = RowChoice.prepare spec completed
        let joining = if Conventions.isOneMarket spec source then joinOneMarket else join
        let calendar = Conventions.withMarketColumn spec whole

        let isSmall =
            source.RowCount <= 256 && spec.Integration.Rule <> Some Rule.Importance

        let joined = joining calendar (Runtime.aloneIf isSmall runtime) spec source

        let problem =
            { joined with
                Source = calendar
                Given = spec
                File = given.File
                Lines = if unsold.IsEmpty then None else Some(Array.init given.RowCount given.Line)
                Notes = indexed @ unsold @ left @ joined.Notes }

        if spec.Data.Zeros.IsLaplace then
            let zeros = Text.count (problem.Shares |> Array.filter ((=) 0.0)).Length "zero"

            let note =
                Code.zerosBiased.Says
                    $"One sale was added to every product, to replace {zeros}. The estimates are biased, by an amount that depends on that one; ⟦estimator.method = \"counts\"⟧ and ⟦estimator.method = \"bounds\"⟧ avoid that."

            { withLaplaceShares problem with Notes = note :: problem.Notes }
        else
            problem

    /// `create`, with control of threads and cancellation.
    let createWith (runtime: Runtime) (spec: Spec) (products: Table) : Result<Problem, BlpError> =
        Refuse.catch (fun () -> build runtime spec products)

    /// Checks the table against the model, and sorts its rows into markets. Rows may come in any order.
    let create (spec: Spec) (products: Table) : Result<Problem, BlpError> =
        createWith Runtime.standard spec products
