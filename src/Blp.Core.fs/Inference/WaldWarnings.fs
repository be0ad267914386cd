/// The estimates whose usual interval cannot be trusted.
module internal Blp.Core.WaldWarnings

/// The name of the detail that lists them.
[<Literal>]
let Detail = "doubtful"

let private free (parameters: Parameters) (estimates: Estimate[]) (test: int -> Estimate -> bool) : int list =
    [ for k in parameters.Free do
          if test k estimates[k] then
              k ]

/// Near zero the moments are linear in σ², whose t-ratio is half that of σ.
let nearZero (problem: Problem) (parameters: Parameters) (estimates: Estimate[]) : int list =
    free parameters estimates (fun k e ->
        Parameters.isStandardDeviation problem parameters k
        && e.StandardError |> Option.forall (fun se -> abs e.Value < 2.0 * Gaussian.Critical * se))

let atBound (parameters: Parameters) (estimates: Estimate[]) : int list =
    free parameters estimates (fun k e -> e.Value <= parameters.Lower[k] || e.Value >= parameters.Upper[k])

/// Each doubtful parameter with its reason, and a warning that says what to do.
let find
    (problem: Problem)
    (parameters: Parameters)
    (estimates: Estimate[])
    (firstStage: (string * Table) list)
    : (string * Table) list * Note list =
    let weak =
        [ for _, table in firstStage do
              for row in 0 .. table.RowCount - 1 do
                  if table.Columns[1].Number row < 10.0 || table.Columns[2].Number row < 10.0 then
                      (table.Columns[0].Text row).Value ]

    let rows =
        [| for k in nearZero problem parameters estimates do
               parameters.Names[k], "it is within four standard errors of zero"

               $"beta[{problem.Random[problem.Tastes.Loadings[k - parameters.Linear].Term].Name}]",
               "its sigma is within four standard errors of zero"
           for k in atBound parameters estimates do
               parameters.Names[k], "it is at a bound"
           for term in weak do
               $"beta[{term}]", "its instruments are weak"
           for i, name in Array.indexed problem.Tastes.RhoNames do
               if List.contains (Nesting.shareName problem.Tastes i) weak then
                   name, "its instruments are weak" |]
        |> Array.filter (fun (name, _) -> parameters.Free |> Array.exists (fun k -> parameters.Names[k] = name))
        |> Array.distinctBy fst

    if rows.Length = 0 then
        [], []
    else
        [ Detail,
          Table.create
              "the doubtful intervals"
              [ Column.ofLabels "parameter" (Array.map fst rows); Column.ofLabels "reason" (Array.map snd rows) ] ],
        [ Code.doubtfulIntervals.Says(
              $"The usual interval cannot be trusted for {Text.list (Array.map fst rows)}. "
              + if weak.IsEmpty then
                    "Set ⟦estimator.intervals = \"profile\"⟧ for intervals that can."
                else
                    "Set ⟦estimator.intervals = \"robust\"⟧ for intervals that can, however weak the instruments are."
          ) ]
