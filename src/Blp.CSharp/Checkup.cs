using Blp.IO;

namespace Blp;

/// <summary>What the data look like, and which estimator and corrections they call for.</summary>
public sealed class Checkup
{
    private readonly Core.Checkup inner;

    internal Checkup(Core.Checkup inner, IReadOnlyList<BlpException> problems) => (this.inner, Problems) = (inner, problems);

    /// <summary>The data, as an <c>item</c> and its <c>value</c> in each row.</summary>
    public Table Facts => new(inner.Facts);

    /// <summary>The estimator to use, as the model file names it.</summary>
    public string Method => inner.Method;

    /// <summary>The corrections to make.</summary>
    public Corrections Corrections => inner.Corrections.Aggregate(Corrections.None, (all, each) => all | (each.IsSimulation ? Corrections.Simulation : Corrections.Sampling));

    /// <summary>Why, in plain words.</summary>
    public IReadOnlyList<string> Reasons => [.. inner.Reasons];

    /// <summary>What was noticed in the data.</summary>
    public IReadOnlyList<string> Warnings => [.. inner.Warnings];

    /// <summary>Why the estimator that was asked for would refuse these data. Empty if it would not.</summary>
    public IReadOnlyList<BlpException> Problems { get; }

    /// <summary>The facts and the recommendation.</summary>
    public override string ToString() =>
        $"{Facts}\nRecommended, under [estimator]:\n  method = \"{Method}\"\n"
        + (inner.Corrections.IsEmpty ? "" : $"  corrections = [{string.Join(", ", inner.Corrections.Select(each => $"\"{Core.ErrorBudget.name(each)}\""))}]\n")
        + "\n" + string.Concat(Reasons.Select(reason => $"- {Grid.Printable(reason)}\n"));
}
