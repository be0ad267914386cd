/// Demand from counts with zeros, by multiplicative moments (Mullahy 1997). It takes no logarithm of sales.
module internal Blp.Core.CountsEstimator

let private check (errors: Errors) (problem: Problem) : unit =
    Refuse.unlessAll
        [ fun () ->
              if errors.IsClustered && (snd (Variance.clusters problem).Head).Count < 2 then
                  Refuse.setting
                      "data.cluster"
                      "The data make a single cluster, which gives no standard errors. Cluster by something finer."
          fun () -> Parameters.requireEnoughMoments problem (Parameters.ofProblem problem) problem.Demand.Moments false
          fun () ->
              if (CountData.ofProblem problem).Design.Regressors.Length = 0 then
                  Refuse.setting
                      "demand.linear"
                      "⟦estimator.method = \"counts\"⟧ needs a term beside the intercept. Add one to ⟦demand.linear⟧." ]

/// The intercept that the rescaling stands for, and each row's part in its error.
let private intercept (design: CountDesign) (outcome: float[]) (fit: CountsSolution) : float * float[] =
    let index, weighted =
        Multiplicative.combination outcome.Length design.Regressors fit.Coefficients,
        Vectors.times fit.Weights fit.Ratios

    let total = Vectors.sum fit.Weights
    let means = design.Regressors |> Array.map (fun x -> Vectors.dot weighted x / total)

    log (
        Vectors.dot fit.Weights (Vectors.init outcome.Length (fun row -> outcome[row] * exp -index[row]))
        / total
    ),
    Vectors.plusScaled
        (Vectors.scaled (1.0 / total) (Vectors.plusScaled weighted -1.0 fit.Weights))
        -1.0
        (Multiplicative.combination outcome.Length fit.Influence means)

/// Every parameter with its influence, in the order of the model's, the fit behind them with its outcome, and whether the tastes settled.
let private estimates
    (runtime: Runtime)
    (problem: Problem)
    (data: CountData)
    (weights: float[])
    : (float * float[])[] * CountsSolution * float[] * bool =
    let count, odds = data.Design.Regressors.Length, CountData.odds data

    let outcome, design, fit, theta, settled =
        if problem.Tastes.Loadings.Length > 0 then
            CountModels.withTastes runtime problem data weights
        else
            let design = CountModels.withNests 1.0 problem data
            odds, design, CountModels.logit runtime data design weights, Array.zeroCreate problem.Tastes.Count, true

    let slopes =
        Array.zip
            (Array.append fit.Coefficients[.. count - 1] (Array.map2 (+) theta fit.Coefficients[count..]))
            fit.Influence

    let all =
        match problem.Demand.Terms |> Array.tryFindIndex (fun term -> term.Name = "1") with
        | Some place -> Array.insertAt place (intercept design outcome fit) slopes
        | None -> slopes

    if problem.Tastes.Nested then
        let c, ofNest = Array.last all

        let rescale (value: float, own: float[]) =
            value / (1.0 - c), Vectors.scaled (1.0 / (1.0 - c)) (Vectors.plusScaled own (value / (1.0 - c)) ofNest)

        Array.append
            (Array.map rescale all[.. all.Length - 2])
            [| -c / (1.0 - c), Vectors.scaled -(pown (1.0 - c) -2) ofNest |],
        fit,
        outcome,
        settled
    else
        all, fit, outcome, settled

let private warnings
    (errors: Errors)
    (problem: Problem)
    (fit: CountsSolution)
    (theta: float[])
    (statistic: float)
    : Note list =
    let unsold = (fit.Weights |> Array.filter ((=) 0.0)).Length


    [ if statistic > SpreadTest.Limit then
          Code.unequalVariance.Says
              $"The spread of unobserved quality moves with the instruments (t = {Text.number statistic}). The counts estimator assumes that it does not, so its slopes are biased. Compare with ⟦estimator.method = \"bounds\"⟧."
      elif System.Double.IsNaN statistic then
          Code.unequalVariance.Says
              "The counts estimator assumes that the spread of unobserved quality does not move with the instruments, and that was not tested: too few products sold twice."
      if problem.Tastes.Loadings.Length > 0 then
          Code.countsApproximation.Says
              "With random tastes the counts estimator inverts the shares of the products that sold, which is approximate."
      if problem.Tastes.Nested && (theta[0] < 0.0 || theta[0] >= 1.0) then
          Code.rhoOutOfRange.Says
              $"rho is {Text.number theta[0]}, outside [0, 1), so the nests are not consistent with utility maximisation. Try other nests, or instruments built within them."
      if unsold > 0 then
          Code.countsApproximation.Says
              $"""{Text.count unsold "row"} belong to a level of a fixed effect that never sold. They say nothing of the slopes, and have no weight."""
      if errors.IsClustered && (snd (Variance.clusters problem).Head).Count < 30 then
          Code.fewClusters.Says
              "There are fewer than 30 clusters, and clustered standard errors tend to be too small with so few. Compare with finer clusters." ]

let private run (runtime: Runtime) (errors: Errors) (problem: Problem) : Fit =
    let data, parameters = CountData.ofProblem problem, Parameters.ofProblem problem

    let stage (completed: int) =
        Runtime.count runtime "Counts" completed 4

    stage 0
    let weights = Multiplicative.weights runtime data.Design data.Sold data.Consumers
    stage 1
    let found, fit, outcome, settled = estimates runtime problem data weights
    stage 2
    let signs = Parameters.signs problem parameters (Array.map fst found)
    let values = Vectors.times signs (Array.map fst found)

    let variance =
        CountData.covariance problem errors (Array.map2 (fun sign (_, own) -> Vectors.scaled sign own) signs found)

    let statistic =
        SpreadTest.statistic runtime errors problem data weights (outcome, fit.Coefficients)

    stage 3

    let zeros =
        float (data.Sold |> Array.filter ((=) 0.0)).Length / float problem.RowCount

    let smoothed, smoothing = PosteriorShares.ofProblem runtime problem
    let firstStage, weak = FirstStage.diagnose runtime smoothed parameters errors

    let clusters, underClustered =
        ClusterCheck.compare runtime problem parameters.Names (Mat.diagonal variance) (fun id ->
            Mat.diagonal (
                CountData.covariance { problem with Clusters = [ id ] } Errors.Clustered (Array.map snd found)
            ))

    // The covariance holds n / (n − 1) already.
    let units = float (CriticalValues.units problem errors)

    let critical =
        CriticalValues.oneStep problem errors
        * (if CriticalValues.areFew problem errors then 1.0 - 1.0 / units else 1.0)

    let findings =
        { Method = "counts"
          Description =
            $"Multiplicative moments for counts, {Text.percent zeros} of them zero, "
            + GmmChecks.describe { GmmOptions.standard with Errors = errors } problem
          Estimates =
            parameters.Names
            |> Array.mapi (fun k name -> Estimate.normal name values[k] (variance.At(k, k)) (variance.At(k, k)))
            |> Array.map (CriticalValues.widen critical)
          Covariance = Mat.toRows variance
          Objective = nan
          Converged = settled
          Stop =
            if settled then
                "the step is zero to working precision"
            else
                StopReason.IterationLimit.Description
          Statistics =
            [| "moments", float problem.Demand.Moments
               "zero_share", zeros
               "spread_t", statistic
               yield! smoothing |]
          Details = Array.ofList (firstStage @ clusters)
          Warnings =
            Array.ofList (
                [ if not settled then
                      Code.notConverged.Says
                          "The counts estimator found no tastes at which its moments settle, as happens when a sigma is zero or weakly identified. These are the nearest that it came, and no estimate. Add instruments for it, or remove its term from ⟦demand.random⟧." ]
                @ warnings errors problem fit (parameters.Theta values) statistic
                @ problem.Notes
                @ weak
                @ underClustered
            )
          Weights = None }

    stage 4

    Fit(findings, Parameters.demandAt smoothed parameters values None)

let create (errors: Errors) : Estimator =
    { Name = "counts"
      Options = errors
      Supports =
        [ Feature.zeroSales; Feature.consumers; Feature.knownCosts; Feature.formula; Feature.fixedEffects ]
        @ [ Feature.instruments; Feature.built; Feature.endogenous; Feature.exogenousPrice; Feature.nests ]
        @ [ Feature.random; Feature.agents; Feature.rule; Feature.profitWeights; Feature.clusters ]
        @ [ Feature.bootstrap; Feature.time ]
      Ignores = [ Feature.margins; Feature.recovery ]
      Conflicts = [ Feature.nests, Feature.random, "its moments take one or the other" ]
      Advice = [ Feature.zerosRemoved, "It handles the zeros itself." ]
      Uses = GmmChecks.ofErrors errors
      Needs = check errors
      Idle = Idle.ofModel errors.IsClustered
      Run = fun runtime -> run runtime errors
      Reopen = fun findings -> PosteriorShares.ofSaved PosteriorShares.halfUnits findings >> Reopen.usual findings }
