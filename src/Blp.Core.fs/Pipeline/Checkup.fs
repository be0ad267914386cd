namespace Blp.Core

/// What the data look like, and which estimator and corrections they call for.
[<NoComparison; NoEquality>]
type Checkup =
    {
        /// The data, as an `item` and its `value` in each row.
        Facts: Table
        /// The estimator to use, as the model file names it.
        Method: string
        /// The corrections to make.
        Corrections: Correction list
        /// Why, in plain words.
        Reasons: string list
        /// What was noticed in the data.
        Warnings: string list
    }

/// A `Checkup` of a model with its estimator, whose messages are still values.
[<NoComparison; NoEquality>]
type internal Examination =
    {
        Found: Checkup
        Reasons: Fragment list list
        Notes: Note list
        /// Why the estimator that was asked for would refuse the model.
        Faults: BlpError list
        /// Whether the recommended one takes it.
        Runs: bool
    }

/// Examines a problem before it is estimated.
[<RequireQualifiedAccess>]
module Checkup =
    let private describe (survey: SurveyPlan) : string =
        Text.count survey.Observed.Length "statistic"
        + (if survey.Responses |> Array.exists _.UsesSecond then " with second choices" else "")
        + $", from {Text.whole survey.Respondents} respondents in "
        + Text.count (Array.choose id survey.Places).Length "market"

    /// Statistics that repeat each other show only once the model is solved.
    let private requireDistinct (runtime: Runtime) (problem: Problem) : unit =
        if not problem.Surveys.IsEmpty then
            for start in
                Result.toList (Refuse.catch (fun () -> Starts.theta problem) |> Result.bind (Evaluation.at problem)) do
                for survey in problem.Surveys do
                    Variance.ofBlocks runtime Errors.Robust [ SurveyBlock.create survey problem ] start.Solution false
                    |> ignore

    let private facts (problem: Problem) (zeros: int) (clusters: Table option) : Table =
        let range (show: float -> string) (values: float[]) =
            let low, high = Array.min values, Array.max values

            if low = high then
                show low
            else
                $"{show low} to {show high}, median {show (Vectors.quantile 0.5 values)}"

        let statistics = problem.Surveys |> List.sumBy _.Observed.Length

        let items =
            [| "rows", Text.whole problem.RowCount
               "markets", Text.whole problem.MarketCount
               "products in a market",
               range Text.whole (problem.Markets |> Array.map (fun market -> float market.Count))
               for ownership in Option.toList problem.Ownership do
                   "firms", Text.whole ownership.Firms.Count
               "outside share",
               range Text.number (problem.Markets |> Array.map (fun market -> 1.0 - Vectors.sum market.Shares))
               "zero shares", Text.whole zeros + " (" + Text.percent (float zeros / float problem.RowCount) + ")"
               for consumers in Option.toList problem.Consumers do
                   "consumers in a market", range Text.whole consumers
               if problem.AgentCount > 0 then
                   "agents in a market", Text.whole problem.AgentCount + ", from " + problem.Population.Description
               for name, effect in problem.Demand.Effects.Effects do
                   "absorbed effect", name + ", " + Text.count effect.Count "level"
               "excluded instruments", Text.whole problem.Demand.Excluded.Length
               for survey in problem.Surveys do
                   "survey " + survey.Name, describe survey
               "moments",
               Text.whole (
                   float (Array.sumBy (fun (equation: Equation) -> equation.Moments) problem.Equations + statistics)
               )
               "parameters", Text.whole (Parameters.ofProblem problem).Count
               for table in Option.toList clusters do
                   for row in 0 .. table.RowCount - 1 do
                       let cell (k: int) = table.Columns[k]

                       "errors clustered by " + (cell 0).Text(row).Value,
                       $"up to {Text.number (round (10.0 * (cell 2).Number row) / 10.0)} times as large, for {(cell 3).Text(row).Value}; {Text.whole ((cell 1).Number row)} clusters" |]

        Table.create
            "the data"
            [ Column.ofLabels "item" (Array.map fst items); Column.ofLabels "value" (Array.map snd items) ]

    /// A short fit. At the starting tastes alone, their misfit would pass for shocks that a market shares.
    let private trial (runtime: Runtime) (advised: Estimator) (problem: Problem) : Fit option =
        let errors = if problem.Clusters.IsEmpty then Errors.Robust else Errors.Clustered

        let estimator =
            if advised.Name = "counts" && CountData.isLinear problem then
                CountsEstimator.create errors
            else
                GmmEstimator.create { GmmOptions.standard with Steps = 1; MaxIterations = 10; Errors = errors }

        let plain = { problem with Spec = { problem.Spec with Demand.Recover = None } }

        Refuse.catch (fun () ->
            Estimators.check (fun () -> "") estimator plain
            estimator.Run runtime plain)
        |> Result.toOption

    /// The greatest share of any estimate's variance that a source makes up.
    let private stakes (budget: Table option) : Correction -> float =
        fun source ->
            match budget with
            | Some table ->
                (Table.require "in the budget" (ErrorBudget.name source) table).Values
                |> Array.filter System.Double.IsFinite
                |> Array.fold max 0.0
            | _ -> nan

    let private caught (check: unit -> unit) : BlpError list =
        match Refuse.catch check with
        | Ok() -> []
        | Error(BlpError.Several several) -> several
        | Error fault -> [ fault ]

    let private faults (estimator: Estimator) (problem: Problem) : BlpError list =
        caught (fun () -> Estimators.check (fun () -> "") estimator problem)

    let private forZeros (advised: Estimator) (reason: string) (zeros: int) (problem: Problem) : string list =
        [ if zeros > 0 then
              $"{Text.percent (float zeros / float problem.RowCount)} of the rows sold nothing. GMM cannot invert a zero, and dropping those rows biases elasticities towards zero."
          else
              "In some market everyone bought, and GMM cannot invert an outside share of zero. Check the market size."

          reason

          if problem.MarketCount < 30 && advised.Name = "bounds" then
              $"""It resamples markets, and {Text.count problem.MarketCount "market"} is few for that.""" ]

    let private forGmm (stake: Correction -> float) (zeros: int) (problem: Problem) : string list =
        let sources, smallest =
            Corrections.present problem, problem.Markets |> Seq.map _.Count |> Seq.min

        let withoutMeans =
            let isRandom (term: Term) =
                problem.Random |> Array.exists (fun random -> random.Name = term.Name)

            { problem with
                Demand =
                    { problem.Demand with
                        Terms = problem.Demand.Terms |> Array.filter (isRandom >> not) } }

        [ (if problem.Spec.Data.Zeros.IsDrop || problem.Spec.Data.Zeros.IsLaplace then
               "⟦data.zeros⟧ has removed any zeros, so GMM can run, but that biases it. Remove the setting and check again for a method that keeps them."
           elif problem.Notes |> List.exists (fun note -> note.Kind = Code.unsoldAbsent) then
               "No share is zero, so GMM can run, but the zeros seem to have been left out of the file, which biases it. Set ⟦data.unsold.add = true⟧ and check again for a method that keeps them."
           elif zeros = 0 then
               "No share is zero, so GMM applies."
           elif problem.ZeroFault.IsSome then
               "With random tastes, the pure characteristics model cannot invert a zero share. Use the vertical model, or a logit model with ⟦estimator.method = \"bounds\"⟧."
           else
               "Zero shares need no remedy in the vertical model.")

          for source in sources do
              ErrorBudget.rate problem source
              + (if System.Double.IsNaN(stake source) then
                     ""
                 else
                     $" In a trial fit, {ErrorBudget.name source} error is up to {Text.percent (stake source)} of an estimate's variance.")

          if List.contains Correction.Simulation sources && problem.Population.Shared && problem.MarketCount > 1 then
              $"All {Text.whole problem.MarketCount} markets share one set of draws, so their errors do not average out over markets."

          if problem.Consumers.IsNone then
              "The number of consumers is not given, so the shares are taken as exact. If they come from a sample, set ⟦data.consumers⟧."

          if smallest >= 25 && (faults (SieveEstimator.create SieveOptions.standard) withoutMeans).IsEmpty then
              $"Every market has at least {smallest} products, enough for ⟦estimator.method = \"sieve\"⟧ to check whether tastes are normal. It takes the random terms in ⟦demand.random⟧ alone, and not in ⟦demand.linear⟧ too." ]

    /// It recommends only what the one check has passed, or else says that the model must change.
    let internal examine (runtime: Runtime) (asked: Estimator) (problem: Problem) : Examination =
        requireDistinct runtime problem
        let zeros = (problem.Shares |> Array.filter ((=) 0.0)).Length
        let keepsZeros = problem.ZeroFault.IsSome && problem.Spec.Demand.Model.IsLogit

        let gmm (corrections: Correction list) =
            GmmEstimator.create { Estimators.momentOptions asked with Corrections = corrections }

        let suited, reason =
            if keepsZeros then
                ZeroAdvice.recommend runtime asked problem
            else
                gmm (Estimators.momentOptions asked).Corrections, ""

        let fit, refusals =
            trial runtime suited problem, caught (fun () -> Estimation.check runtime asked problem)

        let detail (name: string) =
            fit |> Option.bind _.Details.TryFind(name)

        let stake, runs = stakes (detail "error_budget"), (faults suited problem).IsEmpty

        let isWorthMaking (source: Correction) =
            (if System.Double.IsNaN(stake source) then
                 ErrorBudget.ratio problem source < 1.0
             else
                 stake source > 0.05)
            && (faults (gmm [ source ]) problem).Length <= (faults (gmm []) problem).Length

        let advised, corrections, reasons =
            if not (asked.Takes Feature.instruments) then
                asked,
                [],
                [ "A calibration needs no instruments, and gives no standard errors. Use ⟦estimator.sweep⟧ to see how much a target matters." ]
            elif refusals.IsEmpty && not runs then
                asked,
                [],
                [ $"⟦estimator.method = \"{suited.Name}\"⟧ would suit the data, but it refuses the model as it stands, and ⟦estimator.method = \"{asked.Name}\"⟧ takes it." ]
            elif keepsZeros then
                suited, [], forZeros suited reason zeros problem
            else
                suited, List.filter isWorthMaking (Corrections.present problem), forGmm stake zeros problem

        let notes =
            problem.Notes
            @ (Option.toList fit
               |> List.collect _.Notes
               |> List.filter (fun note -> note.Kind = Code.needsClustering))
            @ Estimators.idle asked problem

        { Found =
            { Facts = facts problem zeros (detail "clusters")
              Method = advised.Name
              Corrections = corrections
              Reasons = reasons |> List.map (Fragment.ofMarked >> Fragment.write Fragment.plain)
              Warnings = Notes.texts notes }
          Reasons = List.map Fragment.ofMarked reasons
          Notes = notes
          Faults = refusals @ caught (fun () -> Estimation.checkMerger problem)
          Runs = (faults advised problem).IsEmpty }

    /// `ofProblem`, with control of threads, progress and cancellation.
    let ofProblemWith (runtime: Runtime) (problem: Problem) : Checkup =
        let errors = if problem.Clusters.IsEmpty then Errors.Robust else Errors.Clustered
        (examine runtime (GmmEstimator.create { GmmOptions.standard with Errors = errors }) problem).Found

    /// Describes the data and recommends an estimator. It takes up to ten iterations of a fit.
    let ofProblem (problem: Problem) : Checkup = ofProblemWith Runtime.standard problem
