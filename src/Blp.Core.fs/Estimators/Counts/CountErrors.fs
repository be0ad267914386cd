namespace Blp.Core

/// The estimates from counts with their errors.
[<NoComparison; NoEquality>]
type internal CountErrors =
    {
        Estimates: Estimate[]
        Covariance: Mat
        /// For each free part of θ that was searched for, its place and the F statistic of the instruments for it, given the other parameters.
        Strengths: (int * float)[]
        Details: (string * Table) list
        Warnings: Note list
    }

module internal CountErrors =
    /// A σ's interval is the root of that of σ², in which the moments are nearly linear. At zero it has no standard error.
    let private estimate (critical: float) (name: string) (found: CountEstimate) (variance: float) : Estimate =
        if found.IsSquared then
            let root (side: float) =
                sqrt (max 0.0 (pown found.Value 2 + side * sqrt (critical * variance)))

            let own = if found.IsHeld then nan else variance / pown (2.0 * found.Value) 2

            { Estimate.normal name found.Value own own with
                Lower = Estimate.known (if found.Value < 0.0 then -(root 1.0) else root -1.0)
                Upper = Estimate.known (if found.Value < 0.0 then -(root -1.0) else root 1.0) }
        else
            Estimate.normal name found.Value variance variance |> CriticalValues.widen critical

    /// Whether a σ's interval reaches zero.
    let reachesZero (found: CountEstimate) (estimate: Estimate) : bool =
        found.IsSquared && (estimate.Lower = Some 0.0 || estimate.Upper = Some 0.0)

    /// The conditional F of Sanderson and Windmeijer (2016), for these moments. NaN with too few clusters.
    let private strength
        (problem: Problem)
        (errors: Errors)
        (weights: float[])
        (parts: float[][], freedom: int)
        : float =
        let totals, whole = Array.map Vectors.sum parts, Vectors.sum weights

        Array.map2 (fun part total -> Vectors.plusScaled part (-total / whole) weights) parts totals
        |> CountData.covariance problem errors
        |> Mat.inverseRoot
        |> Option.map (fun root -> pown (Vectors.norm (Mat.apply root totals)) 2 / float freedom)
        |> Option.defaultValue nan

    /// The bootstrap draws the squares of the σs that are near zero, from this table.
    let private squares (names: string[]) (near: bool[]) (toValue: float[]) (variance: Mat) : (string * Table) list =
        let factor (k: int) = if near[k] then 1.0 else toValue[k]

        [ if Array.contains true near then
              "variance_at_zero",
              Table.create
                  "the covariances of sigma squared"
                  [ Column.ofLabels "parameter" names
                    for k in Indices.where near.Length (Array.get near) do
                        Column.wrap names[k] (Vectors.init names.Length (fun l -> factor l * variance.At(l, k))) ] ]

    let infer
        (runtime: Runtime)
        (errors: Errors)
        (problem: Problem)
        (parameters: Parameters)
        (fit: CountFit)
        : CountErrors =
        let names, signs =
            parameters.Names, Parameters.signs problem parameters (fit.Estimates |> Array.map _.Value)

        let found =
            (signs, fit.Estimates)
            ||> Array.map2 (fun sign own ->
                { own with
                    Value = sign * own.Value
                    Influence = Vectors.scaled sign own.Influence })

        let influence = found |> Array.map _.Influence
        let variance = CountData.covariance problem errors influence

        // The covariance holds n / (n − 1) already.
        let units = float (CriticalValues.units problem errors)

        let critical =
            CriticalValues.oneStep problem errors
            * (if CriticalValues.areFew problem errors then 1.0 - 1.0 / units else 1.0)

        let estimates =
            Mat.diagonal variance
            |> Array.mapi (fun k own -> estimate critical names[k] found[k] (if parameters.IsFixed k then nan else own))

        let toValue =
            found
            |> Array.mapi (fun k own ->
                if parameters.IsFixed k || own.IsSquared && own.IsHeld then nan
                elif own.IsSquared then 0.5 / own.Value
                else 1.0)

        let clusters, underClustered =
            ClusterCheck.compare runtime problem names (Mat.diagonal variance) (fun id ->
                Mat.diagonal (CountData.covariance { problem with Clusters = [ id ] } Errors.Clustered influence))

        let strengths =
            match fit.Leverage with
            | Some leverage ->
                let free =
                    Indices.where problem.Tastes.Count ((+) parameters.Linear >> parameters.IsFixed >> not)

                Workers.map runtime free.Length (fun i ->
                    free[i], strength problem errors fit.Weights (leverage free[i]))
            | None -> [||]

        { Estimates = estimates
          Covariance = Mat.init names.Length names.Length (fun a b -> toValue[a] * toValue[b] * variance.At(a, b))
          Strengths = strengths
          Details =
            [ if strengths.Length > 0 then
                  "identification",
                  Table.create
                      "the strength of the instruments"
                      [ Column.ofLabels
                            "parameter"
                            (strengths |> Array.map (fun (p, _) -> names[parameters.Linear + p]))
                        Column.wrap "F" (Array.map snd strengths) ]
              yield! clusters
              yield! squares names (Array.map2 reachesZero found estimates) toValue variance ]
          Warnings = underClustered }
