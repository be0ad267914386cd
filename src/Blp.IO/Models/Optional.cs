namespace Blp.IO;

/// <summary>Applies a change for each setting that is present.</summary>
internal static class Optional
{
    public static T Apply<T, TValue>(this T target, TValue? value, Func<TValue, T, T> change) where TValue : class =>
        value is null ? target : change(value, target);

    public static T Apply<T, TValue>(this T target, TValue? value, Func<TValue, T, T> change) where TValue : struct =>
        value is { } given ? change(given, target) : target;

    public static T ApplyIf<T>(this T target, bool condition, Func<T, T> change) => condition ? change(target) : target;
}
