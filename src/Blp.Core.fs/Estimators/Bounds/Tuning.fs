namespace Blp.Core

/// The fit's options with one setting changed.
type internal Variant = { Setting: string; Value: float; Options: BoundsOptions }

/// A line of the table of sensitivity.
type internal TunedSet = { Target: string; Estimate: float; Ends: float * float; Shape: string }

/// How the estimate and the sets move with the settings that theory leaves open: ε, κ and the cubes.
module internal Tuning =
    [<Literal>]
    let Detail = "tuning"

    /// The fit's own options come first. Footnote 18 of Gandhi, Lu and Shi takes ε as the least positive share over 100,000.
    let variants (options: BoundsOptions) (cubes: Cubes) (observed: Problem) : Variant list =
        let least, levels =
            observed.Shares |> Array.filter ((<) 0.0) |> Array.fold min 1.0, cubes.CubeOf.Length

        let variant (setting: string) (value: float) (changed: BoundsOptions) =
            { Setting = setting; Value = value; Options = changed }

        [ variant "as fitted" nan options
          for floor in [ 1e-100; least / 1e5; least / 100.0 ] do
              variant "min_probability" floor { options with LeastProbability = floor }
          if options.Subsample.IsNone then
              for constant in [ 0.3; 0.6; 0.9 ] do
                  variant "kappa_constant" constant { options with KappaConstant = constant }
          if not cubes.Continuous.IsEmpty then
              for count in [ (levels + 1) / 2; 2 * levels ] do
                  if count <> levels then
                      variant "cube_levels" (float count) { options with CubeLevels = Some count } ]
        |> List.distinctBy _.Options

    let ofSets (sets: (Target * float * ConfidenceSet)[]) : TunedSet list =
        [ for target, estimate, set in sets ->
              { Target = target.Name
                Estimate = estimate
                Ends = set.Ends
                Shape = if set.IsSettled then set.Shape else set.Shape + ", not converged" } ]

    /// The lines of each variant that can be fitted, a target at a time, and a warning for each that cannot.
    let table (variants: Variant list) (lines: Variant -> TunedSet list) : Table * Note list =
        let found =
            [ for variant in variants -> variant, Refuse.catch (fun () -> lines variant) ]

        let rows =
            [| for variant, result in found do
                   for line in Result.defaultValue [] result -> variant, line |]
            |> Array.groupBy (snd >> _.Target)
            |> Array.collect snd

        let figures (name: string) (pick: TunedSet -> float) =
            Column.wrap name (rows |> Array.map (snd >> pick >> Estimate.known >> Option.defaultValue nan))

        Table.create
            "the sensitivity"
            [ Column.ofLabels "target" (rows |> Array.map (snd >> _.Target))
              Column.ofLabels "setting" (rows |> Array.map (fst >> _.Setting))
              Column.wrap "value" (rows |> Array.map (fst >> _.Value))
              figures "estimate" _.Estimate
              figures "lower" (_.Ends >> fst)
              figures "upper" (_.Ends >> snd)
              Column.ofLabels "shape" (rows |> Array.map (snd >> _.Shape)) ],
        [ for variant, result in found do
              match result with
              | Error error ->
                  Code.tuningFailed.Says
                      $"The table of sensitivity leaves out {variant.Setting} = {Text.number variant.Value}. {error.Marked}"
              | Ok _ -> () ]

    /// A variant's lines in such a table.
    let linesOf (variant: Variant) (all: Table) : TunedSet list =
        let column (name: string) =
            Table.require "the sensitivity" name all

        [ for row in 0 .. all.RowCount - 1 do
              let text (name: string) = ((column name).Text row).Value
              let number (name: string) = (column name).Number row

              if text "setting" = variant.Setting && (number "value").Equals variant.Value then
                  { Target = text "target"
                    Estimate = number "estimate"
                    Ends = number "lower", number "upper"
                    Shape = text "shape" } ]
