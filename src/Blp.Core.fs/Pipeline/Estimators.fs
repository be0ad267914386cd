/// The list of estimators, and the one check of what each can take.
module internal Blp.Core.Estimators

/// Each, with its standard options.
let all: Estimator list =
    [ GmmEstimator.create GmmOptions.standard
      MpecEstimator.create GmmOptions.standard
      LaplaceEstimator.create LaplaceOptions.standard
      CountsEstimator.createWith CountsEstimator.standard
      BoundsEstimator.create BoundsOptions.standard
      SieveEstimator.create SieveOptions.standard
      CalibrateEstimator.create CalibrateOptions.standard ]

/// What its options say of the moments, for the tests and intervals that go back to them.
let momentOptions (estimator: Estimator) : GmmOptions =
    match estimator.Options with
    | :? GmmOptions as options -> options
    | :? LaplaceOptions as options -> options.Moments
    | :? CountsEstimator.Options as options ->
        { GmmOptions.standard with Errors = defaultArg options.Asked Errors.Robust }
    | :? SieveOptions as options ->
        { GmmOptions.standard with
            Errors = options.Errors
            Corrections = options.Corrections }
    | _ -> GmmOptions.standard

/// What the model, the data and the estimator's options ask for.
let features (estimator: Estimator) (problem: Problem) : Feature list =
    List.distinct (Feature.usedBy problem @ estimator.Uses problem)

let private lacking (used: Feature list) (estimator: Estimator) : Feature list =
    List.except (estimator.Supports @ estimator.Ignores) used

let private either (estimators: Estimator list) : string =
    String.concat " or " [ for each in estimators -> $"⟦estimator.method = \"{each.Name}\"⟧" ]

/// Refuses, before any work, whatever the estimator cannot take, and names those that can. `forZeros` is the remedy for zero sales.
let check (forZeros: unit -> string) (estimator: Estimator) (problem: Problem) : unit =
    let used = features estimator problem

    let serves (other: Estimator) =
        (lacking used other).IsEmpty
        && (other.Clashes used).IsEmpty
        && (Refuse.catch (fun () -> other.Needs problem)).IsOk

    let refuse (feature: Feature) () =
        if feature = Feature.zeroSales then
            Refuse.because (problem.ZeroFault.Value forZeros)
        else
            let others =
                match List.filter serves all with
                | [] -> either (all |> List.filter _.Takes(feature)) + " and change what else that refuses"
                | serving -> either serving

            Refuse.setting feature.Key $"{estimator.Lacks feature} Do without ⟦{feature.Key}⟧, or use {others}."

    let lacked, clashes =
        lacking used estimator, estimator.Clashes(List.except estimator.Ignores used)

    // What else it needs can be judged with zeros in the data, but not beside a feature that it knows nothing of.
    Refuse.unlessAll
        [ yield! List.map refuse lacked
          for clash in clashes do
              yield fun () -> Refuse.because clash
          if
              clashes.IsEmpty
              && (lacked.IsEmpty || lacked = [ Feature.zeroSales ] && estimator.Takes Feature.formula)
          then
              yield fun () -> estimator.Needs problem ]

/// A warning for each setting that was given and has no effect.
let idle (estimator: Estimator) (problem: Problem) : Note list =
    [ for each in estimator.Idle problem do
          if each.Changed || List.contains each.Key problem.Spec.Written then
              each.Warning
      for feature in estimator.Ignores do
          if feature.IsIn problem then
              let readers = ", or use " + either (all |> List.filter _.Takes(feature))
              (Idle.setting feature.Key true $"the method {Text.quote estimator.Name} does not read it" readers).Warning ]
