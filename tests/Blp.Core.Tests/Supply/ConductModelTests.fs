/// Each model of conduct, against the objectives of those who set its prices.
module Blp.Core.Tests.ConductModelTests

open Blp.Core
open Xunit

let private labels =
    [ "bertrand"; "cournot"; "monopoly"; "competitive"; "profit-weights:0.4"; "rule-of-thumb:0.3" ]
    @ [ "double-marginalisation"; "bargaining:0.6"; "buyer-bargaining:0.3" ]

/// A panel with two retailers. Bargaining with buyers is refused under shares of spending, so it has units.
let private problemOf (label: string) (spending: bool) (control: PricingPropertyTests.Control) (case: Cases.PanelCase) =
    let plain =
        PricingPropertyTests.problemFor
            { Spending = spending && not (label.StartsWith "buyer")
              Output = false
              LogCosts = false
              Control = control }
            case

    put "chain" (numbers "product_ids" plain.Source |> Array.map (fun id -> id % 2.0)) plain.Source
    |> problemOf (plain.Spec |> Spec.withConductModel label |> Spec.withRetailer "chain")

let private cases =
    Any.pair
        Any.panel
        (Any.pair
            (Any.oneOf [ false; true ])
            (Any.oneOf [ PricingPropertyTests.ByFirm; PricingPropertyTests.ByProduct ]))

/// The first market in view, under the model's conduct.
let private viewOf (problem: Problem) =
    let demand = (PricingPropertyTests.economyOf problem).Demand

    let view =
        MarketView(demand, Conducts.ofSpec problem.Spec, Economy.priceTerms problem)

    view.Observe problem.Markets[0]
    view

/// Units and surplus at some prices, with one product taken away by brute force if any is named.
let private demandAt (view: MarketView) =
    let point = view.Demand.Point

    fun (without: int option) (prices: float[]) ->
        let lowered = without |> Option.map (fun j -> bumped point.MeanUtilities j -300.0)
        view.Demand.Load({ point with MeanUtilities = defaultArg lowered point.MeanUtilities }, None)
        view.Demand.Reprice prices
        let found = view.Demand.Units, view.Demand.Surplus()
        view.Demand.Load(point, None)
        found

let private profit (weight: int -> float) (margins: float[]) (units: float[]) =
    Array.sum (Array.mapi2 (fun k margin sold -> weight k * margin * sold) margins units)

/// For each product, the objective of whoever chooses for it, as a function of the change in that choice.
let private objectives (problem: Problem) (view: MarketView) : (int -> float -> float) list =
    let owners, prices, at = view.Owners.Value, problem.Markets[0].Prices, demandAt view
    let margins = view.Setting.Margins owners
    let costs, unitsAt = Array.map2 (-) prices margins, at None >> fst

    let retailers, bertrand =
        Retail.retailers (Some "chain") view.Demand owners, Bertrand.conduct.Over view.Demand

    let retail = bertrand.Margins retailers
    let wholesale = Array.map2 (-) margins retail
    let own (j: int) (k: int) = owners.Weight(j, k)

    let lost (j: int) (p: float[]) =
        Array.map2 (-) (unitsAt p) (fst (at (Some j) p))

    let byPrice (weight: int -> int -> float) (start: float[]) (j: int) (h: float) =
        profit (weight j) (bumped start j h) (unitsAt (bumped prices j h))

    let ofRetailer = byPrice (fun j k -> retailers.Weight(j, k)) retail

    match ConductModel.ofSpec problem.Spec with
    | ConductModel.Bertrand -> [ byPrice own margins ]
    | ConductModel.Monopoly -> [ byPrice (fun _ _ -> 1.0) margins ]
    | ConductModel.ProfitWeights kappa -> [ byPrice (fun j k -> own j k + kappa * (1.0 - own j k)) margins ]
    | ConductModel.Competitive -> [ fun j h -> pown (prices[j] + h - costs[j]) 2 ]
    | ConductModel.RuleOfThumb markup -> [ fun j h -> pown (prices[j] + h - (1.0 + markup) * costs[j]) 2 ]
    | ConductModel.Cournot ->
        let slopes =
            Array.init prices.Length (fun k -> difference (bumped prices k >> unitsAt))

        let inverse, units = (Mat.ofColumns prices.Length slopes).Inverse(), unitsAt prices

        [ fun j h ->
              let moved = Vectors.plusScaled prices (h * units[j]) (Mat.column j inverse)
              profit (own j) (Array.map2 (-) moved costs) (unitsAt moved) ]
    | ConductModel.DoubleMarginalisation ->
        [ ofRetailer
          fun j h ->
              let passedOn, _ =
                  bertrand.Equilibrium
                      false
                      { Owners = retailers
                        Costs = { Levels = bumped (Array.map2 (-) prices retail) j h; Rise = None }
                        Prices = prices
                        Free = Array.init prices.Length id }

              profit (own j) (bumped wholesale j h) (unitsAt passedOn) ]
    | ConductModel.Bargaining weight ->
        [ ofRetailer
          fun j h ->
              let gains = lost j prices

              abs (profit (fun k -> retailers.Weight(j, k)) (bumped retail j -h) gains) ** weight
              * abs (profit (own j) (bumped wholesale j h) gains) ** (1.0 - weight) ]
    | ConductModel.BuyerBargaining weight ->
        [ fun j h ->
              let moved = bumped prices j h

              (snd (at None moved) - snd (at (Some j) moved)) ** weight
              * profit (own j) (bumped margins j h) (lost j moved) ** (1.0 - weight) ]

[<Seeded(MaxTest = 12)>]
let ``at its margins, each decision maker's objective is flat in what it chooses`` () =
    forAll cases (fun (case, (spending, control)) ->
        for label in labels do
            let problem = problemOf label spending control case
            let view = viewOf problem
            let units = view.Demand.Units

            for objective in objectives problem view do
                for j in 0 .. units.Length - 1 do
                    let slope = (objective j 1e-4 - objective j -1e-4) / 2e-4

                    Assert.True(
                        abs slope <= 1e-4 * units[j] + 1e-9,
                        $"{label}: the slope is {slope} at units of {units[j]}."
                    ))

[<Seeded(MaxTest = 12)>]
let ``a solve that starts from other prices finds the observed ones`` () =
    forAll cases (fun (case, (spending, control)) ->
        for label in labels do
            let problem = problemOf label spending control case
            let view, prices = viewOf problem, problem.Markets[0].Prices

            let found, status =
                view.Setting.Equilibrium
                    false
                    { Owners = view.Owners.Value
                      Costs =
                        { Levels = Array.map2 (-) prices (view.Setting.Margins view.Owners.Value)
                          Rise = None }
                      Prices = prices |> Array.mapi (fun j price -> price * (if j % 2 = 0 then 1.02 else 0.98))
                      Free = Array.init prices.Length id }

            Assert.True(status.IsEquilibrium, label)
            close 1e-7 prices found)

[<Seeded(MaxTest = 6)>]
let ``under every conduct, and with kappa estimated, the supply moments' derivatives match differences`` () =
    forAll cases (fun (case, (spending, control)) ->
        let few = { case with Markets = List.truncate 6 case.Markets }

        for label, estimates in ("profit-weights:0.4", true) :: [ for label in labels -> label, false ] do
            let given = problemOf label spending control few

            let system =
                systemOf { given with Spec = { given.Spec with Conduct.Estimate = estimates } }

            let values =
                system.Parameters.Names
                |> Array.mapi (fun k name ->
                    if k >= system.Parameters.Linear then given.Tastes.Start[k - system.Parameters.Linear]
                    elif name.Contains "prices" then -6.0
                    else 0.3)

            let point = Evaluation.solve system Start.Cold values

            for k in Array.append [| 1 |] [| system.Parameters.Linear - 1 .. values.Length - 1 |] do
                let moments (h: float) =
                    system.Moments(Evaluation.solve system Start.Cold (bumped values k h), bumped values k h)

                close 1e-5 (difference moments) (Mat.column k point.Jacobian))

[<Seeded(MaxTest = 8)>]
let ``with two levels of nests, withdrawals and curvature match brute force`` (seed: int) =
    let world =
        simulate (small seed |> Simulation.withNests 2 0.2 |> Simulation.withSubnests 2 0.6)

    let problem = Support.problemOf world.Model world.Data
    let parameters = Parameters.ofProblem problem

    let demand =
        Parameters.demandAt problem parameters (parameters.Names |> Array.map (fun name -> world.Truth[name])) None

    let view, market =
        MarketView(demand, Bertrand.conduct, Economy.priceTerms problem), problem.Markets[0]

    view.Observe market
    let owners, margins = view.Owners.Value, (stream seed).Normals market.Count

    let lost, bends, at =
        view.Demand.Withdrawals(), view.Demand.Curvature(owners, margins), demandAt view

    for j in 0 .. market.Count - 1 do
        let (units, surplus), (left, rest) =
            at None market.Prices, at (Some j) market.Prices

        close 1e-13 (Array.map2 (-) units left) (Mat.row j lost.Units)
        near 1e-13 (surplus - rest) lost.Surplus[j]

        difference (fun h ->
            view.Demand.Reprice(bumped market.Prices j h)
            view.Demand.MarginEffects(owners, margins))
        |> close 1e-8 (Mat.column j bends)

[<Fact>]
let ``with no logit error, each conduct's costs leave prices where they are`` () =
    let world =
        simulate (
            Simulation.vertical PriceTaste.Lognormal
            |> Simulation.withMarkets 10
            |> Simulation.withProducts 4 4
            |> Simulation.withFirms 3
        )

    let economy =
        Economy.ofFit (estimate oneStep world.Model world.Data) |> Economy.inMarkets [ "1" ] |> ok

    for label in labels do
        let assumed = Economy.assuming label economy |> ok

        let outcome =
            Counterfactual.simulate (Change.addingToCosts Selection.All 1e-7 Change.none) assumed |> ok

        between 0.0 1e-3 (Vectors.maxAbs (numbers "price_change_percent" outcome.Products))

    // With no weight, a buyer leaves Bertrand's margins whatever a withdrawal would lose, and a little weight lowers them.
    let margins label =
        Economy.assuming label economy |> ok |> Pricing.markups |> ok |> numbers "margin"

    close 1e-10 (margins "bertrand") (margins "buyer-bargaining:0")
    Assert.True(Array.forall2 (<) (margins "buyer-bargaining:0.2") (margins "bertrand"))
