/// New equilibria: mergers, and changes to costs, prices and products.
[<RequireQualifiedAccess>]
module Blp.Core.Counterfactual

open System
open System.Collections.Generic

/// Each market as observed, with its mean utilities.
let private observe (economy: Economy) : (State * float[])[] =
    economy
    |> Economy.map (fun view market ->
        let costs = view.Costs(market, Pricing.ofSold market (Pricing.margins view market))

        let profits =
            CostCurves.profits (view.Output.Observed(market, costs)) market.Prices (view.Sold market)

        State.create economy view.Demand view.Owners market.Shares costs profits, view.Demand.Point.MeanUtilities)

/// Mergers, conduct and stakes that can have no effect on the changed rows.
let private idleOwnership (change: Change) (scenario: Scenario) (changed: NewMarkets) (held: bool[]) : Note list =
    let problem = scenario.Problem

    let sells (firm: string) =
        changed.Ownership
        |> Option.exists (fun all -> Array.contains (Array.IndexOf(all.Firms.Levels, firm)) all.Firms.Codes)
        |> problem.Peers.Any

    let areHeld (concerns: int -> bool) =
        problem.Peers.All(held |> Array.indexed |> Array.forall (fun (row, isHeld) -> isHeld || not (concerns row)))

    [ yield! Pricing.idleMergers problem.Peers changed.Ownership (Array.init held.Length id) change.Mergers
      if
          scenario.Before.Conduct.Has ConductTrait.IgnoresOwners
          && not (change.Mergers.IsEmpty && change.Conduct.IsNone)
      then
          Code.idleChange.Says
              $"{scenario.Before.Conduct.Name} does not depend on who owns the products, so a change of owners moves no price."
      for group in change.Mergers do
          if
              List.exists sells group
              && areHeld (fun row -> List.contains (changed.Ownership.Value.Firms.Label row) group)
          then
              Code.idleChange.Says
                  $"All the prices of {Text.quoted group} are held, so they cannot respond to the merger. Leave some of them free."
      if change.Conduct.IsSome && areHeld (fun _ -> true) then
          Code.idleChange.Says "Every price is held, so the new conduct has no effect. Leave some prices free."
      if change.Data.IsSome then
          for holder, held, _ in problem.Spec.Supply.Stakes do
              if not (sells holder && sells held) then
                  Code.idleChange.Says
                      $"The stake of {Text.quote holder} in {Text.quote held} lapses, because one of them sells nothing in {scenario.Table.Name}. Check how the firms are spelled." ]

/// Each of the scenario's markets at its new prices.
let private settle (scenario: Scenario) (changed: NewMarkets) (terms: NewTerms) : State[] =
    let economy = scenario.Before
    let observed = OutputCosts(economy.Demand, economy.Problem.Table)
    let output = OutputCosts(economy.Demand, scenario.Table)

    // Costs that move with shares do not depend on the market's size.
    let growth (t: int) =
        if economy.Problem.Spec.Data.Quantity.IsSome then scenario.Growth[t] else 1.0

    let sizes =
        Economy.markets economy |> Array.mapi (fun t market -> growth t * observed.Size market)

    Scenario.map scenario changed (fun (demand, setting) t point ->
        let market = point.Market

        let owners =
            changed.Ownership |> Option.map (fun all -> Ownership.selling all market)

        let held, start = market.Part terms.Held, market.Part terms.Prices

        let curves, kept =
            output.Curves(market, sizes[t], market.Part terms.Costs, market.Part terms.Scales)
            |> Taxes.levy terms.Taxes market

        demand.Load(point, kept)

        let received, status =
            match Indices.where market.Count (fun j -> not held[j]), demand.Received start with
            | [||], prices ->
                demand.Reprice prices
                prices, PriceStatus.Equilibrium
            | free, prices ->
                setting.Equilibrium
                    (not economy.IsDraw)
                    { Owners = owners.Value; Costs = curves; Prices = prices; Free = free }

        if market.Count = 0 || status.IsNotFound then
            let missing = Array.create market.Count nan

            { Prices = missing
              Shares = missing
              Costs = (if curves.Rise.IsSome then missing else curves.Levels)
              Profits = missing
              Surplus = (if market.Count = 0 then 0.0 else nan)
              SurplusParts = Array.create market.Agents.Count (if market.Count = 0 then 0.0 else nan)
              Concentration = nan
              Status = status }
        else
            let costs =
                Vectors.plusScaled (curves.At demand.Units) 1.0 (Vectors.plusScaled demand.Paid -1.0 received)

            let profits = CostCurves.profits curves received demand.Units

            { State.create economy demand owners (demand.System.Shares.RowArray 0) costs profits with
                Prices = Vectors.init market.Count (fun j -> if held[j] then start[j] else demand.Paid[j])
                Status = status })

/// The markets as they would settle with no change, and with the same prices held at their observed levels.
let private baseline
    (scenario: Scenario)
    (held: bool[])
    (before: State[])
    (delta: int -> float, costs: int -> float)
    : State[] =
    let markets = Economy.markets scenario.Before

    let moves (t: int) =
        Array.contains false (scenario.Part(t, held))

    if Array.contains false held then
        let still = Scenarios.create Change.none scenario.Before

        let kept =
            HashSet(Array.zip scenario.Origin held |> Array.filter snd |> Array.map fst)

        let places (t: int) = still.Part(t, still.Origin)

        { fst (NewTerms.create Change.none still (fun _ -> false) costs) with
            Held =
                Array.init markets.Length id
                |> Array.collect (fun t -> places t |> Array.map (fun row -> kept.Contains row || not (moves t))) }
        |> settle still (Scenario.markets Change.none still delta)
        |> Array.mapi (fun t settled ->
            Baseline.placed (places t |> Array.map (fun row -> row - markets[t].First)) settled before[t])
    else
        before

/// An outcome with the warnings of the change alone, and the states behind it.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Solved =
    {
        Outcome: Outcome
        Scenario: Scenario
        Before: State[]
        /// Where the markets would settle with no change, if costs are known.
        Baseline: State[] option
        After: State[]
    }

let internal run (change: Change) (economy: Economy) : Solved =
    let problem = economy.Problem
    Economy.priceTerms problem |> ignore
    Scenario.requireOneWeight change economy

    let change =
        { change with Mergers = List.map (Economy.firms problem) change.Mergers }

    let scenario = Scenarios.create change economy

    if change.Conduct.IsSome || not change.Divestitures.IsEmpty then
        Economy.ownership problem |> ignore

    if problem.Ownership.IsSome then
        Economy.requirePriceEffects scenario.Before

    let before, meanUtilities = observe scenario.Before |> Array.unzip
    let delta = Economy.byRow scenario.Before meanUtilities
    let costs = Economy.byRow scenario.Before (before |> Array.map _.Costs)
    let changed = Scenario.markets change scenario delta
    let parties = set (List.concat change.Mergers)

    if not change.Mergers.IsEmpty then
        let known =
            Array.append (Economy.ownership problem).Firms.Levels changed.Ownership.Value.Firms.Levels

        Pricing.checkMerger (Array.distinct known) change.Mergers change.Savings
    elif change.Savings <> 0.0 then
        Refuse.setting
            "merger.savings"
            "Cost savings go to merging firms, and no firms merge. Name them, or scale the costs instead."

    let isParty (row: int) =
        not parties.IsEmpty && parties.Contains(changed.Ownership.Value.Firms.Label row)

    let terms, notes = NewTerms.create change scenario isParty costs
    let after = settle scenario changed terms

    let since (start: State[]) : Outcome =
        Outcome.create scenario changed (if parties.IsEmpty then None else Some isParty) start after
        |> (if economy.Totals then Ledger.addTo scenario changed isParty else id)

    let whole = since before

    let settled =
        problem.Spec.Data.KnownCosts
        |> Option.map (fun _ -> baseline scenario terms.Held before (delta, costs))

    let outcome, gaps =
        match settled with
        | Some start ->
            let net = if obj.ReferenceEquals(start, before) then whole else since start

            Option.fold (Taxes.addTo scenario net) (Baseline.addTo net whole) terms.Taxes,
            Baseline.warnings problem.Peers before start
        | None -> Option.fold (Taxes.addTo scenario whole) whole terms.Taxes, []

    { Solved.Outcome =
        outcome.Warned(gaps @ outcome.Notes @ scenario.Notes @ notes @ idleOwnership change scenario changed terms.Held)
      Scenario = scenario
      Before = before
      Baseline = settled
      After = after }

/// `simulate` with totals and without the fit's warnings, for showing beside them.
let internal besideFit (change: Change) (economy: Economy) : Result<Outcome, BlpError> =
    Refuse.catch (fun () -> (run change (Economy.withTotals economy)).Outcome)

/// Finds what is wrong with a merger before the model is estimated.
let internal check (merger: Change) (problem: Problem) : Result<unit, BlpError> =
    Refuse.catch (fun () ->
        Economy.priceTerms problem |> ignore
        let known = (Economy.ownership problem).Firms.Levels
        Pricing.checkMerger known (List.map (Economy.firms problem) merger.Mergers) merger.Savings)

/// Finds what is wrong with the condition that picks a merger's markets, before the model is estimated.
let internal checkWhere (condition: string) (problem: Problem) : Result<int[], BlpError> =
    Refuse.catch (fun () -> Economy.picked "merger.where" condition problem (Array.init problem.MarketCount id))

/// The equilibrium after a change. Marginal costs are those of `data.cost`, or else those that the observed prices
/// imply, and move with output if the cost equation says so. Rows are sorted by market: see `DataOrder`.
let simulate (change: Change) (economy: Economy) : Result<Outcome, BlpError> =
    Refuse.catch (fun () ->
        let found = run change economy
        found.Outcome.Warned(Caveats.ofAnswer Topic.Everything found.Scenario.Before @ found.Outcome.Notes))

/// The equilibrium after these firms merge.
let merger (firms: string seq) (economy: Economy) : Result<Outcome, BlpError> =
    simulate (Change.merging firms Change.none) economy
