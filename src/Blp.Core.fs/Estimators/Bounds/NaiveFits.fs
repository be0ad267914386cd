/// The fits that the bounds are set beside.
module internal Blp.Core.NaiveFits

/// One-step GMM with the zeros dropped and on the Laplace shares, beside the estimates.
let beside (runtime: Runtime) (problem: Problem) (estimates: Estimate[]) : Table * Note list =
    let options = { GmmOptions.standard with Steps = 1; Errors = Errors.Clustered }

    let fits =
        [ for name, zeros in [ "zeros_dropped", Zeros.Drop; "laplace_shares", Zeros.Laplace ] do
              name,
              Refuse.catch (fun () ->
                  let built =
                      Problem.build runtime { problem.Spec with Data.Zeros = zeros } problem.Source

                  let markets =
                      { Codes =
                          built.Markets |> Array.mapi (fun t market -> Array.create market.Count t) |> Array.concat
                        Levels = built.Markets |> Array.map _.Id }

                  let naive = { built with Clusters = [ "market", markets ]; Consumers = None }
                  naive.RequirePositiveShares()
                  GmmChecks.require options naive
                  GmmEstimator.run (Runtime.withProgress ignore runtime) options naive) ]

    let column (name: string) (fit: Result<Fit, BlpError>) (pick: Estimate -> float option) =
        Column.wrap
            name
            (estimates
             |> Array.map (fun e ->
                 Result.toOption fit
                 |> Option.filter _.Converged
                 |> Option.bind (fun fit -> fit.TryFind e.Name)
                 |> Option.bind pick
                 |> Option.defaultValue nan))

    Table.create
        "the naive fits"
        [ Column.ofLabels "parameter" (estimates |> Array.map _.Name)
          Column.wrap "bounds" (estimates |> Array.map _.Value)
          for name, fit in fits do
              column name fit (fun e -> Some e.Value)
              column (name + "_se") fit _.StandardError ],
    [ for name, fit in fits do
          match fit with
          | Error error -> Code.naiveFit.Says $"The naive fit '{name}' could not be made for comparison. {error.Marked}"
          | Ok fit when not fit.Converged ->
              Code.naiveFit.Says $"The naive fit '{name}' did not converge, and is left out of the comparison."
          | Ok _ -> () ]
