module Blp.Core.Tests.TasteAndPairTests

open Blp.Core
open Xunit

let private withIds (name: string) (source: Table) =
    put name (Array.init source.RowCount float) source

/// Every agent's pair with every product, but that some of the later agents cannot reach.
let private pairsOf seed (agents: int) (data: Table) =
    let random = stream (seed + 1)

    let rows =
        [| for row in 0 .. data.RowCount - 1 do
               for agent in 0 .. agents - 1 do
                   if 3 * agent < 2 * agents || random.Uniform() < 0.5 then
                       row, agent |]

    table
        [ "market_ids", rows |> Array.map (fun (row, _) -> (numbers "market_ids" data).[row])
          "product_ids", rows |> Array.map (fst >> float)
          "agent_ids", rows |> Array.map (snd >> float)
          "distance", rows |> Array.map (fun _ -> random.Uniform())
          "availability", rows |> Array.map (fun _ -> min 1.0 (random.Uniform(0.5, 2.0))) ]

/// `richModel` with pairs, tastes of two shapes, and two levels of nests for some seeds. The price taste is normal,
/// and moves with distance, if `byDistance`.
let private general seed (byDistance: bool) =
    let spec, given = richModel seed

    let agents, data =
        withIds "agent_ids" spec.Data.Agents.Value, withIds "product_ids" given

    let nested =
        if seed % 4 = 3 then
            { spec with Demand.Rho = None }
            |> Spec.withTwoLevelNests "nest_ids" "firm_ids"
            |> Spec.withRhoOf "nest_ids" 0.2
            |> Spec.withRhoOf "firm_ids" 0.4
        else
            spec

    let own =
        nested
        |> Spec.withAgents agents
        |> Spec.withPairs (pairsOf seed agents.RowCount data)
        |> Spec.withRandom "1 + x1 + I(-prices)"
        |> Spec.withCorrelatedSigma [ [ 0.0 ]; [ 0.0; 0.7 ]; [ 0.0; 0.05; 0.1 ] ]
        |> Spec.withDemographics "0 + distance:income + I(1 / income)"
        |> Spec.withPi [ [ -0.8; 0.3 ]; [ 0.0; 0.4 ]; [ (if byDistance then 0.2 else 0.0); 0.5 ] ]
        |> Spec.withTasteShape "x1" TasteShape.LogitNormal

    (if byDistance then
         Spec.withMu [ 0.3 ] own
     else
         own |> Spec.withTasteShape "I(-prices)" TasteShape.Lognormal |> Spec.withMu [ 0.3; -0.5 ]),
    data

[<Theory; InlineData 0; InlineData 1; InlineData 3>]
let ``demand, supply and survey derivatives match differences`` seed =
    for byDistance in [ false; true ] do
        let spec, data = general seed byDistance

        let survey =
            Survey.create "poll" 500.0
            |> Survey.withStatistic "E[income * x1 | inside]" 0.5
            |> Survey.withStatistic "E[x1 * second.x1]" 0.5

        problemOf (spec |> Spec.withCosts "1 + w" |> Spec.withProfitWeight "1" "2" 0.3 |> Spec.withSurvey survey) data
        |> jacobianMatchesDifferences

[<Seeded(MaxTest = 4)>]
let ``without pairs too, the derivatives of curved tastes match differences`` () =
    forAll (Any.oneOf [ 0..40 ]) (fun seed ->
        let spec, data = richModel seed

        spec
        |> Spec.withTasteShape "x1" TasteShape.Lognormal
        |> Spec.withMu [ -1.5 ]
        |> Spec.withSurvey (
            Survey.create "poll" 500.0
            |> Survey.withStatistic "E[income * x1 | inside]" 0.5
            |> Survey.withStatistic "E[x1 * second.x1]" 0.5
        )
        |> problemOf
        <| data
        |> jacobianMatchesDifferences)

[<Seeded(MaxTest = 8)>]
let ``inversion undoes shares, costs give back prices, and surplus is the integral of demand`` () =
    forAll (Any.oneOf [ 0..40 ]) (fun seed ->
        let problem = general seed false ||> problemOf

        let market, delta =
            problem.Markets[0], (stream seed).Normals problem.Markets[0].Count

        let demand = MarketDemand.create problem market.Id problem.Tastes.Start |> ok
        close 1e-9 delta (MarketDemand.invert (MarketDemand.shares delta demand |> ok) demand |> ok)

        let calibration =
            { Problem = problem
              Beta = [| 0.0; -0.2; 0.0; 0.0 |]
              Gamma = [||]
              Theta = problem.Tastes.Start
              MeanUtilities = None
              Variation = None }

        let view = MarketView(calibration, Bertrand.conduct, Economy.priceTerms problem)
        let owners = CostSide.owners problem market
        view.Observe market

        let costs, surplus =
            Vectors.plusScaled market.Prices -1.0 (view.Setting.Margins owners), view.Demand.Surplus()

        let prices, _ =
            view.Setting.Equilibrium
                false
                { Owners = owners
                  Costs = CostCurves.constant costs
                  Prices = Vectors.scaled 1.1 market.Prices
                  Free = Array.init market.Count id }

        close 1e-8 market.Prices prices

        let sales (rise: float) =
            view.Demand.Reprice(market.Prices |> Array.map ((+) rise))
            Vectors.sum (view.Demand.Units)

        near 1e-7 surplus (MathNet.Numerics.Integrate.GaussLegendre(sales, 0.0, 40.0, 128)))

[<Fact>]
let ``a very wide lognormal taste does not loosen the nested inversion`` () =
    let spec, data = general 1 false
    let problem = problemOf (Spec.withSigma [ 0.0; 0.7; 40.0 ] spec) data
    let market = problem.Markets[0]
    let demand = MarketDemand.create problem market.Id problem.Tastes.Start |> ok
    let shares = MarketDemand.shares ((stream 1).Normals market.Count) demand |> ok
    close 1e-10 shares (MarketDemand.shares (MarketDemand.invert shares demand |> ok) demand |> ok)

[<Fact>]
let ``simulated data give back a lognormal taste and the cost of distance`` () =
    let random, count = stream 3, 3000
    let column () = random.Normals count
    let x, w, far = column (), Array.map abs (column ()), Array.map abs (column ())
    let xi, home = Vectors.scaled 0.05 (column ()), random.Normals 8

    let data =
        table
            [ "market_ids", Array.init count (fun row -> float (row / 5))
              "product_ids", Array.init count float
              "x", x
              "w", w
              "far", far
              "prices", Array.init count (fun row -> 0.5 + 2.0 * w[row] + xi[row]) ]

    let byPair value =
        Array.init (8 * count) (fun i -> value (i / 8) (i % 8))

    let spec =
        Spec.logit "1 + x"
        |> Spec.withInstruments [ "w"; "far"; "I(w ** 2)"; "I(w ** 3)"; "I(far ** 2)"; "x:w" ]
        |> Spec.withRandom "1 + I(-prices)"
        |> Spec.withTasteShape "I(-prices)" TasteShape.Lognormal
        |> Spec.withAgents (table [ "agent_ids", Array.init 8 float; "nodes0", home ])
        |> Spec.withPairs (
            table
                [ "product_ids", byPair (fun row _ -> float row)
                  "market_ids", byPair (fun row _ -> float (row / 5))
                  "agent_ids", byPair (fun _ agent -> float agent)
                  "distance", byPair (fun row _ -> far[row] + random.Uniform()) ]
        )
        |> Spec.withDemographics "0 + distance"

    let from sigma pi =
        spec |> Spec.withSigma [ 0.0; sigma ] |> Spec.withPi [ [ pi ]; [ 0.0 ] ]

    let shares =
        Synthetic.shares serial (from 0.5 -1.0 |> Spec.withMu [ 0.2 ]) data [| 0.5; 1.0 |] xi

    let fit = estimate oneStep (from 0.2 -0.3) (put "shares" shares data)

    for name, truth in [ "sigma[I(-prices)]", 0.5; "pi[1,distance]", -1.0; "mu[I(-prices)]", 0.2; "beta[x]", 1.0 ] do
        let found = find name fit
        Assert.InRange(found.StandardError.Value, 0.0, 0.05)
        near (3.5 * found.StandardError.Value) truth found.Value

[<Fact>]
let ``the simulator's model gives back the simulator's lognormal price and distances`` () =
    let world =
        Simulation.standard
        |> Simulation.withProducts 6 12
        |> Simulation.withCharacteristics [ Taste.constant 1.0; Taste.constant 0.5 ]
        |> Simulation.withShocks 0.1 0.15 0.5
        |> Simulation.withLognormalPrice 0.4 0.2
        |> Simulation.withDistance -2.0
        |> simulate

    recovers world (estimate oneStep world.Model world.Data)

[<Fact>]
let ``numbered columns say what a table of pairs says`` () =
    let spec, data = general 2 true
    let pairs, markets = spec.Data.Pairs.Value, numbers "market_ids" data
    let agents, ids = spec.Data.Agents.Value, Array.distinct markets
    let count = agents.RowCount

    let numbered name =
        let columns = Array.init 12 (fun _ -> Array.zeroCreate<float>(count * ids.Length))

        for i in 0 .. pairs.RowCount - 1 do
            let market, row =
                (numbers "market_ids" pairs).[i], int (numbers "product_ids" pairs).[i]

            let at =
                count * Array.findIndex ((=) market) ids + int (numbers "agent_ids" pairs).[i]

            columns[row - Array.findIndex ((=) market) markets][at] <- (numbers name pairs).[i]

        [ for j in 0..11 -> $"{name}{j}", columns[j] ]

    let wide =
        table
            [ "market_ids", ids |> Array.collect (Array.create count)
              for column in agents.Columns do
                  column.Name, ids |> Array.collect (fun _ -> column.Values)
              yield! numbered "distance" @ numbered "availability" ]

    let delta spec =
        (pointAt -1.0 (systemOf (problemOf spec data))).Solution.MeanUtilities

    close 1e-11 (delta spec) (delta { spec with Data.Agents = Some wide; Data.Pairs = None })

[<Fact>]
let ``faulty pairs are refused, and changed ones are noticed`` () =
    let spec, data = general 2 true
    let pairs = spec.Data.Pairs.Value

    let changed name value =
        Spec.withPairs (put name (Array.updateAt 0 value (numbers name pairs)) pairs) spec

    Problem.create (changed "agent_ids" 1.0) data |> refused [ "repeats a pair" ]
    Problem.create (changed "agent_ids" 99.0) data |> refused [ "no agent '99'" ]
    Problem.create (changed "availability" 2.0) data |> refused [ "between 0 and 1" ]
    Problem.create (changed "distance" nan) data |> refused [ "'distance'"; "missing" ]

    Problem.create (Spec.withPairs (Table.filter (fun i -> (numbers "product_ids" pairs).[i] > 0.0) pairs) spec) data
    |> refused [ "is available to agents whose weights sum to 0" ]

    let hash spec =
        Fingerprint.ofProblem (problemOf spec data) false

    Assert.NotEqual<string>(hash spec, hash (changed "distance" 7.0))
    Assert.Equal(hash spec, hash (Spec.withPairs (pairs.Take [| pairs.RowCount - 1 .. -1 .. 0 |]) spec))

[<Fact>]
let ``importance sampling is centred on the integral, and errs less where few consumers buy`` () =
    let data =
        table [ "market_ids", Array.create 3 1.0; "x", [| 1.0; 1.5; 2.0 |]; "shares", [| 0.01; 0.02; 0.01 |] ]

    let demand rule size seed =
        let spec =
            Spec.logit "1" |> Spec.withRandom "0 + x" |> Spec.withSigma [ 1.5 ] |> Spec.withRule rule

        MarketDemand.create (problemOf (spec |> Spec.withRuleSize size |> Spec.withDrawSeed seed) data) "1" [ 1.5 ]
        |> ok

    let delta =
        MarketDemand.invert [ 0.01; 0.02; 0.01 ] (demand Rule.GaussHermite 101 0) |> ok

    let gaps rule =
        Array.init 100 (fun seed -> (MarketDemand.shares delta (demand rule 100 seed) |> ok).[1] - 0.02)

    let weighted, plain = gaps Rule.Importance, gaps Rule.MonteCarlo
    near (3.5 * Vectors.norm weighted / 100.0) 0.0 (Array.average weighted)
    Assert.InRange(Vectors.norm weighted, 0.0, 0.5 * Vectors.norm plain)
