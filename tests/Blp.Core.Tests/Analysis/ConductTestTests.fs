/// The Rivers-Vuong test, by its laws.
module Blp.Core.Tests.ConductTestTests

open Blp.Core
open Xunit

let private worldOf (seed: int) =
    simulate (small seed |> Simulation.withMarkets 60)

let private between (labels: string list) =
    ConductTest.between labels |> ConductTest.withCosts "1 + x1 + x2 + w"

let private bySums = ConductTest.withBuiltInstruments Built.Sums "1 + x1"

[<Seeded(MaxTest = 4)>]
let ``the clusters' effects on demand add up to its covariance`` (seed: int) =
    let world = worldOf seed

    let fit =
        estimate
            (GmmOptions.withErrors Errors.Clustered oneStep)
            (Spec.withClusters [ "market_ids" ] world.Model)
            world.Data

    let _, effects =
        DemandInfluence.byCluster serial (snd fit.Problem.Clusters.Head) fit

    close 1e-6 (errors fit) (effects |> Array.map (fun own -> Vectors.norm own / float fit.Problem.RowCount))

[<Fact>]
let ``a survey's sampling error is part of those effects`` () =
    let world = worldOf 3

    let survey =
        Survey.create "buyers" 300
        |> Survey.withWeight "inside"
        |> Survey.withStatistic "P[second.outside]" 0.3

    let fit = estimate oneStep (Spec.withSurvey survey world.Model) world.Data
    let rows = fit.Problem.RowCount

    let _, effects =
        DemandInfluence.byCluster serial { Codes = Array.init rows id; Levels = Array.create rows "" } fit

    close 1e-3 (errors fit) (effects |> Array.map (fun own -> Vectors.norm own / float rows))

[<Seeded(MaxTest = 3)>]
let ``the test does not depend on the instruments' units or the rows' order, and a swap turns it over`` (seed: int) =
    let world = worldOf seed

    let data =
        put "rival" (numbers "w" world.Data |> Array.permute (fun i -> (i + 1) % world.Data.RowCount)) world.Data

    let pairs (labels: string list) (instruments: string list) (data: Table) =
        let economy = Economy.ofFit (estimate oneStep world.Model data)

        let found =
            Competition.test (between labels |> ConductTest.withInstruments instruments |> bySums) economy |> ok

        [| for name in [ "t"; "rho"; "f" ] -> (numbers name found.Pairs)[0] |]

    let first = pairs [ "bertrand"; "cournot" ] [ "rival"; "I(rival ** 2)" ] data

    data.Take((stream seed).Permutation data.RowCount)
    |> pairs [ "cournot"; "bertrand" ] [ "I(1000 * rival + w)"; "I(rival ** 2 - rival)" ]
    |> close 1e-5 [| -first[0]; -first[1]; first[2] |]

[<Fact>]
let ``the true conduct is kept, and the others are rejected`` () =
    let world =
        simulate (small 1 |> Simulation.withMarkets 200 |> Simulation.withConductModel "cournot")

    let economy = Economy.ofFit (estimate oneStep world.Model world.Data)

    let found =
        Competition.test (bySums (between [ "bertrand"; "cournot"; "competitive" ])) economy |> ok

    Assert.Equal(
        "At 5% the data reject bertrand and competitive, in favour of cournot; the instruments are strong enough to say so.",
        found.Sentence
    )

[<Fact>]
let ``models that leave the same shocks count as one`` () =
    let world = worldOf 2

    let fit =
        estimate oneStep (Spec.logit "1 + prices + x1 + x2" |> Spec.withInstruments [ "w" ]) world.Data

    let found =
        between [ "monopoly"; "bertrand"; "competitive" ]
        |> ConductTest.withAbsorbed [ "market_ids" ]
        |> ConductTest.withBuiltInstruments Built.Quadratic "0 + x1 + x2"
        |> fun test -> Competition.test test (Economy.ofFit fit) |> ok

    Assert.True(System.Double.IsNaN((numbers "t" found.Pairs)[1]))
    Assert.Equal((numbers "p" found.Models)[0], (numbers "p" found.Models)[2])
    Assert.Contains(found.Models.Notes, fun note -> note.Text.Contains "monopoly against competitive")

// The expected values are those of a separate simulation, in NumPy and with other draws.
[<Theory>]
[<InlineData(1, 0.9, 28.2, 5.07)>]
[<InlineData(4, -0.5, 0.0, 5.73)>]
let ``the critical values are those of the test's limit`` (instruments: int) (rho: float) (size: float) (power: float) =
    let forSize, forPower = (StrengthThresholds.find serial instruments [| rho |])[0]
    near (0.1 * size) size forSize
    near 0.1 power forPower
