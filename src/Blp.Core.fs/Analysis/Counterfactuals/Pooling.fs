namespace Blp.Core

open System.Collections.Generic

/// A market in which one product stands for each firm's products in each nest. Without random tastes those all have
/// one margin, and demand depends on them only through their inclusive value.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Pooled =
    {
        Point: DemandPoint
        Owners: Owners
        Costs: float[]
        /// The whole market's state, from this one's.
        Unpool: State -> State
    }

module internal Pooling =
    /// Whether the demand, the conduct and the ownership after the change let products be pooled.
    let suits (economy: Economy) (terms: PriceTerms) (ownership: Ownership option) : bool =
        let problem = economy.Problem

        economy.Conduct.Has ConductTrait.Aggregative
        && problem.Spec.Demand.Model.IsLogit
        && problem.Tastes.Terms = 0
        && terms.AreLinear
        && not (problem.Spec.Demand.Spending || Pairs.areUsed problem.Spec)
        && ownership |> Option.exists (fun all -> all.ByProduct.Length = 0)
        && terms.Coefficient economy.Demand.Beta < 0.0
        && problem.Tastes.GreatestRho economy.Demand.Theta < 1.0

    /// Each product's pool, and each pool's first product.
    let private pools (ownership: Ownership) (market: Market) : int[] * int[] =
        let nests, seen, firsts =
            market.Innermost, Dictionary<int64, int>(), ResizeArray<int>()

        let place (j: int) =
            let key =
                int64 ownership.Firms.Codes[market.First + j] * int64 market.Count
                + int64 (if nests.Length = 0 then 0 else nests[j])

            match seen.TryGetValue key with
            | true, pool -> pool
            | _ ->
                seen[key] <- firsts.Count
                firsts.Add j
                firsts.Count - 1

        let places = Array.init market.Count place
        places, firsts.ToArray()

    /// For a market of a model that `suits`, in which every price is free and every cost constant.
    let create
        (tastes: Tastes)
        (terms: PriceTerms)
        (point: DemandPoint)
        (ownership: Ownership)
        (costs: float[])
        : Pooled =
        let market, alpha = point.Market, terms.Coefficient point.Beta

        let (pool, firsts), tree =
            pools ownership market, NestTree(market, tastes.Rhos point.Theta)

        let scales = firsts |> Array.map (fun j -> 1.0 - tree.Rho j)
        let tops = Array.create firsts.Length -infinity

        let totals (value: int -> float) =
            let sums = Array.zeroCreate<float> firsts.Length

            for j in 0 .. pool.Length - 1 do
                sums[pool[j]] <- sums[pool[j]] + value j

            sums

        // Each product's utility if it were sold at cost.
        let utilities =
            Vectors.init market.Count (fun j -> point.MeanUtilities[j] + alpha * (costs[j] - market.Prices[j]))

        for j in 0 .. pool.Length - 1 do
            tops[pool[j]] <- max tops[pool[j]] utilities[j]

        let weights =
            Vectors.init market.Count (fun j -> exp ((utilities[j] - tops[pool[j]]) / scales[pool[j]]))

        let sums = totals (fun j -> weights[j])

        let mean (values: float[]) =
            Array.map2 (/) (totals (fun j -> weights[j] * values[j])) sums

        let prices, meanCosts = mean market.Prices, mean costs

        let ofFirsts (values: 'T[]) =
            if values.Length = 0 then values else firsts |> Array.map (Array.get values)

        let shared (values: float[]) =
            Vectors.init market.Count (fun j -> values[pool[j]] * weights[j] / sums[pool[j]])

        { Point =
            { point with
                Market =
                    { market with
                        Count = firsts.Length
                        Shares = ofFirsts market.Shares
                        Prices = prices
                        Nests = ofFirsts market.Nests
                        Subnests = ofFirsts market.Subnests
                        NestRhos = ofFirsts market.NestRhos }
                MeanUtilities =
                    Vectors.init firsts.Length (fun g ->
                        tops[g] + scales[g] * log sums[g] + alpha * (prices[g] - meanCosts[g])) }
          Owners =
            Ownership.inMarket
                { ownership with Firms.Codes = ofFirsts (market.Part ownership.Firms.Codes) }
                0
                firsts.Length
          Costs = meanCosts
          Unpool =
            fun state ->
                { state with
                    Prices =
                        Vectors.init market.Count (fun j -> costs[j] + (state.Prices[pool[j]] - meanCosts[pool[j]]))
                    Shares = shared state.Shares
                    Costs = costs
                    Profits = shared state.Profits } }
