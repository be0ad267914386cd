/// Draws a design's products, solves for their prices and shares, and states the model that estimates them.
module internal Blp.Core.SimulatedMarkets

/// Each ρ, by the nest or the column that names it. Empty if there is only one.
let private namedRhos (design: Simulation) : (string * float) list =
    match design.Nests, design.Subnests with
    | Some(_, outer), Some(_, inner) -> [ "nest_ids", outer; "subnest_ids", inner ]
    | _ -> design.NestRhos |> List.mapi (fun k rho -> string (k + 1), rho)

/// Ids, characteristics, costs and shocks. Each market has its own stream.
let private drawProducts (design: Simulation) : int[] * Table =
    let fewest, most = design.Products

    let streams =
        Array.init design.Markets (fun t -> RandomStream(design.Seed, Purpose.Simulation, t))

    let counts =
        streams |> Array.map (fun stream -> fewest + stream.Below(most - fewest + 1))

    let draw (value: int -> int -> float) =
        counts |> Array.mapi (fun t count -> Vectors.init count (value t)) |> Array.concat

    let shuffled = RandomStream(design.Seed, Purpose.Simulation, -1).Permutation most

    let xs =
        design.Characteristics |> List.map (fun _ -> draw (fun t _ -> streams[t].Uniform(0.0, 2.0)))

    let shifter = draw (fun t _ -> streams[t].Uniform(0.0, 2.0))

    let first, second =
        draw (fun t _ -> streams[t].Normal()), draw (fun t _ -> streams[t].Normal())

    let demandShocks, starts = Array.copy first, Array.scan (+) 0 counts

    for phi in Option.toList design.Persistence do
        for t in 1 .. counts.Length - 1 do
            for j in 0 .. min counts[t] counts[t - 1] - 1 do
                demandShocks[starts[t] + j] <-
                    phi * demandShocks[starts[t - 1] + j] + sqrt (1.0 - phi * phi) * first[starts[t] + j]

    for x1 in List.truncate 1 xs do
        x1
        |> Array.iteri (fun row x ->
            demandShocks[row] <- demandShocks[row] * (if x < 1.0 then design.WeakSigma else 1.0))

    let intercept, slopes =
        fst (Taste.moments design.Intercept), design.Characteristics |> List.map (Taste.moments >> fst)

    let quality (row: int) =
        List.fold2
            (fun sum slope (x: float[]) -> sum + slope * x[row])
            (intercept + design.DemandShock * demandShocks[row])
            slopes
            xs

    let cost (row: int) =
        let shock =
            design.ShockCorrelation * first[row] + sqrt (1.0 - pown design.ShockCorrelation 2) * second[row]

        let index =
            design.CostIntercept
            + design.CostSlope * List.sumBy (fun (x: float[]) -> x[row]) xs
            + design.CostShifter * shifter[row]
            + design.CostShock * shock

        if not design.Model.IsLogit then 0.5 * exp (quality row)
        elif design.LogCosts then exp index
        else index

    counts,
    Table.create
        "the simulated data"
        [ Column.wrap "market_ids" (draw (fun t _ -> float (t + 1)))
          Column.wrap "product_ids" (draw (fun _ j -> float (j + 1)))
          Column.wrap "firm_ids" (draw (fun _ j -> float (shuffled[j] % design.Firms + 1)))
          for count, _ in Option.toList design.Nests do
              Column.wrap "nest_ids" (draw (fun t _ -> float (streams[t].Below count + 1)))
          for count, _ in Option.toList design.Subnests do
              Column.wrap "subnest_ids" (draw (fun t _ -> float (streams[t].Below count + 1)))
          yield! xs |> List.mapi (fun k x -> Column.wrap ("x" + string (k + 1)) x)
          Column.wrap "w" shifter
          Column.wrap "true_cost" (Vectors.init first.Length cost)
          Column.wrap "true_xi" (Vectors.scaled design.DemandShock demandShocks) ]

/// Puts a lognormal taste for minus price in the place of the normal one.
let private asLognormal (world: Simulated) (mu: float, sigma: float) : Simulated =
    let demand, term = world.Model.Demand, "I(-prices)"

    let lognormal =
        { demand with
            Linear = demand.Linear.Replace(" + prices", "")
            Random = demand.Random |> Option.map _.Replace("prices", term)
            Shapes = [ term, TasteShape.Lognormal ] }

    { world with
        Model = { world.Model with Demand = lognormal }
        Truth =
            world.Truth
                .Remove("beta[prices]")
                .Remove("sigma[prices]")
                .Add($"mu[{term}]", mu)
                .Add($"sigma[{term}]", sigma) }

let private characteristicsOf (design: Simulation) : (string * Taste) list =
    design.Characteristics |> List.mapi (fun k taste -> "x" + string (k + 1), taste)

let private termsOf (design: Simulation) : (string * Taste) list =
    [ "1", design.Intercept
      if design.Model.IsLogit then
          (if design.Spending then "log(prices)" else "prices"), design.PriceTaste
      yield! characteristicsOf design ]

let private randomTermsOf (design: Simulation) : (string * Taste)[] =
    termsOf design |> List.filter (fun (_, taste) -> not taste.IsFixed) |> List.toArray

let private formula (names: string seq) : string =
    String.concat " + " (if Seq.contains "1" names then names else Seq.append [ "0" ] names)

let private onlyIf (applies: bool) (change: Spec -> Spec) : Spec -> Spec = if applies then change else id

/// The terms and the nests, which the true model and the estimated one share.
let private formOf (design: Simulation) : Spec =
    let random = Array.map fst (randomTermsOf design)

    let plain =
        { Spec.logit (formula (List.map fst (termsOf design))) with
            Demand.Model = design.Model
            Supply.Conduct = design.Conduct
            Conduct.Model = design.ConductModel
            Demand.Spending = design.Spending }
        |> onlyIf (random.Length > 0) (Spec.withRandom (formula random))

    match design.Nests, namedRhos design with
    | None, _ -> plain
    | Some(_, rho), [] -> plain |> Spec.withNest "nest_ids" |> Spec.withRho rho
    | Some _, rhos ->
        { plain with
            Demand.Nest = Some "nest_ids"
            Demand.Subnest = design.Subnests |> Option.map (fun _ -> "subnest_ids")
            Demand.RhoByNest = design.Subnests.IsNone
            Demand.Rhos = rhos }

/// The products with their costs in equilibrium, and the prices and shares there.
let private equilibrium
    (runtime: Runtime)
    (design: Simulation)
    (truth: Spec)
    (beta: float[])
    (products: Table)
    : Table * Column * float[] =
    let atNoOutput = Tidy.read "true_cost" products

    let start (cost: float) =
        if not design.Model.IsLogit then cost
        elif design.Spending then cost - cost / beta[1]
        else cost - 1.0 / beta[1]

    let rise (row: int) (share: float) =
        let move = design.OutputCost * share
        if design.LogCosts then atNoOutput[row] * (exp move - 1.0) else move

    let curves (market: Market) =
        let rising =
            System.Func<int, float, float>(fun j share -> rise (market.First + j) share)

        { Levels = market.Part atNoOutput
          Rise = if design.OutputCost = 0.0 then None else Some rising }

    let started = Tidy.extended [ "prices", Array.map start atNoOutput ] products

    let prices, shares =
        Synthetic.equilibriumOn runtime truth started beta (Tidy.read "true_xi" products) curves

    let costs = shares |> Array.mapi (fun row share -> atNoOutput[row] + rise row share)
    Table.put (Column.wrap "true_cost" costs) products, Column.wrap "prices" prices, shares

let private withInstruments (design: Simulation) (spec: Spec) : Spec =
    let xs, isLogit = List.map fst (characteristicsOf design), design.Model.IsLogit
    let shifters = formula (if isLogit then "w" :: xs else xs)

    spec
    |> Spec.withInstruments
        [ if isLogit then
              yield! [ "w"; "I(w ** 2)" ]
          for name in xs do
              "I(" + name + " ** 2)"
          // The within-nest share needs an instrument that knows the nests.
          if not design.NestRhos.IsEmpty then
              "C(nest_ids):nest_size"
          elif design.Nests.IsSome && design.Subnests.IsNone then
              "nest_size"
          if design.Distance.IsSome then
              "mean_distance"
          if design.Persistence.IsSome then
              for name in "prices" :: "w" :: xs do
                  "lag(" + name + ")" ]
    |> onlyIf design.Persistence.IsSome (Spec.withTime "market_ids" >> Spec.withShocks Shocks.Ar1)
    |> Spec.withBuiltInstruments Built.Sums shifters
    |> Spec.withBuiltInstruments Built.Quadratic shifters

let private nestSizes (products: Table) : Column =
    let cells = Categories.ofColumns "simulated" [ "market_ids"; "nest_ids" ] products
    Column.wrap "nest_size" (Vectors.take cells.Codes (Categories.totals cells (Array.create products.RowCount 1.0)))

/// The true value of each parameter that the model estimates, given the rows of Σ.
let private trueValues (design: Simulation) (sigma: float[][]) : Map<string, float> =
    let random = randomTermsOf design

    Map.ofList
        [ for name, taste in termsOf design do
              "beta[" + name + "]", fst (Taste.moments taste)
          for k in 0 .. random.Length - 1 do
              for l in 0..k do
                  if sigma[k][l] <> 0.0 then
                      Tastes.sigmaName (fst random[k]) (fst random[l]), sigma[k][l]
          for phi in Option.toList design.Persistence do
              "phi", phi
          for survey in Option.toList design.Survey do
              "pi[x1,income]", survey.Pi
          for pi in Option.toList design.Distance do
              "pi[1,distance]", pi
          match design.Nests, namedRhos design with
          | Some(_, rho), [] -> "rho", rho
          | _, named -> yield! [ for name, rho in named -> "rho[" + name + "]", rho ]
          if design.Model.IsLogit then
              "gamma[1]", design.CostIntercept
              "gamma[w]", design.CostShifter

              if design.OutputCost <> 0.0 then
                  "gamma[shares]", design.OutputCost

              for name, _ in characteristicsOf design do
                  "gamma[" + name + "]", design.CostSlope ]

/// The model with its random tastes on nodes, and the rows of their Σ.
let private withTastes (design: Simulation) (form: Spec) : Spec * float[][] =
    let tastes = Array.map snd (randomTermsOf design)

    let root =
        Mat.cholesky (Mat.init tastes.Length tastes.Length (fun i j -> if i = j then 1.0 else design.TasteCorrelation))
        |> Option.defaultWith (fun () ->
            Refuse.setting
                "demand.correlation"
                "demand.correlation is not possible among this many tastes. Bring it nearer zero.")

    if tastes.Length = 0 then
        form, [||]
    else
        let agents = Taste.agents design.Model.IsLogit tastes root

        // The design correlates the normals behind the tastes. Tastes of other shapes are less correlated than those.
        let attained =
            if design.TasteCorrelation = 0.0 || tastes.Length < 2 then
                root
            else
                Taste.correlationRoot agents tastes.Length

        form |> Spec.withAgents agents |> Spec.withSigma (Array.create tastes.Length 1.0),
        tastes
        |> Array.mapi (fun k taste -> Vectors.init (k + 1) (fun l -> snd (Taste.moments taste) * attained.At(k, l)))

let private withNormalModel (runtime: Runtime) (design: Simulation) : Simulated =
    let (counts, drawn), form = drawProducts design, formOf design
    let tastesOnly, sigma = withTastes design form
    let random = Array.map fst (randomTermsOf design)
    let halved = Array.map (Vectors.scaled 0.5)
    let beta = [| for _, taste in termsOf design -> fst (Taste.moments taste) |]
    let incomes = lazy (SimulatedSurvey.agents design.Seed design.Markets)
    let distances = lazy (SimulatedPairs.distances design.Seed counts)

    let located (scale: float) (sigma: float[][]) (spec: Spec) =
        match design.Distance with
        | Some pi -> SimulatedPairs.withDistances drawn distances.Value (scale * pi) random sigma spec
        | None -> spec

    let truth =
        match design.Survey with
        | Some survey -> SimulatedSurvey.withIncomes survey incomes.Value random tastesOnly
        | None -> tastesOnly
        |> fun spec -> located 1.0 (defaultArg spec.Demand.Sigma [||]) spec

    let products, prices, shares = equilibrium runtime design truth beta drawn

    let sales, counted =
        match design.Consumers with
        | Some consumers ->
            Column.wrap "units" (Synthetic.sales design.Seed consumers counts shares),
            Spec.withQuantity "units" (consumers.ToString "F0") form
        | None -> Column.wrap "shares" shares, form

    let surveyed =
        match design.Survey with
        | None -> counted
        | Some survey ->
            let rows =
                Synthetic.calibrate runtime truth (Table.put prices products) beta (Tidy.read "true_xi" products)
                |> SimulatedSurvey.respondents survey design.Seed

            { counted with
                Data.Agents = Some incomes.Value
                Demand.Demographics = truth.Demand.Demographics
                Demand.Pi = Option.map halved truth.Demand.Pi
                Integration.Rule = Some(Integration.defaultRule random.Length)
                Surveys = [ SimulatedSurvey.survey survey.SecondChoices rows ] }

    let added =
        [ if design.Nests.IsSome then
              nestSizes products
          if design.Distance.IsSome then
              Column.wrap "mean_distance" (Array.map Array.average distances.Value) ]

    { Data = List.foldBack Table.put (added @ [ prices; sales ]) products
      Model =
        { surveyed with
            Demand.Rho = None
            Demand.Rhos = []
            Demand.WithinNests = not (namedRhos design).IsEmpty
            Demand.Sigma = if design.TasteCorrelation = 0.0 || random.Length < 2 then None else Some(halved sigma) }
        |> withInstruments design
        |> located 0.5 (halved sigma)
        |> onlyIf (design.Distance.IsSome && random.Length > 0) (Spec.withRule (Integration.defaultRule random.Length))
      Truth = trueValues design sigma }

let generate (runtime: Runtime) (design: Simulation) : Simulated =
    match design.LognormalPrice with
    | Some taste -> asLognormal (withNormalModel runtime design) taste
    | None -> withNormalModel runtime design
