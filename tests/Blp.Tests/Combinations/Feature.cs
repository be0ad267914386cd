namespace Blp.Tests.Combinations;

/// <summary>Something that a user can ask for, with the features that it rests on.</summary>
internal sealed record Feature(string Name, Action<Draft> Add, params string[] Needs)
{
    /// <summary>Its draws go to markets in the order of their ids, so a new spelling must keep that order.</summary>
    public bool DrawsByMarket { get; init; }

    /// <summary>It is meant to depend on the unit of price.</summary>
    public bool HasUnit { get; init; }

    /// <summary>With shares of spending its term holds log(prices), whose unit the rest of the formula cannot absorb.</summary>
    public bool HasUnitInLogs { get; init; }

    /// <summary>Where it is used and yet can change nothing: it is the default there, the same optimum is found, or the mathematics makes it moot.</summary>
    public Func<Fit, bool> IsMoot { get; init; } = _ => false;

    public static Feature[] Methods { get; } =
    [
        new("gmm", _ => { }),
        new("mpec", d => d.Set("estimator.method", "mpec"), "a random taste"),
        new("laplace", d => d.Set("estimator.method", "laplace").Set("estimator.chains", 2).Set("estimator.warmup", 40).Set("estimator.draws", 60), "a random taste"),
        new("counts", d => d.Set("estimator.method", "counts"), "units sold"),
        new("bounds", d => d.Set("estimator.method", "bounds").Set("estimator.resamples", 20).Set("estimator.profile", Of("beta[x2]")).Set("estimator.cube_instruments", Of("w", "x1", "x2")), "units sold") { DrawsByMarket = true },
        new("sieve", d => d.Set("estimator.method", "sieve").Set("estimator.psi_degree", 1).Set("estimator.instrument_degree", 1).Set("estimator.density", "normal").Linear.RemoveAll(term => term == "x1" || d.Random.Exists(own => own.Item1 == term)), "a random taste"),
        new("calibrate", d => d.Set("estimator.method", "calibrate").Set("data.margin", "margin")),
    ];

    public static Feature[] All { get; } =
    [
        new("units sold", d => d.Set("data.quantity", "units").Set("data.market_size", "size").Set("data.consumers", "size")),
        new("zero sales", d => d.Set("data.products", "thin.csv"), "units sold"),
        new("unsold rows", d => d.OverTime().Set("data.unsold.add", true).Set("data.unsold.fill", Of("prices")), "zero sales"),
        new("zeros dropped", d => d.Set("data.zeros", "drop"), "zero sales"),
        new("Laplace shares", d => d.Set("data.zeros", "laplace"), "zero sales"),
        new("missing values", d => d.Set("data.missing", "drop").Instruments.Add("gappy")),
        new("some rows", d => d.Set("data.where", "x2 > 0.1")),
        new("inside shares", d => d.Set("data.products", "inside.csv").Set("estimator.market_elasticity", -1)),
        new("known costs", d => d.Set("data.cost", "cost")),
        new("product effects", d => d.Absorbed.Add("product_ids")) { IsMoot = fit => fit.ToString().Contains("differenced") },
        new("market effects", d => d.Absorbed.Add("region:period")),
        new("dummies", d => d.Linear.Add("C(firm_ids)")),
        new("recovered effects", d => d.Set("demand.recover", "1 + weight"), "product effects"),
        new("price interacted", d => d.Linear.Add("prices:x2")) { HasUnitInLogs = true },
        new("sums", d => d.Set("demand.built_instruments.sums", "0 + x1")),
        new("quadratic", d => d.Set("demand.built_instruments.quadratic", "0 + x1")),
        new("local", d => d.Set("demand.built_instruments.local", "0 + x2")),
        new("Hausman", d => d.OverTime().Set("demand.built_instruments.hausman", "0 + prices")),
        new("a lag", d => d.OverTime().Instruments.Add("lag(w)")),
        new("persistent shocks", d => d.Set("demand.shocks", "ar1").Instruments.Add("lag(x2)"), "a lag", "lagged sales"),
        new("differenced shocks", d => d.Set("demand.shocks", "ar1-differenced").Linear.Remove("1"), "a lag", "two lags of sales"),
        new("lagged sales", d => d.OverTime().Instruments.Add("lag(quality)")),
        new("two lags of sales", d => d.OverTime().Instruments.Add("lag(lag(quality))")),
        new("endogenous x2", d => d.Set("demand.endogenous", Of("x2"))),
        new("exogenous price", d => d.Exogenous.Add("price")),
        new("a random taste", d => d.Random.Insert(0, ("x1", 1.0))),
        new("a random price", d => d.Random.Add(("prices", d.Has("demand.shares_of") ? 0.1 : 0.1 / d.Unit))) { HasUnitInLogs = true },
        new("correlated tastes", d => { d.Correlated = true; d.Random.Insert(1, ("x2", 0.3)); }, "a random taste"),
        new("a lognormal price", d => { d.Set("demand.tastes.\"I(-prices)\"", "lognormal").Random.Add(("I(-prices)", 0.2)); d.Linear.Remove("prices"); }),
        new("demographics", d => d.Set("data.agents", "agents.csv").Set("integration.rule", "gauss-hermite").Set("integration.size", 3).Demographics.Add("income"), "a random taste"),
        new("distances", d => d.Set("data.pairs", "pairs.csv").Demographics.Add("distance"), "demographics"),
        new("a survey", d => d.Surveys.Add("name = \"first\"\nrespondents = 500\nstatistics = { \"E[income | inside]\" = 0.35 }"), "demographics"),
        new("second choices", d => d.Surveys.Add("name = \"second\"\nrespondents = 200\nweight = \"inside\"\nstatistics = { \"P[second.outside]\" = 0.4 }"), "a random taste"),
        new("respondents", d => d.Surveys.Add("name = \"rows\"\ndata = \"responses.csv\"\nstatistics = [\"Cov[income, x1 | inside]\"]"), "demographics"),
        new("scores", d => d.Surveys[d.Surveys.FindIndex(survey => survey.Contains("responses"))] += "\noptimal = true", "respondents"),
        new("shared draws", d => d.Set("integration.rule", "halton").Set("integration.size", 30).Set("integration.shared", true), "a random taste"),
        new("own draws", d => d.Set("integration.rule", "monte-carlo").Set("integration.size", 30).Set("integration.shared", false), "a random taste") { DrawsByMarket = true },
        new("importance sampling", d => d.Set("integration.rule", "importance").Set("integration.size", 30), "a random taste") { DrawsByMarket = true },
        new("nests", d => d.Set("demand.nest", "nest_ids")),
        new("two levels", d => d.Set("demand.nest", Of("nest_ids", "subnest_ids")).Instruments.Add("subnest_size")),
        new("rho by nest", d => d.Set("demand.rho", "by-nest").Instruments.Add("nest_size:first_nest"), "nests"),
        new("exogenous nests", d => d.Exogenous.Add("nest"), "nests"),
        new("instruments within nests", d => d.Set("demand.built_instruments.within_nests", true), "nests", "sums") { IsMoot = fit => fit.Method == "bounds" },
        new("spending", d => d.Set("demand.shares_of", "spending")),
        new("vertical", d => d.Set("demand.model", "vertical").Set("demand.price_taste", "lognormal").Linear.Remove("prices")),
        new("pure characteristics", d => d.Set("demand.model", "pure-characteristics").Set("demand.price_taste", "lognormal").Linear.Remove("prices"), "shared draws") { HasUnit = true },
        new("a fixed value", d => d.Set("demand.fixed.\"beta[x1]\"", 0.8 * (d.Has("demand.model") ? d.Unit : 1))),
        new("a bound", d => d.Set("demand.bounds.\"beta[x2]\"", new[] { 0.75 * (d.Has("demand.model") ? d.Unit : 1), 1e6 })),
        new("supply", d => d.Costs.InsertRange(0, ["1", "x1", "x2", "w"])),
        new("log costs", d => d.Set("supply.form", "log").Set("supply.min_cost", 0.05 * d.Unit), "supply"),
        new("cost effects", d => d.Set("supply.absorb", Of("firm_ids")), "supply"),
        new("costs that move with output", d => d.Set("supply.instruments", Of("quality")).Costs.Add(d.Has("data.quantity") ? "I(units / size)" : "shares"), "supply"),
        new("covariance restrictions", d => d.Set("supply.covariance_instruments", Of("1")), "supply"),
        new("persistent costs", d => d.OverTime().Set("supply.shocks", "ar1").Set("supply.instruments", Of("lag(shock)", "lag(w)")), "supply"),
        new("unscaled weights", d => d.Set("estimator.initial_weights", "2sls").Set("supply.form", "linear").Set("supply.built_instruments.sums", "0 + w"), "supply") { HasUnit = true },
        new("conduct", d => d.Set("ownership.conduct", 0.3)),
        new("Cournot", d => d.Set("conduct.model", "cournot")),
        new("bargaining", d => d.Set("conduct.model", "bargaining:0.8").Set("conduct.retailer", "nest_ids")),
        new("an estimated weight", d => d.Set("conduct.model", "profit-weights:0.1").Set("conduct.estimate", true).Set("supply.built_instruments.sums", "0 + w + x1"), "supply"),
        new("conducts compared", d => d.Set("conduct.compare", Of("monopoly", "double-marginalisation"))),
        new("conducts tested", d => d.Set("conduct.test.models", Of("bertrand", "monopoly")).Set("conduct.test.costs", "1 + w").Set("conduct.test.built_instruments.sums", "0 + x1")),
        new("a stake", d => d.Set("ownership.weights", new[] { new object[] { d.Id("firm_ids", 1), d.Id("firm_ids", 3), 0.4 } })),
        new("a merger", d => d.Set("merger.firms", new[] { Of(d.Id("firm_ids", 1), d.Id("firm_ids", 2)) }).Set("merger.savings", 0.02)),
        new("one step", d => d.Set("estimator.steps", 1)) { IsMoot = fit => IsExact(fit) || fit.Method == "sieve" },
        new("weights at the start", d => d.Set("estimator.initial_weights", "start")) { IsMoot = fit => IsExact(fit) || fit.Details.ContainsKey("surveys") || fit.ToString().Contains("unadjusted errors") },
        new("uncentred weights", d => d.Set("estimator.centre_moments", false)) { IsMoot = IsExact },
        new("unadjusted errors", d => d.Set("estimator.errors", "unadjusted")),
        new("clusters", d => d.Set("estimator.errors", "clustered").Set("data.cluster", "market_ids")),
        new("two-way clusters", d => d.Set("estimator.errors", "clustered").Set("data.cluster", Of("market_ids", "series"))),
        new("the sampling correction", d => d.Corrections.Add("sampling"), "units sold"),
        new("the simulation correction", d => d.Corrections.Add("simulation"), "shared draws"),
        new("optimal instruments", d => d.Set("estimator.optimal_instruments", true)),
        new("several starts", d => d.Set("estimator.starts", 2), "a random taste") { IsMoot = fit => fit.Method == "sieve" },
        new("tastes as given", d => d.Set("estimator.optimize", false), "a random taste"),
        new("profile intervals", d => d.Set("estimator.intervals", "profile")),
        new("robust intervals", d => d.Set("estimator.intervals", "robust")),
    ];

    /// <summary>These features and those that they rest on, in the order of the lists.</summary>
    public static Feature[] WithNeeds(IEnumerable<Feature> wanted)
    {
        IEnumerable<Feature> Closure(Feature feature) => feature.Needs.SelectMany(need => Closure(All.Single(other => other.Name == need))).Append(feature);
        var all = wanted.SelectMany(Closure).ToHashSet();

        // These change the meaning of price, which later features ask about.
        return [.. All.Concat(Methods).Where(all.Contains).OrderBy(feature => feature.Name is not ("spending" or "vertical"))];
    }

    /// <summary>Whether the fit meets every moment, so that no weights matter.</summary>
    private static bool IsExact(Fit fit) => fit.Objective < 1e-12;

    private static string[] Of(params string[] words) => words;
}
