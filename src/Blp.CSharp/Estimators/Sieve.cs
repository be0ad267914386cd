using Blp.IO;
using static Blp.Core.SieveOptionsModule;

namespace Blp;

/// <summary>The family from which the sieve estimator takes the taste distribution.</summary>
public enum SieveDensity
{
    /// <summary>Sieve III: a normal density times a squared Legendre series, for each coefficient.</summary>
    Legendre,

    /// <summary>Normal; correlated where the model's Σ has entries below the diagonal.</summary>
    Normal,

    /// <summary>Sieve I: each coefficient is a polynomial in its own uniform variable.</summary>
    Quantile,

    /// <summary>Sieve II: logit weights on a fixed grid.</summary>
    Grid,

    /// <summary>Sieve IV: sieve I's margins, joined by a Gaussian copula.</summary>
    Copula,

    /// <summary>Sieve V: each coefficient is a polynomial in several uniform variables.</summary>
    JointQuantile,

    /// <summary>No distribution: step 1 alone, for the fixed coefficients.</summary>
    None,
}

/// <summary>What the sieve estimator's second step minimises.</summary>
public enum SieveCriterion
{
    /// <summary>The moments, with β estimated again.</summary>
    Gmm2,

    /// <summary>The moments, at step 1's β.</summary>
    Gmm1,

    /// <summary>The distance from step 1's ψ.</summary>
    Md,
}

/// <summary>The functions of the instruments that the sieve estimator uses in each market.</summary>
public enum InstrumentBasis
{
    /// <summary>A cubic spline in each instrument, and the products of pairs.</summary>
    Spline,

    /// <summary>Every monomial up to a degree.</summary>
    Power,
}

/// <summary>The estimator of Lu, Shi and Tao: the taste distribution, without assuming normality or inverting shares.</summary>
public sealed record Sieve : Estimator
{
    /// <summary>1, the default, for 2SLS weights; 2 for estimated ones.</summary>
    public int? Steps { get; init; }

    /// <summary>The degree of each market's polynomial ψ. The default follows the market's size.</summary>
    public int? PsiDegree { get; init; }

    /// <summary>The default is a spline for one instrument, and powers for several.</summary>
    public InstrumentBasis? InstrumentBasis { get; init; }

    /// <summary>The power basis's degree, or the number of the spline's knots.</summary>
    public int? InstrumentDegree { get; init; }

    /// <summary>The family of taste distributions.</summary>
    public SieveDensity Density { get; init; }

    /// <summary>The degree of the density's polynomials. The default follows the number of rows.</summary>
    public int? DensityTerms { get; init; }

    /// <summary>The weight of the Legendre coefficients' squares in the criterion. The default is 4; zero gives the paper's estimator.</summary>
    public double? DensityPenalty { get; init; }

    /// <summary>Step 2's criterion. The default is GMM2.</summary>
    public SieveCriterion? Criterion { get; init; }

    /// <summary>The number of points from which step 2 searches. The default is 5.</summary>
    public int? Starts { get; init; }

    /// <summary>The most iterations of each search. The default is 1,000.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>Takes the paper's two steps alone, with intervals for the distribution from this many samples of a wild bootstrap.</summary>
    public int? Resamples { get; init; }

    /// <summary>Whether everything is estimated once more, by GMM, which removes a bias and gives the distribution and the answers intervals. By default it is, unless there are <see cref="Resamples"/>; false gives the paper's two steps.</summary>
    public bool? ThirdStep { get; init; }

    /// <summary>What the third step assumes of the errors.</summary>
    public Errors Errors { get; init; }

    /// <summary>The sources of error to add to the variance of the third step's moments.</summary>
    public Corrections Corrections { get; init; }

    /// <summary>The seed of the starts and the bootstrap.</summary>
    public int? Seed { get; init; }

    internal override Core.Estimator ToCore() => Core.SieveEstimator.create((Density == SieveDensity.None ? firstStepOnly(standard) : withDensity(EstimatorKeys.Densities.Of(Density), standard))
        .Apply(Steps, withSteps)
        .Apply(PsiDegree, withPsiDegree)
        .Apply(InstrumentBasis, (basis, all) => withBasis(EstimatorKeys.Bases.Of(basis), all))
        .Apply(InstrumentDegree, withInstrumentDegree)
        .Apply(DensityTerms, withDensityTerms)
        .Apply(DensityPenalty, withPenalty)
        .Apply(Criterion, (criterion, all) => withCriterion(EstimatorKeys.Criteria.Of(criterion), all))
        .Apply(Starts, withStarts)
        .Apply(MaxIterations, withMaxIterations)
        .Apply(Resamples, withResamples)
        .Apply(ThirdStep, withThirdStep)
        .Apply(EstimatorKeys.ErrorKinds.Of(Errors), withErrors)
        .Apply(new[] { Corrections.Simulation, Corrections.Sampling }.Where(each => Corrections.HasFlag(each)).Select(each => EstimatorKeys.Sources.Of(each)), withCorrections)
        .Apply(Seed, withSeed));
}
