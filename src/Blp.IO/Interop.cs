using Blp.Core;
using Microsoft.FSharp.Core;

namespace Blp.IO;

/// <summary>Turns the core's options and errors into C#'s nulls and exceptions.</summary>
internal static class Interop
{
    public static T OrThrow<T>(this FSharpResult<T, BlpError> result) =>
        result.IsOk ? result.ResultValue : throw ToException(result.ErrorValue);

    public static T OrThrow<T>(this FSharpResult<T, BlpError> result, MessageStyle style) =>
        result.IsOk ? result.ResultValue : throw style.Reword(ToException(result.ErrorValue));

    /// <summary>Calls an internal function of the core, which refuses by throwing.</summary>
    public static T Guard<T>(Func<T> work) => Refuse.@catch(FuncConvert.FromFunc(work)).OrThrow();

    public static void Guard(Action work) => Refuse.@catch(FuncConvert.FromAction(work)).OrThrow();

    /// <summary>A warning of this kind, from a text whose settings are marked.</summary>
    public static Core.Note Says(this WarningCode code, string marked) => new(code, FragmentModule.ofMarked(marked), "");

    public static FSharpOption<string>? ToOption(this string? text) => text is null ? null : FSharpOption<string>.Some(text);

    public static T? OrNull<T>(this FSharpOption<T>? option) where T : struct => option?.Value;

    public static FSharpOption<T>? ToOption<T>(this T? value) where T : struct =>
        value is { } some ? FSharpOption<T>.Some(some) : null;

    /// <summary>One exception for several faults: it has the first one's type, and lists them all.</summary>
    public static BlpException Combine(IReadOnlyList<BlpException> faults)
    {
        if (faults.Count == 1)
        {
            return faults[0];
        }

        var message = $"{faults.Count} problems were found.\n" + string.Join("\n", faults.Select(f => "- " + f.Marked));
        BlpException all = faults[0] switch
        {
            FileException first => new FileException(first.Path, message),
            DataException first => new DataException(message) { Column = first.Column, Market = first.Market, Lines = first.Lines },
            ModelException first => new ModelException(first.Key, message),
            IdentificationException first => new IdentificationException(first.Terms, message),
            LimitException => new LimitException(message),
            _ => new NumericalException(message),
        };
        all.Faults = faults;
        return all;
    }

    public static BlpException ToException(BlpError error) => error switch
    {
        BlpError.MissingColumn e => new DataException(error.Marked) { Column = e.column },
        BlpError.BadValues e => new DataException(error.Marked) { Column = e.column, Lines = [.. e.lines] },
        BlpError.BadMarket e => new DataException(error.Marked) { Market = e.market },
        BlpError.BadSetting e => new ModelException(e.key, error.Marked),
        BlpError.NotIdentified e => new IdentificationException([.. e.terms], error.Marked),
        BlpError.TooLarge => new LimitException(error.Marked),
        BlpError.Several e => Combine([.. e.faults.Select(ToException)]),
        _ => new NumericalException(error.Marked),
    };
}
