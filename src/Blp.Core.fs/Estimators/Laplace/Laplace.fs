namespace Blp.Core

/// Settings of the Laplace-type estimator. Start from `LaplaceOptions.standard`.
[<NoComparison>]
type LaplaceOptions =
    internal
        { Moments: GmmOptions
          Sampler: SamplerOptions
          Priors: (string * Prior) list
          Median: bool }

/// Builds `LaplaceOptions`. Each function returns a changed copy.
[<RequireQualifiedAccess>]
module LaplaceOptions =
    /// The posterior mean under flat priors, with robust errors.
    let standard: LaplaceOptions =
        { Moments = GmmOptions.standard
          Sampler = SamplerOptions.standard
          Priors = []
          Median = false }

    /// Takes the errors, the corrections, the weights, the seed and the starts from these options.
    /// One step of GMM with them fixes the weighting matrix.
    let withMoments (moments: GmmOptions) (options: LaplaceOptions) : LaplaceOptions =
        { options with Moments = moments }

    /// The chains' settings.
    let withSampler (sampler: SamplerOptions) (options: LaplaceOptions) : LaplaceOptions =
        { options with Sampler = sampler }

    /// A prior for one parameter, such as `sigma[prices]`.
    let withPrior (parameter: string) (prior: Prior) (options: LaplaceOptions) : LaplaceOptions =
        { options with Priors = (parameter, prior) :: options.Priors }

    /// Reports the posterior median as the estimate.
    let usingMedian (options: LaplaceOptions) : LaplaceOptions = { options with Median = true }

/// The Laplace-type estimator of Chernozhukov and Hong (2003), by Hamiltonian Monte Carlo as in Hong, Li and Li.
module internal LaplaceEstimator =
    let private priorsOf (options: LaplaceOptions) (names: string[]) : (int * Prior) list =
        [ for name, prior in options.Priors do
              match Text.findName name names with
              | None ->
                  Refuse.setting
                      "estimator.priors"
                      $"⟦estimator.priors⟧ names {Text.quote name}, which is not a parameter of the model.{Text.suggest name names}"
              | Some _ when not (Prior.isValid prior) ->
                  Refuse.setting "estimator.priors" $"The prior of {Text.quote name} must have a positive width."
              | Some k -> k, prior ]

    /// The parameters with σ ≥ 0, and with any that has a prior among the sampled ones.
    let private constrain (problem: Problem) (priors: (int * Prior) list) (parameters: Parameters) : Parameters =
        let positive (k: int) =
            Parameters.isStandardDeviation problem parameters k
            || priors |> List.exists (fun (at, prior) -> at = k && prior.IsExponential)

        let sampling = Parameters.searching (List.map fst priors) parameters
        let sampled = sampling.Searched

        let lower =
            parameters.Lower |> Array.mapi (fun k bound -> if positive k then max bound 0.0 else bound)

        for k in sampled do
            if lower[k] > parameters.Upper[k] then
                Refuse.setting
                    "demand.bounds"
                    $"The bounds of {parameters.Names[k]} leave it no positive values. Widen them."

        if sampled |> Array.forall (fun k -> lower[k] = parameters.Upper[k]) then
            Refuse.setting
                "estimator.method"
                "There is nothing to sample: with no taste parameters and flat priors, the quasi-posterior is the normal distribution of two-step GMM. Use ⟦estimator.method = \"gmm\"⟧."

        { sampling with Lower = lower }

    /// The one step of GMM that fixes the weights.
    let private firstStep (options: LaplaceOptions) : GmmOptions =
        { options.Moments with
            Steps = 1
            Optimize = true
            OptimalInstruments = false
            Intervals = IntervalKind.Wald }

    let private idle (options: LaplaceOptions) (problem: Problem) : Idle list =
        let moments = options.Moments

        [ yield! Idle.ofModel moments.Errors.IsClustered problem
          yield! GmmChecks.idleWeights true moments problem
          for key, changed in
              [ "estimator.steps", moments.Steps > 2
                "estimator.optimize", not moments.Optimize
                "estimator.optimal_instruments", moments.OptimalInstruments
                "estimator.intervals", not moments.Intervals.IsWald ] do
              Idle.setting key changed "the Laplace-type estimator takes one plain step of GMM, and then samples" ""
          if options.Sampler.Warmup = 0 then
              Idle.setting
                  "estimator.target_acceptance"
                  (options.Sampler.Acceptance <> SamplerOptions.standard.Acceptance)
                  "the step is tuned only in the warm-up"
                  ", or raise ⟦estimator.warmup⟧"
          for name, _ in options.Priors do
              for held in Option.toList (Text.findName name (problem.Spec.Demand.Fixed |> List.map fst |> Array.ofList)) do
                  Idle.setting
                      ("estimator.priors." + name)
                      true
                      $"{fst problem.Spec.Demand.Fixed[held]} is held at a value"
                      "" ]

    let private check (options: LaplaceOptions) (problem: Problem) : unit =
        let sampler, parameters =
            options.Sampler, lazy (Block.parameters problem (GmmOptions.blocks options.Moments problem))

        Refuse.unlessAll
            [ fun () -> GmmChecks.require (firstStep options) problem
              fun () -> constrain problem (priorsOf options parameters.Value.Names) parameters.Value |> ignore
              GmmChecks.between "estimator.chains" 1 1000 sampler.Chains
              GmmChecks.between "estimator.warmup" 0 1_000_000 sampler.Warmup
              GmmChecks.between "estimator.draws" 8 1_000_000 (defaultArg sampler.Draws 8)
              GmmChecks.between "estimator.leapfrog_steps" 1 10_000 (defaultArg sampler.Leapfrogs 1)
              fun () ->
                  if not (sampler.Acceptance > 0.0 && sampler.Acceptance < 1.0) then
                      Refuse.setting
                          "estimator.target_acceptance"
                          "⟦estimator.target_acceptance⟧ must be between 0 and 1." ]

    let private drawsTable (names: string[]) (chains: Chain[]) : Table =
        let length, pooled = chains[0].Draws.Length, Chains.quantity chains >> Array.concat

        Table.create
            "the draws"
            [ Column.wrap "chain" (Vectors.init (chains.Length * length) (fun i -> float (i / length + 1)))
              Column.wrap "draw" (Vectors.init (chains.Length * length) (fun i -> float (i % length + 1)))
              for k, name in Array.indexed names do
                  Column.wrap name (pooled k)
              Column.wrap "log_density" (pooled -3)
              Column.wrap "divergent" (pooled -1) ]

    /// Whether the chains mixed, and what to say of them.
    let private verdict (chains: Chain[]) (mixing: Mixing[]) : bool * (string * float) list * Note list =
        let worst (pick: Mixing -> float) (choose: float -> float -> float) =
            mixing |> Array.map pick |> Array.reduce choose

        let rHat, bulk, tail = worst _.RHat max, worst _.BulkSize min, worst _.TailSize min

        let steps, divergences =
            Array.concat (Chains.quantity chains -2), Vectors.sum (Array.concat (Chains.quantity chains -1))

        let saturated =
            (steps |> Array.filter (fun count -> count >= float (pown 2 Transitions.MaxDepth - 1))).Length

        let mixed = rHat <= 1.05 && bulk >= 100.0

        let figures =
            "R-hat up to " + Text.number rHat + ", bulk ESS down to " + Text.whole bulk

        mixed,
        [ "r_hat", rHat
          "bulk_ess", bulk
          "tail_ess", tail
          "divergences", divergences
          "chains", float chains.Length
          "draws", float steps.Length
          "evaluations", Vectors.sum steps ],
        [ if not mixed then
              Code.chainsNotMixed.Says
                  $"The chains have not mixed ({figures}), so the figures describe no one distribution. Run more draws and warm-up; if that fails, a parameter is weakly identified and needs instruments or a prior."
          elif rHat > 1.01 || bulk < 400.0 || tail < 400.0 then
              Code.chainsNotMixed.Says
                  $"The chains are short for intervals ({figures}, tail ESS {Text.whole tail}). Run more draws."
          if divergences > 0.0 then
              Code.chainsNotMixed.Says
                  $"{Text.whole divergences} of {Text.whole (float steps.Length)} trajectories diverged, or reached parameters at which the model cannot be solved. More than one in a hundred can bias the tails: raise ⟦estimator.target_acceptance⟧, or add a prior."
          if saturated > 0 then
              Code.chainsNotMixed.Says
                  $"""{Text.count saturated "draw"} reached the longest trajectory allowed, which is slow but not wrong. Lengthen ⟦estimator.warmup⟧.""" ]

    let private run (runtime: Runtime) (options: LaplaceOptions) (problem: Problem) : Fit =
        let gmm = firstStep options

        // Resumed chains continue exactly only if the weights are the same to the last bit, so these searches always run whole.
        let afresh = { runtime with Checkpoints = None }
        let first = GmmSearch.setUp (Formulation.nested ()) afresh gmm id problem
        let steps = GmmEstimator.takeSteps first "GMM" (Starts.theta problem)
        let estimate = steps.Criterion.Complete steps.Point

        let efficient, isEfficient, weightWarnings =
            GmmEstimator.efficientWeights first steps.Criterion estimate

        if not isEfficient then
            Refuse.setting
                "data.cluster"
                "The two-way clustered variance of the moments has a negative eigenvalue. The quasi-posterior needs its inverse, or its width would mean nothing. Name one column in ⟦data.cluster⟧, or use ⟦estimator.method = \"gmm\"⟧."

        let root, priors = efficient.Root, priorsOf options first.Parameters.Names

        let setup =
            GmmSearch.setUp (Formulation.nested ()) afresh gmm (constrain problem priors) problem

        let parameters, criterion = setup.Parameters, Criterion(setup.System, root)

        let mode =
            estimate.Values
            |> Array.mapi (fun k value ->
                if Parameters.isStandardDeviation problem parameters k then abs value else value)
            |> GmmSearch.at setup "near the first estimate"
            |> GmmSearch.minimise setup criterion "Search for the mode"

        let posterior = QuasiPosterior(criterion, priors, mode.Best.Residuals)

        // On a cluster the chains take turns, each with all the ranks.
        let across, each =
            if problem.Peers.IsAlone then
                runtime, { runtime with Threads = max 1 (runtime.Threads / options.Sampler.Chains) }
            else
                { runtime with Threads = 1 }, runtime

        let chains =
            Chains.run
                across
                options.Sampler
                gmm.Seed
                ((fun () -> posterior.Density each), posterior.Proxy)
                posterior.Centre
                posterior.Scale

        let draws = Array.init parameters.Count (Chains.quantity chains >> Array.concat)

        let means, medians, moving =
            Array.map Vectors.mean draws,
            Array.map (Vectors.quantile 0.5) draws,
            Array.init parameters.Count (fun k -> parameters.Lower[k] < parameters.Upper[k])

        let mixing = Array.init parameters.Count (Chains.quantity chains >> Mixing.ofChains)

        let mixed, statistics, chainWarnings =
            verdict chains (mixing |> Array.indexed |> Array.filter (fst >> Array.get moving) |> Array.map snd)

        let values = if options.Median then medians else means

        let optimum =
            Optimum.at
                criterion
                gmm.Errors
                gmm.Corrections
                (GmmSearch.at setup "at the posterior's centre" values)
                false

        let inferred = Inference.infer problem parameters optimum

        let surveys =
            SurveyFindings.at parameters setup.System.Blocks optimum inferred.Estimates mixed

        let firstStage, weak = FirstStage.diagnose runtime problem parameters gmm.Errors

        let over (name: string) (value: int -> float) =
            Column.wrap name (Vectors.init parameters.Count value)

        let estimates =
            inferred.Estimates
            |> Array.mapi (fun k estimate ->
                let at (level: float) = Resampling.quantile level draws[k]

                // Equal tails could never hold zero, so an interval from there is taken if it is shorter.
                let fromZero =
                    Parameters.isStandardDeviation problem parameters k
                    && parameters.Lower[k] = 0.0
                    && at 0.95 < at 0.975 - at 0.025

                { estimate with
                    Lower = Some(if fromZero then 0.0 else at 0.025)
                    Upper = Some(at (if fromZero then 0.95 else 0.975))
                    PosteriorSd = Some(sqrt (Vectors.variance draws[k])) })

        let summary =
            Table.create
                "the posterior"
                [ Column.ofLabels "parameter" parameters.Names
                  Column.wrap "mean" means
                  Column.wrap "median" medians
                  over "sandwich_lower" (fun k -> defaultArg inferred.Estimates[k].Lower nan)
                  over "sandwich_upper" (fun k -> defaultArg inferred.Estimates[k].Upper nan)
                  over "r_hat" (fun k -> mixing[k].RHat)
                  over "bulk_ess" (fun k -> round mixing[k].BulkSize)
                  over "tail_ess" (fun k -> round mixing[k].TailSize) ]

        let findings =
            { Method = "laplace"
              Description =
                "Laplace-type estimator, posterior "
                + (if options.Median then "median" else "mean")
                + " with quantile intervals, "
                + GmmChecks.describe gmm problem
              Estimates = estimates
              Covariance = Mat.toRows inferred.Covariance
              Objective = float problem.AllRows * pown (Vectors.norm (Mat.apply root optimum.Moments)) 2
              Converged = mixed
              Stop =
                (if mixed then "the chains mixed in " else "the chains did not mix in ")
                + Text.count chains[0].Draws.Length "draw"
                + " each"
              Statistics = [| "moments", float optimum.Moments.Length; yield! statistics; yield! surveys.Statistics |]
              Details =
                [| "posterior", summary
                   yield! firstStage
                   yield! inferred.Details
                   yield! surveys.Details
                   "draws", drawsTable parameters.Names chains |]
              Warnings =
                [| yield! chainWarnings
                   for stop in steps.Stops do
                       if not stop.IsSuccess then
                           Code.notConverged.Says
                               $"The GMM step that fixes the weights did not converge: {stop.Description}. Try other starting values."
                   yield!
                       problem.Notes
                       @ steps.Warnings
                       @ GmmChecks.warnings gmm optimum.Solution
                       @ weak
                       @ surveys.Warnings
                       @ List.distinct (inferred.Warnings @ weightWarnings) |]
              Weights = None }

        Fit(findings, Parameters.demandAt problem parameters values (Some optimum.Solution.MeanUtilities))

    let create (options: LaplaceOptions) : Estimator =
        let gmm = GmmEstimator.create (firstStep options)

        { gmm with
            Name = "laplace"
            Options = options
            Supports =
                gmm.Supports
                |> List.except [ Feature.recovery; Feature.scores; Feature.optimalInstruments; Feature.givenTastes ]
                |> List.except [ Feature.profileIntervals; Feature.robustIntervals; Feature.adjustedConductTest ]
            Ignores = Feature.recovery :: gmm.Ignores
            Advice =
                [ yield! gmm.Advice
                  Feature.noInfluence
                  Feature.givenTastes, "It samples the tastes, so there is no search to leave out."
                  for kind in [ Feature.profileIntervals; Feature.robustIntervals ] do
                      kind, "They are drawn about GMM's minimum, and its intervals come from its own draws." ]
            Needs = check options
            Idle = idle options
            Run = fun runtime -> run runtime options }
