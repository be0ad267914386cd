/// Compares models of how firms compete, and tests between them. Each model is a label, such as `cournot` or `bargaining:0.7`.
[<RequireQualifiedAccess>]
module Blp.Core.Competition

/// One model's figures, and its warnings. Those that it cannot give are absent.
let private figures
    (merger: Change option)
    (within: Economy -> Economy)
    (economy: Economy)
    : (string * float) list * Note list =
    let markups = Refuse.orRaise (Pricing.markups { economy with IsDraw = true })
    let known = Tidy.read "markup" markups |> Array.filter System.Double.IsFinite

    let own =
        [ "mean_markup", Vectors.mean known
          "negative_costs", float (Tidy.read "cost" markups |> Array.filter (fun cost -> cost < 0.0)).Length ]

    match merger with
    | None -> own, []
    | Some change ->
        let outcome = Refuse.orRaise (Counterfactual.besideFit change (within economy))
        let changes = outcome.PriceChanges Peers.Alone

        let surplus =
            if (outcome.Summary.TryColumn "total_profit_change").IsSome then "total" else "mean"

        let effects =
            [ for name in
                  [ "mean_price_change_percent"
                    "merging_price_change_percent"
                    "weighted_price_change_percent"
                    surplus + "_consumer_surplus_change" ] do
                  for prefix in [ ""; "net_" ] do
                      for column in Option.toList (outcome.Summary.TryColumn(prefix + name)) ->
                          column.Name, column.Number 0
              yield
                  "largest_price_change_percent",
                  (if outcome.Failed.IsEmpty then Array.fold max -infinity changes else nan) ]

        own @ effects, outcome.Notes

/// `within` narrows the markets for the merger alone.
let internal compareAs
    (labels: string list)
    (merger: Change option)
    (within: Economy -> Economy)
    (economy: Economy)
    : Table =
    let key = "conduct.compare"
    let models = ConductModel.parseAll key labels

    if labels.IsEmpty then
        Refuse.setting key "⟦conduct.compare⟧ names no model of conduct. Name some, such as 'bertrand' and 'cournot'."

    Economy.priceTerms economy.Problem |> ignore
    Economy.ownership economy.Problem |> ignore
    Economy.requirePriceEffects economy

    let attempts =
        [ for label, _ in models ->
              label, Refuse.catch (fun () -> figures merger within (Economy.assumingAs key label economy)) ]

    let rows =
        [| for _, attempt in attempts -> attempt |> Result.map fst |> Result.defaultValue [] |]

    if Array.forall List.isEmpty rows then
        Refuse.orRaise (snd attempts.Head) |> ignore

    let column (name: string) =
        rows
        |> Array.map (List.tryFind (fst >> (=) name) >> Option.map snd >> Option.defaultValue nan)
        |> Column.wrap name

    // What every model says alike is said once.
    let said =
        [ for label, attempt in attempts do
              for notes in Result.toList (Result.map snd attempt) -> label, notes ]

    let isCommon (note: Note) =
        said.Length > 1 && said |> List.forall (snd >> List.exists (fun own -> own.Text = note.Text))

    (Table.create
        "the models of conduct"
        (Column.ofLabels "model" (Array.ofList labels)
         :: [ for name in List.distinct (List.map fst (List.concat rows)) -> column name ]))
        .Warned
        [ yield! List.filter isCommon (snd said.Head)
          for label, attempt in attempts do
              match attempt with
              | Ok(_, notes) ->
                  yield! notes |> List.filter (isCommon >> not) |> List.map (Notes.from $"Under {label}: ")
              | Error error -> Code.conductNotJudged.Says $"There are no figures under {label}. {error.Marked}"
          if economy.Problem.Spec.Data.KnownCosts.IsSome then
              Code.knownCosts.Says
                  "Every model starts from the costs of ⟦data.cost⟧ where they are known, so only the prices that follow from them differ."
          if economy.Problem.Spec.Data.Margin.IsSome && economy.Fit.Estimator.Takes Feature.margins then
              Code.conductLimits.Says
                  "Demand was calibrated to margins under one conduct, so the others no longer meet them. Calibrate under each with ⟦conduct.model⟧, as the merger review does."
          if economy.Problem.Supply.IsSome then
              Code.conductLimits.Says
                  "The estimates rest on the supply side's conduct, whichever is compared. A fit with no supply side treats them all alike." ]

let internal compareWithin
    (labels: string seq)
    (change: Change option)
    (within: Economy -> Economy)
    (economy: Economy)
    : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let table = compareAs (List.ofSeq labels) change within economy
        table.Warned(Caveats.ofAnswer Topic.Substitution economy @ table.Notes))

/// A row for each `model`, with its `mean_markup` and its count of `negative_costs`. With a merger or another change, it
/// has that change's effects on prices and surplus too. A model that cannot be used has an empty row, and a warning.
let compare (labels: string seq) (change: Change option) (economy: Economy) : Result<Table, BlpError> =
    compareWithin labels change id economy

/// A model's costs or their logarithms in the economy's rows, and then their derivatives in θ and in each price coefficient.
let private impliedCosts (test: ConductTest) (label: string) (economy: Economy) : float[] * float[][] =
    let problem, fitted, conduct = economy.Problem, economy.Demand, economy.Conduct
    let terms = Economy.priceTerms problem

    let spec =
        { problem.Spec with
            Supply = { problem.Spec.Supply with LogCosts = test.LogCosts; MinCost = None } }

    let directions =
        if test.KnownDemand then 0 else problem.Tastes.Count + terms.Linear.Length

    let meanUtilities = Economy.meanUtilities economy

    let workspace () =
        let demand = PricedDemand.create problem terms
        demand.System, CostSide(spec, conduct, demand, None), RowMatrix(), RowMatrix()

    let inMarket (system: DemandSystem, side: CostSide, delta: RowMatrix, moves: RowMatrix) (index: int) =
        let market = problem.Markets[economy.Selected[index]]

        let refuse (reason: string) =
            Refuse.market market.Id $"The test cannot use {Text.quote label} in market {Text.quote market.Id}: {reason}"

        if Array.contains 0.0 market.Shares then
            refuse "a product sold nothing, and so has no implied cost. Leave such markets out."

        delta.Fill(1, market.Count, meanUtilities, market.First)
        system.Load(market, fitted.Theta)
        system.Evaluate delta
        let moved = directions = 0 || system.MeanUtilityDerivatives moves

        if not (moved && side.Solve(market, CostSide.owners problem market, fitted.Beta, fitted.Theta, delta)) then
            refuse (
                if test.LogCosts then
                    "it implies a cost that is not positive, which has no logarithm. Do without ⟦conduct.test.form⟧, or leave that model out."
                else
                    "it implies no costs there. Check the price coefficient, or leave that model out."
            )

        let costs = side.Outcome.RowArray 0

        if directions > 0 && not (side.Differentiate moves) then
            refuse "its costs have no derivative there. Leave that model out."

        costs, Array.init directions side.Derivatives.RowArray

    let costs, derivatives =
        Array.unzip (MarketLoop(economy.Runtime, economy.Selected.Length, workspace).Map inMarket)

    Array.concat costs, Array.init directions (fun p -> derivatives |> Array.collect (fun own -> own[p]))

/// The demand to test, and each cluster's effect on its θ and then on each of its price coefficients.
let private influence (test: ConductTest) (clusters: Categories) (economy: Economy) : FittedDemand * float[][] =
    let fit, problem, feature =
        economy.Fit, economy.Problem, Feature.adjustedConductTest

    if test.KnownDemand then
        economy.Demand, [||]
    else
        if not (fit.Estimator.Takes feature) then
            Refuse.setting feature.Key (fit.Estimator.Lacks feature)

        fit.Estimator.Clashes(feature :: Feature.usedBy problem) |> List.iter Refuse.because
        let demand, effects = DemandInfluence.byCluster economy.Runtime clusters fit

        demand,
        [| yield! effects[problem.LinearCount ..]
           for term in (Economy.priceTerms problem).Linear -> effects[term.Index] |]

let private fitnesses (test: ConductTest) (design: TestDesign) (economy: Economy) =
    let demand, effects = influence test design.Clusters economy
    let z, rows = design.Instruments(), Economy.rows economy
    let count = if effects.Length = 0 then design.Clusters.Count else effects[0].Length

    let clusters =
        { Codes = rows |> Array.map (Array.get design.Clusters.Codes)
          Levels = Array.create count "" }

    [| for label, _ in design.Models do
           let costs, derivatives =
               Economy.assumingAs "conduct.test.models" label (Economy.withDemand demand economy)
               |> impliedCosts test label

           // Demand's error is a mean over all N rows, and the test's sums are over its own n.
           let ofDemand (own: float[]) =
               if effects.Length = 0 then
                   Array.zeroCreate count
               else
                   Vectors.combine
                       (derivatives |> Array.map (fun slope -> Vectors.dot own slope / float economy.Problem.AllRows))
                       effects

           RiversVuong.fitness z clusters (Array.map ofDemand z) (design.Shocks costs), Vectors.norm costs |]

let internal testAs (test: ConductTest) (economy: Economy) : ConductVerdict =
    let design =
        TestDesign.create economy.Runtime test economy.Problem (Economy.markets economy)

    Economy.requirePriceEffects economy
    let models, sizes = Array.unzip (fitnesses test design economy)

    let labels, pairs =
        Array.ofList test.Models, Array.ofList (RiversVuong.pairsOf [ 0 .. models.Length - 1 ])

    let contrasts =
        pairs
        |> Array.map (fun (a, b) -> RiversVuong.contrast (1e-9 * (sizes[a] + sizes[b])) models[a] models[b])

    let p = RiversVuong.confidenceSet models (Map.ofArray (Array.zip pairs contrasts))

    let forSize, forPower =
        Array.unzip (StrengthThresholds.find economy.Runtime design.Count (contrasts |> Array.map _.Rho))

    let byModel =
        Table.create
            "the models tested"
            [ Column.ofLabels "model" labels
              Column.wrap "lack_of_fit" (models |> Array.map _.LackOfFit)
              Column.wrap "p" p
              Column.ofLabels "rejected" (p |> Array.map (fun own -> if own <= 0.05 then "yes" else "no")) ]

    let byPair =
        Table.create
            "the pairs of models"
            [ Column.ofLabels "first" (pairs |> Array.map (fst >> Array.get labels))
              Column.ofLabels "second" (pairs |> Array.map (snd >> Array.get labels))
              Column.wrap "t" (contrasts |> Array.map _.T)
              Column.wrap "f" (contrasts |> Array.map _.F)
              Column.wrap "rho" (contrasts |> Array.map _.Rho)
              Column.wrap "f_for_size" forSize
              Column.wrap "f_for_power" forPower ]

    let isCorrected =
        match economy.Fit.Estimator.Options with
        | :? GmmOptions as options -> not options.Corrections.IsEmpty
        | _ -> false

    let warnings =
        [ yield! design.Warnings @ VerdictText.twins byPair
          if test.KnownDemand then
              Code.conductLimits.Says
                  "The test takes demand as known, so it rejects too readily unless demand is precisely estimated."
          elif isCorrected then
              Code.conductLimits.Says
                  "The test allows for demand's error through its residuals, without the part that ⟦estimator.corrections⟧ adds. It rejects too readily if that part is large." ]

    { ConductVerdict.Models = byModel.Warned warnings
      Pairs = byPair.Warned warnings
      Sentence = VerdictText.sentence byModel byPair }

/// The Rivers-Vuong test of which model's implied costs are least related to the instruments. It is relative: the winner
/// may still be wrong.
let test (test: ConductTest) (economy: Economy) : Result<ConductVerdict, BlpError> =
    Refuse.catch (fun () ->
        let found = testAs test economy
        let warnings = Caveats.ofAnswer Topic.Substitution economy @ found.Models.Notes

        { found with
            Models = found.Models.Warned warnings
            Pairs = found.Pairs.Warned warnings })
