/// Shares and equilibrium prices from known parameters. The table has the usual column names.
module internal Blp.Core.Synthetic

/// Demand at the table's prices. The spec's starting values are the true θ.
let calibrate (runtime: Runtime) (spec: Spec) (products: Table) (beta: float[]) (xi: float[]) : FittedDemand =
    // A problem wants shares, though nothing here reads them.
    let even = Array.create products.RowCount (0.5 / float products.RowCount)
    let data = Tidy.extended [ "shares", even ] products
    let problem = Problem.build runtime (Spec.withInstruments [] spec) data
    let delta = Array.copy xi
    problem.Demand.Terms |> Array.iteri (fun k term -> Vectors.addScaled beta[k] term.Values delta)

    { Problem = problem
      Beta = beta
      Theta = problem.Tastes.Start
      Gamma = [||]
      MeanUtilities = Some delta
      Variation = None }

/// Each row's share at the table's prices. Rows must be in market order.
let shares (runtime: Runtime) (spec: Spec) (products: Table) (beta: float[]) (xi: float[]) : float[] =
    let demand = calibrate runtime spec products beta xi

    MarketLoop(runtime, demand.Problem.MarketCount, fun () -> Systems.create demand.Problem, RowMatrix())
        .Map(fun (system, delta) t ->
            let market = demand.Problem.Markets[t]
            delta.Fill(1, market.Count, demand.MeanUtilities.Value, market.First)
            system.Load(market, demand.Theta)
            system.Evaluate delta
            system.Shares.RowArray 0)
    |> Array.concat

/// Equilibrium prices and the shares at them, starting from the table's prices. Rows must be in market order.
let equilibriumOn
    (runtime: Runtime)
    (spec: Spec)
    (products: Table)
    (beta: float[])
    (xi: float[])
    (costs: Market -> CostCurves)
    : float[] * float[] =
    let demand = calibrate runtime spec products beta xi
    let problem = demand.Problem
    let terms, ownership = Economy.priceTerms problem, Economy.ownership problem
    let finished = ref 0

    let prices, shares =
        MarketLoop(runtime, problem.MarketCount, fun () -> MarketView(demand, Conducts.ofSpec spec, terms))
            .Map(fun view t ->
                let market = problem.Markets[t]
                view.Observe market

                let game: Game =
                    { Owners = Ownership.selling ownership market
                      Costs = costs market
                      Prices = market.Prices
                      Free = Array.init market.Count id }

                match view.Setting.Equilibrium false game with
                | prices, PriceStatus.Equilibrium ->
                    let count = System.Threading.Interlocked.Increment &finished.contents
                    Runtime.count runtime "Markets" count problem.MarketCount
                    prices, view.Demand.System.Shares.RowArray 0
                | _ ->
                    Refuse.unsolved
                        $"No equilibrium prices were found in simulated market {market.Id}. Profit can rise without limit when some consumers like high prices, or barely mind them, as with an exponential or uniform price taste. Narrow the price taste, or make it lognormal.")
        |> Array.unzip

    Array.concat prices, Array.concat shares

/// `equilibriumOn` constant costs.
let equilibrium
    (runtime: Runtime)
    (spec: Spec)
    (products: Table)
    (beta: float[])
    (xi: float[])
    (costs: float[])
    : float[] * float[] =
    equilibriumOn runtime spec products beta xi (fun market -> CostCurves.constant (market.Part costs))

/// Units sold when each market's shares are drawn from a finite number of consumers.
let sales (seed: int) (consumers: float) (counts: int[]) (shares: float[]) : float[] =
    let starts = Array.scan (+) 0 counts

    counts
    |> Array.mapi (fun t count ->
        RandomStream(seed, Purpose.Consumers, t).Multinomial(consumers, Array.sub shares starts[t] count))
    |> Array.concat
