namespace Blp.Core

/// A chain between rounds of draws. A round is a pure function of this, so a saved chain continues exactly.
[<NoComparison; NoEquality>]
type internal Chain =
    {
        Position: float[]
        /// The metric's factor, row by row.
        Scale: float[][]
        Step: float
        /// A row for each draw: the reported quantities, the log density, its leapfrog steps, and one if it diverged.
        Draws: float[][]
    }

/// What one chain samples. Each chain gets its own, so it may keep a workspace.
[<NoComparison; NoEquality>]
type internal Density =
    {
        Evaluate: float[] -> Visit option
        /// The quantities to report for a draw, from what its evaluation found.
        Report: RandomStream -> float[] -> float[]
        Lower: float[]
        Upper: float[]
    }

/// Runs chains on any differentiable log density.
module internal Chains =
    let hamiltonian (density: Density) (scale: Mat) : Hamiltonian =
        { Target = density.Evaluate
          Scale = scale
          Lower = density.Lower
          Upper = density.Upper }

    let private transition
        (options: SamplerOptions)
        (stream: RandomStream)
        (cancellation: System.Threading.CancellationToken)
        =
        fun (system: Hamiltonian) (step: float) (state: Phase) ->
            cancellation.ThrowIfCancellationRequested()

            match options.Leapfrogs with
            | Some steps -> Transitions.fixedLength steps system stream step state
            | None -> Transitions.noUTurn system stream step state

    /// Starts at about two standard deviations from the centre, so that R-hat can tell whether the chains meet.
    let private start
        (runtime: Runtime)
        (options: SamplerOptions)
        (stream: RandomStream)
        (density: Density)
        (centre: float[])
        (scale: Mat)
        : Chain =
        let system = hamiltonian density scale
        let offset = Mat.apply scale (stream.Normals centre.Length)

        let inside (k: int) (x: float) =
            max density.Lower[k] (min density.Upper[k] x)

        let first, onward =
            [ 2.0; 0.5; 0.0 ]
            |> Seq.map (fun reach ->
                Hamiltonian.at system (Vectors.plusScaled centre reach offset |> Array.mapi inside))
            |> Seq.tryFind (fun (point, _) -> point.LogDensity > -infinity)
            |> Option.defaultWith (fun () ->
                invalidArg (nameof centre) "The density cannot be evaluated at the starting point.")

        let tuned, step, state =
            Adaptation.warmUp
                (transition options stream runtime.Cancellation)
                options.Warmup
                options.Acceptance
                onward
                first

        { Position = state.Position
          Scale = Mat.toRows tuned.Scale
          Step = step
          Draws = [||] }

    /// The draws of the first round, to which a proxy is fitted.
    [<Literal>]
    let private FirstRound = 50

    /// The chain's next draws, each made when it is asked for. With an approximation, four in five are proposed along it.
    /// The fifth follows the density itself, so that the chain can still reach what the approximation lacks.
    let private extend
        (runtime: Runtime)
        (options: SamplerOptions)
        (stream: RandomStream)
        (density: Density, approximate: (float[] -> float * float[]) option)
        (chain: Chain)
        : (float[] * float[]) seq =
        let system, advance =
            hamiltonian density (Mat.ofRows chain.Position.Length chain.Scale),
            transition options stream runtime.Cancellation

        Seq.unfold
            (fun (index: int, (state: Phase, latest: Hamiltonian)) ->
                let draw =
                    match approximate with
                    | Some cheap when index % 5 > 0 -> Proxy.transition cheap latest stream chain.Step state
                    | _ -> advance latest chain.Step state

                let row =
                    Array.append
                        (density.Report stream draw.State.Notes)
                        [| draw.State.LogDensity; float draw.Steps; (if draw.Divergent then 1.0 else 0.0) |]

                Some((draw.State.Position, row), (index + 1, (draw.State, draw.Onward))))
            (chain.Draws.Length, Hamiltonian.at system chain.Position)

    /// One reported quantity, chain by chain. −3, −2 and −1 are the log density, the steps and the divergences.
    let quantity (chains: Chain[]) (k: int) : float[][] =
        chains
        |> Array.map (fun chain -> chain.Draws |> Array.map (fun draw -> draw[if k < 0 then draw.Length + k else k]))

    /// The bulk ESS that chains of no set length run to.
    [<Literal>]
    let private Target = 1000.0

    /// Whether the chains have mixed, and their least bulk ESS.
    let private mixing (runtime: Runtime) (chains: Chain[]) : bool * float =
        let all =
            Array.init (chains[0].Draws[0].Length - 3) (quantity chains)
            |> Array.filter (fun values -> Array.concat values |> Array.exists ((<>) (values[0][0])))
            |> fun varying -> Workers.map runtime varying.Length (Array.get varying >> Mixing.ofChains)

        all |> Array.forall (fun own -> own.RHat <= 1.01 && own.BulkSize >= Target && own.TailSize >= 400.0),
        all |> Array.fold (fun least own -> min least own.BulkSize) infinity

    /// Each chain as its dimension, its number of draws and their width, and then its fields.
    let private flatten (chains: Chain[]) : float[] =
        chains
        |> Array.collect (fun chain ->
            let width =
                match Array.tryHead chain.Draws with
                | Some draw -> draw.Length
                | None -> 0

            let header =
                [| float chain.Position.Length; float chain.Draws.Length; float width; chain.Step |]

            Array.concat [ header; chain.Position; Array.concat chain.Scale; Array.concat chain.Draws ])

    let private restore (count: int) (saved: float[]) : Chain[] =
        Array.splitInto count saved
        |> Array.map (fun own ->
            let size = int own[0]

            let rows (first: int) (count: int) (width: int) =
                Array.init count (fun i -> Array.sub own (first + i * width) width)

            { Step = own[3]
              Position = Array.sub own 4 size
              Scale = rows (4 + size) size size
              Draws = rows (4 + size + size * size) (int own[1]) (int own[2]) })

    /// `scale` is a guess at the factor of the covariance. `density` is called afresh for each chain and round.
    let run
        (runtime: Runtime)
        (options: SamplerOptions)
        (seed: int)
        (density: unit -> Density, proxy: Proxy option)
        (centre: float[])
        (scale: Mat)
        : Chain[] =
        let streamOf (chain: int) (drawn: int) =
            RandomStream(RandomStream(seed, Purpose.Chain, chain).Seed(), Purpose.Chain, drawn)

        let most = defaultArg options.Draws 5000

        let noted (chains: Chain[]) =
            Runtime.note runtime "chains" (fun () -> flatten chains)
            chains

        let mutable chains =
            match Runtime.recall runtime "chains" with
            | Some saved -> restore options.Chains saved
            | None ->
                Workers.mapCounting runtime "Warm-up of the chains" options.Chains (fun c ->
                    start runtime options (streamOf c -1) (density ()) centre scale)
                |> noted

        let mutable drawn = chains[0].Draws.Length

        let mutable mixed = drawn >= 100 && fst (mixing runtime chains)

        // It depends on the saved draws alone, so that a resumed run goes the same way.
        let mutable fitted: (float[] -> float * float[]) option option = None

        while drawn < most && not (options.Draws.IsNone && mixed) do
            let current, sofar, count =
                chains, drawn, min (most - drawn) (max FirstRound (drawn / 10))

            let approximate =
                match proxy with
                | Some own when drawn >= FirstRound && options.Leapfrogs.IsNone ->
                    let seen (last: int) =
                        current
                        |> Array.collect (fun chain -> chain.Draws[.. last - 1])
                        |> Array.map (fun draw -> own.PositionOf draw, draw[draw.Length - 3])

                    if fitted.IsNone then
                        fitted <- Some(own.FitTo(Array.map fst (seen FirstRound)))

                    fitted.Value |> Option.filter (fun cheap -> Proxy.isClose cheap (seen sofar))
                | _ -> None

            chains <-
                Workers.takeInTurns runtime options.Chains count (fun c ->
                    extend runtime options (streamOf c sofar) (density (), approximate) current[c])
                |> Array.map2
                    (fun (chain: Chain) draws ->
                        { chain with
                            Position = fst (Array.last draws)
                            Draws = Array.append chain.Draws (Array.map snd draws) })
                    current
                |> noted

            drawn <- drawn + count

            let enough, size = mixing runtime chains
            mixed <- enough && drawn >= 100

            // The ESS grows in step with the draws, which tells how many more are needed.
            let expected =
                max (drawn + 1) (int (min (float most) (float drawn * Target / size)))

            Runtime.count
                runtime
                ("Draws in each chain (ESS "
                 + size.ToString "F0"
                 + (if options.Draws.IsNone then " of " + Target.ToString "F0" else "")
                 + ")")
                drawn
                (defaultArg options.Draws (if mixed then drawn else expected))

        chains
