namespace Blp.Core

/// Unweighted means that describe a fit. A figure is None where the model cannot give it.
type Summary =
    {
        /// Over rows.
        MeanOwnElasticity: float option
        /// Over rows: the part of a product's lost sales that goes to the outside good.
        MeanOutsideDiversion: float option
        /// Over rows: price less cost, over price. It needs firms, or known costs.
        MeanMarkup: float option
        /// Over markets, for each potential consumer.
        MeanConsumerSurplus: float option
        /// Over markets: the share of consumers whose price coefficient is positive.
        PositivePriceShare: float option
        /// The rows whose marginal cost, known or implied, is negative.
        NegativeCosts: int option
        /// What these figures say against the model, each with what to do.
        Warnings: string list
    }

/// The medians beside a `Summary`'s means, which a few absurd rows cannot move.
type Medians =
    {
        /// Over rows.
        MedianOwnElasticity: float option
        /// Over rows.
        MedianOutsideDiversion: float option
        /// Over rows. It needs firms.
        MedianMarkup: float option
        /// Over markets.
        MedianConsumerSurplus: float option
    }

/// What an answer rests on, and so which warnings bear on it.
[<RequireQualifiedAccess>]
type internal Topic =
    | Surplus
    | Substitution
    /// Costs, and the substitution that they are inferred from.
    | Costs
    | Everything

/// Computes a `Summary`.
[<RequireQualifiedAccess>]
module Summary =
    [<NoComparison; NoEquality>]
    type private Survey =
        { Pricing: string
          Remarks: Note list
          Elasticity: Figures
          Diversion: Figures
          Markup: Figures
          Surpluses: Figures
          UpwardShare: float option
          Ties: string option }

    /// What to know of the conduct behind the costs.
    let private remarks (economy: Economy) : Note list =
        let conduct, own = economy.Conduct, Conducts.ofDemand None economy.Demand

        [ if conduct.Has ConductTrait.OfChain then
              Code.conductLimits.Says
                  $"{conduct.Name} has retailers, so each cost, margin and profit is the manufacturer's and the retailer's together."
          if
              economy.Problem.Spec.Data.Margin.IsSome
              && conduct.Name <> own.Name
              && economy.Fit.Estimator.Takes Feature.margins
          then
              Code.conductLimits.Says
                  $"Demand was calibrated to margins under another conduct ({own.Name}), so this answer no longer meets them. Calibrate it again with ⟦conduct.model⟧ set."
          if economy.Problem.Supply.IsSome && conduct.Name <> own.Name then
              Code.conductLimits.Says
                  $"This answer assumes another conduct than the supply side did ({own.Name}), and the estimates rest on that one. Estimate the model again with ⟦conduct.model⟧ set, or with no supply side." ]

    /// The figures that a topic rests on. The others are left empty.
    let private survey (topic: Topic) (economy: Economy) : Survey =
        let problem, ties = economy.Problem, Economy.tiedPrices economy |> Option.map snd
        let untied = problem.Peers.All ties.IsNone
        let priced = (PriceTerms.ofProblem problem).IsSome
        let markets = if priced then Economy.markets economy else [||]

        // An unsold product has no elasticity and no first-order condition.
        let isSold (share: float) =
            untied && not topic.IsSurplus && share > 0.0

        let starts =
            markets
            |> Array.scan
                (fun start market -> market.Shares |> Array.fold (fun at s -> if isSold s then at + 1 else at) start)
                0

        let hasCosts =
            (problem.Ownership.IsSome || problem.Spec.Data.KnownCosts.IsSome) && not topic.IsSubstitution

        let blank (wanted: bool) =
            Array.zeroCreate<float>(if wanted then Array.last starts else 0)

        let rows, elasticities, diversions, markups =
            Array.zeroCreate<int>(Array.last starts), blank true, blank true, blank hasCosts

        // Each market fills its own part of those arrays.
        let describe (t: int) (view: MarketView) (market: Market) =
            let margins =
                if hasCosts && starts[t + 1] > starts[t] then view.StartingMargins market else [||]

            let mutable at = starts[t]

            for j in 0 .. market.Count - 1 do
                if isSold market.Shares[j] then
                    rows[at] <- market.First + j
                    elasticities[at] <- view.Demand.Elasticity(j, j)
                    diversions[at] <- view.Demand.OutsideDiversion j

                    if hasCosts then
                        markups[at] <- margins[j] / market.Prices[j]

                    at <- at + 1

            view.Demand.Surplus(), view.Demand.System.UpwardSloping()

        let surpluses, upward =
            Array.unzip (if priced then Economy.mapIndexed describe economy else [||])

        let figures (rows: int[]) (values: float[]) : Figures =
            { Problem = problem; Rows = rows; Values = values }

        let firsts = markets |> Array.map _.First

        let elsewhere =
            "Prices are tied in some markets, so elasticities and markups cannot be computed there."

        { Pricing = economy.Conduct.Name
          Remarks = if hasCosts && not topic.IsSurplus then remarks economy else []
          Elasticity = figures rows elasticities
          Diversion = figures rows diversions
          Markup = figures rows markups
          Surpluses = figures firsts (if topic.IsSurplus || topic.IsEverything then surpluses else [||])
          UpwardShare = (figures firsts upward).Mean
          Ties = if untied || topic.IsSurplus then None else Some(defaultArg ties elsewhere) }

    let private warnings (found: Survey) : Note list =
        let problem, implied = found.Elasticity.Problem, KnownCosts.implied found.Markup

        let market (row: int) =
            "market " + Text.quote (problem.Markets |> Array.find (fun market -> market.First = row)).Id

        let steepCause =
            if problem.Spec.Demand.Model.IsLogit then
                "Check those rows' prices and units, and any rho near one."
            else
                "With no logit error, products that are close in price are near-perfect substitutes. Add such products together, or use a logit model."

        let lognormal =
            let price =
                match problem.Price with
                | Some column -> column.Name
                | None -> "prices"

            $"A lognormal taste makes it negative for everyone: take {Text.quote price} out of ⟦demand.linear⟧, write I(-{price}) for it in ⟦demand.random⟧, and add ⟦demand.tastes⟧ = {{ \"I(-{price})\" = \"lognormal\" }}."

        [ match found.UpwardShare with
          | Some share when share > 0.5 ->
              Code.upwardDemand.Says
                  $"The price coefficient is positive for {Text.percent share} of consumers, so demand slopes upward and markups, surplus and mergers mean nothing. Check the instruments for price."
          | Some share when share > 0.001 ->
              Code.upwardDemand.Says
                  $"The price coefficient is positive for {Text.percent share} of consumers. Surplus divides by it, and firms could gain without limit from them, so treat surplus and mergers with care. {lognormal}"
          | _ -> ()
          yield! found.Ties |> Option.map Code.tiedPrices.Says |> Option.toList
          for rows, worst in Option.toList (Extremes.ofProducts (fun e -> e < -100.0) found.Elasticity) do
              Code.extremeElasticity.Says
                  $"The own-price elasticity is below -100 in {rows}, which is not credible. {worst} {steepCause}"
          for rows, worst in Option.toList (Extremes.ofProducts (fun e -> e > 0.0) found.Elasticity) do
              Code.upwardDemand.Says
                  $"The own-price elasticity is positive in {rows}, so those products would sell more at a higher price. {worst} Check the instruments for price, and the spread of its coefficient."
          for rows, worst in Option.toList (Extremes.ofProducts (fun markup -> markup > 1.0) implied) do
              Code.negativeCosts.Says
                  $"{found.Pricing} implies a negative cost in {rows}: demand is too inelastic for the prices, and the markup is above 1. {worst} Check the instruments for price, the market size and the firm column."
          for rows, worst in Option.toList (Extremes.ofProducts (fun markup -> markup < 0.0) implied) do
              Code.negativeMarkups.Says
                  $"{found.Pricing} implies a cost above the price in {rows}, so the markup is negative. {worst} This happens when some of a firm's buyers like higher prices: check the price coefficient and its spread."
          yield! found.Remarks
          yield! KnownCosts.warnings found.Markup
          for markets, worst in
              Option.toList (Extremes.describe "market" market (fun gain -> gain < 0.0) found.Surpluses) do
              Code.negativeSurplus.Says
                  $"Consumer surplus is negative in {markets}, though anyone may buy nothing. {worst} Check the price coefficient and its spread." ]

    let private mediansOf (found: Survey) : Medians =
        { MedianOwnElasticity = found.Elasticity.Median
          MedianOutsideDiversion = found.Diversion.Median
          MedianMarkup = found.Markup.Median
          MedianConsumerSurplus = found.Surpluses.Median }

    let private meansOf (found: Survey) (notes: Note list) : Summary =
        let markup, peers = found.Markup.Mean, found.Markup.Problem.Peers

        { MeanOwnElasticity = found.Elasticity.Mean
          MeanOutsideDiversion = found.Diversion.Mean
          MeanMarkup = markup
          MeanConsumerSurplus = found.Surpluses.Mean
          PositivePriceShare = found.UpwardShare
          NegativeCosts =
            markup
            |> Option.map (fun _ ->
                int (peers.Sum(float (found.Markup.Values |> Array.filter (fun m -> m > 1.0)).Length)))
          Warnings = Notes.texts notes }

    let internal warningsOn (topic: Topic) (economy: Economy) : Note list = warnings (survey topic economy)

    /// The means, the medians and the warnings, in one pass.
    let internal whole (economy: Economy) : Summary * Medians * Note list =
        let found = survey Topic.Everything economy
        let notes = warnings found
        meansOf found notes, mediansOf found, notes

    /// The means over the economy's markets. A model with no price has none.
    let ofEconomy (economy: Economy) : Result<Summary, BlpError> =
        Refuse.catch (fun () ->
            let found = survey Topic.Everything economy
            meansOf found (warnings found))

    /// The medians of the same figures.
    let medians (economy: Economy) : Result<Medians, BlpError> =
        Refuse.catch (fun () -> mediansOf (survey Topic.Everything economy))
