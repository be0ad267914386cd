namespace Blp.Core

/// Residuals as quadratic functions of the parameters: a cheap stand-in for those that are dear to evaluate.
[<NoComparison; NoEquality>]
type internal QuadraticResiduals =
    {
        Centre: Residuals
        /// A column for each parameter, with its effect on each entry of the Jacobian, column by column.
        Bends: Mat
    }

    member this.At(point: float[]) : Residuals =
        let step, size =
            Vectors.plusScaled point -1.0 this.Centre.Point, this.Centre.Values.Length

        let central, change =
            this.Centre.Jacobian.ToColumnMajorArray(), Mat.apply this.Bends step

        let after (part: float) =
            Mat.ofColumnMajor size step.Length (Vectors.plusScaled central part change)

        { Point = point
          Values = Vectors.plusScaled this.Centre.Values 1.0 (Mat.apply (after 0.5) step)
          Jacobian = after 1.0 }

module internal QuadraticResiduals =
    /// The bends with each residual's Hessian transposed.
    let private swapped (bends: Mat) : Mat =
        let count, all = bends.ColumnCount, bends.ToColumnMajorArray()
        let size, result = bends.RowCount / count, Array.zeroCreate<float> all.Length

        for k in 0 .. count - 1 do
            for l in 0 .. count - 1 do
                System.Array.Copy(all, (k * count + l) * size, result, (l * count + k) * size, size)

        Mat.ofColumnMajor bends.RowCount count result

    /// Regresses the points' Jacobians on the parameters. None unless the points vary in every direction.
    let fit (points: Residuals[]) : QuadraticResiduals option =
        let count, size = points[0].Point.Length, points[0].Values.Length
        let mean = Array.transpose >> Array.map Vectors.mean
        let centre = points |> Array.map _.Point |> mean

        let design =
            Array.init count (fun k -> points |> Array.map (fun own -> own.Point[k] - centre[k]))
            |> Orthogonal.factor Collinear.Data

        if design.Dependent.Length > 0 then
            None
        else
            let jacobians = points |> Array.map _.Jacobian.ToColumnMajorArray()
            let central = mean jacobians

            let slopes =
                Mat.times
                    (Mat.ofColumns
                        central.Length
                        (jacobians |> Array.map (fun own -> Vectors.plusScaled own -1.0 central)))
                    ((Orthogonal.pseudoInverse points.Length design).Transpose())

            let model =
                { Centre =
                    { Point = centre
                      Values = Array.zeroCreate size
                      Jacobian = Mat.ofColumnMajor size count central }
                  Bends = (slopes + swapped slopes) * 0.5 }

            let level =
                points
                |> Array.map (fun own -> Vectors.plusScaled own.Values -1.0 (model.At own.Point).Values)
                |> mean

            Some { model with Centre.Values = level }

    /// The model, moved to be exact at `anchor`, with the least symmetric change of its bends that accounts for the
    /// Jacobians `seen`. The nearer points count for more. `root` is L, where LL' measures distance.
    let moved (root: Mat) (seen: Residuals[]) (anchor: Residuals) (model: QuadraticResiduals) : QuadraticResiduals =
        let count, entries = anchor.Point.Length, model.Bends.RowCount

        let away (other: Residuals) =
            Vectors.plusScaled other.Point -1.0 anchor.Point

        let distance = away >> Mat.applyTransposed root >> Vectors.norm

        // A point beside the anchor would add nothing but rounding.
        match seen |> Array.filter (fun other -> distance other > 1e-3) with
        | [||] -> { model with Centre = anchor }
        | others ->
            // The old bends count as one more point, as far off as their own centre.
            let far = distance model.Centre + 1e-3
            let weights = others |> Array.map (fun other -> pown (far / distance other) 3 / far)

            let steps =
                Mat.ofColumns count (Array.map2 (fun weight -> away >> Vectors.scaled weight) weights others)

            let changes =
                Array.map2
                    (fun (weight: float) other -> ((other.Jacobian - anchor.Jacobian) * weight).ToColumnMajorArray())
                    weights
                    others

            // The normal equations are Lyapunov's, and diagonal along the steps' principal axes.
            let ways = Mat.cross steps root
            let spreads, axes = Mat.eigen (Mat.cross ways ways)
            let misses = Mat.ofColumns entries changes - Mat.times model.Bends steps

            let cross =
                Mat.times (swapped (Mat.times misses (Mat.times ways axes))) (Mat.cross (Mat.invertLower root) axes)

            let both, back = cross + swapped cross, (Mat.times root axes).Transpose()

            let change =
                Mat.init entries count (fun entry l ->
                    both.At(entry, l) / (1.0 + max 0.0 spreads[entry * count / entries] + max 0.0 spreads[l]))

            { Centre = anchor
              Bends = model.Bends + Mat.times (swapped (Mat.times change back)) back }
