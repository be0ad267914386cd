module Blp.Core.Tests.LeastSquaresTests

open Blp.Core
open Xunit

let private rosenbrock (x: float[]) =
    { Point = x
      Values = [| 10.0 * (x[1] - x[0] * x[0]); 1.0 - x[0] |]
      Jacobian = Mat.ofRows 2 [| [| -20.0 * x[0]; 10.0 |]; [| -1.0; 0.0 |] |] }

let private search size evaluate : Search<Residuals> =
    { Lower = Array.create size -infinity
      Upper = Array.create size infinity
      MaxIterations = 200
      Kinked = false
      Reach = fun _ _ -> 1.0
      Residuals = id
      Restore = fun _ -> None
      Discard = ignore
      Evaluate = fun _ -> evaluate
      Accepted = fun _ _ -> () }

let private start = rosenbrock [| -1.2; 1.0 |]

[<Fact>]
let ``finds Rosenbrock's minimum`` () =
    let result = LeastSquares.minimise (search 2 (rosenbrock >> Some)) start
    Assert.Equal(StopReason.Converged, result.Stop)
    close 1e-10 [| 1.0; 1.0 |] result.Best.Point

// Problem 16 of Moré, Garbow and Hillstrom (1981), where Gauss-Newton alone crawls.
[<Fact>]
let ``finishes when the residuals stay large`` () =
    let brownDennis (x: float[]) =
        let parts =
            [| for i in 1..20 -> let t = float i / 5.0 in t, x[0] + t * x[1] - exp t, x[2] + x[3] * sin t - cos t |]

        { Point = x
          Values = parts |> Array.map (fun (_, a, b) -> a * a + b * b)
          Jacobian =
            parts
            |> Array.map (fun (t, a, b) -> [| 2.0 * a; 2.0 * a * t; 2.0 * b; 2.0 * b * sin t |])
            |> Mat.ofRows 4 }

    let result =
        LeastSquares.minimise (search 4 (brownDennis >> Some)) (brownDennis [| 25.0; 5.0; -5.0; -1.0 |])

    Assert.Equal(StopReason.Converged, result.Stop)
    near 0.05 85822.2 result.Best.Objective
    Assert.InRange(result.Iterations, 1, 50)

[<Fact>]
let ``stops on a bound that binds`` () =
    let result =
        LeastSquares.minimise { search 2 (rosenbrock >> Some) with Upper = [| 0.5; infinity |] } start

    Assert.Equal(StopReason.Converged, result.Stop)
    close 1e-8 [| 0.5; 0.25 |] result.Best.Point

[<Fact>]
let ``a failed evaluation rejects the step, and the search goes on`` () =
    let calls = ref 0

    let flaky x =
        calls.Value <- calls.Value + 1
        if calls.Value % 3 = 1 then None else Some(rosenbrock x)

    close 1e-8 [| 1.0; 1.0 |] (LeastSquares.minimise (search 2 flaky) start).Best.Point

[<Fact>]
let ``an early stop is named, and keeps the best point`` () =
    let limited =
        LeastSquares.minimise { search 2 (rosenbrock >> Some) with MaxIterations = 2 } start

    Assert.Equal(StopReason.IterationLimit, limited.Stop)
    Assert.True(limited.Best.Objective < start.Objective)
    let walled = LeastSquares.minimise (search 2 (fun _ -> None)) start
    Assert.Equal(StopReason.EvaluationFailed, walled.Stop)
    same start.Point walled.Best.Point

[<Seeded(MaxTest = 20)>]
let ``steps that span the space give the exact curvature of quadratic residuals`` () =
    forAll (Any.pair (Any.oneOf [ 1..5 ]) (Any.oneOf [ 1..1000 ])) (fun (count, seed) ->
        let random = stream seed

        let hessians =
            Array.init 7 (fun _ -> Mat.symmetrised (matrix count count (fun _ _ -> random.Normal())))

        let at =
            { Point = random.Normals count
              Values = random.Normals 7
              Jacobian = matrix 7 count (fun _ _ -> random.Normal()) }

        let bend (_: int) =
            let step = random.Normals count

            { Along = step
              JacobianChange = Mat.ofRows count (hessians |> Array.map (fun own -> Mat.apply own step)) }

        let exact =
            Array.map2 (fun (own: Mat) (value: float) -> own.Multiply value) hessians at.Values
            |> Array.reduce (+)

        close
            1e-7
            (exact.ToColumnMajorArray())
            ((Secants.ofBends (List.init (4 * count) bend) at).ToColumnMajorArray()))

/// Four residuals that are quadratic in three parameters.
let private quadratic (random: RandomStream) : float[] -> Residuals =
    let level, slopes = random.Normals 4, matrix 4 3 (fun _ _ -> random.Normal())

    let bends =
        Array.init 4 (fun _ -> Mat.symmetrised (matrix 3 3 (fun _ _ -> random.Normal())))

    fun x ->
        let changes = Mat.ofRows 3 (bends |> Array.map (fun bend -> Mat.apply bend x))

        { Point = x
          Values = Vectors.plusScaled level 1.0 (Mat.apply (slopes + changes * 0.5) x)
          Jacobian = slopes + changes }

let private figures (at: Residuals) =
    Array.append at.Values (at.Jacobian.ToColumnMajorArray())

[<Seeded>]
let ``a quadratic model of the residuals is exact when they are quadratic`` (seed: int) =
    let random = stream seed
    let at = quadratic random
    let points, x = Array.init 8 (fun _ -> at (random.Normals 3)), random.Normals 3
    close 1e-9 (figures (at x)) (figures ((QuadraticResiduals.fit points).Value.At x))
    Assert.True((QuadraticResiduals.fit (Array.take 3 points)).IsNone)

[<Seeded>]
let ``a model of other residuals, moved among near points, becomes that of theirs in any metric`` (seed: int) =
    let random = stream seed
    let at, other = quadratic random, quadratic random

    let wrong =
        (QuadraticResiduals.fit (Array.init 8 (fun _ -> other (random.Normals 3)))).Value

    let anchor, x = Array.create 3 100.0, random.Normals 3

    let seen =
        Array.init 12 (fun _ -> at (Vectors.plusScaled anchor 0.3 (random.Normals 3)))

    let root =
        matrix 3 3 (fun i j ->
            if i < j then 0.0
            elif i = j then 1.0 + float i
            else random.Uniform(-0.5, 0.5))

    let moved = QuadraticResiduals.moved root seen (at anchor) wrong
    let point = Vectors.plusScaled anchor 1.0 x
    close 1e-6 (figures (at point)) (figures (moved.At point))

[<Fact>]
let ``a search guided by an exact model takes one evaluation`` () =
    let evaluations = ref 0

    let counted =
        search 2 (fun x ->
            evaluations.Value <- evaluations.Value + 1
            Some(rosenbrock x))

    let model =
        (QuadraticResiduals.fit (Array.map rosenbrock [| [| 0.0; 0.0 |]; [| 1.0; 0.0 |]; [| 0.0; 1.0 |] |])).Value

    let best, settled =
        (GuidedSearch.minimise
            [| 5.0; 5.0 |]
            (fun _ -> 1e-14)
            (fun at -> { model with Centre = at })
            counted
            (rosenbrock [| -1.2; 1.0 |]))
            .Value

    close 1e-6 [| 1.0; 1.0 |] best.Point
    Assert.Equal((true, 1), (settled, evaluations.Value))
