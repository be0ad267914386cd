using System.Text.Json;
using Blp.IO;

namespace Blp;

/// <summary>What is assumed of the errors. It governs both the weights and the standard errors.</summary>
public enum Errors
{
    /// <summary>Independent across rows, with any variances.</summary>
    Robust,

    /// <summary>Correlated in any way within the model's clusters.</summary>
    Clustered,

    /// <summary>Independent, with one variance.</summary>
    Unadjusted,
}

/// <summary>A method of estimation, with its settings.</summary>
public abstract record Estimator
{
    private protected Estimator() { }

    /// <summary>The most threads to use. The default is every core; results are the same to the last bit on any number.</summary>
    public int? Threads { get; init; }

    internal abstract Settings ToSettings();
}

/// <summary>The generalised method of moments, by the nested fixed point.</summary>
public sealed record Gmm : Estimator
{
    /// <summary>The number of steps. Each after the first weights by the inverse variance of the moments.</summary>
    public int Steps { get; init; } = 2;

    /// <summary>What is assumed of the errors.</summary>
    public Errors Errors { get; init; }

    /// <summary>Updates the weights once at the starting values, before the first step.</summary>
    public bool UpdateWeightsFirst { get; init; }

    /// <summary>If false, keeps the given Σ, Π and ρ in every step, and does all the rest.</summary>
    public bool Optimize { get; init; } = true;

    /// <summary>The most iterations of the search in each step. The default is 500.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>The number of starts. The first is as given, the others are scattered about it, and the best optimum is reported.</summary>
    public int Starts { get; init; } = 1;

    /// <summary>The seed of the scattered starts.</summary>
    public int Seed { get; init; }

    /// <summary>Estimates, forms feasible optimal instruments from that estimate, and estimates again with them.</summary>
    public bool OptimalInstruments { get; init; }

    internal override Settings ToSettings() => Settings.Empty
        .With("estimator.steps", Steps)
        .With("estimator.errors", Words.Of(Errors))
        .With("estimator.initial_weights", UpdateWeightsFirst ? "start" : null)
        .With("estimator.optimize", Optimize ? null : false)
        .With("estimator.starts", Starts == 1 ? null : Starts)
        .With("estimator.seed", Seed == 0 ? null : Seed)
        .With("estimator.optimal_instruments", OptimalInstruments ? true : null)
        .With("estimator.max_iterations", MaxIterations);
}

/// <summary>The model file's word for an enum's value: <c>GaussHermite</c> is <c>gauss-hermite</c>.</summary>
internal static class Words
{
    public static string Of(Enum value) => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());
}
