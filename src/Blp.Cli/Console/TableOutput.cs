using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

/// <summary>Where a command's table goes, and in what format.</summary>
internal static class TableOutput
{
    /// <summary>The name that stands for standard output.</summary>
    public const string Piped = "-";

    public static Option<string> Out { get; } = new("--out")
    {
        Description = "Writes the table to a file: .xlsx, .parquet, .json, .md or .tex by its name, or else CSV. With -, it goes to standard output, alone.",
        HelpName = "FILE",
    };

    public static Option<TableFormat?> Format { get; } = new("--format") { Description = "How to write the table.", HelpName = "text|csv|json|markdown|latex" };

    public static bool IsAsked(ParseResult parsed) => parsed.GetValue(Out) is not null || parsed.GetValue(Format) is not null;

    /// <summary>The file that an option names, or null if there is none or it is standard output.</summary>
    public static string? FileOf(ParseResult parsed, Option<string> option) => parsed.GetValue(option) is not Piped and var path ? path : null;

    /// <summary>Refuses, before the work, an --out that is an input, or whose name promises another format than it would hold.</summary>
    public static void Require(ParseResult parsed, IEnumerable<string?> inputs)
    {
        if (FileOf(parsed, Out) is not { } path)
        {
            return;
        }

        Outputs.Require(path, inputs);
        var kind = FileKinds.OfTable(path);
        if (parsed.GetValue(Format) is { } format && kind != FileKind.Open && (IsTyped(kind) || format != TableWriter.FormatOf(kind)))
        {
            throw new ModelException("--format", $"--format {Words.Of(format)} is not what the name {path} promises. Remove --format, or change the name.");
        }
    }

    public static void Emit(ParseResult parsed, Table table) => Emit(parsed, () => table, (writer, format) => TableWriter.Write(table.Inner, writer, format));

    /// <summary>Prints or saves an answer: <paramref name="table"/> in a workbook, a Parquet file or JSON, and otherwise what <paramref name="write"/> writes.</summary>
    public static void Emit(ParseResult parsed, Func<Table> table, Func<TextWriter, TableFormat, List<string>> write)
    {
        void Write(TextWriter writer, TableFormat format) => Shell.Warn(format == TableFormat.Json ? TableWriter.Write(table().Inner, writer, format) : write(writer, format));
        if (IsForReply(parsed, Out))
        {
            Shell.Reply!.Tables.Add(table().Inner);
        }
        else if (FileOf(parsed, Out) is not { } path)
        {
            Write(Shell.Out, OnStandardOutput(parsed, Out));
        }
        else if (FileKinds.OfTable(path) is var kind && IsTyped(kind))
        {
            table().Save(path);
        }
        else
        {
            Files.WriteText(path, writer => Write(writer, parsed.GetValue(Format) ?? TableWriter.FormatOf(kind)));
        }
    }

    /// <summary>Says what the tables come to: after them, or apart from one that a program will read.</summary>
    public static void Conclude(ParseResult parsed, string sentence)
    {
        if (IsAsked(parsed))
        {
            Shell.Say(sentence);
        }
        else
        {
            Shell.Out.WriteLine("\n" + Grid.Printable(sentence));
        }
    }

    /// <summary>Prints a table, for a command whose own <paramref name="output"/> names something else.</summary>
    public static void Print(ParseResult parsed, Option<string> output, Table table, int digits = 5)
    {
        if (IsForReply(parsed, output))
        {
            Shell.Reply!.Tables.Add(table.Inner);
        }
        else
        {
            Shell.Warn(TableWriter.Write(table.Inner, Shell.Out, OnStandardOutput(parsed, output), digits));
        }
    }

    private static bool IsForReply(ParseResult parsed, Option<string> output) => Shell.Reply is not null && FileOf(parsed, output) is null && parsed.GetValue(Format) is null;

    // A pipe gets what a file would.
    private static TableFormat OnStandardOutput(ParseResult parsed, Option<string> output) => parsed.GetValue(Format) ?? (parsed.GetValue(output) is Piped ? TableFormat.Csv : TableFormat.Text);

    private static bool IsTyped(FileKind kind) => kind is FileKind.Workbook or FileKind.Parquet;
}
