/// Sums of any response, under any model with a logit error. Second choices come from solving the market again without each group.
module internal Blp.Core.AnyChoices

/// Low enough that nobody chooses the product.
[<Literal>]
let private Absent = -1e6

/// The response for each agent and each choice: of the first, or with `given` as the first, of the second.
let private fill (response: Response) (place: Place) (given: int option) (into: Panel) : unit =
    let agents, first = place.AgentRows.Length, defaultArg given 0
    into.Zero(place.Count + 1, agents)

    match response.Terms with
    | Some terms ->
        for term in terms do
            let scale = term.Scale * (if given.IsSome then Response.choicePart term.First place first else 1.0)

            if scale <> 0.0 then
                let own = Vectors.init agents (Response.agentPart term.Agent place)

                for j in 0 .. place.Count do
                    let factor = scale * Response.choicePart (if given.IsSome then term.Second else term.First) place j

                    for r in 0 .. agents - 1 do
                        into[j, r] <- into[j, r] + factor * own[r]
    | None ->
        let at = response.At place

        for j in 0 .. place.Count do
            for r in 0 .. agents - 1 do
                into[j, r] <- if given.IsSome then at.Invoke(r, first, j) else at.Invoke(r, j, j)

/// Adds a sum whose value for each first choice is in `values`.
let private addFirst (system: LogitFamily) (chances: Panel) (derivatives: bool) (into: MarketSums) (view: Panel) (sum: int) (values: Panel) =
    let weights, parts = system.Weights, into.ByAgent

    for j in 0 .. chances.Rows - 1 do
        Panel.forLanes chances (fun r -> parts.SetLane(sum, r, parts.Lane(sum, r) + weights.Lane(0, r) * chances.Lane(j, r) * values.Lane(j, r)))

    if derivatives then
        into.AddThrough(system, sum, values, view)

let ofFirst (responses: (int * Response)[]) : SumKernel =
    let chances, values, view = Panel(), Panel(), Panel()

    fun place system _ derivatives into ->
        Chances.all system chances

        for sum, response in responses do
            fill response place None values
            addFirst system chances derivatives into view sum values

/// The chances of each second choice for one group of first choices, and the system that gave them.
[<Sealed>]
type internal Remaining(tastes: Tastes) =
    let system, delta, chances = Systems.logit tastes, Panel(), Panel()
    member _.System: LogitFamily = system

    /// With the outside good's last. Those of the group are zero.
    member _.Chances: Panel = chances

    /// The outside good leaves when all else is far better than it.
    member _.Load(whole: LogitFamily, meanUtilities: Panel, leaves: int -> bool) : unit =
        let count = whole.Market.Count
        delta.CopyFrom meanUtilities

        let lift =
            if leaves count then
                // At most as much as the agent who likes the products least needs.
                40.0 - min 0.0 (log (max 1e-16 (1.0 - Array.max (whole.OutsideProbabilities().RowArray 0))))
                + (if Array.max (whole.OutsideProbabilities().RowArray 0) >= 1.0 then 1000.0 else 0.0)
            else
                0.0

        for j in 0 .. count - 1 do
            delta[j] <- if leaves j then Absent else delta[j] + lift

        system.Load(whole.Market, whole.Theta)
        system.Evaluate delta
        Chances.all system chances

        for k in 0..count do
            if leaves k then
                chances.Row(k).Clear()

let ofSecond (tastes: Tastes) (removed: int[] option) (responses: (int * Response)[]) : SumKernel =
    let remaining, chances, values, slopes, view = Remaining tastes, Panel(), Panel(), Panel(), Panel()
    // For each sum, its mean over second choices, after each first choice.
    let means = responses |> Array.map (fun _ -> Panel())

    let addGroup (place: Place) (members: int[]) (derivatives: bool) (into: MarketSums) (index: int) =
        let (sum, response), mean, next = responses[index], means[index], remaining.Chances
        slopes.Zero(chances.Rows, chances.Columns)

        for j in members do
            fill response place (Some j) values

            for k in members do
                values.Row(k).Clear()

            for k in 0 .. place.Count do
                Panel.forLanes values (fun r ->
                    mean.SetLane(j, r, mean.Lane(j, r) + next.Lane(k, r) * values.Lane(k, r))
                    slopes.SetLane(k, r, slopes.Lane(k, r) + chances.Lane(j, r) * values.Lane(k, r)))

        if derivatives then
            into.AddThrough(remaining.System, sum, slopes, view)

    fun place system delta derivatives into ->
        let group, _ = Chances.groups removed place
        Chances.all system chances
        means |> Array.iter (fun mean -> mean.Zero(chances.Rows, chances.Columns))

        for own, members in Array.groupBy (Array.get group) [| 0 .. place.Count |] do
            remaining.Load(system, delta, fun j -> group[j] = own)

            for index in 0 .. responses.Length - 1 do
                addGroup place members derivatives into index

        responses |> Array.iteri (fun index (sum, _) -> addFirst system chances derivatives into view sum means[index])
