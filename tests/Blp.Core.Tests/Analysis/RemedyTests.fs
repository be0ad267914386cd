/// The short cuts of a large review: candidates that share their work, and products that are priced in pools.
module Blp.Core.Tests.RemedyTests

open Blp.Core
open Blp.Core.Tests.PricingPropertyTests
open Xunit

let private merger = Change.merging [ "1"; "2" ] Change.none
let private firm (name: string) = Selection.Where("firm", [ name ])

let private hasFirms (case: Cases.PanelCase) =
    [ 1..3 ]
    |> List.forall (fun owner -> List.concat case.Markets |> List.exists (fun own -> own.Firm = owner))

/// Each row of the ranking has the figures and the warnings of its own simulation.
let private ranksAsSimulated (by: string) (buyer: string option) (change: Change) (economy: Economy) =
    let ranking = Divestitures.rank by buyer change economy |> ok
    let names = (ranking.TryColumn "divested").Value.Categories
    let unremedied = Counterfactual.besideFit change economy |> ok

    for row in 0 .. ranking.RowCount - 1 do
        let sold = Change.divesting (Selection.Where(by, [ names.Label row ])) buyer change
        let outcome = Counterfactual.besideFit sold economy |> ok

        let shared =
            ranking.Columns |> Seq.filter (fun column -> outcome.Summary.Has column.Name) |> Seq.toArray

        Assert.Equal((if economy.Problem.Spec.Data.KnownCosts.IsSome then 4 else 2), shared.Length)

        for column in shared do
            let expected = (numbers column.Name outcome.Summary)[0]

            if outcome.Failed.IsEmpty then
                close 1e-10 [| expected |] [| column.Number row |]
            else
                Assert.Equal(System.Double.IsNaN expected, System.Double.IsNaN(column.Number row))

        Assert.Equal<string>(
            List.except unremedied.Notes outcome.Notes |> List.map Notes.gist,
            ranking.Notes
            |> List.filter (fun note -> note.Origin.Contains $"'{names.Label row}'")
            |> List.map Notes.gist
        )

[<Seeded(MaxTest = 15)>]
let ``a ranking has the figures and the warnings of each candidate's own simulation`` () =
    forAll (Any.pair (Any.panelOf (3, 4) (4, 9)) rules) (fun (case, rules) ->
        if hasFirms case then
            let economy =
                economyOf (problemFor rules case) |> Economy.withRuntime Runtime.standard

            ranksAsSimulated "product" None (Change.withSavings 0.04 merger) economy
            ranksAsSimulated "firm" (Some "3") (Change.taxingValue (firm "3") 0.1 merger) economy)

/// Two markets of 60 products and five firms, in three nests of two subnests.
let private large (seed: int) (shape: Spec -> Spec) (rhos: float[]) =
    let random = stream seed

    let column (value: int -> float) = Array.init 120 value
    let nest = column (fun row -> float (row % 6))

    let data =
        table
            [ "market_ids", column (fun row -> float (row / 60))
              "product_ids", column (fun row -> float (row % 60))
              "firm_ids", column (fun row -> float (1 + (if row < 5 then row else random.Below 5)))
              "outer", nest |> Array.map (fun own -> own % 3.0)
              "inner", nest
              "size", column (fun row -> if row < 60 then 100.0 else 700.0)
              "w", random.Normals 120
              "v", random.Normals 120
              "prices", column (fun _ -> random.Uniform(2.0, 5.0))
              "cost", column (fun _ -> random.Uniform(1.0, 2.0))
              "shares", column (fun _ -> random.Uniform(0.001, 0.015)) ]

    let plain =
        Spec.logit "1 + prices" |> Spec.withInstruments [ "w"; "v"; "w:v"; "I(w ** 2)"; "I(v ** 2)" ]

    let fit = estimate oneStep plain data

    { Economy.ofFit fit with
        Demand =
            { fit.Demand with
                Problem = problemOf (shape plain) data
                Beta = [| 0.0; -1.5 |]
                Theta = rhos
                MeanUtilities = None } }

/// The same firms, with weights that differ among a rival's products.
let private byProduct (data: Table) =
    let firms = numbers "firm_ids" data

    table
        [ for name in [ "market_ids"; "product_ids" ] do
              name, numbers name data
          for k in 0..59 do
              $"ownership{k}",
              firms
              |> Array.mapi (fun row own -> if own = firms[row / 60 * 60 + k] then 1.0 else 0.1 * float (k % 4)) ]

let private nestings: ((Spec -> Spec) * float[]) list =
    [ id, [||]
      Spec.withNest "outer", [| 0.7 |]
      Spec.withNest "outer" >> Spec.withRhoByNest, [| 0.2; 0.9; 0.5 |]
      Spec.withTwoLevelNests "outer" "inner", [| 0.3; 0.6 |] ]

[<Seeded(MaxTest = 3)>]
let ``pooled products settle where they would one by one`` (seed: int) =
    for (shape, rhos), conduct in
        List.allPairs nestings [ Bertrand.conduct; Cournot.conduct; Collusion.profitWeights 0.3 ] do
        let economy = large seed (shape >> Spec.withProfitWeight "3" "1" 0.2) rhos
        let pooled = { economy with Assumed = Some(fun _ -> conduct) }
        let apart = { economy with Assumed = Some(fun _ -> { conduct with Traits = [] }) }

        let suits (economy: Economy) =
            Pooling.suits economy (Economy.priceTerms economy.Problem) economy.Problem.Ownership

        Assert.Equal((true, false), (suits pooled, suits apart))

        for change in
            [ Change.withSavings 0.1 merger
              Change.removing (Selection.Where("product", [ "7"; "8" ])) merger
              merger
              |> Change.taxingUnitsBy Selection.All "0.3 * w"
              |> Change.divesting (Selection.Where("outer", [ "1" ])) None
              Change.taxingValue (firm "4") 0.2 merger
              Change.withOwnership (byProduct economy.Problem.Table) Change.none
              if conduct.Name = Bertrand.conduct.Name then
                  Change.withConduct 0.4 merger
                  Change.holdingPrices (firm "5") 1.1 merger ] do
            let expected, actual =
                Counterfactual.besideFit change apart |> ok, Counterfactual.besideFit change pooled |> ok

            Assert.Empty actual.Failed

            let sold =
                Table.filter (fun row -> (numbers "share_after" expected.Products)[row] > 0.0)

            for name in [ "price_after"; "share_after"; "cost_after"; "profit_after" ] do
                close 1e-9 (numbers name (sold expected.Products)) (numbers name (sold actual.Products))

            for name in [ "consumer_surplus_after"; "hhi_after" ] do
                close 1e-9 (numbers name expected.Markets) (numbers name actual.Markets)

[<Seeded(MaxTest = 3)>]
let ``a ranking at known costs nets out the move to equilibrium, in markets of any size`` (seed: int) =
    for shape, rhos in nestings do
        let economy = large seed (shape >> Spec.withKnownCosts "cost") rhos
        ranksAsSimulated "inner" None (Change.withSavings 0.05 merger) (Economy.withSize "size" economy)

[<Fact>]
let ``a candidate may take with it the only products that a saving is on`` () =
    let one = Selection.Where("product", [ "0" ])
    let economy = large 1 id [||] |> Economy.inMarkets [ "0" ] |> ok

    let ranking =
        Divestitures.rank "product" None (Change.withSavingsOn one 0.3 merger) economy |> ok

    let names = (ranking.TryColumn "divested").Value.Categories
    let sold = Table.filter (fun row -> names.Label row = "0") ranking

    let unsaved =
        Counterfactual.besideFit (Change.divesting one None merger) economy |> ok

    let rise = numbers "weighted_price_change_percent"
    close 1e-10 (rise unsaved.Summary) (rise sold)
