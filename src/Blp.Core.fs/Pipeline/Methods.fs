namespace Blp.Core

/// The generalised method of moments, by the nested fixed point of Berry, Levinsohn and Pakes (1995).
[<RequireQualifiedAccess>]
module Gmm =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (GmmEstimator.create options) problem)

    /// Estimates the model. A search that stops early still gives a fit, with `Converged` false.
    let estimate (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard options problem

/// GMM as a mathematical program with equilibrium constraints (Dubé, Fox and Su 2012).
[<RequireQualifiedAccess>]
module Mpec =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (MpecEstimator.create options) problem)

    /// Estimates the model. The estimator is GMM's, so the results agree with the nested fixed point's.
    let estimate (options: GmmOptions) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard options problem

/// The Laplace-type estimator of Chernozhukov and Hong (2003), by Hamiltonian Monte Carlo as in Hong, Li and Li.
[<RequireQualifiedAccess>]
module Laplace =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (options: LaplaceOptions) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (LaplaceEstimator.create options) problem)

    /// Samples the quasi-posterior. The fit's `Details` hold the `draws`, and `Converged` says whether the chains mixed.
    let estimate (options: LaplaceOptions) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard options problem

/// Demand from counts with zeros, by multiplicative moments (Mullahy 1997). It takes no logarithm of sales.
[<RequireQualifiedAccess>]
module Counts =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (errors: Errors) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (CountsEstimator.create errors) problem)

    /// Estimates the model, with robust or clustered errors. The clusters are the markets unless the spec names others, and a model
    /// with nests and tastes together, or with several ρs, needs them. The statistic `spread_t` tests the method's assumption.
    let estimate (errors: Errors) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard errors problem

/// The estimator of Gandhi, Lu and Shi for data with zero sales.
[<RequireQualifiedAccess>]
module Bounds =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (options: BoundsOptions) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (BoundsEstimator.create options) problem)

    /// Estimates the model, and gives confidence sets. The fit's `Details` hold the `confidence_sets`, the `profile` and the
    /// `naive_fits`. Analyses of the fit use the point estimate, at the posterior mean shares.
    let estimate (options: BoundsOptions) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard options problem

/// The estimator of Lu, Shi and Tao for the distribution of tastes.
[<RequireQualifiedAccess>]
module Sieve =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (options: SieveOptions) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (SieveEstimator.create options) problem)

    /// Estimates the model. The fit's `Details` hold the `distribution` and the `density`, and the statistic `normality_p` tests normal tastes.
    let estimate (options: SieveOptions) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard options problem

/// Calibration to a few known figures. The model's formula is the price alone, as in `Spec.logit "0 + prices"`.
[<RequireQualifiedAccess>]
module Calibrate =
    /// `estimate`, with control of threads, progress and cancellation.
    let estimateWith (runtime: Runtime) (options: CalibrateOptions) (problem: Problem) : Result<Fit, BlpError> =
        Refuse.catch (fun () -> Estimation.fit runtime (CalibrateEstimator.create options) problem)

    /// Meets the targets exactly if there is one for each parameter, and by least squares if there are more. The fit has no
    /// standard errors. Its table `targets` shows how well each is met.
    let estimate (options: CalibrateOptions) (problem: Problem) : Result<Fit, BlpError> =
        estimateWith Runtime.standard options problem
