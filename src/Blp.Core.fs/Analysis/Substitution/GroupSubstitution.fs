/// Substitution between groups of products, such as firms or segments, with units added up over the markets.
/// Groups come largest first.
[<RequireQualifiedAccess>]
module Blp.Core.GroupSubstitution

/// The groups that sell something, with their units, and each market's scale and products' groups (-1 if unsold).
[<NoComparison; NoEquality>]
type private Groups =
    { Names: string[]
      Units: float[]
      InMarket: System.Collections.Generic.IDictionary<string, float * int[]> }

    member this.Zeros() : float[][] =
        this.Names |> Array.map (fun _ -> Array.zeroCreate<float> this.Names.Length)

let private groupsOf (by: string) (economy: Economy) : Groups =
    let problem, markets = economy.Problem, Economy.markets economy
    Economy.priceTerms problem |> ignore
    let label, scales = Breakdown.labels by problem, Sales.scales Peers.Alone economy

    let sales =
        markets
        |> Array.mapi (fun t market ->
            Units.ofShares problem.Spec market.Prices market.Shares
            |> Array.mapi (fun j units -> label market.Id (market.First + j), scales[t] * units))

    let names, units =
        Array.concat sales
        |> Array.groupBy fst
        |> Array.map (fun (name, parts) -> name, Array.sumBy snd parts)
        |> Array.filter (fun (_, units) -> units > 0.0)
        |> Array.sortBy (fun (name, units) -> -units, name)
        |> Array.unzip

    let codes = Indices.ofLabels names

    { Names = names
      Units = units
      InMarket =
        dict
            [ for t, market in Array.indexed markets ->
                  market.Id,
                  (scales[t], sales[t] |> Array.map (fun (name, units) -> if units > 0.0 then codes[name] else -1)) ] }

/// The units that each group (the column) gains as all the prices of one of the `sources` (the row) rise in proportion.
let private responses (groups: Groups) (sources: int[]) (economy: Economy) : float[][] =
    let rowOf = dict (sources |> Array.mapi (fun row group -> group, row))

    let parts =
        economy
        |> Economy.map (fun view market ->
            let scale, codes = groups.InMarket[market.Id]

            let present =
                codes |> Array.indexed |> Array.filter (fun (_, g) -> g >= 0) |> Array.groupBy snd

            let raising = present |> Array.filter (fst >> rowOf.ContainsKey)

            // A pass over the market gives one group's response to every price, or every response to one price.
            let isByPrice = (raising |> Array.sumBy (snd >> Array.length)) < present.Length

            [| for gaining, members in present do
                   let effect: int -> float =
                       if isByPrice then
                           fun k -> members |> Array.sumBy (fun (j, _) -> view.Demand.PriceEffect(j, k))
                       else
                           Array.get (
                               view.Demand.TotalEffects(codes |> Array.map (fun g -> if g = gaining then 1.0 else 0.0))
                           )

                   for raised, products in raising do
                       struct (rowOf[raised],
                               gaining,
                               scale * (products |> Array.sumBy (fun (k, _) -> market.Prices[k] * effect k))) |])

    let total =
        sources |> Array.map (fun _ -> Array.zeroCreate<float> groups.Names.Length)

    for struct (row, gaining, units) in Seq.concat parts do
        total[row][gaining] <- total[row][gaining] + units

    total

let private pairs
    (first: string, second: string, value: string)
    (rows: string[])
    (columns: string[])
    (entry: int -> int -> float)
    : Table =
    let count, width = rows.Length * columns.Length, columns.Length

    Table.create
        "the answer"
        [ Column.labels first count (fun at -> rows[at / width])
          Column.labels second count (fun at -> columns[at % width])
          Column.wrap value (Vectors.init count (fun at -> entry (at / width) (at % width))) ]

let private ratios (names: string[]) (sources: int[]) (gains: float[][]) : Table =
    pairs
        ("from", "to", "diversion")
        (sources |> Array.map (Array.get names))
        (Array.append names [| "(outside)" |])
        (fun row target ->
            if target = sources[row] then nan
            elif target = names.Length then Vectors.sum gains[row] / gains[row][sources[row]]
            else -gains[row][target] / gains[row][sources[row]])

/// Every group, for a table of all the pairs.
let private everyOne (by: string) (groups: Groups) : int[] =
    if float groups.Names.Length * float (groups.Names.Length + 1) > float Limits.Rows then
        Refuse.tooLarge
            $"{Text.quote by} has {Text.whole (float groups.Names.Length)} groups, which is too many for a table of pairs. Use a coarser column, or fewer markets."

    Array.init groups.Names.Length id

/// The `elasticity` of each `group`'s units when all the prices of each `price_of` rise by one percent.
let elasticities (by: string) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Substitution economy (fun () ->
        let groups = groupsOf by economy
        let gains = responses groups (everyOne by groups) economy

        pairs ("group", "price_of", "elasticity") groups.Names groups.Names (fun g raised ->
            gains[raised][g] / groups.Units[g]))

/// The `diversion` of the units that a group (`from`) loses when all its prices rise by one percent, `to` each other
/// group and to the outside good.
let diversion (by: string) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Substitution economy (fun () ->
        let groups = groupsOf by economy
        let all = everyOne by groups
        ratios groups.Names all (responses groups all economy))

/// `diversion` from some groups alone, whose cost does not grow with the square of the others.
let internal diversionFrom (by: string) (names: string[]) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Substitution economy (fun () ->
        let groups = groupsOf by economy

        let sources =
            Indices.where groups.Names.Length (fun g -> Array.contains groups.Names[g] names)

        ratios groups.Names sources (responses groups sources economy))

/// The `diversion` of a group's units when it is withdrawn and other prices stay. With `product`, each is a group.
let withdrawal (by: string) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Substitution economy (fun () ->
        let groups = groupsOf by economy
        let all = everyOne by groups
        let gains = groups.Zeros()

        for t in economy.Selected do
            let single, market = { economy with Selected = [| t |] }, economy.Problem.Markets[t]
            let scale, codes = groups.InMarket[market.Id]
            let whole = Scenarios.create Change.none single
            let meanUtilities = Economy.meanUtilities single

            let groupOf (scenario: Scenario) (row: int) =
                codes[scenario.Origin[row] - market.First]

            let before = Units.ofShares economy.Problem.Spec market.Prices market.Shares

            for source in codes |> Array.distinct |> Array.filter (fun g -> g >= 0) do
                let rest = Scenario.without (fun row -> groupOf whole row = source) whole
                let into = gains[source]

                for j in Indices.where codes.Length (fun j -> codes[j] = source) do
                    into[source] <- into[source] - scale * before[j]

                if rest.Origin.Length > 0 then
                    let changed = Scenario.markets Change.none rest (Array.get meanUtilities)

                    Scenario.map rest 1 (fun (demand, _) t ->
                        demand.Load(Scenario.point rest changed t, None)
                        demand.Units)
                    |> Array.head
                    |> Array.iteri (fun row units ->
                        let g = groupOf rest row
                        into[g] <- into[g] + scale * (units - before[rest.Origin[row] - market.First]))

        ratios groups.Names all gains)
