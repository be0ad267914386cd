/// Notices faults that lie in the rows that sold nothing. A till records no price there, and leaving such rows out selects on sales.
module internal Blp.Core.ZeroSales

let private bias =
    "keeps only the products that happened to sell, which biases elasticities towards zero under any estimator"

/// If most of these rows sold nothing, a clause that says so.
let private among (spec: Spec) (table: Table) (rows: int[]) : string option =
    table.TryColumn(Shares.salesName spec)
    |> Option.bind (fun column ->
        let zeros = (rows |> Array.filter (fun row -> column.Values[row] = 0.0)).Length
        let all = column.Values |> Array.sumBy (fun sold -> if sold = 0.0 then 1 else 0)

        if 2 * zeros <= rows.Length then
            None
        elif zeros < rows.Length then
            Some $"{Text.whole zeros} of those rows sold nothing"
        elif zeros = all then
            Some "Those are exactly the rows that sold nothing"
        else
            Some $"Those rows sold nothing, and are {Text.percent (float zeros / float all)} of all that did not sell")

/// What to do about missing cells in these rows.
let remedy (spec: Spec) (table: Table) (rows: int[]) : string =
    match among spec table rows with
    | Some found when not spec.Data.Zeros.IsDrop ->
        $"{found}. Fill in the values that the products had on the shelf, or name the column in ⟦data.unsold.fill⟧. Dropping the rows, with ⟦data.missing = \"drop\"⟧, {bias}."
    | _ -> "Fill them in, or set ⟦data.missing = \"drop\"⟧ to leave those rows out."

/// The end of a warning that these rows were left out, if they are mostly zeros.
let leftOut (spec: Spec) (table: Table) (rows: int[]) : string option =
    among spec table rows |> Option.map (fun found -> $"{found}. Leaving them out {bias}.")

/// A warning if some price is not positive.
let priceWarnings (spec: Spec) (table: Table) (price: Column) : Note list =
    let values = price.Values

    [ if values |> Array.exists (fun value -> value <= 0.0) then
          let rows = Indices.where values.Length (fun row -> values[row] <= 0.0)

          Code.priceNotPositive.Says(
              $"""Column {Text.quote price.Name} of {table.Name} is not positive in {Text.count rows.Length "row"}, at {table.Place rows}. """
              + match among spec table rows with
                | Some found ->
                    $"{found}, so their price is probably unknown, but it is taken as given. Fill in the price that was on the shelf, or name the column in ⟦data.unsold.fill⟧. Dropping the rows {bias}."
                | None ->
                    "Elasticities, markups and mergers take it as the price that was paid. Correct it, and write any logarithm or centring in the formula."
          ) ]

/// Whether counts of sales look like a till's records. Where one sale is common, so is none, and yet there is no zero, while many
/// products are absent from many markets. `cells` is the number of products times that of markets.
let lookTruncated (peers: Peers) (cells: float) (sold: float[]) : bool =
    let count (test: float -> bool) =
        float (sold |> Array.sumBy (fun k -> if test k then 1 else 0))

    let counts =
        peers.Sum
            [| float sold.Length
               count (fun k -> k < 0.5 || abs (k - round k) > 1e-3)
               count (fun k -> k < 1.5)
               cells |]

    counts[1] = 0.0 && counts[2] >= 0.02 * counts[0] && counts[0] <= 0.98 * counts[3]

/// A warning if the file seems to lack the rows of products that did not sell.
let absent
    (spec: Spec)
    (given: Table)
    (products: Categories option)
    (consumers: float[] option)
    (starts: int[])
    (shares: float[])
    : Note list =
    match products, consumers with
    | Some ids, Some sizes when not spec.Data.Unsold.Add && not spec.Demand.Spending ->
        let sold = Array.copy shares

        for t in 0 .. sizes.Length - 1 do
            for row in starts[t] .. starts[t + 1] - 1 do
                sold[row] <- sold[row] * sizes[t]

        [ if
              lookTruncated spec.Peers (float ids.Count * float sizes.Length) sold
              && not (Array.contains 0.0 (Shares.column spec given).Values)
          then
              Code.unsoldAbsent.Says
                  $"{given.Name} seems to have no rows for the products that did not sell: single sales are common, none is zero, and products are absent from some markets. Such a file {bias}. Add the rows with ⟦data.unsold.add = true⟧, ⟦data.unsold.fill⟧ and ⟦data.time⟧, and use ⟦estimator.method = \"counts\"⟧." ]
    | _ -> []
