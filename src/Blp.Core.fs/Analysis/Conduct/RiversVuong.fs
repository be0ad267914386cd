/// The Rivers-Vuong test between models of conduct, as Duarte, Magnolfi, Sølvsten and Sullivan (2024) give it.
module internal Blp.Core.RiversVuong

/// How well one model's cost shocks ω avoid the instruments z, which have z'z / n = I.
[<NoComparison; NoEquality>]
type Fitness =
    {
        Shocks: float[]
        /// g = z'ω / n. The lack of fit is Q = g'g.
        Moments: float[]
        /// ψ: each cluster's effect on Q.
        OnLackOfFit: float[]
        /// φ: each cluster's effect on g, instrument by instrument.
        OnMoments: float[]
    }

    member this.LackOfFit: float = Vectors.dot this.Moments this.Moments

/// `ofDemand` has, for each instrument, each cluster's effect on g through the estimates of demand.
let fitness (z: float[][]) (clusters: Categories) (ofDemand: float[][]) (shocks: float[]) : Fitness =
    let g = z |> Array.map (fun own -> Vectors.dot own shocks / float shocks.Length)
    let fitted, lack = Vectors.combine g z, Vectors.dot g g
    let residuals = Vectors.plusScaled shocks -1.0 fitted

    let psi =
        Categories.totals
            clusters
            (Vectors.init shocks.Length (fun i -> fitted[i] * (2.0 * shocks[i] - fitted[i]) - lack))

    { Shocks = shocks
      Moments = g
      OnLackOfFit = Vectors.plusScaled psi 2.0 (Vectors.combine g ofDemand)
      OnMoments =
        (z, ofDemand)
        ||> Array.map2 (fun own -> Vectors.plusScaled (Categories.totals clusters (Vectors.times own residuals)) 1.0)
        |> Array.concat }

/// T, which is negative if the first model fits better; the effective F; and its ρ.
type Contrast = { T: float; F: float; Rho: float }

/// NaN if the two leave the same shocks, to within `rounding`.
let contrast (rounding: float) (a: Fitness) (b: Fitness) : Contrast =
    let n = float a.Shocks.Length

    if Vectors.norm (Vectors.plusScaled a.Shocks -1.0 b.Shocks) <= rounding then
        { T = nan; F = nan; Rho = nan }
    else
        let along (sign: float) =
            let phi = Vectors.plusScaled a.OnMoments sign b.OnMoments
            let scale = 1.0 / Vectors.norm phi
            Vectors.scaled scale phi, Vectors.scaled (n * scale) (Vectors.plusScaled a.Moments sign b.Moments)

        let (minus, u), (plus, v) = along -1.0, along 1.0
        let rho = Vectors.dot minus plus

        { T = n * (a.LackOfFit - b.LackOfFit) / Vectors.norm (Vectors.plusScaled a.OnLackOfFit -1.0 b.OnLackOfFit)
          F = max 0.0 ((Vectors.dot u u + Vectors.dot v v - 2.0 * rho * Vectors.dot u v) / 2.0)
          Rho = rho }

let pairsOf (models: int list) : (int * int) list =
    List.allPairs models models |> List.filter (fun (a, b) -> a < b)

[<Literal>]
let private Draws = 200_000

/// The chance that the largest |T| among the pairs exceeds `observed`, if these models fit equally well.
let private stepP (models: Fitness[]) (left: int list) (observed: float) : float =
    if left.Length = 2 then
        2.0 * Gaussian.cdf -observed
    else
        // What the models' ψ have in common cancels in every pair, and would only cost digits.
        let first = models[left.Head].OnLackOfFit

        let root =
            Mat.semidefiniteRoot (
                Mat.gram [| for m in left.Tail -> Vectors.plusScaled models[m].OnLackOfFit -1.0 first |]
            )

        let row (place: int) =
            if place = 0 then Array.zeroCreate root.ColumnCount else Mat.row (place - 1) root

        let directions =
            [| for a, b in pairsOf [ 0 .. left.Length - 1 ] do
                   let gap = Vectors.plusScaled (row a) -1.0 (row b)
                   Vectors.scaled (1.0 / Vectors.norm gap) gap |]

        let random = RandomStream(0, Purpose.Simulation, 0)
        let mutable exceeding = 0

        for _ in 1..Draws do
            let noise = random.Normals root.ColumnCount

            if directions |> Array.exists (fun direction -> abs (Vectors.dot direction noise) > observed) then
                exceeding <- exceeding + 1

        float exceeding / float Draws

/// Each model's p-value in the model confidence set of Hansen, Lunde and Nason (2011): the largest of any step up to the
/// one that removes it. A model that cannot be told from an earlier one shares that one's.
let confidenceSet (models: Fitness[]) (contrasts: Map<int * int, Contrast>) : float[] =
    let twin (m: int) =
        [ 0 .. m - 1 ]
        |> List.tryFind (fun earlier -> System.Double.IsNaN contrasts[(earlier, m)].T)
        |> Option.defaultValue m

    let step (left: int list, largest: float) =
        if left.Length < 2 then
            None
        else
            let a, b = pairsOf left |> List.maxBy (fun pair -> abs contrasts[pair].T)
            let t = contrasts[(a, b)].T
            let worse, p = (if t > 0.0 then a else b), max largest (stepP models left (abs t))
            Some((worse, p), (List.except [ worse ] left, p))

    let removed =
        List.unfold step ([ 0 .. models.Length - 1 ] |> List.filter (fun m -> twin m = m), 0.0)
        |> Map.ofList

    Array.init models.Length (fun m -> defaultArg (removed.TryFind(twin m)) 1.0)
