using System.Text.RegularExpressions;
using Blp.Core;

namespace Blp;

/// <summary>What a column's name, label and cells show of it.</summary>
internal sealed partial class ColumnFacts
{
    private readonly string[] nameWords, labelWords;

    public ColumnFacts(Column column, string label)
    {
        (Inner, Label, nameWords, labelWords) = (column, label, WordsOf(column.Name), WordsOf(label));
        if (column.Traits.Fault is not null)
        {
            (Kind, Missing) = ("unreadable", column.Length);
            return;
        }

        Missing = Enumerable.Range(0, column.Length).Count(row => double.IsNaN(column.Values[row]) && column.Label(row) is null);
        var hasText = column.Values.Count(double.IsNaN) > Missing;
        var isCoded = column.Traits.Aliases is not null;
        (IsNumeric, IsWhole) = (!hasText && !isCoded && column.Doubt is null && Missing < column.Length, column.Values.All(value => double.IsNaN(value) || double.IsInteger(value)));
        Distinct = column.IsPlain ? column.Values.Where(value => !double.IsNaN(value)).Distinct().Count() : column.Categories.Count;
        Kind = Missing == column.Length ? "empty" : hasText ? "text" : isCoded ? "labelled" : IsWhole ? "whole number" : "number";
    }

    public Column Inner { get; }

    public string Name => Inner.Name;

    public string Label { get; }

    public string Kind { get; }

    public int Missing { get; }

    public int Distinct { get; }

    public bool IsNumeric { get; }

    public bool IsWhole { get; }

    /// <summary>Whether it could name things: markets, products or firms.</summary>
    public bool IsId => Missing == 0 && (IsWhole || !IsNumeric);

    /// <summary>Whether it could be a price or a quantity. A few gaps are the model's to report.</summary>
    public bool IsAmount => IsNumeric && Inner.Values.All(value => value is >= 0 or double.NaN);

    /// <summary>The name as a formula spells it.</summary>
    public string Term => Identifier().IsMatch(Name) ? Name : $"`{Name}`";

    /// <summary>How well it suits some words, the likeliest first. Zero is not at all. A whole name beats a part of one, and that a label.</summary>
    public int Suits(string words)
    {
        var (list, own) = (words.Split(' '), nameWords.Where(word => word is not ("id" or "ids" or "code" or "name")).ToArray());
        int Place(IEnumerable<string> among) => Array.FindIndex(list, word => among.Contains(word) || among.Contains(word + "s"));
        return Place([string.Concat(own)]) is >= 0 and var whole ? 300 - whole
            : Place(own.Where(word => word.Length > 2)) is >= 0 and var part ? 200 - part
            : Place(labelWords.Take(2).Where(word => word.Length > 2)) is >= 0 and var said ? 100 - said
            : 0;
    }

    /// <summary>Whether its name ends as an id's does.</summary>
    public bool IsNamedAsId => nameWords is [.., "id" or "ids" or "code"] || labelWords.Take(2).Contains("code");

    private static string[] WordsOf(string text) => [.. Word().Matches(text).Select(match => match.Value.ToLowerInvariant())];

    [GeneratedRegex(@"\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+")]
    private static partial Regex Word();

    [GeneratedRegex("^[A-Za-z_][A-Za-z0-9_]*$")]
    private static partial Regex Identifier();
}
