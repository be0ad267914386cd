/// What the F# notebooks share. `dotnet build notebooks` puts the libraries in lib/.
module Setup

#r "lib/MathNet.Numerics.dll"
#r "lib/FsCheck.dll"
#r "lib/Blp.Core.dll"
#r "lib/Blp.CSharp.dll"
#r "lib/Blp.Reports.dll"

open Blp.Core
open FsCheck
open FsCheck.FSharp
open MathNet.Numerics.LinearAlgebra

/// The value of a step that succeeded. One that failed stops the cell with its message.
let ok (result: Result<'T, BlpError>) : 'T =
    result |> Result.defaultWith (fun error -> failwith error.Message)

let numbers (name: string) (table: Table) : float[] =
    Array.init table.RowCount (table.TryColumn name).Value.Number

let tableOf (columns: (string * float[]) list) : Table =
    Table.ofColumns [ for name, values in columns -> Column.ofNumbers name values ] |> ok

/// A table with a row for each label.
let labelled (title: string) (labels: string seq) (columns: (string * float[]) list) : Table =
    Table.ofColumns (Column.ofText title labels :: [ for name, values in columns -> Column.ofNumbers name values ])
    |> ok

let estimateOf (name: string) (fit: Fit) : Estimate = (fit.TryFind name).Value

/// A fit's estimates and intervals beside the values that made the data.
let beside (truth: Map<string, float>) (fit: Fit) : Table =
    let known =
        fit.Estimates |> List.filter (fun e -> truth.ContainsKey e.Name) |> Array.ofList

    let each (pick: Estimate -> float option) =
        known |> Array.map (pick >> Option.defaultValue nan)

    labelled
        "parameter"
        (known |> Array.map _.Name)
        [ "truth", each (fun e -> Some truth[e.Name])
          "estimate", each (fun e -> Some e.Value)
          "95% lower", each _.Lower
          "95% upper", each _.Upper ]

/// The greatest difference between two arrays. It is NaN if any is, so that no comparison passes on one.
let gap (a: float[]) (b: float[]) : float =
    Array.map2 (fun x y -> abs (x - y)) a b |> Array.reduce max

let dot (a: float[]) (b: float[]) : float = Array.map2 (*) a b |> Array.sum

/// Stops the notebook unless the two agree.
let agree (tolerance: float) (a: float[]) (b: float[]) : unit =
    if gap a b <= tolerance then
        printfn "They agree to within %g." tolerance
    else
        failwith $"They differ by {gap a b}."

/// Arrays of `count` numbers between two limits, for FsCheck to try.
let arrays (count: int) (low: float) (high: float) : Arbitrary<float[]> =
    Gen.choose (0, 10_000)
    |> Gen.map (fun k -> low + (high - low) * float k / 1e4)
    |> Gen.arrayOfLength count
    |> Arb.fromGen

/// Tries a property on a hundred seeded cases, and stops the notebook if any breaks it.
let law (cases: Arbitrary<'T>) (holds: 'T -> bool) : unit =
    Check.One(Config.QuickThrowOnFailure.WithReplay(20UL, 21UL), Prop.forAll cases holds)

let ofColumns (columns: float[] list) : Matrix<float> =
    CreateMatrix.DenseOfColumnArrays columns

/// The part of each column of x that the columns of z explain.
let explained (z: Matrix<float>) (x: Matrix<float>) : Matrix<float> = z * z.QR().Solve x

/// Two-stage least squares of y on some columns, with others as the instruments.
let twoStage (y: float[]) (terms: float[] list) (instruments: float[] list) : float[] =
    (explained (ofColumns instruments) (ofColumns terms)).QR().Solve(CreateVector.DenseOfArray y).ToArray()
