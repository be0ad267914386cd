namespace Blp.Core

open System
open System.Collections.Generic

[<RequireQualifiedAccess>]
type private Source =
    | Agent
    | First
    | Second

/// Finds a survey's names among the products' and the agents' columns, and turns expressions in them into responses.
[<Sealed>]
type internal SurveyColumns(markets: string list, products: Table, agents: Table option) =
    let factors, used =
        Dictionary<Source * Expression, float[]>(), ResizeArray<bool * Use>()

    let isKeyword (name: string) = name = "inside" || name = "outside"

    /// A name's table, and the name there.
    let locate (key: string) (place: string) (written: string) : Source * string =
        let second =
            written.StartsWith("second.", StringComparison.Ordinal) && (products.TryColumn written).IsNone

        let name = if second then written.Substring "second.".Length else written

        let ofAgents =
            agents
            |> Option.filter (fun table ->
                not second && (table.TryColumn name).IsSome && not (List.contains name markets))

        match isKeyword name || (products.TryColumn name).IsSome, ofAgents with
        | true, Some table when not (isKeyword name) ->
            Refuse.setting
                key
                $"{place} uses {Text.quote name}, which is a column of both {products.Name} and {table.Name}. Rename it in one of them."
        | true, _ -> (if second then Source.Second else Source.First), name
        | false, Some _ -> Source.Agent, name
        | false, None ->
            let tables = products :: (if second then [] else Option.toList agents)

            let known =
                "inside"
                :: "outside"
                :: [ for table in tables do
                         for column in table.Columns -> column.Name ]

            Refuse.because (
                BlpError.MissingColumn(
                    name,
                    $"""{place} uses {Text.quote name}, which is no column of {String.Join(" or ", tables |> List.map _.Name)}.{Text.suggest name known}"""
                )
            )

    /// The expression on one table's rows, or with `outside` on the outside good, whose columns are zero.
    let evaluate (key: string) (place: string) (table: Table) (outside: bool) (expression: Expression) : float[] =
        let own (written: string) = snd (locate key place written)

        let bound =
            expression
            |> Expression.substitute (function
                | Expression.Variable name when isKeyword (own name) ->
                    Some(Expression.Number(if (own name = "outside") = outside then 1.0 else 0.0))
                | Expression.Variable _
                | Expression.Level _ when outside -> Some(Expression.Number 0.0)
                | Expression.Variable name -> Some(Expression.Variable(own name))
                | Expression.Level(name, text) -> Some(Expression.Level(own name, text))
                | _ -> None)
            |> Expression.resolve table
            |> Expression.resolveLevels table key

        let read = Validation.uses place (Expression.columns bound)
        Refuse.unlessAll (Validation.checks table (Some "Fill them in.") read)
        used.AddRange(read |> List.map (fun entry -> obj.ReferenceEquals(table, products), entry))
        Design.requireLevels table key place bound

        Expression.evaluate (if outside then table.Take [| 0 |] else table) bound

    let factor (key: string) (place: string) (source: Source) (expression: Expression) : float[] =
        if not (factors.ContainsKey(source, expression)) then
            factors[(source, expression)] <-
                if source.IsAgent then
                    evaluate key place agents.Value false expression
                else
                    Array.append
                        (evaluate key place products false expression)
                        (evaluate key place products true expression)

        factors[(source, expression)]

    /// Whether the two choices have the same id in a column, which need not hold numbers.
    let sameId (key: string) (name: string) : Response =
        let codes = (Table.require key name products).Categories.Codes
        used.AddRange(Validation.ids key [ name ] |> List.map (fun entry -> true, entry))
        let ids = [ Array.append (codes |> Array.map float) [| -2.0 |] ]

        Response.combine
            (Expression.binary Binary.Equal)
            (Response.ofTerm { Response.unit () with First = ids })
            (Response.ofTerm { Response.unit () with Second = ids })

    /// The columns read so far, of the products or of the agents.
    member _.Used(ofProducts: bool) : Use list =
        [ for isProducts, entry in used do
              if isProducts = ofProducts then
                  entry ]
        |> List.distinctBy (fun entry -> entry.Column, entry.Numeric)

    /// `place` names the statistic in messages, and `key` is its setting.
    member _.Response(key: string, place: string, expression: Expression) : Response =
        let alone (part: Expression) =
            match part, Expression.columns part |> List.map (fst >> locate key place) |> List.distinct with
            | Expression.Combine(Binary.Equal, Expression.Variable _, Expression.Variable _), [ one, name; other, same ] when
                name = same && not (one.IsAgent || other.IsAgent || isKeyword name)
                ->
                Some(sameId key name)
            | _, located ->
                match List.distinct (List.map fst located) with
                | [] -> Some(Response.constant (evaluate key place products true part).[0])
                | [ Source.Agent ] ->
                    Some(Response.ofTerm { Response.unit () with Agent = [ factor key place Source.Agent part ] })
                | [ Source.First ] ->
                    Some(Response.ofTerm { Response.unit () with First = [ factor key place Source.First part ] })
                | [ Source.Second ] ->
                    Some(Response.ofTerm { Response.unit () with Second = [ factor key place Source.Second part ] })
                | _ -> None

        Response.ofExpression alone expression
