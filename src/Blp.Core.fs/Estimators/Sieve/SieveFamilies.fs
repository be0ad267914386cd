/// The family of taste distributions that the options ask for, placed by a normal pilot.
module internal Blp.Core.SieveFamilies

/// Table 1's order: 3 for 250 rows, and one more each time that they double.
let terms (options: SieveOptions) (problem: Problem) : int =
    let usual = 3 + int (round (System.Math.Log2(float problem.RowCount / 250.0)))
    defaultArg options.Terms (if problem.Random.Length > 1 then 3 else max 3 (min 7 usual))

/// The entries of Σ that the model frees.
let freeEntries (problem: Problem) : (int * int)[] =
    problem.Tastes.Loadings
    |> Array.filter (fun loading -> loading.Source < problem.Tastes.Nodes)
    |> Array.map (fun loading -> loading.Term, loading.Source)

/// The entries of Σ that the normal pilot has.
let pilotEntries (options: SieveOptions) (problem: Problem) : (int * int)[] =
    if options.Density.Value.IsCopula || options.Density.Value.IsJointQuantile then
        [| for d in 0 .. problem.Random.Length - 1 do
               for l in 0..d -> d, l |]
    else
        freeEntries problem

/// The rows of Σ, from the values of some entries.
let rootOf (dimensions: int) (entries: (int * int)[]) (values: float[]) : float[][] =
    Array.init dimensions (fun d ->
        Array.init (d + 1) (fun l ->
            entries
            |> Array.tryFindIndex ((=) (d, l))
            |> Option.map (fun p -> values[p])
            |> Option.defaultValue 0.0))

let private shape (problem: Problem) (d: int) : TasteShape =
    if problem.Tastes.Shapes.Length = 0 then TasteShape.Normal else problem.Tastes.Shapes[d]

/// The change in term d's index, from this value, that moves utility by one for a standard deviation of the term.
let private scale (problem: Problem) (d: int) (index: float) : float =
    let own, unit =
        shape problem d, 1.0 / sqrt (Vectors.variance problem.Random[d].Values)

    if own.IsNormal then
        unit
    else
        min 4.0 (unit / TasteShapes.derivative own (TasteShapes.value own index))

/// Where step 2 starts, given the slopes of step 1's ψ: at the model's own starting values, if it has any.
let guess (problem: Problem) (slopes: float[]) : Pilot =
    let tastes, free = problem.Tastes, freeEntries problem

    let mean (d: int) (slope: float) =
        match Indices.where tastes.Count (fun p -> tastes.IsLocation p && tastes.Loadings[p].Term = d) with
        | [||] -> slope
        | given when not (System.Double.IsNaN tastes.Start[given[0]]) -> tastes.Start[given[0]]
        | _ -> TasteShapes.locate (shape problem d) (0.1 / sqrt (Vectors.variance problem.Random[d].Values)) slope

    let means = Array.mapi mean slopes

    let entry (p: int) (d: int, _) =
        if not (System.Double.IsNaN tastes.Start[p]) then tastes.Start[p]
        elif (shape problem d).IsNormal then 0.5 * scale problem d means[d]
        else 0.3

    { Means = means; Root = rootOf means.Length free (Array.mapi entry free) }

/// The pilot at the normal family's parameters. One with no spread would give the sieve nothing to shape, so it gets a little.
let pilot (options: SieveOptions) (problem: Problem) (normal: float[]) : Pilot =
    let dimensions = problem.Random.Length

    let root =
        rootOf dimensions (pilotEntries options problem) (Array.skip dimensions normal)

    for d in 0 .. dimensions - 1 do
        let least = 0.05 * scale problem d normal[d]

        if Vectors.norm root[d] < least then
            root[d][d] <- least

    { Means = Array.take dimensions normal; Root = root }

let normal (options: SieveOptions) (problem: Problem) (pilot: Pilot) : Family =
    Densities.normal (pilotEntries options problem) pilot |> Densities.ofIndex problem.Tastes.Shapes

let around (options: SieveOptions) (problem: Problem) (pilot: Pilot) : Family =
    let degree = terms options problem

    match options.Density.Value with
    | TasteDensity.Normal -> Densities.normal (pilotEntries options problem) pilot
    | TasteDensity.Quantile -> Densities.quantile false degree pilot
    | TasteDensity.Copula -> Densities.quantile true degree pilot
    | TasteDensity.Grid -> Densities.grid degree pilot
    | TasteDensity.Legendre -> Densities.legendre degree pilot
    | TasteDensity.JointQuantile -> Densities.jointQuantile degree pilot
    |> Densities.ofIndex problem.Tastes.Shapes

/// The family in words.
let describe (options: SieveOptions) (problem: Problem) : string =
    let degree = " of degree " + string (terms options problem)

    match options.Density.Value with
    | TasteDensity.Normal -> "normal tastes"
    | TasteDensity.Quantile -> "quantile polynomials" + degree
    | TasteDensity.Grid -> "grid weights" + degree
    | TasteDensity.Legendre -> "Legendre densities" + degree
    | TasteDensity.Copula -> "a Gaussian copula with quantile polynomials" + degree
    | TasteDensity.JointQuantile -> "joint quantile polynomials" + degree
    |> fun family -> if problem.Tastes.Shapes.Length > 0 then family + " in the index" else family

/// Whether the model names an integration rule, which the third step then uses in place of the family's own.
let hasRule (problem: Problem) : bool = Feature.rule.IsIn problem

/// The rule that the third step and the answers integrate with.
let rule (problem: Problem) (family: Family) : Lattice =
    if hasRule problem then
        let agents = problem.Markets[0].Agents
        Lattice.ofScores agents.Weights (Array.chunkBySize agents.Count agents.Draws)
    else
        family.Rule
