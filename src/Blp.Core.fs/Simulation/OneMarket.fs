namespace Blp.Core

/// Demand in one market with at most one random taste, for exploring a model by hand. It runs the estimators' own kernels.
[<NoComparison; NoEquality>]
type OneMarket = internal { Model: Model; Market: Market }

/// Makes and uses a `OneMarket`.
[<RequireQualifiedAccess>]
module OneMarket =
    let private create (model: Model) (prices: float[]) (terms: float[]) (tastes: float[]) : OneMarket =
        let count, agents = max prices.Length terms.Length, max 1 tastes.Length

        if tastes.Length > 0 && terms.Length <> count || tastes.Length = 0 && terms.Length > 0 then
            invalidArg (nameof terms) "Give a term for each product, and at least one taste."

        { Model = model
          Market =
            { Id = "by hand"
              First = 0
              Count = count
              Shares = Array.create count (0.5 / float count)
              Outside = 0.5
              Prices = Array.copy prices
              Characteristics = Array.copy terms
              Nests = [||]
              Subnests = [||]
              NestRhos = [||]
              Agents =
                { Weights = Array.create agents (1.0 / float agents)
                  Draws = Array.copy tastes
                  PerDraw = 1
                  Pairs = None } } }

    let private load (market: OneMarket) (values: float[]) : DemandSystem =
        if values.Length <> market.Market.Count then
            invalidArg (nameof values) "Give one value for each product."

        let tastes =
            Tastes.create
                (Spec.logit "")
                [| if market.Market.Characteristics.Length > 0 then
                       "x" |]
                [||]

        let system = Systems.ofModel market.Model tastes
        system.Load(market.Market, Array.create tastes.Count 1.0)
        system

    /// Consumer r gets δ_j + tastes[r] × terms[j] from product j, and a logit error. The consumers count equally.
    let logit (terms: float[]) (tastes: float[]) : OneMarket = create Model.Logit [||] terms tastes

    /// A consumer with price taste λ gets δ_j − λ × prices[j], and nothing else.
    let vertical (taste: PriceTaste) (prices: float[]) : OneMarket =
        create (Model.Vertical taste) prices [||] [||]

    /// The vertical model, with tastes[r] × terms[j] added for consumer type r.
    let pureCharacteristics (taste: PriceTaste) (prices: float[]) (terms: float[]) (tastes: float[]) : OneMarket =
        create (Model.PureCharacteristics taste) prices terms tastes

    /// The shares at these mean utilities.
    let shares (meanUtilities: float[]) (market: OneMarket) : float[] =
        let system = load market meanUtilities
        system.Evaluate(Panel.ofVector meanUtilities)
        system.Shares.RowArray 0

    /// The mean utilities that give these shares.
    let invert (shares: float[]) (market: OneMarket) : Result<float[], BlpError> =
        let observed =
            { market.Market with
                Shares = Array.copy shares
                Outside = 1.0 - Vectors.sum shares }

        let system, delta = load { market with Market = observed } shares, Panel()

        let possible =
            observed.Outside > 0.0
            && shares |> Array.forall (fun s -> s > 0.0 || s = 0.0 && market.Model.IsVertical)

        if possible && system.Invert(delta, false) then
            Ok(delta.RowArray 0)
        else
            Error(
                BlpError.NotSolved
                    "No mean utilities give these shares. They must be positive, and leave room for the outside good."
            )
