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
let internal idleOwnership (change: Change) (scenario: Scenario) (changed: NewMarkets) (held: bool[]) : Note list =
    let problem = scenario.Problem

    let sells (firm: string) =
        changed.Ownership
        |> Option.exists (fun all -> Array.contains (Array.IndexOf(all.Firms.Levels, firm)) all.Firms.Codes)
        |> problem.Peers.Any

    let areHeld (concerns: int -> bool) =
        problem.Peers.All(Seq.init held.Length id |> Seq.forall (fun row -> held[row] || not (concerns row)))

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
        |> Settlement.all still (Scenario.markets Change.none still delta)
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
        /// The change, with its firms as the data spell them.
        Change: Change
        Changed: NewMarkets
        Terms: NewTerms
        /// The terms if nothing were saved.
        Unsaved: Lazy<NewTerms>
        /// The outcome if the same rows, with other owners, settled otherwise.
        Otherwise: NewMarkets -> State[] -> Outcome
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

    let isParty (changed: NewMarkets) (row: int) =
        not parties.IsEmpty && parties.Contains(changed.Ownership.Value.Firms.Label row)

    let terms, notes = NewTerms.create change scenario (isParty changed) costs
    let after = Settlement.all scenario changed terms

    let settled =
        problem.Spec.Data.KnownCosts
        |> Option.map (fun _ -> baseline scenario terms.Held before (delta, costs))

    let describe (changed: NewMarkets) (after: State[]) : Outcome =
        let since (start: State[]) : Outcome =
            Outcome.create scenario changed (if parties.IsEmpty then None else Some(isParty changed)) start after
            |> (if economy.Totals then Ledger.addTo scenario changed (isParty changed) else id)

        let whole = since before

        let outcome, gaps =
            match settled with
            | Some start ->
                let net = if obj.ReferenceEquals(start, before) then whole else since start

                Option.fold (Taxes.addTo scenario net) (Baseline.addTo net whole) terms.Taxes,
                Baseline.warnings problem.Peers before start
            | None -> Option.fold (Taxes.addTo scenario whole) whole terms.Taxes, []

        outcome.Warned(gaps @ outcome.Notes @ scenario.Notes @ notes @ idleOwnership change scenario changed terms.Held)

    { Solved.Outcome = describe changed after
      Scenario = scenario
      Before = before
      Baseline = settled
      After = after
      Change = change
      Changed = changed
      Terms = terms
      Unsaved = lazy (fst (NewTerms.create (Change.withoutSavings change) scenario (isParty changed) costs))
      Otherwise = describe }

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
