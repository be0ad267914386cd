/// One merger under many divestitures. They share all but their owners and savings, so the rest is worked out once, and
/// only the markets in which something is sold are solved again.
module internal Blp.Core.Remedies

/// A merger's headline figures, as its outcome's summary has them.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Effect =
    {
        /// The percent change in price, weighted by units.
        Rise: float
        /// The change in consumer surplus: the total if it is known, and otherwise the mean.
        Surplus: float
    }

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type Remedied =
    {
        Whole: Effect
        /// With known costs, the part that is the merger's own. Otherwise the same.
        Net: Effect
        /// The warnings that the merger has only with this divestiture.
        Notes: Note list
    }

/// From where the markets `start` and where they settle: the effect, and whether any price moves absurdly far.
let private measure (scenario: Scenario) (isTotal: bool) (start: State[]) : State[] -> Effect * bool =
    let scales, spec = Sales.scales Peers.Alone scenario.Before, scenario.Problem.Spec
    let continuing = scenario.Where(fun row -> scenario.Origin[row] >= 0)

    /// A figure of the start, in the changed rows.
    let carried (pick: int -> State -> float[]) =
        let before = Economy.byRow scenario.Before (Array.mapi pick start)
        scenario.Origin |> Array.map (fun old -> if old < 0 then nan else before old)

    let prices = carried (fun _ -> _.Prices)

    let units =
        carried (fun t state -> Units.ofShares spec state.Prices (Vectors.scaled scales[t] state.Shares))

    fun (after: State[]) ->
        let rises = Sales.percentChanges prices (after |> Array.collect _.Prices)

        let gains =
            Array.map2 (fun (old: State) (now: State) -> now.Surplus - old.Surplus) start after

        { Rise = Sales.mean units rises continuing
          Surplus =
            if isTotal then
                Vectors.sum (Ledger.surplusChanges scenario scales (gains, after |> Array.map _.Surplus))
            else
                Vectors.mean gains },
        Array.exists Outcome.isAbsurd rises

/// The merger with each candidate sold to the buyer. A candidate is some of the merging firms' lines of the `ledger`.
let each (merger: Counterfactual.Solved) (ledger: Ledger) (buyer: string option) (candidates: int[][]) : Remedied[] =
    let scenario, changed, terms = merger.Scenario, merger.Changed, merger.Terms
    let firms, unsaved = changed.Ownership.Value.Firms, merger.Unsaved.Value

    let sold =
        Scenario.divested
            { merger.Change with Divestitures = [ Selection.All, buyer ] }
            scenario.Problem
            scenario.Table
            firms

    let ownership =
        Scenario.ownershipAmong
            merger.Change
            scenario.Problem
            scenario.Template
            (Economy.markets scenario.Before, changed.Markets)

    let settle, whole =
        Settlement.ofMarket scenario, measure scenario ledger.IsTotal merger.Before

    let net = merger.Baseline |> Option.map (measure scenario ledger.IsTotal)

    // `inTurn` does a number of jobs, each with a thread's demand.
    let remedy (inTurn: int -> (PricedDemand * PriceSetting -> int -> State) -> State[]) (candidate: int) : Remedied =
        let lines = candidates[candidate] |> Array.map (Array.get ledger.Lines)

        let mixed (kept: 'T[]) (ofSold: 'T[]) =
            let values = Array.copy kept
            lines |> Array.iter (fun line -> values[line.New] <- ofSold[line.New])
            values

        let own =
            { changed with
                Ownership = Some(ownership { sold with Codes = mixed firms.Codes sold.Codes }) }

        let ownTerms =
            { terms with
                Costs = mixed terms.Costs unsaved.Costs
                Scales = mixed terms.Scales unsaved.Scales }

        let after, touched =
            Array.copy merger.After, lines |> Array.map _.Market |> Array.distinct

        inTurn touched.Length (fun workspace i -> settle workspace own ownTerms touched[i])
        |> Array.iteri (fun i state -> after[touched[i]] <- state)

        let effect, isAbsurd = whole after

        // The outcome's tables cost more than its prices, so it is made only if it has something to warn of.
        let notes =
            if isAbsurd || after |> Array.exists (fun state -> not state.Status.IsEquilibrium) then
                (merger.Otherwise own after).Notes
            else
                Counterfactual.idleOwnership merger.Change scenario own terms.Held

        { Whole = effect
          Net = net |> Option.map (fun since -> fst (since after)) |> Option.defaultValue effect
          Notes = List.except merger.Outcome.Notes notes }

    let runtime = scenario.Before.Runtime

    // A few candidates would leave threads idle, so they share out their markets instead.
    if changed.Markets.Length > 1 && candidates.Length < 4 * runtime.Threads then
        Array.init candidates.Length (remedy (Scenario.map scenario))
    else
        Scenario.map scenario candidates.Length (fun workspace ->
            remedy (fun jobs work -> Workers.map (Runtime.inner runtime) jobs (work workspace)))
