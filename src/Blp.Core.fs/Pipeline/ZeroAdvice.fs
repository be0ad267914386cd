/// Which of the two methods for zero sales suits some data. Each fails where the other works.
module internal Blp.Core.ZeroAdvice

/// The share of rows in zero-free cubes, with each absorbed effect as the dummies that the bounds would need.
let private zeroFree (problem: Problem) : float =
    Refuse.catch (fun () -> (Cubes.create problem None None).ZeroFree problem.Shares)
    |> Result.defaultValue 0.0

/// The method that suits the sales, whatever the model, and why.
let private suiting (runtime: Runtime) (problem: Problem) : string * string =
    let spread = SpreadTest.alone runtime problem
    let test = $"(t = {Text.number spread})"

    if problem.Consumers.IsNone then
        "counts", "It suits most scanner data, and these cannot be examined until the number of consumers is known."
    elif spread <= SpreadTest.Limit then
        "counts",
        $"The sales are counts, and the spread of unobserved quality does not move with the instruments {test}, so the counts estimator applies."
    else
        let share = zeroFree problem
        let cubes = $"{Text.percent share} of the rows lie in cubes with no zeros"

        match spread > SpreadTest.Limit, share >= Cubes.LeastZeroFree with
        | true, true ->
            "bounds",
            $"The spread of unobserved quality moves with the instruments {test}, which would bias the counts estimator. The bounds allow for that, and {cubes}, which they need."
        | true, false ->
            "counts",
            $"The bounds would give no estimate, because only {cubes}. The counts estimator gives one, but read it with care: the spread of unobserved quality moves with the instruments {test}, which biases it."
        | false, true ->
            "bounds",
            $"The counts estimator's assumption cannot be tested on these sales, which must be counts with enough of them above one. The bounds need no such assumption, and {cubes}."
        | false, false when not (Refuse.catch (fun () -> CountData.ofProblem problem)).IsOk ->
            "bounds",
            $"The sales are not counts of consumers, which the counts estimator needs. Only {cubes}, so the bounds will give sets but no point estimate. If you can, give the number of purchases instead."
        | false, false ->
            "counts",
            $"The bounds would give no estimate, because only {cubes}. The counts estimator gives one, though its assumption could not be tested."

/// The estimator for zeros of this name, with what it shares of the options that were asked for.
let private named (asked: Estimator) (name: string) : Estimator =
    if name = asked.Name then
        asked
    elif name = "counts" then
        CountsEstimator.createWith
            { Asked = Some (Estimators.momentOptions asked).Errors |> Option.filter (_.IsRobust >> not) }
    else
        BoundsEstimator.create BoundsOptions.standard

let private refusal (estimator: Estimator) (problem: Problem) : string option =
    match Refuse.catch (fun () -> Estimators.check (fun () -> Shares.EitherMethod) estimator problem) with
    | Ok() -> None
    | Error(BlpError.Several faults) -> Some(String.concat " " (faults |> List.map _.Marked))
    | Error only -> Some only.Marked

/// The estimator, and why. One that refuses the model gives way to one that has an estimate for it.
let recommend (runtime: Runtime) (asked: Estimator) (problem: Problem) : Estimator * string =
    let method, reason = suiting runtime problem

    let first, other =
        named asked method, named asked (if method = "bounds" then "counts" else "bounds")

    match refusal first problem with
    | None -> first, reason
    | Some fault when (refusal other problem).IsNone && (method = "bounds" || zeroFree problem >= Cubes.LeastZeroFree) ->
        other,
        $"It takes the model as it stands, but ⟦estimator.method = \"{method}\"⟧ would suit these sales better. {reason} To use that, change the model. {fault}"
    | Some fault -> first, $"{reason} The model has to change first. {fault}"

/// What to tell someone whose estimator refuses their zeros.
let remedy (runtime: Runtime) (asked: Estimator) (problem: Problem) () : string =
    if problem.Spec.Demand.Model.IsLogit && problem.Peers.IsAlone then
        let estimator, reason = recommend { runtime with Report = ignore } asked problem
        $"Keep them with ⟦estimator.method = \"{estimator.Name}\"⟧. {reason}"
    else
        Shares.EitherMethod
