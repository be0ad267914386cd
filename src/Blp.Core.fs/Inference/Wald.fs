namespace Blp.Core

open System.Text.RegularExpressions

/// The result of a chi-squared test.
type TestResult =
    {
        /// The test statistic.
        Statistic: float
        /// Its degrees of freedom.
        DegreesOfFreedom: int
        /// The chance of a statistic this large if the restrictions hold.
        PValue: float
    }

/// Wald tests on a fit's estimates.
[<RequireQualifiedAccess>]
module Wald =
    let private key = "the restriction"

    /// Left side less right side, over one column for each parameter.
    let private parse (fit: Fit) (point: Table) (restriction: string) : Expression =
        let names =
            Regex(
                @"\b(?:(?:beta|gamma|phi|mu|rho|sigma|pi|mean|sd)\[(?>[^\[\]]+|\[(?<open>)|\](?<-open>))*(?(open)(?!))\]|phi\b|rho\b|kappa\b)"
            )

        let numbered =
            names.Replace(restriction, fun found -> "`" + string (fit.IndexOf found.Value) + "`")

        let difference =
            match numbered.Replace("==", "=").Split '=' with
            | [| alone |] -> alone
            | [| left; right |] -> "(" + left + ") - (" + right + ")"
            | _ ->
                Refuse.setting key $"{Text.quote restriction} has more than one '='. Give each restriction by itself."

        let expression = Formula.quantity point key ("(" + difference + ")")

        for name, _ in Expression.columns expression do
            if (point.TryColumn name).IsNone then
                fit.IndexOf name |> ignore

        expression

    let internal chiSquared (freedom: int) (statistic: float) : TestResult =
        { Statistic = statistic
          DegreesOfFreedom = freedom
          PValue = MathNet.Numerics.SpecialFunctions.GammaUpperRegularized(float freedom / 2.0, statistic / 2.0) }

    let private pointOf (values: float[]) : Table =
        Table.create "the estimates" (values |> Array.mapi (fun k value -> Column.wrap (string k) [| value |]))

    /// How far any values of the parameters miss each restriction, and the derivatives of that.
    let internal gaps (restrictions: string[]) (fit: Fit) : float[] -> float[] * Mat =
        let expressions =
            restrictions |> Array.map (parse fit (pointOf (fit.Findings.Estimates |> Array.map _.Value)))

        fun values ->
            let at = Expression.scalar (fun name -> values[int name])

            Array.map at expressions,
            Mat.init expressions.Length values.Length (fun i k -> at (Expression.derivative (string k) expressions[i]))

    /// Tests restrictions jointly, such as `beta[x1] = beta[x2]` or `sigma[x1]` (which means `= 0`).
    /// One that is not linear is tested by the delta method.
    let test (restrictions: string seq) (fit: Fit) : Result<TestResult, BlpError> =
        Refuse.catch (fun () ->
            let estimates = fit.Findings.Estimates

            let point = pointOf (estimates |> Array.map _.Value)

            let expressions = restrictions |> Seq.map (parse fit point) |> Seq.toArray

            let at (expression: Expression) =
                (Expression.evaluate point expression)[0]

            let used =
                Array.init estimates.Length id
                |> Array.filter (fun k -> expressions |> Array.exists (Expression.uses (string k)))

            let derivatives =
                Mat.init expressions.Length used.Length (fun i k ->
                    at (Expression.derivative (string used[k]) expressions[i]))

            let covariance =
                Mat.init used.Length used.Length (fun a b -> fit.Covariance(used[a], used[b]))

            match (if used.Length = 0 then None else Mat.inverseRoot (Mat.sandwich derivatives covariance)) with
            | None ->
                Refuse.setting
                    key
                    "The restrictions cannot be tested: they repeat one another, name no parameter, or involve one that has no standard error."
            | Some root ->
                let statistic = pown (Vectors.norm (Mat.apply root (Array.map at expressions))) 2

                chiSquared expressions.Length statistic)
