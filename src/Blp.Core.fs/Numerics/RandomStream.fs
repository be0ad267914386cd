namespace Blp.Core

open System
open MathNet.Numerics
open MathNet.Numerics.Distributions

module internal Gaussian =
    let cdf (x: float) : float =
        0.5 * SpecialFunctions.Erfc(-x / Constants.Sqrt2)

    let density (x: float) : float =
        exp (-0.5 * x * x) * Constants.InvSqrt2Pi

    let quantile (probability: float) : float =
        -Constants.Sqrt2 * SpecialFunctions.ErfcInv(2.0 * probability)

    /// The half-width of a 95% interval, in standard errors.
    [<Literal>]
    let Critical = 1.959963984540054

/// What a stream is for. It is part of the key, so two uses of one seed never share draws.
type internal Purpose =
    | Integration = 1
    | Simulation = 2
    | Starts = 3
    | Bootstrap = 4
    | Chain = 5
    | Replication = 6
    | Consumers = 7

/// SplitMix64 (Steele, Lea and Flood 2014), keyed by seed, purpose and index, so that a market's or a replication's
/// draws do not depend on which thread makes them. Math.NET's generators take 32-bit seeds, which would collide.
[<Sealed>]
type internal RandomStream(seed: int, purpose: Purpose, index: int) =
    inherit Random(0)

    static let mix (x: uint64) =
        let x = (x ^^^ (x >>> 30)) * 0xBF58476D1CE4E5B9UL
        let x = (x ^^^ (x >>> 27)) * 0x94D049BB133111EBUL
        x ^^^ (x >>> 31)

    let mutable state =
        mix (mix (uint64 (uint32 seed) + (uint64 purpose <<< 32)) + uint64 (uint32 index))

    static member Mix(x: uint64) : uint64 = mix x

    member _.Bits() : uint64 =
        state <- state + 0x9E3779B97F4A7C15UL
        mix state

    /// Uniform on (0, 1), ends excluded.
    member this.Uniform() : float =
        (float (this.Bits() >>> 12) + 0.5) / 4503599627370496.0

    member this.Uniform(low: float, high: float) : float = low + (high - low) * this.Uniform()
    member this.Normal() : float = Gaussian.quantile (this.Uniform())

    member this.Normals(count: int) : float[] =
        Vectors.init count (fun _ -> this.Normal())

    /// Uniform on 0 .. count − 1.
    member this.Below(count: int) : int = int (this.Uniform() * float count)

    /// A seed for a computation of its own.
    member this.Seed() : int = int (this.Bits() >>> 33)

    member this.Permutation(count: int) : int[] =
        let order = Array.init count id

        for i in count - 1 .. -1 .. 1 do
            let k = this.Below(i + 1)
            let held = order[i]
            order[i] <- order[k]
            order[k] <- held

        order

    /// Splits the trials at a beta-distributed order statistic, which takes log n steps where Math.NET takes n.
    member this.Binomial(trials: float, probability: float) : float =
        if probability <= 0.0 then
            0.0
        elif probability >= 1.0 then
            trials
        elif trials < 16.0 then
            let mutable successes = 0.0

            for _ in 1 .. int trials do
                if this.Uniform() < probability then
                    successes <- successes + 1.0

            successes
        else
            let rank = floor (trials / 2.0) + 1.0
            let point = Beta.Sample(this, rank, trials + 1.0 - rank)

            if point >= probability then
                this.Binomial(rank - 1.0, probability / point)
            else
                rank + this.Binomial(trials - rank, (probability - point) / (1.0 - point))

    /// How many of the consumers buy each product; the rest buy the outside good.
    member this.Multinomial(consumers: float, probabilities: float[]) : float[] =
        let counts = Array.zeroCreate<float> probabilities.Length
        let mutable left = consumers
        let mutable mass = 1.0

        for j in 0 .. probabilities.Length - 1 do
            counts[j] <- this.Binomial(left, (if mass > 0.0 then probabilities[j] / mass else 0.0))
            left <- left - counts[j]
            mass <- mass - probabilities[j]

        counts

    override this.Sample() = this.Uniform()
    override this.NextDouble() = this.Uniform()
