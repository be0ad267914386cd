namespace Blp.Core

/// The values that a solution has for each row.
[<NoComparison; NoEquality>]
type internal RowValues =
    {
        MeanUtilities: float[]
        /// ∂δ/∂θ, market by market with a row for each parameter. It predicts where the next inversion should start.
        /// A relaxed solution has one more row: the step towards the share constraints.
        Slopes: float[]
        /// Cost or its logarithm, if there is a supply side.
        Costs: float[]
    }

/// The model solved at one trial value of the parameters.
[<Sealed>]
type internal Solution(problem: Problem, directions: int) =
    /// The rows, of which only this process's own are sure to be current.
    member val Own: RowValues =
        { MeanUtilities = Array.zeroCreate problem.RowCount
          Slopes = Array.zeroCreate (Checked.(*) problem.RowCount directions)
          Costs = Array.zeroCreate (if problem.Supply.IsSome then problem.RowCount else 0) }

    /// Fetches the rows that other ranks hold. A search never needs them.
    member val Fetch: Lazy<unit> = lazy () with get, set

    member private this.Whole: RowValues =
        this.Fetch.Force()
        this.Own

    /// δ in every row.
    member this.MeanUtilities: float[] = this.Whole.MeanUtilities

    member this.Slopes: float[] = this.Whole.Slopes
    member this.Costs: float[] = this.Whole.Costs

    /// All the parameters. Only the searched ones have meaning here.
    member val Values: float[] = [||] with get, set

    /// Z'δ / N, stacked over Z'c / N: the moments before the linear terms are taken off.
    member val Level: float[] = [||] with get, set

    /// The root mean square gap in log shares. Zero unless the solution is relaxed.
    member val Violation: float = 0.0 with get, set

    /// The derivatives of the moments g with respect to every parameter: G.
    member val Jacobian: Mat = Mat.zeros 0 0 with get, set
