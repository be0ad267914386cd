namespace Blp.Core.Tests

open Blp.Core
open FsCheck
open FsCheck.FSharp

/// What the properties range over. A new feature of demand is a field here, a line in its generator and shrinker, and a
/// line where the case is built.
module Cases =
    type Product =
        { X1: float
          X2: float
          CostShifter: float
          Price: float
          Delta: float
          Firm: int
          Nest: int }

    type Agent = { Weight: float; Nodes: float list; Income: float }

    /// The rows of Σ's lower triangle, and each term's loading on the inverse of income.
    type TasteCase = { Sigma: float list list; Pi: float list; Agents: Agent list }

    /// A product's nest is its own number modulo the count.
    type NestCase = { Count: int; Rho: float }

    type MarketCase = { Products: Product list; Tastes: TasteCase; Nests: NestCase option }

    type PanelCase = { Markets: Product list list; Tastes: TasteCase; Nests: NestCase option }

    /// Markets from the simulator, for properties that need a search with a sharp optimum.
    type WorldCase =
        { Seed: int
          MarketCount: int
          MostProducts: int
          Sigma: float
          Nests: NestCase option }

    let weights (tastes: TasteCase) =
        let raw = [| for agent in tastes.Agents -> agent.Weight |]
        Array.map (fun weight -> weight / Array.sum raw) raw

    let nestOf (nests: NestCase option) (product: Product) =
        match nests with
        | Some given -> product.Nest % given.Count
        | None -> 0

    /// The values of a single market's random terms.
    let terms (tastes: TasteCase) (product: Product) =
        List.take tastes.Sigma.Length [ product.X1; product.X2; product.CostShifter ]

    /// One logit market with the shares that its δ gives, as its system, market, θ and δ.
    let internal logit (case: MarketCase) =
        let size, agents = case.Tastes.Sigma.Length, case.Tastes.Agents

        let tastes: Tastes =
            { Terms = size
              Nodes = size
              NodeTerms = Array.init size id
              Sources = size + 1
              Loadings =
                [| for k in 0 .. size - 1 do
                       for source in 0..k -> { Name = ""; Term = k; Source = source }
                   for k in 0 .. size - 1 -> { Name = ""; Term = k; Source = size } |]
              Shapes = [||]
              Given = None
              Family = None
              RhoNames = [| for _ in Option.toList case.Nests -> "rho" |]
              Start =
                [| yield! List.concat case.Tastes.Sigma
                   yield! case.Tastes.Pi
                   for nests in Option.toList case.Nests -> nests.Rho |] }

        let nests = [| for product in case.Products -> nestOf case.Nests product |]
        let used = Array.distinct nests

        let market: Market =
            { Id = "1"
              First = 0
              Count = case.Products.Length
              Shares = [||]
              Outside = 0.0
              Prices = [||]
              Characteristics = case.Products |> List.collect (terms case.Tastes) |> List.toArray
              Nests =
                if tastes.Nested then
                    nests |> Array.map (fun nest -> Array.findIndex ((=) nest) used)
                else
                    [||]
              Subnests = [||]
              NestRhos = [||]
              Agents =
                { Weights = weights case.Tastes
                  Draws =
                    [| for k in 0 .. size - 1 do
                           for agent in agents -> agent.Nodes[k]
                       for agent in agents -> 1.0 / agent.Income |]
                  PerDraw = 1
                  Pairs = None } }

        let system, delta =
            Systems.logit tastes, [| for product in case.Products -> product.Delta |]

        system.Load(market, tastes.Start)
        system.Evaluate(RowMatrix.ofVector delta)
        system, { market with Shares = system.Shares.RowArray 0; Outside = system.OutsideShare }, tastes.Start, delta

    /// A panel's model and data. Its shares are plain logit's, so that other tastes have something to invert.
    let model (case: PanelCase) =
        let size, agents = case.Tastes.Sigma.Length, case.Tastes.Agents

        let column (value: int -> Product list -> int -> Product -> float) =
            case.Markets
            |> List.mapi (fun t market -> List.mapi (value t market) market)
            |> List.concat
            |> List.toArray

        let own (value: Product -> float) = column (fun _ _ _ -> value)

        let data =
            table
                [ "market_ids", column (fun t _ _ _ -> float (t + 1))
                  "product_ids", column (fun _ _ j _ -> float (j + 1))
                  "firm_ids", own (fun p -> float p.Firm)
                  "nest_ids", own (fun p -> float (1 + nestOf case.Nests p))
                  "nest_size",
                  column (fun _ market _ p ->
                      market |> List.sumBy (fun q -> if q.Nest % 3 = p.Nest % 3 then 1.0 else 0.0))
                  "x1", own _.X1
                  "x2", own _.X2
                  "w", own _.CostShifter
                  "prices", own _.Price
                  "shares",
                  column (fun _ market _ p -> exp p.Delta / (1.0 + List.sumBy (fun (q: Product) -> exp q.Delta) market)) ]

        let spec =
            Spec.logit "1 + prices + x1 + x2"
            |> Spec.withInstruments
                [ "w"; "I(w ** 2)"; "I(x1 ** 2)"; "I(x2 ** 2)"; "x1:x2"; "w:x1"; "w:x2"; "nest_size" ]
            |> Spec.withRandom (String.concat " + " (List.take (size + 1) [ "0"; "x1"; "prices" ]))
            |> Spec.withCorrelatedSigma (List.map Seq.ofList case.Tastes.Sigma)
            |> Spec.withAgents (
                table
                    [ "weights", weights case.Tastes
                      "income", [| for agent in agents -> agent.Income |]
                      for k in 0 .. size - 1 do
                          $"nodes{k}", [| for agent in agents -> agent.Nodes[k] |] ]
            )
            |> Spec.withDemographics "0 + I(1 / income)"
            |> Spec.withPi (List.map Seq.singleton case.Tastes.Pi)

        case.Nests
        |> Option.fold (fun spec nests -> spec |> Spec.withNest "nest_ids" |> Spec.withRho nests.Rho) spec,
        data

    let design (case: WorldCase) =
        let plain =
            small case.Seed
            |> Simulation.withMarkets case.MarketCount
            |> Simulation.withProducts 6 case.MostProducts
            |> Simulation.withCharacteristics [ Taste.normal 1.0 case.Sigma; Taste.constant 0.5 ]

        case.Nests
        |> Option.fold (fun sofar nests -> Simulation.withNests nests.Count nests.Rho sofar) plain

    let world (case: WorldCase) = simulate (design case)

/// Simpler cases to try after a failure, the boldest first.
module Simpler =
    open Cases

    /// Rounding never reaches zero or changes a sign: weights stay positive, and free parameters stay free.
    let number (x: float) =
        [ 0; 1; 2 ]
        |> Seq.map (fun digits -> System.Math.Round(x, digits))
        |> Seq.takeWhile ((<>) x)
        |> Seq.filter ((<>) 0.0)

    let count least n =
        [ least; (least + n) / 2; n - 1 ] |> Seq.distinct |> Seq.filter (fun m -> least <= m && m < n)

    /// Either half, and then the list without each item.
    let fewer least (items: 'T list) =
        seq {
            if items.Length > 2 then
                yield! List.splitInto 2 items

            for i in 0 .. items.Length - 1 -> List.removeAt i items
        }
        |> Seq.filter (fun rest -> rest.Length >= least)

    let each (simpler: 'T -> 'T seq) (items: 'T list) =
        seq {
            for i, item in List.indexed items do
                for other in simpler item -> List.updateAt i other items
        }

    let product (p: Product) =
        seq {
            for x in number p.X1 -> { p with X1 = x }
            for x in number p.X2 -> { p with X2 = x }
            for x in number p.CostShifter -> { p with CostShifter = x }
            for x in number p.Price -> { p with Price = x }
            for x in number p.Delta -> { p with Delta = x }
        }

    let agent (a: Agent) =
        seq {
            for x in number a.Weight -> { a with Weight = x }
            for x in number a.Income -> { a with Income = x }
            for x in each number a.Nodes -> { a with Nodes = x }
        }

    let smallerTastes leastAgents (t: TasteCase) =
        seq {
            for agents in fewer leastAgents t.Agents -> { t with Agents = agents }

            for size in count 1 t.Sigma.Length ->
                { Sigma = List.take size t.Sigma
                  Pi = List.take size t.Pi
                  Agents = [ for a in t.Agents -> { a with Nodes = List.take size a.Nodes } ] }
        }

    let rounderTastes (t: TasteCase) =
        seq {
            for x in each (each number) t.Sigma -> { t with Sigma = x }
            for x in each number t.Pi -> { t with Pi = x }
            for x in each agent t.Agents -> { t with Agents = x }
        }

    let nests (given: NestCase option) =
        seq {
            for n in Option.toList given do
                yield None
                for x in count 1 n.Count -> Some { n with Count = x }
                for x in number n.Rho |> Seq.filter (fun rho -> rho < 1.0) -> Some { n with Rho = x }
        }

    let market leastProducts leastAgents (m: MarketCase) =
        seq {
            for x in fewer leastProducts m.Products -> { m with Products = x }
            for x in nests m.Nests -> { m with Nests = x }
            for x in smallerTastes leastAgents m.Tastes -> { m with Tastes = x }
            for x in rounderTastes m.Tastes -> { m with Tastes = x }
            for x in each product m.Products -> { m with Products = x }
        }

    let panel (p: PanelCase) =
        seq {
            for x in fewer 2 p.Markets -> { p with Markets = x }
            for x in each (fewer 1) p.Markets -> { p with Markets = x }
            for x in nests p.Nests -> { p with Nests = x }
            for x in smallerTastes 1 p.Tastes -> { p with Tastes = x }
            for x in rounderTastes p.Tastes -> { p with Tastes = x }
            for x in each (each product) p.Markets -> { p with Markets = x }
        }

/// Generators with their shrinkers. Sizes are inclusive ranges.
module Any =
    open Cases

    let private uniform (low: float) (high: float) =
        Gen.choose (1, 999_999_999) |> Gen.map (fun n -> low + (high - low) * float n / 1e9)

    let private normal = uniform 0.0 1.0 |> Gen.map Gaussian.quantile

    let private several (least, most) (item: Gen<'T>) =
        Gen.choose (least, most) |> Gen.bind (fun n -> Gen.listOfLength n item)

    let private arbitrary (generator: Gen<'T>) (simpler: 'T -> 'T seq) = Arb.fromGenShrink (generator, simpler)

    /// Price rises with the cost shifter, which makes that an instrument.
    let private product (characteristic: Gen<float>) (delta: float -> Gen<float>) =
        gen {
            let! x = Gen.listOfLength 3 characteristic
            let! price = uniform 1.5 2.5 |> Gen.map ((+) (abs x[2]))
            let! utility = delta price
            let! firm = Gen.choose (1, 4)
            let! nest = Gen.choose (0, 59)

            return
                { X1 = x[0]
                  X2 = x[1]
                  CostShifter = x[2]
                  Price = price
                  Delta = utility
                  Firm = firm
                  Nest = nest }
        }

    /// One random term for each scale.
    let private tastes (scales: float list) agents =
        gen {
            let! sigma =
                List.indexed scales
                |> Gen.collectToList (fun (k, scale) ->
                    Gen.map2
                        (fun cross own -> cross @ [ own ])
                        (Gen.listOfLength k (uniform (-0.5 * scale) (0.5 * scale)))
                        (uniform (0.3 * scale) (1.5 * scale)))

            let! pi = scales |> Gen.collectToList (fun scale -> uniform -1.0 (0.5 * scale))

            let! people =
                Gen.map3
                    (fun weight nodes income -> { Weight = weight; Nodes = nodes; Income = income })
                    (uniform 0.5 1.5)
                    (Gen.listOfLength scales.Length normal)
                    (uniform 1.0 2.0)
                |> several agents

            return { Sigma = sigma; Pi = pi; Agents = people }
        }

    let private nests counts (low, high) =
        Gen.oneof
            [ Gen.constant None
              Gen.map2 (fun count rho -> Some { Count = count; Rho = rho }) (Gen.choose counts) (uniform low high) ]

    /// One market with up to three random terms, and δ around a level. Half have nests, with ρ in the range.
    let market products agents (level: float) rho =
        gen {
            let! items = several products (product normal (fun _ -> Gen.map ((+) level) normal))
            let! size = Gen.choose (1, 3)
            let! taste = tastes (List.take size [ 1.0; 0.5; 0.5 ]) agents
            let! nesting = nests (1, 5) rho
            return { Products = items; Tastes = taste; Nests = nesting }
        }
        |> arbitrary
        <| Simpler.market (fst products) (fst agents)

    /// A market for the characteristics models, with the distribution of its price taste. Qualities X1 + Delta are distinct.
    let ladder products =
        let quality (p: Product) = p.X1 + p.Delta

        let item =
            Gen.map2
                (fun (p: Product) x -> { p with X1 = x })
                (product normal (fun _ -> uniform 0.0 1.0))
                (uniform 0.0 1.5)

        gen {
            let! distribution =
                Gen.elements [ PriceTaste.Exponential; PriceTaste.Lognormal; PriceTaste.Uniform ]

            let! items = several products item
            let! taste = tastes [ 1.0; 0.3 ] (29, 29)
            return distribution, { Products = items; Tastes = taste; Nests = None }
        }
        |> arbitrary
        <| fun (distribution, case) ->
            Simpler.market 2 1 case
            |> Seq.filter (fun m -> m.Tastes.Sigma.Length = 2)
            |> Seq.filter (fun m ->
                (List.distinctBy (fun p -> round (1e9 * quality p)) m.Products).Length = m.Products.Length)
            |> Seq.map (fun m -> distribution, m)

    /// Unbalanced markets, with correlated tastes for x1 and price. There are always more rows than moments, and
    /// firms 1 and 2 meet in the first market, so that a property can name them.
    let panelOf markets products =
        let usable (case: PanelCase) =
            List.sumBy List.length case.Markets >= 24
            && [ 1; 2 ] |> List.forall (fun firm -> case.Markets.Head |> List.exists (fun p -> p.Firm = firm))

        let item =
            product (uniform 0.0 2.0) (fun price -> uniform -1.0 2.0 |> Gen.map (fun x -> x - price))

        gen {
            let! items = several markets (several products item)
            let! taste = tastes [ 1.0; 0.1 ] (3, 22)
            let! nesting = nests (2, 4) (0.1, 0.6)
            return { Markets = items; Tastes = taste; Nests = nesting }
        }
        |> Gen.filter usable
        |> arbitrary
        <| (Simpler.panel >> Seq.filter usable)

    let panel = panelOf (6, 9) (1, 14)

    let world markets =
        gen {
            let! seed = Gen.choose (0, 1_000_000)
            let! count = Gen.choose markets
            let! most = Gen.choose (8, 14)
            let! spread = uniform 1.0 2.0
            let! nesting = nests (2, 4) (0.1, 0.5)

            return
                { Seed = seed
                  MarketCount = count
                  MostProducts = most
                  Sigma = spread
                  Nests = nesting }
        }
        |> arbitrary
        <| fun w ->
            seq {
                for x in Simpler.count 10 w.MarketCount -> { w with MarketCount = x }
                for x in Simpler.count 7 w.MostProducts -> { w with MostProducts = x }

                if w.Nests.IsSome then
                    yield { w with Nests = None }

                for x in Simpler.number w.Sigma -> { w with Sigma = x }
            }

    let vector length low high =
        arbitrary (Gen.listOfLength length (uniform low high)) (fun xs ->
            Seq.append (Simpler.fewer 1 xs) (Simpler.each Simpler.number xs))

    /// The rows of a matrix of normal entries, which shrinks by rows, then columns, then digits.
    let matrix rows columns =
        arbitrary (Gen.choose columns |> Gen.bind (fun n -> several rows (Gen.listOfLength n normal))) (fun entries ->
            seq {
                yield! Simpler.fewer (fst rows) entries
                yield! Simpler.fewer (fst columns) (List.transpose entries) |> Seq.map List.transpose
                yield! Simpler.each (Simpler.each Simpler.number) entries
            })

    let pair (first: Arbitrary<'A>) (second: Arbitrary<'B>) =
        arbitrary (Gen.zip first.Generator second.Generator) (fun (a, b) ->
            seq {
                for x in first.Shrinker a -> x, b
                for x in second.Shrinker b -> a, x
            })

    /// Exactly so many numbers, which shrink by their digits.
    let numbers count low high =
        arbitrary (Gen.listOfLength count (uniform low high)) (Simpler.each Simpler.number)

    /// A whole number, which shrinks to the least.
    let count (least, most) =
        arbitrary (Gen.choose (least, most)) (Simpler.count least)

    /// Exactly so many products, which shrink by their digits.
    let products count =
        arbitrary (Gen.listOfLength count (product normal (fun _ -> normal))) (Simpler.each Simpler.product)

    let oneOf (choices: 'T list) = Arb.fromGen (Gen.elements choices)
