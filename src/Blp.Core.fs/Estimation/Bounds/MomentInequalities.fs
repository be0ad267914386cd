namespace Blp.Core

/// What stays the same in every sample and resample.
[<NoComparison; NoEquality>]
type internal InequalitySetup =
    {
        Problem: Problem
        Parameters: Parameters
        Cubes: Cubes
        /// One over each moment's standard deviation, or ones: every cube's upper moment, then every cube's lower.
        Scales: float[]
        GreaterOnly: bool
    }

/// One thread's workspace: the moments Σ g (δᵘ − Xβ) ≥ 0 and Σ g (Xβ − δˡ) ≥ 0 under some weighting of the markets,
/// as linear inequalities in β and a move in θ. Bounds on the parameters join them, with great weight.
[<Sealed>]
type internal MomentInequalities(setup: InequalitySetup) =
    let atoms, cubes, soft, system, solver =
        Panel(), Panel(), Panel(), Inequalities(), ViolationSolver()

    let parameters, count = setup.Parameters, setup.Cubes.Count
    let linear, tastes = parameters.Linear, setup.Problem.Tastes.Count

    member _.System: Inequalities = system

    /// θ may move by at most `radius` from where the bounds were linearised.
    member _.Weigh(at: Linearised, marketWeights: float[], radius: float[]) : unit =
        let width, size = at.Rows.Columns, parameters.Count
        atoms.Zero(setup.Cubes.Atoms, width)
        cubes.Zero(count, width)

        for t in 0 .. marketWeights.Length - 1 do
            if marketWeights[t] <> 0.0 then
                let market = setup.Problem.Markets[t]

                for row in market.First .. market.First + market.Count - 1 do
                    Elementwise.addRow marketWeights[t] at.Rows row atoms setup.Cubes.AtomOf[row]

        for level in setup.Cubes.CubeOf do
            for atom in 0 .. level.Length - 1 do
                Elementwise.addRow 1.0 atoms atom cubes level[atom]

        let slopes, total = system.Slopes, 2 * count + 2 * size
        slopes.Zero(size, total)
        system.Limits.Zero(1, total)
        system.Weights.Zero(1, total)
        system.Pairs <- if setup.GreaterOnly then count else 0

        for i in 0 .. 2 * count - 1 do
            let side, g = i / count, i % count
            let scale = if side = 0 then setup.Scales[i] else -setup.Scales[i]
            system.Limits[i] <- scale * cubes[g, side]
            system.Weights[i] <- setup.Cubes.Weights[g]

            for k in 0 .. size - 1 do
                slopes[k, i] <- if k < linear then scale * cubes[g, 2 + k] else -scale * cubes[g, 2 + k + side * tastes]

        soft.CopyFrom system.Weights

        for k in 0 .. size - 1 do
            let centre, reach =
                if k < linear then 0.0, infinity else at.Theta[k - linear], radius[k - linear]

            let lower, upper =
                max (parameters.Lower[k] - centre) -reach, min (parameters.Upper[k] - centre) reach

            if lower > -infinity || upper < infinity then
                atoms.Reserve(1, total)
                Elementwise.multiplyRows slopes k soft 0 atoms 0
                let weight = 1e6 * Elementwise.rowDot atoms 0 slopes k + 1e-100

                for i, sign, limit in [ 2 * count + 2 * k, 1.0, upper; 2 * count + 2 * k + 1, -1.0, -lower ] do
                    if limit < infinity then
                        slopes[k, i] <- sign
                        system.Limits[i] <- limit
                        system.Weights[i] <- weight

        solver.Load(system, size, soft)

    /// Holds θ where it is, so that only β moves, until the next `Weigh` or `Release`.
    member _.HoldTastes() : unit = solver.Load(system, linear, soft)

    member _.Release() : unit =
        solver.Load(system, parameters.Count, soft)

    member _.Minimise(start: float[], restriction: (float[] * float) option) : float * float[] =
        solver.Minimise(start, restriction)

module internal InequalitySetup =
    /// The weights on markets that make the criterion the statistic T Q.
    let sampleWeights (problem: Problem) : float[] =
        Array.create problem.MarketCount (1.0 / sqrt (float problem.MarketCount))

    /// Resample `index`: the bootstrap's √T (ρ* − ρ) + √κ ρ of (4.15), or a subsample's √b ρ_b.
    let resampleWeights (options: BoundsOptions) (markets: int) (index: int) : float[] =
        let stream, total =
            RandomStream(options.Seed, Purpose.Bootstrap, index), float markets

        match options.Subsample with
        | Some given ->
            let size, order =
                (if given > 0 then given else int (round (total ** (2.0 / 3.0)))), stream.Permutation markets

            Vectors.init markets (fun t -> if order[t] < size then 1.0 / sqrt (float size) else 0.0)
        | None ->
            let weights =
                Array.create markets (sqrt (total / (options.KappaConstant * log total)) / total - 1.0 / sqrt total)

            for _ in 1..markets do
                let t = stream.Below markets
                weights[t] <- weights[t] + 1.0 / sqrt total

            weights

    /// Divides each moment by its standard deviation over markets, (4.8) with ι = 0.05. That is taken at a first
    /// estimate and then held, so that the criterion stays convex.
    let standardised (setup: InequalitySetup) (at: Linearised) (beta: float[]) : InequalitySetup =
        let cubes, markets = setup.Cubes, setup.Problem.Markets

        let deviations (side: int) =
            // The last place is the constant function's.
            let sums, squares, own =
                Array.zeroCreate<float>(cubes.Count + 1),
                Array.zeroCreate<float>(cubes.Count + 1),
                Array.zeroCreate<float>(cubes.Count + 1)

            for market in markets do
                let touched = ResizeArray<int>()

                for row in market.First .. market.First + market.Count - 1 do
                    let error =
                        at.Rows[row, side] - Vectors.dot beta (at.Rows.RowArray row).[2 .. 1 + beta.Length]

                    for g in
                        Seq.append (cubes.CubeOf |> Seq.map (fun level -> level[cubes.AtomOf[row]])) [ cubes.Count ] do
                        own[g] <- own[g] + error
                        touched.Add g

                for g in touched do
                    sums[g] <- sums[g] + own[g]
                    squares[g] <- squares[g] + own[g] * own[g]
                    own[g] <- 0.0

            let variance (g: int) =
                squares[g] / float markets.Length - pown (sums[g] / float markets.Length) 2

            Vectors.init cubes.Count (fun g -> 1.0 / sqrt (variance g + 0.05 * variance cubes.Count + 1e-200))

        { setup with Scales = Array.append (deviations 0) (deviations 1) }
