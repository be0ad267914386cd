namespace Blp.Core

open System

[<RequireQualifiedAccess>]
type internal PriceStatus =
    | Equilibrium
    /// No prices were found that meet the first-order conditions.
    | NotFound
    /// The first-order conditions hold, but some firm is not at a maximum of its profit.
    | NotMaximum

/// The pricing game of one market. The search starts at `Prices`, and those that are not `Free` stay there.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Game =
    { Owners: Owners
      Costs: CostCurves
      Prices: float[]
      Free: int[] }

    /// Puts demand at these prices, and gives their margins over marginal cost.
    member this.MarginsAt(demand: PricedDemand, prices: float[]) : float[] =
        demand.Reprice prices
        Vectors.plusScaled prices -1.0 (this.Costs.At demand.Units)

    /// What a change in a price is measured against.
    member this.Size(prices: float[], j: int) : float =
        abs prices[j] + abs (prices[j] - this.Costs.Levels[j])

/// The prices of any conduct whose conditions are smooth, as the fixed point of p ← p + step(p).
module internal PriceSolver =
    [<Literal>]
    let private Tolerance = 1e-12

    // Pinned memory is dear to allocate, and a bootstrap solves thousands of small markets.
    let private workspace =
        new Threading.ThreadLocal<_>(fun () -> RowMatrix(), RowMatrix(), RowMatrix())

    let private accelerate (step: float[] -> float[] * float) (start: float[]) : float[] * float =
        let prices, moves, history = workspace.Value
        prices.Fill(1, start.Length, start, 0)

        let advance () =
            let move, error = step (prices.RowArray 0)
            moves.Fill(1, move.Length, move, 0)
            error

        let error =
            Anderson.solve { Tolerance = Tolerance; Memory = 5; Slack = 2.0 } history advance prices moves

        prices.RowArray 0, error

    /// Takes shorter steps whenever it overshoots, and gives up after 200 rounds with no better prices.
    let private iterate (step: float[] -> float[] * float) (most: int) (start: float[]) : float[] * float =
        let mutable prices = start
        let mutable previous = Array.zeroCreate<float> start.Length
        let mutable best = start, infinity
        let mutable damping = 1.0
        let mutable rounds = 0
        let mutable bettered = 0

        while snd best > Tolerance && rounds < min most (bettered + 200) && damping > 1e-3 do
            let move, error = step prices

            if error < snd best then
                best <- prices, error
                bettered <- rounds

            if Double.IsFinite error then
                if Vectors.dot move previous < -0.9 * Vectors.dot previous previous then
                    damping <- 0.5 * damping

                prices <- Vectors.plusScaled prices damping move
                previous <- move
            else
                damping <- 0.5 * damping
                prices <- fst best

            rounds <- rounds + 1

        best

    /// Finishes by Newton's method where the fixed point is too slow, as it is when few consumers buy nothing. It takes
    /// differences along a few directions of relative change, and forms no Jacobian.
    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec private polish (game: Game) (step: float[] -> float[] * float) (most: int) (prices: float[], error: float) =
        let sizes = Array.create prices.Length 1.0
        game.Free |> Array.iter (fun j -> sizes[j] <- game.Size(prices, j))

        let moved (length: float) (direction: float[]) =
            Vectors.init prices.Length (fun j -> prices[j] + length * direction[j] * sizes[j])

        let relative (at: float[]) = Array.map2 (/) (fst (step at)) sizes

        let apply (direction: float[]) =
            let h = 1e-6 / Vectors.maxAbs direction

            Vectors.scaled
                (0.5 / h)
                (Vectors.plusScaled (relative (moved -h direction)) -1.0 (relative (moved h direction)))

        let shortened (direction: float[]) =
            Seq.init 20 (fun halvings -> moved (0.5 ** float halvings) direction)
            |> Seq.map (fun trial -> trial, snd (step trial))
            |> Seq.tryFind (fun (_, trialError) -> trialError < error)

        let newton =
            if error > Tolerance && most > 0 then
                Krylov.solve 1e-3 200 apply (relative prices)
            else
                None

        match Option.bind shortened newton with
        | Some better -> polish game step (most - 1) better
        | None -> prices, error

    /// Solves the game, and leaves demand at the prices returned. `move` gives each free price's step.
    let solve
        (demand: PricedDemand)
        (game: Game)
        (move: float[] -> float[])
        (isMaximum: float[] -> bool)
        : float[] * PriceStatus =
        // Prices that run away end where the conditions underflow, which would pass for a solution.
        let ceiling =
            1e9 * (Vectors.maxAbs demand.Point.Market.Prices + Vectors.maxAbs game.Costs.Levels)

        let step (prices: float[]) =
            let moves, own = move prices, Array.zeroCreate<float> prices.Length
            let mutable largest = 0.0

            for j in game.Free do
                let error = abs moves[j] / game.Size(prices, j)
                own[j] <- moves[j]

                largest <-
                    if error >= 0.0 && abs prices[j] <= ceiling then
                        Double.MaxNative(largest, error)
                    else
                        infinity

            own, largest

        let within (rounds: int) =
            polish game step 50 (iterate step rounds game.Prices)

        let isSolved (_, error: float) = error <= 100.0 * Tolerance

        // In a large market a Newton step costs only a few rounds, so it is tried early.
        let prices, error =
            match accelerate step game.Prices with
            | _, error as found when error <= Tolerance -> found
            | _ when game.Free.Length > 200 ->
                Some(within 15) |> Option.filter isSolved |> Option.defaultWith (fun () -> within 2000)
            | _ -> within 2000

        let status =
            if not (isSolved (prices, error)) then PriceStatus.NotFound
            elif isMaximum prices then PriceStatus.Equilibrium
            else PriceStatus.NotMaximum

        demand.Reprice prices
        prices, status

    /// ∂p_j/∂c_k, row by row, where the conditions F hold at the game's prices. `ofCost j k` is ∂F_j/∂c_k there.
    /// NaN if the equilibrium is degenerate.
    let passThrough
        (demand: PricedDemand)
        (game: Game)
        (conditions: float[] -> float[])
        (ofCost: int -> int -> float)
        : float[] =
        let prices, free, count = game.Prices, game.Free, game.Prices.Length
        let solver, responses = GeneralSolver(), RowMatrix.zeros count count
        solver.Matrix.Shape(free.Length, free.Length)

        for b, k in Array.indexed free do
            let margin = abs (prices[k] - game.Costs.Levels[k])
            let h = 1e-5 * min (game.Size(prices, k)) (max margin (1e-3 * abs prices[k]))

            let at (move: float) =
                conditions (Array.updateAt k (prices[k] + move) prices)

            let up, down = at h, at -h
            free |> Array.iteri (fun a j -> solver.Matrix[a, b] <- (up[j] - down[j]) * (0.5 / h))

        demand.Reprice prices

        if solver.Factor() then
            for k in 0 .. count - 1 do
                free |> Array.iter (fun j -> responses[k, j] <- -(ofCost j k))

            solver.Solve(responses, free)
            Vectors.init (count * count) (fun at -> responses[at % count, at / count])
        else
            Array.create (count * count) nan
