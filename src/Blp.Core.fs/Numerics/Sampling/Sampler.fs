namespace Blp.Core

/// Hamiltonian Monte Carlo for any density. It knows nothing of demand.
[<RequireQualifiedAccess>]
module Sampler =
    let private unbounded (target: float[] -> float * float[]) (size: int) : Density =
        let visit (position: float[]) =
            let level, gradient = target position

            Domain.require
                // fsharplint:disable-next-line Hints
                (gradient.Length = size || not (level > -infinity))
                (nameof target)
                "The gradient needs an entry for each coordinate."

            Some(level, gradient)

        { Evaluate = Visit.plain visit
          Report = (fun _ position -> position)
          Lower = Array.create size -infinity
          Upper = Array.create size infinity }

    /// Draws from the density whose logarithm and gradient `target` gives, starting near `start`.
    /// The result is indexed by coordinate, chain and draw. `target` is called from several threads.
    let sample
        (options: SamplerOptions)
        (seed: int)
        (target: float[] -> float * float[])
        (start: float[])
        : float[][][] =
        if
            options.Chains < 1
            || options.Warmup < 0
            || defaultArg options.Draws 1 < 1
            || defaultArg options.Leapfrogs 1 < 1
            || not (options.Acceptance > 0.0 && options.Acceptance < 1.0)
        then
            invalidArg
                (nameof options)
                "The chains, draws and steps must be positive, and the acceptance between 0 and 1."

        Domain.require (start.Length > 0) (nameof start) "Give at least one coordinate."
        Domain.requireFinite (nameof start) start
        let density () = unbounded target start.Length

        Array.init
            start.Length
            (Chains.quantity (
                Chains.run Runtime.standard options seed (density, None) start (Mat.identity start.Length)
            ))

    /// The positions and energies along a trajectory of leapfrog steps, with unit mass.
    let trajectory
        (target: float[] -> float * float[])
        (step: float)
        (steps: int)
        (position: float[])
        (momentum: float[])
        : (float[] * float) list =
        Domain.requireFinite (nameof step) [| step |]
        Domain.require (steps >= 0) (nameof steps) "The number of steps cannot be negative."

        Domain.require
            (position.Length > 0 && momentum.Length = position.Length)
            (nameof momentum)
            "Give a momentum for each coordinate, and at least one."

        Domain.requireFinite (nameof position) position
        Domain.requireFinite (nameof momentum) momentum

        let system =
            Chains.hamiltonian (unbounded target position.Length) (Mat.identity position.Length)

        List.scan
            (fun point _ -> fst (Hamiltonian.leapfrog system step point))
            { fst (Hamiltonian.at system position) with Momentum = momentum }
            [ 1..steps ]
        |> List.map (fun point -> point.Position, point.Energy)
