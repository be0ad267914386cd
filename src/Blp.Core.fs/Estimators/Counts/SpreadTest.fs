/// Tests that the variance of ξ does not move with the instruments. Under that, k(k − 1) / ((k₀ + 1)(k₀ + 2)) estimates
/// exp 2δ up to a constant, and so gives the same slopes as k / (k₀ + 1).
module internal Blp.Core.SpreadTest

/// It rejects too often at the usual limit, so it warns only beyond this one.
[<Literal>]
let Limit = 4.0

/// The largest t statistic. NaN if too few products sold twice.
let statistic
    (runtime: Runtime)
    (errors: Errors)
    (problem: Problem)
    (weights: float[])
    (outcomes: SpreadOutcomes)
    : float =
    Refuse.catch (fun () ->
        let solve (design: CountDesign, outcome: float[]) =
            let frame =
                Multiplicative.frame runtime design (Vectors.times weights weights) outcome

            Multiplicative.solve runtime frame outcome outcomes.Start

        let first, second = solve outcomes.Once, solve outcomes.Twice

        let gaps =
            Array.map2 (fun a b -> Vectors.plusScaled a -1.0 b) second.Influence first.Influence
            |> CountData.covariance problem errors

        // The nest's coefficient is left out. Its regressor differs between the two, and its t adds false alarms but no power.
        Vectors.maxAbs (
            Vectors.init outcomes.Slopes (fun k ->
                (second.Coefficients[k] - first.Coefficients[k]) / sqrt (gaps.At(k, k)))
        ))
    |> Result.defaultValue nan

/// The test with no fit at hand. A model that the counts estimator cannot take is tested with no tastes, one ρ and no fixed values.
let alone (runtime: Runtime) (problem: Problem) : float =
    Refuse.catch (fun () ->
        let data, tastes = CountData.ofProblem problem, problem.Tastes
        let weights = Multiplicative.weights runtime data.Design data.Sold data.Consumers

        let fit =
            if CountData.isLinear problem || Pairs.areUsed problem.Spec || not problem.Spec.Demand.Bounds.IsEmpty then
                None
            else
                Refuse.catch (fun () -> CountModels.searched runtime problem data weights) |> Result.toOption

        fit
        |> Option.filter (fun own -> own.Settled && own.Spread.Slopes > 0)
        |> Option.defaultWith (fun () -> CountModels.linear runtime problem data weights)
        |> _.Spread
        |> statistic
            runtime
            (if problem.Clusters.IsEmpty then CountData.usualErrors tastes else Errors.Clustered)
            (CountData.clustered problem)
            weights)
    |> Result.defaultValue nan
