namespace Blp.Core

/// The model solved at one value of the parameters. Nothing in it changes once it is made.
[<NoComparison; NoEquality>]
type internal Solution =
    {
        Problem: Problem
        Parameters: Parameters
        /// All the parameters. The markets were solved at the searched ones, and do not depend on the others.
        Values: float[]
        /// δ in every row.
        MeanUtilities: float[]
        /// The number of directions in which δ is differentiated: each of θ, and then any that the `Inversion` adds.
        Directions: int
        /// For each direction, δ's derivative in every row.
        Derivatives: float[][]
        /// Cost or its logarithm in every row, if there is a supply side.
        Costs: float[]
        /// Their derivatives likewise, in each direction and then in each of `Parameters.ofMargins`.
        CostDerivatives: float[][]
        /// The root mean square gap in log shares that δ leaves. It is zero if the shares were inverted.
        Gap: float
    }

    member this.Theta: float[] = this.Parameters.Theta this.Values

module internal Solution =
    /// δ's derivative in one direction, in every row.
    let derivative (p: int) (solution: Solution) : float[] = Array.copy solution.Derivatives[p]

    /// The costs' derivative in one direction or price coefficient, in every row.
    let costDerivative (p: int) (solution: Solution) : float[] = Array.copy solution.CostDerivatives[p]

    /// ξ = δ − Xβ, less the fixed effects.
    let demandErrors (solution: Solution) : float[] =
        let demand = solution.Problem.Demand
        demand.Errors(solution.MeanUtilities, Array.take demand.Terms.Length solution.Values)

    /// ω = c − Xγ, less the fixed effects.
    let costErrors (solution: Solution) : float[] =
        let supply = solution.Problem.Supply.Value

        supply.Errors(
            solution.Costs,
            Array.sub solution.Values solution.Problem.Demand.Terms.Length supply.Terms.Length
        )

    /// ξ, and ω if there is a supply side.
    let errors (solution: Solution) : float[][] =
        [| demandErrors solution
           if solution.Problem.Supply.IsSome then
               costErrors solution |]

    /// The solution moved to first order, with no market solved again. `k` counts the parameters, and then the further directions.
    let nudged (k: int) (step: float) (solution: Solution) : Solution =
        let problem, p = solution.Problem, k - solution.Parameters.Linear

        let costRow =
            if problem.Supply.IsNone then
                None
            elif p >= 0 then
                Some p
            else
                Parameters.ofMargins problem |> Array.tryFindIndex ((=) k) |> Option.map ((+) solution.Directions)

        { solution with
            Values = solution.Values |> Array.mapi (fun i value -> if i = k then value + step else value)
            MeanUtilities =
                if p >= 0 then
                    Vectors.plusScaled solution.MeanUtilities step (derivative p solution)
                else
                    solution.MeanUtilities
            Costs =
                match costRow with
                | Some row -> Vectors.plusScaled solution.Costs step (costDerivative row solution)
                | None -> solution.Costs }

    /// Writes a market's δ, moved along its derivatives.
    let predict (near: Solution) (move: float[]) (t: int) (into: RowMatrix) : unit =
        let market = near.Problem.Markets[t]
        into.Fill(1, market.Count, near.MeanUtilities, market.First)
        let delta = into.Row 0

        for p in 0 .. move.Length - 1 do
            Vectors.addScaledSpan move[p] (System.ReadOnlySpan(near.Derivatives[p], market.First, market.Count)) delta
