namespace Blp.Core

/// Columns of regressors and instruments, with no constant, and the effects beside them.
[<NoComparison; NoEquality>]
type internal CountDesign =
    {
        Regressors: float[][]
        Instruments: float[][]
        Effects: Categories[]
        /// λ, which multiplies a row's regressors and effects. Empty if it is one.
        Sharpness: float[]
        /// Whether the bias from estimating the effects is met by the weights, and not by a correction.
        IsShort: bool
    }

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
        /// w u λ, and the instruments less the effects under those weights.
        Mass: float[]
        Instruments: float[][]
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

    let private within (runtime: Runtime) (effects: Categories[]) (weights: float[]) (columns: float[][]) =
        Workers.map runtime columns.Length (fun k -> Levels.residual effects weights columns[k])

    let frame (runtime: Runtime) (design: CountDesign) (given: float[]) (outcome: float[]) : CountFrame =
        let w = Array.copy given

        for effect in design.Effects do
            let sales = Categories.totals effect outcome

            for row in 0 .. w.Length - 1 do
                if not (sales[effect.Codes[row]] > 0.0) then
                    w[row] <- 0.0

        let x, z =
            within runtime design.Effects w design.Regressors, within runtime design.Effects w design.Instruments

        { Design = { design with Regressors = x; Instruments = z }
          Weights = w
          Scales = x |> Array.map (fun own -> sqrt (Vectors.dot (Vectors.times w own) own / Vectors.sum w))
          Respond = response z w }

    let private sharpened (sharpness: float[]) (column: float[]) =
        if sharpness.Length = 0 then column else Vectors.times sharpness column

    /// Concentrates the effects out of `ratios`. `near` holds the instruments of a point nearby.
    let point
        (runtime: Runtime)
        (frame: CountFrame)
        (sharpness: float[])
        (near: float[][])
        (ratios: float[])
        : CountPoint =
        let effects, w = frame.Design.Effects, frame.Weights

        if not (Vectors.maxAbs ratios < 1e150) then
            Refuse.unsolved NoSolution

        let u =
            if sharpness |> Array.forall (fun own -> own = sharpness[0]) then
                Levels.rescaled effects w w ratios
            else
                Levels.raised effects w sharpness ratios

        let mass, errors =
            sharpened sharpness (Vectors.times w u), Vectors.init w.Length (fun row -> w[row] * (u[row] - 1.0))

        let z = within runtime effects mass near

        { Ratios = u
          Mass = mass
          Instruments = z
          Moments = z |> Array.map (Vectors.dot errors) }

    /// G: how fast the moments fall with the coefficients of these regressors.
    let jacobian (point: CountPoint) (regressors: float[][]) : Mat =
        cross point.Instruments (Array.map (Vectors.times point.Mass) regressors)

    /// For each row of (G'WG)⁻¹G'W, each data row's part in that coefficient's error.
    let influence (frame: CountFrame) (point: CountPoint) (inverse: Mat) : float[][] =
        let w = frame.Weights
        let errors = Vectors.init w.Length (fun row -> w[row] * (point.Ratios[row] - 1.0))
        Mat.toRows inverse |> Array.map (combination w.Length point.Instruments >> Vectors.times errors)

    /// Damped Gauss-Newton from `start`.
    let solve (runtime: Runtime) (frame: CountFrame) (outcome: float[]) (start: float[]) : CountsSolution =
        let design, rows = frame.Design, outcome.Length
        let x, z, w = frame.Design.Regressors, frame.Design.Instruments, frame.Weights

        let moved (beta: float[]) (by: float[]) (ratios: float[]) (near: float[][]) =
            let index = sharpened design.Sharpness (combination rows x by)

            let next =
                Vectors.init rows (fun row ->
                    if w[row] > 0.0 && ratios[row] > 0.0 then ratios[row] * exp -index[row] else 0.0)
                |> point runtime frame design.Sharpness near

            let inverse = frame.Respond(jacobian next x)
            Vectors.plusScaled beta 1.0 by, next, inverse, Mat.apply inverse next.Moments

        let length (_, _, _, step: float[]) =
            Vectors.maxAbs (Vectors.times step frame.Scales)

        let mutable state = moved (Array.zeroCreate start.Length) start outcome z
        let mutable rounds = 0

        while not (length state < 1e-7) do
            if rounds = 200 then
                Refuse.unsolved NoSolution

            let beta, at, _, step = state
            state <- moved beta (Vectors.scaled (1.0 / max 1.0 (2.0 * length state)) step) at.Ratios at.Instruments
            rounds <- rounds + 1

        let beta, at, inverse, _ = state

        let bias =
            if design.IsShort then
                Array.zeroCreate beta.Length
            else
                Mat.apply inverse (z |> Array.map (Vectors.dot (biasParts design w at.Ratios)))

        { Coefficients = Vectors.plusScaled beta 1.0 bias
          Influence = influence frame at inverse
          Ratios = at.Ratios
          Weights = w }

    /// Those of the columns that add something to the effects and to the columns before them.
    let independent (effects: Categories[]) (columns: float[][]) : int[] =
        let rest (column: float[]) =
            let left = Levels.residual effects (Array.create column.Length 1.0) column

            if Vectors.norm left > 1e-6 * Vectors.norm column then
                left
            else
                Array.zeroCreate left.Length

        (Orthogonal.factor Collinear.Data (Array.map rest columns)).Kept

    /// g / (1 + g), where g is the count to expect from the market's size and the effects. In a short panel g uses the
    /// instruments too, which cancels most of the bias from the effects. It never uses an endogenous term.
    let weights (runtime: Runtime) (design: CountDesign) (counts: float[]) (consumers: float[]) : float[] =
        let rows, ones = counts.Length, Array.create counts.Length 1.0

        let effects =
            if design.Effects.Length > 0 then
                design.Effects
            else
                [| { Codes = Array.zeroCreate rows; Levels = [| "" |] } |]

        let from (sizes: float[]) =
            Levels.rescaled effects ones counts sizes |> Array.map (fun g -> g / (1.0 + g))

        if design.IsShort then
            let z =
                if design.Effects.Length > 0 then
                    design.Instruments
                else
                    independent effects design.Instruments |> Array.map (Array.get design.Instruments)

            let reduced =
                frame runtime { design with Regressors = z; Instruments = z; Effects = effects } (from consumers) counts

            let fit =
                solve runtime reduced (Array.map2 (/) counts consumers) (Array.zeroCreate z.Length)

            let index = combination rows z fit.Coefficients
            let centre = Vectors.mean index
            from (Vectors.init rows (fun row -> consumers[row] * exp (index[row] - centre)))
        else
            from consumers
