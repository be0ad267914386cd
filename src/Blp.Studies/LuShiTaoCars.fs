/// Tables 11 and 12 of Lu, Shi and Tao, on the automobile data of Berry, Levinsohn and Pakes (1995). The public file lacks
/// three of the paper's characteristics: power steering, automatic transmission and front-wheel drive.
module internal Blp.Core.LuShiTaoCarsStudy

let private terms () =
    [ "1"; "log(hpwt)"; "log(space)"; "log(mpd)"; "air" ]

/// The ten cars of Table 12, with their `car_ids`.
let private cars () =
    [ "735i", 5434; "Century", 5438; "Seville", 5452; "Escort", 5476; "Taurus", 5483 ]
    @ [ "Accord", 5489; "LS400", 5502; "323", 5506; "Maxima", 5532; "Sentra", 5534 ]

let private model (more: string) : Spec =
    Spec.logit (String.concat " + " (terms ()) + more) |> Spec.withInstruments [ "demand_instruments*" ]

let private withTaste (runtime: Runtime) (more: string) (data: Table) : Problem =
    Problem.build runtime (model more |> Spec.withRandom "0 + log(prices)") data

let private label (share: string) (price: string) = $"{share} in the price of {price}"

let private record (runtime: Runtime) (data: Table) (found: OneTaste.Estimated) : Recorded =
    let problem, mean =
        withTaste runtime "" data, Vectors.dot found.Weights found.Tastes

    let last = Array.last problem.Markets
    let ids = last.Part(Tidy.read "car_ids" problem.Table)
    let elasticity = Array.last (OneTaste.semiElasticities runtime problem found)

    let place (car: int) =
        ids
        |> Array.tryFindIndex ((=) (float car))
        |> Option.defaultWith (fun () ->
            Refuse.setting "products" $"The last market has no car {car}. Give the products of the data set cars.")

    [ yield! Seq.zip (terms ()) found.Beta
      "mean", mean
      "sd", sqrt (Vectors.dot found.Weights (found.Tastes |> Array.map (fun v -> pown (v - mean) 2)))
      for (share, j), (price, k) in List.allPairs (cars ()) (cars ()) do
          label share price, elasticity id (place j) (place k) ]

let private logit (data: Table) (runtime: Runtime) (_: int) : Recorded =
    let fit =
        Fits.gmm runtime GmmOptions.standard (Problem.build runtime (model " + log(prices)") data)

    List.zip (terms () @ [ "mean" ]) (List.ofArray fit.Demand.Beta)

let private normal (data: Table) (runtime: Runtime) (_: int) : Recorded =
    let demand =
        (Study.converged (Fits.gmm runtime GmmOptions.standard (withTaste runtime " + log(prices)" data))).Demand

    record runtime data (OneTaste.normal demand.Beta (Array.last demand.Beta) (abs demand.Theta[0]))

/// Step 2 has several minima here, and so needs many starts.
let private options (seed: int) : SieveOptions =
    { LuShiTaoStudy.twoSteps seed with
        Starts = 20
        PsiDegree = Some 3
        Terms = Some 3 }

let private byMarket (data: Table) (runtime: Runtime) (seed: int) : Recorded =
    let problem = withTaste runtime "" data
    let first = SieveEstimator.firstStep runtime (options seed) problem

    LuShiTaoStudy.secondStep runtime (options seed) problem first
    ||> OneTaste.ofSieve first
    |> record runtime data

/// Both steps with 84 moments: the four characteristics over all markets, and in each market a cubic in the log price
/// that one first stage fits to them all.
let private pooled (data: Table) (runtime: Runtime) (seed: int) : Recorded =
    let problem = withTaste runtime "" data

    let usual, demand =
        SieveEstimator.firstStep runtime (options seed) problem, problem.Demand

    let fitted = demand.Fitted(demand.Project problem.Random[0].Values)
    let linear = demand.Terms |> Array.map _.Values

    let inEach (columns: SieveMarket -> float[][]) =
        [| for own in usual.Markets do
               for column in columns own do
                   let whole = Array.zeroCreate<float> problem.RowCount
                   column.CopyTo(whole, own.Market.First)
                   whole |]

    let cubic (own: SieveMarket) =
        Array.append [| Array.create own.Market.Count 1.0 |] (Bases.power 3 [| own.Market.Part fitted |])

    let instruments =
        (Orthogonal.factor Collinear.Bases (Array.append linear (inEach cubic))).Basis

    let moments (values: float[]) =
        instruments |> Array.map (Vectors.dot values)

    let series, outcome = inEach _.Psi, Array.concat usual.Outcome

    let beta, weights =
        Orthogonal.solve
            (Orthogonal.factor Collinear.Computed (Array.map moments (Array.append linear series)))
            (moments outcome)
        |> Array.splitAt linear.Length

    let psi = Vectors.combine weights series

    let errors =
        Vectors.plusScaled (Vectors.plusScaled outcome -1.0 psi) -1.0 (Vectors.combine beta linear)

    let first =
        { usual with
            Markets =
                usual.Markets |> Array.map (fun own -> { own with Moments = Array.map own.Market.Part instruments })
            Beta = beta
            Psi = problem.Markets |> Array.map (fun market -> market.Part psi)
            Errors = problem.Markets |> Array.map (fun market -> market.Part errors) }

    let added = Array.reduce (fun total part -> Vectors.plusScaled total 1.0 part)

    SieveEstimator.secondStep (options seed) problem first (SecondStep(runtime, SieveCriterion.Gmm2, first, added))
    |> LuShiTaoStudy.converged
    ||> OneTaste.ofSieve first
    |> record runtime data
    |> List.append [ "moments", float instruments.Length ]

/// The paper's regressor is dollars per mile, so the sign of its coefficient is turned.
let cells (data: Table) : Cell list =
    let cell (name: string) (run: Table -> Replication) (estimates: string) (elasticities: string list) =
        [ for quantity, figure in Seq.zip (terms () @ [ "mean"; "sd" ]) (Study.figures estimates) do
              Study.line "11" quantity Measure.Mean figure
          if name = "pooled" then
              Study.line "11" "moments" Measure.Mean nan
          for (share, _), row in Seq.zip (cars ()) elasticities do
              for (price, _), figure in List.zip (cars ()) (Study.figures row) do
                  Study.line "12" (label share price) Measure.Mean figure ]
        |> Study.cell ("cars " + name) "cars" (1, 1) (run data)

    let sieve = "-8.39 1.37 3.82 .42 1.01 -4.76 .81"

    [ cell "logit" logit "-3.56 .78 3.31 .22 .69 -2.60" []
      cell "BLP" normal "-2.43 .76 3.53 .33 .62 -3.36 .65" (LuShiTaoFigures.carsByBlp ())
      cell "by-market" byMarket sieve (LuShiTaoFigures.carsBySieve ())
      cell "pooled" pooled sieve (LuShiTaoFigures.carsBySieve ()) ]
