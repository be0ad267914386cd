/// A rank's part of a problem.
module internal Blp.Core.Shard

/// Where each rank's markets start, and then their number. Ranks get about equal work, and at least one market.
let starts (problem: Problem) (ranks: int) : int[] =
    if problem.MarketCount < ranks then
        Refuse.setting
            "--mpi"
            $"""The data have {Text.count problem.MarketCount "market"}, too few to divide among {ranks} ranks. Use fewer ranks."""

    let work =
        problem.Markets
        |> Array.scan (fun sum market -> sum + float market.Count * float market.Agents.Count) 0.0

    let next (previous: int) (rank: int) =
        let even =
            work |> Array.findIndex (fun sofar -> sofar >= Array.last work * float rank / float ranks)

        max (previous + 1) (min even (problem.MarketCount - ranks + rank))

    Array.append (Array.scan next 0 [| 1 .. ranks - 1 |]) [| problem.MarketCount |]

/// Copies what solving a rank's markets needs, so that the rest can be freed. The instruments were freed of the fixed
/// effects on the whole data, so effects that span ranks need no more work.
let take (problem: Problem) (ranks: int) (rank: int) : Problem =
    let bounds = starts problem ranks
    let markets = problem.Markets[bounds[rank] .. bounds[rank + 1] - 1]
    let first, count = markets[0].First, markets |> Array.sumBy _.Count
    let own (values: 'T[]) = Array.sub values first count

    let ownTerms =
        Array.map (fun (term: Term) -> { term with Values = own term.Values })

    let column (whole: Column, uses: Use list) =
        let name = whole.Name

        if whole.IsPlain || uses |> List.forall _.Numeric then
            Column.wrap name (own whole.Values)
        else
            let labels = { whole.Categories with Codes = own whole.Categories.Codes }

            Column(
                name,
                Lazy<float[]>(own whole.Values),
                System.Func<int, string | null>(labels.Label >> withNull),
                null
            )

    let equation (whole: Equation) =
        let view, instruments = Panel(), Panel()
        view.View(whole.Instruments, first, count)
        instruments.CopyFrom view

        { whole with
            Terms = ownTerms whole.Terms
            Excluded = [||]
            Effects = FixedEffects []
            Regressors = [||]
            Instruments = instruments }

    let table =
        problem.Used
        |> List.groupBy (fun used -> Table.require used.Key used.Column problem.Table)
        |> List.map column
        |> Table.create problem.Table.Name

    { problem with
        Spec = { problem.Spec with Agents = None }
        Source = table
        Table = table
        Markets = markets |> Array.map (fun market -> { market with First = market.First - first })
        Shares = own problem.Shares
        Price = problem.Price |> Option.bind (fun price -> table.TryColumn price.Name)
        Ownership =
            problem.Ownership
            |> Option.map (fun all -> { all with Firms = { all.Firms with Codes = own all.Firms.Codes } })
        Products = None
        Clusters = []
        Consumers = None
        Random = ownTerms problem.Random
        Population = { problem.Population with ByMarket = markets |> Array.map _.Agents }
        Demand = equation problem.Demand
        Supply = Option.map equation problem.Supply }
