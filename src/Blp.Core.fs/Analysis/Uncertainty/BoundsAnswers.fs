/// Confidence sets for the answers of a fit by the bounds. They are taken at the fit's shares.
module internal Blp.Core.BoundsAnswers

type private Question = Economy -> Result<Table, BlpError>

/// The fit's options, if it is one of the bounds.
let optionsOf (fit: Fit) : BoundsOptions option = tryUnbox fit.Estimator.Options

/// Whether demand slopes down on average. Markups and price changes pass through infinity where it ceases to.
let private slopesDown (economy: Economy) : bool =
    Substitution.own economy
    |> Result.exists (fun own ->
        Vectors.mean (Tidy.read "own_elasticity" own) < (if economy.Problem.Spec.Demand.Spending then -1.0 else 0.0))

let private search
    (minimum: Minimum)
    (known: string -> (float * float) option)
    (question: Question)
    (economy: Economy)
    (answer: Table)
    : BoundsAnswerSets.Found =
    let parameters, wasDown =
        Parameters.ofProblem economy.Problem, slopesDown { economy with IsDraw = true }

    let missing = Array.create ((Redraw.columns answer).Length * answer.RowCount) nan

    let guarded (draw: Economy) =
        if wasDown && not (slopesDown draw) then
            Refuse.catch (fun () -> Refuse.unsolved "Demand slopes up.")
        else
            question draw

    BoundsAnswerSets.find economy.Runtime minimum known (fun values ->
        Redraw.figures guarded economy answer parameters (Vectors.take minimum.Own values)
        |> Option.map Array.concat
        |> Option.defaultValue missing)

let private warnings
    (options: BoundsOptions)
    (economy: Economy)
    (answer: Table)
    (found: BoundsAnswerSets.Found)
    : Note list =
    let unbounded =
        (found.Ends |> Array.filter (Option.exists (fun (low, high) -> System.Double.IsNaN(low + high)))).Length

    [ if found.IsEmpty then
          Code.intervalLimits.Says
              "The sets are empty, because no value of the parameters meets the moment inequalities. Do not use the answer. Name the column of any shocks that markets share in ⟦data.cluster⟧, or try fewer cubes or more controls."
      elif unbounded > 0 then
          Code.intervalLimits.Says
              $"""An end is left empty in {Text.count unbounded "set"}, because the data do not bound it: they allow a parameter without limit, demand that does not slope down, or markets with no equilibrium. More markets or stronger instruments would bound it."""
      if not found.IsSettled then
          Code.intervalLimits.Says
              "A search over the tastes stopped at its limit, so the sets may be too short. Raise ⟦estimator.max_iterations⟧, and estimate again."
      if economy.Selected.Length < 30 || answer.Has "market" then
          Code.intervalLimits.Says
              "The sets take each market's estimated shares as the true ones. That hardly matters for a mean over many markets, but the sets of one market, or of a few, are too short."
      if options.Level <> 0.95 then
          Code.intervalLimits.Says $"The sets have the fit's level, {Text.percent options.Level} (⟦estimator.level⟧)." ]

/// The answer with the ends of each figure, which come column after column. A figure without any is its own ends.
let private withSets (answer: Table) (ends: (float * float) option[]) (notes: Note list) : Intervals =
    let ofColumn (k: int) =
        let own, values =
            Array.sub ends (k * answer.RowCount) answer.RowCount, (Redraw.columns answer).[k].Values

        let pick (side: float * float -> float) =
            own |> Array.mapi (fun row -> Option.map side >> Option.defaultValue values[row])

        if Array.exists Option.isSome own then Some(pick fst, pick snd) else None

    Redraw.withEnds answer ofColumn 0 notes

/// The sets of the fit's own answer, from those of its parameters.
let private ofFit (minimum: Minimum) (question: Question) (economy: Economy) (answer: Table) : BoundsAnswerSets.Found =
    let fit = economy.Fit

    let known (name: string) =
        fit.TryFind name
        |> Option.bind (fun own -> Option.map2 (fun low high -> low, high) own.Lower own.Upper)

    let found = search minimum known question economy answer

    if not (Array.exists System.Double.IsFinite found.Here) then
        Refuse.unsolved "The question has no answer at the estimates, and so no sets."

    found

/// The answer with its sets, from the fit's minimum.
let within (minimum: Minimum) (question: Question) (economy: Economy) : Intervals =
    let answer = Refuse.orRaise (question economy)
    let found = ofFit minimum question economy answer
    let notes = warnings minimum.Options economy answer found
    withSets answer found.Ends (answer.Notes @ Caveats.ofErrors false economy.Fit @ notes)

/// The table of sensitivity, with lines for the merging firms' price change and the change in surplus.
let private tuned (first: Minimum) (question: Question) (economy: Economy) (answer: Table) (earlier: Table) =
    let names, observed =
        [ "merging_price_change_percent"; "mean_consumer_surplus_change" ], economy.Fit.Observed

    let wanted =
        Tidy.ofFigures answer.Name [ for name in names -> name, Tidy.read name answer ]

    Tuning.table (Tuning.variants first.Options first.Setup.Cubes observed) (fun variant ->
        let lines, minimum =
            Tuning.linesOf variant earlier, Minimum.find economy.Runtime variant.Options observed

        let known (name: string) =
            lines
            |> List.tryFind (fun line -> line.Target = name && System.Double.IsFinite(fst line.Ends + snd line.Ends))
            |> Option.map _.Ends

        [ yield! lines
          if minimum.IsEstimate then
              let found = search minimum known question economy wanted

              for figure, name in List.indexed names do
                  let low, high =
                      defaultArg found.Ends[figure] (found.Here[figure], found.Here[figure])

                  { Target = name
                    Estimate = found.Here[figure]
                    Ends = low, high
                    Shape =
                      (if found.IsEmpty then "empty"
                       elif System.Double.IsNaN(low + high) then "unbounded"
                       else "interval")
                      + (if found.IsSettled then "" else ", not converged") } ])

/// For the model's own merger, whose `summary` the question gives: that with its sets, and the findings with what they add.
let ofMerger (options: BoundsOptions) (question: Question) (economy: Economy) (summary: Table) : Table * Findings =
    let findings = economy.Fit.Findings

    let attempt () =
        let minimum = Minimum.find economy.Runtime options economy.Fit.Observed
        let found = ofFit minimum question economy summary

        let tuning =
            economy.Fit.Details.TryFind Tuning.Detail |> Option.map (tuned minimum question economy summary)

        let renewed (name: string, table: Table) =
            name, (if name = Tuning.Detail then fst tuning.Value else table)

        // The fit's table of estimates shows the level already.
        let said =
            warnings { options with Level = 0.95 } economy summary found |> List.map (Notes.from "Merger: ")

        (withSets summary found.Ends []).Table,
        { findings with Details = Array.map renewed findings.Details }
            .Warning(Notes.beyond economy.Fit.Notes (said @ List.collect snd (Option.toList tuning)))

    match Refuse.catch attempt with
    | Ok result -> result
    | Error error -> summary, findings.Warning [ Code.intervalLimits.Says("The merger has no sets. " + error.Marked) ]
