namespace Blp.Core

open System

/// The parametric bootstrap: intervals for any answer, from the uncertainty in the estimates.
[<RequireQualifiedAccess>]
module Bootstrap =
    /// For a σ near zero, the covariance of σ² with each parameter.
    let private atZero (fit: Fit) (name: string) : (string -> float) option =
        fit.Details.TryFind "variance_at_zero"
        |> Option.bind (fun table ->
            table.TryColumn name
            |> Option.map (fun column other ->
                match Indices.where table.RowCount (fun row -> table.Columns[0].Text row = Some other) with
                | [||] -> 0.0
                | rows -> column.Number rows[0]))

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

            let names, squared = parameters.Names, parameters.Names |> Array.map (atZero fit)

            let covariance (a: int) (b: int) =
                match squared[a], squared[b] with
                | Some own, _ -> own names[b]
                | _, Some own -> own names[a]
                | _ -> fit.Covariance(positions[a], positions[b])

            let root =
                Mat.semidefiniteRoot (Mat.init positions.Length positions.Length (fun a b -> known (covariance a b)))

            let centre = positions |> Array.map (fun k -> fit.Findings.Estimates[k].Value)

            // What is normal for a σ near zero is its square, which stops at zero.
            fun draw ->
                Mat.apply root (RandomStream(seed, Purpose.Bootstrap, draw).Normals centre.Length)
                |> Array.mapi (fun k move ->
                    if squared[k].IsSome then
                        Math.CopySign(sqrt (max 0.0 (centre[k] * centre[k] + move)), centre[k])
                    else
                        centre[k] + move)

    let private noiseOf (seed: int) (draw: int) (count: int) : float[] =
        RandomStream(seed, Purpose.Bootstrap, -1 - draw).Normals count

    /// Each draw's figures, with whether it was moved to a bound, and the parameters that are taken as known.
    let private redrawn
        (draws: int)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        (answer: Table)
        : (float[][] * bool) option[] * string list =
        let fit, parameters = economy.Fit, Parameters.ofProblem economy.Problem
        let sample = sampler fit parameters seed

        Workers.mapCounting economy.Runtime "Bootstrap" draws (fun draw ->
            let values = parameters.Clamp(sample draw)

            Redraw.figures question { economy with Noise = Some(noiseOf seed draw) } answer parameters values
            |> Option.map (fun found -> found, values <> sample draw)),
        [ for k, name in Array.indexed parameters.Names do
              if
                  parameters.Lower[k] < parameters.Upper[k]
                  && not (fit.Details.ContainsKey "draws")
                  && (fit.TryFind name).Value.StandardError.IsNone
                  && (atZero fit name).IsNone
              then
                  name ]

    /// The draws' figures to first order. A sieve's parameters can move far and undo one another, but only along a
    /// curve. A normal draw leaves that curve, and so would change the answer far more than the data allow.
    let private linearised
        (draws: int)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        (answer: Table)
        (variation: Variation)
        : (float[][] * bool) option[] =
        let step = 1e-3

        let derivatives =
            Workers.mapCounting economy.Runtime "Bootstrap" variation.Directions (fun direction ->
                let at (distance: float) =
                    Redraw.figuresUnder question economy answer (variation.Along direction distance)

                (at step, at -step)
                ||> Option.map2 (Array.map2 (Array.map2 (fun above below -> (above - below) / (2.0 * step)))))

        Array.init draws (fun draw ->
            let normals = RandomStream(seed, Purpose.Bootstrap, draw).Normals derivatives.Length

            let moved (k: int) (column: Column) =
                Vectors.combine normals (derivatives |> Array.map (fun own -> own.Value[k]))
                |> Array.map2 (+) column.Values

            if Array.forall Option.isSome derivatives then
                Some(Array.mapi moved (Redraw.columns answer), false)
            else
                None)

    let private requireDraws (economy: Economy) : unit =
        if not (economy.Fit.Estimator.Takes Feature.bootstrap) then
            Refuse.setting
                "bootstrap"
                (economy.Fit.Estimator.Lacks Feature.bootstrap + " Use its own intervals, or a GMM fit.")

    /// The answer, each draw's figures, and the parameters that are taken as known.
    let private asked
        (draws: int)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        : Table * ((float[][] * bool) option[] * string list) =
        let answer = Refuse.orRaise (question economy)

        Limits.requireCells
            (float draws * float answer.RowCount * float (Redraw.columns answer).Length)
            (fun () -> "The bootstrap's answers")
            "Use fewer draws, or ask about one market."

        answer,
        match economy.Fit.Demand.Variation with
        | Some variation -> linearised draws seed question economy answer variation, variation.Unknown
        | None -> redrawn draws seed question economy answer

    let private run
        (draws: int)
        (level: float)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        : Intervals =
        requireDraws economy

        if draws < 20 || not (level > 0.0 && level < 1.0) then
            Refuse.setting "bootstrap" "The bootstrap needs at least 20 draws, and a level between 0 and 1."

        let answer, (answers, unknown) = asked draws seed question economy
        let figures, problem = Redraw.columns answer, economy.Problem
        let answered = answers |> Array.choose id |> Array.map fst

        let isWhole (values: float[][]) =
            Array.forall2
                (fun (column: Column) ->
                    Array.forall2 (fun a b -> Double.IsFinite b || not (Double.IsFinite a)) column.Values)
                figures
                values

        let failed = draws - (Array.filter isWhole answered).Length
        let bounded = (answers |> Array.filter (Option.exists snd)).Length

        let ends (k: int) =
            let at (probability: float) =
                Vectors.init answer.RowCount (fun row ->
                    let seen =
                        answered |> Array.map (fun values -> values[k][row]) |> Array.filter Double.IsFinite

                    if 2 * seen.Length > draws then Resampling.quantile probability seen else nan)

            let differs (values: float[][]) =
                not (ReadOnlySpan(values[k]).SequenceEqual(ReadOnlySpan figures[k].Values))

            if answered.Length = 0 || Array.exists differs answered then
                Some(at ((1.0 - level) / 2.0), at ((1.0 + level) / 2.0))
            else
                None

        // An interval rests on more than half of the draws, or is not given.
        let fewest = max (draws - failed) (draws / 2 + 1)

        let warnings =
            [ yield! answer.Notes
              yield! Caveats.ofErrors true economy.Fit
              yield! Resampling.tooFew 2 level fewest "Use more draws."
              if failed > 0 then
                  Code.intervalLimits.Says
                      $"{failed} of the {draws} draws gave no answer, or only part of one, and the intervals rest on the others; where most failed, there is none. They are too short if the failures are the extreme draws."
              if
                  (failed > 0 || economy.Fit.Details.ContainsKey WaldWarnings.Detail)
                  && economy.Fit.Estimator.Takes Feature.profileIntervals
              then
                  Code.intervalLimits.Says(
                      "The bootstrap takes the estimates as normal, which is doubtful here."
                      + (if problem.Recovered.Length > 0 && (question { economy with IsDraw = true }).IsError then
                             ""
                         else
                             " Ask for profile intervals instead, which do not.")
                  )
              if not unknown.IsEmpty then
                  Code.intervalLimits.Says
                      $"The fit has no standard error for {Text.list unknown}, which every draw takes as known. The intervals may be too short."
              if bounded > 0 then
                  Code.intervalLimits.Says
                      $"{bounded} of the {draws} draws fell outside a parameter's bounds, and were moved to the bound." ]

        Redraw.withEnds answer ends failed warnings

    /// Asks the question at each of `draws` draws of the parameters, each made to fit the observed shares and prices,
    /// and takes percentile intervals at `level`. For a sieve fit, each draw moves the answer along its derivatives.
    let intervals
        (draws: int)
        (level: float)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        : Result<Intervals, BlpError> =
        Refuse.catch (fun () -> run draws level seed question economy)

    /// The answers behind those intervals, one below another, with the number of each `draw`. A draw that failed has no figures.
    let answers
        (draws: int)
        (seed: int)
        (question: Economy -> Result<Table, BlpError>)
        (economy: Economy)
        : Result<Table, BlpError> =
        Refuse.catch (fun () ->
            requireDraws economy

            if draws < 1 then
                Refuse.setting "bootstrap" "The bootstrap needs at least one draw."

            let answer, (found, _) = asked draws seed question economy
            let count, figures = answer.RowCount, Redraw.columns answer

            let stacked (column: Column) =
                match figures |> Array.tryFindIndex (fun own -> obj.ReferenceEquals(own, column)) with
                | Some k ->
                    Column.wrap
                        column.Name
                        (found
                         |> Array.collect (
                             Option.map (fun (values, _) -> values[k]) >> Option.defaultValue (Array.create count nan)
                         ))
                | None -> column.Take(Array.init (draws * count) (fun at -> at % count))

            (Table.create
                answer.Name
                (Column.labels "draw" (draws * count) (fun at -> string (at / count + 1))
                 :: List.ofSeq (Seq.map stacked answer.Columns)))
                .Warned
                [ yield! answer.Notes @ Caveats.ofErrors true economy.Fit
                  match (Array.filter Option.isNone found).Length with
                  | 0 -> ()
                  | failed ->
                      Code.intervalLimits.Says
                          $"{failed} of the {draws} draws gave no answer, and their figures are missing." ])

    /// The economy at one of those draws, counted from one, for a question of any kind.
    let atDraw (draw: int) (seed: int) (economy: Economy) : Result<Economy, BlpError> =
        Refuse.catch (fun () ->
            requireDraws economy

            if economy.Fit.Demand.Variation.IsSome then
                Refuse.setting
                    "bootstrap"
                    "The sieve's draws move each answer along its derivatives, so no demand stands behind one. Ask for each draw of the answer."

            if draw < 1 then
                Refuse.setting "bootstrap" "Draws are counted from 1."

            let parameters = Parameters.ofProblem economy.Problem

            let demand =
                Parameters.demandAt
                    economy.Problem
                    parameters
                    (parameters.Clamp(sampler economy.Fit parameters seed (draw - 1)))
                    None

            if economy.Problem.Tastes.GreatestRho demand.Theta >= 1.0 then
                Refuse.unsolved $"Draw {draw} has a ρ of one or more, at which there is no demand. Leave it out."

            { economy with
                Demand = demand
                IsDraw = true
                Noise = Some(noiseOf seed (draw - 1)) })

    /// The `value` of each `parameter` in an economy. As a question, it gives the draws of the parameters themselves.
    let parameters (economy: Economy) : Result<Table, BlpError> =
        Refuse.catch (fun () ->
            let demand = economy.Demand

            Table.create
                "the answer"
                [ Column.ofLabels "parameter" (Parameters.ofProblem economy.Problem).Names
                  Column.wrap "value" (Array.concat [ demand.Beta; demand.Gamma; demand.Theta ]) ])
