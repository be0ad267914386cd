namespace Blp.Core

open MathNet.Numerics.Integration

/// One thread's workspace for sums of any response, under any model with a logit error. Each response comes with its sum.
/// A respondent keeps their logit errors between two choices, so with nests the first says something of the second.
[<Sealed>]
type internal AnyChoices(tastes: Tastes, removed: int[] option, responses: (int * Response)[]) =
    let ofSecond, ofFirst = responses |> Array.partition (snd >> _.UsesSecond)

    let moved, rule, pairs =
        Systems.logit tastes, GaussLegendreRule(0.0, 1.0, 8), ChoicePairs()

    let delta, before, after, values, byAgent, view =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    // Each sum's derivatives in the probabilities as they are, and as a lowered group leaves them. Many parts add to
    // these, so that they go through the model once.
    let inObserved, inLowered =
        let each () =
            Map [ for sum, _ in ofSecond -> sum, RowMatrix() ]

        each (), each ()

    let factors (place: Place) (term: Monomial) =
        Vectors.init place.AgentRows.Length (fun r -> term.Scale * Response.agentPart term place r),
        Vectors.init (place.Count + 1) (Response.choicePart term.First place),
        Vectors.init (place.Count + 1) (Response.choicePart term.Second place)

    let valuesIn (place: Place) (response: Response) =
        match response.Terms with
        | Some terms -> PairValues.Factored(List.map (factors place) terms)
        | None -> PairValues.Any(response.At place)

    let addRows (factor: float) (source: RowMatrix) (into: RowMatrix) =
        for j in 0 .. source.Rows - 1 do
            Elementwise.addRow factor source j into j

    let addFirst (system: IAgentChoices) (derivatives: bool) (into: MarketSums) (sum: int) (own: PairValues) =
        values.Zero(before.Rows, before.Columns)

        match own with
        | PairValues.Factored terms ->
            for a, b, _ in terms do
                byAgent.Fill(1, a.Length, a, 0)

                for j in 0 .. b.Length - 1 do
                    if b[j] <> 0.0 then
                        Elementwise.addRow b[j] byAgent 0 values j
        | PairValues.Any value ->
            for j in 0 .. values.Rows - 1 do
                for r in 0 .. values.Columns - 1 do
                    values[j, r] <- value.Invoke(r, j, j)

        byAgent.Zero(1, values.Columns)

        for j in 0 .. values.Rows - 1 do
            Elementwise.addMultiplied 1.0 before j values j byAgent 0

        Elementwise.addMultiplied 1.0 byAgent 0 system.Weights 0 into.ByAgent sum

        if derivatives then
            into.AddThrough(system, sum, values, view)

    /// Leaves in `after` the choices with a group's δ lowered.
    let lower (whole: RowMatrix) (group: int[]) (by: float) =
        delta.CopyFrom whole

        for j in group do
            delta[j] <- delta[j] - by

        moved.Evaluate delta
        Choices.probabilities moved after

    /// Without nests, and after the outside good, the others gain in proportion to what they had.
    let proportional (system: IAgentChoices) (pairing: Pairing) sums derivatives (into: MarketSums) =
        pairs.Load(pairing, before)

        for sum, own in sums do
            pairs.Sum(own, before, derivatives)
            Elementwise.addMultiplied 1.0 pairs.Total 0 system.Weights 0 into.ByAgent sum

            if derivatives then
                addRows 1.0 pairs.OfSecond inObserved[sum]
                addRows 1.0 pairs.OfFirst inObserved[sum]

    let between (first: int[]) (second: int[]) (given: int[]) : Pairing =
        { First = [| first; [||] |]
          Second = [| [||]; second |]
          Given = [| [||]; given |] }

    /// Whether a response is the same whichever of the group was the first choice.
    let isAlike (group: int[]) (_: int, own: PairValues) =
        match own with
        | PairValues.Factored terms ->
            terms |> List.forall (fun (_, b, _) -> group |> Array.forall (fun j -> b[j] = b[group[0]]))
        | PairValues.Any _ -> false

    /// What k gains when the group leaves comes from the group's buyers. In one nest, its members share that as they share
    /// sales. In several they do not, which matters only to a response that tells them apart.
    let withinNest (system: IAgentChoices) whole (group, others) sums derivatives (into: MarketSums) =
        lower whole group Choices.Absent
        addRows -1.0 before after
        pairs.Load(between group others group, before)

        for sum, own in sums do
            pairs.Sum(own, after, derivatives)
            Elementwise.addMultiplied 1.0 pairs.Total 0 system.Weights 0 into.ByAgent sum

            if derivatives then
                addRows -1.0 pairs.OfSecond inObserved[sum]
                group |> Array.iter (fun j -> Elementwise.addRow 1.0 pairs.OfFirst j inObserved[sum] j)
                into.AddThrough(moved, sum, pairs.OfSecond, view)

    /// Adds `weight` times the flow −∂p_k/∂δ_j = p_j p_k (1 + Σ κ / p_nest), with a term for each nest that holds both j and k.
    /// Each of `nests` has its level. The one stands for a nest of all the choices, at level −1.
    let flow (nests: (int * Pairing) list) (weight: float) derivatives (into: MarketSums) (sums: (int * PairValues)[]) =
        for sum, _ in sums do
            inLowered[sum].Zero(after.Rows, after.Columns)

        for level, pairing in nests do
            let tree, j = moved.Tree, pairing.First[0][0]
            let scale = if level < 0 then weight else weight * tree.Closeness(level, j)
            pairs.Load(pairing, after)

            for sum, own in sums do
                pairs.Sum(own, after, derivatives)
                Elementwise.addMultiplied scale pairs.Total 0 moved.Weights 0 into.ByAgent sum

                if derivatives then
                    let values = inLowered[sum]
                    pairing.Given[1] |> Array.iter (fun k -> Elementwise.addRow scale pairs.OfFirst k values k)
                    pairing.Second[1] |> Array.iter (fun k -> Elementwise.addRow scale pairs.OfSecond k values k)

                    // κ rises with its own level's ρ, and falls with that of the level above.
                    for at in 0..level do
                        let p = tastes.FirstRho + moved.Market.RhoIndex(at, j)

                        let change =
                            weight * Elementwise.rowDot moved.Weights 0 pairs.Total 0 / pown (1.0 - tree.RhoAt(at, j)) 2

                        into.OfTastes[sum, p] <- into.OfTastes[sum, p] + (if at = level then change else -change)

        for sum, _ in (if derivatives then sums else [||]) do
            into.AddThrough(moved, sum, inLowered[sum], view)

    /// A group in several nests has no closed form. Lower its δ until nobody buys it, and integrate the flow from j to k.
    let acrossNests (whole: RowMatrix) (group: int[], others: int[]) sums derivatives (into: MarketSums) =
        let market = moved.Market

        let nests =
            [ -1, between group others (Array.append group others)
              for level in 0 .. market.Levels - 1 do
                  for nest, own in Array.groupBy (Array.get (market.Groups level)) group do
                      let rest =
                          others |> Array.filter (fun k -> k < market.Count && (market.Groups level)[k] = nest)

                      level, between own rest (Array.append own rest) ]

        let share (matrix: RowMatrix) (r: int) =
            group |> Array.sumBy (fun j -> matrix[j, r])

        let atFirst = Vectors.init before.Columns (share before >> max 1e-200)
        let mutable fallen, left = 0.0, 1.0

        while left > 1e-12 do
            // The flow bends on the scale of 1 − ρ. Steps lengthen as less of the group's demand is left to place.
            let width =
                3.0 * min 1.0 (1.0 - moved.GreatestRho) * (1.0 - 0.2 * log (min 1.0 left))

            for node in 0 .. rule.Order - 1 do
                lower whole group (fallen + width * rule.GetAbscissa node)
                flow nests (width * rule.GetWeight node) derivatives into sums

            fallen <- fallen + width
            lower whole group fallen
            left <- atFirst |> Array.mapi (fun r was -> share after r / was) |> Array.max

    let addSecond (place: Place) (system: IAgentChoices) (whole: RowMatrix) (derivatives: bool) (into: MarketSums) =
        let groups, nests =
            Choices.groups removed place.First place.Count, system.Market.Innermost

        let sums =
            ofSecond |> Array.map (fun (sum, response) -> sum, valuesIn place response)

        for sum, _ in sums do
            inObserved[sum].Zero(before.Rows, before.Columns)

        if tastes.Nested then
            moved.Load(system.Market, system.Theta)

            for g, group in Array.indexed groups do
                let others = Array.concat (Array.removeAt g groups)

                if g = groups.Length - 1 then
                    proportional system (between group others others) sums derivatives into
                elif group |> Array.forall (fun j -> nests[j] = nests[group[0]]) then
                    withinNest system whole (group, others) sums derivatives into
                else
                    let alike, apart = Array.partition (isAlike group) sums
                    withinNest system whole (group, others) alike derivatives into

                    if apart.Length > 0 then
                        acrossNests whole (group, others) apart derivatives into
        else
            proportional system { First = groups; Second = groups; Given = groups } sums derivatives into

        for sum, _ in (if derivatives then sums else [||]) do
            into.AddThrough(system, sum, inObserved[sum], view)

    /// Adds a market's part, once the system is evaluated at its δ.
    member _.Add
        (place: Place, system: IAgentChoices, meanUtilities: RowMatrix, derivatives: bool, into: MarketSums)
        : unit =
        Choices.probabilities system before

        for sum, response in ofFirst do
            addFirst system derivatives into sum (valuesIn place response)

        if ofSecond.Length > 0 then
            addSecond place system meanUtilities derivatives into
