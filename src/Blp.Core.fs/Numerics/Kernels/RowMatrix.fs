namespace Blp.Core

open System
open System.Numerics
open System.Runtime.CompilerServices
open System.Runtime.InteropServices

/// The runtime's own vectors: AVX2, SSE, Neon, or plain arithmetic where there are none.
[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Native =
    let inline load (data: float[]) (at: int) : Vector<float> =
        Vector.LoadUnsafe(&MemoryMarshal.GetArrayDataReference<float> data, unativeint (uint32 at))

    let inline store (value: Vector<float>) (data: float[]) (at: int) : unit =
        Vector.StoreUnsafe(value, &MemoryMarshal.GetArrayDataReference<float> data, unativeint (uint32 at))

    let inline fma (a: Vector<float>) (b: Vector<float>) (c: Vector<float>) : Vector<float> =
        Vector.MultiplyAddEstimate(a, b, c)

/// A reusable row-major matrix for the kernels. Rows start on a cache line and are padded to whole vectors,
/// so that no kernel needs a loop for leftovers. A vector is a matrix of one row.
[<Sealed>]
type internal RowMatrix =
    val mutable Data: float[]
    val mutable Origin: int
    val mutable Rows: int
    val mutable Columns: int
    val mutable Stride: int

    new() = { Data = Array.Empty(); Origin = 0; Rows = 0; Columns = 0; Stride = 0 }

    member private this.Hold(pinned: float[]) : unit =
        this.Data <- pinned
        let address = Marshal.UnsafeAddrOfPinnedArrayElement(this.Data, 0)
        this.Origin <- int (-address &&& 63n) / 8

    member private this.Grow(needed: int) : unit =
        // Markets come in many sizes, and fresh memory is slow to touch, so a small matrix that grows again leaves room.
        let room = if this.Data.Length > 0 && needed < 250_000 then 2 * needed else needed
        this.Hold(GC.AllocateArray<float>(room, pinned = true))

    /// `Reserve` in new memory that is not cleared, so that the threads that fill a large matrix are the first to touch it.
    member this.ReserveUntouched(rows: int, columns: int) : unit =
        this.Hold(GC.AllocateUninitializedArray<float>(Checked.(*) rows ((columns + 7) &&& ~~~7) + 8, pinned = true))
        this.Reserve(rows, columns)

    /// Takes a new shape, for a kernel that will write whole rows, padding and all.
    [<MethodImpl(MethodImplOptions.AggressiveInlining)>]
    member this.Reserve(rows: int, columns: int) : unit =
        let stride = (columns + 7) &&& ~~~7
        let needed = Checked.(*) rows stride + 8

        if this.Data.Length < needed then
            this.Grow needed

        this.Rows <- rows
        this.Columns <- columns
        this.Stride <- stride

    /// Masks whole vectors: a vector load would stall behind stores to single entries.
    member this.ClearPadding() : unit =
        let data, stride, columns, width =
            this.Data, this.Stride, this.Columns, Vector<float>.Count

        let mutable column = columns &&& ~~~(width - 1)

        while column < stride do
            let kept =
                Vector.AsVectorDouble(Vector.LessThan(Vector<int64>.Indices, Vector(int64 (columns - column))))

            let mutable at = this.Origin + column

            for _ in 1 .. this.Rows do
                Native.store (Vector.BitwiseAnd(Native.load data at, kept)) data at
                at <- at + stride

            column <- column + width

    /// Takes a new shape. The padding is zero; the entries are left over from earlier use.
    member this.Shape(rows: int, columns: int) : unit =
        this.Reserve(rows, columns)
        this.ClearPadding()

    /// Takes a new shape, filled with zeros.
    member this.Zero(rows: int, columns: int) : unit =
        this.Reserve(rows, columns)
        Span(this.Data, this.Origin, rows * this.Stride).Clear()

    /// Takes the shape and the entries of a row-major array.
    member this.Fill(rows: int, columns: int, source: float[], start: int) : unit =
        this.Shape(rows, columns)

        for row in 0 .. rows - 1 do
            ReadOnlySpan(source, start + row * columns, columns).CopyTo(this.Row row)

    member this.CopyFrom(source: RowMatrix) : unit =
        this.Reserve(source.Rows, source.Columns)
        let length = source.Rows * source.Stride
        ReadOnlySpan(source.Data, source.Origin, length).CopyTo(Span(this.Data, this.Origin, length))

    /// Copies the first rows of a matrix that is as wide, to the rows from `row` on.
    member this.CopyRows(row: int, source: RowMatrix, rows: int) : unit =
        ReadOnlySpan(source.Data, source.Origin, rows * source.Stride)
            .CopyTo(Span(this.Data, this.Origin + row * this.Stride, (this.Rows - row) * this.Stride))

    /// Becomes a view of some rows of another matrix. A matrix used as a view must never be reshaped.
    member this.View(source: RowMatrix, firstRow: int, rows: int) : unit =
        if firstRow < 0 || firstRow + rows > source.Rows then
            invalidArg (nameof rows) "The view lies outside the matrix."

        this.Data <- source.Data
        this.Origin <- source.Origin + firstRow * source.Stride
        this.Rows <- rows
        this.Columns <- source.Columns
        this.Stride <- source.Stride

    member inline this.Start(row: int) : int = this.Origin + row * this.Stride

    member this.Row(row: int) : Span<float> =
        Span(this.Data, this.Start row, this.Columns)

    member inline this.Item
        with get (row: int, column: int): float = this.Data[this.Start row + column]
        and set (row: int, column: int) (value: float) = this.Data[this.Start row + column] <- value

    member inline this.Item
        with get (column: int): float = this.Data[this.Origin + column]
        and set (column: int) (value: float) = this.Data[this.Origin + column] <- value

    /// One vector of a row, from `column` on. Like the kernels' loads, it is not bounds-checked.
    member inline this.Lane(row: int, column: int) : Vector<float> =
        Native.load this.Data (this.Start row + column)

    member inline this.SetLane(row: int, column: int, value: Vector<float>) : unit =
        Native.store value this.Data (this.Start row + column)

    /// Becomes the transpose of another matrix.
    member this.Transpose(source: RowMatrix) : unit =
        this.Shape(source.Columns, source.Rows)
        let data, stride = this.Data, this.Stride

        for i in 0 .. source.Rows - 1 do
            let row = source.Row i
            let first = this.Origin + i

            for j in 0 .. row.Length - 1 do
                data[first + j * stride] <- row[j]

    member this.RowArray(row: int) : float[] = this.Row(row).ToArray()

module internal RowMatrix =
    /// The length of a row of so many columns, with its padding.
    let inline strideOf (columns: int) : int = (columns + 7) &&& ~~~7

    [<MethodImpl(MethodImplOptions.NoInlining)>]
    let mismatch () : unit =
        raise (ArgumentException "The matrices' shapes do not agree.")

    /// The kernels read without bounds checks, so they check shapes first.
    let inline require (shapesAgree: bool) : unit =
        if not shapesAgree then
            mismatch ()

    let zeros (rows: int) (columns: int) : RowMatrix =
        let matrix = RowMatrix()
        matrix.Zero(rows, columns)
        matrix

    let ofVector (values: float[]) : RowMatrix =
        let matrix = RowMatrix()
        matrix.Fill(1, values.Length, values, 0)
        matrix

    /// Runs `body` at the first column of each vector in a row of `matrix`.
    let inline forLanes (matrix: RowMatrix) ([<InlineIfLambda>] body: int -> unit) : unit =
        let stride = matrix.Stride
        let mutable column = 0

        while column < stride do
            body column
            column <- column + Vector<float>.Count
