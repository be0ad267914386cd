namespace Blp.Core

/// How a search over the parameters keeps δ true to the shares. GMM's steps are the same under any.
[<NoComparison; NoEquality>]
type internal Formulation =
    {
        /// As the model file names it, and in words.
        Method: string
        Title: string
        Inversion: Problem -> Inversion
        /// A point to search from, at these values and with no neighbour.
        Begin: Start -> MomentSystem -> float[] -> Result<MomentPoint, Unsolved>
        /// The point with δ as true to the shares as it can be made.
        Settle: MomentSystem -> MomentPoint -> MomentPoint
        /// Adapts the plain search.
        Adapt: Criterion -> Search<Candidate> -> Search<Candidate>
    }

module internal Formulation =
    /// The nested fixed point of Berry, Levinsohn and Pakes (1995): every evaluation inverts the shares.
    let nested () : Formulation =
        { Method = "gmm"
          Title = "GMM"
          Inversion = fun _ -> Inversion.exact
          Begin = fun start system values -> system.At(values, start)
          Settle = fun _ point -> point
          Adapt = fun _ search -> search }
