namespace Blp.Core

/// A market to simulate: its size, and the true demand and costs. Start from `Simulation.standard`.
[<NoComparison; NoEquality>]
type Simulation =
    internal
        { Markets: int
          Model: Model
          Products: int * int
          Firms: int
          Consumers: float option
          Seed: int
          Intercept: Taste
          PriceTaste: Taste
          Characteristics: Taste list
          TasteCorrelation: float
          Nests: (int * float) option
          Subnests: (int * float) option
          NestRhos: float list
          Survey: SurveyDesign option
          LognormalPrice: (float * float) option
          Distance: float option
          CostIntercept: float
          CostSlope: float
          CostShifter: float
          LogCosts: bool
          OutputCost: float
          Conduct: float
          Spending: bool
          Persistence: float option
          DemandShock: float
          CostShock: float
          ShockCorrelation: float }

/// Simulated data, with the model that estimates them and the values that it should find.
[<NoComparison; NoEquality>]
type Simulated =
    {
        /// The data, with the usual column names, and `true_cost` and `true_xi`.
        Data: Table
        /// A model of the right form. Its tastes are normal, unless the design has `withLognormalPrice`.
        Model: Spec
        /// The true value of each of that model's parameters and, under logit, of the cost equation's.
        Truth: Map<string, float>
    }

    /// The rows of the simulated survey, if there is one.
    member this.Respondents: Table option = this.Model.Surveys |> List.tryPick _.Data

/// Simulates Bertrand equilibrium data from known parameters. Characteristics `x1`, `x2`, ... are uniform on (0, 2),
/// and so is the cost shifter `w`.
[<RequireQualifiedAccess>]
module Simulation =
    /// 100 markets of 20 products and 5 firms, with two characteristics and normal tastes for the first.
    let standard: Simulation =
        { Markets = 100
          Model = Model.Logit
          Products = 20, 20
          Firms = 5
          Consumers = None
          Seed = 0
          Intercept = Taste.constant -1.0
          PriceTaste = Taste.constant -1.5
          Characteristics = [ Taste.normal 1.0 1.5; Taste.constant 0.5 ]
          TasteCorrelation = 0.0
          Nests = None
          Subnests = None
          NestRhos = []
          Survey = None
          LognormalPrice = None
          Distance = None
          CostIntercept = 1.0
          CostSlope = 0.3
          CostShifter = 0.7
          LogCosts = false
          OutputCost = 0.0
          Conduct = 0.0
          Spending = false
          Persistence = None
          DemandShock = 0.3
          CostShock = 0.15
          ShockCorrelation = 0.5 }

    /// The vertical model. Marginal cost is e^δ / 2, convex in quality, so that every product can sell.
    let vertical (taste: PriceTaste) : Simulation =
        { standard with
            Model = Model.Vertical taste
            Markets = 20
            Intercept = Taste.constant 1.5
            Characteristics = [ Taste.constant 1.0; Taste.constant 0.5 ] }

    /// The pure characteristics model, with costs as in `vertical` and normal tastes for both characteristics.
    let pureCharacteristics (taste: PriceTaste) : Simulation =
        { vertical taste with
            Model = Model.PureCharacteristics taste
            Characteristics = [ Taste.normal 1.0 0.6; Taste.normal 0.5 0.4 ] }

    /// The number of markets.
    let withMarkets (count: int) (design: Simulation) : Simulation = { design with Markets = count }

    /// The fewest and the most products in a market.
    let withProducts (fewest: int) (most: int) (design: Simulation) : Simulation =
        { design with Products = fewest, most }

    /// The number of firms. Each product goes to one of them at random, the same in every market.
    let withFirms (count: int) (design: Simulation) : Simulation = { design with Firms = count }

    /// Draws sales from this many consumers in each market, so that shares have sampling error and may be zero.
    let withConsumers (count: float) (design: Simulation) : Simulation = { design with Consumers = Some count }

    /// The seed of all draws.
    let withSeed (seed: int) (design: Simulation) : Simulation = { design with Seed = seed }

    /// The taste for buying at all.
    let withIntercept (taste: Taste) (design: Simulation) : Simulation = { design with Intercept = taste }

    /// The price coefficient.
    let withPriceCoefficient (taste: Taste) (design: Simulation) : Simulation =
        { design with PriceTaste = taste; LognormalPrice = None }

    /// Makes the price coefficient −exp(μ + σν), in the data and in the model that estimates them.
    let withLognormalPrice (mu: float) (sigma: float) (design: Simulation) : Simulation =
        { design with
            PriceTaste = { Parts = [ 1.0, (fun z -> -exp(mu + sigma * z)) ]; IsFixed = false }
            LognormalPrice = Some(mu, sigma) }

    /// Gives each market ten neighbourhoods. A unit of distance to a product adds `pi` to its utility.
    let withDistance (pi: float) (design: Simulation) : Simulation = { design with Distance = Some pi }

    /// One taste for each characteristic.
    let withCharacteristics (tastes: Taste seq) (design: Simulation) : Simulation =
        { design with Characteristics = List.ofSeq tastes }

    /// The correlation between each pair of random tastes, through a normal copula.
    let withTasteCorrelation (correlation: float) (design: Simulation) : Simulation =
        { design with TasteCorrelation = correlation }

    /// Puts the products in nests, with nesting parameter ρ.
    let withNests (count: int) (rho: float) (design: Simulation) : Simulation =
        { design with Nests = Some(count, rho); NestRhos = [] }

    /// Puts the products in as many nests as there are values, each with its own ρ.
    let withRhoByNest (rhos: float seq) (design: Simulation) : Simulation =
        { design with Nests = Some(Seq.length rhos, 0.0); NestRhos = List.ofSeq rhos }

    /// Splits each nest into this many inner nests, with their own ρ.
    let withSubnests (count: int) (rho: float) (design: Simulation) : Simulation =
        { design with Subnests = Some(count, rho) }

    /// Each ρ, by the nest or the column that names it. Empty if there is only one.
    let private namedRhos (design: Simulation) : (string * float) list =
        match design.Nests, design.Subnests with
        | Some(_, outer), Some(_, inner) -> [ "nest_ids", outer; "subnest_ids", inner ]
        | _ -> design.NestRhos |> List.mapi (fun k rho -> string (k + 1), rho)

    /// Gives consumers an `income`, which shifts their taste for `x1` by `pi`, and surveys this many of them.
    let withSurvey (respondents: int) (pi: float) (secondChoices: bool) (design: Simulation) : Simulation =
        { design with
            Survey = Some { Size = respondents; Pi = pi; SecondChoices = secondChoices } }

    /// Marginal cost: an intercept, a slope on each characteristic, and a slope on the cost shifter.
    let withCosts (intercept: float) (slope: float) (shifter: float) (design: Simulation) : Simulation =
        { design with
            CostIntercept = intercept
            CostSlope = slope
            CostShifter = shifter }

    /// Makes the cost equation one for the logarithm of cost.
    let withLogCosts (design: Simulation) : Simulation = { design with LogCosts = true }

    /// Adds the product's share to the cost equation, with this coefficient.
    let withOutputCost (slope: float) (design: Simulation) : Simulation = { design with OutputCost = slope }

    /// The weight, from 0 to 1, that each firm puts on every rival's profit.
    let withConduct (weight: float) (design: Simulation) : Simulation = { design with Conduct = weight }

    /// Makes shares those of spending. The price coefficient is then that of `log(prices)`.
    let withSpendingShares (design: Simulation) : Simulation = { design with Spending = true }

    let internal withLinearCosts (design: Simulation) : Simulation = { design with LogCosts = false }

    /// The standard deviations of the normal shocks to demand (ξ) and cost (ω), and their correlation.
    let withShocks (demand: float) (cost: float) (correlation: float) (design: Simulation) : Simulation =
        { design with
            DemandShock = demand
            CostShock = cost
            ShockCorrelation = correlation }

    /// Makes the markets successive periods, over which each product's demand shock follows an AR(1) with this φ.
    let withPersistence (phi: float) (design: Simulation) : Simulation = { design with Persistence = Some phi }

    let private check (design: Simulation) =
        let require (holds: bool) (key: string) (what: string) =
            if not holds then
                Refuse.setting key $"{key} must be {what}."

        let fewest, most = design.Products
        require (design.Markets >= 1) "markets.count" "at least 1"
        require (fewest >= 1 && most >= fewest) "markets.products" "at least 1, or a range from fewest to most"
        require (design.Firms >= 1) "markets.firms" "at least 1"

        require
            (design.Consumers |> Option.forall (fun n -> n >= 1.0 && n < 1e15 && n = floor n))
            "markets.consumers"
            "a whole number, at least 1"

        require (design.Nests |> Option.forall (fun (count, _) -> count >= 1)) "demand.nests" "at least 1"

        for count, inner in Option.toList design.Subnests do
            require
                (count >= 2 && design.Nests.IsSome)
                "demand.nests"
                "a number of nests, each with at least 2 inner ones"

            require
                (design.NestRhos.IsEmpty && snd design.Nests.Value <= inner)
                "demand.rho"
                "one number for each of the two levels, the outer no greater than the inner"

        require (System.Double.IsFinite design.OutputCost) "supply.output" "a number"

        require
            (design.OutputCost = 0.0 || design.Model.IsLogit && not design.Spending && design.Consumers.IsNone)
            "supply.output"
            "left out with shares of spending, with markets.consumers, and with models other than logit"

        require (not design.Spending || design.Consumers.IsNone) "markets.consumers" "left out with shares of spending"

        require
            (not design.Spending || design.LognormalPrice.IsNone)
            "demand.lognormal_price"
            "left out with shares of spending"

        require (design.Persistence |> Option.forall (fun phi -> abs phi < 1.0)) "shocks.persistence" "between -1 and 1"
        require (abs design.ShockCorrelation <= 1.0) "shocks.correlation" "from -1 to 1"

        for survey in Option.toList design.Survey do
            require (survey.Size >= 10 && survey.Size <= 1_000_000) "survey.respondents" "from 10 to 1,000,000"
            require (System.Double.IsFinite survey.Pi && survey.Pi <> 0.0) "survey.pi" "a number other than zero"
            require design.Model.IsLogit "demand.model" "\"logit\" for a survey"

            require
                (List.tryHead design.Characteristics |> Option.exists (fun taste -> not taste.IsFixed))
                "demand.characteristics"
                "random in its first taste, for a survey"

        let costsOf (design: Simulation) =
            design.CostIntercept,
            design.CostSlope,
            design.CostShifter,
            design.LogCosts,
            design.CostShock,
            design.ShockCorrelation

        let usualPrice = obj.ReferenceEquals(design.PriceTaste, standard.PriceTaste)

        require
            (design.Model.IsLogit || usualPrice && costsOf design = costsOf standard)
            "demand.model"
            "\"logit\" for the price coefficient and the costs to be set"

        require (fst (Taste.moments design.PriceTaste) < 0.0) "demand.price" "negative on average"

        require
            (float design.Markets * float most <= float Limits.Rows)
            "markets.count"
            $"small enough for {Text.whole Limits.Rows} rows"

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

    let private checkCombinations (design: Simulation) =
        let refuseIf (fault: bool) (key: string) (complaint: string) =
            if fault then
                Refuse.setting key $"{key} {complaint}."

        for mu, sigma in Option.toList design.LognormalPrice do
            let key = "demand.lognormal_price"

            refuseIf
                (not (abs mu < 20.0 && sigma > 0.0 && sigma < 5.0))
                key
                "needs a mu between -20 and 20, and a sigma between 0 and 5"

            refuseIf (not design.Model.IsLogit) key "is for the logit model. Use demand.price_taste"
            refuseIf (design.TasteCorrelation <> 0.0) key "cannot be simulated with demand.correlation. Remove one"

        for pi in Option.toList design.Distance do
            let key = "demand.distance"
            refuseIf (pi = 0.0 || not (System.Double.IsFinite pi)) key "must be a finite number other than zero"
            refuseIf (not design.Model.IsLogit) key "is for the logit model. Remove it"
            refuseIf design.Survey.IsSome key "cannot be simulated with a survey. Remove one"

    /// Puts a lognormal taste for minus price in the place of the normal one.
    let private asLognormal (world: Simulated) (mu: float, sigma: float) : Simulated =
        let model, term = world.Model, "I(-prices)"

        { world with
            Model =
                { model with
                    Linear = model.Linear.Replace(" + prices", "")
                    Random = model.Random |> Option.map _.Replace("prices", term)
                    Shapes = [ term, TasteShape.Lognormal ] }
            Truth =
                world.Truth
                    .Remove("beta[prices]")
                    .Remove("sigma[prices]")
                    .Add($"mu[{term}]", mu)
                    .Add($"sigma[{term}]", sigma) }

    let private withNormalModel (runtime: Runtime) (design: Simulation) : Simulated =
        let counts, products = drawProducts design

        let xs =
            design.Characteristics |> List.mapi (fun k taste -> "x" + string (k + 1), taste)

        let priceTerm = if design.Spending then "log(prices)" else "prices"

        let terms =
            ("1", design.Intercept) :: (if design.Model.IsLogit then [ priceTerm, design.PriceTaste ] else [])
            @ xs

        let random =
            terms |> List.filter (fun (_, taste) -> not taste.IsFixed) |> List.toArray

        let formula (names: string seq) =
            String.concat " + " (if Seq.contains "1" names then names else Seq.append [ "0" ] names)

        let beta = terms |> List.map (snd >> Taste.moments >> fst) |> List.toArray

        let root =
            Mat.cholesky
                0.0
                (Mat.init random.Length random.Length (fun i j -> if i = j then 1.0 else design.TasteCorrelation))
            |> Option.defaultWith (fun () ->
                Refuse.setting
                    "demand.correlation"
                    "demand.correlation is not possible among this many tastes. Bring it nearer zero.")

        let form =
            { Spec.logit (formula (List.map fst terms)) with
                Model = design.Model
                Conduct = design.Conduct
                Spending = design.Spending }
            |> (if random.Length = 0 then id else Spec.withRandom (formula (Array.map fst random)))
            |> (match design.Nests with
                | Some _ when not (namedRhos design).IsEmpty ->
                    fun spec ->
                        { spec with
                            Nest = Some "nest_ids"
                            Subnest = design.Subnests |> Option.map (fun _ -> "subnest_ids")
                            RhoByNest = design.Subnests.IsNone
                            Rhos = namedRhos design }
                | Some(_, rho) -> Spec.withNest "nest_ids" >> Spec.withRho rho
                | None -> id)

        let incomes = lazy (SimulatedSurvey.agents design.Seed design.Markets)

        let tastesOnly =
            if random.Length = 0 then
                form
            else
                form
                |> Spec.withAgents (Taste.agents design.Model.IsLogit (Array.map snd random) root)
                |> Spec.withSigma (Array.create random.Length 1.0)

        let truth =
            design.Survey
            |> Option.fold
                (fun spec survey -> SimulatedSurvey.withIncomes survey incomes.Value (Array.map fst random) spec)
                tastesOnly

        let distances = lazy (SimulatedPairs.distances design.Seed counts)

        let located (scale: float) (sigma: float[][]) (spec: Spec) =
            match design.Distance with
            | Some pi ->
                SimulatedPairs.withDistances products distances.Value (scale * pi) (Array.map fst random) sigma spec
            | None -> spec

        let truth = located 1.0 (defaultArg truth.Sigma [||]) truth

        let values (name: string) =
            (Table.require "simulated" name products).Values

        let start =
            Column.wrap
                "prices"
                (values "true_cost"
                 |> Array.map (fun cost ->
                     if not design.Model.IsLogit then cost
                     elif design.Spending then cost - cost / beta[1]
                     else cost - 1.0 / beta[1]))

        let atNoOutput = values "true_cost"

        let rise (row: int) (share: float) =
            let move = design.OutputCost * share
            if design.LogCosts then atNoOutput[row] * (exp move - 1.0) else move

        let curves (market: Market) =
            { Kept = None
              Levels = Array.sub atNoOutput market.First market.Count
              Rise =
                if design.OutputCost = 0.0 then
                    None
                else
                    Some(System.Func<_, _, _>(fun j share -> rise (market.First + j) share)) }

        let prices, shares =
            Synthetic.equilibriumOn runtime truth (Table.put start products) beta (values "true_xi") curves

        let products =
            if design.OutputCost = 0.0 then
                products
            else
                Table.put
                    (Column.wrap "true_cost" (shares |> Array.mapi (fun row share -> atNoOutput[row] + rise row share)))
                    products

        // The design correlates the normals behind the tastes. Tastes of other shapes are less correlated than those.
        let attained =
            if design.TasteCorrelation = 0.0 || random.Length < 2 then
                root
            else
                Taste.correlationRoot tastesOnly.Agents.Value random.Length

        let sigma =
            random
            |> Array.mapi (fun k (_, taste) ->
                Vectors.init (k + 1) (fun l -> snd (Taste.moments taste) * attained.At(k, l)))

        let shifters =
            formula ((if design.Model.IsLogit then [ "w" ] else []) @ List.map fst xs)

        let sales, withSales =
            match design.Consumers with
            | Some consumers ->
                Column.wrap "units" (Synthetic.sales design.Seed consumers counts shares),
                Spec.withQuantity "units" (consumers.ToString "F0")
            | None -> Column.wrap "shares" shares, id

        let surveyed (spec: Spec) (survey: SurveyDesign) =
            let rows =
                Synthetic.calibrate
                    runtime
                    truth
                    (Table.put (Column.wrap "prices" prices) products)
                    beta
                    (values "true_xi")
                |> SimulatedSurvey.respondents survey design.Seed

            { spec with
                Agents = Some incomes.Value
                Demographics = truth.Demographics
                Pi = truth.Pi |> Option.map (Array.map (Vectors.scaled 0.5))
                Rule = Some(Integration.defaultRule random.Length)
                Surveys = [ SimulatedSurvey.survey survey.SecondChoices rows ] }

        // The within-nest share needs an instrument that knows the nests.
        let nestSizes =
            [ if design.Nests.IsSome then
                  let cells = Categories.ofColumns "simulated" [ "market_ids"; "nest_ids" ] products
                  let _, starts = Categories.grouped cells

                  Column.wrap
                      "nest_size"
                      (cells.Codes |> Array.map (fun cell -> float (starts[cell + 1] - starts[cell]))) ]

        let meanDistances =
            [ if design.Distance.IsSome then
                  Column.wrap "mean_distance" (Array.map Array.average distances.Value) ]

        { Data =
            products
            |> List.foldBack Table.put (nestSizes @ meanDistances @ [ Column.wrap "prices" prices; sales ])
          Model =
            { Option.fold surveyed (withSales form) design.Survey with
                Rho = None
                Rhos = []
                WithinNests = not (namedRhos design).IsEmpty
                Sigma =
                    if design.TasteCorrelation = 0.0 || random.Length < 2 then
                        None
                    else
                        Some(sigma |> Array.map (Vectors.scaled 0.5)) }
            |> Spec.withInstruments (
                (if design.Model.IsLogit then [ "w"; "I(w ** 2)" ] else [])
                @ [ for name, _ in xs -> "I(" + name + " ** 2)" ]
                @ (if not design.NestRhos.IsEmpty then [ "C(nest_ids):nest_size" ]
                   elif design.Subnests.IsSome then []
                   else List.map (fun (c: Column) -> c.Name) nestSizes)
                @ (if design.Distance.IsSome then [ "mean_distance" ] else [])
                @ [ for name in "prices" :: "w" :: List.map fst xs do
                        if design.Persistence.IsSome then
                            "lag(" + name + ")" ]
            )
            |> located 0.5 (Array.map (Vectors.scaled 0.5) sigma)
            |> (if design.Distance.IsSome && random.Length > 0 then
                    Spec.withRule (Integration.defaultRule random.Length)
                else
                    id)
            |> (if design.Persistence.IsSome then
                    Spec.withTime "market_ids" >> Spec.withShocks Shocks.Ar1
                else
                    id)
            |> Spec.withBuiltInstruments Built.Sums shifters
            |> Spec.withBuiltInstruments Built.Quadratic shifters
          Truth =
            Map.ofList
                [ for k, (name, _) in List.indexed terms do
                      "beta[" + name + "]", beta[k]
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

                      for name, _ in xs do
                          "gamma[" + name + "]", design.CostSlope ] }

    let internal run (runtime: Runtime) (design: Simulation) : Simulated =
        checkCombinations design
        check design
        Option.fold asLognormal (withNormalModel runtime design) design.LognormalPrice

    /// `generate`, with control of threads and cancellation.
    let generateWith (runtime: Runtime) (design: Simulation) : Result<Simulated, BlpError> =
        Refuse.catch (fun () -> run runtime design)

    /// Draws the products, and solves for their equilibrium prices and shares.
    let generate (design: Simulation) : Result<Simulated, BlpError> = generateWith Runtime.standard design
