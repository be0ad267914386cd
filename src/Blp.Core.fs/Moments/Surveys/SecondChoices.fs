/// Sums of a(agent) × b(first choice) × c(second choice) under logit without nests. There an agent's chance of k once
/// j's group has left is p_k over what is left, so each sum costs J for each agent.
module internal Blp.Core.SecondChoices

open System.Numerics

/// For each group, the total of `factor` times `rows` over the choices of all other groups. Running totals from
/// both ends give it with no subtraction, which would cancel where one group has nearly all of an agent's demand.
let private overOthers (groups: int[], count: int) (factor: int -> float) (rows: Panel) (totals: Panel) (into: Panel) =
    totals.Zero(count + 1, rows.Columns)
    into.Zero(count, rows.Columns)

    for j in 0 .. groups.Length - 1 do
        Elementwise.addRow (factor j) rows j totals groups[j]

    for g in 1 .. count - 1 do
        Panel.forLanes into (fun r -> into.SetLane(g, r, into.Lane(g - 1, r) + totals.Lane(g - 1, r)))

    for g in count - 1 .. -1 .. 0 do
        Elementwise.addRow 1.0 totals count into g
        Elementwise.addRow 1.0 totals g totals count

/// `terms` pairs each monomial with the sum that it belongs to.
let kernel (removed: int[] option) (terms: (int * Monomial)[]) : SumKernel =
    let chances, inverse, totals, next, agent =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let leaving, arriving, crowding, slopes, view =
        Panel(), Panel(), Panel(), Panel(), Panel()

    let add
        (place: Place)
        (system: LogitFamily)
        (groups: int[] * int)
        (derivatives: bool)
        (into: MarketSums)
        (sum: int, term: Monomial)
        =
        let group, weights, parts = fst groups, system.Weights, into.ByAgent
        let first = Vectors.init group.Length (Response.choicePart term.First place)
        let second = Vectors.init group.Length (Response.choicePart term.Second place)
        agent.Shape(1, chances.Columns)

        for r in 0 .. agent.Columns - 1 do
            agent[r] <- term.Scale * Response.agentPart term.Agent place r

        // `next` becomes the mean of c among the second choices, and `leaving` a b p over what is left.
        overOthers groups (Array.get second) chances totals next
        leaving.Reserve(chances.Rows, chances.Columns)
        slopes.Reserve(chances.Rows, chances.Columns)

        for g in 0 .. next.Rows - 1 do
            Elementwise.multiplyRows next g inverse g next g

        for j in 0 .. group.Length - 1 do
            Panel.forLanes chances (fun r ->
                let own = agent.Lane(0, r) * Vector first[j]
                let value = own * next.Lane(group[j], r)
                parts.SetLane(sum, r, parts.Lane(sum, r) + weights.Lane(0, r) * chances.Lane(j, r) * value)
                slopes.SetLane(j, r, value)
                leaving.SetLane(j, r, own * chances.Lane(j, r) * inverse.Lane(group[j], r)))

        if derivatives then
            overOthers groups (fun _ -> 1.0) leaving totals arriving

            for j in 0 .. group.Length - 1 do
                Elementwise.multiplyRows leaving j next group[j] leaving j

            overOthers groups (fun _ -> 1.0) leaving totals crowding

            for k in 0 .. group.Length - 1 do
                Elementwise.addRow second[k] arriving group[k] slopes k
                Elementwise.addRow -1.0 crowding group[k] slopes k

            into.AddThrough(system, sum, slopes, view)

    fun place system _ derivatives into ->
        let groups = Chances.groups removed place
        Chances.all system chances
        overOthers groups (fun _ -> 1.0) chances totals inverse

        for g in 0 .. inverse.Rows - 1 do
            Panel.forLanes inverse (fun r ->
                inverse.SetLane(g, r, Vector<float>.One / Vector.Max(inverse.Lane(g, r), Vector 1e-200)))

        Array.iter (add place system groups derivatives into) terms
