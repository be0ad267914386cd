/// A 64-bit hash of the values that a model reads, to notice changed data. Row order and unused columns do not count.
module internal Blp.Core.Fingerprint

open System

let private ofText (text: string) : uint64 =
    text |> Seq.fold (fun hash c -> RandomStream.Mix(hash + uint64 c)) 1UL

let private ofTable (table: Table) (used: Use list) : uint64 =
    let rows = Array.zeroCreate<uint64> table.RowCount

    for name, numeric in used |> List.map (fun u -> u.Column, u.Numeric) |> List.distinct |> List.sort do
        let column = Table.require "in the model" name table

        if numeric then
            let values = column.Values

            for row in 0 .. rows.Length - 1 do
                rows[row] <- RandomStream.Mix(rows[row] + BitConverter.DoubleToUInt64Bits(values[row] + 0.0) + 1UL)
        else
            let codes, levels =
                column.Categories.Codes, Array.map ofText column.Categories.Levels

            for row in 0 .. rows.Length - 1 do
                rows[row] <- RandomStream.Mix(rows[row] + levels[codes[row]])

    Array.fold (+) 0UL rows

let ofProblem (problem: Problem) : string =
    let spec = problem.Spec

    let agents =
        match spec.Agents with
        | None -> 0UL
        | Some table ->
            let demographics =
                spec.Demographics
                |> Option.toList
                |> List.collect (Formula.parse table "demand.demographics" >> Formula.columns)

            ofTable
                table
                (Agents.uses spec table problem.Tastes.Nodes @ Validation.uses "demand.demographics" demographics)

    RandomStream.Mix(ofTable problem.Table problem.Used + RandomStream.Mix agents).ToString "x16"
