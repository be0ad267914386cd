/// The path from a model and its table to a fit, its summary and its merger. Every front end takes it.
module internal Blp.Core.Estimation

/// What the pipeline borrows from a front end, since the core touches no file, clock or collector.
[<NoComparison; NoEquality>]
type Host =
    {
        /// Opens the store of checkpoints, if the user keeps one.
        Checkpoints: unit -> Checkpoints option
        Resumes: bool
        Collect: unit -> unit
        /// Called when the estimator has ended.
        Estimated: unit -> unit
    }

/// A fit with its summary, and the effects of its merger. NaN stands for a figure that the model cannot give.
[<NoComparison; NoEquality>]
type Finished = { Fit: Fit; Summary: (string * float)[]; Merger: (string * float)[] }

/// An estimator that takes no other terms needs no formula: it has the price alone.
let withFormula (estimator: Estimator) (spec: Spec) : Spec =
    let name = defaultArg spec.Data.Price "prices"

    let isBare =
        name <> ""
        && System.Char.IsAsciiLetter name[0]
        && name |> Seq.forall (fun c -> System.Char.IsAsciiLetterOrDigit c || c = '_')

    let price = if isBare then name else $"`{name}`"

    if spec.Demand.Linear <> "" then
        spec
    elif estimator.Takes Feature.formula then
        Refuse.setting
            "demand.linear"
            "The model has no ⟦demand.linear⟧. Give the formula for mean utility, such as \"1 + prices\"."
    else
        Spec.withLinear (if spec.Demand.Spending then $"0 + log({price})" else "0 + " + price) spec

let problem (runtime: Runtime) (estimator: Estimator) (spec: Spec) (products: Table) : Problem =
    Problem.build runtime (withFormula estimator spec) products

/// Refuses what the estimator cannot take.
let check (runtime: Runtime) (estimator: Estimator) (problem: Problem) : unit =
    Conducts.require "conduct.model" problem (Conducts.ofSpec problem.Spec)
    Estimators.check (ZeroAdvice.remedy runtime estimator problem) estimator problem

let private hasTest (spec: Spec) : bool =
    spec.Conduct.Test <> ConductTest.between []

/// Refuses what is wrong with the model's merger or its test of conduct, before the fit and not after.
let checkMerger (problem: Problem) : unit =
    let own = problem.Spec.Merger

    if hasTest problem.Spec && problem.Peers.IsAlone then
        TestDesign.create Runtime.standard problem.Spec.Conduct.Test problem problem.Markets |> ignore

    match Change.ofSpec problem.Spec with
    | Some merger when own.Firms |> List.forall (fun firms -> firms.Length > 1) ->
        Refuse.orRaise (Counterfactual.check merger problem)

        own.Where
        |> Option.iter (fun condition -> Refuse.orRaise (Counterfactual.checkWhere condition problem) |> ignore)
    | None when own.Savings.IsNone && own.Where.IsNone -> ()
    | _ ->
        Refuse.setting
            "merger.firms"
            "The model's merger needs groups of two or more firms. Give them in ⟦merger.firms⟧."

let fit (runtime: Runtime) (estimator: Estimator) (problem: Problem) : Fit =
    check runtime estimator problem
    let found = estimator.Run runtime problem
    Fit(found.Findings.Warning(Estimators.idle estimator problem), found.Demand, Some(estimator, problem))

let reopen (estimator: Estimator) (findings: Findings) (problem: Problem) : Fit =
    let found = estimator.Reopen findings problem
    Fit(found.Findings, found.Demand, Some(estimator, problem))

/// Whether the fit has no more use for its instruments' columns. A merger's condition could name one, and the advice on zeros reads them.
let canLighten (estimator: Estimator) (problem: Problem) : bool =
    estimator.Takes Feature.ranks
    && problem.ZeroFault.IsNone
    && not (Estimators.momentOptions estimator).OptimalInstruments
    && problem.Spec.Merger.Where.IsNone
    && not (hasTest problem.Spec)

/// The fit with what its means say against it, and those figures.
let private summarise (runtime: Runtime) (fit: Fit) : Finished =
    if fit.Demand.IsComplete then
        let means, medians, notes =
            Summary.whole (Economy.withRuntime runtime (Economy.ofFit fit))

        let figures =
            [| "mean_own_elasticity", means.MeanOwnElasticity
               "median_own_elasticity", medians.MedianOwnElasticity
               "mean_outside_diversion", means.MeanOutsideDiversion
               "median_outside_diversion", medians.MedianOutsideDiversion
               "mean_markup", means.MeanMarkup
               "median_markup", medians.MedianMarkup
               "mean_consumer_surplus", means.MeanConsumerSurplus
               "median_consumer_surplus", medians.MedianConsumerSurplus
               "positive_price_share", means.PositivePriceShare
               "negative_costs", Option.map float means.NegativeCosts |]

        { Fit = fit.With(fit.Findings.Warning(Notes.beyond fit.Notes (notes @ Option.toList fit.Problem.Smoothing)))
          Summary = figures |> Array.map (fun (name, value) -> name, defaultArg value nan)
          Merger = [||] }
    else
        { Fit = fit; Summary = [||]; Merger = [||] }

/// The markets that the model's merger concerns.
let mergerMarkets (economy: Economy) : Economy =
    match economy.Problem.Spec.Merger.Where with
    | Some condition -> Refuse.orRaise (Economy.whereAs "merger.where" condition economy)
    | None -> economy

/// The fit with the warnings of a merger, and its effects. Under the bounds, each has the ends of its set beside it.
let merge (runtime: Runtime) (merger: Change) (fit: Fit) : Fit * (string * float)[] =
    let economy = Economy.ofFit fit |> Economy.withRuntime runtime |> mergerMarkets
    let outcome = Counterfactual.besideFit merger economy |> Refuse.orRaise

    let summary, findings =
        match BoundsAnswers.optionsOf fit with
        | Some options ->
            BoundsAnswers.ofMerger
                options
                (Counterfactual.besideFit merger >> Result.map _.Summary)
                economy
                outcome.Summary
        | None -> outcome.Summary, fit.Findings

    let effects = [| for column in summary.Columns -> column.Name, column.Number 0 |]

    let second =
        effects
        |> Array.findIndex (fun (name, _) -> not (name.StartsWith("mean_price", System.StringComparison.Ordinal)))

    fit.With(findings.Warning(outcome.Notes |> List.map (Notes.from "Merger: ") |> Notes.beyond fit.Notes)),
    Array.insertAt second ("median_price_change_percent", outcome.MedianPriceChange fit.Problem.Peers) effects

/// A merger that cannot be simulated must not cost the user the estimates.
let unmerged (reason: string) (fit: Fit) : Fit =
    fit.With(fit.Findings.Warning [ Code.mergerNotSimulated.Says("The merger was not simulated. " + reason) ])

let private withMerger (runtime: Runtime) (finished: Finished) : Finished =
    match Change.ofSpec finished.Fit.Problem.Spec with
    | None -> finished
    | Some merger ->
        try
            let fit, effects = merge runtime merger finished.Fit
            { finished with Fit = fit; Merger = effects }
        with
        | :? Refusal as refusal -> { finished with Fit = unmerged refusal.Error.Marked finished.Fit }
        | :? System.OutOfMemoryException ->
            let reason =
                "There is not enough memory to find the new prices. Use fewer threads, or more memory."

            { finished with Fit = unmerged reason finished.Fit }

/// The fit with the tables of the model's comparison and test of conduct. If one fails, the estimates stay.
let private withConduct (runtime: Runtime) (finished: Finished) : Finished =
    let spec = finished.Fit.Problem.Spec
    let economy = Economy.withRuntime runtime (Economy.ofFit finished.Fit)

    let adding (wanted: bool) (what: string) (make: unit -> (string * Table) list) (findings: Findings) =
        match (if wanted then Refuse.catch make else Ok []) with
        | Ok tables ->
            let notes = List.truncate 1 tables |> List.collect (snd >> _.Notes)

            { findings with Details = Array.append findings.Details (Array.ofList tables) }
                .Warning(notes |> List.map (Notes.from "Conduct: ") |> Notes.beyond finished.Fit.Notes)
        | Error error -> findings.Warning [ Code.conductNotJudged.Says $"Conduct was not {what}. {error.Marked}" ]

    let findings =
        finished.Fit.Findings
        |> adding (not spec.Conduct.Compare.IsEmpty) "compared" (fun () ->
            [ "conduct_compared", Competition.compareAs spec.Conduct.Compare (Change.ofSpec spec) mergerMarkets economy ])
        |> adding (hasTest spec) "tested" (fun () ->
            let found = Competition.testAs spec.Conduct.Test economy
            [ "conduct_tested", found.Models; "conduct_pairs", found.Pairs ])

    { finished with Fit = finished.Fit.With findings }

/// The summary, the merger and the study of conduct of a fit that has been made.
let finish (runtime: Runtime) (fit: Fit) : Finished =
    summarise runtime fit |> withMerger runtime |> withConduct runtime

/// The fit and its summary. The ranks of a cluster stop here, to agree on who simulates the merger.
let estimate (runtime: Runtime) (host: Host) (estimator: Estimator) (problem: Problem) : Finished =
    // The collector is slow to reuse large arrays. Without this, the job huge peaks a third higher, and takes as long.
    let collect () =
        if problem.RowCount >= 250_000 then
            host.Collect()

    // Each search begins with a report that nothing is completed.
    let report (progress: Progress) =
        if progress.Completed = 0 then
            collect ()

        runtime.Report progress

    // A checkpoint's stamp cannot tell one caller's moments or weights from another's.
    let keeps =
        let own = Estimators.momentOptions estimator

        estimator.Takes Feature.checkpoints
        && own.Blocks.IsNone
        && own.Weights.IsNone
        && own.MeanUtilities.IsNone

    let store = if keeps then host.Checkpoints() else None
    collect ()

    let found =
        fit (Runtime.withProgress report runtime |> Shard.withCheckpoints problem store) estimator problem

    host.Estimated()
    collect ()

    let afresh =
        [ if host.Resumes && not keeps then
              Code.checkpoint.Says
                  $"The method {Text.quote estimator.Name} keeps no checkpoints, so the fit started from the beginning." ]

    summarise runtime (found.With(found.Findings.Warning afresh))

/// The whole path: the fit, its summary, its merger and its study of conduct.
let run (runtime: Runtime) (host: Host) (estimator: Estimator) (problem: Problem) : Finished =
    estimate runtime host estimator problem |> withMerger runtime |> withConduct runtime
