namespace Blp.Core

/// One market as the pricing firm sees it.
[<NoComparison; NoEquality>]
type internal Shop =
    {
        Point: DemandPoint
        Size: float
        /// The firm's products in the market, with their costs, and the place of each among the prices being chosen.
        Own: int[]
        Costs: float[]
        Choices: int[]
        /// The rivals' game, at the costs that make their observed prices their best. None if they hold them.
        Rivals: Game option
    }

/// What the firm takes at some prices, and on request its derivatives in them.
[<NoComparison; NoEquality>]
type internal Takings =
    {
        /// Profit, units and revenue.
        Totals: float[]
        Gradients: float[][]
        /// About how sharply profit bends in each price.
        Bends: float[]
    }

/// The rivals' prices near some of the firm's: `Prices` at `At`, and how they move with each of its products'.
[<NoComparison; NoEquality>]
type internal Reply = { At: float[]; Prices: float[]; Slopes: float[][] }

/// One thread's workspace for the takings in some shops.
[<Sealed>]
type internal Till(demand: PricedDemand, setting: PriceSetting, shops: Shop[], count: int) =
    let everyone =
        shops
        |> Array.map (fun shop ->
            Ownership.inMarket
                (Ownership.create { Codes = Array.zeroCreate shop.Point.Market.Count; Levels = [| "" |] } [])
                0
                shop.Point.Market.Count)

    let enter (shop: Shop) =
        if not (obj.ReferenceEquals(demand.Point, shop.Point)) then
            demand.Load(shop.Point, None)

    let withChoices (shop: Shop) (choices: float[]) (others: float[]) =
        let prices = Array.copy others
        shop.Own |> Array.iteri (fun i j -> prices[j] <- choices[shop.Choices[i]])
        prices

    /// NaN if the rivals have no equilibrium.
    let settled (shop: Shop) (prices: float[]) =
        match shop.Rivals |> Option.map (fun game -> setting.Equilibrium false { game with Prices = prices }) with
        | None -> prices
        | Some(found, PriceStatus.Equilibrium) -> found
        | Some _ -> Array.create prices.Length nan

    let add (index: int) (prices: float[]) (reply: Reply option) (into: Takings) =
        let shop = shops[index]
        demand.Reprice prices
        let units = demand.Units

        for i in 0 .. shop.Own.Length - 1 do
            let price, sold = prices[shop.Own[i]], shop.Size * units[shop.Own[i]]
            into.Totals[0] <- into.Totals[0] + (price - shop.Costs[i]) * sold
            into.Totals[1] <- into.Totals[1] + sold
            into.Totals[2] <- into.Totals[2] + price * sold

        for total in 0 .. into.Gradients.Length - 1 do
            let stakes = Array.zeroCreate<float> prices.Length

            shop.Own
            |> Array.iteri (fun i j ->
                stakes[j] <- if total = 1 then 1.0 else prices[j] - (if total = 0 then shop.Costs[i] else 0.0))

            let effects, gradient =
                demand.MarginEffects(everyone[index], stakes), into.Gradients[total]

            for i, j in Array.indexed shop.Own do
                let throughRivals =
                    if reply.IsSome then Vectors.dot reply.Value.Slopes[i] effects else 0.0

                let own = effects[j] + throughRivals + (if total = 1 then 0.0 else units[j])
                gradient[shop.Choices[i]] <- gradient[shop.Choices[i]] + shop.Size * own

                if total = 0 then
                    into.Bends[shop.Choices[i]] <- into.Bends[shop.Choices[i]] + shop.Size * abs (demand.PriceScale j)

    let blank (gradients: int) : Takings =
        { Totals = Array.zeroCreate 3
          Gradients = Array.init gradients (fun _ -> Array.zeroCreate count)
          Bends = if gradients = 0 then [||] else Array.zeroCreate count }

    member _.Shops: Shop[] = shops

    /// The number of prices being chosen.
    member _.Count: int = count

    /// A shop's prices and units once any rivals have replied.
    member _.Outcome(shop: Shop, choices: float[]) : float[] * float[] =
        enter shop
        let prices = settled shop (withChoices shop choices shop.Point.Market.Prices)
        demand.Reprice prices
        prices, Vectors.scaled shop.Size demand.Units

    /// Profit, units and revenue once any rivals have replied.
    member _.Exact(choices: float[]) : float[] =
        let found = blank 0

        for index in 0 .. shops.Length - 1 do
            enter shops[index]

            add
                index
                (settled shops[index] (withChoices shops[index] choices shops[index].Point.Market.Prices))
                None
                found

        found.Totals

    /// The takings with their first `gradients` derivatives, where rivals reply as they do near `centre`. An equilibrium
    /// for every trial would cost far more than renewing this a few times.
    member _.Near(centre: float[], gradients: int) : float[] -> Takings =
        let replyOf (shop: Shop) : Reply option =
            shop.Rivals
            |> Option.map (fun _ ->
                enter shop
                let prices = settled shop (withChoices shop centre shop.Point.Market.Prices)

                let slope (j: int) =
                    let h = 1e-4 * prices[j]

                    let at (move: float) =
                        settled shop (Array.updateAt j (prices[j] + move) prices)

                    Array.updateAt j 0.0 (Vectors.scaled (0.5 / h) (Vectors.plusScaled (at h) -1.0 (at -h)))

                { At = centre; Prices = prices; Slopes = Array.map slope shop.Own })

        let replies = Array.map replyOf shops

        fun choices ->
            let found = blank gradients

            for index, shop in Array.indexed shops do
                enter shop

                let others =
                    match replies[index] with
                    | None -> shop.Point.Market.Prices
                    | Some reply ->
                        Vectors.plusScaled
                            reply.Prices
                            1.0
                            (Vectors.combine
                                (shop.Choices |> Array.map (fun k -> choices[k] - reply.At[k]))
                                reply.Slopes)

                add index (withChoices shop choices others) replies[index] found

            found
