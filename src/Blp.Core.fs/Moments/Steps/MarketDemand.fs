namespace Blp.Core

/// One market's demand at given taste parameters, for any demand model: an immutable value. Its products are in the
/// order of `Rows`, and every array is the caller's own copy.
[<Sealed>]
type MarketDemand internal (problem: Problem, market: Market, theta: float[]) =
    member internal _.Problem: Problem = problem
    member internal _.Market: Market = market

    /// A workspace of the caller's own, with these shares as the observed ones.
    member internal _.Load(shares: float[], outside: float) : DemandSystem =
        let system = Systems.create problem
        system.Load({ market with Shares = shares; Outside = outside }, theta)
        system

    /// The positions of its products in `Problem.Rows`, counted from zero.
    member _.Rows: int[] = Array.init market.Count ((+) market.First)

    /// The shares that the model is fitted to.
    member _.ObservedShares: float[] = Array.copy market.Shares

    /// The weights with which the agents' choice probabilities add up to the shares.
    member _.AgentWeights: float[] = Array.copy market.Agents.Weights

/// One market's shares, their derivatives and their inverse. Each function is pure, and may be called from any thread.
[<RequireQualifiedAccess>]
module MarketDemand =
    /// The market with this id, at the taste parameters θ, in the order of `Problem.TasteNames`.
    let create (problem: Problem) (market: string) (tastes: float seq) : Result<MarketDemand, BlpError> =
        Refuse.catch (fun () ->
            let theta = Seq.toArray tastes
            Evaluation.requireParameters problem problem.Tastes.Names theta

            if problem.Tastes.GreatestRho theta >= 1.0 then
                Refuse.setting "demand.rho" "rho must be below 1, where the shares of a nested model are undefined."

            MarketDemand(problem, problem.Markets[MarketLookup.finder problem market], theta))

    /// The market with this id, at an evaluation's tastes.
    let ofEvaluation (market: string) (at: Evaluation) : Result<MarketDemand, BlpError> =
        create at.Problem market at.Tastes

    let private forEachProduct (what: string) (values: float seq) (market: Market) : float[] =
        let own = Seq.toArray values
        Evaluation.requireNumbers what $"one for each product of market {Text.quote market.Id}" market.Count own
        own

    let private evaluated (meanUtilities: float seq) (demand: MarketDemand) (read: DemandSystem -> 'T) =
        Refuse.catch (fun () ->
            let market = demand.Market
            // A system may leave out products with no observed sales, but at another δ any of them can sell.
            let even = Vectors.sum market.Agents.Weights / float (market.Count + 1)
            let system = demand.Load(Array.create market.Count even, even)
            system.Evaluate(RowMatrix.ofVector (forEachProduct "mean utilities" meanUtilities market))
            read system)

    let private rowsOf (matrix: RowMatrix) : float[][] = Array.init matrix.Rows matrix.RowArray

    /// The shares s(δ).
    let shares (meanUtilities: float seq) (demand: MarketDemand) : Result<float[], BlpError> =
        evaluated meanUtilities demand (fun system -> system.Shares.RowArray 0)

    /// The choice probabilities at δ, with a row for each product and a column for each agent.
    let choiceProbabilities (meanUtilities: float seq) (demand: MarketDemand) : Result<float[][], BlpError> =
        evaluated meanUtilities demand (fun system -> rowsOf (system.AgentShares()))

    /// ∂s/∂δ, with a row for each share and a column for each mean utility.
    let utilityJacobian (meanUtilities: float seq) (demand: MarketDemand) : Result<float[][], BlpError> =
        evaluated meanUtilities demand (fun system ->
            let jacobian = RowMatrix()
            system.ShareJacobian jacobian
            rowsOf jacobian)

    /// ∂s/∂θ at fixed δ, with a row for each share and a column for each taste parameter.
    let tasteJacobian (meanUtilities: float seq) (demand: MarketDemand) : Result<float[][], BlpError> =
        evaluated meanUtilities demand (fun system ->
            let derivatives = RowMatrix()
            system.ShareDerivatives derivatives
            Array.init demand.Market.Count (fun j -> Array.init derivatives.Rows (fun p -> derivatives[p, j])))

    /// The δ that gives these shares. They must be positive and leave some to the outside good. In the vertical model
    /// a share may be zero, and its product gets the highest δ at which it has no sales.
    let invert (shares: float seq) (demand: MarketDemand) : Result<float[], BlpError> =
        Refuse.catch (fun () ->
            let market, model = demand.Market, demand.Problem.Spec.Demand.Model

            let wanted, total =
                forEachProduct "shares" shares market, Vectors.sum market.Agents.Weights

            let takesZeros =
                model.IsVertical || not model.IsLogit && demand.Problem.Tastes.Count = 0
            // The observed outside share may have been raised from zero.
            let outside =
                if wanted = market.Shares then market.Outside else total - Vectors.sum wanted

            if
                outside <= 0.0 || wanted |> Array.exists (fun share -> share < 0.0 || share = 0.0 && not takesZeros)
            then
                Refuse.market
                    market.Id
                    $"No mean utilities give these shares in market {Text.quote market.Id}. Give positive shares that sum to less than {Text.number total}."

            let delta = RowMatrix()

            if demand.Load(wanted, outside).Invert(delta, false) && Vectors.allFinite (delta.RowArray 0) then
                delta.RowArray 0
            else
                Systems.inversionFailed market "at these tastes")
