namespace Blp.Core

/// Multi-product Bertrand margins η = p − c, from the first-order conditions s_j + Σ_k O_jk η_k ∂s_k/∂p_j = 0.
[<Sealed>]
type internal Margins() =
    let solver, effects = GeneralSolver(), Panel()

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

    /// Replaces each row b by the x with Σ_k O_jk x_k ∂s_k/∂p_j = −b_j. False if there is none.
    member _.Solve(system: DemandSystem, owners: Owners, rows: Panel) : bool =
        let mutable regular = true

        for block in owners.Blocks do
            Limits.requireCells
                (float block.Length ** 2.0)
                (fun () -> "One firm's price effects")
                "Aggregate its products."

            solver.Matrix.Shape(block.Length, block.Length)

            for a in 0 .. block.Length - 1 do
                for b in 0 .. block.Length - 1 do
                    solver.Matrix[a, b] <- -owners.Weight(block[a], block[b]) * system.PriceEffect(block[b], block[a])

            regular <- regular && solver.Factor()

            if regular then
                for i in 0 .. rows.Rows - 1 do
                    solver.Solve(rows, i, block)

        regular

    /// The margins at which the system's prices are an equilibrium. False if demand does not respond to price.
    member this.Implied(system: DemandSystem, owners: Owners, margins: Panel) : bool =
        system.IsSmooth
        && owners.Blocks |> Array.exists (fun block -> block.Length > largeBlock)
        && iterate system owners margins
        || (margins.CopyFrom system.Shares
            this.Solve(system, owners, margins))
