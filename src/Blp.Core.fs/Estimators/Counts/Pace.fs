/// Gauss-Newton's steps overshoot or creep where the moments cannot all be met. Broyden's update learns the matrix that corrects them.
module internal Blp.Core.Pace

/// The matrix after a move, which took this much off the step.
let learn (pace: Mat) (moved: float[]) (change: float[]) : Mat =
    let expected, count = Mat.apply pace change, moved.Length
    let agreement = Vectors.dot moved expected

    if agreement > 0.0 then
        let across = Mat.applyTransposed pace moved
        Mat.init count count (fun p q -> pace.At(p, q) + (moved[p] - expected[p]) * across[q] / agreement)
    else
        Mat.identity count

/// The matrix, or the identity if it would turn this step back.
let forward (pace: Mat) (step: float[]) : Mat =
    if Vectors.dot step (Mat.apply pace step) > 0.0 then pace else Mat.identity step.Length
