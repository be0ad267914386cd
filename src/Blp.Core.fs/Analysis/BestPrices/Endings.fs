namespace Blp.Core

open System

/// The prices whose last digits are these: in units of 1 / `Scale`, those that leave `Digits` when divided by `Cycle`.
type internal Ending = { Scale: float; Cycle: float; Digits: float }

/// Steps through the prices that end as some patterns allow.
module internal Endings =
    let parse (pattern: string) : Ending =
        let parts = pattern.Split '.'
        let digits = (String.concat "" parts).TrimStart 'x'

        if
            parts.Length > 2
            || not (pattern.StartsWith 'x' && String.forall Char.IsAsciiDigit digits)
            || pattern.Length > 12
        then
            Refuse.setting
                "endings"
                $"The rule endings has {Text.quote pattern}. Write x for each digit that is free, and then those that are not: 'x.x9', 'x.99' or 'x990'."

        { Scale = pown 10.0 (if parts.Length = 2 then parts[1].Length else 0)
          Cycle = pown 10.0 digits.Length
          Digits = if digits = "" then 0.0 else float digits }

    /// The least allowed price that is not below this one, but for rounding.
    let atLeast (endings: Ending list) (price: float) : float =
        endings
        |> List.map (fun own ->
            (own.Digits + own.Cycle * ceil ((price * own.Scale - own.Digits) / own.Cycle - 1e-9)) / own.Scale)
        |> List.min

    let atMost (endings: Ending list) (price: float) : float =
        endings
        |> List.map (fun own ->
            (own.Digits + own.Cycle * floor ((price * own.Scale - own.Digits) / own.Cycle + 1e-9)) / own.Scale)
        |> List.max

    /// The allowed price so many steps above an allowed one, or below it.
    let step (endings: Ending list) (count: int) (price: float) : float =
        let nudge = 0.25 / (endings |> List.map _.Scale |> List.max)

        let next (at: float) (_: int) =
            if count > 0 then atLeast endings (at + nudge) else atMost endings (at - nudge)

        List.fold next price [ 1 .. abs count ]
