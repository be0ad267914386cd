/// What fixed effects hide from an answer: their own values, and the coefficients of the characteristics that they absorb.
module internal Blp.Core.Absorbed

open System.Collections.Concurrent
open System.Collections.Generic

/// A row that lacks a lag has no part in the effects.
let private counts (equation: Equation) (row: int) : bool =
    equation.Sample |> Option.forall (fun sample -> sample.Known[row])

let private absorbs (equation: Equation) (values: float[]) : bool =
    let counted =
        values |> Array.mapi (fun row value -> if counts equation row then value else 0.0)

    not equation.Effects.IsEmpty
    && Vectors.norm (equation.Effects.Residual counted) <= 1e-9 * Vectors.norm counted

let private coded (known: Column) (column: Column) : float[] =
    let codes = Indices.ofLabels known.Categories.Levels

    Vectors.init column.Length (fun row ->
        match column.Id row with
        | Some level when codes.ContainsKey level -> sqrt (float codes[level] + 2.0)
        | _ -> 0.0)

// These pass over all the rows, which a question about one market must not do each time.
let private codedItself: Column -> float[] =
    Memo.perObject (fun column -> coded column column)

let private hidden: Equation -> ConcurrentDictionary<string * bool, bool> =
    Memo.perObject (fun _ -> ConcurrentDictionary())

/// A column of a table as numbers, with one for each of the data's levels if it is not read as a number.
let asNumbers (problem: Problem) (name: string, numeric: bool) (table: Table) : float[] =
    let column = Table.require "in the model" name table

    if numeric then column.Values
    elif obj.ReferenceEquals(table, problem.Table) then codedItself column
    else coded (Table.require "in the model" name problem.Table) column

/// Whether the equation's effects absorb a column, and so whatever it adds by itself.
let hides (problem: Problem) (equation: Equation) (name: string, numeric: bool) : bool =
    (hidden equation).GetOrAdd((name, numeric), fun column -> absorbs equation (asNumbers problem column problem.Table))

/// The columns of some terms, less the price and the firm, which have parts of their own.
let columnsOf (problem: Problem) (terms: Term[]) : (string * bool) list =
    let own =
        [ for used in problem.Used do
              if used.Key = "data.price" || used.Key = "data.firm" then
                  (Table.require used.Key used.Column problem.Table).Name ]

    List.ofArray terms
    |> List.collect (_.Value >> Expression.columns)
    |> List.distinctBy fst
    |> List.filter (fun (name, _) -> not (List.contains name own))

/// The random terms whose mean belongs in mean utility. The others have theirs in μ.
let private centred (problem: Problem) : Term[] =
    let shapes = problem.Tastes.Shapes

    Indices.where problem.Random.Length (fun k -> shapes.Length = 0 || shapes[k].IsNormal)
    |> Array.map (Array.get problem.Random)

/// The columns of demand that `demand.recover` says nothing of.
let unrecovered (problem: Problem) : (string * bool) list =
    columnsOf problem (Array.append problem.Demand.Terms (centred problem))
    |> List.filter (fun (name, _) -> not (problem.Recovered |> Array.exists (_.Value >> Expression.uses name)))

let recoverRemedy (name: string) : string =
    $"Estimate by GMM with {Text.quote name} in ⟦demand.recover⟧"

/// The sum of an equation's effects in each row of a table, given its outcome and coefficients in the problem's rows.
/// It is NaN where the fit lacks one of the row's levels, or cannot tell what they add up to together.
let inRows (problem: Problem) (equation: Equation) (table: Table) : float[] -> float[] -> float[] =
    let effects = equation.Effects.Effects |> List.distinctBy fst

    let donors =
        [ for name, _ in effects do
              let keys =
                  Tidy.keys "a fixed effect" (FixedEffects.columnsOf problem.Table name) "\n"

              let found = Dictionary<string, int>()

              for row, key in Array.indexed (keys problem.Table) do
                  if counts equation row then
                      found[key] <- row

              keys table |> Array.map (fun key -> found.GetValueOrDefault(key, -1)) ]

    let added (parts: float[] list) : float[] =
        Vectors.init table.RowCount (fun row ->
            List.fold2
                (fun sum (rows: int[]) (part: float[]) -> sum + (if rows[row] < 0 then nan else part[rows[row]]))
                0.0
                donors
                parts)

    let estimated (outcome: float[]) (coefficients: float[]) =
        added (List.map snd (EffectValues.ofEquation equation outcome coefficients))

    // A sum is identified if arbitrary effects give it back.
    let arbitrary =
        effects
        |> List.mapi (fun k (_, effect) ->
            Vectors.take effect.Codes (RandomStream(0, Purpose.Simulation, k).Normals effect.Count))

    let misses =
        estimated
            (List.reduce (fun sum part -> Vectors.plusScaled sum 1.0 part) arbitrary)
            (Array.zeroCreate equation.Terms.Length)
        |> Vectors.plusScaled (added arbitrary) -1.0

    fun outcome coefficients ->
        Array.map2 (fun miss sum -> if abs miss < 1e-6 then sum else nan) misses (estimated outcome coefficients)

/// How a bootstrap draw moves the recovered coefficients: with the effects that its parameters imply, and by the error
/// of regressing those on the characteristics.
let private moves (economy: Economy) (normals: int -> float[]) : float[] =
    let problem = economy.Problem
    let effect, _, terms, characteristics = MinimumDistance.plan problem
    let levels = effect.Count
    let x = Mat.ofColumns levels characteristics

    let weights =
        Orthogonal.pseudoInverse levels (Orthogonal.ofMatrix Collinear.Computed x)

    let name, _ =
        problem.Demand.Effects.Effects |> List.find (fun (_, other) -> obj.ReferenceEquals(other, effect))

    let effectsAt (demand: FittedDemand) : float[] =
        let delta = Economy.meanUtilities (Economy.whole { economy with Demand = demand })

        let own, others =
            EffectValues.ofEquation problem.Demand delta demand.Beta |> List.partition (fst >> (=) name)

        let byLevel = Array.zeroCreate<float> levels
        let rest = others |> List.sumBy (snd >> Vectors.mean)

        snd own.Head |> Array.iteri (fun row value -> byLevel[effect.Codes[row]] <- value + rest)
        byLevel

    let fitted = effectsAt economy.Fit.Demand
    let shifts = Vectors.plusScaled (effectsAt economy.Demand) -1.0 fitted
    let misses = Vectors.plusScaled fitted -1.0 (Mat.apply x (Mat.apply weights fitted))

    Vectors.addScaled (Vectors.norm misses / sqrt (float (levels - terms.Length))) (normals levels) shifts
    Mat.apply weights shifts

/// The coefficients of `demand.recover`'s terms, for an answer that turns on these columns, and a note that says so.
let recovered (economy: Economy) (columns: string list) : float[] * Note =
    let terms = economy.Problem.Recovered

    let saved (name: string) : float[] =
        match economy.Fit.Details.TryFind "recovered" |> Option.bind (fun table -> table.TryColumn name) with
        | Some column when column.Length = terms.Length -> column.Values
        | _ -> Array.create terms.Length nan

    let estimates, errors = saved "estimate", saved "se_with_unobserved_quality"

    if not (Vectors.allFinite estimates) then
        Refuse.setting
            "demand.recover"
            $"The fixed effects absorb {Text.quoted columns}, and this fit recovered no coefficient for it. {recoverRemedy columns.Head}."

    let shown =
        [ for k, term in Array.indexed terms do
              if columns |> List.exists (fun name -> Expression.uses name term.Value) then
                  $"{Text.number estimates[k]} (standard error {Text.number errors[k]}) for {Text.quote term.Name}" ]

    let coefficients =
        match economy.Noise with
        | Some normals -> Vectors.plusScaled estimates 1.0 (moves economy normals)
        | None when economy.IsDraw ->
            Refuse.setting
                "intervals"
                $"The answer rests on the recovered coefficient of {Text.quoted columns}, whose error profile and robust intervals would leave out. Use the bootstrap."
        | None -> estimates

    coefficients,
    Code.recoveredCoefficient.Says
        $"The fixed effects absorb {Text.quoted columns}, so the answer rests on what ⟦demand.recover⟧ found: {Text.list shown}. That takes it as unrelated to unobserved quality."
