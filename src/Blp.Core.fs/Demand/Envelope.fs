namespace Blp.Core

open System

/// The distribution F of the price taste α.
module internal PriceTastes =
    let cdf (taste: PriceTaste) (alpha: float) : float =
        match taste with
        | PriceTaste.Exponential -> if alpha < 0.1 then 2.0 / (1.0 + 1.0 / tanh (0.5 * alpha)) else 1.0 - exp -alpha
        | PriceTaste.Lognormal -> Gaussian.cdf (log alpha)
        | PriceTaste.Uniform -> min alpha 1.0

    let density (taste: PriceTaste) (alpha: float) : float =
        match taste with
        | PriceTaste.Exponential -> exp -alpha
        | PriceTaste.Lognormal -> if alpha > 0.0 then Gaussian.density (log alpha) / alpha else 0.0
        | PriceTaste.Uniform -> if alpha <= 1.0 + 1e-12 then 1.0 else 0.0

    /// F⁻¹, given the mass below and the mass above, of which the smaller is the more exact.
    let quantile (taste: PriceTaste) (below: float) (above: float) : float =
        match taste with
        | PriceTaste.Exponential -> if below < 0.5 then 2.0 * Math.Atanh(below / (2.0 - below)) else -(log above)
        | PriceTaste.Lognormal -> exp (if below < 0.5 then Gaussian.quantile below else -Gaussian.quantile above)
        | PriceTaste.Uniform -> below

    /// E[(t − α)⁺], given F(t): the utility that an upgrade worth t for each unit of money brings.
    let gain (taste: PriceTaste) (threshold: float) (below: float) : float =
        match taste with
        | PriceTaste.Exponential -> threshold - below
        | PriceTaste.Lognormal -> threshold * below - exp 0.5 * Gaussian.cdf (log threshold - 1.0)
        | PriceTaste.Uniform -> below * (threshold - 0.5 * below)

    /// The same in money: E[(t / α − 1)⁺] for the lognormal. For the others that is infinite, because too many
    /// consumers barely mind price, so utility is valued at the mean taste.
    let moneyGain (taste: PriceTaste) (threshold: float) (below: float) : float =
        match taste with
        | PriceTaste.Lognormal -> threshold * exp 0.5 * Gaussian.cdf (log threshold + 1.0) - below
        | PriceTaste.Exponential -> gain taste threshold below
        | PriceTaste.Uniform -> 2.0 * gain taste threshold below

/// Where an agent is indifferent between a product and the next cheaper one that it might buy.
[<Struct>]
type internal Edge =
    {
        Agent: int
        /// -1 for the outside good.
        Cheaper: int
        Dearer: int
        /// The agent buys the dearer one, or something dearer still, if its price taste is below this.
        Threshold: float
        /// F at the threshold.
        Below: float
        /// The share that crosses for a unit of utility: w f(threshold) / (difference in price).
        Flow: float
    }

/// The upper envelope of the lines v_j − α p_j over α > 0, for one agent after another.
[<Sealed>]
type internal Envelope(taste: PriceTaste) =
    let edges = ResizeArray<Edge>()
    let mutable order: int[] = [||]
    let mutable prices: float[] = [||]
    let mutable chain: int[] = [||]
    let mutable values: float[] = [||]
    let mutable thresholds: float[] = [||]

    /// Every agent's edges, from cheap to dear.
    member _.Edges: ResizeArray<Edge> = edges

    /// The products from cheapest to dearest.
    member _.Order: int[] = order

    member _.Sort(marketPrices: float[]) : unit =
        if not (obj.ReferenceEquals(prices, marketPrices)) then
            prices <- marketPrices
            order <- Array.init prices.Length id
            Array.Sort(Array.copy prices, order)

            if chain.Length < prices.Length then
                chain <- Array.zeroCreate prices.Length
                values <- Array.zeroCreate prices.Length
                thresholds <- Array.zeroCreate prices.Length

    /// Adds the edges of an agent whose utilities before price are δ plus its row of `own`. Products with no sales are left out.
    member _.Add(agent: int, weight: float, delta: Panel, own: Panel, sold: float[]) : unit =
        let mutable top = -1

        for j in order do
            let value = delta[j] + own[agent, j]

            if sold[j] > 0.0 && value > (if top < 0 then 0.0 else values[top]) then
                let mutable threshold = 0.0
                let mutable settled = false

                // A product is never chosen if the next dearer one is already better wherever it beats the next cheaper.
                while not settled do
                    let gain = if top < 0 then value else value - values[top]
                    let cost = if top < 0 then prices[j] else prices[j] - prices[chain[top]]

                    // Compared without dividing, so that the branch does not wait for the quotient.
                    settled <- top < 0 || gain < thresholds[top] * cost
                    threshold <- gain / cost

                    if not settled then
                        top <- top - 1

                top <- top + 1
                chain[top] <- j
                values[top] <- value
                thresholds[top] <- threshold

        for i in 0..top do
            let cheaper, threshold = (if i = 0 then -1 else chain[i - 1]), thresholds[i]
            let gap = prices[chain[i]] - (if i = 0 then 0.0 else prices[cheaper])

            edges.Add
                { Agent = agent
                  Cheaper = cheaper
                  Dearer = chain[i]
                  Threshold = threshold
                  Below = PriceTastes.cdf taste threshold
                  Flow = weight * PriceTastes.density taste threshold / gap }

    /// For each product with no share, the least rise in δ that would win it half its `observed` one from a single agent.
    member _.Entries(delta: Panel, own: Panel, shares: Panel, observed: float[], into: Panel) : unit =
        into.Zero(1, order.Length)
        let mutable position = 0

        for edge in edges do
            let cheap, dear =
                (if edge.Cheaper < 0 then 0.0 else prices[edge.Cheaper]), prices[edge.Dearer]

            let level =
                delta[edge.Dearer] + own[edge.Agent, edge.Dearer] - edge.Threshold * dear

            position <- if edge.Cheaper < 0 then 0 else position + 1

            // A product enters at the edge between its neighbours in price.
            while order[position] <> edge.Dearer do
                let j = order[position]

                if shares[j] <= 0.0 && edge.Flow > 0.0 then
                    let flow =
                        edge.Flow * (dear - cheap) * (1.0 / (prices[j] - cheap) + 1.0 / (dear - prices[j]))

                    let rise =
                        level - (delta[j] + own[edge.Agent, j] - edge.Threshold * prices[j]) + 0.5 * observed[j] / flow

                    into[j] <- if into[j] > 0.0 then min into[j] rise else rise

                position <- position + 1
