/// An estimated taste distribution as an ordinary demand system, whose agents are its nodes.
module internal Blp.Core.SieveDemand

/// The name of the detail that holds the nodes.
[<Literal>]
let Nodes = "taste_nodes"

let private agentsOf (tastes: Discretised) : Agents =
    let total = Vectors.sum tastes.Weights

    let kept =
        Indices.where tastes.Weights.Length (fun r -> abs tastes.Weights[r] > 1e-14 * total)

    let weights = Vectors.take kept tastes.Weights

    { Weights = Vectors.scaled (1.0 / Vectors.sum weights) weights
      Draws = Array.collect (Vectors.take kept) tastes.Nodes
      PerDraw = 1
      Pairs = None }

let nodesTable (tastes: Discretised) : Table =
    let agents = agentsOf tastes

    Table.create
        "the taste distribution"
        [ Column.wrap "weights" agents.Weights
          for d, nodes in Array.indexed (Array.chunkBySize agents.Count agents.Draws) do
              Column.wrap ("nodes" + string d) nodes ]

/// The problem with these loadings before its ρs, and these agents in every market.
let withTastes (loadings: Loading[], start: float[]) (agents: Agents) (problem: Problem) : Problem =
    { problem with
        Tastes =
            { problem.Tastes with
                Sources = loadings.Length
                Loadings = loadings
                Shapes = [||]
                Start = Array.append start (problem.Tastes.Rhos problem.Tastes.Start) }
        Markets =
            problem.Markets
            |> Array.map (fun market -> { market with Agents = agents; Outside = 1.0 - Vectors.sum market.Shares })
        Population =
            { problem.Population with
                ByMarket = Array.create problem.MarketCount agents
                Shared = true
                Symmetric = false
                Description = "nodes of the estimated distribution" } }

/// The names of what is reported: β, γ and ρ.
let reported (problem: Problem) : string[] =
    let parameters = Parameters.ofProblem problem
    Array.append (Array.take parameters.Linear parameters.Names) problem.Tastes.RhoNames

/// Demand at the `reported` values. With no agents, as after step 1 alone, θ is NaN and analyses are refused.
let private demandOf (problem: Problem) (values: float[]) (agents: Agents option) : FittedDemand =
    let described =
        match agents with
        | None -> problem
        | Some own ->
            let loadings =
                problem.Random
                |> Array.mapi (fun d term -> { Name = Tastes.sigmaName term.Name term.Name; Term = d; Source = d })

            let placed = withTastes (loadings, Array.create loadings.Length nan) own problem

            { placed with
                Population = { placed.Population with Sampling = Sampling.Exact } }

    let split = problem.Demand.Terms.Length

    { Problem = described
      Beta = Array.take split values
      Gamma = values[split .. problem.LinearCount - 1]
      Theta =
        Array.append
            (Array.create described.Tastes.Loadings.Length (if agents.IsSome then 1.0 else nan))
            (problem.Tastes.Rhos values)
      MeanUtilities = None
      Variation = None }

let under (problem: Problem) (values: float[]) (tastes: Discretised) : FittedDemand =
    demandOf problem values (Some(agentsOf tastes))

/// The same from the table of nodes, if the fit has one.
let calibrate (problem: Problem) (values: float[]) (nodes: Table option) : FittedDemand =
    nodes
    |> Option.map (fun table ->
        let column (name: string) = (Table.require Nodes name table).Values

        { Weights = column "weights"
          Draws = Array.concat (Array.init problem.Random.Length (fun d -> column ("nodes" + string d)))
          PerDraw = 1
          Pairs = None })
    |> demandOf problem values

/// The mean utilities that reproduce the shares exactly, by market.
let invert (runtime: Runtime) (demand: FittedDemand) (guess: float[][]) : float[][] =
    MarketLoop(runtime, guess.Length, fun () -> Systems.create demand.Problem, RowMatrix())
        .Map(fun (system, delta) t ->
            let market = demand.Problem.Markets[t]
            delta.Fill(1, market.Count, guess[t], 0)
            system.Load(market, demand.Theta)

            if system.Invert(delta, true) || system.Invert(delta, false) then
                delta.RowArray 0
            else
                Systems.inversionFailed market "under the estimated taste distribution")
