/// Fixed effects under the bounds. Taking out a mean would mix upper bounds with lower ones, so each effect enters as
/// dummies, which are profiled out like any other control.
module internal Blp.Core.Controls

/// Every resample solves for all the dummies again.
[<Literal>]
let private MostDummies = 100

/// The cubes lie within the effects' cells, and a cell's moments must be means over the units that are resampled.
[<Literal>]
let private FewestUnits = 10.0

/// Why the effects are too many, if they are. `unitOf` gives each market's unit of resampling.
let fault (problem: Problem) (unitOf: int[]) : string option =
    match problem.Demand.Effects.Effects with
    | [] -> None
    | effects ->
        let levels, cells =
            effects |> List.sumBy (snd >> _.Count), effects |> List.map snd |> List.reduce Categories.combine

        let meetings =
            problem.Markets
            |> Seq.mapi (fun t market -> market.Rows |> Seq.map (fun row -> struct (cells.Codes[row], unitOf[t])))
            |> Seq.concat
            |> Seq.distinct
            |> Seq.length

        let span = float meetings / float cells.Count

        if levels > MostDummies then
            Some $"they have {Text.whole levels} levels, and {MostDummies} is the most"
        elif span < FewestUnits then
            Some
                $"""a combination of their levels appears on average in {Text.number span} of the {(if problem.Clusters.IsEmpty then "markets" else "clusters")}, and its inequalities need {Text.number FewestUnits}"""
        else
            None

/// The problem with a dummy for each level that the others do not imply, after its own terms. It serves the inequalities
/// alone: its instruments and their products with the terms are as they were.
let added (problem: Problem) : Problem =
    let demand = problem.Demand

    match demand.Effects.Effects with
    | [] -> problem
    | effects ->
        let cells = effects |> List.map snd |> List.reduce Categories.combine
        let sample = Array.zeroCreate<int> cells.Count
        cells.Codes |> Array.iteri (fun row cell -> sample[cell] <- row)

        let all =
            [| for name, effect in effects do
                   for level in 0 .. effect.Count - 1 ->
                       { Name = "C(" + name + ")[" + effect.Levels[level] + "]"
                         Source = name
                         Value = Expression.Level(name, effect.Levels[level])
                         Values = effect.Codes |> Array.map (fun code -> if code = level then 1.0 else 0.0) } |]

        let dummies =
            (Orthogonal.factor Collinear.Computed (all |> Array.map (_.Values >> Vectors.take sample))).Kept
            |> Array.map (Array.get all)

        { problem with
            Demand.Terms = Array.append demand.Terms dummies
            Demand.Endogenous = Array.append demand.Endogenous (Array.create dummies.Length false) }
