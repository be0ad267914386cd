/// The cubes and the resamples of Gandhi, Lu and Shi's section 4, as the bounds estimator makes them.
[<RequireQualifiedAccess>]
module Blp.Core.GandhiLuShi

/// The a of (4.11): the cube ((a − 1) / parts, a / parts] that holds a score. Level r has 2r parts, and zero joins the first.
let cube (parts: int) (score: float) : int =
    Domain.require (parts > 0) (nameof parts) "The number of parts must be positive."
    Domain.require (score >= 0.0 && score <= 1.0) (nameof score) "A score must be from 0 to 1."
    max 1 (int (ceil (float parts * score)))

/// μ of (4.13) for a cube of level r, before the weights are scaled to sum to one.
let weight (dimensions: int) (r: int) : float =
    Domain.require (dimensions >= 0) (nameof dimensions) "The number of continuous instruments must not be negative."
    Domain.require (r > 0) (nameof r) "The levels start at 1."
    pown (100.0 + float r) -2 * pown (2.0 * float r) -dimensions

/// κ = T / (c log T), by which (4.15) shrinks the moments.
let kappa (constant: float) (markets: int) : float =
    Domain.require (constant > 0.0 && constant < infinity) (nameof constant) "The constant must be positive and finite."
    Domain.require (markets > 1) (nameof markets) "There must be at least two markets."
    float markets / (constant * log (float markets))

/// The markets, from zero, that the resample of this index draws with replacement: step [1] before (4.15).
let resample (seed: int) (index: int) (markets: int) : int[] =
    Domain.require (index >= 0) (nameof index) "The index must not be negative."
    Domain.require (markets > 0) (nameof markets) "The number of markets must be positive."
    let stream = RandomStream(seed, Purpose.Bootstrap, index)
    Array.init markets (fun _ -> stream.Below markets)
