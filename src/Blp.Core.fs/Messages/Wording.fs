namespace Blp.Core

open System
open System.Text.RegularExpressions

/// The words in which a message names its settings.
[<RequireQualifiedAccess>]
type Wording =
    /// `estimator.steps = 1`
    | ModelFile
    /// `Gmm.Steps = 1`
    | CSharp
    /// `GmmOptions.withSteps 1`
    | FSharp

/// Spells the settings in a message for a front end.
[<RequireQualifiedAccess>]
module Wording =
    let private table =
        lazy (readOnlyDict [ for key, csharp, fsharp in SettingNames.rows () -> key, (csharp, fsharp) ])

    let private row (key: string) =
        match table.Value.TryGetValue key with
        | true, spellings -> Some spellings
        | _ -> None

    let private pascal (word: string) =
        word.Trim('"', ' ').Split([| '-'; '_' |], StringSplitOptions.RemoveEmptyEntries)
        |> Array.map (fun part -> part.Substring(0, 1).ToUpperInvariant() + part.Substring 1)
        |> String.concat ""

    /// `Type.Member(argument):Enum`, with a value if there is one.
    let private written (csharp: bool) (spelling: string) (value: string option) =
        let parts = spelling.Split ':'
        let call = parts[0].TrimEnd(')').Split '('

        let literal (value: string) =
            let cases =
                value.Trim('[', ']').Split ',' |> Array.map (fun word -> Array.last parts + "." + pascal word)

            if parts.Length = 1 then
                (if csharp || not (value.StartsWith '[') then value else value.Replace(",", ";"))
            elif csharp then
                String.Join(" | ", cases)
            elif value.StartsWith '[' then
                "[ " + String.Join("; ", cases) + " ]"
            else
                cases[0]

        match Option.map literal value, call with
        | None, [| name; argument |] when not csharp -> name + "'s " + argument
        | None, _ -> parts[0]
        | Some value, [| name; argument |] when csharp -> name + "(" + argument + ": " + value + ")"
        | Some value, [| name; argument |] -> name + "'s " + argument + " = " + value
        | Some value, _ when not csharp -> parts[0] + " " + value
        | Some value, _ when spelling.Contains ".With" -> parts[0] + "(" + value + ")"
        | Some value, _ -> parts[0] + " = " + value

    /// A setting with no row has its usual names: `data.new_key` is `DemandModel.WithNewKey` and `Spec.withNewKey`.
    let private usual (context: string seq) (key: string) : (string * string) option =
        match key.Split '.', Seq.tryHead context with
        | [| "estimator"; word |], Some method ->
            Some($"{pascal method}.{pascal word}", $"{pascal method}Options.with{pascal word}")
        | [| "data" | "demand" | "supply" | "ownership" | "integration"; word |], _ ->
            Some("DemandModel.With" + pascal word, "Spec.with" + pascal word)
        | _ -> None

    let private spell (csharp: bool) (context: string seq) (setting: NamedSetting) : string option =
        let pick (spellings: (string * string) option) =
            spellings |> Option.map (if csharp then fst else snd) |> Option.filter ((<>) "")

        let choice = setting.Key + " = "

        let fits (spelling: string) =
            context
            |> Seq.exists (fun word -> spelling.Contains(pascal word, StringComparison.OrdinalIgnoreCase))

        // A member that stands for one choice cannot be given another.
        let refuses (spelling: string) =
            setting.Value.IsSome
            && not (spelling.Contains ':')
            && table.Value.Keys |> Seq.exists (fun key -> key.StartsWith(choice, StringComparison.Ordinal))

        let general (spellings: string) =
            let all = spellings.Split '|'

            match Array.tryFind fits all with
            | Some spelling -> [| spelling |]
            | None when Seq.isEmpty context -> all
            | None -> [| all[0] |]
            |> Array.map (fun spelling -> written csharp spelling setting.Value)
            |> String.concat " or "

        setting.Value
        |> Option.bind (fun value -> pick (row (choice + value.Trim '"')))
        |> Option.orElse (
            row setting.Key
            |> Option.orElse (row (setting.Key + ".*"))
            |> Option.orElse (usual context setting.Key)
            |> pick
            |> Option.filter (not << refuses)
            |> Option.map general
        )

    /// The setting as the manual knows it, and the entry of it that was named, if one was.
    let private split (setting: NamedSetting) : NamedSetting * string option =
        match setting.Key.Split('.', 3) with
        | [| section; word; entry |] when (row setting.Key).IsNone || (row $"{section}.{word}.*").IsSome ->
            { Key = section + "." + word; Value = None }, Some entry
        | _ -> setting, None

    /// The model file's settings among the fragments.
    let internal settingsIn (fragments: Fragment list) : NamedSetting list =
        [ for fragment in fragments do
              match fragment with
              | Fragment.Setting named -> fst (split named)
              | Fragment.Words _ -> () ]
        |> List.filter (fun own ->
            (row own.Key).IsSome || (row (own.Key + ".*")).IsSome || (usual [ "" ] own.Key).IsSome)
        |> List.distinct

    /// `context` has the estimator and the demand model, as the model file names them. Without it, every member that may be meant is named.
    let internal write (wording: Wording) (context: string seq) (fragments: Fragment list) : string =
        let respell (named: NamedSetting) =
            let setting, entry = split named

            match (if wording.IsModelFile then None else spell wording.IsCSharp context setting), entry with
            | Some spelling, Some name -> spelling + " for " + Fragment.plain { named with Key = name }
            | Some spelling, None -> spelling
            | None, _ -> Fragment.plain named

        Fragment.write respell fragments

    // The first three branches pass over users' text: 'a name', "a formula", and beta[a term] or C(a column).
    let private pattern =
        lazy
            Regex(
                """(?<![\w)\]])'.*?'(?!\w)|"[^"\n]*"|\w(\[[^\]\n]*\]|\([^)\n]*\))"""
                + """|(?<![\w./\\`#-])(?<key>[a-z]+\.[a-z][a-z0-9_]*)(?![\w/\\`-])"""
                + """((?<dot>\.)\w+| = ("[^"\n]*"|\[[^\]\n]*\]|true\b|false\b|-?\d+(\.\d+)?([eE][-+]?\d+)?))?"""
            )

    /// The fragments of a bare sentence, found by its words. Only the functions that were released for sentences need this.
    let internal ofSentence (text: string) : Fragment list =
        let mark (found: Match) =
            let key = found.Groups["key"].Value

            if (row (key + ".*")).IsSome || (row key).IsSome && not found.Groups["dot"].Success then
                "⟦" + found.Value + "⟧"
            else
                found.Value

        Fragment.ofMarked (pattern.Value.Replace(text, MatchEvaluator mark))

    /// A sentence of Blp's, with its settings named in these words. `Note.TextIn` does the same for a warning, and cannot
    /// take a column for a setting.
    let apply (wording: Wording) (message: string) : string = write wording [] (ofSentence message)
