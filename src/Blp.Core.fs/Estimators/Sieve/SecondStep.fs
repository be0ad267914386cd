namespace Blp.Core

/// One thread's workspace for log(s / s0) in a market, and its derivatives in a taste distribution's parameters.
type internal LogOdds() =
    let terms, exponentials, sums, inverse =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    let across, loads, totals, zeros, largest =
        RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix(), RowMatrix()

    /// Leaves each node's exponentials of utility, their totals times each random term, and one over their plain total.
    let evaluate (market: Market) (meanUtilities: float[]) (nodes: RowMatrix) =
        let count, size, dimensions = market.Count, nodes.Columns, nodes.Rows - 1

        // The outside good is a last product whose terms are zero.
        terms.Zero(count + 1, dimensions + 1)
        across.Zero(dimensions + 1, count + 1)
        across[dimensions, count] <- 1.0

        for j in 0 .. count - 1 do
            terms[j, dimensions] <- meanUtilities[j]
            across[dimensions, j] <- 1.0

            for d in 0 .. dimensions - 1 do
                terms[j, d] <- market.Characteristics[j * dimensions + d]
                across[d, j] <- terms[j, d]

        Products.product terms nodes exponentials

        zeros.Zero(1, count + 1)
        Elementwise.centredExponentials zeros exponentials largest inverse
        Products.product across exponentials sums
        inverse.Zero(1, size)

        for r in 0 .. size - 1 do
            inverse[0, r] <- 1.0 / sums[dimensions, r]

    /// The distribution's nodes, and then a row of ones.
    static member Nodes(tastes: Discretised) : RowMatrix =
        let nodes, size = RowMatrix(), tastes.Weights.Length
        nodes.Fill(tastes.Nodes.Length + 1, size, Array.append (Array.concat tastes.Nodes) (Array.create size 1.0), 0)
        nodes

    /// The result has the log odds, then a row for each shift.
    member _.At
        (market: Market, meanUtilities: float[], tastes: Discretised, nodes: RowMatrix, shifts: Shift[])
        : float[][] =
        let count, size, weights = market.Count, nodes.Columns, tastes.Weights
        evaluate market meanUtilities nodes

        // ds_j = Σ_r p_jr (dw_r + w_r (x_j − x̄_r) dv_r): a row for the part without x_j, and one for that with it.
        loads.Zero(1 + shifts.Length + (shifts |> Array.sumBy (fun shift -> Option.count shift.Nodes)), size)
        System.ReadOnlySpan(weights).CopyTo(loads.Row 0)
        let mutable next = 1 + shifts.Length

        for p in 0 .. shifts.Length - 1 do
            let plain = loads.Row(1 + p)
            System.ReadOnlySpan(shifts[p].Weights).CopyTo plain

            match shifts[p].Nodes with
            | Some(d, by) ->
                let own = loads.Row next
                let means = sums.Row d
                let scale = inverse.Row 0
                next <- next + 1

                for r in 0 .. size - 1 do
                    own[r] <- weights[r] * by[r]
                    plain[r] <- plain[r] - own[r] * means[r] * scale[r]
            | None -> ()

        Products.weighted loads inverse exponentials totals
        let result = Array.zeroCreate<float[]>(1 + shifts.Length)
        result[0] <- Vectors.init count (fun j -> log (totals[0, j] / totals[0, count]))
        next <- 1 + shifts.Length

        for p in 0 .. shifts.Length - 1 do
            let outside = totals[1 + p, count] / totals[0, count]
            let row = Vectors.init count (fun j -> totals[1 + p, j] / totals[0, j] - outside)

            match shifts[p].Nodes with
            | Some(d, _) ->
                for j in 0 .. count - 1 do
                    row[j] <- row[j] + terms[j, d] * totals[next, j] / totals[0, j]

                next <- next + 1
            | None -> ()

            result[1 + p] <- row

        result

/// What steps 2 and 3 share: a search over a family's parameters, of which a penalty draws some towards zero.
module internal SieveSearch =
    /// `column 0` has the residuals, and `column p` their derivatives in parameter p − 1. None unless all are finite.
    let residuals (shrunk: int[], weight: float) (theta: float[]) (column: int -> float[]) : Residuals option =
        let penalty (p: int) (k: int) =
            if p = 0 then weight * theta[k]
            elif p = k + 1 then weight
            else 0.0

        let stacked =
            Array.init (theta.Length + 1) (fun p -> Array.append (column p) (Array.map (penalty p) shrunk))

        if Array.forall Vectors.allFinite stacked then
            Some
                { Point = theta
                  Values = stacked[0]
                  Jacobian = Mat.ofColumns stacked[0].Length (Array.tail stacked) }
        else
            None

    let minimise
        (runtime: Runtime)
        (stage: string)
        (iterations: int)
        (residuals: 'Point -> Residuals)
        (evaluate: 'Point -> float[] -> 'Point option)
        (first: 'Point)
        : SearchResult<'Point> =
        let all = Array.create (residuals first).Point.Length

        let report (iteration: int) (best: 'Point) =
            runtime.Cancellation.ThrowIfCancellationRequested()
            Runtime.iteration runtime stage iteration (residuals best).Objective

        LeastSquares.minimise
            { Search.inBox (all -infinity, all infinity) iterations residuals evaluate with
                Accepted = report }
            first

/// Step 2 of Lu, Shi and Tao: the taste distribution whose ψ fits step 1, with no inversion.
/// `join` makes one vector of the markets' moments. They stand end to end, unless they are pooled.
type internal SecondStep(runtime: Runtime, criterion: SieveCriterion, first: FirstStep, join: float[][] -> float[]) =
    let markets = first.Markets
    let loop = MarketLoop(runtime, markets.Length, LogOdds)

    let meanUtilities =
        Array.map2 (fun outcome psi -> Vectors.plusScaled outcome -1.0 psi) first.Outcome first.Psi

    let linear =
        Orthogonal.factor
            Collinear.Computed
            [| if criterion.IsGmm2 then
                   for k in 0 .. first.Beta.Length - 1 do
                       join (markets |> Array.map (fun market -> market.Project market.Linear[k]))

                   // The effects are held at step 1's, but for their common level.
                   if first.Absorbs then
                       join (markets |> Array.map (fun market -> market.Project(Array.create market.Market.Count 1.0))) |]

    /// The terms of the distance (14). The model's ψ less step 1's is the model's log odds at δ̂ less the observed ones.
    let distances (t: int) (rows: float[][]) : float[][] =
        Vectors.addScaled -1.0 first.Outcome[t] rows[0]
        rows

    /// −ḡ_t of the criteria (15) and (16), at step 1's β. Under (16), `linear` then concentrates β out.
    let moments (t: int) (rows: float[][]) : float[][] =
        Vectors.addScaled -1.0 first.Errors[t] (distances t rows).[0]
        Array.map markets[t].Project rows

    new(runtime: Runtime, criterion: SieveCriterion, first: FirstStep) =
        SecondStep(runtime, criterion, first, Array.concat)

    /// δ̂, by market.
    member _.MeanUtilities: float[][] = meanUtilities

    /// `work` on each market's log odds and their derivatives, at these mean utilities.
    member _.Map(tastes: Discretised, shifts: Shift[], delta: float[][], work: int -> float[][] -> 'T) : 'T[] =
        let nodes = LogOdds.Nodes tastes
        loop.Map(fun odds t -> work t (odds.At(markets[t].Market, delta[t], tastes, nodes, shifts)))

    member this.Evaluate
        (family: float[] -> Discretised, shrunk: int[], weight: float, theta: float[])
        : Residuals option =
        let tastes = family theta

        let byMarket =
            this.Map(tastes, tastes.Shifts, meanUtilities, (if criterion.IsMinimumDistance then distances else moments))

        SieveSearch.residuals (shrunk, weight) theta (fun p ->
            Orthogonal.residual linear (join (byMarket |> Array.map (fun rows -> rows[p]))))

    /// The best of the searches from these points, preferring those that converge.
    member this.Minimise(family: Family, starts: float[][], options: SieveOptions) : SearchResult<Residuals> =
        let members = family.On family.Rule

        // The penalty is in units of a moment's variance, so it fades as the data grow. Estimated weights make that one.
        let variance =
            if options.Steps = 2 && not criterion.IsMinimumDistance then
                1.0
            else
                Vectors.variance (Array.concat first.Errors)

        let weight = sqrt (options.Penalty * variance)

        let evaluate (theta: float[]) =
            this.Evaluate(members, family.Shrunk, weight, theta)

        let search =
            SieveSearch.minimise runtime "Sieve step 2" options.MaxIterations id (fun _ -> evaluate)

        match starts |> Array.choose (evaluate >> Option.map search) with
        | [||] ->
            Refuse.unsolved
                "The sieve's second step cannot be evaluated at any start. Rescale the random terms, or lower ⟦estimator.psi_degree⟧."
        | results -> results |> Array.minBy (fun result -> not result.Stop.IsSuccess, result.Best.Objective)
