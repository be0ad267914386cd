using Blp.Core;

namespace Blp.IO;

/// <summary>Names the settings in messages as their reader wrote them. Messages are made and saved in the model file's words.</summary>
/// <param name="Wording">The reader's language.</param>
/// <param name="Context">The estimator and the demand model, which decide between members such as <c>Gmm.Steps</c> and <c>Sieve.Steps</c>.</param>
/// <param name="Own">The user's names for tables and columns, which are never taken for settings.</param>
internal sealed record Voice(Wording Wording, string[] Context, string[] Own)
{
    public static Voice ModelFile { get; } = new(Wording.ModelFile, [], []);

    public static Voice CSharp(Settings settings, params Core.Table?[] tables) => new(
        Wording.CSharp,
        [settings.Method(), settings.Text("demand.model") ?? "logit"],
        [.. tables.OfType<Core.Table>().SelectMany(table => table.Columns.Select(column => column.Name).Append(table.Name))]);

    public string Say(string message) => WordingModule.applyWith(Wording, Context, Own, message);

    public IReadOnlyList<string> Say(IEnumerable<string> messages) => [.. messages.Select(Say)];

    public BlpException Reword(BlpException failure)
    {
        foreach (var each in failure.Faults.Append(failure))
        {
            each.Voice = this;
        }

        return failure;
    }

    /// <summary>Does the work, and rewords its failure.</summary>
    public T Run<T>(Func<T> work)
    {
        try
        {
            return work();
        }
        catch (BlpException e)
        {
            Reword(e);
            throw;
        }
    }
}
