namespace Blp.Core

open System.Numerics

/// The second derivatives of each firm's objective in its own prices, under logit demand. The matrix is never formed:
/// it is diag(d) − Σ_r (u_r v_r' + v_r u_r'), less Σ_r (u_r y_r' + y_r u_r') within each nest.
///
/// For agent r, let a = ∂V_j/∂p_j, let π and μ be the firm's mean margin over all choices and within j's nest, and let
/// κ = ρ / (1 − ρ) and e = (1 + κ) η_j − κ μ − π. With p the choice probability and q that within the nest,
/// u = w a p, v = p (1 + a e), y = κ q (1 + a (e + (π − μ) / 2)) and d = Σ_r w p ((1 + κ)(2a + a²e) + e ∂a/∂p_j).
/// With two levels each has its own κ, μ, q and y: e takes off both κ μ, and the inner y adds κ_outer (μ_outer − μ) to π − μ.
/// An instance is one thread's workspace, and the system must stay at its prices from `Load` on.
[<Sealed>]
type internal ProfitHessian(system: LogitFamily) =
    let overall, withinNests = FirmSums(), [| FirmSums(); FirmSums() |]

    let margins, bends, sums, excess =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let u, v, y = RowMatrix(), RowMatrix(), [| RowMatrix(); RowMatrix() |]
    let mutable diagonal: float[] = [||]

    /// Product j's rows of u, v and y, and its d.
    let loadRow (shares: RowMatrix) (j: int) : float =
        let tree, weights, derivatives =
            system.Tree, system.Weights, system.PriceDerivatives

        let means, firm, sharpness =
            overall.Sums, overall.RowOf j, Vector(1.0 / (1.0 - tree.Rho j))

        let own, ofPrice, ofBends =
            sharpness * Vector margins[j], system.PriceRow j, min j (bends.Rows - 1)

        RowMatrix.forLanes excess (fun r -> excess.SetLane(0, r, own - means.Lane(firm, r)))

        for level in 0 .. tree.Levels - 1 do
            Elementwise.addRow -(tree.Closeness(level, j)) withinNests[level].Sums (withinNests[level].RowOf j) excess 0

        for level in 0 .. tree.Levels - 1 do
            let nests, cell, outer, outerCell =
                withinNests[level].Sums, withinNests[level].RowOf j, withinNests[0].Sums, withinNests[0].RowOf j

            let kappa, outerKappa =
                Vector(tree.Closeness(level, j)), Vector(tree.Closeness(0, j))

            let within, into = system.WithinShares level, y[level]

            RowMatrix.forLanes excess (fun r ->
                let nestMean = nests.Lane(cell, r)

                let gap =
                    means.Lane(firm, r) - nestMean + outerKappa * (outer.Lane(outerCell, r) - nestMean)

                let rise =
                    Vector<float>.One + derivatives.Lane(ofPrice, r) * (excess.Lane(0, r) + gap * 0.5)

                into.SetLane(j, r, kappa * within.Lane(j, r) * rise))

        let mutable sum = Vector<float>.Zero
        let mutable r = 0

        while r < excess.Stride do
            let a, e, p = derivatives.Lane(ofPrice, r), excess.Lane(0, r), shares.Lane(j, r)
            let weight = weights.Lane(0, r) * p
            sum <- sum + weight * (sharpness * a * (Vector 2.0 + a * e) + bends.Lane(ofBends, r) * e)
            u.SetLane(j, r, weight * a)
            v.SetLane(j, r, p * (Vector<float>.One + a * e))
            r <- r + Vector<float>.Count

        Vector.Sum sum

    /// Takes Σ_r (u_r z_r' + z_r u_r') x from `result`, over some places among the products.
    let subtract (z: RowMatrix) (products: int[]) (places: int[]) (x: float[]) (result: float[]) =
        sums.Zero(2, u.Columns)

        for i in places do
            Elementwise.addRow x[i] z products[i] sums 0
            Elementwise.addRow x[i] u products[i] sums 1

        for i in places do
            result[i] <- result[i] - Elementwise.rowDot u products[i] sums 0 - Elementwise.rowDot z products[i] sums 1

    /// Write ∂a/∂p_j here before `Load`. One row serves every product.
    member _.Bends: RowMatrix = bends

    member _.Load(owners: Owners, ofProducts: float[]) : unit =
        let shares = system.AgentShares()
        margins.Fill(1, ofProducts.Length, ofProducts, 0)
        overall.Compute(owners, [||], margins, shares)
        excess.Reserve(1, shares.Columns)
        u.Reserve(shares.Rows, shares.Columns)
        v.Reserve(shares.Rows, shares.Columns)

        for level in 0 .. system.Tree.Levels - 1 do
            withinNests[level].Compute(owners, system.Market.Groups level, margins, system.WithinShares level)
            y[level].Reserve(shares.Rows, shares.Columns)

        diagonal <- Vectors.init shares.Rows (loadRow shares)

    /// Multiplies by the Hessian among some products of one portfolio.
    member _.Among(products: int[]) : float[] -> float[] =
        let places = Array.init products.Length id

        let byNest =
            [| for level in 0 .. system.Tree.Levels - 1 do
                   let groups = system.Market.Groups level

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
