namespace Blp.Core

/// A source of error in the shares, beyond the model's own.
[<RequireQualifiedAccess>]
type Correction =
    /// From integrating over tastes with a finite number of draws (Hong, Li and Li).
    | Simulation
    /// From observing the choices of a finite number of consumers (Berry, Linton and Pakes).
    | Sampling

/// One source's part in S.
[<NoComparison; NoEquality>]
type internal Noise =
    {
        Source: Correction
        Variance: Mat
        /// Errors clustered by market already hold a part that is independent across markets.
        Contained: bool
    }

/// One thread's workspace: how an error in a market's shares, or in its agents' weights, reaches the moments.
[<Sealed>]
type private ShareInfluence(problem: Problem, system: DemandSystem, costs: CostSide option) =
    let delta, instruments, influence, directions, work, other =
        Panel(), Panel(), Panel(), Panel(), Panel(), Panel()

    let demand = problem.Demand.Moments
    let size = problem.Equations |> Array.sumBy _.Moments

    /// a_t = Z'H⁻¹, with a row for each moment; with a supply side, costs move with δ too.
    member _.Load(market: Market, values: float[], theta: float[], meanUtilities: float[]) : unit =
        delta.Fill(1, market.Count, meanUtilities, market.First)
        system.Load(market, theta)
        system.Evaluate delta
        influence.Shape(size, market.Count)

        for j in 0 .. market.Count - 1 do
            for m in 0 .. demand - 1 do
                influence[m, j] <- problem.Demand.Instruments[market.First + j, m]

        let mutable solved = true

        for side in Option.toArray costs do
            solved <- side.Solve(market, CostSide.owners problem market, values)
            side.Slopes.OfMeanUtilities directions
            solved <- solved && side.ToOutcome directions
            instruments.View(problem.Supply.Value.Instruments, market.First, market.Count)
            Products.product directions instruments work

            for j in 0 .. market.Count - 1 do
                for m in demand .. size - 1 do
                    influence[m, j] <- work[j, m - demand]

        if not (solved && system.SolveShareJacobian influence) then
            Systems.inversionFailed market "at the estimate"

    /// h_r = w_r a (p_r − s) for each agent: what the moments would lose if its weight doubled. A row for each agent.
    member _.OfAgents(market: Market) : Panel =
        let agents, shares = market.Agents, system.Shares
        Products.product influence (system.AgentShares()) work
        other.Shape(agents.Count, size)
        // Importance weights are not rescaled to sum to one, so each draw errs about an equal part of the shares.
        let normalised = abs (Vectors.sum agents.Weights - 1.0) < 1e-3

        for m in 0 .. size - 1 do
            let mean = Elementwise.rowDot shares 0 influence m

            for r in 0 .. agents.Count - 1 do
                other[r, m] <-
                    agents.Weights[r] * work[m, r]
                    - mean * (if normalised then agents.Weights[r] else 1.0 / float agents.Count)

        for side in Option.toArray costs do
            directions.Shape(agents.Count, market.Count)

            for j in 0 .. market.Count - 1 do
                for r in 0 .. agents.Count - 1 do
                    directions[r, j] <- side.Slopes.AgentConditions[j, r]

            side.ToOutcome directions |> ignore
            Products.product directions instruments work

            for r in 0 .. agents.Count - 1 do
                for m in demand .. size - 1 do
                    other[r, m] <- other[r, m] - work[r, m - demand]

        if agents.PerDraw = 1 then
            other
        else
            work.Zero(agents.Count / agents.PerDraw, size)

            for r in 0 .. agents.Count - 1 do
                Elementwise.addRow 1.0 other r work (r / agents.PerDraw)

            work

    /// Adds a (diag(s) − s s') a' / n to `total`, from row `first` on.
    member _.AddSampling(market: Market, consumers: float, total: Panel, first: int) : unit =
        directions.Fill(1, market.Count, market.Shares, 0)
        Products.weighted influence directions influence work
        other.Shape(1, size)

        for m in 0 .. size - 1 do
            other[m] <- Elementwise.rowDot directions 0 influence m

        for m in 0 .. size - 1 do
            Elementwise.addRow -other[m] other 0 work m
            Elementwise.addRow (1.0 / consumers) work m total (first + m)

/// The parts of S that come from simulation and sampling error in the shares.
module internal Corrections =
    /// The sources that this problem has.
    let present (problem: Problem) : Correction list =
        [ if not problem.Population.Sampling.IsExact && problem.Tastes.Loadings.Length > 0 then
              Correction.Simulation
          if problem.Consumers.IsSome then
              Correction.Sampling ]

    /// Whether each market lies within one cluster.
    let clustersHoldMarkets (problem: Problem) (kind: Errors) : bool =
        let holds (clusters: Categories) (market: Market) =
            Array.sub clusters.Codes market.First market.Count
            |> Array.forall (fun code -> code = clusters.Codes[market.First])

        kind.IsClustered
        && Variance.clusters problem
           |> List.exists (fun (_, clusters) -> problem.Peers.All(Array.forall (holds clusters) problem.Markets))

    /// The wanted sources' parts, among those that the problem has, at a solution.
    let compute
        (runtime: Runtime)
        (problem: Problem)
        (parameters: Parameters)
        (kind: Errors)
        (solution: Solution)
        (wanted: Correction list)
        : Noise list =
        match present problem |> List.filter (fun source -> List.contains source wanted) with
        | [] -> []
        | sources ->
            let size, theta, costs =
                solution.Level.Length, parameters.Theta solution.Values, CostSide.factory problem

            let simulation, sampling =
                List.contains Correction.Simulation sources, List.contains Correction.Sampling sources

            let shared, agents = problem.Population.Shared, problem.Markets[0].Agents
            // Shared draws are summed over markets before they are squared; the sampling part goes below either.
            let top =
                if not simulation then 0
                elif shared then agents.Count / agents.PerDraw
                else size

            let workspace () =
                let system = Systems.create problem
                ShareInfluence(problem, system, costs system), Panel()

            let add (influence: ShareInfluence, view: Panel) (t: int) (total: Panel) =
                let market = problem.Markets[t]
                influence.Load(market, solution.Values, theta, solution.MeanUtilities)

                if simulation then
                    let draws = influence.OfAgents market
                    view.View(total, 0, top)

                    if shared then
                        for r in 0 .. top - 1 do
                            Elementwise.addRow 1.0 draws r total r
                    else
                        Products.addTransposed draws draws view

                if sampling then
                    influence.AddSampling(market, problem.Consumers.Value[t], total, top)

            let sums =
                MarketLoop(runtime, problem.MarketCount, workspace).Sum(top + (if sampling then size else 0), size, add)
                |> problem.Peers.Sum

            let part (first: int) (count: int) =
                Mat.init count size (fun i m -> sums.At(first + i, m))

            let clustered = clustersHoldMarkets problem kind

            let noise (source: Correction) (sum: Mat) (contained: bool) =
                { Source = source
                  Variance = sum / float problem.AllRows
                  Contained = contained }

            [ if simulation then
                  noise
                      Correction.Simulation
                      (if shared then Mat.cross (part 0 top) (part 0 top) else part 0 top)
                      (clustered && not shared)
              if sampling then
                  noise Correction.Sampling (part top size) clustered ]

    /// S with the wanted parts that it does not already hold.
    let add (wanted: Correction list) (parts: Noise list) (variance: Mat) : Mat =
        parts
        |> List.fold
            (fun (sum: Mat) part ->
                if List.contains part.Source wanted && not part.Contained then
                    sum + part.Variance
                else
                    sum)
            variance
