namespace Blp.Core

open System.Collections.Generic

/// For each agent, the margins that each firm cares about, weighted by choice probabilities: Σ_k O_jk η_k p_kr.
/// With nests the sums are kept apart by nest.
[<Sealed>]
type internal FirmSums() =
    let sums, own, totals = RowMatrix(), RowMatrix(), RowMatrix()
    let mutable owners = Unchecked.defaultof<Owners>
    let mutable nests: int[] = [||]
    let mutable nestCount = 1

    /// Each product's row, where most pairs of a firm and a nest are empty and have none.
    let mutable cells: int[] = [||]
    let cellOf = Dictionary<struct (int * int), int>()

    let findCells () =
        cellOf.Clear()

        cells <-
            Array.init nests.Length (fun j ->
                let key = struct (owners.Firm[j], nests[j])
                cellOf.TryAdd(key, cellOf.Count) |> ignore
                cellOf[key])

    /// -1 if the pair has no row.
    let rowOf (firm: int) (nest: int) =
        if cells.Length = 0 then
            firm * nestCount + nest
        else
            match cellOf.TryGetValue(struct (firm, nest)) with
            | true, row -> row
            | _ -> -1

    /// Adds the conduct weight on everyone else's sum, which is the nest's total less the firm's own.
    let addRivals (margins: RowMatrix) (probabilities: RowMatrix) =
        let nestOf (k: int) =
            if nests.Length = 0 then 0 else nests[k]

        let added = Array.zeroCreate<bool> sums.Rows
        totals.Zero(nestCount, probabilities.Columns)

        for k in 0 .. probabilities.Rows - 1 do
            Elementwise.addRow margins[k] probabilities k totals (nestOf k)

        for k in 0 .. probabilities.Rows - 1 do
            let row = rowOf owners.Firm[k] (nestOf k)

            if not added[row] then
                added[row] <- true
                Elementwise.addRow owners.Conduct totals (nestOf k) sums row
                Elementwise.addRow -owners.Conduct own row sums row

    member _.Sums: RowMatrix = sums

    /// The row of `Sums` that product j's price setter sees.
    member _.RowOf(j: int) : int =
        if cells.Length > 0 then
            cells[j]
        else
            owners.Firm[j] * nestCount + (if nests.Length = 0 then 0 else nests[j])

    member this.Compute(marketOwners: Owners, byNest: int[], margins: RowMatrix, probabilities: RowMatrix) : unit =
        if not (obj.ReferenceEquals(owners, marketOwners) && obj.ReferenceEquals(nests, byNest)) then
            owners <- marketOwners
            nests <- byNest
            nestCount <- if nests.Length = 0 then 1 else Array.max nests + 1
            cells <- [||]

            if nests.Length > 0 && float owners.Firms * float nestCount > float (2 * nests.Length + 100) then
                findCells ()

        sums.Zero((if cells.Length > 0 then cellOf.Count else owners.Firms * nestCount), probabilities.Columns)

        for k in 0 .. probabilities.Rows - 1 do
            Elementwise.addRow margins[k] probabilities k sums (this.RowOf k)

        if not owners.AreRivals then
            own.CopyFrom sums

            if owners.Conduct <> 0.0 then
                addRivals margins probabilities

            for stake in owners.Stakes do
                for g in 0 .. nestCount - 1 do
                    let held, holder = rowOf stake.Held g, rowOf stake.Holder g

                    if held >= 0 && holder >= 0 then
                        Elementwise.addRow (stake.Weight - owners.Conduct) own held sums holder

/// Some products' rows of a matrix, side by side for a matrix product.
[<Sealed>]
type internal FirmRows() =
    let view, copies = RowMatrix(), RowMatrix()

    /// The products must be in rising order. The result is good until the next call.
    member _.Of(products: int[], all: RowMatrix) : RowMatrix =
        let count = products.Length

        if products[count - 1] - products[0] = count - 1 then
            view.View(all, products[0], count)
            view
        else
            copies.Shape(count, all.Columns)

            for i in 0 .. count - 1 do
                all.Row(products[i]).CopyTo(copies.Row i)

            copies
