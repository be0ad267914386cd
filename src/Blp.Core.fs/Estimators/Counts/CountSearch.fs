namespace Blp.Core

/// One point of the search, with Gauss-Newton's step from it.
[<NoComparison; NoEquality>]
type internal CountTrial =
    {
        Beta: float[]
        Phi: float[]
        Outcome: CountOutcome
        /// The sum of each row's effects.
        Effects: float[]
        Point: CountPoint
        /// The regressors whose coefficients are the step in φ.
        Columns: float[][]
        Jacobian: Mat
        /// The parts of φ that a bound holds, and the step in β and φ with those held.
        Held: bool[]
        Step: float[]
    }

/// Solves the multiplicative moments where the outcome depends on θ. Each round inverts the markets once, and steps in β and θ together.
[<Sealed>]
type internal CountSearch
    (runtime: Runtime, data: CountData, frame: CountFrame, outcomes: CountOutcomes, space: CountSpace) =
    [<Literal>]
    static let Tolerance = 1e-6

    [<Literal>]
    static let MostRounds = 100

    let x, rows, count = frame.Design.Regressors, data.Sold.Length, space.Scales.Length
    let slopes = space.Free |> Array.filter (fun k -> k < x.Length)

    let counted =
        Indices.where rows (fun row -> data.Sold[row] > 0.0 && frame.Weights[row] > 0.0)

    /// −∂log u/∂φ, over λ. A ρ moves the λ of its rows as well as their v.
    let columnsAt (outcome: CountOutcome) (logRatios: float[]) : float[][] =
        let columns, innermost =
            outcome.Slopes
            |> Array.mapi (fun p own -> Vectors.scaled -(space.Slope(p, outcome.Inverted.Theta[p])) own),
            outcomes.Innermost

        if innermost.Length > 0 then
            for row in counted do
                let own = columns[innermost[row]]
                own[row] <- own[row] - logRatios[row] - outcome.Sharpness[row] * outcome.Correction[row]

        columns

    /// The step that brings these moments nearest to zero by moving only some of β and φ.
    let stepIn (free: int[]) (jacobian: Mat) (moments: float[]) : float[] =
        let step = Array.zeroCreate<float> jacobian.ColumnCount

        Mat.apply (frame.Respond(Mat.pickColumns free jacobian)) moments
        |> Array.iteri (fun i move -> step[free[i]] <- move)

        step

    let boundedStep (phi: float[]) (jacobian: Mat) (moments: float[]) : bool[] * float[] =
        let held = Array.zeroCreate<bool> count
        let mutable step = [||]
        let mutable again = true

        while again do
            step <-
                stepIn (space.Free |> Array.filter (fun k -> k < x.Length || not held[k - x.Length])) jacobian moments

            again <- false

            for p in 0 .. count - 1 do
                let move = step[x.Length + p]

                if not again && (phi[p] <= space.Lower[p] && move < 0.0 || phi[p] >= space.Upper[p] && move > 0.0) then
                    held[p] <- true
                    again <- true

        held, step

    /// `effects` are those of a point nearby.
    let trial (beta: float[]) (phi: float[]) (outcome: CountOutcome) (effects: float[]) : CountTrial =
        let index, sharpness = Multiplicative.combination rows x beta, outcome.Sharpness

        let ratios, logs, fitted =
            Array.zeroCreate<float> rows, Array.zeroCreate<float> rows, Array.zeroCreate<float> rows

        for row in counted do
            ratios[row] <- exp (sharpness[row] * (outcome.Utility[row] - index[row] - effects[row]))

        let point = Multiplicative.point frame sharpness ratios

        for row in counted do
            logs[row] <- log point.Ratios[row]
            fitted[row] <- outcome.Utility[row] - index[row] - logs[row] / sharpness[row]

        let columns = columnsAt outcome logs

        let jacobian =
            Multiplicative.within runtime frame point (Array.append x columns)
            |> Multiplicative.jacobian frame point

        if not (Array.forall Vectors.allFinite (Mat.toRows jacobian)) then
            Refuse.unsolved Multiplicative.NoSolution

        let held, step = boundedStep phi jacobian point.Moments

        { Beta = beta
          Phi = phi
          Outcome = outcome
          Effects = fitted
          Point = point
          Columns = columns
          Jacobian = jacobian
          Held = held
          Step = step }

    let lengthOfSlopes (step: float[]) =
        Vectors.maxAbs (Vectors.times frame.Scales step)

    let length (at: CountTrial) =
        max (lengthOfSlopes at.Step) (Vectors.maxAbs at.Step[x.Length ..])

    let isSettled (at: CountTrial) = length at < Tolerance

    /// The step in β with θ as it is.
    let ownStep (at: CountTrial) =
        Array.take x.Length (stepIn slopes at.Jacobian at.Point.Moments)

    /// Moves φ as far along `move` as is trusted, and β with it.
    let advance (at: CountTrial) (move: float[]) (fraction: float) : CountTrial =
        let excess =
            Vectors.maxAbs (move |> Array.mapi (fun p own -> own / space.Reach(p, at.Phi[p])))

        let phi, own =
            space.Clamp(Vectors.plusScaled at.Phi (fraction / max 1.0 excess) move), ownStep at

        let offset =
            Array.append (Array.zeroCreate x.Length) (Vectors.plusScaled at.Phi -1.0 phi)
            |> Mat.apply at.Jacobian
            |> stepIn slopes at.Jacobian

        let beta =
            Vectors.plusScaled
                (Vectors.plusScaled at.Beta 1.0 offset)
                (fraction / max 1.0 (2.0 * lengthOfSlopes own))
                own

        let outcome =
            if excess = 0.0 then at.Outcome else outcomes.At(space.Theta phi, Some at.Outcome)

        trial beta phi outcome at.Effects

    let learn (pace: Mat) (before: CountTrial) (after: CountTrial) : Mat =
        if before.Held = after.Held then
            Vectors.plusScaled before.Step[x.Length ..] -1.0 after.Step[x.Length ..]
            |> Pace.learn pace (Vectors.plusScaled after.Phi -1.0 before.Phi)
        else
            Mat.identity count

    /// Two-stage least squares on the log odds, and the effects that the rows that sold then have.
    let first (theta: float[]) : CountTrial =
        let phi, w = space.Phi theta, frame.Weights
        let outcome = outcomes.At(space.Theta phi, None)
        let odds = Array.map2 (/) (CountData.logOdds data) outcome.Sharpness
        let beta = Array.take x.Length space.Fixed |> Array.map (Option.defaultValue 0.0)

        Vectors.plusScaled odds -1.0 (Multiplicative.combination rows x beta)
        |> Multiplicative.twoStage { frame with CountFrame.Design.Regressors = Array.map (Array.get x) slopes }
        |> Array.iteri (fun i value -> beta[slopes[i]] <- value)

        let gaps =
            Vectors.plusScaled outcome.Utility -1.0 (Multiplicative.combination rows x beta)

        let rest =
            frame.Design.Absorber.Residuals(
                runtime,
                Vectors.init rows (fun row -> w[row] * min 1.0 data.Sold[row]),
                [| gaps |]
            )

        trial beta phi outcome (Vectors.plusScaled gaps -1.0 rest[0])

    /// The solution from this θ, and whether it is one. If not, it is the point with the shortest step.
    member _.Solve(theta: float[]) : CountTrial * bool =
        let mutable at = first theta
        let mutable best = at
        let mutable pace = Mat.identity count
        let mutable rounds = 0

        while not (isSettled at) && rounds < MostRounds do
            runtime.Report { Stage = "Counts, tastes"; Completed = rounds; Total = None; Objective = None }
            let before, step = at, at.Step[x.Length ..]
            pace <- Pace.forward pace step

            // The step in θ means little until β nearly fits.
            let waits = lengthOfSlopes (ownStep at) > 0.1
            let move = if waits then Array.zeroCreate count else Mat.apply pace step

            let attempt (fraction: float) =
                Refuse.catch (fun () -> advance before move fraction) |> Result.toOption

            match List.tryPick attempt [ 1.0; 0.25; 0.05 ] with
            | Some next ->
                pace <- if waits then pace else learn pace before next
                best <- if length next < length best then next else best
                at <- next
                rounds <- rounds + 1
            | None -> rounds <- MostRounds

        best, isSettled best

    /// The regressors for φ that the errors rest on. Draws that are not symmetric give δ a part that is odd in σ, which
    /// near zero would pass for knowledge of σ². The mean over both signs has none.
    member _.EvenColumns(at: CountTrial) : float[][] =
        at.Columns
        |> Array.mapi (fun p column ->
            if space.Squared[p] && at.Phi[p] < 0.01 then
                let theta = at.Outcome.Inverted.Theta
                let mirrored = outcomes.At(Array.updateAt p -theta[p] theta, Some at.Outcome)
                Vectors.scaled 0.5 (Vectors.plusScaled column (space.Slope(p, theta[p])) mirrored.Slopes[p])
            else
                column)
