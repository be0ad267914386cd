namespace Blp.Core

/// A point of a search: the model solved there, and its objective as a sum of squares.
[<NoComparison; NoEquality>]
type internal Candidate = { At: MomentPoint; Residuals: Residuals }

/// The objective N g'Wg as a sum of squares, with the linear parameters concentrated out. `root` is R with R'R = W.
[<Sealed>]
type internal Criterion(system: MomentSystem, root: Mat) =
    let parameters, whitener =
        system.Parameters, root * sqrt (float system.Problem.AllRows)

    let linear =
        Orthogonal.ofMatrix
            Collinear.Computed
            (Mat.times whitener (Mat.pickColumns parameters.Concentrated system.Cross))

    do
        for dependence in linear.Dependent do
            let names =
                [ for k in Array.append [| dependence.Column |] dependence.On ->
                      parameters.Names[parameters.Concentrated[k]] ]

            Refuse.unidentified
                names
                $"The instruments do not predict {Text.list names} apart from the other terms. Add instruments that move the endogenous terms."

    let whitened (point: MomentPoint) =
        let values = Array.copy point.Values

        for k in parameters.Concentrated do
            values[k] <- 0.0

        values, Mat.apply whitener (system.Moments(point, values))

    member _.System: MomentSystem = system
    member _.Root: Mat = root

    /// The concentrated parameters' factorisation, in whitened moments.
    member _.Linear: Orthogonal = linear

    /// The point with its concentrated parameters at their best.
    member _.Complete(point: MomentPoint) : MomentPoint =
        let values, target = whitened point

        Orthogonal.solve linear target
        |> Array.iteri (fun i value -> values[parameters.Concentrated[i]] <- value)

        { point with Solution = { point.Solution with Values = values } }

    /// The residuals' Jacobian, from the moments' in every parameter.
    member _.OfSearched(jacobian: Mat) : Mat =
        parameters.Searched
        |> Array.map (fun k -> Orthogonal.residual linear (Mat.apply whitener (Mat.column k jacobian)))
        |> Mat.ofColumns root.RowCount

    member this.Judge(point: MomentPoint) : Candidate =
        { At = point
          Residuals =
            { Point = Vectors.take parameters.Searched point.Values
              Values = Orthogonal.residual linear (snd (whitened point))
              Jacobian = this.OfSearched point.Jacobian } }

    /// From the moments before the linear terms are taken off: the objective, `values` with the concentrated
    /// parameters at their best, and half the objective's gradient in the moments.
    member _.Reverse(level: float[], values: float[]) : float * float[] * float[] =
        let moments =
            Vectors.plusScaled level -1.0 (Mat.apply system.Cross (Array.take parameters.Linear values))

        let target, best = Mat.apply whitener moments, Array.copy values
        let residuals = Orthogonal.residual linear target

        Orthogonal.solve linear target
        |> Array.iteri (fun i value -> best[parameters.Concentrated[i]] <- best[parameters.Concentrated[i]] + value)

        Vectors.dot residuals residuals, best, Mat.applyTransposed whitener residuals

    /// All the parameters, from the searched ones.
    member _.Expand(searched: float[]) : float[] =
        let values = Array.zeroCreate<float> parameters.Count
        searched |> Array.iteri (fun i value -> values[parameters.Searched[i]] <- value)
        values

    /// The objective at a point of the searched parameters, started from a neighbour.
    member this.Near(near: Candidate, searched: float[]) : Candidate option =
        system.Near(near.At, this.Expand searched) |> Option.map this.Judge

module internal Criterion =
    /// The instruments are rotated so that the identity gives the weights of two-stage least squares.
    let twoStage (system: MomentSystem) : Criterion =
        Criterion(system, Mat.identity system.Cross.RowCount)

    /// The same, with price measured in its standard deviations, so that its unit does not weigh supply against demand.
    let scaled (system: MomentSystem) : Criterion =
        let peers = system.Problem.Peers

        let inverseDeviation (price: Column) =
            let mean = peers.Mean price.Values

            let deviation =
                sqrt (peers.Mean(price.Values |> Array.map (fun p -> pown (p - mean) 2)))
            // A price that never varies is its own unit.
            1.0 / (if deviation > 1e-12 * abs mean then deviation else abs mean)

        // The supply and covariance moments hold ω, which is in money unless costs are in logarithms.
        let root (block: Block) =
            let inMoney =
                block.Standardised && block.Name <> "demand" && not system.Problem.Spec.Supply.LogCosts

            Mat.identity block.Count * (if inMoney then inverseDeviation system.Problem.Price.Value else 1.0)

        Criterion(system, Mat.blockDiagonal (List.map root system.Blocks))
