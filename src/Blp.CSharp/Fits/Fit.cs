using System.Text.Json.Serialization;
using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>One parameter's estimate. A figure that the method cannot give is null.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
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

    /// <summary>The standard deviation of the quasi-posterior, for the Laplace-type estimator.</summary>
    public double? PosteriorSd => Inner.PosteriorSd.OrNull();
}

/// <summary>An estimated model, whatever the estimator. It is immutable.</summary>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed class Fit : Economy
{
    private Forecaster? forecaster;

    internal Fit(Core.Fit inner, Results results, int? threads)
        : base(EconomyModule.withRuntime(new Run(threads).ToCore(), EconomyModule.ofFit(inner.With(results.Findings)))) => Results = results;

    internal Core.Fit Inner => Demand.Fit;

    /// <summary>The model's own merger, if it has one, and the markets that it concerns.</summary>
    internal Core.Change? OwnMerger => ChangeModule.ofSpec(Inner.Problem.Spec)?.Value;

    internal Core.Economy MergerMarkets => Interop.Guard(() => Estimation.mergerMarkets(Demand));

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
    public IReadOnlyList<string> Warnings => Style.Say(Results.Findings.Warnings);

    /// <summary>The <see cref="Warnings"/>, each with its code.</summary>
    public IReadOnlyList<Note> Notes => Style.Notes(Results.Findings.Warnings);

    /// <summary>Means such as <c>mean_own_elasticity</c> and <c>mean_markup</c>. Those that the model cannot give are absent.</summary>
    public IReadOnlyDictionary<string, double> Summary => Known("summary figure", Results.Summary);

    /// <summary>The effects of the model's merger, such as <c>mean_price_change_percent</c>. It is empty if the model has none.</summary>
    public IReadOnlyDictionary<string, double> Merger => Known("merger figure", Results.Merger);

    /// <summary>Named figures of the method, such as <c>hansen_j</c>, <c>hansen_p</c> and <c>evaluations</c>.</summary>
    public IReadOnlyDictionary<string, double> Statistics => new Named<double>("statistic", Results.Findings.Statistics.Select(pair => pair.ToValueTuple()));

    /// <summary>The method's own tables, such as <c>first_stage</c>.</summary>
    public IReadOnlyDictionary<string, Table> Details => new Named<Table>("detail", Results.Findings.Details.Select(pair => (pair.Item1, new Table(pair.Item2))));

    /// <summary>Each statistic that the fit matched, observed beside fitted. <see cref="Details"/> has their <c>sensitivity</c>.</summary>
    public IReadOnlyList<SurveyStatistic> Surveys => Results.Detail("surveys")?.Columns is { } c
        ? [.. Enumerable.Range(0, c[0].Length).Select(row => new SurveyStatistic(c[0].Label(row)!, c[1].Label(row)!, c[2].Number(row), c[3].Number(row), c[4].Number(row)))]
        : [];

    /// <summary>The test of whether the surveys and the market data agree, or null if there is none to make.</summary>
    public TestResult? SurveyAgreement => Results.Statistic("survey_agreement") is var statistic && !double.IsNaN(statistic)
        ? new(statistic, (int)Results.Statistic("survey_agreement_df"), Results.Statistic("survey_agreement_p"))
        : null;

    /// <summary>The parameter of this name, such as <c>beta[prices]</c>.</summary>
    public Parameter this[string name] => new(Results.Findings.Estimates[IndexOf(name)]);

    /// <summary>Reopens a results file, with no estimation, after checking that its data have not changed.</summary>
    /// <param name="path">The results file.</param>
    /// <param name="products">The data, if they have moved or were not in a file.</param>
    /// <param name="agents">The agents, likewise.</param>
    public static Fit Load(string path, Table? products = null, Table? agents = null) => Load(path, new MovedData { Products = products, Agents = agents });

    /// <summary>Reopens a results file whose pairs have moved, or were not in a file.</summary>
    public static Fit Load(string path, Table? products, Table? agents, Table pairs) => Load(path, new MovedData { Products = products, Agents = agents, Pairs = Given(pairs) });

    /// <summary>Reopens a results file, with progress reports and cancellation.</summary>
    public static Fit Load(string path, IProgress<Progress>? progress, CancellationToken cancellation) => Load(path, default(MovedData), progress, cancellation);

    /// <summary>Reopens a results file, any of whose tables may have moved.</summary>
    /// <param name="path">The results file.</param>
    /// <param name="moved">The tables that are not where it says.</param>
    /// <param name="progress">Told of each table that is read.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    public static Fit Load(string path, MovedData moved, IProgress<Progress>? progress = null, CancellationToken cancellation = default) =>
        new Reopening(Given(path), new Run(null, progress, cancellation)).Join(ResultsReader.Load(path), moved);

    /// <summary>Fits side by side.</summary>
    public static string Compare(TableFormat format, params (string Name, Fit Fit)[] fits) => Compare(format, new ComparisonStyle(), fits);

    /// <summary>Fits side by side, with labels, digits and rows of one's choice.</summary>
    public static string Compare(TableFormat format, ComparisonStyle style, params (string Name, Fit Fit)[] fits)
    {
        (string, Results)[] all = [.. Given(fits).Select(each => (each.Name, each.Fit.Results))];
        return Grid.Render(writer => _ = format == TableFormat.Json
            ? TableWriter.Write(Comparison.Typed(all, Given(style)), writer, format)
            : TableWriter.Write(Comparison.Of(all, format.Kind(), Given(style)), writer, format));
    }

    /// <summary>The same GMM fit with profile or robust intervals. Its <see cref="Details"/> gain the <c>intervals</c> and the <c>profile</c> behind them.</summary>
    /// <param name="kind">Profile or robust.</param>
    /// <param name="parameters">Those to find intervals for. With none named, all.</param>
    public Fit WithIntervals(IntervalKind kind = IntervalKind.Profile, params string[] parameters) => WithIntervals(Demand.Runtime, kind, Given(parameters));

    /// <summary>The same GMM fit with profile or robust intervals, found with progress reports and cancellation. With no parameter named, all have them.</summary>
    public Fit WithIntervals(IntervalKind kind, IEnumerable<string> parameters, IProgress<Progress>? progress = null, CancellationToken cancellation = default) =>
        WithIntervals(Running(progress, cancellation), kind, [.. Given(parameters)]);

    /// <summary>Tests restrictions jointly, such as <c>beta[x1] = beta[x2]</c>. One that is not linear is tested by the delta method.</summary>
    public TestResult Wald(params string[] restrictions) => Tested(Core.Wald.test(Given(restrictions), Inner).OrThrow(Style));

    /// <summary>Tests restrictions by how far they raise the least GMM objective, under one efficient weighting matrix.</summary>
    public TestResult Distance(params string[] restrictions) => Distance(restrictions, null);

    /// <summary>The distance test, with progress reports and cancellation.</summary>
    public TestResult Distance(IEnumerable<string> restrictions, IProgress<Progress>? progress = null, CancellationToken cancellation = default) =>
        Tested(Restrictions.distanceWith(Running(progress, cancellation), MomentOptions, Given(restrictions), Inner).OrThrow(Style));

    /// <summary>Tests restrictions by the gradient of the GMM objective at the restricted estimate.</summary>
    public TestResult LagrangeMultiplier(params string[] restrictions) => LagrangeMultiplier(restrictions, null);

    /// <summary>The Lagrange multiplier test, with progress reports and cancellation.</summary>
    public TestResult LagrangeMultiplier(IEnumerable<string> restrictions, IProgress<Progress>? progress = null, CancellationToken cancellation = default) =>
        Tested(Restrictions.lagrangeMultiplierWith(Running(progress, cancellation), MomentOptions, Given(restrictions), Inner).OrThrow(Style));

    /// <summary>The model at the estimates, with each row's δ, ξ, ω and fixed effects.</summary>
    public Evaluation Evaluate() => new(Style.Run(() => Interop.Guard(() => EvaluationModule.ofCalibration(Demand.Runtime, Inner.Demand))), Style);

    /// <summary>What the fit needs to answer about new markets. It can be saved, and loads without the data.</summary>
    public Forecaster ToForecaster() => forecaster ??= new(Core.Forecast.learn(Demand).OrThrow(Style)) { Style = Style };

    /// <inheritdoc cref="Forecaster.Forecast"/>
    public Table Forecast(Table markets, double level = 0.8) => ToForecaster().Forecast(markets, level);

    /// <summary>The covariance of two estimates, or NaN where the method gives none.</summary>
    public double Covariance(string first, string second) => Inner.Covariance(IndexOf(Given(first)), IndexOf(Given(second)));

    /// <summary>Writes the results file. A failure leaves any earlier file whole.</summary>
    public void Save(string path)
    {
        FileKinds.RequireResults(Given(path));
        ResultsWriter.Save(Results, path);
    }

    /// <summary>One screen: the estimates, and at most 15 more lines on the fit and its warnings.</summary>
    public override string ToString()
    {
        var (fit, warnings, more) = new Screen(Results, OnCommandLine: false, "Fit.ToDetailedString()") { Style = Style }.Compose();
        return fit + Warned(warnings) + more + "\n";
    }

    /// <summary>The estimates, every figure of the summary, the method's shorter tables, and the warnings in full.</summary>
    public string ToDetailedString() => FullText.Of(Results, onCommandLine: false) + (Warnings is [] ? "" : "\n" + Warned(Warnings));

    /// <summary>The parameters whose usual interval cannot be trusted, and has not been replaced.</summary>
    internal string[] Doubtful => ResultsText.Doubtful(Results.Findings);

    internal Fit WithIntervals(Runtime runtime, IntervalKind kind, string[] parameters, bool isSketch = false)
    {
        var inner = Profiles.ofParametersAs(isSketch, runtime, EstimatorKeys.Intervals.Of(kind), MomentOptions, parameters, Inner).OrThrow(Style);
        return new(inner, Results with { Findings = inner.Findings }, Demand.Runtime.Threads) { Style = Style };
    }

    /// <summary>Whether each rank of a cluster has read its own markets. They can answer a question together, if all ask it.</summary>
    internal bool IsDivided => !Inner.Problem.Spec.Peers.IsAlone;

    /// <summary>A cluster's fit holds one rank's markets. Unless it <see cref="IsDivided"/>, this reads the data again, for questions about them all.</summary>
    internal Fit Rejoined(Run run) => Inner.Problem.Peers.IsAlone || IsDivided ? this : new Reopening("this job", run).Join(Results, default);

    private static string Warned(IEnumerable<string> warnings) => string.Concat(warnings.Select(warning => $"Warning: {Grid.Printable(warning)}\n"));

    private static TestResult Tested(Core.TestResult test) => new(test.Statistic, test.DegreesOfFreedom, test.PValue);

    private static Named<double> Known(string noun, IEnumerable<Figure> figures) => new(noun, figures.Where(f => !double.IsNaN(f.Value)).Select(f => (f.Name, f.Value)));

    private Runtime Running(IProgress<Progress>? progress, CancellationToken cancellation) => new Run(Demand.Runtime.Threads, progress, cancellation).ToCore();

    private int IndexOf(string name) => Interop.Guard(() => Inner.IndexOf(name));
}
