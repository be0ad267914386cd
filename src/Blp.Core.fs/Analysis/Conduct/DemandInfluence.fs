/// How each cluster moves a GMM estimate of demand, so that a later statistic can allow for that estimate's error.
module internal Blp.Core.DemandInfluence

/// The demand at the fit's last step, and for each parameter the sums of η_i = −(H'WH)⁻¹H'W(h_i − h̄) over each cluster. The
/// estimate's error is their total over N. A survey is a sample of its own, and follows as further clusters.
let byCluster (runtime: Runtime) (clusters: Categories) (fit: Fit) : FittedDemand * float[][] =
    let setup, steps = Profiles.lastStep runtime (unbox fit.Estimator.Options) fit
    let system, point = setup.System, steps.Point

    let parameters, solution, rows =
        system.Parameters, point.Solution, float system.Problem.AllRows

    let sizes = Categories.totals clusters (Array.create clusters.Codes.Length 1.0)

    let sums (block: Block) =
        match block.VarianceFrom with
        | VarianceFrom.ByRow find ->
            let own = find solution

            Array.init block.Count (fun m ->
                let h =
                    Vectors.init own.Errors.Length (fun i -> own.Instruments[i, m] * own.Errors[i])

                Vectors.plusScaled (Categories.totals clusters h) -(Vectors.mean h) sizes)
            |> Mat.ofRows clusters.Count
            |> Choice1Of2
        | VarianceFrom.Apart find -> Choice2Of2(Mat.semidefiniteRoot (find runtime solution) * sqrt rows)

    let parts = List.map sums system.Blocks

    let shared, apart =
        parts
        |> List.map (function
            | Choice1Of2 own -> own, Mat.zeros own.RowCount 0
            | Choice2Of2 root -> Mat.zeros root.RowCount clusters.Count, root)
        |> List.unzip

    // A σ at zero has no first-order effect on anything, and the response leaves it out.
    let response, _ =
        Variance.sensitivity 1 steps.Criterion.Root (Mat.pickColumns parameters.Free point.Jacobian)

    let ofRows, ofSurveys =
        Mat.times response (Mat.stack clusters.Count shared), Mat.times response (Mat.blockDiagonal apart)

    Parameters.demandAt system.Problem parameters solution.Values (Some solution.MeanUtilities),
    Array.init parameters.Count (fun k ->
        match System.Array.IndexOf(parameters.Free, k) with
        | -1 -> Array.zeroCreate (clusters.Count + ofSurveys.ColumnCount)
        | i -> Vectors.scaled -1.0 (Array.append (Mat.row i ofRows) (Mat.row i ofSurveys)))
