/// The part of a correction that the residuals hold already. With C the covariance of a market's errors in δ, a
/// correction is Z'CZ / N, and the residuals hold the entries of C that the kind of errors allows for.
module internal Blp.Core.HeldNoise

/// Rows whose errors may be correlated, and the sign with which their squares enter S. With no clusters, each row is alone.
let private groupings (problem: Problem) (kind: Errors) : (float * Categories option) list =
    match (if kind.IsClustered then List.map snd (Variance.clusters problem) else []) with
    | [] -> [ 1.0, None ]
    | [ only ] -> [ 1.0, Some only ]
    | both -> [ 1.0, Some both[0]; 1.0, Some both[1]; -1.0, Some(List.reduce Categories.combine both) ]

/// The market's products that are alone in their group, and the larger groups.
let private cells (market: Market) (clusters: Categories option) : int[] * int[][] =
    let products = Array.init market.Count id

    match clusters with
    | None -> products, [||]
    | Some clusters ->
        let alone, together =
            products
            |> Array.groupBy (fun j -> clusters.Codes[market.First + j])
            |> Array.map snd
            |> Array.partition (fun cell -> cell.Length = 1)

        Array.concat alone, together

/// For each pair of equations, the covariance of each product's own errors in them.
let private ownCovariances (errors: Panel[]) : float[][][] =
    let between (a: Panel) (b: Panel) =
        let sums = Array.zeroCreate<float> a.Columns

        for k in 0 .. a.Rows - 1 do
            for j in 0 .. a.Columns - 1 do
                sums[j] <- sums[j] + a[k, j] * b[k, j]

        sums

    errors |> Array.map (fun a -> errors |> Array.map (between a))

let private channel (exposure: Exposure) = if exposure.ToCosts then 1 else 0

/// Adds the squares of products that are each alone in their group. `covariance a b j` is that of j's errors in two equations.
let private addAlone
    (exposures: (int * Exposure) list)
    (sign: float)
    (market: Market)
    (products: int[])
    (covariance: int -> int -> int -> float)
    (total: Panel)
    =
    for (first, a), (second, b) in List.allPairs exposures exposures do
        for j in products do
            let own, row = sign * covariance (channel a) (channel b) j, market.First + j

            for m in 0 .. a.Weights.Columns - 1 do
                for n in 0 .. b.Weights.Columns - 1 do
                    total[first + m, second + n] <-
                        total[first + m, second + n] + own * a.Weights[row, m] * b.Weights[row, n]

/// Adds the square of one group of products.
let private addTogether
    (exposures: (int * Exposure) list)
    (sign: float)
    (market: Market)
    (cell: int[])
    (errors: Panel[])
    (sums: Panel, square: Panel)
    (total: Panel)
    =
    sums.Zero(errors[0].Rows, total.Columns)

    for first, exposure in exposures do
        let own, z = errors[channel exposure], exposure.Weights

        for j in cell do
            for k in 0 .. sums.Rows - 1 do
                for m in 0 .. z.Columns - 1 do
                    sums[k, first + m] <- sums[k, first + m] + own[k, j] * z[market.First + j, m]

    Products.transposed sums sums square

    for m in 0 .. total.Columns - 1 do
        Elementwise.addRow sign square m total m

/// Gives a market's errors, a block of independent causes at a time, or just their variances where those are enough.
let private visit
    (problem: Problem)
    (source: Correction)
    (space: ShareErrors)
    (t: int)
    (variancesSuffice: bool)
    (work: float[][][] -> Panel[] -> unit)
    =
    let market = problem.Markets[t]
    let whole (errors: Panel[]) = work (ownCovariances errors) errors
    space.Load market

    if source.IsSimulation then
        whole (space.OutcomesByDraw())
    else
        let consumers, block = problem.Consumers.Value[t], max 8 (4_000_000 / market.Count)

        match (if variancesSuffice then space.SamplingVariances consumers else None) with
        | Some variances -> work [| [| variances |] |] [||]
        | None ->
            for first in 0..block .. market.Count do
                whole (space.OutcomesByChoice(consumers, first, min market.Count (first + block - 1)))

/// `exposures` are those of the moments whose variance comes from residuals, each with its place among `size`.
let compute
    (runtime: Runtime)
    (kind: Errors)
    (source: Correction)
    (solution: Solution)
    (size: int)
    (exposures: (int * Exposure) list)
    : Mat =
    let problem = solution.Problem
    let groups, rows = groupings problem kind, float problem.AllRows

    let over (count: int) add =
        MarketLoop(runtime, problem.MarketCount, fun () -> ShareErrors(solution, size, exposures), (Panel(), Panel()))
            .Sum(count, count, add)
        |> problem.Peers.Sum
        |> fun (sum: Mat) -> sum / rows

    if kind.IsUnadjusted then
        // These errors hold only the mean of C's diagonal.
        let means =
            over problem.Equations.Length (fun (space, _) t (total: Panel) ->
                visit problem source space t true (fun covariances _ ->
                    covariances
                    |> Array.iteri (fun a -> Array.iteri (fun b own -> total[a, b] <- total[a, b] + Vectors.sum own))))

        over size (fun _ t ->
            addAlone exposures 1.0 problem.Markets[t] (Array.init problem.Markets[t].Count id) (fun a b _ ->
                means.At(a, b)))
    else
        over size (fun (space, panels) t total ->
            let market = problem.Markets[t]
            let split = [ for sign, clusters in groups -> sign, cells market clusters ]

            visit
                problem
                source
                space
                t
                (split |> List.forall (snd >> snd >> Array.isEmpty))
                (fun covariances errors ->
                    for sign, (alone, together) in split do
                        addAlone exposures sign market alone (fun a b j -> covariances.[a].[b].[j]) total

                        for cell in together do
                            addTogether exposures sign market cell errors panels total))
