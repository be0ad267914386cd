/// Finds the price coefficient and the nests' ρ that come closest to a calibration's targets.
module internal Blp.Core.Matching

/// The search's coordinates, in which the valid parameters are a box: the logarithm of the price coefficient's size, and
/// each ρ, and last the outside share if the data lack it. With two free levels, the outer ρ is a fraction of the inner.
[<NoComparison; NoEquality>]
type Space =
    { Problem: Problem
      Parameters: Parameters
      Floor: float[]
      Ceiling: float[]
      Expand: float[] -> float[] }

    member this.FreeNames: string[] =
        this.Parameters.Free |> Array.map (Array.get this.Parameters.Names)

    member this.Describe(values: float[]) : string =
        Text.list (Array.map2 (fun name value -> name + " = " + Text.number value) this.Parameters.Names values)

    member this.DemandAt(values: float[]) : FittedDemand =
        if this.Problem.LacksOutside then
            let inside = Vectors.sum this.Problem.Shares
            let problem = Problem.enlarged (inside / (1.0 - Array.last values)) this.Problem
            Parameters.demandAt problem this.Parameters (Array.take (values.Length - 1) values) None
        else
            Parameters.demandAt this.Problem this.Parameters values None

[<NoComparison; NoEquality>]
type Matched =
    {
        Found: float[]
        Fitted: float[]
        SquaredGaps: float
        IsExact: bool
        Ending: StopReason
        /// The parameters at the edge of their valid values.
        AtEdge: string[]
    }

[<Literal>]
let private GreatestRho = 0.99

let space (problem: Problem) : Space =
    let own = Parameters.ofProblem problem

    let parameters =
        if problem.LacksOutside then
            { own with
                Names = Array.append own.Names [| "outside_share" |]
                Lower = Array.append own.Lower [| 0.0 |]
                Upper = Array.append own.Upper [| 1.0 |] }
        else
            own

    let free, held, twoLevels =
        parameters.Free, parameters.Lower, problem.Spec.Demand.Subnest.IsSome

    if parameters.IsFixed 0 && held[0] >= 0.0 then
        Refuse.setting
            "demand.fixed"
            $"⟦demand.fixed⟧ holds {parameters.Names[0]} at {Text.number held[0]}. Make it negative."

    if twoLevels && parameters.IsFixed 1 && parameters.IsFixed 2 && held[1] > held[2] then
        Refuse.setting
            "demand.fixed"
            "⟦demand.fixed⟧ holds the outer nests' rho above the inner nests'. Make it no greater."

    let relative = twoLevels && not (parameters.IsFixed 1 || parameters.IsFixed 2)

    let unit =
        if problem.Spec.Demand.Spending then
            1.0
        else
            Array.averageBy abs problem.Demand.Terms[0].Values

    let floors, ceilings =
        free
        |> Array.map (function
            | 0 -> -15.0, 15.0
            | k when k = own.Count -> 0.001, 0.999
            | 1 when relative -> 0.0, 1.0
            | 1 when twoLevels -> 0.0, held[2]
            | 2 when twoLevels && not relative -> held[1], max held[1] GreatestRho
            | _ -> 0.0, GreatestRho)
        |> Array.unzip

    let expand (point: float[]) =
        let values = Array.copy held
        free |> Array.iteri (fun i k -> values[k] <- if k = 0 then -exp point[i] / unit else point[i])

        if relative then
            values[1] <- values[1] * values[2]

        values

    { Problem = problem
      Parameters = parameters
      Floor = floors
      Ceiling = ceilings
      Expand = expand }

/// A point with an elasticity near −3, and each ρ this far through its range.
let private start (space: Space) (part: float) : float[] =
    space.Parameters.Free
    |> Array.mapi (fun i k -> if k = 0 then 1.0 else space.Floor[i] + part * (space.Ceiling[i] - space.Floor[i]))

let private residuals (space: Space) (targets: KnownFigure[]) (point: float[]) : Residuals =
    let gaps (at: float[]) =
        Array.map2 Targets.gap targets (Targets.fitted targets (space.DemandAt(space.Expand at)))

    let derivative (i: int) =
        let low = max space.Floor[i] (point[i] - 1e-5)
        let high = min space.Ceiling[i] (point[i] + 1e-5)

        Array.map2
            (fun above below -> (above - below) / max (high - low) 1e-5)
            (gaps (Array.updateAt i high point))
            (gaps (Array.updateAt i low point))

    { Point = point
      Values = gaps point
      Jacobian = Mat.ofColumns targets.Length (Array.init point.Length derivative) }

/// Refuses targets that are too few, or that say the same thing twice.
let requireEnough (space: Space) (targets: KnownFigure[]) : unit =
    let names = space.FreeNames

    let refuse (message: string) =
        Refuse.unidentified (List.ofArray names) message

    let remedy =
        "Add a margin in ⟦data.margin⟧, ⟦estimator.market_elasticity⟧ or ⟦estimator.diversions⟧, or hold a parameter in ⟦demand.fixed⟧."

    if targets.Length < names.Length then
        refuse
            $"""The model has {Text.count names.Length "parameter"} to calibrate ({Text.list names}) but {Text.count targets.Length "target"}, and needs one for each. {remedy}"""

    if names.Length > 0 then
        let derivatives = (residuals space targets (start space 0.5)).Jacobian
        let strengths, _ = Mat.eigen (Mat.cross derivatives derivatives)

        // fsharplint:disable-next-line Hints
        if not (Array.min strengths > 1e-14 * max 1.0 (Array.max strengths)) then
            refuse
                $"The targets ({Text.list (targets |> Array.map _.Label)}) do not determine {Text.list names}: other values would meet them as well. One firm's margins within a nest count as one target, a diversion ratio says little or nothing of the price coefficient, and a nest's rho needs a target from a nest that has rival products. {remedy}"

let private search (space: Space) (targets: KnownFigure[]) (part: float) : SearchResult<Residuals> =
    let evaluate _ (point: float[]) =
        Refuse.catch (fun () -> residuals space targets point)
        |> Result.toOption
        |> Option.filter (fun found -> Vectors.allFinite found.Values)

    residuals space targets (start space part)
    |> LeastSquares.minimise (Search.inBox (space.Floor, space.Ceiling) 300 id evaluate)

/// The closest parameters, and any others that meet the targets exactly too. As many targets as parameters must be met.
let solve (space: Space) (targets: KnownFigure[]) : Matched * float[] option =
    let names = space.FreeNames

    let matched (point: float[]) (stop: StopReason) =
        let values = space.Expand point
        let fitted = Targets.fitted targets (space.DemandAt values)
        let gaps = Array.map2 Targets.gap targets fitted

        { Found = values
          Fitted = fitted
          SquaredGaps = Vectors.dot gaps gaps
          IsExact =
            Array.forall2 (fun (target: KnownFigure) value -> abs (value / target.Given - 1.0) < 1e-7) targets fitted
          Ending = stop
          AtEdge =
            Indices.where point.Length (fun i -> min (point[i] - space.Floor[i]) (space.Ceiling[i] - point[i]) < 1e-9)
            |> Array.map (Array.get names) }

    let all =
        if names.Length = 0 then
            [ matched [||] StopReason.NoSearch ]
        else
            [ for part in
                  (if space.Problem.Tastes.Nested || space.Problem.LacksOutside then
                       [ 0.5; 0.1; 0.9 ]
                   else
                       [ 0.5 ]) do
                  let result = search space targets part
                  matched result.Best.Point result.Stop ]

    let best =
        all |> List.tryFind _.IsExact |> Option.defaultWith (fun () -> all |> List.minBy _.SquaredGaps)

    let priceAtEdge = Array.contains space.Parameters.Names[0] best.AtEdge

    if not best.IsExact && (targets.Length = names.Length || priceAtEdge) then
        let gaps = Array.map2 Targets.describe targets best.Fitted

        let valid =
            if space.Problem.Spec.Demand.Subnest.IsSome then
                ", and rho between 0 and 0.99 with the outer no greater than the inner"
            elif space.Problem.Tastes.Nested then
                ", and rho between 0 and 0.99"
            else
                ""

        let outside =
            if space.Problem.LacksOutside then
                ", and the outside share between 0 and 1, which needs the market's demand to be less elastic than a firm's"
            else
                ""

        Refuse.unsolved
            $"No valid parameters meet the targets: the price coefficient must be negative{valid}{outside}. The closest are {space.Describe best.Found}, where {Text.list gaps}. Check the targets, the market size and any nests."

    let differs (other: Matched) =
        other.IsExact && Array.exists2 (fun a b -> abs (a - b) > 1e-3) other.Found[1..] best.Found[1..]

    best, all |> List.tryFind differs |> Option.map _.Found
