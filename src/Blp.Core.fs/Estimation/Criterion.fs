namespace Blp.Core

/// The objective N g'Wg as a sum of squares, with the linear parameters concentrated out. `root` is R with R'R = W.
[<Sealed>]
type internal Criterion(problem: Problem, parameters: Parameters, moments: Moments, root: Mat) =
    let whitener = root * sqrt (float problem.AllRows)

    let linear =
        Orthogonal.ofMatrix 1e-10 (Mat.times whitener (Mat.pickColumns parameters.Concentrated moments.Cross))

    do
        for dependence in linear.Dependent do
            let names =
                [ for k in Array.append [| dependence.Column |] dependence.On ->
                      parameters.Names[parameters.Concentrated[k]] ]

            Refuse.because (
                BlpError.NotIdentified(
                    names,
                    $"The instruments do not predict {Text.list names} apart from the other terms. Add instruments that move the endogenous terms."
                )
            )

    let whitened (solution: Solution) =
        let values = Array.copy solution.Values

        for k in parameters.Concentrated do
            values[k] <- 0.0

        values, Mat.apply whitener (moments.At(solution, values))

    member _.Root: Mat = root

    /// The concentrated parameters' factorisation, in whitened moments.
    member _.Linear: Orthogonal = linear

    /// All the parameters, with the concentrated ones at their best.
    member _.Complete(solution: Solution) : float[] =
        let values, target = whitened solution

        Orthogonal.solve linear target
        |> Array.iteri (fun i value -> values[parameters.Concentrated[i]] <- value)

        values

    member _.Residuals(solution: Solution) : Residuals =
        let columns =
            parameters.Searched
            |> Array.map (fun k -> Orthogonal.residual linear (Mat.apply whitener (Mat.column k solution.Jacobian)))

        { Point = Vectors.take parameters.Searched solution.Values
          Values = Orthogonal.residual linear (snd (whitened solution))
          Jacobian = Mat.ofColumns root.RowCount columns }

    /// Solves the model at a point of the searched parameters.
    member this.Evaluate(point: float[]) : Residuals option =
        let values = Array.zeroCreate<float> parameters.Count
        point |> Array.iteri (fun i value -> values[parameters.Searched[i]] <- value)
        moments.Evaluate values |> Option.map this.Residuals
