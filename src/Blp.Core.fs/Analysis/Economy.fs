namespace Blp.Core

/// A fit's demand, ready for questions about all its markets or some of them.
[<NoComparison; NoEquality>]
type Economy =
    internal
        {
            Fit: Fit
            /// The fit's own, or a bootstrap draw's.
            Demand: FittedDemand
            /// A conduct in place of the model's, given the column of retailers.
            Assumed: (string option -> Conduct) option
            Retailer: string option
            Selected: int[]
            /// The column of market sizes, if one is named in place of the model's.
            Size: string option
            /// Whether answers gain the weighted means and totals. Their columns are otherwise fixed.
            Totals: bool
            /// Whether a counterfactual keeps each agent's surplus.
            ByAgent: bool
            Runtime: Runtime
            /// A draw skips the second-order check, which costs more than the equilibrium.
            IsDraw: bool
            /// A bootstrap draw's own normal numbers, for what is estimated apart from the parameters.
            Noise: (int -> float[]) option
        }

    member internal this.Problem: Problem = this.Demand.Problem

    member internal this.Conduct: Conduct =
        match this.Assumed with
        | Some assumed -> assumed this.Retailer
        | None -> Conducts.ofDemand this.Retailer this.Demand

/// Makes an `Economy`.
[<RequireQualifiedAccess>]
module Economy =
    /// All the fit's markets.
    let ofFit (fit: Fit) : Economy =
        { Fit = fit
          Demand = fit.Demand
          Assumed = None
          Retailer = fit.Problem.Spec.Conduct.Retailer
          Selected = Array.init fit.Problem.MarketCount id
          Size = None
          Totals = false
          ByAgent = false
          Runtime = Runtime.standard
          IsDraw = false
          Noise = None }

    /// Sets the threads, progress reports and cancellation of the analyses.
    let withRuntime (runtime: Runtime) (economy: Economy) : Economy = { economy with Runtime = runtime }

    /// Outcomes gain their means weighted by sales and their changes in HHI. If the markets' sizes are known, they and
    /// the tables of markups, surplus and markets also gain totals.
    let withTotals (economy: Economy) : Economy = { economy with Totals = true }

    /// As `withTotals`, with each market's potential consumers from this column. A model with quantities has them already.
    let withSize (column: string) (economy: Economy) : Economy =
        { economy with Size = Some column; Totals = true }

    /// Messages call the label's source `key`.
    let internal assumingAs (key: string) (label: string) (economy: Economy) : Economy =
        let model = ConductModel.parse key label

        let assumed =
            { economy with Assumed = Some(fun retailer -> Conducts.ofModel retailer model) }

        Conducts.require key economy.Problem assumed.Conduct
        assumed

    /// The same demand, whose costs and prices follow another model of conduct: a label such as `cournot` or `bargaining:0.7`.
    let assuming (label: string) (economy: Economy) : Result<Economy, BlpError> =
        Refuse.catch (fun () -> assumingAs "The conduct to assume" label economy)

    /// The column that says which retailer sells each product, in place of the model's.
    let withRetailer (column: string) (economy: Economy) : Economy = { economy with Retailer = Some column }

    /// Another demand for the same products, under the ownership that the economy assumes.
    let internal withDemand (demand: FittedDemand) (economy: Economy) : Economy =
        if obj.ReferenceEquals(demand.Problem.Ownership, economy.Problem.Ownership) then
            { economy with Demand = demand }
        else
            { economy with
                Demand =
                    { demand with
                        Problem = { demand.Problem with Ownership = economy.Problem.Ownership } } }

    /// Those of some markets that are selected, in order.
    let internal among (markets: int seq) (economy: Economy) : int[] =
        markets
        |> Seq.filter (fun t -> System.Array.BinarySearch(economy.Selected, t) >= 0)
        |> Seq.distinct
        |> Seq.sort
        |> Seq.toArray

    /// Only those of its markets that have these ids. An id made of several columns has its parts joined by hyphens.
    let inMarkets (ids: string seq) (economy: Economy) : Result<Economy, BlpError> =
        Refuse.catch (fun () ->
            let find = MarketLookup.finder economy.Problem

            if Seq.isEmpty ids then
                Refuse.setting "market" "No market is named. Name at least one."

            match among (Seq.map find ids) economy with
            | [||] ->
                Refuse.setting
                    "market"
                    $"None of the markets {Text.quoted ids} is among those that were chosen before. Each choice narrows the last, so choose them from the whole fit."
            | kept -> { economy with Selected = kept })

    /// The markets, among some, that meet a condition. Messages call it `key`.
    let internal picked (key: string) (condition: string) (problem: Problem) (among: int[]) : int[] =
        let table, markets = problem.Table, problem.Markets
        let test = Formula.quantity table key condition
        Refuse.unlessAll (Validation.checks table None (Validation.uses key (Expression.columns test)))
        Design.requireLevels table key key test

        let values = Design.evaluate table key condition (Expression.truth test)

        let isPicked (market: Market) =
            for row in market.First + 1 .. market.First + market.Count - 1 do
                if values[row] <> values[market.First] then
                    Refuse.market
                        market.Id
                        $"⟦{key}⟧ holds for only a part of market {Text.quote market.Id}: it differs at {table.Place [ market.First; row ]} of {table.Name}. A market's prices are set together, so use columns that are the same throughout each market."

            values[market.First] <> 0.0

        match among |> Array.filter (fun t -> isPicked markets[t]) with
        | picked when problem.Peers.All(picked.Length = 0) ->
            let unfitted =
                match MarketLookup.unfitted problem with
                | [||] -> ""
                | ids ->
                    $""" The data have {Text.count ids.Length "more market"}, which the fit left out ({Text.quoted ids})."""

            Refuse.setting key $"⟦{key}⟧ picks no market: none has {Text.quote condition}. Widen it.{unfitted}"
        | picked -> picked

    let internal whereAs (key: string) (condition: string) (economy: Economy) : Result<Economy, BlpError> =
        Refuse.catch (fun () ->
            { economy with
                Selected = picked key condition economy.Problem economy.Selected })

    /// Only those of its markets that meet a condition, such as `year == 1998 and country == 'Germany'`. The condition
    /// must hold for all of a market's rows, or for none.
    let where (condition: string) (economy: Economy) : Result<Economy, BlpError> =
        whereAs "The condition" condition economy

    let internal priceTerms (problem: Problem) : PriceTerms =
        match PriceTerms.ofProblem problem with
        | Some terms -> terms
        | None ->
            Refuse.setting
                "data.price"
                "This question is about prices, and no term of the model involves one. Name the column in ⟦data.price⟧, add it to a formula, and estimate again."

    let internal ownership (problem: Problem) : Ownership =
        match problem.Ownership with
        | Some ownership -> ownership
        | None ->
            Refuse.setting
                "data.firm"
                $"Markups and mergers need to know who sells each product, and {problem.Table.Name} has no column 'firm_ids'. Name the column in ⟦data.firm⟧, and estimate again."

    /// The firms' names as the data spell them.
    let internal firms (problem: Problem) (names: string list) : string list =
        List.map (ModelColumns.firmNamed "the merger" problem.Spec problem.Table) names

    /// Works on each selected market, by its place among them, in view at its observed prices.
    let internal mapIndexed (work: int -> MarketView -> Market -> 'T) (economy: Economy) : 'T[] =
        let terms, count, conduct =
            priceTerms economy.Problem, economy.Selected.Length, economy.Conduct

        MarketLoop(economy.Runtime, count, fun () -> MarketView(economy.Demand, conduct, terms))
            .Map(fun view index ->
                let market = economy.Problem.Markets[economy.Selected[index]]
                view.Observe market
                work index view market)

    let internal map (work: MarketView -> Market -> 'T) (economy: Economy) : 'T[] =
        mapIndexed (fun _ view market -> work view market) economy

    /// The same demand in all the fit's markets.
    let internal whole (economy: Economy) : Economy =
        { economy with Selected = Array.init economy.Problem.MarketCount id }

    let internal markets (economy: Economy) : Market[] =
        economy.Selected |> Array.map (fun t -> economy.Problem.Markets[t])

    /// Each selected market's values in its rows of the problem, and zero in the others.
    let internal inRows (economy: Economy) (parts: float[][]) : float[] =
        let all = Array.zeroCreate<float> economy.Problem.RowCount
        markets economy |> Array.iteri (fun t market -> parts[t].CopyTo(all, market.First))
        all

    /// The same as a function of the row, whose cost does not grow with the other markets.
    let internal byRow (economy: Economy) (parts: float[][]) : int -> float =
        let firsts = markets economy |> Array.map _.First

        fun row ->
            let found = System.Array.BinarySearch(firsts, row)
            let t = if found >= 0 then found else ~~~found - 1
            if t >= 0 && row - firsts[t] < parts[t].Length then parts[t][row - firsts[t]] else 0.0

    let internal meanUtilities (economy: Economy) : float[] =
        map (fun view _ -> view.Demand.Point.MeanUtilities) economy |> inRows economy

    /// Why the selected markets have no price effects, if some have tied prices and no logit error. A finite set of
    /// agents then switches in jumps, so the derivatives are zero or infinite.
    let internal tiedPrices (economy: Economy) : (string * string) option =
        let problem = economy.Problem

        if problem.Spec.Demand.Model.IsLogit || problem.Tastes.Count = 0 then
            None
        else
            match markets economy |> Array.filter (fun market -> (Characteristics.tied market.Prices).Length > 0) with
            | [||] -> None
            | tied ->
                let rows = (Characteristics.tied tied[0].Prices)[0] |> Array.map ((+) tied[0].First)

                Some(
                    tied[0].Id,
                    $"""Prices are tied in {Text.count tied.Length "market"} ({Text.quoted (tied |> Array.map _.Id)}), first at {problem.Table.Place rows} of {problem.Table.Name}. With no logit error, each agent jumps between tied products, so elasticities, markups and mergers cannot be computed there. The estimates and surplus hold. Ask about markets with no ties, or add the tied products together."""
                )

    let internal requirePriceEffects (economy: Economy) : unit =
        tiedPrices economy |> Option.iter (fun (market, message) -> Refuse.market market message)

    /// The selected markets' rows of the problem's table.
    let internal rows (economy: Economy) : int[] = markets economy |> Array.collect _.Rows
