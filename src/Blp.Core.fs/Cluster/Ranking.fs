/// Order statistics of values that are spread over ranks, without gathering them.
module internal Blp.Core.Ranking

open System

/// Bits that sort as the numbers do.
let inline private key (value: float) : uint64 =
    let bits = BitConverter.DoubleToInt64Bits value
    uint64 (bits ^^^ ((bits >>> 63) ||| Int64.MinValue))

/// The value with `place` others before it. Its key is found a digit at a time, from the counts of each digit.
let private at (peers: Peers) (values: float[]) (place: float) : float =
    let mutable known = 0UL
    let mutable left = place

    // Ranks send one another their counts, so they keep them few.
    let bits = if peers.IsAlone then 16 else 8
    let own, mask = Array.zeroCreate<float>(1 <<< bits), (1UL <<< bits) - 1UL

    for shift in 64 - bits .. -bits .. 0 do
        Array.Clear own

        for value in values do
            let top = key value >>> shift

            if top >>> bits = known then
                own[int (top &&& mask)] <- own[int (top &&& mask)] + 1.0

        let counts = peers.Sum own
        let mutable digit = 0

        while left >= counts[digit] do
            left <- left - counts[digit]
            digit <- digit + 1

        known <- (known <<< bits) + uint64 digit

    BitConverter.UInt64BitsToDouble(if known >>> 63 = 1UL then known - (1UL <<< 63) else ~~~known)

/// Some rank must have a value, and none may be NaN.
let median (peers: Peers) (values: float[]) : float =
    // Selection is quicker, but works on a copy.
    if peers.IsAlone && values.Length < 1_000_000 then
        Vectors.quantile 0.5 values
    else
        let middle = (peers.Sum(float values.Length) - 1.0) / 2.0
        Vectors.quantile 0.5 (Array.distinct [| floor middle; ceil middle |] |> Array.map (at peers values))
