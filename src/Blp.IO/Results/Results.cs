using Blp.Core;

namespace Blp.IO;

/// <summary>A named number. NaN stands for one that the model cannot give.</summary>
internal sealed record Figure(string Name, double Value);

/// <summary>The size of the data.</summary>
internal sealed record Sample(int Rows, int Markets, int Agents, string Integration);

/// <summary>Everything in a results file.</summary>
/// <param name="Findings">What the estimator found.</param>
/// <param name="Model">The model, with absolute paths to its data if it came from files.</param>
/// <param name="Sample">The size of the data.</param>
/// <param name="DataHash">A fingerprint of the values that the model read.</param>
/// <param name="Summary">Mean elasticity and the like.</param>
/// <param name="Merger">The effects of the model file's merger, if it has one.</param>
/// <param name="Seconds">The time spent reading and estimating.</param>
internal sealed record Results(Findings Findings, Settings Model, Sample Sample, string DataHash, Figure[] Summary, Figure[] Merger, Figure[] Seconds)
{
    /// <summary>The format whose rules the fit was made under. It keeps them when it is saved again.</summary>
    public int Format { get; init; } = ResultsWriter.FormatVersion;

    /// <summary>The Blp that made the fit. Formats 1 and 2 do not say.</summary>
    public string? Version { get; init; } = ThisVersion;

    /// <summary>The agents, pairs and respondents that came from no file, by the key of their path. One that was too large to keep has no rows.</summary>
    public (string Key, Core.Table? Rows)[] Held { get; init; } = [];

    /// <summary>The warning that the file was edited, if it was. It is among the findings' warnings too.</summary>
    public Core.Note? Edited { get; private init; }

    /// <summary>False for a file whose edits only its own figures can show.</summary>
    public bool HasChecksums { get; init; } = true;

    public static string ThisVersion { get; } = typeof(Results).Assembly.GetName().Version!.ToString(3);

    public Results WithEdit(Core.Note? warning) => warning is null ? this : this with { Edited = warning, Findings = Findings.Warning([warning]) };

    /// <summary>The rows that sold nothing, or NaN if the method does not count them.</summary>
    public double Zeros => Statistic("zero_shares") is var counted && !double.IsNaN(counted) ? counted : Math.Round(Statistic("zero_share") * Sample.Rows);

    /// <summary>What the model's test of conduct found, in a sentence.</summary>
    public string? ConductVerdict => (Detail("conduct_tested"), Detail("conduct_pairs")) is ({ } models, { } pairs) ? VerdictText.sentence(models, pairs) : null;

    public double Statistic(string name) => Array.Find(Findings.Statistics, pair => pair.Item1 == name)?.Item2 ?? double.NaN;

    public Core.Table? Detail(string name) => Array.Find(Findings.Details, pair => pair.Item1 == name)?.Item2;
}
