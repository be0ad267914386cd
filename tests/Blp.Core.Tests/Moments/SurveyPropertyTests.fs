module Blp.Core.Tests.SurveyPropertyTests

open System
open Blp.Core
open Blp.Core.Tests.Cases
open Xunit

type private Respondent = { Income: float; First: Product option; Second: Product option }

let private column (value: Product -> float) (choice: Product option) =
    choice |> Option.map value |> Option.defaultValue 0.0

let private flag (truth: bool) = if truth then 1.0 else 0.0

/// A conditional mean, and each respondent's influence on it.
let private mean (given: Respondent -> bool) (value: Respondent -> float) (sample: Respondent[]) =
    let kept = Array.filter given sample
    let average = Array.averageBy value kept

    average,
    sample
    |> Array.map (fun r -> flag (given r) * (value r - average) * float sample.Length / float kept.Length)

let private statistics (case: PanelCase) =
    let anyone, buyer = (fun _ -> true), (fun (r: Respondent) -> r.First.IsSome)
    let nest = Option.map (nestOf case.Nests)

    [ "E[income | inside]", mean buyer (fun r -> r.Income)
      "P[x1 > income - 1]", mean anyone (fun r -> flag (column _.X1 r.First > r.Income - 1.0))
      "E[x1 * second.x1]", mean anyone (fun r -> column _.X1 r.First * column _.X1 r.Second)
      "P[second.outside | inside]", mean buyer (fun r -> flag r.Second.IsNone)
      "E[abs(x2 - income * second.x2)]",
      mean anyone (fun r -> abs (column _.X2 r.First - r.Income * column _.X2 r.Second))
      "P[nest_ids == second.nest_ids | inside]", mean buyer (fun r -> flag (nest r.First = nest r.Second))
      "Cov[income, second.prices]",
      fun sample ->
          let price (r: Respondent) = column _.Price r.Second
          let income, paid = sample |> Array.averageBy _.Income, Array.averageBy price sample
          mean anyone (fun r -> (r.Income - income) * (price r - paid)) sample ]

/// A panel, whether a firm's products leave together, and whether the survey favours rich buyers.
let private cases =
    // A failure must not shrink to a panel whose survey is refused.
    let surveyable (case: PanelCase) =
        case.Markets.Length >= 4
        && case.Tastes.Sigma.Length = 2
        && (case.Tastes.Agents |> List.distinctBy _.Income).Length > 1

    Any.pair
        (FsCheck.FSharp.Arb.filter surveyable Any.panel)
        (Any.pair (Any.oneOf [ false; true ]) (Any.oneOf [ false; true ]))

let private surveyed (case: PanelCase, (byFirm: bool, weighted: bool)) =
    let spec, data = model case

    // A value that the model cannot reach is refused.
    let observed (text: string) =
        if text = "E[income | inside]" then case.Tastes.Agents |> List.averageBy _.Income
        elif text.StartsWith "Cov" then 0.0
        else 0.5

    let survey =
        statistics case
        |> List.fold
            (fun survey (text, _) -> Survey.withStatistic text (observed text) survey)
            (Survey.create "poll" 500.0)
        |> Survey.inMarkets [ "1"; "3"; "4" ]
        |> (if byFirm then Survey.removing "firm_ids" else id)
        |> (if weighted then Survey.withWeight "1 + inside * income" else id)

    problemOf (Spec.withSurvey survey spec) data

/// Draws a consumer's logit errors, with a positive stable part for each nest (Cardell 1997), and ranks the choices.
let private respondent
    (case: PanelCase)
    (byFirm: bool)
    (random: RandomStream)
    (market: (Product * float)[])
    (agent: Agent)
    =
    let gumbel () = -log(-log(random.Uniform()))
    let a = 1.0 - (case.Nests |> Option.map _.Rho |> Option.defaultValue 0.0)

    let shared =
        Array.init 4 (fun _ ->
            let u = Math.PI * random.Uniform()

            if a = 1.0 then
                0.0
            else
                a * log (sin (a * u)) - log (sin u) + (1.0 - a) * (log (sin ((1.0 - a) * u)) + gumbel ()))

    let taste k =
        case.Tastes.Pi[k] / agent.Income
        + (case.Tastes.Sigma[k] |> List.mapi (fun s x -> x * agent.Nodes[s]) |> List.sum)

    let forX1, forPrice = taste 0, taste 1

    let ranked =
        [| yield None, gumbel ()
           for p, delta in market ->
               Some p, delta + forX1 * p.X1 + forPrice * p.Price + shared[nestOf case.Nests p] + a * gumbel () |]
        |> Array.sortBy (snd >> (~-))
        |> Array.map fst

    let firm = Option.map (fun (p: Product) -> p.Firm)

    { Income = agent.Income
      First = ranked[0]
      Second =
        if byFirm then
            ranked |> Array.find (fun other -> firm other <> firm ranked[0])
        else
            ranked[1] }

[<Seeded(MaxTest = 16)>]
let ``fitted statistics and their variance are those of respondents drawn one by one`` () =
    forAll cases (fun (case, (byFirm, weighted) as whole) ->
        let problem, random = surveyed whole, stream 1
        let solution = (pointAt -1.0 (systemOf problem)).Solution
        let fitted, variance = SurveyBlock.fitted serial solution problem.Surveys[0]
        let agents = List.toArray case.Tastes.Agents

        let markets =
            [| for t in [ 0; 2; 3 ] ->
                   case.Markets[t]
                   |> List.mapi (fun j p -> p, solution.MeanUtilities[problem.Markets[t].First + j])
                   |> List.toArray |]

        let sample =
            [| for _ in 1..100_000 do
                   let agent = agents[random.Below agents.Length]

                   if 1.5 * random.Uniform() < agent.Weight then
                       let r = respondent case byFirm random markets[random.Below 3] agent

                       if not weighted || 3.0 * random.Uniform() < 1.0 + flag r.First.IsSome * r.Income then
                           r |]

        let seen, influence =
            [| for _, statistic in statistics case -> statistic sample |] |> Array.unzip

        let count = float sample.Length

        for s in 0 .. seen.Length - 1 do
            near (4.5 * sqrt (abs variance[s, s] / count) + 1e-9) seen[s] fitted[s]

            for other in 0..s do
                let products = Array.map2 (*) influence[s] influence[other]

                near
                    (5.0 * sqrt (Vectors.variance products / count) + 1e-4)
                    (Array.average products)
                    variance[s, other])

[<Seeded(MaxTest = 10)>]
let ``a survey's derivatives match differences`` () =
    forAll cases (surveyed >> jacobianMatchesDifferences)

[<Seeded(MaxTest = 12)>]
let ``sums that separate equal the same sums taken choice by choice`` () =
    forAll cases (fun case ->
        let problem = surveyed case
        let survey = problem.Surveys[0]
        let solution = (pointAt -1.0 (systemOf problem)).Solution

        let sums (responses: Response[]) =
            let found = ResizeArray<float[]>()

            SurveySums.over serial solution survey responses true (1, 1) (fun _ _ sums _ ->
                for matrix in [ sums.ByAgent; sums.OfDelta; sums.OfTastes ] do
                    found.AddRange(Seq.init responses.Length matrix.RowArray))
            |> ignore

            Array.concat found

        // Where a removed group spans nests, this sets a closed form beside a numerical integral.
        close
            (if problem.Tastes.Nested && survey.Removed.IsSome then 1e-8 else 1e-12)
            (sums (survey.Responses |> Array.map (fun response -> { response with Terms = None })))
            (sums survey.Responses))

[<Seeded(MaxTest = 12)>]
let ``everyone has one second choice, so asking for it changes no first choice`` () =
    forAll cases (fun case ->
        let problem = surveyed case
        let survey = problem.Surveys[0]

        let totals =
            SurveySums.totals serial (pointAt -1.0 (systemOf problem)).Solution survey

        let firsts = survey.Responses |> Array.filter (_.UsesSecond >> not)

        let anySecond =
            Response.ofTerm { Response.unit () with Second = [ Array.create (problem.RowCount + 1) 1.0 ] }

        close 1e-9 (totals firsts) (totals (Array.map (Response.times anySecond) firsts)))

/// A survey with only sums that separate, in some of the markets. The outside good has factors too.
let private separable (case: PanelCase, weighted: bool) =
    let spec, data = model { case with Nests = None }

    [ "E[income * x1]"
      "E[x2 | outside or x1 > 0]"
      "Cov[income * (1 + x1), 2 + second.x2]"
      "P[second.outside | inside]"
      "Corr[x1, second.x1 | second.inside]" ]
    |> List.fold (fun survey text -> Survey.withStatistic text 0.5 survey) (Survey.create "poll" 500.0)
    |> Survey.inMarkets
        [ for t in 1 .. case.Markets.Length do
              if t % 5 <> 2 then
                  string t ]
    |> (if weighted then Survey.withWeight "1 + inside * income" else id)
    |> fun survey -> problemOf (Spec.withSurvey survey spec) data

/// The survey's moments and their derivatives, by matrix products or choice by choice, at some multiple of the tastes.
let private evaluated (factor: float) (separately: bool) (problem: Problem) =
    let survey = problem.Surveys[0]

    let responses =
        survey.Responses |> Array.map (fun own -> if separately then own else { own with Terms = None })

    let system =
        Evaluation.system serial problem [ SurveyBlock.create { survey with Responses = responses } problem ]

    let values =
        Array.append (Array.zeroCreate system.Parameters.Linear) (Vectors.scaled factor problem.Tastes.Start)

    let point = Evaluation.solve system Start.Cold values
    Array.append (system.Moments(point, values)) (point.Jacobian.ToColumnMajorArray())

[<Seeded(MaxTest = 16)>]
let ``a batch of markets gives a survey what its choices give one by one`` () =
    let enough (case: PanelCase) = case.Markets.Length >= 16

    forAll
        (Any.pair (Any.panelOf (16, 30) (1, 13) |> FsCheck.FSharp.Arb.filter enough) (Any.oneOf [ false; true ]))
        (fun case ->
            let problem = separable case
            Assert.True(BatchedLogit.Suits problem)
            close 1e-9 (evaluated 1.0 false problem) (evaluated 1.0 true problem))

[<Seeded(MaxTest = 8)>]
let ``second choices keep their accuracy when agents are all but sure of their first`` () =
    forAll (Any.pair (Any.panelOf (4, 20) (2, 6)) (Any.oneOf [ false; true ])) (fun case ->
        let problem = separable case
        close 1e-8 (evaluated 30.0 false problem) (evaluated 30.0 true problem))
