/// The code of every warning. A name is released with the results files that hold it, and docs/warnings.md lists each.
module internal Blp.Core.Code

let private defined = ResizeArray<WarningCode>()

let private define (concern: Concern) (name: string) : WarningCode =
    defined.Add { Name = name; Concern = concern }
    Seq.last defined

let rowsDropped = define Concern.Estimates "rows-dropped"
let unsoldAdded = define Concern.Estimates "unsold-added"
let unsoldAbsent = define Concern.Estimates "unsold-absent"
let nearestPeriod = define Concern.Estimates "nearest-period"
let zerosBiased = define Concern.Estimates "zeros-biased"
let noOutsideGood = define Concern.Estimates "no-outside-good"
let oneMarket = define Concern.Estimates "one-market"
let priceNotPositive = define Concern.Estimates "price-not-positive"
let lookAlikeIds = define Concern.Estimates "look-alike-ids"
let columnReading = define Concern.Estimates "column-reading"
let unusedData = define Concern.Estimates "unused-data"
let agentWeights = define Concern.Estimates "agent-weights"
let missingLags = define Concern.Estimates "missing-lags"
let shortPanel = define Concern.Estimates "short-panel"
let redundantInstrument = define Concern.Estimates "redundant-instrument"
let doubtfulInstrument = define Concern.Estimates "doubtful-instrument"
let surveyMeaning = define Concern.Estimates "survey-meaning"
let noEffect = define Concern.Run "no-effect"
let notConverged = define Concern.Estimates "not-converged"
let startMoved = define Concern.Estimates "start-moved"
let severalOptima = define Concern.Estimates "several-optima"
let chainsNotMixed = define Concern.Estimates "chains-not-mixed"
let notIdentified = define Concern.Estimates "not-identified"
let weakInstruments = define Concern.Estimates "weak-instruments"
let modelRejected = define Concern.Estimates "model-rejected"
let surveysDisagree = define Concern.Estimates "surveys-disagree"
let atBound = define Concern.Estimates "at-bound"
let rhoOutOfRange = define Concern.Estimates "rho-out-of-range"
let nestsNotInstrumented = define Concern.Estimates "nests-not-instrumented"
let lastingShocks = define Concern.Estimates "lasting-shocks"
let costFloor = define Concern.Estimates "cost-floor"
let noisyShares = define Concern.Estimates "noisy-shares"
let correctionLimits = define Concern.Estimates "correction-limits"
let unequalVariance = define Concern.Estimates "unequal-variance"
let countsApproximation = define Concern.Estimates "counts-approximation"
let thinCubes = define Concern.Estimates "thin-cubes"
let boundsSet = define Concern.Estimates "bounds-set"
let sieveLimits = define Concern.Estimates "sieve-limits"
let targetsMissed = define Concern.Estimates "targets-missed"
let editedResults = define Concern.Estimates "edited-results"
let earlierFormat = define Concern.Estimates "earlier-format"
let nearZero = define Concern.NormalErrors "near-zero"
let fewClusters = define Concern.Errors "few-clusters"
let needsClustering = define Concern.Errors "needs-clustering"
let twoWayRepaired = define Concern.Errors "two-way-repaired"
let needsCorrection = define Concern.Errors "needs-correction"
let resamplingLimits = define Concern.Errors "resampling-limits"
let doubtfulIntervals = define Concern.Run "doubtful-intervals"
let profileSet = define Concern.Run "profile-set"
let profileDoubt = define Concern.Estimates "profile-doubt"
let naiveFit = define Concern.Run "naive-fit"
let tuningFailed = define Concern.Run "tuning-failed"
let checkpoint = define Concern.Run "checkpoint"
let mergerNotSimulated = define Concern.Run "merger-not-simulated"
let earlierMerger = define Concern.Run "earlier-merger"
let answerShares = define Concern.Answer "answer-shares"
let upwardDemand = define Concern.Answer "upward-demand"
let extremeElasticity = define Concern.Answer "extreme-elasticity"
let tiedPrices = define Concern.Answer "tied-prices"
let negativeCosts = define Concern.Answer "negative-costs"
let negativeMarkups = define Concern.Answer "negative-markups"
let negativeSurplus = define Concern.Answer "negative-surplus"
let knownCosts = define Concern.Answer "known-costs"
let recoveredCoefficient = define Concern.Answer "recovered-coefficient"
let idleChange = define Concern.Answer "idle-change"
let changeReading = define Concern.Answer "change-reading"
let newProduct = define Concern.Answer "new-product"
let rowsLeftOut = define Concern.Answer "rows-left-out"
let noEquilibrium = define Concern.Answer "no-equilibrium"
let extremePriceChange = define Concern.Answer "extreme-price-change"
let savingsLimits = define Concern.Answer "savings-limits"
let intervalLimits = define Concern.Answer "interval-limits"

let all: WarningCode list = List.ofSeq defined

/// The code of this name. One from a later release is taken to bear on everything.
let named (name: string) : WarningCode =
    all
    |> List.tryFind (fun code -> code.Name = name)
    |> Option.defaultValue { Name = name; Concern = Concern.Estimates }
