namespace Blp.Core

/// An outcome's products on one side of the change. A product that is absent sells nothing.
[<NoComparison; NoEquality>]
type internal LedgerSide =
    {
        Prices: float[]
        Costs: float[]
        /// Units, or spending if shares are of spending.
        Sales: float[]
        Units: float[]
        Revenues: float[]
        Profits: float[]
    }

/// An outcome's products in amounts that add up across markets: totals if the sizes are known, or else parts of a
/// mean over markets.
[<NoComparison; NoEquality>]
type internal Ledger =
    {
        Lines: OutcomeLine[]
        IsTotal: bool
        /// What each market's figures before the change were multiplied by.
        Scales: float[]
        /// Each market's change in consumer surplus.
        Surplus: float[]
        Before: LedgerSide
        After: LedgerSide
        Rises: float[]
    }

    /// The change in surplus in the markets of some lines.
    member this.SurplusOf(lines: int[]) : float =
        lines
        |> Array.map (fun i -> this.Lines[i].Market)
        |> Array.distinct
        |> Array.sumBy (Array.get this.Surplus)

    /// Those of the lines whose product is sold both before and after.
    member this.Continuing(lines: int[]) : int[] =
        lines |> Array.filter (fun i -> this.Lines[i].Stays)

module internal Ledger =
    /// Each market's change in surplus, from the gain and the new surplus of each potential consumer.
    let surplusChanges (scenario: Scenario) (scales: float[]) (gains: float[], after: float[]) : float[] =
        Vectors.init scales.Length (fun t -> scales[t] * (gains[t] + (scenario.Growth[t] - 1.0) * after[t]))

    let create (scenario: Scenario) (outcome: Outcome) : Ledger =
        let lines = Outcome.lines scenario
        let scales = Sales.scales scenario.Problem.Peers scenario.Before

        let side (suffix: string) (scales: float[]) : LedgerSide =
            let scaled (name: string) =
                Tidy.read (name + suffix) outcome.Products
                |> Array.mapi (fun i value -> scales[lines[i].Market] * value)

            let prices, sales = Tidy.read ("price" + suffix) outcome.Products, scaled "share"

            let ofSold (values: float[]) =
                Array.map2 (fun sold value -> if sold = 0.0 then 0.0 else value) sales values

            let units = ofSold (Units.ofShares scenario.Problem.Spec prices sales)

            { Prices = prices
              Costs = Tidy.read ("cost" + suffix) outcome.Products
              Sales = sales
              Units = units
              Revenues = ofSold (Array.map2 (*) prices units)
              Profits = ofSold (scaled "profit") }

        let gains = Tidy.read "consumer_surplus_change" outcome.Markets
        let surplus = Tidy.read "consumer_surplus_after" outcome.Markets

        { Lines = lines
          IsTotal = scenario.Before.Size.IsSome || scenario.Problem.Spec.Data.Quantity.IsSome
          Scales = scales
          Surplus = surplusChanges scenario scales (gains, surplus)
          Before = side "_before" scales
          After = side "_after" (Array.map2 (*) scales scenario.Growth)
          Rises = Tidy.read "price_change_percent" outcome.Products }

    /// Each market's HHI with the owners after the change and the shares before it, as merger guidelines count it.
    let private regrouped (scenario: Scenario) (changed: NewMarkets) : float[] =
        changed.Markets
        |> Array.map (fun market ->
            let shares =
                market.Part scenario.Origin
                |> Array.map (fun old -> if old < 0 then 0.0 else scenario.Problem.Shares[old])

            Pricing.concentration (Ownership.selling changed.Ownership.Value market) shares)

    /// The outcome with its means weighted by sales, its changes in concentration, and its totals if sizes are known.
    let addTo (scenario: Scenario) (changed: NewMarkets) (isParty: int -> bool) (outcome: Outcome) : Outcome =
        let ledger, markets = create scenario outcome, Array.init changed.Markets.Length id
        let all = Array.init ledger.Lines.Length id
        let inMarket = Array.map (fun _ -> ResizeArray()) markets

        ledger.Lines |> Array.iteri (fun i line -> inMarket[line.Market].Add i)

        let byMarket (figure: int[] -> float) =
            inMarket |> Array.map (fun lines -> figure (lines.ToArray()))

        let added (values: float[]) = byMarket (Sales.added values)

        let change (pick: LedgerSide -> float[]) =
            Array.map2 (-) (added (pick ledger.After)) (added (pick ledger.Before))

        let peers = scenario.Problem.Peers

        let rise (among: Peers) (lines: int[]) =
            Sales.meanOver among ledger.Before.Units ledger.Rises (ledger.Continuing lines)

        let before = Tidy.read "hhi_before" outcome.Markets

        let parties =
            all |> Array.filter (fun i -> ledger.Lines[i].New >= 0 && isParty ledger.Lines[i].New)

        let concentration =
            [ if changed.Ownership.IsSome then
                  "hhi_change", Array.map2 (-) (Tidy.read "hhi_after" outcome.Markets) before
                  "hhi_change_at_old_shares", Array.map2 (-) (regrouped scenario changed) before ]

        let totals =
            [ if ledger.IsTotal then
                  "total_consumer_surplus_change", ledger.Surplus
                  "total_profit_change", change _.Profits
                  "total_revenue_change", change _.Revenues ]

        let summary =
            [ "weighted_price_change_percent", rise peers all
              if not (peers.All(parties.Length = 0)) then
                  "weighted_merging_price_change_percent", rise peers parties
              for name, values in totals do
                  name, peers.Sum(Vectors.sum values)
              if not concentration.IsEmpty then
                  for name, values in ("hhi_before", before) :: concentration do
                      name, Sales.meanOver peers (added ledger.Before.Sales) values markets ]

        let ofMarkets =
            ("weighted_price_change_percent", byMarket (rise Peers.Alone)) :: concentration @ totals

        { outcome with
            Markets = Tidy.extended ofMarkets outcome.Markets
            Summary = Tidy.extended [ for name, value in summary -> name, [| value |] ] outcome.Summary }
