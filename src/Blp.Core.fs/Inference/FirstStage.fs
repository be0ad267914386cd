/// How strongly the excluded instruments move each endogenous term.
module internal Blp.Core.FirstStage

/// An exogenous nest share is in the equation, so it is not excluded.
let private excludedCount (demand: Equation) : int =
    demand.Excluded |> Array.sumBy (fun term -> if term.Source = Nesting.OwnInstrument then 0 else 1)

/// The conditional F of Sanderson and Windmeijer (2016), which is the usual F when one term is endogenous.
/// It is given for independent errors of one variance, and for the fit's own kind of errors.
let private statistics
    (runtime: Runtime)
    (problem: Problem)
    (kind: Errors)
    (regressors: float[][])
    (target: int)
    : float * float =
    let demand, rows = problem.Demand, float problem.AllRows

    let excluded =
        Array.init (excludedCount demand) ((+) (demand.Moments - excludedCount demand))

    let others = Array.removeAt target regressors

    let projected (values: float[]) =
        Vectors.take excluded (demand.Project values)

    // What is left of the term after two-stage least squares on the other endogenous terms.
    let rest =
        if others.Length > 0 then Array.copy regressors[target] else regressors[target]

    if others.Length > 0 then
        Orthogonal.solve (Orthogonal.factor Collinear.Computed (Array.map projected others)) (projected rest)
        |> Array.iteri (fun k coefficient -> Vectors.addScaled -coefficient others[k] rest)

    let all = demand.Project rest

    let coefficients, errors =
        Vectors.take excluded all, demand.Fitted(Vectors.scaled -1.0 all)

    Vectors.addScaled 1.0 rest errors

    let restrictions = float (excluded.Length - others.Length)

    let absorbed =
        (demand.Sample |> Option.map _.Effects |> Option.defaultValue demand.Effects).Effects
        |> List.fold (fun count (_, effect) -> max count 1 + effect.Count - 1) 0

    let variance =
        let used =
            match demand.Sample with
            | Some sample -> problem.Peers.Sum(Vectors.sum sample.Kept)
            | None -> rows

        problem.Peers.Dot(errors, errors) / (used - float (demand.Moments + absorbed))

    let classical =
        rows * Vectors.dot coefficients coefficients / variance / restrictions

    let robust (root: Mat) =
        let whitened = Mat.apply root coefficients
        rows * Vectors.dot whitened whitened / restrictions

    if kind.IsUnadjusted then
        classical, classical
    else
        let moments =
            Variance.ofRows runtime problem kind [| { Instruments = demand.Instruments; Errors = errors } |] false

        classical, Mat.inverseRoot (Mat.pick excluded excluded moments) |> Option.map robust |> Option.defaultValue nan

/// The `first_stage` table, if any term is endogenous, and a warning about weak instruments.
/// Where shocks persist, the terms are filtered as the shocks are at this φ.
let diagnoseAt
    (phi: float)
    (runtime: Runtime)
    (problem: Problem)
    (parameters: Parameters)
    (kind: Errors)
    : (string * Table) list * Note list =
    let demand, tastes = problem.Demand, problem.Tastes

    let names, regressors =
        Array.unzip
            [| for k in 0 .. demand.Terms.Length - 1 do
                   if demand.Endogenous[k] && not (parameters.IsFixed k) then
                       demand.Terms[k].Name, demand.Regressors[k]
               for i in 0 .. tastes.RhoNames.Length - 1 do
                   if
                       not (
                           Nesting.isExogenous problem.Spec
                           || parameters.IsFixed(parameters.Linear + tastes.FirstRho + i)
                       )
                   then
                       Nesting.shareName tastes i,
                       demand.Effects.Residual(problem.Markets |> Array.collect _.LogWithinShares(i)) |]

    if names.Length = 0 || names.Length > excludedCount demand then
        [], []
    else
        let results =
            Array.init
                names.Length
                (statistics runtime problem kind (regressors |> Array.map (fun values -> demand.Filtered(phi, values))))

        let classical, robust = Array.map fst results, Array.map snd results

        let weak =
            [ for k in 0 .. names.Length - 1 do
                  if classical[k] < 10.0 || robust[k] < 10.0 then
                      Text.quote names[k] ]

        [ "first_stage",
          Table.create
              "the first stage"
              [ Column.ofLabels "term" names
                Column.wrap "F" classical
                Column.wrap "robust_F" robust
                Column.wrap "instruments" (Array.create names.Length (float (excludedCount demand))) ] ],
        [ if not weak.IsEmpty then
              Code.weakInstruments.Says(
                  "The instruments are weak for "
                  + Text.list weak
                  + " (first-stage F below 10), so estimates lean towards least squares and intervals are too short. Add a cost shifter, or drop instruments that add little."
              ) ]

/// `diagnoseAt`, before φ is known.
let diagnose
    (runtime: Runtime)
    (problem: Problem)
    (parameters: Parameters)
    (kind: Errors)
    : (string * Table) list * Note list =
    diagnoseAt 0.0 runtime problem parameters kind
