/// Profile and robust 95% intervals for a GMM fit, under the weights of its last step. The options must be those of the fit.
[<RequireQualifiedAccess>]
module Blp.Core.Profiles

/// The fit's last step, if these are its options and its weights give its objective. Formats 1 and 2 kept none, and no file keeps optimal instruments.
let private kept (runtime: Runtime) (options: GmmOptions) (fit: Fit) : (GmmSetup * GmmSteps) option =
    let setup = GmmSearch.setUp (Formulation.nested ()) runtime options id fit.Problem
    let moments = setup.System.Cross.RowCount

    let essence (own: GmmOptions) =
        own.Steps, own.Errors, own.Corrections, own.Centred

    fit.Findings.Weights
    |> Option.filter (fun _ -> essence options = essence (unbox fit.Estimator.Options))
    |> Option.filter (fun weights ->
        weights.Root.Length > 0 && weights.Root |> Array.forall (fun row -> row.Length = moments))
    |> Option.map (fun weights ->
        setup,
        { Point =
            GmmSearch.tryFrom setup fit.Demand.MeanUtilities (fit.Findings.Estimates |> Array.map _.Value)
            |> Result.defaultWith (Unsolved.refuse fit.Problem "at the estimates")
          Criterion = Criterion(setup.System, Mat.ofRows moments weights.Root)
          Efficient = weights.Efficient
          Stops = []
          Iterations = 0
          Optima = []
          Warnings = [] })
    |> Option.filter (fun (_, steps) ->
        abs ((steps.Criterion.Judge steps.Point).Residuals.Objective - fit.Objective)
        <= 1e-6 * max 1.0 fit.Objective)

/// The fit's last step, from its weights or else by taking its steps again.
let internal lastStep (runtime: Runtime) (options: GmmOptions) (fit: Fit) : GmmSetup * GmmSteps =
    let afresh = { runtime with Checkpoints = None }

    let setup, steps =
        kept (Runtime.aloneIf (GmmSearch.isTiny options fit.Problem) afresh) options fit
        |> Option.defaultWith (fun () -> GmmEstimator.minimise (Formulation.nested ()) afresh options fit.Observed)

    let point = steps.Criterion.Complete steps.Point

    let agrees (estimate: Estimate) (value: float) =
        abs (abs estimate.Value - abs value)
        <= 0.01 * defaultArg estimate.StandardError infinity + 1e-7 * abs value

    if
        fit.Statistics.TryFind "moments" <> Some(float setup.System.Cross.RowCount)
        || not (Array.forall2 agrees fit.Findings.Estimates point.Values)
    then
        Refuse.setting
            "intervals"
            "Taking the fit's steps again gave other estimates, so it had other moments, options or another optimum. Estimate it again, with ⟦estimator.intervals⟧ or the test of conduct in its model."

    setup, { steps with Point = point }

let private explore (runtime: Runtime) (kind: IntervalKind) (given: GmmOptions) (fit: Fit) : IntervalSearch =
    let options = { given with Intervals = kind }

    if kind.IsWald then
        Refuse.setting
            "intervals"
            "The fit has Wald's intervals already, and the bootstrap carries them to an answer. Ask for profile or robust ones."

    if (BoundsAnswers.optionsOf fit).IsSome then
        Refuse.setting
            "intervals"
            "A fit by the bounds has confidence sets of its own, which need no strong instrument. For an answer's, ask for profile intervals. For another parameter's, name it in ⟦estimator.profile⟧ and estimate again."

    if not (fit.Estimator.Takes Feature.profileIntervals) then
        Refuse.setting
            "intervals"
            (fit.Estimator.Lacks Feature.profileIntervals + " Use its own intervals, or the bootstrap.")

    fit.Estimator.Clashes(Feature.usedBy fit.Problem @ GmmChecks.uses options fit.Problem)
    |> List.iter Refuse.because

    GmmEstimator.explore kind (lastStep runtime options fit)

/// `ofParameters`, with no more of a large model's profile than a chart needs if it `isSketch`.
let internal ofParametersAs
    (isSketch: bool)
    (runtime: Runtime)
    (kind: IntervalKind)
    (options: GmmOptions)
    (names: string seq)
    (fit: Fit)
    : Result<Fit, BlpError> =
    Refuse.catch (fun () ->
        let named = names |> Seq.map fit.IndexOf |> Seq.distinct |> Seq.toArray
        let intervals = explore runtime kind options fit
        let parameters = intervals.SearchSpace.Parameters

        for k in named |> Array.filter parameters.IsFixed do
            Refuse.setting
                parameters.Names[k]
                $"{parameters.Names[k]} is held at a given value, so it has no interval. Name another parameter."

        fit.With(
            ParameterSets.applyAs
                isSketch
                runtime
                intervals
                (if named.Length = 0 then parameters.Free else named)
                fit.Findings
        ))

/// The fit with new intervals for the named parameters, or for all if none is named. Its `Details` gain the `intervals`, with
/// each set's shape, and the `profile` behind them.
let ofParameters
    (runtime: Runtime)
    (kind: IntervalKind)
    (options: GmmOptions)
    (names: string seq)
    (fit: Fit)
    : Result<Fit, BlpError> =
    ofParametersAs false runtime kind options names fit

let internal within
    (intervals: IntervalSearch)
    (question: Economy -> Result<Table, BlpError>)
    (economy: Economy)
    (answer: Table)
    : Intervals =
    let searchSpace, count = intervals.SearchSpace, intervals.Centre.X.Length

    let ask (at: float[]) =
        Redraw.figures question economy answer searchSpace.Parameters (searchSpace.Values(Array.splitAt count at))
        |> Option.map Array.concat

    let (ends, remarks), rows =
        AnswerSets.ends economy.Runtime intervals ask, answer.RowCount

    let ofColumn (k: int) =
        let own = Array.sub ends (k * rows) rows
        let values = (Redraw.columns answer).[k].Values

        let pick (side: float * float -> float) =
            own |> Array.mapi (fun row -> Option.map side >> Option.defaultValue values[row])

        if Array.exists Option.isSome own then Some(pick fst, pick snd) else None

    let unbounded =
        (ends |> Array.filter (Option.exists (fun (low, high) -> System.Double.IsNaN(low + high)))).Length

    Redraw.withEnds
        answer
        ofColumn
        0
        [ yield! answer.Notes
          yield! Caveats.ofErrors false economy.Fit
          if remarks.IsEmpty then
              Code.profileSet.Says
                  "The 95% set for a figure is empty, and it has no ends: the moments reject the model at every value tried. Look for an instrument that is not exogenous, or errors that need clustering."
          if remarks.FoundLower then
              Code.profileDoubt.Says
                  "A lower objective than the estimate's turned up while the intervals were found. Set ⟦estimator.starts⟧, and estimate again."
          if remarks.IsInPieces then
              Code.intervalLimits.Says
                  "The 95% set for a figure is in pieces, and the ends shown are its outermost. Stronger instruments would tighten it."
          if remarks.IsExtrapolated then
              Code.intervalLimits.Says
                  "The data allow parameters at which the question has no answer, as when consumers who like higher prices leave some market with no equilibrium. Ends that lie there are extrapolated, and may be too near. A lognormal taste for price would avoid that."
          if unbounded > 0 && not remarks.IsEmpty then
              Code.intervalLimits.Says
                  $"""An end is left empty in {Text.count unbounded "interval"}, because the data do not bound it: they allow parameters at which the figure grows without limit. Stronger instruments would bound it.""" ]

/// Intervals for any answer: the least and the greatest that each figure is among the parameters that its test accepts.
/// The question is called from several threads. For a fit by the bounds, profile intervals are those of `BoundsSets`.
let ofAnswer
    (kind: IntervalKind)
    (options: GmmOptions)
    (question: Economy -> Result<Table, BlpError>)
    (economy: Economy)
    : Result<Intervals, BlpError> =
    if kind.IsProfile && (BoundsAnswers.optionsOf economy.Fit).IsSome then
        BoundsSets.ofAnswer question economy
    else
        Refuse.catch (fun () ->
            let answer = Refuse.orRaise (question economy)

            // A question that rests on a recovered coefficient refuses to be asked again, and the search would hide why.
            if economy.Problem.Recovered.Length > 0 then
                question { economy with IsDraw = true } |> Refuse.orRaise |> ignore

            within (explore economy.Runtime kind options economy.Fit) question economy answer)
