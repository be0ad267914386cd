namespace Blp.Core

/// One market's part in log(s / s0) = X1 β + ψ(X2) + ξ, which is equation (10) of Lu, Shi and Tao.
[<NoComparison; NoEquality>]
type internal SieveMarket =
    {
        Market: Market
        Linear: float[][]
        Psi: float[][]
        /// The weighted instruments: the criterion is the sum of (row · ξ)² over them.
        Moments: float[][]
        /// Whether the instruments fit every row, and so do nothing.
        Saturated: bool
    }

    /// ḡ_t of equation (11) at these errors, weighted.
    member this.Project(values: float[]) : float[] =
        Vectors.init this.Moments.Length (fun m -> Vectors.dot this.Moments[m] values)

[<NoComparison; NoEquality>]
type internal FirstStep =
    {
        Markets: SieveMarket[]
        /// log(s / s0), by market.
        Outcome: float[][]
        Beta: float[]
        Psi: float[][]
        Errors: float[][]
        Objective: float
        /// For each of β, every row's weight in it, if no effects are absorbed.
        Weights: Lazy<float[][]>
        Covariance: Lazy<Mat>
        Absorbs: bool
    }

/// Step 1 of Lu, Shi and Tao: linear sieve GMM, with each market's ψ partialled out, so that cost is linear in markets.
module internal FirstStep =
    let private independent (columns: float[][]) =
        (Orthogonal.factor Collinear.Bases columns).Basis

    /// The paper's Table 1, and its note on small markets.
    let private usualDegree (products: int) =
        if products < 10 then 2
        elif products < 50 then 3
        elif products < 100 then 4
        else 5

    /// The richest basis that the options allow and that leaves two fifths of the rows free, or else the poorest.
    let private instrumentBasis (options: SieveOptions) (rows: int) (exogenous: int) (variables: float[][]) =
        let count, usual = variables.Length, usualDegree rows

        let degrees (most: int) (least: int) =
            match options.InstrumentDegree with
            | Some given -> [ given ]
            | None -> [ most .. -1 .. least ]

        let candidates =
            [ if options.Basis = Some InstrumentBasis.Spline || options.Basis.IsNone && count = 1 then
                  for knots in degrees usual 0 -> Bases.splineCount count knots, Bases.spline knots
              if
                  options.Basis = Some InstrumentBasis.Power
                  || options.Basis.IsNone && (count > 1 || options.InstrumentDegree.IsNone)
              then
                  for degree in
                      degrees
                          (if count = 1 && options.Basis.IsSome then usual + 1 else 3)
                          (if count = 1 then defaultArg options.PsiDegree 2 |> min 3 else 1) ->
                      Bases.monomialCount count degree, Bases.power degree ]

        let size, basis =
            candidates
            |> List.tryFind (fun (size, _) -> size + float exogenous <= 0.6 * float rows)
            |> Option.defaultValue (List.last candidates)

        Limits.requireCells
            (size * size * float rows)
            (fun () -> "A market's instrument functions")
            "Lower ⟦estimator.instrument_degree⟧."

        basis variables

    let private prepareMarket (options: SieveOptions) (problem: Problem) (inBasis: Term[]) (market: Market) =
        let own (term: Term) =
            Array.sub term.Values market.First market.Count

        let demand, random = problem.Demand, Array.map own problem.Random
        let linear = Array.map own demand.Terms

        let exogenous =
            [| Array.create market.Count 1.0
               for k in 0 .. linear.Length - 1 do
                   if not demand.Endogenous[k] then
                       linear[k] |]
            |> independent

        let moments =
            independent (
                Array.append exogenous (instrumentBasis options market.Count exogenous.Length (Array.map own inBasis))
            )

        let fits (degree: int) =
            Bases.monomialCount random.Length degree <= float (moments.Length - exogenous.Length)

        let degree =
            options.PsiDegree
            |> Option.defaultWith (fun () ->
                [ min (usualDegree market.Count) (if random.Length > 1 then 3 else 5) .. -1 .. 2 ]
                |> List.tryFind fits
                |> Option.defaultValue 2)

        let terms = Bases.monomialCount random.Length degree

        if terms >= float market.Count then
            Error(market, $"""has {Text.count market.Count "product"}, and its ψ has {Text.whole terms} terms""")
        else
            let prepared =
                { Market = market
                  Linear = linear
                  Psi = independent (Bases.power degree random)
                  Moments = moments
                  Saturated = moments.Length >= market.Count }

            if (Orthogonal.factor Collinear.Bases (Array.map prepared.Project prepared.Psi)).Dependent.Length > 0 then
                Error(
                    market,
                    $"""has {Text.count moments.Length "instrument function"}, which cannot determine the {prepared.Psi.Length} terms of its ψ"""
                )
            else
                Ok prepared

    /// Whether each random term is endogenous.
    let endogenousRandom (problem: Problem) : bool[] =
        Equation.endogenousTerms
            problem.Table
            (Side.endogenousPrice problem.Spec (problem.Price |> Option.map _.Name))
            problem.Spec.Demand.Endogenous
            problem.Random

    /// Each market's bases, with the 2SLS weights of equation (13).
    let prepare (runtime: Runtime) (options: SieveOptions) (problem: Problem) : SieveMarket[] =
        let endogenous = endogenousRandom problem

        let exogenous =
            [| for k, term in Array.indexed problem.Random do
                   if not endogenous[k] then
                       term |]

        let excluded =
            problem.Demand.Excluded
            |> Array.filter (fun term -> exogenous |> Array.forall (fun other -> other.Name <> term.Name))

        let wanting =
            [ for k, term in Array.indexed problem.Random do
                  if endogenous[k] then
                      term.Name
              for k, term in Array.indexed problem.Demand.Terms do
                  if problem.Demand.Endogenous[k] then
                      term.Name ]

        if excluded.Length = 0 && not wanting.IsEmpty then
            Refuse.unidentified
                wanting
                $"The model has no excluded instrument for {Text.quoted wanting}. Name one in ⟦demand.instruments⟧."

        let prepared =
            Workers.map runtime problem.MarketCount (fun t ->
                prepareMarket options problem (Array.append excluded exogenous) problem.Markets[t])

        match
            [ for market in prepared do
                  match market with
                  | Error fault -> fault
                  | Ok _ -> () ]
        with
        | [] -> prepared |> Array.choose Result.toOption
        | (market, reason) :: others ->
            let also =
                if others.IsEmpty then
                    ""
                else
                    $""" So {(if others.Length = 1 then "is" else "are")} {Text.quoted [ for other, _ in others -> other.Id ]}."""

            Refuse.market
                market.Id
                $"Market {Text.quote market.Id} is too small for its sieve: it {reason}.{also} Lower ⟦estimator.psi_degree⟧, raise ⟦estimator.instrument_degree⟧, use fewer random terms, or leave such markets out."

    /// The covariance of sums over rows of a weight times ξ, as β̂ − β is in Theorem 2.
    let covariance (errors: float[]) (weights: float[][]) : Mat =
        Mat.gram (Array.map (Vectors.times errors) weights)

    /// β̂ and each market's ψ̂, which minimise the criterion (12), or (13) before the markets are `reweighted`.
    let solve (runtime: Runtime) (terms: Term[]) (markets: SieveMarket[]) (outcome: float[][]) : FirstStep =
        let parts =
            Workers.map runtime markets.Length (fun t ->
                let market = markets[t]
                let psi = Orthogonal.factor Collinear.Computed (Array.map market.Project market.Psi)
                let rest = market.Project >> Orthogonal.residual psi
                psi, Array.map rest market.Linear, rest outcome[t])

        let stacked =
            Array.init terms.Length (fun k ->
                let column = parts |> Array.collect (fun (_, linear, _) -> linear[k])

                let whole =
                    Vectors.norm (markets |> Array.collect (fun market -> market.Project market.Linear[k]))

                if Vectors.norm column < Collinear.Bases * whole then
                    Array.zeroCreate column.Length
                else
                    column)

        let qr, target =
            Orthogonal.factor Collinear.Bases stacked, parts |> Array.collect (fun (_, _, rest) -> rest)

        for dependence in qr.Dependent do
            let name = terms[dependence.Column].Name

            Refuse.unidentified
                [ name ]
                $"The term {Text.quote name} in ⟦demand.linear⟧ cannot be told from the markets' ψ. If it is a function of the random terms, remove it: their means belong to the distribution. Otherwise lower ⟦estimator.psi_degree⟧, or raise ⟦estimator.instrument_degree⟧."

        let beta = Orthogonal.solve qr target

        let psi, errors =
            Workers.map runtime markets.Length (fun t ->
                let market, (factored, _, _) = markets[t], parts[t]
                let rest = Array.copy outcome[t]
                beta |> Array.iteri (fun k value -> Vectors.addScaled -value market.Linear[k] rest)

                let psi =
                    if market.Psi.Length = 0 then
                        Array.zeroCreate rest.Length
                    else
                        Vectors.combine (Orthogonal.solve factored (market.Project rest)) market.Psi

                psi, Vectors.plusScaled rest -1.0 psi)
            |> Array.unzip

        let weights =
            lazy
                (let fitted =
                    Array.init terms.Length (fun k ->
                        parts
                        |> Array.mapi (fun t (_, linear, _) -> Vectors.combine linear[k] markets[t].Moments)
                        |> Array.concat)

                 let inverse = Orthogonal.inverseTriangle qr

                 Mat.toRows (Mat.times inverse (inverse.Transpose()))
                 |> Array.map (fun row -> Vectors.combine row fitted))

        { Markets = markets
          Outcome = outcome
          Beta = beta
          Psi = psi
          Errors = errors
          Objective = pown (Vectors.norm (Orthogonal.residual qr target)) 2
          Weights = weights
          Covariance = lazy (covariance (Array.concat errors) weights.Value)
          Absorbs = false }

    /// The market with the weights Ω̂⁻¹ of equation (12).
    let reweighted (market: SieveMarket) (errors: float[]) : SieveMarket =
        match Mat.inverseRoot (covariance errors market.Moments) with
        | Some root ->
            { market with
                Moments = Mat.toRows root |> Array.map (fun row -> Vectors.combine row market.Moments) }
        | None ->
            Refuse.market
                market.Market.Id
                $"The second step cannot be taken: in market {Text.quote market.Market.Id}, the covariance of the {market.Moments.Length} moments is singular. Set ⟦estimator.steps = 1⟧, or lower ⟦estimator.instrument_degree⟧."
