/// What a merger's predicted effect rests on: the market's size, the firms' conduct and consumers' sensitivity to price.
[<RequireQualifiedAccess>]
module Blp.Core.Assumptions

open System

/// One assumption. Unless it is a model of conduct, its value is a multiple of the fit's own.
[<NoComparison; NoEquality>]
type private Trial = { Assumption: string; Value: string; Factor: float; Make: unit -> Economy }

/// The demand that a calibration finds in this problem. Estimates are held as they are.
let private refitted (problem: Problem) (economy: Economy) : Economy =
    let demand =
        match economy.Fit.Estimator.Options with
        | :? CalibrateOptions as options when not problem.LacksOutside ->
            (CalibrateEstimator.create { options with Sweep = None }).Run economy.Runtime problem |> _.Demand
        | _ -> { economy.Demand with Problem = problem; MeanUtilities = None }

    Economy.withDemand demand economy

let private isCalibrated (economy: Economy) : bool =
    economy.Fit.Estimator.Options :? CalibrateOptions

let private enlarged (economy: Economy) (factor: float) : Economy =
    let problem = Problem.enlarged factor economy.Problem

    match economy.Fit.Estimator.Options with
    // The market elasticity is what gave the size, so it must give way. The price coefficient then meets the margins.
    | :? CalibrateOptions as options when problem.LacksOutside ->
        let sized =
            { problem with
                Spec = Spec.withQuantity problem.Spec.Data.Share "1" problem.Spec }

        let found =
            (CalibrateEstimator.create { options with Sweep = None; Elasticity = None }).Run economy.Runtime sized

        Economy.withDemand { found.Demand with Problem = problem } economy
    | _ -> refitted problem economy

let private steeper (economy: Economy) (factor: float) : Economy =
    { economy with Demand.Problem.Spec.Demand.Steepness = factor }

let private under (economy: Economy) (label: string) : Economy =
    if isCalibrated economy && economy.Problem.Spec.Data.Margin.IsSome then
        let options: CalibrateOptions = unbox economy.Fit.Estimator.Options

        let spec =
            { economy.Problem.Spec with
                Conduct.Model = label
                Conduct.Retailer = economy.Retailer }

        let found =
            (CalibrateEstimator.create { options with Sweep = None }).Run
                economy.Runtime
                { economy.Fit.Observed with Spec = spec }

        { Economy.withDemand found.Demand economy with Assumed = None }
    else
        Economy.assumingAs "conduct.compare" label economy

/// The models of conduct that the model file compares, or else the usual ones, without the economy's own.
let private otherConducts (economy: Economy) : Trial list =
    let labels =
        match economy.Problem.Spec.Conduct.Compare with
        | [] -> [ "bertrand"; "cournot"; "bargaining:0.5"; "buyer-bargaining:0.5" ]
        | listed -> listed

    [ for label in labels do
          if (Conducts.ofModel None (ConductModel.parse "conduct.compare" label)).Name <> economy.Conduct.Name then
              { Assumption = "conduct"
                Value = label
                Factor = nan
                Make = fun () -> under economy label } ]

/// Each assumption that is a number, with the multiples to try, and why any is left out.
let private scales (economy: Economy) : (string * float list * (float -> Economy)) list * string list =
    let problem = economy.Problem

    let fullest =
        economy.Problem.Markets
        |> Array.map (fun market -> 1.0 - market.Outside / Vectors.sum market.Agents.Weights)
        |> Array.max

    // A smaller market must still leave someone buying nothing.
    let smaller = if fullest <= 0.45 then 0.5 else ceil (50.0 * (1.0 + fullest)) / 100.0

    [ if not problem.CostsMove then
          "market size", List.filter ((<>) 1.0) [ smaller; 2.0; 5.0 ], enlarged economy
      if problem.Spec.Demand.Model.IsLogit then
          "price sensitivity", [ 0.75; 1.25; 1.5 ], steeper economy ],
    [ if problem.CostsMove then
          "The market size is not varied, because costs move with output. Estimate the model again at another size."
      if not problem.Spec.Demand.Model.IsLogit then
          "The price sensitivity is not varied, because it is what sets this model's scale of utility." ]

/// The merging firms' price change, all firms', the effect on consumers, that as a percentage of their spending, and the negative costs.
let private effects (change: Change) (trial: Trial) : float[] =
    let economy = trial.Make()
    let outcome = Refuse.orRaise (Counterfactual.besideFit change economy)
    let size = if trial.Assumption = "market size" then trial.Factor else 1.0

    let spending =
        (Economy.markets economy, Sales.scales Peers.Alone economy)
        ||> Array.map2 (fun market scale ->
            scale * Vectors.dot market.Prices (Units.ofShares economy.Problem.Spec market.Prices market.Shares))
        |> Vectors.sum

    if outcome.Failed.IsEmpty then
        [| outcome.Effect "weighted_merging_price_change_percent"
           outcome.Effect "weighted_price_change_percent"
           size * outcome.ConsumerEffect
           100.0 * outcome.ConsumerEffect / spending
           float (Tidy.read "cost_before" outcome.Products |> Array.filter (fun cost -> cost < 0.0)).Length |]
    else
        Refuse.unsolved $"""No equilibrium was found in {Text.count outcome.Failed.Length "market"}."""

/// Positive if consumers gain. Where surplus has no money value, a fall in prices stands for that.
let private benefit (figures: float[]) : float =
    if Double.IsNaN figures[3] then -figures[1] else figures[3]

let private conclusion (figures: float[]) : string =
    match benefit figures with
    | gain when gain > 1e-5 -> "gain"
    | gain when gain < -1e-5 -> "harm"
    | gain -> if Double.IsNaN gain then "unknown" else "even"

let private vary (change: Change) (given: Economy) : Table =
    // One market gives a trial nothing to share among threads, so the trials themselves are shared.
    let isSingle = given.Selected.Length = 1

    let economy =
        if isSingle then Economy.withRuntime (Runtime.inner given.Runtime) given else given

    let numeric, gaps = scales economy

    let multiple (name: string) (make: float -> Economy) (factor: float) : Trial =
        { Assumption = name
          Value = Text.number (Math.Round(factor, 2)) + " times"
          Factor = factor
          Make = fun () -> make factor }

    let attempt (trial: Trial) =
        trial, Refuse.catch (fun () -> effects change trial)

    let figures (_, found: Result<float[], BlpError>) =
        Result.defaultValue (Array.create 5 nan) found

    // Other conducts factor a matrix of all a market's products at every step.
    let isSmall =
        Economy.markets economy |> Array.sumBy (fun market -> pown (float market.Count) 3) <= 2e8

    // The slowest come first.
    let planned =
        [| if isSmall then
               yield! otherConducts economy
           for name, factors, make in numeric do
               yield! List.map (multiple name make) factors
           { Assumption = "as given"; Value = ""; Factor = 1.0; Make = fun () -> economy } |]

    let attempts =
        Workers.map (Runtime.aloneIf (not isSingle) given.Runtime) planned.Length (Array.get planned >> attempt)

    let those (name: string) =
        [ for trial, found in attempts do
              if trial.Assumption = name then
                  trial, found ]

    let centre = Array.last attempts
    let sign = conclusion (figures centre)

    let along (name: string, _, make: float -> Economy) =
        let tried = those name

        let at (factor: float) =
            benefit (figures (attempt (multiple name make factor)))

        // The nearest multiple on each side at which the conclusion is the opposite one.
        let turns =
            [ for side in
                  [ List.rev (List.filter (fun (trial, _) -> trial.Factor < 1.0) tried)
                    List.filter (fun (trial, _) -> trial.Factor > 1.0) tried ] do
                  let flips (_, far) =
                      set [ sign; conclusion (figures far) ] = set [ "gain"; "harm" ]

                  for near, far in Option.toList (List.tryFind flips (List.pairwise (centre :: side))) do
                      let root = BreakEven.between at (fst near).Factor (fst far).Factor

                      if Double.IsFinite root then
                          attempt (multiple name make root) ]

        List.sortBy (fun (trial, _) -> trial.Factor) (tried @ turns)

    let rows = Array.ofList (centre :: List.collect along numeric @ those "conduct")
    let all = Array.map figures rows

    let surplus =
        (if (Sales.sizes economy).IsSome then "total" else "mean") + "_consumer_surplus_change"

    let names =
        [ "weighted_merging_price_change_percent"
          "weighted_price_change_percent"
          surplus
          "consumer_surplus_change_percent"
          "negative_costs" ]

    (Table.create
        "the assumptions"
        [ Column.ofLabels "assumption" (rows |> Array.map (fst >> _.Assumption))
          Column.ofLabels "value" (rows |> Array.map (fst >> _.Value))
          Column.wrap "multiple" (rows |> Array.map (fst >> _.Factor))
          for k, name in List.indexed names do
              Column.wrap name (all |> Array.map (fun own -> own[k]))
          Column.ofLabels "conclusion" (Array.map conclusion all) ])
        .Warned
        [ yield! List.map Code.assumptionsLimits.Says gaps
          if not isSmall then
              Code.assumptionsLimits.Says
                  "The conduct is not varied, because other models take long in markets of so many products. Compare them apart, or ask about fewer markets."
          for trial, found in Array.tail rows do
              match found with
              | Error error ->
                  Code.assumptionsLimits.Says
                      $"There are no figures for the {trial.Assumption} {Text.quote trial.Value}. {error.Marked}"
              | Ok _ -> () ]

/// A change's effects with one `assumption` altered in each row, and its `conclusion` for consumers: `harm`, `gain`, or `even`
/// in a row that is added where the conclusion turns. A calibration is made again for each size and conduct. Estimates are held.
let table (change: Change) (economy: Economy) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        let first = Refuse.orRaise (Counterfactual.simulate change economy)
        let found = vary change economy
        found.Warned(first.Notes @ found.Notes))
