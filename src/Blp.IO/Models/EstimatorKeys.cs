using System.Globalization;
using Blp.Core;
using B = Blp.Core.BoundsOptionsModule;
using C = Blp.Core.CalibrateOptionsModule;
using G = Blp.Core.GmmOptionsModule;
using L = Blp.Core.LaplaceOptionsModule;
using S = Blp.Core.SieveOptionsModule;

namespace Blp.IO;

/// <summary>An estimator's keys in the model file, in both directions.</summary>
internal sealed record MethodKeys(string Name, Dictionary<string, Kind> Kinds, Func<Settings, Estimator> Read, Func<object, Settings> Write)
{
    public static MethodKeys Of<T>(Func<T, Estimator> create, KeyList<T> keys) =>
        new(create(keys.Read(Settings.Empty)).Name, new(keys), settings => create(keys.Read(settings)), options => keys.Write((T)options));

    /// <summary>What it wants of a key, or of the table that the key is an entry of. Null if it does not read the key.</summary>
    public Kind? Wants(string key) => Kinds.GetValueOrDefault(key) ?? Kinds.GetValueOrDefault(string.Join('.', key.Split('.').Take(2)) + ".*");
}

/// <summary>The keys of <c>[estimator]</c>.</summary>
internal static class EstimatorKeys
{
    public static Dictionary<string, Errors> ErrorKinds { get; } = new() { ["robust"] = Errors.Robust, ["clustered"] = Errors.Clustered, ["unadjusted"] = Errors.Unadjusted };

    public static Dictionary<string, IntervalKind> Intervals { get; } = new() { ["wald"] = IntervalKind.Wald, ["profile"] = IntervalKind.Profile, ["robust"] = IntervalKind.Robust };

    public static Dictionary<string, Correction> Sources { get; } = new() { ["simulation"] = Correction.Simulation, ["sampling"] = Correction.Sampling };

    public static Dictionary<string, Violation> Violations { get; } = new() { ["plain"] = Violation.Plain, ["sum"] = Violation.Sum, ["max"] = Violation.Max };

    public static Dictionary<string, InstrumentBasis> Bases { get; } = new() { ["spline"] = InstrumentBasis.Spline, ["power"] = InstrumentBasis.Power };

    public static Dictionary<string, SieveCriterion> Criteria { get; } = new() { ["md"] = SieveCriterion.MinimumDistance, ["gmm1"] = SieveCriterion.Gmm1, ["gmm2"] = SieveCriterion.Gmm2 };

    public static Dictionary<string, TasteDensity> Densities { get; } = new() { ["normal"] = TasteDensity.Normal, ["quantile"] = TasteDensity.Quantile, ["grid"] = TasteDensity.Grid, ["legendre"] = TasteDensity.Legendre, ["copula"] = TasteDensity.Copula, ["joint-quantile"] = TasteDensity.JointQuantile };

    private static readonly KeyList<GmmOptions> Moments = new(G.standard)
    {
        { "estimator.errors", ErrorKinds, G.withErrors, o => o.Errors },
        { "estimator.corrections", (string[] words, GmmOptions o) => G.withCorrections(words.Select(word => Sources[word]), o), o => o.Corrections.Select(each => Sources.WordFor(each)!), Kind.Texts with { Choices = [.. Sources.Keys] } },
        { "estimator.initial_weights", (string word, GmmOptions o) => word switch { "start" => G.updatingWeightsFirst(o), "2sls" => G.withUnscaledWeights(o), _ => o }, o => o.UpdateFirst ? "start" : o.Scaled ? "scaled" : "2sls", Kind.OneOf("scaled", "2sls", "start") },
        { "estimator.centre_moments", (true, false), G.withUncentredMoments, o => !o.Centred },
        { "estimator.max_iterations", G.withMaxIterations, o => o.MaxIterations },
        { "estimator.starts", G.withStarts, o => o.Starts },
        { "estimator.seed", G.withSeed, o => o.Seed },
    };

    private static readonly KeyList<GmmOptions> Gmm = new(G.standard)
    {
        { "estimator.steps", G.withSteps, o => o.Steps },
        { Moments, (part, _) => part, o => o },
        { "estimator.optimize", (true, false), G.withoutOptimizing, o => !o.Optimize },
        { "estimator.optimal_instruments", (false, true), G.withOptimalInstruments, o => o.OptimalInstruments },
        { "estimator.intervals", Intervals, G.withIntervals, o => o.Intervals },
    };

    private static readonly KeyList<SamplerOptions> Sampler = new(SamplerOptionsModule.standard)
    {
        { "estimator.chains", SamplerOptionsModule.withChains, o => o.Chains },
        { "estimator.warmup", SamplerOptionsModule.withWarmup, o => o.Warmup },
        { "estimator.draws", SamplerOptionsModule.withDraws, o => o.Draws?.Value },
        { "estimator.leapfrog_steps", SamplerOptionsModule.withFixedLength, o => o.Leapfrogs?.Value },
        { "estimator.target_acceptance", SamplerOptionsModule.withAcceptance, o => o.Acceptance },
    };

    public static MethodKeys[] Methods { get; } =
    [
        MethodKeys.Of(GmmEstimator.create, Gmm),
        MethodKeys.Of(MpecEstimator.create, Gmm),
        MethodKeys.Of<LaplaceOptions>(LaplaceEstimator.create, new(L.standard)
        {
            { Moments, L.withMoments, o => o.Moments },
            { Sampler, L.withSampler, o => o.Sampler },
            { "estimator.point", ("mean", "median"), L.usingMedian, o => o.Median },
            { "estimator.priors.*", Priors, (name, text, o) => L.withPrior(name, ToPrior(text)!, o), o => o.Priors.Reverse().Select(each => (each.Item1, (object?)Format(each.Item2))) },
        }),
        MethodKeys.Of<CountsEstimator.Options>(CountsEstimator.createWith, new(CountsEstimator.standard) { { "estimator.errors", ErrorKinds, (errors, _) => new(errors), o => o.Asked?.Value } }),
        MethodKeys.Of<BoundsOptions>(BoundsEstimator.create, new(B.standard)
        {
            { "estimator.profile", B.withProfile, o => o.Profile?.Value },
            { "estimator.cube_levels", B.withCubeLevels, o => o.CubeLevels?.Value },
            { "estimator.cube_instruments", B.withCubeInstruments, o => o.CubeInstruments?.Value },
            { "estimator.criterion", Violations, B.withViolation, o => o.Violation },
            { "estimator.resamples", B.withResamples, o => o.Resamples },
            { "estimator.critical_values", ("bootstrap", "subsampling"), o => B.withSubsampling(0, o), o => o.Subsample is not null },
            { "estimator.subsample_size", B.withSubsampling, o => o.Subsample?.Value },
            { "estimator.kappa_constant", B.withKappaConstant, o => o.KappaConstant },
            { "estimator.level", B.withLevel, o => o.Level },
            { "estimator.min_probability", B.withLeastProbability, o => o.LeastProbability },
            { "estimator.max_iterations", B.withMaxIterations, o => o.MaxIterations },
            { "estimator.sensitivity", (false, true), B.withSensitivity, o => o.Sensitivity },
            { "estimator.seed", B.withSeed, o => o.Seed },
        }),
        MethodKeys.Of<SieveOptions>(SieveEstimator.create, new(S.standard)
        {
            { "estimator.steps", S.withSteps, o => o.Steps },
            { "estimator.psi_degree", S.withPsiDegree, o => o.PsiDegree?.Value },
            { "estimator.instrument_basis", Bases, S.withBasis, o => o.Basis?.Value },
            { "estimator.instrument_degree", S.withInstrumentDegree, o => o.InstrumentDegree?.Value },
            { "estimator.density", (string word, SieveOptions o) => word == "none" ? S.firstStepOnly(o) : S.withDensity(Densities[word], o), o => Densities.WordFor(o.Density?.Value) ?? "none", Kind.OneOf([.. Densities.Keys, "none"]) },
            { "estimator.density_terms", S.withDensityTerms, o => o.Terms?.Value },
            { "estimator.density_penalty", S.withPenalty, o => o.Penalty },
            { "estimator.criterion", Criteria, S.withCriterion, o => o.Criterion },
            { "estimator.starts", S.withStarts, o => o.Starts },
            { "estimator.max_iterations", S.withMaxIterations, o => o.MaxIterations },
            { "estimator.errors", ErrorKinds, S.withErrors, o => o.Errors },
            { "estimator.corrections", (string[] words, SieveOptions o) => S.withCorrections(words.Select(word => Sources[word]), o), o => o.Corrections.Select(each => Sources.WordFor(each)!), Kind.Texts with { Choices = [.. Sources.Keys] } },
            { "estimator.third_step", S.withThirdStep, o => o.ThirdStep?.Value },
            { "estimator.resamples", S.withResamples, o => o.Resamples },
            { "estimator.seed", S.withSeed, o => o.Seed },
        }),
        MethodKeys.Of<CalibrateOptions>(CalibrateEstimator.create, new(C.standard)
        {
            { "estimator.market_elasticity", C.withMarketElasticity, o => o.Elasticity?.Value },
            { "estimator.diversions", ModelKeys.Triples, (file, o) => ModelKeys.WithTriples(file.Rows("estimator.diversions")!, C.withDiversion, o), o => o.Diversions.Select(ModelKeys.Row) },
            { "estimator.sweep", Kind.Text, o => o.Sweep?.Value.Item1 },
            { "estimator.sweep_range", Kind.Pair("[first, last]"), WithSweep, o => o.Sweep?.Value is var (_, first, last) ? new[] { first, last } : null },
            { "estimator.sweep_points", C.withSweepPoints, o => o.Points },
        }),
    ];

    private static Kind Priors => new("\"normal(mean, sd)\", \"student(freedom, centre, scale)\" or \"exponential(mean)\"", value => ToPrior(value) is not null);

    public static MethodKeys Named(string method) => Methods.First(each => each.Name == method);

    public static string Method(this Settings settings) => settings.Text("estimator.method") ?? "gmm";

    public static Estimator ToEstimator(this Settings settings) => Named(settings.Method()).Read(settings);

    public static Settings ToSettings(this Estimator estimator) =>
        Settings.Empty.With("estimator.method", estimator.Name == Settings.Empty.Method() ? null : estimator.Name).With(Named(estimator.Name).Write(estimator.Options));

    public static string Format(Prior prior) => FormattableString.Invariant(prior switch
    {
        Prior.Normal p => $"normal({p.mean:R}, {p.sd:R})",
        Prior.Student p => $"student({p.freedom:R}, {p.centre:R}, {p.scale:R})",
        _ => (FormattableString)$"exponential({((Prior.Exponential)prior).mean:R})",
    });

    private static Prior? ToPrior(object value)
    {
        static double Number(string text) => double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var x) ? x : double.NaN;
        return (value as string)?.Split('(', ')') is not [var name, var arguments, ""] ? null : (name.Trim(), Array.ConvertAll(arguments.Split(','), Number)) switch
        {
            (_, var numbers) when !Array.TrueForAll(numbers, double.IsFinite) => null,
            ("normal", [var mean, var sd]) => Prior.NewNormal(mean, sd),
            ("student", [var freedom, var centre, var scale]) => Prior.NewStudent(freedom, centre, scale),
            ("exponential", [var mean]) => Prior.NewExponential(mean),
            _ => null,
        };
    }

    private static CalibrateOptions WithSweep(Settings file, CalibrateOptions options) =>
        C.withSweep(file.Text("estimator.sweep")!, file.Numbers("estimator.sweep_range")![0], file.Numbers("estimator.sweep_range")![1], options);
}
