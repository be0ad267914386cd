using Blp.IO;

namespace Blp;

/// <summary>What the data look like, and which estimator and corrections they call for.</summary>
public sealed class Checkup
{
    private readonly Core.Checkup inner;

    internal Checkup(Core.Checkup inner, IReadOnlyList<BlpException> problems) => (this.inner, Problems) = (inner, problems);

    private Voice Voice { get; init; } = Voice.ModelFile;

    /// <summary>The data, as an <c>item</c> and its <c>value</c> in each row.</summary>
    public Table Facts => new(inner.Facts);

    /// <summary>The estimator to use, as the model file names it.</summary>
    public string Method => inner.Method;

    /// <summary>The corrections to make.</summary>
    public Corrections Corrections => inner.Corrections.Aggregate(Corrections.None, (all, each) => all | (each.IsSimulation ? Corrections.Simulation : Corrections.Sampling));

    /// <summary>Why, in plain words.</summary>
    public IReadOnlyList<string> Reasons => Voice.Say(inner.Reasons);

    /// <summary>What was noticed in the data.</summary>
    public IReadOnlyList<string> Warnings => Voice.Say(inner.Warnings);

    /// <summary>Why the estimator that was asked for would refuse these data. Empty if it would not.</summary>
    public IReadOnlyList<BlpException> Problems { get; }

    /// <summary>The facts and the recommendation.</summary>
    public override string ToString()
    {
        List<string> settings = [$"method = \"{Method}\""];
        if (!inner.Corrections.IsEmpty)
        {
            settings.Add($"corrections = [{string.Join(", ", inner.Corrections.Select(each => $"\"{Core.ErrorBudget.name(each)}\""))}]");
        }

        var (heading, lines) = Voice.Wording.IsModelFile
            ? ("Recommended, under [estimator]", settings)
            : ("Recommended", (Voice with { Context = [Method] }).Say(settings.Select(setting => "estimator." + setting)));
        return $"{Facts}\n{heading}:\n" + string.Concat(lines.Select(line => $"  {line}\n"))
            + "\n" + string.Concat(Reasons.Select(reason => $"- {Grid.Printable(reason)}\n"));
    }

    internal Checkup In(Voice voice) => new(inner, [.. Problems.Select(voice.Reword)]) { Voice = voice };
}
