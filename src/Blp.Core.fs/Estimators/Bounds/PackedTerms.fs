namespace Blp.Core

/// The linear terms, less those that are zero throughout a cell of the discrete instruments. Cubes lie within cells,
/// so a cube's moments involve only its cell's terms: of dozens of dummies, one for each variable.
[<NoComparison; NoEquality>]
type internal PackedTerms =
    {
        /// Column n holds each row's value of the nth term that its cell has.
        Columns: float[][]
        /// The terms that each cube has, in order.
        OfCube: int[][]
    }

module internal PackedTerms =
    let create (terms: Term[]) (cubes: Cubes) : PackedTerms =
        let cells = cubes.CellOf
        let found = Array.init (Array.max cells + 1) (fun _ -> ResizeArray<int>())

        for k in 0 .. terms.Length - 1 do
            for row in 0 .. cells.Length - 1 do
                let own = found[cells[row]]

                if terms[k].Values[row] <> 0.0 && (own.Count = 0 || own[own.Count - 1] <> k) then
                    own.Add k

        let ofCell, ofCube =
            found |> Array.map _.ToArray(), Array.zeroCreate<int[]> cubes.Count

        for level in cubes.CubeOf do
            for row in 0 .. cells.Length - 1 do
                ofCube[level[cubes.AtomOf[row]]] <- ofCell[cells[row]]

        { Columns =
            Array.init (ofCell |> Array.map _.Length |> Array.max) (fun n ->
                Vectors.init cells.Length (fun row ->
                    let own = ofCell[cells[row]]
                    if n < own.Length then terms[own[n]].Values[row] else 0.0))
          OfCube = ofCube }
