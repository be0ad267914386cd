/// Our own study: do the sieve's intervals for the price coefficient and for a merger cover, and does its test of normality hold its size?
module internal Blp.Core.SieveStudy

/// Forty markets with Bertrand prices, in which one taste varies.
[<NoComparison; NoEquality>]
type Design =
    {
        Products: int
        /// The standard deviation of the shocks to demand, and to costs.
        Shock: float
        Taste: Taste
        /// Whether that is the taste for price. If not, it is for x1.
        OfPrice: bool
        /// Whether the model keeps that taste negative, by putting the sieve on its logarithm.
        Signed: bool
        /// The ρ of three nests, or zero for none.
        Rho: float
    }

/// The design of the notebook on Lu, Shi and Tao: the taste for x1 has two peaks.
let twoPeaks (products: int) (shock: float) : Design =
    { Products = products
      Shock = shock
      Taste = Taste.mixture [ 0.5, Taste.normal 0.5 0.3; 0.5, Taste.normal 2.5 0.4 ]
      OfPrice = false
      Signed = false
      Rho = 0.0 }

let designs () : (string * Design) list =
    let ofPrice (shock: float) =
        { twoPeaks 40 shock with
            Taste = Taste.mixture [ 0.5, Taste.normal -1.25 0.15; 0.5, Taste.normal -1.75 0.25 ]
            OfPrice = true }

    [ "notebook J=150 shock=0.1", twoPeaks 150 0.1
      for products in [ 12; 40; 150 ] do
          "notebook J=" + string products + " shock=0.5", twoPeaks products 0.5
      "two-peaks J=40 shock=1", twoPeaks 40 1.0
      "random-price J=40 shock=0.5", ofPrice 0.5
      "random-price J=40 shock=1", ofPrice 1.0
      "negative-price J=40 shock=0.5", { ofPrice 0.5 with Signed = true }
      "negative-price J=40 shock=1", { ofPrice 1.0 with Signed = true }
      "normal J=40 shock=0.5", { twoPeaks 40 0.5 with Taste = Taste.normal 1.5 1.0 }
      "nests J=40 shock=0.5", { twoPeaks 40 0.5 with Rho = 0.4 } ]

/// The model, and the true demand.
let simulate (runtime: Runtime) (design: Design) (seed: int) : Problem * FittedDemand =
    let term, others =
        if design.OfPrice then "prices", "1 + x1 + x2" else "x1", "1 + prices + x2"

    let nests = if design.Rho > 0.0 then Some(3, design.Rho) else None

    let world =
        Simulation.run
            runtime
            { Simulation.standard with
                Markets = 40
                Products = design.Products, design.Products
                Intercept = Taste.constant -3.0
                PriceTaste = if design.OfPrice then design.Taste else Taste.constant -1.5
                Characteristics = [ (if design.OfPrice then Taste.constant 1.5 else design.Taste); Taste.constant 1.0 ]
                Nests = nests
                DemandShock = design.Shock
                CostShock = design.Shock
                Seed = seed }

    let spec, sign =
        if design.Signed then
            { Spec.withRandom "0 + I(-prices)" (Spec.logit others) with
                Demand.Shapes = [ "I(-prices)", TasteShape.Lognormal ] },
            -1.0
        else
            Spec.withRandom ("0 + " + term) (Spec.logit others), 1.0

    let problem =
        (if nests.IsSome then
             spec |> Spec.withNest "nest_ids" |> Spec.withInstruments [ "w"; "nest_size" ]
         else
             Spec.withInstruments [ "w" ] spec)
        |> fun model -> Problem.build runtime model world.Data

    let agents = Taste.agents true [| design.Taste |] (Mat.identity 1)

    problem,
    SieveDemand.under
        problem
        (SieveDemand.reported problem |> Array.map (fun name -> world.Truth[name]))
        { Weights = Tidy.read "weights" agents
          Nodes =
            [| Tidy.read "nodes0" agents
               |> Array.map ((+) (fst (Taste.moments design.Taste)) >> fun node -> sign * node) |]
          Shifts = [||] }

/// The merging firms' mean price change, in percent.
let private merger (economy: Economy) : Result<Table, BlpError> =
    Counterfactual.merger [ "1"; "2" ] economy
    |> Result.map (fun outcome ->
        Tidy.ofFigures "the answer" [ "merger", Tidy.read "merging_price_change_percent" outcome.Summary ])

/// The error and the length are in percent of the truth. An interval that does not exist is counted as failed.
let private judge (label: string) (truth: float) (estimate: float, lower: float, upper: float) : Recorded =
    [ label + " error", 100.0 * (estimate / truth - 1.0)
      label + " covered",
      (if System.Double.IsNaN(lower + upper) then
           nan
       else
           Study.flag (lower <= truth && truth <= upper))
      label + " length", 100.0 * (upper - lower) / abs truth ]

let private replicate (design: Design) (runtime: Runtime) (seed: int) : Recorded =
    let problem, truth = simulate runtime design seed
    let options = { SieveOptions.standard with Seed = seed }
    let fit = Study.converged (Fits.sieve runtime options problem)

    let economy =
        { Economy.ofFit fit with Runtime = runtime; Selected = [| 0 |]; IsDraw = true }

    let ends (estimate: Estimate) =
        estimate.Value, defaultArg estimate.Lower nan, defaultArg estimate.Upper nan

    let first (names: string * string * string) (table: Table) =
        let at (name: string) =
            table.TryColumn name |> Option.map (fun own -> own.Number 0) |> Option.defaultValue nan

        let a, b, c = names
        at a, at b, at c

    let effect =
        (Tidy.read "merger" (Refuse.orRaise (merger { economy with Demand = truth })))[0]

    let intervals = Refuse.orRaise (Bootstrap.intervals 999 0.95 seed merger economy)

    [ if design.OfPrice then
          yield!
              judge
                  "price"
                  (if design.Signed then 1.5 else -1.5)
                  (first ("estimate", "lower", "upper") fit.Details["distribution"])
      else
          yield! judge "price" -1.5 (ends (Study.estimate "beta[prices]" fit))

          if design.Rho > 0.0 then
              yield! judge "rho" design.Rho (ends (Study.estimate "rho" fit))
          else
              let alone = Fits.sieve runtime (SieveOptions.firstStepOnly options) problem
              yield! judge "step 1's price" -1.5 (ends (Study.estimate "beta[prices]" alone))
      yield! judge "merger" effect (first ("merger", "merger_lower", "merger_upper") intervals.Table)
      for p in Option.toList (fit.Statistics.TryFind "normality_p") do
          "normality rejected", Study.flag (p < 0.05) ]

let cells () : Cell list =
    [ for name, design in designs () ->
          [ for label in
                [ "price"
                  "merger"
                  if design.Rho > 0.0 then
                      "rho"
                  elif not design.OfPrice then
                      "step 1's price" ] do
                Study.line "1" (label + " error") Measure.Mean nan
                Study.line "1" (label + " error") Measure.Sd nan
                Study.line "1" (label + " covered") Measure.Rate nan
                Study.line "1" (label + " length") Measure.Median nan
            Study.line "1" "normality rejected" Measure.Rate nan ]
          |> Study.cell name name (200, 0) (replicate design) ]
