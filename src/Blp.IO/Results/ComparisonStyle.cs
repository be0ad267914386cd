namespace Blp;

/// <summary>How a table of fits is to look. In a pattern, <c>*</c> stands for any text.</summary>
public sealed record ComparisonStyle
{
    /// <summary>Words for a row, such as <c>beta[prices]</c>, or for a term, such as <c>prices</c>, in every row that has it.</summary>
    public IReadOnlyDictionary<string, string> Labels { get; init; } = new Dictionary<string, string>();

    /// <summary>The decimal places. The default is four significant digits.</summary>
    public int? Digits { get; init; }

    /// <summary>Patterns for the parameters to show, in this order. With none, all are shown.</summary>
    public IReadOnlyList<string> Keep { get; init; } = [];

    /// <summary>Patterns for the rows to leave out, parameters or not.</summary>
    public IReadOnlyList<string> Drop { get; init; } = [];

    /// <summary>Marks estimates that differ from zero at the 10%, 5% and 1% levels.</summary>
    public bool Stars { get; init; }

    /// <summary>A LaTeX table for a paper, with the rules of the booktabs package and the parameters in words.</summary>
    public bool Booktabs { get; init; }
}
