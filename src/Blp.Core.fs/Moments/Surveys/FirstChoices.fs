/// Sums of a(agent) × b(first choice) under logit without nests. A few matrix products give them all, with their derivatives.
module internal Blp.Core.FirstChoices

open System.Numerics

/// The distinct lists of factors, and each list's place among them.
let private distinct (lists: float[] list[]) : float[] list[] * int[] =
    let same (a: float[] list) (b: float[] list) =
        a.Length = b.Length && List.forall2 (fun (x: float[]) (y: float[]) -> obj.ReferenceEquals(x, y)) a b

    let seen = ResizeArray()

    let places =
        lists
        |> Array.map (fun factors ->
            if not (seen.Exists(fun other -> same factors other)) then
                seen.Add factors

            seen.FindIndex(fun other -> same factors other))

    seen.ToArray(), places

/// For each b, less the outside good's: its mean among an agent's choices, and then the means of b times each random term.
[<Sealed>]
type private ChoiceMeans(choices: float[] list[]) =
    let values, terms, factors, gathered = Panel(), Panel(), Panel(), Panel()

    let outside, means =
        Array.zeroCreate<float> choices.Length, Array.init choices.Length (fun _ -> Panel())

    let ofInside, source = Panel(), Array.create choices.Length (Panel())
    let mutable used = Array.zeroCreate<int> 0

    /// Reads only the `count` products in `used`. A condition such as "is a minivan" leaves few.
    let over (count: int) (choice: int) (p: Panel) (into: Panel) =
        if 2 * count > p.Rows || p.Columns < 64 then
            factors.Reserve(terms.Rows, p.Rows)

            for k in 0 .. terms.Rows - 1 do
                Panel.forLanes terms (fun j -> factors.SetLane(k, j, values.Lane(choice, j) * terms.Lane(k, j)))

            Products.product factors p into
        else
            factors.Shape(terms.Rows, count)
            gathered.Reserve(count, p.Columns)

            for i in 0 .. count - 1 do
                System.Array.Copy(p.Data, p.Start used[i], gathered.Data, gathered.Start i, p.Stride)

                for k in 0 .. terms.Rows - 1 do
                    factors[k, i] <- values[choice, used[i]] * terms[k, used[i]]

            Products.product factors gathered into

    member _.Values: Panel = values
    member _.Outside: float[] = outside

    /// The same for the b that is one for every product.
    member _.OfInside: Panel = ofInside

    member _.Of(choice: int) : Panel = source[choice]

    member _.Fill(place: Place, x: Panel, width: int, p: Panel) : unit =
        values.Zero(choices.Length, place.Count)
        terms.Shape(1 + width, place.Count)
        terms.Row(0).Fill 1.0

        for j in 0 .. place.Count - 1 do
            for k in 0 .. width - 1 do
                terms[1 + k, j] <- x[j, k]

        Products.product terms p ofInside

        if used.Length < place.Count then
            used <- Array.zeroCreate place.Count

        for c in 0 .. choices.Length - 1 do
            outside[c] <- Response.choicePart choices[c] place place.Count
            let mutable count = 0
            let mutable isInside = not choices[c].IsEmpty

            // With no factors b is constant, and its row stays zero.
            for j in 0 .. (if choices[c].IsEmpty then -1 else place.Count - 1) do
                let value = Response.choicePart choices[c] place j - outside[c]
                values[c, j] <- value
                isInside <- isInside && value = 1.0

                if value <> 0.0 then
                    used[count] <- j
                    count <- count + 1

            source[c] <- if isInside then ofInside else means[c]

            if count = 0 then
                means[c].Zero(terms.Rows, p.Columns)
            elif not isInside then
                over count c p means[c]

/// `terms` pairs each monomial with the sum that it belongs to.
let kernel (terms: (int * Monomial)[]) : SumKernel =
    // Terms often share their a or their b, and then share its products with the probabilities.
    let agents, agentOf = distinct (terms |> Array.map (fun (_, term) -> term.Agent))
    let choices, choiceOf = distinct (terms |> Array.map (fun (_, term) -> term.First))

    // A term with no b does not depend on what is chosen.
    let moving =
        Array.init terms.Length id |> Array.filter (fun m -> not (snd terms[m]).First.IsEmpty)

    let means, rows, byProduct, spreads, bySource =
        ChoiceMeans choices, Panel(), Panel(), Panel(), Panel()

    let differentiate (system: LogitFamily) (into: MarketSums) =
        let width, loadings, inside =
            system.Tastes.Terms, system.Tastes.Loadings, means.OfInside

        spreads.Reserve(moving.Length * width, rows.Columns)

        for i in 0 .. moving.Length - 1 do
            let a, own = agentOf[moving[i]], means.Of choiceOf[moving[i]]
            Elementwise.multiplyRows rows a own 0 rows (agents.Length + i)

            // a × the covariance of b and the term, among the agent's choices.
            for k in 0 .. width - 1 do
                Panel.forLanes rows (fun r ->
                    let covariance = own.Lane(1 + k, r) - own.Lane(0, r) * inside.Lane(1 + k, r)
                    spreads.SetLane(i * width + k, r, rows.Lane(a, r) * covariance))

        Products.weighted rows system.Weights (system.AgentShares()) byProduct

        if loadings.Length > 0 then
            Products.weighted spreads system.Weights system.Draws bySource

        let ofDelta, ofTastes, values = into.OfDelta, into.OfTastes, means.Values

        for i in 0 .. moving.Length - 1 do
            let m = moving[i]
            let (sum, term), a, c = terms[m], agentOf[m], choiceOf[m]

            Panel.forLanes ofDelta (fun j ->
                let slope =
                    values.Lane(c, j) * byProduct.Lane(a, j) - byProduct.Lane(agents.Length + i, j)

                ofDelta.SetLane(sum, j, ofDelta.Lane(sum, j) + term.Scale * slope))

            for p in 0 .. loadings.Length - 1 do
                let loading = loadings[p]
                ofTastes[sum, p] <- ofTastes[sum, p] + term.Scale * bySource[i * width + loading.Term, loading.Source]

    fun place system _ derivatives into ->
        let weights, parts = system.Weights, into.ByAgent

        means.Fill(
            place,
            system.Characteristics,
            (if derivatives then system.Tastes.Terms else 0),
            system.AgentShares()
        )
        // Each a, and then each moving term's a times the agent's mean of b.
        rows.Shape(agents.Length + moving.Length, weights.Columns)

        for a in 0 .. agents.Length - 1 do
            for r in 0 .. rows.Columns - 1 do
                rows[a, r] <- Response.agentPart agents[a] place r

        for m in 0 .. terms.Length - 1 do
            let (sum, term), own = terms[m], means.Of choiceOf[m]
            let scale, outside = Vector term.Scale, Vector means.Outside[choiceOf[m]]

            Panel.forLanes rows (fun r ->
                let value = scale * rows.Lane(agentOf[m], r) * (own.Lane(0, r) + outside)
                parts.SetLane(sum, r, parts.Lane(sum, r) + weights.Lane(0, r) * value))

        if derivatives && moving.Length > 0 then
            differentiate system into
