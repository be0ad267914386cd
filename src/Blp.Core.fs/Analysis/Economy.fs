namespace Blp.Core

/// A fit's demand, ready for questions about all its markets or some of them.
[<NoComparison; NoEquality>]
type Economy =
    internal
        {
            Fit: Fit
            /// The fit's own, or a bootstrap draw's.
            Demand: Calibration
            Selected: int[]
            Runtime: Runtime
            /// A draw skips the second-order check, which costs more than the equilibrium.
            IsDraw: bool
        }

    member internal this.Problem: Problem = this.Demand.Problem

/// One thread's view of a market's demand, at observed prices or at others.
[<Sealed>]
type internal MarketView(demand: Calibration, terms: PriceTerms) =
    do
        if not demand.IsComplete then
            Refuse.setting
                "estimator.density"
                "Step 1 of the sieve estimates no taste distribution, so the fit has no elasticities, markups or mergers. Set estimator.density."

    let system = Systems.create demand.Problem
    let observed = Panel()

    let delta, linearSlopes, randomSlopes, margins, solver =
        Panel(), Panel(), Panel(), Panel(), Margins()

    let show (market: Market) =
        system.Load(market, demand.Theta)
        system.Evaluate delta
        terms.Slopes(market, demand.Beta, linearSlopes, randomSlopes)
        system.SetPriceSlopes(linearSlopes, randomSlopes)

    member _.System: DemandSystem = system

    /// δ at the observed prices.
    member _.MeanUtilities: float[] = observed.RowArray 0

    member _.Observe(market: Market) : unit =
        match demand.MeanUtilities with
        | Some known -> observed.Fill(1, market.Count, known, market.First)
        | None ->
            system.Load(market, demand.Theta)

            if not (system.Invert(observed, false)) then
                Systems.inversionFailed market "at these parameters"

        delta.CopyFrom observed

        if market.Count > 0 then
            show market

    /// The market last observed, at other prices.
    member _.Reprice(market: Market, prices: float[]) : unit =
        delta.CopyFrom observed
        show (terms.Reprice(market, demand.Beta, prices, delta))

    /// The margins that make the prices in view an equilibrium. NaN if there are none.
    member _.Margins(owners: Owners) : float[] =
        if solver.Implied(system, owners, margins) then
            margins.RowArray 0
        else
            Array.create owners.Firm.Length nan

/// Makes an `Economy`.
[<RequireQualifiedAccess>]
module Economy =
    /// All the fit's markets.
    let ofFit (fit: Fit) : Economy =
        { Fit = fit
          Demand = fit.Demand
          Selected = Array.init fit.Problem.MarketCount id
          Runtime = Runtime.standard
          IsDraw = false }

    /// Sets the threads, progress reports and cancellation of the analyses.
    let withRuntime (runtime: Runtime) (economy: Economy) : Economy = { economy with Runtime = runtime }

    /// Only the markets with these ids. An id made of several columns has its parts joined by hyphens.
    let inMarkets (ids: string seq) (economy: Economy) : Result<Economy, BlpError> =
        Refuse.catch (fun () ->
            let all = economy.Problem.Markets |> Array.map _.Id

            let index = dict [ for t, id in Array.indexed all -> id, t ]

            let find (id: string) =
                match index.TryGetValue id with
                | false, _ ->
                    Refuse.market
                        id
                        $"There is no market {Text.quote id} in {economy.Problem.Table.Name}.{Text.suggest id all}"
                | true, t -> t

            { economy with
                Selected = ids |> Seq.map find |> Seq.distinct |> Seq.sort |> Seq.toArray })

    let internal priceTerms (problem: Problem) : PriceTerms =
        match PriceTerms.ofProblem problem with
        | Some terms -> terms
        | None ->
            Refuse.setting
                "data.price"
                "This question is about prices, and no term of the model involves one. Name the column in data.price, add it to a formula, and estimate again."

    let internal ownership (problem: Problem) : Ownership =
        match problem.Ownership with
        | Some ownership -> ownership
        | None ->
            Refuse.setting
                "data.firm"
                $"Markups and mergers need to know who sells each product, and {problem.Table.Name} has no column 'firm_ids'. Name the column in data.firm, and estimate again."

    /// Works on each selected market, in view at its observed prices.
    let internal map (work: MarketView -> Market -> 'T) (economy: Economy) : 'T[] =
        let terms = priceTerms economy.Problem

        MarketLoop(economy.Runtime, economy.Selected.Length, fun () -> MarketView(economy.Demand, terms))
            .Map(fun view index ->
                let market = economy.Problem.Markets[economy.Selected[index]]
                view.Observe market
                work view market)

    let internal markets (economy: Economy) : Market[] =
        economy.Selected |> Array.map (fun t -> economy.Problem.Markets[t])

    /// The selected markets' rows of the problem's table.
    let internal rows (economy: Economy) : int[] =
        markets economy |> Array.collect (fun market -> Array.init market.Count (fun j -> market.First + j))

/// Builds the long tables that answers come in.
module internal Tidy =
    /// Without a product column, a product goes by its line in the file.
    let product (problem: Problem) (row: int) : string =
        match problem.Products with
        | Some products -> products.Label row
        | None -> problem.Table.Place [ row ]

    let marketIds (markets: Market[]) (rowsOf: Market -> int) : Column =
        let ids =
            markets |> Array.collect (fun market -> Array.create (rowsOf market) market.Id)

        Column.labels "market" ids.Length (fun i -> ids[i])

    /// A row for each product.
    let byProduct (economy: Economy) (columns: (string * float[]) list) : Table =
        let problem, rows = economy.Problem, Economy.rows economy

        Table.create
            "the answer"
            [ marketIds (Economy.markets economy) _.Count
              Column.labels "product" rows.Length (fun i -> product problem rows[i])
              if problem.Ownership.IsSome then
                  Column.labels "firm" rows.Length (fun i -> problem.Ownership.Value.Firms.Label rows[i])
              for name, values in columns do
                  Column.wrap name values ]

    /// A row for each market.
    let byMarket (economy: Economy) (columns: (string * float[]) list) : Table =
        Table.create
            "the answer"
            (marketIds (Economy.markets economy) (fun _ -> 1)
             :: [ for name, values in columns -> Column.wrap name values ])

    /// A row for each pair of products in a market. `entries` gives a market's matrix, row by row; with `outside`,
    /// each row ends with the outside good.
    let byPair
        (economy: Economy)
        (first: string, second: string, value: string)
        (outside: bool)
        (entries: MarketView -> Market -> float[])
        : Table =
        let markets = Economy.markets economy

        let width (market: Market) =
            market.Count + (if outside then 1 else 0)

        let total =
            markets |> Array.sumBy (fun market -> float market.Count * float (width market))

        if total > float Limits.Rows then
            Refuse.because (
                BlpError.TooLarge
                    $"The table would have {Text.whole total} rows, and the limit is {Text.whole Limits.Rows}. Ask for one market, or for own effects only."
            )

        let rowsBy (pick: Market -> int -> int) =
            markets |> Array.collect (fun market -> Array.init (market.Count * width market) (pick market))

        let firsts = rowsBy (fun market at -> market.First + at / width market)

        let seconds =
            rowsBy (fun market at -> if at % width market = market.Count then -1 else market.First + at % width market)

        Table.create
            "the answer"
            [ marketIds markets (fun market -> market.Count * width market)
              Column.labels first firsts.Length (fun i -> product economy.Problem firsts[i])
              Column.labels second seconds.Length (fun i ->
                  if seconds[i] < 0 then "(outside)" else product economy.Problem seconds[i])
              Column.wrap value (Array.concat (Economy.map entries economy)) ]
