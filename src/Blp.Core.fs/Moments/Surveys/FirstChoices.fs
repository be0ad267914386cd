/// Sums of a(agent) × b(first choice) under logit without nests. A few matrix products give them all, with their derivatives.
module internal Blp.Core.FirstChoices

open System.Numerics

/// `terms` pairs each monomial with the sum that it belongs to.
let kernel (terms: (int * Monomial)[]) : SumKernel =
    // Terms often share their b, and then share its products with the probabilities.
    let sameFactors (a: float[] list) (b: float[] list) =
        a.Length = b.Length && List.forall2 (fun (x: float[]) (y: float[]) -> obj.ReferenceEquals(x, y)) a b

    let choices =
        terms
        |> Array.fold
            (fun seen (_, term) -> if List.exists (sameFactors term.First) seen then seen else term.First :: seen)
            []
        |> Array.ofList

    let choiceOf =
        terms |> Array.map (fun (_, term) -> Array.findIndex (sameFactors term.First) choices)

    let outside, values, means, rows, byProduct, bySource =
        Array.zeroCreate<float> choices.Length, Panel(), Panel(), Panel(), Panel(), Panel()

    let spreads = Panel()

    /// Each b less the outside good's; for derivatives, also b times each random term, and then the terms alone.
    let fillValues (place: Place) (x: Panel) (width: int) =
        values.Shape(choices.Length * (1 + width) + width, place.Count)

        for c in 0 .. choices.Length - 1 do
            outside[c] <- Response.choicePart choices[c] place place.Count

            for j in 0 .. place.Count - 1 do
                let own = Response.choicePart choices[c] place j - outside[c]
                values[c, j] <- own

                for k in 0 .. width - 1 do
                    values[choices.Length + c * width + k, j] <- own * x[j, k]

        for k in 0 .. width - 1 do
            for j in 0 .. place.Count - 1 do
                values[choices.Length * (1 + width) + k, j] <- x[j, k]

    let differentiate (place: Place) (system: LogitFamily) (into: MarketSums) =
        let width, loadings = system.Tastes.Terms, system.Tastes.Loadings
        Products.weighted rows system.Weights (system.AgentShares()) byProduct
        spreads.Reserve(terms.Length * width, rows.Columns)

        for m in 0 .. terms.Length - 1 do
            let sum, c = fst terms[m], choiceOf[m]

            for j in 0 .. place.Count - 1 do
                into.OfDelta[sum, j] <-
                    into.OfDelta[sum, j] + values[c, j] * byProduct[2 * m, j] - byProduct[2 * m + 1, j]

            // a × the covariance of b and the term, among the agent's choices.
            for k in 0 .. width - 1 do
                Panel.forLanes rows (fun r ->
                    let both = rows.Lane(2 * m, r) * means.Lane(choices.Length + c * width + k, r)

                    spreads.SetLane(
                        m * width + k,
                        r,
                        both - rows.Lane(2 * m + 1, r) * means.Lane(choices.Length * (1 + width) + k, r)
                    ))

        if loadings.Length > 0 then
            Products.weighted spreads system.Weights system.Draws bySource

            for m in 0 .. terms.Length - 1 do
                let sum = fst terms[m]

                for p in 0 .. loadings.Length - 1 do
                    into.OfTastes[sum, p] <-
                        into.OfTastes[sum, p] + bySource[m * width + loadings[p].Term, loadings[p].Source]

    fun place system _ derivatives into ->
        fillValues place system.Characteristics (if derivatives then system.Tastes.Terms else 0)
        Products.product values (system.AgentShares()) means
        // For each term: a, and a times the agent's mean of b.
        rows.Shape(2 * terms.Length, means.Columns)
        let weights, parts = system.Weights, into.ByAgent

        for m in 0 .. terms.Length - 1 do
            let (sum, term), c = terms[m], choiceOf[m]

            if term.Agent.IsEmpty then
                rows.Row(2 * m).Fill term.Scale
            else
                for r in 0 .. rows.Columns - 1 do
                    rows[2 * m, r] <- term.Scale * Response.agentPart term.Agent place r

            Panel.forLanes rows (fun r ->
                let own = rows.Lane(2 * m, r)
                let mean = own * means.Lane(c, r)
                rows.SetLane(2 * m + 1, r, mean)
                parts.SetLane(sum, r, parts.Lane(sum, r) + weights.Lane(0, r) * (mean + own * Vector outside[c])))

        if derivatives then
            differentiate place system into
