namespace Blp.Core

/// Two outcomes, of one sale and of two, that should give their designs the same coefficients, which are near `Start`.
[<NoComparison; NoEquality>]
type internal SpreadOutcomes =
    {
        Once: CountDesign * float[]
        Twice: CountDesign * float[]
        Start: float[]
        /// How many of them, from the first, are the model's slopes.
        Slopes: int
    }

/// A parameter's estimate from counts.
[<NoComparison; NoEquality>]
type internal CountEstimate =
    {
        Value: float
        /// Each row's part in its error, or in that of its square.
        Influence: float[]
        IsSquared: bool
        /// Whether a bound holds it.
        IsHeld: bool
    }

[<NoComparison; NoEquality>]
type internal CountFit =
    {
        /// In the model's order.
        Estimates: CountEstimate[]
        Weights: float[]
        Settled: bool
        Spread: SpreadOutcomes
        /// For a part of θ that was searched for and is free, each row's part in what it alone does to each moment, and how many moments are left for that.
        Leverage: (int -> float[][] * int) option
    }

/// The multiplicative moments under each model of demand.
module internal CountModels =
    let private plain (value: float, influence: float[]) : CountEstimate =
        { Value = value; Influence = influence; IsSquared = false; IsHeld = false }

    /// The slopes with the model's intercept among them, if it has one.
    let private withIntercept (problem: Problem) (intercept: unit -> float * float[]) (slopes: (float * float[])[]) =
        match problem.Demand.Terms |> Array.tryFindIndex (fun term -> term.Name = "1") with
        | Some place -> Array.insertAt place (intercept ()) slopes
        | None -> slopes

    /// Each row's part in the error of the intercept, given w u λ and the influences on these regressors' coefficients.
    let private interceptInfluence
        (w: float[], ratios: float[], mass: float[])
        (regressors: float[][])
        (influence: float[][])
        =
        let total = Vectors.sum mass
        let means = regressors |> Array.map (fun x -> Vectors.dot mass x / total)
        let others = Multiplicative.combination w.Length influence means
        Vectors.init w.Length (fun row -> w[row] * (ratios[row] - 1.0) / total - others[row])

    /// k(k − 1) / ((k₀ + 1)(k₀ + 2)) estimates exp 2δ as k / (k₀ + 1) does exp δ. This makes the first from the second, or a multiple of it.
    let private pairs (data: CountData) (odds: float[]) : float[] =
        Vectors.init odds.Length (fun row ->
            let sold, outside = data.Sold[row], data.Outside[row]

            if sold < 2.0 then
                0.0
            else
                odds[row] * odds[row] * (sold - 1.0) / sold * (outside + 1.0) / (outside + 2.0))

    let private doubled (design: CountDesign) : CountDesign =
        { design with Regressors = Array.map (Vectors.scaled 2.0) design.Regressors }

    /// Logit, or one level of nests with one ρ. There log(π_j / π_0) = δ / (1 − ρ) + c log(π_nest / π_0) with c = −ρ / (1 − ρ),
    /// so the nest's log odds are one more regressor.
    let linear (runtime: Runtime) (problem: Problem) (data: CountData) (weights: float[]) : CountFit =
        let withNests (own: float) =
            if problem.Tastes.Nested then
                let nests = CountData.nestOdds own data (CountData.inNests problem data 0)

                { data.Design with
                    Regressors = Array.append data.Design.Regressors [| nests |] }
            else
                data.Design

        let design, odds = withNests 1.0, CountData.odds data
        let frame = Multiplicative.frame runtime design weights odds

        let fit =
            Multiplicative.solve runtime frame odds (Multiplicative.twoStage frame (CountData.logOdds data))

        let intercept () =
            let index, w =
                Multiplicative.combination odds.Length design.Regressors fit.Coefficients, fit.Weights

            log (Vectors.dot w (Vectors.init odds.Length (fun row -> odds[row] * exp -index[row])) / Vectors.sum w),
            interceptInfluence (w, fit.Ratios, Vectors.times w fit.Ratios) design.Regressors fit.Influence

        let all = withIntercept problem intercept (Array.zip fit.Coefficients fit.Influence)
        let c, ofNest = Array.last all

        let rescale (value: float, own: float[]) =
            value / (1.0 - c), Vectors.scaled (1.0 / (1.0 - c)) (Vectors.plusScaled own (value / (1.0 - c)) ofNest)

        let rho () =
            -c / (1.0 - c), Vectors.scaled -(pown (1.0 - c) -2) ofNest

        { Estimates =
            (if problem.Tastes.Nested then
                 Array.append (Array.map rescale all[.. all.Length - 2]) [| rho () |]
             else
                 all)
            |> Array.map plain
          Weights = fit.Weights
          Settled = true
          Spread =
            { Once = design, odds
              Twice = doubled (withNests 2.0), pairs data odds
              Start = fit.Coefficients
              Slopes = data.Design.Regressors.Length }
          Leverage = None }

    /// With a ρ for each nest, the mean of exp λξ differs by nest, and each nest needs a constant. These have a mean of zero.
    let private withNestConstants (runtime: Runtime) (problem: Problem) (design: CountDesign) : CountDesign =
        if problem.Markets[0].NestRhos.Length = 0 then
            design
        else
            let nests = problem.Markets |> Array.collect _.NestRhos

            let constants =
                Array.init (problem.Tastes.RhoNames.Length - 1) (fun i ->
                    let marks = nests |> Array.map (fun own -> if own = i then 1.0 else 0.0)
                    Array.map ((+) -(Vectors.mean marks)) marks)

            let extended (columns: float[][]) =
                let all = Array.append columns constants
                let kept = Multiplicative.independent runtime design.Absorber all
                Array.append columns (kept |> Array.filter ((<=) columns.Length) |> Array.map (Array.get all))

            { design with
                Regressors = extended design.Regressors
                Instruments = extended design.Instruments }

    /// Each row's part in what one regressor does to the moments, once the other regressors have done what they can of it.
    /// The instruments and the columns are `within` the point.
    let private leverage
        (frame: CountFrame)
        (point: CountPoint)
        (instruments: float[][], columns: float[][])
        (jacobian: Mat)
        (k: int)
        =
        let others = Indices.where columns.Length ((<>) k)

        let parts =
            Mat.apply (frame.Respond(Mat.pickColumns others jacobian)) (Mat.column k jacobian)

        let rest =
            Vectors.combine (Array.insertAt k 1.0 (Vectors.scaled -1.0 parts)) columns
            |> Vectors.times point.Mass

        instruments |> Array.map (Vectors.times rest), instruments.Length - others.Length

    /// The spread test holds θ where it is, and asks how far each outcome would move the free slopes.
    let private heldSpread
        (data: CountData)
        (frame: CountFrame, space: CountSpace)
        (outcomes: CountOutcomes)
        (at: CountTrial)
        =
        let free, ratios =
            space.Free |> Array.filter (fun k -> k < at.Beta.Length), at.Point.Ratios

        let design =
            { frame.Design with
                Regressors = free |> Array.map (Array.get frame.Design.Regressors)
                Sharpness = at.Outcome.Sharpness }

        let second = Vectors.times design.Sharpness (outcomes.SecondSale at.Outcome)

        { Once = design, ratios
          Twice = doubled design, pairs data (Vectors.init ratios.Length (fun row -> ratios[row] * exp second[row]))
          Start = Array.zeroCreate free.Length
          Slopes = (free |> Array.filter (fun k -> k < data.Design.Regressors.Length)).Length }

    /// The intercept that the one effect stands for. The search's regressors are the design's less their means.
    let private interceptAt (design: CountDesign) (frame: CountFrame) (at: CountTrial) : float =
        let row = at.Point.Mass |> Array.findIndex (fun mass -> mass > 0.0)

        let means =
            Vectors.init at.Beta.Length (fun k -> design.Regressors[k][row] - frame.Design.Regressors[k][row])

        at.Effects[row] - Vectors.dot means at.Beta

    /// Random tastes, several ρs, or fixed values.
    let searched (runtime: Runtime) (problem: Problem) (data: CountData) (weights: float[]) : CountFit =
        let start =
            if Vectors.allFinite problem.Tastes.Start then
                problem.Tastes.Start
            else
                Starts.theta (Problem.withLaplaceShares problem)

        let design = withNestConstants runtime problem data.Design

        let space, first =
            CountSpace.create problem design.Regressors.Length start, design.Regressors.Length

        let frame, outcomes =
            Multiplicative.frame runtime design weights data.Sold, CountOutcomes(runtime, problem, data)

        let search = CountSearch(runtime, data, frame, outcomes, space)
        let at, settled = search.Solve start

        let all =
            Array.append design.Regressors (if problem.Population.Symmetric then at.Columns else search.EvenColumns at)

        // The errors leave a parameter free even if a bound holds it.
        let regressors, point = space.Free |> Array.map (Array.get all), at.Point
        let columns = Multiplicative.within runtime frame point regressors
        let jacobian = Multiplicative.jacobian frame point columns

        let influence =
            Multiplicative.influence runtime frame point (frame.Respond jacobian)

        let instruments =
            lazy (Multiplicative.within (Runtime.inner runtime) frame point frame.Design.Instruments)

        let place (k: int) = System.Array.IndexOf(space.Free, k)

        let estimate (k: int) (value: float) (scale: float) =
            match space.Fixed[k] with
            | Some given -> given, Array.zeroCreate problem.RowCount
            | None -> value, Vectors.scaled scale influence[place k]

        let intercept () =
            interceptAt design frame at,
            interceptInfluence (frame.Weights, point.Ratios, point.Mass) regressors influence

        let slopes =
            Array.init data.Design.Regressors.Length (fun k -> estimate k at.Beta[k] 1.0)

        let taste (p: int) (value: float) =
            { plain (estimate (first + p) value (pown space.Scales[p] (if space.Squared[p] then 2 else 1))) with
                IsSquared = space.Squared[p]
                IsHeld = at.Held[p] }

        { Estimates =
            Array.append
                (withIntercept problem intercept slopes |> Array.map plain)
                (Array.mapi taste at.Outcome.Inverted.Theta)
          Weights = frame.Weights
          Settled = settled
          Spread = heldSpread data (frame, space) outcomes at
          Leverage = Some(fun p -> leverage frame point (instruments.Value, columns) jacobian (place (first + p))) }

    let fit (runtime: Runtime) (problem: Problem) (data: CountData) (weights: float[]) : CountFit =
        (if CountData.isLinear problem then linear else searched) runtime problem data weights
