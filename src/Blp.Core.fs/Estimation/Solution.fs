namespace Blp.Core

/// The model solved at one trial value of the parameters.
[<Sealed>]
type internal Solution(problem: Problem, directions: int) =
    // An evaluation writes every entry, from the thread that solves its market.
    let untouched (length: int) =
        System.GC.AllocateUninitializedArray<float> length

    /// δ in every row.
    member val MeanUtilities: float[] = untouched problem.RowCount

    /// ∂δ/∂θ, market by market with a row for each parameter. It predicts where the next inversion should start.
    /// A relaxed solution has one more row: the step towards the share constraints.
    member val Slopes: float[] = untouched (Checked.(*) problem.RowCount directions)

    /// Cost or its logarithm, if there is a supply side.
    member val Costs: float[] = untouched (if problem.Supply.IsSome then problem.RowCount else 0)

    /// All the parameters. Only the searched ones have meaning here.
    member val Values: float[] = [||] with get, set

    /// Z'δ / N, stacked over Z'c / N: the moments before the linear terms are taken off.
    member val Level: float[] = [||] with get, set

    /// The root mean square gap in log shares. Zero unless the solution is relaxed.
    member val Violation: float = 0.0 with get, set

    /// The derivatives of the moments g with respect to every parameter: G.
    member val Jacobian: Mat = Mat.zeros 0 0 with get, set
