namespace Blp.Core

open System
open System.Collections.Generic

/// The products after a change, lined up with those before it.
[<NoComparison; NoEquality>]
type internal Scenario =
    {
        /// The economy before, over the markets that the change concerns.
        Before: Economy
        /// The changed rows, in market order, with the columns that the user gave.
        Given: Table
        /// The same rows, with the data's other columns too.
        Table: Table
        /// Where each of those markets starts in the table, with the end last.
        Starts: int[]
        /// Each row's own row in the problem, or -1 for a new product.
        Origin: int[]
        /// The problem's row that it takes its unobserved quality and cost from, or -1 for none.
        Template: int[]
        /// What each row's mean utility gains, beyond its template's and the change in the terms of `demand.linear`.
        Quality: float[]
        /// Each market's size after the change, over its size before.
        Growth: float[]
        /// The table of new agents, and those of each market concerned.
        Consumers: (Table * Population) option
        /// A new ownership, in the problem's rows.
        Owners: Ownership option
        /// What the changed table was taken to mean, where that may not be what the user meant.
        Notes: Note list
    }

    member this.Problem: Problem = this.Before.Problem
    member this.Where(test: int -> bool) : int[] = Indices.where this.Origin.Length test

    /// The part of a column that belongs to a market, by its place among those concerned.
    member this.Part(t: int, values: 'T[]) : 'T[] =
        values[this.Starts[t] .. this.Starts[t + 1] - 1]

    /// Each row's template's value, or `absent` if it has none.
    member this.OfTemplate(absent: float, values: float[]) : float[] =
        this.Template |> Array.map (fun row -> if row < 0 then absent else values[row])

/// A scenario's products as markets, at the prices of its table. Nothing has been sold there, so they have even shares.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal NewMarkets = { Markets: Market[]; MeanUtilities: float[]; Ownership: Ownership option }

module internal Scenario =
    /// The column that a name stands for: `firm` and `product` are the model's own, unless the data have such columns.
    let columnFor (problem: Problem) (name: string) : string =
        match problem.Used |> List.tryFind (fun used -> used.Key = "data." + name) with
        | Some used when (name = "firm" || name = "product") && (problem.Table.TryColumn name).IsNone -> used.Column
        | _ -> name

    /// A table's column, and some values as it spells them. They must occur in the table, or in the problem's.
    let private spelled (problem: Problem) (table: Table) (name: string) (values: string list) : Column * string list =
        let key, name = "to select products", columnFor problem name
        let column = Table.require key name table
        let own = HashSet column.Categories.Levels

        let levels, inData =
            match problem.Table.TryColumn name with
            | Some before -> before.Categories.Levels, Ids.resolve key before
            | None -> [||], id

        let known = Array.append column.Categories.Levels levels
        let inTable = Ids.resolve key column

        let values =
            values |> List.map (inData >> fun value -> if own.Contains value then value else inTable value)

        for value in values do
            if not (Array.contains value known) then
                Refuse.values
                    name
                    $"No product has {Text.quote value} in column {Text.quote name}.{Text.suggest value (Array.distinct known)}"

        column, values

    /// Whether each row of a table is selected.
    let selects (problem: Problem) (table: Table) (selection: Selection) : int -> bool =
        match selection with
        | Selection.All -> fun _ -> true
        | Selection.Where(name, values) ->
            let column, values = spelled problem table name values
            let wanted = HashSet values
            fun row -> column.Id row |> Option.exists wanted.Contains

    /// A warning if a selection, which is for `what`, names values that no row of the table has.
    let unmatched (what: string) (problem: Problem) (table: Table) (selection: Selection) : Note list =
        match selection with
        | Selection.All -> []
        | Selection.Where(name, []) ->
            [ Code.idleChange.Says $"{what} names no value of {Text.quote name}, and so has no effect. Name one." ]
        | Selection.Where(name, values) ->
            let column, values = spelled problem table name values

            match List.except column.Categories.Levels values with
            | [] -> []
            | absent ->
                [ Code.idleChange.Says
                      $"{what} has no effect on {Text.quoted absent} in column {Text.quote column.Name}, since no such product is sold in these markets. Check the selection and the markets." ]

    /// The firms of a table's rows after the divestitures. Firms keep their codes, and buyers from elsewhere follow.
    let divested (change: Change) (problem: Problem) (table: Table) (firms: Categories) : Categories =
        let key, parties =
            "the divestiture", Economy.firms problem (List.concat change.Mergers)

        let sell (now: Categories) (selection: Selection, buyer: string option) =
            let selected = selects problem table selection

            let name =
                match buyer with
                | Some name -> (Economy.firms problem [ name ]).Head
                | None -> "(new buyer)"

            if buyer.IsSome && not (Array.contains name firms.Levels) then
                Ownership.firmCode key (Economy.ownership problem).Firms name |> ignore

            if List.contains name parties then
                Refuse.setting
                    key
                    $"The buyer {Text.quote name} is one of the merging firms. Name another, or none for a new firm."

            let sold =
                Array.init table.RowCount (fun row -> selected row && List.contains (now.Label row) parties)

            if not (Array.contains true sold) then
                Refuse.setting
                    key
                    "The divestiture selects no product that a merging firm has in these markets. Name the merging firms, and products of theirs."

            let levels = Array.distinct (Array.append now.Levels [| name |])
            let code = Array.IndexOf(levels, name)

            { Codes = Array.map2 (fun isSold old -> if isSold then code else old) sold now.Codes
              Levels = levels }

        List.fold sell firms change.Divestitures

    /// Refuses a new weight on rivals' profits where the conduct has one of its own.
    let requireOneWeight (change: Change) (economy: Economy) : unit =
        if change.Conduct.IsSome && economy.Conduct.Has ConductTrait.SetsWeight then
            Refuse.setting
                "the change"
                $"{economy.Conduct.Name} keeps that weight after a change. To change it, give the weight before in ⟦ownership.conduct⟧, under Bertrand pricing."

    /// The weight on rivals' profits after the change.
    let private conduct (change: Change) (problem: Problem) : float =
        match change.Conduct with
        | None -> problem.Spec.Supply.Conduct
        | Some weight when not (weight >= 0.0 && weight <= 1.0) ->
            Refuse.setting
                "the change"
                $"The new conduct is {Text.number weight}, but must be from 0, for competition, to 1, for a cartel."
        | Some _ when (Economy.ownership problem).ByProduct.Length > 0 ->
            Refuse.setting
                "the change"
                $"Conduct cannot be changed, because the columns 'ownership0', ... of {problem.Table.Name} give every weight. Estimate with ⟦ownership.conduct⟧ in their place."
        | Some weight -> weight

    /// `ownership`, from the firms that the divestitures leave.
    let ownershipAmong
        (change: Change)
        (problem: Problem)
        (template: int[])
        (old: Market[], markets: Market[])
        (firms: Categories)
        : Ownership =
        let present (name: string) = Array.contains name firms.Levels

        let stakes =
            problem.Spec.Supply.Stakes |> List.filter (fun (holder, held, _) -> present holder && present held)

        { Ownership.create firms stakes with
            Conduct = conduct change problem
            ByProduct = OwnershipColumns.carried problem.Ownership.Value firms template old markets }
        |> Pricing.merged change.Mergers

    /// Who owns a table's rows after the change. `template` has each one's row in the problem, whose markets are `old`.
    let ownership
        (change: Change)
        (problem: Problem)
        (table: Table)
        (template: int[])
        (old: Market[], markets: Market[])
        (given: Categories)
        : Ownership =
        ownershipAmong change problem template (old, markets) (divested change problem table given)

    let nameOf (problem: Problem) (key: string) : string option =
        problem.Used |> List.tryFind (fun used -> used.Key = key) |> Option.map _.Column

    /// Whether the changed table has a column of the data's, and not only another whose name differs in case.
    let gives (scenario: Scenario) (column: Column) : bool =
        scenario.Given.Matches column.Name
        |> Array.exists (fun own -> Array.contains column (scenario.Problem.Table.Matches own.Name))

    /// One of the columns that a changed table may add, with NaN where it is empty or absent.
    let extra (scenario: Scenario) (name: string) : float[] =
        let table = scenario.Given

        match table.TryColumn name with
        | Some column ->
            Refuse.unlessAll (Validation.checks table None (Validation.uses "the change" [ name, true ]))
            column.Values
        | None -> Array.create table.RowCount nan

    /// The cells of `data.cost` that are not the template's, and NaN for the rest.
    let statedCosts (scenario: Scenario) : float[] =
        let problem = scenario.Problem

        match problem.Spec.Data.KnownCosts, MarketView.KnownCosts problem with
        | Some name, Some before ->
            ((Table.require "data.cost" name scenario.Table).Values, scenario.Template)
            ||> Array.map2 (fun cost old ->
                if old >= 0 && abs (cost - before[old]) <= 1e-6 * abs cost then nan else cost)
        | _ -> Array.create scenario.Table.RowCount nan

    let without (removed: int -> bool) (scenario: Scenario) : Scenario =
        let kept = scenario.Where(removed >> not)

        let take (table: Table) =
            if kept.Length = table.RowCount then table else table.Take kept

        { scenario with
            Given = take scenario.Given
            Table = take scenario.Table
            Quality = Vectors.take kept scenario.Quality
            Starts =
                scenario.Starts
                |> Array.map (fun start ->
                    let found = Array.BinarySearch(kept, start) in if found >= 0 then found else ~~~found)
            Origin = kept |> Array.map (fun row -> scenario.Origin[row])
            Template = kept |> Array.map (fun row -> scenario.Template[row]) }

    /// A linear index on the changed rows: the template's value, moved by the change in the terms. Without a template, the terms alone.
    let carry (scenario: Scenario) (terms: Term[]) (coefficients: float[]) (before: int -> float) : float[] =
        let table, index =
            scenario.Table, scenario.Template |> Array.map (fun row -> if row < 0 then 0.0 else before row)

        for k, term in Array.indexed terms do
            let after =
                Design.evaluate table "after the change" term.Name (Expression.resolve table term.Value)

            Vectors.addScaled
                coefficients[k]
                (Vectors.plusScaled after -1.0 (scenario.OfTemplate(0.0, term.Values)))
                index

        index

    let private categories (scenario: Scenario) (key: string) : Categories option =
        nameOf scenario.Problem key
        |> Option.map (fun name -> Categories.ofColumns key [ name ] scenario.Table)

    /// As `Problem.ProductLabel`, for the changed rows.
    let productLabel (scenario: Scenario) : int -> string =
        match categories scenario "data.product" with
        | Some products -> products.Label
        | None -> fun row -> scenario.Table.Place [ row ]

    /// The markets after the change. `meanUtilities` has δ in the problem's rows.
    let markets (change: Change) (scenario: Scenario) (meanUtilities: int -> float) : NewMarkets =
        let problem, table = scenario.Problem, scenario.Table
        let prices = (Table.require "data.price" problem.Price.Value.Name table).Values

        let random =
            problem.Random
            |> Array.map (fun term -> Design.evaluate table "after the change" term.Name term.Value)

        let nests = Nesting.read problem.Spec problem.Tastes table
        let even = Array.create table.RowCount (0.5 / float table.RowCount)

        let delta =
            carry scenario problem.Demand.Terms scenario.Before.Demand.Beta meanUtilities

        Vectors.addScaled 1.0 scenario.Quality delta

        let markets =
            Economy.markets scenario.Before
            |> Array.mapi (fun t market ->
                let first, next = scenario.Starts[t], scenario.Starts[t + 1]

                let agents =
                    match scenario.Consumers with
                    | Some(_, population) -> population.ByMarket[t]
                    | None -> Pairs.carry market (scenario.Part(t, scenario.Template))

                Problem.market market.Id first (next - first) even prices random nests agents)

        let owned (given: Categories) =
            match scenario.Owners with
            | None -> ownership change problem table scenario.Template (Economy.markets scenario.Before, markets) given
            | Some all ->
                let firms =
                    { all.Firms with
                        Codes = scenario.Origin |> Array.map (Array.get all.Firms.Codes) }

                { all with
                    Firms = firms
                    ByProduct =
                        OwnershipColumns.carried all firms scenario.Origin (Economy.markets scenario.Before) markets }

        { Markets = markets
          MeanUtilities = delta
          Ownership = categories scenario "data.firm" |> Option.map owned }

    /// Shares some jobs among threads. Each gets its thread's demand for the changed rows, and a job's number.
    let map (scenario: Scenario) (jobs: int) (work: PricedDemand * PriceSetting -> int -> 'T) : 'T[] =
        let economy, problem = scenario.Before, scenario.Problem

        let terms =
            PriceTerms(
                scenario.Table,
                problem.Price.Value.Name,
                problem.Demand.Terms,
                problem.Random,
                problem.Spec.Demand.Steepness
            )

        let workspace () =
            let demand = PricedDemand.create problem terms
            demand, economy.Conduct.Over demand

        MarketLoop(economy.Runtime, jobs, workspace).Map work

    /// What to load into a demand for a new market, by its place among them.
    let point (scenario: Scenario) (changed: NewMarkets) (t: int) : DemandPoint =
        { Market = changed.Markets[t]
          Beta = scenario.Before.Demand.Beta
          Theta = scenario.Before.Demand.Theta
          MeanUtilities = changed.Markets[t].Part changed.MeanUtilities }
