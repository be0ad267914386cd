namespace Blp.Core

/// Bertrand's conditions F_j = q_j + Σ_k O_jk (p_k − c_k) ∂q_k/∂p_j in one game, and their solution where demand is smooth.
[<Sealed>]
type internal SmoothPricing(demand: PricedDemand, game: Game) =
    let count, owners = demand.Count, game.Owners

    let onePass =
        if game.Costs.Rise.IsNone then demand.OnePass(owners, game.Costs.Levels) else None

    /// The conditions, and the price scales.
    let evaluate (prices: float[]) : float[] * float[] =
        match onePass with
        | Some pass -> pass prices
        | None ->
            let effects = demand.MarginEffects(owners, game.MarginsAt(demand, prices))
            Vectors.plusScaled demand.Units 1.0 effects, Vectors.init count demand.PriceScale

    /// The step of Morrow and Skerlos's (2011) fixed point p ← c + ζ(p). Where cost rises with output, a higher price also
    /// lowers c, and the plain step would overshoot by that factor.
    let zetaStep (prices: float[]) : float[] =
        let gaps, scales = evaluate prices

        let overshoot (j: int) =
            match game.Costs.Rise with
            | None -> 1.0
            | Some rise ->
                let units, step = demand.Units[j], 1e-4 * demand.Units[j]
                max 1.0 (1.0 - scales[j] * (rise.Invoke(j, units + step) - rise.Invoke(j, units)) / step)

        Vectors.init count (fun j -> -gaps[j] / (scales[j] * overshoot j))

    /// Whether an objective curves down in some prices, by differences of its conditions along a few directions.
    let curvesDown (prices: float[]) (scales: float[]) (products: int[]) : bool =
        let units = [| for j in products -> 1.0 / sqrt (abs scales[j]) |]

        Krylov.isPositiveDefinite products.Length (fun x ->
            let move = Array.zeroCreate<float> count
            products |> Array.iteri (fun i j -> move[j] <- units[i] * x[i])

            let step =
                1e-5 / Vectors.maxAbs (products |> Array.map (fun j -> move[j] / game.Size(prices, j)))

            let at (length: float) =
                fst (evaluate (Vectors.plusScaled prices length move))

            let up, down = at step, at -step
            products |> Array.mapi (fun i j -> units[i] * (down[j] - up[j]) / (2.0 * step)))

    member _.Conditions(prices: float[]) : float[] = fst (evaluate prices)

    /// The firms' second derivatives in closed form, if there is one. Demand must stay at `prices` while it is in use.
    member _.Hessian(prices: float[]) : ProfitHessian option =
        demand.Forms
        |> Option.filter (fun _ -> not (demand.OfSpending || demand.IsTaxed || game.Costs.Rise.IsSome))
        |> Option.map (fun forms ->
            let hessian = forms.Hessian.Value
            hessian.Bends.Zero((if demand.Terms.AreLinear then 1 else count), forms.Logit.Weights.Columns)

            // A utility moves with its own price alone, so all can be differenced at once.
            for sign in (if demand.Terms.AreLinear then [] else [ 1.0; -1.0 ]) do
                let steps =
                    prices
                    |> Array.mapi (fun j price -> 1e-5 * (if price = 0.0 then game.Size(prices, j) else abs price))

                demand.Reprice(Vectors.plusScaled prices sign steps)

                for j in game.Free do
                    Elementwise.addRow
                        (0.5 * sign / steps[j])
                        forms.Logit.PriceDerivatives
                        (forms.Logit.PriceRow j)
                        hessian.Bends
                        j

            hessian.Load(owners, game.MarginsAt(demand, prices))
            hessian)

    /// Whether each firm's objective curves down in all its own free prices.
    member this.IsMaximum(prices: float[]) : bool =
        let isFree = Array.create count false
        game.Free |> Array.iter (fun j -> isFree[j] <- true)

        let isConcave =
            match this.Hessian prices with
            | Some hessian -> hessian.IsConcave
            | None -> curvesDown prices (snd (evaluate prices))

        owners.Objectives |> Array.forall (Array.filter (Array.get isFree) >> isConcave)

    member this.Solve(checkMaximum: bool) : float[] * PriceStatus =
        PriceSolver.solve demand game zetaStep (fun prices -> not checkMaximum || this.IsMaximum prices)
