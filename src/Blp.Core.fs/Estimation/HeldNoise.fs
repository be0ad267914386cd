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

let compute
    (runtime: Runtime)
    (problem: Problem)
    (kind: Errors)
    (source: Correction)
    (workspace: unit -> ShareErrors)
    (load: ShareErrors -> Market -> unit)
    (theta: float[])
    : Mat =
    let equations, groups = problem.Equations, groupings problem kind

    let owner, place =
        equations
        |> Array.mapi (fun e equation -> Array.init equation.Moments (fun m -> e, m))
        |> Array.concat
        |> Array.unzip

    let size = owner.Length

    let instrument (row: int) (m: int) =
        equations[owner[m]].Instruments[row, place[m]]

    let addAlone (sign: float) (market: Market) (products: int[]) (covariances: float[][][]) (total: Panel) =
        for j in products do
            let z = Vectors.init size (instrument (market.First + j))

            for m in 0 .. size - 1 do
                let own = covariances[owner[m]]

                for n in 0 .. size - 1 do
                    total[m, n] <- total[m, n] + sign * own.[owner[n]].[j] * z[m] * z[n]

    let addTogether
        (sign: float)
        (market: Market)
        (cell: int[])
        (errors: Panel[])
        (sums: Panel)
        (square: Panel)
        (total: Panel)
        =
        sums.Zero(errors[0].Rows, size)

        for j in cell do
            let z = Vectors.init size (instrument (market.First + j))

            for k in 0 .. sums.Rows - 1 do
                for m in 0 .. size - 1 do
                    sums[k, m] <- sums[k, m] + errors[owner[m]][k, j] * z[m]

        Products.transposed sums sums square

        for m in 0 .. size - 1 do
            Elementwise.addRow sign square m total m

    // Unadjusted errors hold the mean covariance alone, so Z'Z and the covariances are added up apart.
    let addOwn (market: Market) (split: (float * int[] * int[][]) list) (covariances: float[][][]) (total: Panel) =
        if kind.IsUnadjusted then
            for a, b in Array.allPairs [| 0 .. equations.Length - 1 |] [| 0 .. equations.Length - 1 |] do
                total[size + a, b] <- total[size + a, b] + Vectors.sum (covariances[a][b])
        else
            for sign, alone, _ in split do
                addAlone sign market alone covariances total

    let addMarket (space: ShareErrors, sums: Panel, square: Panel) (t: int) (total: Panel) =
        let market = problem.Markets[t]
        load space market

        let split =
            [ for sign, clusters in groups -> let alone, together = cells market clusters in sign, alone, together ]

        let add (errors: Panel[]) =
            addOwn market split (ownCovariances errors) total

            for sign, _, together in split do
                for cell in together do
                    addTogether sign market cell errors sums square total

        if kind.IsUnadjusted then
            let ones =
                Array.create equations.Length (Array.create equations.Length (Array.create market.Count 1.0))

            addAlone 1.0 market (Array.init market.Count id) ones total

        if source.IsSimulation then
            add (space.OutcomesByDraw())
        else
            let consumers = problem.Consumers.Value[t]

            match space.SamplingVariances(consumers, theta) with
            | Some variances when split |> List.forall (fun (_, _, together) -> together.Length = 0) ->
                addOwn market split [| [| variances |] |] total
            | _ ->
                let block = max 8 (4_000_000 / market.Count)

                for first in 0..block .. market.Count do
                    add (space.OutcomesByChoice(consumers, first, min market.Count (first + block - 1)))

    let sums =
        MarketLoop(runtime, problem.MarketCount, fun () -> workspace (), Panel(), Panel())
            .Sum(size + equations.Length, size, addMarket)
        |> problem.Peers.Sum

    let rows = float problem.AllRows

    Mat.init size size (fun m n ->
        sums.At(m, n) / rows
        * (if kind.IsUnadjusted then sums.At(size + owner[m], owner[n]) / rows else 1.0))
