/// Consumer surplus by who people are. `by` names columns of the agents or formulas of them, or is empty for each agent.
/// A figure named `total_` or `mean_` adds up over the rows to that of all consumers. The others are for each member.
[<RequireQualifiedAccess>]
module Blp.Core.Welfare

let private agentsOf (problem: Problem) : Table =
    match problem.Spec.Data.Agents with
    | Some agents when problem.Population.TableRows.Length > 0 -> agents
    | _ ->
        Refuse.setting
            "data.agents"
            "Welfare by who people are needs a table of agents, and this model has none. Give it one in ⟦data.agents⟧, and estimate again."

/// The ids that group a market's row of the agents, given its place among that market's.
let private groupOf (by: string list) (agents: Table) : Market -> int -> int -> string list =
    let key = "the groups"

    let labels (source: string) =
        let formula = Formula.quantity agents key source
        Validation.requireFilled agents (Validation.ids key (List.map fst (Expression.columns formula)))

        (agents.TryColumn source
         |> Option.defaultWith (fun () -> Column.wrap source (Design.evaluate agents key source formula)))
            .Categories

    match List.map labels by, agents.TryColumn "agent_ids" with
    | [], Some ids -> fun market _ row -> [ market.Id; defaultArg (ids.Id row) "" ]
    | [], None -> fun market place _ -> [ market.Id; string (place + 1) ]
    | groups, _ -> fun _ _ row -> groups |> List.map _.Label(row)

/// For each group, its number of people and its surplus. Each market has its agents and their parts of the surplus.
let private added
    (by: string list)
    (economy: Economy)
    (scales: float[])
    (agents: Table, rows: int[][], people: Agents[])
    (parts: float[][])
    : (string list * (float * float))[] =
    let group = groupOf by agents

    [| for t, market in Array.indexed (Economy.markets economy) do
           if parts[t].Length % rows[t].Length <> 0 then
               Refuse.setting
                   "data.agents"
                   $"This fit's tastes are not those of the rows of {agents.Name}, so its surplus cannot be divided among them."

           let each = parts[t].Length / rows[t].Length

           let sum (values: float[]) (place: int) =
               scales[t] * Array.sum (Array.sub values (place * each) each)

           for place, row in Array.indexed rows[t] ->
               group market place row, (sum people[t].Weights place, sum parts[t] place) |]
    |> Array.groupBy fst
    |> Array.map (fun (ids, own) -> ids, (own |> Array.sumBy (snd >> fst), own |> Array.sumBy (snd >> snd)))

let private observed (economy: Economy) : Table * int[][] * Agents[] =
    let agents = agentsOf economy.Problem

    agents,
    economy.Selected |> Array.map (Array.get economy.Problem.Population.TableRows),
    Economy.markets economy |> Array.map _.Agents

/// Groups are sorted as ids are, and agents stay in their table's order.
let private toTable (by: string list) (groups: string list[]) (figures: (string * float[]) list) : Table =
    let ids =
        (if by.IsEmpty then [ "market"; "agent" ] else by)
        |> List.mapi (fun k name -> Column.ofLabels name (groups |> Array.map (List.item k)))

    let table =
        Table.create "the answer" (ids @ [ for name, values in figures -> Column.wrap name values ])

    if by.IsEmpty then
        table
    else
        let ranks =
            ids
            |> List.map (fun column ->
                (Column.ofText column.Name (Array.init groups.Length column.Label)).Categories.Codes)

        table.Take(Array.init groups.Length id |> Array.sortBy (fun row -> ranks |> List.map (Array.item row)))

let private prefixOf (economy: Economy) : string =
    if (Sales.sizes economy).IsSome then "total_" else "mean_"

/// Each group's `population_share`, its members' `consumer_surplus`, and its part of all the surplus.
let surplus (by: string seq) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Surplus economy (fun () ->
        let by, people = List.ofSeq by, observed economy
        Refuse.orRaise (Pricing.surplus { economy with IsDraw = true }) |> ignore

        let groups, sums =
            Economy.map (fun view _ -> view.Demand.SurplusParts()) economy
            |> added by economy (Sales.scales Peers.Alone economy) people
            |> Array.unzip

        let sizes, totals = Array.unzip sums

        toTable
            by
            groups
            [ "population_share", Vectors.scaled (1.0 / Vectors.sum sizes) sizes
              "consumer_surplus", Array.map2 (/) totals sizes
              prefixOf economy + "consumer_surplus", totals ])

/// The same before and after a change, with the differences. At known costs, those named `net_` leave out the move that
/// prices would make with no change at all.
let change (by: string seq) (change: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        agentsOf economy.Problem |> ignore

        let by, found =
            List.ofSeq by, Counterfactual.run change { economy with ByAgent = true }

        let scenario, concerned = found.Scenario, found.Scenario.Before
        Refuse.orRaise (Pricing.surplus { concerned with IsDraw = true }) |> ignore
        let scales, prefix = Sales.scales Peers.Alone concerned, prefixOf concerned

        let start (states: State[]) =
            added by concerned scales (observed concerned) (states |> Array.map _.SurplusParts)

        let later =
            match scenario.Consumers with
            | Some(table, population) -> table, population.TableRows, population.ByMarket
            | None -> observed concerned

        let grown =
            if prefix = "total_" then Vectors.times scales scenario.Growth else scales

        let before, after =
            start found.Before, added by concerned grown later (found.After |> Array.map _.SurplusParts)

        let groups = Array.append before after |> Array.map fst |> Array.distinct

        // A group that is absent has no members and no surplus.
        let inGroups (sums: (string list * (float * float))[]) =
            let known = Map.ofArray sums
            groups |> Array.map (fun ids -> defaultArg (known.TryFind ids) (0.0, 0.0)) |> Array.unzip

        let (sizes, totals), (newSizes, newTotals) = inGroups before, inGroups after
        let each, newEach = Array.map2 (/) totals sizes, Array.map2 (/) newTotals newSizes

        let changes (name: string) (since: float[]) =
            [ name + "consumer_surplus_change", Array.map2 (-) newEach (Array.map2 (/) since sizes)
              name + prefix + "consumer_surplus_change", Array.map2 (-) newTotals since ]

        (toTable
            by
            groups
            [ "population_share", Vectors.scaled (1.0 / Vectors.sum sizes) sizes
              if scenario.Consumers.IsSome then
                  "population_share_after", Vectors.scaled (1.0 / Vectors.sum newSizes) newSizes
              "consumer_surplus_before", each
              "consumer_surplus_after", newEach
              yield! changes "" totals
              for baseline in Option.toList found.Baseline do
                  yield! changes "net_" (snd (inGroups (start baseline))) ])
            .Warned(Caveats.ofAnswer Topic.Everything concerned @ found.Outcome.Notes))
