/// Residuals as quadratic functions of the parameters, over the region that some points cover.
module internal Blp.Core.QuadraticResiduals

/// Regresses the points' Jacobians on the parameters, and gives the residuals of that model anywhere. None unless the
/// points vary in every direction.
let fit (points: Residuals[]) : (float[] -> Residuals) option =
    let count, size = points[0].Point.Length, points[0].Values.Length

    let centre =
        points |> Array.map _.Point |> Array.transpose |> Array.map Vectors.mean

    let design =
        Array.init count (fun k -> points |> Array.map (fun own -> own.Point[k] - centre[k]))
        |> Array.append [| Array.create points.Length 1.0 |]
        |> Orthogonal.factor Collinear.Data

    // For each entry of the Jacobian, column by column: its value at the centre, and then its slopes.
    let fitted =
        points
        |> Array.map _.Jacobian.ToColumnMajorArray()
        |> Array.transpose
        |> Array.map (Orthogonal.solve design)

    let central = fitted |> Array.map Array.head

    let bends =
        Mat.init (size * count) count (fun entry l ->
            0.5 * (fitted[entry][1 + l] + fitted[l * size + entry % size][1 + entry / size]))

    let from (level: float[]) (point: float[]) : Residuals =
        let step = Vectors.plusScaled point -1.0 centre
        let change = Mat.apply bends step
        let halfway = Mat.ofColumnMajor size count (Vectors.plusScaled central 0.5 change)

        { Point = point
          Values = Vectors.plusScaled level 1.0 (Mat.apply halfway step)
          Jacobian = Mat.ofColumnMajor size count (Vectors.plusScaled central 1.0 change) }

    let level =
        points
        |> Array.map (fun own -> Vectors.plusScaled own.Values -1.0 (from (Array.zeroCreate size) own.Point).Values)
        |> Array.transpose
        |> Array.map Vectors.mean

    if design.Dependent.Length = 0 then Some(from level) else None
