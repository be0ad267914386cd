/// Confidence sets for the answers of a fit by the bounds, by profiling its moment inequalities.
[<RequireQualifiedAccess>]
module Blp.Core.BoundsSets

/// The answer with the ends of each figure's set, at the fit's level and from its resamples. An end that the data do not
/// bound is NaN. The question is called from several threads.
let ofAnswer (question: Economy -> Result<Table, BlpError>) (economy: Economy) : Result<Intervals, BlpError> =
    Refuse.catch (fun () ->
        match BoundsAnswers.optionsOf economy.Fit with
        | Some options ->
            economy.Demand.Require "elasticities, markups or mergers"
            BoundsAnswers.within (Minimum.find economy.Runtime options economy.Fit.Observed) question economy
        | None ->
            Refuse.setting
                "estimator.method"
                $"These sets need a fit by the bounds, and this one is by {Text.quote economy.Fit.Method}. Use the bootstrap, or profile intervals.")
