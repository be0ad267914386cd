/// The studies, by name.
module internal Blp.Core.Catalogue

let private studies () : (string * (unit -> Cell list)) list =
    [ "hong-li-li", HongLiLiStudy.cells
      "berry-linton-pakes", BerryLintonPakesStudy.cells
      "gandhi-lu-shi", GandhiLuShiStudy.cells
      "lu-shi-tao", (fun () -> LuShiTaoStudy.cells () @ LuShiTaoProbitStudy.cells ())
      "sieve", SieveStudy.cells
      "surveys", SurveysStudy.cells
      "bounds", BoundsDecisionsStudy.cells
      "counts", CountsStudy.cells
      "nested-counts", NestedCountsStudy.cells
      "coverage", CoverageStudy.cells
      "conduct", ConductStudy.cells
      "decisions", DecisionsStudy.cells ]

let names () : string[] = [| for name, _ in studies () -> name |]

/// The study that has designs on real data too.
[<Literal>]
let private OnCars = "lu-shi-tao"

/// What to say when that study is run without its data.
let lacksProducts (study: string) : string option =
    if study = OnCars then
        Some
            "Tables 11 and 12 need the automobile data. Get them with `blp data cars --out cars`, and give cars/products.csv as --products, or as Study.Products in C#."
    else
        None

/// A study's designs: those whose names hold every word of one of `only`, if any is given, with a common number of replications if that is.
let selectOn (products: Table option) (study: string) (only: string[]) (replications: int option) : Cell[] =
    let all =
        match studies () |> List.tryFind (fst >> (=) study) with
        | Some(_, cells) -> Array.ofList (cells () @ List.collect LuShiTaoCarsStudy.cells (Option.toList products))
        | None -> Refuse.setting "study" $"There is no study {Text.quote study}.{Text.suggest study (names ())}"

    match products, lacksProducts study with
    | Some _, None -> Refuse.setting "products" $"The study {study} simulates all its data. Give it no products."
    | None, Some remedy when only |> Array.exists (fun words -> Array.contains "cars" (words.Split ' ')) ->
        Refuse.setting "products" remedy
    | _ -> ()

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
    // Real data are fitted once.
    |> Array.map (fun cell ->
        if cell.Replications = 1 then
            cell
        else
            { cell with Replications = defaultArg replications cell.Replications })

let select (study: string) (only: string[]) (replications: int option) : Cell[] = selectOn None study only replications
