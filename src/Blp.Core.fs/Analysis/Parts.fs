/// What the answers are made of, for work of one's own. Rows are sorted by market.
[<RequireQualifiedAccess>]
module Blp.Core.Parts

let private requireRows (economy: Economy) (rowsOf: Market -> float) : unit =
    let total = Economy.markets economy |> Array.sumBy rowsOf

    if total > float Limits.Rows then
        Refuse.tooLarge
            $"The table would have {Text.whole total} rows, and the limit is {Text.whole Limits.Rows}. Ask for fewer markets."

/// Each `agent`'s `probability` of buying each product. The agents are the points of integration, counted from one in each
/// market, and their probabilities add up to the shares by `weight`.
let probabilities (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Surplus economy (fun () ->
        requireRows economy (fun market -> float market.Count * float market.Agents.Count)
        let markets = Economy.markets economy

        let ofAgents (pick: Market -> int -> 'T) =
            markets
            |> Array.collect (fun market ->
                Array.init (market.Count * market.Agents.Count) (fun at -> pick market (at % market.Agents.Count)))

        let rows =
            [| for market in markets do
                   for row in market.Rows do
                       yield! Array.create market.Agents.Count row |]

        let agents = ofAgents (fun _ r -> r + 1)

        let found =
            economy
            |> Economy.map (fun view market ->
                let all = view.Demand.System.AgentShares() in Array.init market.Count all.RowArray |> Array.concat)

        Table.create
            "the answer"
            [ Tidy.marketIds markets (fun market -> market.Count * market.Agents.Count)
              Column.labels "product" rows.Length (fun i -> economy.Problem.ProductLabel rows[i])
              Column.labels "agent" rows.Length (fun i -> string agents[i])
              Column.wrap "weight" (ofAgents (fun market r -> market.Agents.Weights[r]))
              Column.wrap "probability" (Array.concat found) ])

let private rowByRow (matrix: Mat) : float[] = matrix.Transpose().ToColumnMajorArray()

/// The `derivative` of each product's share in the price of each. If shares are of spending, it is that of the units sold.
let jacobian (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Substitution economy (fun () ->
        Tidy.byPair economy ("product", "price_of", "derivative") false (fun view _ ->
            rowByRow (view.Demand.Jacobian())))

/// The second `derivative` of each share in each pair of prices, by five-point differences of the first.
let hessian (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Substitution economy (fun () ->
        requireRows economy (fun market -> pown (float market.Count) 3)
        let markets = Economy.markets economy

        let products (name: string) (power: int) =
            let rows =
                markets
                |> Array.collect (fun own ->
                    Array.init (pown own.Count 3) (fun at -> own.First + at / pown own.Count power % own.Count))

            Column.labels name rows.Length (fun i -> economy.Problem.ProductLabel rows[i])

        let found =
            economy
            |> Economy.map (fun view market ->
                let count, byPrice = market.Count, Array.init market.Count view.Demand.Hessian
                Vectors.init (pown count 3) (fun at -> byPrice[at % count].At(at / count / count, at / count % count)))

        Table.create
            "the answer"
            [ Tidy.marketIds markets (fun market -> pown market.Count 3)
              products "product" 2
              products "price_of" 1
              products "and_price_of" 0
              Column.wrap "derivative" (Array.concat found) ])

/// Each product's `share` at other prices, with nothing else changed. The prices follow the markets' rows in the order of
/// the data as they were given.
let sharesAt (prices: float seq) (economy: Economy) : Result<Table, BlpError> =
    Caveats.answer Topic.Surplus economy (fun () ->
        let problem, given, rows = economy.Problem, Seq.toArray prices, Economy.rows economy

        if given.Length <> rows.Length || not (Vectors.allFinite given) then
            Refuse.setting
                "the prices"
                $"""The markets asked about have {Text.count rows.Length "product"}, so give that many finite prices, in the data's order. There are {given.Length}."""

        if rows |> Array.exists (fun row -> problem.Table.Line row < 0) then
            Refuse.setting
                "the prices"
                "⟦data.unsold.add⟧ added rows to these markets, which have no place in the data's order. Give the prices as a changed table in a counterfactual."

        let ordered, starts =
            Array.zeroCreate<float> rows.Length,
            Economy.markets economy |> Array.scan (fun start market -> start + market.Count) 0

        Array.init rows.Length id
        |> Array.sortBy (fun i -> problem.Table.Line rows[i])
        |> Array.iteri (fun place i -> ordered[i] <- given[place])

        let shares =
            economy
            |> Economy.mapIndexed (fun t view market ->
                view.Demand.Reprice(Array.sub ordered starts[t] market.Count)
                let found = view.Demand.System.Shares.RowArray 0

                if not (Vectors.allFinite found) then
                    Refuse.market
                        market.Id
                        $"The model has no shares at these prices in market {Text.quote market.Id}. Where it takes a price's logarithm, give a positive one."

                found)

        Tidy.byProduct economy [ "price", ordered; "share", Array.concat shares ])

/// The excluded instruments that the fit used, built ones included. Those of costs are named `supply.` and their own name.
let instruments (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let problem, rows = economy.Problem, Economy.rows economy

        let ofSide (prefix: string) (equation: Equation) =
            [ for term in equation.Excluded -> prefix + term.Name, Vectors.take rows term.Values ]

        match ofSide "" problem.Demand @ List.collect (ofSide "supply.") (Option.toList problem.Supply) with
        | [] ->
            Refuse.setting
                "demand.instruments"
                "The fit has no excluded instruments. Name some in ⟦demand.instruments⟧, or have them built by ⟦demand.built_instruments.sums⟧."
        | all -> Tidy.byProduct economy all)

/// An answer with a row for each pair, such as the elasticities, as a matrix. It must be about one market, or about groups.
let matrix (answer: Table) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let refuse: string -> Table = Refuse.setting "the matrix"

        let isOne (column: Column) =
            column.Name <> "market" || column.Categories.Count = 1

        match answer.Columns |> Seq.filter (fun column -> column.Name <> "market") |> Seq.toList with
        | _ when not (Seq.forall isOne answer.Columns) ->
            refuse "A matrix is of one market's products. Choose one market."
        | [ down; across; values ] when values.IsPlain && not (down.IsPlain || across.IsPlain) ->
            let labels (column: Column) =
                Array.init answer.RowCount (fun row -> defaultArg (column.Text row) "")

            let rows, columns = Array.distinct (labels down), Array.distinct (labels across)
            let rowOf, columnOf = Indices.ofLabels rows, Indices.ofLabels columns
            let cells = columns |> Array.map (fun _ -> Array.create rows.Length nan)

            Array.zip (labels down) (labels across)
            |> Array.iteri (fun at (a, b) -> cells[columnOf[b]][rowOf[a]] <- values.Number at)

            (Table.create
                answer.Name
                (Column.ofLabels down.Name rows :: List.ofArray (Array.map2 Column.wrap columns cells)))
                .Warned
                answer.Notes
        | _ ->
            refuse
                "Only an answer with one figure for each pair can be a matrix. Ask for cross effects, with no intervals.")
