namespace Blp.Core

/// What one market adds to some sums over respondents, Σ_r w_r Σ_j p_jr Σ_k q_kr|j v(r, j, k), with a row for each sum.
[<Sealed>]
type internal MarketSums() =
    /// Each agent's weighted part.
    member val ByAgent = Panel()

    /// The derivatives in each δ, and in θ at fixed δ.
    member val OfDelta = Panel()

    member val OfTastes = Panel()

    member this.Clear(sums: int, system: LogitFamily) : unit =
        this.ByAgent.Zero(sums, system.Weights.Columns)
        this.OfDelta.Zero(sums, system.Market.Count)
        this.OfTastes.Zero(sums, system.Tastes.Count)

    /// Adds to a sum's derivatives, given those in every choice's probability, with the outside good's last. It spoils them.
    member this.AddThrough(system: LogitFamily, sum: int, ofChances: Panel, view: Panel) : unit =
        let count = system.Market.Count

        for j in 0 .. count - 1 do
            Elementwise.addRow -1.0 ofChances count ofChances j

        view.View(ofChances, 0, count)
        system.PullBack view

        for j in 0 .. count - 1 do
            this.OfDelta[sum, j] <- this.OfDelta[sum, j] + Elementwise.rowDot system.Weights 0 view j

        system.AddTasteGradient(view, this.OfTastes, sum)

/// One thread's way of adding some of the sums, to a cleared `MarketSums`. The flag asks for derivatives.
type internal SumKernel = Place -> LogitFamily -> Panel -> bool -> MarketSums -> unit

module internal Chances =
    /// Every choice's probabilities, with the outside good's last.
    let all (system: LogitFamily) (into: Panel) : unit =
        let inside = system.AgentShares()
        into.Shape(inside.Rows + 1, inside.Columns)

        for j in 0 .. inside.Rows - 1 do
            inside.Row(j).CopyTo(into.Row j)

        system.OutsideProbabilities().Row(0).CopyTo(into.Row inside.Rows)

    /// Each choice's group, counted from zero, and their number. The outside good is a group of its own, and the last.
    let groups (removed: int[] option) (place: Place) : int[] * int =
        let own, count =
            match removed with
            | None -> Array.init place.Count id, place.Count
            | Some codes ->
                let local, levels =
                    Categories.within { Codes = codes; Levels = [||] } place.First place.Count

                local, levels.Length

        Array.append own [| count |], count + 1
