namespace Blp.Core

/// An answer with intervals.
[<NoComparison; NoEquality>]
type Intervals =
    {
        /// The answer, with `_lower` and `_upper` columns after each figure that depends on the estimates.
        Table: Table
        /// The draws that gave no answer, or only part of one. The intervals rest on the others.
        FailedDraws: int
        /// What to know before trusting the intervals.
        Warnings: string list
    }

/// Asks a question again at other parameters, and sets the ends of intervals beside its answer.
module internal Redraw =
    /// A draw's rows in the answer's order. A ranking, whose first column names its rows, may come in another.
    let private aligned (answer: Table) (draw: Table) : Table =
        match Seq.tryHead answer.Columns, Seq.tryHead draw.Columns with
        | Some wanted, Some given when
            not wanted.IsPlain && answer.RowCount = draw.RowCount && (answer.TryColumn "rank").IsSome
            ->
            let rows = dict [ for row in 0 .. draw.RowCount - 1 -> given.Text row, row ]
            let names = Array.init answer.RowCount wanted.Text

            if rows.Count = names.Length && Array.forall rows.ContainsKey names then
                draw.Take(names |> Array.map (fun name -> rows[name]))
            else
                draw
        | _ -> draw

    /// The columns of an answer that hold figures.
    let columns (answer: Table) : Column[] =
        answer.Columns |> Seq.filter _.IsPlain |> Seq.toArray

    /// Those columns under another demand, which is made to fit the observed shares and prices.
    let figuresUnder
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        (answer: Table)
        (demand: FittedDemand)
        : float[][] option =
        let draw = { Economy.withDemand demand economy with IsDraw = true }

        match question (Economy.withRuntime (Runtime.inner economy.Runtime) draw) |> Result.map (aligned answer) with
        | Ok table when table.RowCount = answer.RowCount && economy.Problem.Tastes.GreatestRho demand.Theta < 1.0 ->
            Some(columns answer |> Array.map (fun column -> (Table.require "in a draw" column.Name table).Values))
        | _ -> None

    /// The same at these values of all the parameters.
    let figures
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        (answer: Table)
        (parameters: Parameters)
        (values: float[])
        : float[][] option =
        figuresUnder question economy answer (Parameters.demandAt economy.Problem parameters values None)

    /// `ends` gives the lower and upper ends for each of `columns`, or None if it does not depend on the estimates.
    let withEnds
        (answer: Table)
        (ends: int -> (float[] * float[]) option)
        (failed: int)
        (warnings: Note list)
        : Intervals =
        let all = columns answer

        let beside (column: Column) =
            match all |> Array.tryFindIndex (fun own -> obj.ReferenceEquals(own, column)) |> Option.bind ends with
            | Some(lower, upper) ->
                [ column; Column.wrap (column.Name + "_lower") lower; Column.wrap (column.Name + "_upper") upper ]
            | None -> [ column ]

        { Table = (Table.create answer.Name (Seq.collect beside answer.Columns)).Warned warnings
          FailedDraws = failed
          Warnings = Notes.texts warnings }
