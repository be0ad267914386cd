namespace Blp.IO;

/// <summary>A fit in full, but for its warnings and its long tables.</summary>
internal static class FullText
{
    public static string Of(Results results, bool onCommandLine) => Grid.Render(writer =>
    {
        writer.WriteLine(Grid.Printable(results.Findings.Description));
        writer.WriteLine(Grid.Printable(ResultsText.Describe(results.Sample)));
        writer.WriteLine();
        ResultsText.Estimates(results.Findings).WriteText(writer);
        ResultsText.Footnotes(results, onCommandLine).ToList().ForEach(note => writer.WriteLine(Grid.Printable(note)));
        writer.WriteLine();
        var facts = ResultsText.Facts(results);
        var width = facts.Max(fact => fact[0].Length) + 2;
        facts.ForEach(fact => writer.WriteLine(fact[0].PadRight(width) + Grid.Printable(fact[1])));
        foreach (var (name, title) in ResultsText.ShownDetails)
        {
            if (results.Detail(name) is { } table)
            {
                writer.WriteLine();
                writer.WriteLine(title);
                Grid.Of(table, 4).WriteText(writer);
                writer.Write(name == "conduct_tested" ? Grid.Printable(results.ConductVerdict ?? "") + "\n" : "");
            }
        }

        if (results.Findings.Details.Select(pair => pair.Item1).Except(ResultsText.ShownDetails.Select(shown => shown.Name)).ToList() is [_, ..] others)
        {
            writer.WriteLine();
            writer.WriteLine(Grid.Printable($"{(onCommandLine ? "blp details RESULTS TABLE" : "Fit.Details")} gives these tables too: {string.Join(", ", others)}."));
        }
    });
}
