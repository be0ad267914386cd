using Blp.Core;

namespace Blp.IO;

/// <summary>Applies <c>key=value</c> changes from the command line.</summary>
internal static class Overrides
{
    public static Settings Apply(Settings settings, Schema schema, IEnumerable<string> changes)
    {
        foreach (var change in changes)
        {
            if (change.Split('=', 2, StringSplitOptions.TrimEntries) is not [var word, var text])
            {
                throw new ModelException(change, $"--set needs key=value, such as estimator.steps=1, not {Text.quote(change)}.");
            }

            // A key may go without its section where only one section has it.
            var key = schema.Keys.Where(known => known.EndsWith("." + word, StringComparison.Ordinal)).ToList() switch
            {
                [] => word,
                [var only] => only,
                var several => throw new ModelException(word, $"--set {word} could mean {Text.quoted(several)}. Give its section."),
            };
            if (text.Length == 0 && settings[key] is null && !schema.Keys.Contains(key))
            {
                throw new ModelException(key, $"--set cannot remove {key}, which is not a known key.{Text.suggest(key, schema.Keys)}");
            }

            var value = text.Length == 0 ? null : Toml.ParseValue(text);

            // A formula such as 1 reads as a number.
            settings = settings.With(key, value is double && schema.Wants(key) == Kind.Text ? text : value, "from --set");
        }

        return settings;
    }
}
