/// What turns figures for each potential consumer into totals, and into means weighted by sales.
module internal Blp.Core.Sales

let private fromColumn (economy: Economy) (name: string) : float[] =
    let values =
        (Table.require "for the markets' sizes" name economy.Problem.Table).Values

    Economy.markets economy
    |> Array.map (fun market ->
        match Array.distinct (market.Part values) with
        | [| size |] when size > 0.0 && size < infinity -> size
        | _ ->
            Refuse.market
                market.Id
                $"{Text.quote name} is not one positive number throughout the market {Text.quote market.Id}. For the size, name the column with each market's potential consumers.")

let private ofModel: Problem -> float[] =
    Memo.perObject (fun problem ->
        let table, key, source =
            problem.Table, "data.market_size", snd problem.Spec.Data.Quantity.Value

        Design.evaluate table key source (Formula.quantity table key source)
        |> Vectors.take (problem.Markets |> Array.map _.First))

/// Each selected market's potential consumers, or its budget if shares are of spending. None if they are not known.
let sizes (economy: Economy) : float[] option =
    match economy.Size, economy.Problem.Spec.Data.Quantity with
    | Some name, _ -> Some(fromColumn economy name)
    | None, Some _ -> Some(Vectors.take economy.Selected (ofModel economy.Problem))
    | None, None -> None

/// What each market's figures are multiplied by before they are added: its size, or else what makes the sum a mean.
let scales (peers: Peers) (economy: Economy) : float[] =
    let markets = economy.Selected.Length
    defaultArg (sizes economy) (Array.create markets (1.0 / peers.Sum(float markets)))

let added (values: float[]) (rows: int[]) : float = Vectors.sum (Vectors.take rows values)

let percentChanges (before: float[]) (after: float[]) : float[] =
    Array.map2 (fun old now -> 100.0 * (now / old - 1.0)) before after

/// The sum of weight times value. A row with no weight may have no value.
let sum (weights: float[]) (values: float[]) (rows: int[]) : float =
    rows |> Array.sumBy (fun i -> if weights[i] = 0.0 then 0.0 else weights[i] * values[i])

/// The weighted mean over the rows of all the peers.
let meanOver (peers: Peers) (weights: float[]) (values: float[]) (rows: int[]) : float =
    peers.Sum(sum weights values rows) / peers.Sum(rows |> Array.sumBy (fun i -> weights[i]))

let mean (weights: float[]) (values: float[]) (rows: int[]) : float =
    meanOver Peers.Alone weights values rows

/// Each figure times the markets' sizes, named `total_` and the figure. There are none unless they are wanted and known.
let totals (economy: Economy) (rowsOf: Market -> int) (figures: (string * float[]) list) : (string * float[]) list =
    [ for sizes in Option.toList (if economy.Totals then sizes economy else None) do
          let ofRows = Array.map2 (rowsOf >> Array.create) (Economy.markets economy) sizes
          for name, values in figures -> "total_" + name, Array.map2 (*) (Array.concat ofRows) values ]
