using System.CommandLine;
using System.Text;
using System.Text.Json;
using Blp.IO;

namespace Blp.Cli;

/// <summary>
/// blp serve: runs the other commands for another program, over standard input and output. Tables and fits stay in memory between them, under
/// paths that no file has. docs/other-languages.md describes the messages.
/// </summary>
internal static class Session
{
    /// <summary>Where results are taken to stand as they pass to and fro, so that their paths do not depend on the current folder.</summary>
    private static readonly string Anywhere = Path.GetFullPath("/results.json");

    public static Dictionary<string, Fit> Fits { get; } = [];

    public static Command Create(RootCommand root)
    {
        var command = new Command("serve", "Runs commands for another program, such as the Python package, with tables and fits in memory.");
        command.SetAction(_ =>
        {
            root.Subcommands.Remove(command);
            Array.ForEach([Open(), Saving()], root.Add);
            using var input = new BufferedStream(Console.OpenStandardInput(), 1 << 16);
            using var output = new BufferedStream(Console.OpenStandardOutput(), 1 << 16);
            Wire.Write(output, json => new JsonValues(json).Field("commands", root.Subcommands.Select(each => each.Name).ToArray()), []);
            while (!Shell.Cancellation.IsCancellationRequested && Wire.Read(input) is var (request, data))
            {
                using (request)
                {
                    var (reply, keep) = (new Reply(), request.RootElement.GetProperty("keep").GetString()!);
                    Shell.Answer(reply, () => Run(root, request.RootElement, data, reply));
                    if (reply is { Fit: { } fit, Error: null })
                    {
                        Fits[LentTables.PathOf(keep)] = fit;
                    }

                    reply.Write(output);
                }
            }

            return Shell.Done;
        });
        return command;
    }

    public static string Text(Fit fit)
    {
        using var buffer = new MemoryStream();
        ResultsWriter.Write(fit.Results, buffer, Anywhere);
        return Encoding.UTF8.GetString(buffer.GetBuffer(), 0, (int)buffer.Length);
    }

    /// <summary>Writes a results file, in which lent tables are as those of a program's own memory.</summary>
    public static void Save(Fit fit, string path)
    {
        var model = fit.Results.Model;
        var lent = model.PathKeys().Select(key => (Key: key, Rows: LentTables.Find(model.Text(key)))).Where(table => table.Rows is not null).ToList();
        FileKinds.RequireResults(path);
        ResultsWriter.Save(fit.Results with { Model = lent.Aggregate(model, (all, table) => all.With(table.Key, null)), Held = [.. fit.Results.Held, .. lent.Where(table => table.Key != "data.products")] }, path);
    }

    private static int Run(RootCommand root, JsonElement request, byte[][] data, Reply reply)
    {
        Environment.CurrentDirectory = request.GetProperty("folder").GetString()!;
        foreach (var name in request.GetProperty("release").EnumerateArray().Select(each => each.GetString()!))
        {
            LentTables.Remove(name);
            Fits.Remove(LentTables.PathOf(name));
        }

        var buffers = new Queue<byte[]>(data);
        foreach (var lent in request.GetProperty("lend").EnumerateArray())
        {
            var name = lent.GetProperty("name").GetString()!;
            if (lent.TryGetProperty("results", out var text))
            {
                Fits[LentTables.PathOf(name)] = new Reopening("memory", new()).Join(ResultsReader.Parse(text.GetString()!, Anywhere), default);
            }
            else
            {
                LentTables.Add(name, Wire.ToTable(Path.GetFileName(name), lent.GetProperty("columns"), buffers));
            }

            reply.Held.Add(name);
        }

        return Shell.Invoke(Shell.Parse(root, new Request(root, request).Words(reply)));
    }

    private static Command Open()
    {
        var command = new Command("open", "Opens a results file, and keeps its fit in memory.") { Question.Results };
        Array.ForEach(DataOptions.All, command.Add);
        command.SetAction(parsed => { Shell.Reply!.Fit = Question.Open(parsed); });
        return command;
    }

    private static Command Saving()
    {
        var file = new Argument<string>("FILE");
        var command = new Command("save", "Writes a fit's results file.") { Question.Results, file };
        command.SetAction(parsed =>
        {
            var fit = Fits[parsed.GetRequiredValue(Question.Results)];
            Outputs.Require(parsed.GetRequiredValue(file), fit.Results.Model.PathKeys().Select(fit.Results.Model.Text));
            Save(fit, parsed.GetRequiredValue(file));
        });
        return command;
    }
}
