/// The closed forms of logit and nested logit with no random tastes (Berry 1994).
module internal Blp.Core.PlainLogit

/// For each product, the sum of `values` over its nest. With no nests, each product is alone.
let nestTotals (market: Market) (values: float[]) : float[] =
    if market.Nests.Length = 0 then
        values
    else
        let totals = Array.zeroCreate<float> market.Count

        for j in 0 .. market.Count - 1 do
            totals[market.Nests[j]] <- totals[market.Nests[j]] + values[j]

        Vectors.take market.Nests totals

/// log s_{j|g}, which is −∂δ/∂ρ.
let logWithinShares (market: Market) : float[] =
    let totals = nestTotals market market.Shares
    Vectors.init market.Count (fun j -> log (market.Shares[j] / totals[j]))

/// δ_j = log(s_j / s_0) − ρ log s_{j|g}.
let invert (market: Market) (rho: float) (into: Panel) : unit =
    into.Shape(1, market.Count)

    for j in 0 .. market.Count - 1 do
        into[j] <- log (market.Shares[j] / market.Outside)

    if rho <> 0.0 then
        let within = logWithinShares market

        for j in 0 .. market.Count - 1 do
            into[j] <- into[j] - rho * within[j]

/// Applies ∂δ/∂s = H⁻¹ to each row, at the given shares.
let solve (market: Market) (rho: float) (shares: Panel) (outside: float) (rows: Panel) : unit =
    let nestShares = nestTotals market (shares.RowArray 0)

    for i in 0 .. rows.Rows - 1 do
        let row = rows.RowArray i
        let totals, common = nestTotals market row, Vectors.sum row / outside

        for j in 0 .. market.Count - 1 do
            rows[i, j] <- (1.0 - rho) * row[j] / shares[j] + rho * totals[j] / nestShares[j] + common
