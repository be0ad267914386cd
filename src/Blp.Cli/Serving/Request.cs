using System.CommandLine;
using System.Text.Json;
using Blp.IO;

namespace Blp.Cli;

/// <summary>Turns a call into a command line. It goes by the commands' own options and the model file's own keys, so a new one needs nothing here.</summary>
internal sealed class Request(RootCommand root, JsonElement call)
{
    private readonly string name = call.GetProperty("command").GetString()!;

    public List<string> Words(Reply reply)
    {
        if (root.Subcommands.FirstOrDefault(each => each.Name == name || each.Aliases.Contains(name)) is not { } command)
        {
            return [name];
        }

        var (takesModel, keys) = (command.Arguments.Contains(Flags.Model), new List<Setting>());
        List<string> words = [name];
        foreach (var given in call.GetProperty("options").EnumerateObject().Where(each => each.Value.ValueKind != JsonValueKind.Null))
        {
            var flag = "--" + given.Name.Replace('_', '-');
            var option = command.Options.FirstOrDefault(each => each.Name == flag);

            // A name that is both means the model's key to the command that estimates.
            if (takesModel && (option is null || (name == "estimate" && ModelKeysFor(given.Name) is not [])))
            {
                keys.AddRange(Flattened(ModelKey(given), given.Value));
            }
            else if (option == Flags.Set || (option is null && command.Options.Contains(Flags.Set)))
            {
                var changes = option is null ? Flattened(given.Name, given.Value) : given.Value.EnumerateObject().SelectMany(each => Flattened(each.Name, each.Value));
                words.AddRange(changes.Select(change => $"--set={change.Key}={Toml.Format(change.Value)}"));
            }
            else
            {
                words.AddRange(given.Value.ValueKind switch
                {
                    JsonValueKind.True when option?.ValueType == typeof(bool) => [flag],
                    JsonValueKind.False when option?.ValueType == typeof(bool) => [],
                    _ => Spelled(option, given.Value).SelectMany(text => text.StartsWith('-') ? [$"{flag}={text}"] : new[] { flag, text }),
                });
            }
        }

        words.AddRange(command.Options.Any(option => option.Name == "--out") && !words.Contains("--out") ? ["--out", TableOutput.Piped] : []);
        words.AddRange(command.Options.Contains(Flags.Quiet) ? ["--quiet"] : []);
        var arguments = call.GetProperty("arguments").EnumerateArray().SelectMany(each => Settings.AsArray(Value(each))).Select(Word).ToList();
        if (arguments is ["--help"])
        {
            return [name, "--help"];
        }

        if (takesModel)
        {
            var changes = words.Where(word => word.StartsWith("--set=", StringComparison.Ordinal)).Select(word => word["--set=".Length..]);
            (reply.Model, arguments) = Model(arguments, settings => Overrides.Apply(settings.With(new Settings(keys)), ModelSchema.Keys, changes));
        }

        return [.. words, .. arguments is [] ? [] : arguments.Prepend("--")];
    }

    /// <summary>The arguments are a model file, or the products and any agents.</summary>
    private static (ModelFile, List<string>) Model(List<string> arguments, Func<Settings, Settings> change)
    {
        var file = arguments is [var first, ..] && first.EndsWith(".toml", StringComparison.OrdinalIgnoreCase) ? first : null;
        var tables = arguments[(file is null ? 0 : 1)..];
        Settings WithTables(Settings settings) => tables.Zip(["data.products", "data.agents"]).Aggregate(settings, (all, table) => all.With(table.Second, table.First));
        return tables.Count > 2
            ? throw new ModelException("the arguments", "Only the products and the agents go without a name. Give any other table its key, such as pairs.")
            : (ModelFile.Of(file, settings => change(WithTables(settings))), [file ?? "(the model)"]);
    }

    private static List<string> ModelKeysFor(string word) => [.. ModelSchema.Keys.Keys.Select(key => key.Split('.')).Where(parts => parts[1] == word).Select(parts => $"{parts[0]}.{word}").Distinct()];

    /// <summary>A key goes without its section where one section has it, or where it is of the data or of demand. A section is a table of its keys.</summary>
    private static string ModelKey(JsonProperty given)
    {
        var (word, all) = (given.Name, ModelSchema.Keys.Keys.Select(key => key.Split('.')).ToList());
        var isSection = word == "survey" || (IsTable(given.Value) && all.Exists(parts => parts[0] == word));
        return isSection || word.Contains('.') ? word : ModelKeysFor(word).OrderBy(key => key.Split('.')[0] switch { "data" or "demand" => 0, "conduct" or "survey" => 2, _ => 1 }).ToList() switch
        {
            [] => throw new ModelException(word, $"{Core.Text.quote(word)} is not a key of the model file, or an option.{Core.Text.suggest(word, all.SelectMany(parts => parts[..2]).Distinct())}"),
            [var first, var second, ..] several when first.Split('.')[0] is not ("data" or "demand") && second.Split('.')[0] is not ("conduct" or "survey") =>
                throw new ModelException(word, $"{Core.Text.quote(word)} could mean {Core.Text.quoted(several)}. Give it within its section."),
            var found => found[0],
        };
    }

    private static IEnumerable<Setting> Flattened(string key, JsonElement value) =>
        value.ValueKind == JsonValueKind.Null ? []
        : key == "survey" ? (IsTable(value) ? [value] : value.ValueKind == JsonValueKind.Array ? value.EnumerateArray().ToArray() : [value]).SelectMany((survey, k) => Flattened($"survey.{k + 1}", survey))
        : IsTable(value) ? value.EnumerateObject().SelectMany(each => Flattened($"{key}.{each.Name}", each.Value))
        : [new(key, Value(value))];

    /// <summary>A list repeats an option, unless the option takes a list itself. A table's entries are each NAME=VALUE.</summary>
    private static IEnumerable<string> Spelled(Option? option, JsonElement given)
    {
        static string Joined(object value) => value is object[] items ? string.Join(',', items.Select(item => Word(item).Replace(",", "\\,"))) : Word(value);
        if (IsTable(given))
        {
            return given.EnumerateObject().Select(each => $"{each.Name}={Joined(Value(each.Value))}");
        }

        var value = Value(given);
        var takesList = option?.ValueType != typeof(string[]) || option.HelpName == "A,B";
        return value is object[] list && (!takesList || list is [object[], ..]) ? list.Select(Joined) : [Joined(value)];
    }

    private static bool IsTable(JsonElement value) => value.ValueKind == JsonValueKind.Object && !value.TryGetProperty("$lent", out _) && !value.TryGetProperty("$number", out _);

    private static string Word(object value) => value as string ?? Toml.Format(value);

    private static object Value(JsonElement value) => value.ValueKind switch
    {
        JsonValueKind.String => value.GetString()!,
        JsonValueKind.True or JsonValueKind.False => value.GetBoolean(),
        JsonValueKind.Number => Toml.ParseNumber(value.GetRawText()),
        JsonValueKind.Array => value.EnumerateArray().Select(Value).ToArray(),
        JsonValueKind.Object when value.TryGetProperty("$lent", out var lent) => LentTables.PathOf(lent.GetString()!),
        JsonValueKind.Object when value.TryGetProperty("$number", out var number) => number.GetString() switch { "inf" => double.PositiveInfinity, "-inf" => double.NegativeInfinity, _ => double.NaN },
        _ => throw new ModelException("the call", $"{Core.Text.quote(value.GetRawText())} cannot stand there. Give text, a number, true or false, a table of data, or a list of these."),
    };
}
