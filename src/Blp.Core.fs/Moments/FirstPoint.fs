/// The first solution of a fit: at the starting θ, or as near it as the model can be solved.
module internal Blp.Core.FirstPoint

/// Solves a system at some values from no neighbour.
type Solver = MomentSystem -> float[] -> Result<MomentPoint, Unsolved>

/// Tries narrower tastes, if they may move, and a steeper price coefficient: that means smaller markups, and so costs
/// that have logarithms. Gives the factor by which the tastes were narrowed.
let private attempt
    (solve: Solver)
    (system: MomentSystem)
    (narrowing: bool)
    (linear: float[])
    (theta: float[])
    : MomentPoint * float =
    let problem = system.Problem

    let at (narrow: float, steep: float) =
        theta
        |> Array.mapi (fun p value -> if problem.Tastes.IsHeterogeneity p then narrow * value else value)
        |> Array.append (Vectors.scaled steep linear)
        |> system.Parameters.Clamp
        |> solve system
        |> Result.map (fun point -> point, narrow)

    List.allPairs
        (if narrowing then [ 1.0; 0.1; 0.01; 1e-4 ] else [ 1.0 ])
        (if problem.Supply.IsSome && Vectors.maxAbs linear > 0.0 then
             [ 1.0; 2.0; 4.0; 16.0 ]
         else
             [ 1.0 ])
    |> List.fold (fun found factors -> if Result.isOk found then found else at factors) (Error { Market = None })
    |> Result.defaultWith (Unsolved.refuse problem "at the starting values")

/// The problem's equations alone, with no φ, κ at its start and no bounds, and with the fixed linear parameters held.
let private equations
    (create: Problem -> Parameters -> Block list -> MomentSystem)
    (problem: Problem)
    (held: Parameters)
    : MomentSystem =
    let count = problem.TermCount

    let plain =
        { Innovations.frozen problem with
            Spec =
                { problem.Spec with
                    Conduct.Estimate = false
                    Demand.Bounds = []
                    Demand.Fixed =
                        [ for k in 0 .. count - 1 do
                              if held.IsFixed k then
                                  held.Names[k], held.Lower[k] ] } }

    let blocks =
        [ EquationBlocks.demand plain
          if plain.Supply.IsSome then
              EquationBlocks.supply plain ]

    create plain (Block.parameters plain blocks) blocks

/// The linear parameters by two-stage least squares in those equations.
let private twoStage
    (solve: Solver)
    (system: MomentSystem)
    (narrowing: bool)
    (linear: float[])
    (theta: float[])
    : float[] =
    let count = system.Problem.TermCount
    let point, _ = attempt solve system narrowing (Array.take count linear) theta
    Array.append (Array.take count ((Criterion.twoStage system).Complete point).Values) (Array.skip count linear)

/// The point to search from, and a warning if it is not at the θ that was asked for.
let find
    (solve: Solver)
    (inversion: Inversion)
    (system: MomentSystem)
    (narrowing: bool)
    (theta: float[])
    : MomentPoint * Note list =
    let problem, parameters = system.Problem, system.Parameters
    let priced = Parameters.priceCoefficients problem

    let plain (part: Problem) =
        equations (fun p all blocks -> MomentSystem(system.Runtime, p, all, blocks, inversion)) part parameters

    let estimated (needed: bool) (part: Problem) (linear: float[]) =
        if needed then twoStage solve (plain part) narrowing linear theta else linear

    // Only linear parameters that the blocks search over need a start. Price coefficients come from demand alone.
    let needed = system.Blocks |> Seq.collect _.Searched |> Seq.toArray

    let free = priced |> Array.filter (parameters.IsFixed >> not)

    let isInstrumented =
        let wanting =
            parameters.Free
            |> Array.filter (fun k ->
                k < problem.Demand.Terms.Length || k >= problem.TermCount && Some k <> problem.WeightPlace)

        problem.Demand.Moments >= wanting.Length

    let byCovariance (linear: float[]) =
        let both = plain problem
        let criterion = Criterion.twoStage both

        let at (coefficients: float[]) =
            let values = Array.append (Array.zeroCreate problem.TermCount) theta
            coefficients |> Array.iteri (fun i value -> values[free[i]] <- value)

            solve both (both.Parameters.Clamp values)
            |> Result.toOption
            |> Option.map (fun point -> (criterion.Complete point).Solution)

        match CovarianceBlock.lowerRoot problem free at with
        | Some root -> Array.append (Array.take problem.TermCount root.Values) (Array.skip problem.TermCount linear)
        | None -> linear

    let withPersistence (linear: float[]) =
        let solution = lazy (fst (attempt solve system narrowing linear theta)).Solution

        Array.append
            (Array.take problem.TermCount linear)
            [| for side, own in Array.indexed problem.Equations do
                   if own.Persists then
                       Innovations.start own (Innovations.shocks (side = 1) solution.Value)
               yield! Array.skip (problem.TermCount + problem.PersistencePlaces.Length) linear |]

    let linear =
        Vectors.init parameters.Linear (fun k ->
            if Some k = problem.WeightPlace then
                (ConductModel.estimatedWeight problem.Spec).Value
            else
                0.0)
        |> (if problem.Covariance.IsSome && free.Length > 0 && not isInstrumented then
                byCovariance
            else
                estimated (needed.Length > 0) { problem with Supply = None })
        |> estimated
            (problem.Supply.IsSome
             && needed |> Array.exists (fun k -> not (Array.contains k (Parameters.ofMargins problem))))
            problem
        |> withPersistence

    match attempt solve system narrowing linear theta with
    | point, 1.0 -> point, []
    | point, factor ->
        point,
        [ Code.startMoved.Says
              $"The model could not be solved at the starting sigma and pi, so the search began at {Text.number factor} times them. Check their scale." ]
