using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>One parameter's estimate. A figure that the method cannot give is null.</summary>
public sealed record Parameter
{
    internal Parameter(Estimate estimate) => Inner = estimate;

    private Estimate Inner { get; }

    /// <summary><c>beta[TERM]</c>, <c>gamma[TERM]</c>, <c>sigma[TERM]</c>, <c>sigma[ROW,COLUMN]</c>, <c>pi[TERM,DEMOGRAPHIC]</c> or <c>rho</c>.</summary>
    public string Name => Inner.Name;

    /// <summary>The point estimate.</summary>
    public double Estimate => Inner.Value;

    /// <summary>The standard error, with any corrections that were asked for.</summary>
    public double? StandardError => Inner.StandardError.OrNull();

    /// <summary>The standard error without the corrections for simulation and sampling.</summary>
    public double? UncorrectedError => Inner.UncorrectedError.OrNull();

    /// <summary>The lower end of the interval or confidence set.</summary>
    public double? Lower => Inner.Lower.OrNull();

    /// <summary>The upper end of the interval or confidence set.</summary>
    public double? Upper => Inner.Upper.OrNull();

    /// <summary>The spread of the quasi-posterior, for the Laplace-type estimator.</summary>
    public double? PosteriorSd => Inner.PosteriorSd.OrNull();
}

/// <summary>An estimated model, whatever the estimator. It is immutable.</summary>
public sealed partial class Fit
{
    private readonly int? threads;

    internal Fit(Core.Fit inner, Results results, int? threads) => (Inner, Results, this.threads) = (inner, results, threads);

    internal Core.Fit Inner { get; }

    internal Results Results { get; }

    /// <summary>The estimator, as the model file names it.</summary>
    public string Method => Results.Findings.Method;

    /// <summary>The estimates: β, then γ, then the taste parameters.</summary>
    public IReadOnlyList<Parameter> Parameters => Array.ConvertAll(Results.Findings.Estimates, estimate => new Parameter(estimate));

    /// <summary>The estimator's criterion at the estimate. For GMM it is N g'Wg.</summary>
    public double Objective => Results.Findings.Objective;

    /// <summary>False if the search stopped early or the chains did not mix. The estimates are then the best point found.</summary>
    public bool Converged => Results.Findings.Converged;

    /// <summary>Why the estimator stopped.</summary>
    public string Stop => Results.Findings.Stop;

    /// <summary>What to know before trusting the estimates, each with what to do.</summary>
    public IReadOnlyList<string> Warnings => Array.AsReadOnly(Results.Findings.Warnings);

    /// <summary>Means such as <c>mean_own_elasticity</c> and <c>mean_markup</c>. Those that the model cannot give are absent.</summary>
    public IReadOnlyDictionary<string, double> Summary => Results.Summary.Where(f => !double.IsNaN(f.Value)).ToDictionary(f => f.Name, f => f.Value);

    /// <summary>Named figures of the method, such as <c>hansen_j</c>, <c>hansen_p</c> and <c>evaluations</c>.</summary>
    public IReadOnlyDictionary<string, double> Statistics => Results.Findings.Statistics.ToDictionary(pair => pair.Item1, pair => pair.Item2);

    /// <summary>The method's own tables, such as <c>first_stage</c>.</summary>
    public IReadOnlyDictionary<string, Table> Details => Results.Findings.Details.ToDictionary(pair => pair.Item1, pair => new Table(pair.Item2));

    /// <summary>The parameter of this name, such as <c>beta[prices]</c>.</summary>
    public Parameter this[string name] => new(Results.Findings.Estimates[IndexOf(name)]);

    /// <summary>The covariance of two estimates, or NaN where the method gives none.</summary>
    public double Covariance(string first, string second) => Inner.Covariance(IndexOf(first), IndexOf(second));

    /// <summary>Writes the results file. A failure leaves any earlier file whole.</summary>
    public void Save(string path) => ResultsWriter.Save(Results, path);

    /// <summary>The results table, with any warnings.</summary>
    public override string ToString() => ResultsText.Render(Results, withWarnings: true);

    private int IndexOf(string name) => Interop.Guard(() => Inner.IndexOf(name));
}
