namespace Blp.Core

open System.Collections.Generic

/// The instrument functions (4.11): indicators of cubes in the continuous instruments, crossed with the cells of the
/// discrete ones. Only cubes with rows in them are kept. Rows that share every cube form an atom.
[<NoComparison; NoEquality>]
type internal Cubes =
    {
        /// Each row's cell of the discrete instruments.
        CellOf: int[]
        AtomOf: int[]
        /// For each level, each atom's cube.
        CubeOf: int[][]
        /// μ of (4.13), summing to one.
        Weights: float[]
        /// The mean number of rows in the smallest cubes.
        Smallest: float
        Continuous: string list
    }

    member this.Atoms: int = this.CubeOf[0].Length
    member this.Count: int = this.Weights.Length

    /// The share of rows in some cube of 30 or more that has no zero. Only such cubes bound utility from below.
    member this.ZeroFree(shares: float[]) : float =
        let rows, spoiled =
            Array.zeroCreate<int> this.Count, Array.zeroCreate<bool> this.Count

        for level in this.CubeOf do
            for row in 0 .. shares.Length - 1 do
                let cube = level[this.AtomOf[row]]
                rows[cube] <- rows[cube] + 1
                spoiled[cube] <- spoiled[cube] || shares[row] = 0.0

        let isFree (atom: int) =
            this.CubeOf |> Array.exists (fun level -> rows[level[atom]] >= 30 && not spoiled[level[atom]])

        float (Array.filter isFree this.AtomOf).Length / float shares.Length

module internal Cubes =
    /// With less than this share of the rows in zero-free cubes, the data give no lower bounds to speak of.
    [<Literal>]
    let LeastZeroFree = 0.05

    /// A variable with no more values than this is taken as discrete.
    let private fewValues = 10

    /// Numbers the distinct pairs, in order of appearance.
    let private refine (codes: int[]) (parts: int[]) : int[] =
        let seen = Dictionary<int64, int>()

        Array.init codes.Length (fun i ->
            let key = (int64 codes[i] <<< 32) + int64 parts[i]
            seen.TryAdd(key, seen.Count) |> ignore
            seen[key])

    let private areEndogenous (problem: Problem) (terms: Term[]) : bool[] =
        let price =
            if List.contains "price" problem.Spec.Demand.Exogenous then None else problem.Price

        Equation.endogenousTerms problem.Table (price |> Option.map _.Name) problem.Spec.Demand.Endogenous terms

    /// The chosen instruments that the model itself takes as endogenous.
    let endogenousAmong (problem: Problem) (chosen: string list) : string list =
        let terms =
            Design.build problem.Table false (Formula.ofList problem.Table "estimator.cube_instruments" chosen)

        [ for term, isEndogenous in Array.zip terms (areEndogenous problem terms) do
              if isEndogenous then
                  term.Name ]

    /// The discrete variables' codes, and the continuous variables. A function of a variable that is already there adds nothing.
    let private variables (problem: Problem) (chosen: string list option) : int[] list * Term list =
        let table, demand = problem.Table, problem.Demand

        let candidates =
            match chosen with
            | Some items ->
                let formula = Formula.ofList table "estimator.cube_instruments" items

                Refuse.unlessAll (
                    Validation.checks
                        table
                        (Some "Fill them in.")
                        (Validation.uses formula.Key (Formula.columns formula))
                )

                Design.build table false formula
            | None -> Array.concat [ demand.Terms; problem.Random; demand.Excluded ]

        let endogenous = areEndogenous problem candidates

        let listed (term: Term) =
            chosen.IsSome || demand.Excluded |> Array.exists (fun other -> obj.ReferenceEquals(term, other))

        let terms =
            [ for k, term in Array.indexed candidates do
                  if listed term || not endogenous[k] then
                      term ]

        let columnsOf (term: Term) = Expression.columns term.Value

        let levels =
            terms |> List.collect columnsOf |> List.filter (snd >> not) |> List.map fst |> List.distinct

        let plain = terms |> List.filter _.Value.IsVariable |> List.collect columnsOf

        let discrete, continuous =
            terms
            |> List.filter (fun term ->
                term.Value.IsVariable
                || term.Name <> "1"
                   && columnsOf term
                      |> List.forall (fun (name, numeric) -> not numeric || List.contains (name, true) plain)
                      |> not
                || (columnsOf term).IsEmpty)
            |> List.map (fun term -> term, (Column.wrap "" term.Values).Categories)
            |> List.partition (fun (_, values) -> values.Count <= fewValues)

        [ for name in levels -> (Table.require "a category" name table).Categories.Codes ]
        @ [ for _, values in discrete -> values.Codes ]
        @ [ for _, effect in demand.Effects.Effects -> effect.Codes ],
        List.map fst continuous

    /// Centred, whitened by the symmetric root of their correlation, and mapped through Φ.
    let private uniformScores (terms: Term list) : string list * float[][] =
        let standard =
            [| for term in terms ->
                   Vectors.scaled
                       (1.0 / sqrt (Vectors.variance term.Values))
                       (Array.map ((+) -(Vectors.mean term.Values)) term.Values) |]

        // Centring magnifies the data's rounding.
        let kept = (Orthogonal.factor (5.0 * Collinear.Data) standard).Kept
        let size = kept.Length

        if size = 0 then
            [], [||]
        else
            let rows = standard[0].Length

            let values, vectors =
                Mat.eigen (
                    Mat.init size size (fun a b -> Vectors.dot standard[kept[a]] standard[kept[b]] / float (rows - 1))
                )

            let root =
                Mat.sandwich vectors (Mat.init size size (fun a b -> if a = b then 1.0 / sqrt values[a] else 0.0))

            let score (a: int) =
                kept
                |> Array.indexed
                |> Array.fold
                    (fun sum (b, k) -> Vectors.plusScaled sum (root.At(a, b)) standard[k])
                    (Array.zeroCreate rows)

            [ for k in kept -> terms[k].Name ], Array.init size (score >> Array.map Gaussian.cdf)

    /// Each row's cube of side 1 / parts, within its cell. In (4.11), level r has 2r parts.
    let private cubesOfSide (cells: int[]) (scores: float[][]) (parts: int) : int[] =
        scores |> Array.map (Array.map (GandhiLuShi.cube parts)) |> Array.fold refine cells

    /// μ of (4.13), for so many cubes at each level from r = 1 on.
    let private measure (dimensions: int) (counts: int[]) : float[] =
        let weights =
            counts
            |> Array.mapi (fun i count -> Array.create count (GandhiLuShi.weight dimensions (i + 1)))
            |> Array.concat

        Vectors.scaled (1.0 / Vectors.sum weights) weights

    /// The cubes whose level r has sides of 1 / (step × r). The step cancels from their weights.
    let inSteps (step: int) (problem: Problem) (chosen: string list option) (levels: int option) : Cubes =
        let discrete, continuous = variables problem chosen
        let names, scores = uniformScores continuous
        let cells = List.fold refine (Array.zeroCreate problem.RowCount) discrete

        let level (r: int) = cubesOfSide cells scores (step * r)

        let crowding (codes: int[]) =
            float codes.Length / float (Array.max codes + 1)

        // The paper's rule: 10 to 50 rows in the smallest cubes.
        let byLevel =
            match levels with
            | _ when scores.Length = 0 -> [| cells |]
            | Some count ->
                Limits.requireCells
                    (float count * float problem.RowCount)
                    (fun () -> "The cubes")
                    "Lower ⟦estimator.cube_levels⟧."

                Array.init count (fun r -> level (r + 1))
            | None ->
                let all = ResizeArray [ level 1 ]

                while crowding all[all.Count - 1] > 50.0 && all.Count < 50 do
                    all.Add(level (all.Count + 1))

                if all.Count > 1 && crowding all[all.Count - 1] < 10.0 then
                    all.RemoveAt(all.Count - 1)

                all.ToArray()

        let atomOf, counts =
            Array.reduce refine byLevel, byLevel |> Array.map (fun codes -> Array.max codes + 1)

        let sample, starts =
            Array.zeroCreate<int>(Array.max atomOf + 1), Array.scan (+) 0 counts

        atomOf |> Array.iteri (fun row atom -> sample[atom] <- row)

        { CellOf = cells
          AtomOf = atomOf
          CubeOf = byLevel |> Array.mapi (fun r codes -> sample |> Array.map (fun row -> starts[r] + codes[row]))
          Weights = measure scores.Length counts
          Smallest = crowding (Array.last byLevel)
          Continuous = names }

    let create (problem: Problem) (chosen: string list option) (levels: int option) : Cubes =
        inSteps 2 problem chosen levels
