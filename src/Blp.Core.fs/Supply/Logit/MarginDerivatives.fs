namespace Blp.Core

open System.Numerics

/// Derivatives of the Bertrand conditions under logit demand, at fixed margins. The conditions are
/// F_j = Σ_r w_r p_jr (1 + α_jr C_jr), where α = ∂V/∂p and C_jr is η_j less what the firm would recapture from agent r.
/// `MarginSolver` turns a change in F into the change in margins.
[<AbstractClass>]
type internal MarginDerivatives(system: LogitFamily) =
    // `stakes` holds w_r p_jr C_jr.
    let overall, moved, conditions, stakes, ones, weighted =
        FirmSums(), FirmSums(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    member val Owners: Owners = Unchecked.defaultof<Owners> with get, set
    member val Margins: RowMatrix = RowMatrix()

    /// Each agent's weighted part in each condition.
    member _.AgentConditions: RowMatrix = conditions

    member _.FirmSums: FirmSums = overall

    /// A one for each agent.
    member _.Ones: RowMatrix = ones

    /// Takes what the firm would recapture within a nest from each row of C.
    abstract RecaptureInNests: into: RowMatrix -> unit

    /// Writes the change in F at fixed price derivatives, in a row for each of `meanUtilityDerivatives`. Row p moves δ, and θ_p with it if there is one.
    abstract Through: meanUtilityDerivatives: RowMatrix * into: RowMatrix -> unit

    /// ∂F/∂δ_k, with a row for each k.
    abstract OfMeanUtilities: into: RowMatrix -> unit

    /// Call once the system has its price derivatives, and the margins solve the conditions.
    member this.Prepare(owners: Owners, margins: float[]) : unit =
        this.Owners <- owners
        this.Margins.Fill(1, margins.Length, margins, 0)

        let p, weights, derivatives =
            system.AgentShares(), system.Weights, system.PriceDerivatives

        overall.Compute(owners, [||], this.Margins, p)
        ones.Shape(1, p.Columns)
        ones.Row(0).Fill 1.0
        let nested = system.Tastes.Nested
        if nested then stakes.Zero(p.Rows, p.Columns) else stakes.Reserve(p.Rows, p.Columns)
        conditions.Reserve(p.Rows, p.Columns)
        weighted.Reserve(1, p.Columns)
        this.RecaptureInNests stakes

        for j in 0 .. p.Rows - 1 do
            let margin, firms, firm =
                Vector(margins[j] / (1.0 - system.Tree.Rho j)), overall.Sums, overall.RowOf j

            let mass, chance, derivative, recaptured =
                weights.Origin, p.Start j, derivatives.Start(system.PriceRow j), firms.Start firm

            let own, result, owns, results =
                stakes.Start j, conditions.Start j, stakes.Data, conditions.Data

            let masses, chances, rates, sums =
                weights.Data, p.Data, derivatives.Data, firms.Data

            RowMatrix.forLanes p (fun r ->
                let share = Native.load masses (mass + r) * Native.load chances (chance + r)
                let within = if nested then Native.load owns (own + r) else Vector<float>.Zero
                let stake = share * (within + margin - Native.load sums (recaptured + r))
                Native.store stake owns (own + r)
                Native.store (Native.fma (Native.load rates (derivative + r)) stake share) results (result + r))

    /// Adds to a row the change in F from a change in the log choice probabilities, which it spoils.
    member this.AddResponse(change: RowMatrix, into: RowMatrix, row: int) : unit =
        for j in 0 .. change.Rows - 1 do
            into[row, j] <- into[row, j] + Elementwise.rowDot conditions j change j
            Elementwise.multiplyRows change j (system.AgentShares()) j change j

        moved.Compute(this.Owners, [||], this.Margins, change)

        for j in 0 .. change.Rows - 1 do
            into[row, j] <- into[row, j] - Elementwise.rowDot system.Pulls j moved.Sums (moved.RowOf j)

    /// After `Prepare`, adds a multiple of product j's share to its condition.
    member _.AddShare(j: int, multiple: float) : unit =
        Elementwise.multiplyRows system.Weights 0 (system.AgentShares()) j weighted 0
        Elementwise.addRow multiple weighted 0 conditions j

    /// `Through`, with the change in the price derivatives too. `termDerivatives` is ∂x/∂p for the random terms.
    member this.OfTastes(meanUtilityDerivatives: RowMatrix, termDerivatives: RowMatrix, into: RowMatrix) : unit =
        this.Through(meanUtilityDerivatives, into)
        system.AddReweighting(ones, conditions, into)
        let loadings, draws = system.Tastes.Loadings, system.Draws

        for j in 0 .. stakes.Rows - 1 do
            for p in 0 .. loadings.Length - 1 do
                let derivative = termDerivatives[j, loadings[p].Term]

                if derivative <> 0.0 then
                    into[p, j] <- into[p, j] + derivative * Elementwise.rowDot stakes j draws loadings[p].Source

        for p in system.PairLoadings do
            let change = system.PairChange(p, termDerivatives)

            for j in 0 .. stakes.Rows - 1 do
                into[p, j] <- into[p, j] + Elementwise.rowDot stakes j change j

    /// ∂F_j/∂α when every agent's price coefficient for product j moves alike.
    member _.OfPriceCoefficient(j: int) : float = Elementwise.rowDot stakes j ones 0
