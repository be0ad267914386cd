/// Simulation on one's own products and agents: the prices and shares that given parameters and shocks imply.
[<RequireQualifiedAccess>]
module Blp.Core.OwnData

[<Literal>]
let private Cost = "true_cost"

let private numbers (key: string) (source: string) (table: Table) : float[] =
    let formula = Formula.quantity table key source
    Validation.requireFilled table (Validation.uses key (Expression.columns formula))
    Design.evaluate table key source formula

let private valueOf (given: Map<string, float>) (name: string) : float =
    match given.TryFind name with
    | Some value when System.Double.IsFinite value -> value
    | _ -> Refuse.setting name $"The parameter {Text.quote name} has no value. Give it one among the parameters."

/// Each row's marginal cost, with the names of the parameters behind it. None if the model says nothing of costs.
let private costsOf
    (spec: Spec)
    (given: Map<string, float>)
    (omega: string)
    (table: Table)
    : (float[] * string[]) option =
    match spec.Data.KnownCosts, spec.Supply.Costs with
    | Some name, _ -> Some(numbers "data.cost" name table, [||])
    | None, None -> None
    | None, Some source ->
        let formula = Formula.parse table "supply.costs" source

        if Formula.columns formula |> List.exists (fun (name, _) -> name = Shares.salesName spec) then
            Refuse.setting
                "supply.costs"
                "Solving is not built for costs that move with output. Leave the sales out of ⟦supply.costs⟧."

        Validation.requireFilled table (Validation.ofFormula formula)

        let terms, index =
            Design.build table (not spec.Supply.Absorb.IsEmpty) formula,
            Array.copy (numbers "the cost shocks" omega table)

        let names = terms |> Array.map (fun term -> "gamma[" + term.Name + "]")
        Array.iter2 (fun (term: Term) name -> Vectors.addScaled (valueOf given name) term.Values index) terms names
        Some((if spec.Supply.LogCosts then Array.map exp index else index), names)

/// The model's demand and conduct, without what only its estimation needs.
let private bare (spec: Spec) (hasCosts: bool) : Spec =
    let plain = Spec.logit ""

    { spec with
        Data =
            { spec.Data with
                Share = "(share)"
                Quantity = None
                Margin = None
                Consumers = None
                Clusters = []
                Zeros = Zeros.Refuse
                Unsold = plain.Data.Unsold
                KnownCosts = (if hasCosts then Some Cost else None) }
        Demand =
            { spec.Demand with
                Instruments = Some []
                Built = []
                Hausman = None
                WithinNests = false
                Endogenous = []
                Exogenous = "price" :: (if spec.Demand.Nest.IsSome then [ "nest" ] else [])
                Shocks = Shocks.Independent
                Recover = None
                Bounds = []
                Fixed = [] }
        Supply = { plain.Supply with Stakes = spec.Supply.Stakes; Conduct = spec.Supply.Conduct }
        Conduct =
            { plain.Conduct with
                Model = spec.Conduct.Model
                Retailer = spec.Conduct.Retailer }
        Surveys = []
        Merger = plain.Merger }

/// The markets at the table's prices, with the shares that the parameters give there. `others` are parameters of costs.
let private atPrices
    (runtime: Runtime)
    (spec: Spec)
    (given: Map<string, float>, others: string[])
    (xi: string)
    (table: Table)
    : Economy =
    // A problem is checked with its sales, so arbitrary ones stand in until the model gives them.
    let stream = RandomStream(0, Purpose.Simulation, -4)

    let standIn =
        Vectors.init table.RowCount (fun _ -> stream.Uniform(0.01, 0.1) / float table.RowCount)

    let problem =
        Problem.build runtime spec (Table.put (Column.wrap spec.Data.Share standIn) table)

    if problem.RowCount < table.RowCount then
        Refuse.setting
            "data.where"
            $"⟦data.where⟧ or ⟦data.missing⟧ leaves out some rows of {table.Name}, and every row is to get its sales. Remove those rows, or the setting."

    let names = (Parameters.ofProblem problem).Names

    for name in given.Keys |> Seq.except (Array.append names others) do
        Refuse.setting
            name
            $"The model has no parameter {Text.quote name}.{Text.suggest name (Array.append names others)}"

    let beta = names[.. problem.Demand.Terms.Length - 1] |> Array.map (valueOf given)

    let theta =
        Array.map2
            (fun name start ->
                if given.ContainsKey name || System.Double.IsNaN start then valueOf given name else start)
            problem.Tastes.Names
            problem.Tastes.Start

    if problem.Tastes.GreatestRho theta >= 1.0 then
        Refuse.setting "demand.rho" "A ρ must be below one."

    let delta = Array.copy (numbers "the demand shocks" xi problem.Table)
    Array.iter2 (fun (term: Term) own -> Vectors.addScaled own term.Values delta) problem.Demand.Terms beta

    let shares =
        Learning.sharesAt runtime (spec.Demand.Model, problem.Tastes, theta) problem.Markets delta

    let sold =
        { problem with
            Shares = shares
            Markets =
                problem.Markets
                |> Array.map (fun own ->
                    { own with
                        Shares = own.Part shares
                        Outside = Vectors.sum own.Agents.Weights - Vectors.sum (own.Part shares) }) }

    Economy.withRuntime
        runtime
        (Unfitted.economy
            (Findings.ofValues "given" names (Array.append beta theta))
            { Problem = sold
              Beta = beta
              Gamma = [||]
              Theta = theta
              MeanUtilities = Some delta
              Variation = None })

/// A figure of each of the economy's rows, in the order of the table that it was made from.
let private inOrder (table: Table) (economy: Economy) (values: float[]) : float[] =
    let byLine =
        Map(Array.mapi (fun row value -> economy.Problem.Table.Line row, value) values)

    Vectors.init table.RowCount (fun row -> byLine[table.Line row])

let private equilibrium (table: Table) (start: Economy) : float[] =
    let outcome = (Counterfactual.run Change.none start).Outcome
    let prices = Tidy.read "price_after" outcome.Products

    if not (outcome.Failed.IsEmpty && Vectors.allFinite prices) then
        Refuse.unsolved
            $"""No equilibrium was found in {Text.quoted (
                                                 Indices.where start.Problem.MarketCount (fun t ->
                                                     List.contains start.Problem.Markets[t].Id outcome.Failed
                                                     || not (Vectors.allFinite (start.Problem.Markets[t].Part prices)))
                                                 |> Array.map (fun t -> start.Problem.Markets[t].Id)
                                             )}. Check that every consumer dislikes high prices, and the size of the costs."""

    inOrder table start prices

let internal solveWith
    (runtime: Runtime)
    (parameters: (string * float) seq)
    (xi: string, omega: string)
    (spec: Spec)
    (products: Table)
    : Table * Economy =
    let stated = Map.ofSeq parameters

    let given, price =
        Map.fold (fun all name value -> Map.add name value all) (Map.ofList spec.Demand.Fixed) stated,
        defaultArg spec.Data.Price "prices"

    let costs = costsOf spec given omega products

    let at =
        atPrices runtime (bare spec costs.IsSome) (given, costs |> Option.map snd |> Option.defaultValue [||]) xi

    let priced =
        match costs with
        | None -> products
        | Some(own, _) ->
            let stream, scale =
                RandomStream(0, Purpose.Simulation, -5), Vectors.mean (Array.map abs own)

            let start =
                own
                |> Array.map (fun cost ->
                    max cost 0.0 + (if scale > 0.0 then scale else 1.0) * stream.Uniform(0.1, 0.3))

            let table = Tidy.extended [ Cost, own; price, start ] products
            Tidy.extended [ price, equilibrium table (at table) ] table

    let economy = at priced
    let shares = inOrder priced economy economy.Problem.Shares

    let sales =
        match spec.Data.Quantity with
        | Some(_, size) ->
            Vectors.times (numbers "data.market_size" size priced) (Units.ofShares spec (Tidy.read price priced) shares)
        | None -> shares

    (Tidy.extended [ Shares.salesName spec, sales ] priced)
        .Warned(Caveats.ofAnswer (if costs.IsSome then Topic.Everything else Topic.Substitution) economy),
    economy

/// The table with the model's sales, and its markets ready for questions. With `data.cost` or a supply side, prices are
/// solved for too, and the table gains `true_cost`; otherwise they are the table's. `parameters` gives every β and γ by
/// name, and any taste that is not to be the model's starting value. `shocks` are the columns or formulas for ξ and ω, which
/// include any absorbed effects.
let solve
    (parameters: (string * float) seq)
    (shocks: string * string)
    (spec: Spec)
    (products: Table)
    : Result<Table * Economy, BlpError> =
    Refuse.catch (fun () -> solveWith Runtime.standard parameters shocks spec products)
