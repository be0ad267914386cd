/// Turning a column of Σ over leaves the distribution of tastes as it was, so with given draws the objective often has a
/// minimum on each side of zero. A long step can carry a search across to the worse one.
module internal Blp.Core.Mirrors

/// The parameters of each column of Σ, its diagonal entry first.
let private columns (setup: GmmSetup) : int[] list =
    let tastes = setup.Problem.Tastes

    [ for node in 0 .. tastes.Nodes - 1 ->
          [| for p in 0 .. tastes.Loadings.Length - 1 do
                 if tastes.Loadings[p].Source = node then
                     setup.Parameters.Linear + p |] ]

/// Whether a Gauss-Newton step from the mirror image would stay on its side of zero, and end below the objective to beat.
let private promises (setup: GmmSetup) (diagonal: int) (toBeat: float) (image: Residuals) : bool =
    let qr, place =
        Orthogonal.ofMatrix Collinear.Computed image.Jacobian, System.Array.IndexOf(setup.Parameters.Searched, diagonal)

    let rest, value = Orthogonal.residual qr image.Values, image.Point[place]
    value * (value - (Orthogonal.solve qr image.Values).[place]) > 0.0 && Vectors.dot rest rest < toBeat

/// Looks again on the starting side of each σ that the search carried across zero, and keeps whichever minimum is lower.
let revisit
    (setup: GmmSetup)
    (criterion: Criterion)
    (stage: string)
    (start: float[])
    (found: SearchResult<Candidate>)
    : SearchResult<Candidate> =
    let look (best: SearchResult<Candidate>) (column: int[]) =
        let values, objective = best.Best.At.Values, best.Best.Residuals.Objective

        let image =
            values |> Array.mapi (fun k value -> if Array.contains k column then -value else value)

        let crossed =
            best.Stop.IsSuccess
            && start[column[0]] * values[column[0]] < 0.0
            && setup.Parameters.Clamp image = image

        let near = Some best.Best.At.Solution.MeanUtilities

        match (if crossed then Result.toOption (GmmSearch.tryFrom setup near image) else None) with
        | Some point when promises setup column[0] objective (criterion.Judge point).Residuals ->
            let other =
                GmmSearch.minimise setup criterion $"{stage}, {setup.Parameters.Names[column[0]]} turned over" point

            let lower =
                other.Stop.IsSuccess && other.Best.Residuals.Objective < (1.0 - 1e-6) * objective

            { (if lower then other else best) with
                Iterations = best.Iterations + other.Iterations }
        | _ -> best

    if setup.Problem.Population.Symmetric || setup.Problem.Population.Sampling.IsExact then
        found
    else
        List.fold look found (columns setup)

/// Under a symmetric rule the gradient in a σ at zero is zero whatever the weights, so a new step could not leave it. This moves it off.
let leaveZero (setup: GmmSetup) (point: MomentPoint) : MomentPoint =
    let problem, parameters = setup.Problem, setup.Parameters
    let theta = parameters.Theta point.Values

    let moved () =
        Array.map2
            (fun value away -> if abs value < 1e-6 * away then away else value)
            theta
            (Starts.awayFromZero problem parameters point.Values)
        |> Array.append (Array.take parameters.Linear point.Values)
        |> parameters.Clamp

    match (if setup.Options.Optimize && problem.Population.Symmetric then moved () else point.Values) with
    | same when same = point.Values -> point
    | values -> GmmSearch.tryAt setup values |> Result.defaultValue point
