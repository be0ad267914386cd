using Blp.Core;

namespace Blp.IO;

/// <summary>
/// Finds the settings of a model file that can have no effect on its problem. Unlike the schema's checks, these are made only before
/// estimating, so that a results file that holds such a setting still reopens.
/// </summary>
internal static class IdleSettings
{
    public static void Refuse(Settings settings, Problem problem)
    {
        // A setting with no place comes from the C# API, which fills in its defaults.
        var faults = Candidates(settings, problem)
            .Where(each => each.Reason is not null && settings[each.Key]?.Place is not null)
            .Select(each => settings[each.Key]!.Fault($"would have no effect, because {each.Reason}. Remove it{each.Otherwise}."))
            .ToList();
        if (faults.Count > 0)
        {
            throw Interop.Combine(faults);
        }
    }

    private static IEnumerable<(string Key, string? Reason, string Otherwise)> Candidates(Settings s, Problem problem)
    {
        var method = s.Method();
        var noRule = method == "sieve" ? "each of the sieve's densities has its own integration rule"
            : problem.Tastes.Nodes == 0 ? "the model has no normal tastes to integrate over"
            : problem.Spec.Agents?.Value.TryColumn("nodes0") is not null ? "the agents table gives the nodes"
            : null;
        var noDraws = noRule ?? If(problem.Population.Symmetric, "the nodes come from quadrature, which draws nothing");
        var draw = noRule is null ? ", or set integration.rule to one that draws, such as \"halton\"" : "";
        yield return ("integration.seed", noDraws, draw);
        yield return ("integration.shared", noDraws, draw);

        yield return ("data.cluster", If((s.UsesMoments() || method == "counts") && s.Text("estimator.errors") != "clustered", "the errors are not clustered"), ", or set estimator.errors = \"clustered\"");

        if (s.Texts("estimator.corrections")?.Contains("simulation") == true && (problem.Population.Sampling.IsExact || problem.Tastes.Loadings.Length == 0))
        {
            yield return ("estimator.corrections", "it asks for \"simulation\" and the shares are not simulated from draws", " from the list");
        }

        if (method is "gmm" or "mpec")
        {
            var held = s.Flag("estimator.optimize") == false;
            var searchesBeta = problem.Supply is not null || !problem.Spec.Bounds.IsEmpty;
            yield return ("estimator.seed", If(s.Integer("estimator.starts") is null or 1, "nothing in the estimator is random with one start"), ", or set estimator.starts; the seed of the draws is integration.seed");
            yield return ("estimator.optimize", If(held && problem.Tastes.Count == 0, "the model has no sigma, pi or rho to hold"), "");
            yield return ("estimator.max_iterations", If((held || problem.Tastes.Count == 0) && !searchesBeta, "there is nothing to search over"), "");
        }
        else if (method == "laplace")
        {
            yield return ("estimator.target_acceptance", If(s.Integer("estimator.warmup") == 0, "the step is tuned only in the warm-up"), ", or raise estimator.warmup");
        }
        else if (method == "sieve")
        {
            var oneStart = s.Integer("estimator.starts") == 1 && s.Integer("estimator.resamples") is null or 0;
            yield return ("estimator.seed", If(oneStart, "nothing in the estimator is random with one start and no resamples"), "");
            yield return ("data.consumers", If(s.Text("data.zeros") != "laplace", "the sieve estimator takes the shares as exact"), "");
            foreach (var key in (string[])["demand.sigma", "ownership.weights", "ownership.conduct", "merger.firms"])
            {
                yield return (key, If(s.Text("estimator.density") == "none", "estimator.density = \"none\" estimates no distribution of tastes"), "");
            }
        }
    }

    private static string? If(bool idle, string reason) => idle ? reason : null;
}
