/// Where a merger leaves consumers as they were.
[<RequireQualifiedAccess>]
module Blp.Core.BreakEven

open System
open System.Collections.Generic
open MathNet.Numerics.RootFinding

/// A root between two points at which the effect has opposite signs, or NaN if some point between has no effect.
let internal between (effect: float -> float) (a: float) (b: float) : float =
    // Math.NET's one accuracy is for the point and for the value alike, so the value is made of the order of one.
    let failed, scale = ref false, abs (effect a - effect b)

    let finite (at: float) =
        let value = effect at / scale
        failed.Value <- failed.Value || not (Double.IsFinite value)
        if failed.Value then 0.0 else value

    match Brent.TryFindRoot(finite, min a b, max a b, 1e-8, 60) with
    | true, root when not failed.Value -> root
    | _ -> nan

/// One row with `saving_percent`: the fall in all the merging firms' marginal costs at which consumers as a whole neither
/// gain nor lose. Some prices then still rise. It takes the place of any savings that the change claims.
let saving (merger: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let bare, known = Change.withoutSavings merger, Dictionary<float, float>()

        Pricing.checkMerger [||] (if merger.Mergers.IsEmpty then [ [] ] else []) 0.0

        let first =
            Refuse.orRaise (Counterfactual.simulate bare (Economy.withTotals economy))

        known[0.0] <- first.ConsumerEffect

        let effect (fraction: float) =
            if not (known.ContainsKey fraction) then
                let outcome =
                    Counterfactual.besideFit (Change.withSavings fraction bare) { economy with IsDraw = true }

                known[fraction] <- (Refuse.orRaise outcome).ConsumerEffect

            known[fraction]

        let found =
            if effect 0.0 >= 0.0 then
                0.0
            else
                match
                    [ 0.0; 0.1; 0.3; 0.6; 0.999 ]
                    |> List.pairwise
                    |> List.tryFind (fun (_, high) -> Double.IsNaN(effect high) || effect high >= 0.0)
                with
                | Some(low, high) when Double.IsFinite(effect low + effect high) -> between effect low high
                | _ -> nan

        (Tidy.ofFigures "the answer" [ "saving_percent", [| 100.0 * found |] ]).Warned
            [ yield! first.Notes
              if Double.IsNaN found then
                  Code.savingsLimits.Says(
                      if Double.IsFinite(effect 0.0) then
                          "No saving in marginal cost was found that leaves consumers as well off as before."
                      else
                          "The saving that leaves consumers whole is missing, because the merger's effect on their surplus is."
                  ) ])
