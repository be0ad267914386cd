using Blp.Core;

namespace Blp.IO;

/// <summary>A column as a typed file stores it: all numbers, or all text.</summary>
/// <param name="Name">Its title.</param>
/// <param name="Numbers">The numbers, with NaN where one is missing, or null for a column of text.</param>
/// <param name="Text">A row's text, or null where it is missing.</param>
internal sealed record StoredColumn(string Name, double[]? Numbers, Func<int, string?> Text)
{
    public static StoredColumn Of(Column column) =>
        new(column.Name, column.IsPlain ? column.Values : null, row => column.Label(row) is null ? null : Grid.Spelled(column, row));
}
