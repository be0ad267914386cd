using System.Runtime.CompilerServices;

namespace Blp.IO;

/// <summary>Checks what callers pass to public members.</summary>
internal static class Arguments
{
    /// <summary>The argument, unless it is null or is a list with a null in it.</summary>
    public static T Given<T>(T value, [CallerArgumentExpression(nameof(value))] string name = "") where T : class
    {
        ArgumentNullException.ThrowIfNull(value, name);
        return value is IReadOnlyCollection<object?> items && items.Contains(null) ? throw new ArgumentException("The list has a null in it.", name) : value;
    }
}
