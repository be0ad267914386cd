/// Feasible optimal instruments (Chamberlain 1987; Berry, Levinsohn and Pakes 1999): the errors' derivatives with
/// respect to the parameters, taken at a first estimate, at ξ = 0, and at the prices that the instruments predict.
module internal Blp.Core.OptimalInstruments

/// A term's values as the instruments predict them.
let private expectedTerm (problem: Problem) (predicted: Table) (term: Term) : float[] =
    if (Equation.endogenousTerms problem.Table None problem.Spec.Demand.Endogenous [| term |])[0] then
        problem.Demand.Expected term.Values
    else
        Design.evaluate predicted "at the prices that the instruments predict" term.Name term.Value

/// For each equation, its outcome's derivatives in every row: for each of θ, then for each price coefficient.
let private derivatives
    (runtime: Runtime)
    (problem: Problem)
    (predicted: Table)
    (beta: float[])
    (theta: float[])
    (meanUtilities: float[])
    =
    let random = problem.Random |> Array.map (expectedTerm problem predicted)

    let prices =
        problem.Price
        |> Option.map (fun price -> (Table.require "data.price" price.Name predicted).Values)
        |> Option.defaultValue [||]

    let create = CostSide.factory problem

    let workspace () =
        let system, side = create ()
        system, side, RowMatrix(), RowMatrix()

    let parts =
        MarketLoop(runtime, problem.MarketCount, workspace)
            .Map(fun (system, side, delta, jacobian) t ->
                let observed = problem.Markets[t]

                let moved =
                    { Problem.market
                          observed.Id
                          observed.First
                          observed.Count
                          problem.Shares
                          prices
                          random
                          None
                          observed.Agents with
                        Nests = observed.Nests
                        Subnests = observed.Subnests
                        NestRhos = observed.NestRhos }

                delta.Fill(1, moved.Count, meanUtilities, moved.First)
                system.Load(moved, theta)
                system.Evaluate delta
                let shares = system.Shares.RowArray 0

                let market =
                    { moved with
                        Shares = shares
                        Outside = Vectors.sum moved.Agents.Weights - Vectors.sum shares }

                system.Load(market, theta)
                system.Evaluate delta

                let solved =
                    system.MeanUtilityDerivatives jacobian
                    && side
                       |> Option.forall (fun side ->
                           side.Solve(market, CostSide.owners problem market, beta, theta, delta)
                           && side.Differentiate jacobian)

                if not solved then
                    Refuse.unsolved
                        $"Optimal instruments cannot be formed in market {Text.quote market.Id} at the predicted prices. With log costs, set ⟦supply.min_cost⟧; or leave out ⟦estimator.optimal_instruments⟧."

                Array.init jacobian.Rows jacobian.RowArray,
                side
                |> Option.map (fun side -> Array.init side.Derivatives.Rows side.Derivatives.RowArray)
                |> Option.defaultValue [||])

    let join (pick: float[][] * float[][] -> float[][]) =
        Array.init (pick parts[0]).Length (fun p -> parts |> Array.collect (fun part -> (pick part)[p]))

    join fst, join snd

/// The problem with its excluded instruments replaced. The solution has every parameter at its first estimate.
let apply (runtime: Runtime) (solution: Solution) : Problem =
    let problem, parameters, values =
        solution.Problem, solution.Parameters, solution.Values

    let meanUtilities, errors = solution.MeanUtilities, Solution.errors solution
    let demand, tastes = problem.Demand, problem.Tastes

    let predicted =
        problem.Price
        |> Option.filter (fun price -> (Side.endogenousPrice problem.Spec (Some price.Name)).IsSome)
        |> Option.fold
            (fun table price -> Table.put (Column.wrap price.Name (demand.Expected price.Values)) table)
            problem.Table

    let linear = demand.Terms |> Array.map (expectedTerm problem predicted)
    let delta = Vectors.plusScaled meanUtilities -1.0 errors[0]

    linear
    |> Array.iteri (fun k expected ->
        Vectors.addScaled values[k] (Vectors.plusScaled expected -1.0 demand.Terms[k].Values) delta)

    let theta = Starts.awayFromZero problem parameters values
    let ofDemand, ofCosts = derivatives runtime problem predicted values theta delta

    let term (name: string) (column: float[]) =
        { Name = "optimal " + name
          Source = name
          Value = Expression.Number 0.0
          Values = column }

    let endogenous =
        [| for k in 0 .. linear.Length - 1 do
               if demand.Endogenous[k] then
                   term parameters.Names[k] linear[k] |]

    let rebuilt (key: string) (equation: Equation) (excluded: Term[]) =
        { Equation.create runtime key equation.Effects equation.Terms equation.Endogenous excluded problem.RowCount with
            Warnings = [] }

    match problem.Supply with
    | None ->
        { problem with
            Demand = rebuilt "demand.linear" demand (Array.append endogenous (Array.map2 term tastes.Names ofDemand)) }
    | Some supply ->
        // Each equation takes its row of Var(ξ, ω)⁻¹ times the two derivatives, and the other's exogenous terms.
        let priced = Parameters.ofMargins problem

        let names =
            Array.append tastes.Names (priced |> Array.map (fun k -> parameters.Names[k]))

        let ofErrors =
            [| yield! ofDemand
               for k in priced do
                   if k < linear.Length then
                       Vectors.scaled -1.0 linear[k]
                   else
                       Array.zeroCreate problem.RowCount |]

        let derivative (a: int) (b: int) =
            problem.Peers.Dot(errors[a], errors[b]) / problem.Peers.Dot(errors[b], errors[b])

        let mixed (own: float[][]) (weight: float) (other: float[][]) =
            names |> Array.mapi (fun p name -> term name (Vectors.plusScaled own[p] -weight other[p]))

        let exogenous =
            [| for k in 0 .. linear.Length - 1 do
                   if not demand.Endogenous[k] then
                       demand.Terms[k] |]

        let ofOutput, shifters =
            Array.indexed supply.Terms |> Array.partition (fun (k, _) -> supply.Endogenous[k])

        let output =
            ofOutput |> Array.map (fun (_, cost) -> term cost.Name (supply.Expected cost.Values))

        { problem with
            Demand =
                rebuilt
                    "demand.linear"
                    demand
                    (Array.concat [ mixed ofErrors (derivative 0 1) ofCosts; endogenous; Array.map snd shifters ])
            Supply =
                Some(
                    rebuilt
                        "supply.costs"
                        supply
                        (Array.concat [ mixed ofCosts (derivative 1 0) ofErrors; output; exogenous ])
                ) }
