/// One design from each paper, at the default seed, beside the figures that the paper prints. These are figures that we reproduce:
/// docs/replications.md also gives those that we do not.
module Blp.Core.Tests.PublishedTableTests

open Blp.Core
open Xunit

let private reproduces (study: string) (design: string) (replications: int) (wanted: Line -> bool) =
    let cell =
        Catalogue.select study [| design |] (Some replications) |> Array.exactlyOne

    let cells = [| { cell with Lines = List.filter wanted cell.Lines } |]
    let results = Study.table cells (Study.run Runtime.standard cells 0 [] ignore)
    between 0.0 (0.1 * float replications) (greatest (numbers "failed" results))
    Assert.All(numbers "z" results, fun z -> between -4.0 4.0 z)

[<Fact>]
let ``Berry, Linton and Pakes's Table 3: the mean and standard deviation of the vertical model's estimate`` () =
    reproduces "berry-linton-pakes" "table3 n=500 J=50" 1000 (fun line -> line.Quantity = "estimate")

[<Fact>]
let ``Lu, Shi and Tao's Tables 2 and 4: the RMSEs of the first step, and of the normal fit's mean`` () =
    reproduces "lu-shi-tao" "design1 T=10 J=25" 100 (fun line -> line.Table = "2" || line.Quantity = "normal mean1")

[<Fact>]
let ``Gandhi, Lu and Shi's Table 4: the naive slope, and the share of products that sell`` () =
    reproduces "gandhi-lu-shi" "table4 xi=11" 10 (fun line ->
        List.contains line.Quantity [ "naive slope"; "positive shares" ])

[<Fact>]
let ``Hong, Li and Li's Table 4: the coverage of the corrected intervals`` () =
    reproduces "hong-li-li" "gmm T=500 R=50" 30 _.Quantity.EndsWith("covered, corrected")

[<Fact>]
let ``Lu, Shi and Tao's Tables 6 and 7: the bias of a normal taste when the truth is a mixture`` () =
    reproduces "lu-shi-tao" "design2 T=10 J=25" 20 (fun line ->
        line.Measure.IsBias && List.contains line.Quantity [ "BLP mean1"; "BLP sd1"; "normal mean1" ])

[<Seeded>]
let ``probit shares are those of the binary probit alone, leave the outside good its own, and have their slopes`` () =
    forAll (Any.pair (Any.count (1, 10)) (Any.count (1, 100_000)))
    <| fun (count, seed) ->
        let utilities =
            (stream seed).Normals count |> Array.map (fun draw -> 2.0 * draw - 2.0)

        let shares = LuShiTaoProbitStudy.probit >> Array.map fst
        near 1e-6 1.0 ((shares [| utilities[0] |]).[0] / Gaussian.cdf (utilities[0] / sqrt 2.0))

        // Seen from the first product, the outside good is one more product.
        let outside =
            (shares (Array.updateAt 0 0.0 utilities |> Array.map (fun v -> v - utilities[0]))).[0]

        near 1e-6 1.0 (outside + Array.sum (shares utilities))

        near
            1e-5
            (difference (fun step -> shares (bumped utilities 0 step))).[0]
            (snd (LuShiTaoProbitStudy.probit utilities).[0])

[<Theory>]
[<InlineData("coverage", "gmm weak-price-logit")>]
[<InlineData("lu-shi-tao", "table21 sd=2.5 T=10")>]
[<InlineData("lu-shi-tao", "table17 T=10 J=25")>]
let ``a design records every figure that its table lists`` (study: string) (design: string) =
    let cells = Catalogue.select study [| design |] (Some 2)
    let results = Study.table cells (Study.run Runtime.standard cells 0 [] ignore)
    between 1.0 2.0 (least (numbers "replications" results))
