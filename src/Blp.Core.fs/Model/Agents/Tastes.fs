namespace Blp.Core

open System

/// One free entry of Σ or Π. It adds `value × draws[Source]` to the taste for random term `Term`.
/// The source `Tastes.Sources` is a constant, for μ, and those after it are the demographics that vary by product.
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
        /// Each random term's shape. Empty if all are normal.
        Shapes: TasteShape[]
        /// The tastes that `Tastes.linearised` made these from.
        Given: Tastes option
        /// For a distribution whose shape is estimated: its nodes and weights at the loadings' values, in place of the agents'.
        Family: (float[] -> Discretised) option
        /// None without nests; one; one for each nest; or the outer level's and the inner level's.
        RhoNames: string[]
        /// NaN where the estimator is to choose.
        Start: float[]
    }

    member this.Count: int = this.Start.Length

    /// Whether utility is x'(Σν + Πd), with one d for all products.
    member this.IsLinear: bool =
        this.Loadings |> Array.forall (fun loading -> loading.Source < this.Sources)

    member this.IsLocation(p: int) : bool =
        p < this.Loadings.Length
        && (defaultArg this.Given this).Loadings[p].Source = (defaultArg this.Given this).Sources

    /// Whether the parameter makes consumers differ, as Σ and Π do.
    member this.IsHeterogeneity(p: int) : bool =
        p < this.Loadings.Length && not (this.IsLocation p)

    /// Whether the parameter belongs to a taste that is not normal.
    member this.IsCurved(p: int) : bool =
        p < this.Loadings.Length
        && this.Shapes.Length > 0
        && not this.Shapes[this.Loadings[p].Term].IsNormal

    member this.Names: string[] =
        [| yield! this.Loadings |> Array.map _.Name; yield! this.RhoNames |]

    member this.Nested: bool = this.RhoNames.Length > 0

    /// Where the ρs start in θ.
    member this.FirstRho: int = this.Count - this.RhoNames.Length

    /// The ρs, from θ or from any list of parameters that ends with θ.
    member this.Rhos(theta: float[]) : float[] =
        Array.sub theta (theta.Length - this.RhoNames.Length) this.RhoNames.Length

    member this.GreatestRho(theta: float[]) : float =
        if this.Nested then Array.max (this.Rhos theta) else 0.0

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
                    $"""⟦demand.sigma⟧ has {Text.count rows.Length "value"} or rows, but ⟦demand.random⟧ has {Text.count size "term"}: {Text.quoted terms}. Give one for each term; a formula has an intercept unless it starts with "0 +"."""

            rows
            |> Array.mapi (fun k row ->
                if row.Length <> k + 1 && row.Length <> size || Array.exists ((<>) 0.0) row[k + 1 ..] then
                    Refuse.setting
                        "demand.sigma"
                        $"""Row {k + 1} of ⟦demand.sigma⟧ must have {Text.count (k + 1) "value"}, or {size} with zeros above the diagonal: Σ is the lower triangular root of the tastes' covariance."""

                Array.take (k + 1) row)

    let private shifts (terms: string[]) (demographics: string[]) (given: float[][] option) : float[][] =
        match given with
        | None -> Array.init terms.Length (fun _ -> Array.create demographics.Length nan)
        | Some rows when Array.map Array.length rows = Array.create terms.Length demographics.Length -> rows
        | Some _ ->
            Refuse.setting
                "demand.pi"
                $"""⟦demand.pi⟧ must have {Text.count terms.Length "row"}, for the random terms {Text.quoted terms}, each with {Text.count demographics.Length "value"}, for the demographics {Text.quoted demographics}."""

    /// Refuses settings that would have no effect, or no meaning.
    let check (spec: Spec) : unit =
        let needs (given: bool) (key: string) (present: bool) (other: string) =
            if given && not present then
                Refuse.setting key $"⟦{key}⟧ has no effect without {other}. Add {other}, or remove ⟦{key}⟧."

        needs spec.Demand.Sigma.IsSome "demand.sigma" spec.Demand.Random.IsSome "demand.random"
        needs spec.Demand.Demographics.IsSome "demand.demographics" spec.Demand.Random.IsSome "demand.random"
        needs spec.Demand.Demographics.IsSome "demand.demographics" spec.Data.Agents.IsSome "data.agents"
        needs spec.Demand.Pi.IsSome "demand.pi" spec.Demand.Demographics.IsSome "demand.demographics"
        needs spec.Demand.Rho.IsSome "demand.rho" spec.Demand.Nest.IsSome "demand.nest"
        needs spec.Data.Agents.IsSome "data.agents" spec.Demand.Random.IsSome "demand.random"
        needs spec.Data.Pairs.IsSome "data.pairs" spec.Data.Agents.IsSome "data.agents"
        needs (not spec.Demand.Shapes.IsEmpty) "demand.tastes" spec.Demand.Random.IsSome "demand.random"
        needs spec.Demand.Mu.IsSome "demand.mu" (not spec.Demand.Shapes.IsEmpty) "demand.tastes"

        for key, given in [ "demand.sigma", spec.Demand.Sigma; "demand.pi", spec.Demand.Pi ] do
            if given |> Option.exists (Array.forall Vectors.allFinite >> not) then
                Refuse.setting key $"⟦{key}⟧ must hold finite numbers."

        if spec.Demand.Rho |> Option.exists (fun rho -> not (rho >= 0.0 && rho < 1.0)) then
            Refuse.setting
                "demand.rho"
                $"⟦demand.rho⟧ is {Text.number spec.Demand.Rho.Value}, but must be at least 0 and below 1."

    /// The tastes as the logit kernels see them: ∂τ/∂θ for each loading is the row `Source` of `LogitFamily.Draws`.
    /// After the given sources come a row of zeros, for the loadings on pairs, and a row for each curved loading.
    let linearised (tastes: Tastes) : Tastes =
        if tastes.IsLinear then
            tastes
        else
            let curved = Indices.where tastes.Loadings.Length tastes.IsCurved

            let row (p: int) (loading: Loading) =
                if tastes.IsCurved p then
                    tastes.Sources + 1 + Array.IndexOf(curved, p)
                else
                    min loading.Source tastes.Sources

            { tastes with
                Sources = tastes.Sources + 1 + curved.Length
                Loadings = tastes.Loadings |> Array.mapi (fun p loading -> { loading with Source = row p loading })
                Given = Some tastes }

    /// `varies` says which demographics vary by product.
    let createWith (spec: Spec) (terms: string[]) (demographics: string[]) (varies: bool[]) : Tastes =
        let shapes, locations = TasteShapes.ofSpec spec terms
        let sigma = lowerTriangle terms spec.Demand.Sigma
        let pi = shifts terms demographics spec.Demand.Pi

        let isActive (l: int) =
            sigma |> Array.exists (fun row -> l < row.Length && row[l] <> 0.0)

        let active = Indices.where terms.Length isActive
        let sources = active.Length + (varies |> Array.filter not).Length

        let sourceOf (d: int) =
            (if varies[d] then sources + 1 else active.Length)
            + (Array.take d varies |> Array.filter ((=) varies[d])).Length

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
                add ("pi[" + terms[k] + "," + demographics[d] + "]") k (sourceOf d) (pi[k][d])

        for k, mu in locations do
            for d in 0 .. demographics.Length - 1 do
                if varies[d] && pi[k][d] <> 0.0 then
                    Refuse.setting
                        "demand.pi"
                        $"The demographic {Text.quote demographics[d]} varies by product, and cannot shift the taste for {Text.quote terms[k]}, which ⟦demand.tastes⟧ makes other than normal. Set that entry of ⟦demand.pi⟧ to zero."

            loadings.Add { Name = "mu[" + terms[k] + "]"; Term = k; Source = sources }
            start.Add mu

        if spec.Demand.Nest.IsSome then
            start.Add(defaultArg spec.Demand.Rho nan)

        let tastes =
            { Terms = terms.Length
              Nodes = active.Length
              NodeTerms = active
              Sources = sources
              Loadings = loadings.ToArray()
              Shapes = shapes
              Given = None
              Family = None
              RhoNames = if spec.Demand.Nest.IsSome then [| "rho" |] else [||]
              Start = [||] }

        for name, value in spec.Demand.Fixed do
            Text.findName name tastes.Names |> Option.iter (fun p -> start[p] <- value)

        { tastes with Start = start.ToArray() }

    let create (spec: Spec) (terms: string[]) (demographics: string[]) : Tastes =
        createWith spec terms demographics (Array.create demographics.Length false)
