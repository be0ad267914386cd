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
        /// Errors clustered by market hold all of a part that is independent across markets.
        Contained: bool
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

    /// The wanted sources' parts, among those that the problem has. There are none if some block cannot say how it responds.
    let compute
        (runtime: Runtime)
        (kind: Errors)
        (blocks: Block list)
        (solution: Solution)
        (wanted: Correction list)
        : Noise list =
        let problem, size = solution.Problem, Block.count blocks

        match present problem |> List.filter (fun source -> List.contains source wanted) with
        | _ :: _ as sources when blocks |> List.forall _.Exposures.IsSome ->
            let inRows, exposures =
                [ for block, first in Block.placed blocks do
                      for exposure in block.Exposures.Value runtime solution -> block.Spread.IsByRow, (first, exposure) ]
                |> fun all -> all |> List.filter fst |> List.map snd, List.map snd all

            let simulation, sampling =
                List.contains Correction.Simulation sources, List.contains Correction.Sampling sources

            let shared, agents = problem.Population.Shared, problem.Markets[0].Agents
            // Shared draws are summed over markets before they are squared; the sampling part goes below either.
            let top =
                if not simulation then 0
                elif shared then agents.Count / agents.PerDraw
                else size

            let add (space: ShareErrors, view: Panel) (t: int) (total: Panel) =
                space.Load problem.Markets[t]

                if simulation then
                    let draws = space.MomentsByDraw t
                    view.View(total, 0, top)

                    if shared then
                        for r in 0 .. top - 1 do
                            Elementwise.addRow 1.0 draws r total r
                    else
                        Products.addTransposed draws draws view

                if sampling then
                    space.AddSampling(problem.Consumers.Value[t], total, top)

            let sums =
                MarketLoop(runtime, problem.MarketCount, fun () -> ShareErrors(solution, size, exposures), Panel())
                    .Sum(top + (if sampling then size else 0), size, add)
                |> problem.Peers.Sum

            let part (first: int) (count: int) =
                Mat.init count size (fun i m -> sums.At(first + i, m))

            let clustered = inRows.Length = exposures.Length && clustersHoldMarkets problem kind

            let noise (source: Correction) (sum: Mat) (independent: bool) =
                let whole = sum / float problem.AllRows

                { Source = source
                  Variance = whole
                  Rest =
                    lazy
                        (if not independent then whole
                         elif clustered then Mat.zeros size size
                         else whole - HeldNoise.compute runtime kind source solution size inRows)
                  Contained = independent && clustered }

            [ if simulation then
                  noise
                      Correction.Simulation
                      (if shared then Mat.cross (part 0 top) (part 0 top) else part 0 top)
                      (not shared)
              if sampling then
                  noise Correction.Sampling (part top size) true ]
        | _ -> []

    let private isSemidefinite (m: Mat) : bool =
        let scales =
            Mat.diagonal m |> Array.map (fun v -> if v = 0.0 then 1.0 else sqrt (abs v))

        (fst (Mat.eigen (Mat.init m.RowCount m.RowCount (fun i j -> m.At(i, j) / (scales[i] * scales[j]))))).[0] > -1e-9

    /// S with what it lacks of the wanted parts, and a warning if they had to be added whole.
    let add (wanted: Correction list) (parts: Noise list) (variance: Mat) : Mat * string list =
        let missing =
            parts |> List.filter (fun part -> List.contains part.Source wanted && not part.Contained)

        let plus (pick: Noise -> Mat) =
            missing |> List.fold (fun (sum: Mat) part -> sum + pick part) variance

        let corrected = plus _.Rest.Value

        if missing.IsEmpty || isSemidefinite corrected then
            corrected, []
        else
            plus _.Variance,
            [ "Adding only the part of the corrections that the residuals lack left the moments' variance indefinite, so the papers' whole terms were added. They count some variance twice, and the standard errors are too large. Use fewer instruments, or errors clustered by market, which need no such correction." ]
