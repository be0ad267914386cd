namespace Blp.Core

/// Seeded random numbers, the same on every machine.
[<RequireQualifiedAccess>]
module Draws =
    /// Independent standard normals.
    let normal (seed: int) (count: int) : float[] =
        RandomStream(seed, Purpose.Simulation, 0).Normals count

    /// The units sold of each product when this many consumers choose with these probabilities.
    let sales (seed: int) (consumers: int) (shares: float[]) : float[] =
        Synthetic.sales seed (float consumers) [| shares.Length |] shares
