/// Elasticities to other things than price, and at other prices than those observed.
[<RequireQualifiedAccess>]
module Blp.Core.Elasticities

/// Each share's elasticity to each product's value of another column, row by row. It spoils the system's price derivatives.
let private toColumn (system: DemandSystem) (market: Market) (column: PriceTerms) (beta: float[]) (values: float[]) =
    let ofMeanUtility, ofTerms = RowMatrix(), RowMatrix()
    column.Derivatives({ market with Prices = values }, beta, ofMeanUtility, ofTerms)
    system.SetPriceDerivatives(ofMeanUtility, ofTerms)

    Vectors.init (market.Count * market.Count) (fun at ->
        let share, moved = at / market.Count, at % market.Count
        system.PriceEffect(share, moved) * values[moved] / system.Shares[share])

/// The `elasticity` of each `product`'s units to a numeric column's value for each product (`value_of`), at unchanged
/// prices, through every term of demand that involves the column. If fixed effects absorb it, those include the
/// terms of `demand.recover`.
let ofCharacteristic (name: string) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let problem, key = economy.Problem, "the characteristic"
        let column = Table.require "for its elasticities" name problem.Table

        if problem.Price |> Option.exists (fun price -> price.Name = column.Name) then
            Refuse.setting
                key
                $"{Text.quote name} is the price. Ask for the price elasticities, with no characteristic."

        if not problem.Spec.Demand.Model.IsLogit then
            Refuse.setting key "The vertical and pure characteristics models have elasticities to price alone."

        let isGrouping (used: Use) =
            used.Column = column.Name && (used.Key = "demand.nest" || used.Key = "demand.absorb")

        if column.IsText || Seq.contains column.Name problem.Categorical || List.exists isGrouping problem.Used then
            Refuse.setting
                key
                $"{Text.quote name} is a category, a nest or a fixed effect, so it has no elasticity. Simulate a change in it instead."

        if
            List.contains (column.Name, true) (Absorbed.unrecovered problem)
            && Absorbed.hides problem problem.Demand (column.Name, true)
        then
            Refuse.setting
                "demand.recover"
                $"The fixed effects absorb {Text.quote name}, so the fit lacks its mean coefficient, and has no elasticity for it. {Absorbed.recoverRemedy name}."

        let linear, beta, notes =
            if problem.Recovered |> Array.exists (_.Value >> Expression.uses column.Name) then
                let recovered, note = Absorbed.recovered economy [ column.Name ]

                Array.append problem.Demand.Terms problem.Recovered,
                Array.append economy.Demand.Beta recovered,
                [ note ]
            else
                problem.Demand.Terms, economy.Demand.Beta, []

        let terms = PriceTerms(problem.Table, column.Name, linear, problem.Random, 1.0)

        if terms.IsEmpty then
            Refuse.setting
                key
                $"No term of ⟦demand.linear⟧, ⟦demand.random⟧ or ⟦demand.recover⟧ involves {Text.quote name}, so it has no elasticity. Name a column that one does."

        Caveats.answer Topic.Substitution economy (fun () ->
            Tidy.byPair economy ("product", "value_of", "elasticity") false (fun view market ->
                toColumn view.Demand.System market terms beta (market.Part column.Values)))
        |> Refuse.orRaise
        |> Tidy.noting notes)

/// The `elasticity` of each `product` to each `price_of` at the prices after a change. Hold prices to choose them.
let after (change: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let outcome = Counterfactual.simulate change economy |> Refuse.orRaise
        let scenario = Scenarios.create change economy

        let prices =
            Array.zip (Outcome.lines scenario) (Tidy.read "price_after" outcome.Products)
            |> Array.choose (fun (line, price) -> if line.New >= 0 then Some price else None)

        let changed =
            Scenario.markets Change.none scenario (Array.get (Economy.meanUtilities scenario.Before))

        let entries () =
            Scenario.map scenario changed.Markets.Length (fun (demand, _) t ->
                let point = Scenario.point scenario changed t
                let count, own = point.Market.Count, point.Market.Part prices

                if Vectors.allFinite own then
                    demand.Load(point, None)
                    demand.Reprice own
                    Vectors.init (count * count) (fun at -> demand.Elasticity(at / count, at % count))
                else
                    Array.create (count * count) nan)

        let names = "product", "price_of", "elasticity"
        (Tidy.pairs changed.Markets (Scenario.productLabel scenario) names false entries).Warned outcome.Notes)
