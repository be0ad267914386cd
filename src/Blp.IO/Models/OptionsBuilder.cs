using Blp.Core;

namespace Blp.IO;

/// <summary>Translates checked settings to each estimator's options.</summary>
internal static class OptionsBuilder
{
    public static GmmOptions ToGmm(this Settings s) => GmmOptionsModule.standard
        .Apply(s.Integer("estimator.steps"), GmmOptionsModule.withSteps)
        .Apply(Errors(s), GmmOptionsModule.withErrors)
        .ApplyIf(s.Text("estimator.initial_weights") == "start", GmmOptionsModule.updatingWeightsFirst)
        .ApplyIf(s.Flag("estimator.optimize") == false, GmmOptionsModule.withoutOptimizing)
        .Apply(s.Integer("estimator.max_iterations"), GmmOptionsModule.withMaxIterations);

    private static Core.Errors? Errors(Settings s) => s.Text("estimator.errors") switch
    {
        "clustered" => Core.Errors.Clustered,
        "unadjusted" => Core.Errors.Unadjusted,
        _ => null,
    };
}
