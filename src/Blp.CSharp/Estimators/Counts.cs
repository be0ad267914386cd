using Blp.IO;

namespace Blp;

/// <summary>
/// Multiplicative moments for sales that are counts, many of which may be zero. The statistic <c>spread_t</c> tests the
/// method's assumption, and a warning follows if it fails.
/// </summary>
public sealed record Counts : Estimator
{
    private readonly Errors? errors;

    /// <summary>
    /// Robust, or clustered by one column, which is the market unless the model names another. If this is not set, a model with nests
    /// and random tastes together, or with several rhos, gets clustered errors, and any other robust ones.
    /// </summary>
    public Errors Errors { get => errors ?? Errors.Robust; init => errors = value; }

    internal override Core.Estimator ToCore() =>
        errors is { } asked ? Core.CountsEstimator.create(EstimatorKeys.ErrorKinds.Of(asked)) : Core.CountsEstimator.createWith(Core.CountsEstimator.standard);
}
