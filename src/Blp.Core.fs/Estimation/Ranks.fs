namespace Blp.Core

open System.Collections.Generic

/// What rank 0 asks of the others. A message is the order, the solver that it is for, and its arguments.
type internal Order =
    | Stop = 0
    | Create = 1
    | Solve = 2
    | Keep = 3
    | Forget = 4
    | Fetch = 5

/// Rank 0's handle on a `MarketSolver` in each other rank. An evaluation sends the parameters and gets back one matrix
/// of sums from each, however many markets there are.
[<Sealed>]
type internal OtherRanks(cluster: Cluster, problem: Problem, relaxed: bool) =
    let starts, id = Shard.starts problem cluster.Ranks, cluster.NextId()

    let send (order: Order) (arguments: float[]) =
        cluster.Broadcast(Array.append [| float order; float id |] arguments) |> ignore

    let flag (holds: bool) = if holds then 1.0 else 0.0

    do send Order.Create [| flag relaxed; flag problem.Supply.IsSome |]

    /// The number of markets that rank 0 solves itself.
    member _.Own: int = starts[1]

    member _.Keep() : unit = send Order.Keep [||]
    member _.Forget() : unit = send Order.Forget [||]

    /// The sums over all ranks, added in their order, and the first market that failed.
    member _.Solve(values: float[], normal: float, own: unit -> Mat * (int * bool) option) : Mat * (int * bool) option =
        send Order.Solve (Array.append [| normal |] values)
        let mutable replies = [||]

        // The others are waiting to reply, even if this rank is interrupted.
        let sums, failure =
            try
                own ()
            finally
                replies <- cluster.Gather(fun () -> [||])

        let add (total: Mat, failure: (int * bool) option) (rank: int, reply: float[]) =
            total + Mat.init sums.RowCount sums.ColumnCount (fun i j -> reply[2 + j * sums.RowCount + i]),
            failure
            |> Option.orElse (if reply[0] < 0.0 then None else Some(starts[rank] + int reply[0], reply[1] > 0.0))

        Array.fold add (sums, failure) (Array.tail (Array.indexed replies))

    /// Fills in the other ranks' rows of the kept or the trial solution.
    member _.Fetch(kept: bool, into: RowValues) : unit =
        for part, whole in List.indexed [ into.MeanUtilities; into.Slopes; into.Costs ] do
            send Order.Fetch [| flag kept; float part |]

            for rank, reply in Array.indexed (cluster.Gather(fun () -> [||])) do
                reply.CopyTo(whole, problem.Markets[starts[rank]].First * (whole.Length / problem.RowCount))

/// The ranks other than 0.
module internal Ranks =
    let stop (cluster: Cluster) : unit =
        cluster.Broadcast [| float Order.Stop; 0.0 |] |> ignore

    /// Follows rank 0's orders on this rank's shard, until it says to stop.
    let serve (runtime: Runtime) (cluster: Cluster) (shard: Problem) : unit =
        let solvers = Dictionary<float, Lazy<MarketSolver>>()

        let create (relaxed: bool) (withSupply: bool) =
            let problem =
                { shard with
                    Supply = shard.Supply |> Option.filter (fun _ -> withSupply)
                    Spec = { shard.Spec with Bounds = [] } }

            MarketSolver(runtime, problem, problem.MarketCount, Parameters.ofProblem problem, relaxed)

        // Only a reply can carry a failure back, so a solver is made at the first order that has one.
        let ifMade (id: float) (act: MarketSolver -> unit) =
            if solvers[id].IsValueCreated then
                act solvers[id].Value

        let follow (message: float[]) =
            let id = message[1]

            match enum<Order>(int message[0]) with
            | Order.Create -> solvers[id] <- lazy (create (message[2] > 0.0) (message[3] > 0.0))
            | Order.Keep -> ifMade id _.Keep()
            | Order.Forget -> ifMade id _.Forget()
            | Order.Solve ->
                cluster.Gather(fun () ->
                    let sums = solvers[id].Value.Solve(message[3..], message[2])
                    let market, inCosts = defaultArg solvers[id].Value.Failure (-1, false)
                    Array.append [| float market; (if inCosts then 1.0 else 0.0) |] (sums.ToColumnMajorArray()))
                |> ignore
            | _ ->
                cluster.Gather(fun () ->
                    let rows =
                        (if message[2] > 0.0 then solvers[id].Value.Kept else solvers[id].Value.Trial).Own

                    [| rows.MeanUtilities; rows.Slopes; rows.Costs |][int message[3]])
                |> ignore

        Seq.initInfinite (fun _ -> cluster.Broadcast [||])
        |> Seq.takeWhile (fun message -> message[0] <> float Order.Stop)
        |> Seq.iter follow
