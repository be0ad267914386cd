namespace Blp.Core

open System

/// The products that one market's agents can buy. Each array has an entry for each such pair.
[<NoComparison; NoEquality>]
type internal Pairs =
    {
        /// The market's rows of the agents table. Its agents are divided equally among them, in order.
        People: int
        Product: int[]
        Person: int[]
        /// The logarithm of availability.
        Offsets: float[]
        /// Each demographic that varies by product.
        Values: float[][]
        /// Of the cells that the model reads, for the fingerprint.
        Hashes: uint64[]
    }

/// One market's consumer types.
[<NoComparison; NoEquality>]
type internal Agents =
    {
        Weights: float[]
        /// Row-major, with a column for each agent: the normal nodes, then the demographics.
        Draws: float[]
        /// This many neighbours share one row of the agents table, and so count as one random draw.
        PerDraw: int
        /// None if every agent can buy every product, and no demographic varies by product.
        Pairs: Pairs option
    }

    member this.Count: int = this.Weights.Length

[<RequireQualifiedAccess>]
type internal Sampling =
    /// Quadrature, or no random tastes: there is no simulation variance.
    | Exact
    | QuasiRandom
    | Random

/// Every market's agents, and how they came about.
[<NoComparison; NoEquality>]
type internal Population =
    {
        ByMarket: Agents[]
        /// Each market's rows of the agents table. Its agents are divided equally among them, in order.
        TableRows: int[][]
        /// Whether draw r is the same draw in every market.
        Shared: bool
        Sampling: Sampling
        /// Whether changing the sign of any one node leaves the rule as it was.
        Symmetric: bool
        Description: string
        Warnings: Note list
    }

module internal Agents =
    let representative () : Agents =
        { Weights = [| 1.0 |]; Draws = [||]; PerDraw = 1; Pairs = None }

    let private nodeColumn (d: int) = "nodes" + string d
    let private hasNodes (agents: Table) = (agents.TryColumn(nodeColumn 0)).IsSome

    /// With a column for every random term, term k takes column k. With fewer, they go in order to the terms that
    /// need one, as they always did in results of format 1.
    let private nodeColumns (spec: Spec) (agents: Table) (tastes: Tastes) : string[] =
        let complete =
            Seq.init tastes.Terms nodeColumn |> Seq.forall (fun name -> (agents.TryColumn name).IsSome)

        if not (hasNodes agents) then [||]
        elif complete && not spec.FirstFormat then Array.map nodeColumn tastes.NodeTerms
        else Array.init tastes.Nodes nodeColumn

    let marketColumns (spec: Spec) (agents: Table) =
        if List.exists agents.Has spec.Data.Market then spec.Data.Market
        elif (agents.TryColumn "market_ids").IsSome then [ "market_ids" ]
        else []

    /// The formula of `demand.demographics` on a table of people. It has no terms if the model gives none.
    let demographics (spec: Spec) (people: Table) : Formula =
        Formula.ofOptional people "demand.demographics" spec.Demand.Demographics

    /// The columns of the agents table that the model reads.
    let uses (spec: Spec) (agents: Table) (tastes: Tastes) : Use list =
        [ yield! Validation.ids "data.market" (marketColumns spec agents)
          if (agents.TryColumn "weights").IsSome then
              yield! Validation.uses "the agents' weights" [ "weights", true ]
          for d, name in Array.indexed (nodeColumns spec agents tastes) do
              yield!
                  Validation.uses $"node column {d + 1} of the {tastes.Nodes} that the random terms need" [ name, true ] ]

    /// Each market's rows of the agents table, and warnings. With no market column, one array serves all.
    let rowsByMarket (spec: Spec) (agents: Table) (markets: string[]) : int[][] * Note list =
        match marketColumns spec agents with
        | [] -> Array.create markets.Length (Array.init agents.RowCount id), []
        | names ->
            let ids = Categories.ofColumns "data.market" names agents
            let rows = Categories.rowsOf ids markets

            let absent =
                Array.zip markets rows |> Array.filter (snd >> Array.isEmpty) |> Array.map fst

            if absent.Length > 0 then
                Refuse.market
                    absent[0]
                    $"""{agents.Name} has no agents for {Text.count absent.Length "market"}: {Text.quoted absent}. Its own ids look like {Text.quote ids.Levels[0]}. Add their rows, or remove its market column so that all markets share them."""

            rows,
            [ if ids.Count > markets.Length then
                  Code.unusedData.Says
                      $"""{agents.Name} has agents for {Text.count (ids.Count - markets.Length) "market"} with no products; they are not used.""" ]

    /// Gives each row its own run of draws, or a whole quadrature rule.
    let private withNodes (rule: Rule) (size: int) (dimensions: int) (stream: RandomStream) (rows: Agents) : Agents =
        let exact = Integration.isQuadrature rule

        let total =
            if exact then size else (size + rows.Count - 1) / rows.Count * rows.Count

        let weights, nodes = Integration.build rule total dimensions stream
        let each = if exact then weights.Length else total / rows.Count
        let count, demographics = each * rows.Count, rows.Draws.Length / rows.Count
        let node (r: int) = if exact then r % each else r

        { Weights =
            Vectors.init count (fun r -> rows.Weights[r / each] * (if exact then weights[node r] else 1.0 / float each))
          Draws =
            Vectors.init ((dimensions + demographics) * count) (fun at ->
                let source, r = at / count, at % count

                if source < dimensions then
                    nodes[source][node r]
                else
                    rows.Draws[(source - dimensions) * rows.Count + r / each])
          PerDraw = if demographics = 0 && not exact then 1 else each
          Pairs = None }

    let private byRule (spec: Spec) (dimensions: int) (place: int -> int) (start: Population) : Population =
        let fromTable, shared = spec.Data.Agents.IsSome, spec.Integration.Shared

        // Quadrature wants a smooth integrand, which there is not without a logit error.
        let rule =
            match spec.Integration.Rule with
            | Some given -> given
            | None when (fromTable || not spec.Demand.Model.IsLogit) && dimensions <= UniformDraws.SobolDimensions ->
                Rule.Sobol
            | None -> Integration.defaultRule dimensions

        let size =
            defaultArg spec.Integration.Size (Integration.defaultSize rule dimensions)

        let exact = Integration.isQuadrature rule

        let rows = start.ByMarket

        let oneTable =
            rows |> Array.forall (fun agents -> obj.ReferenceEquals(agents, rows[0]))

        let oneSet = oneTable && (shared || exact)
        let most = rows |> Array.fold (fun most agents -> max most agents.Count) 1

        let nodes =
            Integration.count rule size dimensions * (if exact then float most else 1.0)

        let sources = dimensions + rows[0].Draws.Length / rows[0].Count

        Limits.requireCells
            (nodes * float (sources + 1) * (if oneSet then 1.0 else float rows.Length))
            (fun () -> "The markets' integration nodes")
            "Lower ⟦integration.size⟧, or share one set of draws."

        let build (t: int) =
            let stream =
                RandomStream(spec.Integration.Seed, Purpose.Integration, (if shared then 0 else place t))

            withNodes rule size dimensions stream rows[t]

        let name =
            match rule with
            | Rule.GaussHermite -> "Gauss-Hermite quadrature"
            | Rule.SparseGrid -> "a sparse grid"
            | Rule.Halton -> "scrambled Halton draws"
            | Rule.Sobol -> "scrambled Sobol draws"
            | Rule.Mlhs -> "MLHS draws"
            | Rule.MonteCarlo -> "Monte Carlo draws"
            | Rule.Importance -> "importance sampling"

        // Markets with their own demographics still share the nodes' error, which does not average out.
        let sharesNodes = fromTable && rule.IsMonteCarlo && shared
        let aligned = rows |> Array.forall (fun agents -> agents.Count = most)

        { start with
            ByMarket = if oneSet then Array.create rows.Length (build 0) else Array.init rows.Length build
            Shared =
                not rule.IsImportance
                && (if fromTable then start.Shared || sharesNodes && aligned else shared || exact)
            Warnings =
                start.Warnings
                @ [ if sharesNodes && not aligned then
                        Code.agentWeights.Says
                            "The markets share their random draws but have different numbers of agents, so the simulation error is taken as independent across them, which understates it. Set ⟦integration.shared = false⟧." ]
            Sampling =
                if fromTable || rule.IsMonteCarlo || rule.IsImportance then Sampling.Random
                elif exact then Sampling.Exact
                else Sampling.QuasiRandom
            Symmetric = exact
            Description = if fromTable then start.Description + " with " + name else name }

    /// A table of nodes is taken for quadrature if its weights differ and give each node a variance of exactly one.
    let private looksLikeQuadrature (agents: Agents) (nodes: int) =
        let moment (d: int) (power: int) =
            Vectors.init agents.Count (fun r -> agents.Weights[r] * pown agents.Draws[d * agents.Count + r] power)
            |> Vectors.sum

        nodes > 0
        && agents.Weights |> Array.exists ((<>) agents.Weights[0])
        && Seq.init nodes id |> Seq.forall (fun d -> abs (moment d 1) < 1e-6 && abs (moment d 2 - 1.0) < 1e-6)

    let private ofTable
        (spec: Spec)
        (table: Table)
        (tastes: Tastes)
        (demographics: Term[])
        (markets: string[])
        : Population =
        if table.RowCount = 0 then
            Refuse.setting "data.agents" $"{table.Name} has no rows. Give it one for each agent."

        let columns = nodeColumns spec table tastes
        let given = columns.Length

        if tastes.Nodes > given && (table.TryColumn(nodeColumn 1)).IsSome then
            Refuse.setting
                "data.agents"
                $"{table.Name} has a column 'nodes1' but no 'nodes0', so its nodes would not be used. Number them from 0."

        let sources =
            [| for name in columns do
                   (Table.require "a node" name table).Values
               for term in demographics do
                   term.Values |]

        let weights = table.TryColumn "weights"
        let rows, warnings = rowsByMarket spec table markets

        let gather (rows: int[]) =
            { Weights =
                match weights with
                | Some column -> Vectors.take rows column.Values
                | None -> Array.create rows.Length (1.0 / float rows.Length)
              Draws =
                Vectors.init (sources.Length * rows.Length) (fun at ->
                    sources[at / rows.Length][rows[at % rows.Length]])
              PerDraw = 1
              Pairs = None }

        let oneSet = obj.ReferenceEquals(rows[0], Array.last rows)

        let all =
            if oneSet then Array.create rows.Length (gather rows[0]) else Array.map gather rows
        // Other tools want shared draws repeated for every market, so look at the values, not only the layout.
        let compared = (if given > 0 then given else sources.Length) * all[0].Count

        let repeats (agents: Agents) =
            agents.Count = all[0].Count
            && ReadOnlySpan(agents.Draws, 0, compared).SequenceEqual(ReadOnlySpan(all[0].Draws, 0, compared))

        let offTotal =
            (if oneSet then Array.truncate 1 all else all)
            |> Array.tryFindIndex (fun agents -> abs (Vectors.sum agents.Weights - 1.0) > 1e-6)

        { ByMarket = all
          TableRows = rows
          Shared = oneSet || Array.forall repeats all
          Sampling =
            if demographics.Length = 0 && looksLikeQuadrature all[0] given then
                Sampling.Exact
            else
                Sampling.Random
          Symmetric = false
          Description = table.Name
          Warnings =
            [ yield! warnings
              if weights.IsNone then
                  Code.agentWeights.Says $"{table.Name} has no column 'weights', so each market's agents count equally."
              for t in Option.toList offTotal do
                  Code.agentWeights.Says
                      $"The agents' weights sum to {Text.number (Vectors.sum all[t].Weights)}, not 1, in market {Text.quote markets[t]}. They are used as given, which is right for importance weights; otherwise rescale them." ] }

    /// The agents of some markets, whose draws are those of the places that `place` gives them among all.
    let createAt
        (place: int -> int)
        (spec: Spec)
        (tastes: Tastes)
        (demographics: Term[])
        (markets: string[])
        : Population =
        let nodes = tastes.Nodes

        let start =
            match spec.Data.Agents with
            | Some table -> ofTable spec table tastes demographics markets
            | None ->
                { ByMarket = Array.create markets.Length (representative ())
                  TableRows = Array.create markets.Length [| 0 |]
                  Shared = true
                  Sampling = Sampling.Exact
                  Symmetric = true
                  Description = ""
                  Warnings = [] }

        if nodes > 0 && not (Option.exists hasNodes spec.Data.Agents) then
            byRule spec nodes place start
        elif spec.Integration.Rule.IsSome || spec.Integration.Size.IsSome then
            let reason =
                if nodes = 0 then
                    "the model has no normal tastes to integrate over"
                else
                    "the agents table gives the nodes"

            Refuse.setting
                "integration.rule"
                $"The integration settings, such as ⟦integration.rule⟧ and ⟦integration.size⟧, would have no effect, because {reason}. Remove them."
        else
            start

    let create (spec: Spec) (tastes: Tastes) (demographics: Term[]) (markets: string[]) : Population =
        createAt id spec tastes demographics markets
