using Blp.Core;

namespace Blp.IO;

/// <summary>Applies <c>key=value</c> changes from the command line.</summary>
internal static class Overrides
{
    public static Settings Apply(Settings settings, Schema schema, IEnumerable<string> changes)
    {
        foreach (var change in changes)
        {
            // A statistic or a term may hold an equals sign, in its brackets.
            var parts = Split(change, '=') is [var first, _, ..] ? [first.Trim(), change[(first.Length + 1)..].Trim()] : change.Split('=', 2, StringSplitOptions.TrimEntries);
            if (parts is not [var word, var text])
            {
                throw new ModelException(change, $"--set needs key=value, such as ⟦estimator.steps⟧=1, not {Text.quote(change)}.");
            }

            // A key may go without its section where only one section has it. Conduct's keys came later, and yield to the others.
            var meant = schema.Keys.Select(known => known.TrimEnd('*', '.')).Distinct().Where(known => known.EndsWith("." + word, StringComparison.Ordinal)).ToLookup(known => known.StartsWith("conduct.", StringComparison.Ordinal));
            var key = meant[!meant.Contains(false)].ToList() switch
            {
                [] => word,
                [var only] => only,
                var several => throw new ModelException(word, $"--set {word} could mean {Text.quoted(several)}. Give its section."),
            };
            key = key.StartsWith("survey.", StringComparison.Ordinal) && settings[key] is null ? settings.Numbered(key) : key;
            var plain = SurveySettings.Unnumbered(key);
            var isTable = schema.Keys.Any(known => known.StartsWith(plain + ".", StringComparison.Ordinal));
            var isSection = key.Split('.') is [_] or ["survey", _] && key == plain;
            if (text.Length == 0 && (!isSection || key.StartsWith("survey", StringComparison.Ordinal)) && settings.Under(key + ".").ToList() is [_, ..] whole)
            {
                settings = new(settings.Entries.Except(whole));
                continue;
            }

            // A table replaces a key's whole value, as any other value does. A section only gains its keys.
            if (text is ['{', .. var inside, '}'] && (isTable || isSection))
            {
                settings = isSection ? settings : new(settings.Entries.Where(entry => !(entry.Key + ".").StartsWith(key + ".", StringComparison.Ordinal)));
                settings = Apply(settings, schema, Items(inside).Select(item => $"{key}.{item}"));
                continue;
            }

            if (text.Length == 0 && settings[key] is null && !schema.Keys.Contains(plain))
            {
                throw new ModelException(key, $"--set cannot remove ⟦{key}⟧, which is not a known key.{Text.suggest(key, schema.Keys)}");
            }

            var value = text.Length == 0 ? null : Toml.ParseValue(text);

            // A formula such as 1 reads as a number.
            settings = settings.With(key, value is double && schema.Wants(plain) == Kind.Text ? text : value, "from --set");
        }

        return settings;
    }

    /// <summary>An inline table's items, as <c>key=value</c>. They are split here, and not as TOML, because a shell may have eaten their quotes.</summary>
    private static IEnumerable<string> Items(string inside) => Split(inside, ',').Where(item => item.Trim().Length > 0).Select(item => Split(item, '=') is [var key, .. var value] && string.Join('=', value).Trim() is { Length: > 0 } text
        ? $"{string.Join('.', Split(key, '.').Select(part => part.Trim() is ['"' or '\'', ..] quoted ? Settings.AsText(Toml.ParseValue(quoted)) : part.Trim()))}={text}"
        : throw new ModelException(item, $"In a table, --set needs key = value, not {Text.quote(item.Trim())}."));

    /// <summary>Splits at each mark that is outside quotes and brackets.</summary>
    public static string[] Split(string text, char mark)
    {
        var (parts, start, depth, quote) = (new List<string>(), 0, 0, '\0');
        for (var at = 0; at < text.Length; at++)
        {
            if (quote != '\0')
            {
                (quote, at) = text[at] == '\\' && quote == '"' ? (quote, at + 1) : (text[at] == quote ? '\0' : quote, at);
            }
            else if (text[at] == mark && depth == 0)
            {
                parts.Add(text[start..at]);
                start = at + 1;
            }
            else
            {
                quote = text[at] is '"' or '\'' ? text[at] : quote;
                depth += text[at] switch { '[' or '(' or '{' => 1, ']' or ')' or '}' => -1, _ => 0 };
            }
        }

        return [.. parts, text[start..]];
    }
}
