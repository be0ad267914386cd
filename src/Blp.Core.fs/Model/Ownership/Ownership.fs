namespace Blp.Core

open System
open System.Collections.Generic

/// The weight that one firm puts on another's profit when it sets its prices.
[<Struct>]
type internal Stake = { Holder: int; Held: int; Weight: float }

/// Who sets each price in one market, and whose profits they care about. Firms are counted from zero within it.
/// With weights by product, a firm here is a set of products that give and get the same weights.
[<NoComparison; NoEquality>]
type internal Owners =
    {
        Firm: int[]
        Firms: int
        Stakes: Stake[]
        /// The weight on a rival in which there is no stake.
        Conduct: float
        /// With weights by product, every pair of firms' weight, row by row. Otherwise empty.
        Pairs: float[]
        /// The products whose first-order conditions must be solved together.
        Blocks: int[][]
        /// The products that one management prices.
        Portfolios: int[][]
        /// The products whose prices serve one objective: the portfolios, unless weights differ within them.
        Objectives: int[][]
    }

    /// Whether each firm counts its own profit alone.
    member this.AreRivals: bool = this.Stakes.Length = 0 && this.Conduct = 0.0

    /// The weight on product k's profit when product j is priced.
    member this.Weight(j: int, k: int) : float =
        let holder, held = this.Firm[j], this.Firm[k]
        let mutable weight = if holder = held then 1.0 else this.Conduct

        if this.Pairs.Length > 0 then
            weight <- this.Pairs[holder * this.Firms + held]
        else
            for stake in this.Stakes do
                if stake.Holder = holder && stake.Held = held then
                    weight <- stake.Weight

        weight

/// Ownership in all markets.
[<NoComparison; NoEquality>]
type internal Ownership =
    {
        Firms: Categories
        Stakes: Stake list
        Conduct: float
        /// Each row's weights on the products of its market, in order. Empty if weights go by firm.
        ByProduct: float[][]
        /// For each firm, the firm that manages it: itself, unless it has merged.
        Manager: int[]
    }

module internal Ownership =
    let firmCode (key: string) (firms: Categories) (name: string) : int =
        match Array.IndexOf(firms.Levels, name) with
        | -1 ->
            Refuse.setting
                key
                $"⟦{key}⟧ names the firm {Text.quote name}, which is not in the data.{Text.suggest name firms.Levels}"
        | code -> code

    let create (firms: Categories) (stakes: (string * string * float) list) : Ownership =
        let key = "ownership.weights"

        for (holder, held), count in stakes |> List.countBy (fun (holder, held, _) -> holder, held) do
            if count > 1 then
                Refuse.setting key $"⟦{key}⟧ gives {Text.quote holder} {count} weights on {Text.quote held}. Keep one."

        { Firms = firms
          Conduct = 0.0
          ByProduct = [||]
          Manager = Array.init firms.Count id
          Stakes =
            [ for holder, held, weight in stakes do
                  if holder = held || not (weight >= 0.0 && weight <= 1.0) then
                      Refuse.setting
                          key
                          $"⟦{key}⟧ gives {Text.quote holder} a weight of {Text.number weight} on {Text.quote held}. A weight is from 0 to 1, on another firm."

                  { Holder = firmCode key firms holder
                    Held = firmCode key firms held
                    Weight = weight } ] }

    /// The firms come under one management, which weighs their profits equally and keeps their greatest stakes in others.
    let merge (firms: int list) (ownership: Ownership) : Ownership =
        let managers = firms |> List.map (fun firm -> ownership.Manager[firm])

        let manager =
            ownership.Manager
            |> Array.map (fun old -> if List.contains old managers then managers.Head else old)

        let members =
            Indices.where manager.Length (fun firm -> manager[firm] = managers.Head)

        let inherited, others =
            ownership.Stakes |> List.partition (fun stake -> manager[stake.Holder] = managers.Head)

        let weights =
            [ for firm in members -> firm, 1.0
              for held, stakes in List.groupBy _.Held inherited do
                  for stake in stakes -> held, stake.Weight

                  if stakes.Length < members.Length then
                      yield held, ownership.Conduct ]
            |> List.sortByDescending snd
            |> List.distinctBy fst

        { ownership with
            Manager = manager
            Stakes =
                others
                @ [ for holder in members do
                        for held, weight in weights do
                            if held <> holder then
                                { Holder = holder; Held = held; Weight = weight } ] }

    let private groups (labels: int[]) : int[][] =
        let local, levels =
            Categories.within { Codes = labels; Levels = [||] } 0 labels.Length

        let filled = Array.zeroCreate<int> levels.Length

        for group in local do
            filled[group] <- filled[group] + 1

        let members = filled |> Array.map Array.zeroCreate<int>

        for j in local.Length - 1 .. -1 .. 0 do
            filled[local[j]] <- filled[local[j]] - 1
            members[local[j]][filled[local[j]]] <- j

        members

    /// The owners, with only some products left to price.
    let among (keep: int -> bool) (owners: Owners) : Owners =
        let thinned = Array.map (Array.filter keep) >> Array.filter (Array.isEmpty >> not)

        { owners with
            Blocks = thinned owners.Blocks
            Portfolios = thinned owners.Portfolios
            Objectives = thinned owners.Objectives }

    /// The products that are on sale, in rising order.
    let onSale (owners: Owners) : int[] = Array.sort (Array.concat owners.Blocks)

    /// O + κ(1 − O): each weight is moved that fraction of the way to one.
    let weighing (kappa: float) (owners: Owners) : Owners =
        let moved (weight: float) = weight + kappa * (1.0 - weight)

        if kappa = 0.0 || owners.Blocks.Length = 0 then
            owners
        else
            { owners with
                Conduct = moved owners.Conduct
                Stakes = owners.Stakes |> Array.map (fun stake -> { stake with Weight = moved stake.Weight })
                Pairs = Array.map moved owners.Pairs
                Blocks = [| onSale owners |] }

    /// One owner of the same products.
    let alone (owners: Owners) : Owners =
        let all = Array.filter (Array.isEmpty >> not) [| onSale owners |]

        { Firm = Array.zeroCreate owners.Firm.Length
          Firms = 1
          Stakes = [||]
          Conduct = 0.0
          Pairs = [||]
          Blocks = all
          Portfolios = all
          Objectives = all }

    /// The products of the firms that stakes join, directly or through others.
    let private linkedBlocks (firm: int[]) (firms: int) (stakes: Stake[]) : int[][] =
        let linked = Array.init firms id

        for stake in stakes do
            let kept, absorbed = linked[stake.Holder], linked[stake.Held]

            if kept <> absorbed then
                for f in 0 .. linked.Length - 1 do
                    if linked[f] = absorbed then
                        linked[f] <- kept

        groups (firm |> Array.map (fun f -> linked[f]))

    let private byProduct (ownership: Ownership) (first: int) (count: int) : Owners =
        let seller = Array.sub ownership.Firms.Codes first count
        let manager = seller |> Array.map (fun firm -> ownership.Manager[firm])

        let merged =
            HashSet(ownership.Manager |> Seq.indexed |> Seq.filter (fun (firm, head) -> firm <> head) |> Seq.map snd)

        let rows =
            Array.init count (fun j ->
                Vectors.init count (fun k ->
                    if merged.Contains manager[j] && manager[j] = manager[k] then
                        1.0
                    else
                        ownership.ByProduct[first + j][k]))

        let numbered (keys: float[][]) =
            let seen = Dictionary<float[], int>(HashIdentity.Structural)

            keys
            |> Array.map (fun key ->
                seen.TryAdd(key, seen.Count) |> ignore
                seen[key])

        let firm = numbered (Array.map2 Array.append rows (Array.transpose rows))
        let heads = groups firm |> Array.map Array.head |> Array.sortBy (fun j -> firm[j])
        let pairs = heads |> Array.collect (fun j -> Vectors.take heads rows[j])

        let stakes =
            [| for holder in 0 .. heads.Length - 1 do
                   for held in 0 .. heads.Length - 1 do
                       let weight = pairs[holder * heads.Length + held]

                       if holder <> held && weight <> 0.0 then
                           { Holder = holder; Held = held; Weight = weight } |]

        { Firm = firm
          Firms = heads.Length
          Stakes = stakes
          Conduct = 0.0
          Pairs = pairs
          Blocks = linkedBlocks firm heads.Length stakes
          Portfolios = groups manager
          Objectives = groups (numbered (Array.map2 (fun (m: int) -> Array.append [| float m |]) manager rows)) }

    let private byFirm (ownership: Ownership) (first: int) (count: int) : Owners =
        let firm, codes = Categories.within ownership.Firms first count

        let stakes =
            [| for stake in ownership.Stakes do
                   let holder = Array.IndexOf(codes, stake.Holder)
                   let held = Array.IndexOf(codes, stake.Held)

                   if holder >= 0 && held >= 0 then
                       { stake with Holder = holder; Held = held } |]

        let blocks = linkedBlocks firm codes.Length stakes

        let portfolios =
            if stakes.Length = 0 then
                blocks
            else
                groups (firm |> Array.map (fun f -> ownership.Manager[codes[f]]))

        { Firm = firm
          Firms = codes.Length
          Stakes = stakes
          Conduct = ownership.Conduct
          Pairs = [||]
          Blocks = if ownership.Conduct = 0.0 || count = 0 then blocks else [| Array.init count id |]
          Portfolios = portfolios
          Objectives = portfolios }

    /// The owners of `count` rows from `first` on.
    let inMarket (ownership: Ownership) (first: int) (count: int) : Owners =
        (if ownership.ByProduct.Length = 0 || count = 0 then byFirm else byProduct) ownership first count

    /// The owners of a market's products. One that is unsold has no first-order condition, and is left out.
    let selling (ownership: Ownership) (market: Market) : Owners =
        let owners = inMarket ownership market.First market.Count

        if Array.contains 0.0 market.Shares then
            among (fun j -> market.Shares[j] > 0.0) owners
        else
            owners
