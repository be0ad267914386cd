namespace Blp.Core

/// How the violations of the moment inequalities are added up.
[<RequireQualifiedAccess>]
type Violation =
    /// Squared, as in equation (4.12) of Gandhi, Lu and Shi.
    | Plain
    /// Squared, each over its variance: SUM.
    | Sum
    /// Likewise, but only the greater of each cube's two: MAX.
    | Max

/// Settings of the bounds estimator. Start from `BoundsOptions.standard`.
type BoundsOptions =
    internal
        {
            Profile: string list option
            CubeLevels: int option
            CubeInstruments: string list option
            Violation: Violation
            Resamples: int
            /// None is the bootstrap; a size of zero is chosen from the number of markets.
            Subsample: int option
            KappaConstant: float
            Level: float
            LeastProbability: float
            /// The most rounds of each search over the tastes.
            MaxIterations: int
            Sensitivity: bool
            Seed: int
        }

/// Builds `BoundsOptions`. Each function returns a changed copy.
[<RequireQualifiedAccess>]
module BoundsOptions =
    /// 95% sets by 500 bootstrap resamples of markets, with the criterion (4.12).
    let standard: BoundsOptions =
        { Profile = None
          CubeLevels = None
          CubeInstruments = None
          Violation = Violation.Plain
          Resamples = 500
          Subsample = None
          KappaConstant = 0.5
          Level = 0.95
          LeastProbability = 2.0 ** -52.0
          MaxIterations = 50
          Sensitivity = false
          Seed = 0 }

    /// What to give confidence sets for: parameters, `elasticity` (the mean own-price one), `elasticity[COLUMN]`
    /// (each brand's) or `elasticity[COLUMN=VALUE]`. The default is the endogenous terms and the taste parameters.
    let withProfile (targets: string seq) (options: BoundsOptions) : BoundsOptions =
        { options with Profile = Some(List.ofSeq targets) }

    /// Cubes have sides 1/2, 1/4, ... 1/(2 × levels). The default leaves 10 to 50 rows in the smallest.
    let withCubeLevels (levels: int) (options: BoundsOptions) : BoundsOptions =
        { options with CubeLevels = Some levels }

    /// The variables that the cubes divide. The default is every instrument and exogenous term.
    let withCubeInstruments (instruments: string seq) (options: BoundsOptions) : BoundsOptions =
        { options with CubeInstruments = Some(List.ofSeq instruments) }

    /// The criterion.
    let withViolation (violation: Violation) (options: BoundsOptions) : BoundsOptions =
        { options with Violation = violation }

    /// The number of resamples behind each critical value.
    let withResamples (resamples: int) (options: BoundsOptions) : BoundsOptions = { options with Resamples = resamples }

    /// Takes critical values from subsamples of this many markets. Zero means T^(2/3).
    let withSubsampling (markets: int) (options: BoundsOptions) : BoundsOptions =
        { options with Subsample = Some markets }

    /// The bootstrap's c in κ = T / (c log T).
    let withKappaConstant (constant: float) (options: BoundsOptions) : BoundsOptions =
        { options with KappaConstant = constant }

    /// The sets' confidence level.
    let withLevel (level: float) (options: BoundsOptions) : BoundsOptions = { options with Level = level }

    /// ε, the least that any true choice probability may be. A greater one gives tighter bounds.
    let withLeastProbability (probability: float) (options: BoundsOptions) : BoundsOptions =
        { options with LeastProbability = probability }

    /// The most rounds of each search over the taste parameters.
    let withMaxIterations (iterations: int) (options: BoundsOptions) : BoundsOptions =
        { options with MaxIterations = iterations }

    /// Adds the table `tuning`: the estimates and sets again at other values of ε, κ and the cubes' levels.
    let withSensitivity (options: BoundsOptions) : BoundsOptions = { options with Sensitivity = true }

    /// The seed of the resamples.
    let withSeed (seed: int) (options: BoundsOptions) : BoundsOptions = { options with Seed = seed }
