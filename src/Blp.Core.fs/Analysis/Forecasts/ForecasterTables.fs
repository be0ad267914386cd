/// A forecaster as named tables, which is how a file holds it.
module internal Blp.Core.ForecasterTables

open System.Collections.Generic

let private unaries =
    [| Unary.Negate; Unary.Log; Unary.Exp; Unary.Sqrt; Unary.Abs; Unary.Sign |]

let private unaryNames = [| "negate"; "log"; "exp"; "sqrt"; "abs"; "sign" |]

let private binaries =
    [| Binary.Add
       Binary.Subtract
       Binary.Multiply
       Binary.Divide
       Binary.Power
       Binary.Less
       Binary.LessOrEqual
       Binary.Equal
       Binary.And
       Binary.Or |]

let private binaryNames =
    [| "+"; "-"; "*"; "/"; "**"; "<"; "<="; "=="; "and"; "or" |]

let private shapes =
    [| TasteShape.Normal; TasteShape.Lognormal; TasteShape.LogitNormal |]

/// Each step of an expression in postfix order: its kind, its column, its text and its number.
// The parser limits the depth.
// fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
let rec private steps (expression: Expression) : (string * string * string * float) list =
    match expression with
    | Expression.Number value -> [ "number", "", "", value ]
    | Expression.Variable name -> [ "column", name, "", nan ]
    | Expression.Level(name, text) -> [ "level", name, text, nan ]
    | Expression.Date name -> [ "date", name, "", nan ]
    | Expression.Apply(op, inner) -> steps inner @ [ unaryNames[System.Array.IndexOf(unaries, op)], "", "", nan ]
    | Expression.Combine(op, left, right) ->
        steps left @ steps right @ [ binaryNames[System.Array.IndexOf(binaries, op)], "", "", nan ]

let private push (stack: Expression list) (kind: string, name: string, text: string, value: float) : Expression list =
    match kind, System.Array.IndexOf(unaryNames, kind), stack with
    | "number", _, _ -> Expression.Number value :: stack
    | "column", _, _ -> Expression.Variable name :: stack
    | "level", _, _ -> Expression.Level(name, text) :: stack
    | "date", _, _ -> Expression.Date name :: stack
    | _, -1, right :: left :: rest ->
        Expression.Combine(binaries[System.Array.IndexOf(binaryNames, kind)], left, right) :: rest
    | _, op, _ -> Expression.Apply(unaries[op], stack.Head) :: stack.Tail

let private make (texts: (string * string seq) list) (numbers: (string * float seq) list) : Table =
    Table.create
        ""
        [ for name, cells in texts do
              Column.ofLabels name (Seq.toArray cells)
          for name, cells in numbers do
              Column.ofNumbers name cells ]

let private listed (texts: string seq) : Table = make [ "text", texts ] []

let write (model: Forecaster) : (string * Table) list =
    let ofTerms (terms: Term[]) =
        let all =
            [ for term in terms do
                  for step in steps term.Value -> term.Name, step ]

        let part (pick: string * string * string * float -> 'T) = all |> Seq.map (snd >> pick)

        make
            [ "term", Seq.map fst all
              "step", part (fun (kind, _, _, _) -> kind)
              "column", part (fun (_, name, _, _) -> name)
              "text", part (fun (_, _, text, _) -> text) ]
            [ "number", part (fun (_, _, _, value) -> value) ]

    // The first row of a lookup has its columns, and its value for any other ids.
    let ofLookup (own: Lookup) =
        make
            [ "ids", Seq.append [ String.concat "\n" own.Columns ] own.Known.Keys ]
            [ "value", Seq.append [ own.Other ] own.Known.Values ]

    let ofAgents (all: (string * Agents) list) =
        make
            [ "place",
              [ for place, own in all do
                    yield! Array.create own.Count place ] ]
            [ "weight", all |> Seq.collect (snd >> _.Weights)
              for source in 0 .. model.Pooled.Draws.Length / model.Pooled.Count - 1 do
                  "draw" + string source,
                  all |> Seq.collect (fun (_, own) -> Array.sub own.Draws (source * own.Count) own.Count) ]

    let tastes, found, errors = model.Tastes, model.Findings, model.Errors

    [ "fit",
      make
          [ "method", [ found.Method ]; "description", [ found.Description ] ]
          [ "smoothing_weight", [ model.SmoothingWeight ]
            "nodes", [ float tastes.Nodes ]
            "sources", [ float tastes.Sources ] ]
      "estimates",
      make
          [ "name", found.Estimates |> Seq.map _.Name ]
          [ "estimate", found.Estimates |> Seq.map _.Value
            for k, row in Array.indexed found.Covariance do
                "covariance" + string k, row ]
      "warnings", make [ "code", found.Warnings |> Seq.map _.Code; "text", Seq.map Notes.marked found.Warnings ] []
      yield! found.Details
      "linear", ofTerms model.Linear
      "random", ofTerms model.Random
      "loadings",
      make
          []
          [ "term", tastes.Loadings |> Seq.map (_.Term >> float)
            "source", tastes.Loadings |> Seq.map (_.Source >> float) ]
      "node_terms", make [] [ "term", Seq.map float tastes.NodeTerms ]
      "shapes", make [] [ "shape", tastes.Shapes |> Seq.map (fun shape -> float (System.Array.IndexOf(shapes, shape))) ]
      "id_columns", listed (model.Ids |> Seq.map _.Name)
      for k, column in List.indexed model.Ids do
          "ids" + string k, listed column.Categories.Levels
      "categorical", listed model.Categorical
      for k, effect in List.indexed model.Effects do
          "effect" + string k, ofLookup effect
      "shocks", ofLookup model.Shocks
      "product_shocks", ofLookup model.ProductShocks
      "lowest_prices", ofLookup model.Lowest
      "highest_prices", ofLookup model.Highest
      "sizes", ofLookup model.Sizes
      "firms", make [ "product", model.Firms.Keys; "firm", model.Firms.Values ] []
      "agents", ofAgents [ for pair in model.Agents -> pair.Key, pair.Value ]
      "other_agents", ofAgents [ "", model.Pooled ]
      "error_classes", make [] [ "largest", Array.append errors.Edges [| nan |]; "mean", errors.Means ]
      "error_quantiles", make [] [ for k, own in Array.indexed errors.Quantiles -> "class" + string k, own ] ]

let read (spec: Spec) (tables: IReadOnlyDictionary<string, Table>) : Forecaster =
    let numbers (table: string) (name: string) = Tidy.read name tables[table]

    let texts (table: string) (name: string) =
        Array.init
            tables[table].RowCount
            ((Table.require "the model" name tables[table]).Text >> Option.defaultValue "")

    let columnsFrom (first: int) (table: string) =
        tables[table].Columns |> Seq.skip first |> Seq.map _.Values |> Seq.toArray

    let terms (table: string) : Term[] =
        let names, kinds, columns, levels =
            texts table "term", texts table "step", texts table "column", texts table "text"

        [| for name, rows in Array.init names.Length id |> Array.groupBy (Array.get names) ->
               let value =
                   rows
                   |> Array.map (fun i -> kinds[i], columns[i], levels[i], (numbers table "number")[i])
                   |> Array.fold push []

               { Name = name; Source = name; Value = List.exactlyOne value; Values = [||] } |]

    let lookup (table: string) : Lookup =
        let ids, values = texts table "ids", numbers table "value"

        { Columns = List.ofArray (ids[0].Split('\n', System.StringSplitOptions.RemoveEmptyEntries))
          Known = Dictionary(dict (Array.zip ids[1..] values[1..]))
          Other = values[0] }

    let agents (table: string) : (string * Agents)[] =
        let places, draws = texts table "place", columnsFrom 2 table

        [| for place, rows in Array.init places.Length id |> Array.groupBy (Array.get places) ->
               place,
               { Weights = Vectors.take rows (numbers table "weight")
                 Draws = Array.collect (Vectors.take rows) draws
                 PerDraw = 1
                 Pairs = None } |]

    let linear, random, names, values =
        terms "linear", terms "random", texts "estimates" "name", numbers "estimates" "estimate"

    let covariance, sources = columnsFrom 2 "estimates", numbers "loadings" "source"

    { Spec = spec
      Findings =
        { Method = (texts "fit" "method")[0]
          Description = (texts "fit" "description")[0]
          Estimates = names |> Array.mapi (fun k name -> Estimate.normal name values[k] (covariance[k][k]) nan)
          Covariance = covariance
          Objective = nan
          Converged = true
          Stop = ""
          Statistics = [| "smoothing_weight", (numbers "fit" "smoothing_weight")[0] |]
          Details = [| for name in List.filter tables.ContainsKey [ "variance_at_zero" ] -> name, tables[name] |]
          Warnings =
            Array.map2
                (fun code text -> (Code.named code).Says text)
                (texts "warnings" "code")
                (texts "warnings" "text")
          Weights = None }
      Linear = linear
      Random = random
      Tastes =
        { Terms = random.Length
          Nodes = int ((numbers "fit" "nodes")[0])
          NodeTerms = Array.map int (numbers "node_terms" "term")
          Sources = int ((numbers "fit" "sources")[0])
          Loadings =
            numbers "loadings" "term"
            |> Array.mapi (fun p term -> { Name = names[linear.Length + p]; Term = int term; Source = int sources[p] })
          Shapes = numbers "shapes" "shape" |> Array.map (int >> Array.get shapes)
          Given = None
          Family = None
          RhoNames = names[linear.Length + sources.Length ..]
          Start = values[linear.Length ..] }
      Ids =
        [ for k, name in Array.indexed (texts "id_columns" "text") ->
              Column.ofText name (Array.map withNull (texts ("ids" + string k) "text")) ]
      Categorical = List.ofArray (texts "categorical" "text")
      Effects =
        Seq.initInfinite (fun k -> "effect" + string k)
        |> Seq.takeWhile tables.ContainsKey
        |> Seq.map lookup
        |> Seq.toList
      Shocks = lookup "shocks"
      ProductShocks = lookup "product_shocks"
      Lowest = lookup "lowest_prices"
      Highest = lookup "highest_prices"
      Sizes = lookup "sizes"
      Firms = Dictionary(dict (Array.zip (texts "firms" "product") (texts "firms" "firm")))
      Agents = Dictionary(dict (agents "agents"))
      Pooled = snd (Array.exactlyOne (agents "other_agents"))
      Errors =
        { Edges = numbers "error_classes" "largest" |> Array.filter (System.Double.IsNaN >> not)
          Quantiles = columnsFrom 0 "error_quantiles"
          Means = numbers "error_classes" "mean" } }
