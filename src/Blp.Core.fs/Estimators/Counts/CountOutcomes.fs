namespace Blp.Core

/// Each row's outcome y = exp(λv) at some θ, whose mean is nearly exp(λδ). A row that did not sell has y = 0.
[<NoComparison; NoEquality>]
type internal CountOutcome =
    {
        Inverted: SoldUtilities
        /// λ = 1 / (1 − ρ), with the ρ of the row's smallest nest.
        Sharpness: float[]
        /// v: the inverted δ, less what the row's own sale adds to it through the rest of its market.
        Utility: float[]
        /// e: the part of that which is due to the tastes.
        Correction: float[]
        /// ∂v/∂θ, with e held as it is.
        Slopes: float[][]
    }

/// The outcome of a model with random tastes or several ρs. Without tastes, and with r for a level's ρ less that of the level above,
/// v = (1 − ρ) log(k / (k₀ + 1)) + Σ r log((k_nest − 1) / (k₀ + 1)).
[<Sealed>]
type internal CountOutcomes(runtime: Runtime, problem: Problem, data: CountData) =
    let markets, tastes, rows =
        SoldMarkets(runtime, problem, data), problem.Tastes, problem.RowCount

    let inNests = Array.init problem.Markets[0].Levels (CountData.inNests problem data)

    /// For each level, the place in θ of each row's ρ.
    let places =
        Array.init inNests.Length (fun level ->
            problem.Markets
            |> Array.collect (fun market ->
                Array.init market.Count (fun j -> tastes.FirstRho + market.RhoIndex(level, j))))

    /// L, which takes a row's own sale out of its nest's.
    let leftOut =
        inNests
        |> Array.map (fun sales -> Vectors.init rows (fun row -> log (max (sales[row] - 1.0) 0.5 / max sales[row] 1.0)))

    /// k₀ + 1, unless the agents' weights do not add up to one.
    let outside =
        problem.Markets
        |> Array.collect (fun market ->
            let lacking =
                (1.0 - Vectors.sum market.Agents.Weights) * (data.Consumers[market.First] + 1.0)

            Array.create market.Count (data.Outside[market.First] + 1.0 - lacking))

    let rhoAt (theta: float[]) (level: int) (row: int) =
        if level < 0 then 0.0 else theta[places[level][row]]

    let rise (theta: float[]) (level: int) (row: int) =
        rhoAt theta level row - rhoAt theta (level - 1) row

    /// The place in θ of the ρ that sets each row's λ. Empty with no nests.
    member _.Innermost: int[] = Array.tryLast places |> Option.defaultValue [||]

    member _.At(theta: float[], near: CountOutcome option) : CountOutcome =
        let inverted, last =
            markets.Invert(theta, near |> Option.map _.Inverted), places.Length - 1

        let utility, correction, slopes =
            Array.copy inverted.Delta, Array.zeroCreate<float> rows, Array.map Array.copy inverted.Derivatives

        for row in 0 .. rows - 1 do
            if data.Sold[row] > 0.0 then
                // ∂δ_j/∂k_j as it would be with no tastes.
                let mutable plain =
                    (1.0 - rhoAt theta last row) / data.Sold[row] + 1.0 / outside[row]

                for level in 0..last do
                    let others, own = leftOut[level][row], slopes[places[level][row]]
                    plain <- plain + rise theta level row / inNests[level][row]
                    utility[row] <- utility[row] + rise theta level row * others
                    own[row] <- own[row] + others - (if level < last then leftOut[level + 1][row] else 0.0)

                if inverted.OwnSale.Length > 0 then
                    correction[row] <- inverted.OwnSale[row] - plain
                    utility[row] <- utility[row] - correction[row]

        { Inverted = inverted
          Sharpness = Vectors.init rows (fun row -> 1.0 / (1.0 - rhoAt theta last row))
          Utility = utility
          Correction = correction
          Slopes = slopes }

    /// What a second sale takes off v, beyond the first: it too has to be left out of the row's nests, and of the tastes' part.
    member _.SecondSale(outcome: CountOutcome) : float[] =
        let change = Vectors.scaled -1.0 outcome.Correction

        for level in 0 .. places.Length - 1 do
            let once, twice =
                CountData.nestOdds 1.0 data inNests[level], CountData.nestOdds 2.0 data inNests[level]

            for row in 0 .. rows - 1 do
                change[row] <- change[row] + rise outcome.Inverted.Theta level row * (twice[row] - once[row])

        change
