/// Products of whole matrices. The kernels read without bounds checks, so these check shapes first.
module internal Blp.Core.Products

let inline private addStrided
    (a: RowMatrix)
    (down: int)
    (across: int)
    (b: RowMatrix)
    (c: RowMatrix)
    (upperOnly: bool)
    (overwrites: bool)
    =
    RowProducts.add
        { Origin = a.Origin
          Down = down
          Across = across
          Rows = 0, c.Rows
          Inner = 0, b.Rows
          UpperOnly = upperOnly
          Overwrites = overwrites }
        a
        b
        c

/// C += A B.
let addProduct (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Columns = b.Rows && c.Rows = a.Rows && c.Columns = b.Columns)

    if a.Rows = 1 then
        RowProducts.addSingleRow a b c
    else
        addStrided a a.Stride 1 b c false false

/// C = A B.
let product (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    if a.Rows > 1 && b.Rows > 0 then
        RowMatrix.require (a.Columns = b.Rows)
        c.Reserve(a.Rows, b.Columns)
        addStrided a a.Stride 1 b c false true
    else
        c.Zero(a.Rows, b.Columns)
        addProduct a b c

/// C += A'B.
let addTransposed (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Rows = b.Rows && c.Rows = a.Columns && c.Columns = b.Columns)
    addStrided a 1 a.Stride b c false false

/// C = A'B.
let transposed (a: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    c.Zero(a.Columns, b.Columns)
    addTransposed a b c

/// The upper triangle of C += A'A.
let addColumnGram (a: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (c.Rows = a.Columns && c.Columns = a.Columns)
    addStrided a 1 a.Stride a c true false

/// The upper triangle of C = A'A.
let columnGram (a: RowMatrix) (c: RowMatrix) : unit =
    c.Zero(a.Columns, a.Columns)
    addColumnGram a c

/// C = A diag(w) B'. If B is A itself, only half of it is worked out.
let weighted (a: RowMatrix) (w: RowMatrix) (b: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (a.Columns = b.Columns && w.Columns = a.Columns && w.Rows > 0)
    c.Zero(a.Rows, b.Rows)
    let isSymmetric = obj.ReferenceEquals(a, b)
    DotProducts.add a w b c isSymmetric
    c.ClearPadding()

    for i in 1 .. (if isSymmetric then c.Rows - 1 else 0) do
        for j in 0 .. i - 1 do
            c[i, j] <- c[j, i]

/// The upper triangle of C = A diag(w) A'.
let rowGram (a: RowMatrix) (w: RowMatrix) (c: RowMatrix) : unit =
    RowMatrix.require (w.Columns = a.Columns && w.Rows > 0)
    c.Zero(a.Rows, a.Rows)
    DotProducts.add a w a c true
    c.ClearPadding()
