namespace Blp.Core

/// What stays the same in every sample and resample.
[<NoComparison; NoEquality>]
type internal InequalitySetup =
    {
        Problem: Problem
        Parameters: Parameters
        Cubes: Cubes
        Packed: PackedTerms
        /// The variables of each inequality, as `Inequalities` takes them.
        Pattern: int[] * int[]
        /// One over each moment's standard deviation, or ones: every cube's upper moment, then every cube's lower.
        Scales: float[]
        GreaterOnly: bool
    }

/// One thread's workspace: the moments Σ g (δᵘ − Xβ) ≥ 0 and Σ g (Xβ − δˡ) ≥ 0 of (3.24) under some weighting of the
/// markets, as linear inequalities in β and a move in θ. Bounds on the parameters join them, with great weight.
[<Sealed>]
type internal MomentInequalities(setup: InequalitySetup) =
    let parameters, count, starts =
        setup.Parameters, setup.Cubes.Count, fst setup.Pattern

    let linear, tastes = parameters.Linear, setup.Problem.Tastes.Count

    let system =
        Inequalities(parameters.Count, starts, snd setup.Pattern, Pairs = (if setup.GreaterOnly then count else 0))

    let atoms, cubes, solver = RowMatrix(), RowMatrix(), ViolationSolver system

    /// Each cube's weighted sum of the rows.
    let aggregate (rows: RowMatrix) (marketWeights: float[]) : RowMatrix =
        atoms.Zero(setup.Cubes.Atoms, rows.Columns)

        for t in 0 .. marketWeights.Length - 1 do
            if marketWeights[t] <> 0.0 then
                let market = setup.Problem.Markets[t]

                for row in market.First .. market.First + market.Count - 1 do
                    Elementwise.addRow marketWeights[t] rows row atoms setup.Cubes.AtomOf[row]

        // With one level, the atoms are the cubes.
        if setup.Cubes.CubeOf.Length = 1 then
            atoms
        else
            cubes.Zero(count, rows.Columns)

            for level in setup.Cubes.CubeOf do
                for atom in 0 .. level.Length - 1 do
                    Elementwise.addRow 1.0 atoms atom cubes level[atom]

            cubes

    member _.System: Inequalities = system

    /// θ may move by at most `radius` from where the bounds were linearised.
    member _.Weigh(at: Linearised, marketWeights: float[], radius: float[]) : unit =
        let sums, derivatives, packed =
            aggregate at.Rows marketWeights, system.Derivatives, setup.Packed.Columns.Length

        for g in 0 .. count - 1 do
            for side in 0..1 do
                let i = side * count + g
                let scale = if side = 0 then setup.Scales[i] else -setup.Scales[i]
                let first, terms = starts[i], starts[i + 1] - starts[i] - tastes
                system.Limits[i] <- scale * sums[g, side]
                system.Weights[i] <- setup.Cubes.Weights[g]

                for n in 0 .. terms - 1 do
                    derivatives[first + n] <- scale * sums[g, 2 + n]

                for p in 0 .. tastes - 1 do
                    derivatives[first + terms + p] <- -scale * sums[g, 2 + packed + side * tastes + p]

        solver.Measure(2 * count)

        for k in 0 .. parameters.Count - 1 do
            let centre, reach =
                if k < linear then 0.0, infinity else at.Theta[k - linear], radius[k - linear]

            let lower, upper =
                max (parameters.Lower[k] - centre) -reach, min (parameters.Upper[k] - centre) reach

            for i, sign, limit in [ 2 * count + 2 * k, 1.0, upper; 2 * count + 2 * k + 1, -1.0, -lower ] do
                let binds = limit < infinity
                derivatives[starts[i]] <- if binds then sign else 0.0
                system.Limits[i] <- if binds then limit else 0.0
                system.Weights[i] <- if binds then 1e6 * solver.Scale k + 1e-100 else 0.0

    /// From β and a move in θ, or from β alone to hold θ where it is.
    member _.Minimise(start: float[], restriction: (float[] * float) option) : float * float[] =
        solver.Minimise(start, restriction)

    /// The middle of one coordinate's range among the minimisers, from one of them and its criterion.
    member _.Middle (start: float[], least: float) (k: int) : float =
        let normal = Vectors.init start.Length (fun i -> if i = k then 1.0 else 0.0)
        let unit = Vectors.norm (system.Limits.RowArray 0) / Vectors.norm (system.Column k)

        let reach (direction: float) =
            let inside (distance: float) =
                fst (solver.Minimise(start, Some(normal, start[k] + direction * distance))) <= least * (1.0 + 1e-10)

            let halve (low: float, high: float) (_: int) =
                let middle = 0.5 * (low + high) in if inside middle then middle, high else low, middle

            match Seq.init 20 (fun i -> 1e-6 * unit * 4.0 ** float i) |> Seq.tryFind (inside >> not) with
            | Some far when far > 1e-6 * unit -> fst (List.fold halve (0.25 * far, far) [ 1..16 ])
            | _ -> 0.0

        start[k] + 0.5 * (reach 1.0 - reach -1.0)

module internal InequalitySetup =
    /// The moments as they are, with none scaled.
    let plain (problem: Problem) (parameters: Parameters) (cubes: Cubes) : InequalitySetup =
        let packed, tastes =
            PackedTerms.create problem.Demand.Terms cubes, [| parameters.Linear .. parameters.Count - 1 |]

        let moments = packed.OfCube |> Array.map (fun terms -> Array.append terms tastes)

        let variables =
            Array.concat [ moments; moments; Array.init (2 * parameters.Count) (fun i -> [| i / 2 |]) ]

        { Problem = problem
          Parameters = parameters
          Cubes = cubes
          Packed = packed
          Pattern = variables |> Array.scan (fun start own -> start + own.Length) 0, Array.concat variables
          Scales = Array.create (2 * cubes.Count) 1.0
          GreaterOnly = false }

    /// The weights on markets that make the criterion T times the Q̂ of (4.7).
    let sampleWeights (problem: Problem) : float[] =
        Array.create problem.MarketCount (1.0 / sqrt (float problem.MarketCount))

    /// The weights on units that give √b ρ̄_b, for a subsample of the critical value (4.14). Its size is T^(2/3) unless given.
    let private subsampleWeights (stream: RandomStream) (units: int) (given: int) : float[] =
        let size, order =
            (if given > 0 then given else int (round (float units ** (2.0 / 3.0)))), stream.Permutation units

        Vectors.init units (fun t -> if order[t] < size then 1.0 / sqrt (float size) else 0.0)

    /// The weights on units that give √T (ρ̄* − ρ̄) + √κ ρ̄, in the bootstrap's statistic (4.15).
    let private bootstrapWeights (drawn: int[]) (kappaConstant: float) : float[] =
        let units, total = drawn.Length, float drawn.Length

        let weights =
            Array.create units (sqrt (GandhiLuShi.kappa kappaConstant units) / total - 1.0 / sqrt total)

        for t in drawn do
            weights[t] <- weights[t] + 1.0 / sqrt total

        weights

    /// The diagonal of Σ̂ᶥ in (4.8), with ι = 0.05: each cube's variance over markets of its sum of these errors.
    let private momentVariances (cubes: Cubes) (markets: Market[]) (error: int -> float) : float[] =
        // The last place is the constant function's.
        let zeros () =
            Array.zeroCreate<float>(cubes.Count + 1)

        let sums, squares, own = zeros (), zeros (), zeros ()

        for market in markets do
            let touched = ResizeArray<int>()

            for row in market.First .. market.First + market.Count - 1 do
                for g in Seq.append (cubes.CubeOf |> Seq.map (fun level -> level[cubes.AtomOf[row]])) [ cubes.Count ] do
                    own[g] <- own[g] + error row
                    touched.Add g

            for g in touched do
                sums[g] <- sums[g] + own[g]
                squares[g] <- squares[g] + own[g] * own[g]
                own[g] <- 0.0

        let variance (g: int) =
            squares[g] / float markets.Length - pown (sums[g] / float markets.Length) 2

        Vectors.init cubes.Count (fun g -> variance g + 0.05 * variance cubes.Count)

    /// Divides each moment by its standard deviation. That is taken at a first estimate and then held, so that the criterion stays convex.
    let standardised (setup: InequalitySetup) (at: Linearised) (beta: float[]) : InequalitySetup =
        let fitted = Array.zeroCreate<float> setup.Problem.RowCount

        setup.Problem.Demand.Terms
        |> Array.iteri (fun k term -> Vectors.addScaled beta[k] term.Values fitted)

        let scales (side: int) =
            momentVariances setup.Cubes setup.Problem.Markets (fun row -> at.Rows[row, side] - fitted[row])
            |> Array.map (fun variance -> 1.0 / sqrt (variance + 1e-200))

        { setup with Scales = Array.append (scales 0) (scales 1) }

    /// Each market's cluster, and the number of clusters. Without `data.cluster`, each market is its own.
    let units (problem: Problem) : int[] * int =
        match problem.Clusters with
        | (_, clusters) :: _ ->
            problem.Markets |> Array.map (fun market -> clusters.Codes[market.First]), clusters.Count
        | [] -> Array.init problem.MarketCount id, problem.MarketCount

    /// The weights on markets in one resample of whole clusters, on the scale of `sampleWeights`.
    let resampleWeights (options: BoundsOptions) (problem: Problem) (index: int) : float[] =
        let unitOf, count = units problem

        match options.Subsample with
        | Some size -> subsampleWeights (RandomStream(options.Seed, Purpose.Bootstrap, index)) count size
        | None -> bootstrapWeights (GandhiLuShi.resample options.Seed index count) options.KappaConstant
        |> Vectors.take unitOf
        |> Vectors.scaled (sqrt (float count / float problem.MarketCount))
