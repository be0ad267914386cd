/// What the studies of Lu, Shi and Tao need of a logit with one random taste, however it was estimated.
module internal Blp.Core.OneTaste

/// The fixed coefficients, and the distribution of the random one.
[<NoComparison; NoEquality>]
type Estimated = { Beta: float[]; Weights: float[]; Tastes: float[] }

/// A normal taste on the nodes of a quadrature rule.
let normal (beta: float[]) (mean: float) (sd: float) : Estimated =
    let weights, nodes = Quadrature.hermite 31

    { Beta = beta
      Weights = weights
      Tastes = nodes |> Array.map (fun node -> mean + sd * node) }

let ofSieve (first: FirstStep) (family: Family) (theta: float[]) : Estimated =
    let tastes = family.On family.Rule theta
    let kept = Indices.where tastes.Weights.Length (fun r -> tastes.Weights[r] > 1e-14)
    let weights = Vectors.take kept tastes.Weights

    { Beta = first.Beta
      Weights = Vectors.scaled (1.0 / Vectors.sum weights) weights
      Tastes = Vectors.take kept tastes.Nodes[0] }

/// The paper's "BLP": a normal taste for price, exact inversion, and the sieve's own market-by-market moments.
/// It gives the fixed coefficients, and the taste's mean and standard deviation.
let parametric (runtime: Runtime) (problem: Problem) (first: FirstStep) : float[] * float * float =
    let model =
        Spec.logit "1 + x + prices"
        |> Spec.withRandom "0 + prices"
        |> Spec.withInstruments [ "w" ]
        |> Spec.withRuleSize 21

    let own = Problem.build runtime model problem.Source

    let system =
        MomentSystem(runtime, own, Parameters.ofProblem own, [ EquationBlocks.demand own ], Inversion.exact)

    let moments (values: float[]) =
        first.Markets |> Array.collect (fun market -> market.Project(market.Market.Part values))

    let linear =
        Orthogonal.factor Collinear.Computed (own.Demand.Terms |> Array.map (_.Values >> moments))

    let at (start: Start) (sigma: float[]) =
        system.At(Array.append (Array.zeroCreate 3) sigma, start)
        |> Result.toOption
        |> Option.map (fun point ->
            let rest = moments >> Orthogonal.residual linear
            let values = rest point.Solution.MeanUtilities

            point.Solution,
            { Point = sigma
              Values = values
              Jacobian = Mat.ofColumns values.Length [| rest point.Solution.Derivatives[0] |] })

    let search =
        Search.inBox ([| 0.0 |], [| infinity |]) 200 snd (fun (near, _) -> at (Start.Near(near, 1.0)))

    match at Start.Cold [| 0.4 |] |> Option.map (LeastSquares.minimise search) with
    | Some { Best = solution, found; Stop = stop } when stop.IsSuccess ->
        let beta = Orthogonal.solve linear (moments solution.MeanUtilities)
        Array.take 2 beta, beta[2], found.Point[0]
    | _ -> Refuse.unsolved "The search for a normal taste did not converge."

/// ∂ log s_j / ∂x_k in each market, once δ reproduces the shares. `coefficient` gives that of x, from an agent's taste.
let semiElasticities
    (runtime: Runtime)
    (problem: Problem)
    (estimated: Estimated)
    : ((float -> float) -> int -> int -> float)[] =
    let agents = Study.data [ "weights", estimated.Weights; "nodes0", estimated.Tastes ]

    let own =
        Problem.build runtime (problem.Spec |> Spec.withSigma [ 1.0 ] |> Spec.withAgents agents) problem.Source

    let system, delta = Systems.create own, RowMatrix()

    own.Markets
    |> Array.map (fun market ->
        delta.Zero(1, market.Count)
        system.Load(market, [| 1.0 |])

        if not (system.Invert(delta, false)) then
            Systems.inversionFailed market "under the estimated taste distribution"

        let choices = Array.init market.Count (system.AgentShares()).RowArray

        fun coefficient j k ->
            let effect (r: int) =
                coefficient estimated.Tastes[r] * choices[j][r] * (Study.flag (j = k) - choices[k][r])

            Vectors.dot estimated.Weights (Array.init estimated.Weights.Length effect) / market.Shares[j])
