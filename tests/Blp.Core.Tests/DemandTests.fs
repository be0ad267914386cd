module Blp.Core.Tests.DemandTests

open Blp.Core
open Xunit

let private sharesAt (system: DemandSystem) market theta delta =
    system.Load(market, theta)
    system.Evaluate(Panel.ofVector delta)
    system.Shares.RowArray 0

/// One market with two random tastes, whose shares come from a known δ.
let private world seed products agents (spread: float) level rho =
    let random = stream seed

    let tastes =
        { Terms = 2
          Nodes = 2
          NodeTerms = [| 0; 1 |]
          Sources = 2
          Loadings = [| for k in 0..1 -> { Name = ""; Term = k; Source = k } |]
          Nested = rho > 0.0
          Start =
            [| spread
               0.5 * spread
               if rho > 0.0 then
                   rho |] }

    let unsolved =
        { Id = "1"
          First = 0
          Count = products
          Shares = [||]
          Outside = 0.0
          Prices = [||]
          Characteristics = random.Normals(2 * products)
          Nests = if rho > 0.0 then Array.init products (fun j -> j % 3) else [||]
          Agents =
            { Weights = Array.create agents (1.0 / float agents)
              Draws = random.Normals(2 * agents)
              PerDraw = 1 } }

    let system, delta =
        Systems.logit tastes, random.Normals products |> Array.map ((+) level)

    let shares = sharesAt system unsolved tastes.Start delta
    system, { unsolved with Shares = shares; Outside = system.OutsideShare }, tastes.Start, delta

let private invert (system: DemandSystem) market theta =
    let solved = Panel()
    system.Load(market, theta)
    Assert.True(system.Invert(solved, false), "The inversion failed.")
    solved.RowArray 0

[<Law>]
let ``shares are the weighted mean of nested logit probabilities`` (seed: int) =
    let rho = if seed % 2 = 0 then 0.0 else 0.4
    let _, market, theta, delta = world seed 7 5 1.0 -1.0 rho

    let probabilities r =
        let taste j k =
            market.Characteristics[2 * j + k] * theta[k] * market.Agents.Draws[5 * k + r]

        let e =
            Array.init 7 (fun j -> exp ((delta[j] + taste j 0 + taste j 1) / (1.0 - rho)))

        let nests = Array.init 3 (fun g -> Array.sum [| for j in g..3..6 -> e[j] |])

        e
        |> Array.mapi (fun j x -> x * nests[j % 3] ** -rho / (1.0 + Array.sumBy (fun d -> d ** (1.0 - rho)) nests))

    close 1e-15 (Array.init 5 probabilities |> Array.transpose |> Array.map Array.average) market.Shares

[<Law>]
let ``inversion undoes shares`` (seed: int) =
    let random = stream seed

    let system, market, theta, delta =
        world seed (1 + random.Below 120) (1 + random.Below 120) 1.0 -4.0 (if seed % 2 = 0 then 0.0 else 0.5)

    close 2e-12 delta (invert system market theta)

[<Law>]
let ``inversion survives tiny shares and a tiny outside share`` (seed: int) =
    for level in [ -30.0; 22.0 ] do
        let system, market, theta, delta = world seed (5 + abs seed % 60) 50 1.0 level 0.0
        Assert.True(min (Array.min market.Shares) market.Outside < 1e-10)
        close 1e-12 delta (invert system market theta)

[<Law>]
let ``inversion survives a spread of tastes fifty times too large`` (seed: int) =
    let system, market, theta, _ =
        world seed (5 + abs seed % 50) 100 1.0 -3.0 (if seed % 2 = 0 then 0.0 else 0.95)

    let wide =
        theta |> Array.mapi (fun p value -> if p < 2 then 50.0 * value else value)

    close 1e-11 (Array.map log market.Shares) (sharesAt system market wide (invert system market wide) |> Array.map log)

[<Law>]
let ``derivatives of mean utility match differences`` (seed: int) =
    let random = stream seed

    let system, market, theta, _ =
        world seed (2 + random.Below 90) (2 + random.Below 40) 1.0 -4.0 (if seed % 2 = 0 then 0.0 else 0.5)

    let slopes = Panel()
    invert system market theta |> ignore
    Assert.True(system.MeanUtilityDerivatives slopes)

    for p in 0 .. theta.Length - 1 do
        close 1e-6 (difference (bumped theta p >> invert system market)) (slopes.RowArray p)

[<Law>]
let ``price effects match differences, and diversion adds up`` (seed: int) =
    let spec, data = richModel seed

    let fit =
        estimate asGiven { spec with Linear = "1 + log(prices) + prices:x2 + x1" } data

    let market, view =
        fit.Problem.Markets[1], MarketView(fit.Demand, Economy.priceTerms fit.Problem)

    let sharesWith k step =
        view.Reprice(market, bumped market.Prices k step)
        view.System.Shares.RowArray 0

    for k in 0 .. market.Count - 1 do
        view.Observe market
        let expected = difference (sharesWith k)
        view.Observe market
        close 1e-8 expected (Array.init market.Count (fun j -> view.System.PriceEffect(j, k)))

    let ratios =
        Economy.ofFit fit |> Substitution.diversion |> ok |> numbers "diversion"

    near 1e-9 (float data.RowCount) (ratios |> Array.filter System.Double.IsFinite |> Array.sum)

[<Law(MaxTest = 10)>]
let ``conjugate gradients solve what the factorisation does`` (seed: int) =
    let random, system =
        stream seed, Systems.logit (Tastes.create (Spec.logit "") [| "x" |] [||])

    let market = (OneMarket.logit (random.Normals 120) (random.Normals 150)).Market
    system.Load(market, [| random.Uniform(0.1, 3.0) |])
    system.Evaluate(Panel.ofVector (random.Normals 120 |> Array.map (fun z -> 3.0 * z - random.Uniform(4.0, 12.0))))

    let targets =
        Array.init 12 (fun _ -> Array.map2 (*) (random.Normals 120) (system.Shares.RowArray 0))

    // Few rows are iterated on, and many are factored for.
    let firstOf count =
        let rows = Panel()
        rows.Fill(count, 120, Array.concat targets, 0)
        Assert.Equal(count < 5, ShareGradients.Suits(count, 120, 150))
        Assert.True(system.SolveShareJacobian rows)
        rows.RowArray 0

    close 1e-11 (firstOf 12) (firstOf 3)
