namespace Blp.Core

/// One thread's workspace for sums, over a survey's respondents, of its weight times some responses.
[<Sealed>]
type internal SurveySums(tastes: Tastes, survey: SurveyPlan, responses: Response[]) =
    let sums, ones = MarketSums(), Panel()

    // Each sum goes to the fastest kernel that can take it.
    let kernels: SumKernel[] =
        let monomials (own: (int * Response)[]) =
            [| for sum, response in own do
                   for term in response.Terms.Value -> sum, term |]

        let byPair =
            tastes.Loadings |> Array.exists (fun loading -> loading.Source > tastes.Sources)

        responses
        |> Array.mapi (fun sum response -> sum, Response.times survey.Weight response)
        |> Array.groupBy (fun (_, response) -> response.Terms.IsSome && not tastes.Nested, response.UsesSecond)
        |> Array.map (function
            | (true, false), own when not byPair -> FirstChoices.kernel (monomials own)
            | (true, true), own -> SecondChoices.kernel survey.Removed (monomials own)
            | (_, false), own -> AnyChoices.ofFirst own
            | (false, true), own -> AnyChoices.ofSecond tastes survey.Removed own)

    /// A market's part, once the system is evaluated at its δ. It is good until the next call.
    member _.Of(place: Place, system: DemandSystem, meanUtilities: Panel, derivatives: bool) : MarketSums =
        let logit = system :?> LogitFamily

        match logit.Market.Agents.Pairs with
        | Some pairs when Array.exists (fun (own: Response) -> own.UsesSecond) responses || survey.Weight.UsesSecond ->
            if (Array.distinct pairs.Person).Length < pairs.People then
                Refuse.market
                    logit.Market.Id
                    $"In market {Text.quote logit.Market.Id} an agent has no product available, and so no second choice for a survey to count. Give every agent a product, or leave the market out of survey.markets."
        | _ -> ()

        sums.Clear(responses.Length, logit)
        ones.Shape(1, sums.ByAgent.Columns)
        ones.Row(0).Fill 1.0

        for kernel in kernels do
            kernel place logit meanUtilities derivatives sums

        sums

    /// One sum, in the market last added.
    member _.Total(sum: int) : float =
        Elementwise.rowDot ones 0 sums.ByAgent sum

module internal SurveySums =
    /// Visits the survey's markets at a solution. `add` gets each with its part of the sums, and adds to a total of this shape.
    let over
        (runtime: Runtime)
        (solution: Solution)
        (survey: SurveyPlan)
        (responses: Response[])
        (derivatives: bool)
        (rows: int, columns: int)
        (add: int -> SurveySums -> MarketSums -> Panel -> unit)
        : Mat =
        let problem, theta = solution.Problem, solution.Theta

        MarketLoop(
            runtime,
            problem.MarketCount,
            fun () -> Systems.create problem, Panel(), SurveySums(problem.Tastes, survey, responses)
        )
            .Sum(
                rows,
                columns,
                fun (system, delta, space) t total ->
                    for place in Option.toArray survey.Places[t] do
                        delta.Fill(1, place.Count, solution.MeanUtilities, problem.Markets[t].First)
                        system.Load(problem.Markets[t], theta)
                        system.Evaluate delta
                        add t space (space.Of(place, system, delta, derivatives)) total
            )
        |> problem.Peers.Sum

    /// The sums alone.
    let totals (runtime: Runtime) (solution: Solution) (survey: SurveyPlan) (responses: Response[]) : float[] =
        over runtime solution survey responses false (1, responses.Length) (fun _ space _ total ->
            for sum in 0 .. responses.Length - 1 do
                total[sum] <- total[sum] + space.Total sum)
        |> Mat.row 0
