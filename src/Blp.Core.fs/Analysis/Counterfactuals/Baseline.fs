/// Observed prices need not be an equilibrium at known costs, so they would move with no change at all. The baseline is
/// where they would go, and the change's own effect is measured from there.
module internal Blp.Core.Baseline

open System

/// A market's state, with its products at these places taken from another.
let placed (places: int[]) (settled: State) (observed: State) : State =
    let merged (pick: State -> float[]) =
        let values = Array.copy (pick observed)
        places |> Array.iteri (fun j place -> values[place] <- (pick settled)[j])
        values

    { settled with
        Prices = merged _.Prices
        Shares = merged _.Shares
        Costs = merged _.Costs
        Profits = merged _.Profits }

/// How far the baseline is from the observed prices, if that matters.
let warnings (peers: Peers) (observed: State[]) (baseline: State[]) : Note list =
    let prices (states: State[]) = states |> Array.collect _.Prices
    let moves = Sales.percentChanges (prices observed) (prices baseline)

    let failed =
        peers.Sum(float (baseline |> Array.filter (fun state -> not state.Status.IsEquilibrium)).Length)

    let found = moves |> Array.filter Double.IsFinite
    let mean, most = peers.Mean found, peers.MaxAbs found

    [ if most > 0.01 then
          Code.knownCosts.Says
              $"The observed prices are not an equilibrium at the costs of ⟦data.cost⟧: with no change at all, they would move by {Text.number mean}%% on average, and by up to {Text.number most}%%. The figures include that move, except those that are net of it."
      if failed > 0.0 then
          Code.noEquilibrium.Says
              $"""With no change at all, no equilibrium was found at the costs of ⟦data.cost⟧ in {Text.count (int failed) "market"}, so the figures cannot be trusted as the change's own effect. Hold the prices, or remove ⟦data.cost⟧.""" ]

let private headlines =
    [ [ "price_change_percent"; "mean_price_change_percent" ]
      [ "weighted_price_change_percent" ]
      [ "merging_price_change_percent" ]
      [ "weighted_merging_price_change_percent" ]
      [ "consumer_surplus_change"; "mean_consumer_surplus_change" ]
      [ "total_consumer_surplus_change" ]
      [ "total_profit_change"; "mean_profit_change" ] ]

/// The outcome with the baseline's prices and shares, and with the headlines of `net`, which is measured from there.
let addTo (net: Outcome) (outcome: Outcome) : Outcome =
    /// `table` with the first figure of each list that `source` has.
    let withNet (figures: string list list) (source: Table) (table: Table) : Table =
        figures
        |> List.choose (List.tryPick source.TryColumn)
        |> List.fold (fun table (column: Column) -> Table.put (column.Renamed("net_" + column.Name)) table) table

    let withLevel (name: string) : Table -> Table =
        Table.put ((Table.require "the outcome" (name + "_before") net.Products).Renamed(name + "_baseline"))

    { outcome with
        Products = outcome.Products |> withLevel "price" |> withLevel "share" |> withNet headlines net.Products
        Markets = withNet headlines net.Markets outcome.Markets
        Summary = withNet headlines net.Summary outcome.Summary }

/// With a baseline, the net price change over some lines of the outcome, weighted by the units sold there.
let weightedRise (spec: Spec) (outcome: Outcome) (ledger: Ledger) : (int[] -> float) option =
    outcome.Products.TryColumn "net_price_change_percent"
    |> Option.map (fun rises ->
        let read (name: string) = Tidy.read name outcome.Products
        let sold = Units.ofShares spec (read "price_baseline") (read "share_baseline")

        let units =
            sold |> Array.mapi (fun i own -> ledger.Scales[ledger.Lines[i].Market] * own)

        ledger.Continuing >> Sales.mean units rises.Values)
