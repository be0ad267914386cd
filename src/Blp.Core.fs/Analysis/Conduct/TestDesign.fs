namespace Blp.Core

/// A test of conduct joined to the rows of some markets.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal TestDesign =
    {
        Models: (string * ConductModel) list
        /// The cost shifters, with the instruments as the excluded ones.
        Costs: Equation
        /// Over all the problem's rows, since all of them moved the estimates of demand.
        Clusters: Categories
        Warnings: Note list
    }

    member this.Count: int = this.Costs.Excluded.Length

    /// z: the instruments less the shifters and the effects, with z'z / n = I.
    member this.Instruments() : float[][] =
        let all, first = this.Costs.Instruments, this.Costs.Terms.Length
        Array.init this.Count (fun k -> Vectors.init all.Rows (fun i -> all[i, first + k]))

    /// ω: costs less what the shifters and the effects explain.
    member this.Shocks(costs: float[]) : float[] =
        let within = this.Costs.Effects.Residual costs

        let explained =
            this.Costs.Project within
            |> Array.mapi (fun k own -> if k < this.Costs.Terms.Length then own else 0.0)

        Vectors.plusScaled within -1.0 (this.Costs.Fitted explained)

module internal TestDesign =
    let private key (name: string) = "conduct.test." + name

    let private equation
        (runtime: Runtime)
        (test: ConductTest)
        (problem: Problem)
        (markets: Market[])
        : Equation * Note list =
        let table = problem.Table.Take(markets |> Array.collect _.Rows)
        let starts = markets |> Array.scan (fun start market -> start + market.Count) 0

        let costs, listed =
            Formula.parse table (key "costs") test.Costs, Formula.ofList table (key "instruments") test.Instruments

        [ yield! Validation.ofFormula costs @ Validation.ofFormula listed
          yield! Validation.ids (key "absorb") (List.collect (FixedEffects.columnsOf table) test.Absorb)
          for kind, source in test.Built do
              yield! Validation.ofFormula (Formula.parse table (BuiltInstruments.key "conduct.test" kind) source) ]
        |> Validation.requireFilled table

        let effects = FixedEffects.create table (key "absorb") test.Absorb
        let outcomes = [ problem.Price.Value.Name; (Shares.column problem.Spec table).Name ]
        let isOutcome (term: Term) = List.exists term.Uses outcomes

        let shifters =
            Design.build table (not effects.IsEmpty) costs
            |> Array.filter (fun term -> effects.IsEmpty || term.Name <> "1")

        let instruments =
            Design.build table true listed |> Array.filter (fun term -> term.Name <> "1")

        for name, terms in [ "costs", shifters; "instruments", instruments ] do
            for term in Array.filter isOutcome terms do
                Refuse.setting
                    (key name)
                    $"⟦{key name}⟧ has {Text.quote term.Name}, which involves price or sales. Those move with the cost shocks under every model. Remove it."

        let built =
            BuiltInstruments.build
                table
                "conduct.test"
                starts
                []
                (Some (Table.require "data.firm" (defaultArg problem.Spec.Data.Firm "firm_ids") table).Categories)
                (Array.map isOutcome)
                test.Built

        let made =
            Equation.create
                runtime
                (key "costs")
                effects
                shifters
                (Array.create shifters.Length false)
                (Array.append instruments built)
                table.RowCount

        let dropped =
            Array.append instruments built
            |> Array.map _.Name
            |> Array.except (made.Excluded |> Array.map _.Name)

        made,
        [ if dropped.Length > 0 then
              Code.conductLimits.Says
                  $"The test leaves out {Text.quoted dropped}, which the other instruments, the cost shifters and the effects explain." ]

    let create (runtime: Runtime) (test: ConductTest) (problem: Problem) (markets: Market[]) : TestDesign =
        let models = ConductModel.parseAll (key "models") test.Models

        if models.Length < 2 then
            Refuse.setting
                (key "models")
                "⟦conduct.test.models⟧ needs at least two models of conduct, such as 'bertrand' and 'cournot'."

        Economy.priceTerms problem |> ignore
        Economy.ownership problem |> ignore

        if problem.IsForecast then
            Refuse.setting
                (key "models")
                "The test of conduct needs observed sales, and these markets are a forecast. Ask the fit itself."

        if problem.CostsMove then
            Refuse.setting
                (key "models")
                "The test of conduct takes marginal cost as constant, but ⟦supply.costs⟧ has it move with output. Test a fit with no supply side."

        let costs, warnings = equation runtime test problem markets

        if costs.Excluded.Length = 0 then
            Refuse.setting
                (key "instruments")
                "The test of conduct has no instrument that the cost shifters and the effects leave unexplained. Give something that moves margins and not costs, such as rivals' characteristics, in ⟦conduct.test.instruments⟧ or ⟦conduct.test.built_instruments.sums⟧."

        let columns =
            match test.Cluster with
            | Some name -> [ name ]
            | None -> problem.Spec.Data.Market

        Validation.requireFilled problem.Table (Validation.ids (key "cluster") columns)
        let clusters = Categories.ofColumns (key "cluster") columns problem.Table

        let count =
            (markets |> Array.collect (fun market -> market.Part clusters.Codes) |> Array.distinct).Length

        if count <= costs.Excluded.Length then
            Refuse.setting
                (key "cluster")
                $"""The test of conduct has {Text.count count "cluster"} for {Text.count costs.Excluded.Length "instrument"}, which is too few for a variance. Add markets, or name a finer ⟦conduct.test.cluster⟧."""

        { Models = models
          Costs = costs
          Clusters = clusters
          Warnings =
            [ yield! warnings
              if count < 30 then
                  Code.conductLimits.Says
                      $"""The test has only {Text.count count "cluster"}, and rejects too readily with fewer than about 30."""
              for label, model in models do
                  if model.IsRuleOfThumb then
                      Code.conductLimits.Says
                          $"{Text.quote label} only scales the costs of competition, so a large enough markup beats any rival, and in logarithms the two are one model. Its winning is no evidence." ] }
