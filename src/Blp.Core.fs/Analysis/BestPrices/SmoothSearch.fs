/// The best prices in a box, under smooth conditions: an augmented Lagrangian (Nocedal and Wright 2006, chapter 17), each of
/// whose rounds is a projected L-BFGS search. Math.NET's solvers take boxes alone.
module internal Blp.Core.SmoothSearch

/// Holds where OnTotals'(profit, units, revenue) + OnPrices'p ≥ Floor. It is scaled to be of the order of one.
[<NoComparison; NoEquality>]
type Condition =
    { OnTotals: float[]
      OnPrices: (int * float) list
      Floor: float }

    member this.Slack(totals: float[], prices: float[]) : float =
        Vectors.dot this.OnTotals totals
        + (this.OnPrices |> List.sumBy (fun (k, weight) -> weight * prices[k]))
        - this.Floor

[<NoComparison; NoEquality>]
type Task =
    {
        Lower: float[]
        Upper: float[]
        Conditions: Condition[]
        /// What profit is measured against.
        Scale: float
    }

    member this.Clamp(prices: float[]) : float[] =
        Vectors.init prices.Length (fun k -> max this.Lower[k] (min this.Upper[k] prices[k]))

    /// How far the conditions are from holding. Infinite if the takings are not known.
    member this.Violation(totals: float[], prices: float[]) : float =
        if Vectors.allFinite totals then
            this.Conditions |> Array.sumBy (fun own -> max 0.0 (-own.Slack(totals, prices) - 1e-12))
        else
            infinity

/// The penalised loss at some prices. `Pressing` has the gradients of the conditions that it then counts.
[<NoComparison; NoEquality>]
type private Point =
    { Prices: float[]
      Loss: float
      Gradient: float[]
      Bends: float[]
      Pressing: float[][]
      Multipliers: float[] }

// Aiming this far inside each condition lets the search end where it truly holds.
[<Literal>]
let private Margin = 1e-9

let private pointAt
    (task: Task)
    (takings: float[] -> Takings)
    (multipliers: float[], penalty: float)
    (prices: float[])
    : Point =
    let found, pressing = takings prices, ResizeArray<float[]>()
    let gradient = Vectors.scaled (-1.0 / task.Scale) found.Gradients[0]

    let next =
        task.Conditions
        |> Array.mapi (fun i own ->
            let multiplier =
                max 0.0 (multipliers[i] - penalty * (own.Slack(found.Totals, prices) - Margin))

            if multiplier > 0.0 then
                let slope =
                    Vectors.combine own.OnTotals[.. found.Gradients.Length - 1] found.Gradients

                own.OnPrices |> List.iter (fun (k, weight) -> slope[k] <- slope[k] + weight)
                Vectors.addScaled -multiplier slope gradient
                pressing.Add slope

            multiplier)

    { Prices = prices
      Loss =
        -found.Totals[0] / task.Scale
        + (Vectors.dot next next - Vectors.dot multipliers multipliers) / (2.0 * penalty)
      Gradient = gradient
      Bends = found.Bends |> Array.map (fun bend -> max 1e-200 (bend / task.Scale))
      Pressing = pressing.ToArray()
      Multipliers = next }

/// Solves with diag(bends) + penalty A'A among the free prices, by Woodbury's identity. That is near the loss's Hessian.
let private precondition (point: Point) (penalty: float) (free: float[]) (values: float[]) : float[] =
    let inverse = Array.map2 (/) free point.Bends

    let plain, scaled =
        Vectors.times inverse values, point.Pressing |> Array.map (Vectors.times inverse)

    let inner =
        Mat.init scaled.Length scaled.Length (fun a b ->
            Vectors.dot scaled[a] point.Pressing[b] + (if a = b then 1.0 / penalty else 0.0))

    match (if scaled.Length = 0 then None else Mat.invertDefinite inner) with
    | Some solved ->
        Vectors.plusScaled
            plain
            -1.0
            (Vectors.combine (Mat.apply solved (point.Pressing |> Array.map (Vectors.dot plain))) scaled)
    | None -> plain

/// The two loops of L-BFGS. The latest pair of a step and its change in the gradient comes first.
let private direction (first: float[] -> float[]) (memory: (float[] * float[]) list) (gradient: float[]) : float[] =
    let weights, rest =
        (gradient, memory)
        ||> List.mapFold (fun rest (step, change) ->
            let weight = Vectors.dot step rest / Vectors.dot step change
            weight, Vectors.plusScaled rest -weight change)

    List.foldBack2
        (fun (step, change) weight sum ->
            Vectors.plusScaled sum (weight - Vectors.dot change sum / Vectors.dot step change) step)
        memory
        weights
        (first rest)

let private descend (task: Task) (at: float[] -> Point) (penalty: float) (start: Point) : Point =
    let freeAt (point: Point) =
        point.Gradient
        |> Array.mapi (fun k slope ->
            if slope > 0.0 && point.Prices[k] <= task.Lower[k] || slope < 0.0 && point.Prices[k] >= task.Upper[k] then
                0.0
            else
                1.0)

    let mutable point = start
    let mutable memory = []
    let mutable rounds = 0

    while rounds < 500 do
        let from, free = point, freeAt point

        let move =
            direction (precondition from penalty free) memory (Vectors.times free from.Gradient)

        let size = Vectors.maxAbs (Array.map2 (/) move from.Prices)

        // Near the optimum the loss changes by less than its rounding, and the gradient is the better guide.
        let isBetter (trial: Point) =
            trial.Loss
            <= from.Loss
               + 1e-4 * Vectors.dot from.Gradient (Vectors.plusScaled trial.Prices -1.0 from.Prices)
               + 1e-15
            && trial.Loss <= from.Loss + 1e-15

        let trials =
            Seq.init (if size > 1e-10 then 25 else 0) (fun halvings ->
                at (task.Clamp(Vectors.plusScaled from.Prices (-(0.5 ** float halvings) * min 1.0 (0.3 / size)) move)))

        match Seq.tryFind isBetter trials with
        | Some next when next.Prices <> from.Prices ->
            let step, change =
                Vectors.plusScaled next.Prices -1.0 from.Prices,
                Vectors.times free (Vectors.plusScaled next.Gradient -1.0 from.Gradient)

            let isSame = freeAt next = free && next.Pressing.Length = from.Pressing.Length

            memory <-
                if isSame && Vectors.dot step change > 0.0 then
                    List.truncate 8 ((step, change) :: memory)
                else
                    []

            point <- next
            rounds <- rounds + 1
        | _ when size > 1e-10 && not memory.IsEmpty -> memory <- []
        | _ -> rounds <- 500

    point

/// The prices, and whether the search settled. They may break conditions that cannot hold.
let solve (till: Till) (task: Task) (start: float[]) : float[] * bool =
    let gradients =
        1
        + (task.Conditions
           |> Array.fold (fun most own -> max most (defaultArg (Array.tryFindIndexBack ((<>) 0.0) own.OnTotals) 0)) 0)

    let mutable prices = task.Clamp start
    let mutable multipliers = Array.zeroCreate<float> task.Conditions.Length
    let mutable penalty = 20.0
    let mutable before = infinity
    let mutable isSettled = false
    let mutable rounds = 0

    while not isSettled && rounds < 60 && penalty < 1e12 do
        let at = pointAt task (till.Near(prices, gradients)) (multipliers, penalty)
        let found = descend task at penalty (at prices)

        let gap =
            Vectors.maxAbs (Vectors.plusScaled found.Multipliers -1.0 multipliers) / penalty

        let moved =
            Vectors.maxAbs (Array.map2 (fun now old -> now / old - 1.0) found.Prices prices)

        isSettled <- gap < 0.5 * Margin && moved < 1e-7
        penalty <- if gap > 0.1 * before && gap > 0.5 * Margin then 10.0 * penalty else penalty
        rounds <- if System.Double.IsFinite found.Loss then rounds + 1 else 60
        prices <- found.Prices
        multipliers <- found.Multipliers
        before <- gap

    prices, isSettled
