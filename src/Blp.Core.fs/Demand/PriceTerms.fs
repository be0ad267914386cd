namespace Blp.Core

open System

/// A term that involves price: its place among the terms, and its value and derivative in a row at any price.
[<NoComparison; NoEquality>]
type internal PriceTerm =
    { Index: int
      Value: Func<int, float, float>
      Derivative: Func<int, float, float>
      IsPrice: bool }

    member inline this.At(row: int, price: float) : float =
        if this.IsPrice then price else this.Value.Invoke(row, price)

    member inline this.DerivativeAt(row: int, price: float) : float =
        if this.IsPrice then 1.0 else this.Derivative.Invoke(row, price)

/// How price enters utility, in whatever terms the formulas give it.
[<Sealed>]
type internal PriceTerms(table: Table, price: string, linear: Term[], random: Term[], steepness: float) =
    let select (terms: Term[]) =
        [| for k in 0 .. terms.Length - 1 do
               if Expression.uses price terms[k].Value then
                   { Index = k
                     IsPrice = terms[k].Name = price
                     Value = Expression.compile table price terms[k].Value
                     Derivative = Expression.compile table price (Expression.derivative price terms[k].Value) } |]

    let inLinear, inRandom = select linear, select random

    member _.Table: Table = table
    member _.Linear: PriceTerm[] = inLinear

    member _.AreLinear: bool =
        Array.forall _.IsPrice inLinear && Array.forall _.IsPrice inRandom

    /// ∂δ/∂p, if the terms `AreLinear`.
    member _.Coefficient(beta: float[]) : float =
        steepness * (inLinear |> Array.sumBy (fun term -> beta[term.Index]))

    member _.IsEmpty: bool = inLinear.Length = 0 && inRandom.Length = 0

    /// ∂δ_j/∂p_j, and ∂x_j/∂p_j for the random terms, at the market's prices.
    member _.Derivatives(market: Market, beta: float[], ofMeanUtility: RowMatrix, ofCharacteristics: RowMatrix) : unit =
        ofMeanUtility.Zero(1, market.Count)
        ofCharacteristics.Zero(market.Count, random.Length)

        for j in 0 .. market.Count - 1 do
            for term in inLinear do
                ofMeanUtility[j] <-
                    ofMeanUtility[j]
                    + steepness * beta[term.Index] * term.DerivativeAt(market.First + j, market.Prices[j])

            for term in inRandom do
                ofCharacteristics[j, term.Index] <- steepness * term.DerivativeAt(market.First + j, market.Prices[j])

    /// The market at other prices. `meanUtilities` moves to match.
    member _.Reprice(market: Market, beta: float[], prices: float[], meanUtilities: RowMatrix) : Market =
        let characteristics =
            if inRandom.Length = 0 then market.Characteristics else Array.copy market.Characteristics

        for j in 0 .. market.Count - 1 do
            let row = market.First + j

            for term in inLinear do
                let change = term.At(row, prices[j]) - term.At(row, market.Prices[j])

                meanUtilities[j] <- meanUtilities[j] + steepness * beta[term.Index] * change

            for term in inRandom do
                let at, value = j * random.Length + term.Index, term.At(row, prices[j])

                characteristics[at] <-
                    if steepness = 1.0 then
                        value
                    else
                        characteristics[at] + steepness * (value - characteristics[at])

        { market with Prices = prices; Characteristics = characteristics }

module internal PriceTerms =
    let private create (problem: Problem) : PriceTerms option =
        problem.Price
        |> Option.map (fun price ->
            PriceTerms(problem.Table, price.Name, problem.Demand.Terms, problem.Random, problem.Spec.Demand.Steepness))
        |> Option.filter (fun terms -> not (terms.IsEmpty && problem.Spec.Demand.Model.IsLogit))

    /// None if price does not enter utility. Making them passes over all the rows, so a problem keeps its own.
    let ofProblem: Problem -> PriceTerms option = Memo.perObject create

module internal Units =
    /// Turns shares into what firms sell: units for each potential consumer, or for each unit of the budget.
    let ofShares (spec: Spec) (prices: float[]) (shares: float[]) : float[] =
        if spec.Demand.Spending then Array.map2 (/) shares prices else shares
