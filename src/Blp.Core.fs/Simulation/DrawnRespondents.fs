/// Survey respondents, drawn from a fitted or a solved model.
[<RequireQualifiedAccess>]
module Blp.Core.DrawnRespondents

open System

/// An index, drawn in proportion to the chances by a uniform number.
let private pick (chances: float[]) : float -> int =
    let ends = Array.scan (fun sum chance -> sum + max 0.0 chance) 0.0 chances

    fun uniform ->
        let level = uniform * Array.last ends
        Array.findIndex (fun sum -> sum > level || sum = Array.last ends) ends - 1 |> max 0

/// Each agent's chances, with the outside good last.
let private chances (system: DemandSystem) (market: Market) (utilities: float[]) : int -> float[] =
    system.Evaluate(RowMatrix.ofVector utilities)
    let all = system.AgentShares()
    let rows = Array.init market.Count all.RowArray

    fun agent ->
        let own = rows |> Array.map (Array.item agent)
        Array.append own [| 1.0 - Vectors.sum own |]

/// The agent, first choice and second choice of each of a market's respondents, who each have three uniform numbers.
let private choose (problem: Problem) (view: MarketView) (market: Market) (uniforms: float[][]) : (int * int * int)[] =
    let system, delta = view.Demand.System, view.Demand.Point.MeanUtilities
    let before, agentOf = chances system market delta, pick market.Agents.Weights

    let far =
        if problem.Spec.Demand.Model.IsLogit then 40.0 else 1e6 * (1.0 + Vectors.maxAbs delta)

    let firsts =
        uniforms |> Array.map (fun own -> let agent = agentOf own[0] in agent, pick (before agent) own[1])

    // Under any utility, those who put j first and k second are what k gains when j is withdrawn.
    [| for first, people in Array.init firsts.Length id |> Array.groupBy (fun i -> snd firsts[i]) do
           let after =
               chances
                   system
                   market
                   (delta
                    |> Array.mapi (fun j own ->
                        if first = market.Count then own + far
                        elif j = first then own - far
                        else own))

           for i in people do
               let agent = fst firsts[i]
               i, (agent, first, pick (Array.map2 (-) (after agent) (before agent)) (uniforms[i][2])) |]
    |> Array.sortBy fst
    |> Array.map snd

/// A random sample of the markets' consumers, laid out as a survey's data: the market, the first and the second choice, and
/// the agent's own columns. Markets are sampled by their sizes if those are known, and otherwise equally.
let draw (count: int) (seed: int) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Surplus economy (fun () ->
        let problem, markets = economy.Problem, Economy.markets economy

        if count < 1 || count > Limits.Rows then
            Refuse.setting "the respondents" $"The number of respondents must be from 1 to {Text.whole Limits.Rows}."

        let product, stream =
            Periods.product problem.Spec problem.Table, RandomStream(seed, Purpose.Simulation, -3)

        let marketOf, byMarket =
            pick (Sales.scales Peers.Alone economy), markets |> Array.map (fun _ -> ResizeArray<float[]>())

        for _ in 1..count do
            byMarket[marketOf (stream.Uniform())].Add(Array.init 3 (fun _ -> stream.Uniform()))

        let found =
            economy
            |> Economy.mapIndexed (fun t view market ->
                choose problem view market (byMarket[t].ToArray()) |> Array.map (fun own -> t, own))
            |> Array.concat

        let choices (name: string) (choice: int * int * int -> int) =
            Column.ofLabels
                name
                (found
                 |> Array.map (fun (t, own) ->
                     if choice own = markets[t].Count then
                         "outside"
                     else
                         problem.ProductLabel(markets[t].First + choice own)))

        let isOwn (column: Column) =
            not (
                List.contains column.Name ("weights" :: "market_ids" :: problem.Spec.Data.Market)
                || column.Name.StartsWith("nodes", StringComparison.Ordinal)
            )

        Table.create
            "the respondents"
            [ for name in problem.Spec.Data.Market do
                  (Table.require "data.market" name problem.Table)
                      .Take(found |> Array.map (fun (t, _) -> markets[t].First))
              choices product.Name (fun (_, first, _) -> first)
              choices ("second." + product.Name) (fun (_, _, second) -> second)
              for agents in Option.toList problem.Spec.Data.Agents do
                  let rows =
                      found
                      |> Array.map (fun (t, (agent, _, _)) ->
                          let own = problem.Population.TableRows[economy.Selected[t]]
                          own[agent / (markets[t].Agents.Count / own.Length)])

                  for column in Seq.filter isOwn agents.Columns do
                      column.Take rows ])
