using Blp.IO;
using static Blp.Core.ConductTestModule;

namespace Blp;

/// <summary>A test between models of conduct, for <see cref="Economy.TestConduct(ConductTest)"/>.</summary>
public sealed record ConductTest
{
    /// <summary>Two or more labels, such as <c>bertrand</c> and <c>cournot</c>.</summary>
    public required IReadOnlyList<string> Models { get; init; }

    /// <summary>Columns or terms that move margins and not costs.</summary>
    public IReadOnlyList<string> Instruments { get; init; } = [];

    /// <summary>More instruments, each kind built from the characteristics in a formula.</summary>
    public IReadOnlyList<(BuiltInstruments Kind, string Formula)> BuiltInstruments { get; init; } = [];

    /// <summary>The formula of the cost shifters.</summary>
    public string Costs { get; init; } = "1";

    /// <summary>Fixed effects in cost.</summary>
    public IReadOnlyList<string> FixedEffects { get; init; } = [];

    /// <summary>Whether the shifters explain cost or its logarithm.</summary>
    public CostForm Form { get; init; }

    /// <summary>The column to cluster by, or null for the market.</summary>
    public string? Cluster { get; init; }

    /// <summary>Makes no allowance for demand's being estimated. The test then rejects too readily, unless demand is precise.</summary>
    public bool KnownDemand { get; init; }

    internal Core.ConductTest ToCore() => Given(BuiltInstruments)
        .Aggregate(between(Given(Models)), (test, each) => withBuiltInstruments(ModelKeys.Recipes.Of(each.Kind), Given(each.Formula), test))
        .Apply(Given(Instruments), withInstruments)
        .Apply(Given(Costs), withCosts)
        .Apply(Given(FixedEffects), withAbsorbed)
        .Apply(Cluster, withCluster)
        .ApplyIf(Form == CostForm.Log, withLogCosts)
        .ApplyIf(KnownDemand, withKnownDemand);
}

/// <summary>What a test between models of conduct found.</summary>
public sealed class ConductVerdict
{
    internal ConductVerdict(Core.ConductVerdict found, MessageStyle style) =>
        (Models, Pairs, Sentence) = (new(found.Models) { Style = style }, new(found.Pairs) { Style = style }, found.Sentence);

    /// <summary>Each <c>model</c>'s <c>lack_of_fit</c>, its <c>p</c> in the model confidence set, and whether it is <c>rejected</c> at 5%. It carries the warnings.</summary>
    public Table Models { get; }

    /// <summary>Each pair's <c>t</c>, negative if the <c>first</c> fits better than the <c>second</c>; its effective <c>f</c>; and the critical values <c>f_for_size</c> and <c>f_for_power</c>.</summary>
    public Table Pairs { get; }

    /// <summary>Which models the data reject, and whether the instruments are strong enough to say.</summary>
    public string Sentence { get; }

    /// <summary>The <see cref="Sentence"/>.</summary>
    public override string ToString() => Sentence;
}
