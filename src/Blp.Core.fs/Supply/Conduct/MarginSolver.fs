namespace Blp.Core

/// Solves Bertrand's conditions for the margins, in which they are linear.
[<Sealed>]
type internal MarginSolver(demand: PricedDemand) =
    let solvers = ResizeArray<GeneralSolver>()

    /// Whether the blocks were regular, if they have been factored since demand last changed.
    let mutable factored: bool voption = ValueNone

    /// Elimination is slow beyond this many entries in the firms' matrices. A small one costs as much to set up as one of
    /// 10 × 10. With several rows it is still the faster, unless conduct joins a whole market's conditions.
    let isLarge (owners: Owners) (rows: RowMatrix) =
        (rows.Rows = 1 || owners.Conduct <> 0.0 && rows.Rows < rows.Columns)
        && owners.Blocks |> Array.sumBy (fun block -> max 100.0 (float block.Length * float block.Length)) > 90_000.0

    /// Solves with no matrix. Each margin is found as a multiple of the one that a product with no weight in its market would have.
    let iterate (owners: Owners) (rows: RowMatrix) : bool =
        let units, count = demand.Units, rows.Columns
        let scales = Vectors.init count (fun j -> -units[j] / demand.PriceScale j)

        let margins (multiples: float[]) =
            Vectors.init count (fun j -> multiples[j] * scales[j])

        let apply (multiples: float[]) =
            let effects = demand.MarginEffects(owners, margins multiples)
            Vectors.init count (fun j -> -effects[j] / units[j])

        let solve (i: int) =
            let target = Vectors.init count (fun j -> rows[i, j] / units[j])

            Krylov.solve 1e-14 300 apply target
            |> Option.filter (fun x ->
                Vectors.maxAbs (Vectors.plusScaled (apply x) -1.0 target) <= 1e-8 * Vectors.maxAbs target)

        let answers = Array.init rows.Rows solve |> Array.choose id

        if answers.Length = rows.Rows then
            rows.Fill(rows.Rows, count, Array.collect margins answers, 0)

        answers.Length = rows.Rows

    let factor (owners: Owners) : bool =
        let mutable regular = true

        for index in 0 .. owners.Blocks.Length - 1 do
            let block = owners.Blocks[index]

            Limits.requireCells
                (float block.Length * float block.Length)
                (fun () -> "One firm's price effects")
                "Aggregate its products."

            if solvers.Count = index then
                solvers.Add(GeneralSolver())

            let matrix = solvers[index].Matrix
            demand.PriceEffects(block, matrix)

            for a in 0 .. block.Length - 1 do
                Elementwise.negateRow matrix a

                for b in 0 .. (if owners.AreRivals then -1 else block.Length - 1) do
                    matrix[a, b] <- owners.Weight(block[a], block[b]) * matrix[a, b]

            regular <- regular && solvers[index].Factor()

        regular

    let eliminate (owners: Owners) (rows: RowMatrix) : bool =
        if factored.IsNone then
            factored <- ValueSome(factor owners)

        if factored.Value then
            for index in 0 .. owners.Blocks.Length - 1 do
                solvers[index].Solve(rows, owners.Blocks[index])

        factored.Value

    let row = RowMatrix()

    /// Replaces each row as `Solve` would, with demand and the owners as they were at the last one.
    member _.SolveAgain(owners: Owners, rows: RowMatrix) : bool =
        demand.System.IsSmooth && isLarge owners rows && iterate owners rows || eliminate owners rows

    /// Replaces each row b by the x with Σ_k O_jk x_k ∂q_k/∂p_j = −b_j. False if there is none.
    member this.SolveRows(owners: Owners, rows: RowMatrix) : bool =
        factored <- ValueNone
        this.SolveAgain(owners, rows)

    /// That x for one b, or NaN if there is none.
    member this.Solve(owners: Owners, b: float[]) : float[] =
        row.Fill(1, b.Length, b, 0)
        if this.SolveRows(owners, row) then row.RowArray 0 else Array.create b.Length nan
