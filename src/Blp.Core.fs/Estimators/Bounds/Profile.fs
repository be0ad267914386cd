namespace Blp.Core

/// The sample's least criterion, under some restriction or none.
[<NoComparison; NoEquality>]
type internal Least =
    {
        Statistic: float
        Beta: float[]
        At: Linearised
        /// The restriction there, on β and a move in θ.
        Restriction: (float[] * float) option
        /// False if the search stopped at its limit, so that the least criterion may be lower.
        Finished: bool
    }

    member this.Values: float[] = Array.append this.Beta this.At.Theta

    member this.Point: float[] =
        Array.append this.Beta (Array.zeroCreate this.At.Theta.Length)

/// Generalized profiling (Gandhi, Lu and Shi, section 4): the statistic (4.3) and its critical values.
[<Sealed>]
type internal Profiler(runtime: Runtime, setup: InequalitySetup, bounds: UtilityBounds, mostRounds: int) =
    let problem, parameters = setup.Problem, setup.Parameters
    let linear, scales = parameters.Linear, Starts.naturalScales problem

    let sample, weights =
        MomentInequalities setup, InequalitySetup.sampleWeights problem

    let anywhere = Array.create scales.Length infinity

    let clamp (theta: float[]) =
        Array.append (Array.zeroCreate linear) theta |> parameters.Clamp |> parameters.Theta

    let mutable weighed: Linearised option = None

    let weigh (at: Linearised) (radius: float[]) =
        if scales.Length > 0 || weighed.IsNone then
            sample.Weigh(at, weights, radius)
            weighed <- Some at

    /// The least criterion over β at one θ.
    let atTastes (at: Linearised) (beta: float[]) (goal: (Target * float) option) : Least =
        let restrictionAt (beta: float[]) =
            goal
            |> Option.map (fun (target, level) ->
                let constant, derivatives = target.Linearise at beta in derivatives, level - constant)

        let onBeta =
            restrictionAt beta
            |> Option.map (fun (derivatives, level) -> Array.take linear derivatives, level)
            |> Option.filter (fun (derivatives, _) -> Vectors.maxAbs derivatives > 0.0)

        weigh at anywhere
        let statistic, best = sample.Minimise(beta, onBeta)

        { Statistic = statistic
          Beta = best
          At = at
          Restriction = restrictionAt best
          Finished = true }

    /// Linearises in θ, solves the convex problem within a trust region, and checks the result by inverting again.
    let descend (start: Least) (goal: (Target * float) option) : Least =
        let mutable best = start
        let mutable radius = if scales.Length = 0 then 0.0 else 0.5
        let mutable rounds = 0

        while radius > 1e-4 && best.Statistic > 0.0 && rounds < mostRounds do
            let current = best
            weigh current.At (Vectors.scaled radius scales)
            let promised, point = sample.Minimise(current.Point, current.Restriction)

            if promised > (1.0 - 1e-6) * current.Statistic then
                radius <- 0.0
            else
                match
                    bounds.Near(current.At, clamp (Vectors.plusScaled current.At.Theta 1.0 point[linear..]))
                    |> Option.map (fun at -> atTastes at point[.. linear - 1] goal)
                with
                | Some next when next.Statistic < current.Statistic ->
                    best <- next

                    radius <-
                        radius
                        * (if current.Statistic - next.Statistic > 0.5 * (current.Statistic - promised) then
                               1.5
                           else
                               0.5)
                | _ -> radius <- 0.25 * radius

            rounds <- rounds + 1

        { best with Finished = radius <= 1e-4 || best.Statistic <= 0.0 }

    member _.Sample: MomentInequalities = sample

    /// The least criterion from a starting θ.
    member _.Minimise(theta: float[], beta: float[]) : Least =
        let at = bounds.First(clamp theta)

        descend (atTastes at beta None) None

    /// The statistic (4.3): the least criterion at which the target has a value, from a neighbouring one.
    /// None if the model cannot be solved there.
    member _.Restricted(target: Target, level: float, near: Least) : Least option =
        let at =
            match target.Parameter with
            | Some k when k >= linear -> bounds.Near(near.At, Array.updateAt (k - linear) level near.At.Theta)
            | _ -> Some near.At

        at
        |> Option.map (fun at -> descend (atTastes at near.Beta (Some(target, level))) (Some(target, level)))

    /// `Restricted` for a target that may hardly move with β, so that θ has to take the first step to its value.
    member _.Towards(target: Target, level: float, near: Least) : Least option =
        let constant, derivatives = target.Linearise near.At near.Beta
        weigh near.At scales
        let point = snd (sample.Minimise(near.Point, Some(derivatives, level - constant)))

        (if scales.Length = 0 then
             Some near.At
         else
             bounds.Near(near.At, clamp (Vectors.plusScaled near.At.Theta 1.0 point[linear..])))
        |> Option.map (fun at -> descend (atTastes at point[.. linear - 1] (Some(target, level))) (Some(target, level)))

    /// The middle of the set of minimisers, coordinate by coordinate. That is the minimiser itself if it is alone.
    member this.Centre(least: Least) : Least =
        weigh least.At scales

        let middle =
            Array.init parameters.Count (sample.Middle(least.Point, least.Statistic))

        let centred =
            this.Minimise(Vectors.plusScaled least.At.Theta 1.0 middle[linear..], middle[.. linear - 1])

        if centred.Statistic <= least.Statistic * (1.0 + 1e-6) then centred else least

    /// The critical value (4.14) or (4.16) at each restricted point, always from the same resamples. A resample's own
    /// search over θ uses the linearisation at the sample's point.
    member _.Critical(options: BoundsOptions, points: Least[], stage: string) : float[] =
        let spaces =
            Array.init (min runtime.Threads options.Resamples) (fun _ -> MomentInequalities setup)

        let statistics, finished = Array.zeroCreate<float[]> options.Resamples, ref 0

        Workers.run runtime options.Resamples (fun worker index ->
            let space, weights =
                spaces[worker], InequalitySetup.resampleWeights options problem index

            let mutable shift = Array.zeroCreate<float> parameters.Count
            statistics[index] <- Array.zeroCreate points.Length

            for i, point in Array.indexed points do
                if i = 0 || scales.Length > 0 then
                    space.Weigh(point.At, weights, scales)

                // A resample's minimiser lies about as far from the sample's at one point as at the next.
                let statistic, best =
                    space.Minimise(Vectors.plusScaled point.Point 1.0 shift, point.Restriction)

                statistics[index][i] <- statistic
                shift <- Vectors.plusScaled best -1.0 point.Point

            Runtime.count runtime stage (System.Threading.Interlocked.Increment &finished.contents) options.Resamples)

        Array.transpose statistics |> Array.map (Resampling.quantile options.Level)
