namespace Blp.Core

open System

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

/// The parametric bootstrap: intervals for any answer, from the uncertainty in the estimates.
[<RequireQualifiedAccess>]
module Bootstrap =
    /// The parameters of each draw: from the fit's own draws if it has them, or else from the estimates' normal distribution.
    let private sampler (fit: Fit) (parameters: Parameters) (seed: int) : int -> float[] =
        match fit.Details.TryFind "draws" with
        | Some kept ->
            let columns =
                parameters.Names |> Array.map (fun name -> Table.require "a parameter" name kept)

            let order = RandomStream(seed, Purpose.Bootstrap, 0).Permutation kept.RowCount
            fun draw -> columns |> Array.map (fun column -> column.Number order[draw % order.Length])
        | None ->
            if
                parameters.Names |> Array.exists (fit.TryFind >> Option.isNone)
                || fit.Estimates |> List.forall _.StandardError.IsNone
            then
                Refuse.setting
                    "bootstrap"
                    $"The method {Text.quote fit.Method} gives no covariance of the estimates to draw from. Use its own intervals, or a GMM fit."

            let positions = parameters.Names |> Array.map fit.IndexOf

            let known (value: float) =
                if Double.IsNaN value then 0.0 else value

            let root =
                Mat.semidefiniteRoot (
                    Mat.init positions.Length positions.Length (fun a b ->
                        known (fit.Covariance(positions[a], positions[b])))
                )

            let centre = positions |> Array.map (fun k -> fit.Findings.Estimates[k].Value)

            fun draw ->
                Vectors.plusScaled
                    centre
                    1.0
                    (Mat.apply root (RandomStream(seed, Purpose.Bootstrap, draw).Normals centre.Length))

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

    let private run
        (draws: int)
        (level: float)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        : Intervals =
        if economy.Fit.Method = "calibrate" then
            Refuse.setting
                "bootstrap"
                "A calibrated model has no sampling error, so there is nothing for the bootstrap to draw. To see how much an answer depends on a target, set estimator.sweep and calibrate again."

        if draws < 20 || not (level > 0.0 && level < 1.0) then
            Refuse.setting "bootstrap" "The bootstrap needs at least 20 draws, and a level between 0 and 1."

        let answer, problem = Refuse.orRaise (question economy), economy.Problem
        let figures = answer.Columns |> Seq.filter _.IsPlain |> Seq.toArray

        Limits.requireCells
            (float draws * float answer.RowCount * float figures.Length)
            (fun () -> "The bootstrap's answers")
            "Use fewer draws, or ask about one market."

        let parameters = Parameters.ofProblem problem
        let sample = sampler economy.Fit parameters seed

        let answers =
            Workers.mapCounting economy.Runtime "Bootstrap" draws (fun draw ->
                let values = parameters.Clamp(sample draw)

                let demand = Parameters.calibrate problem parameters values None

                match
                    question
                        { economy with
                            Demand = demand
                            Runtime = Runtime.inner economy.Runtime
                            IsDraw = true }
                    |> Result.map (aligned answer)
                with
                | Ok table when table.RowCount = answer.RowCount && problem.Tastes.GreatestRho demand.Theta < 1.0 ->
                    Some(
                        figures |> Array.map (fun column -> (Table.require "in a draw" column.Name table).Values),
                        values <> sample draw
                    )
                | _ -> None)

        let answered = answers |> Array.choose id |> Array.map fst

        let isWhole (values: float[][]) =
            Array.forall2
                (fun (column: Column) ->
                    Array.forall2 (fun a b -> Double.IsFinite b || not (Double.IsFinite a)) column.Values)
                figures
                values

        let failed, bounded =
            draws - (Array.filter isWhole answered).Length, (answers |> Array.filter (Option.exists snd)).Length

        let unknown =
            [ for k, name in Array.indexed parameters.Names do
                  if
                      parameters.Lower[k] < parameters.Upper[k]
                      && not (economy.Fit.Details.ContainsKey "draws")
                      && (economy.Fit.TryFind name).Value.StandardError.IsNone
                  then
                      name ]

        let withEnds (column: Column) =
            let k = Array.IndexOf(figures, column)

            let endAt (suffix: string) (probability: float) =
                Column.wrap
                    (column.Name + suffix)
                    (Vectors.init answer.RowCount (fun row ->
                        let seen =
                            answered |> Array.map (fun values -> values[k][row]) |> Array.filter Double.IsFinite

                        if 2 * seen.Length > draws then Resampling.quantile probability seen else nan))

            let varies =
                k >= 0
                && (answered.Length = 0
                    || answered
                       |> Array.exists (fun values ->
                           not (ReadOnlySpan(values[k]).SequenceEqual(ReadOnlySpan column.Values))))

            if varies then
                [ column; endAt "_lower" ((1.0 - level) / 2.0); endAt "_upper" ((1.0 + level) / 2.0) ]
            else
                [ column ]

        // An interval rests on more than half of the draws, or is not given.
        let fewest = max (draws - failed) (draws / 2 + 1)

        let warnings =
            [ yield! answer.Warnings
              yield! Caveats.ofErrors economy.Fit
              yield! Resampling.tooFew 2 level fewest "Use more draws."
              if failed > 0 then
                  $"{failed} of the {draws} draws gave no answer, or only part of one, and the intervals rest on the others; where most failed, there is none. They are too short if the failures are the extreme draws."
              if not unknown.IsEmpty then
                  $"The fit has no standard error for {Text.list unknown}, which every draw takes as known. The intervals may be too short."
              if bounded > 0 then
                  $"{bounded} of the {draws} draws fell outside a parameter's bounds, and were moved to the bound." ]

        { Table = (Table.create answer.Name (Seq.collect withEnds answer.Columns)).Warned warnings
          FailedDraws = failed
          Warnings = warnings }

    /// Asks the question at each of `draws` draws of the parameters, each made to fit the observed shares and prices,
    /// and takes percentile intervals at `level`.
    let intervals
        (draws: int)
        (level: float)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        : Result<Intervals, BlpError> =
        Refuse.catch (fun () -> run draws level seed question economy)
