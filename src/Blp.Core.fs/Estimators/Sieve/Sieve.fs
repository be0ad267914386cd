/// The taste distribution without assuming normality or inverting shares, by the two steps of Lu, Shi and Tao, and a third, by GMM, that removes their bias.
module internal Blp.Core.SieveEstimator

let private regress
    (runtime: Runtime)
    (steps: int)
    (problem: Problem)
    (markets: SieveMarket[])
    (outcome: float[][])
    : FirstStep =
    let solve (weighted: SieveMarket[]) =
        let plain = FirstStep.solve runtime problem.Demand.Terms weighted

        if problem.Demand.Effects.IsEmpty then
            plain outcome
        else
            AbsorbedStep.solve problem.Demand.Effects weighted plain outcome

    let first = solve markets
    if steps = 1 then first else solve (Array.map2 FirstStep.reweighted markets first.Errors)

/// Step 1. The ρs of any nests are taken as known, and their part of the log odds as plain nested logit's, which serves for a start.
let private firstStepAt (rhos: float[]) (runtime: Runtime) (options: SieveOptions) (problem: Problem) : FirstStep =
    let outcome (market: Market) =
        let odds = market.Shares |> Array.map (fun share -> log (share / market.Outside))
        rhos |> Array.iteri (fun i rho -> Vectors.addScaled -rho (market.LogWithinShares i) odds)
        odds

    Array.map outcome problem.Markets
    |> regress runtime options.Steps problem (FirstStep.prepare runtime options problem)

let internal firstStep (runtime: Runtime) (options: SieveOptions) (problem: Problem) : FirstStep =
    firstStepAt [||] runtime options problem

/// Fits the normal family, and from it the sieve. The pilot is the first of those fits.
let private searchFamilies
    (options: SieveOptions)
    (problem: Problem)
    (first: FirstStep)
    (step: SecondStep)
    : Pilot * (Family * SearchResult<Residuals>) =
    let isNormal = options.Density.Value.IsNormal

    let search (family: Family) (starts: int) =
        let start (k: int) =
            let noise =
                RandomStream(options.Seed, Purpose.Starts, k).Normals family.Start.Length

            family.Start
            |> Array.mapi (fun p value -> if k = 0 then value else value + family.Scatter[p] * noise[p])

        family, step.Minimise(family, Array.init starts start, options)

    let guess =
        Array.concat first.Psi
        |> Orthogonal.solve (Orthogonal.factor Collinear.Computed (problem.Random |> Array.map _.Values))
        |> SieveFamilies.guess problem

    let normal =
        search (SieveFamilies.normal options problem guess) (if isNormal then options.Starts else min 2 options.Starts)

    let pilot = SieveFamilies.pilot options problem (snd normal).Best.Point

    pilot,
    (if isNormal then
         normal
     else
         search (SieveFamilies.around options problem pilot) options.Starts)

let internal secondStep
    (options: SieveOptions)
    (problem: Problem)
    (first: FirstStep)
    (step: SecondStep)
    : Family * SearchResult<Residuals> =
    snd (searchFamilies options problem first step)

/// The wild bootstrap: each sample turns the sign of each ξ at random, finds the shares, and takes both steps again.
let private resample
    (runtime: Runtime)
    (options: SieveOptions)
    (problem: Problem)
    (first: FirstStep)
    (tastes: Discretised)
    (exact: float[][])
    : (Family * float[])[] =
    // A second step has reweighted the markets' bases.
    let inner, markets =
        Runtime.inner runtime, (if options.Steps = 1 then first.Markets else FirstStep.prepare runtime options problem)

    let explained =
        Array.map3
            (fun y psi xi -> Array.map3 (fun y psi xi -> y - psi - xi) y psi xi)
            first.Outcome
            first.Psi
            first.Errors

    Workers.mapCounting runtime "Resamples" options.Resamples (fun b ->
        let stream = RandomStream(options.Seed, Purpose.Bootstrap, b)

        let turn (mean: float) (delta: float) =
            if stream.Uniform() < 0.5 then delta else 2.0 * mean - delta

        let delta = Array.map2 (Array.map2 turn) explained exact

        Refuse.catch (fun () ->
            let outcome =
                SecondStep(inner, SieveCriterion.Gmm1, first).Map(tastes, [||], delta, fun _ rows -> rows[0])

            let again = regress inner options.Steps problem markets outcome

            secondStep { options with Starts = 1 } problem again (SecondStep(inner, options.Criterion, again)))
        |> Result.toOption
        |> Option.filter (fun (_, result) -> result.Stop.IsSuccess)
        |> Option.map (fun (family, result) -> family, result.Best.Point))
    |> Array.choose id

let private counted (runtime: Runtime) (work: unit -> FirstStep) : FirstStep =
    Runtime.count runtime "Sieve step 1" 0 1
    let first = work ()
    Runtime.count runtime "Sieve step 1" 1 1
    first

let private ofFirstStep (options: SieveOptions) (problem: Problem) (first: FirstStep) : Findings =
    let covariance = first.Covariance.Value

    { Method = "sieve"
      Description = "Sieve, step 1 alone"
      Estimates =
        problem.Demand.Terms
        |> Array.mapi (fun k term ->
            Estimate.normal ("beta[" + term.Name + "]") first.Beta[k] (covariance.At(k, k)) (covariance.At(k, k)))
      Covariance = Mat.toRows covariance
      Objective = first.Objective
      Converged = true
      Stop = StopReason.NoSearch.Description
      Statistics =
        [| "first_step_objective", first.Objective
           "psi_terms", first.Markets |> Array.sumBy (fun market -> float market.Psi.Length)
           "moments", first.Markets |> Array.sumBy (fun market -> float market.Moments.Length) |]
      Details = [||]
      Warnings = Array.ofList (SieveChecks.dataWarnings options problem first)
      Weights = None }

let private resamplingWarnings (wanted: int) (found: int) : Note list =
    [ if found > 0 then
          Code.resamplingLimits.Says
              "The bootstrap measures noise but not the sieve's bias, so its intervals tend to be too short. Remove ⟦estimator.resamples⟧ for the third step's intervals, which allow for it."
      yield! Resampling.tooFew 2 0.95 found "Raise ⟦estimator.resamples⟧."
      if found < wanted then
          Code.resamplingLimits.Says
              $"{wanted - found} of the {wanted} bootstrap samples did not converge, and the intervals leave them out. Lower ⟦estimator.density_terms⟧." ]

/// The paper's estimator: β from step 1, and the distribution from step 2.
let private twoSteps (runtime: Runtime) (options: SieveOptions) (problem: Problem) (first: FirstStep) : Fit =
    let findings, step =
        ofFirstStep options problem first, SecondStep(runtime, options.Criterion, first)

    let family, result = secondStep options problem first step
    let tastes = family.On family.Rule result.Best.Point
    let demand = SieveDemand.under problem first.Beta tastes
    let exact = SieveDemand.invert runtime demand step.MeanUtilities

    let resampled =
        if options.Resamples = 0 then
            [||]
        else
            resample runtime options problem first tastes exact

    let criterion =
        if options.Criterion.IsGmm2 then "GMM2"
        elif options.Criterion.IsGmm1 then "GMM1"
        else "MD"

    let complete =
        { findings with
            Description = $"Sieve, {SieveFamilies.describe options problem}, by {criterion}"
            Objective = result.Best.Objective
            Converged = result.Stop.IsSuccess
            Stop = result.Stop.Description
            Statistics =
                Array.append
                    findings.Statistics
                    [| "iterations", float result.Iterations; "resamples", float resampled.Length |]
            Details =
                Array.append
                    (TasteTables.create
                        runtime
                        (problem.Random |> Array.map _.Name)
                        (family, result.Best.Point)
                        (TasteTables.Uncertainty.Resampled resampled))
                    [| SieveDemand.Nodes, SieveDemand.nodesTable tastes |] }

    Fit(
        complete.Warning
            [ if not result.Stop.IsSuccess then
                  SieveChecks.notConverged 2 result.Stop
              yield! SieveChecks.deviationWarnings problem tastes
              yield! resamplingWarnings options.Resamples resampled.Length ],
        { demand with MeanUtilities = Some(Array.concat exact) }
    )

/// The third step, under normal tastes and then in the sieve. That is searched from step 2's estimate, and from the normal fit.
let private threeSteps (runtime: Runtime) (options: SieveOptions) (problem: Problem) : Fit =
    let rhos =
        if problem.Tastes.Nested then problem.Tastes.Rhos(Starts.theta problem) else [||]

    let first = counted runtime (fun () -> firstStepAt rhos runtime options problem)

    let pilot, (family, second) =
        searchFamilies options problem first (SecondStep(runtime, options.Criterion, first))

    let instrumented, plain =
        ThirdStep.instrumented
            runtime
            (family.Start.Length - (if options.Penalty > 0.0 then family.Shrunk.Length else 0))
            problem,
        SieveFamilies.normal options problem pilot

    let normal =
        ThirdStep.minimise runtime options 1.0 (plain, plain.Start, rhos) instrumented

    let variance = Vectors.variance (Solution.demandErrors normal.Solution)

    let again = SieveFamilies.pilot options problem normal.Member
    let other = SieveFamilies.around options problem again

    let search (around: Pilot, own: Family, start: float[]) =
        Refuse.catch (fun () ->
            around, ThirdStep.minimise runtime options variance (own, start, normal.Rhos) instrumented)

    let around, best =
        if options.Density.Value.IsNormal then
            pilot, normal
        else
            List.map search [ pilot, family, second.Best.Point; again, other, other.Start ]
            |> List.minBy (fun found ->
                match found with
                | Ok(_, step) -> not step.Converged, step.Objective
                | Error _ -> true, infinity)
            |> Refuse.orRaise

    let step = ThirdStep.finish options variance instrumented best
    let tastes = step.Family.On (SieveFamilies.rule problem step.Family) step.Member

    // The moments are flat in a spread of zero, so errors are then taken at the pilot, which has a little.
    let forErrors =
        if (SieveChecks.deviationWarnings problem tastes).IsEmpty then
            around, step
        else
            again, ThirdStep.movedTo options variance instrumented (other, other.Start) step

    let findings =
        SieveFindings.ofThirdStep options (problem, instrumented) (normal, step, tastes) forErrors

    Fit(
        findings,
        { SieveDemand.under problem (findings.Estimates |> Array.map _.Value) tastes with
            MeanUtilities = Some step.Solution.MeanUtilities
            Variation = SieveVariation.ofFindings options problem findings }
    )

let private run (runtime: Runtime) (options: SieveOptions) (problem: Problem) : Fit =
    let warned (fit: Fit) =
        fit.With(fit.Findings.Warning(ObservedPrices.warnings runtime fit.Demand))

    if options.TakesThirdStep then
        warned (threeSteps runtime options problem)
    else
        match counted runtime (fun () -> firstStep runtime options problem) with
        | first when options.Density.IsSome -> warned (twoSteps runtime options problem first)
        | first -> Fit(ofFirstStep options problem first, SieveDemand.calibrate problem first.Beta None)

let private reopen (options: SieveOptions) (findings: Findings) (problem: Problem) : Fit =
    let found = Reopen.matching (SieveDemand.reported problem) findings

    let nodes =
        findings.Details |> Array.tryFind (fst >> (=) SieveDemand.Nodes) |> Option.map snd

    Fit(
        found,
        { SieveDemand.calibrate problem (found.Estimates |> Array.map _.Value) nodes with
            Variation = SieveVariation.ofFindings options problem found }
    )

let create (options: SieveOptions) : Estimator =
    { Name = "sieve"
      Options = options
      Supports =
        [ Feature.zerosRemoved; Feature.knownCosts; Feature.time; Feature.spending; Feature.formula ]
        @ [ Feature.fixedEffects
            Feature.instruments
            Feature.built
            Feature.endogenous
            Feature.random
            Feature.rule
            Feature.shapes ]
        @ [ Feature.exogenousPrice; Feature.exogenousNests; Feature.nests; Feature.richNests ]
        @ [ Feature.bounds; Feature.fixedValues; Feature.supply; Feature.movingCosts ]
        @ Feature.ofPricing
        @ [ Feature.estimatedConduct ]
        @ [ Feature.clusters; Feature.twoWayClusters; Feature.unadjustedErrors ]
        @ [ Feature.samplingCorrection; Feature.simulationCorrection ]
        @ (if options.TakesThirdStep then [ Feature.consumers; Feature.bootstrap ] else [])
      Ignores =
        [ Feature.margins; Feature.recovery ]
        @ (if options.TakesThirdStep then [] else [ Feature.consumers ])
      Conflicts = GmmChecks.conflicts |> List.filter (fun (first, _, _) -> first = Feature.samplingCorrection)
      Advice =
        [ Feature.noInfluence
          Feature.noOutside
          Feature.agents,
          "It estimates the distribution of tastes, so there are no nodes to give. Demographics are not built."
          Feature.pairs, "Its ψ needs each product's appeal to depend on its own terms alone."
          Feature.noInverse
          for model in [ Feature.vertical; Feature.pureCharacteristics ] do
              model, "Its partially linear form comes from the logit error."
          if not options.TakesThirdStep then
              Feature.bootstrap,
              "The paper's two steps give β and the distribution no joint covariance, and the third does." ]
      Uses = SieveChecks.uses options
      Needs = SieveChecks.require options
      Idle = SieveChecks.idle options
      Run = fun runtime -> run runtime options
      Reopen = reopen options }
