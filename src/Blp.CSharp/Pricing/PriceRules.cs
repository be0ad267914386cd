using Blp.IO;
using static Blp.Core.PriceRulesModule;

namespace Blp;

/// <summary>The rules that a firm's prices must keep. It is immutable: each method returns a copy with one more.</summary>
public sealed class PriceRules
{
    internal PriceRules(Core.PriceRules inner) => Inner = inner;

    /// <summary>Any prices will do, and rivals hold theirs.</summary>
    public static PriceRules None => new(none);

    internal Core.PriceRules Inner { get; }

    /// <summary>Reads a rules file.</summary>
    public static PriceRules Load(string path) => new(RulesFile.Load(Given(path), []));

    /// <summary>No price moves by more than this fraction.</summary>
    public PriceRules WithMaxChange(double fraction) => new(withMaxChange(fraction, Inner));

    /// <summary>No price is below this column, number or term, such as <c>I(1.1 * cost)</c>. A blank cell is no limit.</summary>
    public PriceRules WithLowest(string limit) => new(withLowest(Given(limit), Inner));

    /// <summary>No price is above this column, number or term.</summary>
    public PriceRules WithHighest(string limit) => new(withHighest(Given(limit), Inner));

    /// <summary>One product's price stays within these limits, either of which may be infinite.</summary>
    public PriceRules WithBounds(string product, double low, double high) => new(withBounds(Given(product), low, high, Inner));

    /// <summary>The first product's price less the second's stays within these limits, wherever both are sold.</summary>
    public PriceRules WithGap(string dearer, string cheaper, double least, double most = double.PositiveInfinity) => new(withGap(Given(dearer), Given(cheaper), least, most, Inner));

    /// <summary>The firm's units stay at this fraction of today's or more, in each market or zone.</summary>
    public PriceRules WithMinVolume(double fraction) => new(withMinVolume(fraction, Inner));

    /// <summary>Its profit stays at this fraction of its revenue or more, in each market or zone.</summary>
    public PriceRules WithMinMargin(double fraction) => new(withMinMargin(fraction, Inner));

    /// <summary>Each price ends in one of these ways, such as <c>x.x9</c> or <c>x.99</c>.</summary>
    public PriceRules WithEndings(params string[] patterns) => new(withEndings(Given(patterns), Inner));

    /// <summary>A product has one price in all the markets of a period that share a value of this column.</summary>
    public PriceRules WithZone(string column) => new(withZone(Given(column), Inner));

    /// <summary>The column of marginal costs, in place of the model's known costs.</summary>
    public PriceRules WithCost(string column) => new(withCost(Given(column), Inner));

    /// <summary>Rivals set their best prices in reply, and the firm foresees that.</summary>
    public PriceRules WithRespondingRivals() => new(withRespondingRivals(Inner));
}
