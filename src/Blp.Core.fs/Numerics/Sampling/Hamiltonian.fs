namespace Blp.Core

/// A point in phase space. The momentum is whitened, so its energy is ½ |u|².
[<NoComparison; NoEquality>]
type internal Phase =
    {
        Position: float[]
        Momentum: float[]
        /// −∞ where the density could not be evaluated.
        LogDensity: float
        Gradient: float[]
    }

    member this.Energy: float =
        0.5 * Vectors.dot this.Momentum this.Momentum - this.LogDensity

/// A log density with its gradient, and the metric: `Scale` is L, with L L' the inverse mass matrix.
[<NoComparison; NoEquality>]
type internal Hamiltonian =
    {
        Target: float[] -> (float * float[]) option
        Scale: Mat
        /// The walls of the box that the density lives in.
        Lower: float[]
        Upper: float[]
    }

module internal Hamiltonian =
    /// At rest at a position.
    let at (system: Hamiltonian) (position: float[]) : Phase =
        let zeros = Array.zeroCreate<float> position.Length

        match (if Vectors.allFinite position then system.Target position else None) with
        | Some(density, gradient) when System.Double.IsFinite density && Vectors.allFinite gradient ->
            { Position = position
              Momentum = zeros
              LogDensity = density
              Gradient = gradient }
        | _ ->
            { Position = position
              Momentum = zeros
              LogDensity = -infinity
              Gradient = zeros }

    /// Moves in a straight line, bouncing off the walls (Neal 2011, section 5.1). A change of variables would
    /// remove the walls, but gives a density that has mass near one a long tail, which slows the chain severalfold.
    let private drift (system: Hamiltonian) (step: float) (start: float[]) (momentum: float[]) : float[] * float[] =
        let position, momentum, direction =
            Array.copy start, Array.copy momentum, float (sign step)

        let mutable left = abs step
        let mutable bounces = 0

        while left > 0.0 && bounces < 1000 do
            let velocity = Vectors.scaled direction (Mat.apply system.Scale momentum)

            let times =
                velocity
                |> Array.mapi (fun k v ->
                    if v = 0.0 then
                        infinity
                    else
                        ((if v < 0.0 then system.Lower[k] else system.Upper[k]) - position[k]) / v)

            let wall = Array.init times.Length id |> Array.minBy (Array.get times)
            let time = if times[wall] < left then max times[wall] 0.0 else left
            Vectors.addScaled time velocity position

            if time < left then
                let normal = Mat.row wall system.Scale
                Vectors.addScaled (-2.0 * Vectors.dot normal momentum / Vectors.dot normal normal) normal momentum

            left <- left - time
            bounces <- bounces + 1

        (if left > 0.0 then Array.map (fun _ -> nan) position else position), momentum

    /// One leapfrog step (Neal 2011). It is reversible, keeps volume, and errs in energy by the square of the step.
    let leapfrog (system: Hamiltonian) (step: float) (start: Phase) : Phase =
        let kick (momentum: float[]) (gradient: float[]) =
            Vectors.plusScaled momentum (0.5 * step) (Mat.applyTransposed system.Scale gradient)

        let position, momentum =
            drift system step start.Position (kick start.Momentum start.Gradient)

        let moved = at system position
        { moved with Momentum = kick momentum moved.Gradient }
