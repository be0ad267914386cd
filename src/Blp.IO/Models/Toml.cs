using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace Blp.IO;

/// <summary>Reads and writes settings as TOML, keeping each one's line.</summary>
internal static partial class Toml
{
    public static Settings Load(string path) => Parse(Files.ReadText(path), path);

    public static Settings Parse(string text, string path)
    {
        var name = Path.GetFileName(path);
        var document = SyntaxParser.Parse(text.Contains('\\') ? KeepBackslashes(text) : text, name, true);
        if (document.HasErrors)
        {
            var fault = document.Diagnostics.First(message => message.Kind == DiagnosticMessageKind.Error);
            throw new FileException(path, $"Line {fault.Span.Start.Line + 1} of {name} is not valid TOML: {fault.Message.TrimEnd('.')}. Text needs straight quotes, and a key may appear once.");
        }

        var entries = new List<Setting>();
        void Add(string prefix, KeyValueSyntax pair)
        {
            var setting = new Setting(prefix + Name(pair.Key!), "", $"line {pair.Span.Start.Line + 1} of {name}");
            if (pair.Value is InlineTableSyntax table)
            {
                table.Items.ToList().ForEach(item => Add(setting.Key + ".", item.KeyValue!));
            }
            else
            {
                entries.Add(setting with { Value = Value(pair.Value!) ?? throw setting.Fault("must be text, a number, true or false, or a list of these.") });
            }
        }

        document.KeyValues.ToList().ForEach(pair => Add("", pair));
        var surveys = 0;
        foreach (var table in document.Tables)
        {
            var (section, line) = (Name(table.Name!), $"Line {table.Span.Start.Line + 1} of {name}");
            if (table is TableArraySyntax && section != "survey")
            {
                throw new FileException(path, $"{line} starts a section with [[ ]]. Use single brackets; only [[survey]] takes two.");
            }

            if (section == "survey" && (table is not TableArraySyntax || !table.Items.Any()))
            {
                throw new FileException(path, table is TableArraySyntax
                    ? $"{line} starts a survey with no keys. Give its name and respondents."
                    : $"{line} has [survey]. Write [[survey]], with double brackets, since a model may have several.");
            }

            // Each survey's keys go under its number: survey.1.name.
            surveys += section == "survey" ? 1 : 0;
            section = section.Split('.')[0] != "survey" ? section
                : surveys > 0 ? $"survey.{surveys}{section["survey".Length..]}"
                : throw new FileException(path, $"{line} belongs to no survey. Put [[survey]] before it.");
            table.Items.ToList().ForEach(pair => Add(section + ".", pair));
        }

        return new Settings(entries);
    }

    /// <summary>A value from the command line, where a shell has usually eaten the quotes round text.</summary>
    public static object ParseValue(string text)
    {
        var document = SyntaxParser.Parse("value = " + text, "--set", true);
        return !document.HasErrors && document.KeyValues.ToList() is [var pair] && Value(pair.Value!) is { } value ? value
            : text is ['[', .. var items, ']'] && !items.Contains('[') ? items.Split(',', StringSplitOptions.TrimEntries).Select(ParseValue).ToArray()
            : text;
    }

    /// <summary>A number as JSON spells it. An id too long for a double keeps its digits.</summary>
    public static object ParseNumber(string text) => text.TrimStart('-') is { Length: > 15 } digits && digits.All(char.IsAsciiDigit) ? text : double.Parse(text, CultureInfo.InvariantCulture);

    public static string Write(Settings settings)
    {
        var text = new StringBuilder();
        void Section(string header, IEnumerable<(string Key, object Value)> entries)
        {
            text.Append(text.Length == 0 ? "[" : "\n[").Append(header).Append("]\n");
            foreach (var (key, value) in entries)
            {
                text.Append(key.All(c => char.IsAsciiLetterOrDigit(c) || c == '_') ? key : Format(key)).Append(" = ").Append(Format(value)).Append('\n');
            }
        }

        foreach (var section in settings.Entries.Where(entry => SurveySettings.Unnumbered(entry.Key) == entry.Key).GroupBy(entry => Split(entry.Key).Section))
        {
            Section(section.Key, section.Select(entry => (Split(entry.Key).Key, entry.Value)));
        }

        foreach (var own in settings.Surveys())
        {
            var statistics = settings.Under(own + "statistics.").ToList();
            Section("[survey]", settings.Under(own).Except(statistics).Select(entry => (entry.Key[own.Length..], entry.Value)));
            if (statistics.Count > 0)
            {
                Section("survey.statistics", statistics.Select(entry => (entry.Key[(own + "statistics.").Length..], entry.Value)));
            }
        }

        return text.ToString();
    }

    // A parameter's name may hold dots inside its brackets.
    private static (string Section, string Key) Split(string key)
    {
        var dot = key.Split('[')[0].LastIndexOf('.');
        return (key[..dot], key[(dot + 1)..]);
    }

    public static string Format(object value) => value switch
    {
        bool flag => flag ? "true" : "false",
        double number => double.IsInfinity(number) ? (number > 0 ? "inf" : "-inf") : number.ToString("R", CultureInfo.InvariantCulture),
        object[] items => "[" + string.Join(", ", items.Select(Format)) + "]",
        _ => '"' + string.Concat(((string)value).Select(c => c is '"' or '\\' ? "\\" + c : char.IsControl(c) ? $"\\u{(int)c:X4}" : c.ToString())) + '"',
    };

    private static string Name(KeySyntax key)
    {
        static string Part(BareKeyOrStringValueSyntax? part) => part is BareKeySyntax bare ? bare.Key!.Text! : ((StringValueSyntax)part!).Value!;
        return string.Join('.', key.DotKeys.Select(item => Part(item.Key)).Prepend(Part(key.Key)));
    }

    private static object? Value(ValueSyntax value) => value switch
    {
        StringValueSyntax text => text.Value,

        // An id too long for a double keeps its digits.
        IntegerValueSyntax whole => whole.Value is > -1_000_000_000_000_000 and < 1_000_000_000_000_000 ? (double)whole.Value : whole.Value.ToString(CultureInfo.InvariantCulture),
        FloatValueSyntax number => number.Value,
        BooleanValueSyntax flag => flag.Value,
        ArraySyntax array when array.Items.Select(item => Value(item.Value!)).ToArray() is var items && !items.Contains(null) => items,
        _ => null,
    };

    // In "data\new.csv" TOML would read a line break. No path wants one, so there a backslash parts folders.
    private static string KeepBackslashes(string text) =>
        PathValue().Replace(text, match => match.Groups[1].Value + match.Groups[2].Value.Replace(@"\\", "/").Replace('\\', '/'));

    [GeneratedRegex("""(\b(?:products|agents|data)\s*=\s*")([^"\r\n]*)""")]
    private static partial Regex PathValue();
}
