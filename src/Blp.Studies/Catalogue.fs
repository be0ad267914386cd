/// The studies, by name.
module internal Blp.Core.Catalogue

let private studies () : (string * (unit -> Cell list)) list =
    [ "hong-li-li", HongLiLiStudy.cells
      "berry-linton-pakes", BerryLintonPakesStudy.cells
      "gandhi-lu-shi", GandhiLuShiStudy.cells
      "lu-shi-tao", LuShiTaoStudy.cells
      "surveys", SurveysStudy.cells
      "bounds", BoundsDecisionsStudy.cells
      "counts", CountsStudy.cells
      "nested-counts", NestedCountsStudy.cells
      "coverage", CoverageStudy.cells
      "decisions", DecisionsStudy.cells ]

let names () : string[] = [| for name, _ in studies () -> name |]

/// A study's designs: those whose names hold every word of one of `only`, if any is given, with a common number of replications if that is.
let select (study: string) (only: string[]) (replications: int option) : Cell[] =
    let all =
        match studies () |> List.tryFind (fst >> (=) study) with
        | Some(_, cells) -> Array.ofList (cells ())
        | None -> Refuse.setting "study" $"There is no study {Text.quote study}.{Text.suggest study (names ())}"

    // Whole words, so that T=10 does not select T=100.
    let matches (cell: Cell) (words: string) =
        words.Split ' ' |> Array.forall (fun word -> Array.contains word (cell.Name.Split ' '))

    for words in only do
        if not (all |> Array.exists (fun cell -> matches cell words)) then
            Refuse.setting
                "only"
                $"No design of {study} is named by {Text.quote words}. Its designs are {Text.listUpTo 100 (all |> Array.map (_.Name >> Text.quote))}."

    if replications |> Option.exists (fun count -> count < 2 || count > 1_000_000) then
        Refuse.setting "reps" "The number of replications must be from 2 to 1,000,000."

    all
    |> Array.filter (fun cell -> only.Length = 0 || Array.exists (matches cell) only)
    |> Array.map (fun cell -> { cell with Replications = defaultArg replications cell.Replications })
