using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>All that a fit needs to answer about new markets, without its data. It is immutable, and safe to share between threads.</summary>
public sealed class Forecaster
{
    internal Forecaster(Core.Forecaster inner) => Inner = inner;

    /// <summary>The weight, chosen on the fitted periods, that each period's shock has in the forecast of the next.</summary>
    public double SmoothingWeight => Inner.SmoothingWeight;

    internal Core.Forecaster Inner { get; }

    internal MessageStyle Style { get; init; } = MessageStyle.ModelFile;

    /// <summary>Reads one that <see cref="Save(string)"/> wrote.</summary>
    public static Forecaster Load(string path) => Files.Reading(Given(path), () =>
    {
        using var file = Files.OpenShared(path);
        return new Forecaster(ForecasterFile.Read(file, path));
    });

    /// <summary>Reads one from a stream, which stays open.</summary>
    public static Forecaster Load(Stream stream) => new(ForecasterFile.Read(Given(stream), "The stream"));

    /// <summary>
    /// A row for each row of the table, in its order. <c>share</c> and <c>units</c> are at the expected shock, and so near the median;
    /// <c>mean_units</c> is the one to add up. <c>units_lower</c> and <c>units_upper</c> are the interval.
    /// </summary>
    /// <param name="markets">All the products of each market, with the model's columns and no sales. A column <c>like</c> gives a new product the history of another.</param>
    /// <param name="level">The chance that sales fall within their interval.</param>
    public Table Forecast(Table markets, double level = 0.8) => new(Core.Forecast.sales(level, Given(markets).Inner, Inner).OrThrow(Style)) { Style = Style };

    /// <summary>The table's markets at their forecast sales, for any question, such as <see cref="Economy.Optimise"/>.</summary>
    public Economy In(Table markets) => new(Core.Forecast.markets(Given(markets).Inner, Inner).OrThrow(Style)) { Style = Style };

    /// <summary>Writes it as JSON. A failure leaves any earlier file whole.</summary>
    public void Save(string path) => Files.Write(Given(path), Save);

    /// <summary>Writes it to a stream, which stays open.</summary>
    public void Save(Stream stream) => ForecasterFile.Write(Inner, Given(stream));
}
