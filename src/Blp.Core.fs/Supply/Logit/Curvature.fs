/// The second derivatives of logit demand where utility is linear in price, as sums over each firm's products.
module internal Blp.Core.LogitCurvature

/// Entry [j, l] is Σ_k O_jk η_k ∂²s_k/∂p_j∂p_l. In the notation of `ProfitHessian`, with e, π and μ those of j's firm,
/// it is Σ_r w p_j a_j a_l (e_j ∂log p_j/∂V_l − p_l e_l − Σ κ ∂μ/∂V_l), over the levels at which j and l share a group.
let find (system: LogitFamily) (owners: Owners) (margins: float[]) : Mat =
    let market, tree, p, a =
        system.Market, system.Tree, system.AgentShares(), system.PriceDerivatives

    let count, levels, agents = market.Count, tree.Levels, p.Columns

    let within, groups =
        Array.init levels system.WithinShares, Array.init levels market.Groups

    let result, e, overall =
        Mat.zeros count count, RowMatrix.zeros count agents, RowMatrix.zeros 1 agents

    let means = Array.init levels (fun _ -> RowMatrix())

    // What multiplies w p_j a_j e_j, and what multiplies w p_j a_j: for any l, and then for one in j's group at each level.
    let ofOwn, ofOther =
        Array.init (levels + 1) (fun _ -> RowMatrix.zeros count agents),
        Array.init (levels + 1) (fun _ -> RowMatrix.zeros count agents)

    let own, stakes = RowMatrix.zeros 1 agents, system.Pulls

    for _, products in Array.init count id |> Array.groupBy (Array.get owners.Firm) do
        let weighted =
            Vectors.init count (fun k -> owners.Weight(products[0], k) * margins[k])

        overall.Zero(1, agents)
        means |> Array.iter _.Zero(count, agents)

        for k in 0 .. count - 1 do
            if weighted[k] <> 0.0 then
                Elementwise.addRow weighted[k] p k overall 0

                for level in 0 .. levels - 1 do
                    Elementwise.addRow weighted[k] within[level] k means[level] (groups[level][k])

        for l in 0 .. count - 1 do
            let own = system.PriceRow l

            for r in 0 .. agents - 1 do
                let mutable below = weighted[l] / (1.0 - tree.Rho l)

                for level in levels - 1 .. -1 .. 0 do
                    let mean, kappa = means[level][groups[level][l], r], tree.Closeness(level, l)
                    let pull = a[own, r] * kappa * within[level][l, r]
                    ofOwn[level + 1][l, r] <- pull
                    ofOther[level + 1][l, r] <- pull * (below - mean / (1.0 - tree.RhoAt(level, l)))
                    below <- below - kappa * mean

                e[l, r] <- below - overall[r]
                ofOwn[0][l, r] <- a[own, r] * p[l, r]
                ofOther[0][l, r] <- a[own, r] * p[l, r] * e[l, r]

        for j in products do
            Elementwise.multiplyRows stakes j e j own 0

            for l in 0 .. count - 1 do
                let mutable sum =
                    if l = j then Elementwise.rowDot own 0 a (system.PriceRow j) / (1.0 - tree.Rho j) else 0.0

                for depth in 0..levels do
                    if depth = 0 || groups[depth - 1][j] = groups[depth - 1][l] then
                        sum <-
                            sum - Elementwise.rowDot own 0 ofOwn[depth] l - Elementwise.rowDot stakes j ofOther[depth] l

                result.At(j, l, sum)

    result
