namespace Blp.Core

/// Columns of regressors and instruments, with no constant, and the effects beside them.
[<NoComparison; NoEquality>]
type internal CountDesign =
    {
        Regressors: float[][]
        Instruments: float[][]
        Absorber: Levels.Absorber
        /// λ, which multiplies a row's regressors and effects. Empty if it is one.
        Sharpness: float[]
        /// Whether the bias from estimating the effects is met by the weights, and not by a correction.
        IsShort: bool
    }

    member this.Effects: Categories[] = this.Absorber.Effects

/// What the steps towards a solution share.
[<NoComparison; NoEquality>]
type internal CountFrame =
    {
        /// Its columns are less the effects.
        Design: CountDesign
        /// Zero in the levels that never sold.
        Weights: float[]
        /// The regressors' standard deviations.
        Scales: float[]
        /// (G'WG)⁻¹G'W, from G.
        Respond: Mat -> Mat
    }

/// The moments at one value of the coefficients.
[<NoComparison; NoEquality>]
type internal CountPoint =
    {
        /// u = y exp(−λ(x'β + effects)).
        Ratios: float[]
        /// w u λ: the weights under which a step takes the effects out.
        Mass: float[]
        Moments: float[]
    }

[<NoComparison; NoEquality>]
type internal CountsSolution =
    {
        Coefficients: float[]
        /// For each coefficient, each row's part in its error.
        Influence: float[][]
        Ratios: float[]
        Weights: float[]
    }

/// The moments Σ w z (y exp(−x'β − effects) − 1) of Mullahy (1997), with the effects concentrated out.
module internal Multiplicative =
    [<Literal>]
    let NoSolution =
        "The multiplicative moments have no solution nearby. The instruments may be too weak for so few sales: add a cost shifter, or pool markets."

    let combination (rows: int) (columns: float[][]) (factors: float[]) : float[] =
        let sum = Array.zeroCreate<float> rows
        columns |> Array.iteri (fun k column -> Vectors.addScaled factors[k] column sum)
        sum

    let private cross (a: float[][]) (b: float[][]) =
        Mat.init a.Length b.Length (fun i j -> Vectors.dot a[i] b[j])

    /// (G'WG)⁻¹G'W under the weights of two-stage least squares.
    let private response (instruments: float[][]) (weights: float[]) : Mat -> Mat =
        let refuse () =
            Refuse.unidentified
                []
                "Among the products that sold, the instruments do not tell the terms apart. Add instruments in ⟦demand.instruments⟧, or remove terms."

        let root =
            Mat.inverseRoot (cross (Array.map (Vectors.times weights) instruments) instruments)
            |> Option.defaultWith refuse

        fun jacobian ->
            match Variance.sensitivity 1 root jacobian with
            | response, [||] -> response
            | _ -> refuse ()

    /// Weighted two-stage least squares, for starting values.
    let twoStage (frame: CountFrame) (outcome: float[]) : float[] =
        let weighted = Array.map (Vectors.times frame.Weights) frame.Design.Instruments
        Mat.apply (frame.Respond(cross weighted frame.Design.Regressors)) (weighted |> Array.map (Vectors.dot outcome))

    /// Each row's part in the first-order bias from estimating the effects, which in a long panel can be taken off.
    let private biasParts (design: CountDesign) (w: float[]) (ratios: float[]) : float[] =
        let sizes =
            design.Effects |> Array.map (fun effect -> effect.Codes, Categories.totals effect w)

        let leverage (row: int) =
            sizes |> Array.sumBy (fun (codes, size) -> w[row] / max size[codes[row]] 1e-300)

        Vectors.init w.Length (fun row -> w[row] * leverage row * pown (ratios[row] - 1.0) 2)

    let frame (runtime: Runtime) (design: CountDesign) (given: float[]) (outcome: float[]) : CountFrame =
        let w = Array.copy given

        for effect in design.Effects do
            let sales = Categories.totals effect outcome

            for row in 0 .. w.Length - 1 do
                if sales[effect.Codes[row]] = 0.0 then
                    w[row] <- 0.0

        let x, z =
            design.Absorber.Residuals(runtime, w, Array.append design.Regressors design.Instruments)
            |> Array.splitAt design.Regressors.Length

        { Design = { design with Regressors = x; Instruments = z }
          Weights = w
          Scales = x |> Array.map (fun own -> sqrt (Vectors.dot (Vectors.times w own) own / Vectors.sum w))
          Respond = response z w }

    let private sharpened (sharpness: float[]) (column: float[]) =
        if sharpness.Length = 0 then column else Vectors.times sharpness column

    /// Concentrates the effects out of `ratios`.
    let point (frame: CountFrame) (sharpness: float[]) (ratios: float[]) : CountPoint =
        let effects, w = frame.Design.Effects, frame.Weights

        if not (Vectors.allFinite ratios) || Vectors.maxAbs ratios > 1e150 then
            Refuse.unsolved NoSolution

        let u =
            if sharpness |> Array.forall (fun own -> own = sharpness[0]) then
                Levels.rescaled effects w w ratios
            else
                Levels.raised effects w sharpness ratios

        { Ratios = u
          Mass = sharpened sharpness (Vectors.times w u)
          Moments =
            frame.Design.Instruments
            |> Array.map (Vectors.dot (Vectors.init w.Length (fun row -> w[row] * (u[row] - 1.0)))) }

    /// The columns less the effects, under the point's weights.
    let within (runtime: Runtime) (frame: CountFrame) (point: CountPoint) (columns: float[][]) : float[][] =
        frame.Design.Absorber.Residuals(runtime, point.Mass, columns)

    /// G: how fast the moments fall with the coefficients of these regressors, which are `within` the point.
    let jacobian (frame: CountFrame) (point: CountPoint) (regressors: float[][]) : Mat =
        cross frame.Design.Instruments (Array.map (Vectors.times point.Mass) regressors)

    /// For each row of (G'WG)⁻¹G'W, each data row's part in that coefficient's error.
    let influence (runtime: Runtime) (frame: CountFrame) (point: CountPoint) (inverse: Mat) : float[][] =
        let w = frame.Weights

        Mat.toRows inverse
        |> Array.map (combination w.Length frame.Design.Instruments)
        |> within runtime frame point
        |> Array.map (Vectors.times (Vectors.init w.Length (fun row -> w[row] * (point.Ratios[row] - 1.0))))

    /// Damped Gauss-Newton from `start`. Steps are in the regressors' standard deviations.
    let solve (runtime: Runtime) (frame: CountFrame) (outcome: float[]) (start: float[]) : CountsSolution =
        let design, rows, w = frame.Design, outcome.Length, frame.Weights
        let z = design.Instruments

        let moved (by: float[]) (ratios: float[]) (x: float[][]) =
            let index = sharpened design.Sharpness (combination rows x by)

            let next =
                Vectors.init rows (fun row ->
                    if w[row] > 0.0 && ratios[row] > 0.0 then ratios[row] * exp -index[row] else 0.0)
                |> point frame design.Sharpness

            let own = within runtime frame next x
            let inverse = frame.Respond(jacobian frame next own)
            Vectors.times frame.Scales (Mat.apply inverse next.Moments), (next, own, inverse)

        let mutable beta = start
        let mutable state = moved start outcome design.Regressors
        let mutable pace = Mat.identity start.Length
        let mutable rounds = 0

        let isZero (step: float[]) = Vectors.maxAbs step < 1e-7

        while not (isZero (fst state)) do
            if rounds = 200 then
                Refuse.unsolved NoSolution

            let step, (at, x, _) = state
            pace <- Pace.forward pace step
            let wanted = Mat.apply pace step
            let move = Vectors.scaled (1.0 / max 1.0 (2.0 * Vectors.maxAbs wanted)) wanted
            let by = Array.map2 (/) move frame.Scales
            beta <- Vectors.plusScaled beta 1.0 by
            state <- moved by at.Ratios x
            rounds <- rounds + 1

            // With as many moments as coefficients the steps are Newton's, and far from the solution they teach nothing.
            pace <-
                if z.Length > x.Length && Vectors.maxAbs step < 0.1 then
                    Pace.learn pace move (Vectors.plusScaled step -1.0 (fst state))
                else
                    Mat.identity start.Length

        let at, _, inverse = snd state

        let bias =
            if design.IsShort then
                Array.zeroCreate beta.Length
            else
                Mat.apply inverse (z |> Array.map (Vectors.dot (biasParts design w at.Ratios)))

        { Coefficients = Vectors.plusScaled beta 1.0 bias
          Influence = influence runtime frame at inverse
          Ratios = at.Ratios
          Weights = w }

    /// Those of the columns that add something to the effects and to the columns before them.
    let independent (runtime: Runtime) (absorber: Levels.Absorber) (columns: float[][]) : int[] =
        let cleared (column: float[]) (rest: float[]) =
            if Vectors.norm rest > Collinear.Data * Vectors.norm column then
                rest
            else
                Array.zeroCreate rest.Length

        absorber.Residuals(runtime, Array.create columns[0].Length 1.0, columns)
        |> Array.map2 cleared columns
        |> Orthogonal.factor Collinear.Data
        |> _.Kept

    /// g / (1 + g), where g is the count to expect from the market's size and the effects. In a short panel g uses the
    /// instruments too, which cancels most of the bias from the effects. It never uses an endogenous term.
    let weights (runtime: Runtime) (design: CountDesign) (counts: float[]) (consumers: float[]) : float[] =
        let rows, ones = counts.Length, Array.create counts.Length 1.0

        let absorber =
            if design.Effects.Length > 0 then
                design.Absorber
            else
                Levels.Absorber [| { Codes = Array.zeroCreate rows; Levels = [| "" |] } |]

        let from (sizes: float[]) =
            Levels.rescaled absorber.Effects ones counts sizes |> Array.map (fun g -> g / (1.0 + g))

        if design.IsShort then
            let z =
                if design.Effects.Length > 0 then
                    design.Instruments
                else
                    independent runtime absorber design.Instruments |> Array.map (Array.get design.Instruments)

            let reduced =
                frame
                    runtime
                    { design with Regressors = z; Instruments = z; Absorber = absorber }
                    (from consumers)
                    counts

            let fit =
                solve runtime reduced (Array.map2 (/) counts consumers) (Array.zeroCreate z.Length)

            let index = combination rows z fit.Coefficients
            let centre = Vectors.mean index
            from (Vectors.init rows (fun row -> consumers[row] * exp (index[row] - centre)))
        else
            from consumers
