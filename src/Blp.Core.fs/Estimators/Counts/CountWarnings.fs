/// What to know before trusting a fit by counts.
module internal Blp.Core.CountWarnings

/// With fewer sales than this in a nest and market, on average, the bias does not vanish with more markets.
[<Literal>]
let private ThinNest = 5.0

let private thinNests (problem: Problem) (data: CountData) : Note list =
    let names = problem.Tastes.RhoNames

    let sales, nests =
        Array.zeroCreate<float> names.Length, Array.zeroCreate<float> names.Length

    for market in (if problem.Tastes.Nested then problem.Markets else [||]) do
        let sizes = market.Totals(market.Levels - 1, Array.create market.Count 1.0)

        for j in 0 .. market.Count - 1 do
            let own = market.RhoIndex(market.Levels - 1, j)
            sales[own] <- sales[own] + data.Sold[market.First + j]
            nests[own] <- nests[own] + 1.0 / sizes[j]

    let thin =
        [ for i in 0 .. names.Length - 1 do
              if sales[i] < ThinNest * nests[i] then
                  $"{Text.number (round (10.0 * sales[i] / nests[i]) / 10.0)} for {names[i]}" ]

    [ if not thin.IsEmpty then
          Code.thinNests.Says
              $"The nests are thin: the mean number of sales in a nest and market is {Text.list thin}. Below about five, rho and the slopes are biased, the more so the greater rho is, and more markets do not help. Pool markets, or use fewer nests." ]

let private identification
    (problem: Problem)
    (parameters: Parameters)
    (fit: CountFit)
    (inferred: CountErrors)
    : Note list =
    let tastes, scales = problem.Tastes, lazy (Starts.naturalScales problem)

    [ for p, f in inferred.Strengths do
          let found, estimate =
              fit.Estimates[parameters.Linear + p], inferred.Estimates[parameters.Linear + p]

          let name, weak =
              estimate.Name, $"the instruments say little of it (F = {Text.number (round (10.0 * f) / 10.0)}, below 10)"

          if p >= tastes.FirstRho then
              if f < 10.0 then
                  Code.weakInstruments.Says
                      $"{name} is poorly identified: {weak}, so its interval cannot be trusted. Add instruments that move a nest's sales, such as the costs of its other products."

              if found.IsHeld then
                  Code.atBound.Says
                      $"{name} stopped at its bound of {Text.number found.Value}, where the usual interval does not hold. Try other nests, or none."
          else
              let term, atZero =
                  problem.Random[tastes.Loadings[p].Term].Name, CountErrors.reachesZero found estimate

              let most =
                  max (abs (defaultArg estimate.Lower 0.0)) (abs (defaultArg estimate.Upper 0.0))

              let range = $"its interval runs from zero to {Text.number most}"

              // A spread of a quarter of a unit of utility changes substitution little.
              if f < 10.0 || atZero && most > 0.25 * scales.Value[p] then
                  let reasons =
                      [ if f < 10.0 then
                            weak
                        if atZero then
                            range ]

                  Code.notIdentified.Says
                      $"The data do not identify {name}, in the taste for {Text.quote term}: {Text.list reasons}. Its value is an assumption: hold it at a few others in ⟦demand.fixed⟧, and compare the answers. Instruments that say how close each product's rivals are in that term would help."
              elif atZero then
                  Code.nearZero.Says
                      $"{name} cannot be told from zero: {range}. Compare the answers with those of a model that has no random taste for {Text.quote term}." ]

let private ofRhos (problem: Problem) (rhos: float[]) : Note list =
    let names = problem.Tastes.RhoNames

    [ for name, rho in Array.zip names rhos do
          if rho < 0.0 || rho >= 1.0 then
              Code.rhoOutOfRange.Says
                  $"{name} is {Text.number rho}, outside [0, 1), so the nests are not consistent with utility maximisation. Try other nests, or instruments built within them."
      yield! NestFindings.order problem rhos ]

let private ofSpread (statistic: float) : Note list =
    [ if statistic > SpreadTest.Limit then
          Code.unequalVariance.Says
              $"The spread of unobserved quality moves with the instruments (t = {Text.number statistic}). The counts estimator assumes that it does not, so its slopes are biased. Compare with ⟦estimator.method = \"bounds\"⟧."
      elif System.Double.IsNaN statistic then
          Code.unequalVariance.Says
              "The counts estimator assumes that the spread of unobserved quality does not move with the instruments, and that was not tested: too few products sold twice." ]

let all
    (errors: Errors)
    (problem: Problem)
    (parameters: Parameters)
    (data: CountData)
    (fit: CountFit)
    (inferred: CountErrors)
    (spread: float)
    : Note list =
    let unsold = (fit.Weights |> Array.filter ((=) 0.0)).Length

    [ if not fit.Settled then
          Code.notConverged.Says
              $"The counts estimator found no {Text.list problem.Tastes.Names} at which its moments settle, as happens when the data do not identify one. These are the nearest that it came, and no estimate. Add instruments, or simplify ⟦demand.random⟧ or ⟦demand.nest⟧."
      yield! ofSpread spread
      yield! identification problem parameters fit inferred
      yield! ofRhos problem (problem.Tastes.Rhos(fit.Estimates |> Array.map _.Value))
      yield! thinNests problem data
      if problem.Tastes.Loadings.Length > 0 && Array.contains 0.0 data.Sold then
          Code.countsApproximation.Says
              "With random tastes the counts estimator inverts the shares of the products that sold, which is approximate."
      if unsold > 0 then
          Code.countsApproximation.Says
              $"""{Text.count unsold "row"} belong to a level of a fixed effect that never sold. They say nothing of the slopes, and have no weight."""
      if errors.IsRobust && (CountData.usualErrors problem.Tastes).IsClustered then
          Code.needsClustering.Says
              "The rows of a market share its sampling noise, so in this model robust errors are too small. Set ⟦estimator.errors = \"clustered\"⟧."
      if errors.IsClustered && (snd (Variance.clusters problem).Head).Count < 30 then
          Code.fewClusters.Says
              "There are fewer than 30 clusters, and clustered standard errors tend to be too small with so few. Compare with finer clusters." ]
