/// Searches from several starts under one weighting matrix, and tells their optima apart.
module internal Blp.Core.Multistart

/// A point that one or more starts led to.
[<NoComparison; NoEquality>]
type Found =
    {
        /// None for the starts at which the model could not be solved.
        Result: SearchResult option
        Values: float[]
        Starts: int
    }

let private objective (found: Found) =
    found.Result |> Option.fold (fun _ result -> result.Best.Objective) infinity

let private converged (found: Found) =
    found.Result |> Option.exists _.Stop.IsSuccess

/// The distinct optima, best first. The run is left at the best.
let search
    (problem: Problem)
    (run: GmmRun)
    (criterion: Criterion)
    (stage: string)
    (starts: (float[] * int) list)
    : Found list =
    let parameters, scales = run.Parameters, Starts.naturalScales problem

    let same (a: Found) (b: Found) =
        let near (x: float) (y: float) (scale: float) = abs (x - y) <= 1e-3 * (abs x + scale)

        a.Result.IsNone && b.Result.IsNone
        || a.Result.IsSome
           && b.Result.IsSome
           && Array.forall id (Array.map3 near (parameters.Theta a.Values) (parameters.Theta b.Values) scales)

    let results =
        [ for index, (start, count) in List.indexed starts do
              if run.StartAt start then
                  let result =
                      run.Minimise(criterion, $"{stage}, start {index + 1} of {starts.Length}")

                  let values = criterion.Complete run.Moments.Kept

                  { Result = Some result
                    Values = Array.map2 (*) (Parameters.signs problem parameters values) values
                    Starts = count }
              else
                  { Result = None; Values = Array.create parameters.Count nan; Starts = count } ]

    let merge (distinct: Found list) (found: Found) =
        match List.tryFindIndex (same found) distinct with
        | Some index ->
            let kept =
                if converged distinct[index] || not (converged found) then distinct[index] else found

            List.updateAt index { kept with Starts = distinct[index].Starts + found.Starts } distinct
        | None -> distinct @ [ found ]

    let distinct = results |> List.sortBy objective |> List.fold merge []

    if distinct.Head.Result.IsNone || not (run.StartAt distinct.Head.Values) then
        run.Moments.Explain "at any of the starting values"

    distinct

/// The table `optima`, from each step's distinct optima.
let table (parameters: Parameters) (steps: Found list list) : Table =
    let rows =
        [| for step, optima in List.indexed steps do
               for found in optima -> float (step + 1), found |]

    let column (name: string) (value: Found -> float) =
        Column.wrap name (rows |> Array.map (snd >> value))

    let status (found: Found) =
        if found.Result.IsNone then "not solved"
        elif converged found then "converged"
        else "not converged"

    Table.create
        "the optima"
        [ Column.wrap "step" (Array.map fst rows)
          column "objective" (fun found -> if found.Result.IsSome then objective found else nan)
          column "starts" (fun found -> float found.Starts)
          Column.ofLabels "status" (rows |> Array.map (snd >> status))
          for k in parameters.Searched do
              column parameters.Names[k] (fun found -> found.Values[k]) ]

let warnings (steps: Found list list) : string list =
    [ match steps |> List.map (List.filter converged) |> List.tryLast with
      | Some(best :: _ :: _ as optima) ->
          $"""The starts led to {optima.Length} distinct optima, and {Text.count best.Starts "start"} reached the lowest, which is reported. See the table of optima; add starts if few reached it."""
      | _ -> () ]
