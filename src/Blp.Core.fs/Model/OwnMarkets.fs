/// Builds a rank's problem from its own markets' rows, so that no process holds the whole data.
module internal Blp.Core.OwnMarkets

open System.Collections.Generic

/// Whether the model needs nothing of one market to build another, and draws nothing by a market's position.
let suits (spec: Spec) : bool =
    spec.Model.IsLogit
    && spec.Zeros.IsRefuse
    && not spec.DropMissing
    && spec.Where.IsNone
    && spec.Time.IsNone
    && spec.Hausman.IsNone
    && spec.Pairs.IsNone
    && spec.Recover.IsNone
    && spec.Surveys.IsEmpty
    && spec.CovarianceInstruments.IsEmpty
    && spec.SharedDraws
    && spec.Rule <> Some Rule.Importance
    && spec.Built @ spec.SupplyBuilt |> List.forall (fst >> _.IsLocal >> not)
    && spec.Absorb @ spec.SupplyAbsorb |> List.forall (fun effect -> not (effect.Contains ':'))
    && spec.Agents
       |> Option.forall (fun agents -> (Agents.marketColumns spec agents).IsEmpty && not (Pairs.areUsed spec))

/// Every rank's texts, in order of rank.
let private gather (peers: Peers) (texts: string seq) : string[] =
    let own = String.concat "" (texts |> Seq.map (fun text -> text + "\000"))

    // Three characters go in each number. The padding is a non-character, which text does not hold.
    let code (i: int) =
        float (if i < own.Length then own[i] else '\uFFFF')

    let joined =
        peers.Join(
            Vectors.init ((own.Length + 2) / 3) (fun i ->
                code (3 * i) + 65536.0 * (code (3 * i + 1) + 65536.0 * code (3 * i + 2)))
        )

    let letters =
        Array.init (3 * joined.Length) (fun i -> char (uint64 joined[i / 3] >>> 16 * (i % 3)))

    let all = System.String(letters).Replace("\uFFFF", "").Split '\000'
    Array.take (all.Length - 1) all

/// The column, with its levels numbered as on every other rank.
let private numberedAlike (peers: Peers) (column: Column) : Column =
    let labels = Array.distinct (gather peers column.Categories.Levels)

    let all, places =
        (Column.ofText "" (Seq.map withNull labels)).Categories, Dictionary<string, int>()

    labels |> Array.iteri (fun i label -> places[label] <- all.Codes[i])
    column.With(fun traits -> { traits with Shared = Some(all.Levels, places) })

/// Whether every rank has markets, and none has a part of another's.
let areApart (link: IRanks) (spec: Spec) (table: Table) : bool =
    let peers = Peers(Some link)

    let ids =
        Refuse.catch (fun () ->
            Refuse.unlessAll (Validation.checks table (Some "") (Validation.ids "data.market" spec.Market))
            (Categories.ofColumns "data.market" spec.Market table).Levels)
        |> Result.defaultValue [||]

    let all = gather peers ids

    peers.All(ids.Length > 1 && not (OwnershipColumns.areRead spec table))
    && HashSet(all).Count = all.Length

/// Every rank must call it, with its own rows.
let build (link: IRanks) (runtime: Runtime) (spec: Spec) (own: Table) : Problem =
    let peers = Peers(Some link)

    let ids =
        [ for used in ModelColumns.check spec own do
              if not used.Numeric then
                  (Table.require used.Key used.Column own).Name
          for column in Option.toList (own.TryColumn ModelColumns.UsualClusters) do
              column.Name ]

    let table =
        own.WithColumns
            [| for column in own.Columns -> if List.contains column.Name ids then numberedAlike peers column else column |]

    let problem = Problem.build runtime { spec with Peers = peers } table

    { problem with
        Ids = System.Lazy<_>(problem.Ids.Value)
        Notes = List.ofArray (Array.distinct (gather peers problem.Notes)) }
