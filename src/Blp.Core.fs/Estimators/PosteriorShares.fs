/// The shares that answers start from when some are zero: the mean of a gamma-Poisson posterior for each product's rate of sale.
module internal Blp.Core.PosteriorShares

/// The statistic that holds the prior's shape. A saved fit without it rests on the shares of an earlier rule.
[<Literal>]
let private Shape = "posterior_shape"

/// What a product that never sold is expected to sell.
[<Literal>]
let private Least = 1e-9

/// The means of a Poisson regression of sales on some columns and effects, with the logarithm of `consumers` as its offset.
let expectedSales
    (runtime: Runtime)
    (effects: Categories[])
    (columns: float[][])
    (consumers: float[])
    (sold: float[])
    : float[] =
    let rows, absorber = sold.Length, Levels.Absorber effects
    let rescaled = Levels.rescaled effects (Array.create rows 1.0) sold

    /// Newton's step, as a change in each row's log mean.
    let step (means: float[]) =
        let roots = Array.map sqrt means

        let varying =
            absorber.Residuals(runtime, means, columns)
            |> Array.zip columns
            |> Array.filter (fun (whole, rest) ->
                Vectors.norm (Vectors.times roots rest) > Collinear.Data * Vectors.norm (Vectors.times roots whole))
            |> Array.map snd

        if varying.Length = 0 then
            Array.zeroCreate rows
        else
            let errors =
                Vectors.init rows (fun row -> if means[row] > 0.0 then (sold[row] - means[row]) / roots[row] else 0.0)

            let qr = Orthogonal.factor Collinear.Data (Array.map (Vectors.times roots) varying)
            let change = Vectors.combine (Orthogonal.solve qr errors) varying
            Vectors.init rows (fun row -> if means[row] > Least then change[row] else 0.0)

    let advance (means: float[], change: float[]) =
        let pace = 1.0 / max 1.0 (Vectors.maxAbs change / 2.0)

        let next =
            rescaled (Vectors.init rows (fun row -> means[row] * exp (pace * change[row])))

        next, step next

    // The gain in log likelihood that the step promises, which also vanishes where a dummy's rows never sold.
    let isSettled (means: float[], change: float[]) =
        Vectors.dot (Vectors.times means change) change < 1e-14 * Vectors.sum sold

    let first = rescaled consumers

    Seq.unfold (fun (state: Lazy<_>) -> Some(state.Value, lazy (advance state.Value))) (lazy (first, step first))
    |> Seq.truncate 200
    |> Seq.tryFind isSettled
    |> Option.map fst
    |> Option.defaultWith (fun () ->
        Refuse.unsolved
            "The Poisson regression that gives shares to the products that did not sell has no solution. Look for extreme values in the terms and the instruments.")

/// The gamma prior's shape a, from how much more the sales vary about their means than Poisson counts would.
let shape (sold: float[]) (means: float[]) : float =
    let total (part: float -> float -> float) =
        Vectors.sum (Array.map2 (fun k m -> part k m / pown (1.0 + m) 2) sold means)

    1.0 / max 0.001 (total (fun k m -> pown (k - m) 2 - k) / total (fun _ m -> m * m))

/// The firms as one more effect, if the means miss some firm's total sales by over three standard deviations. The best
/// sellers rule the regression, which may then be far out for a firm that seldom sells, and a merger's effect with it.
/// Firms with too few sales to have a level of their own share one.
let private missedFirms (firms: Categories) (sold: float[]) (means: float[]) : Categories option =
    let a = shape sold means
    let seen, expected = Categories.totals firms sold, Categories.totals firms means

    let variances =
        Categories.totals firms (means |> Array.map (fun m -> m + m * m / a))

    let isLarge (firm: int) = max seen[firm] expected[firm] >= 10.0

    let isMissed (firm: int) =
        isLarge firm && pown (seen[firm] - expected[firm]) 2 > 9.0 * variances[firm]

    if Seq.exists isMissed (Seq.init firms.Count id) then
        Some
            (Column.wrap "" (firms.Codes |> Array.map (fun firm -> if isLarge firm then float firm else -1.0)))
                .Categories
    else
        None

/// Shares in proportion to these rates, which add up to (Σk + ½) / (n + 1) and so leave the outside good its own.
let private spread (rates: float[]) (market: Market) (consumers: float) : float[] =
    let inside = (consumers * Vectors.sum market.Shares + 0.5) / (consumers + 1.0)
    Vectors.scaled (inside / Vectors.sum rates) rates

let private resting (shares: string) (problem: Problem) : Problem =
    { problem with
        Smoothing = Some(Code.answerShares.Says $"A zero has no elasticity, so answers start from {shares}") }

/// The problem at the shares that answers start from, and the statistics that a fit must keep with it. With no zero, they are the observed ones.
let ofProblem (runtime: Runtime) (problem: Problem) : Problem * (string * float)[] =
    if problem.ZeroFault.IsNone then
        problem, [| Shape, 0.0 |]
    else
        let consumers =
            Array.map2 (fun (market: Market) -> Array.create market.Count) problem.Markets problem.Consumers.Value
            |> Array.concat

        let sold, demand = Vectors.times consumers problem.Shares, problem.Demand

        let effects =
            match demand.Effects.Effects with
            | [] -> [| { Codes = Array.zeroCreate sold.Length; Levels = [| "1" |] } |]
            | absorbed -> absorbed |> List.map snd |> Array.ofList

        let columns = Array.append demand.Terms demand.Excluded |> Array.map _.Values

        let meansWith (all: Categories[]) =
            expectedSales runtime all columns consumers sold |> Array.map (max Least)

        let first = meansWith effects

        let means =
            match problem.Ownership |> Option.bind (fun owners -> missedFirms owners.Firms sold first) with
            | Some firms -> meansWith (Array.append effects [| firms |])
            | None -> first

        let a = shape sold means
        let rates = Array.map2 (fun k m -> m * (a + k) / (a + m)) sold means

        problem
        |> Problem.withSmoothedShares (fun market -> spread (Array.sub rates market.First market.Count) market)
        |> resting
            "posterior mean shares, which weigh each row's sales against what its terms and effects predict. One market's answers are the less sure the fewer its sales.",
        [| Shape, a |]

let private earlier (rule: string) : Problem -> Problem =
    resting
        $"{rule}, as they did when this fit was saved. That biases mergers; a new fit starts from posterior mean shares."

/// The earlier rule of the counts estimator.
let halfUnits (problem: Problem) : Problem =
    if problem.ZeroFault.IsNone then
        problem
    else
        problem
        |> Problem.withSmoothedShares (fun market consumers ->
            spread (market.Shares |> Array.map (fun share -> consumers * share + 0.5)) market consumers)
        |> earlier "sales spread as if every product had sold half a unit more"

/// The earlier rule of the bounds.
let laplace (problem: Problem) : Problem =
    Problem.withLaplaceShares problem
    |> if problem.ZeroFault.IsNone then id else earlier "the shares (k + 1) / (n + J + 1)"

/// The problem at the shares that a saved fit had. `former` is its estimator's earlier rule.
let ofSaved (former: Problem -> Problem) (findings: Findings) (problem: Problem) : Problem =
    if findings.Statistics |> Array.exists (fst >> (=) Shape) then
        fst (ofProblem Runtime.standard problem)
    else
        former problem
