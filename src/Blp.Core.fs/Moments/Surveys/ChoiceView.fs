namespace Blp.Core

/// Logit choices without nests, in one market or in a batch of them. A matrix's columns are agents or products, and in
/// a batch each is a vector with a lane for each market. Work that goes entry by entry is then the same for both.
[<Sealed>]
type internal ChoiceView() =
    let ownTerms, ownWeights, ones = RowMatrix(), RowMatrix(), RowMatrix()

    // These are views of other matrices.
    let part, rows = RowMatrix(), RowMatrix()
    let fewFactors, fewRows = RowMatrix(), RowMatrix()

    /// Adds `rows` times a matrix to `part`. A statistic is often about the buyers of a few products.
    let addSparse (matrix: RowMatrix) =
        let used = Indices.where rows.Columns (fun j -> rows[0, j] <> 0.0)

        if 2 * used.Length > rows.Columns then
            Products.addProduct rows matrix part
        else
            fewFactors.Shape(rows.Rows, used.Length)
            fewRows.Shape(used.Length, matrix.Columns)

            for at in 0 .. used.Length - 1 do
                matrix.Row(used[at]).CopyTo(fewRows.Row at)

                for i in 0 .. rows.Rows - 1 do
                    fewFactors[i, at] <- rows[i, used[at]]

            Products.addProduct fewFactors fewRows part

    let lanes = Array.create<Place option> 8 None
    let mutable width = 1
    let mutable probabilities = RowMatrix()
    let mutable terms = ownTerms
    let mutable outside = probabilities
    let mutable draws = probabilities

    /// p, with a row for each product.
    member _.Probabilities: RowMatrix = probabilities

    member _.Outside: RowMatrix = outside
    member _.Draws: RowMatrix = draws

    /// The agents' weights, which are zero in a market that the survey leaves out.
    member _.Weights: RowMatrix = ownWeights

    /// A row for each random term, with its value for each product.
    member _.Terms: RowMatrix = terms

    /// Looks at one market, once the system is evaluated at its δ.
    member _.Load(place: Place, system: IAgentChoices) : unit =
        let x = system.Characteristics
        width <- 1
        lanes[0] <- Some place
        probabilities <- system.AgentShares()
        outside <- system.OutsideProbabilities()
        draws <- system.Draws
        ownWeights.CopyFrom system.Weights
        terms <- ownTerms
        terms.Shape(x.Columns, place.Count)

        for j in 0 .. place.Count - 1 do
            for k in 0 .. x.Columns - 1 do
                terms[k, j] <- x[j, k]

    /// Looks at a solved batch, whose markets have the places from `first` on.
    member _.Load(places: Place option[], first: int, batch: Batch) : unit =
        width <- BatchProducts.width ()
        probabilities <- batch.Probabilities
        probabilities.ClearPadding()
        outside <- batch.Outside
        draws <- batch.Draws
        terms <- batch.Characteristics
        ownWeights.CopyFrom batch.Weights

        for lane in 0 .. width - 1 do
            lanes[lane] <- if first + lane < places.Length then places[first + lane] else None

            if lanes[lane].IsNone then
                for r in 0 .. batch.AgentCount - 1 do
                    ownWeights[r * width + lane] <- 0.0

    /// Writes a product of one or more factors into a cleared row, for each of the survey's agents or for each of its products.
    member _.Gather(factors: float[][], ofAgents: bool, into: RowMatrix, row: int) : unit =
        let target, start, step = into.Data, into.Start row, width

        for lane in 0 .. step - 1 do
            match lanes[lane] with
            | None -> ()
            | Some place ->
                let agents, first = place.AgentRows, place.First

                let inline each (change: int -> int -> unit) =
                    if ofAgents then
                        for i in 0 .. agents.Length - 1 do
                            change (start + i * step + lane) agents[i]
                    else
                        for i in 0 .. place.Count - 1 do
                            change (start + i * step + lane) (first + i)

                let leading = factors[0]
                each (fun at source -> target[at] <- leading[source])

                for f in 1 .. factors.Length - 1 do
                    let factor = factors[f]
                    each (fun at source -> target[at] <- Response.masked target[at] factor[source])

    /// Multiplies each agent's entry of a row by their market's value of a factor.
    member _.ScaleByMarket(factor: float[], into: RowMatrix, row: int) : unit =
        let target, start = into.Data, into.Start row

        for lane in 0 .. width - 1 do
            match lanes[lane] with
            | None -> ()
            | Some place ->
                for r in 0 .. place.AgentRows.Length - 1 do
                    let at = start + r * width + lane
                    target[at] <- Response.masked target[at] factor[place.First]

    /// Σ_j f_j m_jr for each row f, and then a block of zeros. In a `block` of rows, all are zero where the first is.
    member _.OverProducts(factors: RowMatrix, block: int, matrix: RowMatrix, into: RowMatrix) : unit =
        into.Zero(factors.Rows + block, matrix.Columns)
        part.View(into, 0, factors.Rows)

        if width > 1 then
            BatchProducts.product factors matrix part
        elif block = 1 then
            Products.addProduct factors matrix part
        else
            for first in 0..block .. factors.Rows - 1 do
                part.View(into, first, block)
                rows.View(factors, first, block)
                addSparse matrix

    /// Σ_r g_r m_jr for each of the first `count` rows g.
    member _.OverAgents(values: RowMatrix, count: int, matrix: RowMatrix, into: RowMatrix) : unit =
        part.View(values, 0, count)

        if width = 1 then
            ones.Shape(1, matrix.Columns)
            ones.Row(0).Fill 1.0
            Products.weighted part ones matrix into
        else
            BatchProducts.byRows part matrix into
