namespace Blp.Core

/// The sample's inequalities, and their least criterion. Every set is searched for from here.
[<NoComparison; NoEquality>]
type internal Minimum =
    {
        Options: BoundsOptions
        Setup: InequalitySetup
        Profiler: Profiler
        Least: Least
        /// The places of the model's own parameters among the setup's, which have the dummies of fixed effects too.
        Own: int[]
        /// The share of rows in cubes with no zeros.
        ZeroFree: float
        /// False if so few cubes bound utility from below that the minimiser only reflects how low a zero's bound was put.
        IsEstimate: bool
    }

    member this.Parameters: Parameters = this.Setup.Parameters

    /// A figure at the minimiser, or NaN if that is no estimate.
    member this.Point(value: float) : float = if this.IsEstimate then value else nan

module internal Minimum =
    /// Normal tastes have σ ≥ 0, and the bounds on δ hold only for ρ in [0, 1). σ stops where the logit error no longer matters.
    let private parametersOf (problem: Problem) : Parameters =
        let all, scales = Parameters.ofProblem problem, Starts.naturalScales problem

        let isRho (k: int) =
            problem.Tastes.Nested && k = all.Count - 1

        let limit (k: int) =
            if k < all.Linear then infinity
            elif isRho k then 0.99
            else 30.0 * scales[k - all.Linear]

        { all with
            Lower =
                all.Lower
                |> Array.mapi (fun k bound ->
                    if isRho k || Parameters.isStandardDeviation problem all k then max bound 0.0
                    elif bound > -infinity then bound
                    else -(limit k))
            Upper =
                all.Upper
                |> Array.mapi (fun k bound -> if bound < infinity && not (isRho k) then bound else min bound (limit k)) }

    let private requireRank (setup: InequalitySetup) (profiler: Profiler) : unit =
        let parameters, count = setup.Parameters, setup.Cubes.Count

        let columns =
            Array.init parameters.Linear (profiler.Sample.System.Column >> Array.take count)

        for dependence in (Orthogonal.factor Collinear.Computed columns).Dependent do
            let names =
                [ for k in Array.append [| dependence.Column |] dependence.On -> parameters.Names[k] ]

            Refuse.unidentified
                names
                $"""The {Text.count count "cube"} cannot tell {Text.list names} apart. Add instruments, or raise ⟦estimator.cube_levels⟧."""

    /// `find`, with these cubes.
    let among (runtime: Runtime) (options: BoundsOptions) (cubes: Cubes) (observed: Problem) : Minimum =
        let smoothed = Problem.withLaplaceShares observed
        let problem = Controls.added smoothed
        let parameters, terms = parametersOf problem, observed.Demand.Terms.Length

        Limits.requireCells
            (2.0 * float cubes.Count * float parameters.Count)
            (fun () -> "The cubes' moments")
            "Lower ⟦estimator.cube_levels⟧."

        let plain = InequalitySetup.plain problem parameters cubes

        let bounds =
            UtilityBounds(runtime, observed, problem, plain.Packed, options.LeastProbability)

        let first = Profiler(runtime, plain, bounds, options.MaxIterations)

        let start =
            first.Minimise(Starts.theta smoothed, Array.zeroCreate parameters.Linear)

        requireRank plain first
        let least, zeroFree = first.Centre start, cubes.ZeroFree observed.Shares

        let found =
            { Options = options
              Setup = plain
              Profiler = first
              Least = least
              Own = Indices.where parameters.Count (fun k -> k < terms || k >= parameters.Linear)
              ZeroFree = zeroFree
              IsEstimate = zeroFree >= Cubes.LeastZeroFree || not (Array.contains 0.0 observed.Shares) }

        if options.Violation.IsPlain then
            found
        else
            let setup =
                { InequalitySetup.standardised plain least.At least.Beta with
                    GreaterOnly = options.Violation.IsMax }

            let second = Profiler(runtime, setup, bounds, options.MaxIterations)

            { found with
                Setup = setup
                Profiler = second
                Least = second.Centre(second.Minimise(least.At.Theta, least.Beta)) }

    let find (runtime: Runtime) (options: BoundsOptions) (observed: Problem) : Minimum =
        among runtime options (Cubes.create observed options.CubeInstruments options.CubeLevels) observed

    /// A target's estimate and its set.
    let set (minimum: Minimum) (target: Target) : float * ConfidenceSet =
        let parameters, given =
            minimum.Parameters, Parameters.ofProblem minimum.Setup.Problem

        let estimate, found =
            ConfidenceSet.ofTarget minimum.Options minimum.Profiler parameters minimum.Least target

        // A taste that is accepted out to the search's own limit is not bounded by the data.
        let opened (k: int) (low: float, high: float) =
            (if low < 0.0 && low = parameters.Lower[k] && given.Lower[k] = -infinity then
                 -infinity
             else
                 low),
            (if high = parameters.Upper[k] && given.Upper[k] = infinity && given.Names[k] <> "rho" then
                 infinity
             else
                 high)

        minimum.Point estimate,
        { found with
            Pieces = target.Parameter |> Option.fold (fun pieces k -> List.map (opened k) pieces) found.Pieces }

    /// Each target that the options name, with its estimate and its set.
    let sets (runtime: Runtime) (minimum: Minimum) : (Target * float * ConfidenceSet)[] =
        [| for target in Target.select runtime minimum.Setup.Problem minimum.Parameters minimum.Options.Profile do
               let estimate, found = set minimum target
               target, estimate, found |]
