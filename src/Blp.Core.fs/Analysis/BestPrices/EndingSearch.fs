/// The best prices that end as the rules allow. Where the choices are few it tries them all. Otherwise it climbs from the
/// best prices without endings, by moving one price or two at a time.
module internal Blp.Core.EndingSearch

/// Lower is better: first the conditions' violation, and then the loss of profit.
let private judge (till: Till) (task: SmoothSearch.Task) (prices: float[]) : float * float =
    let totals = till.Exact prices
    task.Violation(totals, prices), (if System.Double.IsNaN totals[0] then infinity else -totals[0])

/// Every allowed list of prices, if there are at most so many.
let private everyChoice (most: int) (endings: Ending list) (task: SmoothSearch.Task) : float[] seq option =
    let allowed (k: int) =
        Seq.unfold
            (fun price -> if price <= task.Upper[k] then Some(price, Endings.step endings 1 price) else None)
            task.Lower[k]

    let extend (sofar: float list list option) (k: int) =
        sofar
        |> Option.bind (fun lists ->
            match allowed k |> Seq.truncate (most / lists.Length + 1) |> Seq.toList with
            | own when own.Length * lists.Length <= most ->
                Some
                    [ for price in own do
                          for rest in lists -> price :: rest ]
            | _ -> None)

    List.fold extend (Some [ [] ]) [ task.Lower.Length - 1 .. -1 .. 0 ]
    |> Option.map (Seq.map Array.ofList)

/// Pairs are tried among this many prices, since they grow as its square.
[<Literal>]
let private MostInPairs = 40

let private climb (till: Till) (task: SmoothSearch.Task) (endings: Ending list) (start: float[]) : float[] =
    let count = start.Length

    let paired =
        if count <= MostInPairs then
            Array.init count id
        else
            (till.Near (start, 1) start).Bends
            |> Array.indexed
            |> Array.sortByDescending snd
            |> Array.map fst
            |> Array.take MostInPairs

    let improve (prices: float[], score: float * float) =
        let moves (steps: int list) (k: int) =
            [| for step in steps do
                   let price = Endings.step endings step prices[k]

                   if price >= task.Lower[k] && price <= task.Upper[k] then
                       k, price |]

        let best (trials: float[] seq) =
            trials
            |> Seq.map (fun trial -> trial, judge till task trial)
            |> Seq.fold
                (fun (kept: float[] * (float * float)) trial -> if snd trial < snd kept then trial else kept)
                (prices, score)

        let moved (k: int, price: float) = Array.updateAt k price

        let pairs () =
            let near = Array.collect (moves [ -1; 1; -2; 2 ]) paired

            best (
                seq {
                    for a in 0 .. near.Length - 1 do
                        for b in 0 .. a - 1 do
                            if fst near[a] <> fst near[b] then
                                moved near[a] (moved near[b] prices)
                }
            )

        match
            best (Seq.init count id |> Seq.collect (moves [ -1; 1; -3; 3 ]) |> Seq.map (fun move -> moved move prices))
        with
        | found when snd found < score -> Some(found, found)
        | _ ->
            match pairs () with
            | found when snd found < score -> Some(found, found)
            | _ -> None

    let first = start, judge till task start
    Seq.unfold improve first |> Seq.truncate 10_000 |> Seq.fold (fun _ next -> next) first |> fst

/// The prices, and whether every choice was tried. The task's box must end on allowed prices.
let solve
    (most: int)
    (till: Till)
    (task: SmoothSearch.Task)
    (endings: Ending list)
    (smooth: float[])
    (others: float[] list)
    : float[] * bool =
    match everyChoice most endings task with
    | Some choices -> Seq.minBy (judge till task) choices, true
    | None ->
        let nearest (price: float) =
            [ Endings.atMost endings price; Endings.atLeast endings price ]
            |> List.minBy (fun own -> abs (own - price))

        // A floor on volume or margin leaves a ragged edge, which is climbed from both of its sides too.
        let roundings =
            if task.Conditions.Length = 0 then
                [ nearest ]
            else
                [ nearest; Endings.atMost endings; Endings.atLeast endings ]

        let climbed =
            roundings
            |> List.map (fun round -> climb till task endings (task.Clamp(Array.map round smooth)))
            |> List.minBy (judge till task)

        let best = List.minBy (judge till task) (climbed :: others)
        (if obj.ReferenceEquals(best, climbed) then best else climb till task endings best), false
