namespace Blp.Core

/// Unweighted means that describe a fit. A figure is None where the model cannot give it.
type Summary =
    {
        /// Over rows.
        MeanOwnElasticity: float option
        /// Over rows: the part of a product's lost sales that goes to the outside good.
        MeanOutsideDiversion: float option
        /// Over rows: price less cost, over price. It needs firms.
        MeanMarkup: float option
        /// Over markets, for each potential consumer.
        MeanConsumerSurplus: float option
        /// Over markets: the share of consumers whose price coefficient is positive.
        PositivePriceShare: float option
        /// The rows whose implied marginal cost is negative. It needs firms.
        NegativeCosts: int option
        /// What these figures say against the model, each with what to do.
        Warnings: string list
    }

/// Computes a `Summary`.
[<RequireQualifiedAccess>]
module Summary =
    [<NoComparison; NoEquality>]
    type private Part =
        { Elasticities: float[]
          Diversions: float[]
          Markups: float[]
          Negative: int
          Surplus: float
          Upward: float }

    let private describe (ownership: Ownership option) (view: MarketView) (market: Market) : Part =
        let margins =
            ownership |> Option.fold (fun _ all -> view.Margins(Ownership.selling all market)) [||]
        // An unsold product has no elasticity and no first-order condition.
        let sold =
            Array.init market.Count id |> Array.filter (fun j -> market.Shares[j] > 0.0)

        let priced = if margins.Length = 0 then [||] else sold

        { Elasticities = Vectors.take sold (Substitution.ownElasticities view market)
          Diversions = Vectors.take sold (Substitution.outsideDiversions view market)
          Markups = Vectors.init priced.Length (fun i -> margins[priced[i]] / market.Prices[priced[i]])
          Negative = (priced |> Array.filter (fun j -> margins[j] > market.Prices[j])).Length
          Surplus = view.System.Surplus()
          Upward = view.System.UpwardSloping() }

    let private warnings (rows: int) (summary: Summary) : string list =
        [ match summary.PositivePriceShare with
          | Some share when share > 0.5 ->
              "The price coefficient is positive for "
              + Text.percent share
              + " of consumers, so demand slopes upward and markups, surplus and mergers mean nothing. Check the instruments for price."
          | Some share when share > 0.001 ->
              "The price coefficient is positive for "
              + Text.percent share
              + " of consumers. Surplus divides by it, and firms could gain without limit from them, so treat surplus and mergers with care. Let price vary with income instead of a normal taste."
          | _ -> ()
          match summary.NegativeCosts with
          | Some count when count > 0 ->
              "Bertrand pricing implies a negative cost in "
              + Text.count count "row"
              + " ("
              + Text.percent (float count / float rows)
              + "): demand is too inelastic for the prices. Check the instruments for price, the market size and the firm column."
          | _ -> () ]

    let internal compute (economy: Economy) : Summary =
        let problem = economy.Problem

        let parts =
            if (PriceTerms.ofProblem problem).IsSome then
                Economy.map (describe problem.Ownership) economy
            else
                [||]

        let overRows (pick: Part -> float[]) =
            Estimate.known (problem.Peers.Mean(Array.collect pick parts))

        let total (count: int) = int (problem.Peers.Sum(float count))
        let markup = overRows _.Markups

        let summary =
            { MeanOwnElasticity = overRows _.Elasticities
              MeanOutsideDiversion = overRows _.Diversions
              MeanMarkup = markup
              MeanConsumerSurplus = overRows (fun part -> [| part.Surplus |])
              PositivePriceShare = overRows (fun part -> [| part.Upward |])
              NegativeCosts = markup |> Option.map (fun _ -> total (parts |> Array.sumBy _.Negative))
              Warnings = [] }

        { summary with
            Warnings = warnings (total (Economy.markets economy |> Array.sumBy _.Count)) summary }

    /// The means over the economy's markets. A model with no price has none.
    let ofEconomy (economy: Economy) : Result<Summary, BlpError> =
        Refuse.catch (fun () -> compute economy)
