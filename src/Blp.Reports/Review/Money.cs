using System.Globalization;
using System.Text.RegularExpressions;

namespace Blp.Reports;

/// <summary>Writes amounts that are in the price's units.</summary>
/// <param name="Currency">A sign or a name, or nothing if it is not known.</param>
/// <param name="Scale">How much of the currency a price of 1 is.</param>
internal sealed partial record Money(string Currency, double Scale)
{
    private static readonly (double Size, string Name)[] Steps = [(1e12, " trillion"), (1e9, " billion"), (1e6, " million")];

    public bool IsKnown => Currency.Length > 0;

    public static Money Parse(string? unit)
    {
        if (unit is null)
        {
            return new("", 1);
        }

        var parts = Unit().Match(unit.Trim()).Groups;
        var scale = parts["scale"].Success ? double.Parse(parts["scale"].Value, CultureInfo.InvariantCulture) : 1;
        return parts["name"].Success && scale is > 0 and < 1e15
            ? new(parts["name"].Value, scale)
            : throw new ModelException("price unit", $"The price unit {Core.Text.quote(unit)} is not a currency with an optional number. Say what a price of 1 stands for, with no separator of thousands: €1000, $ or 0.01 USD.");
    }

    /// <summary>The size of an amount, such as "€1.84 billion".</summary>
    public string Say(double amount)
    {
        var (size, name) = Step(Math.Abs(amount * Scale));
        var number = Sheet.Brief(Math.Abs(amount * Scale) / size) + name;
        return !IsKnown ? number : char.IsLetter(Currency[^1]) ? $"{number} {Currency}" : Currency + number;
    }

    /// <summary>Columns of amounts in one unit, which their headings name.</summary>
    public Figures[] Columns(params (string Heading, double[] Amounts)[] columns)
    {
        var largest = columns.SelectMany(column => column.Amounts).Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max() * Scale;
        var (size, name) = Step(largest / 10);
        var unit = (Currency + name).Trim();
        var show = Sheet.Fixed(largest == 0 ? 0 : Math.Clamp(3 - (int)Math.Floor(Math.Log10(largest / size)), 0, 12));
        return Array.ConvertAll(columns, column => new Figures(column.Heading + (unit.Length > 0 ? $" ({unit})" : ""), Array.ConvertAll(column.Amounts, amount => amount * Scale / size), show));
    }

    /// <summary>Columns of prices in the currency, if it is known, and to one number of decimals.</summary>
    public Figures[] Prices(params Figures[] columns)
    {
        var largest = columns.SelectMany(column => column.Values).Where(double.IsFinite).Select(Math.Abs).DefaultIfEmpty().Max() * Scale;
        var show = Sheet.Fixed(largest is 0 or >= 1000 ? 0 : Math.Clamp(2 - (int)Math.Floor(Math.Log10(largest)), 2, 12));
        return Array.ConvertAll(columns, column => new Figures(column.Heading + (IsKnown ? $" ({Currency})" : ""), Array.ConvertAll(column.Values, price => price * Scale), show));
    }

    private static (double Size, string Name) Step(double amount) => Steps.FirstOrDefault(step => amount >= step.Size, (1, ""));

    // 1.000 is a thousand to some readers and one to others, so it is not a number here.
    [GeneratedRegex(@"^(?!.*[1-9]\.000)(?:(?<name>[\p{L}\p{Sc}]+) ?(?<scale>[0-9]+(\.[0-9]+)?)?|(?<scale>[0-9]+(\.[0-9]+)?) ?(?<name>[\p{L}\p{Sc}]+))$")]
    private static partial Regex Unit();
}
