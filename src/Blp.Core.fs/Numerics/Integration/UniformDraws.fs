/// Random and quasi-random points in the open unit cube, by dimension.
module internal Blp.Core.UniformDraws

open System.Numerics

let monteCarlo (stream: RandomStream) (dimensions: int) (count: int) : float[][] =
    Array.init dimensions (fun _ -> Vectors.init count (fun _ -> stream.Uniform()))

/// Modified Latin hypercube sampling (Hess, Train and Polak 2006): a shifted even grid, shuffled in each dimension.
let latinHypercube (stream: RandomStream) (dimensions: int) (count: int) : float[][] =
    Array.init dimensions (fun _ ->
        let shift, order = stream.Uniform(), stream.Permutation count
        Vectors.init count (fun r -> (float order[r] + shift) / float count))

/// Halton points with each digit permuted at random (Owen 2017).
let halton (stream: RandomStream) (dimensions: int) (count: int) : float[][] =
    Seq.initInfinite ((+) 2)
    |> Seq.filter (fun n -> Seq.forall (fun d -> n % d <> 0) (seq { 2 .. n - 1 }))
    |> Seq.take dimensions
    |> Seq.map (fun prime ->
        let points = Array.zeroCreate<float> count
        let mutable place = 1L

        while place < int64 count do
            let digits = stream.Permutation prime

            for r in 0 .. count - 1 do
                points[r] <-
                    points[r] + float digits[int (int64 r / place % int64 prime)] / float (place * int64 prime)

            place <- place * int64 prime

        // The remaining digits are the same for every point, so their permutations amount to one shift.
        let shift = stream.Uniform(1e-9, 1.0 - 1e-9) / float place
        Vectors.init count (fun r -> points[r] + shift))
    |> Seq.toArray

/// Primitive polynomials and first direction numbers for dimensions 2 to 21, from Joe and Kuo (2008).
let private sobolSeeds () : (uint32 * int list) list =
    [ 0u, [ 1 ]
      1u, [ 1; 3 ]
      1u, [ 1; 3; 1 ]
      2u, [ 1; 1; 1 ]
      1u, [ 1; 1; 3; 3 ]
      4u, [ 1; 3; 5; 13 ]
      2u, [ 1; 1; 5; 5; 17 ]
      4u, [ 1; 1; 5; 5; 5 ]
      7u, [ 1; 1; 7; 11; 19 ]
      11u, [ 1; 1; 5; 1; 1 ]
      13u, [ 1; 1; 1; 3; 11 ]
      14u, [ 1; 3; 5; 5; 31 ]
      1u, [ 1; 3; 3; 9; 7; 49 ]
      13u, [ 1; 1; 1; 15; 21; 21 ]
      16u, [ 1; 3; 1; 13; 27; 49 ]
      19u, [ 1; 1; 1; 15; 7; 5 ]
      22u, [ 1; 3; 1; 15; 13; 25 ]
      25u, [ 1; 1; 5; 5; 19; 61 ]
      1u, [ 1; 3; 7; 11; 23; 15; 103 ]
      4u, [ 1; 3; 7; 13; 13; 15; 69 ] ]

[<Literal>]
let SobolDimensions = 21

let private directionNumbers (dimension: int) : uint32[] =
    let numbers = Array.init 32 (fun i -> 1u <<< (31 - i))

    if dimension > 0 then
        let polynomial, first = (sobolSeeds ())[dimension - 1]
        let degree = first.Length
        first |> List.iteri (fun i m -> numbers[i] <- uint32 m <<< (31 - i))

        for i in degree..31 do
            numbers[i] <- numbers[i - degree] ^^^ (numbers[i - degree] >>> degree)

            for k in 1 .. degree - 1 do
                if (polynomial >>> (degree - 1 - k)) &&& 1u = 1u then
                    numbers[i] <- numbers[i] ^^^ numbers[i - k]

    numbers

/// Sobol points with a random linear scramble and digital shift (Matoušek 1998).
let sobol (stream: RandomStream) (dimensions: int) (count: int) : float[][] =
    Array.init dimensions (fun dimension ->
        // Each bit flips itself and a random set of the less significant ones.
        let flips =
            Array.init 32 (fun bit -> (1u <<< bit) ||| (uint32 (stream.Bits()) &&& ((1u <<< bit) - 1u)))

        let scramble (number: uint32) =
            let mutable result = 0u

            for bit in 0..31 do
                if (number >>> bit) &&& 1u = 1u then
                    result <- result ^^^ flips[bit]

            result

        let directions = directionNumbers dimension |> Array.map scramble
        let points = Array.zeroCreate<float> count
        let mutable state = uint32 (stream.Bits())

        for r in 0 .. count - 1 do
            points[r] <- (float state + 0.5) / 4294967296.0
            state <- state ^^^ directions[BitOperations.TrailingZeroCount(r + 1)]

        points)
