namespace Blp.Core

open MathNet.Numerics
open MathNet.Numerics.Distributions

/// A value of an aim, tested at the parameters that suit it best.
[<NoComparison; NoEquality>]
type internal Verdict =
    {
        Value: float
        Statistic: float
        Critical: float
        Site: Site
        /// The concentrated parameters under the hypothesis.
        Beta: float[]
        /// False if the search stopped early, so that the statistic may be too high.
        Settled: bool
    }

    /// Positive if the value is rejected. It is nearly linear in the value.
    member this.Excess: float = sqrt (max 0.0 this.Statistic / this.Critical) - 1.0

module internal Andrews =
    /// a, and the 95% point of (1 + a) χ²(1) + a χ²(k − 1), where a makes the usual critical value's level 90%.
    let private find (k: int) : float * float =
        let usual = Gaussian.Critical * Gaussian.Critical

        let cdf (x: float) (a: float) =
            let inner (z: float) =
                2.0 * Gaussian.density z * ChiSquared.CDF(float (k - 1), max 0.0 (x - (1.0 + a) * z * z) / a)

            if k = 1 then
                ChiSquared.CDF(1.0, x / (1.0 + a))
            else
                Integrate.GaussLegendre(inner, 0.0, sqrt (x / (1.0 + a)), 64)

        let a = RootFinding.Brent.FindRoot((fun a -> cdf usual a - 0.9), 1e-5, 5.0, 1e-9)
        a, RootFinding.Brent.FindRoot((fun x -> cdf x a - 0.95), usual, 50.0, 1e-9)

    let private known =
        System.Collections.Concurrent.ConcurrentDictionary<int, float * float>()

    let combination (k: int) : float * float = known.GetOrAdd(max 1 k, find)

/// Tests values of one aim, by the terrain's rule. `centre` is the estimate, and `scouts` are other places to start from.
[<Sealed>]
type internal Hypothesis(surface: Surface, terrain: Terrain, centre: Site, scouts: Site[], aim: Aim) =
    let squares (values: float[]) = Vectors.dot values values
    let bread, isRobust = squares (aim.Response centre), terrain.Kind.IsRobust

    let inflation =
        if isRobust then 1.0 else surface.Inflation(aim, centre, centre.Beta)

    let hasBeta = Vectors.maxAbs aim.OfBeta > 0.0

    let coordinate =
        match aim.OfX |> Array.indexed |> Array.filter (fun (_, slope) -> slope <> 0.0) with
        | [| i, slope |] when not hasBeta -> Some(i, slope)
        | _ -> None

    let share, critical =
        if isRobust then
            Andrews.combination (centre.Rest.Length - centre.Beta.Length + (if hasBeta then 1 else 0))
        else
            0.0, terrain.Critical

    /// The variance of the aim at fixed coordinates. If it has none, a small one makes the restriction a stiff penalty.
    let slack (site: Site) =
        max (squares (site.OnLinear.Dual aim.OfBeta)) (1e-6 * bread)

    /// The concentrated parameters meet the restriction, which adds one residual to the objective.
    let values (value: float) (site: Site) : float[] =
        let gap = value - aim.At site
        let restricted = Array.append site.Rest [| gap / sqrt (slack site) |]

        if isRobust then
            let through = site.OnSlopes.Dual(aim.Total site)

            let score =
                (gap + Vectors.dot through site.Rest) / sqrt (slack site + squares through)

            Array.append (Vectors.scaled (sqrt share) restricted) [| score |]
        else
            restricted

    // The robust rule's weights move too, so its slopes are by differences.
    let slopes (value: float) (site: Site) (held: int -> bool) : float[][] =
        if isRobust then
            let here = values value site

            site.X
            |> Array.mapi (fun i x ->
                let size = 1e-5 * (abs x + min 1.0 (0.01 * terrain.Natural[i]))
                let step = if x + size > terrain.Upper[i] then -size else size

                (if held i then
                     None
                 else
                     surface.At(Some site.Solution, Array.updateAt i (x + step) site.X))
                |> Option.fold
                    (fun _ near -> Vectors.scaled (1.0 / step) (Vectors.plusScaled (values value near) -1.0 here))
                    (Array.zeroCreate here.Length))
        else
            let total = aim.Total site
            site.Slopes |> Array.mapi (fun i column -> Array.append column [| -total[i] / sqrt (slack site) |])

    member _.Estimate: float = aim.At centre

    /// The usual interval's half-width, or a step that moves utility by two units if that is less.
    member _.Width: float =
        coordinate
        |> Option.fold
            (fun width (i, slope) -> min width (abs slope * (abs centre.X[i] + 2.0 * terrain.Natural[i])))
            (sqrt (terrain.Critical * inflation * bread))

    /// The values that the parameters' bounds allow.
    member _.Range: float * float =
        match coordinate with
        | Some(i, slope) ->
            let a, b = slope * terrain.Lower[i], slope * terrain.Upper[i]
            min a b, max a b
        | None -> -infinity, infinity

    /// None if the model cannot be solved under the hypothesis.
    member _.Test(value: float, near: Site) : Verdict option =
        let pinned (x: float[]) =
            coordinate |> Option.fold (fun x (i, slope) -> Array.updateAt i (value / slope) x) x

        let lower, upper = pinned terrain.Lower, pinned terrain.Upper

        let judged (site: Site) : Site * Residuals =
            let here = values value site

            site,
            { Point = site.X
              Values = here
              Jacobian = Mat.ofColumns here.Length (slopes value site (fun i -> lower[i] = upper[i])) }

        let search: Search<Site * Residuals> =
            { Lower = lower
              Upper = upper
              MaxIterations = 200
              Kinked = isRobust || not terrain.Problem.Spec.Model.IsLogit
              Reach = fun _ _ -> 1.0
              Residuals = snd
              Evaluate = fun (site, _) x -> surface.At(Some site.Solution, x) |> Option.map judged
              Restore = fun _ -> None
              Accepted = fun _ _ -> ()
              Discard = ignore }

        let start =
            if coordinate.IsSome then
                near
            else
                Array.append [| near |] scouts |> Array.minBy (values value >> squares)

        // The other coordinates start where a linear model would put them, unless staying is better.
        let predicted =
            let response = aim.Response start
            Vectors.plusScaled start.X ((aim.At start - value) / squares response) (start.OnSlopes.Solve response)

        let from (x: float[]) =
            if Vectors.allFinite x then
                surface.At(Some start.Solution, pinned (terrain.Clamp x))
            else
                None

        let isPoor (site: Site) =
            squares (values value site) > squares (values value start)

        (match from predicted with
         | Some site when coordinate.IsSome && site.X.Length = 1 || not (isPoor site) -> Some site
         | Some site -> site :: Option.toList (from start.X) |> List.minBy (values value >> squares) |> Some
         | None -> from start.X)
        |> Option.map (fun first ->
            // The statistic is wanted to a ten-thousandth.
            let result = LeastSquares.minimiseWithin (1e-4 * inflation) search (judged first)
            let site, objective = fst result.Best, (snd result.Best).Objective

            let pull =
                Vectors.scaled ((value - aim.At site) / slack site) (site.OnLinear.Dual aim.OfBeta)

            let beta = Vectors.plusScaled site.Beta 1.0 (site.OnLinear.Solve pull)

            { Value = value
              Statistic =
                if isRobust then
                    objective
                else
                    (objective - squares centre.Rest)
                    / System.Double.MaxNumber(inflation, surface.Inflation(aim, site, beta))
              Critical = critical
              Site = site
              Beta = beta
              Settled = not result.Stop.IsIterationLimit })
