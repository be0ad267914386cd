using System.CommandLine;
using Blp.IO;

namespace Blp.Cli;

internal static class ForecastCommand
{
    public static Option<double?> Level { get; } = new("--level") { Description = "The chance that sales fall within their interval.", HelpName = "0.8" };

    public static Option<string> Data { get; } = new("--data") { Description = "The new markets: all their products, with the model's columns and no sales.", HelpName = "FUTURE" };

    public static Argument<string> Source { get; } = new("RESULTS") { Description = "A results file, or a forecaster that blp forecast --save wrote." };

    public static Command Create()
    {
        var save = new Option<string>("--save") { Description = "Writes the forecaster: a small model that answers about new markets without the fitted data.", HelpName = "FILE" };
        var command = new Command("forecast", "Sales in later periods or other places, with intervals.") { Source, Data, Level, Question.Size, save, TableOutput.Out, TableOutput.Format };
        Array.ForEach(DataOptions.All, command.Add);
        command.SetAction(parsed =>
        {
            var (future, kept) = (parsed.GetValue(Data), parsed.GetValue(save));
            if (future is null && (kept is null || TableOutput.IsAsked(parsed) || parsed.GetValue(Level) is not null))
            {
                throw new ModelException("--data", "Name the markets to forecast in --data, or give --save alone to keep the forecaster.");
            }

            var model = Open(parsed, kept);
            if (future is not null)
            {
                var table = Core.Forecast.salesWith(Runtime(parsed), parsed.GetValue(Question.Size).ToOption(), parsed.GetValue(Level) ?? 0.8, Table.Load(future).Inner, model.Inner).OrThrow();
                Shell.Reply?.Subject = (future, null);
                TableOutput.Emit(parsed, new Table(table));
                Shell.Warn(table.Notes);
            }

            if (kept is not null)
            {
                model.Save(kept);
                Shell.Say($"The forecaster is in {kept}.");
            }

            return Shell.Done;
        });
        return command;
    }

    public static Core.Runtime Runtime(ParseResult parsed) => new Run(parsed.GetValue(Flags.Threads), null, Shell.Cancellation).ToCore();

    /// <summary>The forecaster in a file, or that of a saved fit. No input may be overwritten, by the table or by <paramref name="output"/>.</summary>
    public static Forecaster Open(ParseResult parsed, string? output, params string?[] others)
    {
        var source = parsed.GetRequiredValue(Source);
        var fit = !Session.Fits.ContainsKey(source) && ForecasterFile.IsOne(source) ? null : Question.Open(parsed, source);
        string?[] inputs = [source, parsed.GetValue(Data), .. others, .. fit is null ? [] : Outputs.FilesOf(source, fit.Results)];
        TableOutput.Require(parsed, inputs);
        if (output is not null)
        {
            FileKinds.RequireResults(output);
            Outputs.Require(output, inputs);
        }

        if (fit is null && Array.Find(DataOptions.All, option => parsed.GetResult(option) is not null) is { } idle)
        {
            throw new ModelException(idle.Name, $"{idle.Name} would have no effect, because a forecaster reads no fitted data. Remove it.");
        }

        return fit?.ToForecaster() ?? Forecaster.Load(source);
    }
}
