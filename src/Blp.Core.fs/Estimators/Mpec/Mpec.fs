/// GMM as a mathematical program with equilibrium constraints (Dubé, Fox and Su 2012): minimise over θ and δ together,
/// subject to s(δ, θ) = S. No share is ever inverted.
///
/// The solver is a composite-step SQP. The constraints' Jacobian is block diagonal in δ, so each market factors its own
/// block, which splits a step into a normal part (Newton's step towards feasibility) and a tangential part ∂δ/∂θ dθ.
/// A trust region governs dθ, a trial point may violate the constraints by a limited amount, and after a rejected step
/// a normal step is taken alone. `Relaxation` has those parts, and the steps are GMM's.
module internal Blp.Core.MpecEstimator

let create (options: GmmOptions) : Estimator =
    let gmm, noLogitError =
        GmmEstimator.create options, [ Feature.vertical; Feature.pureCharacteristics ]

    { gmm with
        Name = "mpec"
        Supports = List.except noLogitError gmm.Supports
        Advice =
            gmm.Advice
            @ [ for model in noLogitError -> model, "MPEC linearises log shares, which needs a logit error." ]
        Run = fun runtime -> GmmEstimator.minimise (Relaxation.formulation ()) runtime options >> GmmEstimator.conclude }
