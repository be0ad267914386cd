/// The third step's parameters as a saved table, and how demand varies with them.
module internal Blp.Core.SieveVariation

/// The name of the detail.
[<Literal>]
let Detail = "sieve_parameters"

/// Every parameter's estimate and its covariance with each. After them come the pilot's means and standard deviations, which place a grid.
let table (names: string[]) (values: float[]) (covariance: Mat) (pilot: Pilot) : Table =
    let dimensions = pilot.Means.Length

    let labels (name: string) =
        Array.init dimensions (fun d -> name + "[" + string (d + 1) + "]")

    Table.create
        "the sieve's parameters"
        [ Column.ofLabels "parameter" (Array.concat [ names; labels "pilot_mean"; labels "pilot_sd" ])
          Column.wrap "estimate" (Array.concat [ values; pilot.Means; Array.init dimensions pilot.Sd ])
          for k, name in Array.indexed names do
              Column.wrap name (Array.append (Mat.column k covariance) (Array.zeroCreate (2 * dimensions))) ]

/// With few clusters the variation is widened, as the parameters' intervals are.
let private variation (problem: Problem) (family: Family) (critical: float) (saved: Table) : Variation =
    let size, linear = family.Start.Length, problem.LinearCount
    let count = linear + size + problem.Tastes.RhoNames.Length

    let column (name: string) =
        Array.take count (Table.require Detail name saved).Values

    let names = Array.init count (saved.Columns[0].Text >> Option.defaultValue "")
    let centre, covariance = column "estimate", Array.map column names

    let known (value: float) =
        if System.Double.IsNaN value then 0.0 else value

    let root =
        Mat.semidefiniteRoot (Mat.init count count (fun a b -> known covariance[a].[b]))
        * (critical / Gaussian.Critical)

    let members = family.On(SieveFamilies.rule problem family)

    let along (direction: int) (distance: float) =
        let all = Vectors.plusScaled centre distance (Mat.column direction root)

        members (Array.sub all linear size)
        |> SieveDemand.under problem (Array.append (Array.take linear all) (problem.Tastes.Rhos all))

    { Directions = count
      Along = along
      Unknown =
        [ for k, name in Array.indexed names do
              if
                  System.Double.IsNaN covariance[k].[k]
                  && problem.Spec.Demand.Fixed |> List.forall (fun (held, _) -> (Text.findName held [| name |]).IsNone)
              then
                  name ] }

/// None for a fit that has no such table: one of the paper's two steps, or one from before the third step was reported.
let ofFindings (options: SieveOptions) (problem: Problem) (findings: Findings) : Variation option =
    findings.Details
    |> Array.tryFind (fun (name, _) -> name = Detail && options.TakesThirdStep)
    |> Option.map (fun (_, saved) ->
        let dimensions, values =
            problem.Random.Length, (Table.require Detail "estimate" saved).Values

        let placing = values[values.Length - 2 * dimensions ..]

        let family =
            SieveFamilies.around
                options
                problem
                { Means = Array.take dimensions placing
                  Root = SieveFamilies.rootOf dimensions (Array.init dimensions (fun d -> d, d)) placing[dimensions..] }

        if values.Length <> (SieveDemand.reported problem).Length + family.Start.Length + 2 * dimensions then
            Refuse.setting
                "estimator.density"
                "The saved parameters of the distribution do not fit the model's ⟦estimator.density⟧. Restore the results file, or estimate the model again."

        let critical =
            findings.Statistics |> Array.tryFind (fst >> (=) "critical_value") |> Option.map snd

        variation problem family (defaultArg critical Gaussian.Critical) saved)
