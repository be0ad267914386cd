namespace Blp.Core

// Interfaces with static members are what let one kernel serve two vector types.
#nowarn "3535"

open System.Numerics
open System.Runtime.CompilerServices
open System.Runtime.InteropServices
open System.Runtime.Intrinsics
open System.Runtime.Intrinsics.X86

/// What a kernel needs of a vector type beyond its operators. Loads and stores are not bounds-checked.
type internal ILanes<'V> =
    static abstract Width: int
    static abstract Load: float[] * int -> 'V
    static abstract Store: 'V * float[] * int -> unit

    /// A load and a store that cost no address arithmetic in a loop.
    static abstract At: byref<float> * nativeint -> 'V

    static abstract Put: 'V * byref<float> * nativeint -> unit

    /// A vector of a matrix's first row, by its number.
    static abstract Get: RowMatrix * int -> 'V

    static abstract Set: RowMatrix * int * 'V -> unit
    static abstract Splat: float -> 'V
    static abstract Fma: 'V * 'V * 'V -> 'V
    static abstract Max: 'V * 'V -> 'V
    static abstract Sum: 'V -> float

    /// Adds each vector's sum to one of four neighbouring entries.
    static abstract AddSums: 'V * 'V * 'V * 'V * byref<float> -> unit

    /// Shifts the low bits up into the exponent field.
    static abstract IntoExponent: 'V -> 'V

    /// Shifts the exponent field down into the low bits of the second argument.
    static abstract OutOfExponent: 'V * 'V -> 'V

module private Quads =
    let inline addSums
        (a: Vector256<float>, b: Vector256<float>, c: Vector256<float>, d: Vector256<float>)
        (first: byref<float>)
        : unit =
        let ab, cd =
            Avx.UnpackLow(a, b) + Avx.UnpackHigh(a, b), Avx.UnpackLow(c, d) + Avx.UnpackHigh(c, d)

        let sums = Avx.Permute2x128(ab, cd, 0x21uy) + Avx.Blend(ab, cd, 0xCuy)
        Vector256.StoreUnsafe(Vector256.LoadUnsafe &first + sums, &first)

/// 512-bit vectors. `Vector<float>` stops at 256 bits even where the machine has more, so these are named apart.
[<Struct; NoEquality; NoComparison>]
type internal Wide =
    /// Each kernel asks this itself, so that only one of its two versions is compiled.
    static member inline IsFast: bool = Vector512.IsHardwareAccelerated

    interface ILanes<Vector512<float>> with
        static member Width = 8

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Load(data, at) =
            Vector512.LoadUnsafe(&MemoryMarshal.GetArrayDataReference<float> data, unativeint (uint32 at))

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Store(value, data, at) =
            Vector512.StoreUnsafe(value, &MemoryMarshal.GetArrayDataReference<float> data, unativeint (uint32 at))

        static member At(first, at) =
            Vector512.LoadUnsafe(&first, unativeint at)

        static member Put(value, first, at) =
            Vector512.StoreUnsafe(value, &first, unativeint at)

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Get(matrix, j) =
            Vector512.LoadUnsafe(&matrix.Data[matrix.Origin + 8 * j])

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Set(matrix, j, value) =
            Vector512.StoreUnsafe(value, &matrix.Data[matrix.Origin + 8 * j])

        static member Splat value = Vector512.Create value
        static member Fma(a, b, c) = Vector512.MultiplyAddEstimate(a, b, c)
        static member Max(a, b) = Vector512.MaxNative(a, b)

        static member Sum a =
            Vector256.Sum(a.GetLower() + a.GetUpper())

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member AddSums(a, b, c, d, first) =
            let inline half (x: Vector512<float>) = x.GetLower() + x.GetUpper()
            Quads.addSums (half a, half b, half c, half d) &first

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member IntoExponent a =
            Vector512.ShiftLeft(a.AsInt64(), 52).AsDouble()

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member OutOfExponent(a, fill) =
            Vector512.BitwiseOr(Vector512.ShiftRightLogical(a.AsInt64(), 52).AsDouble(), fill)

/// The runtime's own vectors.
[<Struct; NoEquality; NoComparison>]
type internal Native =
    interface ILanes<Vector<float>> with
        static member Width = Vector<float>.Count

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Load(data, at) = Native.load data at

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Store(value, data, at) = Native.store value data at

        static member At(first, at) =
            Vector.LoadUnsafe(&first, unativeint at)

        static member Put(value, first, at) =
            Vector.StoreUnsafe(value, &first, unativeint at)

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Get(matrix, j) = matrix.Lane(0, Vector<float>.Count * j)

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member Set(matrix, j, value) =
            matrix.SetLane(0, Vector<float>.Count * j, value)

        static member Splat value = Vector<float> value
        static member Fma(a, b, c) = Native.fma a b c
        static member Max(a, b) = Vector.MaxNative(a, b)
        static member Sum a = Vector.Sum a

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member AddSums(a, b, c, d, first) =
            if Avx.IsSupported && Vector<float>.Count = 4 then
                Quads.addSums (a.AsVector256(), b.AsVector256(), c.AsVector256(), d.AsVector256()) &first
            else
                first <- first + Vector.Sum a
                Unsafe.Add(&first, 1) <- Unsafe.Add(&first, 1) + Vector.Sum b
                Unsafe.Add(&first, 2) <- Unsafe.Add(&first, 2) + Vector.Sum c
                Unsafe.Add(&first, 3) <- Unsafe.Add(&first, 3) + Vector.Sum d

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member IntoExponent a =
            Vector.AsVectorDouble(Vector.ShiftLeft(Vector.AsVectorInt64 a, 52))

        [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
        static member OutOfExponent(a, fill) =
            Vector.BitwiseOr(Vector.AsVectorDouble(Vector.ShiftRightLogical(Vector.AsVectorInt64 a, 52)), fill)

/// The constraints of a kernel that is written once and compiled for each width.
type internal Lanes<'L, 'V
    when 'L :> ILanes<'V>
    and 'V: (static member (+): 'V * 'V -> 'V)
    and 'V: (static member (-): 'V * 'V -> 'V)
    and 'V: (static member (*): 'V * 'V -> 'V)
    and 'V: (static member (/): 'V * 'V -> 'V)> = 'L
