namespace Blp.Core

/// What a test between models of conduct found. Each table carries the warnings.
[<RequireQualifiedAccess; NoComparison; NoEquality>]
type ConductVerdict =
    {
        /// Each `model`'s `lack_of_fit`, its `p` in the model confidence set, and whether it is `rejected` at 5%.
        Models: Table
        /// Each pair's `t`, which is negative if the `first` fits better than the `second`; its effective `f` and `rho`; and the
        /// F that the test's size needs, `f_for_size`, and that its power needs, `f_for_power`.
        Pairs: Table
        /// Which models the data reject, and whether the instruments are strong enough to say.
        Sentence: string
    }

/// Puts a test of conduct into words.
module internal VerdictText =
    let private pairsWhere (holds: int -> bool) (pairs: Table) : string list =
        let names = Tidy.keys "the test" [ "first"; "second" ] " against " pairs
        [ for row in Indices.where pairs.RowCount holds -> names[row] ]

    let private some (all: int) (pairs: string list) : string =
        if pairs.Length = all && all > 1 then "every pair" else Text.listUpTo 3 pairs

    /// From the two tables alone, so that a saved fit says the same.
    let sentence (models: Table) (pairs: Table) : string =
        let labels, p = Tidy.keys "the test" [ "model" ] "" models, Tidy.read "p" models

        let f, size, power =
            Tidy.read "f" pairs, Tidy.read "f_for_size" pairs, Tidy.read "f_for_power" pairs

        let named (rows: int[]) =
            Text.listUpTo 9 (Array.map (Array.get labels) rows)

        let rejected, kept =
            Array.init labels.Length id |> Array.partition (fun m -> p[m] <= 0.05)

        let finding =
            match rejected.Length, kept.Length with
            | 0, _ -> $"The data reject none of {named kept} at 5%%"
            | _, 1 -> $"At 5%% the data reject {named rejected}, in favour of {named kept}"
            | _ -> $"At 5%% the data reject {named rejected}, and cannot choose between {named kept}"

        let firsts, seconds =
            Tidy.keys "the test" [ "first" ] "" pairs, Tidy.keys "the test" [ "second" ] "" pairs

        let isKept (label: string) =
            p[System.Array.IndexOf(labels, label)] > 0.05

        let isOpen (row: int) =
            isKept firsts[row] && isKept seconds[row]

        // Size bears on a rejection, and power on a failure to reject.
        let unsafe =
            pairs |> pairsWhere (fun row -> f[row] < size[row] && isKept firsts[row] <> isKept seconds[row])

        let blunt =
            pairs
            |> pairsWhere (fun row -> isOpen row && (System.Double.IsNaN(f[row] - power[row]) || f[row] < power[row]))

        let strength =
            [ if not unsafe.IsEmpty then
                  $"too weak to trust the result for {some pairs.RowCount unsafe}"
              if not blunt.IsEmpty then
                  $"too weak to separate {some pairs.RowCount blunt}" ]

        match strength with
        | [] -> finding + "; the instruments are strong enough to say so."
        | doubts -> finding + "; the instruments are " + String.concat ", and " doubts + "."

    /// The warning about models that leave the same cost shocks.
    let twins (pairs: Table) : Note list =
        let t = Tidy.read "t" pairs

        [ match pairsWhere (fun row -> System.Double.IsNaN t[row]) pairs with
          | [] -> ()
          | same ->
              Code.conductLimits.Says
                  $"No instrument can test {Text.list same}: they imply the same costs, but for the shifters and the effects. They count as one model, and share a p-value." ]
