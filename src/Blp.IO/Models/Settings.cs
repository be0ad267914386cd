using System.Globalization;
using Blp.Core;

namespace Blp.IO;

/// <summary>One setting. The value is a string, a double, a bool, or an array of such values.</summary>
/// <param name="Key">The dotted key: <c>demand.sigma</c>.</param>
/// <param name="Value">What it is set to.</param>
/// <param name="Place">Where it was written, for messages: "line 7 of model.toml".</param>
internal sealed record Setting(string Key, object Value, string? Place = null)
{
    public ModelException Fault(string complaint) => new(Key, Place is null ? $"{Key} {complaint}" : $"{Key} ({Place}) {complaint}");
}

/// <summary>An immutable set of settings. Model files, the fluent API and saved results all reduce to this.</summary>
internal sealed class Settings(IEnumerable<Setting> entries)
{
    public static Settings Empty { get; } = new([]);

    public IReadOnlyList<Setting> Entries { get; } = [.. entries];

    public Setting? this[string key] => Entries.FirstOrDefault(entry => entry.Key == key);

    /// <summary>A copy with the key set, or removed if the value is null. Any collection becomes an array.</summary>
    public Settings With(string key, object? value, string? place = null)
    {
        var others = Entries.Where(entry => entry.Key != key);
        return new(value is null ? others : others.Append(new Setting(key, Normalise(value), place)));
    }

    public Settings With(Settings overrides) => overrides.Entries.Aggregate(this, (all, entry) => all.With(entry.Key, entry.Value, entry.Place));

    public IEnumerable<Setting> Under(string prefix) => Entries.Where(entry => entry.Key.StartsWith(prefix, StringComparison.Ordinal));

    public string? Text(string key) => this[key] is { } entry ? AsText(entry.Value) : null;

    public string[]? Texts(string key) => this[key] is { } entry ? Array.ConvertAll(AsArray(entry.Value), AsText) : null;

    public double? Number(string key) => (double?)this[key]?.Value;

    public int? Integer(string key) => (int?)Number(key);

    public bool? Flag(string key) => (bool?)this[key]?.Value;

    public double[]? Numbers(string key) => this[key] is { } entry ? AsNumbers(entry.Value) : null;

    public object[][]? Rows(string key) => this[key] is { } entry ? Array.ConvertAll(AsArray(entry.Value), AsArray) : null;

    public static object[] AsArray(object value) => value as object[] ?? [value];

    public static double[] AsNumbers(object value) => Array.ConvertAll(AsArray(value), item => (double)item);

    public static string AsText(object value) => value is double number ? number.ToString("0.#################", CultureInfo.InvariantCulture) : (string)value;

    private static object Normalise(object value) => value switch
    {
        string or bool or double => value,
        int number => (double)number,
        System.Collections.IEnumerable items => items.Cast<object>().Select(Normalise).ToArray(),
        _ => throw new ArgumentException($"A setting cannot be a {value.GetType().Name}.", nameof(value)),
    };
}

/// <summary>What a key may hold.</summary>
/// <param name="Description">As it reads after "must be".</param>
/// <param name="Accepts">The test.</param>
/// <param name="Choices">The words allowed, where there is a fixed set.</param>
internal sealed record Kind(string Description, Predicate<object> Accepts, string[]? Choices = null)
{
    public static Kind Text { get; } = new("text in quotes", value => value is string);

    public static Kind Texts { get; } = new("a name in quotes, or a list of them", value => Array.TrueForAll(Settings.AsArray(value), item => item is string));

    public static Kind Amount { get; } = new("a number, a column or a term", value => value is string or double);

    public static Kind Number { get; } = new("a number", value => value is double number && double.IsFinite(number));

    public static Kind Numbers { get; } = new("a list of numbers", value => Array.TrueForAll(Settings.AsArray(value), Number.Accepts));

    public static Kind Integer { get; } = new("a whole number, below 2^31", value => value is double number && Math.Abs(number) <= int.MaxValue && number == Math.Floor(number));

    public static Kind Flag { get; } = new("true or false", value => value is bool);

    public static Kind Matrix { get; } = ListOf("a list of rows of numbers, such as [[1.0], [0.0]]", row => Array.TrueForAll(row, Number.Accepts));

    public static Kind ListOf(string description, Func<object[], bool> accepts) =>
        new(description, value => value is object[] rows && Array.TrueForAll(rows, row => row is object[] items && accepts(items)));

    public static Kind OneOf(params string[] choices) => Text with { Choices = choices };
}

/// <summary>The keys of one kind of file. A key that ends in <c>*</c> stands for all that start so.</summary>
internal sealed class Schema(Dictionary<string, Kind> keys)
{
    public IEnumerable<string> Keys => keys.Keys;

    public Kind? Wants(string key) => keys.GetValueOrDefault(key);

    /// <summary>Every unknown key and every wrong value.</summary>
    public IEnumerable<ModelException> Faults(Settings settings)
    {
        foreach (var entry in settings.Entries)
        {
            var kind = Wants(entry.Key)
                ?? keys.Keys.Where(key => key[^1] == '*' && entry.Key.StartsWith(key[..^1], StringComparison.Ordinal)).Select(key => keys[key]).FirstOrDefault();
            if (kind is null)
            {
                yield return entry.Fault("is not a known key." + Nearest(entry.Key));
            }
            else if (!kind.Accepts(entry.Value))
            {
                yield return entry.Fault($"must be {kind.Description}.");
            }
            else if (kind.Choices is { } choices && settings.Texts(entry.Key)!.Except(choices).FirstOrDefault() is { } word)
            {
                yield return entry.Fault($"cannot be {Text.quote(word)}.{Text.suggest(word, choices)}");
            }
        }
    }

    // The right word in the wrong section is the likeliest slip, then a misspelling in the right one.
    private string Nearest(string key)
    {
        static string Word(string dotted) => dotted[(dotted.LastIndexOf('.') + 1)..];
        var section = key[..^Word(key).Length];
        var siblings = keys.Keys.Where(known => section.Length > 0 && known.StartsWith(section, StringComparison.Ordinal)).Select(known => known[section.Length..]).ToList();
        var misplaced = keys.Keys.Where(known => Word(known) == Word(key)).ToList();
        return misplaced.Count > 0 ? $" Did you mean {Text.quote(Text.nearest(key, misplaced)?.Value ?? misplaced[0])}?"
            : siblings.Count > 0 ? Text.suggest(Word(key), siblings)
            : Text.suggest(key, keys.Keys);
    }
}
