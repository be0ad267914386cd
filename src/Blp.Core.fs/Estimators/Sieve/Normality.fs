/// Whether the tastes could be normal: a score test, at the normal fit, against skewness and excess kurtosis in each term.
/// It needs neither the sieve nor its penalty, so its distribution is the usual one. For a lognormal term it tests the logarithm.
module internal Blp.Core.Normality

open MathNet.Numerics.Distributions

/// Each term's skewness and excess kurtosis, as one Gauss-Newton step from the normal fit finds them, and their covariance.
[<NoComparison; NoEquality>]
type Departures = { Values: float[]; Covariance: Mat }

/// None if the moments cannot tell them from the other parameters.
let departures (options: SieveOptions) (problem: Problem) (normal: ThirdStep) : Departures option =
    let linear = problem.LinearCount

    let family =
        Densities.nearNormal
            (SieveFamilies.pilotEntries options problem)
            (SieveFamilies.pilot options problem normal.Member)
        |> Densities.ofIndex problem.Tastes.Shapes

    let near = ThirdStep.movedTo options 1.0 problem (family, family.Start) normal
    let setup, criterion, point = near.Setup, near.Steps.Criterion, near.Steps.Point

    let optimum, free =
        Optimum.at criterion options.Errors options.Corrections point true, setup.Parameters.Free

    let variance = fst optimum.CorrectedVariance

    let response, dependent =
        Variance.sensitivity problem.AllRows criterion.Root (Mat.pickColumns free optimum.Jacobian)

    let tested =
        [| linear + normal.Member.Length .. linear + family.Start.Length - 1 |]
        |> Array.map (fun k -> System.Array.IndexOf(free, k))

    if dependent.Length > 0 then
        None
    else
        let step = Mat.apply response optimum.Moments

        Some
            { Values = Vectors.scaled -(sqrt (float problem.AllRows)) (Vectors.take tested step)
              Covariance = Mat.pick tested tested (Mat.sandwich response variance) }

/// The statistic, its degrees of freedom and its p-value. With n clusters or rows it is Hotelling's, which tends to χ².
let statistics (units: int) (found: Departures) : (string * float) list =
    let freedom = found.Values.Length

    [ for root in Option.toList (Mat.inverseRoot found.Covariance) do
          if units > freedom then
              let statistic, rest =
                  pown (Vectors.norm (Mat.apply root found.Values)) 2, float (units - freedom)

              "normality_statistic", statistic
              "normality_df", float freedom
              "normality_p", Beta.CDF(rest / 2.0, float freedom / 2.0, float units / (float units + statistic)) ]

/// The standard error of each term's skewness. Unlike that of the sieve's estimate, it owes nothing to the penalty.
let skewnessErrors (found: Departures) : float[] =
    Array.init (found.Values.Length / 2) (fun d -> sqrt (found.Covariance.At(2 * d, 2 * d)))
