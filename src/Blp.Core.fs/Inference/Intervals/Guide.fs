namespace Blp.Core

/// What lets the searches under one hypothesis after another take few evaluations.
[<NoComparison; NoEquality>]
type internal Guide =
    {
        /// The width of each coordinate's interval.
        Units: float[]
        /// A model of the residuals around a point.
        ModelAt: SpacePoint * Residuals -> QuadraticResiduals
    }

module internal Guide =
    /// Points a small step from the estimate along each coordinate, or none where a guide would not pay. With few
    /// coordinates a search soon learns their curvature, and on smaller data the plain search is affordable.
    let neighbours (evaluator: Evaluator) (space: SearchSpace) (centre: SpacePoint) : SpacePoint[] =
        let problem = space.Problem

        let beside (i: int) (x: float) =
            let size = 1e-5 * (abs x + min 1.0 (0.01 * space.Natural[i]))

            evaluator.At(
                Some centre.Solution,
                Array.updateAt i (if x + size > space.Upper[i] then x - size else x + size) centre.X
            )
            |> Option.map (fun point -> { point with Solution = centre.Solution })

        let wanted =
            centre.X.Length > 3
            && not space.Kind.IsRobust
            && problem.Spec.Demand.Model.IsLogit
            && float problem.AllRows * float problem.AgentCount >= 1e6

        let found = if wanted then Array.mapi beside centre.X else [||]
        if Array.forall Option.isSome found then Array.choose id found else [||]

    /// `smooth` gives a point's residuals. The model starts from the neighbours, and learns from each evaluation since.
    let create
        (evaluator: Evaluator)
        (centre: SpacePoint, neighbours: SpacePoint[])
        (units: float[])
        (smooth: SpacePoint -> Residuals)
        : Guide option =
        let around (model: QuadraticResiduals) (point: SpacePoint, anchor: Residuals) =
            // A step is long if it changes the residuals much, or some coordinate by much of its width.
            let metric =
                Mat.gram point.Derivatives
                + Mat.init units.Length units.Length (fun i j -> if i = j then 5.0 * pown units[i] -2 else 0.0)

            match Mat.cholesky metric with
            | Some root ->
                QuadraticResiduals.moved root [| for own in centre :: evaluator.Seen -> smooth own |] anchor model
            | None -> { model with Centre = anchor }

        if neighbours.Length > 0 && units |> Array.forall (fun unit -> unit > 0.0 && unit < infinity) then
            QuadraticResiduals.fit (Array.map smooth (Array.append [| centre |] neighbours))
            |> Option.map (fun model -> { Units = units; ModelAt = around model })
        else
            None
