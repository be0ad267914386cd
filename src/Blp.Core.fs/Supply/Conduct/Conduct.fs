namespace Blp.Core

/// What a conduct answers about the market that one thread's demand has in view. A margin is price less marginal cost,
/// and is NaN where the conduct has none.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal PriceSetting =
    {
        /// The margins at which the prices in view are an equilibrium.
        Margins: Owners -> float[]
        /// Writes the derivatives of the margins that `Margins` last gave. False if there are none.
        Derivatives: Owners -> float[] -> Along -> RowMatrix -> bool
        /// From the owners before, their margins and the owners after: the rise in each cost that the change acts like.
        Pressure: Owners -> float[] -> Owners -> float[]
        /// From the same: the fall in each cost that would leave every price where it is.
        Savings: Owners -> float[] -> Owners -> float[]
        /// Solves a game, and leaves demand at its prices. The flag asks for any second-order conditions to be checked.
        Equilibrium: bool -> Game -> float[] * PriceStatus
        /// ∂p_j/∂c_k, row by row, in a game whose prices are an equilibrium.
        PassThrough: Game -> float[]
    }

/// What answers must know of a conduct.
[<RequireQualifiedAccess>]
type internal ConductTrait =
    /// Prices do not depend on who owns the products.
    | IgnoresOwners
    /// Margins do not depend on demand.
    | IgnoresDemand
    /// A margin is the manufacturer's and the retailer's together.
    | OfChain
    /// It values a lost sale at the margin, so marginal cost must be constant.
    | ConstantCosts
    /// It gives the weight on rivals' profits itself.
    | SetsWeight
    /// Under logit with no random tastes, a firm's products in one nest can be priced as one product.
    | Aggregative

/// How firms set prices. `Over` is called once for each thread, so it may make workspaces.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Conduct =
    { Name: string
      Traits: ConductTrait list
      Over: PricedDemand -> PriceSetting }

    member this.Has(wanted: ConductTrait) : bool = List.contains wanted this.Traits

module internal Conduct =
    /// The x with Σ_k O_jk entry(j, k) x_k = b_j among the products on sale, or NaN if there is none.
    let solveMasked
        (solver: GeneralSolver, row: RowMatrix)
        (owners: Owners)
        (entry: int -> int -> float)
        (b: float[])
        : float[] =
        row.Fill(1, b.Length, b, 0)

        let solve (block: int[]) =
            solver.Matrix.Shape(block.Length, block.Length)

            for a in 0 .. block.Length - 1 do
                for c in 0 .. block.Length - 1 do
                    let weight = owners.Weight(block[a], block[c])
                    solver.Matrix[a, c] <- if weight = 0.0 then 0.0 else weight * entry block[a] block[c]

            let regular = solver.Factor()

            if regular then
                solver.Solve(row, block)

            regular

        if Array.forall solve owners.Blocks then row.RowArray 0 else Array.create b.Length nan

    /// The same conduct, played by other owners than the market's.
    let playedBy (name: string) (traits: ConductTrait list) (players: Owners -> Owners) (conduct: Conduct) : Conduct =
        let over (demand: PricedDemand) : PriceSetting =
            let inner = conduct.Over demand

            let recast (game: Game) : Game =
                { game with Owners = players game.Owners }

            { Margins = players >> inner.Margins
              Derivatives = players >> inner.Derivatives
              Pressure = fun before margins after -> inner.Pressure (players before) margins (players after)
              Savings = fun before margins after -> inner.Savings (players before) margins (players after)
              Equilibrium = fun check -> recast >> inner.Equilibrium check
              PassThrough = recast >> inner.PassThrough }

        { Name = name; Traits = traits; Over = over }

    /// The conduct under which prices solve p = c + m(p). Given a thread's demand, `create` gives m at the prices in view,
    /// which it must leave in view. All else follows from m, with derivatives by differences and no second-order conditions.
    let ofMargins (name: string) (traits: ConductTrait list) (create: PricedDemand -> Owners -> float[]) : Conduct =
        // Each margin assumes that the firm's other products have theirs, which a held price has not.
        let requireFree (game: Game) =
            if
                not (
                    List.contains ConductTrait.IgnoresDemand traits
                    || Array.isEmpty (Array.except game.Free (Ownership.onSale game.Owners))
                )
            then
                Refuse.setting
                    "the change"
                    $"{name} sets a market's prices together, so some cannot be held while others move. Hold all of a market's prices or none, or assume Bertrand pricing."

        let over (demand: PricedDemand) : PriceSetting =
            let margins = create demand

            let gaps (game: Game) (prices: float[]) =
                let actual = game.MarginsAt(demand, prices)
                Vectors.plusScaled (margins game.Owners) -1.0 actual

            let widening (before: Owners) (_: float[]) (after: Owners) =
                Vectors.plusScaled (margins after) -1.0 (margins before)

            { Margins = margins
              Derivatives = fun owners _ along into -> demand.Differentiate((fun () -> margins owners), along, into)
              Pressure = widening
              Savings = widening
              Equilibrium =
                fun _ game ->
                    requireFree game
                    PriceSolver.solve demand game (gaps game) (fun _ -> true)
              PassThrough =
                fun game -> PriceSolver.passThrough demand game (gaps game) (fun j k -> if j = k then 1.0 else 0.0) }

        { Name = name; Traits = traits; Over = over }
