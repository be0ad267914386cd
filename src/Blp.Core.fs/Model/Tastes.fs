namespace Blp.Core

open System

/// One free entry of Σ or Π. It adds `value × draws[Source]` to the taste for random term `Term`.
type internal Loading = { Name: string; Term: int; Source: int }

/// The nonlinear parameters θ: the free entries of Σ row by row, then of Π, then ρ.
[<NoComparison; NoEquality>]
type internal Tastes =
    {
        /// The number of random terms.
        Terms: int
        /// The first rows of an agent's draws are normal nodes, and the rest demographics.
        Nodes: int
        /// The random term that each node belongs to: those whose column of Σ is not all zero.
        NodeTerms: int[]
        Sources: int
        Loadings: Loading[]
        Nested: bool
        /// NaN where the estimator is to choose.
        Start: float[]
    }

    member this.Count: int = this.Start.Length

    member this.Names: string[] =
        [| yield! this.Loadings |> Array.map _.Name
           if this.Nested then
               "rho" |]

    member this.Rho(theta: float[]) : float =
        if this.Nested then theta[this.Loadings.Length] else 0.0

module internal Tastes =
    /// The name of an entry of Σ.
    let sigmaName (row: string) (column: string) : string =
        if row = column then "sigma[" + row + "]" else "sigma[" + row + "," + column + "]"

    let private lowerTriangle (terms: string[]) (given: float[][] option) : float[][] =
        let size = terms.Length

        match given with
        | None -> Array.init size (fun k -> Array.init (k + 1) (fun l -> if k = l then nan else 0.0))
        | Some rows ->
            if rows.Length <> size then
                Refuse.setting
                    "demand.sigma"
                    $"""demand.sigma has {Text.count rows.Length "value"} or rows, but demand.random has {Text.count size "term"}: {Text.quoted terms}. Give one for each term; a formula has an intercept unless it starts with "0 +"."""

            rows
            |> Array.mapi (fun k row ->
                if
                    row.Length <> k + 1 && row.Length <> size || row |> Array.skip (k + 1) |> Array.exists ((<>) 0.0)
                then
                    Refuse.setting
                        "demand.sigma"
                        $"""Row {k + 1} of demand.sigma must have {Text.count (k + 1) "value"}, or {size} with zeros above the diagonal: Σ is the lower triangular root of the tastes' covariance."""

                Array.take (k + 1) row)

    let private shifts (terms: string[]) (demographics: string[]) (given: float[][] option) : float[][] =
        match given with
        | None -> Array.init terms.Length (fun _ -> Array.create demographics.Length nan)
        | Some rows when
            rows.Length = terms.Length && rows |> Array.forall (fun row -> row.Length = demographics.Length)
            ->
            rows
        | Some _ ->
            Refuse.setting
                "demand.pi"
                $"""demand.pi must have {Text.count terms.Length "row"}, for the random terms {Text.quoted terms}, each with {Text.count demographics.Length "value"}, for the demographics {Text.quoted demographics}."""

    /// Refuses settings that would have no effect, or no meaning.
    let check (spec: Spec) : unit =
        let needs (given: bool) (key: string) (present: bool) (other: string) =
            if given && not present then
                Refuse.setting key $"{key} has no effect without {other}. Add {other}, or remove {key}."

        needs spec.Sigma.IsSome "demand.sigma" spec.Random.IsSome "demand.random"
        needs spec.Demographics.IsSome "demand.demographics" spec.Random.IsSome "demand.random"
        needs spec.Demographics.IsSome "demand.demographics" spec.Agents.IsSome "data.agents"
        needs spec.Pi.IsSome "demand.pi" spec.Demographics.IsSome "demand.demographics"
        needs spec.Rho.IsSome "demand.rho" spec.Nest.IsSome "demand.nest"
        needs spec.Agents.IsSome "data.agents" spec.Random.IsSome "demand.random"

        for key, given in [ "demand.sigma", spec.Sigma; "demand.pi", spec.Pi ] do
            if given |> Option.exists (Array.forall Vectors.allFinite >> not) then
                Refuse.setting key $"{key} must hold finite numbers."

        if spec.Rho |> Option.exists (fun rho -> not (rho >= 0.0 && rho < 1.0)) then
            Refuse.setting
                "demand.rho"
                $"demand.rho is {Text.number spec.Rho.Value}, but must be at least 0 and below 1."

    let create (spec: Spec) (terms: string[]) (demographics: string[]) : Tastes =
        let sigma, pi = lowerTriangle terms spec.Sigma, shifts terms demographics spec.Pi

        let isActive (l: int) =
            sigma |> Array.exists (fun row -> l < row.Length && row[l] <> 0.0)

        let active = Array.init terms.Length id |> Array.filter isActive
        let loadings, start = ResizeArray<Loading>(), ResizeArray<float>()

        let add (name: string) (term: int) (source: int) (value: float) =
            if value <> 0.0 then
                loadings.Add { Name = name; Term = term; Source = source }
                start.Add value

        for k in 0 .. terms.Length - 1 do
            for l in 0..k do
                add (sigmaName terms[k] terms[l]) k (Array.IndexOf(active, l)) (sigma[k][l])

        for k in 0 .. terms.Length - 1 do
            for d in 0 .. demographics.Length - 1 do
                add ("pi[" + terms[k] + "," + demographics[d] + "]") k (active.Length + d) (pi[k][d])

        if spec.Nest.IsSome then
            start.Add(defaultArg spec.Rho nan)

        let tastes =
            { Terms = terms.Length
              Nodes = active.Length
              NodeTerms = active
              Sources = active.Length + demographics.Length
              Loadings = loadings.ToArray()
              Nested = spec.Nest.IsSome
              Start = [||] }

        for name, value in spec.Fixed do
            Text.findName name tastes.Names |> Option.iter (fun p -> start[p] <- value)

        { tastes with Start = start.ToArray() }
