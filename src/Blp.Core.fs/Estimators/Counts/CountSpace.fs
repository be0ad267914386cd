namespace Blp.Core

/// The coordinates φ in which the counts estimator searches for θ. Each moves utility by about one unit.
[<NoComparison; NoEquality>]
type internal CountSpace =
    {
        /// θ = scale × φ, or scale × √φ where it is squared. A σ's scale has the sign that it keeps.
        Scales: float[]
        /// A σ with a node of its own is searched as its square, since ∂δ/∂σ vanishes at zero.
        Squared: bool[]
        Lower: float[]
        Upper: float[]
        FirstRho: int
        /// The model's value for each slope and then each part of θ, where it holds one.
        Fixed: float option[]
    }

    /// Those of the slopes and φ that are estimated.
    member this.Free: int[] =
        Indices.where this.Fixed.Length (fun k -> this.Fixed[k].IsNone)

    member this.Theta(phi: float[]) : float[] =
        phi |> Array.mapi (fun p own -> this.Scales[p] * (if this.Squared[p] then sqrt own else own))

    member this.Clamp(phi: float[]) : float[] =
        phi |> Array.mapi (fun p own -> max this.Lower[p] (min this.Upper[p] own))

    member this.Phi(theta: float[]) : float[] =
        theta
        |> Array.mapi (fun p own -> pown (own / this.Scales[p]) (if this.Squared[p] then 2 else 1))
        |> this.Clamp

    /// ∂θ/∂φ.
    member this.Slope(p: int, theta: float) : float =
        if this.Squared[p] then pown this.Scales[p] 2 / (2.0 * theta) else this.Scales[p]

    /// The longest step that is trusted from here.
    member this.Reach(p: int, phi: float) : float =
        if p >= this.FirstRho then (1.0 - phi) / 4.0 else 0.5 * max 1.0 (abs phi)

module internal CountSpace =
    /// `slopes` may be more than the model's own.
    let create (problem: Problem) (slopes: int) (start: float[]) : CountSpace =
        let tastes, parameters = problem.Tastes, Parameters.ofProblem problem

        let isSquared (p: int) =
            Parameters.isStandardDeviation problem parameters (parameters.Linear + p)
            && not (parameters.IsFixed(parameters.Linear + p))
            && (tastes.Loadings |> Array.filter (fun other -> other.Source = tastes.Loadings[p].Source)).Length = 1

        let squared = Array.init tastes.Count isSquared

        let scales =
            Starts.naturalScales problem
            |> Array.mapi (fun p scale ->
                if squared[p] && start[p] < 0.0 && not problem.Population.Symmetric then -scale else scale)

        let held (k: int) =
            if parameters.IsFixed k then Some parameters.Lower[k] else None

        let own =
            Indices.where parameters.Linear (fun k -> problem.Demand.Terms[k].Name <> "1") |> Array.map held

        let upper (p: int) =
            if p >= tastes.FirstRho && not (parameters.IsFixed(parameters.Linear + p)) then
                0.99
            else
                parameters.Upper[parameters.Linear + p] / abs scales[p]

        { Scales = scales
          Squared = squared
          Lower =
            Vectors.init tastes.Count (fun p ->
                if squared[p] then 1e-6 else parameters.Lower[parameters.Linear + p] / scales[p])
          Upper = Vectors.init tastes.Count upper
          FirstRho = tastes.FirstRho
          Fixed =
            Array.concat
                [ own
                  Array.create (slopes - own.Length) None
                  Array.init tastes.Count ((+) parameters.Linear >> held) ] }
