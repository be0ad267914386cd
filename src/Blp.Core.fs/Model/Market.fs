namespace Blp.Core

/// All that a demand system needs to know of one market.
[<NoComparison; NoEquality>]
type internal Market =
    {
        Id: string
        /// The market's first row in the problem's table.
        First: int
        Count: int
        Shares: float[]
        /// The agents' total weight less the inside shares.
        Outside: float
        /// Empty if the data have no price.
        Prices: float[]
        /// The random terms, row-major with a row for each product.
        Characteristics: float[]
        /// Each product's nest, counted from zero within the market. Empty if there are no nests.
        Nests: int[]
        Agents: Agents
    }
