namespace Blp.Core

/// Several small markets side by side, one in each vector lane. A matrix's row holds a vector for each product, a vector
/// for each agent, or a single vector. Markets with fewer products or agents are padded with empty ones.
[<Sealed>]
type internal Batch() =
    /// The products and the agents of the largest market.
    member val Count = 0 with get, set

    member val AgentCount = 0 with get, set

    /// Each product's observed share over the outside share.
    member val Odds = RowMatrix()

    /// One for a real product, and zero for padding.
    member val Present = RowMatrix()

    member val Delta = RowMatrix()
    member val Shares = RowMatrix()

    /// The right side of Newton's equations, and then their solution.
    member val Step = RowMatrix()

    /// What the last step multiplies each product's exponentials by.
    member val Growth = RowMatrix()

    /// −∂s/∂θ and then ∂δ/∂θ, with a row for each parameter.
    member val Derivatives = RowMatrix()

    /// A row for each random term.
    member val Characteristics = RowMatrix()

    /// H and then its factor, with a row for each product.
    member val Matrix = RowMatrix()

    /// Four weighted rows of the probabilities, for some of the agents.
    member val Panel = RowMatrix()

    member val InversePivots = RowMatrix()

    /// From here on there is a vector for each agent.
    member val Weights = RowMatrix()

    /// Whether every agent of a market has the same weight.
    member val IsEven = false with get, set

    member val Draws = RowMatrix()

    /// τ, and the mean characteristic that each agent chooses: a row for each random term.
    member val Deviations = RowMatrix()

    member val Means = RowMatrix()
    member val Probabilities = RowMatrix()

    /// The outside good's probability. With nests it is its exponential, and `Totals` has the divisor.
    member val Outside = RowMatrix()

    member val Totals = RowMatrix()

    /// With nests: the probabilities within a nest, and a change in utilities, with a row for each product.
    member val Within = RowMatrix()

    member val Change = RowMatrix()

    /// With nests: a row for each nest, and then one for them all.
    member val ByNest = RowMatrix()

    /// With nests: exp(I) for each nest, on the scale of `Outside`.
    member val Inclusive = RowMatrix()

    /// Each product's nest, which is the same in every lane.
    member val Nests: int[] = [||] with get, set

    member val Rho = 0.0 with get, set

    /// Single vectors: the squared gaps in log shares, the squared steps since the exponentials were taken, and minus the least pivot.
    member val Gaps = RowMatrix()

    member val Travelled = RowMatrix()
    member val WorstPivot = RowMatrix()
