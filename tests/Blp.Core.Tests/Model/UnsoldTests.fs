/// Sales records that say nothing of unsold products.
module Blp.Core.Tests.UnsoldTests

open Blp.Core
open Xunit

/// Six stores, eight weeks and four products. A price is a product's weekly one plus its store's extra, so filling is exact.
/// Every product sells in the first store and in the first week.
let private shelf seed =
    let random, rows = stream seed, 6 * 8 * 4
    let weekly, extra = random.Normals(8 * 4), random.Normals(6 * 4)

    let column (value: int -> int -> int -> float) =
        Array.init rows (fun i -> value (i / 32) (i / 4 % 8) (i % 4))

    table
        [ "store", column (fun store _ _ -> float store)
          "week", column (fun _ week _ -> float week)
          "product_ids", column (fun _ _ j -> float j)
          "size", column (fun store week _ -> float (100 + 10 * store + week))
          "weight", column (fun _ _ j -> float (j * j))
          "prices", column (fun store week j -> 9.0 + weekly[4 * week + j] + extra[4 * store + j])
          "units", column (fun store week j -> if store * week * j > 0 && random.Uniform() < 0.4 then 0.0 else 1.0) ]

let private plain =
    Spec.logit "1 + prices + weight"
    |> Spec.withMarket [ "store"; "week" ]
    |> Spec.withQuantity "units" "size"
    |> Spec.withExogenous [ "price" ]

let private filling =
    plain |> Spec.withTime "week" |> Spec.withUnsoldFilled [ "prices" ]

let private adding = Spec.withUnsoldRows filling

let private till (whole: Table) =
    whole |> Table.filter (fun row -> (numbers "units" whole)[row] > 0.0)

let private agrees (whole: Table) (problem: Problem) =
    let order =
        Array.init problem.RowCount id
        |> Array.sortBy (fun row ->
            [ for key in [ "store"; "week"; "product_ids" ] -> (numbers key problem.Rows)[row] ])

    for column in whole.Columns do
        close 1e-9 column.Values (Vectors.take order (numbers column.Name problem.Rows))

let private has (code: WarningCode) (problem: Problem) =
    problem.Notes |> List.exists (fun note -> note.Kind = code)

[<Seeded(MaxTest = 10)>]
let ``completing a till's records gives back the shelf, in any order of rows`` () =
    forAll (Any.count (1, 1000)) (fun seed ->
        let whole = shelf seed
        let sold = till whole
        agrees whole (problemOf adding (sold.Take((stream seed).Permutation sold.RowCount))))

[<Theory>]
[<InlineData(0.0)>]
[<InlineData(77.0)>]
[<InlineData(System.Double.NaN)>]
let ``whatever an unsold row holds as its price is not used`` (held: float) =
    let whole = shelf 1

    let prices =
        Array.map2
            (fun units price -> if units = 0.0 then held else price)
            (numbers "units" whole)
            (numbers "prices" whole)

    agrees whole (problemOf filling (put "prices" prices whole))

/// The shelf, with the last product unsold in these stores and weeks, and every other row sold.
let private without (unsold: int -> int -> bool) =
    shelf 1
    |> put "units" (Array.init 192 (fun i -> if i % 4 = 3 && unsold (i / 32) (i / 4 % 8) then 0.0 else 1.0))

[<Fact>]
let ``a run longer than the longest gap is off the shelf, whether or not the file has its rows`` () =
    let whole =
        without (fun store week -> store = 1 && week >= 3 || store = 2 && week >= 6)

    warned
        "Added 7 rows of products that did not sell, in runs of up to 5 periods"
        (problemOf adding (till whole)).Warnings

    for data in [ whole; till whole ] do
        Assert.Equal(192 - 5, (problemOf (Spec.withLongestGap 4 adding) data).RowCount)
        Assert.Equal(192, (problemOf (Spec.withLongestGap 5 adding) data).RowCount)

[<Fact>]
let ``a product that sold nowhere in a period is off the shelf, unless the nearest period is asked for`` () =
    let whole = without (fun store week -> week = 7 || store = 1 && week = 2)
    warned "Left out 6 rows with no sales" (problemOf adding whole).Warnings
    Assert.Equal(192 - 6, (problemOf adding (till whole)).RowCount)
    let problem = problemOf (Spec.withNearestPeriod adding) (till whole)
    Assert.True(has Code.nearestPeriod problem)
    let prices = numbers "prices" whole
    agrees (put "prices" (Array.init 192 (fun i -> prices[if i % 32 = 31 then i - 4 else i])) whole) problem

[<Fact>]
let ``what cannot be completed is refused with a remedy`` () =
    let sold = till (shelf 1)
    let oneStore = sold |> Table.filter (fun row -> (numbers "store" sold)[row] = 2.0)
    Problem.create adding oneStore |> refused [ "no other place"; "data.unsold.nearest_period = true" ]
    Problem.create (Spec.withUnsoldRows plain) sold |> refused [ "data.time" ]

    Problem.create (Spec.withUnsoldFilled [] adding) sold
    |> refused [ "'prices'"; "added rows"; "data.unsold.fill" ]

    Problem.create (Spec.withUnsoldFilled [ "units" ] adding) sold |> refused [ "'units'"; "Remove it" ]
    Problem.create (Spec.withUnsoldFilled [ "price" ] adding) sold |> refused [ "'price'"; "'prices'" ]

    let cells =
        Array.map2 (fun store week -> 8.0 * store + week) (numbers "store" sold) (numbers "week" sold)

    Problem.create (Spec.withMarket [ "cell" ] adding) (put "cell" cells sold)
    |> refused [ "one place in one period" ]

[<Fact>]
let ``a file without its zeros is noticed, and one with large sales or with zeros is not`` () =
    let sold = till (shelf 1)
    Assert.True(has Code.unsoldAbsent (problemOf plain sold))
    Assert.False(has Code.unsoldAbsent (problemOf adding sold))
    Assert.False(has Code.unsoldAbsent (problemOf (Spec.withZeros Zeros.Drop plain) (shelf 1)))
    Assert.False(has Code.unsoldAbsent (problemOf plain (put "units" (Array.create sold.RowCount 20.0) sold)))
