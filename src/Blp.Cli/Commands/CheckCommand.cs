using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class CheckCommand
{
    public static Command Create()
    {
        var command = new Command("check", "Validates a model and its data, and recommends an estimator.") { Flags.Model, Flags.Set, TableOutput.Out, TableOutput.Format };
        command.SetAction(parsed =>
        {
            var model = Flags.LoadModel(parsed);
            TableOutput.Require(parsed, [parsed.GetValue(Flags.Model), .. model.Settings.PathKeys().Select(model.Settings.Text)]);
            var checkup = Flags.Running(parsed, model.Check);
            TableOutput.Emit(parsed, checkup.ToTable, (writer, format) =>
            {
                writer.Write(format == TableFormat.Text ? checkup : "");
                return format == TableFormat.Text ? [] : TableWriter.Write(checkup.ToTable().Inner, writer, format);
            });
            checkup.Notes.ToList().ForEach(note => Shell.Warn(note.Text, note.Code));
            return checkup.Problems.Count == 0 ? Shell.Done : throw Interop.Combine(checkup.Problems);
        });
        return command;
    }
}
