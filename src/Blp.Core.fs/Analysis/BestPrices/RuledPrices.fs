/// The best prices in one market or zone under some rules, what each rule costs there, and which conflict.
module internal Blp.Core.RuledPrices

/// A market or a zone, with a price to choose for each of the firm's products there.
[<NoComparison; NoEquality>]
type Region =
    {
        Till: Till
        Products: string[]
        /// The mean observed price of each.
        Start: float[]
        /// Profit, units and revenue at the observed prices.
        Today: float[]
        /// The limits that a rule puts on each price.
        Limits: PriceRule -> (float[] * float[]) option
    }

[<RequireQualifiedAccess>]
type Search =
    | Smooth
    | Exhaustive
    | Climbed
    | Unsettled
    /// Profit still rises at a price that no one would consider.
    | Unbounded

[<NoComparison; NoEquality>]
type Found = { Prices: float[]; Totals: float[]; Search: Search }

/// With no rule against it, a price may go this far from today's, either way.
[<Literal>]
let private Reach = 50.0

let private conditions (region: Region) (rule: PriceRule) : SmoothSearch.Condition list =
    let find (product: string) =
        System.Array.IndexOf(region.Products, product)

    match rule with
    | PriceRule.MinVolume part ->
        [ { OnTotals = [| 0.0; 1.0 / region.Today[1]; 0.0 |]
            OnPrices = []
            Floor = part } ]
    | PriceRule.MinMargin part ->
        [ { OnTotals = [| 1.0 / region.Today[2]; 0.0; -part / region.Today[2] |]
            OnPrices = []
            Floor = 0.0 } ]
    | PriceRule.Gap(dearer, cheaper, least, most) when find dearer >= 0 && find cheaper >= 0 ->
        let unit = 1.0 / region.Start[find dearer]

        [ for sign, limit in [ unit, least; -unit, most ] do
              if System.Double.IsFinite limit then
                  // An exact gap leaves no room to aim inside both of its limits.
                  ({ OnTotals = Array.zeroCreate 3
                     OnPrices = [ find dearer, sign; find cheaper, -sign ]
                     Floor = sign * limit - (if least = most then 2e-9 else 0.0) }
                  : SmoothSearch.Condition) ]
    | _ -> []

let private endingsOf (rules: PriceRule list) : Ending list =
    [ for rule in rules do
          match rule with
          | PriceRule.Endings patterns -> yield! List.map Endings.parse patterns
          | _ -> () ]

let private taskOf (region: Region) (rules: PriceRule list) : SmoothSearch.Task =
    let limits, endings = List.choose region.Limits rules, endingsOf rules

    let lower =
        limits
        |> List.fold (fun all (own, _) -> Array.map2 max all own) (Vectors.scaled (1.0 / Reach) region.Start)

    let upper =
        limits |> List.fold (fun all (_, own) -> Array.map2 min all own) (Vectors.scaled Reach region.Start)

    { Lower = if endings.IsEmpty then lower else Array.map (Endings.atLeast endings) lower
      Upper = if endings.IsEmpty then upper else Array.map (Endings.atMost endings) upper
      Conditions = rules |> List.collect (conditions region) |> Array.ofList
      Scale = region.Today[2] }

/// None if no prices were found that keep the rules. `known` are prices that do, if there are any. With endings, every
/// choice is tried if there are at most `most`.
let solve (most: int) (region: Region) (rules: PriceRule list) (known: float[] list) : Found option =
    let task, endings = taskOf region rules, endingsOf rules

    if Array.exists2 (>) task.Lower task.Upper then
        None
    else
        let smooth, isSettled =
            SmoothSearch.solve region.Till task (List.head (known @ [ region.Start ]))

        let prices, search =
            if
                Array.exists2
                    (fun price start -> price > 0.9 * Reach * start || price < 1.1 * start / Reach)
                    smooth
                    region.Start
            then
                smooth, Search.Unbounded
            elif endings.IsEmpty then
                smooth, (if isSettled then Search.Smooth else Search.Unsettled)
            else
                let found, isWhole = EndingSearch.solve most region.Till task endings smooth known
                found, (if isWhole then Search.Exhaustive else Search.Climbed)

        let totals = region.Till.Exact prices

        if task.Violation(totals, prices) = 0.0 then
            Some { Prices = prices; Totals = totals; Search = search }
        else
            None

/// Some of the rules that cannot hold together, though they could without any one of them.
let conflict (most: int) (region: Region) (rules: PriceRule list) : PriceRule list =
    (rules, rules)
    ||> List.fold (fun kept rule ->
        let fewer = List.except [ rule ] kept
        if (solve most region fewer []).IsNone then fewer else kept)

/// Whether a rule could be what stops some price: it is at a limit, or with endings within two steps of one.
let isNear (region: Region) (rules: PriceRule list) (found: Found) (rule: PriceRule) : bool =
    let endings = endingsOf rules

    let reach (k: int) =
        if endings.IsEmpty then
            1e-7 * found.Prices[k]
        else
            Endings.step endings 2 found.Prices[k] - found.Prices[k]

    match rule, region.Limits rule with
    | _, Some(lower, upper) ->
        Seq.init lower.Length id
        |> Seq.exists (fun k -> min (found.Prices[k] - lower[k]) (upper[k] - found.Prices[k]) < reach k)
    | PriceRule.Endings _, _ -> true
    | _ ->
        conditions region rule
        |> List.exists (fun own -> not endings.IsEmpty || own.Slack(found.Totals, found.Prices) < 1e-6)

/// The profit that dropping one rule would add. Infinite if profit would then have no limit.
let costOf (most: int) (region: Region) (rules: PriceRule list) (found: Found) (rule: PriceRule) : float =
    if isNear region rules found rule then
        match solve most region (List.except [ rule ] rules) [ found.Prices ] with
        | Some freer when freer.Search.IsUnbounded -> infinity
        | Some freer -> max 0.0 (freer.Totals[0] - found.Totals[0])
        | None -> nan
    else
        0.0
