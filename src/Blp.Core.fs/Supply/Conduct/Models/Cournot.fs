/// Firms choose quantities, and prices clear the market. The margins are −(O ∘ (D⁻¹)') q, so firm f's are its own entries
/// of the x that solves D'x = −(o_f ∘ q), where o_f has its weights on every product.
module internal Blp.Core.Cournot

/// Each firm's weights, and its x in the same row of `into`. False if D is singular.
let private solveFirms
    (demand: PricedDemand)
    (solver: MarginSolver)
    (owners: Owners)
    (into: RowMatrix)
    : float[][] * bool =
    let weights =
        Array.init owners.Firms (fun firm ->
            let first = System.Array.IndexOf(owners.Firm, firm)
            Vectors.init demand.Count (fun k -> owners.Weight(first, k)))

    into.Fill(owners.Firms, demand.Count, Array.collect (Vectors.times demand.Units) weights, 0)
    weights, solver.SolveRows(Ownership.alone owners, into)

let private margins (demand: PricedDemand) : Owners -> float[] =
    let solver, rows = MarginSolver demand, RowMatrix()

    fun owners ->
        let _, solved = solveFirms demand solver owners rows
        Vectors.init demand.Count (fun j -> if solved then rows[owners.Firm[j], j] else nan)

/// Each firm's x solves a monopolist's conditions with the units weighted, so Bertrand's closed forms serve.
let private derivatives (demand: PricedDemand) (forms: LogitForms) : Owners -> Along -> RowMatrix -> bool =
    let solver, rows, moves = MarginSolver demand, RowMatrix(), RowMatrix()

    fun owners along into ->
        let (weights, solved), all =
            solveFirms demand solver owners rows, Ownership.alone owners

        let addFirm (firm: int) =
            Bertrand.differentiate
                demand
                forms.Derivatives.Value
                (all, Some weights[firm], rows.RowArray firm)
                along
                moves

            let regular = solver.SolveAgain(all, moves)

            if firm = 0 then
                into.Zero(moves.Rows, demand.Count)

            for j in Indices.where demand.Count (fun j -> owners.Firm[j] = firm) do
                for p in 0 .. moves.Rows - 1 do
                    into[p, j] <- moves[p, j]

            regular

        solved && Seq.forall addFirm (seq { 0 .. owners.Firms - 1 })

let conduct: Conduct =
    let plain =
        Conduct.ofMargins "Cournot competition" [ ConductTrait.Aggregative ] margins

    let over (demand: PricedDemand) : PriceSetting =
        match demand.Forms with
        | Some forms ->
            let closed = derivatives demand forms
            { plain.Over demand with Derivatives = fun owners _ -> closed owners }
        | None -> plain.Over demand

    { plain with Over = over }
