using Blp.IO;
using static Blp.Core.BoundsOptionsModule;

namespace Blp;

/// <summary>How the violations of the moment inequalities are added up.</summary>
public enum BoundsCriterion
{
    /// <summary>Squared, as in equation (4.12) of Gandhi, Lu and Shi.</summary>
    Plain,

    /// <summary>Squared, each over its variance.</summary>
    Sum,

    /// <summary>Likewise, but only the greater of each cube's two.</summary>
    Max,
}

/// <summary>The estimator of Gandhi, Lu and Shi for data with zero sales: moment inequalities, with confidence sets by profiling.</summary>
public sealed record Bounds : Estimator
{
    /// <summary>
    /// What to give confidence sets for: parameters, <c>elasticity</c>, <c>elasticity[COLUMN]</c> or <c>elasticity[COLUMN=VALUE]</c>.
    /// The default is the endogenous terms and the taste parameters.
    /// </summary>
    public IReadOnlyList<string>? Profile { get; init => field = Copy(value); }

    /// <summary>Cubes have sides 1/2, 1/4, ... 1/(2 × levels). The default leaves 10 to 50 rows in the smallest.</summary>
    public int? CubeLevels { get; init; }

    /// <summary>The variables that the cubes divide. The default is every instrument and exogenous term.</summary>
    public IReadOnlyList<string>? CubeInstruments { get; init => field = Copy(value); }

    /// <summary>The criterion.</summary>
    public BoundsCriterion Criterion { get; init; }

    /// <summary>The resamples behind each critical value. The default is 500.</summary>
    public int? Resamples { get; init; }

    /// <summary>Takes critical values from subsamples of markets, instead of the bootstrap.</summary>
    public bool Subsampling { get; init; }

    /// <summary>The markets in a subsample. The default is T^(2/3).</summary>
    public int? SubsampleSize { get; init; }

    /// <summary>The bootstrap's c in κ = T / (c log T). The default is 0.5.</summary>
    public double? KappaConstant { get; init; }

    /// <summary>The sets' confidence level. The default is 0.95.</summary>
    public double? Level { get; init; }

    /// <summary>ε, the least that any true choice probability may be. The default is 2^−52.</summary>
    public double? MinProbability { get; init; }

    /// <summary>The most rounds of each search over the taste parameters. The default is 50.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>Adds the table <c>tuning</c>: the estimates and sets again at other values of ε, κ and the cubes' levels.</summary>
    public bool Sensitivity { get; init; }

    /// <summary>The seed of the resamples.</summary>
    public int Seed { get; init; }

    internal override Core.Estimator ToCore() => SubsampleSize is not null && !Subsampling
        ? throw new ModelException("estimator.subsample_size", "SubsampleSize would be ignored without Subsampling. Set both, or neither.")
        : Core.BoundsEstimator.create(withSeed(Seed, withViolation(EstimatorKeys.Violations.Of(Criterion), Sensitivity ? withSensitivity(standard) : standard))
            .Apply(Profile, withProfile)
            .Apply(CubeLevels, withCubeLevels)
            .Apply(CubeInstruments, withCubeInstruments)
            .Apply(Resamples, withResamples)
            .Apply(Subsampling ? SubsampleSize ?? 0 : (int?)null, withSubsampling)
            .Apply(KappaConstant, withKappaConstant)
            .Apply(Level, withLevel)
            .Apply(MinProbability, withLeastProbability)
            .Apply(MaxIterations, withMaxIterations));
}
