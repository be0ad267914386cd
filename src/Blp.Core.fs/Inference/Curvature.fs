/// The objective's gradient and Hessian at the point where a search ended.
module internal Blp.Core.Curvature

/// Statistics over the parameters that are not held at a bound, and whether the objective curves down in some direction.
/// `secondOrder` finds Σ r_i ∇²r_i.
let examineWith
    (secondOrder: 'Point -> Mat option)
    (search: Search<'Point>)
    (point: 'Point)
    : (string * float) list * bool =
    let at = search.Residuals point

    match LeastSquares.freeParameters search.Lower search.Upper at with
    | [||] -> [], false
    | free ->
        let gradient =
            [ "gradient_norm", 2.0 * Vectors.maxAbs (Vectors.take free at.Gradient) ]

        match secondOrder point with
        | None -> gradient, false
        | Some second ->
            let hessian = Mat.pick free free (Mat.cross at.Jacobian at.Jacobian + second) * 2.0

            let eigenvalues, _ = Mat.eigen hessian

            // Judged without units, and with room for the differences' error.
            let _, (scaled, _) = Mat.scaledEigen hessian

            gradient
            @ [ "hessian_least_eigenvalue", eigenvalues[0]
                "hessian_greatest_eigenvalue", Array.last eigenvalues ],
            scaled[0] < -1e-3

/// The same, by differences.
let examine (search: Search<'Point>) (point: 'Point) : (string * float) list * bool =
    examineWith (LeastSquares.secondOrderTerm search) search point
