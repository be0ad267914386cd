module Blp.Core.Tests.BoundsSetsTests

open Blp.Core
open Xunit

let private quick = BoundsOptions.withResamples 40 BoundsOptions.standard

let private sales (design: string) (markets: int) (seed: int) : Problem =
    let sold, _, _ = BoundsDecisionsStudy.simulate serial design markets seed in sold

let private economyOf (options: BoundsOptions) (problem: Problem) : Economy =
    Bounds.estimateWith serial options problem |> ok |> Economy.ofFit |> Economy.withRuntime serial

let private merger (savings: float) (economy: Economy) =
    Counterfactual.simulate (Change.merging [ "4"; "5" ] Change.none |> Change.withSavings savings) economy
    |> Result.map _.Summary

let private rise = "merging_price_change_percent"

let private ends (name: string) (sets: Intervals) : float[] =
    [| for side in [ "_lower"; "_upper" ] -> (numbers (name + side) sets.Table)[0] |]

/// The merging firms' price change at a price coefficient and tastes.
let private riseAt (savings: float) (economy: Economy) (price: float) (theta: float[]) : float =
    let demand =
        { economy.Demand with
            Beta = Array.updateAt 1 price economy.Demand.Beta
            Theta = theta }

    (numbers rise (ok (merger savings { economy with Demand = demand; IsDraw = true })))[0]

[<Theory>]
[<InlineData(0.0)>]
[<InlineData(0.05)>]
let ``In a logit, a merger's set is the image of the price coefficient's`` (savings: float) =
    let economy = economyOf quick (sales "logit" 60 1)
    let price = find "beta[prices]" economy.Fit

    let image =
        [| for value in [ price.Lower; price.Upper ] -> riseAt savings economy value.Value [||] |]

    close 1e-8 image (ends rise (ok (BoundsSets.ofAnswer (merger savings) economy)))

[<Fact>]
let ``With nests, the tangents end where the exact restriction does`` () =
    let problem = sales "nests" 60 1
    let economy, minimum = economyOf quick problem, Minimum.find serial quick problem

    // With no savings the rise is h(ρ) / |α|, so that its inverse is linear in β.
    let inverse: Target =
        { Name = "the inverse"
          Parameter = None
          Linearise =
            fun at beta ->
                let h (step: float) =
                    riseAt 0.0 economy -1.0 [| at.Theta[0] + step |]

                let here = h 0.0
                0.0, [| 0.0; -1.0 / here; 0.0; -beta[1] * (1.0 / h 1e-5 - 1.0 / here) / 1e-5 |] }

    let low, high = (snd (Minimum.set minimum inverse)).Ends
    let found = ends rise (ok (BoundsSets.ofAnswer (merger 0.0) economy))
    near (0.02 * (high - low)) high (1.0 / found[0])
    near (0.02 * (high - low)) low (1.0 / found[1])

[<Fact>]
let ``A figure that depends on the tastes alone has the image of their set`` () =
    let economy = economyOf quick (sales "nests" 60 1)
    let rho = find "rho" economy.Fit

    let diversion (each: Economy) =
        Substitution.own each
        |> Result.map (fun own -> table [ "out", [| Vectors.mean (numbers "outside_diversion" own) |] ])

    let at (value: float option) =
        (numbers "out" (ok (diversion { economy with Demand.Theta = [| value.Value |] })))[0]

    close 2e-3 [| at rho.Upper; at rho.Lower |] (ends "out" (ok (BoundsSets.ofAnswer diversion economy)))

[<Fact>]
let ``A merger has no upper end if the price coefficient's set reaches zero`` () =
    let sold = sales "logit" 60 1

    let weak =
        Vectors.plusScaled (numbers "w" sold.Source) 2.0 ((stream 1).Normals sold.RowCount)

    let economy = economyOf quick (problemOf sold.Spec (put "w" weak sold.Source))

    let price, sets =
        find "beta[prices]" economy.Fit, ok (BoundsSets.ofAnswer (merger 0.0) economy)

    Assert.True(price.Value < 0.0 && price.Upper |> Option.forall ((<) 0.0))
    Assert.True(System.Double.IsNaN((ends rise sets)[1]))
    warned "do not bound" sets.Warnings

[<Fact>]
let ``Where the inequalities reject the model, an answer's sets are empty`` () =
    let sold = sales "logit" 100 1
    let bent = numbers "x" sold.Source |> Array.map exp
    let economy = economyOf quick (problemOf sold.Spec (put "x" bent sold.Source))
    let sets = ok (BoundsSets.ofAnswer (merger 0.0) economy)
    Assert.True(Array.forall System.Double.IsNaN (ends rise sets))
    warned "sets are empty" sets.Warnings

[<Fact>]
let ``A firm that seldom sells keeps its sales in the shares that answers start from`` () =
    let sold = sales "nests" 100 1

    let ofFirms (problem: Problem) =
        Categories.totals sold.Ownership.Value.Firms problem.Shares

    for ratio in Array.map2 (/) (ofFirms (fst (PosteriorShares.ofProblem serial sold))) (ofFirms sold) do
        between 0.95 1.05 ratio
