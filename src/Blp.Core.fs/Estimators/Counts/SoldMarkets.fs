namespace Blp.Core

/// What inverting the shares of the products that sold gives each of their rows. The other rows have zeros.
[<NoComparison; NoEquality>]
type internal SoldUtilities =
    {
        Theta: float[]
        Delta: float[]
        /// ∂δ/∂θ, with a column of data for each parameter.
        Derivatives: float[][]
        /// ∂δ_j/∂k_j: what the row's own sale adds to its δ. Empty with no tastes, where it has a closed form.
        OwnSale: float[]
    }

/// The markets as the products that sold in them make them, at the shares k / (n + 1).
[<Sealed>]
type internal SoldMarkets(runtime: Runtime, problem: Problem, data: CountData) =
    let tastes, isBatched = problem.Tastes, BatchedLogit.SuitsInversion problem
    let width = if isBatched then BatchProducts.width () else 1

    /// The larger nests come first, so that markets whose nests have the same sizes can share a batch.
    let sellers (whole: Market) : int[] =
        let sold = Indices.where whole.Count (fun j -> data.Sold[whole.First + j] > 0.0)

        if whole.Nests.Length = 0 then
            sold
        else
            let count, sizes = int64 whole.Count, Array.zeroCreate<int64> whole.Count

            for j in sold do
                sizes[whole.Nests[j]] <- sizes[whole.Nests[j]] + 1L

            let keys =
                sold
                |> Array.map (fun j -> (int64 whole.Nests[j] - count * sizes[whole.Nests[j]]) * count + int64 j)

            System.Array.Sort(keys, sold)
            sold

    let among (sold: int[]) (whole: Market) : Market =
        let own (values: int[]) =
            if values.Length = 0 then values else Array.map (Array.get values) sold

        let renumbered (groups: int[]) =
            if groups.Length = 0 then
                groups
            else
                fst (Categories.within { Codes = own groups; Levels = [||] } 0 sold.Length)

        let shares, terms =
            Vectors.init sold.Length (fun i -> data.Sold[whole.First + sold[i]] / (data.Consumers[whole.First] + 1.0)),
            tastes.Terms

        { whole with
            Count = sold.Length
            Shares = shares
            Outside = Vectors.sum whole.Agents.Weights - Vectors.sum shares
            Prices = [||]
            Characteristics =
                Vectors.init (sold.Length * terms) (fun i -> whole.Characteristics[sold[i / terms] * terms + i % terms])
            Nests = renumbered whole.Nests
            Subnests = renumbered whole.Subnests
            NestRhos = own whole.NestRhos }

    /// Runs of markets that are solved together, and the data's rows of each.
    let runs: (Market[] * int[][])[] =
        let shape (market: Market, _) =
            System.String(Array.append [| char market.Count |] (Array.map char market.Nests))

        problem.Markets
        |> Array.choose (fun whole ->
            match sellers whole with
            | [||] -> None
            | sold -> Some(among sold whole, Array.map ((+) whole.First) sold))
        |> Array.groupBy shape
        |> Array.collect (snd >> Array.chunkBySize width)
        |> Array.map Array.unzip

    let loop =
        MarketLoop(
            runtime,
            runs.Length,
            fun () ->
                (if isBatched then Some(BatchedLogit(Tastes.linearised tastes)) else None),
                Systems.create problem,
                (RowMatrix(), RowMatrix(), RowMatrix())
        )

    /// δ near the solution, along the derivatives from another θ.
    let predict (near: SoldUtilities) (theta: float[]) (rows: int[]) (delta: RowMatrix) =
        delta.Shape(1, rows.Length)

        for i in 0 .. rows.Length - 1 do
            let mutable value = near.Delta[rows[i]]

            for p in 0 .. theta.Length - 1 do
                value <- value + near.Derivatives[p][rows[i]] * (theta[p] - near.Theta[p])

            delta[i] <- value

    let store (into: SoldUtilities) (rows: int[]) (delta: RowMatrix) (derivatives: RowMatrix) =
        for i in 0 .. rows.Length - 1 do
            into.Delta[rows[i]] <- delta[i]

            for p in 0 .. tastes.Count - 1 do
                into.Derivatives[p][rows[i]] <- derivatives[p, i]

    /// The identity for each of `lanes` markets side by side, which a solve turns into H⁻¹.
    let identity (count: int) (lanes: int) (into: RowMatrix) =
        into.Zero(count, count * lanes)

        for j in 0 .. count - 1 do
            into.Row(j).Slice(j * lanes, lanes).Fill 1.0

    let storeOwnSale (into: SoldUtilities) (rows: int[]) (inverse: RowMatrix) (lanes: int, lane: int) =
        for i in 0 .. rows.Length - 1 do
            into.OwnSale[rows[i]] <- inverse[i, i * lanes + lane] / (data.Consumers[rows[i]] + 1.0)

    let together (solver: BatchedLogit) (delta, derivatives, inverse) near (into: SoldUtilities) (run: int) : bool =
        let markets, rows = runs[run]
        solver.Load(markets, 0, markets.Length, into.Theta, Option.isSome near)

        if near.IsSome then
            for lane in 0 .. width - 1 do
                predict near.Value into.Theta rows[min lane (rows.Length - 1)] delta
                solver.Start(lane, delta)

        solver.Solve()

        match solver.Solved with
        | ValueNone -> false
        | ValueSome batch ->
            identity batch.Count width inverse
            BatchSolver.solve batch inverse

            for lane in 0 .. markets.Length - 1 do
                solver.TryTake(lane, batch.Count, delta, derivatives) |> ignore
                store into rows[lane] delta derivatives
                storeOwnSale into rows[lane] inverse (width, lane)

            true

    let alone (system: DemandSystem) (delta, derivatives, inverse) near (into: SoldUtilities) (market: Market) rows =
        system.Load(market, into.Theta)
        near |> Option.iter (fun start -> predict start into.Theta rows delta)

        if not (system.Invert(delta, near.IsSome) && system.MeanUtilityDerivatives derivatives) then
            Systems.inversionFailed market "among the products that sold"

        store into rows delta derivatives

        if into.OwnSale.Length > 0 then
            identity market.Count 1 inverse
            // The derivatives have just shown that H has an inverse.
            system.SolveShareJacobian inverse |> ignore
            storeOwnSale into rows inverse (1, 0)

    /// Inverts every market, starting from the solution at another θ if there is one.
    member _.Invert(theta: float[], near: SoldUtilities option) : SoldUtilities =
        let column _ =
            Array.zeroCreate<float> problem.RowCount

        let into =
            { Theta = theta
              Delta = column 0
              Derivatives = Array.init theta.Length column
              OwnSale = if tastes.Loadings.Length > 0 then column 0 else [||] }

        loop.Map(fun (solver, system, space) run ->
            if not (solver.IsSome && together solver.Value space near into run) then
                runs[run] ||> Array.iter2 (alone system space near into))
        |> ignore

        into
