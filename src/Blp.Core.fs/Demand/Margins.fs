namespace Blp.Core

/// Multi-product Bertrand margins η = p − c, from the first-order conditions s_j + Σ_k O_jk η_k ∂s_k/∂p_j = 0.
[<Sealed>]
type internal Margins() =
    let solvers, effects = ResizeArray<GeneralSolver>(), Panel()

    /// Whether the blocks were regular, if they have been factored since the system last changed.
    let mutable factored: bool voption = ValueNone

    /// Beyond this many products under one owner, iterating is tried before elimination.
    static let largeBlock = 300

    let iterate (system: DemandSystem) (owners: Owners) (margins: Panel) =
        let count = owners.Firm.Length
        let mutable change = infinity
        let mutable rounds = 0
        margins.Zero(1, count)

        while change > 1e-14 && rounds < 2000 do
            system.MarginEffects(owners, margins, effects)
            change <- 0.0
            rounds <- rounds + 1

            for j in 0 .. count - 1 do
                let step = -(system.Shares[j] + effects[j]) / system.PriceScale j
                margins[j] <- margins[j] + step
                change <- max change (abs (step / margins[j]))

        change <= 1e-14

    let factor (system: DemandSystem) (owners: Owners) : bool =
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
            system.PriceEffects(block, matrix)

            for a in 0 .. block.Length - 1 do
                Elementwise.addRow -2.0 matrix a matrix a

                for b in 0 .. (if owners.Stakes.Length = 0 then -1 else block.Length - 1) do
                    matrix[a, b] <- owners.Weight(block[a], block[b]) * matrix[a, b]

            regular <- regular && solvers[index].Factor()

        regular

    /// `Solve`, with the system and the owners as they were at the last `Solve` or `Implied`.
    member _.SolveAgain(system: DemandSystem, owners: Owners, rows: Panel) : bool =
        if factored.IsNone then
            factored <- ValueSome(factor system owners)

        if factored.Value then
            for index in 0 .. owners.Blocks.Length - 1 do
                for i in 0 .. rows.Rows - 1 do
                    solvers[index].Solve(rows, i, owners.Blocks[index])

        factored.Value

    /// Replaces each row b by the x with Σ_k O_jk x_k ∂s_k/∂p_j = −b_j. False if there is none.
    member this.Solve(system: DemandSystem, owners: Owners, rows: Panel) : bool =
        factored <- ValueNone
        this.SolveAgain(system, owners, rows)

    /// The margins at which the system's prices are an equilibrium. False if demand does not respond to price.
    member this.Implied(system: DemandSystem, owners: Owners, margins: Panel) : bool =
        factored <- ValueNone

        system.IsSmooth
        && owners.Blocks |> Array.exists (fun block -> block.Length > largeBlock)
        && iterate system owners margins
        || (margins.CopyFrom system.Shares
            this.Solve(system, owners, margins))
