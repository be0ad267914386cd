namespace Blp.Core

open System.Numerics

/// Three lists of sets of choices, side by side. A first choice in one set meets the second choices of all the other
/// sets, and its probability is divided by the total of their `Given` choices.
[<NoComparison; NoEquality>]
type internal Pairing = { First: int[][]; Second: int[][]; Given: int[][] }

/// A response in one market: a(agent), b(first choice) and c(second choice) of each of its terms, if it has terms.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal PairValues =
    | Factored of (float[] * float[] * float[]) list
    | Any of System.Func<int, int, int, float>

/// One thread's workspace for each agent's Σ_j Σ_k (p_j / D_j) q_k v(j, k) over a pairing, where D_j is the total of p
/// over j's given choices. A response with terms costs J for each agent, and any other J².
[<Sealed>]
type internal ChoicePairs() =
    let inverse, conditional, total, ofFirst, ofSecond =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let agent, running, parts = RowMatrix(), RowMatrix(), RowMatrix()
    let mutable pairing = { First = [||]; Second = [||]; Given = [||] }
    let mutable p = RowMatrix()
    let mutable ones: float[] = [||]

    /// into_j += `agent` × b_j × Σ c_k source_k, over the k of all the sets but j's. Running totals from both ends give it
    /// with no subtraction, which would cancel where one set has nearly all of an agent's demand.
    let addOverOthers (targets: int[][], b: float[]) (sources: int[][], c: float[]) (source: RowMatrix) into =
        for pass in 0..1 do
            running.Zero(1, p.Columns)

            for step in 0 .. targets.Length - 1 do
                let set = if pass = 0 then step else targets.Length - 1 - step

                for j in targets[set] do
                    if step > 0 && b[j] <> 0.0 then
                        Elementwise.addMultiplied b[j] agent 0 running 0 into j

                for k in sources[set] do
                    if step < targets.Length - 1 && c[k] <> 0.0 then
                        Elementwise.addRow c[k] source k running 0

    let addPairByPair (value: System.Func<int, int, int, float>) (q: RowMatrix) =
        for set in 0 .. pairing.First.Length - 1 do
            for j in pairing.First[set] do
                for other in 0 .. pairing.Second.Length - 1 do
                    for k in (if other = set then [||] else pairing.Second[other]) do
                        for r in 0 .. p.Columns - 1 do
                            agent[r] <- value.Invoke(r, j, k)

                        Elementwise.addMultiplied 1.0 agent 0 q k ofFirst j
                        Elementwise.addMultiplied 1.0 agent 0 conditional j ofSecond k

    /// The last sum, for each agent.
    member _.Total: RowMatrix = total

    /// Its derivatives in each p, and in each q.
    member _.OfFirst: RowMatrix = ofFirst

    member _.OfSecond: RowMatrix = ofSecond

    /// Takes every choice's probabilities p, which must stay as they are while sums are taken.
    member _.Load(next: Pairing, probabilities: RowMatrix) : unit =
        pairing <- next
        p <- probabilities
        ones <- if ones.Length < p.Rows then Array.create p.Rows 1.0 else ones
        inverse.Zero(p.Rows, p.Columns)
        conditional.Reserve(p.Rows, p.Columns)
        parts.Reserve(p.Rows, p.Columns)
        agent.Shape(1, p.Columns)
        agent.Row(0).Fill 1.0
        addOverOthers (pairing.First, ones) (pairing.Given, ones) p inverse

        for j in Array.concat pairing.First do
            RowMatrix.forLanes inverse (fun r ->
                inverse.SetLane(j, r, Vector<float>.One / Vector.Max(inverse.Lane(j, r), Vector 1e-200)))

            Elementwise.multiplyRows p j inverse j conditional j

    member _.Sum(values: PairValues, q: RowMatrix, derivatives: bool) : unit =
        total.Zero(1, p.Columns)
        ofFirst.Zero(p.Rows, p.Columns)
        ofSecond.Zero(p.Rows, p.Columns)

        match values with
        | PairValues.Any value -> addPairByPair value q
        | PairValues.Factored terms ->
            for a, b, c in terms do
                agent.Fill(1, p.Columns, a, 0)
                addOverOthers (pairing.First, b) (pairing.Second, c) q ofFirst

                if derivatives then
                    addOverOthers (pairing.Second, c) (pairing.First, b) conditional ofSecond

        for set in pairing.First do
            for j in set do
                Elementwise.multiplyRows ofFirst j inverse j ofFirst j
                Elementwise.addMultiplied 1.0 ofFirst j p j total 0
                Elementwise.multiplyRows ofFirst j conditional j parts j

        // The quotient rule: a given choice takes from every part that it divides.
        if derivatives then
            agent.Row(0).Fill -1.0
            addOverOthers (pairing.Given, ones) (pairing.First, ones) parts ofFirst
