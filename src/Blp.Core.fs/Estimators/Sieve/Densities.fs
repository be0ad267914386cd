namespace Blp.Core

/// Points of the unit cube, their normal scores and their weights.
[<NoComparison; NoEquality>]
type internal Lattice = { Mass: float[]; Scores: float[][]; Points: float[][] }

/// A parametric family of taste distributions.
[<NoComparison; NoEquality>]
type internal Family =
    {
        /// The member that is most like the normal pilot.
        Start: float[]
        /// How far each parameter is moved to make another start.
        Scatter: float[]
        /// The parameters that a penalty draws towards zero.
        Shrunk: int[]
        /// The rule that the estimator integrates with.
        Rule: Lattice
        /// The members on any rule, so that a finer one can draw the density.
        On: Lattice -> float[] -> Discretised
    }

/// The normal fit, from which every sieve starts: means, and the rows of Σ.
[<NoComparison; NoEquality>]
type internal Pilot =
    { Means: float[]
      Root: float[][] }

    member this.Sd(d: int) : float = Vectors.norm this.Root[d]

module internal Lattice =
    let ofScores (mass: float[]) (scores: float[][]) : Lattice =
        { Mass = Vectors.scaled (1.0 / Vectors.sum mass) mass
          Scores = scores
          Points = scores |> Array.map (Array.map Gaussian.cdf) }

    /// The trapezoid rule in the normal score. It converges geometrically, and unlike Gauss-Hermite it keeps its
    /// nodes close enough for a density with several modes.
    let scoreAxis (count: int) (reach: float) : float[] * float[] =
        let scores =
            Vectors.init count (fun i -> reach * (2.0 * float i / float (count - 1) - 1.0))

        Array.map Gaussian.density scores, scores

    let uniformAxis (count: int) : float[] * float[] =
        Array.create count 1.0, Vectors.init count (fun i -> Gaussian.quantile ((float i + 0.5) / float count))

    let sobol (dimensions: int) (count: int) : float[] * float[][] =
        Integration.build Rule.Sobol count dimensions (RandomStream(0, Purpose.Integration, 0))

    /// Whether `create` leaves simulation error.
    let sampling (dimensions: int) : Sampling =
        if dimensions > 3 then Sampling.QuasiRandom else Sampling.Exact

    /// A product rule in up to three dimensions, and Sobol points beyond.
    let create (uniform: bool) (dimensions: int) : Lattice =
        if dimensions > 3 then
            sobol dimensions 4096 ||> ofScores
        elif uniform then
            Quadrature.tensor (Array.create dimensions (uniformAxis ([| 100; 32; 16 |][dimensions - 1])))
            ||> ofScores
        else
            let count, reach = [| 64, 7.5; 36, 6.5; 22, 5.5 |][dimensions - 1]

            let mass, scores =
                Quadrature.tensor (Array.create dimensions (scoreAxis count reach))

            let kept =
                Array.init mass.Length id
                |> Array.filter (fun r -> scores |> Array.sumBy (fun z -> z[r] * z[r]) <= reach * reach + 1e-9)

            ofScores (Vectors.take kept mass) (scores |> Array.map (Vectors.take kept))

/// The normal family and the five sieves of Lu, Shi and Tao.
module internal Densities =
    let private moving (d: int) (by: float[]) : Shift = { Weights = [||]; Nodes = Some(d, by) }

    /// A family whose nodes are linear in the parameters: each has a dimension, and a basis function.
    let private linear (dimensions: int) (functions: Lattice -> (int * float[])[]) (rule: Lattice) =
        let shifts = functions rule

        fun (theta: float[]) ->
            let nodes =
                Array.init dimensions (fun _ -> Array.zeroCreate<float> rule.Mass.Length)

            shifts |> Array.iteri (fun p (d, basis) -> Vectors.addScaled theta[p] basis nodes[d])

            { Weights = rule.Mass
              Nodes = nodes
              Shifts = shifts |> Array.map (fun (d, basis) -> moving d basis) }

    /// The parameters are the means, and then the `free` entries of Σ.
    let normal (free: (int * int)[]) (pilot: Pilot) : Family =
        let dimensions = pilot.Means.Length

        { Start = Array.append pilot.Means (free |> Array.map (fun (d, l) -> pilot.Root[d][l]))
          Scatter = Array.append (Array.init dimensions pilot.Sd) (free |> Array.map (fun (d, _) -> 0.5 * pilot.Sd d))
          Shrunk = [||]
          Rule = Lattice.create false dimensions
          On =
            linear dimensions (fun rule ->
                Array.append
                    (Array.init dimensions (fun d -> d, Array.create rule.Mass.Length 1.0))
                    (free |> Array.map (fun (d, l) -> d, rule.Scores[l]))) }

    /// That family, and then for each term its standard score's Hermite polynomials z² − 1 and z³ − 3z, scaled so that
    /// their coefficients are, to first order, its skewness and its excess kurtosis.
    let nearNormal (free: (int * int)[]) (pilot: Pilot) : Family =
        let plain, dimensions = normal free pilot, pilot.Means.Length

        let functions (rule: Lattice) =
            [| for shift in (plain.On rule plain.Start).Shifts -> shift.Nodes.Value
               for d in 0 .. dimensions - 1 do
                   let sd = pilot.Sd d
                   let scores = Vectors.scaled (1.0 / sd) (Vectors.combine pilot.Root[d] rule.Scores)
                   yield d, scores |> Array.map (fun z -> sd * (z * z - 1.0) / 6.0)
                   yield d, scores |> Array.map (fun z -> sd * (z * z - 3.0) * z / 24.0) |]

        { plain with
            Start = Array.append plain.Start (Array.zeroCreate (2 * dimensions))
            Scatter = Array.append plain.Scatter (Array.create (2 * dimensions) 0.5)
            On = linear dimensions functions }

    /// The family as one for each taste's index: a lognormal term's coefficient is then its exponential, and keeps its sign.
    let ofIndex (shapes: TasteShape[]) (family: Family) : Family =
        let transform (indices: Discretised) =
            let nodes = Array.map2 (TasteShapes.value >> Array.map) shapes indices.Nodes

            let chain (d: int, by: float[]) =
                d, Vectors.times by (Array.map (TasteShapes.derivative shapes[d]) nodes[d])

            { indices with
                Nodes = nodes
                Shifts = indices.Shifts |> Array.map (fun shift -> { shift with Nodes = Option.map chain shift.Nodes }) }

        if shapes.Length = 0 then
            family
        else
            { family with On = fun rule -> family.On rule >> transform }

    /// The coefficients that best reproduce `target` from orthonormal functions.
    let private projection (rule: Lattice) (target: float[]) (basis: float[]) =
        Vectors.dot rule.Mass (Vectors.times target basis)

    /// Sieve V, in triangular form: a full polynomial map is unchanged in distribution by any rearrangement of the cube.
    let jointQuantile (degree: int) (pilot: Pilot) : Family =
        let dimensions = pilot.Means.Length
        let rule = Lattice.create false dimensions

        let functions (rule: Lattice) =
            let series = rule.Points |> Array.map (Bases.legendre degree >> fst)

            [| for d in 0 .. dimensions - 1 do
                   for powers in Bases.exponents (d + 1) degree ->
                       d, powers |> Array.mapi (fun l k -> series[l][k]) |> Array.reduce Vectors.times |]

        let normals =
            Array.init dimensions (fun d -> Vectors.combine pilot.Root[d] rule.Scores |> Array.map ((+) pilot.Means[d]))

        { Start = functions rule |> Array.map (fun (d, basis) -> projection rule normals[d] basis)
          Scatter = functions rule |> Array.map (fun (d, _) -> 0.1 * pilot.Sd d)
          Shrunk = [||]
          Rule = rule
          On = linear dimensions functions }

    /// Sieve I, or IV if `dependent`. Row d of the copula's root is (a_d0, ..., 1) over its length.
    let quantile (dependent: bool) (degree: int) (pilot: Pilot) : Family =
        let dimensions, each = pilot.Means.Length, degree + 1

        let pairs =
            [| if dependent then
                   for d in 1 .. dimensions - 1 do
                       for l in 0 .. d - 1 -> d, l |]

        let line = Lattice.create false 1

        let shape =
            fst (Bases.legendre degree line.Points[0]) |> Array.map (projection line line.Scores[0])

        let on (rule: Lattice) (theta: float[]) =
            let margins =
                Array.init dimensions (fun d ->
                    let row = Array.init (d + 1) (fun l -> if l = d then 1.0 else 0.0)

                    pairs
                    |> Array.iteri (fun p (own, l) ->
                        if own = d then
                            row[l] <- theta[dimensions * each + p])

                    let length = Vectors.norm row
                    let scores = Vectors.scaled (1.0 / length) (Vectors.combine row rule.Scores)

                    let values, derivatives =
                        Bases.legendre degree (if dependent then Array.map Gaussian.cdf scores else rule.Points[d])

                    let coefficients = Array.sub theta (d * each) each

                    let turning (l: int) =
                        let derivative = Vectors.combine coefficients derivatives

                        Vectors.init scores.Length (fun r ->
                            derivative[r]
                            * Gaussian.density scores[r]
                            * (rule.Scores[l][r] - scores[r] * row[l] / length)
                            / length)

                    {| Nodes = Vectors.combine coefficients values
                       Values = values
                       Turning = turning |})

            { Weights = rule.Mass
              Nodes = margins |> Array.map _.Nodes
              Shifts =
                [| for d in 0 .. dimensions - 1 do
                       yield! margins[d].Values |> Array.map (moving d)
                   for d, l in pairs -> moving d (margins[d].Turning l) |] }

        { Start =
            [| for d in 0 .. dimensions - 1 do
                   for k in 0..degree -> if k = 0 then pilot.Means[d] else pilot.Sd d * shape[k]
               for d, l in pairs ->
                   pilot.Root[d][l] * float (sign pilot.Root[l].[l]) / max (abs (pilot.Root[d][d])) (0.1 * pilot.Sd d) |]
          Scatter =
            Array.append
                (Array.init (dimensions * each) (fun p -> 0.15 * pilot.Sd(p / each)))
                (Array.create pairs.Length 0.2)
          Shrunk = [||]
          Rule = Lattice.create false dimensions
          On = on }

    /// Sieve II, on a grid that spans four of the pilot's standard deviations each way.
    let grid (degree: int) (pilot: Pilot) : Family =
        let dimensions = pilot.Means.Length

        let on (rule: Lattice) =
            let series =
                rule.Points |> Array.collect (Bases.legendre degree >> fst >> Array.tail)

            let nodes =
                rule.Points
                |> Array.mapi (fun d -> Array.map (fun u -> pilot.Means[d] + pilot.Sd d * (8.0 * u - 4.0)))

            fun (theta: float[]) ->
                let index = Vectors.combine theta series
                let top = Array.max index
                let raw = Vectors.init index.Length (fun r -> rule.Mass[r] * exp (index[r] - top))
                let weights = Vectors.scaled (1.0 / Vectors.sum raw) raw

                let shift (basis: float[]) : Shift =
                    { Weights = Vectors.plusScaled (Vectors.times weights basis) -(Vectors.dot weights basis) weights
                      Nodes = None }

                { Weights = weights; Nodes = nodes; Shifts = Array.map shift series }

        // −z²/2 with z = 8u − 4 is this multiple of the second polynomial, and a constant.
        { Start = Array.init (dimensions * degree) (fun p -> if p % degree = 1 then -16.0 / (3.0 * sqrt 5.0) else 0.0)
          Scatter = Array.create (dimensions * degree) 0.5
          Shrunk = [||]
          Rule = Lattice.create true dimensions
          On = on }

    /// Sieve III. Each dimension has a location, a scale, and the series' coefficients.
    let legendre (degree: int) (pilot: Pilot) : Family =
        let dimensions, each = pilot.Means.Length, degree + 2

        let on (rule: Lattice) =
            let series, count =
                rule.Points |> Array.map (Bases.legendre degree >> fst), rule.Mass.Length

            fun (theta: float[]) ->
                let coefficients =
                    Array.init dimensions (fun d -> Array.append [| 1.0 |] (Array.sub theta (d * each + 2) degree))

                let roots = Array.map2 Vectors.combine coefficients series
                let totals = coefficients |> Array.map (fun c -> Vectors.dot c c)

                let factors =
                    Array.map2 (fun root total -> Vectors.scaled (1.0 / total) (Vectors.times root root)) roots totals

                let weights = Array.fold Vectors.times rule.Mass factors

                { Weights = weights
                  Nodes =
                    rule.Scores
                    |> Array.mapi (fun d z ->
                        Vectors.init count (fun r -> theta[d * each] + theta[d * each + 1] * z[r]))
                  Shifts =
                    [| for d in 0 .. dimensions - 1 do
                           moving d (Array.create count 1.0)
                           moving d rule.Scores[d]

                           let others =
                               Array.removeAt d factors |> Array.fold Vectors.times (Vectors.times rule.Mass roots[d])

                           for k in 1..degree do
                               let basis, own, total = series[d][k], coefficients[d][k], totals[d]

                               { Weights =
                                   Vectors.init count (fun r -> 2.0 * (others[r] * basis[r] - own * weights[r]) / total)
                                 Nodes = None } |] }

        let byPosition (location: int -> float) (scale: int -> float) (coefficient: float) =
            Array.init (dimensions * each) (fun p ->
                match p % each with
                | 0 -> location (p / each)
                | 1 -> scale (p / each)
                | _ -> coefficient)

        { Start = byPosition (Array.get pilot.Means) pilot.Sd 0.0
          Scatter = byPosition (fun _ -> 0.0) (fun _ -> 0.0) 0.2
          Shrunk = Array.init (dimensions * each) id |> Array.filter (fun p -> p % each >= 2)
          Rule = Lattice.create false dimensions
          On = on }
