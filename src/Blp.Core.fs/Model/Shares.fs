/// Reads and checks the observed shares. Rows are in market order, and `starts` marks where each market begins.
module internal Blp.Core.Shares

let private outsideGood =
    "Shares are of the potential market, and must leave room for the outside good: the consumers who buy none of these products."

/// The name of the column of shares or of quantities.
let salesName (spec: Spec) : string =
    spec.Data.Quantity |> Option.map fst |> Option.defaultValue spec.Data.Share

let column (spec: Spec) (table: Table) : Column =
    Table.require "data.share" (salesName spec) table

let checkSpec (spec: Spec) : unit =
    if spec.Demand.Spending && not spec.Demand.Model.IsLogit then
        Refuse.setting
            "demand.shares_of"
            "⟦demand.shares_of = \"spending\"⟧ needs ⟦demand.model = \"logit\"⟧: in the other models each consumer buys one unit. Remove one of them."

/// What each unit sold adds to the market's total: one, or its price if shares are of spending.
let private worth (spec: Spec) (table: Table) : int -> float =
    if spec.Demand.Spending then
        let price = Table.require "data.price" (defaultArg spec.Data.Price "prices") table

        Table.refuseRows table price.Name (fun row -> price.Values[row] <= 0.0) (fun rows ->
            $"⟦demand.shares_of = \"spending\"⟧ needs positive prices, and column {Text.quote price.Name} has {Text.number price.Values[rows[0]]} at {table.Place rows} of {table.Name}. Correct or remove the row.")

        fun row -> price.Values[row]
    else
        fun _ -> 1.0

let private marketOf (starts: int[]) (row: int) : int =
    let found = System.Array.BinarySearch(starts, row)
    if found >= 0 then found else ~~~found - 1

let private totals (starts: int[]) (shares: float[]) =
    Vectors.init (starts.Length - 1) (fun t -> Vectors.sum (Array.sub shares starts[t] (starts[t + 1] - starts[t])))

/// A positive amount for each market.
let perMarket (table: Table) (key: string) (source: string) (ids: string[]) (starts: int[]) : float[] =
    let values = Design.evaluate table key source (Formula.quantity table key source)

    Table.refuseRows table source (fun row -> values[row] <= 0.0) (fun rows ->
        $"⟦{key}⟧ must be positive, but is {Text.number values[rows[0]]} at {table.Place rows} of {table.Name}. Correct it there.")

    for t in 0 .. ids.Length - 1 do
        for row in starts[t] + 1 .. starts[t + 1] - 1 do
            if abs (values[row] / values[starts[t]] - 1.0) > 1e-6 then
                Refuse.market
                    ids[t]
                    $"⟦{key}⟧ differs within market {Text.quote ids[t]}: it is {Text.precise values[starts[t]]} and {Text.precise values[row]} at {table.Place [ starts[t]; row ]} of {table.Name}. Give one value for each market, or name all the columns that identify a market in ⟦data.market⟧."

    Vectors.init ids.Length (fun t -> values[starts[t]])

let private overfull (spec: Spec) (table: Table) (ids: string[]) (sums: float[]) (markets: int[]) : BlpError =
    let first = markets[0]

    let remedy =
        if spec.Data.Quantity.IsSome && spec.Demand.Spending then
            "Raise ⟦data.market_size⟧, or check that it is a budget, in the same units as price times quantity."
        elif spec.Data.Quantity.IsSome then
            "Raise ⟦data.market_size⟧, or check that it is in the same units as the quantities."
        elif sums |> Array.forall (fun sum -> abs (sum - 100.0) < 0.5) then
            "These are percentages of total sales. Give ⟦data.quantity⟧ and a larger ⟦data.market_size⟧ instead."
        elif Array.max sums > 1.5 && Array.max sums < 100.5 then
            "If these are percentages, divide them by 100, or give the column as ⟦data.quantity⟧ with ⟦data.market_size = 100⟧. Otherwise check ⟦data.market⟧."
        else
            "Divide sales by a potential market size, not by total sales: give ⟦data.quantity⟧ and ⟦data.market_size⟧."

    let others =
        if markets.Length > 1 then
            $""" (and to one or more in {Text.count (markets.Length - 1) "other market"})"""
        else
            ""

    BlpError.BadMarket(
        ids[first],
        $"The shares in {table.Name} sum to {Text.precise sums[first]} in market {Text.quote ids[first]}{others}. {outsideGood} {remedy}"
    )

/// Whether one market's shares, given beside margins, are of its products' own total: one or 100, but for rounding.
let areInside (spec: Spec) (table: Table) (markets: int) : bool =
    spec.Data.Margin.IsSome
    && spec.Data.Quantity.IsNone
    && markets = 1
    && (let sum = Vectors.sum (column spec table).Values in sum > 1.0 - 1e-9 && sum <= 1.02 || abs (sum - 100.0) <= 2.0)

/// A calibration from margins can do without prices, by measuring each product in what 100 units of money buy of it.
let withIndexPrices (spec: Spec) (table: Table) : Table * Note list =
    let isCalibration =
        spec.Data.Margin.IsSome && List.contains spec.Demand.Linear [ "0 + prices"; "0 + log(prices)" ]

    if isCalibration && spec.Data.Price.IsNone && spec.Data.Quantity.IsNone && not (table.Has "prices") then
        Table.put (Column.wrap "prices" (Array.create table.RowCount 100.0)) table,
        [ Code.indexPrices.Says
              $"{table.Name} has no column 'prices', so every price is an index that starts at 100, and the shares are read as shares of revenue. If it has prices under another name, give that in ⟦data.price⟧." ]
    else
        table, []

/// The shares. Zeros pass here, and so does a market that every counted consumer bought in: see `zeroFault`.
let read (spec: Spec) (table: Table) (ids: string[]) (starts: int[]) : float[] * Note list =
    let column = column spec table
    let values = column.Values

    for row in Option.toList (Array.tryFindIndex (fun value -> value < 0.0) values) do
        let id = ids[marketOf starts row]

        Refuse.market
            id
            $"Column {Text.quote column.Name} of {table.Name} is negative ({Text.number values[row]}) in market {Text.quote id}, at {table.Place [ row ]}. Sales cannot be negative: correct or remove the row."

    let worth = worth spec table

    let shares =
        match spec.Data.Quantity with
        // The calibration starts from an outside share of a half.
        | None when areInside spec table ids.Length -> Vectors.scaled (0.5 / Vectors.sum values) values
        | None -> values
        | Some(_, size) ->
            let sizes = perMarket table "data.market_size" size ids starts
            let shares = Array.zeroCreate<float> values.Length

            for t in 0 .. ids.Length - 1 do
                for row in starts[t] .. starts[t + 1] - 1 do
                    shares[row] <- worth row * values[row] / sizes[t]

            shares

    let sums = totals starts shares

    let most =
        if spec.Data.Quantity.IsSome || spec.Data.Consumers.IsSome then
            1.0 + 1e-12
        else
            1.0 - 1e-15

    match Indices.where ids.Length (fun t -> sums[t] > most) with
    | [||] -> ()
    | markets -> Refuse.because (overfull spec table ids sums markets)

    shares,
    [ if sums |> Array.forall (fun sum -> sum > 0.999) then
          Code.noOutsideGood.Says
              $"The shares sum to nearly one in every market, as rounded shares of total sales would. {outsideGood} Check the market size." ]

/// The remedy for zeros, until the data have been examined for the method that suits them.
[<Literal>]
let EitherMethod =
    "For logit-type models, ⟦estimator.method = \"counts\"⟧ and ⟦estimator.method = \"bounds\"⟧ keep them, and a check of the model says which suits the data."

/// Why a logarithm of these shares cannot be taken, if it cannot, given the remedy for zeros.
let zeroFault
    (spec: Spec)
    (table: Table)
    (ids: string[])
    (starts: int[])
    (shares: float[])
    : ((unit -> string) -> BlpError) option =
    let sums = totals starts shares
    let full = Indices.where ids.Length (fun t -> sums[t] > 1.0 - 1e-15)

    if Array.exists (fun share -> share = 0.0) shares then
        let zeros = Indices.where shares.Length (fun row -> shares[row] = 0.0)
        let id = ids[marketOf starts zeros[0]]
        let place = table.Place zeros
        let name, rows, count = table.Name, shares.Length, zeros.Length

        Some(fun remedy ->
            BlpError.BadMarket(
                id,
                $"""{name} has {Text.count count "zero share"} ({Text.percent (float count / float rows)} of rows), first in market {Text.quote id}, at {place}. A zero share has no mean utility, and dropping such rows biases elasticities towards zero. {remedy ()} Or accept the bias with ⟦data.zeros = "drop"⟧ or ⟦data.zeros = "laplace"⟧."""
            ))
    elif full.Length > 0 then
        let fault = overfull spec table ids sums full
        Some(fun _ -> fault)
    else
        None

/// The rows that sold something, and a warning that counts the others.
let dropZeros (spec: Spec) (table: Table) : Table * Note list =
    let sales = (column spec table).Values
    let kept = Table.filter (fun row -> sales[row] <> 0.0) table

    kept,
    [ if kept.RowCount < table.RowCount then
          Code.zerosBiased.Says
              $"""Dropped {Text.count (table.RowCount - kept.RowCount) "row"} that sold nothing. Those left were the lucky ones, which biases elasticities towards zero; ⟦estimator.method = "counts"⟧ and ⟦estimator.method = "bounds"⟧ avoid that.""" ]
