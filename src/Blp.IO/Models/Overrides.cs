using Blp.Core;

namespace Blp.IO;

/// <summary>Applies <c>key=value</c> changes from the command line.</summary>
internal static class Overrides
{
    public static Settings Apply(Settings settings, Schema schema, IEnumerable<string> changes)
    {
        foreach (var change in changes)
        {
            // A statistic may hold an equals sign, and its value cannot.
            var parts = change.Split('=', 2, StringSplitOptions.TrimEntries);
            if (parts is [var start, _] && start.Contains(".statistics.", StringComparison.Ordinal))
            {
                parts = [change[..change.LastIndexOf('=')].Trim(), change[(change.LastIndexOf('=') + 1)..].Trim()];
            }

            if (parts is not [var word, var text])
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
            key = key.StartsWith("survey.", StringComparison.Ordinal) && settings[key] is null ? settings.Numbered(key) : key;
            if (text.Length == 0 && (key + ".").StartsWith("survey.", StringComparison.Ordinal) && settings.Under(key + ".").ToList() is [_, ..] whole)
            {
                settings = new(settings.Entries.Except(whole));
                continue;
            }

            var plain = SurveySettings.Unnumbered(key);
            if (text.Length == 0 && settings[key] is null && !schema.Keys.Contains(plain))
            {
                throw new ModelException(key, $"--set cannot remove {key}, which is not a known key.{Text.suggest(key, schema.Keys)}");
            }

            var value = text.Length == 0 ? null : Toml.ParseValue(text);

            // A formula such as 1 reads as a number.
            settings = settings.With(key, value is double && schema.Wants(plain) == Kind.Text ? text : value, "from --set");
        }

        return settings;
    }
}
