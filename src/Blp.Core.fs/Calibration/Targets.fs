namespace Blp.Core

open System

/// A figure that can be known of a market. Products are counted within it.
[<RequireQualifiedAccess>]
type internal Known =
    | Margin of product: int
    | Elasticity
    /// To a product, or else to the outside good.
    | Diversion of source: int * target: int option

type internal KnownFigure = { Label: string; MarketIndex: int; Known: Known; Given: float }

/// Reads a calibration's targets, and finds what a model makes of them.
module internal Targets =
    /// What is wrong with a value for this kind of figure, if anything.
    let fault (known: Known) (value: float) : string option =
        match known with
        | Known.Elasticity when not (value < 0.0 && Double.IsFinite value) ->
            Some "A market elasticity is negative: write -1.5 if sales fall by 1.5% when all prices rise by 1%."
        | Known.Margin _ when not (value > 0.0 && value < 1.0) ->
            Some "A margin is price less cost, over price, and lies between 0 and 1: write 0.38 for 38%."
        | Known.Diversion _ when not (value > 0.0 && value < 1.0) ->
            Some "A diversion ratio lies between 0 and 1: write 0.2 for 20%."
        | _ -> None

    let private margins (problem: Problem) (name: string) : KnownFigure list =
        let table = problem.Table
        let values = (Table.require "data.margin" name table).Values

        Table.refuseRows
            table
            name
            (fun row -> not (Double.IsNaN values[row]) && (fault (Known.Margin 0) values[row]).IsSome)
            (fun rows ->
                let value = values[rows[0]]
                $"Column {Text.quote name} of {table.Name} (⟦data.margin⟧) has {Text.number value} at {table.Place [ rows[0] ]}. {(fault (Known.Margin 0) value).Value} Leave an unknown one blank.")

        if Array.forall Double.IsNaN values then
            Refuse.setting
                "data.margin"
                $"Column {Text.quote name} of {table.Name} (⟦data.margin⟧) is blank in every row that is used. Fill in a margin, or remove ⟦data.margin⟧."

        if (Conducts.ofSpec problem.Spec).Has ConductTrait.IgnoresDemand then
            Refuse.setting
                "conduct.model"
                $"Under ⟦conduct.model⟧ {Text.quote problem.Spec.Conduct.Model} a margin does not depend on demand, so it cannot calibrate it. Choose another conduct, or give ⟦estimator.market_elasticity⟧ in place of ⟦data.margin⟧."

        if problem.Ownership.IsNone then
            Refuse.setting
                "data.firm"
                $"A margin depends on who sells each product, and {table.Name} has no column 'firm_ids'. Name the column in ⟦data.firm⟧."

        [ for t, market in Array.indexed problem.Markets do
              for j in 0 .. market.Count - 1 do
                  if not (Double.IsNaN values[market.First + j]) then
                      let place = if problem.MarketCount > 1 then " in " + market.Id else ""

                      { Label = "margin[" + problem.ProductLabel(market.First + j) + place + "]"
                        MarketIndex = t
                        Known = Known.Margin j
                        Given = values[market.First + j] } ]

    let private ofMarket (problem: Problem) (key: string) (label: string) (known: Lazy<Known>) (value: float) =
        if problem.MarketCount > 1 then
            Refuse.setting
                key
                $"⟦{key}⟧ describes one market, but {problem.Table.Name} has {Text.whole problem.MarketCount}. Pick one with ⟦data.where⟧."

        for remedy in Option.toList (fault known.Value value) do
            Refuse.setting key $"⟦{key}⟧ has {Text.number value}. {remedy}"

        { Label = label; MarketIndex = 0; Known = known.Value; Given = value }

    let private diversion (problem: Problem) (source: string) (target: string) : Known =
        let labels = Array.init problem.RowCount problem.ProductLabel

        let find (name: string) =
            match Array.tryFindIndex ((=) name) labels with
            | Some j -> j
            | None ->
                Refuse.setting
                    "estimator.diversions"
                    $"⟦estimator.diversions⟧ names {Text.quote name}, which is not a product of {problem.Table.Name}.{Text.suggest name labels}"

        if source = target then
            Refuse.setting
                "estimator.diversions"
                $"⟦estimator.diversions⟧ goes from {Text.quote source} to itself. Name two products, or a product and then 'outside'."

        let isOutside = target = "outside" && not (Array.contains target labels)
        Known.Diversion(find source, (if isOutside then None else Some(find target)))

    let read (options: CalibrateOptions) (problem: Problem) : KnownFigure[] =
        [| for name in Option.toList problem.Spec.Data.Margin do
               yield! margins problem name
           for value in Option.toList options.Elasticity do
               ofMarket problem "estimator.market_elasticity" "market_elasticity" (lazy Known.Elasticity) value
           for source, target, ratio in options.Diversions do
               let known = lazy (diversion problem source target)
               ofMarket problem "estimator.diversions" $"diversion[{source},{target}]" known ratio |]

    /// Each target's value under this demand.
    let fitted (targets: KnownFigure[]) (demand: FittedDemand) : float[] =
        let problem, values = demand.Problem, Array.create targets.Length nan

        let view =
            MarketView(demand, Conducts.ofSpec problem.Spec, Economy.priceTerms problem)

        for t, own in Array.init targets.Length id |> Array.groupBy (fun k -> targets[k].MarketIndex) do
            let market = problem.Markets[t]
            view.Observe market

            let margins =
                lazy (view.Setting.Margins(Ownership.selling (Economy.ownership problem) market))

            for k in own do
                values[k] <-
                    match targets[k].Known with
                    | Known.Margin j -> margins.Value[j] / market.Prices[j]
                    | Known.Elasticity -> Substitution.aggregateElasticity view market
                    | Known.Diversion(j, None) -> view.Demand.OutsideDiversion j
                    | Known.Diversion(j, Some other) ->
                        -view.Demand.PriceEffect(other, j) / view.Demand.PriceEffect(j, j)

        values

    let describe (target: KnownFigure) (value: float) : string =
        $"{target.Label} is {Text.number value} against {Text.number target.Given}"

    /// Margins and diversion ratios are fractions already. An elasticity's gap is made one, so that it does not swamp them.
    let gap (target: KnownFigure) (value: float) : float =
        (value - target.Given) / (if target.Known.IsElasticity then -target.Given else 1.0)
