namespace Blp.Core

open MathNet.Numerics

/// What withdrawing each product would lose, with no price changed.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Withdrawals =
    {
        /// L[j, k]: the units of k with j on sale, less those without it.
        Units: Mat
        /// The consumer surplus lost with each product, if utility is linear in money.
        Surplus: float[]
    }

/// Withdrawals under logit demand. Taking j away scales the sum of exponentials in each group that holds it, and so
/// multiplies the probabilities of all that are equally near j by one factor.
module internal LogitWithdrawals =
    /// e^x − 1, to full precision near zero. Math.NET's has only eight digits there.
    let private expm1 (x: float) : float =
        if abs x < 1.0 then 2.0 * exp (0.5 * x) * sinh (0.5 * x) else exp x - 1.0

    /// log(1 − part × lost), where the group's other parts come to `rest ()`. Near one, the difference would cancel.
    let inline private logLeft (part: float) (logKept: float) ([<InlineIfLambda>] rest: unit -> float) : float =
        let loss = -part * expm1 logKept
        if loss < 0.5 then SpecialFunctions.Log1p -loss else log (rest () + part * exp logKept)

    /// In shares.
    let find (system: LogitFamily) : Withdrawals =
        let market, tree, p = system.Market, system.Tree, system.AgentShares()
        let count, levels, agents = market.Count, tree.Levels, p.Columns

        // Depth 0 is the whole market, and each further one is a level of nests.
        let within =
            Array.init (levels + 1) (fun depth -> if depth = 0 then p else system.WithinShares(depth - 1))

        let groups = Array.init levels market.Groups

        let outside, changes =
            system.OutsideProbabilities(), RowMatrix.zeros (levels + 1) agents

        let units, surplus = Mat.zeros count count, Array.zeroCreate<float> count

        let logs, factors =
            Array.zeroCreate<float>(levels + 1), Array.zeroCreate<float>(levels + 1)

        for j in 0 .. count - 1 do
            let nearness =
                Array.init count (fun k ->
                    if k = j then
                        levels + 1
                    else
                        groups |> Array.sumBy (fun group -> if group[k] = group[j] then 1 else 0))

            let atDepth =
                Array.init (levels + 2) (fun depth -> Indices.where count (fun k -> nearness[k] = depth))

            let inner = Array.init (levels + 2) (fun depth -> Array.concat atDepth[depth..])

            for r in 0 .. agents - 1 do
                let total (depth: int) (products: int[]) =
                    let mutable sum = 0.0

                    for k in products do
                        sum <- sum + within[depth][k, r]

                    sum

                let mutable logKept = -infinity

                for depth in levels .. -1 .. 0 do
                    let rest () =
                        total depth atDepth[depth] + (if depth = 0 then outside[r] else 0.0)

                    logs[depth] <- logLeft (total depth inner[depth + 1]) logKept rest

                    if depth > 0 then
                        logKept <- logs[depth] * (1.0 - tree.RhoAt(depth - 1, j)) / (1.0 - tree.RhoAt(depth - 2, j))
                        factors[depth] <- logKept

                let mutable logFactor = 0.0

                for depth in 0..levels do
                    // A group that j had to itself has no one left to scale.
                    if logs[depth] > -700.0 then
                        logFactor <- logFactor + (if depth = 0 then 0.0 else factors[depth]) - logs[depth]
                        changes[depth, r] <- -system.Weights[r] * expm1 logFactor
                    else
                        changes[depth, r] <- 0.0

                surplus[j] <- surplus[j] + system.Weights[r] * logs[0] / system.PriceDerivatives[system.PriceRow j, r]

            for k in 0 .. count - 1 do
                units.At(j, k, (if k = j then system.Shares[j] else Elementwise.rowDot changes nearness[k] p k))

        { Units = units; Surplus = surplus }
