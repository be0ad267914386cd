namespace Blp.Core

open System
open System.Globalization

/// How a file stored a column's numbers.
[<RequireQualifiedAccess>]
type internal Precision =
    | Double
    | Single
    | Half

/// The ways in which one number may be written.
module internal Spelling =
    /// Text that gives the number back exactly, or null for NaN.
    let exact (value: float) : string | null =
        if Double.IsNaN value then
            null
        elif abs value < 1e17 && Double.IsInteger value then
            (int64 value).ToString CultureInfo.InvariantCulture
        else
            value.ToString("R", CultureInfo.InvariantCulture)

    /// The shortest decimal that would be stored as this value: 1.6 for single precision's 1.60000002.
    let intended (precision: Precision) (value: float) : float =
        let read (text: string) =
            Double.Parse(text, CultureInfo.InvariantCulture)

        match precision with
        | _ when Double.IsInteger value || not (Double.IsFinite value) -> value
        | Precision.Single when float (float32 value) = value ->
            read ((float32 value).ToString CultureInfo.InvariantCulture)
        | Precision.Half ->
            let half: Half = Half.op_Explicit value

            if (Half.op_Explicit half: float) = value then
                read (half.ToString CultureInfo.InvariantCulture)
            else
                value
        | _ -> value

    /// A whole number without the decimals or the exponent that pandas and R give it: `4` for `4.0`, and `100000`
    /// for `1e+05`. Other text stays, because `007` is not `7`, and the month `2001.10` is not `2001.1`.
    let whole (written: string) : string =
        let digits (text: string) =
            text.Length > 0 && Seq.forall Char.IsAsciiDigit text

        match written.IndexOfAny [| '.'; ','; 'e' |] with
        | -1 -> written
        | 1 when written.Length = 5 && written[1..2] = "e+" && written[0] <> '0' && digits (written.Remove(1, 2)) ->
            written.Substring(0, 1) + String('0', int (written.Substring 3))
        | at when
            written[at] <> 'e'
            && written.Substring(at + 1).TrimEnd('0') = ""
            && digits (written.Substring(0, at).TrimStart '-')
            ->
            written.Substring(0, at)
        | _ -> written
