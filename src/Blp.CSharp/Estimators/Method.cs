using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>The core's functions for the estimator that some settings name.</summary>
internal sealed record Method(Action<Problem> Check, Func<Runtime, Problem, FSharpResult<Core.Fit, BlpError>> Estimate)
{
    public static Method Of(Settings s, Func<GmmOptions, GmmOptions>? beyond = null) => s.UsesMoments() ? Named(s, beyond).Advising() : Named(s, beyond);

    private static Method Named(Settings s, Func<GmmOptions, GmmOptions>? beyond) => s.Method() switch
    {
        "mpec" => Using(Extended(s.ToGmm(), beyond), Core.Mpec.check, Core.Mpec.estimateWith),
        "laplace" => Using(LaplaceOptionsModule.withMoments(Extended(s.ToLaplace().Moments, beyond), s.ToLaplace()), Core.Laplace.check, Core.Laplace.estimateWith),
        "bounds" => Using(s.ToBounds(), Core.Bounds.check, Core.Bounds.estimateWith),
        "sieve" => Using(s.ToSieve(), SieveChecks.require, Core.Sieve.estimateWith),
        "counts" => Using(s.ToGmm().Errors, Core.Counts.check, Core.Counts.estimateWith),
        "calibrate" => Using(s.ToCalibrate(), Core.Calibrate.check, Core.Calibrate.estimateWith),
        _ => Using(Extended(s.ToGmm(), beyond), GmmChecks.require, Core.Gmm.estimateWith),
    };

    // These methods refuse zeros, and the refusal should name the one method that suits the data.
    private Method Advising() =>
        new(problem => Check(ZeroAdvice.advised(RuntimeModule.standard, problem)), (runtime, problem) => Estimate(runtime, ZeroAdvice.advised(runtime, problem)));

    private static GmmOptions Extended(GmmOptions options, Func<GmmOptions, GmmOptions>? beyond) => beyond?.Invoke(options) ?? options;

    private static Method Using<T>(T options, Action<T, Problem> check, Func<Runtime, T, Problem, FSharpResult<Core.Fit, BlpError>> estimate) =>
        new(problem => check(options, problem), (runtime, problem) => estimate(runtime, options, problem));
}
