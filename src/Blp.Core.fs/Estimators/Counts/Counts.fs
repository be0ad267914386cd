/// Demand from counts with zeros, by multiplicative moments (Mullahy 1997). It takes no logarithm of sales.
module internal Blp.Core.CountsEstimator

/// Unless some errors are asked for, the model gets those that suit it.
type Options = { Asked: Errors option }

/// The errors that are asked for, and the problem with the clusters that they use.
let private withErrors (options: Options) (problem: Problem) : Errors * Problem =
    match defaultArg options.Asked (CountData.usualErrors problem.Tastes) with
    | Errors.Clustered -> Errors.Clustered, CountData.clustered problem
    | errors -> errors, problem

/// A ρ whose nests never hold two things to choose between. The outcome moves with it all the same, but only through sampling noise.
let private requireChoices (problem: Problem) : unit =
    let parameters, count = Parameters.ofProblem problem, problem.Tastes.RhoNames.Length

    let chosen =
        Array.init count (fun i -> parameters.IsFixed(parameters.Count - count + i))

    for market in problem.Markets do
        for level in 0 .. market.Levels - 1 do
            if Array.contains false chosen then
                let ones = Array.create market.Count 1.0
                let whole, part = market.Totals(level, ones), market.Totals(level + 1, ones)

                for j in Indices.where market.Count (fun j -> whole[j] > part[j]) do
                    chosen[market.RhoIndex(level, j)] <- true

    match [ for i in Indices.where chosen.Length (Array.get chosen >> not) -> problem.Tastes.RhoNames[i] ] with
    | [] -> ()
    | names ->
        Refuse.unidentified
            names
            $"The data say nothing of {Text.list names}: in no market does such a nest hold two products, or two inner nests, to choose between. Use wider nests in ⟦demand.nest⟧, or one rho for all."

let private requireSlopes (problem: Problem) : unit =
    let terms, parameters = problem.Demand.Terms, Parameters.ofProblem problem

    let intercept, slopes =
        Array.init terms.Length id |> Array.partition (fun k -> terms[k].Name = "1")

    if Array.forall parameters.IsFixed slopes then
        Refuse.setting
            "demand.linear"
            "⟦estimator.method = \"counts\"⟧ needs a term to estimate beside the intercept. Add one to ⟦demand.linear⟧."

    if Array.exists parameters.IsFixed intercept then
        Refuse.setting
            "demand.fixed"
            "⟦estimator.method = \"counts\"⟧ cannot hold the intercept, which takes up the mean of exp ξ. Remove it from ⟦demand.fixed⟧."

let private check (errors: Errors, problem: Problem) : unit =
    Refuse.unlessAll
        [ fun () ->
              if errors.IsClustered && (snd (Variance.clusters problem).Head).Count < 2 then
                  Refuse.setting
                      "data.cluster"
                      "The data make a single cluster, which gives no standard errors. Cluster by something finer."
          fun () -> Parameters.requireEnoughMoments problem (Parameters.ofProblem problem) problem.Demand.Moments false
          fun () -> requireChoices problem
          fun () -> requireSlopes problem
          fun () -> CountData.ofProblem problem |> ignore ]

let private run (runtime: Runtime) (options: Options) (given: Problem) : Fit =
    let errors, problem = withErrors options given
    let data, parameters = CountData.ofProblem problem, Parameters.ofProblem problem

    let stage (completed: int) =
        Runtime.count runtime "Counts" completed 4

    stage 0
    let weights = Multiplicative.weights runtime data.Design data.Sold data.Consumers
    stage 1
    let fit = CountModels.fit runtime problem data weights
    stage 2
    let spread = SpreadTest.statistic runtime errors problem weights fit.Spread
    stage 3
    let inferred = CountErrors.infer runtime errors problem parameters fit
    let smoothed, smoothing = PosteriorShares.ofProblem runtime given

    let zeros =
        float (data.Sold |> Array.filter ((=) 0.0)).Length / float problem.RowCount

    let firstStage, weak =
        FirstStage.diagnose runtime { smoothed with Clusters = problem.Clusters } parameters errors

    let findings =
        { Method = "counts"
          Description =
            $"Multiplicative moments for counts, {Text.percent zeros} of them zero, "
            + GmmChecks.describe { GmmOptions.standard with Errors = errors } problem
          Estimates = inferred.Estimates
          Covariance = Mat.toRows inferred.Covariance
          Objective = nan
          Converged = fit.Settled
          Stop =
            if fit.Settled then
                "the step is zero to working precision"
            else
                StopReason.IterationLimit.Description
          Statistics =
            [| "moments", float problem.Demand.Moments
               "zero_share", zeros
               "spread_t", spread
               yield! smoothing |]
          Details = Array.ofList (firstStage @ inferred.Details)
          Warnings =
            Array.ofList (
                CountWarnings.all errors problem parameters data fit inferred spread
                @ problem.Notes
                @ weak
                @ inferred.Warnings
            )
          Weights = None }

    stage 4

    Fit(findings, Parameters.demandAt smoothed parameters (inferred.Estimates |> Array.map _.Value) None)

let createWith (options: Options) : Estimator =
    let errorsOf = withErrors options >> fst

    { Name = "counts"
      Options = options
      Supports =
        [ Feature.zeroSales; Feature.consumers; Feature.knownCosts; Feature.formula; Feature.fixedEffects ]
        @ [ Feature.instruments; Feature.built; Feature.endogenous; Feature.exogenousPrice; Feature.nests ]
        @ [ Feature.richNests; Feature.random; Feature.agents; Feature.rule ]
        @ Feature.ofPricing
        @ [ Feature.shapes; Feature.fixedValues; Feature.clusters; Feature.bootstrap; Feature.time ]
      Ignores = [ Feature.margins; Feature.recovery ]
      Conflicts = []
      Advice =
        [ Feature.noInfluence
          Feature.noOutside
          Feature.estimatedConduct, "It needs a supply side."
          Feature.zerosRemoved, "It handles the zeros itself."
          for model in [ Feature.vertical; Feature.pureCharacteristics ] do
              model, "Its moments come from the logit error."
          for side in [ Feature.supply; Feature.movingCosts ] do
              side,
              "Markups need the true shares, and the noise in a few sales would pass from them into demand. Regress the costs on their terms afterwards."
          Feature.spending, "It counts consumers, and not money."
          Feature.lags, "A row that did not sell has no shock to lag."
          Feature.exogenousNests, "A product that did not sell has no share of its nest to take as given."
          Feature.samplingCorrection, "Its errors already hold the sampling of consumers."
          Feature.unadjustedErrors, "The variance of a count moves with its mean." ]
      Uses = fun problem -> GmmChecks.ofErrors (errorsOf problem) problem
      Needs = withErrors options >> check
      Idle = fun problem -> Idle.ofModel (errorsOf problem).IsClustered problem
      Run = fun runtime -> run runtime options
      Reopen = fun findings -> PosteriorShares.ofSaved PosteriorShares.halfUnits findings >> Reopen.usual findings }

let standard: Options = { Asked = None }

let create (errors: Errors) : Estimator = createWith { Asked = Some errors }
