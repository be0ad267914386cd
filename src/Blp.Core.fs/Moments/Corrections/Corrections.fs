namespace Blp.Core

/// One source's part in S.
[<NoComparison; NoEquality>]
type internal Noise =
    {
        Source: Correction
        /// The paper's term.
        Variance: Mat
        /// That, less what the residuals hold already. It costs another pass over the markets.
        Rest: Lazy<Mat>
        /// Errors clustered by market hold a part that is independent across markets, but for what the fit absorbs.
        Contained: bool
    }

/// A paper's term of S, as a sum over the markets.
[<NoComparison; NoEquality>]
type private NoiseSum =
    {
        Of: Correction
        IsIndependentAcrossMarkets: bool
        Rows: int
        Add: ShareErrors -> int -> RowMatrix -> unit
        /// N times the term, from the total.
        Finish: Mat -> Mat
    }

/// The parts of S that come from simulation and sampling error in the shares.
module internal Corrections =
    /// The sources that this problem has.
    let present (problem: Problem) : Correction list =
        [ if not problem.Population.Sampling.IsExact && problem.Tastes.Loadings.Length > 0 then
              Correction.Simulation
          if problem.Consumers.IsSome && not problem.CostsMove then
              Correction.Sampling ]

    /// Whether each market lies within one cluster.
    let clustersHoldMarkets (problem: Problem) (kind: Errors) : bool =
        let holds (clusters: Categories) (market: Market) =
            Array.sub clusters.Codes market.First market.Count
            |> Array.forall (fun code -> code = clusters.Codes[market.First])

        kind.IsClustered
        && Variance.clusters problem
           |> List.exists (fun (_, clusters) -> problem.Peers.All(Array.forall (holds clusters) problem.Markets))

    /// Σ_h of Hong, Li and Li's Theorem 3: Σ_r (Σ_t h_tr)(Σ_t h_tr)', for draws that the markets share.
    let private sharedSimulationVariance (agents: Agents) : NoiseSum =
        { Of = Correction.Simulation
          IsIndependentAcrossMarkets = false
          Rows = agents.Count / agents.PerDraw
          Add =
            fun space t total ->
                let draws = space.MomentsByDraw t

                for r in 0 .. total.Rows - 1 do
                    Elementwise.addRow 1.0 draws r total r
          Finish = fun byDraw -> Mat.cross byDraw byDraw }

    /// Φ₃ of Berry, Linton and Pakes's equation (28): Σ_t Σ_r h_tr h_tr', where each market has its own draws.
    let private simulationVariance (size: int) : NoiseSum =
        { Of = Correction.Simulation
          IsIndependentAcrossMarkets = true
          Rows = size
          Add =
            fun space t total ->
                let draws = space.MomentsByDraw t
                Products.addTransposed draws draws total
          Finish = id }

    /// Φ₂ of the same equation: Σ_t a_t (diag(s_t) − s_t s_t') a_t' / n_t, with a_t = Z_t'H_t⁻¹.
    let private samplingVariance (size: int) (consumers: float[]) : NoiseSum =
        { Of = Correction.Sampling
          IsIndependentAcrossMarkets = true
          Rows = size
          Add = fun space t total -> space.AddSampling(consumers[t], total)
          Finish = id }

    /// Each source's term, in one pass over the markets.
    let private terms
        (runtime: Runtime)
        (solution: Solution)
        (size: int, exposures: (int * Exposure) list)
        (sources: Correction list)
        : (NoiseSum * Mat) list =
        let problem = solution.Problem

        let sums =
            [| for source in sources ->
                   match source with
                   | Correction.Simulation when problem.Population.Shared ->
                       sharedSimulationVariance problem.Markets[0].Agents
                   | Correction.Simulation -> simulationVariance size
                   | Correction.Sampling -> samplingVariance size problem.Consumers.Value |]

        let add (space: ShareErrors) (t: int) (totals: RowMatrix[]) =
            space.Load problem.Markets[t]
            Array.iter2 (fun sum -> sum.Add space t) sums totals

        let loop =
            MarketLoop(runtime, problem.MarketCount, fun () -> ShareErrors(solution, size, exposures))

        let totals =
            (if sources = [ Correction.Simulation ] && BatchedDraws.suits problem exposures then
                 BatchedDraws.total runtime solution (size, exposures) |> Option.map Array.singleton
             else
                 None)
            |> Option.defaultWith (fun () -> loop.Sums(sums |> Array.map (fun sum -> sum.Rows, size), add))

        [ for sum, total in Array.zip sums totals -> sum, sum.Finish(problem.Peers.Sum total) / float problem.AllRows ]

    /// The parts of the `listed` sources that the problem has. One that is not `wanted` serves only a warning, and its rest is
    /// found roughly. There are none if some block cannot say how it responds.
    let parts
        (runtime: Runtime)
        (kind: Errors)
        (blocks: Block list)
        (fitting: Lazy<Fitting>, solution: Solution)
        (listed: Correction list, wanted: Correction list)
        : Noise list =
        let problem, size = solution.Problem, Block.count blocks

        match present problem |> List.filter (fun source -> List.contains source listed) with
        | _ :: _ as sources when blocks |> List.forall _.Exposures.IsSome ->
            let inRows, exposures =
                [ for block, first in Block.placed blocks do
                      for exposure in block.Exposures.Value runtime solution ->
                          block.VarianceFrom.IsByRow, (first, exposure) ]
                |> fun all -> all |> List.filter fst |> List.map snd, List.map snd all

            let clustered = inRows.Length = exposures.Length && clustersHoldMarkets problem kind

            let noise (sum: NoiseSum, whole: Mat) =
                let source, independent, exact =
                    sum.Of, sum.IsIndependentAcrossMarkets, List.contains sum.Of wanted

                let held () =
                    HeldNoise.compute
                        runtime
                        kind
                        (source, Absorption(runtime, fitting.Value, exposures, exact))
                        solution
                        (size, inRows)
                        (if clustered then Some whole else None)

                { Source = source
                  Variance = whole
                  Rest =
                    lazy
                        (if not independent then whole
                         elif clustered && not exact then Mat.zeros size size
                         else whole - held ())
                  Contained = independent && clustered }

            List.map noise (terms runtime solution (size, exposures) sources)
        | _ -> []

    /// S with what it lacks of the wanted parts, and a warning if they had to be added whole.
    let add (wanted: Correction list) (parts: Noise list) (variance: Mat) : Mat * Note list =
        let missing = parts |> List.filter (fun part -> List.contains part.Source wanted)

        let plus (pick: Noise -> Mat) =
            missing |> List.fold (fun (sum: Mat) part -> sum + pick part) variance

        let corrected = plus _.Rest.Value

        if missing.IsEmpty || Variance.isSemidefinite corrected then
            corrected, []
        else
            plus _.Variance,
            [ Code.correctionLimits.Says
                  "Adding only the part of the corrections that the residuals lack left the moments' variance indefinite, so the papers' whole terms were added. They count some variance twice, and the standard errors are too large. Use fewer instruments, or more markets." ]

    /// `add`, with the parts at this solution.
    let apply
        (runtime: Runtime)
        (kind: Errors)
        (blocks: Block list)
        (at: Lazy<Fitting> * Solution)
        (wanted: Correction list)
        (variance: Mat)
        : Mat * Note list =
        add wanted (parts runtime kind blocks at (wanted, wanted)) variance
