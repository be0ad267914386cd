namespace Blp.Core

/// One thread's workspace for the supply side: the cost equation's outcome in a market, and its derivatives.
/// If κ is estimated, `weightPlace` is its place among the parameters, and the conduct is Bertrand's.
[<Sealed>]
type internal CostSide(spec: Spec, conduct: Conduct, demand: PricedDemand, weightPlace: int option) =
    let setting, outcome, scales, derivatives =
        conduct.Over demand, RowMatrix(), RowMatrix(), RowMatrix()

    let floor, logCosts = defaultArg spec.Supply.MinCost -infinity, spec.Supply.LogCosts
    let mutable owners = Unchecked.defaultof<Owners>
    let mutable margins: float[] = [||]
    let mutable unweighted = Unchecked.defaultof<Owners>
    let mutable kappa = 0.0

    /// Cost or its logarithm.
    member _.Outcome: RowMatrix = outcome

    /// What `Differentiate` found: a row for each of its directions, then for each linear term that involves price, then for any κ.
    member _.Derivatives: RowMatrix = derivatives

    /// Finds the costs, once the system has been evaluated at δ. False if there are none, or a logarithm fails.
    member _.Solve(market: Market, marketOwners: Owners, beta: float[], theta: float[], delta: RowMatrix) : bool =
        demand.Adopt
            { Market = market
              Beta = beta
              Theta = theta
              MeanUtilities = delta.RowArray 0 }

        unweighted <- marketOwners
        kappa <- if weightPlace.IsSome then beta[weightPlace.Value] else 0.0
        owners <- Ownership.weighing kappa marketOwners
        margins <- setting.Margins owners
        outcome.Shape(1, market.Count)
        scales.Shape(1, market.Count)
        let mutable valid = true

        for j in 0 .. market.Count - 1 do
            let cost = market.Prices[j] - margins[j]
            outcome[j] <- if logCosts then log (max floor cost) else max floor cost

            scales[j] <-
                if cost < floor then 0.0
                elif logCosts then -1.0 / cost
                else -1.0

            valid <- valid && System.Double.IsFinite outcome[j]

        valid

    /// Writes the outcome's derivatives. False if there are none.
    member _.Respond(along: Along, into: RowMatrix) : bool =
        let solved = setting.Derivatives owners margins along into

        for i in 0 .. into.Rows - 1 do
            Elementwise.multiplyRows into i scales 0 into i

        solved

    member this.Differentiate(meanUtilityDerivatives: RowMatrix) : bool =
        let solved = this.Respond(Along.Parameters meanUtilityDerivatives, derivatives)

        if weightPlace.IsSome then
            let last =
                Vectors.times (Collusion.weightDerivative setting kappa unweighted margins) (scales.RowArray 0)

            let rows =
                Array.append (Array.init derivatives.Rows derivatives.RowArray) [| last |]

            derivatives.Fill(rows.Length, last.Length, Array.concat rows, 0)

        solved

module internal CostSide =
    /// Makes one thread's demand system, with the supply side over it if the problem has one.
    let factory (problem: Problem) : unit -> DemandSystem * CostSide option =
        match problem.Supply |> Option.bind (fun _ -> PriceTerms.ofProblem problem) with
        | None -> fun () -> Systems.create problem, None
        | Some terms ->
            let conduct =
                if problem.WeightPlace.IsSome then Bertrand.conduct else Conducts.ofSpec problem.Spec

            fun () ->
                let demand = PricedDemand.create problem terms
                demand.System, Some(CostSide(problem.Spec, conduct, demand, problem.WeightPlace))

    let owners (problem: Problem) (market: Market) : Owners =
        Ownership.inMarket problem.Ownership.Value market.First market.Count
