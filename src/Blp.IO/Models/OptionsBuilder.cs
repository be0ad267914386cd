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
        .Apply(s.Integer("estimator.starts"), GmmOptionsModule.withStarts)
        .Apply(s.Integer("estimator.seed"), GmmOptionsModule.withSeed)
        .ApplyIf(s.Flag("estimator.optimal_instruments") == true, GmmOptionsModule.withOptimalInstruments)
        .Apply(s.Integer("estimator.max_iterations"), GmmOptionsModule.withMaxIterations);

    /// <summary>The model file's merger, if it has one.</summary>
    public static Change? ToMerger(this Settings s) => s.Rows("merger.firms")?.Aggregate(
        ChangeModule.withSavings(s.Number("merger.savings") ?? 0, ChangeModule.none),
        (change, firms) => ChangeModule.merging(Array.ConvertAll(firms, Settings.AsText), change));

    private static Core.Errors? Errors(Settings s) => s.Text("estimator.errors") switch
    {
        "clustered" => Core.Errors.Clustered,
        "unadjusted" => Core.Errors.Unadjusted,
        _ => null,
    };
}
