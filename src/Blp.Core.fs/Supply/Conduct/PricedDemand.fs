namespace Blp.Core

open System

/// A market and the parameters of its demand. The mean utilities go with the market's own prices.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal DemandPoint = { Market: Market; Beta: float[]; Theta: float[]; MeanUtilities: float[] }

/// What a derivative is taken in, at fixed prices. The result has a row for each direction.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Along =
    /// Row p moves δ, and θ_p with it if there is one. A row then follows for the β of each term that involves price, at fixed δ.
    | Parameters of meanUtilityDerivatives: RowMatrix
    | MeanUtilities
    /// The logarithm of each agent's weight.
    | Weights

/// The closed forms that logit demand has. A conduct may use them for speed, and must do without them otherwise.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal LogitForms =
    { Logit: LogitFamily
      Derivatives: Lazy<MarginDerivatives>
      Hessian: Lazy<ProfitHessian>
      OnePass: Lazy<LinearPricing> option }

/// One market's demand as its sellers see it, at any prices: the units q that they sell, at the prices p that they
/// receive. If the shares s are of spending, a budget of one buys q_j = s_j / p_j. An instance is one thread's
/// workspace: `Load` picks the market, `Reprice` moves it, and every other member describes the prices in view.
[<Sealed>]
type internal PricedDemand(system: DemandSystem, forms: LogitForms option, terms: PriceTerms, ofSpending: bool) =
    let delta, ofMeanUtility, ofTerms, stakes, effects =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    // A copy of the prices in view, since a caller may write to its own.
    let shown = RowMatrix.zeros 1 0

    let mutable point = Unchecked.defaultof<DemandPoint>
    let mutable kept: float[] option = None
    let mutable paid: float[] = [||]
    let mutable units: float[] = [||]
    let mutable totalEffects: float[] = [||]

    let perUnit (j: int) = if ofSpending then paid[j] else 1.0

    let part (j: int) =
        if kept.IsSome then kept.Value[j] else 1.0

    /// The units that a price rise loses though spending stays the same.
    let dilution (j: int) =
        if ofSpending then units[j] / paid[j] else 0.0

    /// Turns an effect of a price paid on a share into that of the price received on units.
    let convert (share: int) (price: int) (effect: float) =
        (effect / perUnit share - (if share = price then dilution share else 0.0)) / part price

    let differentiate (market: Market) =
        terms.Derivatives(market, point.Beta, ofMeanUtility, ofTerms)
        system.SetPriceDerivatives(ofMeanUtility, ofTerms)
        paid <- market.Prices
        shown.Fill(1, paid.Length, paid, 0)
        units <- system.Shares.RowArray 0
        totalEffects <- [||]

        if ofSpending then
            units <- Vectors.init units.Length (fun j -> if paid[j] > 0.0 then units[j] / paid[j] else nan)

    let show (prices: float[]) =
        let observed = point.Market
        delta.Fill(1, observed.Count, point.MeanUtilities, 0)

        let market =
            if obj.ReferenceEquals(prices, observed.Prices) then
                observed
            else
                terms.Reprice(observed, point.Beta, prices, delta)

        if market.Count > 0 then
            system.Load(market, point.Theta)
            system.Evaluate delta
            differentiate market

    /// The five-point derivative at zero, where a step of one moves utility by about `size`.
    let difference (size: float) (at: float -> float[]) =
        let h = 2e-4 / size

        let span (step: float) =
            Vectors.plusScaled (at step) -1.0 (at -step)

        Vectors.scaled (2.0 / 3.0 / h) (Vectors.plusScaled (span h) -0.125 (span (2.0 * h)))

    member _.System: DemandSystem = system
    member _.Forms: LogitForms option = forms
    member _.Terms: PriceTerms = terms
    member _.OfSpending: bool = ofSpending
    member _.IsTaxed: bool = kept.IsSome
    member _.Point: DemandPoint = point
    member _.Count: int = point.Market.Count
    member _.Units: float[] = units

    /// What buyers pay, which is more than `Prices` under a percentage tax.
    member _.Paid: float[] = paid

    member this.Prices: float[] = this.Received paid

    /// ∂x_j/∂p_j for the random terms.
    member _.TermDerivatives: RowMatrix = ofTerms

    /// Puts a market in view at its own prices. `sellersPart` is what a percentage tax leaves of each.
    member _.Load(next: DemandPoint, sellersPart: float[] option) : unit =
        point <- next
        kept <- sellersPart
        show next.Market.Prices

    /// `Load`, with no tax, where the system has just been evaluated at the point.
    member _.Adopt(next: DemandPoint) : unit =
        point <- next
        kept <- None
        differentiate next.Market

    /// What sellers receive of these prices.
    member _.Received(prices: float[]) : float[] =
        if kept.IsSome then Array.map2 (*) prices kept.Value else prices

    member _.Reprice(prices: float[]) : unit =
        let next = if kept.IsSome then Array.map2 (/) prices kept.Value else prices

        // Solvers and their checks each ask for the prices that the last one ended at.
        if shown.Row(0).SequenceEqual(ReadOnlySpan next) then paid <- next else show next

    /// ∂q[share] / ∂p[price].
    member _.PriceEffect(share: int, price: int) : float =
        convert share price (system.PriceEffect(share, price))

    member this.Elasticity(share: int, price: int) : float =
        this.PriceEffect(share, price) * part price * paid[price] / units[share]

    /// As `DemandSystem.PriceScale`.
    member _.PriceScale(j: int) : float = convert j j (system.PriceScale j)

    /// The price effects among some products, in rising order: a row for each price and a column for each product's units.
    member _.PriceEffects(products: int[], into: RowMatrix) : unit =
        system.PriceEffects(products, into)

        if ofSpending || kept.IsSome then
            for a in 0 .. products.Length - 1 do
                for b in 0 .. products.Length - 1 do
                    into[a, b] <- convert products[b] products[a] into[a, b]

    /// D[j, k] = ∂q_j/∂p_k, as an array. `MarginEffects` multiplies by it and forms none.
    member this.Jacobian() : Mat =
        this.PriceEffects(Array.init this.Count id, effects)
        Mat.init this.Count this.Count (fun j k -> effects[k, j])

    /// ∂D/∂p[price], by differences.
    member this.Hessian(price: int) : Mat =
        let before, prices = paid, this.Prices

        let entries =
            difference (1.0 / abs prices[price]) (fun h ->
                this.Reprice(Array.updateAt price (prices[price] + h) prices)
                this.Jacobian().ToColumnMajorArray())

        show before
        Mat.ofColumnMajor this.Count this.Count entries

    /// Σ_k O_jk η_k ∂q_k/∂p_j for each product j: how its price moves the profits that its firm cares about.
    member _.MarginEffects(owners: Owners, margins: float[]) : float[] =
        stakes.Fill(1, margins.Length, (if ofSpending then Array.map2 (/) margins paid else margins), 0)
        system.MarginEffects(owners, stakes, effects)

        if ofSpending || kept.IsSome then
            Vectors.init margins.Length (fun j -> (effects[j] - margins[j] * dilution j) / part j)
        else
            effects.RowArray 0

    /// Entry [j, l] is the derivative of `MarginEffects` j in price l, at fixed margins.
    member this.Curvature(owners: Owners, margins: float[]) : Mat =
        match forms with
        | Some own when terms.AreLinear && not ofSpending ->
            let found = LogitCurvature.find own.Logit owners margins

            if kept.IsNone then
                found
            else
                Mat.init this.Count this.Count (fun j l -> found.At(j, l) / (part j * part l))
        | _ ->
            let before, prices = paid, this.Prices

            let column (l: int) =
                difference (1.0 / abs prices[l]) (fun h ->
                    this.Reprice(Array.updateAt l (prices[l] + h) prices)
                    this.MarginEffects(owners, margins))

            let columns = Array.init this.Count column
            show before
            Mat.ofColumns this.Count columns

    /// What withdrawing each product would lose.
    member this.Withdrawals() : Withdrawals =
        let found: Withdrawals =
            match forms with
            | Some own -> LogitWithdrawals.find own.Logit
            | None ->
                let start, before, shares, surplus =
                    point, paid, system.Shares.RowArray 0, system.Surplus()

                let far = -1e6 * (1.0 + Vectors.maxAbs start.MeanUtilities)

                let without (j: int) =
                    point <- { start with MeanUtilities = Array.updateAt j far start.MeanUtilities }
                    show before
                    Vectors.plusScaled shares -1.0 (system.Shares.RowArray 0), surplus - system.Surplus()

                let rows, losses = Array.unzip (Array.init this.Count without)
                point <- start
                show before
                { Units = Mat.ofRows this.Count rows; Surplus = losses }

        if ofSpending then
            { found with
                Units = Mat.init this.Count this.Count (fun j k -> found.Units.At(j, k) / paid[k]) }
        else
            found

    /// How each price moves a weighted total of the units.
    member this.TotalEffects(weights: float[]) : float[] =
        let one =
            Ownership.create { Codes = Array.zeroCreate this.Count; Levels = [| "" |] } []

        this.MarginEffects(Ownership.inMarket one 0 this.Count, weights)

    /// The outside good's gain from a price rise. Under spending it has no units, so this is the fall in the others' total.
    member this.OutsideEffect(price: int) : float =
        if ofSpending && totalEffects.Length = 0 then
            totalEffects <- this.TotalEffects(Array.create this.Count 1.0)

        if ofSpending then -totalEffects[price] else system.OutsideEffect price / part price

    /// The part of a product's lost sales that leaves the market.
    member this.OutsideDiversion(j: int) : float =
        -this.OutsideEffect j / this.PriceEffect(j, j)

    /// Under spending ∫ q dp is ∫ s d log p, so log prices take the place of prices.
    member private this.InMoney(read: DemandSystem -> 'T) : 'T =
        if ofSpending then
            stakes.Fill(1, this.Count, Array.map2 (*) paid (ofMeanUtility.RowArray 0), 0)
            effects.Zero(this.Count, ofTerms.Columns)
            paid |> Array.iteri (fun j price -> Elementwise.addRow price ofTerms j effects j)
            system.SetPriceDerivatives(stakes, effects)
            let found = read system
            system.SetPriceDerivatives(ofMeanUtility, ofTerms)
            found
        else
            read system

    /// As `DemandSystem.Surplus`.
    member this.Surplus() : float = this.InMoney(fun own -> own.Surplus())

    /// As `DemandSystem.SurplusParts`.
    member this.SurplusParts() : float[] =
        this.InMoney(fun own -> own.SurplusParts())

    /// Bertrand's conditions and `PriceScale` at these costs and any prices, if the market has a kernel that finds them in one pass.
    member this.OnePass(owners: Owners, costs: float[]) : (float[] -> float[] * float[]) option =
        let observed = point.Market.Prices

        forms
        |> Option.bind _.OnePass
        |> Option.filter (fun _ -> terms.AreLinear && not ofSpending && LinearPricing.Suits(point.Market, owners))
        |> Option.map (fun (Lazy work) ->
            if not (obj.ReferenceEquals(paid, observed)) then
                show observed

            work.Load(point.MeanUtilities, owners)
            let parts = Vectors.init this.Count part

            fun prices ->
                let moves = Vectors.init prices.Length (fun j -> prices[j] / parts[j] - observed[j])
                LinearPricing.conditions work owners moves (Vectors.plusScaled prices -1.0 costs) parts)

    /// How any figure of this demand moves, by differences. It is read at the market's own prices, which stay in view.
    /// False if a derivative is not finite.
    member this.Differentiate(figure: unit -> float[], along: Along, into: RowMatrix) : bool =
        let start, market = point, point.Market

        let bumped (k: int) (h: float) (values: float[]) =
            values |> Array.mapi (fun i value -> if i = k then value + h else value)

        let row (size: float) (moved: float -> DemandPoint) =
            difference size (fun h ->
                this.Load(moved h, kept)
                figure ())

        let rows =
            [| match along with
               | Along.Parameters moves ->
                   for p in 0 .. moves.Rows - 1 do
                       let move = moves.RowArray p

                       row (Vectors.maxAbs (Array.concat [ [| 1.0 |]; move; market.Characteristics ])) (fun h ->
                           { start with
                               Theta = bumped p h start.Theta
                               MeanUtilities = Vectors.plusScaled start.MeanUtilities h move })

                   for term in terms.Linear do
                       let sizes =
                           market.Prices |> Array.mapi (fun j p -> p * term.DerivativeAt(market.First + j, p))

                       row (max 1e-100 (Vectors.maxAbs sizes)) (fun h ->
                           { start with Beta = bumped term.Index h start.Beta })
               | Along.MeanUtilities ->
                   for j in 0 .. market.Count - 1 do
                       row 1.0 (fun h -> { start with MeanUtilities = bumped j h start.MeanUtilities })
               | Along.Weights ->
                   for r, weight in Array.indexed market.Agents.Weights do
                       row 1.0 (fun h ->
                           let agents =
                               { market.Agents with Weights = bumped r (h * weight) market.Agents.Weights }

                           { start with Market = { market with Agents = agents } }) |]

        this.Load(start, kept)
        into.Fill(rows.Length, rows[0].Length, Array.concat rows, 0)
        Array.forall Vectors.allFinite rows

module internal PricedDemand =
    /// A workspace for the problem's model, in which price enters through these terms.
    let create (problem: Problem) (terms: PriceTerms) : PricedDemand =
        let tastes, spec = Tastes.linearised problem.Tastes, problem.Spec.Demand

        let ofLogit (logit: LogitFamily) (derivatives: Lazy<MarginDerivatives>) (onePass: Lazy<LinearPricing> option) =
            PricedDemand(
                logit,
                Some
                    { Logit = logit
                      Derivatives = derivatives
                      Hessian = lazy (ProfitHessian logit)
                      OnePass = onePass },
                terms,
                spec.Spending
            )

        match spec.Model with
        | Model.Logit when tastes.Nested ->
            let nested = NestedLogit tastes
            ofLogit nested (lazy (NestedMarginDerivatives nested :> MarginDerivatives)) None
        | Model.Logit ->
            let mixed = MixedLogit tastes
            ofLogit mixed (lazy (MixedMarginDerivatives mixed :> MarginDerivatives)) (Some(lazy (LinearPricing mixed)))
        | _ -> PricedDemand(Systems.create problem, None, terms, spec.Spending)
