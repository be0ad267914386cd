/// The counts estimator with random tastes and nests, on markets of 30 products whose five firms set Bertrand prices.
module internal Blp.Core.NestedCountsStudy

/// A model of demand, beyond its slopes.
[<NoComparison; NoEquality>]
type Variant =
    {
        /// The model as it is estimated, with no starting values.
        Shape: Spec -> Spec
        /// Gives that its true θ.
        AtTruth: Spec -> Spec
        Truth: (string * float) list
        Instruments: string list
    }

let private both (first: Variant) (second: Variant) : Variant =
    { Shape = first.Shape >> second.Shape
      AtTruth = first.AtTruth >> second.AtTruth
      Truth = first.Truth @ second.Truth
      Instruments = first.Instruments @ second.Instruments }

let private nests: Variant =
    { Shape = Spec.withNest "nest"
      AtTruth = Spec.withRho 0.4
      Truth = [ "rho", 0.4 ]
      Instruments = [ "nest_x"; "nest_w" ] }

let private twoLevels: Variant =
    { Shape = Spec.withTwoLevelNests "nest" "subnest"
      AtTruth = Spec.withRhoOf "nest" 0.25 >> Spec.withRhoOf "subnest" 0.5
      Truth = [ "rho[nest]", 0.25; "rho[subnest]", 0.5 ]
      Instruments = [ "nest_x"; "nest_w"; "subnest_x"; "subnest_w" ] }

let private byNest: Variant =
    let rhos = [ 0, 0.2; 1, 0.4; 2, 0.6 ]

    { Shape = Spec.withNest "nest" >> Spec.withRhoByNest
      AtTruth = fun spec -> rhos |> List.fold (fun sofar (nest, rho) -> Spec.withRhoOf (string nest) rho sofar) spec
      Truth = [ for nest, rho in rhos -> $"rho[{nest}]", rho ]
      Instruments =
        [ for name in [ "x"; "w"; "nest_x"; "nest_w" ] do
              for nest in (if name.StartsWith 'n' then [ 0; 1; 2 ] else [ 1; 2 ]) do
                  $"I({name} * (nest == {nest}))" ] }

/// Each term comes with the column that its instruments are made from, and its σ.
let private taste (nodes: int) (terms: (string * string * float) list) : Variant =
    { Shape =
        Spec.withRandom ("0 + " + String.concat " + " [ for term, _, _ in terms -> term ])
        >> Spec.withRuleSize nodes
      // A σ of zero would take its term out of the model.
      AtTruth = Spec.withSigma [ for _, _, sigma in terms -> max sigma 1e-9 ]
      Truth = [ for term, _, sigma in terms -> $"sigma[{term}]", sigma ]
      Instruments = terms |> List.collect (fun (_, shifter, _) -> [ $"I({shifter} ** 2)"; "gap_" + shifter ]) }

/// Twenty consumers stand for each market, with incomes about a mean of its own.
let private demographics (markets: int) (stream: RandomStream) (income: float[]) : Variant =
    let rows = 20 * markets

    let agents =
        Study.data
            [ "market_ids", Array.init rows (fun i -> float (i / 20))
              "weights", Array.create rows 0.05
              "nodes0", stream.Normals rows
              "income", Array.init rows (fun i -> income[i / 20] + 0.5 * stream.Normal()) ]

    { Shape = Spec.withRandom "0 + x" >> Spec.withAgents agents >> Spec.withDemographics "0 + income"
      AtTruth = Spec.withSigma [ 1.0 ] >> Spec.withPi [ [ 0.5 ] ]
      Truth = [ "sigma[x]", 1.0; "pi[x,income]", 0.5 ]
      Instruments = [ "I(x ** 2)"; "gap_x"; "I(x * mean_income)" ] }

let private named (markets: int) (stream: RandomStream) (income: float[]) (part: string) : Variant =
    match part with
    | "nests" -> nests
    | "two-levels" -> twoLevels
    | "by-nest" -> byNest
    | "taste" -> taste 9 [ "x", "x", 1.0 ]
    | "no-spread" -> taste 9 [ "x", "x", 0.0 ]
    | "price-taste" -> taste 5 [ "prices", "w", 0.2 ]
    | "two-tastes" -> taste 5 [ "x", "x", 1.0; "y", "y", 0.7 ]
    | _ -> demographics markets stream income

/// For each row, the total of `term own other` over the other products of its group, of which a market has `groups`.
let private overRivals (groups: int) (term: float -> float -> float) (values: float[]) : float[] =
    Array.init values.Length (fun i ->
        let mutable total = 0.0

        for k in i / 30 * 30 + i % groups .. groups .. i / 30 * 30 + 29 do
            if k <> i then
                total <- total + term values[i] values[k]

        total)

/// Sales of which about this share are zero, and the true parameters. `model` names its parts, as in "nests taste".
/// There are three nests of two inner nests each, and costs that are correlated within a nest and with unobserved quality.
let simulate
    (markets: int)
    (model: string)
    (zeros: float)
    (runtime: Runtime)
    (seed: int)
    : Problem * (string * float) list =
    let stream, rows = RandomStream(seed, Purpose.Simulation, 0), 30 * markets

    let normals (scale: float) (count: int) =
        Vectors.scaled scale (stream.Normals count)

    let appeal, seasons, income = normals 0.6 30, normals 0.3 4, normals 0.5 markets

    let x, y, v, common =
        normals 0.6 rows, normals 0.6 rows, normals 1.0 rows, normals 0.3 (3 * markets)

    let w =
        Array.init rows (fun i -> 0.3 * stream.Normal() + common[i / 30 * 3 + i % 3])

    let costs =
        Array.init rows (fun i -> 2.0 + 0.2 * appeal[i % 30] + w[i] + 0.1 * v[i] + 0.1 * stream.Normal())

    let variant =
        model.Split ' ' |> Array.map (named markets stream income) |> Array.reduce both

    let table (sales: (string * float[]) list) =
        Study.data
            [ for name, count in [ "product_ids", 30; "firm_ids", 5; "nest", 3; "subnest", 6 ] do
                  name, Array.init rows (fun i -> float (i % count))
              "market_ids", Array.init rows (fun i -> float (i / 30))
              "season", Array.init rows (fun i -> float (i / 30 % 4))
              "mean_income", Array.init rows (fun i -> income[i / 30])
              for name, values in [ "x", x; "y", y; "w", w ] do
                  name, values
                  "nest_" + name, overRivals 3 (fun _ other -> other) values
                  "subnest_" + name, overRivals 6 (fun _ other -> other) values
                  "gap_" + name, overRivals 3 (fun own other -> pown (own - other) 2) values
              yield! sales ]

    let prices, shares =
        Synthetic.equilibrium
            runtime
            (Spec.logit "1 + prices + x + y" |> variant.Shape |> variant.AtTruth)
            (table [ "prices", costs ])
            [| -1.0; -1.0; 0.5; 0.5 |]
            (Array.init rows (fun i -> appeal[i % 30] + seasons[i / 30 % 4] + 0.3 * v[i]))
            costs

    let consumers = CountsStudy.consumersFor zeros shares

    let spec =
        Spec.logit "0 + prices + x + y"
        |> variant.Shape
        |> Spec.withAbsorbed [ "product_ids"; "season" ]
        |> Spec.withInstruments ("w" :: variant.Instruments)
        |> Spec.withQuantity "units" (Text.precise consumers)

    table [ "prices", prices; "units", Synthetic.sales seed consumers (Array.create markets 30) shares ]
    |> Problem.build runtime spec,
    ("beta[prices]", -1.0) :: variant.Truth

let private flags: (string * WarningCode) list =
    [ "spread warning", Code.unequalVariance
      "identification warning", Code.notIdentified
      "thin-nests warning", Code.thinNests ]

let private replicate (model: string) (zeros: float) (runtime: Runtime) (seed: int) : Recorded =
    let problem, truth = simulate 150 model zeros runtime seed
    let fit = Study.converged (Fits.counts runtime Errors.Clustered problem)

    [ for name, value in truth do
          let found = Study.estimate name fit
          name, found.Value
          name + " covered", Study.holds value found
          name + " length", defaultArg found.Upper nan - defaultArg found.Lower nan
      for name, code in flags do
          name, Study.flag (fit.Notes |> List.exists (fun note -> note.Kind = code)) ]

let cells () : Cell list =
    let cell (table: string) (replications: int) (model: string, percent: int) =
        let parts =
            model.Split ' ' |> Array.map (named 1 (RandomStream(0, Purpose.Simulation, 0)) [| 0.0 |])

        [ for name, value in ("beta[prices]", -1.0) :: (Array.reduce both parts).Truth do
              yield! Study.accuracy table (name, value)
              Study.line table (name + " length") Measure.Median nan
          yield! Study.rates table (List.map fst flags) ]
        |> Study.cell
            $"{model.Replace(' ', '+')} zeros={percent}"
            $"nested counts {model}"
            (replications, 0)
            (replicate model (float percent / 100.0))

    List.map (cell "1" 400) [ "nests taste", 30; "nests taste", 50; "nests taste", 70 ]
    @ List.map
        (cell "2" 200)
        [ "taste", 50
          "nests price-taste", 50
          "nests no-spread", 50
          "nests two-tastes", 50
          "nests demographics", 50
          "two-levels", 30
          "two-levels", 50
          "by-nest", 30
          "by-nest", 50
          "two-levels taste", 30
          "by-nest taste", 30 ]
