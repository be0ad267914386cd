namespace Blp.Core

/// Least squares on some columns.
[<Sealed>]
type internal Projection(rows: int, columns: float[][]) =
    let qr = Orthogonal.factor Collinear.Computed columns
    let inverse = lazy (Orthogonal.pseudoInverse rows qr)

    member _.Solve(values: float[]) : float[] = Orthogonal.solve qr values
    member _.Residual(values: float[]) : float[] = Orthogonal.residual qr values

    /// The vector whose product with any values is `derivatives` times their coefficients.
    member _.Dual(derivatives: float[]) : float[] =
        if columns.Length = 0 then
            Array.zeroCreate rows
        else
            Mat.applyTransposed inverse.Value derivatives

/// The whitened moments at one point of a search space, with the linear parameters concentrated out.
[<NoComparison; NoEquality>]
type internal SpacePoint =
    {
        /// Where the next inversions may start.
        Solution: Solution
        X: float[]
        Beta: float[]
        /// The residuals, whose squares sum to the objective.
        Rest: float[]
        /// For each coordinate, the derivative of the residuals, and that of `Beta`.
        Derivatives: float[][]
        Moves: float[][]
        OnLinear: Projection
        OnDerivatives: Projection
    }

/// A linear function of a search space's coordinates and concentrated parameters.
[<NoComparison; NoEquality>]
type internal LinearTarget =
    { OfX: float[]
      OfBeta: float[] }

    member this.At(point: SpacePoint) : float =
        Vectors.dot this.OfX point.X + Vectors.dot this.OfBeta point.Beta

    /// The derivative in each coordinate, as the concentrated parameters follow.
    member this.Total(point: SpacePoint) : float[] =
        point.Moves |> Array.mapi (fun i moves -> this.OfX[i] + Vectors.dot this.OfBeta moves)

    /// How its estimate moves with the whitened moments: f'(G'WG)⁻¹G'R'.
    member this.Response(point: SpacePoint) : float[] =
        Vectors.plusScaled (point.OnLinear.Dual this.OfBeta) -1.0 (point.OnDerivatives.Dual(this.Total point))

/// One thread's way of evaluating a search space.
[<Sealed>]
type internal Evaluator(runtime: Runtime, space: SearchSpace) =
    let problem, parameters = space.Problem, space.Parameters

    let system =
        MomentSystem(runtime, problem, space.Estimate.Parameters, space.Blocks, Inversion.exact)

    let size, scale = system.Cross.RowCount, sqrt (float problem.AllRows)
    let none = Array.zeroCreate<float> parameters.Concentrated.Length

    let linear (root: Mat) =
        Projection(
            size,
            parameters.Concentrated
            |> Array.map (fun k -> Vectors.scaled scale (Mat.apply root (Mat.column k system.Cross)))
        )

    let fixedWeights, twoStage =
        lazy (linear space.Root), lazy (linear (Mat.identity size))

    // The last point solved. A move in the coefficients that the fit concentrated out leaves its markets as they are.
    let mutable last: MomentPoint option = None
    let mutable seen: SpacePoint list = []

    /// S, not centred, with the corrections.
    let variance (solution: Solution) : Mat =
        Variance.ofBlocks runtime space.Errors space.Blocks solution false
        |> Corrections.apply runtime space.Errors space.Blocks (space.Fitting, solution) space.Corrections
        |> fst

    /// For each coordinate, the regression of the moments' derivatives on the moments, at S⁻¹g (Kleibergen 2005).
    /// The concentrated parameters follow the coordinate, or the result would depend on where price has its zero.
    let predictable (jacobian: Mat) (solution: Solution) (weighted: float[]) : float[][] =
        let parts =
            [ for block, first in Block.placed space.Blocks do
                  match block.VarianceFrom with
                  | VarianceFrom.ByRow rows -> first, rows, rows solution
                  | VarianceFrom.Apart _ -> () ]

        let levers = Array.zeroCreate<float> problem.RowCount

        for first, _, part in parts do
            for row in 0 .. levers.Length - 1 do
                for m in 0 .. part.Instruments.Columns - 1 do
                    levers[row] <- levers[row] + part.Errors[row] * part.Instruments[row, m] * weighted[first + m]

        if space.Errors.IsClustered then
            let clusters = snd (Variance.clusters problem).Head
            (Vectors.take clusters.Codes (Categories.totals clusters levers)).CopyTo(levers, 0)

        space.Moving
        |> Array.map (fun k ->
            let step, all =
                1e-5 * max 1.0 (abs solution.Values[k]), Array.zeroCreate<float> size

            let nudged = Solution.nudged k step solution
            let values = Array.copy nudged.Values

            twoStage.Value.Solve(Vectors.scaled (scale * step) (Mat.column k jacobian))
            |> Array.iter2 (fun other move -> values[other] <- values[other] + move) parameters.Concentrated

            for first, rows, part in parts do
                let moved = (rows { nudged with Values = values }).Errors

                let derivatives =
                    Vectors.init levers.Length (fun row -> levers[row] * (moved[row] - part.Errors[row]) / step)

                (Variance.mean problem { part with Errors = derivatives }).CopyTo(all, first)

            all)

    let concentrated
        (x: float[])
        (point: MomentPoint)
        (root: Mat)
        (onLinear: Projection)
        (predicted: (float[] -> float[][]) option)
        =
        let whiten = Mat.apply root >> Vectors.scaled scale
        let level = whiten (system.Moments(point, point.Values))
        let beta, rest = onLinear.Solve level, onLinear.Residual level

        let less =
            predicted
            |> Option.map (fun at -> at (Vectors.scaled (1.0 / scale) (Mat.applyTransposed root rest)))

        let columns =
            space.Moving
            |> Array.mapi (fun i k ->
                (match less with
                 | Some own -> Vectors.plusScaled (Mat.column k point.Jacobian) -1.0 own[i]
                 | None -> Mat.column k point.Jacobian)
                |> whiten
                |> Vectors.scaled (if space.Squared[i] then 0.5 / point.Values[k] else 1.0))

        let derivatives = Array.map onLinear.Residual columns

        { Solution = point.Solution
          X = x
          Beta = beta
          Rest = rest
          Derivatives = derivatives
          Moves = Array.map onLinear.Solve columns
          OnLinear = onLinear
          OnDerivatives = Projection(size, derivatives) }

    /// The robust rule weights by S at this point, and at two-stage least squares for the linear parameters.
    let reweighted (x: float[]) (point: MomentPoint) : SpacePoint option =
        let beta =
            twoStage.Value.Solve(Vectors.scaled scale (system.Moments(point, point.Values)))

        let solution = { point.Solution with Values = space.Values(x, beta) }

        Mat.inverseRoot (variance solution)
        |> Option.map (fun root -> concentrated x point root (linear root) (Some(predictable point.Jacobian solution)))

    /// None if the model cannot be solved there.
    member _.At(near: Solution option, x: float[]) : SpacePoint option =
        let values = space.Values(x, none)

        let from (start: Start) =
            system.At(values, start) |> Result.toOption

        let isSolved (point: MomentPoint) =
            space.Kind.IsRobust
            && system.Parameters.Searched |> Array.forall (fun k -> point.Values[k] = values[k])

        last <-
            match last with
            | Some point when isSolved point -> Some { point with Solution = { point.Solution with Values = values } }
            | _ ->
                near
                |> Option.bind (fun solution -> from (Start.Near(solution, 1.0)))
                |> Option.orElseWith (fun () -> from Start.Cold)

        last
        |> Option.bind (fun point ->
            if space.Kind.IsRobust then
                Refuse.catch (fun () -> reweighted x point) |> Result.defaultValue None
            else
                let found = concentrated x point space.Root fixedWeights.Value None
                seen <- { found with Solution = space.Estimate } :: List.truncate 20 seen
                Some found)

    /// The latest points under fixed weights, without their solutions.
    member _.Seen: SpacePoint list = seen

    /// λ: the target's sandwich variance over f'(G'WG)⁻¹f, with S taken at these concentrated parameters.
    member _.Inflation(target: LinearTarget, at: SpacePoint, beta: float[]) : float =
        let response = target.Response at
        let weights = Mat.applyTransposed space.Root response

        Refuse.catch (fun () -> variance { at.Solution with Values = space.Values(at.X, beta) })
        |> Result.map (fun moments -> Vectors.dot weights (Mat.apply moments weights) / Vectors.dot response response)
        |> Result.defaultValue nan
