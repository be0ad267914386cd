/// Explains marginal costs after demand has been estimated, for a fit that has no supply side.
[<RequireQualifiedAccess>]
module Blp.Core.CostRegression

[<Literal>]
let private Key = "the costs' formula"

/// The rows that have a cost, and those costs or their logarithms.
let private outcome (logs: bool) (economy: Economy) : int[] * float[] =
    let costs = Pricing.markups economy |> Refuse.orRaise |> Tidy.read "cost"

    let all, known =
        Economy.rows economy, Indices.where costs.Length (fun i -> System.Double.IsFinite costs[i])

    let rows, values = known |> Array.map (Array.get all), Vectors.take known costs

    match Indices.where rows.Length (fun i -> logs && values[i] <= 0.0) with
    | [||] -> rows, (if logs then Array.map log values else values)
    | bad ->
        let table = economy.Problem.Table

        Refuse.setting
            Key
            $"""The cost is not positive in {Text.count bad.Length "row"}, at {table.Place(bad |> Array.map (Array.get rows))} of {table.Name}, so it has no logarithm. Explain the costs themselves."""

/// The fit's own clusters or else its markets, if there are at least 30, and otherwise the rows.
let private clusters (problem: Problem) (table: Table) : string * Categories =
    let key, columns =
        if problem.Spec.Data.Clusters.IsEmpty then
            "market", problem.Spec.Data.Market
        else
            problem.Spec.Data.Clusters.Head, [ problem.Spec.Data.Clusters.Head ]

    match Categories.ofColumns Key columns table with
    | groups when groups.Count >= 30 -> "clustered by " + key, groups
    | _ ->
        "robust",
        { Codes = Array.init table.RowCount id
          Levels = Array.create table.RowCount "" }

/// Least squares of the costs, or of their logarithms, on a formula and absorbed effects. It gives each `term` its `estimate`
/// and a `standard_error` that takes demand as known. A bootstrap's intervals hold both that error and demand's.
let ofFormula (formula: string) (absorb: string seq) (logs: bool) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let rows, costs = outcome logs economy
        let table, effectNames = economy.Problem.Table.Take rows, List.ofSeq absorb
        let parsed = Formula.parse table Key formula

        let ids =
            Validation.ids Key (List.collect (FixedEffects.columnsOf table) effectNames)

        Validation.requireFilled table (Validation.ofFormula parsed @ ids)
        let effects = FixedEffects.create table Key effectNames
        let terms = Design.build table (not effects.IsEmpty) parsed
        let x, y = terms |> Array.map (_.Values >> effects.Residual), effects.Residual costs

        if terms.Length = 0 || rows.Length <= terms.Length then
            Refuse.setting Key "The costs' formula needs at least one term, and fewer terms than there are rows."

        Equation.requireIndependent Key effects terms x
        let qr = Orthogonal.factor Collinear.Computed x

        let errors, (kind, groups) =
            Orthogonal.residual qr y, clusters economy.Problem table

        let standardErrors =
            Mat.toRows (Orthogonal.inverseTriangle qr)
            |> Array.map (fun row ->
                Vectors.norm (Categories.totals groups (Vectors.times (Vectors.combine row qr.Basis) errors))
                * sqrt (float groups.Count / float (groups.Count - 1)))

        let own =
            match economy.Noise with
            | Some normals -> Vectors.times standardErrors (normals terms.Length)
            | None -> Array.zeroCreate terms.Length

        (Table.create
            "the costs' regression"
            [ Column.ofLabels "term" (terms |> Array.map _.Name)
              Column.wrap "estimate" (Vectors.plusScaled (Orthogonal.solve qr y) 1.0 own)
              Column.wrap "standard_error" standardErrors ])
            .Warned(
                Caveats.ofAnswer Topic.Costs economy
                @ [ Code.intervalLimits.Says
                        $"The standard errors are {kind}, and take demand as known. A bootstrap's intervals allow for its error too." ]
            ))
