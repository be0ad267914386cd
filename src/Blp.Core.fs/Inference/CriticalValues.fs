/// Squared critical values of 95% intervals, which allow for a variance that was estimated from few clusters.
module internal Blp.Core.CriticalValues

open MathNet.Numerics.Distributions

/// Below this many clusters, the usual intervals take the small-sample value too.
[<Literal>]
let FewClusters = 100

let private squaredStudent (freedom: int) : float =
    if freedom > 100_000 then
        Gaussian.Critical * Gaussian.Critical
    else
        pown (StudentT.InvCDF(0.0, 1.0, float (max 1 freedom), 0.975)) 2

/// The independent draws behind the moments' variance: the fewest clusters, or else the rows.
let units (problem: Problem) (errors: Errors) : int =
    if errors.IsClustered then
        Variance.clusters problem |> List.map (fun (_, own) -> own.Count) |> List.min
    else
        problem.AllRows

let areFew (problem: Problem) (errors: Errors) : bool =
    errors.IsClustered && units problem errors < FewClusters

/// With weights that were not estimated.
let oneStep (problem: Problem) (errors: Errors) : float =
    let n = units problem errors

    if areFew problem errors then
        squaredStudent (n - 1) * float n / float (n - 1)
    else
        Gaussian.Critical * Gaussian.Critical

/// With estimated weights, `extra` over-identifying moments and Hansen's statistic (Hwang 2021).
let twoStep (problem: Problem) (errors: Errors) (extra: int) (hansen: float) : float =
    let n = units problem errors
    let freedom = max 1 (n - extra - 1)
    squaredStudent freedom * (float n + hansen) / float freedom

/// The estimate with its usual interval at another critical value.
let widen (squared: float) (estimate: Estimate) : Estimate =
    let reach (sign: float) =
        estimate.StandardError |> Option.map (fun error -> estimate.Value + sign * sqrt squared * error)

    { estimate with Lower = reach -1.0; Upper = reach 1.0 }
