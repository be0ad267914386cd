namespace Blp.Core

/// A problem's sales as counts, with a value for each row.
[<NoComparison; NoEquality>]
type internal CountData =
    {
        Sold: float[]
        /// The consumers in the row's market, and those of them who bought nothing.
        Consumers: float[]
        Outside: float[]
        /// An intercept is an effect with one level.
        Design: CountDesign
    }

module internal CountData =
    /// Whether log y is linear in coefficients that are all free, as it is with no tastes, at most one ρ, and no fixed values.
    let isLinear (problem: Problem) : bool =
        problem.Tastes.Loadings.Length = 0
        && problem.Tastes.RhoNames.Length <= 1
        && problem.Spec.Demand.Fixed.IsEmpty

    let hasIntercept (problem: Problem) : bool =
        problem.Demand.Terms |> Array.exists (fun term -> term.Name = "1")

    let private counts (problem: Problem) (consumers: float[]) : float[] =
        let sold, column =
            Vectors.times consumers problem.Shares, Shares.column problem.Spec problem.Table

        Table.refuseRows
            problem.Table
            column.Name
            (fun row -> abs (sold[row] - round sold[row]) > 1e-3 + 1e-7 * sold[row])
            (fun rows ->
                $"⟦estimator.method = \"counts\"⟧ needs the number of consumers who chose each product, but column {Text.quote column.Name} gives {Text.precise sold[rows[0]]} at {problem.Table.Place rows} of {problem.Table.Name}. Give purchases, not weight, volume or revenue, with the number of consumers as ⟦data.market_size⟧; or use ⟦estimator.method = \"bounds\"⟧.")

        Array.map round sold

    let ofProblem (problem: Problem) : CountData =
        let sizes =
            problem.Consumers
            |> Option.defaultWith (fun () ->
                Refuse.setting
                    "data.consumers"
                    "⟦estimator.method = \"counts\"⟧ needs to know how many consumers stand behind each market's shares. Set ⟦data.consumers⟧, or give ⟦data.quantity⟧ and ⟦data.market_size⟧.")

        let byRow (value: int -> Market -> float) =
            problem.Markets
            |> Array.mapi (fun t market -> Array.create market.Count (value t market))
            |> Array.concat

        let consumers, demand = byRow (fun t _ -> sizes[t]), problem.Demand
        let sold = counts problem consumers

        let slopes =
            Array.zip demand.Terms demand.Endogenous |> Array.filter (fun (term, _) -> term.Name <> "1")

        let effects =
            if hasIntercept problem then
                [| { Codes = Array.zeroCreate problem.RowCount; Levels = [| "1" |] } |]
            else
                demand.Effects.Effects |> List.map snd |> Array.ofList

        { Sold = sold
          Consumers = consumers
          Outside = byRow (fun t market -> max 0.0 (sizes[t] - Vectors.sum (Array.sub sold market.First market.Count)))
          Design =
            { Regressors = slopes |> Array.map (fun (term, _) -> term.Values)
              Instruments =
                [| for term, endogenous in slopes do
                       if not endogenous then
                           term.Values
                   for term in demand.Excluded do
                       term.Values |]
              Absorber = Levels.Absorber effects
              Sharpness = [||]
              // The correction needs 60 rows for each level, and does harm where the outcome moves with the parameters.
              IsShort = not (isLinear problem) || problem.RowCount < 60 * (effects |> Array.sumBy _.Count) } }

    /// The sales of each row's nest at a level.
    let inNests (problem: Problem) (data: CountData) (level: int) : float[] =
        problem.Markets |> Array.collect (fun market -> market.Totals(level, market.Part data.Sold))

    /// The log odds of a row's nest, given its sales. Those that the outcome counts, `own` of them, are left out.
    let nestOdds (own: float) (data: CountData) (inNests: float[]) : float[] =
        Vectors.init inNests.Length (fun row -> log (max (inNests[row] - own) 0.5 / (data.Outside[row] + own)))

    /// k / (k₀ + 1), whose mean is exp δ but for the chance that everyone buys.
    let odds (data: CountData) : float[] =
        Vectors.init data.Sold.Length (fun row -> data.Sold[row] / (data.Outside[row] + 1.0))

    /// With half a sale added to each side, for starting values.
    let logOdds (data: CountData) : float[] =
        Vectors.init data.Sold.Length (fun row -> log ((data.Sold[row] + 0.5) / (data.Outside[row] + 0.5)))

    /// The errors that a model gets unless others are asked for. With tastes and nests together, or several ρs, the rows of a market
    /// share too much of their sampling noise to be taken as independent.
    let usualErrors (tastes: Tastes) : Errors =
        if tastes.Nested && tastes.Count > 1 then Errors.Clustered else Errors.Robust

    /// The problem with its markets as its clusters, unless it has others.
    let clustered (problem: Problem) : Problem =
        if problem.Clusters.IsEmpty && (problem.Table.Matches ModelColumns.UsualClusters).Length = 0 then
            let markets =
                { Codes = problem.Markets |> Array.mapi (fun t market -> Array.create market.Count t) |> Array.concat
                  Levels = problem.Markets |> Array.map _.Id }

            { problem with Clusters = [ "market", markets ] }
        else
            problem

    /// The covariance of estimates, from each row's part in their errors.
    let covariance (problem: Problem) (errors: Errors) (influence: float[][]) : Mat =
        let parts =
            if errors.IsClustered then
                Array.map (Categories.totals (snd (Variance.clusters problem).Head)) influence
            else
                influence

        let count = float parts[0].Length
        Mat.gram parts * (count / (count - 1.0))
