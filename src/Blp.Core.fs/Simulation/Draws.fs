namespace Blp.Core

/// Seeded random numbers, the same on every machine.
[<RequireQualifiedAccess>]
module Draws =
    /// Independent standard normals.
    let normal (seed: int) (count: int) : float[] =
        Domain.require (count >= 0) (nameof count) "The count cannot be negative."
        RandomStream(seed, Purpose.Simulation, 0).Normals count

    /// The units sold of each product when this many consumers choose with these probabilities.
    let sales (seed: int) (consumers: int) (shares: float[]) : float[] =
        Domain.require (consumers >= 0) (nameof consumers) "The number of consumers cannot be negative."

        Domain.require
            (shares |> Array.forall (fun share -> share >= 0.0) && Vectors.sum shares <= 1.0 + 1e-9)
            (nameof shares)
            "The shares are probabilities: none may be negative or NaN, and their sum may not exceed one."

        Synthetic.sales seed (float consumers) [| shares.Length |] shares

    /// The Gauss-Hermite rule for a standard normal, as the estimators use it: each node's weight and value.
    let gaussHermite (size: int) : (float * float)[] =
        Domain.require (size >= 1 && size <= 100) (nameof size) "The rule takes from 1 to 100 nodes."
        Quadrature.hermite size ||> Array.zip
