namespace Blp.Core

/// Residuals and their Jacobian at a point.
[<NoComparison; NoEquality>]
type internal Residuals =
    { Point: float[]
      Values: float[]
      Jacobian: Mat }

    member this.Objective: float = Vectors.dot this.Values this.Values

    /// Half the objective's gradient.
    member this.Gradient: float[] = Mat.applyTransposed this.Jacobian this.Values

/// A step that was evaluated, and how the residuals' Jacobian changed over it.
[<NoComparison; NoEquality>]
type internal Bend = { Along: float[]; JacobianChange: Mat }

/// Estimates of Σ r_i ∇²r_i, the curvature that Gauss-Newton leaves out.
module internal Secants =
    /// The symmetric change of rank two that mends a `miss` along a step, in the metric of `way`.
    let private mended (secant: Mat) (miss: float[]) (step: float[]) (way: float[]) : Mat =
        let bend = Vectors.dot way step
        let excess = Vectors.dot miss step / bend

        Mat.init step.Length step.Length (fun i j ->
            secant.At(i, j) + (miss[i] * way[j] + way[i] * miss[j] - excess * way[i] * way[j]) / bend)

    /// The sized update of Dennis, Gay and Welsch (1981), which forgets fast and so suits a Jacobian that is noisy or jumps.
    let update (secant: Mat) (before: Residuals) (after: Residuals) (step: float[]) : Mat =
        let change = Vectors.plusScaled after.Gradient -1.0 before.Gradient

        let target =
            Vectors.plusScaled after.Gradient -1.0 (Mat.applyTransposed before.Jacobian after.Values)

        if Vectors.dot change step <= 1e-300 then
            secant
        else
            let implied = Mat.apply secant step
            let claimed = abs (Vectors.dot step implied)

            let size =
                if claimed > 0.0 then min 1.0 (abs (Vectors.dot step target) / claimed) else 1.0

            mended (secant * size) (Vectors.plusScaled target -size implied) step change

    /// The bends that are worth keeping, with the latest first.
    let remember (bend: Bend) (earlier: Bend list) : Bend list =
        List.truncate (min 60 (4 * bend.Along.Length)) (bend :: earlier)

    /// From all the bends, weighted by the present residuals. Updates of rank one keep what the earlier steps showed.
    let ofBends (bends: Bend list) (at: Residuals) : Mat =
        let count, gaussNewton = at.Point.Length, Mat.cross at.Jacobian at.Jacobian
        let scales = Vectors.init count (fun i -> sqrt (gaussNewton.At(i, i)) + 1e-150)

        let add ({ Along = step } as bend) (secant: Mat) =
            let target = Mat.applyTransposed bend.JacobianChange at.Values

            let miss, own =
                Vectors.plusScaled target -1.0 (Mat.apply secant step), Mat.apply gaussNewton step

            let overlap = Vectors.dot miss step

            if
                abs overlap >
                    0.01 * Vectors.norm (Vectors.times step scales) * Vectors.norm (Array.map2 (/) miss scales)
            then
                Mat.init count count (fun i j -> secant.At(i, j) + miss[i] * miss[j] / overlap)
            else
                [ Vectors.plusScaled own 1.0 target; own ]
                |> List.tryFind (fun way -> Vectors.dot way step > 1e-300)
                |> Option.fold (fun _ way -> mended secant miss step way) secant

        List.foldBack add bends (Mat.zeros count count)
