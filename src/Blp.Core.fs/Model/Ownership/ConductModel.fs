namespace Blp.Core

open System

/// The models of how firms set prices.
[<RequireQualifiedAccess>]
type internal ConductModel =
    | Bertrand
    | Cournot
    | Monopoly
    | Competitive
    | DoubleMarginalisation
    /// Each firm puts the weight κ on its rivals' profits.
    | ProfitWeights of float
    /// Price is (1 + μ) times cost.
    | RuleOfThumb of float
    /// Manufacturers bargain with retailers, whose weight is λ.
    | Bargaining of float
    /// Firms bargain with buyers, whose weight is λ.
    | BuyerBargaining of float

/// Reads a model of conduct from its label.
module internal ConductModel =
    let private plain =
        [ "bertrand", ConductModel.Bertrand
          "cournot", ConductModel.Cournot
          "monopoly", ConductModel.Monopoly
          "competitive", ConductModel.Competitive
          "double-marginalisation", ConductModel.DoubleMarginalisation ]

    /// Each with what its number is, and the test of that.
    let private numbered: (string * (string * (float -> bool) * (float -> ConductModel))) list =
        [ "profit-weights",
          ("the weight on rivals' profits, from 0 to 1", (fun k -> k >= 0.0 && k <= 1.0), ConductModel.ProfitWeights)
          "rule-of-thumb",
          ("the markup on cost, which is not negative", (fun m -> m >= 0.0 && m < infinity), ConductModel.RuleOfThumb)
          "bargaining",
          ("the retailer's weight, above 0 and at most 1", (fun l -> l > 0.0 && l <= 1.0), ConductModel.Bargaining)
          "buyer-bargaining",
          ("the buyer's weight, from 0 to below 1", (fun l -> l >= 0.0 && l < 1.0), ConductModel.BuyerBargaining) ]

    /// Messages call the label's source `key`.
    let parse (key: string) (label: string) : ConductModel =
        let parts = label.Split(':', 2)
        let name = parts[0]

        let refuse (reason: string) =
            Refuse.setting key $"⟦{key}⟧ has {Text.quote label}, {reason}"

        match List.tryFind (fst >> (=) name) plain, List.tryFind (fst >> (=) name) numbered with
        | Some(_, model), _ when parts.Length = 1 -> model
        | Some _, _ -> refuse $"but that model takes no number. Write {Text.quote name}."
        | _, Some(_, (meaning, isValid, make)) ->
            match
                Double.TryParse(
                    Array.last parts,
                    Globalization.NumberStyles.Float,
                    Globalization.CultureInfo.InvariantCulture
                )
            with
            | true, value when isValid value -> make value
            | _ ->
                refuse $"""which needs a number after a colon, as in {Text.quote (name + ":0.5")}. It is {meaning}."""
        | None, None ->
            let names = List.map fst plain @ List.map fst numbered

            refuse
                $"""which is not a model of conduct.{Text.suggest name names} The models are {Text.listUpTo 9 (List.map fst plain @ [ for each, _ in numbered -> each + ":NUMBER" ])}."""

    /// Each label with its model. No model may come twice.
    let parseAll (key: string) (labels: string list) : (string * ConductModel) list =
        let all = [ for label in labels -> label, parse key label ]

        for _, same in List.groupBy snd all do
            if same.Length > 1 then
                Refuse.setting key $"⟦{key}⟧ has the model {Text.quote (fst same.Head)} twice. Keep one."

        all

    let ofSpec (spec: Spec) : ConductModel =
        parse "conduct.model" spec.Conduct.Model

    /// Where the search for κ starts, if the supply side estimates it.
    let estimatedWeight (spec: Spec) : float option =
        match (if spec.Conduct.Estimate then Some(ofSpec spec) else None) with
        | Some(ConductModel.ProfitWeights start) when spec.Supply.Costs.IsSome -> Some start
        | _ -> None

    let check (spec: Spec) : unit =
        let model = ofSpec spec
        parseAll "conduct.compare" spec.Conduct.Compare |> ignore

        if spec.Conduct.Estimate && (estimatedWeight spec).IsNone then
            Refuse.setting
                "conduct.estimate"
                "⟦conduct.estimate⟧ estimates a weight on rivals' profits from the supply side. Give ⟦supply.costs⟧, and a start in ⟦conduct.model⟧, such as 'profit-weights:0.3'."

        if model.IsProfitWeights && spec.Supply.Conduct <> 0.0 then
            Refuse.setting
                "ownership.conduct"
                "⟦ownership.conduct⟧ and the profit weight of ⟦conduct.model⟧ are two ways to give one weight. Keep one of them."
