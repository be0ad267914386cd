namespace Blp.Core

/// Settings of Hamiltonian Monte Carlo. Start from `SamplerOptions.standard`.
type SamplerOptions =
    internal
        {
            Chains: int
            Warmup: int
            /// None goes on until the chains have mixed.
            Draws: int option
            /// None is the No-U-Turn sampler.
            Leapfrogs: int option
            Acceptance: float
        }

/// Builds `SamplerOptions`. Each function returns a changed copy.
[<RequireQualifiedAccess>]
module SamplerOptions =
    /// Four No-U-Turn chains with 100 warm-up iterations each. They draw until every quantity has an R-hat of at most
    /// 1.01, a bulk ESS of 1,000 and a tail ESS of 400, or each chain has 5,000 draws.
    let standard: SamplerOptions =
        { Chains = 4; Warmup = 100; Draws = None; Leapfrogs = None; Acceptance = 0.8 }

    /// The number of chains, which run in parallel.
    let withChains (chains: int) (options: SamplerOptions) : SamplerOptions = { options with Chains = chains }

    /// The iterations of each chain that tune it and are discarded.
    let withWarmup (iterations: int) (options: SamplerOptions) : SamplerOptions = { options with Warmup = iterations }

    /// Keeps exactly this many draws from each chain.
    let withDraws (draws: int) (options: SamplerOptions) : SamplerOptions = { options with Draws = Some draws }

    /// Takes this many leapfrog steps for each draw, instead of stopping at a U-turn.
    let withFixedLength (steps: int) (options: SamplerOptions) : SamplerOptions =
        { options with Leapfrogs = Some steps }

    /// The mean acceptance probability that the step is tuned to. Raise it if there are divergences.
    let withAcceptance (probability: float) (options: SamplerOptions) : SamplerOptions =
        { options with Acceptance = probability }
