/// Where the search begins.
module internal Blp.Core.Starts

/// The value of each of θ that moves utility by about one unit.
let naturalScales (problem: Problem) : float[] =
    let tastes, agents = problem.Tastes, problem.Markets[0].Agents

    let spread (values: float[]) =
        let deviation = if values.Length > 1 then sqrt (Vectors.variance values) else 0.0

        if deviation > 1e-10 * Vectors.maxAbs values then
            deviation
        else
            max (Vectors.maxAbs values) 1e-300

    Vectors.init tastes.Count (fun p ->
        if p = tastes.Loadings.Length then
            1.0
        else
            let loading = tastes.Loadings[p]

            let draws =
                if loading.Source < tastes.Nodes then
                    1.0
                else
                    spread (Array.sub agents.Draws (loading.Source * agents.Count) agents.Count)

            1.0 / (spread problem.Random[loading.Term].Values * draws))

/// The given θ, with a moderate spread of tastes where none was given.
let theta (problem: Problem) : float[] =
    let tastes = problem.Tastes

    if Vectors.allFinite tastes.Start then
        tastes.Start
    else
        let scales = naturalScales problem

        tastes.Start
        |> Array.mapi (fun p given ->
            if not (System.Double.IsNaN given) then given
            elif p < tastes.Loadings.Length && tastes.Loadings[p].Source >= tastes.Nodes then 0.0
            else 0.5 * scales[p])
