namespace Blp.Core

/// Where the third step's search ended, within one family.
[<NoComparison; NoEquality>]
type internal ThirdStep =
    {
        Family: Family
        Setup: GmmSetup
        /// With β and γ at their estimates. Its θ is the family's parameters, and then ρ.
        Steps: GmmSteps
    }

    member this.Solution: Solution = this.Steps.Point.Solution
    member this.Member: float[] = Array.take this.Family.Start.Length this.Solution.Theta
    member this.Rhos: float[] = this.Setup.Problem.Tastes.Rhos this.Solution.Theta

    member this.Objective: float =
        (this.Steps.Criterion.Judge this.Steps.Point).Residuals.Objective

    member this.Converged: bool = this.Steps.Stops |> List.forall _.IsSuccess

/// The many market-by-market moments of the paper's steps bias them. This step starts from there, with the same family and
/// penalty, and is ordinary GMM: it inverts the shares exactly, and pools its instruments over markets.
module internal ThirdStep =
    /// The most linear terms that are multiplied by the splines.
    [<Literal>]
    let private MostProducts = 4

    /// The model with the random terms among the linear ones too, as their means are.
    let withMeans (runtime: Runtime) (problem: Problem) : Problem =
        let demand = problem.Demand

        let excluded =
            demand.Excluded
            |> Array.filter (fun term -> problem.Random |> Array.forall (fun own -> own.Name <> term.Name))

        { problem with
            Demand =
                Equation.create
                    runtime
                    "demand.random"
                    demand.Effects
                    (Array.append demand.Terms problem.Random)
                    (Array.append demand.Endogenous (FirstStep.endogenousRandom problem))
                    excluded
                    problem.RowCount }

    /// The model with more instruments: a six-knot spline in each random term's fitted value, and perhaps its products with
    /// the linear terms. `wanted` is the number of the distribution's parameters that no penalty holds.
    let instrumented (runtime: Runtime) (wanted: int) (problem: Problem) : Problem =
        let demand, means = problem.Demand, (withMeans runtime problem).Demand

        let fitted (term: Term) (isEndogenous: bool) =
            if isEndogenous then means.Expected term.Values else term.Values

        let splines =
            Bases.spline 6 (Array.map2 fitted problem.Random (FirstStep.endogenousRandom problem))

        // Tastes move δ through the random terms alone. If those are exogenous, products say nothing more of them,
        // and each one pulls an endogenous term's coefficient further towards least squares.
        let multiplies =
            Array.contains true (FirstStep.endogenousRandom problem) || splines.Length <= wanted

        let continuous =
            [| for term, isEndogenous in Array.zip demand.Terms demand.Endogenous do
                   if not isEndogenous && (Seq.distinct term.Values |> Seq.truncate 3 |> Seq.length) = 3 then
                       term.Values |]

        let functions =
            [| yield! splines
               for x in Array.truncate (if multiplies then MostProducts else 0) continuous do
                   yield! splines |> Array.map (Vectors.times x) |]
            |> Array.mapi (fun k values ->
                { Name = "spline " + string (k + 1)
                  Source = ""
                  Value = Expression.Number 0.0
                  Values = values })

        let all = Array.append demand.Excluded functions

        { problem with
            Demand =
                Equation.create
                    runtime
                    "demand.linear"
                    demand.Effects
                    demand.Terms
                    demand.Endogenous
                    all
                    problem.RowCount }

    /// The model whose taste parameters are the family's. The agents are those of one member, for the simulation correction.
    let private within (family: Family) (near: float[]) (problem: Problem) : Problem =
        let members = family.On(SieveFamilies.rule problem family)
        let own = members near

        let loadings =
            own.Shifts
            |> Array.mapi (fun p shift ->
                { Name = "density[" + string (p + 1) + "]"
                  Term = shift.Nodes |> Option.map fst |> Option.defaultValue 0
                  Source = p })

        let agents: Agents =
            { Weights = own.Probabilities; Draws = [||]; PerDraw = 1; Pairs = None }

        let placed = SieveDemand.withTastes (loadings, near) agents problem

        let sampling =
            if SieveFamilies.hasRule problem then
                problem.Population.Sampling
            else
                Lattice.sampling own.Nodes.Length

        { placed with
            Tastes = { placed.Tastes with Nodes = 0; NodeTerms = [||]; Family = Some members }
            Population = { placed.Population with Sampling = sampling } }

    /// The penalty as moments, which say that each shrunk parameter is zero. They have ξ's variance, as the others do, so the
    /// standard errors allow for the bias that they bring.
    let private penalty (shrunk: int[]) (weight: float) (variance: float) (problem: Problem) : Block =
        let linear, slope =
            problem.LinearCount, sqrt (weight * variance / float problem.AllRows)

        { Name = "penalty"
          Labels = shrunk |> Array.map (fun p -> "penalty[" + string (p + 1) + "]")
          Searched = [||]
          Cross = Mat.zeros shrunk.Length linear
          BlockSum = None
          Level =
            fun solution _ ->
                Vectors.scaled slope (Vectors.take shrunk solution.Theta),
                Mat.init shrunk.Length (linear + solution.Directions) (fun m k ->
                    if k = linear + shrunk[m] then slope else 0.0)
          VarianceFrom = VarianceFrom.Apart(fun _ _ -> Mat.identity shrunk.Length * variance)
          Exposures = Some(fun _ _ -> [])
          Standardised = false
          Basis = Mat.identity shrunk.Length }

    /// GMM over a family. `variance` is ξ's, which is the penalty's unit.
    let setUp
        (runtime: Runtime)
        (options: SieveOptions)
        (variance: float)
        (family: Family, near: float[])
        (problem: Problem)
        : GmmSetup =
        let blocks =
            [ yield! Moments.standard problem
              if family.Shrunk.Length > 0 && options.Penalty > 0.0 then
                  MomentBlock("penalty", penalty family.Shrunk options.Penalty variance) ]

        within family near problem
        |> GmmSearch.setUp (Formulation.nested ()) runtime (GmmOptions.withBlocks blocks options.Moments) id

    let private search (setup: GmmSetup) (sofar: GmmSteps) : GmmSteps =
        let result = GmmSearch.minimise setup sofar.Criterion "Sieve step 3" sofar.Point

        { sofar with
            Point = sofar.Criterion.Complete result.Best.At
            Stops = sofar.Stops @ [ result.Stop ]
            Iterations = sofar.Iterations + result.Iterations }

    /// Searches from one member and these ρs, with the weights of two-stage least squares.
    let minimise
        (runtime: Runtime)
        (options: SieveOptions)
        (variance: float)
        (family: Family, start: float[], rhos: float[])
        (problem: Problem)
        : ThirdStep =
        let setup = setUp runtime options variance (family, start) problem

        let steps =
            search
                setup
                { Point = fst (GmmSearch.firstPoint setup (Array.append start rhos))
                  Criterion = GmmEstimator.firstWeights setup
                  Efficient = false
                  Stops = []
                  Iterations = 0
                  Optima = []
                  Warnings = [] }

        { Family = family; Setup = setup; Steps = steps }

    /// The step moved to a member of any family, with its weights and its other parameters, and with that member's agents.
    let movedTo
        (options: SieveOptions)
        (variance: float)
        (problem: Problem)
        (family: Family, own: float[])
        (step: ThirdStep)
        : ThirdStep =
        let setup = setUp step.Setup.Runtime options variance (family, own) problem
        let criterion = Criterion(setup.System, step.Steps.Criterion.Root)

        let point =
            Array.concat [ Array.take problem.LinearCount step.Solution.Values; own; step.Rhos ]
            |> Evaluation.solve setup.System (Start.From step.Solution.MeanUtilities)

        { step with
            Family = family
            Setup = setup
            Steps = { step.Steps with Point = criterion.Complete point; Criterion = criterion } }

    /// Takes GMM's second step if the options ask for one, and leaves the agents at the estimate.
    let finish (options: SieveOptions) (variance: float) (problem: Problem) (first: ThirdStep) : ThirdStep =
        let settle (own: ThirdStep) =
            movedTo options variance problem (own.Family, own.Member) own

        match settle first with
        | settled when options.Steps = 1 -> settled
        | settled ->
            let criterion, efficient, warnings =
                GmmEstimator.efficientWeights settled.Setup settled.Steps.Criterion settled.Steps.Point

            let weighted =
                { settled.Steps with
                    Criterion = criterion
                    Efficient = efficient
                    Warnings = warnings }

            settle { settled with Steps = search settled.Setup weighted }
