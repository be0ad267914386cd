namespace Blp.Core

/// The second derivatives of each firm's objective in its own prices, under logit demand. The matrix is never formed:
/// it is diag(d) − Σ_r (u_r v_r' + v_r u_r'), less Σ_r (u_r y_r' + y_r u_r') within each nest.
///
/// For agent r, let a = ∂V_j/∂p_j, let π and μ be the firm's mean margin over all choices and within j's nest, and let
/// κ = ρ / (1 − ρ) and e = (1 + κ) η_j − κ μ − π. With p the choice probability and q that within the nest,
/// u = w a p, v = p (1 + a e), y = κ q (1 + a (e + (π − μ) / 2)) and d = Σ_r w p ((1 + κ)(2a + a²e) + e ∂a/∂p_j).
/// With two levels each has its own κ, μ, q and y: e takes off both κ μ, and the inner y adds κ_outer (μ_outer − μ) to π − μ.
/// `bends` holds ∂a/∂p_j, and the system must stay at its prices while this is in use.
[<Sealed>]
type internal ProfitHessian(system: LogitFamily, owners: Owners, margins: RowMatrix, bends: RowMatrix) =
    let overall, u, v, sums = FirmSums(), RowMatrix(), RowMatrix(), RowMatrix()
    let shares, tree, agents = system.AgentShares(), system.Tree, system.Weights.Columns
    let market, levels = system.Market, tree.Levels

    let withinNests, y =
        Array.init levels (fun _ -> FirmSums()), Array.init levels (fun _ -> RowMatrix())

    let diagonal = Array.zeroCreate<float> system.Market.Count

    do
        let within = Array.init levels system.WithinShares
        let kappas, cells = Array.zeroCreate<float> levels, Array.zeroCreate<int> levels
        overall.Compute(owners, [||], margins, shares)
        u.Zero(diagonal.Length, agents)
        v.Zero(diagonal.Length, agents)

        for level in 0 .. levels - 1 do
            withinNests[level].Compute(owners, system.Market.Groups level, margins, within[level])
            y[level].Zero(diagonal.Length, agents)

        for j in 0 .. diagonal.Length - 1 do
            for level in 0 .. levels - 1 do
                kappas[level] <- tree.Closeness(level, j)
                cells[level] <- withinNests[level].RowOf j

            let firm, sharpness = overall.RowOf j, 1.0 + Array.sum kappas

            for r in 0 .. agents - 1 do
                let a, mean = system.PriceDerivatives[system.PriceRow j, r], overall.Sums[firm, r]
                let mutable recaptured = 0.0

                for level in 0 .. levels - 1 do
                    recaptured <- recaptured + kappas[level] * withinNests[level].Sums[cells[level], r]

                let e = sharpness * margins[j] - recaptured - mean
                let weight = system.Weights[r] * shares[j, r]
                diagonal[j] <- diagonal[j] + weight * (sharpness * a * (2.0 + a * e) + bends[j, r] * e)
                u[j, r] <- weight * a
                v[j, r] <- shares[j, r] * (1.0 + a * e)

                for level in 0 .. levels - 1 do
                    let nestMean, q, into =
                        withinNests[level].Sums[cells[level], r], within[level], y[level]

                    let above =
                        if level = 0 then 0.0 else kappas[0] * (withinNests[0].Sums[cells[0], r] - nestMean)

                    into[j, r] <- kappas[level] * q[j, r] * (1.0 + a * (e + 0.5 * (mean - nestMean + above)))

    /// Takes Σ_r (u_r z_r' + z_r u_r') x from `result`, over some places among the products.
    let subtract (z: RowMatrix) (products: int[]) (places: int[]) (x: float[]) (result: float[]) =
        sums.Zero(2, agents)

        for i in places do
            Elementwise.addRow x[i] z products[i] sums 0
            Elementwise.addRow x[i] u products[i] sums 1

        for i in places do
            result[i] <- result[i] - Elementwise.rowDot u products[i] sums 0 - Elementwise.rowDot z products[i] sums 1

    /// Multiplies by the Hessian among some products of one portfolio.
    member _.Among(products: int[]) : float[] -> float[] =
        let places = Array.init products.Length id

        let byNest =
            [| for level in 0 .. levels - 1 do
                   let groups = market.Groups level

                   for _, nest in places |> Array.groupBy (fun i -> groups[products[i]]) -> y[level], nest |]

        fun x ->
            let result = Vectors.init x.Length (fun i -> diagonal[products[i]] * x[i])
            subtract v products places x result

            for z, nest in byNest do
                subtract z products nest x result

            result

    /// Whether the objective curves down in every direction among some products of one portfolio.
    member this.IsConcave(products: int[]) : bool =
        let times, scales =
            this.Among products, products |> Array.map (fun j -> 1.0 / sqrt (abs diagonal[j]))

        Krylov.isPositiveDefinite products.Length (fun x ->
            let product = times (Vectors.init x.Length (fun i -> scales[i] * x[i]))
            Vectors.init x.Length (fun i -> -scales[i] * product[i]))
