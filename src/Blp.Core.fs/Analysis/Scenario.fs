namespace Blp.Core

open System
open System.Collections.Generic

/// The products after a change, lined up with those before it.
[<NoComparison; NoEquality>]
type internal Scenario =
    {
        /// The economy before, over the markets that the change concerns.
        Before: Economy
        /// The changed rows, in market order.
        Table: Table
        /// Where each of those markets starts in the table, with the end last.
        Starts: int[]
        /// Each row's own row in the problem, or -1 for a new product.
        Origin: int[]
        /// The problem's row that it takes its unobserved quality and cost from, or -1 for none.
        Template: int[]
        /// What the changed table was taken to mean, where that may not be what the user meant.
        Notes: string list
    }

module internal Scenario =
    /// The column that a name stands for: `firm` and `product` are the model's own, unless the data have such columns.
    let columnFor (problem: Problem) (name: string) : string =
        match problem.Used |> List.tryFind (fun used -> used.Key = "data." + name) with
        | Some used when (name = "firm" || name = "product") && (problem.Table.TryColumn name).IsNone -> used.Column
        | _ -> name

    /// Whether each row of a table is selected. Values must occur in the table, or in the problem's.
    let selects (problem: Problem) (table: Table) (selection: Selection) : int -> bool =
        match selection with
        | Selection.All -> fun _ -> true
        | Selection.Where(name, values) ->
            let name = columnFor problem name
            let column = Table.require "to select products" name table

            let known =
                Array.append
                    column.Categories.Levels
                    (problem.Table.TryColumn name |> Option.fold (fun _ c -> c.Categories.Levels) [||])

            let own = HashSet column.Categories.Levels

            let inData =
                problem.Table.TryColumn name |> Option.fold (fun _ -> Ids.resolve "to select products") id

            let values =
                values
                |> List.map (
                    inData
                    >> fun value -> if own.Contains value then value else Ids.resolve "to select products" column value
                )

            for value in values do
                if not (Array.contains value known) then
                    Refuse.because (
                        BlpError.BadValues(
                            name,
                            [],
                            $"No product has {Text.quote value} in column {Text.quote name}.{Text.suggest value (Array.distinct known)}"
                        )
                    )

            let wanted = HashSet values
            fun row -> column.Id row |> Option.exists wanted.Contains

    /// The firms of a table's rows after the divestitures. Firms keep their codes, and buyers from elsewhere follow.
    let divested (change: Change) (problem: Problem) (table: Table) (firms: Categories) : Categories =
        let key, parties =
            "the divestiture", Economy.firms problem (List.concat change.Mergers)

        let sell (now: Categories) (selection: Selection, buyer: string option) =
            let selected = selects problem table selection

            let name =
                buyer |> Option.fold (fun _ name -> (Economy.firms problem [ name ]).Head) "(new buyer)"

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

    /// The weight on rivals' profits after the change.
    let conduct (change: Change) (problem: Problem) : float =
        match change.Conduct with
        | None -> problem.Spec.Conduct
        | Some weight when not (weight >= 0.0 && weight <= 1.0) ->
            Refuse.setting
                "the change"
                $"The new conduct is {Text.number weight}, but must be from 0, for competition, to 1, for a cartel."
        | Some _ when (Economy.ownership problem).ByProduct.Length > 0 ->
            Refuse.setting
                "the change"
                $"Conduct cannot be changed, because the columns 'ownership0', ... of {problem.Table.Name} give every weight. Estimate with ownership.conduct in their place."
        | Some weight -> weight

    /// One of the columns that a changed table may add, with NaN where it is empty or absent.
    let extra (change: Change) (table: Table) (name: string) : float[] =
        match change.Data |> Option.bind (fun _ -> table.TryColumn name) with
        | Some column ->
            Refuse.unlessAll (Validation.checks table None (Validation.uses "the change" [ name, true ]))
            column.Values
        | None -> Array.create table.RowCount nan

    let private nameOf (problem: Problem) (key: string) =
        problem.Used |> List.tryFind (fun used -> used.Key = key) |> Option.map _.Column

    /// Checks the changed table's cells, and that its levels are ones that the fit has coefficients for.
    let private validate (problem: Problem) (table: Table) =
        let read =
            set
                [ "data.market"
                  "data.price"
                  "data.firm"
                  "data.product"
                  "demand.nest"
                  "demand.linear"
                  "demand.random"
                  "supply.costs" ]

        Refuse.unlessAll (
            Validation.checks
                table
                (Some "Fill them in.")
                (problem.Used
                 |> List.filter (fun used ->
                     read.Contains used.Key
                     && not (problem.CostsMove && used.Column = (Shares.column problem.Spec problem.Table).Name)))
        )

        for name in problem.Categorical do
            let known, given =
                HashSet((Table.require "a category" name problem.Table).Categories.Levels),
                (Table.require "a category" name table).Categories

            Table.refuseRows table name (given.Label >> known.Contains >> not) (fun rows ->
                $"Column {Text.quote name} of {table.Name} has the level {Text.quote (given.Label rows[0])} at {table.Place rows}, and the fit has no coefficient for it. Use a level of the data.")

    /// Each row's origin and template in one market.
    let private lineUp (problem: Problem) (table: Table) (market: Market) (rows: int[]) : (int * int)[] =
        match problem.Products, nameOf problem "data.product" with
        | Some products, Some name ->
            let before =
                dict [ for row in market.First .. market.First + market.Count - 1 -> products.Label row, row ]

            let ids, like =
                (Table.require "data.product" name table).Categories, table.TryColumn "like"

            Problem.requireDistinctProducts
                (table.Take rows)
                { ids with Codes = rows |> Array.map (fun row -> ids.Codes[row]) }
                [| market.Id |]
                [| 0; rows.Length |]

            rows
            |> Array.map (fun row ->
                match before.TryGetValue(ids.Label row), like |> Option.bind (fun column -> column.Id row) with
                | (true, own), _ -> own, own
                | _, None -> -1, -1
                | _, Some other when before.ContainsKey other -> -1, before[other]
                | _, Some other ->
                    Refuse.market
                        market.Id
                        $"The new product at {table.Place [ row ]} of {table.Name} is like {Text.quote other}, which is not sold in market {Text.quote market.Id}.{Text.suggest other before.Keys}")
        | _ ->
            let sales = (Shares.column problem.Spec problem.Table).Name

            let before, after =
                Table.require "sales" sales problem.Table,
                Table.require "to match rows, as the model has no product column" sales table

            if
                rows.Length <> market.Count
                || rows
                   |> Array.indexed
                   |> Array.exists (fun (j, row) ->
                       let change = abs (after.Number row / before.Number(market.First + j) - 1.0)
                       Double.IsNaN change || change >= 1e-4)
            then
                Refuse.market
                    market.Id
                    $"The rows of market {Text.quote market.Id} in {table.Name} cannot be matched to the data's, because the model has no product column. Keep the rows, their order and their sales as they were, or set data.product and estimate again."

            Array.init market.Count (fun j -> market.First + j, market.First + j)

    /// Fixed effects are not kept level by level, so a product carries its template's.
    let private requireEffects (problem: Problem) (scenario: Scenario) =
        let table = scenario.Table

        if not problem.Demand.Effects.IsEmpty then
            Table.refuseRows table "like" (fun row -> scenario.Template[row] < 0) (fun rows ->
                $"The new product at {table.Place rows} of {table.Name} has no fixed effects. Add a column 'like' that names a product of the same market to take them from.")

        for used in problem.Used do
            match table.TryColumn used.Column with
            | Some after when
                used.Key.EndsWith(".absorb", StringComparison.Ordinal)
                && Some used.Column <> nameOf problem "data.firm"
                ->
                let before = Table.require used.Key used.Column problem.Table

                let remedy =
                    if used.Key = "demand.absorb" then
                        "utility in a column 'quality_change'"
                    else
                        "cost in a column 'cost_change'"

                Table.refuseRows
                    table
                    used.Column
                    (fun row -> scenario.Origin[row] >= 0 && after.Id row <> before.Id scenario.Origin[row])
                    (fun rows ->
                        $"Column {Text.quote used.Column} is absorbed, so changing it at {table.Place rows} of {table.Name} would have no effect. Put the change in {remedy}.")
            | _ -> ()

    /// The table less the rows that the fit dropped, unless they say how to enter. They would pass for new products.
    let private withoutDropped (problem: Problem) (table: Table) : Table =
        match nameOf problem "data.product" with
        | Some product when problem.Source.RowCount > problem.RowCount ->
            let keys (source: Table) =
                let columns =
                    product :: problem.Spec.Market |> List.map (fun name -> Table.require "to match rows" name source)

                Array.init source.RowCount (fun row ->
                    String.Join('\n', columns |> List.map (fun column -> defaultArg (column.Id row) "")))

            let dropped, own = HashSet(keys problem.Source), keys table
            dropped.ExceptWith(keys problem.Table)
            let entries = List.choose table.TryColumn [ "like"; "new_cost" ]

            table
            |> Table.filter (fun row ->
                not (dropped.Contains own[row]) || entries |> List.exists (fun column -> (column.Text row).IsSome))
        | _ -> table

    /// The table with its ids spelled as the data's, and its numbers compared as theirs are.
    let private likeData (problem: Problem) (table: Table) : Table =
        let inData (name: string) =
            Table.require "in the model" name problem.Source

        let numeric, ids = problem.Used |> List.partition _.Numeric

        let stored (table: Table) (used: Use) =
            table.TryColumn used.Column
            |> Option.fold (fun _ column -> Table.put (Column.storedLike (inData used.Column) column) table) table

        List.fold stored table numeric
        |> Ids.align
            [ for name in ids |> List.map _.Column |> List.distinct do
                  name, inData name
              for name in Option.toList (nameOf problem "data.product") do
                  "like", inData name ]

    let private ofTable (economy: Economy) (changed: Table) : Scenario =
        let problem = economy.Problem
        let whole = likeData problem (Conventions.withMarketColumn problem.Spec changed)
        let given = withoutDropped problem whole
        validate problem given
        let ids = Categories.ofColumns "data.market" problem.Spec.Market given
        let order, starts = Categories.grouped ids

        let named, selected =
            (Economy.inMarkets ids.Levels economy |> Refuse.orRaise).Selected, HashSet economy.Selected

        let before = { economy with Selected = named |> Array.filter selected.Contains }

        if before.Selected.Length = 0 then
            Refuse.setting
                "the change"
                $"{given.Name} has no rows for the markets asked about. Give all the products of each market to simulate."

        let levels = dict [ for level, id in Array.indexed ids.Levels -> id, level ]

        let rows =
            Economy.markets before
            |> Array.map (fun market -> order[starts[levels[market.Id]] .. starts[levels[market.Id] + 1] - 1])

        let origin, template =
            Array.map2 (lineUp problem given) (Economy.markets before) rows |> Array.concat |> Array.unzip

        let unknown =
            Array.zip (Array.concat rows) template |> Array.filter (fun (_, like) -> like < 0) |> Array.map fst

        let scenario =
            { Before = before
              Table = given.Take(Array.concat rows)
              Starts = rows |> Array.scan (fun start market -> start + market.Length) 0
              Origin = origin
              Template = template
              Notes =
                [ if given.RowCount < whole.RowCount then
                      $"""The fit dropped {Text.count (whole.RowCount - given.RowCount) "row"} of {given.Name}, and they stay out of the market. To bring one in, give it a 'like' or a 'new_cost'."""
                  if unknown.Length > 0 then
                      $"""The data lack the product of {Text.count unknown.Length "row"} of {given.Name} ({given.Place unknown}), so each enters as new, with an unobserved quality of zero. If it is not new, spell its id as the data do.""" ] }

        requireEffects problem scenario

        if problem.Ownership |> Option.exists (fun all -> all.ByProduct.Length > 0) then
            OwnershipColumns.requireUnchanged problem.Table scenario.Table origin

        if problem.CostsMove then
            // Costs are carried at the template's output, or at a typical one, and move from there as prices are found.
            let sales = Shares.column problem.Spec problem.Table
            let typical = Vectors.mean sales.Values

            let start =
                template |> Array.map (fun row -> if row < 0 then typical else sales.Values[row])

            { scenario with
                Table = Table.put (Column.wrap sales.Name start) scenario.Table }
        else
            scenario

    let without (removed: int -> bool) (scenario: Scenario) : Scenario =
        let kept = Array.init scenario.Table.RowCount id |> Array.filter (removed >> not)

        { scenario with
            Table = scenario.Table.Take kept
            Starts =
                scenario.Starts
                |> Array.map (fun start ->
                    let found = Array.BinarySearch(kept, start) in if found >= 0 then found else ~~~found)
            Origin = kept |> Array.map (fun row -> scenario.Origin[row])
            Template = kept |> Array.map (fun row -> scenario.Template[row]) }

    let create (change: Change) (economy: Economy) : Scenario =
        let whole =
            match change.Data with
            | Some table -> ofTable economy table
            | None ->
                let rows = Economy.rows economy

                { Before = economy
                  Table = economy.Problem.Table.Take rows
                  Starts = Economy.markets economy |> Array.scan (fun start market -> start + market.Count) 0
                  Origin = rows
                  Template = rows
                  Notes = [] }

        let removals =
            [ for selection, edit in change.Edits do
                  if edit.IsRemove then
                      selects economy.Problem whole.Table selection ]
        // Neither the cost nor the quality of an unsold product is known, so it stays out.
        let isUnsold (row: int) =
            whole.Template[row] >= 0 && economy.Problem.Shares[whole.Template[row]] = 0.0

        without (fun row -> isUnsold row || removals |> List.exists (fun removed -> removed row)) whole

    /// A linear index on the changed rows: the template's value, moved by the change in the terms. Without a template, the terms alone.
    let carry (scenario: Scenario) (terms: Term[]) (coefficients: float[]) (before: float[]) : float[] =
        let ofTemplate (values: float[]) =
            Vectors.init scenario.Template.Length (fun row ->
                if scenario.Template[row] < 0 then 0.0 else values[scenario.Template[row]])

        let index = ofTemplate before

        for k, term in Array.indexed terms do
            let after =
                Design.evaluate
                    scenario.Table
                    "after the change"
                    term.Name
                    (Expression.resolve scenario.Table term.Value)

            Vectors.addScaled coefficients[k] (Vectors.plusScaled after -1.0 (ofTemplate term.Values)) index

        index

    /// Demand on the changed rows at their prices. The problem serves analysis only: its equation is the old one.
    let demand (change: Change) (scenario: Scenario) (meanUtilities: float[]) : Calibration =
        let before, table = scenario.Before.Demand, scenario.Table
        let problem = before.Problem

        let categories (key: string) =
            nameOf problem key |> Option.map (fun name -> Categories.ofColumns key [ name ] table)

        let price =
            (Table.require "data.price" problem.Price.Value.Name table).Renamed problem.Price.Value.Name

        let random =
            problem.Random
            |> Array.map (fun term -> Design.evaluate table "after the change" term.Name term.Value)

        let nests, placeholders =
            Nesting.read problem.Spec problem.Tastes table, Array.create table.RowCount (0.5 / float table.RowCount)

        let delta = carry scenario problem.Demand.Terms before.Beta meanUtilities

        extra change table "quality_change"
        |> Array.iteri (fun row shift ->
            if not (Double.IsNaN shift) then
                delta[row] <- delta[row] + shift)

        let markets =
            Economy.markets scenario.Before
            |> Array.mapi (fun t market ->
                Problem.market
                    market.Id
                    scenario.Starts[t]
                    (scenario.Starts[t + 1] - scenario.Starts[t])
                    placeholders
                    price.Values
                    random
                    nests
                    (Pairs.carry market scenario.Template[scenario.Starts[t] .. scenario.Starts[t + 1] - 1]))

        let ownership (firms: Categories) =
            let present (name: string) = Array.contains name firms.Levels

            let stakes =
                problem.Spec.Stakes |> List.filter (fun (holder, held, _) -> present holder && present held)

            { Ownership.create firms stakes with
                Conduct = conduct change problem
                ByProduct =
                    OwnershipColumns.carried
                        problem.Ownership.Value
                        firms
                        scenario.Template
                        (Economy.markets scenario.Before)
                        markets }
            |> Pricing.merged change.Mergers

        { before with
            Problem =
                { problem with
                    Table = table
                    Markets = markets
                    Price = Some price
                    Products = categories "data.product"
                    Ownership = categories "data.firm" |> Option.map (divested change problem table >> ownership) }
            MeanUtilities = Some delta }
