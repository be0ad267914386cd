/// The shares that answers start from after zeros, and the costs that follow.
module Blp.Core.Tests.PosteriorShareTests

open Blp.Core
open Xunit

[<Seeded(MaxTest = 10)>]
let ``the Poisson means match the sales in every level and along every column`` () =
    forAll (Any.count (1, 1000)) (fun seed ->
        let random, rows = stream seed, 120

        let x, consumers =
            random.Normals rows, Array.init rows (fun _ -> 1.0 + random.Uniform())

        // The first level never sells, and one column repeats another.
        let sold =
            Array.init rows (fun i -> if i % 6 = 0 then 0.0 else floor (3.0 * random.Uniform() * exp (0.5 * x[i])))

        let effects =
            [| for levels, code in [ 6, (fun i -> i % 6); 5, (fun i -> i / 24) ] ->
                   { Codes = Array.init rows code; Levels = Array.create levels "" } |]

        let means =
            PosteriorShares.expectedSales serial effects [| x; Vectors.scaled 2.0 x |] consumers sold

        near 1e-4 (Vectors.dot x sold) (Vectors.dot x means)

        for effect in effects do
            close 1e-6 (Categories.totals effect sold) (Categories.totals effect means))

[<Seeded(MaxTest = 5)>]
let ``posterior shares are positive, keep each market's total, and ignore the order of rows`` () =
    forAll (Any.count (1, 1000)) (fun seed ->
        let problem = CountsStudy.simulate 12 "logit" 0.6 serial seed

        let smoothed, consumers =
            fst (PosteriorShares.ofProblem serial problem), problem.Consumers.Value[0]

        Assert.True(least smoothed.Shares > 0.0)

        for before, after in Array.zip problem.Markets smoothed.Markets do
            near 1e-12 ((consumers * Array.sum before.Shares + 0.5) / (consumers + 1.0)) (Array.sum after.Shares)

        let shuffled =
            problemOf problem.Spec (problem.Source.Take((stream seed).Permutation problem.RowCount))

        close 1e-8 (Array.sort smoothed.Shares) (Array.sort (fst (PosteriorShares.ofProblem serial shuffled)).Shares))

[<Fact>]
let ``a fit reopens at the shares that it had, and its answers say which`` () =
    let problem = CountsStudy.simulate 30 "logit" 0.5 serial 2
    let fit = Counts.estimate Errors.Robust problem |> ok

    let reopened (findings: Findings) =
        Estimation.reopen fit.Estimator findings problem |> Economy.ofFit |> Pricing.markups |> ok

    let again = reopened fit.Findings
    same fit.Problem.Shares (numbers "share" again)
    warned "posterior mean shares, which" again.Warnings

    let former = reopened { fit.Findings with Statistics = [||] }
    warned "half a unit more" former.Warnings

    let halves =
        problem.Markets[0].Shares |> Array.map (fun share -> problem.Consumers.Value[0] * share + 0.5)

    let shares = (numbers "share" former)[..49]
    close 1e-12 (Vectors.scaled (1.0 / Array.sum halves) halves) (Vectors.scaled (1.0 / Array.sum shares) shares)

[<Fact>]
let ``the costs' regression is least squares, and absorbing an effect is the same as its dummies`` () =
    let world = simulate Simulation.standard
    let economy = Economy.ofFit (estimate oneStep world.Model world.Data)
    let found = CostRegression.ofFormula "1 + w" [] false economy |> ok

    let w, costs =
        numbers "w" economy.Problem.Rows, numbers "cost" (Pricing.markups economy |> ok)

    let struct (intercept, slope) = MathNet.Numerics.Fit.Line(w, costs)
    close 1e-9 [| intercept; slope |] (numbers "estimate" found)

    let centred = w |> Array.map (fun value -> value - Array.average w)

    let scores =
        Array.init w.Length (fun i -> centred[i] * (costs[i] - intercept - slope * w[i]))

    let sums =
        economy.Problem.Markets
        |> Array.map (fun market -> Array.sum (Array.sub scores market.First market.Count))

    let count = float sums.Length

    near
        1e-9
        (Vectors.norm sums / Vectors.dot centred centred * sqrt (count / (count - 1.0)))
        ((numbers "standard_error" found)[1])

    let absorbed = CostRegression.ofFormula "0 + w" [ "firm_ids" ] false economy |> ok
    let dummies = CostRegression.ofFormula "1 + w + C(firm_ids)" [] false economy |> ok
    near 1e-9 ((numbers "estimate" dummies)[1]) ((numbers "estimate" absorbed)[0])
    CostRegression.ofFormula "1 + w + I(2 * w)" [] false economy |> refused [ "cannot be estimated" ]
