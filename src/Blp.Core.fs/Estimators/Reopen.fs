/// Joins saved findings to their data again, with no estimation.
module internal Blp.Core.Reopen

let fit (observed: Problem) (findings: Findings) : Fit =
    let problem =
        if findings.Method = "bounds" then Problem.withLaplaceShares observed
        elif findings.Method = "counts" then Counts.forAnswers observed
        else observed

    let value (name: string) =
        match findings.Estimates |> Array.tryFind (fun estimate -> estimate.Name = name) with
        | Some estimate -> estimate.Value
        | None ->
            Refuse.setting
                "parameters"
                $"The results have no estimate of {name}, which their model has. Estimate the model again."

    if findings.Method = "sieve" then
        let beta =
            problem.Demand.Terms |> Array.map (fun term -> value ("beta[" + term.Name + "]"))

        let nodes =
            findings.Details |> Array.tryFind (fst >> (=) SieveDemand.Nodes) |> Option.map snd

        Fit(findings, SieveDemand.calibrate problem beta nodes)
    else
        let parameters = Parameters.ofProblem problem
        Fit(findings, Parameters.calibrate problem parameters (Array.map value parameters.Names) None)
