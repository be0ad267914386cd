namespace Blp.Core

/// How one parameter moves a discretised distribution.
[<NoComparison; NoEquality>]
type internal Shift =
    {
        /// Empty if the weights stay.
        Weights: float[]
        /// The dimension whose nodes move, and by how much.
        Nodes: (int * float[]) option
    }

/// A taste distribution on nodes. The weights need not sum to one: only their ratios count.
[<NoComparison; NoEquality>]
type internal Discretised =
    {
        Weights: float[]
        /// A row for each random term.
        Nodes: float[][]
        /// One for each parameter.
        Shifts: Shift[]
    }

    member this.Probabilities: float[] =
        Vectors.scaled (1.0 / Vectors.sum this.Weights) this.Weights

    /// The derivative of each probability's logarithm in one parameter.
    member this.Scores(p: int) : float[] =
        match this.Shifts[p].Weights with
        | [||] -> Array.zeroCreate this.Weights.Length
        | changes ->
            let mean = Vectors.sum changes / Vectors.sum this.Weights
            Array.map2 (fun change weight -> if weight = 0.0 then 0.0 else change / weight - mean) changes this.Weights
