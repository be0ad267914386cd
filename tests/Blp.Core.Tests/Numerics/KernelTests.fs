module Blp.Core.Tests.KernelTests

open Blp.Core
open Xunit

let private draw (random: RandomStream) rows columns =
    let entries, rowMatrix =
        matrix rows columns (fun _ _ -> random.Normal()), RowMatrix()

    rowMatrix.Fill(rows, columns, entries.ToRowMajorArray(), 0)
    entries, rowMatrix

let private same tolerance (expected: Mat) (actual: RowMatrix) =
    close tolerance (expected.ToRowMajorArray()) (Array.concat (Array.init actual.Rows actual.RowArray))

[<Seeded>]
let ``products agree with Math.NET at every shape`` () =
    forAll (Any.pair (Any.matrix (1, 12) (1, 300)) (Any.oneOf [ 1..30 ])) (fun (rows, n) ->
        let m, k, result, left = rows.Length, rows.Head.Length, RowMatrix(), RowMatrix()
        let a, random = Mat.ofRows k [| for row in rows -> List.toArray row |], stream n

        let (b, right), (c, other), (w, weights) =
            draw random k n, draw random n k, draw random 1 k

        left.Fill(m, k, a.ToRowMajorArray(), 0)
        Products.product left right result
        same 1e-13 (a * b) result
        Products.transposed right right result
        same 1e-13 (b.Transpose() * b) result
        Products.weighted left weights other result
        same 1e-13 (matrix m k (fun i r -> a[i, r] * w[0, r]) * c.Transpose()) result)

[<Seeded(MaxTest = 12)>]
let ``products of long rows agree with Math.NET across their bands and pieces`` () =
    forAll
        (Any.pair (Any.oneOf [ 1; 3; 10; 29; 101 ]) (Any.pair (Any.oneOf [ 1; 6; 33 ]) (Any.oneOf [ 400; 513; 1100 ])))
        (fun (m, (n, k)) ->
            let random, result = stream (m + n + k), RowMatrix()

            let (a, left), (b, right), (w, weights) =
                draw random m k, draw random n k, draw random 1 k

            let weighted = matrix m k (fun i r -> a[i, r] * w[0, r])
            Products.weighted left weights right result
            same 1e-13 (weighted * b.Transpose()) result
            Products.transposed left (snd (draw (stream 1) m 70)) result
            same 1e-13 (a.Transpose() * fst (draw (stream 1) m 70)) result
            Products.rowGram left weights result
            let gram = weighted * a.Transpose()

            for i in 0 .. m - 1 do
                close 1e-12 (Mat.row i gram).[i..] (result.RowArray i).[i..]

            Products.weighted left weights left result
            same 1e-12 gram result)

[<Seeded>]
let ``exp and log are good to a few units in the last place`` () =
    forAll (Any.pair (Any.vector 50 -290.0 290.0) (Any.vector 50 -1e-3 1e-3)) (fun (large, tiny) ->
        let xs = List.toArray (large @ tiny)
        let exps, logs = RowMatrix.ofVector xs, RowMatrix.ofVector (Array.map exp xs)
        Elementwise.exponentiate exps
        Elementwise.logarithm logs

        for i in 0 .. xs.Length - 1 do
            near (5e-16 * exp xs[i]) (exp xs[i]) (exps.RowArray 0).[i]
            near (7e-16 * abs xs[i]) (log (exp xs[i])) (logs.RowArray 0).[i])

[<Seeded>]
let ``the normal distribution over a matrix agrees with Math.NET far into the tail`` () =
    forAll (Any.pair (Any.vector 30 -24.0 24.0) (Any.vector 69 -3.0 3.0)) (fun (far, central) ->
        let zs, density, cdf = List.toArray (far @ central), RowMatrix(), RowMatrix()
        NormalTails.Evaluate(RowMatrix.ofVector zs, 0.0, density, cdf)

        for i, z in Array.indexed zs do
            // Rounding z itself moves the tail by about z² units in the last place.
            let precision = 2e-15 + 4e-16 * z * z
            near (precision * Gaussian.cdf z) (Gaussian.cdf z) (cdf.RowArray 0).[i]
            near (precision * Gaussian.density z) (Gaussian.density z) (density.RowArray 0).[i])

[<Seeded>]
let ``the lognormal taste over a matrix is the scalar one`` () =
    forAll (Any.vector 50 -7.0 7.0) (fun logs ->
        let taste, thresholds = PriceTaste.Lognormal, Array.map exp (List.toArray logs)

        let property, below =
            TasteAtThresholds taste, Array.map (PriceTastes.cdf taste) thresholds

        property.Evaluate(RowMatrix.ofVector thresholds)
        close 1e-14 below (property.Below.RowArray 0)
        close 1e-14 (Array.map (PriceTastes.density taste) thresholds) (property.Density.RowArray 0)
        close 1e-14 (Array.map2 (PriceTastes.gain taste) thresholds below) (property.Gain.RowArray 0))

[<Seeded>]
let ``sparse inequalities multiply as their full matrix does`` (seed: int) =
    let random, result = stream seed, RowMatrix()
    let variables, count = 1 + random.Below 40, 1 + random.Below 300

    let pattern =
        Array.init count (fun _ ->
            let kept = random.Uniform(0.0, 1.5)
            Array.init variables id |> Array.filter (fun _ -> random.Uniform() < kept))

    let system =
        Inequalities(variables, pattern |> Array.scan (fun at own -> at + own.Length) 0, Array.concat pattern)

    (random.Normals system.Derivatives.Length).CopyTo(system.Derivatives, 0)

    let weights, values =
        Array.init count (fun _ -> random.Uniform()), random.Normals count

    system.Weights.Fill(1, count, weights, 0)
    let full, x = Array.init variables system.Column, random.Normals variables
    system.Apply(x, result)
    close 1e-12 (Mat.apply (Mat.ofColumns count full) x) (result.RowArray 0)
    system.Accumulate(Array.init count id, count, RowMatrix.ofVector values, result)

    for k in 0 .. variables - 1 do
        let expected =
            Array.append full[k..] [| values |] |> Array.map (Vectors.dot (Array.map2 (*) weights full[k]))

        close 1e-12 expected (result.RowArray k).[k..]

[<Seeded>]
let ``the small solvers undo multiplication`` (seed: int) =
    let random = stream seed
    let n, sides = 1 + random.Below 70, [| 1; 2; 13; 41 |].[random.Below 4]
    let (a, square), (x, _) = draw random n n, draw random sides n

    let definite, symmetric, general =
        a * a.Transpose() + Mat.identity n, SymmetricSolver(), GeneralSolver()

    let rows = RowMatrix()
    symmetric.Matrix.Fill(n, n, definite.UpperTriangle().ToRowMajorArray(), 0)
    Assert.True(symmetric.Factor())
    rows.Fill(sides, n, (x * definite).ToRowMajorArray(), 0)
    symmetric.Solve rows
    same 1e-11 x rows
    general.Matrix.CopyFrom square
    Assert.True(general.Factor())
    rows.Fill(sides, n, (x * a.Transpose()).ToRowMajorArray(), 0)
    general.Solve(rows, Array.init n id)
    same 1e-8 x rows

[<Seeded>]
let ``a definite matrix has a root and an inverse root, and one of lower rank has no inverse`` (seed: int) =
    let random = stream seed
    let n = 2 + random.Below 40
    let units = Array.init n (fun _ -> 10.0 ** random.Uniform(-3.0, 3.0))

    let square (rank: int) =
        Mat.gram (units |> Array.map (fun unit -> Vectors.scaled unit (random.Normals rank)))

    let definite, identity = square (2 * n), (Mat.identity n).ToRowMajorArray()

    let lower, inverse = (Mat.cholesky definite).Value, (Mat.inverseRoot definite).Value

    close 1e-10 identity ((Mat.sandwich inverse definite).ToRowMajorArray())
    close 1e-10 identity ((inverse * lower).ToRowMajorArray())
    Assert.True((Mat.inverseRoot (square (n - 1))).IsNone)

[<Fact>]
let ``an indefinite matrix is not factored`` () =
    Assert.True((Mat.cholesky (Mat.ofRows 2 [| [| 1.0; 2.0 |]; [| 2.0; 1.0 |] |])).IsNone)

[<Seeded>]
let ``absorbing effects leaves what regressing on their dummies leaves`` (seed: int) =
    let random, rows = stream seed, 120

    let effects =
        [ for k in 0 .. random.Below 4 -> $"e{k}", Array.init rows (fun _ -> float (random.Below(3 + 5 * k))) ]

    let y = random.Normals rows |> Array.map ((+) 100.0)

    let dummies =
        [| for _, codes in effects do
               for level in Array.distinct codes -> codes |> Array.map (fun c -> if c = level then 1.0 else 0.0) |]

    let absorbed = FixedEffects.create (table effects) "absorb" (List.map fst effects)
    close 1e-11 (Orthogonal.residual (Orthogonal.factor 1e-9 dummies) y) (absorbed.Residual y)

[<Fact>]
let ``binomial draws have the right mean and variance`` () =
    let random = stream 1
    let draws = Array.init 20000 (fun _ -> random.Binomial(5000.0, 0.01))
    near 0.2 50.0 (Vectors.mean draws)
    near 2.0 49.5 (Vectors.variance draws)
