/// Tastes that are not linear in their parameters, as the logit kernels need them.
module internal Blp.Core.CurvedTastes

/// Given the agents' own draws in the first rows of `draws` and zeros in the rest, gives τ in `deviations`, and the rows of ∂τ/∂θ
/// that `Tastes.linearised` describes. `derivativeRow` is scratch.
let apply
    (tastes: Tastes)
    (theta: float[])
    (draws: RowMatrix)
    (deviations: RowMatrix)
    (derivativeRow: RowMatrix)
    : unit =
    let given, count = tastes.Given.Value, draws.Columns
    let constant = given.Sources
    deviations.Zero(tastes.Terms, count)
    derivativeRow.Zero(1, count)
    draws.Row(constant).Fill 1.0

    for p in 0 .. given.Loadings.Length - 1 do
        if given.Loadings[p].Source <= constant then
            Elementwise.addRow theta[p] draws given.Loadings[p].Source deviations given.Loadings[p].Term

    for k in 0 .. given.Shapes.Length - 1 do
        let shape = given.Shapes[k]

        if not shape.IsNormal then
            for r in 0 .. count - 1 do
                deviations[k, r] <- TasteShapes.value shape deviations[k, r]
                derivativeRow[r] <- TasteShapes.derivative shape deviations[k, r]

            for p in 0 .. given.Loadings.Length - 1 do
                if given.Loadings[p].Term = k then
                    Elementwise.multiplyRows
                        draws
                        given.Loadings[p].Source
                        derivativeRow
                        0
                        draws
                        tastes.Loadings[p].Source

    draws.Row(constant).Clear()
