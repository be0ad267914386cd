namespace Blp.Core

open System.Numerics

/// Derivatives of the Bertrand conditions under logit demand, at fixed margins. The conditions are
/// F_j = Σ_r w_r p_jr (1 + α_jr C_jr), where α = ∂V/∂p and C_jr is η_j less what the firm would recapture from agent r.
/// `Margins` turns a change in F into the change in margins.
[<AbstractClass>]
type internal MarginSlopes(system: LogitFamily) =
    // `stakes` holds w_r p_jr C_jr.
    let overall, conditions, stakes, ones, weighted =
        FirmSums(), Panel(), Panel(), Panel(), Panel()

    member val Owners: Owners = Unchecked.defaultof<Owners> with get, set
    member val Margins: Panel = Panel() with get, set

    /// Each agent's weighted part in each condition.
    member _.AgentConditions: Panel = conditions

    member _.FirmSums: FirmSums = overall

    /// A one for each agent.
    member _.Ones: Panel = ones

    /// Takes what the firm would recapture within a nest from each row of C.
    abstract RecaptureInNests: into: Panel -> unit

    /// Writes the change in F at fixed price slopes, in a row for each of `meanUtilitySlopes`. Row p moves δ, and θ_p with it if there is one.
    abstract Through: meanUtilitySlopes: Panel * into: Panel -> unit

    /// ∂F/∂δ_k, with a row for each k.
    abstract OfMeanUtilities: into: Panel -> unit

    /// Call once the system has its price slopes, and the margins solve the conditions.
    member this.Prepare(owners: Owners, margins: Panel) : unit =
        this.Owners <- owners
        this.Margins <- margins
        let p, weights, slopes = system.AgentShares(), system.Weights, system.PriceSlopes
        overall.Compute(owners, [||], margins, p)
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

            let mass, chance, slope, recaptured =
                weights.Origin, p.Start j, slopes.Start j, firms.Start firm

            let own, result, owns, results =
                stakes.Start j, conditions.Start j, stakes.Data, conditions.Data

            let masses, chances, rates, sums = weights.Data, p.Data, slopes.Data, firms.Data

            Panel.forLanes p (fun r ->
                let share = Native.load masses (mass + r) * Native.load chances (chance + r)
                let within = if nested then Native.load owns (own + r) else Vector<float>.Zero
                let stake = share * (within + margin - Native.load sums (recaptured + r))
                Native.store stake owns (own + r)
                Native.store (Native.fma (Native.load rates (slope + r)) stake share) results (result + r))

    /// After `Prepare`, adds a multiple of product j's share to its condition.
    member _.AddShare(j: int, multiple: float) : unit =
        Elementwise.multiplyRows system.Weights 0 (system.AgentShares()) j weighted 0
        Elementwise.addRow multiple weighted 0 conditions j

    /// `Through`, with the change in the price slopes too. `termSlopes` is ∂x/∂p for the random terms.
    member this.OfTastes(meanUtilitySlopes: Panel, termSlopes: Panel, into: Panel) : unit =
        this.Through(meanUtilitySlopes, into)
        let loadings, draws = system.Tastes.Loadings, system.Draws

        for p in 0 .. loadings.Length - 1 do
            for j in 0 .. stakes.Rows - 1 do
                let slope = termSlopes[j, loadings[p].Term]

                if slope <> 0.0 then
                    into[p, j] <- into[p, j] + slope * Elementwise.rowDot stakes j draws loadings[p].Source

        for p in system.PairLoadings do
            let change = system.PairChange(p, termSlopes)

            for j in 0 .. stakes.Rows - 1 do
                into[p, j] <- into[p, j] + Elementwise.rowDot stakes j change j

    /// ∂F_j/∂α when every agent's price coefficient for product j moves alike.
    member _.OfPriceCoefficient(j: int) : float = Elementwise.rowDot stakes j ones 0
