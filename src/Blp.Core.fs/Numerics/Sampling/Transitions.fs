namespace Blp.Core

/// One draw of a chain.
[<NoComparison; NoEquality>]
type internal Transition =
    {
        State: Phase
        /// The system after its last evaluation.
        Onward: Hamiltonian
        /// The mean Metropolis acceptance probability along the trajectory.
        Acceptance: float
        Steps: int
        /// The energy error blew up, or the density could not be evaluated, and the rest of the trajectory was rejected.
        Divergent: bool
    }

/// Hamiltonian Monte Carlo transitions.
module internal Transitions =
    [<Literal>]
    let private Divergence = 1000.0

    [<Literal>]
    let MaxDepth = 10

    /// A stretch of trajectory, from its earlier end to its later one.
    [<NoComparison; NoEquality>]
    type private Tree =
        {
            Back: Phase
            Front: Phase
            Chosen: Phase
            Latest: Hamiltonian
            LogWeight: float
            /// The sum of its momenta.
            Momentum: float[]
            Acceptance: float
            Steps: int
            Divergent: bool
            Turned: bool
        }

    let private leaf (energy: float) (steps: int) (point: Phase, latest: Hamiltonian) : Tree =
        { Back = point
          Front = point
          Chosen = point
          Latest = latest
          LogWeight = energy - point.Energy
          Momentum = point.Momentum
          Acceptance = float steps * min 1.0 (exp (energy - point.Energy))
          Steps = steps
          Divergent = point.Energy - energy > Divergence
          Turned = false }

    let private turns (momentum: float[]) (back: Phase) (front: Phase) =
        Vectors.dot momentum back.Momentum <= 0.0 || Vectors.dot momentum front.Momentum <= 0.0

    /// Joins a new stretch to an old one. At the top level the new one is favoured, which moves the chain further.
    let private join (stream: RandomStream) (forward: bool) (top: bool) (old: Tree) (added: Tree) : Tree =
        let counted =
            { old with
                Latest = added.Latest
                Acceptance = old.Acceptance + added.Acceptance
                Steps = old.Steps + added.Steps }

        if added.Divergent || added.Turned then
            { counted with Divergent = added.Divergent; Turned = added.Turned }
        else
            let first, second = if forward then old, added else added, old
            let larger = max old.LogWeight added.LogWeight

            let weight =
                larger + log (exp (old.LogWeight - larger) + exp (added.LogWeight - larger))

            let momentum = Vectors.plusScaled first.Momentum 1.0 second.Momentum

            { counted with
                Back = first.Back
                Front = second.Front
                Chosen =
                    if log (stream.Uniform()) < added.LogWeight - (if top then old.LogWeight else weight) then
                        added.Chosen
                    else
                        old.Chosen
                LogWeight = weight
                Momentum = momentum
                // A turn can also hide at the seam, where neither half shows it.
                Turned =
                    turns momentum first.Back second.Front
                    || turns (Vectors.plusScaled first.Momentum 1.0 second.Back.Momentum) first.Back second.Back
                    || turns (Vectors.plusScaled second.Momentum 1.0 first.Front.Momentum) first.Front second.Front }

    // fsharplint:disable-next-line EnsureTailCallDiagnosticsInRecursiveFunctions
    let rec private grow
        (system: Hamiltonian)
        (stream: RandomStream)
        (energy: float)
        (step: float)
        (depth: int)
        (edge: Phase)
        : Tree =
        if depth = 0 then
            leaf energy 1 (Hamiltonian.leapfrog system step edge)
        else
            let near = grow system stream energy step (depth - 1) edge

            if near.Divergent || near.Turned then
                near
            else
                join
                    stream
                    (step > 0.0)
                    false
                    near
                    (grow near.Latest stream energy step (depth - 1) (if step > 0.0 then near.Front else near.Back))

    /// The No-U-Turn sampler (Hoffman and Gelman 2014), with multinomial choice along the trajectory (Betancourt 2017).
    let noUTurn (system: Hamiltonian) (stream: RandomStream) (step: float) (current: Phase) : Transition =
        let start = { current with Momentum = stream.Normals current.Position.Length }
        let mutable tree = leaf start.Energy 0 (start, system)
        let mutable depth = 0

        while depth < MaxDepth && not (tree.Divergent || tree.Turned) do
            let forward = stream.Uniform() < 0.5

            let added =
                grow
                    tree.Latest
                    stream
                    start.Energy
                    (if forward then step else -step)
                    depth
                    (if forward then tree.Front else tree.Back)

            tree <- join stream forward true tree added
            depth <- depth + 1

        { State = tree.Chosen
          Onward = tree.Latest
          Acceptance = tree.Acceptance / float tree.Steps
          Steps = tree.Steps
          Divergent = tree.Divergent }

    /// A fixed number of leapfrog steps and a Metropolis test. The step is jittered, or a trajectory could come full circle every time.
    let fixedLength
        (steps: int)
        (system: Hamiltonian)
        (stream: RandomStream)
        (step: float)
        (current: Phase)
        : Transition =
        let start, jittered =
            { current with Momentum = stream.Normals current.Position.Length }, step * stream.Uniform(0.5, 1.5)

        let mutable point = start
        let mutable latest = system
        let mutable taken = 0

        while taken < steps && point.Energy - start.Energy <= Divergence do
            let next, onward = Hamiltonian.leapfrog latest jittered point
            point <- next
            latest <- onward
            taken <- taken + 1

        let acceptance = min 1.0 (exp (start.Energy - point.Energy))

        { State = (if stream.Uniform() < acceptance then point else start)
          Onward = latest
          Acceptance = acceptance
          Steps = taken
          Divergent = point.Energy - start.Energy > Divergence }
