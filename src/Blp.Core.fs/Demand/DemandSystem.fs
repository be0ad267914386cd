namespace Blp.Core

/// Each agent's choices in a market, as a survey sees them. Matrices have a column for each agent.
type internal IAgentChoices =
    abstract Market: Market
    abstract Theta: float[]
    abstract Weights: RowMatrix
    abstract Draws: RowMatrix
    abstract Characteristics: RowMatrix
    abstract AgentShares: unit -> RowMatrix
    abstract OutsideProbabilities: unit -> RowMatrix

    /// Turns derivatives in each agent's probabilities into those in their utilities, in place.
    abstract PullBack: derivatives: RowMatrix -> unit

    /// Given derivatives in the utilities, adds those in θ of the weighted total over agents to a row.
    abstract AddTasteGradient: ofUtilities: RowMatrix * into: RowMatrix * row: int -> unit

/// Demand in one market: shares, their inverse, and their derivatives. Estimators and analysis see only this.
/// An instance is one thread's workspace. `Load` picks the market; `Evaluate` or `Invert` then fixes the mean
/// utilities δ, and every other member describes that point.
[<AbstractClass>]
type internal DemandSystem() =
    abstract Load: market: Market * theta: float[] -> unit
    abstract Evaluate: meanUtilities: RowMatrix -> unit

    /// Solves s(δ) = the market's observed shares, starting from `meanUtilities` if `warm`. False if it fails.
    abstract Invert: meanUtilities: RowMatrix * warm: bool -> bool

    /// Evaluates at a δ that need not reproduce the shares, and leaves Newton's step towards them in `step`. It gives
    /// the sum of squared gaps in log shares. A system with no such step inverts the shares, and leaves none to take.
    abstract Linearise: meanUtilities: RowMatrix * warm: bool * step: RowMatrix -> float

    abstract Shares: RowMatrix

    /// None without a logit error, when a survey is refused.
    abstract Choices: IAgentChoices option

    /// False if shares have kinks in δ and prices.
    abstract IsSmooth: bool

    /// Each agent's choice probabilities, with a row for each product.
    abstract AgentShares: unit -> RowMatrix

    /// ∂s/∂θ at fixed δ, with a row for each parameter.
    abstract ShareDerivatives: into: RowMatrix -> unit

    /// H = ∂s/∂δ, which is symmetric. Price derivatives must be set again after it.
    abstract ShareJacobian: into: RowMatrix -> unit

    /// Replaces each row b by H⁻¹b. False if H is singular.
    abstract SolveShareJacobian: rows: RowMatrix -> bool

    /// ∂δ/∂θ at fixed shares, with a row for each parameter.
    abstract MeanUtilityDerivatives: into: RowMatrix -> bool

    /// Says how each product's price moves its mean utility and its random terms. The members below need it.
    abstract SetPriceDerivatives: ofMeanUtility: RowMatrix * ofCharacteristics: RowMatrix -> unit

    /// ∂s[share] / ∂p[price].
    abstract PriceEffect: share: int * price: int -> float

    /// The price effects among some products, in rising order: a row for each price and a column for each share.
    abstract PriceEffects: products: int[] * into: RowMatrix -> unit

    /// The outside good's ∂s / ∂p[price].
    abstract OutsideEffect: price: int -> float

    /// Σ_k O_jk η_k ∂s_k/∂p_j for each product j: how its price moves the profits that its firm cares about.
    abstract MarginEffects: owners: Owners * margins: RowMatrix * into: RowMatrix -> unit

    /// The diagonal Λ in Morrow and Skerlos's split of the price effects, which scales their fixed point's step.
    abstract PriceScale: product: int -> float

    /// The weight of the agents who would buy more of some product if it cost more.
    abstract UpwardSloping: unit -> float

    /// Consumer surplus for each potential consumer, in money. NaN if utility is not linear in money.
    abstract Surplus: unit -> float

    /// Each agent's part of that: their own surplus, times their weight.
    abstract SurplusParts: unit -> float[]

    default _.Choices = None

    default this.Linearise(meanUtilities, warm, step) =
        let solved = this.Invert(meanUtilities, warm)
        step.Zero(1, meanUtilities.Columns)
        if solved then 0.0 else nan

    default this.PriceEffects(products, into) =
        into.Shape(products.Length, products.Length)

        for a in 0 .. products.Length - 1 do
            for b in 0 .. products.Length - 1 do
                into[a, b] <- this.PriceEffect(products[b], products[a])

    default this.MeanUtilityDerivatives(into) =
        this.ShareDerivatives into
        let solved = into.Rows = 0 || this.SolveShareJacobian into

        for p in 0 .. into.Rows - 1 do
            Elementwise.negateRow into p

        solved
