namespace Blp.Core

/// How a fit's parameters answer to errors in its moments.
[<NoComparison; NoEquality>]
type internal Fitting =
    {
        At: Solution
        /// (G'WG)⁻¹G'W, with a row for each free parameter.
        Response: Mat
    }

module internal Fitting =
    let at (criterion: Criterion) (point: MomentPoint) : Fitting =
        let jacobian = Mat.pickColumns point.Solution.Parameters.Free point.Jacobian

        { At = point.Solution
          Response = fst (Variance.sensitivity 1 criterion.Root jacobian) }

/// An equation's fixed effects, by how they are taken out of errors that are independent across markets.
[<NoComparison; NoEquality>]
type internal SplitEffects =
    {
        /// Those whose every level lies in one market.
        Within: FixedEffects
        /// An orthonormal basis of the others, as its instruments.
        Across: Equation option
        /// The levels that would have cost too much to take out exactly.
        Omitted: int
    }

/// M, which takes errors in δ and costs to the residuals that they leave. It is Q − UV', where Q takes out the effects that
/// lie within markets, and U and V have a column for each free parameter and for each level of the other effects. So with
/// C the errors' covariance, MCM' = QCQ + Σ (u y' + y u'), where y = −(Q + M) C v / 2, and no N × N array is needed.
/// A vector here has a part for each equation. `exact` is false where a rough figure will do.
[<Sealed>]
type internal Absorption(runtime: Runtime, fitting: Fitting, exposures: (int * Exposure) list, exact: bool) =
    let solution = fitting.At
    let problem, free = solution.Problem, solution.Parameters.Free
    let peers, rows, allRows = problem.Peers, problem.RowCount, float problem.AllRows

    let split (own: Equation) : SplitEffects =
        let effects, isKept =
            match own.Sample with
            | Some sample -> sample.Effects.Effects, (fun row -> sample.Kept[row] > 0.0)
            | None -> own.Effects.Effects, (fun _ -> true)

        let liesWithin (_, effect: Categories) =
            let lastSeen, markets =
                Array.create effect.Count -1, Array.zeroCreate<float> effect.Count

            for t, market in Array.indexed problem.Markets do
                for row in market.First .. market.First + market.Count - 1 do
                    if isKept row && lastSeen[effect.Codes[row]] < t then
                        lastSeen[effect.Codes[row]] <- t
                        markets[effect.Codes[row]] <- markets[effect.Codes[row]] + 1.0

            Vectors.maxAbs (peers.Sum markets) <= 1.0

        let within, across = List.partition liesWithin effects

        // The basis takes N L² operations and N L numbers for L levels.
        let most = if exact then min (sqrt (2e9 / allRows)) (2.5e7 / allRows) else 0.0
        let ordered = across |> List.map snd |> List.sortBy _.Count

        let totals =
            ordered |> List.scan (fun sum effect -> sum + effect.Count) 0 |> List.tail

        let taken, omitted =
            List.splitAt (totals |> List.filter (fun sum -> float sum <= most)).Length ordered

        let dummies =
            [| for effect in taken do
                   for level in 0 .. effect.Count - 1 ->
                       { Name = effect.Levels[level]
                         Source = ""
                         Value = Expression.Number 0.0
                         Values = Vectors.init rows (fun row -> if effect.Codes[row] = level then 1.0 else 0.0) } |]

        let inner = FixedEffects(within, peers)

        { Within = inner
          Across =
            if taken.IsEmpty then
                None
            else
                Some(Equation.create runtime "demand.absorb" inner [||] [||] dummies rows)
          Omitted = omitted |> List.sumBy _.Count }

    let effects = Array.map split problem.Equations
    let isOf (side: int) (exposure: Exposure) = exposure.ToCosts = (side = 1)

    /// How the residuals move with a step in the free parameters.
    let residuals (step: float[]) : float[][] =
        let all, linear =
            Array.zeroCreate<float> solution.Parameters.Count, solution.Parameters.Linear

        free |> Array.iteri (fun i k -> all[k] <- step[i])

        problem.Equations
        |> Array.mapi (fun side own ->
            let outcome, derivatives =
                Array.zeroCreate<float> rows, (if side = 0 then solution.Derivatives else solution.CostDerivatives)

            for p in 0 .. all.Length - linear - 1 do
                Vectors.addScaled all[linear + p] derivatives[p] outcome

            if side = 1 then
                Parameters.ofMargins problem
                |> Array.iteri (fun i k -> Vectors.addScaled all[k] derivatives[solution.Directions + i] outcome)

            own.Filtered(0.0, own.Errors(outcome, Array.sub all (side * problem.Demand.Terms.Length) own.Terms.Length)))

    /// UV'x.
    let absorbed (x: float[][]) : float[][] =
        let moments = Array.zeroCreate<float> fitting.Response.ColumnCount

        for first, exposure in exposures do
            Instruments.project peers problem.AllRows exposure.Weights x[if exposure.ToCosts then 1 else 0]
            |> Array.iteri (fun m value -> moments[first + m] <- moments[first + m] + value)

        residuals (Mat.apply fitting.Response moments)
        |> Array.mapi (fun side own ->
            match effects[side].Across with
            | Some basis -> Vectors.plusScaled own 1.0 (basis.Fitted(basis.Project x[side]))
            | None -> own)

    /// One free parameter's columns of U and V.
    let ofParameter (i: int) : float[][] * float[][] =
        let weights (side: int) =
            let sum = Array.zeroCreate<float> rows

            for first, exposure in exposures do
                if isOf side exposure then
                    let z = exposure.Weights

                    let response =
                        Vectors.init z.Columns (fun m -> fitting.Response.At(i, first + m) / allRows)

                    for row in 0 .. rows - 1 do
                        for m in 0 .. z.Columns - 1 do
                            sum[row] <- sum[row] + z[row, m] * response[m]

            sum

        residuals (Vectors.init free.Length (fun k -> if k = i then 1.0 else 0.0)), Array.init effects.Length weights

    let ofLevel (side: int) (basis: RowMatrix) (level: int) : float[][] * float[][] =
        let column =
            Array.init effects.Length (fun other ->
                Vectors.init rows (fun row -> if other = side then basis[row, level] / sqrt allRows else 0.0))

        column, column

    /// Cv for each of some vectors, in one pass over the markets.
    let covariances (source: Correction) (vectors: float[][][]) : float[][][] =
        let asMoments =
            List.init effects.Length (fun side ->
                0,
                { ToCosts = (side = 1)
                  Weights = Innovations.matrix rows (vectors |> Array.map (fun v -> v[side]))
                  ByAgent = [||] })

        let images =
            vectors |> Array.map (Array.map (fun _ -> Array.zeroCreate<float> rows))

        MarketLoop(runtime, problem.MarketCount, fun () -> ShareErrors(solution, vectors.Length, asMoments))
            .Map(fun space t ->
                let market = problem.Markets[t]
                space.Load market

                for side, own in Array.indexed (space.Covariances(source, t)) do
                    for k in 0 .. vectors.Length - 1 do
                        own.Row(k).CopyTo(System.Span(images[k][side], market.First, market.Count)))
        |> ignore

        images

    member _.HasEffectsWithinMarkets: bool =
        effects |> Array.exists (fun own -> not own.Within.IsEmpty)

    /// The share of a residual's variance that the omitted levels leave, on average.
    member _.Kept: float =
        max 0.0 (1.0 - (effects |> Array.averageBy (fun own -> float own.Omitted)) / allRows)

    /// Applies Q to each row of a market's errors, which have a matrix for each equation.
    member _.ClearWithin(market: Market, errors: RowMatrix[]) : unit =
        for own, matrix in Array.zip effects errors do
            if not own.Within.IsEmpty then
                let local =
                    FixedEffects
                        [ for name, effect in own.Within.Effects do
                              let codes, levels = Categories.within effect market.First market.Count
                              name, { Codes = codes; Levels = levels |> Array.map (Array.get effect.Levels) } ]

                for k in 0 .. matrix.Rows - 1 do
                    System.ReadOnlySpan(local.Residual(matrix.RowArray k)).CopyTo(matrix.Row k)

    /// Each u with its y. They are made a few at a time, to bound the memory.
    member _.Pairs(source: Correction) : (float[][] * float[][]) seq =
        seq {
            yield! Seq.init free.Length ofParameter

            for side, own in Array.indexed effects do
                for basis in Option.toList own.Across do
                    yield! Seq.init basis.Moments (ofLevel side basis.Instruments)
        }
        |> Seq.chunkBySize (max 8 (min 64 (4_000_000 / problem.AllRows)))
        |> Seq.collect (fun columns ->
            (columns, covariances source (Array.map snd columns))
            ||> Seq.map2 (fun (u, _) x ->
                u,
                absorbed x
                |> Array.mapi (fun side own ->
                    Vectors.plusScaled (Vectors.scaled 0.5 own) -1.0 (effects[side].Within.Residual x[side]))))
