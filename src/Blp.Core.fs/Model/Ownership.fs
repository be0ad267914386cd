namespace Blp.Core

/// The weight that one firm puts on another's profit when it sets its prices.
[<Struct>]
type internal Stake = { Holder: int; Held: int; Weight: float }

/// Who sets each price in one market, and whose profits they care about. Firms are counted from zero within it.
[<NoComparison; NoEquality>]
type internal Owners =
    {
        Firm: int[]
        Firms: int
        Stakes: Stake[]
        /// The products whose first-order conditions must be solved together.
        Blocks: int[][]
        /// The products that one management prices.
        Portfolios: int[][]
    }

    /// The weight on product k's profit when product j is priced.
    member this.Weight(j: int, k: int) : float =
        let holder, held = this.Firm[j], this.Firm[k]
        let mutable weight = if holder = held then 1.0 else 0.0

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
        /// For each firm, the firm that manages it: itself, unless it has merged.
        Manager: int[]
    }

module internal Ownership =
    let firmCode (key: string) (firms: Categories) (name: string) : int =
        match System.Array.IndexOf(firms.Levels, name) with
        | -1 ->
            Refuse.setting
                key
                $"{key} names the firm {Text.quote name}, which is not in the data.{Text.suggest name firms.Levels}"
        | code -> code

    let create (firms: Categories) (stakes: (string * string * float) list) : Ownership =
        let key = "ownership.weights"

        for (holder, held), count in stakes |> List.countBy (fun (holder, held, _) -> holder, held) do
            if count > 1 then
                Refuse.setting key $"{key} gives {Text.quote holder} {count} weights on {Text.quote held}. Keep one."

        { Firms = firms
          Manager = Array.init firms.Count id
          Stakes =
            [ for holder, held, weight in stakes do
                  if holder = held || not (weight >= 0.0 && weight <= 1.0) then
                      Refuse.setting
                          key
                          $"{key} gives {Text.quote holder} a weight of {Text.number weight} on {Text.quote held}. A weight is from 0 to 1, on another firm."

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
            [ for firm in 0 .. manager.Length - 1 do
                  if manager[firm] = managers.Head then
                      firm ]

        let inherited, others =
            ownership.Stakes |> List.partition (fun stake -> manager[stake.Holder] = managers.Head)

        let weights =
            [ for firm in members -> firm, 1.0 ] @ [ for stake in inherited -> stake.Held, stake.Weight ]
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

        let order, starts =
            Categories.grouped { Codes = local; Levels = Array.create levels.Length "" }

        Array.init levels.Length (fun g -> Array.sub order starts[g] (starts[g + 1] - starts[g]))

    /// The owners, with only some products left to price.
    let among (keep: int -> bool) (owners: Owners) : Owners =
        let thinned = Array.map (Array.filter keep) >> Array.filter (Array.isEmpty >> not)

        { owners with
            Blocks = thinned owners.Blocks
            Portfolios = thinned owners.Portfolios }

    /// The owners of `count` rows from `first` on.
    let inMarket (ownership: Ownership) (first: int) (count: int) : Owners =
        let firm, codes = Categories.within ownership.Firms first count

        let stakes =
            [| for stake in ownership.Stakes do
                   let holder, held =
                       System.Array.IndexOf(codes, stake.Holder), System.Array.IndexOf(codes, stake.Held)

                   if holder >= 0 && held >= 0 then
                       { stake with Holder = holder; Held = held } |]

        let linked = Array.init codes.Length id

        for stake in stakes do
            let kept, absorbed = linked[stake.Holder], linked[stake.Held]

            for f in 0 .. linked.Length - 1 do
                if linked[f] = absorbed then
                    linked[f] <- kept

        let blocks = groups (firm |> Array.map (fun f -> linked[f]))

        { Firm = firm
          Firms = codes.Length
          Stakes = stakes
          Blocks = blocks
          Portfolios =
            if stakes.Length = 0 then
                blocks
            else
                groups (firm |> Array.map (fun f -> ownership.Manager[codes[f]])) }

    /// The owners of a market's products. One that is unsold has no first-order condition, and is left out.
    let selling (ownership: Ownership) (market: Market) : Owners =
        let owners = inMarket ownership market.First market.Count

        if Array.contains 0.0 market.Shares then
            among (fun j -> market.Shares[j] > 0.0) owners
        else
            owners
