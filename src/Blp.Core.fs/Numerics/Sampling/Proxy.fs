namespace Blp.Core

/// A cheap approximation to a log density, along which moves can be proposed.
[<NoComparison; NoEquality>]
type internal Proxy =
    {
        /// A draw's position, from the quantities that it reports.
        PositionOf: float[] -> float[]
        /// The approximation and its gradient, fitted to some positions of the chains. It is called from several threads.
        FitTo: float[][] -> (float[] -> float * float[]) option
    }

module internal Proxy =
    /// Whether an approximation is so near to the log density at some draws that most proposals will be accepted.
    let isClose (approximate: float[] -> float * float[]) (draws: (float[] * float)[]) : bool =
        let gaps =
            draws |> Array.map (fun (position, density) -> density - fst (approximate position))

        let usual = Vectors.mean gaps
        (gaps |> Array.averageBy (fun gap -> abs (gap - usual))) <= 0.6

    /// Liu's (2001) surrogate transition. Two No-U-Turn moves along the approximation are reversible for it, so one Metropolis
    /// test of where they end keeps the exact density, however poor the approximation is.
    let transition
        (approximate: float[] -> float * float[])
        (system: Hamiltonian)
        (stream: RandomStream)
        (step: float)
        (current: Phase)
        : Transition =
        let start, cheap =
            Hamiltonian.at { system with Target = Visit.plain (approximate >> Some) } current.Position

        let move (from: Phase) =
            (Transitions.noUTurn cheap stream step from).State

        let proposed = move (move start)
        let exact, onward = Hamiltonian.at system proposed.Position

        let acceptance =
            min 1.0 (exp (exact.LogDensity - proposed.LogDensity - (current.LogDensity - start.LogDensity)))

        { State = (if stream.Uniform() < acceptance then exact else current)
          Onward = onward
          Acceptance = acceptance
          Steps = 1
          Divergent = exact.LogDensity = -infinity }
