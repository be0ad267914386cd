/// Finds a problem's markets by the ids that users give.
module internal Blp.Core.MarketLookup

let private findUnfitted (problem: Problem) : string[] =
    if problem.Source.RowCount = problem.RowCount then
        [||]
    else
        let columns =
            problem.Spec.Data.Market |> List.map (fun name -> Table.require "data.market" name problem.Source)

        problem.Source
        |> Table.filter (fun row -> columns |> List.forall (fun column -> (column.Id row).IsSome))
        |> Categories.ofColumns "data.market" problem.Spec.Data.Market
        |> _.Levels
        |> Array.except (problem.Markets |> Array.map _.Id)

/// The markets that the data have and the fit does not, because all their rows were left out.
let unfitted: Problem -> string[] = Memo.perObject findUnfitted

/// Why some markets were not fitted, and what to do.
let whyUnfitted (problem: Problem) : string =
    let causes =
        [ if problem.Spec.Data.Where.IsSome then
              "data.where"
          if problem.Spec.Data.DropMissing then
              "⟦data.missing = \"drop\"⟧"
          if problem.Spec.Data.Zeros.IsDrop then
              "⟦data.zeros = \"drop\"⟧" ]

    "Its rows were left out by "
    + String.concat " or " causes
    + ", so its products' unobserved quality is unknown. Estimate again with that market in, or ask about one that was fitted."

let private makeFinder (problem: Problem) : string -> int =
    let all = problem.Markets |> Array.map _.Id
    let index = Indices.ofLabels all

    let spelled =
        match problem.Spec.Data.Market with
        | [ name ] -> problem.Table.TryColumn name |> Option.map (Ids.resolve "market") |> Option.defaultValue id
        | _ -> id

    let find (id: string) =
        match index.TryGetValue id with
        | false, _ when Array.contains id (unfitted problem) ->
            Refuse.market id $"Market {Text.quote id} was not fitted. {whyUnfitted problem}"
        | false, _ ->
            Refuse.market id $"There is no market {Text.quote id} in {problem.Table.Name}.{Text.suggest id all}"
        | true, t -> t

    spelled >> find

/// Finds a market's position from its id, as a user would spell it.
let finder: Problem -> string -> int = Memo.perObject makeFinder
