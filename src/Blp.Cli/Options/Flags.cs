using System.CommandLine;

namespace Blp.Cli;

/// <summary>The arguments and options that several commands take.</summary>
internal static class Flags
{
    public static Argument<string> Model { get; } = new("MODEL") { Description = "The model file (TOML)." };

    public static Option<string[]> Set { get; } = new("--set") { Description = "Changes a key of the file. An empty value removes it.", HelpName = "key=value" };

    public static Option<int?> Threads { get; } = new("--threads") { Description = "The most threads to use. Results do not depend on it.", HelpName = "N", Validators = { RequireThreads } };

    public static Option<bool> Mpi { get; } = new("--mpi") { Description = "Divides the work among the ranks that mpiexec or srun starts." };

    public static Option<bool> Quiet { get; } = new("--quiet") { Description = "Shows no progress." };

    /// <summary>Does long work as the common options and Ctrl-C say.</summary>
    public static T Running<T>(ParseResult parsed, Func<Run, T> work) =>
        LiveProgress.Show(parsed.GetValue(Quiet), progress => work(new(parsed.GetValue(Threads), progress, Shell.Cancellation)));

    /// <summary>The model file, as --set changes it.</summary>
    public static ModelFile LoadModel(ParseResult parsed)
    {
        if (Shell.Reply?.Model is { } given)
        {
            return given;
        }

        var path = parsed.GetRequiredValue(Model);
        ModelFile.RequireNoData(path, $"To write one for it, run: blp init {path}");
        return ModelFile.Load(path, parsed.GetValue(Set) ?? []);
    }

    /// <summary>Splits at commas. A name that holds one has it written as <c>\,</c>.</summary>
    public static string[] List(string text) => Array.ConvertAll(text.Replace("\\,", "\0").Split(',', StringSplitOptions.TrimEntries), name => name.Replace('\0', ','));

    /// <summary>An option's <c>NAME=VALUE</c> pairs. A name may hold an equals sign, in its brackets.</summary>
    public static Dictionary<string, string> Pairs(ParseResult parsed, Option<string[]> option)
    {
        var pairs = new Dictionary<string, string>();
        foreach (var text in parsed.GetValue(option) ?? [])
        {
            var name = IO.Overrides.Split(text, '=') is [var first, _, ..] ? first : text.Split('=')[0];
            pairs[name.Trim()] = name != text ? text[(name.Length + 1)..].Trim() : throw new ModelException(option.Name, $"{option.Name} needs {option.HelpName}, not {Core.Text.quote(text)}.");
        }

        return pairs;
    }

    public static double Number(Option option, string text) => double.TryParse(text, System.Globalization.CultureInfo.InvariantCulture, out var number)
        ? number
        : throw new ModelException(option.Name, $"{option.Name} needs numbers, and {Core.Text.quote(text)} is not one.");

    private static void RequireThreads(System.CommandLine.Parsing.OptionResult given)
    {
        if (given.Tokens is [var token] && int.TryParse(token.Value, out var threads) && threads < 1)
        {
            given.AddError("The number of threads must be at least 1.");
        }
    }
}
