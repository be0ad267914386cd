/// Tiny estimations whose results are thrown away. Running them compiles the code that a real one needs, which for a
/// small problem takes longer than the problem does.
module internal Blp.Core.Rehearsal

let private problem (runtime: Runtime) (markets: int) : Problem =
    let stream, rows = RandomStream(0, Purpose.Simulation, 0), 12 * markets

    let numbered (name: string) (code: int -> int) =
        Column.wrap name (Vectors.init rows (code >> float))

    let products =
        Table.create
            "the rehearsal"
            [ numbered "market_ids" (fun row -> row / 12)
              numbered "product_ids" (fun row -> row % 12)
              numbered "firm_ids" (fun row -> row % 3)
              Column.wrap "shares" (Vectors.init rows (fun _ -> stream.Uniform(0.01, 0.05)))
              for name in [ "prices"; "x"; "z0"; "z1"; "z2" ] do
                  Column.wrap name (stream.Normals rows) ]

    let agents =
        Table.create
            "the rehearsal"
            [ numbered "market_ids" (fun row -> row / 12); Column.wrap "nodes0" (stream.Normals rows) ]

    let spec =
        Spec.logit "1 + prices + x"
        |> Spec.withInstruments [ "z*" ]
        |> Spec.withRandom "0 + x"
        |> Spec.withSigma [| 0.5 |]
        |> Spec.withAgents agents

    Problem.build runtime spec products

let private fit (markets: int) : unit =
    let runtime = Runtime.withThreads 1 Runtime.standard

    Refuse.catch (fun () -> Gmm.run runtime { GmmOptions.standard with MaxIterations = 2 } (problem runtime markets))
    |> Result.bind (Economy.ofFit >> Economy.withRuntime runtime >> Summary.ofEconomy)
    |> ignore

/// With just enough markets for the batched kernels.
let small () : unit = fit 16

/// With enough rows to be factored in blocks.
let large () : unit = fit 350
