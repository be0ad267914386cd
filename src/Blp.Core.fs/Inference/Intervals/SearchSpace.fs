namespace Blp.Core

/// How a fit's 95% intervals are made.
[<RequireQualifiedAccess>]
type IntervalKind =
    /// The estimate plus and minus its standard errors. It is free, and too short where a σ is weak or near zero.
    | Wald
    /// The values at which the objective, minimised over everything else, rises too little to reject them.
    | Profile
    /// Andrews's (2018) set, which also holds when the instruments are weak, for price or for a σ. It is slower, and often wider.
    | Robust

/// The coefficient of an endogenous term, as a coordinate. Its instruments may be weak.
type internal Instrumented =
    {
        Coordinate: int
        /// Its value by least squares, and the change that would double the variance of the shocks from there.
        /// However weak the instruments are, a robust statistic does its rising and falling on this scale.
        Ordinary: float
        Scale: float
    }

/// A GMM estimate, and the coordinates in which intervals explore around it: the searched parameters that are free.
/// The robust kind adds the coefficients of endogenous terms, since concentrating one out takes its instruments to be strong.
/// Where the sign of a σ does not matter, its coordinate is σ², in which the objective is not flat at zero.
[<NoComparison; NoEquality>]
type internal SearchSpace =
    {
        Kind: IntervalKind
        Parameters: Parameters
        Blocks: Block list
        Errors: Errors
        Corrections: Correction list
        /// The last step's weights, as R with R'R = W.
        Root: Mat
        /// How the estimate absorbs errors in the shares, for the corrections.
        Fitting: Lazy<Fitting>
        /// The profile's critical value.
        Critical: float
        /// With every parameter at its estimate.
        Estimate: Solution
        /// The parameter behind each coordinate.
        Moving: int[]
        Squared: bool[]
        Lower: float[]
        Upper: float[]
        /// A change in each coordinate that moves utility by about one unit. For a linear parameter it is `Scale`, or infinite.
        Natural: float[]
        /// None unless the kind is robust.
        Instrumented: Instrumented[]
    }

    member this.Problem: Problem = this.Estimate.Problem

    /// All the parameters, from the coordinates and the concentrated ones.
    member this.Values(x: float[], beta: float[]) : float[] =
        let values = Array.copy this.Estimate.Values
        this.Moving |> Array.iteri (fun i k -> values[k] <- if this.Squared[i] then sqrt x[i] else x[i])
        this.Parameters.Concentrated |> Array.iteri (fun i k -> values[k] <- beta[i])
        values

    member this.Clamp(x: float[]) : float[] =
        x |> Array.mapi (fun i value -> max this.Lower[i] (min this.Upper[i] value))

    /// The estimate's coordinates.
    member this.Centre: float[] =
        this.Moving
        |> Array.mapi (fun i k -> if this.Squared[i] then pown this.Estimate.Values[k] 2 else this.Estimate.Values[k])
        |> this.Clamp

module internal SearchSpace =
    /// Each endogenous term's parameter, with its `Ordinary` and its `Scale`.
    let private endogenous (estimate: Solution) : (int * (float * float)) list =
        let problem = estimate.Problem

        [ for equation, shocks, first in
              Seq.zip3 problem.Equations (Solution.errors estimate) [ 0; problem.Demand.Terms.Length ] do
              for k in Indices.where equation.Terms.Length (Array.get equation.Endogenous) do
                  let alone =
                      Orthogonal.residual (Orthogonal.factor Collinear.Computed (Array.removeAt k equation.Regressors))

                  let term, rest = alone equation.Regressors[k], alone shocks
                  let shift = Vectors.dot term rest / Vectors.dot term term

                  first + k,
                  (estimate.Values[first + k] + shift,
                   Vectors.norm (Vectors.plusScaled rest -shift term) / Vectors.norm term) ]

    let create
        (kind: IntervalKind)
        (criterion: Criterion)
        (errors: Errors)
        (corrections: Correction list)
        (critical: float)
        (point: MomentPoint)
        : SearchSpace =
        let estimate = point.Solution

        let problem, instrumented =
            estimate.Problem, Map(if kind.IsRobust then endogenous estimate else [])

        let parameters = Parameters.searching instrumented.Keys estimate.Parameters
        let tastes, scales = problem.Tastes, Starts.naturalScales problem
        let moving = parameters.Searched |> Array.filter (parameters.IsFixed >> not)

        let values =
            Array.map2 (*) (Parameters.signs problem parameters estimate.Values) estimate.Values

        let isHeterogeneity = Parameters.isStandardDeviation problem parameters

        let isSigned (k: int) =
            not (problem.Population.Symmetric && isHeterogeneity k && values[k] >= 0.0)

        let isSquared (k: int) =
            not (isSigned k)
            && problem.Spec.Demand.Model.IsLogit
            && (tastes.Loadings
                |> Array.filter (fun other -> other.Source = tastes.Loadings[k - parameters.Linear].Source))
                .Length
                =
                1

        let natural (k: int) =
            if instrumented.ContainsKey k then snd instrumented[k]
            elif k < parameters.Linear then infinity
            else scales[k - parameters.Linear]

        // Past this a taste settles every choice, and the logit error no longer matters.
        let far (k: int) =
            if isHeterogeneity k then max (30.0 * natural k) (3.0 * abs values[k]) else infinity

        // At zero itself the derivative in σ² cannot be had from that in σ.
        let least (k: int) =
            if isSquared k then 1e-3 / Parameters.reach problem parameters k
            elif isSigned k then -(far k)
            else 0.0

        let coordinates (value: int -> float) =
            moving |> Array.map (fun k -> if isSquared k then pown (value k) 2 else value k)

        { Kind = kind
          Parameters = parameters
          Blocks = criterion.System.Blocks
          Errors = errors
          Corrections = corrections
          Root = criterion.Root
          Fitting = lazy (Fitting.at criterion point)
          Critical = critical
          Estimate = { estimate with Values = values }
          Moving = moving
          Squared = Array.map isSquared moving
          Lower = coordinates (fun k -> max parameters.Lower[k] (least k))
          Upper = coordinates (fun k -> min parameters.Upper[k] (far k))
          Natural = coordinates natural
          Instrumented =
            [| for i, k in Array.indexed moving do
                   for ordinary, scale in Option.toList (instrumented.TryFind k) ->
                       { Coordinate = i; Ordinary = ordinary; Scale = scale } |] }
