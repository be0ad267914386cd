/// Robust sets when the instrument for price is weak.
module Blp.Core.Tests.WeakPriceTests

open Blp.Core
open Xunit

let private data (shifter: float) (seed: int) =
    let design = (dict (CoverageStudy.designs ())).["weak-price-logit"]
    (fst (CoverageStudy.simulate serial { design with Shifter = shifter; Markets = 20 } seed)).Source

let private logit (instruments: string) =
    Spec.logit "1 + prices + x" |> Spec.withInstruments [ instruments ]

let private robust =
    GmmOptions.withIntervals IntervalKind.Robust GmmOptions.standard

let private pieces (spec: Spec) (source: Table) =
    let search =
        GmmEstimator.minimise (Formulation.nested ()) serial GmmOptions.standard (problemOf spec source)
        |> GmmEstimator.explore IntervalKind.Robust

    search.Accepted(search.Unit 0, [ -1.0; 1.0 ]).Pieces

/// With one instrument z, α is accepted if (z'e)² ≤ 3.84 Σ z²e² for e = y − αp, each less its regression on 1 and x.
/// That is a quadratic inequality in α.
let private andersonRubin (source: Table) =
    let rest =
        Orthogonal.residual (
            Orthogonal.factor Collinear.Data [| Array.create source.RowCount 1.0; numbers "x" source |]
        )

    let odds =
        numbers "shares" source
        |> Array.chunkBySize 10
        |> Array.collect (fun shares -> shares |> Array.map (fun share -> log (share / (1.0 - Array.sum shares))))

    let z = rest (numbers "z_w" source)

    let y, p =
        Array.map2 (*) z (rest odds), Array.map2 (*) z (rest (numbers "prices" source))

    let form u v =
        Array.sum u * Array.sum v - 3.841459 * Vectors.dot u v

    let a, b, c = form p p, form p y, form y y
    let root sign = (b + sign * sqrt (b * b - a * c)) / a

    if b * b < a * c then [ -infinity, infinity ]
    elif a > 0.0 then [ root -1.0, root 1.0 ]
    else [ -infinity, root 1.0; root -1.0, infinity ]

/// Ends as angles, so that far ones and infinite ones can be compared.
let private angles (set: (float * float) list) =
    [| for low, high in set do
           atan low
           atan high |]

[<Seeded(MaxTest = 60)>]
let ``with one instrument, the set is Anderson and Rubin's: an interval, two rays or the whole line`` () =
    forAll (Any.pair (Any.count (0, 4)) (Any.count (1, 100_000)))
    <| fun (strength, seed) ->
        let source = data (0.04 * float strength) seed
        let exact, found = andersonRubin source, pieces (logit "z_w") source

        // A gap between two rays may be too narrow for the walk to meet.
        match exact, found with
        | [ _, low; high, _ ], [ _ ] ->
            between 0.0 0.25 (atan high - atan low)
            same (angles [ -infinity, infinity ]) (angles found)
        | _ -> close 0.01 (angles exact) (angles found)

[<Seeded(MaxTest = 10)>]
let ``the set does not depend on the unit of price, or on its zero`` () =
    forAll (Any.count (1, 100_000))
    <| fun seed ->
        let source = data 0.2 seed

        let moved =
            put "prices" (numbers "prices" source |> Array.map (fun price -> 1000.0 * (price + 40.0))) source

        close
            0.01
            (angles (pieces (logit "z_*") source))
            (angles [ for low, high in pieces (logit "z_*") moved -> 1000.0 * low, 1000.0 * high ])

let private firstWith (shape: (float * float) list -> bool) =
    let source = Seq.init 200 (data 0.08) |> Seq.find (andersonRubin >> shape)
    estimate robust (logit "z_w") source, andersonRubin source

let private answer (fit: Fit) =
    Profiles.ofAnswer IntervalKind.Robust robust CoverageStudy.question { Economy.ofFit fit with Selected = [| 0 |] }
    |> ok

[<Fact>]
let ``a set of two rays says so`` () =
    let fit, _ =
        firstWith (fun set -> set.Length = 2 && snd set[0] < -0.5 && fst set[1] > 0.5)

    warned "beta[prices] is unbounded: [-∞, " fit.Warnings
    warned "] and [" fit.Warnings
    Assert.True((find "beta[prices]" fit).Lower.IsNone && (find "beta[prices]" fit).Upper.IsNone)

[<Fact>]
let ``a logit merger's effect is inversely proportional to the price coefficient, out to the ends of its set`` () =
    let fit, set = firstWith (fun set -> set.Length = 1 && snd set[0] < -0.2)
    let table, (low, high) = (answer fit).Table, set[0]
    let atOne = (numbers "merger" table).[0] * (find "beta[prices]" fit).Value
    near 0.02 1.0 ((numbers "merger_lower" table).[0] * low / atOne)
    near 0.02 1.0 ((numbers "merger_upper" table).[0] * high / atOne)

[<Fact>]
let ``a merger's effect has no upper end if the price coefficient may be zero`` () =
    let fit, _ =
        firstWith (fun set ->
            set.Length = 1 && fst set[0] > -20.0 && fst set[0] < -2.0 && snd set[0] > 0.05 && snd set[0] < 0.4)

    let found = answer fit
    Assert.True(System.Double.IsNaN (numbers "merger_upper" found.Table).[0])
    between 0.0 (numbers "merger" found.Table).[0] (numbers "merger_lower" found.Table).[0]
    warned "the data do not bound it" found.Warnings

[<Fact>]
let ``an estimate of the wrong sign does not put a merger's effect below zero`` () =
    let fit =
        Seq.init 200 (data 0.0)
        |> Seq.filter (fun source -> snd (andersonRubin source).Head < 0.0)
        |> Seq.map (estimate robust (logit "z_w"))
        |> Seq.find (fun own -> (find "beta[prices]" own).Value > 0.0)

    Assert.True(System.Double.IsNaN (numbers "merger_upper" (answer fit).Table).[0])
