/// What the vertical and pure characteristics models require of a model and its data.
module internal Blp.Core.Characteristics

let private name (spec: Spec) =
    if spec.Model.IsVertical then "the vertical model" else "the pure characteristics model"

let checkSpec (spec: Spec) : unit =
    let refuseIf (given: bool) (key: string) (remedy: string) =
        if given then
            Refuse.setting key $"{key} cannot be used with {name spec}. {remedy}"

    if not spec.Model.IsLogit then
        refuseIf
            (spec.Model.IsVertical && spec.Random.IsSome)
            "demand.random"
            "For tastes other than price, set model = \"pure-characteristics\"."

        refuseIf
            spec.Nest.IsSome
            "demand.nest"
            "Nests correlate logit errors, and it has none. Give the nests' dummies random coefficients."

        refuseIf spec.Costs.IsSome "supply.costs" "Estimate demand alone; markups and mergers then work on the fit."

        refuseIf
            (spec.Rule = Some Rule.SparseGrid)
            "integration.rule = \"sparse-grid\""
            "Its inversion needs positive weights; use \"sobol\"."

/// Refuses price terms, prices that are not positive, and tied prices.
let checkData
    (spec: Spec)
    (table: Table)
    (price: Column)
    (terms: Term[])
    (markets: Market[])
    (products: Categories option)
    : unit =
    for term in terms do
        if Expression.uses price.Name term.Value then
            Refuse.setting
                "demand.linear"
                $"The term {Text.quote term.Name} involves price, which enters {name spec} only through demand.price_taste. Remove the term."

    Table.refuseRows table price.Name (fun row -> price.Values[row] <= 0.0) (fun rows ->
        $"Column {Text.quote price.Name} of {table.Name} is not positive at {table.Place rows}. In {name spec} the outside good is the one that costs nothing.")

    for market in markets do
        let sorted = Array.sort market.Prices

        if Array.min market.Agents.Weights < 0.0 then
            Refuse.market
                market.Id
                $"Market {Text.quote market.Id} has agents with negative weights, which {name spec} cannot use. Use draws, or a product rule."

        for i in 1 .. sorted.Length - 1 do
            if sorted[i] = sorted[i - 1] then
                let rows =
                    Array.init market.Count ((+) market.First)
                    |> Array.filter (fun row -> price.Values[row] = sorted[i])

                let who =
                    products
                    |> Option.fold (fun _ ids -> "Products " + Text.quoted (Array.map ids.Label rows)) "Products"

                Refuse.market
                    market.Id
                    $"{who} have the same price, {Text.precise sorted[i]}, in market {Text.quote market.Id} ({table.Place rows} of {table.Name}). Consumers who differ only in their taste for price cannot split between them, so {name spec} has no unique answer. Add them together as one product, or give exact prices."

/// Where every counted consumer bought, an unbounded price taste has no inverse: half a consumer is left outside.
let floorOutside (spec: Spec) (consumers: float[] option) (markets: Market[]) : Market[] * string list =
    let isFull (market: Market) = market.Outside < 1e-12

    match consumers with
    | Some consumers when not spec.Model.IsLogit && Array.exists isFull markets ->
        markets
        |> Array.mapi (fun t market -> if isFull market then { market with Outside = 0.5 / consumers[t] } else market),
        [ $"""Every consumer bought something in {Text.count (Array.filter isFull markets).Length "market"}, so the outside share there is taken as half a consumer's. Check the market size.""" ]
    | _ -> markets, []
