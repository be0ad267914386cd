namespace Blp.Core

open System

/// One parameter's estimate. A figure that the method cannot give is None.
type Estimate =
    {
        /// `beta[TERM]`, `gamma[TERM]`, `sigma[TERM]`, `sigma[ROW,COLUMN]`, `pi[TERM,DEMOGRAPHIC]` or `rho`.
        Name: string
        /// The point estimate. It is NaN if the bounds estimator finds that the data give none.
        Value: float
        /// The standard error, with any corrections that were asked for.
        StandardError: float option
        /// The standard error without the corrections for simulation and sampling.
        UncorrectedError: float option
        /// The lower end of the 95% interval or confidence set.
        Lower: float option
        /// The upper end of the 95% interval or confidence set.
        Upper: float option
        /// The standard deviation of the quasi-posterior, for the Laplace-type estimator.
        PosteriorSd: float option
    }

/// The weights of a fit's last search, as R with R'R = W, and whether W is the inverse of the moments' variance.
[<NoComparison; NoEquality>]
type internal KeptWeights = { Root: float[][]; Efficient: bool }

/// What an estimator found. This is all that a results file has to hold beside the model and the data.
[<NoComparison; NoEquality>]
type internal Findings =
    {
        Method: string
        /// The method and its settings, in words.
        Description: string
        Estimates: Estimate[]
        /// Over the estimates, in order. NaN where unknown.
        Covariance: float[][]
        Objective: float
        Converged: bool
        /// Why the estimator stopped, in words.
        Stop: string
        /// Named figures, such as `hansen_j`.
        Statistics: (string * float)[]
        /// The method's own tables, such as `first_stage`.
        Details: (string * Table)[]
        Warnings: Note[]
        Weights: KeptWeights option
    }

    member this.Warning(more: Note seq) : Findings =
        { this with Warnings = Array.append this.Warnings (Seq.toArray more) }

module internal Findings =
    /// Parameters that were given, and not estimated.
    let ofValues (method: string) (names: string[]) (values: float[]) : Findings =
        { Method = method
          Description = "Given parameters"
          Estimates =
            Array.map2
                (fun name value ->
                    { Name = name
                      Value = value
                      StandardError = None
                      UncorrectedError = None
                      Lower = None
                      Upper = None
                      PosteriorSd = None })
                names
                values
          Covariance = names |> Array.map (fun _ -> Array.create names.Length nan)
          Objective = nan
          Converged = true
          Stop = ""
          Statistics = [||]
          Details = [||]
          Warnings = [||]
          Weights = None }

    /// The table of the sets that are in several pieces, if any is.
    let pieces (sets: (string * (float * float) list)[]) : (string * Table) list =
        match
            [| for name, own in sets do
                   if own.Length > 1 then
                       for low, high in own -> name, low, high |]
        with
        | [||] -> []
        | rows ->
            let names, lows, highs = Array.unzip3 rows

            [ "pieces",
              Table.create
                  "the pieces"
                  [ Column.ofLabels "target" names; Column.wrap "lower" lows; Column.wrap "upper" highs ] ]

/// Demand at particular parameters, reproducing the observed shares.
[<NoComparison; NoEquality>]
type internal FittedDemand =
    {
        Problem: Problem
        Beta: float[]
        /// γ, then any φ, on which no answer depends, and then any κ.
        Gamma: float[]
        Theta: float[]
        /// δ in every row, if it is known. Otherwise an analysis inverts the markets that it needs.
        MeanUtilities: float[] option
        /// For an estimator with parameters that the model does not name: how the bootstrap is to vary them.
        Variation: Variation option
    }

    /// False after step 1 of the sieve alone, which estimates no tastes, and for bounds that give no point estimate.
    member this.IsComplete: bool =
        Vectors.allFinite this.Beta && Vectors.allFinite this.Theta

    /// Refuses if the fit lacks a parameter. `wanted` is what it therefore has none of.
    member this.Require(wanted: string) : unit =
        if not (Vectors.allFinite this.Beta) then
            Refuse.setting
                "estimator.method"
                $"These data give the bounds estimator no lower bounds, so the fit has no point estimate, and no {wanted}. Use ⟦estimator.method = \"counts\"⟧, or read the confidence sets alone."
        elif not this.IsComplete then
            Refuse.setting
                "estimator.density"
                $"Step 1 of the sieve estimates no taste distribution, so the fit has no {wanted}. Set ⟦estimator.density⟧."

/// How an estimate of demand varies, as moves along directions that are independent and standard normal.
and [<NoComparison; NoEquality>] internal Variation =
    {
        Directions: int
        /// Demand so many standard deviations along a direction. It holds only for small moves.
        Along: int -> float -> FittedDemand
        /// The parameters that have no standard error, and so are taken as known.
        Unknown: string list
    }

/// A method of estimation, with its options. `Estimators.all` lists them, and nothing else knows one by name.
[<NoComparison; NoEquality>]
type internal Estimator =
    {
        /// As the model file names it.
        Name: string
        /// Its own record of options, which the front ends write to files.
        Options: obj
        Supports: Feature list
        /// What it takes with a warning that it has no effect.
        Ignores: Feature list
        /// Features that it supports only apart, with the reason.
        Conflicts: (Feature * Feature * string) list
        /// What else to do about a feature that it lacks.
        Advice: (Feature * string) list
        /// The features that its options ask for.
        Uses: Problem -> Feature list
        /// Refuses options that are out of range, and data that are too few. It sees only features that are supported.
        Needs: Problem -> unit
        Idle: Problem -> Idle list
        Run: Runtime -> Problem -> Fit
        /// Joins saved findings to their data again, with no estimation.
        Reopen: Findings -> Problem -> Fit
    }

    member this.Takes(feature: Feature) : bool = List.contains feature this.Supports

    /// The sentences that say that it lacks a feature.
    member this.Lacks(feature: Feature) : string =
        String.concat
            " "
            ($"⟦estimator.method = \"{this.Name}\"⟧ does not work with {feature.Title}."
             :: [ for other, advice in this.Advice do
                      if other = feature then
                          advice ])

    /// The reasons against taking these features together.
    member this.Clashes(features: Feature list) : BlpError list =
        [ for first, second, reason in this.Conflicts do
              if List.contains first features && List.contains second features then
                  BlpError.BadSetting(
                      first.Key,
                      $"⟦estimator.method = \"{this.Name}\"⟧ cannot combine {first.Title} (⟦{first.Key}⟧) with {second.Title} (⟦{second.Key}⟧): {reason}. Do without one of the two."
                  ) ]

/// An estimated model. Every estimator returns this type, and every analysis takes it.
and [<Sealed; StructuredFormatDisplay("{Printed}")>] Fit
    internal (findings: Findings, demand: FittedDemand, origin: (Estimator * Problem) option) =
    /// For an estimator. The pipeline then adds the origin.
    internal new(findings: Findings, demand: FittedDemand) = Fit(findings, demand, None)

    member internal _.Estimator: Estimator = fst origin.Value

    /// The problem as it was given. An estimator may smooth its shares or replace its instruments.
    member internal _.Observed: Problem = snd origin.Value

    member internal _.With(other: Findings) : Fit = Fit(other, demand, origin)
    member internal _.Findings: Findings = findings
    member internal _.Demand: FittedDemand = demand

    /// See `OwnMarkets.alone`.
    member internal _.Alone: Fit =
        Fit(findings, { demand with Problem = OwnMarkets.alone demand.Problem }, origin)

    member internal _.IndexOf(name: string) : int =
        let names = findings.Estimates |> Array.map _.Name

        match Text.findName name names with
        | Some index -> index
        | None -> Refuse.setting name $"The fit has no parameter {Text.quote name}.{Text.suggest name names}"

    /// The model and the data.
    member _.Problem: Problem = demand.Problem

    /// The estimator, as the model file names it.
    member _.Method: string = findings.Method

    /// The estimates: β, then γ, then the taste parameters.
    member _.Estimates: Estimate list = List.ofArray findings.Estimates

    /// The estimate of this name, if there is one.
    member _.TryFind(name: string) : Estimate option =
        findings.Estimates |> Array.tryFind (fun estimate -> estimate.Name = name)

    /// The covariance of the estimates at two positions of `Estimates`. NaN where the method gives none.
    member _.Covariance(first: int, second: int) : float = findings.Covariance[first][second]

    /// The estimator's criterion at the estimate. For GMM it is N g'Wg.
    member _.Objective: float = findings.Objective

    /// False if the search stopped early or the chains did not mix. The estimates are then the best point found.
    member _.Converged: bool = findings.Converged

    /// Why the estimator stopped.
    member _.Stop: string = findings.Stop

    /// Named figures, such as `hansen_j`, `hansen_p` and `evaluations`.
    member _.Statistics: Map<string, float> = Map.ofArray findings.Statistics

    /// The method's own tables, by name.
    member _.Details: Map<string, Table> = Map.ofArray findings.Details

    /// What to know before trusting the estimates, each with its code and with what to do.
    member _.Notes: Note list = List.ofArray findings.Warnings

    /// The texts of the `Notes`.
    member _.Warnings: string list = Notes.texts findings.Warnings

    /// The estimates and the warnings, as F# Interactive shows them.
    member this.Printed: string =
        let column (name: string) (figure: Estimate -> float option) =
            Column.wrap name (findings.Estimates |> Array.map (figure >> Option.defaultValue nan))

        let estimates =
            Table.create
                ""
                [ Column.ofLabels "parameter" (findings.Estimates |> Array.map _.Name)
                  column "estimate" (_.Value >> Some)
                  column "std. error" _.StandardError
                  column "95% lower" _.Lower
                  column "95% upper" _.Upper ]

        let ending =
            if findings.Converged then "Converged." else $"NOT converged: {findings.Stop}."

        $"{findings.Description}. {ending}\n" + (estimates.Warned this.Notes).Print estimates.RowCount

    /// The estimates and the warnings.
    override this.ToString() : string = this.Printed

module internal Estimate =
    let known (value: float) : float option =
        if Double.IsFinite value then Some value else None

    /// An estimate with the usual normal interval.
    let normal (name: string) (value: float) (variance: float) (uncorrected: float) : Estimate =
        let error = sqrt variance

        { Name = name
          Value = value
          StandardError = known error
          UncorrectedError = known (sqrt uncorrected)
          Lower = known (value - Gaussian.Critical * error)
          Upper = known (value + Gaussian.Critical * error)
          PosteriorSd = None }
