/// Anderson's (1965) acceleration of a fixed point x ← x + step(x).
module internal Blp.Core.Anderson

[<Literal>]
let private Memory = 5

/// `step` also gives the error at its point. None unless that falls to `tolerance` within `most` steps, and never doubles
/// on the way: an iteration that wanders could end at another fixed point than the plain one would.
let solve (tolerance: float) (most: int) (step: float[] -> float[] * float) (start: float[]) : float[] option =
    let size = start.Length
    // The changes in the step, made orthonormal, and the changes in x + step that go with them.
    let steps, images =
        Array.init Memory (fun _ -> Array.zeroCreate<float> size),
        Array.init Memory (fun _ -> Array.zeroCreate<float> size)

    let lastStep, lastImage = Array.zeroCreate<float> size, Array.zeroCreate<float> size
    let mutable x = start
    let mutable known = 0
    let mutable least = infinity
    let mutable rounds = 0

    while least > tolerance && rounds < most do
        let move, error = step x

        if error <= tolerance then
            least <- error
        elif error < 2.0 * least then
            let image = Vectors.plusScaled x 1.0 move

            if rounds > 0 then
                known <- known % Memory
                let change, shift = steps[known], images[known]

                for i in 0 .. size - 1 do
                    change[i] <- move[i] - lastStep[i]
                    shift[i] <- image[i] - lastImage[i]

                for k in 0 .. known - 1 do
                    let overlap = Vectors.dot steps[k] change
                    Vectors.addScaled -overlap steps[k] change
                    Vectors.addScaled -overlap images[k] shift

                let scale = 1.0 / Vectors.norm change

                for i in 0 .. size - 1 do
                    change[i] <- scale * change[i]
                    shift[i] <- scale * shift[i]

                known <- if System.Double.IsFinite scale then known + 1 else 0

            move.CopyTo(lastStep, 0)
            image.CopyTo(lastImage, 0)

            for k in 0 .. known - 1 do
                Vectors.addScaled -(Vectors.dot steps[k] move) images[k] image

            x <- image
            least <- min least error
            rounds <- rounds + 1
        else
            rounds <- most

    if least <= tolerance then Some x else None
