namespace Blp.Core

/// The family from which step 2 of the sieve estimator takes the taste distribution.
[<RequireQualifiedAccess>]
type TasteDensity =
    /// Normal; correlated where the model's Σ has entries below the diagonal.
    | Normal
    /// Sieve I: each coefficient is a polynomial in its own uniform variable.
    | Quantile
    /// Sieve II: on a fixed grid, the log of each coefficient's probability is a polynomial.
    | Grid
    /// Sieve III: each coefficient's density is a normal one times a squared Legendre series.
    | Legendre
    /// Sieve IV: sieve I's margins, joined by a Gaussian copula.
    | Copula
    /// Sieve V: coefficient k is a polynomial in the first k uniform variables.
    | JointQuantile

/// What step 2 minimises.
[<RequireQualifiedAccess>]
type SieveCriterion =
    /// The distance from step 1's ψ.
    | MinimumDistance
    /// The moments, at step 1's β.
    | Gmm1
    /// The moments, with β estimated again.
    | Gmm2

/// The functions of the instruments that each market's moments use.
[<RequireQualifiedAccess>]
type InstrumentBasis =
    /// A cubic spline in each instrument, and the products of pairs.
    | Spline
    /// Every monomial up to a degree.
    | Power

/// Settings of the sieve estimator. Start from `SieveOptions.standard`.
type SieveOptions =
    internal
        { Steps: int
          PsiDegree: int option
          Basis: InstrumentBasis option
          InstrumentDegree: int option
          Density: TasteDensity option
          Terms: int option
          Penalty: float
          Criterion: SieveCriterion
          Starts: int
          MaxIterations: int
          Resamples: int
          ThirdStep: bool option
          Errors: Errors
          Corrections: Correction list
          Seed: int }

    /// The bootstrap takes only the paper's two steps again, so it turns the third off.
    member internal this.TakesThirdStep: bool =
        this.Density.IsSome && defaultArg this.ThirdStep (this.Resamples = 0)

    /// The third step's settings, as GMM takes them.
    member internal this.Moments: GmmOptions =
        { GmmOptions.standard with
            Steps = this.Steps
            Errors = this.Errors
            Corrections = this.Corrections
            MaxIterations = this.MaxIterations }

/// Builds `SieveOptions`. Each function returns a changed copy.
[<RequireQualifiedAccess>]
module SieveOptions =
    /// The paper's SN-III-GMM2 with 2SLS weights, sieves sized to the data, and then the third step.
    let standard: SieveOptions =
        { Steps = 1
          PsiDegree = None
          Basis = None
          InstrumentDegree = None
          Density = Some TasteDensity.Legendre
          Terms = None
          Penalty = 4.0
          Criterion = SieveCriterion.Gmm2
          Starts = 5
          MaxIterations = 1000
          Resamples = 0
          ThirdStep = None
          Errors = Errors.Robust
          Corrections = []
          Seed = 0 }

    /// 1 for 2SLS weights, or 2 for estimated ones. In the paper's steps each market has its own, which want large markets.
    let withSteps (steps: int) (options: SieveOptions) : SieveOptions = { options with Steps = steps }

    /// Whether everything is estimated once more, by GMM with exact inversion and pooled instruments. That removes a bias,
    /// and gives the distribution and the answers intervals. Without it, the estimator is the paper's.
    let withThirdStep (taken: bool) (options: SieveOptions) : SieveOptions = { options with ThirdStep = Some taken }

    /// What the third step assumes of the errors.
    let withErrors (errors: Errors) (options: SieveOptions) : SieveOptions = { options with Errors = errors }

    /// Adds these sources of error to the variance of the third step's moments.
    let withCorrections (corrections: Correction seq) (options: SieveOptions) : SieveOptions =
        { options with Corrections = List.ofSeq (Seq.distinct corrections) }

    /// The degree of each market's polynomial ψ.
    let withPsiDegree (degree: int) (options: SieveOptions) : SieveOptions =
        { options with PsiDegree = Some degree }

    /// The instruments' basis.
    let withBasis (basis: InstrumentBasis) (options: SieveOptions) : SieveOptions = { options with Basis = Some basis }

    /// The power basis's degree, or the number of the spline's knots.
    let withInstrumentDegree (degree: int) (options: SieveOptions) : SieveOptions =
        { options with InstrumentDegree = Some degree }

    /// The family of taste distributions.
    let withDensity (density: TasteDensity) (options: SieveOptions) : SieveOptions =
        { options with Density = Some density }

    /// Stops after step 1, which estimates the fixed coefficients alone.
    let firstStepOnly (options: SieveOptions) : SieveOptions = { options with Density = None }

    /// The degree of the density's polynomials.
    let withDensityTerms (terms: int) (options: SieveOptions) : SieveOptions = { options with Terms = Some terms }

    /// The weight of the Legendre coefficients' squares in the criterion, in units of a moment's variance. The paper has none.
    let withPenalty (penalty: float) (options: SieveOptions) : SieveOptions = { options with Penalty = penalty }

    /// Step 2's criterion.
    let withCriterion (criterion: SieveCriterion) (options: SieveOptions) : SieveOptions =
        { options with Criterion = criterion }

    /// The number of points from which step 2 searches.
    let withStarts (starts: int) (options: SieveOptions) : SieveOptions = { options with Starts = starts }

    /// The most iterations of each search.
    let withMaxIterations (limit: int) (options: SieveOptions) : SieveOptions = { options with MaxIterations = limit }

    /// Takes the paper's two steps alone, with intervals for the distribution from this many samples of a wild bootstrap.
    let withResamples (resamples: int) (options: SieveOptions) : SieveOptions = { options with Resamples = resamples }

    /// The seed of the starts and the bootstrap.
    let withSeed (seed: int) (options: SieveOptions) : SieveOptions = { options with Seed = seed }
